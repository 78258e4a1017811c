//! A signal, or one of its parts, as its terms; and the functions that evaluate those as they stand.

use super::layout::Layout;
use super::program::{
    Body, Callee, Clock, Expr, Function, Role, Shape, Statement, Table, Type, Value, fixed_phase,
};
use super::recurrence::Recurrence;
use super::sum::{Sum, Written};
use crate::base::options::Precision;
use crate::maths::algebra::Part;
use crate::solve::form::{Cycle, Form, Piece};
use std::f64::consts::TAU;
use std::rc::Rc;

pub struct Channel {
    pub table: Rc<Table>,
    /// What repeats for ever after the table, in the time since a period began.
    pub cycle: Option<(Cycle, Rc<Table>)>,
    pub precision: Precision,
}

/// The first tick at or after a time. One that falls on it, up to rounding, counts.
pub fn first_tick(time: f64, rate: f64) -> f64 {
    (time * rate * (1.0 - 4.0 * f64::EPSILON)).ceil()
}

/// Begins a function for one value, and gives its tick, or its time held at 0 and known to be finite.
pub fn begin_one(role: Role, clock: Clock) -> (Body, Value) {
    let mut body = Body::new(role, 0);
    let mut now = body.arguments()[0];
    if clock == Clock::Time {
        now = body.bind(Expr::select(now.less(0.0), 0.0, now));
        body.when(!Expr::call(Callee::IsFinite, now), |body| body.give(f64::NAN));
    }
    (body, now)
}

/// The phase of a frequency at a time or a tick, counted from the time `origin`.
pub fn phase(frequency: f64, origin: f64, clock: Clock, rate: f64, now: Value) -> Expr {
    let since_zero = match clock {
        Clock::Time => Expr::call(Callee::Phase(frequency), now),
        Clock::Ticks => Value::wide(fixed_phase(frequency / rate)) * now,
    };
    since_zero - Value::wide(fixed_phase(frequency * origin))
}

/// A phase as a fraction of a turn, times `scale`. It keeps as many bits as the precision holds.
pub fn fraction(phase: Expr, scale: f64, precision: Precision) -> Expr {
    let (bits, kind) = match precision {
        Precision::F64 => (f64::MANTISSA_DIGITS, Type::Wide),
        Precision::F32 => (f32::MANTISSA_DIGITS, Type::Word),
    };
    (phase >> Value::word(u64::BITS - bits)).to(kind).to(Type::Real) * (scale * (-f64::from(bits)).exp2())
}

/// The time or the tick of one sample of a fill.
pub fn moment(body: &Body, clock: Clock, index: impl Into<Expr>) -> Expr {
    let (arguments, index) = (body.arguments(), index.into());
    match clock {
        _ if index == Value::size(0).into() => arguments[0].into(),
        Clock::Time => arguments[0] + Expr::call(Callee::Count, index.to(Type::Wide)) * arguments[1],
        Clock::Ticks => arguments[0] + index.to(Type::Wide),
    }
}

/// Fills the output from index `done` on by single calls.
pub fn fill_singly(body: &mut Body, signal: usize, clock: Clock, done: Value) {
    let length = *body.arguments().last().expect("a fill has a length");
    let count = body.bind(length - done);
    body.write(done, count, Shape::Rolled, |body, index| {
        Expr::call(Callee::Own(Role::One(signal, clock)), moment(body, clock, done + index))
    });
}

impl Channel {
    /// `state` counts the coefficients that are set at run time, if there are run-time parameters.
    pub fn new(
        layout: &Layout,
        form: &Form,
        signal: usize,
        part: Option<Part>,
        mut state: Option<&mut usize>,
    ) -> Self {
        let pieces = &form.signals[signal];
        let repeating = form
            .cycle
            .map_or(pieces.len(), |cycle| pieces.partition_point(|piece| piece.start < cycle.start));
        let mut table =
            layout.table(&pieces[..repeating], form.end.or(form.cycle.map(|cycle| cycle.start)), part);
        let mut place = |table: &mut Table| {
            let length = state.as_deref_mut();
            table.in_state =
                length.map(|length| std::mem::replace(length, *length + table.coefficients.len()));
        };
        place(&mut table);
        let cycle = form.cycle.map(|cycle| {
            let moved =
                |piece: &Piece| Piece { start: piece.start - cycle.start, terms: piece.terms.clone() };
            let pieces: Vec<Piece> = pieces[repeating..].iter().map(moved).collect();
            let mut table = Layout { horizon: cycle.period, ..*layout }.table(&pieces, None, part);
            place(&mut table);
            (cycle, Rc::new(table))
        });
        Self { table: Rc::new(table), cycle, precision: layout.precision }
    }

    pub fn tables(&self) -> impl Iterator<Item = &Rc<Table>> {
        [&self.table].into_iter().chain(self.cycle.iter().map(|cycle| &cycle.1))
    }

    /// Ends a function with the value at `now`.
    pub fn give(&self, body: &mut Body, clock: Clock, now: Value, written: Written) {
        if let Some((cycle, table)) = &self.cycle {
            let rate = self.table.rate;
            let give = |body: &mut Body| {
                let phase = phase(TAU / cycle.period, cycle.start, clock, rate, now);
                let tau = fraction(phase, cycle.period, self.precision);
                body.give(Expr::call(Callee::Table(table.clone(), Clock::Time), tau));
            };
            // The table's last piece marks the start of the cycle, as the clock sees it.
            let [_, .., last] = &self.table.pieces[..] else { return give(body) };
            let start = match clock {
                Clock::Time => Value::Real(last.start),
                Clock::Ticks => Value::wide(last.first_tick.max(1)),
            };
            body.when(now.at_least(start), give);
        }
        Sum { table: &self.table, written, clock, precision: self.precision }.give(body, now);
    }

    /// The function for one value.
    pub fn one(&self, role: Role, clock: Clock, written: Written) -> Rc<Function> {
        let (mut body, now) = begin_one(role, clock);
        self.give(&mut body, clock, now, written);
        body.finish()
    }

    /// Fills the output from index `done` on, by the runtime's vectorised recurrences.
    pub fn fill_from_table(&self, body: &mut Body, signal: usize, clock: Clock, done: Value) {
        if self.cycle.is_some() {
            return fill_singly(body, signal, clock, done);
        }
        let mut arguments = vec![moment(body, clock, done)];
        arguments.extend((clock == Clock::Time).then(|| body.arguments()[1].into()));
        body.push(Statement::Fill(self.table.clone(), clock, done, arguments));
    }

    /// The fill. In `f32` ticks, which is firmware, it does without the runtime's if a few tones are all that lasts.
    pub fn fill(&self, signal: usize, clock: Clock, written: Written) -> Rc<Function> {
        let mut body = Body::new(Role::Fill(signal, clock), 0);
        let is_firmware = match self.precision {
            Precision::F64 => false,
            Precision::F32 => clock == Clock::Ticks && written == Written::All && self.cycle.is_none(),
        };
        match Recurrence::of(&self.table, false).filter(|_| is_firmware) {
            Some(recurrence) => recurrence.fill(&mut body, signal, Value::size(0), 0, self.precision),
            None => self.fill_from_table(&mut body, signal, clock, Value::size(0)),
        }
        body.finish()
    }
}
