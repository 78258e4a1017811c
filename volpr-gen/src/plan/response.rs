//! The functions of a response, as sums of its terms.

use super::channel::Channel;
use super::layout::Layout;
use super::program::{Body, Callee, Clock, Expr, Function, Program, Role, Statement, Table};
use super::set_up;
use super::sum::{LINES, Written};
use crate::base::error::{Error, Result};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Complex, Part, pole_key};
use crate::prepare::Problem;
use crate::solve::form::Form;
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct Response {
    pub program: Program,
    /// One for each signal.
    channels: Vec<Channel>,
}

impl Response {
    /// `budget` is the error, as a fraction of the peak, that may be spent on dropping terms.
    pub fn new(problem: &Problem, form: &Form, budget: f64) -> Result<Self> {
        let (output, is_open) = (&problem.model.output, !problem.model.open.is_empty());
        let mut program = Program::new(output.precision, output.sample_rate);
        let (mut channels, mut lines_left) = (Vec::new(), LINES);
        let parts = Part::ALL.map(Some).into_iter().filter(|_| output.parts);
        for (part, signal) in [None]
            .into_iter()
            .chain(parts)
            .flat_map(|part| (0..form.signals.len()).map(move |signal| (part, signal)))
        {
            // The errors of the parts add up.
            let budget = if part.is_some() { budget / Part::ALL.len() as f64 } else { budget };
            let layout = Layout::new(problem, signal, budget);
            let channel = Channel::new(&layout, form, signal, part, is_open.then_some(&mut program.state));
            channel.tables().try_for_each(|table| check_range(problem, table))?;
            let in_ticks = output
                .sample_rate
                .filter(|_| part.is_none())
                .map(|_| Written::within(&channel.table, &mut lines_left));
            let in_time = Written::within(&channel.table, &mut lines_left);
            let clocks =
                [(Clock::Time, in_time)].into_iter().chain(in_ticks.map(|written| (Clock::Ticks, written)));
            for (clock, written) in clocks {
                let role = part.map_or(Role::One(signal, clock), |part| Role::Part(signal, part));
                program.functions.push(channel.one(role, clock, written));
                program.functions.extend(part.is_none().then(|| channel.fill(signal, clock, written)));
            }
            channels.push(channel);
        }
        program.functions.extend((0..form.signals.len()).filter(|_| output.parts).map(self::parts));
        if is_open {
            let coefficients: Vec<Coefficient> = channels
                .iter()
                .flat_map(Channel::tables)
                .flat_map(|table| table.coefficients.clone())
                .collect();
            program.functions.insert(0, set_up::function(problem, &coefficients));
        }
        channels.truncate(form.signals.len());
        Ok(Self { program, channels })
    }

    /// Drops from a form the terms that this plan of it has dropped.
    pub fn cut_to_size(&self, form: &mut Form) {
        for (pieces, channel) in form.signals.iter_mut().zip(&self.channels) {
            let before_cycle = channel.table.pieces.len() - usize::from(channel.cycle.is_some());
            for (piece, planned) in pieces.iter_mut().zip(&channel.table.pieces[..before_cycle]) {
                let mut lengths = FxHashMap::from_iter([(pole_key(Complex::ZERO), planned.trend_length())]);
                for mode in channel.table.modes_of(planned) {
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
}

/// The function that gathers a signal's three parts.
pub fn parts(signal: usize) -> Rc<Function> {
    let mut body = Body::new(Role::Parts(signal), 0);
    let call = |part| Expr::call(Callee::Own(Role::Part(signal, part)), body.arguments()[0]);
    let results = Part::ALL.map(call).into();
    body.push(Statement::Return(results));
    body.finish()
}

/// Refuses numbers that the precision cannot hold.
fn check_range(problem: &Problem, table: &Table) -> Result<()> {
    let output = &problem.model.output;
    let (range, help) = match output.precision {
        Precision::F64 => (1e-300..1e300, "choose other units"),
        Precision::F32 => (2e-38..1e38, "choose other units, or precision = \"f64\""),
    };
    let times = table.pieces.iter().flat_map(|piece| [piece.start, piece.scale]);
    let rates = table.modes.iter().flat_map(|mode| [mode.pole.re, mode.pole.im, mode.scale]);
    let ends = problem.model.open.iter().flat_map(|parameter| parameter.range);
    let mut scales = [table.gain]
        .into_iter()
        .chain(times)
        .chain(rates)
        .chain(ends)
        .chain([problem.horizon])
        .chain(output.sample_rate);
    let beyond = scales.find(|x| *x != 0.0 && !range.contains(&x.abs()));
    let Some(value) = beyond.or(table.coefficients.iter().map(Coefficient::bound).find(|&x| x >= range.end))
    else {
        return Ok(());
    };
    let message =
        format!("the result holds the number {value:.1e}, beyond the range of {}", output.precision.name());
    Err(Error::new(message).help(help))
}
