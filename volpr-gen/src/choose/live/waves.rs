//! The inputs that a predictor is tested with, and their samples.

use crate::base::text::short;
use crate::plan::{Machine, Program, Role};
use crate::read::model::{Drive, Model};
use crate::read::record::{Between, Record, STENCIL};
use std::f64::consts::TAU;
use std::sync::Arc;

/// The corners in a cycle of a wave's highest frequency, where the sample rate allows so many.
const CORNERS_PER_CYCLE: f64 = 16.0;
/// In periods of the band, how long a change of level takes. By default that is one sample, since steps are
/// what people apply. A smooth input cannot jump, and its edge is within the band to a part in a thousand.
const SHARP_EDGE: f64 = 0.1;
const SMOOTH_EDGE: f64 = 2.0;
/// The tones of a noise. It is scaled to its peak, which is then about three times its RMS.
const NOISE_TONES: usize = 48;

/// The cycles in one run of bursts or hops, and the largest ratio of its frequency to the central one.
const RUN_CYCLES: std::ops::Range<usize> = 2..10;
const RUN_RATIO: f64 = 2.5;

/// For each live input, the samples of a record that are `spacing` of the predictor's samples apart.
#[derive(Clone)]
pub struct TestSignal {
    pub corners: Vec<Vec<f64>>,
    pub spacing: usize,
    pub description: String,
}

/// What an input may do. Frequencies are in cycles for each sample.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub range: [f64; 2],
    pub band: f64,
    pub between: Between,
    /// The value that it rises from, if it must not begin with a jump.
    pub origin: Option<f64>,
}

/// A signal from -1 to 1.
#[derive(Clone, Copy, PartialEq)]
pub enum Wave {
    Level,
    /// Each extreme is held in turn, with a return to the middle.
    Steps,
    Square(f64),
    /// Jumps between the extremes at random, no faster than a square wave of this frequency.
    Telegraph(f64),
    Tone(f64),
    /// From one frequency to another, by equal ratios.
    Sweep(f64, f64),
    /// Short runs of pulses, each at another frequency around this one, and with another duty.
    Bursts(f64),
    /// Short runs of tones around this frequency, some of them smaller and at one end of the range.
    Hops(f64),
    /// Up to this frequency.
    Noise(f64),
}

/// A wave at all the live inputs.
#[derive(Clone, Copy, PartialEq)]
pub struct Probe {
    pub wave: Wave,
    /// A bit for each input that has it upside down.
    pub flipped: usize,
    pub samples: usize,
    /// Of what is random in it.
    pub seed: u64,
}

impl Bounds {
    pub fn middle(self) -> f64 {
        self.range[0].midpoint(self.range[1])
    }

    /// In samples.
    fn edge(self) -> f64 {
        (if self.between == Between::Smooth { SMOOTH_EDGE } else { SHARP_EDGE } / self.band).round().max(1.0)
    }

    /// The share of a change of level that has been made after so many samples.
    fn risen(self, samples: f64) -> f64 {
        let x = (samples / self.edge()).clamp(0.0, 1.0);
        if self.between == Between::Smooth {
            x.powi(4) * (35.0 - x * (84.0 - x * (70.0 - 20.0 * x)))
        } else {
            x
        }
    }
}

impl Wave {
    fn highest(self) -> Option<f64> {
        match self {
            Self::Tone(frequency) | Self::Noise(frequency) => Some(frequency),
            Self::Sweep(from, to) => Some(from.max(to)),
            Self::Hops(frequency) => Some(RUN_RATIO.sqrt() * frequency),
            Self::Level | Self::Steps | Self::Square(_) | Self::Telegraph(_) | Self::Bursts(_) => None,
        }
    }

    /// The samples from one corner to the next.
    pub fn spacing(self, inputs: &[Bounds]) -> usize {
        let of_input = |bounds: &Bounds| match (self.highest(), bounds.between) {
            (Some(frequency), _) => (CORNERS_PER_CYCLE * frequency.min(bounds.band)).recip(),
            (None, Between::Smooth) => bounds.edge() / (SMOOTH_EDGE * CORNERS_PER_CYCLE),
            (None, _) => bounds.edge(),
        };
        inputs.iter().map(of_input).fold(f64::INFINITY, f64::min).max(1.0) as usize
    }

