//! What each function does over a range of its argument: the values it takes, and how sharply it turns.

use super::{Function, Operator};
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Mul, Neg};

/// Functions without a singularity change their character over about this much of their argument.
pub const ENTIRE_CLEARANCE: f64 = 2.0;

/// The numbers from `low` to `high`. Its ends are not rounded outwards: rounding is bounded separately.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The least that holds these values, or everything if one is NaN.
    pub fn around(values: &[f64]) -> Self {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for &value in values {
            if value.is_nan() {
                return Self::ALL;
            }
            (low, high) = (low.min(value), high.max(value));
        }
        Self { low, high }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The largest modulus.
    pub fn most(self) -> f64 {
        self.high.max(-self.low)
    }

    /// The smallest modulus.
    pub fn least(self) -> f64 {
        self.low.max(-self.high).max(0.0)
    }

    pub fn holds(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn widened(self, by: f64) -> Self {
        Self::around(&[self.low - by, self.high + by])
    }

    /// What two bounds on one quantity share. Rounding may part them, and then it is the gap.
    pub fn meet(self, other: Self) -> Self {
        Self::around(&[self.low.max(other.low), self.high.min(other.high)])
    }

    /// The least that holds both.
    pub fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The image under a function that only rises or only falls.
    pub fn through(self, monotone: impl Fn(f64) -> f64) -> Self {
        Self::around(&[monotone(self.low), monotone(self.high)])
    }

    pub fn abs(self) -> Self {
        Self { low: self.least(), high: self.most() }
    }

    pub fn recip(self) -> Self {
        if self.least() > 0.0 { self.through(f64::recip) } else { Self::ALL }
    }

    pub fn power(self, exponent: f64) -> Self {
        let base = if exponent % 2.0 == 0.0 { self.abs() } else { self };
        if exponent < 0.0 && base.least() == 0.0 { Self::ALL } else { base.through(|x| x.powf(exponent)) }
    }
}

/// A product in which zero outweighs an overflow.
pub fn product(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::around(&[self.low + other.low, self.high + other.high])
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| product(a, b)));
        Self::around(corners.as_flattened())
    }
}

impl Operator {
    /// Holds every value that it gives for operands in these ranges.
    pub fn image(self, a: Interval, b: Interval) -> Interval {
        match self {
            Self::Add => a + b,
            Self::Subtract => a + -b,
            Self::Multiply => a * b,
            Self::Divide => a * b.recip(),
            Self::Power if b.width() == 0.0 => a.power(b.low),
            Self::Power => Function::Exp.image(Function::Log.image(a) * b),
        }
    }

    /// The same for its derivatives by each, where it has this `image`.
    pub fn slope_images(self, a: Interval, b: Interval, image: Interval) -> [Interval; 2] {
        let one = Interval::around(&[1.0]);
        match self {
            Self::Add => [one, one],
            Self::Subtract => [one, -one],
            Self::Multiply => [b, a],
            Self::Divide => [b.recip(), -image * b.recip()],
            Self::Power => [b * self.image(a, b + -one), image * Function::Log.image(a)],
        }
    }
}

impl Function {
    /// Holds every slope that the function has over `range`, between its jumps.
    pub fn slope_image(self, range: Interval) -> Interval {
        let at_ends = |range: Interval| range.through(|x| self.slope(x, self.apply(x)));
        match self {
            Self::Sin => Self::Cos.image(range),
            Self::Cos => -Self::Sin.image(range),
            Self::Tan => self.image(range).abs().through(|tan| 1.0 + tan * tan),
            Self::Log | Self::Log10 | Self::Sqrt | Self::Asin | Self::Acos
                if self.clearance(range) == 0.0 =>
            {
                Interval::ALL
            }
            Self::Abs => Interval { low: -1.0, high: 1.0 },
            // These slopes are even, and change in one direction with the modulus.
            Self::Sinh | Self::Tanh | Self::Atan | Self::Asin | Self::Acos => at_ends(range.abs()),
            _ => at_ends(range),
        }
    }

    /// Holds every value that the function takes over `range`.
    pub fn image(self, range: Interval) -> Interval {
        match self {
            Self::Sin | Self::Cos => {
                let crest = if self == Self::Sin { FRAC_PI_2 } else { 0.0 };
                let passes =
                    |angle: f64| range.width() >= TAU || (angle - range.low).rem_euclid(TAU) <= range.width();
                let ends = range.through(|x| self.apply(x)).meet(Interval { low: -1.0, high: 1.0 });
                Interval {
                    low: if passes(crest + PI) { -1.0 } else { ends.low },
                    high: if passes(crest) { 1.0 } else { ends.high },
                }
            }
            Self::Tan | Self::Log | Self::Log10 if self.clearance(range) == 0.0 => Interval::ALL,
            Self::Asin | Self::Acos => range.through(|x| self.apply(x.clamp(-1.0, 1.0))),
            Self::Cosh | Self::Abs => range.abs().through(|x| self.apply(x)),
            Self::Negate
            | Self::Tan
            | Self::Exp
            | Self::Log
            | Self::Sqrt
            | Self::Sinh
            | Self::Tanh
            | Self::Atan
            | Self::Log10
            | Self::Floor
            | Self::Sign
            | Self::Step => range.through(|x| self.apply(x)),
        }
    }

    /// The distance from `range` to the nearest singularity in the complex plane. The function has no
    /// feature there that is much narrower than this.
    pub fn clearance(self, range: Interval) -> f64 {
        match self {
            Self::Negate => f64::INFINITY,
            Self::Sin | Self::Cos | Self::Exp | Self::Sinh | Self::Cosh => ENTIRE_CLEARANCE,
            Self::Tan => {
                let centre = PI * (range.low / PI).round();
                (FRAC_PI_2 - range.through(|x| x - centre).most()).max(0.0)
            }
            Self::Tanh => range.least().hypot(FRAC_PI_2),
            Self::Atan => range.least().hypot(1.0),
            Self::Log | Self::Log10 | Self::Sqrt => range.low.max(0.0),
            Self::Asin | Self::Acos => (1.0 - range.most()).max(0.0),
            Self::Floor => (range.low - range.low.floor()).min(range.low.floor() + 1.0 - range.high).max(0.0),
            Self::Abs | Self::Sign | Self::Step => range.least(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn an_image_holds_every_value(low in -9.0..9.0, width in 0.0..5.0, share in 0.0..1.0, n in -4..5) {
            let (range, x): (_, f64) = (Interval { low, high: low + width }, low + share * width);
            let named = Function::NAMED.map(|(_, function)| (function.image(range), function.apply(x)));
            let powers = [f64::from(n), f64::from(n) + 0.5].map(|n| (range.power(n), x.powf(n)));
            let slopes = Function::NAMED.map(|(_, f)| {
                (f.slope_image(range).widened(1e-12), f.slope(x, f.apply(x)) + 0.0 * f.apply(x))
            });
            let others = [(range.recip(), 1.0 / x), (range * -range, -x * x)];
            for (image, value) in named.into_iter().chain(powers).chain(slopes).chain(others) {
                prop_assert!(value.is_nan() || image.holds(Interval::around(&[value])), "{image:?} {value}");
            }
        }
    }
}
