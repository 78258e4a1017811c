//! Generated code as typed data. One interpreter runs it and counts its cost, and two printers print it.
//!
//! What is measured is therefore what ships: no arithmetic exists anywhere else.

mod body;
mod cost;
mod expr;
mod needs;
mod prune;
mod run;
mod table;

pub use body::Body;
pub use cost::{Bytes, Tally};
pub use expr::{Callee, Expr, Local, Operator, Type, Value};
pub use needs::Needs;
pub use run::Machine;
pub use table::{Mode, Piece, Table, fixed_phase, turns};

use crate::base::options::Precision;
use crate::maths::algebra::Part;
use std::rc::Rc;

/// All the functions of one generated file.
#[derive(Clone, Debug)]
pub struct Program {
    pub precision: Precision,
    /// Ticks or live samples in one unit of time.
    pub rate: Option<f64>,
    /// How many numbers a response or a predictor holds.
    pub state: usize,
    pub functions: Vec<Rc<Function>>,
    /// If its real numbers are 32-bit integers, which it only converts and passes on.
    pub scales: Option<Scales>,
}

/// What 1 stands for in each run-time parameter or live input, and in each signal.
#[derive(Clone, Debug)]
pub struct Scales {
    pub arguments: Vec<f64>,
    pub signals: Vec<f64>,
}

/// What a function is for, which fixes its name and its signature. The number is that of a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// From a time or a tick to one value.
    One(usize, Clock),
    /// From the first time and the step, or from the first tick, to the samples of the output.
    Fill(usize, Clock),
    /// From a time to the three parts, each of which is a private function.
    Parts(usize),
    Part(usize, Part),
    /// From the run-time parameters to the state of a response.
    SetUp,
    /// From the run-time parameters to the values at fixed times.
    Ahead(usize),
    /// Gives a predictor its first state.
    Reset,
    /// From a sample of each live input to a sample of each signal.
    Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    Time,
    Ticks,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub role: Role,
    /// Its first locals. That of a fill's length comes last.
    pub arguments: Vec<Local>,
    pub locals: usize,
    /// The length of its array [`Array::Scratch`], which starts as zeros.
    pub scratch: usize,
    pub body: Vec<Statement>,
    /// How it evaluates the response, if not as the sum of all its terms.
    pub way: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Array {
    Constant(Rc<Data>),
    State,
    Scratch,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Reals(Vec<f64>),
    /// They are read as [`Type::Word`].
    Wholes(Vec<u32>),
    Ints(Vec<i32>),
}

/// A stretch of an array, as `count` rows of equal length.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows {
    pub array: Array,
    pub start: usize,
    pub count: usize,
    pub width: usize,
}

/// How a loop over the output is meant to be compiled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// As it stands, to spare flash.
    Rolled,
    /// As vector instructions: it has a fixed length, and no sample depends on another.
    Lanes,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    Let(Local, Expr),
    Set(Local, Expr),
    /// The cosine and sine of a phase in units of 2^-64 turns. What is not needed has no local.
    Phasor([Option<Local>; 2], Expr),
    /// The numbers in the row of this index.
    Row(Vec<Option<Local>>, Rows, Expr),
    /// Sets an element, by its index, to a value.
    Store(Array, Expr, Expr),
    If(Expr, Vec<Statement>),
    While(Expr, Vec<Statement>),
    /// For each `index` below `count`, runs the body and sets the output at `from + index` to the value.
    Write {
        from: Value,
        count: Value,
        index: Local,
        shape: Shape,
        body: Vec<Statement>,
        value: Expr,
    },
    /// Has the runtime fill the output from an index on, given the first time and the step, or the first tick.
    Fill(Rc<Table>, Clock, Value, Vec<Expr>),
    Return(Vec<Expr>),
    /// Reports that this run-time parameter is out of its range.
    Refuse(usize),
}

