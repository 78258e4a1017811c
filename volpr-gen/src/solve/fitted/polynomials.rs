//! Covers a span with polynomials, which follow any response at all.

use super::Goal;
use super::pieces::term;
use crate::maths::algebra::Complex;
use crate::maths::polynomial::horner;
use crate::solve::form::Piece;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// Higher degrees save few coefficients, and lose digits as powers.
const DEGREE: usize = 13;
/// Enough more than the degree to see how the Chebyshev series goes on.
const NODES: usize = 20;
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
    /// Each Chebyshev polynomial at each node. The nodes themselves are the values of the one of degree 1.
    static AT_NODES: LazyLock<[[f64; NODES]; NODES]> = LazyLock::new(|| {
        std::array::from_fn(|k| {
            std::array::from_fn(|j| (k as f64 * PI * (j as f64 + 0.5) / NODES as f64).cos())
        })
    });
    let values = AT_NODES[1].map(|node| goal.at(from + (to - from) * 0.5 * (1.0 + node)));
    let series: [f64; NODES] = std::array::from_fn(|k| {
        let sum: f64 = AT_NODES[k].iter().zip(values).map(|(basis, value)| value * basis).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / NODES as f64
    });
    let count = (1..NODES)
        .find(|&count| series[count..].iter().map(|c| c.abs()).sum::<f64>() <= LEFT_OUT * goal.allowed);
    let count = count.filter(|&count| count <= DEGREE + 1);
    let powers = as_powers(&series[..count.unwrap_or(LAST_RESORT)]);
    let near =
        |(t, value): (f64, f64)| (horner(&powers, (t - from) / (to - from)) - value).abs() <= goal.allowed;
    let last = from + LAST_CHECK * (to - from);
    let fits = count.is_some()
        && goal.can_bear(ROUNDING * powers[1..].iter().map(|c| c.abs()).sum::<f64>())
        && goal.probes(from, to).chain([(last, goal.at(last))]).all(near);
    (powers, fits)
}

/// From Chebyshev polynomials on [0, 1], by T(k + 1) = (4x - 2) T(k) - T(k - 1).
fn as_powers(series: &[f64]) -> Vec<f64> {
    let mut powers = vec![0.0; series.len()];
    let (mut before, mut now) = ([0.0; NODES], [0.0; NODES]);
    (before[0], before[1], now[0]) = (-1.0, 2.0, 1.0);
    for c in series {
        powers.iter_mut().zip(now).for_each(|(sum, x)| *sum += c * x);
        let next =
            std::array::from_fn(|k| if k > 0 { 4.0 * now[k - 1] } else { 0.0 } - 2.0 * now[k] - before[k]);
        (before, now) = (now, next);
    }
    powers
}
