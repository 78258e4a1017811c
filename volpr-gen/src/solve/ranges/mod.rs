//! Numbers that depend on the run-time parameters, as sparse polynomials that are fitted over their ranges.
//!
//! The equation is integrated at points that crowd towards the ends of the ranges, so no series needs to
//! converge. A fit is then tried at fresh points, and from the worst of those a climb seeks worse. If any
//! misses, they all join the fit, and a new set is drawn.

mod course;
mod features;
mod pieces;
mod refusal;
mod usual;

pub use course::Settling;
pub use features::Feature;
pub use pieces::{Grid, Kind};

use crate::base::error::Result;
use crate::base::progress;
use crate::maths::algebra::Coefficient;
use crate::maths::sparse::{self, Factors, Group, Limits, Miss};
use crate::prepare::{Case, Problem, climb};
use crate::read::model::OpenParameter;
use nalgebra::{DMatrix, DVector};

/// The points of the first fit, for each feature and once more.
const FIRST_POINTS: usize = 120;
/// A fit has at least this many points for each term. With fewer it follows them and not what lies between.
const POINTS_PER_TERM: usize = 5;
/// No fit has more points, nor more steps of the integrator times its unknowns. Both keep a refusal within a minute.
const MOST_POINTS: usize = 4000;
const MOST_STEPS: usize = 500_000;
/// The fresh points are this share of those that were fitted, and climbs start from this many of them.
const FRESH_SHARE: f64 = 0.4;
const CLIMBS: usize = 3;
/// The share of the error allowed that the first fit aims at, and the factor for each further one.
const FIRST_AIM: f64 = 0.85;
const TIGHTER: f64 = 0.85;
const ROUNDS: usize = 10;
/// A fit that has all its terms aims this much above what they gave.
const LOOSER: f64 = 1.1;
/// Points times the square of the terms, in all rounds. That too keeps a refusal within a minute.
const MOST_WORK: usize = 6_000_000_000;
/// The chance that a parameter lies at an end of its range, for each point in turn.
const AT_AN_END: [f64; 4] = [0.0, 0.25, 0.5, 0.9];

/// Numbers that are read off one signal, and the sums of them by which they are judged.
pub struct Reading {
    pub signal: usize,
    /// The numbers are `from_nodes` times the signal at `nodes`.
    nodes: Vec<f64>,
    from_nodes: DMatrix<f64>,
    /// The signal at `checks` is `basis` times the numbers.
    checks: Vec<f64>,
    basis: DMatrix<f64>,
}

pub struct Fitted {
    pub features: Vec<Feature>,
    pub factors: Factors,
    /// For each reading, its numbers as polynomials in the features.
    pub polynomials: Vec<Vec<Coefficient>>,
    /// How many points it was fitted to, and how many others it was tried at.
    pub points: [usize; 2],
    /// The worst of those others, and the error at the first.
    pub error: f64,
    pub worst: Vec<Vec<f64>>,
}

/// One point in the ranges.
struct Sample {
    values: Vec<f64>,
    features: Vec<f64>,
    /// For each reading its numbers and its checks, as fractions of the peak.
    readings: Vec<[DVector<f64>; 2]>,
}

pub struct Fitting<'a> {
    problem: &'a Problem,
    readings: &'a [Reading],
    /// Of each integration.
    pub end: f64,
    features: Vec<Feature>,
    factors: Factors,
    random: fastrand::Rng,
    samples: Vec<Sample>,
}

impl Reading {
    pub fn at(signal: usize, time: f64) -> Self {
        let one = DMatrix::identity(1, 1);
        Self { signal, nodes: vec![time], from_nodes: one.clone(), checks: vec![time], basis: one }
    }

    fn of(&self, case: &Case, peak: f64) -> [DVector<f64>; 2] {
        let at = |times: &[f64]| {
            DVector::from_iterator(
                times.len(),
                times.iter().map(|&time| case.truth.at(self.signal, time) / peak),
            )
        };
        [&self.from_nodes * at(&self.nodes), at(&self.checks)]
    }

