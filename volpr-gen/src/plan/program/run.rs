//! Runs a program with the arithmetic and the runtime that the generated code has, and counts the operations.

use super::cost::{self, Tally};
use super::table::{Arguments, State};
use super::{
    Array, Callee, Clock, Data, Expr, Local, Operator, Program, Role, Shape, Statement, Type, Value, turns,
};
use crate::base::options::Precision;
use volpr_runtime::{double, single};

/// A whole number, a flag, or the bits of an `f64`, which holds an `f32` exactly.
type Bits = u64;

/// A response or a predictor, and the means to call its functions. Real arguments are first rounded.
pub struct Machine<'a> {
    program: &'a Program,
    precision: Precision,
    state: State,
    /// The operations of all calls so far.
    pub tally: Tally,
    /// If it is not empty, the largest modulus that each variable of a function has had.
    pub watched: Vec<f64>,
}

/// One call.
struct Frame<'a> {
    locals: Vec<Bits>,
    scratch: Vec<f64>,
    output: &'a mut [f64],
}

/// How a function has ended: with its results, or with the parameter that is out of range.
type Outcome = Result<Vec<f64>, usize>;

fn real(bits: Bits) -> f64 {
    f64::from_bits(bits)
}

fn wrapped(kind: Type, value: u64) -> Bits {
    match kind {
        Type::Int => value as i32 as u64,
        Type::Word => (value as u32).into(),
        Type::Real | Type::Wide | Type::Size | Type::Flag => value,
    }
}

impl<'a> Machine<'a> {
    /// After its set-up for these run-time parameters, or at its first sample. The state is NaN if they are refused.
    pub fn new(program: &'a Program, parameters: &[f64]) -> Self {
        let precision = program.precision;
        let mut machine = Self {
            program,
            precision,
            state: State::new(program.state),
            tally: Tally::default(),
            watched: Vec::new(),
        };
        for role in [Role::SetUp, Role::Reset].into_iter().filter(|&role| program.function(role).is_some()) {
            machine.results(role, parameters);
        }
        machine
    }

    /// Of a function of real arguments. It is empty if they are refused.
    pub fn results(&mut self, role: Role, arguments: &[f64]) -> Vec<f64> {
        let given = |(index, &x): (usize, &f64)| match &self.program.scales {
            Some(scales) => f64::from((x / scales.arguments[index]).round() as i32).to_bits(),
            None => self.rounded(x),
        };
        let arguments: Vec<Bits> = arguments.iter().enumerate().map(given).collect();
        let results = self.call(role, &arguments, &mut []).unwrap_or_default();
        self.unscaled(role, results)
    }

    /// What results stand for, if they are integers.
    fn unscaled(&self, role: Role, mut results: Vec<f64>) -> Vec<f64> {
        for (position, result) in results.iter_mut().enumerate() {
            let Some(scales) = &self.program.scales else { break };
            let scale = scales.signals[role.of_signal().map_or(position, |own| own.0)];
            *result *= if *result == f64::from(i32::MIN) { f64::NAN } else { scale };
        }
        results
    }

    pub fn state(&self) -> impl Iterator<Item = f64> {
        (0..self.program.state).map(|index| self.state.get(index))
    }

    pub fn at(&mut self, signal: usize, t: f64) -> f64 {
        self.results(Role::One(signal, Clock::Time), &[t])[0]
    }

    pub fn at_tick(&mut self, signal: usize, tick: u64) -> f64 {
        let role = Role::One(signal, Clock::Ticks);
        let results = self.call(role, &[tick], &mut []).unwrap_or_default();
        self.unscaled(role, results)[0]
    }

    pub fn fill(&mut self, signal: usize, t0: f64, dt: f64, count: usize) -> Vec<f64> {
        let arguments = [self.rounded(t0), self.rounded(dt), count as u64];
        self.filled(Role::Fill(signal, Clock::Time), &arguments, count)
    }

