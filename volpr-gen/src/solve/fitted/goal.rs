//! One signal of an integration, and how closely it is to be followed.

use crate::base::options::Precision;
use crate::integrate::{Integration, Trajectory};
use crate::prepare::Problem;
use std::ops::Range;

/// The fractions of each step at which a fit is checked: just past any jump, and on no grid.
const PROBES: [f64; 5] = [1e-6, 0.17, 0.38, 0.57, 0.81];

#[derive(Clone, Copy)]
pub struct Goal<'a> {
    pub run: &'a Trajectory,
    pub signal: usize,
    /// In the signal's unit.
    pub allowed: f64,
    precision: Precision,
}

impl<'a> Goal<'a> {
    /// One for each signal. `tolerance` is a fraction of its peak over the horizon.
    pub fn all(problem: &Problem, run: &'a Integration, tolerance: f64) -> Vec<Self> {
        let goal = |signal: usize| {
            let peak = Some(problem.cases[0].peak(signal)).filter(|&peak| peak > 0.0);
            let allowed = tolerance * peak.unwrap_or(run.signals.peaks[signal]);
            Self { run: &run.signals, signal, allowed, precision: problem.model.output.precision }
        };
        (0..problem.model.signals.len()).map(goal).collect()
    }

    /// The same in another integration.
    pub fn within<'b>(&self, run: &'b Trajectory) -> Goal<'b> {
        Goal { run, ..*self }
    }

    pub fn at(&self, t: f64) -> f64 {
        self.run.at(self.signal, t)
    }

    /// The integrator's steps that overlap a span.
    pub fn steps(&self, from: f64, to: f64) -> Range<usize> {
        let edges = &self.run.edges[..self.run.steps()];
        edges.partition_point(|&edge| edge <= from).saturating_sub(1)
            ..edges.partition_point(|&edge| edge < to)
    }

    /// Times and values within a span, which crowd where the response is fast.
    pub fn probes(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        self.some_probes(from, to, usize::MAX)
    }

    /// The same, from about `most` of the steps.
    pub fn some_probes(&self, from: f64, to: f64, most: usize) -> impl Iterator<Item = (f64, f64)> {
        let of_step = move |step: usize| {
            let (start, end) = (self.run.edges[step].max(from), self.run.edges[step + 1].min(to));
            PROBES.map(|fraction| start + fraction * (end - start))
        };
        // One more than a whole number of steps goes through every fraction in turn.
        let stride = self.steps(from, to).len() / most.max(1) * PROBES.len() + 1;
        self.steps(from, to).flat_map(of_step).step_by(stride).map(|t| (t, self.at(t)))
    }

    /// Whether terms of this total size still leave room for the error allowed, once rounded.
    pub fn can_bear(&self, bulk: f64) -> bool {
        // A term takes a few roundings.
        let rounding = match self.precision {
            Precision::F64 => 9.0 * f64::EPSILON,
            Precision::F32 => 2.5 * f64::from(f32::EPSILON),
        };
        bulk * rounding <= self.allowed
    }
}
