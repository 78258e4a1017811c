//! How a closed form is evaluated: what is shared, what is dropped and when, and in what precision.
//!
//! The plan is decided once, for both languages, and is run here to measure what the code will do.

mod network;
mod program;
mod run;
mod straight;
mod table;

pub use network::{Network, Source};
pub use program::{Block, Clock, Operand, Product, Program, Ringing, Statement};
pub use run::{Evaluator, RINGING_BLOCK};
pub use table::{Mode, Piece, Table, turns};

use crate::base::error::{Error, Result};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Complex, Part, pole_key};
use crate::prepare::Problem;
use crate::solve::form::Form;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Plan {
    pub precision: Precision,
    pub sample_rate: Option<f64>,
    pub channels: Vec<Channel>,
    /// With run-time parameters: computes `coefficients` from the run-time variables.
    pub set_up: Option<Network>,
    /// What the tables and programs refer to.
    pub coefficients: Vec<Coefficient>,
}

/// A signal, or one part of it.
#[derive(Clone, Debug)]
pub struct Channel {
    pub signal: usize,
    pub part: Option<Part>,
    /// The whole of it, as data.
    pub table: Table,
    /// Straight-line code for single values, where that is small enough: in time, and in ticks.
    pub at_time: Option<Program>,
    pub at_tick: Option<Program>,
}

impl Plan {
    /// `budget` is the error, as a fraction of the peak, that may be spent on dropping terms.
    pub fn new(problem: &Problem, form: &Form, budget: f64) -> Result<Self> {
        let output = &problem.model.output;
        let (precision, sample_rate) = (output.precision, output.sample_rate);
        let mut plan =
            Self { precision, sample_rate, channels: Vec::new(), set_up: None, coefficients: Vec::new() };
        let budget = budget.max(precision.pick(1e-14, 1e-7));
        let mut lines_left = straight::LINES;
        let parts = std::iter::once(None).chain(Part::ALL.map(Some).into_iter().filter(|_| output.parts));
        for part in parts {
            for (signal, pieces) in form.signals.iter().enumerate() {
                let layout = table::Layout {
                    precision,
                    sample_rate,
                    horizon: problem.horizon,
                    peak: problem.peak(signal),
                    budget,
                };
                let table = layout.table(pieces, form.end, part, &mut plan.coefficients);
                let mut program =
                    |clock| Program::new(&table, &plan.coefficients, clock, precision, &mut lines_left);
                let at_tick =
                    sample_rate.filter(|_| part.is_none()).and_then(|rate| program(Clock::Ticks(rate)));
                let at_time = program(Clock::Time);
                plan.channels.push(Channel { signal, part, table, at_time, at_tick });
            }
        }
        plan.check_range(problem)?;
        if !problem.model.open.is_empty() {
            plan.set_up =
                Some(Network::of_polynomials(&plan.coefficients, problem.variables.list.len(), precision));
        }
        Ok(plan)
    }

    fn check_range(&self, problem: &Problem) -> Result<()> {
        let tables = self.channels.iter().map(|channel| &channel.table);
        let times =
            tables.clone().flat_map(|table| &table.pieces).flat_map(|piece| [piece.start, piece.scale]);
        let rates = tables
            .clone()
            .flat_map(|table| &table.modes)
            .flat_map(|mode| [mode.pole.re, mode.pole.im, mode.scale]);
        let ranges = problem.model.open.iter().flat_map(|parameter| parameter.range);
        let (tiny, huge) = self.precision.pick((1e-300, 1e300), (2e-38, 1e38));
        let mut scales = tables
            .map(|table| table.gain)
            .chain(times)
            .chain(rates)
            .chain(ranges)
            .chain([problem.horizon])
            .chain(self.sample_rate);
        let beyond = scales.find(|x| *x != 0.0 && !(tiny..huge).contains(&x.abs()));
        match beyond.or(self.coefficients.iter().map(Coefficient::bound).find(|&x| x >= huge)) {
            None => Ok(()),
            Some(value) => Err(Error::new(format!(
                "the result holds the number {value:.1e}, beyond the range of {}",
                self.precision.name()
            ))
            .help(self.precision.pick("choose other units", "choose other units, or precision = \"f64\""))),
        }
    }

    /// Drops from a form the terms that this plan of it has dropped.
    pub fn cut_to_size(&self, form: &mut Form) {
        for (pieces, Channel { table, .. }) in form.signals.iter_mut().zip(self.signals()) {
            for (piece, planned) in pieces.iter_mut().zip(&table.pieces) {
                let mut lengths =
                    FxHashMap::from_iter([(pole_key(Complex::ZERO), planned.trend[1] - planned.trend[0])]);
                for mode in table.modes_of(planned) {
                    let length = lengths.entry(pole_key(mode.pole)).or_default();
                    *length = (mode.degree() + 1).max(*length);
                }
                piece.terms.retain_mut(|term| {
                    term.coefficients.truncate(lengths.get(&pole_key(term.pole)).copied().unwrap_or(0));
                    !term.coefficients.is_empty()
                });
            }
        }
    }

    /// The channels that hold whole signals.
    pub fn signals(&self) -> impl Iterator<Item = &Channel> {
        self.channels.iter().filter(|channel| channel.part.is_none())
    }

    /// Arithmetic operations for one value of every signal: at worst, and once settled.
    pub fn operations(&self) -> (usize, usize) {
        let count = |channel: &Channel| match &channel.at_time {
            Some(program) => program.operations(&channel.table),
            None => channel.table.operations(),
        };
        self.signals().map(count).fold((0, 0), |sum, count| (sum.0 + count.0, sum.1 + count.1))
    }

    /// The operations that a fill spends on one sample, averaged over the horizon.
    pub fn cost(&self, horizon: f64) -> f64 {
        self.signals().map(|channel| channel.table.cost(horizon)).sum()
    }
}
