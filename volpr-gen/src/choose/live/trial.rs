//! A test signal, the true response to it, and a predictor's error against that.

use super::{Live, Predictor};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Precision;
use crate::base::text::short;
use crate::maths::Basis;
use crate::maths::algebra::Complex;
use crate::prepare::excitation::Timeline;
use crate::prepare::{Problem, default_horizon};
use crate::read::model::Drive;
use crate::read::record::Record;
use std::sync::Arc;

/// Unless the model gives a horizon, the least and the most corners of the test signal.
const CORNERS: [f64; 2] = [400.0, 20_000.0];
/// The share of the response that the nonlinearity has under a test signal of no given peak.
const NONLINEAR_SHARE: f64 = 0.05;

/// For each live input, straight lines between corners that are `spacing` samples apart.
#[derive(Clone)]
pub struct TestSignal {
    pub corners: Vec<Vec<f64>>,
    pub spacing: usize,
    pub description: String,
}

impl TestSignal {
    /// Seeded noise with a band that covers the system's poles. `cost` is that of one sample.
    pub fn noise(live: &Live, cost: usize) -> Result<Self> {
        let (model, rate) = (&live.model, live.rate);
        let bases = || live.kernels().into_iter().flat_map(|file| &file.kernels).map(|kernel| kernel.basis);
        let mut poles: Vec<Complex> =
            live.series.iter().flat_map(|series| series.linear.clean_poles()).collect();
        poles.extend(bases().map(|basis| basis.pole));
        let fastest = poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
        poles.extend(bases().map(Basis::lasting_pole));
        let most_samples = (limits::LIVE_WORK / (cost + 50)) as f64;
        let spacing =
            if fastest > 0.0 { (0.5 * rate / fastest).clamp(1.0, most_samples / 20.0).floor() } else { 1.0 };
        let most = (most_samples / spacing).floor().min(limits::PIECES as f64);
        let count = match model.solver.horizon {
            Some(horizon) if horizon * rate / spacing > most => {
                let error =
                    limits::exceeded("samples in the test signal", most * spacing).at(model.solver.span);
                return Err(error.help("set a shorter `horizon`"));
            }
            Some(horizon) => (horizon * rate / spacing).ceil(),
            None => {
                let mut at_rest = Timeline::default();
                at_rest.starts.push(0.0);
                let least = if poles.iter().any(|pole| pole.re > 0.0) { 1.0 } else { CORNERS[0] };
                (default_horizon(&poles, &at_rest) * rate / spacing).ceil().clamp(least, CORNERS[1]).min(most)
            }
        };
        let mut random = fastrand::Rng::with_seed(1958);
        let mut draw =
            |_| (0..=count as usize).map(|_| f64::from(random.i32(..)) / -f64::from(i32::MIN)).collect();
        let unit = Self {
            corners: model.live_inputs().map(&mut draw).collect(),
            spacing: spacing as usize,
            description: String::new(),
        };

        // The operating point may lie at an end of the measured range.
        let centre = live.kernels().map_or(0.0, |file| {
            let [low, high] =
                file.measured.as_ref().map_or([file.input_offset; 2], |measured| measured.input_range);
            file.input_offset.clamp(low + 0.26 * (high - low), high - 0.26 * (high - low))
        });
        let given: Vec<Option<f64>> = model.live_inputs().map(|(_, peak)| peak).collect();
        let usual = match live.kernels().and_then(|file| file.measured.as_ref()) {
            Some(measured) => (measured.input_range[1] - measured.input_range[0]) / 4.0,
            None if given.contains(&None) => unit.telling_peak(live, &given)?,
            None => 1.0,
        };
        let ranges = model.live_inputs().map(|(input, peak)| {
            let peak = peak.unwrap_or(usual);
            format!("{} from {} to {}", input.name, short(centre - peak), short(centre + peak))
        });
        let ranges = ranges.collect::<Vec<_>>().join(", ");
        let description =
            format!("uniform noise, {ranges}, in straight lines between values {spacing} sample(s) apart");
        Ok(Self { description, ..unit.scaled(centre, &given, usual) })
    }

    fn scaled(&self, centre: f64, given: &[Option<f64>], usual: f64) -> Self {
        let scale = |(corners, peak): (&Vec<f64>, &Option<f64>)| {
            corners.iter().map(|value| centre + value * peak.unwrap_or(usual)).collect()
        };
        Self { corners: self.corners.iter().zip(given).map(scale).collect(), ..self.clone() }
    }

