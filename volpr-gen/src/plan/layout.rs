//! Lays a signal out as pieces and modes: merges its orders, and drops what is negligible.

use super::channel::first_tick;
use super::program::{Mode, Piece, Table};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Complex, Part, Stretch};
use crate::prepare::Problem;
use crate::solve::form::{self, Family};
use rustc_hash::FxHashMap;

/// In time constants, how long a mode takes to fall steadily: for each coefficient, and at least.
const FALLS_AFTER: [f64; 2] = [2.5, 10.0];
/// The steps by which the end of a mode is sought: outwards, and then back.
const END_STEPS: [f64; 2] = [1.2, 1.02];
/// The back steps stop at this share of a time constant.
const SHORTEST_LIFE: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Layout {
    pub precision: Precision,
    /// Ticks in one unit of time.
    pub rate: f64,
    pub horizon: f64,
    pub peak: f64,
    /// The fraction of the peak that dropped terms may add up to.
    pub budget: f64,
}

/// All terms of a piece with one pole and one basis.
struct Merged {
    pole: Complex,
    basis: Family,
    /// Real and imaginary parts.
    coefficients: Vec<[Coefficient; 2]>,
}

impl Merged {
    fn moduli(&self) -> impl Iterator<Item = f64> {
        self.coefficients.iter().map(|[re, im]| re.bound().hypot(im.bound()))
    }

    /// The largest modulus of each basis function's share.
    fn bulks(&self, stretch: Stretch) -> Vec<f64> {
        let weight = |power: usize| self.basis.weight(stretch, self.pole, power);
        self.moduli().enumerate().map(|(power, modulus)| modulus * weight(power)).collect()
    }

    /// The time from which it stays below `floor`.
    fn until(&self, floor: f64) -> f64 {
        let decay = -self.pole.re;
        if decay <= 0.0 {
            return f64::INFINITY;
        }
        let moduli: Vec<f64> = self.moduli().collect();
        if let [modulus] = moduli[..] {
            return (modulus / floor).ln().max(0.0) / decay;
        }
        let bound = |tau: f64| {
            self.basis
                .values(tau, -decay * tau, moduli.len())
                .zip(&moduli)
                .map(|(x, c)| x.abs() * c)
                .sum::<f64>()
        };
        // Past this, every basis function falls steadily.
        let mut tau = (FALLS_AFTER[0] * moduli.len() as f64 + FALLS_AFTER[1]) / decay;
        while bound(tau) > floor {
            tau *= END_STEPS[0];
        }
        while tau * decay > SHORTEST_LIFE && bound(tau / END_STEPS[1]) <= floor {
            tau /= END_STEPS[1];
        }
        tau
    }
}

fn merge(piece: &form::Piece, part: Option<Part>, gain: f64) -> Vec<Merged> {
    let (mut merged, mut index): (Vec<Merged>, FxHashMap<_, usize>) = Default::default();
    for term in piece.terms.iter().filter(|term| part.is_none_or(|part| part == term.part)) {
        let (Family::Powers { scale } | Family::Laguerre { scale }) = term.basis;
        let key = (
            [term.pole.re, term.pole.im, scale].map(|x| (x + 0.0).to_bits()),
            matches!(term.basis, Family::Powers { .. }),
        );
        let at = *index.entry(key).or_insert_with(|| {
            merged.push(Merged { pole: term.pole, basis: term.basis, coefficients: Vec::new() });
            merged.len() - 1
        });
        let target = &mut merged[at].coefficients;
        target.resize(target.len().max(term.coefficients.len()), Default::default());
        for ([re, im], c) in target.iter_mut().zip(&term.coefficients) {
            re.add_term(term.monomial, c.re / gain);
            im.add_term(term.monomial, if term.pole.im == 0.0 { 0.0 } else { c.im / gain });
        }
    }
    merged
}

/// Drops the smallest modes and highest powers, up to a total of `allowance`.
fn prune(merged: &mut Vec<Merged>, stretch: Stretch, mut allowance: f64) {
    // Dropping a power drops all above it, so it ranks with the largest of those.
    let mut candidates = Vec::new();
    for (index, mode) in merged.iter().enumerate() {
        let mut rank = 0f64;
        for (power, bulk) in mode.bulks(stretch).into_iter().enumerate().rev() {
            rank = rank.max(bulk);
            candidates.push((rank, bulk, index, power));
        }
    }
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, bulk, index, power) in candidates {
        allowance -= bulk;
        if allowance < 0.0 {
            break;
        }
        merged[index].coefficients.truncate(power);
    }
    merged.retain(|mode| !mode.coefficients.is_empty());
}

impl Layout {
    pub fn new(problem: &Problem, signal: usize, budget: f64) -> Self {
        let output = &problem.model.output;
        // What rounding hides anyway is always dropped.
        let least = match output.precision {
            Precision::F64 => 1e-14,
            Precision::F32 => 1e-7,
        };
        let (precision, rate) = (output.precision, output.sample_rate.unwrap_or(1.0));
        Self {
            precision,
            rate,
            horizon: problem.horizon,
            peak: problem.peak(signal),
            budget: budget.max(least),
        }
    }

    /// A power of two that brings the signal near 1, where its size would leave small terms no room.
    pub fn gain(&self) -> f64 {
        let ordinary = match self.precision {
            Precision::F64 => 1e-100..1e100,
            Precision::F32 => 1e-12..1e12,
        };
        if self.peak == 0.0 || ordinary.contains(&self.peak) { 1.0 } else { self.peak.log2().round().exp2() }
    }

