//! Real polynomials in the run-time variables. Without such variables they are plain numbers.

use super::add_clean;
use crate::base::error::Result;
use crate::base::limits;
use smallvec::SmallVec;

/// A product of variables: one byte of exponent for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Monomial(u128);

impl Monomial {
    pub const ONE: Self = Self(0);
    /// One for each byte.
    pub const VARIABLES: usize = 16;

    pub fn variable(index: usize) -> Self {
        Self(1 << (8 * index))
    }

    pub fn times(self, other: Self) -> Result<Self> {
        match self.0 + other.0 {
            sum if sum & u128::from_le_bytes([0x80; 16]) == 0 => Ok(Self(sum)),
            _ => Err(limits::exceeded("as the power of a run-time parameter", 127)),
        }
    }

    /// Each variable in it, and what is left without one factor of that variable.
    pub fn factorings(self) -> impl Iterator<Item = (usize, Self)> {
        let present = (0..Self::VARIABLES).filter(move |&index| self.0.to_le_bytes()[index] > 0);
        present.map(move |index| (index, Self(self.0 - Self::variable(index).0)))
    }

    /// Each variable in it, with its power.
    pub fn powers(self) -> impl Iterator<Item = (usize, usize)> {
        let used = Self::VARIABLES - self.0.leading_zeros() as usize / 8;
        self.0.to_le_bytes().into_iter().take(used).map(usize::from).enumerate().filter(|own| own.1 > 0)
    }

    /// Its variables, each as often as it is a factor.
    pub fn factors(self) -> impl Iterator<Item = usize> {
        self.0
            .to_le_bytes()
            .into_iter()
            .enumerate()
            .flat_map(|(index, power)| std::iter::repeat_n(index, power.into()))
    }

    pub fn value(self, variables: &[f64]) -> f64 {
        variables.iter().zip(self.0.to_le_bytes()).map(|(x, power)| x.powi(power.into())).product()
    }
}

/// Sorted by monomial, with no zero entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coefficient(SmallVec<[(Monomial, f64); 1]>);

impl From<f64> for Coefficient {
    fn from(value: f64) -> Self {
        Self::term(Monomial::ONE, value)
    }
}

impl Coefficient {
    pub fn term(monomial: Monomial, value: f64) -> Self {
        let mut coefficient = Self::default();
        coefficient.add_term(monomial, value);
        coefficient
    }

    pub fn terms(&self) -> &[(Monomial, f64)] {
        &self.0
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Its value, unless that depends on a variable.
    pub fn fixed(&self) -> Option<f64> {
        match self.0[..] {
            [] => Some(0.0),
            [(Monomial::ONE, value)] => Some(value),
            _ => None,
        }
    }

    pub fn value(&self, variables: &[f64]) -> f64 {
        self.0.iter().map(|&(monomial, c)| c * monomial.value(variables)).sum()
    }

    /// A bound on its modulus, since no variable exceeds 1.
    pub fn bound(&self) -> f64 {
        self.0.iter().map(|term| term.1.abs()).sum()
    }

    pub fn add_term(&mut self, monomial: Monomial, value: f64) {
        match self.0.binary_search_by_key(&monomial, |term| term.0) {
            Ok(at) => match add_clean(self.0[at].1, value) {
                0.0 => drop(self.0.remove(at)),
                sum => self.0[at].1 = sum,
            },
            Err(at) if value != 0.0 => self.0.insert(at, (monomial, value)),
            Err(_) => {}
        }
    }

    pub fn add(&mut self, other: &Self, factor: f64) {
        other.0.iter().for_each(|&(monomial, value)| self.add_term(monomial, factor * value));
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let mut scaled = Self::default();
        scaled.add(self, factor);
        scaled
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        /// Each product is inserted into a sorted list, so the time grows as the square of this.
        const PAIRS: usize = 20_000;
        if self.0.len() * other.0.len() > PAIRS {
            return Err(limits::exceeded("terms in one product of run-time parameters", PAIRS));
        }
        let mut product = Self::default();
        for &(left, a) in &self.0 {
            for &(right, b) in &other.0 {
                product.add_term(left.times(right)?, a * b);
            }
        }
        Ok(product)
    }
}
