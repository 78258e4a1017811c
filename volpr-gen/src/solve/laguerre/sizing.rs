//! Chooses the rates and degrees that a model leaves open, by the error of the response itself.
//!
//! Every order starts at a low degree, with the rate that suits the poles of the linear part. Its response
//! is compared at sample times with the same order integrated numerically. The degree of the worst order is
//! then raised, and its rate moved while that helps, until the errors together meet the target or the
//! degrees reach their caps.

use super::{Inputs, Order, project, respond};
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::algebra::Complex;
use crate::maths::{Basis, Tensor};
use crate::prepare;
use crate::prepare::{Case, Problem, Series};

/// The rates that are tried between the slowest and the fastest pole. The best lies in a flat valley, so a
/// few percent apart will do.
const RATE_STEPS: i32 = 200;
/// A rate has so few digits that the summary states it exactly.
const RATE_DIGITS: usize = 3;
/// The degree at which the search starts for order 1, which is cheap and matters most.
const FIRST_LINEAR_DEGREE: usize = 6;
/// The same for higher orders, whose size grows as a power of it.
const FIRST_DEGREE: usize = 3;
/// How far the rate may move when the degree is given, and the rate is all there is to choose.
const STEPS_AT_GIVEN_DEGREE: usize = 6;
/// The same when the degree is at its cap, where each trial is costly.
const STEPS_AT_CAP: usize = 4;
/// The samples miss the very peak of the error, so they must meet this share of the target.
const SAMPLED_SHARE: f64 = 0.85;
/// Each trial of a rate solves every piece, which is too slow with this many.
const MOST_PIECES_TO_TUNE: usize = 200;
/// Once an order is at its cap, there is no use in taking the others below this share of its error.
const SHARE_OF_STUCK: f64 = 0.05;
/// An error this many times the target needs a much higher degree.
const FAR_OFF: f64 = 10.0;
/// The degree then grows by this factor, to save trials.
const FAST_GROWTH: f64 = 1.6;
/// Near the target it grows by this, so as not to overshoot.
const SLOW_GROWTH: f64 = 1.25;
/// Below this size, trials are cheap enough to tune the rate after each rise of the degree.
const CHEAP_COEFFICIENTS: usize = limits::CHOSEN_COEFFICIENTS / 10;
/// Up to this degree the error says little about the rate that a full basis wants.
const LEAST_TUNED_DEGREE: usize = 8;
/// The usual case and the first corners of the run-time ranges are sampled. Of the rest, only the strongest
/// is.
const FIRST_CASES: usize = 9;
/// The integrator's steps follow the motion, so a few samples in each show the error.
const SAMPLES_PER_STEP: usize = 4;
/// The error of a basis ripples faster than a smooth response with few steps does.
const LEAST_SAMPLES: usize = 400;
/// Every trial evaluates all the samples.
const MOST_SAMPLES: usize = 2000;
/// What a trial drops must be too small a share of the tolerance to sway the choice.
const DROPPED_SHARE: f64 = 0.01;
/// Trials are resolved for this tolerance at least, which is what the bases aim at without one.
const LOOSEST_TOLERANCE: f64 = 1e-4;
/// The error is flat near the best rate, so it moves by as much as this factor.
const RATE_STRIDE: f64 = 1.3;
/// A new rate must bring the error down to this share.
const CLEAR_GAIN: f64 = 0.9;

/// The rate at which the coefficients of the linear kernel fall fastest: |p| for one pair of poles.
pub fn central_rate(poles: &[Complex]) -> f64 {
    let slowest_fall =
        |rate: f64| poles.iter().map(|p| (rate + p).norm() / (rate - p).norm()).fold(0.0, f64::max);
    let moduli = poles.iter().map(|pole| pole.norm());
    let (low, high) = (moduli.clone().fold(f64::INFINITY, f64::min), moduli.fold(0.0, f64::max));
    let rates = (0..=RATE_STEPS).map(|k| low * (high / low).powf(f64::from(k) / f64::from(RATE_STEPS)));
    tidy(rates.min_by(|&a, &b| slowest_fall(a).total_cmp(&slowest_fall(b))).unwrap_or(low))
}

