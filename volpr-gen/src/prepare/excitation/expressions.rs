//! Writes expressions in t as sums of t^k e^(λt), on a piece in which none of them switches.
//!
//! A node that is no such sum is *rough*. A polynomial stands in for it, or its last value once it has faded.

use super::stand_ins::StandIns;
use crate::base::error::{Result, Span};
use crate::base::limits;
use crate::maths::algebra::{Algebra, Coefficient, Complex, Monomial, Sum};
use crate::prepare::Variables;
use crate::read::expr::{Function, Graph, Id, Node, Operator};
use crate::read::model::Model;
use rustc_hash::FxHashMap;

/// Long sums are copied at every `+`. Charging this for each term also bounds their memory.
const WORK_PER_TERM: usize = 4;

pub struct Writer<'a> {
    pub model: &'a Model,
    pub variables: &'a mut Variables,
    pub algebra: &'a mut Algebra,
    pub stand_ins: &'a StandIns,
    pub start: f64,
    /// A time at which every switch is on the branch that it has in the piece.
    pub inside: f64,
}

pub struct Written {
    /// One for each input that is an expression.
    pub sums: Vec<Sum>,
    /// The nodes that a polynomial stands in for.
    pub rough: Vec<Id>,
}

pub fn constant(value: &Coefficient) -> Sum {
    Sum::wave(Complex::ZERO, Complex::ONE, value)
}

fn mix(a: &Sum, first: f64, b: &Sum, second: f64) -> Result<Sum> {
    Sum::combination([(&first.into(), a), (&second.into(), b)])
}

/// The first run-time parameter that a node depends on.
pub fn open_in(graph: &Graph, id: Id) -> Option<Monomial> {
    let open = |id: Id| if let Node::Open(index) = graph.node(id) { Some(index) } else { None };
    graph.reachable([id]).into_iter().find_map(open).map(Monomial::variable)
}

