//! The functions that a model may call, each written in the few nodes that the graph has.

use super::lex::{INTEGRALS, LOGIC, MATRICES};
use super::{Builder, Comparison, Function, Id, Joint, Node};
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::RangeInclusive;
use std::rc::Rc;

/// How each function beyond those of the graph is called, and with how many arguments.
const CALLS: [(&str, RangeInclusive<usize>); 11] = [
    ("min(a, b)", 2..=usize::MAX),
    ("max(a, b)", 2..=usize::MAX),
    ("clamp(x, low, high)", 3..=3),
    ("if(a < b, then, else)", 3..=3),
    ("atan2(y, x)", 2..=2),
    ("mod(a, b)", 2..=2),
    ("square(x, duty)", 1..=2),
    ("sawtooth(x)", 1..=1),
    ("triangle(x)", 1..=1),
    ("delta(t - a)", 1..=1),
    ("interp(x, xs, ys)", 3..=3),
];

/// Slopes of a table that differ by less than this share are one slope, rounded in two ways.
const SAME_SLOPE: f64 = 1e-14;

/// What a part of an expression stands for.
#[derive(Clone)]
pub enum Operand {
    /// Or why it has no value, which is harmless in a branch that is never taken.
    Value(Result<Id>),
    /// Whether the first node is at least the second, and whether the condition then holds.
    Condition([Id; 2], bool),
    List(Rc<[Id]>),
}

impl Operand {
    /// As a number. A condition is 1 or 0.
    pub fn value(self, builder: &mut Builder) -> Result<Id> {
        match self {
            Self::Value(value) => value,
            Self::Condition(sides, holds) => {
                let (above, below) = (builder.number(holds.into())?, builder.number((!holds).into())?);
                builder.select(Joint::Jump, sides, above, below)
            }
            Self::List(_) => {
                let error = builder.span.error("a list can only be a table, as in `interp(x, xs, ys)`");
                Err(error.help(MATRICES))
            }
        }
    }
}

pub fn compare(comparison: Comparison, a: Id, b: Id) -> Operand {
    match comparison {
        Comparison::AtLeast => Operand::Condition([a, b], true),
        Comparison::Less => Operand::Condition([a, b], false),
        Comparison::AtMost => Operand::Condition([b, a], true),
        Comparison::Greater => Operand::Condition([b, a], false),
    }
}

fn name_of(usage: &str) -> &str {
    usage.split('(').next().unwrap_or(usage)
}

/// Checks that `name` is a function of `count` arguments.
pub fn check_call(name: &str, count: usize, span: Span) -> Result<()> {
    let (usage, counts) = match CALLS.iter().find(|call| name_of(call.0) == name) {
        Some((usage, counts)) => (usage.to_string(), counts.clone()),
        None if Function::NAMED.iter().any(|named| named.0 == name) => (format!("{name}(x)"), 1..=1),
        None => return Err(no_function(name, span)),
    };
    if counts.contains(&count) {
        return Ok(());
    }
    let decimals = if count > *counts.end() { ", and decimals with a point" } else { "" };
    Err(span
        .error(format!("`{name}` cannot take {count} argument(s)"))
        .help(format!("write `{usage}`{decimals}")))
}

/// What to write for a delay.
pub const DELAYS: &str = "there are no delays: shift an input in its own formula, and for an unknown x that is \
                          late by a short time T add the lag `T*xd' + xd = x`, or several such in a row";

fn no_function(name: &str, span: Span) -> Error {
    let error = span.error(format!("`{name}` is not a function"));
    error.clone().help(match name.to_lowercase().as_str() {
        "ln" => "the natural logarithm is `log`",
        "log2" => "write `log(x)/log(2)`",
        "pow" | "power" => "write `a^b`",
        "hypot" => "write `sqrt(a^2 + b^2)`",
        "ceil" => "write `-floor(-x)`",
        "round" => "write `floor(x + 0.5)`",
        "sgn" | "signum" => "write `sign(x)`",
        "heaviside" | "unitstep" => "write `step(x)`",
        "dirac" | "impulse" => "write `delta(t - a)`",
        "sat" | "saturate" | "clip" | "limit" => "write `clamp(x, low, high)`",
        "relu" | "ramp" => "write `max(x, 0)`",
        "deadzone" | "deadband" => "write `x - clamp(x, -width, width)`",
        "pulse" | "rect" => "write `step(t - start) - step(t - end)`",
        "chirp" => "write `sin(2*pi*(f0*t + rate*t^2/2))`",
        "sinc" => "write `sin(x)/x`",
        "rem" | "fmod" => "write `mod(a, b)`",
        "where" | "ifelse" | "piecewise" => "write `if(a < b, then, else)`",
        "interp1" | "lookup" | "table" => "write `interp(x, xs, ys)`, with two lists under [parameters]",
        "and" | "or" | "not" => LOGIC,
        "delay" | "lag" => DELAYS,
        "int" | "integral" | "integrate" | "integ" => INTEGRALS,
        "diff" | "der" | "derivative" => "write a derivative with a prime, as in `x'`, or as `dx/dt`",
        "inv" | "transpose" | "dot" | "cross" | "det" | "diag" | "sum" => MATRICES,
        "rand" | "randn" | "random" | "noise" => {
            "there are no random numbers: give one sample of the noise as a record, or make it a live input"
        }
        _ => {
            let names = Function::NAMED.iter().map(|named| named.0);
            let error = error.help(format!("write `{name}*(...)` for a product"));
            let names = names.chain(CALLS.iter().map(|call| name_of(call.0)));
            return if name.chars().count() < 3 { error } else { error.suggest(name, names) };
        }
    })
}

