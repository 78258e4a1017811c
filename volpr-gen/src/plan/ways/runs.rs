//! Fills the output from polynomial pieces, one run of samples for each piece that it crosses.
//!
//! A microcontroller steps a run by forward differences, at one addition for each degree. A host evaluates
//! several samples side by side, and lets the last group spill into samples that are written later.

use super::pieces::Place;
use crate::base::options::Precision;
use crate::plan::program::{Body, Expr, Shape, Type, Value};

/// The samples that a host evaluates side by side: two vectors of AVX2.
const LANES: usize = 8;

/// The longest run. Rounding adds up along it.
fn longest(precision: Precision) -> usize {
    match precision {
        Precision::F64 => 4096,
        Precision::F32 => 64,
    }
}

/// How the samples of a fill move through the pieces.
#[derive(Clone, Copy)]
pub enum Stride {
    /// By one position.
    One,
    /// By this much of what is looked up, whose reciprocal comes second.
    Any([Value; 2]),
}

/// Fills the samples from `done`, which is a variable, up to `stop`. `find` gives the place of a sample.
pub fn fill(
    body: &mut Body,
    [done, stop]: [Value; 2],
    stride: Stride,
    precision: Precision,
    find: impl FnOnce(&mut Body, Value) -> Place,
) {
    body.repeat_while(done.less(stop), |body| {
        let from = body.bind(done);
        let (place, most) = (find(body, from), longest(precision));
        let (count, step) = match (stride, place.counts) {
            (Stride::One, Some([offset, width])) => {
                let left = width - offset;
                let is_short = matches!(width, Value::Whole(_, width) if width <= most as u64);
                let left = if is_short { left } else { body.least(left, Value::word(most as u32)).into() };
                (left.to(Type::Size), place.slope)
            }
            (Stride::Any([step, reciprocal]), _) => {
                let per_unit = match place.slope {
                    Value::Real(slope) => reciprocal * slope.recip(),
                    slope => reciprocal / slope,
                };
                let further = body.least((place.end - place.x) * per_unit, (most - 1) as f64);
                (further.to(Type::Int).to(Type::Size) + Value::size(1), body.bind(step * place.slope))
            }
            (Stride::One, None) => unreachable!("a time moves by any stride"),
        };
        let count = body.least(count, stop - from);
        body.set(done, from + count);
        match precision {
            Precision::F64 => in_lanes(body, &place, step, [from, count]),
            Precision::F32 => by_differences(body, &place, stride, step, [from, count]),
        }
    });
}

fn in_lanes(body: &mut Body, place: &Place, step: Value, [from, count]: [Value; 2]) {
    let length = *body.arguments().last().expect("a fill has a length");
    let (next, x, stop) = (body.variable(from), body.variable(place.x), body.bind(from + count));
    let write = |body: &mut Body, count: Value, shape| {
        let (from, first) = (body.bind(next), body.bind(x));
        body.write(from, count, shape, |body, lane| {
            let x = body.bind(first + lane.to(Type::Int).to(Type::Real) * step);
            in_two_chains(body, &place.coefficients, x)
        });
    };
    body.repeat_while(next.less(stop) & (next + Value::size(LANES)).at_most(length), |body| {
        write(body, Value::size(LANES), Shape::Lanes);
        body.set(next, next + Value::size(LANES));
        body.set(x, x + step * LANES as f64);
    });
    body.when(next.less(stop), |body| {
        let rest = body.bind(stop - next);
        write(body, rest, Shape::Rolled);
    });
}

/// The even and the odd powers apart, so that no operation waits for more than half of the others.
fn in_two_chains(body: &mut Body, coefficients: &[Value], x: Value) -> Expr {
    let square = body.bind(x * x);
    let [even, odd] = [0, 1].map(|first| {
        body.polynomial(&Vec::from_iter(coefficients.iter().skip(first).step_by(2).copied()), square)
    });
    even + odd * x
}

fn by_differences(body: &mut Body, place: &Place, stride: Stride, step: Value, [from, count]: [Value; 2]) {
    let degree = place.coefficients.len() - 1;
    let moving: Vec<Value> = place.coefficients[..degree].iter().map(|&c| body.variable(c)).collect();
    let powers = [&moving[..], &place.coefficients[degree..]].concat();
    // Taylor's shift, which makes it a polynomial in the distance from the first sample.
    let shift = |body: &mut Body| {
        for k in (0..degree).flat_map(|lowest| (lowest..degree).rev()) {
            body.set(powers[k], powers[k] + powers[k + 1] * place.x);
        }
    };
    match (stride, place.counts) {
        (Stride::One, Some([offset, _])) => body.when(offset.at_least(Value::word(1)), shift),
        _ => shift(body),
    }
    let (mut scaled, mut factor) = (Vec::new(), Value::Real(1.0));
    for &power in &powers {
        scaled.push(body.bind(power * factor));
        factor = body.bind(factor * step);
    }
    let difference = |body: &mut Body, order: usize| {
        let sum = body.sum((order..=degree).rev().map(|k| Value::Real(surjections(k, order)) * scaled[k]));
        if order < degree { body.variable(sum) } else { sum }
    };
    let differences = Vec::from_iter((0..=degree).map(|order| difference(body, order)));
    body.write(from, count, Shape::Rolled, |body, _| {
        let value = body.bind(differences[0]);
        differences.windows(2).for_each(|pair| body.set(pair[0], pair[0] + pair[1]));
        value.into()
    });
}

/// The forward difference of this order of x to the `power`, at 0.
fn surjections(power: usize, order: usize) -> f64 {
    match (power, order) {
        (0, 0) => 1.0,
        (0, _) | (_, 0) => 0.0,
        _ => order as f64 * (surjections(power - 1, order) + surjections(power - 1, order - 1)),
    }
}
