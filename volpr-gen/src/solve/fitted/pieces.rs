//! Lays out the pieces of a fitted form: where polynomials end, and what comes after them.

use super::remainder::{self, Transient};
use super::settled::Settled;
use super::{Goal, period, polynomials, tones};
use crate::integrate::Rhythm;
use crate::maths::algebra::{Complex, Monomial, Part};
use crate::maths::prony::Mode;
use crate::solve::form::{Cycle, Family, Form, Piece, Term};

/// A Fourier series longer than this costs more for each value than polynomials that repeat.
const MOST_HARMONICS: usize = 40;
/// Unless those take this many times its coefficients, as they do to cover a long transient.
const MOST_BULK: usize = 4;
/// The share of the error allowed that is left of the transient where the cycle starts. The polynomials have the rest.
const LEFT_OF_TRANSIENT: f64 = 0.25;

pub struct Layout<'a> {
    pub goals: &'a [Goal<'a>],
    /// The times at which the response may have a corner or a jump, in order.
    pub breaks: &'a [f64],
    /// When the excitation takes its last form.
    pub last_start: f64,
}

impl Layout<'_> {
    pub fn for_all_time(&self, settled: &Settled) -> Form {
        let harmonics = settled.tones.as_ref().map_or(usize::MAX, |tones| {
            self.goals
                .iter()
                .zip(tones)
                .map(|(&goal, tones)| tones::largest(tones, goal).len())
                .max()
                .unwrap_or(0)
        });
        let cycle = match settled.rhythm {
            Rhythm::Driven(period) | Rhythm::Free(period) if harmonics > MOST_HARMONICS => {
                Some(self.repeating(period))
            }
            _ => None,
        };
        let bulk = |form: &Form| form.signals.iter().map(|pieces| size(pieces)).sum::<usize>();
        // No series can be small enough where its harmonics alone are not.
        let may_win = cycle.as_ref().is_none_or(|cycle| bulk(cycle) / MOST_BULK > harmonics);
        let series = settled.tones.as_ref().filter(|_| may_win).map(|tones| Form {
            signals: self.goals.iter().zip(tones).map(|(&goal, tones)| self.ending_in(goal, tones)).collect(),
            ..Form::default()
        });
        match (cycle, series) {
            (Some(cycle), Some(series)) if bulk(&cycle) <= MOST_BULK * bulk(&series) => cycle,
            (cycle, series) => series.or(cycle).expect("what has no tones has a period"),
        }
    }

    pub fn up_to(&self, end: f64) -> Form {
        let of_signal = |&goal: &Goal| {
            let pieces = polynomials::cover(goal, 0.0, end, self.breaks);
            if self.last_start >= end {
                return pieces;
            }
            let mut others = polynomials::cover(goal, 0.0, self.last_start, self.breaks);
            let room = size(&pieces).saturating_sub(size(&others));
            let Some(modes) = remainder::whole(goal, self.last_start, end, room) else { return pieces };
            others.push(piece(self.last_start, modes));
            others
        };
        Form { signals: self.goals.iter().map(of_signal).collect(), end: Some(end), ..Form::default() }
    }

    /// Polynomials for the transient, and then those of a late period, moved back to where that ends.
    fn repeating(&self, period: f64) -> Form {
        let reached = period::reached(self.goals, self.last_start, period, LEFT_OF_TRANSIENT);
        let lag = ((self.goals[0].run.end() - reached) / period - 1.0).floor().max(0.0) * period;
        let source = reached + lag;
        // Not `reached`, from which it may differ by rounding: the first piece is moved to just this.
        let start = source - lag;
        let of_signal = |&goal: &Goal| {
            let mut closer = goal;
            closer.allowed *= 1.0 - LEFT_OF_TRANSIENT;
            let last = polynomials::cover(closer, source, source + period, self.breaks);
            let mut pieces = polynomials::cover(goal, 0.0, start, self.breaks);
            pieces.extend(last.into_iter().map(|piece| Piece { start: piece.start - lag, ..piece }));
            pieces
        };
        Form {
            signals: self.goals.iter().map(of_signal).collect(),
            cycle: Some(Cycle { start, period }),
            ..Form::default()
        }
    }

    /// The smallest of the forms whose last piece is the `settled` tones and a sum that decays.
    fn ending_in(&self, goal: Goal, settled: &[Mode]) -> Vec<Piece> {
        let kept = tones::largest(settled, goal);
        let transient = Transient::new(goal, settled, &kept, self.last_start);
        let last_piece = |start: f64, modes: Vec<Mode>| {
            let moved =
                kept.iter().map(|tone| Mode { residue: tone.residue * (tone.pole * start).exp(), ..*tone });
            piece(start, moved.chain(modes))
        };
        // Polynomials for all of the transient will always do, and tell which ranks are worth trying.
        let (starts, over) = transient.starts();
        let mut best = polynomials::cover(goal, 0.0, over, self.breaks);
        best.push(last_piece(over, Vec::new()));
        for start in starts {
            let mut pieces = polynomials::cover(goal, 0.0, start, self.breaks);
            let room = size(&best).saturating_sub(size(&pieces) + kept.len());
            if room == 0 {
                break;
            }
            if let Some(modes) = transient.decaying(start, room) {
                pieces.push(last_piece(start, modes));
                best = pieces;
                if start == 0.0 {
                    break;
                }
            }
        }
        best
    }
}

pub fn term(pole: Complex, scale: f64, coefficients: Vec<Complex>) -> Term {
    Term {
        pole,
        basis: Family::Powers { scale },
        coefficients,
        monomial: Monomial::ONE,
        order: 0,
        part: Part::Forced,
    }
}

fn piece(start: f64, modes: impl IntoIterator<Item = Mode>) -> Piece {
    Piece { start, terms: modes.into_iter().map(|mode| term(mode.pole, 1.0, vec![mode.residue])).collect() }
}

fn size(pieces: &[Piece]) -> usize {
    pieces.iter().flat_map(|piece| &piece.terms).map(|term| term.coefficients.len()).sum()
}
