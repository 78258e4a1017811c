//! Tells when an integration has come to a halt, and why.
//!
//! Steps that no longer move the time on either lengthen again, as after a sudden jump, or close in on a
//! singularity. In the second case a state that keeps growing has blown up. If none does, a term has reached
//! a pole or lost its value. Failing that too, the fault is the integrator's, and it says so.

use super::tape::Tape;
use super::terms::Term;
use super::{STAGES, largest};
use crate::base::text::short;
use crate::read::expr::{Function, Id, Operator};
use crate::read::model::Model;

/// A state beyond this has blown up: its square would overflow.
pub const OVERFLOW: f64 = 1e150;
/// No step is shorter than this.
pub const SHORTEST_STEP: f64 = 1e-280;
/// Stalled steps close in once they have shrunk by the first factor, and have arrived at the second.
const CLOSING: f64 = 1e-1;
const CLOSED: f64 = 1e-12;
/// The attempts that a stall may take. Climbing out of the shortest step takes under half of them.
const PATIENCE: usize = 5000;
/// A state that grows by this share of itself while time stands still has no bound.
const GROWTH: f64 = 1e-3;
/// An argument below this share of its peak has reached the pole at zero.
const AT_POLE: f64 = 1e-4;
/// The longest term that a message quotes in full, in characters.
const QUOTED: usize = 60;

/// Why a solution ends early.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Ending {
    /// A state grows past all bounds.
    #[default]
    BlowsUp,
    LeavesDomain(Id),
    Overflows(Id),
    /// No side of this switch suits the equations.
    Chatters(Id),
    /// No step follows this slot closely enough.
    TooFast(usize),
    /// Newton's method finds no highest derivatives.
    Unsolvable,
}

impl Ending {
    /// As a clause, such as "`sqrt(h)` leaves its domain at t = 3".
    pub fn describe(self, model: &Model, time: f64) -> String {
        let time = short(time);
        let gives_up = |reason: String| format!("the integrator gives up at t = {time}, where {reason}");
        match self {
            Self::BlowsUp => format!("the true solution blows up at t = {time}"),
            Self::LeavesDomain(term) => format!("`{}` leaves its domain at t = {time}", quote(model, term)),
            Self::Overflows(term) => gives_up(format!("`{}` overflows", quote(model, term))),
            Self::Chatters(term) => gives_up(format!("`{}` switches without end", quote(model, term))),
            Self::TooFast(slot) => {
                gives_up(format!("`{}` changes too fast to follow", model.system.slot_names()[slot]))
            }
            Self::Unsolvable => gives_up("the equations do not determine the highest derivatives".into()),
        }
    }
}

/// A term as it was typed.
fn quote(model: &Model, term: Id) -> String {
    let span = model.graph.span(term);
    let typed = model.source.text.get(span.0..span.1).unwrap_or_default().trim_matches('"');
    let typed = typed.split_whitespace().collect::<Vec<_>>().join(" ");
    typed.char_indices().nth(QUOTED).map_or(typed.clone(), |(cut, _)| format!("{} ...", &typed[..cut]))
}

/// A run of steps that hardly move the time on.
pub struct Stall {
    /// The slots when it began.
    start: Vec<f64>,
    attempts: usize,
    /// Of the steps that were kept since.
    longest: f64,
    latest: f64,
}

impl Stall {
    pub fn new(start: &[f64]) -> Self {
        Self { start: start.to_vec(), attempts: 0, longest: 0.0, latest: 0.0 }
    }

    pub fn keep(&mut self, h: f64) {
        (self.longest, self.latest) = (self.longest.max(h), h);
    }

    /// Counts an attempt, and tells whether to make no more.
    pub fn is_hopeless(&mut self) -> bool {
        self.attempts += 1;
        self.attempts > PATIENCE || self.latest < CLOSED * self.longest
    }

    pub fn blows_up(&self, slot: usize, now: f64) -> bool {
        self.latest < CLOSING * self.longest && now.abs() - self.start[slot].abs() > GROWTH * now.abs()
    }
}

/// The first term that has no value, or else is at a pole, where the tape was last evaluated.
pub fn faulty_term(tape: &Tape) -> Option<Ending> {
    let is_lost = |id: &Id| !largest(&tape.values[*id]).is_finite();
    let lost = tape.nodes.iter().copied().find(is_lost).filter(|_| tape.system.residuals.iter().any(is_lost));
    match lost {
        Some(id) if is_at_pole(tape, id) || tape.values[id][0].is_nan() => Some(Ending::LeavesDomain(id)),
        Some(id) => Some(Ending::Overflows(id)),
        None => tape.nodes.iter().copied().find(|&id| is_at_pole(tape, id)).map(Ending::LeavesDomain),
    }
}

fn is_at_pole(tape: &Tape, id: Id) -> bool {
    let value = |id: Id| tape.values[id][STAGES - 1];
    let vanishes = |id: Id| value(id).abs() <= AT_POLE * tape.peaks[id];
    // A quotient that is well below its own peak has no pole here.
    let is_large = value(id).is_nan() || value(id).abs() >= AT_POLE * tape.peaks[id];
    match tape.terms.of(id) {
        Term::Binary(Operator::Divide, _, divisor) => vanishes(divisor) && is_large,
        Term::Binary(Operator::Power, base, exponent) => {
            vanishes(base) && (value(exponent) < 0.0 || tape.terms.fixed(exponent).is_none())
        }
        Term::Smooth(Function::Log | Function::Log10, argument) => vanishes(argument),
        Term::Smooth(Function::Asin | Function::Acos, argument) => value(argument).abs() >= 1.0 - AT_POLE,
        Term::Smooth(Function::Tan, _) => AT_POLE * value(id).abs() > 1.0,
        _ => false,
    }
}
