//! The choices of run-time parameters that are verified, each with its true response.

use super::settled::Settled;
use crate::base::error::Result;
use crate::integrate::{Integration, Moment, Trajectory};
use crate::read::model::Model;

/// The shares of a step at which two integrations are compared. None is near a stage.
const COMPARED_AT: [f64; 3] = [0.03, 0.41, 0.73];
/// The most corners of the ranges that are tried.
const CORNERS: usize = 64;
/// The points inside the ranges: this many for each parameter, and no more than there are corners.
const POINTS_EACH: usize = 16;
/// One in this many points is drawn from the whole box. Of the others, half the coordinates lie on a face,
/// since the worst phase comes with the worst amplitude.
const FREE_EVERY: usize = 4;
/// The climb first tries a range in this many equal parts. It then takes steps of an eighth of the range,
/// and halves them, for this many rounds in all.
const PARTS: u32 = 6;
const ROUNDS: u32 = 4;
/// A distance from the rest below this share of it is rounding.
const UNMOVED: f64 = 1e-12;

pub struct Case {
    /// Of the run-time parameters.
    pub values: Vec<f64>,
    pub truth: Trajectory,
    pub end: Moment,
    /// What it starts on, for `initial = "settled"`.
    pub(super) settled: Option<Settled>,
    /// Each signal's full scale, which all the cases of a problem share.
    scales: Vec<Scale>,
}

/// What is known of a signal's size. Each kind outranks those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Scale {
    /// It never leaves zero.
    Zero,
    /// It is zero but for rounding, as by symmetry, and this is the size of what cancels in it.
    Cancelled(f64),
    /// It stays at its equilibrium, whose modulus this is.
    Resting(f64),
    Peak(f64),
}

impl Scale {
    pub fn size(self) -> f64 {
        match self {
            Self::Zero => 0.0,
            Self::Cancelled(size) | Self::Resting(size) | Self::Peak(size) => size,
        }
    }
}

impl Case {
    pub(super) fn new(model: &Model, values: Vec<f64>, run: Integration, settled: Option<Settled>) -> Self {
        let scale = |(signal, rest): (usize, f64)| match run.signals.peaks[signal] {
            _ if rest != 0.0 && model.asks_for_rest() => match run.signals.reach(signal, rest) {
                reach if reach > UNMOVED * rest.abs() => Scale::Peak(reach),
                _ => Scale::Resting(rest.abs()),
            },
            0.0 => Scale::Zero,
            peak if run.cancels[signal] => Scale::Cancelled(peak),
            peak => Scale::Peak(peak),
        };
        let scales = model.signals_at_rest().into_iter().enumerate().map(scale).collect();
        Self { values, truth: run.signals, end: run.end, settled, scales }
    }

    /// The least share of its own size that a signal's peak is. Only a peak about an equilibrium is less than all.
    pub fn least_swing(&self) -> f64 {
        let share = |(scale, size): (&Scale, &f64)| scale.size() / size;
        self.scales.iter().zip(&self.truth.peaks).map(share).fold(1.0, f64::min)
    }

    /// Takes on the scales of another case, where they are larger.
    pub fn widen(&mut self, other: &[Scale]) {
        self.scales
            .iter_mut()
            .zip(other)
            .filter(|(own, other)| **own < **other)
            .for_each(|(own, other)| *own = *other);
    }

    pub fn scales(&self) -> &[Scale] {
        &self.scales
    }

    /// What a signal's error is a fraction of: its largest peak in any case. One that never leaves zero
    /// takes that of the largest signal.
    pub fn peak(&self, signal: usize) -> f64 {
        match self.scales[signal] {
            Scale::Zero => self.scales.iter().map(|scale| scale.size()).fold(0.0, f64::max),
            scale => scale.size(),
        }
    }

    /// Times in order, and how far another integration is from the truth there, in the worst signal.
    pub fn differences<'a>(&'a self, other: &'a Trajectory) -> impl Iterator<Item = (f64, f64)> {
        let times = self
            .truth
            .edges
            .windows(2)
            .flat_map(|edges| COMPARED_AT.map(|x| edges[0] + x * (edges[1] - edges[0])));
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

/// Gives every case the full scale of them all, so that one in which two loads cancel is not held to more.
pub fn share_scales(cases: &mut [Case]) {
    let Some((first, others)) = cases.split_first_mut() else { return };
    others.iter().for_each(|case| first.widen(&case.scales));
    others.iter_mut().for_each(|case| case.widen(&first.scales));
}

/// The usual values, the corners of the ranges, and a seeded sample inside.
pub fn sample_ranges(model: &Model) -> Vec<Vec<f64>> {
    let (mut random, count) = (fastrand::Rng::with_seed(8), model.open.len());
    let mut corners: Vec<usize> = (0..1 << count).collect();
    random.shuffle(&mut corners);
    let corner = |bits: usize| {
        model.open.iter().enumerate().map(|(k, parameter)| parameter.range[bits >> k & 1]).collect()
    };
    let mut points = vec![model.usual_values()];
    if count > 0 {
        points.extend(corners.into_iter().take(CORNERS).map(corner));
        let mut draw = |[low, high]: [f64; 2], face: bool| {
            let fraction = if face && random.bool() {
                f64::from(random.bool())
            } else {
                f64::from(random.u32(..)) / (f64::from(u32::MAX) + 1.0)
            };
            (low * (1.0 - fraction) + high * fraction).clamp(low, high)
        };
        points.extend(
            (0..CORNERS.min(POINTS_EACH * count))
                .map(|k| model.open.iter().map(|open| draw(open.range, k % FREE_EVERY > 0)).collect()),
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
    for round in 0..ROUNDS {
        for (index, [low, high]) in model.open.iter().map(|parameter| parameter.range).enumerate() {
            let (here, step) = (values[index], (high - low) / f64::from(4 << round));
            let across =
                (0..=PARTS).map(|k| (low + (high - low) * f64::from(k) / f64::from(PARTS)).min(high));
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