    /// At the checks, with these numbers.
    fn error(&self, numbers: &DVector<f64>, checks: &DVector<f64>) -> f64 {
        (&self.basis * numbers - checks).amax()
    }
}

/// What a signal's numbers are fractions of.
fn full_scale(problem: &Problem, signal: usize) -> f64 {
    Some(problem.cases[0].peak(signal)).filter(|&peak| peak > 0.0).unwrap_or(1.0)
}

impl<'a> Fitting<'a> {
    pub fn new(problem: &'a Problem, readings: &'a [Reading], end: f64, factors: Factors) -> Result<Self> {
        let (features, random) = (features::of(problem)?, fastrand::Rng::with_seed(15));
        Ok(Self { problem, readings, end, features, factors, random, samples: Vec::new() })
    }

    /// Polynomials that err by at most `allowed`, in exact arithmetic. A refusal speaks of `tolerance`.
    pub fn within(&mut self, allowed: f64, tolerance: f64) -> Result<Fitted> {
        let cases = &self.problem.cases;
        let steps = cases.iter().map(|case| case.truth.steps() * case.end.slots.len()).max().unwrap_or(1);
        let first = FIRST_POINTS * (1 + self.features.len());
        let most = (MOST_STEPS / steps.max(1) / (self.end / self.problem.horizon).ceil() as usize)
            .clamp(FIRST_POINTS, MOST_POINTS);
        let (mut wanted, mut aim, mut reached) = (first.min(most), FIRST_AIM * allowed, f64::INFINITY);
        let (mut is_full, mut work) = (false, 0);
        for _ in 0..ROUNDS {
            if work > MOST_WORK {
                break;
            }
            let more = self.draw(wanted.saturating_sub(self.samples.len()))?;
            self.samples.extend(more);
            progress::report(format_args!("fitting {} points in the ranges", self.samples.len()));
            let fitted = self.fit(aim);
            let terms = match &fitted {
                Ok(groups) => groups.iter().flatten().map(|own| own.terms().len()).max().unwrap_or(0),
                Err(miss) => miss.monomials.len(),
            };
            work += self.samples.len() * terms * terms;
            if fitted.is_err() {
                self.check_for_a_jump()?;
            }
            let polynomials = match fitted {
                Ok(polynomials) => polynomials,
                Err(miss) if miss.is_at_limit && self.samples.len() < most => {
                    wanted = most.min(2 * self.samples.len());
                    continue;
                }
                // No more terms are to be had, but the points that were missed may yet put these to better use.
                Err(miss) if miss.error < allowed => {
                    (aim, is_full) = (miss.error.midpoint(allowed).min(LOOSER * miss.error), true);
                    continue;
                }
                Err(miss) if reached.is_finite() => {
                    return Err(self.refusal(tolerance, &Miss { error: reached, ..miss }));
                }
                Err(miss) => return Err(self.refusal(tolerance, &miss)),
            };
            let fresh = self.try_afresh(&polynomials)?;
            reached = reached.min(fresh[0].0);
            if reached <= allowed {
                let worst = fresh.iter().take(CLIMBS).map(|tried| tried.1.values.clone()).collect();
                let in_units = |(own, reading): (&Vec<Coefficient>, &Reading)| {
                    own.iter().map(|each| each.scaled(full_scale(self.problem, reading.signal))).collect()
                };
                let polynomials = polynomials.iter().zip(self.readings).map(in_units).collect();
                let points = [self.samples.len(), fresh.len()];
                return Ok(Fitted {
                    features: self.features.clone(),
                    factors: self.factors,
                    polynomials,
                    points,
                    error: reached,
                    worst,
                });
            }
            // Past the limit, only the points that taught something are worth their time.
            let kept =
                most.saturating_sub(self.samples.len()).max(fresh.partition_point(|tried| tried.0 > aim));
            self.samples.extend(fresh.into_iter().take(kept).map(|tried| tried.1));
            aim *= if is_full { 1.0 } else { TIGHTER };
        }
        self.check_for_a_jump()?;
        Err(self.refusal(tolerance, &Miss { error: reached, is_at_limit: true, monomials: Vec::new() }))
    }

