//! The elementary functions in a program's own operations, since generated code has no maths library.
//!
//! Each reduces its argument to a short range and sums a Taylor series there, to about one rounding.

use crate::base::options::Precision;
use crate::maths::circuit::Elementary;
use crate::plan::program::{Body, Callee, Expr, Type, Value};
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, SQRT_2, TAU};

/// Whole numbers up to this fit 32 bits.
const LARGEST_WHOLE: f64 = 2e9;
/// A turn to so few digits that its multiples are exact.
const ROUND_TURN: f64 = 6.28125;
/// Below this, e^x - 1 would lose more than two bits to the subtraction.
const SMALL_EXPONENT: f64 = 0.35;
/// From here on tanh is 1 to rounding.
const SATURATED: f64 = 20.0;

pub fn call(body: &mut Body, precision: Precision, function: Elementary, x: Expr) -> Expr {
    match function {
        Elementary::Exp => Expr::call(Callee::Exp, x),
        Elementary::Log => Expr::call(Callee::Log, x),
        Elementary::Sqrt => Expr::call(Callee::Sqrt, x),
        Elementary::Floor => floor(body, x).into(),
        Elementary::Sin => odd(body, x, |body, size| {
            let angle = within_a_turn(body, size);
            let folded = Expr::select(angle.less(-FRAC_PI_2), Value::Real(-PI) - angle, angle);
            sine(body, precision, Expr::select(angle.less(FRAC_PI_2), folded, Value::Real(PI) - angle))
        }),
        Elementary::Cos => {
            let x = body.bind(x);
            let angle = within_a_turn(body, x);
            sine(body, precision, Value::Real(FRAC_PI_2) - modulus(angle))
        }
        Elementary::Atan => odd(body, x, |body, size| arctangent(body, precision, size)),
        Elementary::Sinh => odd(body, x, |body, size| {
            let rise = exp_minus_one(body, precision, size.into());
            (rise + rise / (rise + 1.0)) * 0.5
        }),
        Elementary::Tanh => odd(body, x, |body, size| {
            let size = Expr::select(size.at_least(SATURATED), SATURATED, size);
            let rise = exp_minus_one(body, precision, size * 2.0);
            rise / (rise + 2.0)
        }),
    }
}

fn modulus(x: Value) -> Expr {
    Expr::select(x.less(0.0), -x, x)
}

/// An odd function, from its values at and above zero.
fn odd(body: &mut Body, x: Expr, of_size: impl FnOnce(&mut Body, Value) -> Expr) -> Expr {
    let x = body.bind(x);
    let size = body.bind(modulus(x));
    let value = of_size(body, size);
    let value = body.bind(value);
    Expr::select(x.less(0.0), -value, value)
}

fn floor(body: &mut Body, x: Expr) -> Value {
    let x = body.bind(x);
    let cut = body.bind(Expr::select(modulus(x).less(LARGEST_WHOLE), x.to(Type::Int).to(Type::Real), x));
    body.bind(Expr::select(x.less(cut), cut - 1.0, cut))
}

/// The same angle, from -π to π.
fn within_a_turn(body: &mut Body, angle: Value) -> Value {
    let turns = floor(body, angle * TAU.recip() + 0.5);
    body.bind(angle - turns * ROUND_TURN - turns * (TAU - ROUND_TURN))
}

fn series(body: &mut Body, x: Expr, terms: u32, coefficient: impl Fn(u32) -> f64) -> Value {
    let x = body.bind(x);
    body.polynomial(&Vec::from_iter((0..terms).map(|k| Value::Real(coefficient(k)))), x)
}

fn factorial(n: u32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// Within a quarter turn of zero.
fn sine(body: &mut Body, precision: Precision, angle: Expr) -> Expr {
    let x = body.bind(angle);
    x * series(body, -x * x, precision.pick(10, 6), |k| factorial(2 * k + 1).recip())
}

/// Of a number that is not negative, as the angle from the nearest eighth of a turn.
fn arctangent(body: &mut Body, precision: Precision, x: Value) -> Expr {
    let by_sector = |low: Expr, middle: Expr, high: Expr| {
        Expr::select(x.less(SQRT_2 - 1.0), low, Expr::select(x.less(SQRT_2 + 1.0), middle, high))
    };
    let rest = body.bind(by_sector(x.into(), (x - 1.0) / (x + 1.0), Value::Real(-1.0) / x));
    let sum = series(body, -rest * rest, precision.pick(19, 8), |k| f64::from(2 * k + 1).recip());
    by_sector(0.0.into(), FRAC_PI_4.into(), FRAC_PI_2.into()) + rest * sum
}

/// Of a number that is not negative.
fn exp_minus_one(body: &mut Body, precision: Precision, x: Expr) -> Value {
    let x = body.bind(x);
    let small = series(body, x.into(), precision.pick(12, 6), |k| factorial(k + 1).recip());
    body.bind(Expr::select(x.less(SMALL_EXPONENT), x * small, Expr::call(Callee::Exp, x) - 1.0))
}
