//! Picks the inputs within `peak` and `band` that a predictor is likely to follow worst.
//!
//! The response is largest at a resonance, which a nonlinearity moves, so tones lie at and around each and
//! sweeps pass through all. Loads change fastest under square waves, and a bias shows when an extreme is held.

use super::Task;
use super::waves::{Bounds, Probe, TestSignal, Wave};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Precision;
use crate::maths::algebra::Complex;
use crate::plan::predictor::Feedback;
use crate::prepare::excitation::Timeline;
use crate::prepare::{Problem, default_horizon};
use crate::read::model::{Live, System};
use crate::read::record::Between;
use std::f64::consts::TAU;

/// The least samples of a probe, and those that even the costliest predictor is tested over.
const LEAST_SAMPLES: usize = 400;
const FEWEST_SAMPLES: usize = 20;
/// The most pieces that a probe has. The tone at the sharpest resonance may have more, to build up in full.
const PIECES: f64 = 1500.0;
const RESONANT_PIECES: f64 = 12_000.0;
/// What a sample costs to verify besides the predictor's own products, and the probes that share the limit.
const SAMPLE_WORK: usize = 50;
const SHARES_OF_WORK: usize = 16;
/// From this many products on, all the probes would take many seconds.
const COSTLY: usize = 3000;
/// The share of the time to settle that a tone lasts. It has then built up to a part in a few hundred.
const BUILT_UP: f64 = 0.5;
/// The resonances that get probes of their own, and the ratios of the further tones around the sharpest.
const RESONANCES: usize = 4;
const AROUND: [f64; 5] = [0.5, 0.75, 0.9, 1.15, 1.4];
/// The probes of random bursts, and of random hops, and the cycles in each.
const MEDLEYS: u64 = 4;
const MEDLEY_CYCLES: f64 = 80.0;
/// How far past the poles the sweeps and the narrower noise reach, as a ratio.
const REACH: f64 = 3.0;
/// The corners of the ranges of several inputs that are held.
const HELD_CORNERS: usize = 8;
/// A response has settled if it moves by less than this share of its peak in the last quarter of a hold.
/// One that has not is held so many times longer.
const SETTLED: f64 = 2e-3;
const LONGER: usize = 4;
/// The share of the response that the nonlinearity has under an input of no given peak.
const NONLINEAR_SHARE: f64 = 0.05;
/// The order that stands for the whole nonlinearity in finding that peak.
const TELLING_ORDER: usize = 5;
/// Of the measured range, the share that a probe reaches on each side, and how far its centre keeps from the ends.
const MEASURED_SHARE: [f64; 2] = [0.25, 0.26];

pub struct Probes {
    pub inputs: Vec<Bounds>,
    pub list: Vec<Probe>,
    /// Whether the system forgets its past, so that errors do not add up.
    pub settles: bool,
}

/// How fast a system is, in samples.
struct Pace {
    /// In cycles for each sample: the resonances within the band, the sharpest first, or else one other.
    frequencies: Vec<f64>,
    /// Those of the slowest and the fastest pole.
    span: [f64; 2],
    band: f64,
    settling: usize,
}

impl Probes {
    /// `cost` is that of a sample. A predictor that `is_exact` but for rounding gets only a few, as does a costly one.
    pub fn new(task: &Task, cost: usize, is_exact: bool) -> Result<Self> {
        let most = (limits::LIVE_WORK / SHARES_OF_WORK / (cost + SAMPLE_WORK)).max(FEWEST_SAMPLES);
        let given = task.model.solver.horizon.map(|horizon| (horizon * task.rate).ceil() as usize);
        if given.is_some_and(|samples| samples > limits::LIVE_WORK / (cost + SAMPLE_WORK)) {
            let error =
                limits::exceeded("samples in a test signal", limits::LIVE_WORK / (cost + SAMPLE_WORK));
            return Err(error.at(task.model.solver.span).help("set a shorter `horizon`"));
        }
        let mut inputs = bounds(task, 1.0);
        let level = |inputs: &[Bounds], flipped, samples| {
            task.under(&Probe { wave: Wave::Level, flipped, samples, seed: 0 }.signal(inputs, task.rate))
        };
        let poles = level(&inputs, 0, 1)?.poles;
        let mut pace = Pace::new(task, &poles, &inputs, most);
        if let Some(peak) = telling_peak(task, &pace)? {
            inputs = bounds(task, peak);
        }
        // The poles tell only how a nonlinear system sets out.
        let mut settles = poles.iter().all(|pole| pole.re < 0.0);
        if !task.is_linear() && poles.iter().all(|pole| pole.re <= 0.0) {
            let longer =
                std::iter::successors(Some(pace.settling), |&n| (n < most).then_some(most.min(LONGER * n)));
            for samples in longer {
                let held = [0, usize::MAX].map(|flipped| level(&inputs, flipped, samples).ok());
                if held.iter().all(|problem| problem.as_ref().is_some_and(has_settled)) {
                    (pace.settling, settles) = (samples, true);
                    break;
                }
                let swings = poles.iter().any(|pole| pole.re == 0.0 && pole.im != 0.0);
                if swings || held.iter().any(|problem| problem.as_ref().is_none_or(|p| p.blow_up.is_some())) {
                    break;
                }
            }
        }
        let mut list = pace.probes(inputs.len(), is_exact || cost > COSTLY);
        for (index, probe) in list.iter_mut().enumerate() {
            let pieces = if index == 0 { RESONANT_PIECES } else { PIECES };
            let affordable = (pieces / probe.wave.density(&inputs)) as usize;
            // Where errors add up, the stated one holds only for as long as the longest probes last.
            let lasting = given.or((!settles).then_some(pace.settling));
            probe.samples = match lasting {
                Some(samples) if index == 0 || probe.wave.density(&inputs) == 0.0 => samples,
                Some(samples) => samples.min(most).min(affordable),
                None => probe.samples.clamp(LEAST_SAMPLES.min(most), most).min(affordable),
            };
        }
        let is_new = |(index, probe): &(usize, &Probe)| !list[..*index].contains(probe);
        let list = list.iter().enumerate().filter(is_new).map(|(_, probe)| *probe).collect();
        Ok(Self { inputs, list, settles })
    }
}

