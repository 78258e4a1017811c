//! Sums of terms, and the operations that keep to one set of poles.
//!
//! A real signal is the real part of a sum that holds each conjugate pair once.

use super::{Algebra, Coefficient, Complex, Monomial, Stretch, add_clean, size};
use crate::base::error::{Error, Result};
use crate::base::limits;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Where a pole came from. Its value does not tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Part {
    Natural,
    Cross,
    Forced,
}

impl Part {
    pub const ALL: [Part; 3] = [Self::Natural, Self::Cross, Self::Forced];

    pub fn name(self) -> &'static str {
        ["natural", "cross", "forced"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key {
    pub pole: Complex,
    pub part: Part,
    pub monomial: Monomial,
}

impl Key {
    fn bits(self) -> (u64, u64, Part, Monomial) {
        ((self.pole.re + 0.0).to_bits(), (self.pole.im + 0.0).to_bits(), self.part, self.monomial)
    }
}

pub type Polynomial = SmallVec<[Complex; 1]>;

#[derive(Clone, Debug)]
pub struct Term {
    pub key: Key,
    pub polynomial: Polynomial,
}

#[derive(Clone, Debug, Default)]
pub struct Sum(pub Vec<Term>);

pub fn too_large(what: &str, limit: usize) -> Error {
    limits::exceeded(what, limit)
        .help("lower the order, or set a `tolerance` so that small terms can be dropped")
}

#[inline]
pub fn add_to(target: &mut Polynomial, polynomial: impl IntoIterator<Item = Complex>) {
    for (power, c) in polynomial.into_iter().enumerate() {
        match target.get_mut(power) {
            Some(old) => *old = Complex::new(add_clean(old.re, c.re), add_clean(old.im, c.im)),
            None => target.push(c),
        }
    }
}

/// Builds a sum, adding up terms with equal keys.
#[derive(Default)]
pub struct Accumulator {
    terms: Vec<Term>,
    index: FxHashMap<(u64, u64, Part, Monomial), usize>,
}

impl Accumulator {
    fn position(&mut self, key: Key) -> usize {
        *self.index.entry(key.bits()).or_insert_with(|| {
            self.terms.push(Term { key, polynomial: SmallVec::new() });
            self.terms.len() - 1
        })
    }

    pub fn add(&mut self, key: Key, polynomial: impl IntoIterator<Item = Complex>) {
        let position = self.position(key);
        add_to(&mut self.terms[position].polynomial, polynomial);
    }

    /// Adds a term of which only the real part counts.
    pub fn add_real(&mut self, key: Key, polynomial: impl IntoIterator<Item = Complex>) {
        let side = if key.pole.im == 0.0 { 0.0 } else { key.pole.im.signum() };
        let pole = Complex::new(key.pole.re, key.pole.im.abs());
        self.add(Key { pole, ..key }, polynomial.into_iter().map(|c| Complex::new(c.re, side * c.im)));
    }

    pub fn add_sum(&mut self, factor: Complex, sum: &Sum) {
        for term in sum.0.iter().filter(|_| factor != Complex::ZERO) {
            self.add(term.key, term.polynomial.iter().map(|c| c * factor));
        }
    }

    fn check(&self) -> Result<()> {
        if self.terms.len() > limits::TERMS {
            Err(too_large("terms in one order", limits::TERMS))
        } else {
            Ok(())
        }
    }

    pub fn finish(mut self) -> Sum {
        self.terms.retain_mut(|term| {
            term.polynomial.truncate(
                term.polynomial.iter().rposition(|&c| c != Complex::ZERO).map_or(0, |last| last + 1),
            );
            !term.polynomial.is_empty()
        });
        Sum(self.terms)
    }
}

impl Sum {
    /// The real part of `factor · coefficient · e^(pole τ)`, as a term of an excitation.
    pub fn wave(pole: Complex, factor: Complex, coefficient: &Coefficient) -> Self {
        let mut sum = Accumulator::default();
        for &(monomial, value) in coefficient.terms() {
            sum.add_real(Key { pole, part: Part::Forced, monomial }, [factor * value]);
        }
        sum.finish()
    }

    /// An excitation that is a polynomial in `τ / unit`.
    pub fn polynomial(stretch: Stretch, unit: f64, coefficients: &[f64]) -> Self {
        let (mut sum, ratio) = (Accumulator::default(), stretch.rate(Complex::ZERO) * unit);
        let scaled = coefficients.iter().enumerate().map(|(power, c)| (c / ratio.powi(power as i32)).into());
        sum.add(Key { pole: Complex::ZERO, part: Part::Forced, monomial: Monomial::ONE }, scaled);
        sum.finish()
    }

    pub fn combination<'a>(parts: impl IntoIterator<Item = (&'a Coefficient, &'a Sum)>) -> Result<Self> {
        let mut total = Accumulator::default();
        for (coefficient, sum) in parts {
            for &(monomial, factor) in coefficient.terms() {
                for term in &sum.0 {
                    let key = Key { monomial: monomial.times(term.key.monomial)?, ..term.key };
                    total.add(key, term.polynomial.iter().map(|c| c * factor));
                }
                total.check()?;
            }
        }
        Ok(total.finish())
    }

    pub fn real_part(&self) -> Self {
        let mut real = Accumulator::default();
        self.0.iter().for_each(|term| real.add_real(term.key, term.polynomial.iter().copied()));
        real.finish()
    }

    pub fn derivative(&self, stretch: Stretch) -> Self {
        let mut derivative = Accumulator::default();
        for Term { key, polynomial } in &self.0 {
            let next = |k: usize| {
                polynomial.get(k + 1).map_or(Complex::ZERO, |c| c * ((k + 1) as f64 * stretch.rate(key.pole)))
            };
            derivative.add(*key, polynomial.iter().enumerate().map(|(k, c)| c * key.pole + next(k)));
        }
        derivative.finish()
    }

    /// The real part at `tau`.
    pub fn at(&self, stretch: Stretch, tau: f64) -> Coefficient {
        let mut value = Coefficient::default();
        for Term { key, polynomial } in &self.0 {
            let (x, wave) = (stretch.rate(key.pole) * tau, (key.pole * tau).exp());
            if wave != Complex::ZERO {
                value.add_term(
                    key.monomial,
                    (polynomial.iter().rfold(Complex::ZERO, |sum, c| sum * x + c) * wave).re,
                );
            }
        }
        value
    }

    pub fn bulks(&self, stretch: Stretch) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |term| stretch.bulk(term.key.pole, &term.polynomial))
    }

    /// The sum of the moduli of the terms at `tau`.
    pub fn bulk_at(&self, stretch: Stretch, tau: f64) -> f64 {
        let modulus = |Term { key, polynomial }: &Term| {
            polynomial.iter().rfold(0.0, |sum, c| sum * stretch.rate(key.pole) * tau + size(*c))
                * (key.pole.re * tau).exp()
        };
        self.0.iter().map(modulus).sum()
    }

    pub fn is_finite(&self) -> bool {
        self.0.iter().all(|term| term.key.pole.is_finite() && term.polynomial.iter().all(|c| c.is_finite()))
    }
}

impl Algebra {
    /// Drops what is below the resolution.
    pub fn trim(&self, mut sum: Sum) -> Result<Sum> {
        let floor = self.resolution * sum.bulks(self.stretch).fold(0.0, f64::max);
        if !(floor.is_finite() && sum.is_finite()) {
            return Err(limits::overflow());
        }
        sum.0.iter_mut().try_for_each(|term| self.shorten(term, floor))?;
        sum.0.retain(|term| !term.polynomial.is_empty());
        Ok(sum)
    }

    pub(super) fn shorten(&self, term: &mut Term, floor: f64) -> Result<()> {
        let negligible = |c: Complex, power| size(c) * self.stretch.weight(term.key.pole, power) < floor;
        while term.polynomial.last().is_some_and(|&c| negligible(c, term.polynomial.len() - 1)) {
            term.polynomial.pop();
        }
        if term.polynomial.len() > limits::POWER + 1 {
            Err(too_large("as a power of t", limits::POWER))
        } else {
            Ok(())
        }
    }
}
