//! Fills ticks by running each mode as a recurrence in registers, in little code and no memory.
//!
//! A mode is stepped by its change from tick to tick, which keeps the digits of a slow one. One near half
//! the sample rate is stepped by the sum of neighbouring ticks instead. Each block is seeded from its tick.

use super::program::{Body, Callee, Clock, Expr, Mode, Piece, Role, Shape, Table, Type, Value};
use super::sum::ticks_until;
use super::terms::{Terms, groups};
use crate::base::options::Precision;
use crate::maths::algebra::Complex;

/// The most modes whose recurrences fit the registers of a microcontroller.
const MODES: usize = 8;
/// The ticks that a recurrence runs before it is seeded again.
const BLOCK: usize = 64;

pub struct Recurrence<'a> {
    table: &'a Table,
    piece: &'a Piece,
    lasting: Vec<&'a Mode>,
    /// The modes that die away, if they run as recurrences too.
    passing: Option<Vec<&'a Mode>>,
    /// The first tick at which they have.
    settled: u64,
}

/// Its value and its change, and the factors of the step.
struct Tone {
    value: Value,
    change: Value,
    pull: f64,
    keep: f64,
    sign: f64,
}

impl<'a> Recurrence<'a> {
    /// If a few plain tones are all that lasts. Without `in_transient`, the earlier ticks are single calls.
    pub fn of(table: &'a Table, in_transient: bool) -> Option<Self> {
        let [piece] = &table.pieces[..] else { return None };
        let (lasting, passing): (Vec<_>, Vec<_>) =
            groups(table, piece).into_iter().partition(|group| group.until.is_infinite());
        let settled = passing.first().map_or(0, |group| piece.first_tick + ticks_until(table, group.until));
        let [lasting, passing] =
            [lasting, passing].map(|groups| Vec::from_iter(groups.into_iter().flat_map(|group| group.modes)));
        let passing = in_transient.then_some(passing);
        // The seed looks one tick back, where a mode that dies within a tick would be huge.
        let is_plain = |mode: &&Mode| {
            mode.degree() == 0 && !mode.laguerre && (-table.rate..=0.0).contains(&mode.pole.re)
        };
        let modes = || lasting.iter().chain(passing.iter().flatten());
        (piece.trend_length() <= 1 && table.gain == 1.0 && modes().all(is_plain) && modes().count() <= MODES)
            .then_some(Self { table, piece, lasting, passing, settled })
    }

    /// Fills the output from index `done` on. The ticks before `known_from` need no care.
    pub fn fill(&self, body: &mut Body, signal: usize, done: Value, known_from: u64, precision: Precision) {
        let [first, length] = body.arguments()[..] else { unreachable!("a fill of ticks has two arguments") };
        let done = body.variable(done);
        body.repeat_while(done.less(length), |body| {
            let (from, tick) = (body.bind(done), body.bind(first + done.to(Type::Wide)));
            let count = body.least(length - from, Value::size(BLOCK));
            body.set(done, from + count);
            let block =
                |body: &mut Body, modes: &[&Mode]| self.block(body, modes, tick, [from, count], precision);
            if self.settled <= known_from {
                return block(body, &self.lasting);
            }
            body.when(tick.less(Value::wide(self.settled)), |body| match &self.passing {
                Some(passing) => block(body, &[&self.lasting[..], passing].concat()),
                None => body.write(from, count, Shape::Rolled, |_, index| {
                    Expr::call(Callee::Own(Role::One(signal, Clock::Ticks)), tick + index.to(Type::Wide))
                }),
            });
            body.when(tick.at_least(Value::wide(self.settled)), |body| block(body, &self.lasting));
        });
    }

    fn block(
        &self,
        body: &mut Body,
        modes: &[&Mode],
        tick: Value,
        [from, count]: [Value; 2],
        precision: Precision,
    ) {
        let mut terms = Terms::new(body, self.table, self.piece, Clock::Ticks, tick, precision);
        let offset = terms.trend();
        let tones: Vec<Tone> = modes.iter().map(|mode| self.seed(&mut terms, mode)).collect();
        body.write(from, count, Shape::Rolled, |body, _| {
            let sum =
                body.sum([offset].into_iter().chain(tones.iter().map(|tone| tone.value)).map(Expr::from));
            for &Tone { value, change, pull, keep, sign } in &tones {
                body.set(change, Value::Real(pull) * value + Value::Real(sign * keep) * change);
                body.set(value, change + Value::Real(sign) * value);
            }
            sum.into()
        });
    }

    fn seed(&self, terms: &mut Terms, mode: &Mode) -> Tone {
        let ([cos, sin], step) = (terms.phasor(mode), mode.pole / self.table.rate);
        let ([re, im], size) =
            ([0, 1].map(|part| terms.coefficient(mode.span[0] + part)), terms.exponential(mode.pole.re));
        let value = terms.body.bind((re * cos - im * sin) * size);
        let quadrature = terms.body.bind((re * sin + im * cos) * size);
        let sign = if step.im.cos() < 0.0 { -1.0 } else { 1.0 };
        // 1 - sign e^(-step), in a form that does not cancel for a slow mode.
        let turned = Complex::new(step.re, if sign < 0.0 { step.im - std::f64::consts::PI } else { step.im });
        let back = 2.0 * (turned / 2.0).sinh() * (-turned / 2.0).exp();
        let keep = (2.0 * step.re).exp();
        Tone {
            change: terms.body.variable(Value::Real(back.re) * value - Value::Real(back.im) * quadrature),
            value: terms.body.variable(value),
            pull: -sign * keep * back.norm_sqr(),
            keep,
            sign,
        }
    }
}
