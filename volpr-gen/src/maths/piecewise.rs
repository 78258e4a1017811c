//! Covers a curve with polynomials of one degree, on pieces that an index finds without a search.
//!
//! The span is halved until the polynomial through each piece's Chebyshev nodes is close enough. Pieces
//! are then cut further, so that long stretches of them, the zones, have one width: a power of two.
//! With carriers, a piece has a polynomial for the cosine and the sine of each, fitted by least squares.

use super::polynomial::{chebyshev, horner, interpolate};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// No piece is wider than this share of the span, so that a cycle cannot hide between the checks.
const WIDEST: f64 = 0.125;
/// The span holds at most 2 to this power of the narrowest pieces, so that an `i32` counts them.
const DEPTH: i32 = 30;
/// The code that tells one zone from the next takes about as much flash as this many coefficients, and the
/// time that it takes is worth as much again.
const ZONE_COEFFICIENTS: f64 = 96.0;
/// More zones take longer to tell apart than a search in a table would.
const MOST_ZONES: usize = 16;
/// A piece is checked up to this share of it, since the curve may jump where it ends.
const LAST_CHECK: f64 = 1.0 - 1e-9;

/// Least squares takes this many points for each coefficient, spread by the golden ratio so that they keep step
/// with no carrier. The ridge keeps coefficients small where a piece is too short to tell two carriers apart.
const POINTS_EACH: usize = 6;
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
const RIDGE: f64 = 1e-13;

/// A function of a position from 0 to `end`.
#[derive(Clone, Copy)]
pub struct Curve<'a> {
    pub at: &'a dyn Fn(f64) -> f64,
    /// In radians for each position. Without any, a piece is one polynomial.
    pub carriers: &'a [f64],
    pub end: f64,
    /// Whether only whole positions count.
    pub is_discrete: bool,
    /// Positions in order, which crowd where the curve is fast. Every piece is checked at those in it.
    pub landmarks: &'a [f64],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Zone {
    /// A multiple of the width.
    pub start: f64,
    /// Of each of its pieces.
    pub width: f64,
    /// The index of its first piece.
    pub first: usize,
}

#[derive(Clone, Debug)]
pub struct Piecewise {
    pub zones: Vec<Zone>,
    /// By piece and factor, the coefficients of the powers of the fraction of the piece.
    pub pieces: Vec<Vec<Vec<f64>>>,
    /// The largest at any check.
    pub error: f64,
}

fn width(level: i32) -> f64 {
    f64::from(level).exp2()
}

/// The nodes of Chebyshev's polynomial of this degree, from 0 to 1.
pub fn nodes(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| 0.5 - 0.5 * (PI * (k as f64 + 0.5) / count as f64).cos())
}

/// Where the error of an interpolant through that many nodes peaks, and the places between.
pub fn checks(count: usize) -> impl Iterator<Item = f64> {
    (0..=2 * count).map(move |k| (0.5 - 0.5 * (PI * k as f64 / (2 * count) as f64).cos()).min(LAST_CHECK))
}