impl Role {
    /// Its signal, and what its name adds to the signal's.
    pub fn of_signal(self) -> Option<(usize, &'static str)> {
        match self {
            Self::One(signal, Clock::Time) => Some((signal, "")),
            Self::One(signal, Clock::Ticks) => Some((signal, "_at_tick")),
            Self::Fill(signal, Clock::Time) => Some((signal, "_fill")),
            Self::Fill(signal, Clock::Ticks) => Some((signal, "_fill_ticks")),
            Self::Parts(signal) => Some((signal, "_parts")),
            Self::Ahead(signal) => Some((signal, "_ahead")),
            Self::Part(..) | Self::SetUp | Self::Reset | Self::Step => None,
        }
    }

    /// Whether it takes a time or a tick.
    pub fn has_clock(self) -> bool {
        matches!(self, Self::One(..) | Self::Fill(..) | Self::Parts(_) | Self::Part(..))
    }
}

impl Data {
    pub fn len(&self) -> usize {
        match self {
            Self::Reals(values) => values.len(),
            Self::Wholes(values) => values.len(),
            Self::Ints(values) => values.len(),
        }
    }

    /// The bytes that each element is stored in.
    pub fn width(&self, precision: Precision) -> usize {
        match self {
            Self::Reals(_) => precision.bytes(),
            Self::Ints(values) if values.iter().all(|&value| i16::try_from(value).is_ok()) => 2,
            Self::Ints(_) => 4,
            Self::Wholes(values) => match values.iter().max() {
                None | Some(..=0xff) => 1,
                Some(..=0xffff) => 2,
                Some(_) => 4,
            },
        }
    }
}

impl Array {
    pub fn element(&self) -> Type {
        match self {
            Self::Constant(data) if matches!(**data, Data::Wholes(_)) => Type::Word,
            Self::Constant(data) if matches!(**data, Data::Ints(_)) => Type::Int,
            _ => Type::Real,
        }
    }
}

impl Rows {
    pub fn of(data: Data, width: usize) -> Self {
        Self { start: 0, count: data.len() / width, width, array: Array::Constant(Rc::new(data)) }
    }
}

impl Statement {
    /// The statements inside it.
    pub fn inner(&self) -> &[Statement] {
        match self {
            Self::If(_, body) | Self::While(_, body) | Self::Write { body, .. } => body,
            _ => &[],
        }
    }

    /// Calls `each` with every node of its own expressions.
    fn nodes(&self, each: &mut impl FnMut(&Expr)) {
        match self {
            Self::Let(_, expr)
            | Self::Set(_, expr)
            | Self::Phasor(_, expr)
            | Self::Row(_, _, expr)
            | Self::If(expr, _)
            | Self::While(expr, _) => expr.nodes(each),
            Self::Store(_, index, value) => [index, value].iter().for_each(|expr| expr.nodes(each)),
            Self::Write { from, count, value, .. } => {
                [&(*from).into(), &(*count).into(), value].iter().for_each(|expr| expr.nodes(each))
            }
            Self::Fill(_, _, from, exprs) => {
                exprs.iter().chain([&(*from).into()]).for_each(|expr| expr.nodes(each))
            }
            Self::Return(exprs) => exprs.iter().for_each(|expr| expr.nodes(each)),
            Self::Refuse(_) => {}
        }
    }
}

/// Calls `each` with every statement, inner ones too.
fn walk(statements: &[Statement], each: &mut impl FnMut(&Statement)) {
    for statement in statements {
        each(statement);
        walk(statement.inner(), each);
    }
}

impl Program {
    pub fn new(precision: Precision, rate: Option<f64>) -> Self {
        Self { precision, rate, state: 0, functions: Vec::new(), scales: None }
    }

    pub fn function(&self, role: Role) -> Option<&Rc<Function>> {
        self.functions.iter().find(|function| function.role == role)
    }

    /// The same with one more function, or with another in place of the one of its role.
    pub fn with(&self, function: Rc<Function>) -> Self {
        let mut program = self.clone();
        match program.functions.iter_mut().find(|known| known.role == function.role) {
            Some(known) => *known = function,
            None => program.functions.push(function),
        }
        program
    }

    /// The roles of the functions that users call.
    pub fn public(&self) -> impl Iterator<Item = Role> {
        self.functions.iter().map(|function| function.role).filter(|role| !matches!(role, Role::Part(..)))
    }
}
