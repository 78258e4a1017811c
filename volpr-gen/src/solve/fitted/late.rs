//! The error of a fit past the horizon. One that is to hold for all t may be further off there than before.

use super::Goal;
use super::polynomials::DEGREE;
use super::settled::Settled;
use crate::integrate::Rhythm;
use crate::maths::piecewise::checks;
use crate::prepare::Problem;
use crate::solve::form::{Form, Piece};

/// Terms times steps, in each stretch that is compared.
const MOST_WORK: usize = 20_000;
/// The end of the run is compared with the form this many times as late as well, where terms that cancel have parted.
const LATER: [f64; 7] = [1.05, 1.1, 1.2, 1.4, 2.0, 4.0, 16.0];
/// A jump that repeats is placed to this fraction of the time.
const SLIP: f64 = 1e-10;
/// The checks keep this share of a piece from its ends, where a slip would excuse them.
const INSIDE: f64 = 1e-6;

/// Times that crowd towards the ends of each piece, where it errs most. A slow response has too few steps to show that.
fn within_pieces(pieces: &[Piece], from: f64, to: f64) -> impl Iterator<Item = f64> {
    let ends = pieces.iter().skip(1).map(|next| next.start).chain([to]);
    let spans = pieces.iter().zip(ends).map(move |(piece, end)| (piece.start.max(from), end.min(to)));
    let times = |(start, end): (f64, f64)| {
        checks(DEGREE + 1).map(move |share| start + share.clamp(INSIDE, 1.0 - INSIDE) * (end - start))
    };
    spans.filter(|span| span.0 < span.1).flat_map(times)
}

/// The largest error as a fraction of the peak, its signal and its time.
pub fn error(problem: &Problem, settled: &Settled, form: &Form) -> Option<(f64, usize, f64)> {
    let end = settled.run.end.time;
    let mut stretches = vec![(problem.horizon, 0.0)];
    match settled.rhythm {
        Rhythm::Free(_) => return None,
        Rhythm::Unrelated => {}
        Rhythm::Rest => stretches.extend(LATER.map(|factor| (end.next_down(), (factor - 1.0) * end))),
        Rhythm::Driven(period) => stretches
            .extend(LATER.map(|factor| (end - period, ((factor - 1.0) * end / period).ceil() * period))),
    }
    let mut worst = (0.0, 0, end);
    for goal in Goal::all(problem, &settled.run, 1.0) {
        let terms = form.signals[goal.signal].last().map_or(1, |piece| piece.terms.len().max(1));
        for &(from, lag) in stretches.iter().filter(|stretch| stretch.0 < end) {
            let own = within_pieces(&form.signals[goal.signal], from, end).map(|t| (t, goal.at(t)));
            for (t, value) in goal.some_probes(from, end, MOST_WORK / terms).chain(own) {
                let [before, after] = [-SLIP, SLIP].map(|slip| {
                    let mut gap = -value;
                    form.visit(goal.signal, (t + lag) * (1.0 + slip), &[], |_, term| gap += term);
                    gap
                });
                let gap = if before * after < 0.0 { 0.0 } else { before.abs().min(after.abs()) };
                let error = problem.cases[0].relative(goal.signal, gap);
                if error > worst.0 {
                    worst = (error, goal.signal, t + lag);
                }
            }
        }
    }
    Some(worst)
}
