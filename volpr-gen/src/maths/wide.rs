//! Numbers of about 32 digits, as the unevaluated sum of two `f64`.

use crate::maths::algebra::Complex;
use std::ops::{Add, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub struct Wide(f64, f64);

fn two_sum(a: f64, b: f64) -> Wide {
    let sum = a + b;
    let part = sum - a;
    Wide(sum, (a - (sum - part)) + (b - part))
}

impl Wide {
    /// One Newton step from the `f64` value doubles its digits.
    pub fn inverse_sqrt(self) -> Self {
        let guess = Wide(self.0.sqrt().recip(), 0.0);
        guess + guess * Wide(0.5, 0.0) * (Wide(1.0, 0.0) + -(self * guess * guess))
    }
}

impl Add for Wide {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (high, low) = (two_sum(self.0, other.0), two_sum(self.1, other.1));
        let sum = two_sum(high.0, high.1 + low.0);
        two_sum(sum.0, sum.1 + low.1)
    }
}

impl Neg for Wide {
    type Output = Self;
    fn neg(self) -> Self {
        Wide(-self.0, -self.1)
    }
}

impl Mul for Wide {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        two_sum(product, self.0.mul_add(other.0, -product) + (self.0 * other.1 + self.1 * other.0))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct WideComplex(Wide, Wide);

impl From<Complex> for WideComplex {
    fn from(z: Complex) -> Self {
        Self(Wide(z.re, 0.0), Wide(z.im, 0.0))
    }
}

impl WideComplex {
    pub fn rounded(self) -> Complex {
        Complex::new(self.0.0, self.1.0)
    }

    pub fn size(self) -> f64 {
        self.rounded().l1_norm()
    }

    pub fn conj(self) -> Self {
        Self(self.0, -self.1)
    }

    pub fn norm_sqr(self) -> Wide {
        self.0 * self.0 + self.1 * self.1
    }

    pub fn scaled(self, factor: Wide) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }
}

impl Add for WideComplex {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Sub for WideComplex {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 + -other.0, self.1 + -other.1)
    }
}

impl Mul for WideComplex {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0 + -(self.1 * other.1), self.0 * other.1 + self.1 * other.0)
    }
}
