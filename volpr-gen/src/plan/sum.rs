//! One value as the sum of its terms: the paper's formula, in straight lines or from a table.
//!
//! Modes are grouped by decay rate, longest-lived first, and the code returns at the first group
//! that has died. Only base poles cost a sine, cosine or exponential: the rest are products.

use super::program::{Body, Callee, Clock, Expr, Mode, Piece, Table, Value};
use super::terms::{Terms, groups};
use crate::base::options::Precision;
use std::rc::Rc;

/// The products that one file may hold in straight lines. Past that, compile time grows faster than the code.
pub const LINES: usize = 7000;
/// Beyond this many pieces, a search in the table is as fast and smaller.
const PIECES: usize = 4;

/// The terms that are written out. The table gives the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Written {
    All,
    Lasting,
    None,
}

impl Written {
    /// As many as fit, whose products are then taken from `lines_left`.
    pub fn within(table: &Table, lines_left: &mut usize) -> Self {
        let lines = |written: Self| {
            let modes = table.modes.iter().filter(|mode| written == Self::All || mode.until.is_infinite());
            // A mode takes about four products for its phasor, and two for each coefficient.
            let lines = |mode: &Mode| (!mode.laguerre).then(|| 6 + 4 * mode.degree());
            let lines: usize = modes.map(lines).sum::<Option<usize>>()?;
            (table.pieces.len() <= PIECES && lines <= *lines_left).then_some((written, lines))
        };
        let (written, lines) = lines(Self::All).or_else(|| lines(Self::Lasting)).unwrap_or((Self::None, 0));
        *lines_left -= lines;
        written
    }
}

/// The first tick of a piece at which this time in it has passed.
pub fn ticks_until(table: &Table, tau: f64) -> u64 {
    (tau * table.rate).ceil() as u64
}

pub struct Sum<'a> {
    pub table: &'a Rc<Table>,
    pub written: Written,
    pub clock: Clock,
    pub precision: Precision,
}

impl Sum<'_> {
    /// Ends a function with the value at `now`: a tick, or a time that is finite and not negative.
    pub fn give(&self, body: &mut Body, now: Value) {
        if self.written == Written::None {
            return body.give(self.looked_up(now));
        }
        for (index, piece) in self.table.pieces.iter().enumerate().rev() {
            let start = match self.clock {
                Clock::Time => Value::Real(piece.start),
                Clock::Ticks => Value::wide(piece.first_tick),
            };
            if index == 0 || start == Value::wide(0) {
                return self.piece(body, piece, now);
            }
            body.when(now.at_least(start), |body| self.piece(body, piece, now));
        }
    }

    fn looked_up(&self, now: Value) -> Expr {
        Expr::call(Callee::Table(self.table.clone(), self.clock), now)
    }

    fn piece(&self, body: &mut Body, piece: &Piece, now: Value) {
        let mut terms = Terms::new(body, self.table, piece, self.clock, now, self.precision);
        let mut sum = terms.trend();
        for group in groups(self.table, piece) {
            if group.until.is_finite() {
                let end = match self.clock {
                    Clock::Time => Value::Real(group.until),
                    Clock::Ticks => Value::wide(ticks_until(self.table, group.until).max(1)),
                };
                terms.body.when(terms.elapsed.at_least(end), |body| body.give(sum * self.table.gain));
                if self.written == Written::Lasting {
                    return body.give(self.looked_up(now));
                }
            }
            let share = terms.group(&group.modes);
            sum = terms.body.bind(sum + share);
        }
        body.give(sum * self.table.gain);
    }
}