impl Writer<'_> {
    pub fn write(&mut self) -> Result<Written> {
        let (model, graph) = (self.model, &self.model.graph);
        let held =
            graph.evaluate(&graph.reachable(model.expression_roots()), self.inside, &model.usual_values());
        let (nodes, mut sums) =
            (graph.in_force(model.expression_roots(), &held, false), FxHashMap::default());
        for &id in &nodes {
            let sum = self.sum(id, &held, &sums)?;
            let faded = || self.stand_ins.level(id, self.start).map(|level| constant(&level.into()));
            sums.extend(sum.or_else(faded).map(|sum| (id, sum)));
        }
        let rough = self.outermost_rough(&nodes, &sums)?;
        for &id in &rough {
            sums.insert(id, self.stand_ins.polynomial(graph, id, self.start, self.algebra.stretch));
        }
        for &id in nodes.iter().filter(|_| !rough.is_empty()) {
            if !sums.contains_key(&id) {
                let sum = self.sum(id, &held, &sums)?;
                sums.extend(sum.map(|sum| (id, sum)));
            }
        }
        let checked = |id: Id| match sums.get(&id) {
            Some(sum) if sum.is_finite() || rough.contains(&id) => Ok(sum.clone()),
            _ => Err(graph.span(id).error("this excitation overflows")),
        };
        Ok(Written { sums: model.expression_roots().map(checked).collect::<Result<_>>()?, rough })
    }

    /// Sums and factors that stay open are taken apart. Any other rough node is one function of the time.
    fn outermost_rough(&self, nodes: &[Id], sums: &FxHashMap<Id, Sum>) -> Result<Vec<Id>> {
        let (graph, mut rough) = (&self.model.graph, Vec::new());
        let mut is_wanted = vec![false; graph.len()];
        self.model.expression_roots().for_each(|root| is_wanted[root] = true);
        for &id in nodes.iter().rev().filter(|id| !sums.contains_key(id)) {
            if !is_wanted[id] {
                continue;
            }
            let (node, open) = (graph.node(id), open_in(graph, id));
            match (node, open) {
                (
                    Node::Call(Function::Negate, _) | Node::Binary(Operator::Add | Operator::Subtract, ..),
                    _,
                )
                | (Node::Binary(Operator::Multiply, ..), Some(_)) => {
                    node.operands().for_each(|operand| is_wanted[operand] = true);
                }
                (Node::Select { above, below, .. }, Some(_)) => {
                    (is_wanted[above], is_wanted[below]) = (true, true)
                }
                (Node::Binary(Operator::Divide, a, b), Some(_)) if !graph.uses(b).time => is_wanted[a] = true,
                (_, Some(open)) => {
                    let reason = "is inside a function of `t`, where it should be a factor in front of it";
                    return Err(self.variables.refusal(open, reason, graph.span(id)));
                }
                (_, None) => rough.push(id),
            }
        }
        Ok(rough)
    }

    /// `None` for a rough node.
    fn sum(&mut self, id: Id, held: &[f64], sums: &FxHashMap<Id, Sum>) -> Result<Option<Sum>> {
        let (node, span) = (self.model.graph.node(id), self.model.graph.span(id));
        match (node, self.variables.fixed(id)) {
            (_, Some(value)) => return Ok(Some(constant(value))),
            (Node::Call(function, _), _) if function.jumps() => return Ok(Some(constant(&held[id].into()))),
            (Node::Select { test, above, below, .. }, _) => {
                return Ok(sums.get(if held[test] >= 0.0 { &above } else { &below }).cloned());
            }
            _ => {}
        }
        let Some(operands) = node.operands().map(|id| sums.get(&id)).collect::<Option<Vec<&Sum>>>() else {
            return Ok(None);
        };
        self.algebra.spend(WORK_PER_TERM * operands.iter().map(|sum| sum.0.len()).sum::<usize>())?;
        let sum = self.node(node, held, &operands, span).map_err(|error| error.at(span))?;
        // Far from its centre, e^(t - a) is no number. What it is part of may be one.
        Ok(sum.filter(Sum::is_finite))
    }

    fn node(&mut self, node: Node, held: &[f64], operands: &[&Sum], span: Span) -> Result<Option<Sum>> {
        let graph = &self.model.graph;
        Ok(Some(match (node, operands) {
            (Node::Time, _) => Sum::polynomial(self.algebra.stretch, 1.0, &[self.start, 1.0]),
            (Node::Call(Function::Negate, _), &[a]) => Sum::combination([(&(-1.0).into(), a)])?,
            (Node::Call(Function::Abs, id), &[a]) => Sum::combination([(&held[id].signum().into(), a)])?,
            (Node::Call(function, _), [a]) => return self.function(function, a, span),
            (Node::Binary(Operator::Add, ..), [a, b]) => mix(a, 1.0, b, 1.0)?,
            (Node::Binary(Operator::Subtract, ..), [a, b]) => mix(a, 1.0, b, -1.0)?,
            (Node::Binary(Operator::Multiply, ..), &[a, b]) => self.algebra.products(&[(a, b)])?,
            (Node::Binary(Operator::Divide, ..), &[a, b]) => match self.power(b, -1.0, span)? {
                Some(reciprocal) => self.algebra.products(&[(a, &reciprocal)])?,
                None => return Ok(None),
            },
            (Node::Binary(Operator::Power, base, exponent), &[a, b]) => {
                return match (graph.value(base), graph.value(exponent)) {
                    (_, Some(exponent)) => self.power(a, exponent, span),
                    (Some(base), _) if base > 0.0 => {
                        self.function(Function::Exp, &Sum::combination([(&base.ln().into(), b)])?, span)
                    }
                    _ => Ok(None),
                };
            }
            _ => unreachable!("an excitation holds no signal"),
        }))
    }

    fn power(&mut self, base: &Sum, exponent: f64, span: Span) -> Result<Option<Sum>> {
        if exponent.fract() == 0.0 && (0.0..=limits::POWER as f64).contains(&exponent) {
            return (0..exponent as usize)
                .try_fold(constant(&1.0.into()), |power, _| self.algebra.products(&[(&power, base)]))
                .map(Some);
        }
        match &base.0[..] {
            [] if exponent > 0.0 => Ok(Some(Sum::default())),
            [term] if term.key.monomial != Monomial::ONE => {
                Err(self.variables.refusal(term.key.monomial, "is in a denominator", span))
            }
            [term] if term.key.pole.im == 0.0 && term.polynomial.len() == 1 => Ok(Some(Sum::wave(
                term.key.pole * exponent,
                Complex::ONE,
                &term.polynomial[0].re.powf(exponent).into(),
            ))),
            _ => Ok(None),
        }
    }

    /// The value at the start of the piece and the slope, if the argument is linear in t.
    fn line(&self, argument: &Sum, span: Span) -> Result<Option<(Coefficient, f64)>> {
        let (mut offset, mut slope) = (Coefficient::default(), Coefficient::default());
        for term in &argument.0 {
            if term.key.pole != Complex::ZERO || term.polynomial.len() > 2 {
                return Ok(None);
            }
            offset.add_term(term.key.monomial, term.polynomial[0].re);
            slope.add_term(term.key.monomial, term.polynomial.get(1).map_or(0.0, |c| c.re));
        }
        let slope = self.variables.number(
            &slope,
            "sets a frequency or a decay rate, so it would move a pole",
            span,
        )?;
        Ok(Some((offset, slope * self.algebra.stretch.rate(Complex::ZERO))))
    }

    fn function(&mut self, function: Function, argument: &Sum, span: Span) -> Result<Option<Sum>> {
        use Function::{Cos, Cosh, Exp, Sin, Sinh};
        let Some((offset, slope)) = self.line(argument, span)? else { return Ok(None) };
        let mut wave = |pole: Complex, factor: Complex, size: &Coefficient| {
            Sum::wave(self.algebra.poles.snap(pole, pole), factor, size)
        };
        if let Sin | Cos = function {
            let (cos, sin) = self.variables.phasor(&offset)?;
            let (pole, turn) = (Complex::I * slope, if function == Sin { -Complex::I } else { Complex::ONE });
            return mix(&wave(pole, turn, &cos), 1.0, &wave(pole, turn * Complex::I, &sin), 1.0).map(Some);
        }
        let offset = self.variables.number(&offset, &format!("is inside `{}`", function.name()), span)?;
        let mut exponential =
            |sign: f64| wave((sign * slope).into(), Complex::ONE, &(sign * offset).exp().into());
        Ok(match function {
            Exp => Some(exponential(1.0)),
            Sinh => Some(mix(&exponential(1.0), 0.5, &exponential(-1.0), -0.5)?),
            Cosh => Some(mix(&exponential(1.0), 0.5, &exponential(-1.0), 0.5)?),
            _ => (slope == 0.0).then(|| constant(&function.apply(offset).into())),
        })
    }
}
