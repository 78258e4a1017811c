//! A model's equations, solved for their highest derivatives and split into a linear part and loads.

use super::circuit::{Circuit, Elementary, Form, Id};
use crate::read::expr::{Function, Node, Operator};
use crate::read::model::{Drive, Equations, Model};
use nalgebra::DMatrix;
use std::f64::consts::{FRAC_PI_2, LOG10_E};

/// Newton's steps for an equation that is not linear in its highest derivatives. They start from zero.
const IMPLICIT_STEPS: usize = 8;
/// Up to this, a whole or half power is made of products.
const HIGHEST_PRODUCT: f64 = 64.0;

/// x' = `slopes`, in the variables of the states and of the live inputs.
pub struct Motion {
    pub circuit: Circuit,
    /// The states, and then the inputs.
    pub variables: Vec<Form>,
    pub slopes: Vec<Form>,
    pub signals: Vec<Form>,
    /// The variables at t = 0, with each input in the middle of its range.
    pub start: Vec<f64>,
    /// How many states each unknown has.
    pub depths: Vec<usize>,
}

/// x' = A x + B (inputs, loads, 1).
#[derive(Clone, PartialEq)]
pub struct Split {
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub loads: Vec<Form>,
}

impl Motion {
    /// `middles` has a typical value of each live input.
    pub fn new(model: &Model, system: &Equations, middles: &[f64]) -> Self {
        let mut circuit = Circuit::default();
        let mut slots = Vec::from_iter((0..system.slots()).map(|_| circuit.variable()));
        let live = Vec::from_iter(middles.iter().map(|_| circuit.variable()));
        let mut arguments = live.iter().cloned();
        let inputs = model.inputs.iter().map(|input| match input.drive {
            Drive::Expression(id) => model.graph.value(id).map(Form::from),
            _ => arguments.next(),
        });
        let inputs = Vec::from_iter(inputs.map(Option::unwrap_or_default));
        let mut forms = vec![Form::default(); model.graph.len()];
        for id in model.graph.reachable(system.roots()) {
            forms[id] = match model.graph.node(id) {
                Node::Slot(slot) => slots[slot].clone(),
                Node::Input(input) => inputs[input].clone(),
                Node::Call(function, a) => call(&mut circuit, function, &forms[a]),
                Node::Binary(operator, a, b) => binary(&mut circuit, operator, &forms[a], &forms[b]),
                Node::Select { test, above, below, .. } => {
                    circuit.select(&forms[test], &forms[above], &forms[below])
                }
                _ => model.graph.value(id).expect("a live model has no time and no open parameter").into(),
            };
        }
        slots.extend(system.defined.iter().map(|defined| forms[defined.root].clone()));

        let states = system.state_slots();
        let first = |slot: &usize| {
            let given = system.initial.iter().find(|given| given.0 == *slot);
            given.and_then(|given| model.graph.value(given.1)).unwrap_or(0.0)
        };
        let mut motion = Self {
            circuit,
            variables: states.iter().map(|&slot| slots[slot].clone()).chain(live).collect(),
            slopes: states.iter().map(|&slot| slots[slot + 1].clone()).collect(),
            signals: model.signals.iter().map(|signal| slots[signal.slot].clone()).collect(),
            start: states.iter().map(first).chain(middles.iter().copied()).collect(),
            depths: system.unknowns.iter().map(|unknown| unknown.depth).collect(),
        };
        let highest = Vec::from_iter(system.unknowns.iter().map(|each| slots[each.highest_slot()].clone()));
        let solved =
            motion.solve(Vec::from_iter(system.residuals.iter().map(|&id| forms[id].clone())), &highest);
        motion.slopes = motion.circuit.substitute(&motion.slopes, &highest, &solved);
        motion.signals = motion.circuit.substitute(&motion.signals, &highest, &solved);
        motion
    }

