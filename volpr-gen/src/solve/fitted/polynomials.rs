//! Covers a span with polynomials, which follow any response at all.

use super::{Goal, term};
use crate::maths::algebra::Complex;
use crate::maths::polynomial::horner;
use crate::solve::form::Piece;
use std::f64::consts::PI;

/// Higher degrees save few coefficients, and lose digits as powers.
const DEGREE: usize = 13;
const NODES: usize = 20;

/// Halves the span until each part is one polynomial, and cuts at `breaks` where there are any.
pub fn cover(goal: Goal, from: f64, to: f64, breaks: &[f64]) -> Vec<Piece> {
    let (mut pieces, mut pending) = (Vec::new(), vec![(from, to)]);
    while let Some((from, to)) = pending.pop().filter(|span| span.1 > span.0) {
        let (coefficients, fits) = nearest(goal, from, to);
        // Past this depth only rounding is left to chase, and the measurement will report it.
        let steps = goal.steps(from, to);
        if fits
            || to - from < 1e-13 * to
            || (steps.len() == 1
                && to - from < 0.01 * (goal.run.edges[steps.end] - goal.run.edges[steps.start]))
        {
            let term =
                term(Complex::ZERO, 1.0 / (to - from), coefficients.into_iter().map(Complex::from).collect());
            pieces.push(Piece { start: from, terms: vec![term] });
            continue;
        }
        let inner =
            &breaks[breaks.partition_point(|&time| time <= from)..breaks.partition_point(|&time| time < to)];
        let cut = inner.get(inner.len() / 2).copied().unwrap_or(from.midpoint(to));
        pending.extend([(cut, to), (from, cut)]);
    }
    pieces
}

/// The shortest Chebyshev series that may do, in powers of the fraction of the span, and whether it does.
fn nearest(goal: Goal, from: f64, to: f64) -> (Vec<f64>, bool) {
    let angles: [f64; NODES] = std::array::from_fn(|j| PI * (j as f64 + 0.5) / NODES as f64);
    let values = angles.map(|angle| goal.at(from + (to - from) * 0.5 * (1.0 + angle.cos())));
    let series: [f64; NODES] = std::array::from_fn(|k| {
        let sum: f64 = angles.iter().zip(values).map(|(angle, value)| value * (k as f64 * angle).cos()).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / NODES as f64
    });
    let count =
        (1..NODES).find(|&count| series[count..].iter().map(|c| c.abs()).sum::<f64>() <= 0.9 * goal.allowed);
    let count = count.filter(|&count| count <= DEGREE + 1);
    let powers = as_powers(&series[..count.unwrap_or(4)]);
    let near =
        |(t, value): (f64, f64)| (horner(&powers, (t - from) / (to - from)) - value).abs() <= goal.allowed;
    let fits = count.is_some()
        && goal.can_bear(0.3 * powers[1..].iter().map(|c| c.abs()).sum::<f64>())
        && goal.probes(from, to).all(near);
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