fn tidy(rate: f64) -> f64 {
    crate::base::text::rounded(rate, RATE_DIGITS)
}

/// The highest degree that is chosen unasked.
pub fn degree_cap(order: usize, banks: usize) -> usize {
    let fits = |degree: &usize| Tensor::count(order, banks * (degree + 1)) <= limits::CHOSEN_COEFFICIENTS;
    (1..=limits::DEGREE).take_while(fits).last().unwrap_or(0)
}

/// The orders up to `order`, in bases whose truncation error is within `target` unless a cap is reached.
pub fn choose_bases(
    problem: &Problem,
    series: &Series,
    inputs: &Inputs,
    order: usize,
    target: f64,
) -> Result<Vec<Order>> {
    let (model, solver) = (&problem.model, &problem.model.solver);
    let mut bases = Vec::new();
    for n in 1..=order {
        let rate =
            solver.rate.as_ref().map_or_else(|| Ok(central_rate(&problem.poles)), |rate| rate.of(n))?;
        let first_degree =
            if n == 1 { FIRST_LINEAR_DEGREE } else { FIRST_DEGREE }.min(degree_cap(n, inputs.drives.len()));
        bases.push(Basis::laguerre(
            rate,
            solver.degree.as_ref().map_or(Ok(first_degree), |degree| degree.of(n))?,
        ));
    }
    if solver.rate.is_some() && solver.degree.is_some() {
        let expand =
            |(basis, n)| project(&series.equations, &series.linear, inputs, &model.signals, n, basis);
        return bases.into_iter().zip(1..).map(expand).collect();
    }
    let judge = Judge::new(problem, series, inputs, order)?;
    let mut trials: Vec<Trial> =
        bases.into_iter().zip(1..).map(|(basis, n)| judge.try_out(n, basis)).collect::<Result<_>>()?;
    if solver.degree.is_some() {
        return trials
            .into_iter()
            .map(|trial| Ok(judge.tune_rate(trial, STEPS_AT_GIVEN_DEGREE)?.order))
            .collect();
    }
    let target = SAMPLED_SHARE * target;
    let may_tune = solver.rate.is_none() && problem.timeline.starts.len() < MOST_PIECES_TO_TUNE;
    loop {
        let total = (0..trials[0].gaps.len()).map(|k| trials.iter().map(|trial| trial.gaps[k]).sum());
        let is_capped =
            |trial: &Trial| trial.order.basis.size > degree_cap(trial.order.order, inputs.drives.len());
        let stuck = trials.iter().filter(|trial| is_capped(trial)).map(Trial::error).fold(0.0, f64::max);
        let is_met = largest(total) <= target;
        let open =
            trials.iter_mut().filter(|trial| !is_capped(trial) && trial.error() > SHARE_OF_STUCK * stuck);
        let Some(worst) = open.max_by(|a, b| a.error().total_cmp(&b.error())).filter(|_| !is_met) else {
            // With no degree left to raise, only the rate can help.
            let worst = trials.iter_mut().max_by(|a, b| a.error().total_cmp(&b.error()));
            if let Some(worst) = worst.filter(|_| !is_met && may_tune) {
                *worst = judge.tune_rate(worst.clone(), STEPS_AT_CAP)?;
            }
            return Ok(trials.into_iter().map(|trial| trial.order).collect());
        };
        let (n, basis) = (worst.order.order, worst.order.basis);
        let growth = if worst.error() > FAR_OFF * target { FAST_GROWTH } else { SLOW_GROWTH };
        let degree = ((basis.size as f64 * growth) as usize).min(degree_cap(n, inputs.drives.len()));
        *worst = judge.try_out(n, Basis { size: degree + 1, ..basis })?;
        let is_cheap = Tensor::count(n, inputs.drives.len() * (degree + 1)) < CHEAP_COEFFICIENTS;
        if may_tune && is_cheap && degree > LEAST_TUNED_DEGREE {
            *worst = judge.tune_rate(worst.clone(), 1)?;
        }
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, x| if x.is_nan() { f64::INFINITY } else { most.max(x.abs()) })
}

