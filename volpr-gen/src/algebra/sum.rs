//! Sums of terms, and the operations that keep to one set of poles or add poles together.
//!
//! A real signal is the real part of a sum that holds each conjugate pair once.

use super::{Algebra, Coefficient, Complex, Monomial, ROUNDING, Stretch, add_clean, size};
use crate::error::{Error, Result};
use crate::limits;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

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

    /// Adds a term, and returns its position.
    pub fn add(&mut self, key: Key, polynomial: impl IntoIterator<Item = Complex>) -> usize {
        let position = self.position(key);
        let target = &mut self.terms[position].polynomial;
        for (power, c) in polynomial.into_iter().enumerate() {
            match target.get_mut(power) {
                Some(old) => *old = Complex::new(add_clean(old.re, c.re), add_clean(old.im, c.im)),
                None => target.push(c),
            }
        }
        position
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

    pub fn is_finite(&self) -> bool {
        self.0.iter().all(|term| term.key.pole.is_finite() && term.polynomial.iter().all(|c| c.is_finite()))
    }
}

impl Algebra {
    /// The sum of the products of pairs of real signals.
    pub fn products(&mut self, pairs: &[(&Sum, &Sum)]) -> Result<Sum> {
        let stretch = self.stretch;
        let ranked = |sum: &Sum| {
            let mut ranked: Vec<(f64, usize)> = sum.bulks(stretch).zip(0..).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked
        };
        let ranks: Vec<_> = pairs.iter().map(|(a, b)| (ranked(a), ranked(b))).collect();
        let largest = ranks.iter().filter_map(|(a, b)| Some(a.first()?.0 * b.first()?.0)).fold(0.0, f64::max);
        let floor = if self.resolution > ROUNDING { 0.1 * self.resolution * largest } else { 0.0 };

        // Poles are added in floating point first, and each distinct result is snapped once.
        let (mut raw, mut scales) = (Accumulator::default(), Vec::new());
        for ((left, right), (left_ranks, right_ranks)) in pairs.iter().zip(&ranks) {
            let powers: usize = right.0.iter().map(|term| term.polynomial.len()).sum();
            for &(bulk, i) in left_ranks {
                let (a, partners) =
                    (&left.0[i], right_ranks.partition_point(|other| other.0 * bulk >= floor));
                self.spend(
                    2 * partners + a.polynomial.len() * powers * partners / (16 * right.0.len().max(1)),
                )?;
                for &(_, j) in &right_ranks[..partners] {
                    multiply(stretch, a, &right.0[j], &mut raw, &mut scales)?;
                }
                raw.check()?;
            }
        }
        let mut product = Accumulator::default();
        for (Term { key, polynomial }, scale) in raw.terms.into_iter().zip(scales) {
            let pole = self.poles.snap(key.pole, scale);
            product.add_real(
                Key { pole, ..key },
                rescaled(&polynomial, stretch.rate(key.pole) / stretch.rate(pole)),
            );
        }
        let mut product = product.finish();
        for term in product.0.iter_mut().filter(|term| term.polynomial.len() > 1) {
            let floor = self.resolution * stretch.bulk(term.key.pole, &term.polynomial);
            self.shorten(term, floor)?;
        }
        Ok(product)
    }

    /// Drops what is below the resolution.
    pub fn trim(&self, mut sum: Sum) -> Result<Sum> {
        let floor = self.resolution * sum.bulks(self.stretch).fold(0.0, f64::max);
        if !(floor.is_finite() && sum.is_finite()) {
            return Err(Error::new("the series overflows within the horizon")
                .help("shorten `horizon`, or lower `order`"));
        }
        sum.0.iter_mut().try_for_each(|term| self.shorten(term, floor))?;
        sum.0.retain(|term| !term.polynomial.is_empty());
        Ok(sum)
    }

    fn shorten(&self, term: &mut Term, floor: f64) -> Result<()> {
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

/// The same polynomial in a variable that is `ratio` times smaller.
fn rescaled(polynomial: &[Complex], ratio: f64) -> Polynomial {
    let mut factor = 1.0 / ratio;
    let scale = |c: &Complex| {
        factor *= ratio;
        c * factor
    };
    polynomial.iter().map(scale).collect()
}

/// Adds Re a · Re b = Re(a b + a conj b) / 2, and notes the size of what each new pole was made of.
fn multiply(
    stretch: Stretch,
    a: &Term,
    b: &Term,
    raw: &mut Accumulator,
    scales: &mut Vec<Complex>,
) -> Result<()> {
    let (p, q) = (a.key.pole, b.key.pole);
    let part = if a.key.part == b.key.part { a.key.part } else { Part::Cross };
    let monomial = a.key.monomial.times(b.key.monomial)?;
    let sides: &[f64] = if q.im == 0.0 { &[1.0] } else { &[1.0, -1.0] };
    let share = 1.0 / sides.len() as f64;
    for &side in sides {
        let mirror = |z: Complex| Complex::new(z.re, side * z.im);
        let key = Key { pole: p + mirror(q), part, monomial };
        let position = if let ([x], [y]) = (&a.polynomial[..], &b.polynomial[..]) {
            raw.add(key, [x * mirror(*y) * share])
        } else {
            let rate = stretch.rate(key.pole);
            let (left, right) = (
                rescaled(&a.polynomial, stretch.rate(p) / rate),
                rescaled(&b.polynomial, stretch.rate(q) / rate),
            );
            let mut product: Polynomial = smallvec![Complex::ZERO; left.len() + right.len() - 1];
            for (shift, &y) in right.iter().enumerate() {
                let y = mirror(y) * share;
                product[shift..].iter_mut().zip(&left).for_each(|(sum, x)| *sum += x * y);
            }
            raw.add(key, product)
        };
        if position == scales.len() {
            scales.push(Complex::new(p.re.abs() + q.re.abs(), p.im + q.im));
        }
    }
    Ok(())
}
