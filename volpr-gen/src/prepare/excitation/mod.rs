//! The inputs piece by piece: when they change their formula, and what it is in between.

mod course;
mod expressions;
mod impulses;
mod outset;
mod stand_ins;
mod survey;
mod unroll;

pub use outset::Opening;
pub use unroll::leftover;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::integrate::{Schedule, inside};
use crate::maths::algebra::{Algebra, Complex, Stretch, Sum, fundamental};
use crate::prepare::Variables;
use crate::read::model::{Drive, Input, Model};
use crate::read::record::{Record, Segment, Shape};
use expressions::{Writer, Written};
use stand_ins::StandIns;

/// Tones that are written as multiples of one frequency miss that by a few dozen roundings of the highest at
/// most.
const TONE_ROUNDING: f64 = 1e-14;
/// Times that differ by this share are one time, reached by different arithmetic.
const SAME_TIME: f64 = 16.0 * f64::EPSILON;

/// When the inputs change their form, and the poles that they have.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// Where each piece starts; the first at 0.
    pub starts: Vec<f64>,
    /// The starts that the expressions alone make.
    steps: Vec<f64>,
    /// For each input that is a record, what stands for it.
    shapes: Vec<Option<Shape>>,
    /// The poles of every piece.
    pub poles: Vec<Complex>,
    /// The poles of the last piece, and the highest power of t beside each.
    pub lasting: Vec<(Complex, usize)>,
    pub sequel: Sequel,
    /// Whether the integrator looks for edges itself. It does so even where all are thought to be listed.
    hides_edges: bool,
    /// Whether an earlier piece is no sum, though the last is.
    is_rough: bool,
    stand_ins: StandIns,
    /// Once it is unrolled: what a series does from the last start on, unless the inputs are sums there.
    pub closing: Option<Closing>,
}

/// What the expressions are from the last start on. Unless they are sums, the starts do not list their edges.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sequel {
    /// Sums of t^k e^(λt).
    #[default]
    Sums,
    /// Other functions that are made of the lasting tones, such as a square wave.
    Recurs,
    /// Anything else, such as a chirp.
    Unknown,
}

#[derive(Clone, Debug)]
pub enum Closing {
    /// Its last lap repeats. These are the times at which the laps begin, and at which the last ends.
    Repeats {
        laps: Vec<f64>,
        period: f64,
    },
    Stops(f64),
}

fn too_many_pieces() -> Error {
    limits::exceeded("pieces of an excitation in a series", limits::EXCITATION_PIECES)
        .help("set a shorter `horizon`, or add the line `method = \"fitted\"` under [solver]")
}

impl Timeline {
    /// With other shapes for the records, or their exact ones where `shape` gives none.
    pub fn reshaped(&self, model: &Model, shape: impl Fn(&Record) -> Option<Shape>) -> Result<Self> {
        let mut timeline = Self { starts: self.steps.clone(), shapes: Vec::new(), ..self.clone() };
        for input in &model.inputs {
            timeline.shapes.push(input.record().map(|record| {
                let shape = shape(record).unwrap_or_else(|| record.exact());
                timeline.starts.extend(record.starts(&shape));
                if let Shape::Tones(fit) = &shape {
                    timeline.poles.extend(fit.modes.iter().map(|mode| mode.pole));
                }
                shape
            }));
        }
        sort_times(&mut timeline.starts);
        if timeline.starts.len() > limits::PIECES + 1 {
            return Err(limits::exceeded("pieces in time", limits::PIECES));
        }
        Ok(timeline)
    }

    /// The same excitation in more pieces.
    pub fn cut_at(&self, times: &[f64]) -> Self {
        let mut timeline = Self { starts: [&self.starts, times].concat(), ..self.clone() };
        sort_times(&mut timeline.starts);
        timeline
    }

    pub fn has_windows(&self) -> bool {
        self.stand_ins.are_used() || self.shapes.iter().any(|shape| matches!(shape, Some(Shape::Windows(_))))
    }

    /// The share of their peaks to which polynomials follow the inputs that are no sums, if there are any.
    pub fn closeness(&self) -> Option<f64> {
        self.stand_ins.are_used().then_some(self.stand_ins.closeness)
    }

