//! Why no polynomial follows the response over the ranges: a jump, or a range that is too wide.

use super::{Fitting, Reading, Sample, features};
use crate::base::error::{Error, Result};
use crate::base::text::short;
use crate::maths::sparse::Miss;

/// The points among which the steepest pair of neighbours is sought.
const POINTS: usize = 400;
/// The gap between those is halved this often. If the responses then still differ by this share of the peak,
/// they lie on different branches.
const HALVINGS: usize = 14;
const JUMP: f64 = 0.03;
/// Only what comes after this share of the time counts. Near a jump, two responses linger for different times
/// before they take the same branch.
const LATE: f64 = 0.9;

impl Fitting<'_> {
    /// Refuses ranges within which the response jumps, and gives the value at which it does.
    pub(super) fn check_for_a_jump(&self) -> Result<()> {
        let (model, samples) = (&self.problem.model, &self.samples[..self.samples.len().min(POINTS)]);
        let last = |reading: &Reading| reading.checks.iter().copied().fold(0.0, f64::max);
        let from = LATE * self.readings.iter().map(last).fold(0.0, f64::max);
        let late = Vec::from_iter((0..self.readings.len()).filter(|&k| last(&self.readings[k]) >= from));
        let difference = |a: &Sample, b: &Sample| {
            late.iter().map(|&k| (&a.readings[k][1] - &b.readings[k][1]).amax()).fold(0.0, f64::max)
        };
        let distance = |a: &Sample, b: &Sample| {
            a.features.iter().zip(&b.features).map(|(a, b)| (a - b).abs()).fold(f64::EPSILON, f64::max)
        };
        let pairs = samples.iter().enumerate().flat_map(|(k, a)| samples[..k].iter().map(move |b| (a, b)));
        let slopes = pairs.map(|(a, b)| (difference(a, b).powi(2) / distance(a, b), a, b));
        let Some((_, a, b)) = slopes.max_by(|x, y| x.0.total_cmp(&y.0)) else { return Ok(()) };
        // One parameter at a time is taken across, and the one that changes most is followed.
        let mut path = vec![self.sample(a.values.clone())?];
        for index in 0..model.open.len() {
            path.push(self.sample([&b.values[..=index], &a.values[index + 1..]].concat())?);
        }
        let change = |index: &usize| difference(&path[*index], &path[index + 1]);
        let index = (0..model.open.len()).max_by(|x, y| change(x).total_cmp(&change(y))).unwrap_or(0);
        let (mut b, mut a) = (path.swap_remove(index + 1), path.swap_remove(index));
        for _ in 0..HALVINGS {
            let middle =
                self.sample(a.values.iter().zip(&b.values).map(|(a, b)| a.midpoint(*b)).collect())?;
            if difference(&a, &middle) > difference(&middle, &b) { b = middle } else { a = middle }
        }
        if difference(&a, &b) < JUMP {
            return Ok(());
        }
        let (name, value) = (&model.open[index].name, short(a.values[index]));
        let others = if model.open.len() > 1 {
            format!(" (with {})", model.describe_values(&a.values))
        } else {
            String::new()
        };
        let error = model.open[index].span.error(format!("the response jumps between two branches at {name} = {value}{others}, which no fit over the ranges can follow"));
        Err(error.help(format!("narrow the range of `{name}` to one side of that")))
    }

    /// Blames the parameter whose powers the fit needed most.
    pub(super) fn refusal(&self, tolerance: f64, miss: &Miss) -> Error {
        let open = &self.problem.model.open;
        let mut powers = vec![0; open.len()];
        for feature in miss.monomials.iter().flat_map(|monomial| monomial.factors()) {
            powers[features::parameters(self.problem, self.features[feature].product)[0]] += 1;
        }
        let blamed = &open[(0..open.len()).rev().max_by_key(|&index| powers[index]).unwrap_or(0)];
        let message = format!(
            "the tolerance {tolerance:e} cannot be met over the run-time ranges: the best polynomial of a sane size errs by {:.2e}",
            miss.error
        );
        let help = format!(
            "narrow the range of `{}`, on which the response depends least simply, or look less far ahead, or raise the tolerance",
            blamed.name
        );
        blamed.span.error(message).help(help)
    }
}