fn has_settled(problem: &Problem) -> bool {
    const LOOKS: u32 = 32;
    let (case, end) = (&problem.cases[0], problem.horizon);
    let is_still = |signal: usize, look: u32| {
        let then = case.truth.at(signal, end * (1.0 - f64::from(look) / f64::from(4 * LOOKS)));
        case.relative(signal, then - case.truth.at(signal, end)) < SETTLED
    };
    problem.blow_up.is_none()
        && (0..problem.model.signals.len()).all(|signal| (1..=LOOKS).all(|look| is_still(signal, look)))
}

/// `usual` is the peak of an equation's inputs that have none.
fn bounds(task: &Task, usual: f64) -> Vec<Bounds> {
    let (centre, usual) = match (&task.model.system, task.model.system.measured()) {
        (System::Kernels(file, _), Some(measured)) => {
            // The operating point may lie at an end of the measured range.
            let [low, high] = measured.input_range;
            let [reach, margin] = MEASURED_SHARE.map(|share| share * (high - low));
            (file.input_offset.clamp(low + margin, high - margin), reach)
        }
        (System::Kernels(file, _), None) => (file.input_offset, usual),
        (System::Equations(_), _) => (0.0, usual),
    };
    let of_input = |(_, live): (_, &Live)| {
        let range = live.range.unwrap_or([-usual, usual]);
        let range = if range[0] == -range[1] { range.map(|end| centre + end) } else { range };
        // A diode would take a jump of many times its thermal voltage in no time at all.
        let is_gentle =
            live.between == Between::Smooth || task.feedback.as_ref().is_some_and(Feedback::has_junctions);
        let origin = is_gentle.then(|| centre.clamp(range[0], range[1]));
        Bounds { range, band: live.band(task.rate) / task.rate, between: live.between, origin }
    };
    task.model.live_inputs().map(of_input).collect()
}

impl Pace {
    fn new(task: &Task, poles: &[Complex], inputs: &[Bounds], most: usize) -> Self {
        let mut lasting = poles.to_vec();
        if let System::Kernels(file, _) = &task.model.system {
            lasting.extend(file.lasting_poles());
        }
        let mut at_rest = Timeline::default();
        at_rest.starts.push(0.0);
        let least = if poles.iter().any(|pole| pole.re > 0.0) { FEWEST_SAMPLES } else { LEAST_SAMPLES };
        let settling =
            ((default_horizon(&lasting, &at_rest) * task.rate).ceil() as usize).max(least).min(most);

        let band = inputs.iter().map(|input| input.band).fold(0.0, f64::max);
        let frequency = |pole: &Complex| pole.norm() / TAU / task.rate;
        let mut resonant = Vec::from_iter(poles.iter().filter(|pole| pole.im > -pole.re && pole.im > 0.0));
        resonant.sort_by(|a, b| (a.re / a.im).abs().total_cmp(&(b.re / b.im).abs()));
        let mut frequencies = Vec::from_iter(resonant.into_iter().map(frequency).filter(|&f| f <= band));
        frequencies.truncate(RESONANCES);
        // A few cycles in the time to settle stand for a pole at zero.
        let slow = 2.0 / settling as f64;
        let all = || poles.iter().map(|pole| frequency(pole).max(slow).min(band));
        let span = [all().fold(band, f64::min), all().fold(0.0, f64::max)];
        frequencies.extend(frequencies.is_empty().then_some(span[0]));
        Self { frequencies, span, band, settling }
    }