    pub fn describe_shapes(&self) -> String {
        let describe = |shape: &Shape| match shape {
            Shape::Windows(1) => "one piece for each sample".into(),
            Shape::Windows(every) => format!("one polynomial for every {every} samples"),
            Shape::Tones(fit) => format!("a Prony sum of rank {}", fit.rank),
        };
        let mut shapes: Vec<String> = self.shapes.iter().flatten().map(describe).collect();
        shapes.dedup();
        shapes.join(" and ")
    }

    /// As the integrator takes it.
    pub fn schedule(&self) -> Schedule<'_> {
        let fastest = self.poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
        Schedule { starts: &self.starts, shapes: &self.shapes, fastest, hides_edges: self.hides_edges }
    }

    pub fn last_start(&self) -> f64 {
        self.starts[self.starts.len() - 1]
    }

    pub fn grows(&self) -> bool {
        self.lasting.iter().any(|&(pole, power)| pole.re > 0.0 || (pole.re == 0.0 && power > 0))
    }

    pub fn may_never_settle(&self) -> bool {
        self.sequel == Sequel::Unknown || self.grows()
    }

    /// The frequencies of the tones that go on for ever, from the lowest up.
    pub fn tones(&self) -> Vec<f64> {
        let steady =
            self.lasting.iter().map(|lasting| lasting.0).filter(|pole| pole.re == 0.0 && pole.im > 0.0);
        let mut tones: Vec<f64> = steady.map(|pole| pole.im).collect();
        tones.sort_by(f64::total_cmp);
        tones.dedup();
        tones
    }

    /// The highest frequency of which all those tones are multiples.
    pub fn fundamental(&self) -> Option<f64> {
        let tones = self.tones();
        fundamental(&tones, TONE_ROUNDING * tones.last()?)
    }

    /// The time after which those tones repeat, if they ever do; 0 without tones.
    pub fn period(&self) -> Option<f64> {
        if self.tones().is_empty() {
            Some(0.0)
        } else {
            self.fundamental().map(|base| std::f64::consts::TAU / base)
        }
    }

    /// The time in which the lowest tone turns once and the nearest two beat once; 0 without tones.
    pub fn beat(&self) -> f64 {
        let tones = self.tones();
        let gaps = tones.windows(2).map(|pair| pair[1] - pair[0]).chain(tones.first().copied());
        std::f64::consts::TAU / gaps.fold(f64::INFINITY, f64::min)
    }

    pub fn stretch(&self, piece: usize, horizon: f64) -> Stretch {
        Stretch::between(self.starts[piece], self.starts.get(piece + 1).copied(), horizon)
    }

    fn write(
        &self,
        model: &Model,
        variables: &mut Variables,
        algebra: &mut Algebra,
        piece: usize,
    ) -> Result<Written> {
        let (start, inside) = (self.starts[piece], inside(&self.starts, piece));
        Writer { model, variables, algebra, stand_ins: &self.stand_ins, start, inside }.write()
    }

    /// Each input on one piece, in the time since that piece began.
    pub fn inputs(
        &self,
        model: &Model,
        variables: &Variables,
        algebra: &mut Algebra,
        piece: usize,
    ) -> Result<Vec<Sum>> {
        if self.closing.is_some() && piece + 1 == self.starts.len() {
            return Ok(vec![Sum::default(); model.inputs.len()]);
        }
        let mut written = self.write(model, &mut variables.clone(), algebra, piece)?.sums.into_iter();
        let schedule =
            Schedule { starts: &self.starts, shapes: &self.shapes, fastest: 0.0, hides_edges: false };
        let sum = |(input, segment): (&Input, Option<Segment>)| match input.drive {
            Drive::Expression(_) => written.next(),
            _ => segment.map(|segment| segment.sum(algebra, self.starts[piece])),
        };
        Ok(model
            .inputs
            .iter()
            .zip(schedule.segments(model, piece))
            .map(sum)
            .map(Option::unwrap_or_default)
            .collect())
    }
}

fn sort_times(times: &mut Vec<f64>) {
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= SAME_TIME * *later);
}
