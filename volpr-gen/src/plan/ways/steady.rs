//! What a closed form tends to: its lasting tones, or its repeating period.

use crate::maths::algebra::Complex;
use crate::solve::form::{Cycle, Form, Piece, Term};
use std::f64::consts::TAU;

/// The lowest tone may be this harmonic of the period, or a lower one.
const LOWEST_HARMONIC: u32 = 16;
/// Harmonics differ from multiples of the fundamental by no more than rounding, or they would drift.
const ROUNDINGS: f64 = 16.0;

pub struct Steady {
    /// Of one signal. It holds at any time, as if the response had always been settled.
    pub form: Form,
}

impl Steady {
    /// `None` if the form ends or grows.
    pub fn of(form: &Form, signal: usize) -> Option<Self> {
        let pieces = &form.signals[signal];
        let pieces = match (form.cycle, pieces.last()?) {
            _ if form.end.is_some() || form.ends_at_horizon => return None,
            (Some(cycle), _) => pieces.iter().filter(|piece| piece.start >= cycle.start).cloned().collect(),
            (None, last) if last.terms.iter().any(Term::grows) => return None,
            (None, last) => {
                let from_zero = |term: &Term| {
                    let turn = Complex::cis(-term.pole.im * last.start);
                    Term {
                        coefficients: term.coefficients.iter().map(|c| c * turn).collect(),
                        ..term.clone()
                    }
                };
                let lasting = last.terms.iter().filter(|term| term.pole.re == 0.0);
                vec![Piece { start: 0.0, terms: lasting.map(from_zero).collect() }]
            }
        };
        Some(Self { form: Form { signals: vec![pieces], cycle: form.cycle, ..Form::default() } })
    }

    pub fn at(&self, t: f64) -> f64 {
        let t = self.form.cycle.map_or(t, |Cycle { start, period }| start + (t - start).rem_euclid(period));
        let mut sum = 0.0;
        self.form.visit(0, t, &[], |_, value| sum += value);
        sum
    }

    /// The frequency at which it repeats, if it does: 0 for a constant.
    pub fn fundamental(&self) -> Option<f64> {
        if let Some(cycle) = self.form.cycle {
            return Some(TAU / cycle.period);
        }
        let tones =
            || self.form.signals[0][0].terms.iter().map(|term| term.pole.im).filter(|&tone| tone > 0.0);
        let (Some(lowest), Some(highest)) = (tones().reduce(f64::min), tones().reduce(f64::max)) else {
            return Some(0.0);
        };
        (1..=LOWEST_HARMONIC).map(|harmonic| lowest / f64::from(harmonic)).find(|base| {
            tones()
                .all(|tone| (tone - (tone / base).round() * base).abs() <= ROUNDINGS * f64::EPSILON * highest)
        })
    }

    /// The times in one period from 0 at which a piece begins, in order.
    pub fn corners(&self) -> Vec<f64> {
        let Some(cycle) = self.form.cycle else { return Vec::new() };
        let mut corners = Vec::from_iter(self.form.signals[0].iter().map(|piece| piece.start % cycle.period));
        corners.sort_by(f64::total_cmp);
        corners
    }
}