    /// The values of `unknowns` at which the residuals vanish.
    fn solve(&mut self, residuals: Vec<Form>, unknowns: &[Form]) -> Vec<Form> {
        let columns = Vec::from_iter(unknowns.iter().map(|each| self.circuit.derivative(&residuals, each)));
        let used = self.circuit.reachable(&columns.concat());
        let is_linear = unknowns.iter().all(|unknown| !used.contains(&unknown.atom()));
        let mut values = vec![Form::default(); unknowns.len()];
        let at_zero = self.circuit.substitute(&columns.concat(), unknowns, &values);
        let order = pivots(DMatrix::from_vec(unknowns.len(), unknowns.len(), self.at_start(&at_zero)));
        for _ in 0..if is_linear { 1 } else { IMPLICIT_STEPS } {
            let row = |&row: &usize| {
                let forms =
                    Vec::from_iter(columns.iter().chain([&residuals]).map(|column| column[row].clone()));
                self.circuit.substitute(&forms, unknowns, &values)
            };
            let rows = order.iter().map(row).collect();
            values = values.iter().zip(self.circuit.solve(rows)).map(|(old, step)| old - &step).collect();
        }
        values
    }

    fn at_start(&mut self, forms: &[Form]) -> Vec<f64> {
        let start = Vec::from_iter(self.start.iter().map(|&value| Form::from(value)));
        self.circuit.substitute(forms, &self.variables, &start).iter().map(|form| form.constant).collect()
    }

    /// The linear part has the terms that are linear as written. With `tangents`, it also has the slope that
    /// each other term has at the start. That serves a pendulum, but not a term that soon saturates.
    pub fn split(&mut self, tangents: bool) -> Split {
        let (n, variables) = (self.slopes.len(), self.variables.clone());
        let mut atoms = Vec::from_iter(self.slopes.iter().flat_map(|slope| &slope.terms).map(|term| term.0));
        atoms.retain(|&atom| variables.iter().all(|variable| variable.atom() != atom));
        atoms.sort_unstable();
        atoms.dedup();
        let by_row = |slopes: &[Form], atoms: &[Id]| {
            DMatrix::from_fn(n, atoms.len(), |row, column| slopes[row].factor_on(atoms[column]))
        };
        let mut linear = by_row(&self.slopes, &Vec::from_iter(variables.iter().map(Form::atom)));
        let mut shares = by_row(&self.slopes, &atoms);
        let mut loads = Vec::from_iter(atoms.iter().map(|&atom| self.circuit.form(atom)));
        for (column, state) in variables.iter().enumerate().take(if tangents { n } else { 0 }) {
            let slopes = self.circuit.derivative(&loads, state);
            for (load, slope) in self.at_start(&slopes).into_iter().enumerate().filter(|s| s.1.is_finite()) {
                loads[load] = &loads[load] - &(state * slope);
                linear.column_mut(column).axpy(slope, &shares.column(load), 1.0);
            }
        }
        // Whichever are fewer are the loads: the terms, or the equations that have any.
        let rows = Vec::from_iter((0..n).filter_map(|row| {
            shares.row(row).iter().find(|&&share| share != 0.0).map(|&leading| (row, leading))
        }));
        if rows.len() < loads.len() {
            let load = |&(row, leading): &(usize, f64)| {
                Form::sum(shares.row(row).iter().map(|share| share / leading).zip(&loads))
            };
            loads = rows.iter().map(load).collect();
            shares =
                DMatrix::from_fn(n, rows.len(), |row, load| f64::from(rows[load].0 == row) * rows[load].1);
        }
        let inputs = variables.len() - n;
        let b =
            DMatrix::from_fn(n, inputs + loads.len() + 1, |row, column| match column.checked_sub(inputs) {
                None => linear[(row, n + column)],
                Some(load) if load < loads.len() => shares[(row, load)],
                Some(_) => self.slopes[row].constant,
            });
        Split { a: linear.columns(0, n).into_owned(), b, loads }
    }
}

/// The order of rows that elimination with partial pivoting takes, in units that give each row the size 1.
fn pivots(mut matrix: DMatrix<f64>) -> Vec<usize> {
    let mut order = nalgebra::DVector::from_iterator(matrix.nrows(), 0..matrix.nrows());
    matrix.row_iter_mut().for_each(|mut row| row /= row.amax());
    matrix.lu().p().permute_rows(&mut order);
    order.iter().copied().collect()
}

