//! Writes formulas into the graph that the user did not type: what a function stands for, and derivatives.

use super::{Function, Graph, Id, Joint, Node, Operator};
use crate::base::error::{Result, Span};
use rustc_hash::FxHashMap;

/// Leaves out sums with zero and products with one. All its nodes point at one place in the file.
pub struct Builder<'a> {
    pub graph: &'a mut Graph,
    pub span: Span,
}

impl Builder<'_> {
    pub fn number(&mut self, value: f64) -> Result<Id> {
        self.graph.constant(value, self.span)
    }

    pub fn call(&mut self, function: Function, a: Id) -> Result<Id> {
        self.graph.add(Node::Call(function, a), self.span)
    }

    pub fn binary(&mut self, operator: Operator, a: Id, b: Id) -> Result<Id> {
        use Operator::{Add, Divide, Multiply, Power, Subtract};
        match (operator, self.graph.value(a), self.graph.value(b)) {
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => Ok(a),
            (Divide, Some(0.0), None) => Ok(a),
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => Ok(b),
            _ => self.graph.add(Node::Binary(operator, a, b), self.span),
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Result<Id> {
        self.binary(Operator::Add, a, b)
    }

    pub fn subtract(&mut self, a: Id, b: Id) -> Result<Id> {
        self.binary(Operator::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: Id, b: Id) -> Result<Id> {
        self.binary(Operator::Multiply, a, b)
    }

    pub fn divide(&mut self, a: Id, b: Id) -> Result<Id> {
        self.binary(Operator::Divide, a, b)
    }

    /// `factor · a + offset`.
    pub fn line(&mut self, factor: f64, a: Id, offset: f64) -> Result<Id> {
        let (factor, offset) = (self.number(factor)?, self.number(offset)?);
        let product = self.multiply(factor, a)?;
        self.add(product, offset)
    }

    /// `above` where `a` is at least `b`, and else `below`.
    pub fn select(&mut self, joint: Joint, [a, b]: [Id; 2], above: Id, below: Id) -> Result<Id> {
        let test = self.subtract(a, b)?;
        self.graph.add(Node::Select { joint, test, above, below }, self.span)
    }

    /// The derivative of `root` between its jumps. `rates` holds those of the leaves that change.
    pub fn derivative(&mut self, root: Id, rates: impl IntoIterator<Item = (Id, Id)>) -> Result<Id> {
        let (mut rates, zero) = (FxHashMap::from_iter(rates), self.number(0.0)?);
        for id in self.graph.reachable([root]) {
            if rates.contains_key(&id) {
                continue;
            }
            let node = self.graph.node(id);
            let rate = match node {
                Node::Select { test, above, below, .. } => {
                    self.select(Joint::Jump, [test, zero], rates[&above], rates[&below])?
                }
                _ => node.operands().enumerate().try_fold(zero, |sum, (position, operand)| {
                    if self.graph.value(rates[&operand]) == Some(0.0) {
                        return Ok(sum);
                    }
                    let slope = self.slope(id, position)?;
                    let share = self.multiply(slope, rates[&operand])?;
                    self.add(sum, share)
                })?,
            };
            rates.insert(id, rate);
        }
        Ok(rates[&root])
    }

    /// The derivative of a node by one of its operands.
    fn slope(&mut self, id: Id, position: usize) -> Result<Id> {
        let one = self.number(1.0)?;
        match (self.graph.node(id), position) {
            (Node::Call(function, a), _) => self.slope_of(function, a, id),
            (Node::Binary(Operator::Subtract, ..), 1) => self.number(-1.0),
            (Node::Binary(Operator::Multiply, a, b), _) => Ok([b, a][position]),
            (Node::Binary(Operator::Divide, _, b), _) => {
                let above = if position == 0 { one } else { self.call(Function::Negate, id)? };
                self.divide(above, b)
            }
            (Node::Binary(Operator::Power, a, b), 0) => {
                let lower = self.subtract(b, one)?;
                let power = self.binary(Operator::Power, a, lower)?;
                self.multiply(b, power)
            }
            (Node::Binary(Operator::Power, a, _), _) => {
                let logarithm = self.call(Function::Log, a)?;
                self.multiply(logarithm, id)
            }
            _ => Ok(one),
        }
    }

    fn slope_of(&mut self, function: Function, a: Id, value: Id) -> Result<Id> {
        let (factor, divisor) = match function {
            Function::Negate => return self.number(-1.0),
            Function::Sign | Function::Step | Function::Floor => return self.number(0.0),
            Function::Exp => return Ok(value),
            Function::Sin => return self.call(Function::Cos, a),
            Function::Sinh => return self.call(Function::Cosh, a),
            Function::Cosh => return self.call(Function::Sinh, a),
            Function::Abs => return self.call(Function::Sign, a),
            Function::Cos => return self.call(Function::Sin, a).and_then(|sin| self.line(-1.0, sin, 0.0)),
            Function::Tan => return self.one_plus_square(1.0, value),
            Function::Tanh => return self.one_plus_square(-1.0, value),
            Function::Log => (1.0, a),
            Function::Log10 => (std::f64::consts::LOG10_E, a),
            Function::Sqrt => (0.5, value),
            Function::Atan => (1.0, self.one_plus_square(1.0, a)?),
            Function::Asin | Function::Acos => {
                let square = self.one_plus_square(-1.0, a)?;
                (if function == Function::Asin { 1.0 } else { -1.0 }, self.call(Function::Sqrt, square)?)
            }
        };
        let factor = self.number(factor)?;
        self.divide(factor, divisor)
    }

    fn one_plus_square(&mut self, sign: f64, a: Id) -> Result<Id> {
        let square = self.multiply(a, a)?;
        self.line(sign, square, 1.0)
    }
}