    /// The largest round peak at which the nonlinearity is still weak, or 1 if it always is.
    fn telling_peak(&self, live: &Live, given: &[Option<f64>]) -> Result<f64> {
        let Some(series) = live.series.as_ref().filter(|series| !series.expansion.is_linear()) else {
            return Ok(1.0);
        };
        // The size hardly depends on the rate, so the corners alone are run.
        let (coarse, rate) = (Self { spacing: 1, ..self.clone() }, live.rate / self.spacing as f64);
        let of_order = |order| Predictor::of_equations(&live.model, series, order, rate, Precision::F64);
        let predictors = [of_order(1)?, of_order(live.model.solver.order.unwrap_or(0).max(5))?];
        let responses = |peak: f64| {
            let signal = coarse.scaled(0.0, given, peak);
            predictors.each_ref().map(|predictor| signal.response(predictor).collect::<Vec<_>>())
        };
        // Initial values and constant loads have a nonlinear part of their own.
        let [rest_linear, rest] = responses(0.0);
        let is_weak = |peak: f64| {
            let [linear, full] = responses(peak);
            (0..predictors[0].signals()).all(|k| {
                let size = linear.iter().map(|row| row[k].abs()).fold(0.0, f64::max);
                let added = |n: usize| full[n][k] - linear[n][k] - (rest[n][k] - rest_linear[n][k]);
                size == 0.0 || (0..full.len()).all(|n| added(n).abs() <= NONLINEAR_SHARE * size)
            })
        };
        let round = |power| [1, 2, 5].map(|digit| format!("{digit}e{power}").parse().unwrap_or(1.0));
        let peaks: Vec<f64> = (-24..=18).flat_map(round).collect();
        let weak = peaks.partition_point(|&peak| is_weak(peak));
        Ok(if (1..peaks.len()).contains(&weak) { peaks[weak - 1] } else { 1.0 })
    }

    fn intervals(&self) -> usize {
        (self.corners[0].len() - 1) * self.spacing
    }

    /// The signals at each sample.
    pub fn response(&self, predictor: &Predictor) -> impl Iterator<Item = Vec<f64>> {
        let mut step = predictor.start();
        (0..=self.intervals()).map(move |sample| {
            let (corner, share) =
                (sample / self.spacing, (sample % self.spacing) as f64 / self.spacing as f64);
            let value = |values: &Vec<f64>| {
                values[corner] + values.get(corner + 1).map_or(0.0, |next| share * (next - values[corner]))
            };
            step(&self.corners.iter().map(value).collect::<Vec<_>>())
        })
    }
}

pub struct Trial {
    pub signal: TestSignal,
    /// The model under the test signal, integrated.
    pub problem: Problem,
    rate: f64,
}

impl Trial {
    pub fn new(live: &Live, signal: TestSignal) -> Result<Self> {
        let (mut model, rate) = (live.model.clone(), live.rate);
        let inputs = model.inputs.iter_mut().filter(|input| matches!(input.drive, Drive::Live { .. }));
        for (input, corners) in inputs.zip(&signal.corners) {
            let record = Record {
                samples: corners.clone(),
                rate: rate / signal.spacing as f64,
                scale: 1.0,
                given: None,
            };
            input.drive = Drive::Record(Arc::new(record));
        }
        model.solver.horizon = Some(signal.intervals() as f64 / rate);
        Ok(Self { signal, problem: Problem::integrated(model)?, rate })
    }

    /// The largest error at the samples, as a share of the true peak.
    pub fn error(&self, predictor: &Predictor) -> f64 {
        crate::base::progress::report(format_args!("verifying the predictor"));
        let case = &self.problem.cases[0];
        let timed = self
            .signal
            .response(predictor)
            .enumerate()
            .map(|(sample, values)| (sample as f64 / self.rate, values));
        let error = |(t, values): (f64, Vec<f64>)| {
            values
                .iter()
                .enumerate()
                .map(|(k, value)| case.relative(k, value - case.truth.at(k, t)))
                .fold(0.0, f64::max)
        };
        timed.take_while(|sample| sample.0 <= self.problem.horizon).map(error).fold(0.0, f64::max)
    }
}