    fn fit(&self, error: f64) -> Result<Vec<Vec<Coefficient>>, Miss> {
        let (samples, count) = (&self.samples, self.samples.len());
        let variables = DMatrix::from_fn(count, self.features.len(), |row, k| samples[row].features[k]);
        let group = |(index, reading): (usize, &Reading)| {
            let [targets, truths] = [0, 1].map(|part| {
                let width = samples[0].readings[index][part].len();
                DMatrix::from_fn(count, width, |row, k| samples[row].readings[index][part][k])
            });
            Group { targets, truths, basis: reading.basis.clone() }
        };
        // About the square root of the rounding.
        let independence = self.problem.model.output.precision.pick(1e-7, 1e-4);
        let limits = Limits { factors: self.factors, error, terms: count / POINTS_PER_TERM, independence };
        sparse::fit(&variables, &Vec::from_iter(self.readings.iter().enumerate().map(group)), limits)
    }

    fn sample(&self, values: Vec<f64>) -> Result<Sample> {
        let case = self.problem.case_up_to(values, self.end)?;
        let variables = self.problem.variables.values(&case.values);
        let read = |reading: &Reading| reading.of(&case, full_scale(self.problem, reading.signal));
        Ok(Sample {
            features: self.features.iter().map(|feature| feature.value(&variables)).collect(),
            readings: self.readings.iter().map(read).collect(),
            values: case.values,
        })
    }

    fn draw(&mut self, count: usize) -> Result<Vec<Sample>> {
        let is_factor =
            |index| self.features.iter().any(|feature| feature.product.factors().any(|k| k == index));
        let is_angle = Vec::from_iter((0..self.problem.model.open.len()).map(|index| !is_factor(index)));
        let mut points = Vec::new();
        for chance in AT_AN_END.into_iter().cycle().take(count) {
            let mut uniform = || f64::from(self.random.u32(..)) / f64::from(u32::MAX);
            let value = |(parameter, &is_angle): (&OpenParameter, &bool)| {
                let ([low, high], share) = (parameter.range, uniform());
                let share = match (is_angle, uniform()) {
                    (true, _) => share,
                    (false, draw) if draw < chance => share.round(),
                    (false, _) => 0.5 - 0.5 * (std::f64::consts::PI * share).cos(),
                };
                (low * (1.0 - share) + high * share).clamp(low, high)
            };
            points.push(Vec::from_iter(self.problem.model.open.iter().zip(&is_angle).map(value)));
        }
        points.into_iter().map(|values| self.sample(values)).collect()
    }

    fn error(&self, polynomials: &[Vec<Coefficient>], sample: &Sample) -> f64 {
        let of_reading =
            |((reading, own), [_, checks]): ((&Reading, &Vec<Coefficient>), &[DVector<f64>; 2])| {
                let numbers = own.iter().map(|polynomial| self.factors.value(polynomial, &sample.features));
                reading.error(&DVector::from_iterator(own.len(), numbers), checks)
            };
        self.readings.iter().zip(polynomials).zip(&sample.readings).map(of_reading).fold(0.0, f64::max)
    }

    /// New points with their errors, the worst first.
    fn try_afresh(&mut self, polynomials: &[Vec<Coefficient>]) -> Result<Vec<(f64, Sample)>> {
        let drawn = self.draw((FRESH_SHARE * self.samples.len() as f64) as usize)?;
        let mut tried =
            Vec::from_iter(drawn.into_iter().map(|sample| (self.error(polynomials, &sample), sample)));
        tried.sort_by(|a, b| b.0.total_cmp(&a.0));
        for start in 0..CLIMBS {
            let (error, values) = (tried[start].0, tried[start].1.values.clone());
            climb(&self.problem.model, values, error, |values, worst| {
                let sample = self.sample(values.into())?;
                let error = self.error(polynomials, &sample);
                tried.extend((error > worst).then_some((error, sample)));
                Ok(error)
            })?;
        }
        tried.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(tried)
    }
}
