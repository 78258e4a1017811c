//! Writes a model's expressions in the few operations of a circuit.

use super::{Function, Graph, Id, Node, Operator};
use crate::maths::circuit::{Circuit, Elementary, Form};
use std::f64::consts::{FRAC_PI_2, LOG10_E};

/// Up to this, a whole or half power is made of products.
const HIGHEST_PRODUCT: f64 = 64.0;

impl Graph {
    /// By node, the form of all that the roots depend on.
    ///
    /// `own` is asked first, with the forms so far. It must answer for time, signals and parameters.
    pub fn forms(
        &self,
        circuit: &mut Circuit,
        roots: impl IntoIterator<Item = Id>,
        mut own: impl FnMut(&mut Circuit, Node, &[Form]) -> Option<Form>,
    ) -> Vec<Form> {
        let mut forms = vec![Form::default(); self.len()];
        for id in self.reachable(roots) {
            let node = self.node(id);
            forms[id] = own(circuit, node, &forms).unwrap_or_else(|| match node {
                Node::Call(function, a) => call(circuit, function, &forms[a]),
                Node::Binary(operator, a, b) => binary(circuit, operator, &forms[a], &forms[b]),
                Node::Select { test, above, below, .. } => {
                    circuit.select(&forms[test], &forms[above], &forms[below])
                }
                _ => self.value(id).expect("all other leaves are given").into(),
            });
        }
        forms
    }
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
