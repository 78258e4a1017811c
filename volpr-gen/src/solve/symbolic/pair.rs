//! Complex numbers whose parts are known only at run time.

use crate::maths::algebra::Complex;
use crate::maths::circuit::{Circuit, Form};
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pair {
    pub re: Form,
    pub im: Form,
}

impl From<Form> for Pair {
    fn from(re: Form) -> Self {
        Self { re, im: Form::default() }
    }
}

impl From<Complex> for Pair {
    fn from(value: Complex) -> Self {
        Self { re: value.re.into(), im: value.im.into() }
    }
}

impl From<f64> for Pair {
    fn from(value: f64) -> Self {
        Form::from(value).into()
    }
}

impl Add for &Pair {
    type Output = Pair;
    fn add(self, other: Self) -> Pair {
        Pair { re: &self.re + &other.re, im: &self.im + &other.im }
    }
}

impl Sub for &Pair {
    type Output = Pair;
    fn sub(self, other: Self) -> Pair {
        Pair { re: &self.re - &other.re, im: &self.im - &other.im }
    }
}

impl Mul<f64> for &Pair {
    type Output = Pair;
    fn mul(self, factor: f64) -> Pair {
        Pair { re: &self.re * factor, im: &self.im * factor }
    }
}

impl Pair {
    pub fn is_zero(&self) -> bool {
        *self == Self::default()
    }

    pub fn conjugate(&self) -> Self {
        Self { re: self.re.clone(), im: &self.im * -1.0 }
    }

    /// Computed once, however often it is used.
    pub fn shared(&self, circuit: &mut Circuit) -> Self {
        Self { re: circuit.share(&self.re), im: circuit.share(&self.im) }
    }

    pub fn times(&self, other: &Self, circuit: &mut Circuit) -> Self {
        Self {
            re: &circuit.product(&self.re, &other.re) - &circuit.product(&self.im, &other.im),
            im: &circuit.product(&self.re, &other.im) + &circuit.product(&self.im, &other.re),
        }
    }

    pub fn squared_modulus(&self, circuit: &mut Circuit) -> Form {
        &circuit.product(&self.re, &self.re) + &circuit.product(&self.im, &self.im)
    }

    pub fn inverse(&self, circuit: &mut Circuit) -> Self {
        if self.im.value() == Some(0.0) {
            return circuit.quotient(&1.0.into(), &self.re).into();
        }
        let square = self.squared_modulus(circuit);
        Self { re: circuit.quotient(&self.re, &square), im: circuit.quotient(&(&self.im * -1.0), &square) }
    }

    pub fn over(&self, other: &Self, circuit: &mut Circuit) -> Self {
        let inverse = other.inverse(circuit);
        self.times(&inverse, circuit)
    }
}
