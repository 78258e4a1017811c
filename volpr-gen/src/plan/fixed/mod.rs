//! Turns functions on real numbers into functions on 32-bit integers, for cores with no floating point.
//!
//! Each number gets a unit that is a power of two, from a bound that follows from the ranges of the arguments
//! and the entries of the tables. So nothing can overflow. What is kept between calls has no such bound, and is
//! held within one that was measured. The result is an ordinary [`Program`], whose `Real` is an integer.

mod number;

pub use number::Width;

use super::program::{
    Array, Body, Callee, Data, Expr, Function, Local, Operator, Program, Role, Rows, Scales, Statement, Type,
    Value, fixed_phase,
};
use crate::base::error::Error;
use crate::prepare::Problem;
use crate::read::model::Model;
use number::{FULL, Number, Scaled, int, phasor, power, unit_for, upper_word};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The bits of a signal's peak and of an argument's range: as many as `f32` holds, with room above for 127 times more.
const INTERFACE_BITS: i32 = 24;
/// What is kept between calls saturates at this multiple of the most that it was seen to reach.
const HEADROOM: f64 = 1.5;
/// The bound of what was never seen to leave zero. The product of a few such numbers is still no underflow.
const LEAST_BOUND: f64 = 1e-40;

/// What integers cannot do, as the user would name it.
pub type Unsupported = &'static str;

const TOO_LARGE: Unsupported = "a polynomial of this many terms";

/// The largest moduli that are known of what no arithmetic bounds.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    /// The run-time parameters, or the live inputs.
    pub arguments: Vec<f64>,
    pub signals: Vec<f64>,
    pub state: Vec<f64>,
    /// Of a predictor's step.
    pub locals: Vec<f64>,
}

impl Bounds {
    pub fn of(problem: &Problem) -> Self {
        let reach = |signal| problem.cases.iter().map(|case| case.truth.peaks[signal]).fold(0.0, f64::max);
        Self {
            arguments: problem
                .model
                .open
                .iter()
                .map(|open| open.range[0].abs().max(open.range[1].abs()))
                .collect(),
            signals: (0..problem.model.signals.len()).map(reach).collect(),
            ..Self::default()
        }
    }

    pub fn scales(&self) -> Scales {
        let scale = |&bound: &f64| if bound > 0.0 { power(unit_for(bound, INTERFACE_BITS)) } else { 1.0 };
        Scales {
            arguments: self.arguments.iter().map(scale).collect(),
            signals: self.signals.iter().map(scale).collect(),
        }
    }
}

pub fn refusal(model: &Model, what: Unsupported) -> Error {
    let error = model.output.span.error(format!("`precision = \"fixed\"` cannot give {what}"));
    error.help("integers give the tick functions, `ahead` and predictors of polynomial equations; use \"f32\" for all else")
}

/// Refuses a closed form that has no function which integers can give.
pub fn check(model: &Model) -> Result<(), Error> {
    let (output, is_ahead) = (&model.output, !model.output.ahead.is_empty());
    let faults = [
        (output.parts, "`parts`"),
        (!is_ahead && !model.open.is_empty(), "run-time parameters without `ahead`"),
        (
            !is_ahead && output.sample_rate.is_none(),
            "functions of a time, so it needs `sample_rate` or `ahead`",
        ),
    ];
    faults
        .into_iter()
        .find(|fault| output.is_fixed && fault.0)
        .map_or(Ok(()), |fault| Err(refusal(model, fault.1)))
}

pub fn program(program: &Program, bounds: &Bounds, width: Width) -> Result<Program, Unsupported> {
    let functions =
        program.functions.iter().map(|own| function(own, bounds, width)).collect::<Result<_, _>>()?;
    Ok(Program { functions, scales: Some(bounds.scales()), ..program.clone() })
}

pub fn function(function: &Function, bounds: &Bounds, width: Width) -> Result<Rc<Function>, Unsupported> {
    let mut body = Body::new(function.role, function.arguments.len());
    let (scales, known) = (bounds.scales(), FxHashMap::default());
    let mut lowering = Lowering { role: function.role, bounds, scales, width, known };
    for (index, (old, new)) in function.arguments.iter().zip(body.arguments()).enumerate() {
        let lowered = match old.kind {
            Type::Real => Lowered::Number(lowering.argument(&mut body, index, new)),
            _ => Lowered::Whole(new.into(), f64::INFINITY),
        };
        lowering.known.insert(old.index, lowered);
    }
    lowering.block(&mut body, &function.body)?;
    let way = function.way.iter().map(String::as_str).chain([width.describe()]);
    Ok(body.finish_as(Vec::from_iter(way).join(", in ")))
}

