//! Covers a span with polynomials, which follow any response at all.

use super::Goal;
use super::pieces::term;
use crate::maths::Chebyshev;
use crate::maths::algebra::Complex;
use crate::maths::polynomial::horner;
use crate::solve::form::Piece;

/// Higher degrees save few coefficients, and lose digits as powers.
pub const DEGREE: usize = 13;
/// The share of the error allowed that the Chebyshev terms left out may add up to. Aliasing takes the rest.
const LEFT_OUT: f64 = 0.9;
/// Horner's rule rounds this much less than a sum of exponentials of the same size.
const ROUNDING: f64 = 0.3;
/// The coefficients of a piece that nothing fits: enough for what is smooth in it.
const LAST_RESORT: usize = 4;
/// A piece is not cut below this fraction of its time, which `f64` hardly resolves, nor below this
/// fraction of a step of the integrator. Only rounding is left to chase, and the measurement will report it.
const SHORTEST: f64 = 1e-13;
const SHORTEST_IN_STEP: f64 = 0.01;
/// A piece is also checked at this fraction of it, since a corner may lie past the last node.
const LAST_CHECK: f64 = 1.0 - 1e-6;

/// One polynomial, in powers of the fraction of its span.
struct Segment {
    from: f64,
    to: f64,
    powers: Vec<f64>,
}

/// Cuts the span until each part is one polynomial: at `breaks` where there are any, and else in half.
/// Neighbours are joined again where one polynomial is shorter than two.
pub fn cover(goal: Goal, from: f64, to: f64, breaks: &[f64]) -> Vec<Piece> {
    let (mut segments, mut pending) = (Vec::<Segment>::new(), vec![(from, to)]);
    while let Some((from, to)) = pending.pop().filter(|span| span.1 > span.0) {
        let (powers, fits) = nearest(goal, from, to);
        if fits || is_too_short_to_cut(goal, from, to) {
            let segment = Segment { from, to, powers };
            match segments.last_mut().and_then(|last| Some((joined(goal, last, &segment)?, last))) {
                Some((both, last)) => *last = both,
                None => segments.push(segment),
            }
            continue;
        }
        let inner =
            &breaks[breaks.partition_point(|&time| time <= from)..breaks.partition_point(|&time| time < to)];
        let cut = inner.get(inner.len() / 2).copied().unwrap_or(from.midpoint(to));
        pending.extend([(cut, to), (from, cut)]);
    }
    let piece = |Segment { from, to, powers }| Piece {
        start: from,
        terms: vec![term(Complex::ZERO, 1.0 / (to - from), powers.into_iter().map(Complex::from).collect())],
    };
    segments.into_iter().map(piece).collect()
}

fn is_too_short_to_cut(goal: Goal, from: f64, to: f64) -> bool {
    let (steps, edges) = (goal.steps(from, to), &goal.run.edges);
    to - from < SHORTEST * to
        || (steps.len() == 1 && to - from < SHORTEST_IN_STEP * (edges[steps.end] - edges[steps.start]))
}

fn joined(goal: Goal, first: &Segment, second: &Segment) -> Option<Segment> {
    let (powers, fits) = nearest(goal, first.from, second.to);
    let is_shorter = powers.len() < first.powers.len() + second.powers.len();
    (fits && is_shorter).then_some(Segment { from: first.from, to: second.to, powers })
}

/// The shortest Chebyshev series that may do, in powers of the fraction of the span, and whether it does.
fn nearest(goal: Goal, from: f64, to: f64) -> (Vec<f64>, bool) {
    let series = Chebyshev::of(from, to, |t| goal.at(t));
    let count = series.count(LEFT_OUT * goal.allowed, DEGREE + 1);
    let powers = series.powers(count.unwrap_or(LAST_RESORT));
    let near =
        |(t, value): (f64, f64)| (horner(&powers, (t - from) / (to - from)) - value).abs() <= goal.allowed;
    let last = from + LAST_CHECK * (to - from);
    let fits = count.is_some()
        && goal.can_bear(ROUNDING * powers[1..].iter().map(|c| c.abs()).sum::<f64>())
        && goal.probes(from, to).chain([(last, goal.at(last))]).all(near);
    (powers, fits)
}