/// A call that `check_call` has passed, other than one of `delta`.
pub fn call(builder: &mut Builder, name: &str, mut arguments: Vec<Operand>) -> Result<Id> {
    match name {
        "if" => return choice(builder, arguments),
        "interp" => {
            let x = arguments.remove(0).value(builder)?;
            let [Operand::List(xs), Operand::List(ys)] = &arguments[..] else {
                let error = builder.span.error("`interp` needs the names of two lists");
                return Err(error.help("under [parameters], write `xs = [0, 1, 2]` and `ys = [0, 10, 15]`"));
            };
            return table(builder, x, xs, ys);
        }
        _ => {}
    }
    let values: Vec<Id> = arguments.into_iter().map(|a| a.value(builder)).collect::<Result<_>>()?;
    let x = values[0];
    match (name, &values[1..]) {
        ("min", rest) => rest.iter().try_fold(x, |a, &b| builder.select(Joint::Corner, [a, b], b, a)),
        ("max", rest) => rest.iter().try_fold(x, |a, &b| builder.select(Joint::Corner, [a, b], a, b)),
        ("clamp", &[low, high]) => {
            if builder.graph.value(low).zip(builder.graph.value(high)).is_some_and(|(low, high)| low > high) {
                let error = builder.span.error("the lower limit is above the upper one");
                return Err(error.help("write `clamp(x, low, high)`"));
            }
            let raised = builder.select(Joint::Corner, [x, low], x, low)?;
            builder.select(Joint::Corner, [raised, high], high, raised)
        }
        ("atan2", &[across]) => angle(builder, x, across),
        ("mod", &[divisor]) => {
            let quotient = builder.divide(x, divisor)?;
            let whole = builder.call(Function::Floor, quotient)?;
            let taken = builder.multiply(divisor, whole)?;
            builder.subtract(x, taken)
        }
        ("square", duty) => {
            let duty = duty.first().map_or_else(|| builder.number(0.5), |&duty| Ok(duty))?;
            if builder.graph.value(duty).is_some_and(|duty| !(0.0..=1.0).contains(&duty)) {
                return Err(builder.span.error("a duty is a fraction of the period, from 0 to 1"));
            }
            let (phase, low, high) = (phase(builder, x)?, builder.number(-1.0)?, builder.number(1.0)?);
            builder.select(Joint::Jump, [phase, duty], low, high)
        }
        ("sawtooth", _) => phase(builder, x).and_then(|phase| builder.line(2.0, phase, -1.0)),
        ("triangle", _) => triangle(builder, x),
        _ => {
            let named = Function::NAMED.iter().find(|named| named.0 == name).expect("the call was checked");
            match (named.1, builder.graph.node(x)) {
                // These are triangle waves, whose corners would otherwise be singularities.
                (Function::Asin, Node::Call(Function::Sin, a)) => {
                    let shifted = builder.line(1.0, a, FRAC_PI_2)?;
                    triangle(builder, shifted).and_then(|wave| builder.line(FRAC_PI_2, wave, 0.0))
                }
                (Function::Acos, Node::Call(Function::Cos, a)) => {
                    triangle(builder, a).and_then(|wave| builder.line(FRAC_PI_2, wave, FRAC_PI_2))
                }
                (function, _) => builder.call(function, x),
            }
        }
    }
}

