//! The closed form: what every solver produces, and all that later stages know of a response.

use crate::maths::algebra::{Complex, Monomial, Part, Stretch, Sum, size};
use rustc_hash::FxHashSet;

/// The time constants after which a term counts as over: it has fallen below 1%.
pub const OVER: f64 = 5.0;
/// Past this many time constants no power of t keeps a term from being zero.
const GONE: f64 = 1e6;

/// What a term's coefficients multiply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// Coefficient k multiplies (scale · τ)^k.
    Powers { scale: f64 },
    /// Coefficient k multiplies the Laguerre polynomial L_k(scale · τ). Unless the excitation grows,
    /// the pole decays at least as fast as e^(-scale · τ / 2), so that no basis function exceeds 1.
    Laguerre { scale: f64 },
}

/// The real part of `monomial · e^(pole τ) · polynomial(τ)`, where τ is the time in the piece.
#[derive(Clone, Debug)]
pub struct Term {
    /// In the upper half-plane: a conjugate pair is one term.
    pub pole: Complex,
    pub basis: Family,
    pub coefficients: Vec<Complex>,
    pub monomial: Monomial,
    /// From 1; 0 for a constant offset, and for a form that is no series.
    pub order: usize,
    pub part: Part,
}

/// Lasts until the next piece starts.
#[derive(Clone, Debug, Default)]
pub struct Piece {
    pub start: f64,
    pub terms: Vec<Term>,
}

/// In every signal, the pieces from `start` on are polynomials (their pole is zero) that cover
/// [start, start + period) and repeat for ever. One of them begins exactly at `start`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cycle {
    pub start: f64,
    pub period: f64,
}

impl Cycle {
    /// The time before the end of the first period at which the form has the value that it has at `t`.
    pub fn fold(self, t: f64) -> f64 {
        if t < self.start { t } else { self.start + (t - self.start) % self.period }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Form {
    /// For each signal its pieces, the first of which starts at 0.
    pub signals: Vec<Vec<Piece>>,
    pub cycle: Option<Cycle>,
    /// Whether it was built to be right up to the horizon and no further.
    pub ends_at_horizon: bool,
    /// From this time on there is no formula, and the code gives NaN.
    pub end: Option<f64>,
    /// Whether poles of different parts became one, which blurs the split into parts.
    pub parts_blurred: bool,
}

/// For how long an error that was measured over the horizon holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Validity {
    /// For all time, for this reason.
    Lasting(String),
    /// Nothing is known to go wrong past the horizon, but the response has not settled by then.
    Unsettled,
    /// Up to the horizon only, for this reason.
    Ends(String),
}

impl Family {
    /// The first `count` polynomials at `tau`, each times `e^exponent`.
    pub fn values(self, tau: f64, exponent: f64, count: usize) -> impl Iterator<Item = f64> {
        /// Far from overflow, even after one more step.
        const LARGE: f64 = 1e100;
        // Growth moves into the exponent, where the decay cancels it before it overflows.
        let (mut value, mut change, mut exponent, mut factor) = (1.0f64, 0.0, exponent, exponent.exp());
        (0..count).map(move |k| {
            let result = value * factor;
            match self {
                Self::Powers { scale } => value *= scale * tau,
                Self::Laguerre { scale } => {
                    change = (k as f64 * change - scale * tau * value) / (k + 1) as f64;
                    value += change;
                }
            }
            if value.abs() > LARGE {
                (value, change, exponent) = (value / LARGE, change / LARGE, exponent + LARGE.ln());
                factor = exponent.exp();
            }
            result
        })
    }

    /// The largest modulus of one of its functions, beside this pole.
    pub fn weight(self, stretch: Stretch, pole: Complex, power: usize) -> f64 {
        match self {
            Self::Powers { scale } => {
                stretch.weight(pole, power) * (scale / stretch.rate(pole)).powi(power as i32)
            }
            Self::Laguerre { scale } => ((pole.re + 0.5 * scale).max(0.0) * stretch.length).exp(),
        }
    }
}

impl Term {
    pub fn from_sum(sum: &Sum, stretch: Stretch, order: usize) -> impl Iterator<Item = Term> {
        sum.0.iter().map(move |term| Term {
            pole: term.key.pole,
            basis: Family::Powers { scale: stretch.rate(term.key.pole) },
            coefficients: term.polynomial.to_vec(),
            monomial: term.key.monomial,
            order,
            part: term.key.part,
        })
    }