    pub fn fill_ticks(&mut self, signal: usize, first: u64, count: usize) -> Vec<f64> {
        self.filled(Role::Fill(signal, Clock::Ticks), &[first, count as u64], count)
    }

    fn filled(&mut self, role: Role, arguments: &[Bits], count: usize) -> Vec<f64> {
        let mut output = vec![f64::NAN; count];
        self.call(role, arguments, &mut output).map(|_| self.unscaled(role, output)).unwrap_or_default()
    }

    fn call(&mut self, role: Role, arguments: &[Bits], output: &mut [f64]) -> Outcome {
        let function = self.program.function(role).expect("the plan has a function of this role");
        let mut frame =
            Frame { locals: vec![0; function.locals], scratch: vec![0.0; function.scratch], output };
        frame.locals.iter_mut().zip(arguments).for_each(|(local, argument)| *local = *argument);
        self.block(&function.body, &mut frame).unwrap_or(Ok(Vec::new()))
    }

    /// `None` if the function goes on after it.
    fn block(&mut self, statements: &[Statement], frame: &mut Frame) -> Option<Outcome> {
        for statement in statements {
            match statement {
                Statement::Let(local, expr) | Statement::Set(local, expr) => {
                    frame.locals[local.index] = self.operand(expr, frame);
                    if let Some(most) = self.watched.get_mut(local.index) {
                        *most = most.max(real(frame.locals[local.index]).abs());
                    }
                }
                Statement::If(condition, body) => {
                    if self.operand(condition, frame) != 0
                        && let Some(outcome) = self.block(body, frame)
                    {
                        return Some(outcome);
                    }
                }
                Statement::While(condition, body) => {
                    while self.operand(condition, frame) != 0 {
                        self.tally.scalar += 1;
                        if let Some(outcome) = self.block(body, frame) {
                            return Some(outcome);
                        }
                    }
                }
                Statement::Return(results) => {
                    return Some(Ok(results.iter().map(|expr| real(self.operand(expr, frame))).collect()));
                }
                Statement::Refuse(parameter) => return Some(Err(*parameter)),
                _ => self.transfer(statement, frame),
            }
        }
        None
    }

    /// The statements that read or write several numbers, or memory.
    fn transfer(&mut self, statement: &Statement, frame: &mut Frame) {
        let assign = |frame: &mut Frame, local: &Option<Local>, bits| {
            local.iter().for_each(|local| frame.locals[local.index] = bits)
        };
        match statement {
            Statement::Phasor(locals, phase) => {
                let phase = self.operand(phase, frame);
                let parts: [f64; 2] = match self.precision {
                    Precision::F64 => double::phasor(phase).into(),
                    Precision::F32 => <[f32; 2]>::from(single::phasor(phase)).map(f64::from),
                };
                locals.iter().zip(parts).for_each(|(local, part)| assign(frame, local, part.to_bits()));
                self.tally.scalar += cost::PHASOR;
            }
            Statement::Row(locals, rows, index) => {
                let index = self.operand(index, frame) as usize;
                assert!(index < rows.count, "row {index} is read, of {}", rows.count);
                for (local, place) in locals.iter().zip(rows.start + index * rows.width..) {
                    assign(frame, local, self.load(&rows.array, place, frame));
                }
                self.tally.scalar += 1 + locals.len();
            }
            Statement::Store(array, index, value) => {
                let (index, value) = (self.operand(index, frame) as usize, real(self.operand(value, frame)));
                match array {
                    Array::State => self.state.set(index, value),
                    Array::Scratch => frame.scratch[index] = value,
                    Array::Constant(_) => unreachable!("constants stay as they are"),
                }
                self.tally.scalar += 1;
            }
            Statement::Write { from, count, index, shape, body, value } => {
                let [from, count] = [from, count].map(|&value| self.value(value, frame) as usize);
                let before = self.tally.scalar;
                for sample in 0..count {
                    frame.locals[index.index] = sample as u64;
                    self.block(body, frame);
                    frame.output[from + sample] = real(self.operand(value, frame));
                }
                match shape {
                    Shape::Rolled => self.tally.scalar += (1 + cost::TURN) * count,
                    Shape::Lanes => {
                        self.tally.vector +=
                            std::mem::replace(&mut self.tally.scalar, before) - before + count
                    }
                }
            }
            Statement::Fill(table, clock, from, arguments) => {
                let bits: Vec<Bits> = arguments.iter().map(|expr| self.operand(expr, frame)).collect();
                let grid = match clock {
                    Clock::Time => Arguments::Time(real(bits[0]), real(bits[1])),
                    Clock::Ticks => Arguments::Tick(bits[0]),
                };
                let from = self.value(*from, frame) as usize;
                table.fill(self.precision, &self.state, grid, &mut frame.output[from..], &mut self.tally);
            }
            _ => unreachable!("`block` runs the others"),
        }
    }