fn binary(circuit: &mut Circuit, operator: Operator, a: &Form, b: &Form) -> Form {
    match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => {
            // In k*y*(1 + y^2), the term k*y belongs to the linear part.
            let is_single = |form: &Form| form.terms.len() == 1 && form.constant == 0.0;
            let (a, b) = if is_single(b) { (b, a) } else { (a, b) };
            let constant = if is_single(a) { b.constant } else { 0.0 };
            &circuit.product(a, &(b - &constant.into())) + &(a * constant)
        }
        Operator::Divide => circuit.quotient(a, b),
        Operator::Power => power(circuit, a, b),
    }
}

/// A root is zero where rounding or a step has taken its argument below zero.
fn power(circuit: &mut Circuit, base: &Form, exponent: &Form) -> Form {
    match exponent.value().filter(|n| n.abs() <= HIGHEST_PRODUCT && (2.0 * n).fract() == 0.0) {
        Some(0.0) => 1.0.into(),
        Some(0.5) => circuit.call(Elementary::Sqrt, base),
        Some(1.0) => base.clone(),
        Some(n) if n < 0.0 => {
            let inverse = power(circuit, base, &(-n).into());
            circuit.quotient(&1.0.into(), &inverse)
        }
        Some(n) => {
            let first = if n.fract() == 0.0 { (n / 2.0).floor() } else { 0.5 };
            let [a, b] = [first, n - first].map(|part| power(circuit, base, &part.into()));
            circuit.product(&a, &b)
        }
        None => {
            let logarithm = circuit.call(Elementary::Log, base);
            let scaled = circuit.product(exponent, &logarithm);
            let value = circuit.call(Elementary::Exp, &scaled);
            match exponent.value() {
                Some(n) if n.fract() == 0.0 => {
                    let (half, odd) = ((n / 2.0).trunc(), power(circuit, base, &(n % 2.0).into()));
                    let half = power(circuit, base, &half.into());
                    let square = circuit.product(&half, &half);
                    circuit.product(&square, &odd)
                }
                Some(..0.0) => value,
                _ => circuit.select(&(base * -1.0), &0.0.into(), &value),
            }
        }
    }
}

fn call(circuit: &mut Circuit, function: Function, x: &Form) -> Form {
    let (zero, one, negated) = (Form::from(0.0), Form::from(1.0), x * -1.0);
    match function {
        Function::Negate => negated,
        Function::Exp => circuit.call(Elementary::Exp, x),
        Function::Log => circuit.call(Elementary::Log, x),
        Function::Log10 => &circuit.call(Elementary::Log, x) * LOG10_E,
        Function::Sqrt => circuit.call(Elementary::Sqrt, x),
        Function::Sin => circuit.call(Elementary::Sin, x),
        Function::Cos => circuit.call(Elementary::Cos, x),
        Function::Atan => circuit.call(Elementary::Atan, x),
        Function::Sinh => circuit.call(Elementary::Sinh, x),
        Function::Tanh => circuit.call(Elementary::Tanh, x),
        Function::Floor => circuit.call(Elementary::Floor, x),
        Function::Tan => {
            let [sin, cos] = [Elementary::Sin, Elementary::Cos].map(|part| circuit.call(part, x));
            circuit.quotient(&sin, &cos)
        }
        Function::Cosh => {
            &(&circuit.call(Elementary::Exp, x) + &circuit.call(Elementary::Exp, &negated)) * 0.5
        }
        Function::Asin => {
            let square = circuit.product(&(&one - x), &(&one + x));
            let cosine = circuit.call(Elementary::Sqrt, &square);
            let half = circuit.quotient(x, &(&one + &cosine));
            &circuit.call(Elementary::Atan, &half) * 2.0
        }
        Function::Acos => &Form::from(FRAC_PI_2) - &call(circuit, Function::Asin, x),
        Function::Abs => {
            let x = circuit.share(x);
            circuit.select(&x, &x, &(&x * -1.0))
        }
        Function::Step => circuit.select(x, &one, &zero),
        Function::Sign => {
            let unless_zero = circuit.select(&negated, &zero, &one);
            circuit.select(x, &unless_zero, &(-1.0).into())
        }
    }
}
