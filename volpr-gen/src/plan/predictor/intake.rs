//! What a predictor takes a live input to have done, from the samples that it has seen.
//!
//! A smooth input passes through samples that have yet to come. Those are forecast, as well as its band
//! allows. Each new sample then revises the last few intervals, and the state is corrected for the difference.

use crate::maths::{Discrete, Moments};
use crate::read::model::Live;
use crate::read::record::{Between, STENCIL};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// The samples past an interval's end that its polynomial passes through.
const AHEAD: usize = STENCIL / 2 - 1;
/// The power outside the band that a forecast allows for, as a share. It bounds the gain for noise.
const STRAY_POWER: f64 = 1e-8;

/// Each matrix gives a polynomial in the fraction of an interval. It has a row for each power, and a column
/// for each sample from the newest back.
pub struct Intake {
    /// Over the interval that has just ended.
    pub last: DMatrix<f64>,
    /// What must be added to the intervals before that, from the latest back.
    revisions: Vec<DMatrix<f64>>,
    /// In cycles for each sample.
    band: f64,
}

impl Intake {
    pub fn new(live: &Live, rate: f64) -> Self {
        let band = live.band(rate) / rate;
        if live.between != Between::Smooth {
            let polynomials = [[0.0, 1.0], [1.0, 0.0]].map(|samples| live.between.polynomial(&samples, 0));
            return Self {
                last: DMatrix::from_columns(&polynomials.map(DVector::from)),
                revisions: Vec::new(),
                band,
            };
        }
        // The polynomial of the interval of this age, had only the sample `back` been 1.
        let polynomial = |age: usize, back: usize| {
            Between::Smooth.polynomial(&continued(STENCIL, back, band), STENCIL - 2 - age)
        };
        let matrix = |age: usize, delay: usize| {
            let column = |back: usize| polynomial(age, back.checked_sub(delay).unwrap_or(STENCIL)).into();
            DMatrix::from_columns(&Vec::<DVector<f64>>::from_iter((0..=STENCIL).map(column)))
        };
        Self {
            last: matrix(0, 0),
            revisions: (1..=AHEAD).map(|age| matrix(age, 0) - matrix(age - 1, 1)).collect(),
            band,
        }
    }

    pub fn degree(&self) -> usize {
        self.last.nrows() - 1
    }

    /// The samples that it takes, with the newest.
    pub fn samples(&self) -> usize {
        self.last.ncols()
    }

    /// What each sample adds to the state at the start of the last interval. `step` is over one interval.
    pub fn correction(&self, step: &Moments, input: usize) -> DMatrix<f64> {
        let mut correction = DMatrix::zeros(step.change.nrows(), self.samples());
        for revision in self.revisions.iter().rev() {
            correction += &step.change * &correction + &step.responses[input] * revision;
        }
        correction
    }

    /// What each sample adds to the state at the end of it.
    pub fn shares(&self, step: &Moments, input: usize) -> DMatrix<f64> {
        let correction = self.correction(step, input);
        &step.change * &correction + correction + &step.responses[input] * &self.last
    }

    /// For each call after the first in which samples are still missing: what each sample must add to the state
    /// beyond its usual share. That share takes the input to have stood at its first sample, which puts a
    /// corner into a smooth one.
    pub fn opening(&self, step: &Moments, input: usize) -> Vec<DMatrix<f64>> {
        let (usual, states) = (self.shares(step, input), step.change.nrows());
        let advanced = |state: DVector<f64>| &step.change * &state + state;
        // The state at a call, had only the sample `back` been 1.
        let best = |call: usize, back: usize| {
            let samples = continued(call + 1, back, self.band);
            (0..call).fold(DVector::zeros(states), |state, row| {
                let polynomial = DVector::from(Between::Smooth.polynomial(&samples, row));
                advanced(state) + step.responses[input].columns(0, polynomial.len()) * polynomial
            })
        };
        let of_call = |call: usize| {
            let mut excess = DMatrix::zeros(states, STENCIL);
            for back in 0..=call {
                let before = back.checked_sub(1).map_or(DVector::zeros(states), |back| best(call - 1, back));
                let share =
                    usual.columns(back, if back == call { self.samples() - back } else { 1 }).column_sum();
                excess.set_column(back, &(best(call, back) - advanced(before) - share));
            }
            excess
        };
        (1..if self.revisions.is_empty() { 1 } else { STENCIL }).map(of_call).collect()
    }

    /// The step of a filter of this one input. Its further loads are the input's last `rises`, from the latest
    /// back, which give what it has beyond straight lines.
    pub fn step(&self, a: &DMatrix<f64>, b: &DMatrix<f64>, dt: f64, rises: usize) -> Discrete {
        let Discrete { change, previous, current } = Discrete::new(a, b, dt);
        let mut beyond = self.shares(&Moments::new(a, b, dt, &[self.degree()]), 0);
        beyond.set_column(0, &(beyond.column(0) - &current));
        beyond.set_column(1, &(beyond.column(1) - &previous));
        let mut current = current.resize_horizontally(1 + rises, 0.0);
        (1..=rises).for_each(|rise| current.set_column(rise, &beyond.columns(0, rise).column_sum()));
        Discrete { change, previous: previous.resize_horizontally(1 + rises, 0.0), current }
    }
}

/// So many samples, all zero but for a 1 at `back` from the newest, and then their forecast.
fn continued(count: usize, back: usize, band: f64) -> Vec<f64> {
    let mut samples = Vec::from_iter((0..count).rev().map(|k| f64::from(k == back)));
    let weights = if count > 1 { forecast(band, count - 1) } else { DVector::zeros(0) };
    for _ in 0..AHEAD {
        let rise: f64 = weights.iter().zip(samples.windows(2).rev()).map(|(w, s)| w * (s[1] - s[0])).sum();
        samples.push(samples[samples.len() - 1] + rise);
    }
    samples
}

/// The weights of the last `count` rises, from the latest back, that best give the next one. The input is taken as
/// white noise up to `band`, in cycles for each sample.
fn forecast(band: f64, count: usize) -> DVector<f64> {
    let of_samples = |lag: f64| match TAU * band * lag {
        0.0 => 1.0 + STRAY_POWER,
        angle => angle.sin() / angle,
    };
    let of_rises = |lag: usize| {
        let lag = lag as f64;
        2.0 * of_samples(lag) - of_samples(lag - 1.0) - of_samples(lag + 1.0)
    };
    let covariance = DMatrix::from_fn(count, count, |i, j| of_rises(i.abs_diff(j)));
    let weights = covariance.lu().solve(&DVector::from_fn(count, |i, _| of_rises(i + 1)));
    weights.expect("the stray power makes the covariance regular")
}