    fn rounded(&self, value: f64) -> Bits {
        self.precision.round(value).to_bits()
    }

    fn load(&self, array: &Array, index: usize, frame: &Frame) -> Bits {
        match array {
            Array::State => self.state.get(index).to_bits(),
            Array::Scratch => frame.scratch[index].to_bits(),
            Array::Constant(data) => match &**data {
                Data::Reals(values) => self.rounded(values[index]),
                Data::Wholes(values) => values[index].into(),
                Data::Ints(values) => values[index] as u64,
            },
        }
    }

    #[inline(always)]
    fn value(&self, value: Value, frame: &Frame) -> Bits {
        match value {
            Value::Local(local) => frame.locals[local.index],
            Value::Real(number) => self.rounded(number),
            Value::Whole(_, number) => number,
            Value::State(index) => self.state.get(index).to_bits(),
        }
    }

    /// Most operands are plain values, which are not worth a call.
    #[inline(always)]
    fn operand(&mut self, expr: &Expr, frame: &Frame) -> Bits {
        if let Expr::Value(value) = expr { self.value(*value, frame) } else { self.operation(expr, frame) }
    }

    fn operation(&mut self, expr: &Expr, frame: &Frame) -> Bits {
        self.tally.scalar += 1;
        match expr {
            Expr::Binary(operator, kind, pair) => {
                let (a, b) = (self.operand(&pair[0], frame), self.operand(&pair[1], frame));
                match kind {
                    Type::Real => self.of_reals(*operator, real(a), real(b)),
                    Type::Wide if *operator == Operator::Multiply && self.program.scales.is_some() => {
                        self.tally.scalar += cost::WIDE_PRODUCT;
                        a.wrapping_mul(b)
                    }
                    _ => of_wholes(*operator, *kind, a, b),
                }
            }
            Expr::Value(value) => self.value(*value, frame),
            Expr::Load(array, index) => {
                let index = self.operand(index, frame);
                self.load(array, index as usize, frame)
            }
            Expr::Negate(operand) => match (operand.kind(), self.operand(operand, frame)) {
                (Type::Real, bits) => (-real(bits)).to_bits(),
                (Type::Flag, bits) => bits ^ 1,
                (kind, bits) => wrapped(kind, bits.wrapping_neg()),
            },
            Expr::Convert(to, operand) => match (operand.kind(), to, self.operand(operand, frame)) {
                (Type::Real, _, bits) => wrapped(*to, real(bits) as i64 as u64),
                (Type::Int, Type::Real, bits) => self.rounded(bits as i64 as f64),
                (_, Type::Real, bits) => self.rounded(bits as f64),
                (_, _, bits) => wrapped(*to, bits),
            },
            Expr::Select(parts) => {
                let chosen = if self.operand(&parts[0], frame) != 0 { &parts[1] } else { &parts[2] };
                self.operand(chosen, frame)
            }
            Expr::Call(callee, arguments) => {
                let argument = self.operand(&arguments[0], frame);
                self.apply(callee, argument)
            }
        }
    }

