//! The first-order filter z' = p z + g, which is all that a linear system is made of.
//!
//! Where two poles are close, their terms would be huge and cancel. Then e^(pτ) is written as the
//! other exponential times a Taylor polynomial, and nothing is divided by the gap.

use super::sum::{Polynomial, Term};
use super::{Accumulator, Algebra, Complex, Key, Monomial, Part, ROUNDING, Sum, size};
use crate::base::limits;

/// The gap of a pole that hardly decays is measured against this over the piece's length. Even on the last
/// rung of nearness, gap times length then stays under 2, where a Taylor series is short.
const REACHES_PER_PIECE: f64 = 4.0;
/// A series ends at a term this far below rounding, so that all the later ones together stay below it.
const TAIL_SHARE: f64 = 0.1;

impl Algebra {
    /// Whether a pole that is `gap` away from `pole` is to be expanded about it.
    fn merges(&mut self, pole: Complex, gap: Complex) -> bool {
        if gap == Complex::ZERO {
            return true;
        }
        let outlives = self.stretch.outlives(pole);
        let reach = if outlives { -pole.re } else { (-pole.re).max(REACHES_PER_PIECE / self.stretch.length) };
        let distance = size(gap) / reach;
        if distance > self.nearness {
            self.closest_apart = self.closest_apart.min(distance);
            return false;
        }
        self.merged = true;
        self.merged_for_length |= self.stretch.last && !outlives;
        true
    }

    /// For each pole, the one about which its free response is written: a cluster shares one.
    pub fn centres(&mut self, poles: &[Complex]) -> Vec<Complex> {
        let mut known = vec![Complex::ZERO];
        let mut centre = |pole: Complex| {
            let upper = Complex::new(pole.re, pole.im.abs());
            let candidates = known.iter().copied().chain([upper.re.into(), upper]);
            let centre =
                candidates.into_iter().find(|&centre| self.merges(centre, upper - centre)).unwrap_or(upper);
            known.push(centre);
            if pole.im < 0.0 { centre.conj() } else { centre }
        };
        poles.iter().map(|&pole| centre(pole)).collect()
    }

    /// Solves z' = `pole` z + `load` from the value `start`. All three are complex.
    pub fn lag(&mut self, pole: Complex, centre: Complex, load: &Sum, start: &[(Monomial, Complex)]) -> Sum {
        let (mut response, mut free) = (Accumulator::default(), Accumulator::default());
        let natural = |monomial| Key { pole: centre, part: Part::Natural, monomial };
        for &(monomial, value) in start {
            free.add(natural(monomial), [value]);
        }
        for Term { key, polynomial } in &load.0 {
            let gap = key.pole - pole;
            if self.merges(key.pole, gap) {
                response.add(*key, self.ascending(key.pole, gap, polynomial, Complex::ZERO));
            } else {
                let particular = descending(self.stretch.rate(key.pole), gap, polynomial);
                free.add(natural(key.monomial), [-particular[0]]);
                response.add(*key, particular);
            }
        }
        for Term { key, polynomial } in free.finish().0 {
            response.add(key, self.ascending(centre, centre - pole, &[], polynomial[0]));
        }
        response.finish()
    }

    /// The solution of the same that has no free response. There is none if the load resonates.
    pub fn steady_lag(&self, pole: Complex, load: &Sum) -> Option<Sum> {
        let particular = |Term { key, polynomial }: &Term| {
            let (rate, gap) = (self.stretch.rate(key.pole), key.pole - pole);
            (gap != Complex::ZERO).then(|| Term { key: *key, polynomial: descending(rate, gap, polynomial) })
        };
        load.0.iter().map(particular).collect::<Option<_>>().map(Sum)
    }

    /// Solves `rate Q' + gap Q = load` as a power series from `Q(0) = start`, to rounding.
    fn ascending(&self, pole: Complex, gap: Complex, load: &[Complex], start: Complex) -> Polynomial {
        let rate = self.stretch.rate(pole);
        let (mut series, mut largest) = (Polynomial::from_buf([start]), size(start));
        for power in 1..=limits::POWER + 1 {
            let driven = load.get(power - 1).copied().unwrap_or_default();
            let next = (driven - gap * series[power - 1]) / (rate * power as f64);
            let bulk = size(next) * self.stretch.weight(pole, power);
            if power > load.len() && bulk <= TAIL_SHARE * ROUNDING * largest {
                break;
            }
            largest = largest.max(bulk);
            series.push(next);
        }
        series
    }
}

/// The polynomial that solves `rate Q' + gap Q = load`.
fn descending(rate: f64, gap: Complex, load: &[Complex]) -> Polynomial {
    let (mut particular, inverse) = (Polynomial::from_slice(load), gap.finv());
    let mut above = Complex::ZERO;
    for (power, c) in particular.iter_mut().enumerate().rev() {
        above = (*c - above * (rate * (power + 1) as f64)) * inverse;
        *c = above;
    }
    particular
}
