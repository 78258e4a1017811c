//! A model's expressions as forms of a circuit.

use super::circuit::{Circuit, Elementary, Form};
use super::relays::{Relay, blend};
use crate::read::expr::{Function, Graph, Id, Joint, Node, Operator};
use std::f64::consts::{FRAC_PI_2, LOG10_E};

/// Up to this, a whole or half power is made of products.
const HIGHEST_PRODUCT: f64 = 64.0;

/// The `roots`, for these slots and inputs. Jumps become `relays`, if a list for those is given.
pub fn translate(
    circuit: &mut Circuit,
    graph: &Graph,
    roots: &[Id],
    [slots, inputs]: [&[Form]; 2],
    mut relays: Option<&mut Vec<Relay>>,
) -> Vec<Form> {
    let mut forms = vec![Form::default(); graph.len()];
    for id in graph.reachable(roots.iter().copied()) {
        let node = graph.node(id);
        let varies = node.operands().next().is_some_and(|test| forms[test].value().is_none());
        let [low, zero, one] = [-1.0, 0.0, 1.0].map(Form::from);
        forms[id] = match (node, relays.as_deref_mut().filter(|_| varies)) {
            (Node::Call(Function::Sign, a), Some(relays)) => {
                blend(circuit, relays, [&forms[a], &one, &low], 0.5)
            }
            (Node::Call(Function::Step, a), Some(relays)) => {
                blend(circuit, relays, [&forms[a], &one, &zero], 1.0)
            }
            (Node::Select { joint: Joint::Jump, test, above, below }, Some(relays)) => {
                blend(circuit, relays, [test, above, below].map(|id| &forms[id]), 1.0)
            }
            (Node::Select { test, above, below, .. }, _) => {
                circuit.select(&forms[test], &forms[above], &forms[below])
            }
            (Node::Slot(slot), _) => slots[slot].clone(),
            (Node::Input(input), _) => inputs[input].clone(),
            (Node::Call(function, a), _) => call(circuit, function, &forms[a]),
            (Node::Binary(operator, a, b), _) => binary(circuit, operator, &forms[a], &forms[b]),
            _ => graph.value(id).expect("a live model has no time and no open parameter").into(),
        };
    }
    roots.iter().map(|&root| forms[root].clone()).collect()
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