    /// From `end` on, the table gives NaN.
    pub fn table(&self, pieces: &[form::Piece], end: Option<f64>, part: Option<Part>) -> Table {
        let gain = self.gain();
        let (mut table, mut own) = (Table { gain, rate: self.rate, ..Table::default() }, Vec::new());
        for (index, piece) in pieces.iter().enumerate() {
            let stretch =
                Stretch::between(piece.start, pieces.get(index + 1).map(|next| next.start), self.horizon);
            self.add_piece(&mut table, &mut own, piece.start, stretch, merge(piece, part, gain));
        }
        if let Some(end) = end {
            self.add_piece(&mut table, &mut own, end, Stretch::between(end, None, self.horizon), Vec::new());
            own.push(f64::NAN.into());
            table.pieces[pieces.len()].trend[1] += 1;
        }
        table.coefficients = own;
        table
    }

    fn add_piece(
        &self,
        table: &mut Table,
        coefficients: &mut Vec<Coefficient>,
        start: f64,
        stretch: Stretch,
        mut merged: Vec<Merged>,
    ) {
        let bulk = |mode: &Merged| mode.bulks(stretch).iter().sum::<f64>();
        // A signal that is still at rest within the horizon is judged by its own terms.
        let peak = if self.peak > 0.0 {
            self.peak / table.gain
        } else {
            merged.iter().map(bulk).fold(0.0, f64::max)
        };
        prune(&mut merged, stretch, 0.5 * self.budget * peak);
        let floor = 0.5 * self.budget * peak / (merged.len() as f64).sqrt();

        let is_trend =
            |mode: &Merged| mode.pole == Complex::ZERO && matches!(mode.basis, Family::Powers { .. });
        let (first, mut scale) = (coefficients.len(), 0.0);
        if let Some(trend) = merged.iter().position(is_trend).map(|at| merged.remove(at)) {
            scale = self.store(&trend, stretch.length, 1, coefficients);
        }
        let trend = [first, coefficients.len()];

        let mut modes: Vec<(f64, Merged)> =
            merged.into_iter().map(|mode| (mode.until(floor), mode)).collect();
        let is_shaped = |mode: &Merged| mode.coefficients.len() > 1;
        modes.sort_by(|a, b| {
            is_shaped(&a.1)
                .cmp(&is_shaped(&b.1))
                .then(b.0.total_cmp(&a.0))
                .then(a.1.pole.im.total_cmp(&b.1.pole.im))
        });
        let ends = [0, modes.partition_point(|mode| !is_shaped(&mode.1)), modes.len()]
            .map(|n| table.modes.len() + n);
        for (until, mode) in modes {
            let first = coefficients.len();
            let scale = self.store(
                &mode,
                until.min(if stretch.outlives(mode.pole) { until } else { stretch.length }),
                2,
                coefficients,
            );
            let (span, laguerre) =
                ([first, coefficients.len()], matches!(mode.basis, Family::Laguerre { .. }));
            table.modes.push(Mode {
                pole: mode.pole,
                until: self.precision.round(until),
                scale,
                span,
                laguerre,
                size: bulk(&mode) / peak,
            });
        }

        let mut rounded = self.precision.round(start);
        if rounded < start {
            rounded = (rounded as f32).next_up().into();
        }
        let tick = first_tick(start, self.rate);
        let (lead, tick_lead) = (rounded - start, (tick / self.rate - start).max(0.0));
        table.pieces.push(Piece {
            start: rounded,
            lead,
            scale,
            trend,
            modes: ends,
            first_tick: tick as u64,
            tick_lead,
        });
    }

    /// Stores `width` parts of each coefficient, and returns the polynomial's scale. Powers are
    /// rescaled to a variable that ends near 1 at `life`, so that f32 can hold their coefficients.
    fn store(&self, mode: &Merged, life: f64, width: usize, coefficients: &mut Vec<Coefficient>) -> f64 {
        let (scale, ratio) = match mode.basis {
            _ if mode.coefficients.len() == 1 => (0.0, 1.0),
            Family::Laguerre { scale } => (scale, 1.0),
            Family::Powers { scale } => {
                let new = (-life.log2().round()).exp2();
                (new, scale / new)
            }
        };
        for (power, parts) in mode.coefficients.iter().enumerate() {
            for part in &parts[..width] {
                let scaled = part.scaled(ratio.powi(power as i32));
                coefficients.push(if scaled.bound() < self.precision.negligible() {
                    Coefficient::default()
                } else {
                    scaled
                });
            }
        }
        scale
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::maths::algebra::Monomial;

    #[test]
    fn orders_merge_dust_goes_and_the_longest_lived_mode_comes_first() {
        let term = |decay: f64, size: f64, order| form::Term {
            pole: Complex::new(-decay, 3.0),
            basis: Family::Powers { scale: 1.0 },
            coefficients: vec![size.into()],
            monomial: Monomial::ONE,
            order,
            part: Part::Natural,
        };
        let terms = vec![term(2.0, 0.75, 1), term(0.0, 1.0, 1), term(2.0, 0.25, 2), term(5.0, 1e-9, 3)];
        let layout = Layout { precision: Precision::F64, rate: 1.0, horizon: 10.0, peak: 1.0, budget: 1e-6 };
        let table = layout.table(&[form::Piece { start: 0.0, terms }], None, None);
        assert_eq!(table.coefficients, [1.0, 0.0, 1.0, 0.0].map(Coefficient::from));
        assert_eq!(table.modes[0].until, f64::INFINITY);
        assert!((1e-7..1e-6).contains(&(-2.0 * table.modes[1].until).exp()));
    }
}
