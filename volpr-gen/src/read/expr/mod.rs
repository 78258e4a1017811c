//! Expressions: their text, their syntax, and the graph that holds them once names are resolved.

mod bounds;
mod build;
mod functions;
mod graph;
mod leibniz;
mod lex;
mod parse;
mod to_circuit;

pub use bounds::{ENTIRE_CLEARANCE, Interval, product};
pub use build::Builder;
pub use functions::{DELAYS, Operand, call, check_call, compare};
pub use graph::{Graph, Id, Joint, Node};
pub use lex::MATRICES;
pub use lex::{canonical_name, is_name};
pub use parse::{Item, Postfix, parse, parse_equation};

use crate::base::error::Span;

/// A string from the model file.
#[derive(Clone, Debug, Default)]
pub struct Text {
    pub value: String,
    /// Where the file holds it.
    pub span: Span,
    /// Whether `span` holds it byte for byte, so that its parts can be pointed at.
    pub verbatim: bool,
}

impl Text {
    fn place(&self, from: usize, to: usize) -> Span {
        if self.verbatim { Span(self.span.0 + from, self.span.0 + to) } else { self.span }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl Operator {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power if b == 3.0 => a * a * a,
            Self::Power => a.powf(b),
        }
    }

    /// The derivatives of `value = apply(a, b)` by `a` and by `b`.
    pub fn slopes(self, a: f64, b: f64, value: f64) -> (f64, f64) {
        match self {
            Self::Add => (1.0, 1.0),
            Self::Subtract => (1.0, -1.0),
            Self::Multiply => (b, a),
            Self::Divide => (1.0 / b, -value / b),
            Self::Power if a == 0.0 => (if b == 1.0 { 1.0 } else { 0.0 }, 0.0),
            Self::Power => (b * value / a, value * a.abs().ln()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// The functions that the graph holds. All others are written in terms of these, by [`call`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Negate,
    Sin,
    Cos,
    Tan,
    Exp,
    Log,
    Sqrt,
    Sinh,
    Cosh,
    Tanh,
    Atan,
    Asin,
    Acos,
    Log10,
    Abs,
    Sign,
    Step,
    Floor,
}

impl Function {
    pub const NAMED: [(&str, Function); 17] = [
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("sqrt", Self::Sqrt),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("atan", Self::Atan),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("log10", Self::Log10),
        ("abs", Self::Abs),
        ("sign", Self::Sign),
        ("step", Self::Step),
        ("floor", Self::Floor),
    ];

    /// Whether it is constant but for its jumps.
    pub fn jumps(self) -> bool {
        matches!(self, Self::Sign | Self::Step | Self::Floor)
    }

    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|named| named.1 == self).map_or("-", |named| named.0)
    }

    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Atan => x.atan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Log10 => x.log10(),
            Self::Floor => x.floor(),
            Self::Abs => x.abs(),
            Self::Sign => f64::from(i8::from(x > 0.0) - i8::from(x < 0.0)),
            Self::Step => f64::from(x >= 0.0),
        }
    }

    /// The derivative at `x`, where the function is `value`.
    pub fn slope(self, x: f64, value: f64) -> f64 {
        match self {
            Self::Negate => -1.0,
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tan => 1.0 + value * value,
            Self::Exp => value,
            Self::Log => 1.0 / x,
            Self::Sqrt if value == 0.0 => 0.0,
            Self::Sqrt => 0.5 / value,
            Self::Sinh => x.cosh(),
            Self::Cosh => x.sinh(),
            Self::Tanh => 1.0 - value * value,
            Self::Atan => 1.0 / (1.0 + x * x),
            Self::Abs => (x * value).signum(),
            Self::Asin | Self::Acos if x.abs() == 1.0 => 0.0,
            Self::Asin => ((1.0 - x) * (1.0 + x)).sqrt().recip(),
            Self::Acos => -Self::Asin.slope(x, value),
            Self::Log10 => std::f64::consts::LOG10_E / x,
            Self::Sign | Self::Step | Self::Floor => 0.0,
        }
    }
}
