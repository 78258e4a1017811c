//! One order over a span so short that it is a polynomial in time.
//!
//! On such a span the forced and natural parts are large and cancel. The states are then a Taylor
//! series, and the order is interpolated at Chebyshev points.

use super::{Bank, Horner, Order, Shares, add_share};
use crate::base::error::Result;
use crate::maths::algebra::{Complex, Monomial, Part, Stretch, Sum};
use crate::maths::prony::peak;
use crate::solve::form::{Family, Term};
use std::array::from_fn;
use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// A longer polynomial would cancel too much in powers of u.
const POINTS: usize = 16;
/// Enough to reach rounding for an input that turns as far as a span allows.
const TAYLOR_TERMS: usize = 64;
/// A Taylor series ends where its terms fall below this share of the largest, which is under rounding.
const SPENT: f64 = 1e-17;
/// Taylor terms that outweigh their sum by more than this lose too many digits, and the span must be
/// shorter.
const MOST_HUMP: f64 = 1e3;
/// This many of the last coefficients must be negligible. One alone may vanish by symmetry.
const QUIET_COEFFICIENTS: usize = 2;

type Values = [f64; POINTS];

struct Chebyshev {
    /// In (0, 1).
    points: Values,
    /// Row k gives coefficient k from the values at the points.
    transform: [Values; POINTS],
    /// Row k holds T_k(2u − 1) in powers of u.
    powers: [Values; POINTS],
}

static CHEBYSHEV: LazyLock<Chebyshev> = LazyLock::new(|| {
    let angles: Values = from_fn(|j| PI * (j as f64 + 0.5) / POINTS as f64);
    let weight = |k: usize| if k == 0 { 1.0 } else { 2.0 } / POINTS as f64;
    let mut powers = [[0.0; POINTS]; POINTS];
    (powers[0][0], powers[1][0], powers[1][1]) = (1.0, -1.0, 2.0);
    for k in 2..POINTS {
        let shifted = |j: usize| if j > 0 { powers[k - 1][j - 1] } else { 0.0 };
        powers[k] = from_fn(|j| 4.0 * shifted(j) - 2.0 * powers[k - 1][j] - powers[k - 2][j]);
    }
    Chebyshev {
        points: angles.map(|angle| 0.5 * (1.0 + angle.cos())),
        transform: from_fn(|k| angles.map(|angle| weight(k) * (k as f64 * angle).cos())),
        powers,
    }
});

/// The span from `from` to `from + length` within a piece.
pub struct Span<'a> {
    length: f64,
    /// For each monomial and bank, the input's Taylor series in u = (τ − from) / length.
    inputs: BTreeMap<Monomial, Vec<[f64; TAYLOR_TERMS]>>,
    accuracy: &'a Accuracy,
}

pub struct Accuracy {
    /// Each signal's peak.
    pub peaks: Vec<f64>,
    /// The fraction of that which may be dropped.
    pub resolution: f64,
    /// By how much a polynomial's coefficients may outweigh it.
    pub cancellation: f64,
}

pub struct Solved {
    /// By signal.
    pub terms: Vec<Vec<Term>>,
    pub end: Shares,
    /// Whether the span was short enough.
    pub converged: bool,
}

impl<'a> Span<'a> {
    pub fn new(drives: &[Sum], stretch: Stretch, from: f64, length: f64, accuracy: &'a Accuracy) -> Self {
        let mut inputs = BTreeMap::new();
        for (bank, drive) in drives.iter().enumerate() {
            for term in &drive.0 {
                let (pole, rate) = (term.key.pole, stretch.rate(term.key.pole));
                let mut wave = [(pole * from).exp(); TAYLOR_TERMS];
                (1..TAYLOR_TERMS).for_each(|k| wave[k] = wave[k - 1] * pole * (length / k as f64));
                let mut series = [Complex::ZERO; TAYLOR_TERMS];
                for c in term.polynomial.iter().rev() {
                    let below = |k: usize| if k > 0 { series[k - 1] } else { Complex::ZERO };
                    series = from_fn(|k| rate * (from * series[k] + length * below(k)) + c * wave[k]);
                }
                let banks = inputs
                    .entry(term.key.monomial)
                    .or_insert_with(|| vec![[0.0; TAYLOR_TERMS]; drives.len()]);
                banks[bank].iter_mut().zip(series).for_each(|(sum, z)| *sum += z.re);
            }
        }
        Self { length, inputs, accuracy }
    }

