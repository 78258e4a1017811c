//! Other ways to evaluate a response to a tolerance than the sum of all its terms.
//!
//! A way has a head, which covers the start, and a tail, which covers all later time. A head is a table of
//! polynomial pieces: of the signal itself, or of slow envelopes on a few carriers. A tail is what is left
//! of the terms by then, or polynomial pieces in the phase of the settled period. Heads and tails combine
//! freely, and each is a function of the time or the tick alone, so nothing drifts.

mod envelopes;
mod outline;
mod pieces;
mod runs;
mod steady;

pub use outline::Outline;
pub use pieces::Pieces;

use super::channel::{Channel, begin_one, fill_singly, moment};
use super::program::{Body, Callee, Clock, Expr, Function, Role, Shape, Type, Value, fixed_phase};
use super::recurrence::Recurrence;
use super::sum::{LINES, Written};
use crate::base::options::Precision;
use crate::base::text::counted;
use envelopes::Carrier;
use runs::Stride;
use std::rc::Rc;

#[derive(Clone)]
pub struct Head {
    pub pieces: Pieces,
    /// If the pieces are envelopes.
    pub carriers: Vec<Carrier>,
    /// The first time or tick that it does not cover.
    pub end: f64,
    /// As a fraction of the peak, before rounding.
    pub error: f64,
}

#[derive(Clone)]
pub enum Tail {
    /// NaN, where there is no formula.
    Nothing,
    Constant(Value),
    Terms(Rc<Channel>),
    /// The same, which a fill of ticks runs as recurrences in registers.
    Recurrences(Rc<Channel>),
    /// Over one turn of this frequency, in 2^32 positions.
    Phase(Pieces, f64),
}

#[derive(Clone, Copy)]
pub struct Way<'a> {
    pub head: Option<&'a Head>,
    pub tail: &'a Tail,
    pub precision: Precision,
    /// Ticks in one unit of time.
    pub rate: f64,
}

/// A fill that calls the function for one value, in next to no code.
pub fn singly(signal: usize, clock: Clock) -> Rc<Function> {
    let mut body = Body::new(Role::Fill(signal, clock), 0);
    fill_singly(&mut body, signal, clock, Value::size(0));
    body.finish_as("single calls".into())
}

/// The upper half of a phase, which is its position among pieces.
fn position(phase: impl Into<Expr>) -> Expr {
    (phase.into() >> Value::word(u32::BITS)).to(Type::Word)
}