    /// The pieces that the integrator must take for each sample. A level is one piece, however long.
    pub fn density(self, inputs: &[Bounds]) -> f64 {
        let spacing = self.spacing(inputs) as f64;
        let edge = inputs.iter().map(|bounds| bounds.edge()).fold(0.0, f64::max);
        match self {
            Self::Level | Self::Steps => 0.0,
            Self::Square(frequency) | Self::Telegraph(frequency) | Self::Bursts(frequency) => {
                // The response to a jump takes a few steps of its own.
                (2.0 * frequency * (edge / spacing + STENCIL as f64)).min(spacing.recip())
            }
            _ => spacing.recip(),
        }
    }
}

impl Probe {
    pub fn signal(self, inputs: &[Bounds], rate: f64) -> TestSignal {
        let spacing = self.wave.spacing(inputs).min(self.samples);
        let of_input = |(index, &bounds): (usize, &Bounds)| {
            let sign = if self.flipped >> index.min(usize::BITS as usize - 1) & 1 == 1 { -1.0 } else { 1.0 };
            let reach = sign * (bounds.range[1] - bounds.range[0]) / 2.0;
            let random = &mut fastrand::Rng::with_seed(1958 + (self.seed << 16) + index as u64);
            let scaled = |x: f64| (bounds.middle() + reach * x).clamp(bounds.range[0], bounds.range[1]);
            let values = self.unit(bounds, spacing, random).into_iter().map(scaled);
            let Some(origin) = bounds.origin else { return values.collect() };
            // However far apart the corners are, a smooth rise spans many.
            let (rise, lead) = match bounds.between {
                Between::Smooth if spacing > 1 => ((CORNERS_PER_CYCLE * spacing as f64).recip(), STENCIL),
                Between::Smooth => (bounds.band, STENCIL),
                _ => (bounds.band, 0),
            };
            let rise = Bounds { band: rise.min(bounds.band), ..bounds };
            let risen = |corner: usize| rise.risen((corner.saturating_sub(lead) * spacing) as f64);
            values.enumerate().map(|(corner, value)| origin + (value - origin) * risen(corner)).collect()
        };
        let corners = inputs.iter().enumerate().map(of_input).collect();
        TestSignal { corners, spacing, description: self.describe(inputs.len(), rate) }
    }