    pub fn solve(&self, order: &Order, bank: &Bank, start: &Shares) -> Result<Solved> {
        let (mut end, mut converged) = (start.clone(), true);
        for (&monomial, banks) in &self.inputs {
            end.entry(monomial).or_insert_with(|| vec![0.0; banks.len() * bank.basis.size]);
        }
        let mut states = Vec::new();
        for (monomial, state) in &mut end {
            let (values, settled) =
                self.advance(bank, self.inputs.get(monomial).map_or(&[], |banks| banks), state);
            states.push(values);
            converged &= settled;
        }
        let labels: Vec<Monomial> = end.keys().copied().collect();
        let horner = Horner::new(order.order, Monomial::ONE, &labels, Monomial::times)?;
        let mut terms = Vec::new();
        for (polynomial, &peak) in order.signals.iter().zip(&self.accuracy.peaks) {
            let mut values = Shares::new();
            for (monomial, coefficients) in polynomial {
                let found = horner.evaluate(order.order, coefficients, &states);
                for (label, found) in horner.labels(order.order).iter().zip(found) {
                    add_share(&mut values, monomial.times(*label)?, 1.0, &found);
                }
            }
            let term = |(monomial, values): (Monomial, Vec<f64>)| {
                let (coefficients, fits) = self.interpolate(&values, peak);
                converged &= fits;
                let basis = Family::Powers { scale: 1.0 / self.length };
                Term {
                    pole: Complex::ZERO,
                    basis,
                    coefficients,
                    monomial,
                    order: order.order,
                    part: Part::Forced,
                }
            };
            terms.push(values.into_iter().map(term).filter(|term| !term.coefficients.is_empty()).collect());
        }
        Ok(Solved { terms, end, converged })
    }

    /// Moves `state` to the end. Returns its values at the points, and whether its series was tame.
    fn advance(&self, bank: &Bank, inputs: &[[f64; TAYLOR_TERMS]], state: &mut [f64]) -> (Vec<Values>, bool) {
        let mut values: Vec<Values> = state.iter().map(|&x| [x; POINTS]).collect();
        let (mut term, mut powers) = (state.to_vec(), [1.0; POINTS]);
        let mut hump = peak(state);
        for k in 0..TAYLOR_TERMS {
            term = bank.slope(&term);
            inputs.iter().enumerate().for_each(|(position, input)| bank.drive(&mut term, position, input[k]));
            powers = from_fn(|j| powers[j] * CHEBYSHEV.points[j]);
            for ((x, sum), values) in term.iter_mut().zip(&mut *state).zip(&mut values) {
                *x *= self.length / (k + 1) as f64;
                *sum += *x;
                *values = from_fn(|j| values[j] + *x * powers[j]);
            }
            hump = hump.max(peak(&term));
            let is_spent = |input: &[f64; TAYLOR_TERMS]| peak(&input[k + 1..]) <= SPENT * peak(input);
            if peak(&term) <= SPENT * hump && inputs.iter().all(is_spent) {
                let tame = hump <= MOST_HUMP * peak(values.as_flattened());
                return (values, tame && k + 1 < TAYLOR_TERMS);
            }
        }
        (values, false)
    }

    /// The coefficients of the powers of u, and whether they are accurate.
    fn interpolate(&self, values: &[f64], signal_peak: f64) -> (Vec<Complex>, bool) {
        let series = CHEBYSHEV.transform.map(|row| row.iter().zip(values).map(|(w, x)| w * x).sum::<f64>());
        let scale = signal_peak.max(peak(values));
        let count = series
            .iter()
            .rposition(|c| c.abs() > self.accuracy.resolution * scale)
            .map_or(0, |last| last + 1);
        let power = |j: usize| (j..count).map(|k| series[k] * CHEBYSHEV.powers[k][j]).sum::<f64>();
        let coefficients: Vec<Complex> = (0..count).map(|j| power(j).into()).collect();
        let bulk: f64 = coefficients.iter().map(|c| c.re.abs()).sum();
        (coefficients, count + QUIET_COEFFICIENTS <= POINTS && bulk <= self.accuracy.cancellation * scale)
    }
}
