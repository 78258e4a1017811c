//! Writes expressions in t as sums of t^k e^(λt), and finds the times of their steps.

use super::sort_times;
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use crate::integrate::inside;
use crate::maths::algebra::{Algebra, Coefficient, Complex, Monomial, Sum};
use crate::prepare::Variables;
use crate::read::expr::{Function, Graph, Id, Node, Operator};
use crate::read::model::Model;
use rustc_hash::FxHashMap;

/// Long sums are copied at every `+`. Charging this for each term also bounds their memory.
const WORK_PER_TERM: usize = 4;

pub fn step_times(model: &Model, variables: &mut Variables, algebra: &mut Algebra) -> Result<Vec<f64>> {
    let (graph, nodes) = (&model.graph, model.graph.reachable(model.expression_roots()));
    let argument = |id: &Id| {
        if let Node::Call(Function::Step, argument) = graph.node(*id) { Some(argument) } else { None }
    };
    let arguments: Vec<Id> = nodes.iter().filter_map(argument).collect();
    let mut writer = Writer { graph, variables, algebra, start: 0.0, inside: None };
    let sums = writer.all(&graph.reachable(arguments.iter().copied()))?;
    let mut starts = vec![0.0];
    for id in arguments {
        let (offset, slope) = writer.line(&sums[&id], graph.span(id))?;
        let time = -writer.variables.number(&offset, "sets the time of a step", graph.span(id))? / slope;
        starts.extend((time > 0.0 && time.is_finite()).then_some(time));
    }
    sort_times(&mut starts);
    if starts.len() * nodes.len() > limits::EXCITATION_WORK {
        return Err(limits::exceeded(
            "for the number of steps times the length of the excitation",
            limits::EXCITATION_WORK,
        ));
    }
    Ok(starts)
}

pub fn expressions(
    model: &Model,
    variables: &mut Variables,
    algebra: &mut Algebra,
    starts: &[f64],
    piece: usize,
) -> Result<Vec<Sum>> {
    let graph = &model.graph;
    let mut writer =
        Writer { graph, variables, algebra, start: starts[piece], inside: Some(inside(starts, piece)) };
    let sums = writer.all(&graph.reachable(model.expression_roots()))?;
    let checked = |id: Id| match &sums[&id] {
        sum if sum.is_finite() => Ok(sum.clone()),
        _ => Err(graph.span(id).error("this excitation overflows")),
    };
    model.expression_roots().map(checked).collect()
}

fn not_an_excitation(what: &str) -> Error {
    Error::new(format!("{what}, so this is no sum of terms t^k e^(at)")).help(
        "an excitation is made of powers of `t`, of `exp`, `sin` and `cos` with arguments linear in `t`, \
         and of `step(t - a)`; give any other shape as a record",
    )
}

struct Writer<'a> {
    graph: &'a Graph,
    variables: &'a mut Variables,
    algebra: &'a mut Algebra,
    start: f64,
    /// `None` while the times of the steps are being found.
    inside: Option<f64>,
}

fn constant(value: &Coefficient) -> Sum {
    Sum::wave(Complex::ZERO, Complex::ONE, value)
}

fn mix(a: &Sum, first: f64, b: &Sum, second: f64) -> Result<Sum> {
    Sum::combination([(&first.into(), a), (&second.into(), b)])
}