    /// The tone at the sharpest resonance comes first.
    fn probes(&self, inputs: usize, is_brief: bool) -> Vec<Probe> {
        let (main, band, settling) = (self.frequencies[0], self.band, self.settling);
        let built_up = (BUILT_UP * settling as f64) as usize;
        let [low, high] = [self.span[0] / REACH, (self.span[1] * REACH).min(band)];
        let mut waves =
            vec![(Wave::Tone(main), built_up), (Wave::Steps, 4 * built_up), (Wave::Noise(band), settling)];
        waves.extend(self.frequencies.iter().map(|&frequency| (Wave::Square(frequency), built_up)));
        if !is_brief {
            let around = AROUND.map(|ratio| (ratio * main).min(band)).into_iter().chain([band]);
            waves.extend(
                around.chain(self.frequencies[1..].iter().copied()).map(|f| (Wave::Tone(f), built_up)),
            );
            let squares = [main / 3.0, 0.75 * main, 1.4 * main, REACH * main, band];
            waves.extend(squares.map(|frequency| (Wave::Square(frequency.min(band)), built_up)));
            waves.extend((high < band).then_some((Wave::Sweep(high, band), 4 * settling)));
            let wide =
                [Wave::Sweep(low, high), Wave::Sweep(high, low), Wave::Noise(high), Wave::Telegraph(high)];
            waves.extend(wide.into_iter().chain([Wave::Telegraph(main)]).map(|wave| (wave, 4 * settling)));
        }
        let mut probes =
            Vec::from_iter(waves.iter().map(|&(wave, samples)| Probe { wave, flipped: 0, samples, seed: 0 }));
        // A strong nonlinearity has states that only the right history reaches.
        for seed in 0..if is_brief { 0 } else { MEDLEYS } {
            let centre = self.frequencies[seed as usize % self.frequencies.len()];
            let samples = (MEDLEY_CYCLES / centre) as usize;
            probes.extend([Wave::Bursts(centre), Wave::Hops(centre)].map(|wave| Probe {
                wave,
                flipped: 0,
                samples,
                seed,
            }));
        }
        let corners = (0..1 << inputs.min(HELD_CORNERS.ilog2() as usize)).skip(1);
        let flips =
            corners.map(|bits: usize| if bits.count_ones() as usize == inputs { usize::MAX } else { bits });
        for flipped in [0].into_iter().chain(flips) {
            probes.push(Probe { wave: Wave::Level, flipped, samples: settling, seed: 0 });
            probes.push(Probe { wave: Wave::Square(main), flipped, samples: built_up, seed: 0 });
        }
        probes
    }
}

/// If an input has no peak: the largest round one at which the nonlinearity is still weak, if it ever is not.
fn telling_peak(task: &Task, pace: &Pace) -> Result<Option<f64>> {
    let model = &task.model;
    if task.series.is_none() || task.is_linear() || model.live_inputs().all(|(_, live)| live.range.is_some())
    {
        return Ok(None);
    }
    // The size hardly depends on the rate, so the corners alone are run.
    let (tone, unit) = (Wave::Tone(pace.frequencies[0]), bounds(task, 1.0));
    let spacing = tone.spacing(&unit);
    let (rate, samples) =
        (task.rate / spacing as f64, pace.settling.clamp(spacing, PIECES as usize * spacing));
    let of_order =
        |order| task.cascade(order, rate, Precision::F64).map(|plan| plan.program(Precision::F64, rate));
    let programs = [of_order(1)?, of_order(model.solver.order.unwrap_or(0).max(TELLING_ORDER))?];
    let responses = |peak: f64| {
        let inputs = bounds(task, peak);
        let mut signal: TestSignal =
            Probe { wave: tone, flipped: 0, samples, seed: 0 }.signal(&inputs, task.rate);
        for (corners, input) in signal.corners.iter_mut().zip(&inputs) {
            corners.extend(vec![input.range[1]; corners.len()]);
        }
        programs.each_ref().map(|program| signal.at_corners(program).collect::<Vec<_>>())
    };
    // Initial values and constant loads have a nonlinear part of their own.
    let [rest_linear, rest] = responses(0.0);
    let is_weak = |peak: f64| {
        let [linear, full] = responses(peak);
        model.signals_at_rest().into_iter().enumerate().all(|(k, level)| {
            let size = linear.iter().map(|row| (row[k] - level).abs()).fold(0.0, f64::max);
            let added = |n: usize| full[n][k] - linear[n][k] - (rest[n][k] - rest_linear[n][k]);
            size == 0.0 || (0..full.len()).all(|n| added(n).abs() <= NONLINEAR_SHARE * size)
        })
    };
    let round = |power| [1, 2, 5].map(|digit| format!("{digit}e{power}").parse().unwrap_or(1.0));
    let peaks: Vec<f64> = (-24..=18).flat_map(round).collect();
    let weak = peaks.partition_point(|&peak| is_weak(peak));
    Ok((1..peaks.len()).contains(&weak).then(|| peaks[weak - 1]))
}