#[derive(Clone)]
enum Lowered {
    Number(Number),
    /// With a bound on its modulus.
    Whole(Expr, f64),
}

struct Lowering<'a> {
    role: Role,
    bounds: &'a Bounds,
    scales: Scales,
    width: Width,
    /// By the index of the old local.
    known: FxHashMap<usize, Lowered>,
}

/// A place that holds anything up to a measured bound. One bit is spare, so that it can be added to.
fn kept(count: Expr, seen: f64) -> Scaled {
    let bound = (HEADROOM * seen).max(LEAST_BOUND);
    Scaled { count, unit: unit_for(bound, FULL - 1), bound }
}

impl Lowering<'_> {
    fn argument(&self, body: &mut Body, index: usize, value: Value) -> Number {
        let (unit, count) = (self.scales.arguments[index].log2() as i32, value.to(Type::Int));
        let bound = self.bounds.arguments[index] + power(unit);
        // A parameter is used only once its range has been checked. A live input saturates.
        let any = Number::Scaled(Scaled {
            count,
            unit,
            bound: if self.role == Role::Step { f64::INFINITY } else { bound },
        });
        Number::Scaled(Scaled { count: any.saturated(body, unit, bound), unit, bound }).bound_in(body)
    }

    fn block(&mut self, body: &mut Body, statements: &[Statement]) -> Result<(), Unsupported> {
        statements.iter().try_for_each(|statement| self.statement(body, statement))
    }

    fn statement(&mut self, body: &mut Body, statement: &Statement) -> Result<(), Unsupported> {
        match statement {
            Statement::Let(local, value) => {
                let lowered = self.define(body, *local, value)?;
                self.known.insert(local.index, lowered);
            }
            Statement::Set(local, value) => {
                let (Lowered::Number(Number::Scaled(Scaled { count: place, .. })) | Lowered::Whole(place, _)) =
                    self.known[&local.index].clone()
                else {
                    unreachable!("a variable is no constant")
                };
                let value = match self.known[&local.index].clone() {
                    Lowered::Number(Number::Scaled(own)) => {
                        self.number(body, value)?.saturated(body, own.unit, own.bound)
                    }
                    _ => self.whole(body, value)?,
                };
                let Expr::Value(variable) = place else { unreachable!("a variable is a local") };
                body.set(variable, value);
            }
            Statement::Phasor(locals, phase) => {
                let phase = self.whole(body, phase)?;
                let turns = upper_word(body, phase);
                self.name(locals, phasor(body, turns, self.width));
            }
            Statement::Row(locals, rows, index) => {
                let (index, (rows, formats)) = (self.whole(body, index)?, self.table(rows)?);
                let entry = |(value, format): (Value, Scaled)| {
                    Number::Scaled(Scaled { count: value.to(Type::Int), ..format })
                };
                self.name(locals, body.row(&rows, index).into_iter().zip(formats).map(entry));
            }
            Statement::Store(Array::State, Expr::Value(place @ Value::Whole(_, index)), value) => {
                let Scaled { unit, bound, .. } = self.state(*index as usize);
                let count = self.number(body, value)?.saturated(body, unit, bound);
                body.store(Array::State, *place, count.to(Type::Real));
            }
            Statement::If(condition, inner) | Statement::While(condition, inner) => {
                let (condition, mut outcome) = (self.whole(body, condition)?, Ok(()));
                let build = |body: &mut Body| outcome = self.block(body, inner);
                if let Statement::If(..) = statement {
                    body.when(condition, build)
                } else {
                    body.repeat_while(condition, build)
                }
                outcome?;
            }
            Statement::Return(results) => {
                let results =
                    results.iter().enumerate().map(|(index, value)| self.result(body, index, value));
                let results = results.collect::<Result<_, _>>()?;
                body.push(Statement::Return(results));
            }
            Statement::Refuse(_) => body.push(statement.clone()),
            Statement::Store(..) => return Err(TOO_LARGE),
            Statement::Write { .. } | Statement::Fill(..) => return Err("the runtime's tables"),
        }
        Ok(())
    }

    fn name(&mut self, locals: &[Option<Local>], numbers: impl IntoIterator<Item = Number>) {
        let named = locals
            .iter()
            .zip(numbers)
            .filter_map(|(local, number)| Some((local.as_ref()?.index, Lowered::Number(number))));
        self.known.extend(named);
    }

    fn define(&mut self, body: &mut Body, local: Local, value: &Expr) -> Result<Lowered, Unsupported> {
        Ok(match (self.expr(body, value)?, local.mutable) {
            (Lowered::Number(number), false) => Lowered::Number(number.bound_in(body)),
            (Lowered::Number(first), true) => {
                let format = match value {
                    Expr::Value(Value::State(index)) => self.state(*index),
                    _ => kept(int(0.0).into(), *self.bounds.locals.get(local.index).ok_or("a recurrence")?),
                };
                let first = first.saturated(body, format.unit, format.bound);
                Lowered::Number(Number::Scaled(Scaled { count: body.variable(first).into(), ..format }))
            }
            (Lowered::Whole(value, bound), false) => Lowered::Whole(body.bind(value).into(), bound),
            (Lowered::Whole(value, _), true) => Lowered::Whole(body.variable(value).into(), f64::INFINITY),
        })
    }

    fn state(&self, index: usize) -> Scaled {
        kept(Value::State(index).to(Type::Int), self.bounds.state[index])
    }

    /// The same table in integers, and the unit and the bound of each column.
    fn table(&self, rows: &Rows) -> Result<(Rows, Vec<Scaled>), Unsupported> {
        let values = match &rows.array {
            Array::Constant(data) => match &**data {
                Data::Reals(values) => values,
                Data::Wholes(_) | Data::Ints(_) => return Err(TOO_LARGE),
            },
            Array::State | Array::Scratch => return Err(TOO_LARGE),
        };
        let format = |column: usize| {
            let most = values.iter().skip(column).step_by(rows.width).fold(0f64, |most, x| most.max(x.abs()));
            let unit = unit_for(most, self.width.sum_bits() - 1);
            Scaled { count: int(0.0).into(), unit, bound: most + power(unit) }
        };
        let formats = Vec::from_iter((0..rows.width).map(format));
        let counts = values
            .iter()
            .zip(formats.iter().cycle())
            .map(|(x, format)| (x / power(format.unit)).round() as i32);
        Ok((Rows::of(Data::Ints(counts.collect()), rows.width), formats))
    }

    /// The least integer stands for NaN.
    fn result(&mut self, body: &mut Body, position: usize, value: &Expr) -> Result<Expr, Unsupported> {
        let unit = self.scales.signals[self.role.of_signal().map_or(position, |own| own.0)].log2() as i32;
        let count = match self.number(body, value)? {
            Number::Constant(value) if value.is_nan() => int(i32::MIN.into()).into(),
            number => number.saturated(body, unit, power(unit + FULL - 1)),
        };
        Ok(count.to(Type::Real))
    }

    fn number(&mut self, body: &mut Body, expr: &Expr) -> Result<Number, Unsupported> {
        let Lowered::Number(number) = self.expr(body, expr)? else { unreachable!("{expr:?} is real") };
        Ok(number)
    }

    fn whole(&mut self, body: &mut Body, expr: &Expr) -> Result<Expr, Unsupported> {
        let Lowered::Whole(whole, _) = self.expr(body, expr)? else { unreachable!("{expr:?} is whole") };
        Ok(whole)
    }

    fn expr(&mut self, body: &mut Body, expr: &Expr) -> Result<Lowered, Unsupported> {
        use Lowered::Whole;
        let unbounded = |expr: Expr| Whole(expr, f64::INFINITY);
        Ok(match expr {
            Expr::Value(Value::Real(value)) => Lowered::Number(Number::Constant(*value)),
            Expr::Value(Value::Whole(_, value)) => Whole(expr.clone(), *value as f64),
            Expr::Value(Value::Local(local)) => self.known[&local.index].clone(),
            Expr::Value(Value::State(index)) => Lowered::Number(Number::Scaled(self.state(*index))),
            Expr::Negate(operand) => match self.expr(body, operand)? {
                Lowered::Number(number) => Lowered::Number(number.negated()),
                Whole(operand, _) => unbounded(!operand),
            },
            Expr::Binary(operator, _, pair) => match (self.expr(body, &pair[0])?, self.expr(body, &pair[1])?)
            {
                (Whole(a, first), Whole(b, second)) => {
                    let bound = if *operator == Operator::And { first.min(second) } else { f64::INFINITY };
                    Whole(Expr::Binary(*operator, a.kind(), Box::new([a, b])), bound)
                }
                (Lowered::Number(a), Lowered::Number(b)) => self.of_numbers(*operator, &a, &b)?,
                _ => unreachable!("operands have one type"),
            },
            Expr::Convert(Type::Word, operand) if operand.as_upper_word().is_some() => {
                let phase = self.whole(body, operand.as_upper_word().unwrap_or(operand))?;
                unbounded(upper_word(body, phase))
            }
            Expr::Convert(kind, operand) => match (self.expr(body, operand)?, kind) {
                (Whole(count, bound), Type::Real) if bound < power(FULL) => {
                    Lowered::Number(Number::Scaled(Scaled { count: count.to(Type::Int), unit: 0, bound }))
                }
                (Whole(_, _), Type::Real) => return Err("a term that grows with time"),
                (Whole(operand, bound), _) => Whole(operand.to(*kind), bound),
                (Lowered::Number(_), _) => return Err("`sin`, `cos`, `floor` or `mod` of a signal"),
            },
            Expr::Select(parts) => {
                let condition = self.whole(body, &parts[0])?;
                match (self.expr(body, &parts[1])?, self.expr(body, &parts[2])?) {
                    (Whole(a, first), Whole(b, second)) => {
                        Whole(Expr::select(condition, a, b), first.max(second))
                    }
                    (Lowered::Number(a), Lowered::Number(b)) => {
                        let [a, b] =
                            Number::aligned([&a, &b], a.bound().max(b.bound()), self.width.sum_bits());
                        let (count, bound) =
                            (Expr::select(condition, a.count, b.count), a.bound.max(b.bound));
                        Lowered::Number(Number::Scaled(Scaled { count, bound, ..a }))
                    }
                    _ => unreachable!("branches have one type"),
                }
            }
            Expr::Call(Callee::Phase(frequency), arguments) => {
                let angle = self.number(body, &arguments[0])?;
                let Scaled { count, unit, .. } = angle.as_scaled();
                unbounded(Value::wide(fixed_phase(frequency * power(unit))) * count.to(Type::Wide))
            }
            Expr::Call(Callee::Exp, _) => return Err("an exponential, such as `exp` or `tanh` of a signal"),
            Expr::Call(Callee::Log | Callee::Sqrt, _) => {
                return Err("a root, a logarithm or a fractional power of a signal");
            }
            Expr::Call(..) | Expr::Load(..) => return Err("the runtime's tables"),
        })
    }

    fn of_numbers(&self, operator: Operator, a: &Number, b: &Number) -> Result<Lowered, Unsupported> {
        Ok(Lowered::Number(match (operator, b) {
            (Operator::Add | Operator::Subtract, _) => a.sum(b, operator == Operator::Subtract, self.width),
            (Operator::Multiply, _) => a.product(b, self.width),
            (Operator::Divide, Number::Constant(divisor)) => {
                a.product(&Number::Constant(divisor.recip()), self.width)
            }
            (Operator::Divide, _) => return Err("a division by a signal, or an implicit step"),
            _ => return Ok(Lowered::Whole(compared(operator, a, b), 1.0)),
        }))
    }
}

/// A range is checked on the integer as it was given, and takes its ends however they were rounded.
fn compared(operator: Operator, a: &Number, b: &Number) -> Expr {
    let pair = match (a, b) {
        (Number::Scaled(own), Number::Constant(limit)) => {
            let limit = limit / power(own.unit);
            [
                own.count.clone(),
                int(if operator == Operator::AtLeast { limit.floor() } else { limit.ceil() }).into(),
            ]
        }
        _ => Number::aligned([a, b], a.bound().max(b.bound()), FULL).map(|scaled| scaled.count),
    };
    Expr::Binary(operator, Type::Int, Box::new(pair))
}