    fn unit(self, bounds: Bounds, spacing: usize, random: &mut fastrand::Rng) -> Vec<f64> {
        let (length, count) = (self.samples as f64, self.samples / spacing);
        let (times, within) = ((0..=count).map(|k| (k * spacing) as f64), |f: f64| f.min(bounds.band));
        // `next` gives each level by its number, and for how long it stands.
        let switched = |next: &mut dyn FnMut(usize) -> (f64, f64)| {
            let (mut index, mut start, mut end, mut levels) = (0, 0.0, 0.0, [0.0; 2]);
            let at = |time: f64| {
                while time >= end {
                    let (level, dwell) = next(index);
                    levels = [if index == 0 { level } else { levels[1] }, level];
                    (index, start, end) =
                        (index + 1, end, end + dwell.max(bounds.edge()).max(0.5 / bounds.band));
                }
                levels[0] + (levels[1] - levels[0]) * bounds.risen(time - f64::floor(start))
            };
            Vec::from_iter(times.clone().map(at))
        };
        // Half the runs lie close to the centre, where a resonance builds up.
        let ratio = |random: &mut fastrand::Rng| {
            RUN_RATIO.powf((2.0 * random.f64() - 1.0) * [0.25, 1.0][random.usize(..2)])
        };
        match self.wave {
            Wave::Level => vec![1.0; count + 1],
            Wave::Steps => switched(&mut |index| ([1.0, -1.0, 0.0, 1.0][index.min(3)], length / 4.0)),
            Wave::Square(frequency) => switched(&mut |index| ([1.0, -1.0][index % 2], 0.5 / frequency)),
            Wave::Telegraph(frequency) => {
                switched(&mut |_| ([1.0, -1.0][random.usize(..2)], 0.5 / frequency))
            }
            Wave::Bursts(frequency) => {
                let (mut until, mut dwells) = (0, [0.0; 2]);
                switched(&mut |index| {
                    if index == until {
                        let duty = [0.5, 0.5, 0.3, 0.7][random.usize(..4)];
                        let period = ratio(random) / frequency;
                        (until, dwells) =
                            (index + 2 * random.usize(RUN_CYCLES), [duty * period, (1.0 - duty) * period]);
                    }
                    ([1.0, -1.0][index % 2], dwells[index % 2])
                })
            }
            Wave::Hops(frequency) => {
                // A run ends at the extreme where it began, so the next joins it without a jump.
                let (mut turns, mut until, mut own, mut size, mut side) = (0.0, 0.0, 0.0, 1.0, 1.0);
                let at = |_| {
                    if turns >= until {
                        side *= if f64::fract(until) != 0.0 { -1.0 } else { 1.0 };
                        size = [1.0, 1.0, 0.5][random.usize(..3)];
                        let half = if size == 1.0 && random.bool() { 0.5 } else { 0.0 };
                        (turns, own) = (turns - until, within(frequency * ratio(random)));
                        until = random.usize(RUN_CYCLES) as f64 + half;
                    }
                    let value = side * (1.0 - size + size * f64::cos(TAU * turns));
                    turns += own * spacing as f64;
                    value
                };
                (0..=count).map(at).collect()
            }
            Wave::Tone(frequency) => {
                times.clone().map(|time| (TAU * within(frequency) * time).cos()).collect()
            }
            Wave::Sweep(from, to) => {
                let frequency = |time: f64| within(from * (to / from).powf(time / length));
                let turn = |phase: &mut f64, time| Some(std::mem::replace(phase, *phase + frequency(time)));
                times.clone().scan(0.0, turn).map(|phase| (TAU * spacing as f64 * phase).sin()).collect()
            }
            Wave::Noise(highest) => {
                let tones = [(); NOISE_TONES].map(|()| (random.f64() * within(highest), random.f64()));
                let at = |time: f64| tones.iter().map(|(f, phase)| (TAU * (f * time + phase)).sin()).sum();
                let sums: Vec<f64> = times.clone().map(at).collect();
                let peak = crate::maths::prony::peak(&sums);
                sums.iter().map(|sum| sum / peak).collect()
            }
        }
    }

    fn describe(self, inputs: usize, rate: f64) -> String {
        let hertz = |frequency: f64| format!("{} Hz", short(frequency * rate));
        let is_opposed = self.flipped != 0 && self.flipped.trailing_ones() < inputs as u32;
        let wave = match self.wave {
            Wave::Level if is_opposed => "extremes held".into(),
            Wave::Level => format!("the {} value held", if self.flipped == 0 { "greatest" } else { "least" }),
            Wave::Steps => "steps between the extremes".into(),
            Wave::Square(frequency) => format!("a square wave of {}", hertz(frequency)),
            Wave::Telegraph(_) => "random jumps between the extremes".into(),
            Wave::Bursts(frequency) => format!("bursts of pulses around {}", hertz(frequency)),
            Wave::Hops(frequency) => format!("tones that hop around {}", hertz(frequency)),
            Wave::Tone(frequency) => format!("a tone of {}", hertz(frequency)),
            Wave::Sweep(from, to) => format!("a sweep from {} to {}", hertz(from), hertz(to)),
            Wave::Noise(highest) => format!("noise up to {}", hertz(highest)),
        };
        wave + if is_opposed { ", with the inputs opposed" } else { "" }
    }
}

impl TestSignal {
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
                let (samples, between) = (corners.next().cloned().unwrap_or_default(), live.between);
                live.test =
                    Some(Arc::new(Record { samples, rate, times: None, between, scale: 1.0, given: None }));
            }
        }
        // The last intervals of a smooth input would depend on samples past its end.
        let is_smooth = model.live_inputs().any(|(_, live)| live.between == Between::Smooth);
        let count = self.corners[0].len() - 1;
        let unsure = if is_smooth && count > 2 * STENCIL { STENCIL / 2 } else { 0 };
        model.solver.horizon = Some((count - unsure) as f64 / rate);
        model
    }
}
