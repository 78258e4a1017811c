//! A lightly damped response as slow envelopes on a few carriers, whose pieces each span many cycles.

use crate::base::options::Precision;
use crate::maths::algebra::{Complex, size};
use crate::plan::phasors::Phasors;
use crate::plan::program::{Body, Expr, Value};
use crate::solve::form::Term;

/// Each carrier costs a phasor and two polynomials, so with more the terms themselves are as cheap.
const MOST_CARRIERS: usize = 6;
/// Terms share a carrier if their frequencies differ by less than this share of the strongest one's.
const NEAR: f64 = 0.1;
/// A carrier this near a multiple of a stronger one, as a share of `NEAR`, is moved onto it, to share its phasor.
const SNAP: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub struct Carrier {
    frequency: f64,
    /// Beside the strongest.
    size: f64,
}

/// The carriers of these terms, the strongest first. Terms below `least` get none of their own.
pub fn carriers(terms: &[Term], least: f64) -> Vec<Carrier> {
    let bulk = |term: &Term| term.coefficients.iter().map(|&c| size(c)).fold(0.0, f64::max);
    let mut terms = Vec::from_iter(terms.iter().map(|term| (bulk(term), term.pole.im)));
    terms.sort_by(|a, b| b.0.total_cmp(&a.0));
    let Some(&(strongest, main)) = terms.iter().find(|term| term.1 > 0.0) else { return Vec::new() };
    let mut carriers = Vec::<Carrier>::new();
    for (bulk, own) in terms.into_iter().filter(|term| term.0 > least) {
        if carriers.iter().all(|carrier| (carrier.frequency - own).abs() > NEAR * main) {
            let multiple = (own / main).round() * main;
            let frequency = if (multiple - own).abs() < SNAP * NEAR * main { multiple } else { own };
            carriers.push(Carrier { frequency, size: bulk / strongest });
        }
    }
    carriers.truncate(MOST_CARRIERS);
    carriers
}

/// The real and imaginary part of each carrier's envelope at time `t`. A frequency of 0 has only the first.
pub fn at(terms: &[Term], carriers: &[Carrier], t: f64) -> Vec<f64> {
    let mut envelopes = vec![Complex::ZERO; carriers.len()];
    for term in terms {
        let distance = |index: &usize| (carriers[*index].frequency - term.pole.im).abs();
        let nearest = (0..carriers.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        envelopes[nearest] +=
            term.envelope(t) * Complex::cis((term.pole.im - carriers[nearest].frequency) * t);
    }
    let parts = |(envelope, carrier): (Complex, &Carrier)| {
        [envelope.re, envelope.im].into_iter().take(if carrier.frequency == 0.0 { 1 } else { 2 })
    };
    envelopes.into_iter().zip(carriers).flat_map(parts).collect()
}

/// The signal from those parts, or the only value where there are no carriers.
pub fn combine(
    body: &mut Body,
    carriers: &[Carrier],
    parts: &[Value],
    precision: Precision,
    phase: impl Fn(f64) -> Expr,
) -> Value {
    let (mut phasors, mut factors) = (Phasors::new(precision), Vec::new());
    for &Carrier { frequency, size } in carriers {
        if frequency == 0.0 {
            factors.push(1.0.into());
        } else {
            let phasor = phasors.get(body, frequency, size, || phase(frequency));
            factors.extend([phasor.cos.into(), -phasor.sin]);
        }
    }
    factors.resize(parts.len(), Expr::from(1.0));
    body.sum(factors.into_iter().zip(parts).map(|(factor, &part)| factor * part))
}
