//! Lays out the pieces of a fitted form: where polynomials end, and what comes after them.

use super::remainder::{self, Transient};
use super::settled::Settled;
use super::{Goal, polynomials, tones};
use crate::maths::algebra::{Complex, Monomial, Part};
use crate::maths::prony::Mode;
use crate::solve::form::{Family, Form, Piece, Term};

pub struct Layout<'a> {
    pub goals: &'a [Goal<'a>],
    /// The times at which the response may have a corner or a jump, in order.
    pub breaks: &'a [f64],
    /// When the excitation takes its last form.
    pub last_start: f64,
}

impl Layout<'_> {
    pub fn for_all_time(&self, settled: &Settled) -> Form {
        let signals = self.goals.iter().zip(settled.tones.iter().flatten());
        Form {
            signals: signals.map(|(&goal, tones)| self.ending_in(goal, tones)).collect(),
            ..Form::default()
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
