//! The signal that a live predictor is tested with.

use super::live::{Live, Plant};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Precision;
use crate::base::text::short;
use crate::maths::algebra::Complex;
use crate::plan::{Machine, Program, Role};
use crate::prepare::default_horizon;
use crate::prepare::excitation::Timeline;
use crate::read::model::{Drive, Model};
use crate::read::record::Record;
use std::sync::Arc;

/// Unless the model gives a horizon, the least and the most corners of the test signal.
const CORNERS: [f64; 2] = [400.0, 20_000.0];
/// The corners that even the costliest predictor is tested over.
const FEWEST_CORNERS: f64 = 20.0;
/// The radians of the fastest pole from one corner to the next, so that the noise's band covers it.
const RADIANS_PER_CORNER: f64 = 0.5;
/// What a sample costs to verify besides the predictor's own products.
const SAMPLE_WORK: usize = 50;
/// The share of the response that the nonlinearity has under a test signal of no given peak.
const NONLINEAR_SHARE: f64 = 0.05;
/// The order that stands for the whole nonlinearity in finding that peak.
const TELLING_ORDER: usize = 5;
/// Of the measured range, the share that the noise reaches on each side, and how far its centre keeps from the ends.
const MEASURED_SHARE: [f64; 2] = [0.25, 0.26];

/// For each live input, straight lines between corners that are `spacing` samples apart.
#[derive(Clone)]
pub struct TestSignal {
    pub corners: Vec<Vec<f64>>,
    pub spacing: usize,
    pub description: String,
}

impl TestSignal {
    /// Seeded noise with a band that covers the system's poles. `cost` is that of one sample.
    pub(super) fn noise(live: &Live, cost: usize) -> Result<Self> {
        let (model, (spacing, count)) = (live.model, grid(live, cost)?);
        let mut random = fastrand::Rng::with_seed(1958);
        let mut draw = |_| (0..=count).map(|_| f64::from(random.i32(..)) / -f64::from(i32::MIN)).collect();
        let unit = Self {
            corners: model.live_inputs().map(&mut draw).collect(),
            spacing,
            description: String::new(),
        };

        let given: Vec<Option<f64>> =
            model.live_inputs().map(|(_, live)| live.range.map(|range| range[1].max(-range[0]))).collect();
        let (centre, usual) = match (&live.plant, model.system.measured()) {
            (Plant::Kernels(file), Some(measured)) => {
                // The operating point may lie at an end of the measured range.
                let [low, high] = measured.input_range;
                let [reach, margin] = MEASURED_SHARE.map(|share| share * (high - low));
                (file.input_offset.clamp(low + margin, high - margin), reach)
            }
            (Plant::Kernels(file), None) => (file.input_offset, 1.0),
            (Plant::Equations(series), _) if given.contains(&None) && !series.expansion.is_linear() => {
                (0.0, unit.telling_peak(live, &given)?)
            }
            (Plant::Equations(_), _) => (0.0, 1.0),
        };
        let ranges = model.live_inputs().zip(&given).map(|((input, _), peak)| {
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
        // The size hardly depends on the rate, so the corners alone are run.
        let rate = live.rate / self.spacing as f64;
        let of_order = |order| {
            live.predictor(order, rate, Precision::F64).map(|plan| plan.program(Precision::F64, rate))
        };
        let programs = [of_order(1)?, of_order(live.model.solver.order.unwrap_or(0).max(TELLING_ORDER))?];
        let responses = |peak: f64| {
            let signal = self.scaled(0.0, given, peak);
            programs.each_ref().map(|program| signal.at_corners(program).collect::<Vec<_>>())
        };
        // Initial values and constant loads have a nonlinear part of their own.
        let [rest_linear, rest] = responses(0.0);
        let is_weak = |peak: f64| {
            let [linear, full] = responses(peak);
            live.model.signals_at_rest().into_iter().enumerate().all(|(k, level)| {
                let size = linear.iter().map(|row| (row[k] - level).abs()).fold(0.0, f64::max);
                let added = |n: usize| full[n][k] - linear[n][k] - (rest[n][k] - rest_linear[n][k]);
                size == 0.0 || (0..full.len()).all(|n| added(n).abs() <= NONLINEAR_SHARE * size)
            })
        };
        let round = |power| [1, 2, 5].map(|digit| format!("{digit}e{power}").parse().unwrap_or(1.0));
        let peaks: Vec<f64> = (-24..=18).flat_map(round).collect();
        let weak = peaks.partition_point(|&peak| is_weak(peak));
        Ok(if (1..peaks.len()).contains(&weak) { peaks[weak - 1] } else { 1.0 })
    }

    /// The signals of a predictor that is given one corner at each step.
    pub fn at_corners(&self, program: &Program) -> impl Iterator<Item = Vec<f64>> {
        let mut machine = Machine::new(program, &[]);
        (0..self.corners[0].len()).map(move |k| {
            machine.results(Role::Step, &Vec::from_iter(self.corners.iter().map(|values| values[k])))
        })
    }

    /// The model with this signal at its live inputs, over the signal's length.
    pub(super) fn applied(&self, model: &Model, rate: f64) -> Model {
        let (mut model, mut corners, rate) = (model.clone(), self.corners.iter(), rate / self.spacing as f64);
        for input in &mut model.inputs {
            if let Drive::Live(live) = &mut input.drive {
                live.test = corners.next().map(|samples| {
                    Arc::new(Record {
                        samples: samples.clone(),
                        rate,
                        times: None,
                        between: live.between,
                        scale: 1.0,
                        given: None,
                    })
                });
            }
        }
        model.solver.horizon = Some((self.corners[0].len() - 1) as f64 / rate);
        model
    }
}

/// The samples from one corner to the next, and the number of those spans.
fn grid(live: &Live, cost: usize) -> Result<(usize, usize)> {
    let (solver, rate) = (&live.model.solver, live.rate);
    let (poles, lasting): (Vec<Complex>, Vec<Complex>) = match &live.plant {
        Plant::Equations(series) => (series.linear.clean_poles(), Vec::new()),
        Plant::Kernels(file) => {
            file.kernels.iter().map(|kernel| (kernel.basis.pole, kernel.basis.lasting_pole())).unzip()
        }
    };
    let fastest = poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
    let most_samples = (limits::LIVE_WORK / (cost + SAMPLE_WORK)) as f64;
    let wanted = if fastest > 0.0 { RADIANS_PER_CORNER * rate / fastest } else { 1.0 };
    let spacing = wanted.clamp(1.0, most_samples / FEWEST_CORNERS).floor();
    let most = (most_samples / spacing).floor().min(limits::PIECES as f64);
    let count = match solver.horizon {
        Some(horizon) if horizon * rate / spacing > most => {
            let error = limits::exceeded("samples in the test signal", most * spacing).at(solver.span);
            return Err(error.help("set a shorter `horizon`"));
        }
        Some(horizon) => (horizon * rate / spacing).ceil(),
        None => {
            let mut at_rest = Timeline::default();
            at_rest.starts.push(0.0);
            let least = if poles.iter().any(|pole| pole.re > 0.0) { 1.0 } else { CORNERS[0] };
            (default_horizon(&[poles, lasting].concat(), &at_rest) * rate / spacing)
                .ceil()
                .clamp(least, CORNERS[1])
                .min(most)
        }
    };
    Ok((spacing as usize, count as usize))
}
