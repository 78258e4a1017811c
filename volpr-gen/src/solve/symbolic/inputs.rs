//! The excitation on one piece, as sums whose rates may be open.

use super::pair::Pair;
use super::sums::{Pole, Sum, Symbols, add, polynomial};
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use crate::maths::algebra::Part;
use crate::maths::circuit::Form;
use crate::read::expr::{Function, Id, Node, Operator};
use crate::read::model::{Drive, Input, Model};

pub struct Inputs<'a> {
    pub model: &'a Model,
    pub symbols: &'a mut Symbols,
    /// By node, in the variable `time`.
    pub forms: &'a [Form],
    pub time: &'a Form,
    /// The start of the piece, and a time within it.
    pub start: f64,
    pub inside: f64,
}

fn unsupported(span: Span) -> Error {
    span.error("beside an open pole, an excitation must be made of powers of `t`, tones, exponentials, and steps at fixed times")
        .help("fix the parameter with --set, or set a `tolerance` to have the response fitted over the ranges")
}

impl Inputs<'_> {
    pub fn all(&mut self) -> Result<Vec<Sum>> {
        let (model, graph) = (self.model, &self.model.graph);
        if let Some(impulse) = model.impulses.iter().find(|impulse| impulse.weight.is_some()) {
            return Err(unsupported(impulse.span));
        }
        // A branch that is not taken need not be a sum.
        let mut sums: Vec<Result<Sum>> = vec![Ok(Sum::new()); graph.len()];
        for id in graph.reachable(model.expression_roots()) {
            sums[id] = self.node(id, &sums);
        }
        let of_input = |input: &Input| match input.drive {
            Drive::Expression(id) => sums[id].clone(),
            _ => Err(unsupported(input.span)),
        };
        model.inputs.iter().map(of_input).collect()
    }

    fn at(&mut self, id: Id, time: f64) -> Form {
        self.symbols
            .circuit
            .substitute(&self.forms[id..=id], std::slice::from_ref(self.time), &[time.into()])
            .remove(0)
    }

    fn node(&mut self, id: Id, sums: &[Result<Sum>]) -> Result<Sum> {
        let graph = &self.model.graph;
        let (refusal, of) =
            (|| unsupported(graph.span(id)), |id: Id| sums[id].as_ref().map_err(Clone::clone));
        if !graph.uses(id).time && !graph.uses(id).signal {
            return Ok(polynomial(&[self.forms[id].clone().into()]));
        }
        Ok(match graph.node(id) {
            Node::Time => polynomial(&[self.start.into(), 1.0.into()]),
            Node::Call(Function::Negate, a) => self.symbols.mix([(&(-1.0).into(), of(a)?)]),
            Node::Call(function @ (Function::Sin | Function::Cos | Function::Exp), a) => {
                self.wave(function, a).ok_or_else(refusal)??
            }
            Node::Call(Function::Step, _) => {
                polynomial(&[self.at(id, self.inside).value().ok_or_else(refusal)?.into()])
            }
            Node::Select { test, above, below, .. } => {
                of(if self.at(test, self.inside).value().ok_or_else(refusal)? >= 0.0 {
                    above
                } else {
                    below
                })?
                .clone()
            }
            Node::Binary(operator @ (Operator::Add | Operator::Subtract), a, b) => {
                self.symbols.mix([(&1.0.into(), of(a)?), (&operator.apply(0.0, 1.0).into(), of(b)?)])
            }
            Node::Binary(Operator::Multiply, a, b) => self.symbols.products(&[(of(a)?, of(b)?)])?,
            Node::Binary(Operator::Divide, a, b) if !graph.uses(b).time => {
                let inverse = self.symbols.circuit.quotient(&1.0.into(), &self.forms[b]);
                self.symbols.mix([(&inverse.into(), of(a)?)])
            }
            Node::Binary(Operator::Power, a, b) => {
                let is_whole = |n: &f64| n.fract() == 0.0 && (0.0..=limits::ORDER as f64).contains(n);
                let count = graph.value(b).filter(is_whole).ok_or_else(refusal)? as usize;
                (0..count).try_fold(polynomial(&[1.0.into()]), |power, _| {
                    self.symbols.products(&[(&power, of(a)?)])
                })?
            }
            _ => return Err(refusal()),
        })
    }

    /// `None` unless the argument is a straight line in time.
    fn wave(&mut self, function: Function, argument: Id) -> Option<Result<Sum>> {
        let slope = self.symbols.circuit.derivative(&self.forms[argument..=argument], self.time);
        (!self.symbols.circuit.reachable(&slope).contains(&self.time.atom())).then_some(())?;
        let turned = |re: Form| {
            if function == Function::Exp { re.into() } else { Pair { re: Form::default(), im: re } }
        };
        let (rate, offset) = (turned(slope[0].clone()), turned(self.at(argument, self.start)));
        let Pair { re, im } = self.symbols.exp(&offset);
        let size = if function == Function::Sin { Pair { re: im, im: &re * -1.0 } } else { Pair { re, im } };
        let real = |pole: Pole, symbols: &mut Symbols| {
            let mut sum = Sum::new();
            add(&mut sum, (pole, Part::Forced), &[size], 0);
            symbols.real_part(&sum)
        };
        Some(self.symbols.pole(&rate).map(|pole| real(pole, self.symbols)))
    }
}