    /// Rounding the `f64` result of two `f32` gives the `f32` result.
    #[inline(always)]
    fn of_reals(&self, operator: Operator, a: f64, b: f64) -> Bits {
        match operator {
            Operator::Add => self.rounded(a + b),
            Operator::Subtract => self.rounded(a - b),
            Operator::Multiply => self.rounded(a * b),
            Operator::Divide => self.rounded(a / b),
            Operator::Less => (a < b).into(),
            Operator::AtMost => (a <= b).into(),
            Operator::AtLeast => (a >= b).into(),
            Operator::ShiftLeft | Operator::ShiftRight | Operator::And => unreachable!("reals have no bits"),
        }
    }

    fn apply(&mut self, callee: &Callee, argument: Bits) -> Bits {
        let x = real(argument);
        let (result, operations) = match (callee, self.precision) {
            (Callee::Exp, Precision::F64) => (double::exp(x).to_bits(), cost::EXP),
            (Callee::Exp, Precision::F32) => (f64::from(single::exp(x as f32)).to_bits(), cost::EXP),
            (Callee::Log, Precision::F64) => (double::log(x).to_bits(), cost::LOG),
            (Callee::Log, Precision::F32) => (f64::from(single::log(x as f32)).to_bits(), cost::LOG),
            (Callee::Sqrt, Precision::F64) => (double::sqrt(x).to_bits(), cost::SQRT),
            (Callee::Sqrt, Precision::F32) => (f64::from(single::sqrt(x as f32)).to_bits(), cost::SQRT),
            (Callee::Phase(frequency), Precision::F64) => {
                (double::phase(frequency / std::f64::consts::TAU, x), cost::phase(Precision::F64))
            }
            (Callee::Phase(frequency), Precision::F32) => (
                single::phase(turns(*frequency).map(|part| part as f32), x as f32),
                cost::phase(Precision::F32),
            ),
            (Callee::Count, Precision::F64) => (double::real(argument).to_bits(), 3),
            (Callee::Count, Precision::F32) => (f64::from(single::real(argument)).to_bits(), 3),
            (Callee::IsFinite, _) => (x.is_finite().into(), 0),
            (Callee::Table(table, clock), precision) => {
                let moment = match clock {
                    Clock::Time => Arguments::Time(x, 0.0),
                    Clock::Ticks => Arguments::Tick(argument),
                };
                (table.value(precision, &self.state, moment, &mut self.tally).to_bits(), 0)
            }
            (Callee::Own(role), _) => {
                (self.call(*role, &[argument], &mut []).unwrap_or_default()[0].to_bits(), 0)
            }
        };
        self.tally.scalar += operations;
        result
    }
}

fn of_wholes(operator: Operator, kind: Type, a: u64, b: u64) -> Bits {
    let order = || if kind == Type::Int { (a as i64).cmp(&(b as i64)) } else { a.cmp(&b) };
    let result = match operator {
        Operator::Add | Operator::Subtract | Operator::Multiply if kind == Type::Int => {
            let [a, b] = [a, b].map(|bits| bits as i64);
            let exact = [a + b, a - b, a * b][operator as usize];
            assert!(i32::try_from(exact).is_ok(), "a signed number overflows, which C leaves undefined");
            exact as u64
        }
        Operator::Add => a.wrapping_add(b),
        Operator::Subtract => a.wrapping_sub(b),
        Operator::Multiply => a.wrapping_mul(b),
        Operator::Divide if kind == Type::Int => (a as i64 / b as i64) as u64,
        Operator::Divide => a / b,
        Operator::ShiftLeft => a << b,
        Operator::ShiftRight if kind == Type::Int => (a as i64 >> b) as u64,
        Operator::ShiftRight => a >> b,
        Operator::And => a & b,
        Operator::Less => order().is_lt().into(),
        Operator::AtMost => order().is_le().into(),
        Operator::AtLeast => order().is_ge().into(),
    };
    wrapped(kind, result)
}