/// One order in one basis.
#[derive(Clone)]
struct Trial {
    order: Order,
    /// From the exact order at each sample, as a fraction of the peak.
    gaps: Vec<f64>,
}

impl Trial {
    fn error(&self) -> f64 {
        largest(self.gaps.iter().copied())
    }
}

/// Compares the response in a basis with the orders integrated numerically.
struct Judge<'a> {
    problem: &'a Problem,
    series: &'a Series,
    inputs: &'a Inputs,
    /// The cases that are sampled, with their times.
    cases: Vec<(&'a Case, Vec<f64>)>,
    /// The series up to order 0, 1, 2, … at each sample: by case, signal and time.
    sums: Vec<Vec<f64>>,
}

impl<'a> Judge<'a> {
    fn new(problem: &'a Problem, series: &'a Series, inputs: &'a Inputs, order: usize) -> Result<Self> {
        let strongest = problem
            .cases
            .iter()
            .skip(FIRST_CASES)
            .max_by(|a, b| a.truth.peaks[0].total_cmp(&b.truth.peaks[0]));
        let with_times = |case: &'a Case| {
            let (edges, steps) = (&case.truth.edges, case.truth.steps());
            let count = (SAMPLES_PER_STEP * steps).clamp(LEAST_SAMPLES, MOST_SAMPLES);
            let time = |k: usize| {
                let position = (k as f64 + 0.5) * steps as f64 / count as f64;
                let step = position as usize;
                edges[step] + position.fract() * (edges[step + 1] - edges[step])
            };
            (case, (0..count).map(time).collect::<Vec<f64>>())
        };
        let cases: Vec<_> = problem.cases.iter().take(FIRST_CASES).chain(strongest).map(with_times).collect();
        let mut sums = vec![Vec::new(); order + 1];
        for (n, sums) in sums.iter_mut().enumerate().skip(1) {
            for (case, times) in &cases {
                let sum = prepare::orders(problem, series, case, n)?.sum;
                for signal in 0..problem.model.signals.len() {
                    sums.extend(times.iter().map(|&t| sum.at(signal, t)));
                }
            }
        }
        for (_, times) in &cases {
            problem
                .model
                .signals_at_rest()
                .into_iter()
                .for_each(|rest| sums[0].extend(times.iter().map(|_| rest)));
        }
        Ok(Self { problem, series, inputs, cases, sums })
    }

    fn try_out(&self, n: usize, basis: Basis) -> Result<Trial> {
        let (problem, model) = (self.problem, &self.problem.model);
        let order =
            project(&self.series.equations, &self.series.linear, self.inputs, &model.signals, n, basis)?;
        let resolution =
            DROPPED_SHARE * model.solver.tolerance.unwrap_or(LOOSEST_TOLERANCE).min(LOOSEST_TOLERANCE);
        let form = respond(problem, &self.inputs.drives, std::slice::from_ref(&order), resolution)?;
        let mut gaps = Vec::new();
        for (case, times) in &self.cases {
            let variables = problem.variables.values(&case.values);
            for signal in 0..model.signals.len() {
                for &t in times {
                    let mut gap = self.sums[n - 1][gaps.len()] - self.sums[n][gaps.len()];
                    form.visit(signal, t, &variables, |_, value| gap += value);
                    gaps.push(case.relative(signal, gap).copysign(gap));
                }
            }
        }
        Ok(Trial { order, gaps })
    }

    /// Moves the rate by up to `steps` steps, while that clearly lowers the error.
    fn tune_rate(&self, mut best: Trial, steps: usize) -> Result<Trial> {
        let start = best.order.basis;
        for factor in [RATE_STRIDE, 1.0 / RATE_STRIDE] {
            for _ in 0..steps {
                let rate = tidy(-best.order.basis.poles[0].re * factor);
                match self.try_out(best.order.order, Basis::laguerre(rate, start.size - 1))? {
                    trial if trial.error() < CLEAR_GAIN * best.error() => best = trial,
                    _ => break,
                }
            }
            if best.order.basis != start {
                break;
            }
        }
        Ok(best)
    }
}
