//! The algebra of sums of t^k e^(λt) on one piece of time.
//!
//! A term's polynomial is in `rate · τ`, where the rate is the pole's own decay or one over the
//! length of the piece. Every coefficient is then a pure size, and no threshold has a unit.

mod coefficient;
mod lag;
mod poles;
mod product;
mod sum;

pub use coefficient::{Coefficient, Monomial};
pub use poles::{Poles, fundamental};
pub use sum::{Accumulator, Key, Part, Sum};

use crate::base::error::Result;
use crate::base::limits;

/// Each summand carries a few roundings, so a sum below this share of one has no digit left.
const CANCELLED: f64 = 4.0 * f64::EPSILON;
/// A last piece that begins near the horizon, or past it, must still be right over the horizon divided by
/// this.
const HORIZON_PARTS: f64 = 16.0;
/// Poles closer than this always become one. Apart, their terms would lose four digits or more.
pub const LEAST_NEARNESS: f64 = 1e-4;

pub type Complex = num_complex::Complex64;

/// Relative to a sum's largest term, what rounding hides anyway.
pub const ROUNDING: f64 = 1e-16;

/// `a + b`, but zero where only rounding error would be left.
pub fn add_clean(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.abs() < CANCELLED * a.abs() { 0.0 } else { sum }
}

/// The modulus, without the slow care of `hypot` where it is not needed.
pub fn size(z: Complex) -> f64 {
    let square = z.norm_sqr();
    if square.is_normal() { square.sqrt() } else { z.norm() }
}

/// A pole as a key, in which the two zeros are one.
pub fn pole_key(pole: Complex) -> [u64; 2] {
    [pole.re, pole.im].map(|x| (x + 0.0).to_bits())
}

/// A piece of time, from τ = 0.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    /// For the last piece, the part of it that has to be right.
    pub length: f64,
    pub last: bool,
}

impl Stretch {
    /// The last piece, which has no end, has to be right up to the horizon.
    pub fn between(start: f64, end: Option<f64>, horizon: f64) -> Self {
        Self {
            length: end.map_or((horizon - start).max(horizon / HORIZON_PARTS), |end| end - start),
            last: end.is_none(),
        }
    }

    /// A power of two, so that scaling by it is exact.
    pub fn rate(self, pole: Complex) -> f64 {
        f64::from_bits((-pole.re).max(1.0 / self.length).to_bits() & (0x7ff << 52))
    }

    /// Whether a term with this pole is judged over all time, and not over `length`.
    pub fn outlives(self, pole: Complex) -> bool {
        self.last && -pole.re * self.length >= 1.0
    }

    /// The largest modulus of `(rate τ)^power e^(pole τ)`.
    pub fn weight(self, pole: Complex, power: usize) -> f64 {
        if power == 0 && pole.re <= 0.0 {
            return 1.0;
        }
        let crest = if pole.re < 0.0 { power as f64 / -pole.re } else { f64::INFINITY };
        let tau = if self.outlives(pole) { crest } else { crest.min(self.length) };
        let decay = if pole.re == 0.0 { 1.0 } else { (pole.re * tau).exp() };
        (self.rate(pole) * tau).powi(power as i32) * decay
    }

    /// A bound on a term's modulus.
    pub fn bulk(self, pole: Complex, polynomial: &[Complex]) -> f64 {
        polynomial.iter().enumerate().map(|(power, &c)| size(c) * self.weight(pole, power)).sum()
    }
}

/// What the operations on sums share.
pub struct Algebra {
    pub stretch: Stretch,
    /// Poles closer than this, relative to their decay or to the piece, become one.
    pub nearness: f64,
    /// The relative distance of the closest poles that were kept apart.
    pub closest_apart: f64,
    /// Whether unequal poles became one.
    pub merged: bool,
    /// Whether that was done in a way that holds only within `stretch.length`.
    pub merged_for_length: bool,
    /// Terms below this fraction of a sum's largest are dropped.
    pub resolution: f64,
    pub poles: Poles,
    pub work_left: usize,
}

impl Algebra {
    pub fn new(stretch: Stretch) -> Self {
        Self {
            stretch,
            nearness: LEAST_NEARNESS,
            closest_apart: f64::INFINITY,
            merged: false,
            merged_for_length: false,
            resolution: 0.0,
            poles: Poles::default(),
            work_left: limits::WORK,
        }
    }

    pub fn spend(&mut self, work: usize) -> Result<()> {
        let left = self.work_left.checked_sub(work);
        self.work_left = left.ok_or_else(|| sum::too_large("products of terms", limits::WORK))?;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