fn choice(builder: &mut Builder, mut arguments: Vec<Operand>) -> Result<Id> {
    let (sides, holds) = match arguments.remove(0) {
        Operand::Condition(sides, holds) => (sides, holds),
        Operand::Value(Err(error)) => return Err(error),
        _ => {
            let error = builder.span.error("the first argument of `if` must be a comparison");
            return Err(error.help("write `if(a < b, then, else)`, with `<`, `<=`, `>` or `>=`"));
        }
    };
    let [above, below] = [!holds, holds].map(|other| arguments[usize::from(other)].clone().value(builder));
    match sides.map(|side| builder.graph.value(side)) {
        [Some(a), Some(b)] if a >= b => above,
        [Some(_), Some(_)] => below,
        _ => builder.select(Joint::Jump, sides, above?, below?),
    }
}

/// The fraction of a turn, from 0 up to 1.
fn phase(builder: &mut Builder, angle: Id) -> Result<Id> {
    let turn = builder.number(TAU)?;
    let turns = builder.divide(angle, turn)?;
    let whole = builder.call(Function::Floor, turns)?;
    builder.subtract(turns, whole)
}

fn triangle(builder: &mut Builder, angle: Id) -> Result<Id> {
    let phase = phase(builder, angle)?;
    let centred = builder.line(4.0, phase, -2.0)?;
    let size = builder.call(Function::Abs, centred)?;
    builder.line(-1.0, size, 1.0)
}

/// By the tangent of half the angle from the nearer half of the x axis, which never has a pole.
fn angle(builder: &mut Builder, y: Id, x: Id) -> Result<Id> {
    if let (Some(y), Some(x)) = (builder.graph.value(y), builder.graph.value(x)) {
        return builder.number(y.atan2(x));
    }
    let (zero, squares) = (builder.number(0.0)?, [builder.multiply(x, x)?, builder.multiply(y, y)?]);
    let square = builder.add(squares[0], squares[1])?;
    let (radius, across) = (builder.call(Function::Sqrt, square)?, builder.call(Function::Abs, x)?);
    let base = builder.add(radius, across)?;
    let tangent = builder.divide(y, base)?;
    let half = builder.call(Function::Atan, tangent)?;
    let right = builder.line(2.0, half, 0.0)?;
    let (upper, lower) = (builder.line(-1.0, right, PI)?, builder.line(-1.0, right, -PI)?);
    let left = builder.select(Joint::Jump, [y, zero], upper, lower)?;
    builder.select(Joint::Corner, [x, zero], right, left)
}

/// Straight lines through the points, level beyond their ends.
fn table(builder: &mut Builder, x: Id, xs: &[Id], ys: &[Id]) -> Result<Id> {
    let span = builder.span;
    if xs.len() != ys.len() {
        return Err(span.error(format!("the lists of this table have {} and {} items", xs.len(), ys.len())));
    }
    if xs.len() > limits::TABLE_POINTS {
        let error = limits::exceeded("points in a table", limits::TABLE_POINTS).at(span);
        return Err(error.help("give a long history in time as a record"));
    }
    let places: Option<Vec<f64>> = xs.iter().map(|&id| builder.graph.value(id)).collect();
    let places = places
        .ok_or_else(|| span.error("the first list of a table must be known when the code is generated"))?;
    if let Some(pair) = places.windows(2).find(|pair| pair[0] >= pair[1]) {
        let error =
            span.error(format!("the first list of a table must rise, but {} follows {}", pair[1], pair[0]));
        return Err(error.help("sort both lists by the first, and write a jump with `if` or `step`"));
    }
    // Each line, and the point from which it holds. A point on a straight line is no corner.
    let (mut lines, mut before) = (vec![(xs[0], ys[0])], Some(0.0));
    for k in 0..xs.len() {
        let next = (k + 1).min(xs.len() - 1);
        let (rise, run) = (builder.subtract(ys[next], ys[k])?, builder.subtract(xs[next], xs[k])?);
        let slope = if next == k { builder.number(0.0)? } else { builder.divide(rise, run)? };
        let known = builder.graph.value(slope);
        if before.zip(known).is_some_and(|(a, b)| (a - b).abs() <= SAME_SLOPE * a.abs()) {
            continue;
        }
        let offset = builder.subtract(x, xs[k])?;
        let change = builder.multiply(slope, offset)?;
        lines.push((xs[k], builder.add(ys[k], change)?));
        before = known;
    }
    search(builder, x, &lines)
}

/// Halves the lines at each choice, so that few choices are in force at once.
fn search(builder: &mut Builder, x: Id, lines: &[(Id, Id)]) -> Result<Id> {
    if let [(_, only)] = lines {
        return Ok(*only);
    }
    let (lower, upper) = lines.split_at(lines.len() / 2);
    let (below, above) = (search(builder, x, lower)?, search(builder, x, upper)?);
    builder.select(Joint::Corner, [x, upper[0].0], above, below)
}