    pub fn value(&self, tau: f64, variables: &[f64]) -> f64 {
        if self.pole.re * tau < -GONE {
            return 0.0;
        }
        let basis = self.basis.values(tau, self.pole.re * tau, self.coefficients.len());
        let envelope: Complex = basis.zip(&self.coefficients).map(|(value, c)| c * value).sum();
        (envelope * Complex::cis(self.pole.im * tau)).re * self.monomial.value(variables)
    }

    /// Whether it decays, but has not yet fallen to e^-`OVER` of its size by `tau`. Powers of t that
    /// delay that count only where they matter beside `least`.
    pub fn outlasts(&self, tau: f64, least: f64) -> bool {
        let Family::Laguerre { scale } = self.basis else {
            // The power k peaks at k time constants, and takes longer to fall.
            let sizes = |tau: f64| {
                self.basis
                    .values(tau, self.pole.re * tau, self.coefficients.len())
                    .zip(&self.coefficients)
                    .map(|(x, c)| x * size(*c))
            };
            let crest = |power: usize| sizes(power as f64 / -self.pole.re).nth(power).unwrap_or(0.0);
            let largest = (0..self.coefficients.len()).map(crest).fold(least, f64::max);
            return self.pole.re < 0.0
                && (self.pole.re * tau > -OVER || sizes(tau).sum::<f64>() > (-OVER).exp() * largest);
        };
        // The function of degree k ends near scale · τ = 4k, and the series is orthonormal.
        let energy = |first: usize| self.coefficients.iter().skip(first).map(Complex::norm_sqr).sum::<f64>();
        let ended = ((scale * tau - 2.0 * OVER) / 4.0).max(0.0) as usize;
        self.pole.re < 0.0 && energy(ended) > (-2.0 * OVER).exp() * energy(0)
    }

    /// The time by which the last of its Laguerre functions is over; 0 if it has none.
    pub fn basis_reach(&self) -> f64 {
        match self.basis {
            Family::Laguerre { scale } => (4.0 * self.coefficients.len() as f64 + 2.0 * OVER) / scale,
            Family::Powers { .. } => 0.0,
        }
    }

    pub fn grows(&self) -> bool {
        self.pole.re > 0.0 || (self.pole.re == 0.0 && self.coefficients.len() > 1)
    }
}

impl Form {
    /// Adds a constant to each signal, as its order 0.
    pub fn add_offsets(&mut self, offsets: &[f64]) {
        for (pieces, &offset) in self.signals.iter_mut().zip(offsets).filter(|signal| *signal.1 != 0.0) {
            let term = Term {
                pole: Complex::ZERO,
                basis: Family::Powers { scale: 1.0 },
                coefficients: vec![offset.into()],
                monomial: Monomial::ONE,
                order: 0,
                part: Part::Forced,
            };
            pieces.iter_mut().for_each(|piece| piece.terms.push(term.clone()));
        }
    }

    /// Calls `each` with every term of a signal and its value at time `t`.
    pub fn visit(&self, signal: usize, t: f64, variables: &[f64], mut each: impl FnMut(&Term, f64)) {
        let (pieces, t) = (&self.signals[signal], t.max(0.0));
        let t = self.cycle.map_or(t, |cycle| cycle.fold(t));
        let piece = &pieces[pieces.partition_point(|piece| piece.start <= t).saturating_sub(1)];
        piece.terms.iter().for_each(|term| each(term, term.value(t - piece.start, variables)));
    }

    /// One signal alone, without the pieces that are over by `time`.
    pub fn rest_of(&self, signal: usize, time: f64) -> Self {
        let (pieces, time) = (&self.signals[signal], self.cycle.map_or(time, |cycle| time.min(cycle.start)));
        let first = pieces.partition_point(|piece| piece.start <= time).saturating_sub(1);
        Self { signals: vec![pieces[first..].to_vec()], ..*self }
    }

    pub fn grows(&self) -> bool {
        let last = self.signals.iter().filter_map(|pieces| pieces.last());
        self.cycle.is_none() && last.flat_map(|piece| &piece.terms).any(Term::grows)
    }

    /// The number of distinct pairs of a pole and a power, counted anew in each piece.
    pub fn term_count(&self) -> usize {
        let mut distinct = FxHashSet::default();
        for piece in self.signals.iter().flatten() {
            for term in &piece.terms {
                let place = [piece.start, term.pole.re, term.pole.im].map(|x| (x + 0.0).to_bits());
                let powers = term.coefficients.iter().enumerate().filter(|(_, c)| size(**c) > 0.0);
                distinct.extend(powers.map(|(power, _)| (place, power)));
            }
        }
        distinct.len()
    }
}