impl Writer<'_> {
    fn all(&mut self, nodes: &[Id]) -> Result<FxHashMap<Id, Sum>> {
        let mut sums = FxHashMap::default();
        for &id in nodes {
            let (node, span) = (self.graph.node(id), self.graph.span(id));
            let operands: Vec<&Sum> = node.operands().map(|id| &sums[&id]).collect();
            self.algebra.spend(WORK_PER_TERM * operands.iter().map(|sum| sum.0.len()).sum::<usize>())?;
            let sum = match self.variables.fixed(id) {
                Some(value) => constant(value),
                None => self.node(node, &operands, span).map_err(|error| error.at(span))?,
            };
            sums.insert(id, sum);
        }
        Ok(sums)
    }

    fn node(&mut self, node: Node, operands: &[&Sum], span: Span) -> Result<Sum> {
        match (node, operands) {
            (Node::Time, _) => Ok(Sum::polynomial(self.algebra.stretch, 1.0, &[self.start, 1.0])),
            (Node::Call(Function::Negate, _), &[a]) => Sum::combination([(&(-1.0).into(), a)]),
            (Node::Call(function, _), [a]) => self.function(function, a, span),
            (Node::Binary(Operator::Add, ..), [a, b]) => mix(a, 1.0, b, 1.0),
            (Node::Binary(Operator::Subtract, ..), [a, b]) => mix(a, 1.0, b, -1.0),
            (Node::Binary(Operator::Multiply, ..), &[a, b]) => self.algebra.products(&[(a, b)]),
            (Node::Binary(Operator::Divide, ..), &[a, b]) => {
                let reciprocal = self.power(b, -1.0, span)?;
                self.algebra.products(&[(a, &reciprocal)])
            }
            (Node::Binary(Operator::Power, base, exponent), &[a, b]) => {
                match (self.graph.value(base), self.graph.value(exponent)) {
                    (_, Some(exponent)) => self.power(a, exponent, span),
                    (Some(base), _) if base > 0.0 => {
                        self.function(Function::Exp, &Sum::combination([(&base.ln().into(), b)])?, span)
                    }
                    _ => Err(not_an_excitation("the exponent is not a constant")),
                }
            }
            (Node::Select { .. }, _) => Err(not_an_excitation("this chooses between functions of `t`")),
            _ => unreachable!("an excitation holds no signal"),
        }
    }

    fn power(&mut self, base: &Sum, exponent: f64, span: Span) -> Result<Sum> {
        if exponent.fract() == 0.0 && (0.0..=limits::POWER as f64).contains(&exponent) {
            return (0..exponent as usize)
                .try_fold(constant(&1.0.into()), |power, _| self.algebra.products(&[(&power, base)]));
        }
        match &base.0[..] {
            [term] if term.key.monomial != Monomial::ONE => {
                Err(self.variables.refusal(term.key.monomial, "is in a denominator", span))
            }
            [term] if term.key.pole.im == 0.0 && term.polynomial.len() == 1 => Ok(Sum::wave(
                term.key.pole * exponent,
                Complex::ONE,
                &term.polynomial[0].re.powf(exponent).into(),
            )),
            _ if exponent < 0.0 => Err(not_an_excitation("a function of `t` is in a denominator")),
            _ => Err(not_an_excitation(&format!("the exponent is no whole number up to {}", limits::POWER))),
        }
    }

    /// The value at the start of the piece and the slope of an argument that is linear in t.
    fn line(&self, argument: &Sum, span: Span) -> Result<(Coefficient, f64)> {
        let (mut offset, mut slope) = (Coefficient::default(), Coefficient::default());
        for term in &argument.0 {
            if term.key.pole != Complex::ZERO || term.polynomial.len() > 2 {
                return Err(not_an_excitation("the argument is not linear in `t`").at(span));
            }
            offset.add_term(term.key.monomial, term.polynomial[0].re);
            slope.add_term(term.key.monomial, term.polynomial.get(1).map_or(0.0, |c| c.re));
        }
        let slope = self.variables.number(
            &slope,
            "sets a frequency or a decay rate, so it would move a pole",
            span,
        )?;
        Ok((offset, slope * self.algebra.stretch.rate(Complex::ZERO)))
    }

    fn function(&mut self, function: Function, argument: &Sum, span: Span) -> Result<Sum> {
        use Function::{Cos, Cosh, Exp, Sin, Sinh, Step};
        if !matches!(function, Sin | Cos | Exp | Sinh | Cosh | Step) {
            return Err(not_an_excitation(&format!("`{}` is applied to a function of `t`", function.name())));
        }
        let (offset, slope) = self.line(argument, span)?;
        let mut wave = |pole: Complex, factor: Complex, size: &Coefficient| {
            Sum::wave(self.algebra.poles.snap(pole, pole), factor, size)
        };
        if let Sin | Cos = function {
            let (cos, sin) = self.variables.phasor(&offset)?;
            let (pole, turn) = (Complex::I * slope, if function == Sin { -Complex::I } else { Complex::ONE });
            return mix(&wave(pole, turn, &cos), 1.0, &wave(pole, turn * Complex::I, &sin), 1.0);
        }
        let offset = self.variables.number(&offset, &format!("is inside `{}`", function.name()), span)?;
        let mut exponential =
            |sign: f64| wave((sign * slope).into(), Complex::ONE, &(sign * offset).exp().into());
        match (function, self.inside) {
            (Exp, _) => Ok(exponential(1.0)),
            (Sinh, _) => mix(&exponential(1.0), 0.5, &exponential(-1.0), -0.5),
            (Cosh, _) => mix(&exponential(1.0), 0.5, &exponential(-1.0), 0.5),
            (_, Some(inside)) => Ok(constant(&Step.apply(offset + slope * (inside - self.start)).into())),
            (_, None) => Err(not_an_excitation("one `step` is inside another")),
        }
    }
}
