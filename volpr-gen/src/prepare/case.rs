//! The choices of run-time parameters that are verified, each with its true response.

use crate::base::error::Result;
use crate::integrate::{Moment, Trajectory};
use crate::read::model::Model;

pub struct Case {
    /// Of the run-time parameters.
    pub values: Vec<f64>,
    pub truth: Trajectory,
    pub end: Moment,
}

impl Case {
    /// What a signal's error is a fraction of. A signal that never leaves zero has no peak of its own.
    pub fn peak(&self, signal: usize) -> f64 {
        let peaks = &self.truth.peaks;
        if peaks[signal] > 0.0 { peaks[signal] } else { peaks.iter().copied().fold(0.0, f64::max) }
    }

    /// Times in order, and how far another integration is from the truth there, in the worst signal.
    pub fn differences<'a>(&'a self, other: &'a Trajectory) -> impl Iterator<Item = (f64, f64)> {
        let times = self
            .truth
            .edges
            .windows(2)
            .flat_map(|edges| [0.03, 0.41, 0.73].map(|x| edges[0] + x * (edges[1] - edges[0])));
        times.map(move |t| {
            let gap = |signal| self.relative(signal, other.at(signal, t) - self.truth.at(signal, t));
            (t, (0..self.truth.peaks.len()).map(gap).fold(0.0, f64::max))
        })
    }

    /// A difference in a signal as a fraction of its peak.
    pub fn relative(&self, signal: usize, difference: f64) -> f64 {
        match difference.abs() {
            0.0 => 0.0,
            size if size.is_nan() => f64::INFINITY,
            size => size / self.peak(signal),
        }
    }
}

/// The usual values, the corners of the ranges (64 of them if there are more), and a seeded sample inside.
pub fn sample_ranges(model: &Model) -> Vec<Vec<f64>> {
    let (mut random, count) = (fastrand::Rng::with_seed(8), model.open.len());
    let mut corners: Vec<usize> = (0..1 << count).collect();
    random.shuffle(&mut corners);
    let corner = |bits: usize| {
        model.open.iter().enumerate().map(|(k, parameter)| parameter.range[bits >> k & 1]).collect()
    };
    let mut points = vec![model.usual_values()];
    if count > 0 {
        points.extend(corners.into_iter().take(64).map(corner));
        // Half of the coordinates lie on a face, since the worst phase comes with the worst amplitude.
        let mut draw = |[low, high]: [f64; 2], face: bool| {
            let fraction = if face && random.bool() {
                f64::from(random.bool())
            } else {
                f64::from(random.u32(..)) / 4_294_967_296.0
            };
            (low * (1.0 - fraction) + high * fraction).clamp(low, high)
        };
        points.extend(
            (0..16 * count.min(4))
                .map(|k| model.open.iter().map(|open| draw(open.range, k % 4 > 0)).collect()),
        );
    }
    points
}

/// Moves one parameter at a time towards a higher `badness`: across its range, and then in finer steps.
/// The corners alone would miss the worst phase, whose two ends are the same point.
pub fn climb(
    model: &Model,
    mut values: Vec<f64>,
    mut worst: f64,
    mut badness: impl FnMut(&[f64], f64) -> Result<f64>,
) -> Result<()> {
    for round in 0..4 {
        for (index, [low, high]) in model.open.iter().map(|parameter| parameter.range).enumerate() {
            let (here, step) = (values[index], (high - low) / f64::from(4 << round));
            let across = (0..=6).map(|k| (low + (high - low) * f64::from(k) / 6.0).min(high));
            let tries: Vec<f64> = if round == 0 { across.collect() } else { vec![here - step, here + step] };
            for value in tries.into_iter().filter(|value| *value != here && (low..=high).contains(value)) {
                let mut trial = values.clone();
                trial[index] = value;
                let found = badness(&trial, worst)?;
                if found > worst {
                    (values, worst) = (trial, found);
                }
            }
        }
    }
    Ok(())
}