impl Way<'_> {
    /// `None` if this way does not serve the role.
    pub fn function(self, role: Role) -> Option<Rc<Function>> {
        let body = match role {
            Role::One(_, clock) => self.one(role, clock)?,
            Role::Fill(signal, clock) => self.fill(signal, clock)?,
            _ => return None,
        };
        Some(body.finish_as(self.describe()))
    }

    fn describe(self) -> String {
        let pieces = |pieces: &Pieces| format!("{} pieces of degree {}", pieces.rows.count, pieces.degree);
        let head = self.head.map(|head| match head.carriers.len() {
            0 => pieces(&head.pieces),
            count => format!("envelopes on {} in {}", counted(count, "carrier"), pieces(&head.pieces)),
        });
        let tail = match self.tail {
            Tail::Nothing => None,
            Tail::Constant(_) => Some("a constant".into()),
            Tail::Terms(_) => Some("terms".into()),
            Tail::Recurrences(_) => Some("recurrences".into()),
            Tail::Phase(own, _) => Some(format!("{} in the phase", pieces(own))),
        };
        Vec::from_iter(head.into_iter().chain(tail)).join(", then ")
    }

    fn phase(self, frequency: f64, clock: Clock, now: impl Into<Expr>) -> Expr {
        match clock {
            Clock::Time => Expr::call(Callee::Phase(frequency), now),
            Clock::Ticks => Value::wide(fixed_phase(frequency / self.rate)) * now,
        }
    }

    fn one(self, role: Role, clock: Clock) -> Option<Body> {
        let (mut body, now) = begin_one(role, clock);
        if let Some(head) = self.head {
            let (end, place) = match clock {
                Clock::Time => (Value::Real(head.end), now.into()),
                Clock::Ticks => (Value::wide(head.end as u64), now.to(Type::Word)),
            };
            body.when(now.less(end), |body| {
                let place = body.bind(place);
                let values = head.pieces.values(body, place);
                let phase = |frequency| self.phase(frequency, clock, now);
                let value = envelopes::combine(body, &head.carriers, &values, self.precision, phase);
                body.give(value);
            });
        }
        match self.tail {
            Tail::Nothing => body.give(f64::NAN),
            Tail::Constant(value) => body.give(*value),
            Tail::Terms(channel) => {
                channel.give(&mut body, clock, now, Written::within(&channel.table, &mut { LINES }))
            }
            Tail::Recurrences(_) => return None,
            Tail::Phase(pieces, frequency) => {
                let place = body.bind(position(self.phase(*frequency, clock, now)));
                let value = pieces.values(&mut body, place)[0];
                body.give(value);
            }
        }
        Some(body)
    }

    fn fill(self, signal: usize, clock: Clock) -> Option<Body> {
        if self.head.is_some_and(|head| !head.carriers.is_empty()) {
            return None;
        }
        let mut body = Body::new(Role::Fill(signal, clock), 0);
        let (arguments, zero) = (body.arguments(), Value::size(0));
        let length = arguments[arguments.len() - 1];
        if let [t0, dt, _] = arguments[..] {
            let is_finite = Expr::call(Callee::IsFinite, moment(&body, clock, length));
            body.when(!(t0.at_least(0.0) & Value::Real(0.0).less(dt) & is_finite), |body| {
                fill_singly(body, signal, clock, zero);
                body.leave();
            });
        }
        let done = match self.head {
            Some(head) => self.fill_head(&mut body, head, clock),
            None => zero,
        };
        let level = |body: &mut Body, value: Value| {
            let count = body.bind(length - done);
            body.write(done, count, self.precision.pick(Shape::Lanes, Shape::Rolled), |_, _| value.into());
        };
        match (self.tail, clock) {
            (Tail::Nothing, _) => level(&mut body, Value::Real(f64::NAN)),
            (Tail::Constant(value), _) => level(&mut body, *value),
            (Tail::Terms(channel), _) => {
                body.when(done.less(length), |body| channel.fill_from_table(body, signal, clock, done))
            }
            (Tail::Recurrences(_), Clock::Time) => return None,
            (Tail::Recurrences(channel), Clock::Ticks) => {
                let recurrence = Recurrence::of(&channel.table, true).filter(|_| channel.cycle.is_none())?;
                let known_from = self.head.map_or(0, |head| head.end as u64);
                recurrence.fill(&mut body, signal, done, known_from, self.precision);
            }
            (Tail::Phase(pieces, frequency), _) => {
                self.fill_phase(&mut body, pieces, *frequency, clock, done)
            }
        }
        Some(body)
    }

    /// Gives the number of samples that it has filled.
    fn fill_head(self, body: &mut Body, head: &Head, clock: Clock) -> Value {
        let (arguments, done) = (body.arguments(), body.variable(Value::size(0)));
        match arguments[..] {
            [t0, dt, length] => body.when(t0.less(head.end), |body| {
                let reciprocal = body.bind(Value::Real(1.0) / dt);
                let all = Expr::call(Callee::Count, length.to(Type::Wide));
                let further = body.least((Value::Real(head.end) - t0) * reciprocal, all);
                let stop = body.least(further.to(Type::Size) + Value::size(1), length);
                // Rounding may put the last sample on the end.
                let last = head.end * (1.0 - self.precision.epsilon());
                runs::fill(
                    body,
                    [done, stop],
                    Stride::Any([dt, reciprocal]),
                    self.precision,
                    |body, index| {
                        let time = body.least(moment(body, clock, index), last);
                        head.pieces.find(body, time)
                    },
                );
            }),
            [first, length] => body.when(first.less(Value::wide(head.end as u64)), |body| {
                let left = Value::wide(head.end as u64) - first;
                let stop = body.least(left, length.to(Type::Wide)).to(Type::Size);
                let stop = body.bind(stop);
                runs::fill(body, [done, stop], Stride::One, self.precision, |body, index| {
                    let tick = body.bind(first.to(Type::Word) + index.to(Type::Word));
                    head.pieces.find(body, tick)
                });
            }),
            _ => unreachable!("a fill has two or three arguments"),
        }
        body.bind(done)
    }

    fn fill_phase(self, body: &mut Body, pieces: &Pieces, frequency: f64, clock: Clock, done: Value) {
        let arguments = body.arguments();
        let length = arguments[arguments.len() - 1];
        body.when(done.less(length), |body| {
            let first = body.bind(self.phase(frequency, clock, arguments[0]));
            let per_position = (-f64::from(u32::BITS)).exp2();
            let (turn, stride) = match clock {
                Clock::Time => {
                    let turn = body.bind(self.phase(frequency, clock, arguments[1]));
                    let stride = body.bind(Expr::call(Callee::Count, turn) * per_position);
                    (turn, [stride, body.bind(Value::Real(1.0) / stride)])
                }
                Clock::Ticks => {
                    let turn = fixed_phase(frequency / self.rate);
                    let stride = turn as f64 * per_position;
                    (Value::wide(turn), [stride, stride.recip()].map(Value::Real))
                }
            };
            let done = body.variable(done);
            runs::fill(body, [done, length], Stride::Any(stride), self.precision, |body, index| {
                let place = body.bind(position(first + turn * index.to(Type::Wide)));
                pieces.find(body, place)
            });
        });
    }
}