impl Curve<'_> {
    /// What the polynomials multiply: 1 for a frequency of 0 or for no carrier, and else its cosine and its sine.
    pub fn factors(&self, position: f64) -> impl Iterator<Item = f64> {
        let frequencies = self.carriers.iter().copied().chain(self.carriers.is_empty().then_some(0.0));
        frequencies.flat_map(move |frequency| {
            let (sin, cos) = (frequency * position).sin_cos();
            [cos, sin].into_iter().take(if frequency == 0.0 { 1 } else { 2 })
        })
    }

    /// `None` if more than `most` pieces would be needed.
    pub fn cover(&self, degree: usize, allowed: f64, most: usize) -> Option<Piecewise> {
        let leaves = self.leaves(degree, allowed, most)?;
        let coefficients = ((degree + 1) * self.factors(0.0).count()) as f64;
        let mut penalties = std::iter::successors(Some(ZONE_COEFFICIENTS / coefficients), |p| Some(4.0 * p));
        let zones = penalties.find_map(|p| Some(self.zones(&leaves, p)).filter(|z| z.len() <= MOST_ZONES))?;
        let (mut pieces, mut error) = (Vec::new(), 0f64);
        for (index, zone) in zones.iter().enumerate() {
            let end = zones.get(index + 1).map_or(self.end, |next| next.start);
            let count = ((end - zone.start) / zone.width).ceil() as usize;
            if zone.first + count > most {
                return None;
            }
            for start in (0..count).map(|k| zone.start + k as f64 * zone.width) {
                let (powers, own) = self.piece(start, zone.width, degree, allowed)?;
                pieces.push(powers);
                error = error.max(own);
            }
        }
        Some(Piecewise { zones, pieces, error })
    }

    /// The start and the level of the widest pieces that fit.
    fn leaves(&self, degree: usize, allowed: f64, most: usize) -> Option<Vec<(f64, i32)>> {
        let lowest = self.end.log2().ceil() as i32 - DEPTH;
        let lowest = if self.is_discrete { lowest.max(0) } else { lowest };
        let top = ((WIDEST * self.end).log2().floor() as i32).max(lowest);
        let roots = (0..(self.end / width(top)).ceil() as usize).rev();
        let (mut leaves, mut pending) =
            (Vec::new(), Vec::from_iter(roots.map(|k| (k as f64 * width(top), top))));
        while let Some((start, level)) = pending.pop() {
            match self.piece(start, width(level), degree, allowed) {
                _ if leaves.len() >= most => return None,
                Some(_) => leaves.push((start, level)),
                None if level == lowest => return None,
                None => {
                    let halves = [start + width(level - 1), start].map(|start| (start, level - 1));
                    pending.extend(halves.into_iter().filter(|half| half.0 < self.end));
                }
            }
        }
        Some(leaves)
    }

    /// The zones with the fewest pieces, where each zone counts as `penalty` more. This is Viterbi's algorithm.
    fn zones(&self, leaves: &[(f64, i32)], penalty: f64) -> Vec<Zone> {
        let lowest = leaves.iter().map(|leaf| leaf.1).min().unwrap_or(0);
        let cheapest = |costs: &[f64]| (0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        // For each leaf and each level up to its own, the least cost of all leaves up to it.
        let mut costs: Vec<Vec<f64>> = Vec::new();
        for &(start, level) in leaves {
            let before = costs.last().map_or(&[][..], Vec::as_slice);
            let anew = cheapest(before).map_or(0.0, |best| before[best] + penalty);
            let cost = |(index, own): (usize, i32)| {
                let pieces = (width(level).min(self.end - start) / width(own)).ceil();
                pieces + before.get(index).map_or(anew, |same| same.min(anew))
            };
            costs.push((lowest..=level).enumerate().map(cost).collect());
        }
        let (mut zones, mut chosen) = (Vec::<Zone>::new(), None::<usize>);
        for (costs, &(start, _)) in costs.iter().zip(leaves).rev() {
            let best = cheapest(costs).unwrap_or(0);
            let kept = chosen.filter(|&same| costs.get(same).is_some_and(|&c| c <= costs[best] + penalty));
            zones.truncate(zones.len() - usize::from(kept.is_some()));
            zones.push(Zone {
                start,
                width: width(lowest + *chosen.insert(kept.unwrap_or(best)) as i32),
                first: 0,
            });
        }
        zones.reverse();
        for index in 1..zones.len() {
            let before = zones[index - 1];
            zones[index].first = before.first + ((zones[index].start - before.start) / before.width) as usize;
        }
        zones
    }

    /// The polynomials of one piece and their error, if that is allowed.
    fn piece(&self, start: f64, width: f64, degree: usize, allowed: f64) -> Option<(Vec<Vec<f64>>, f64)> {
        let span = width.min(self.end - start) - f64::from(self.is_discrete);
        // Where the curve ends early in a piece, a high degree would only blow up its rounding.
        let least = if span < 0.5 * width { 0 } else { degree };
        (least..=degree).find_map(|own| {
            let mut powers = match self.carriers {
                [] => vec![self.through_nodes([start, span, width], own)],
                _ => self.nearest([start, span, width], own)?,
            };
            powers.iter_mut().for_each(|powers| powers.resize(degree + 1, 0.0));
            let error = self.error(&powers, [start, span, width], allowed)?;
            Some((powers, error))
        })
    }

    fn through_nodes(&self, [start, span, width]: [f64; 3], degree: usize) -> Vec<f64> {
        let offsets: Vec<f64> = match self.is_discrete && span <= degree as f64 {
            true => (0..=span as u32).map(f64::from).collect(),
            false => nodes(degree + 1).map(|node| node * span).collect(),
        };
        let values = offsets.iter().map(|offset| (self.at)(start + offset)).collect();
        interpolate(&Vec::from_iter(offsets.iter().map(|offset| offset / width)), values)
    }

    fn nearest(&self, [start, span, width]: [f64; 3], degree: usize) -> Option<Vec<Vec<f64>>> {
        let columns = self.factors(0.0).count() * (degree + 1);
        let shares = Vec::from_iter(
            (0..POINTS_EACH * columns).map(|k| 0.5 - 0.5 * (PI * (k as f64 * GOLDEN_RATIO).fract()).cos()),
        );
        let rows = shares.iter().flat_map(|&share| {
            self.factors(start + share * span)
                .flat_map(move |factor| (0..=degree).map(move |k| factor * chebyshev(k, share)))
        });
        let design = DMatrix::from_iterator(columns, shares.len(), rows);
        let values =
            DVector::from_iterator(shares.len(), shares.iter().map(|share| (self.at)(start + share * span)));
        let normal = &design * design.transpose()
            + DMatrix::identity(columns, columns) * (RIDGE * shares.len() as f64);
        let series = normal.cholesky()?.solve(&(design * values));
        let places = Vec::from_iter(nodes(degree + 1).map(|node| node * span / width));
        let as_powers = |series: &[f64]| {
            let at = |node| series.iter().enumerate().map(|(k, c)| c * chebyshev(k, node)).sum();
            interpolate(&places, nodes(degree + 1).map(at).collect())
        };
        Some(series.as_slice().chunks(degree + 1).map(as_powers).collect())
    }

    fn error(&self, powers: &[Vec<f64>], [start, span, width]: [f64; 3], allowed: f64) -> Option<f64> {
        let [from, to] =
            [start, start + LAST_CHECK * span].map(|edge| self.landmarks.partition_point(|&x| x < edge));
        let own = checks(powers[0].len()).map(|fraction| start + fraction * span);
        own.chain(self.landmarks[from..to].iter().copied()).try_fold(0f64, |worst, position| {
            let position = if self.is_discrete { position.round() } else { position };
            let share =
                |(powers, factor): (&Vec<f64>, f64)| factor * horner(powers, (position - start) / width);
            let error = (powers.iter().zip(self.factors(position)).map(share).sum::<f64>()
                - (self.at)(position))
            .abs();
            (error <= allowed).then(|| worst.max(error))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(cover: &Piecewise, position: f64) -> f64 {
        let zone = cover.zones.iter().rfind(|zone| zone.start <= position).unwrap();
        let place = (position - zone.start) / zone.width;
        horner(&cover.pieces[zone.first + place as usize][0], place.fract())
    }

    #[test]
    fn a_fast_start_gets_narrow_zones_and_the_error_holds_everywhere() {
        let f = |t: f64| (-2000.0 * t).exp() + t.sin();
        let curve = Curve { at: &f, carriers: &[], end: 21.3, is_discrete: false, landmarks: &[] };
        let cover = curve.cover(3, 1e-5, 10_000).unwrap();
        assert!(cover.zones.len() > 1 && cover.pieces.len() < 200, "{:?}", cover.zones);
        for t in (0..40_000).map(|k| 21.3 * (f64::from(k) / 40_000.0).powi(3)) {
            assert!((value(&cover, t) - f(t)).abs() <= 1.1 * cover.error, "at {t}");
        }
    }

    #[test]
    fn a_jump_is_covered_at_whole_positions_only() {
        let f = |k: f64| if k < 333.3 { 0.0 } else { 1.0 };
        let curve = Curve { at: &f, carriers: &[], end: 1000.0, is_discrete: true, landmarks: &[333.3] };
        let cover = curve.cover(2, 1e-9, 1000).unwrap();
        assert!((0..1000).map(f64::from).all(|k| (value(&cover, k) - f(k)).abs() <= 1e-9));
        assert!(Curve { is_discrete: false, ..curve }.cover(2, 1e-9, 1000).is_none());
    }
}
