//! The quantities that coefficients are polynomials in, each between -1 and 1.

use crate::base::error::{Cause, Error, Result, Span};
use crate::base::limits;
use crate::maths::algebra::{Coefficient, Monomial};
use crate::read::expr::{Function, Id, Node, Operator};
use crate::read::model::Model;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug, PartialEq)]
pub enum Variable {
    /// The run-time parameter of the same index, times this factor.
    Parameter(f64),
    Cos(Coefficient),
    /// The sine of the same angle as the cosine before it.
    Sin,
}

#[derive(Clone, Debug, Default)]
pub struct Variables {
    pub list: Vec<Variable>,
    /// The run-time parameter behind each variable, by index and name.
    behind: Vec<(usize, String)>,
    /// The value of each node that depends on neither time nor a signal.
    fixed: FxHashMap<Id, Coefficient>,
}

impl Variables {
    /// Expresses every such node under `roots`.
    pub fn new(model: &Model, roots: impl IntoIterator<Item = Id>) -> Result<Self> {
        let mut variables = Self::default();
        for parameter in &model.open {
            variables
                .list
                .push(Variable::Parameter(1.0 / parameter.range[0].abs().max(parameter.range[1].abs())));
            variables.behind.push((variables.behind.len(), parameter.name.clone()));
        }
        for id in model.graph.reachable(roots) {
            if model.graph.uses(id) == Default::default() {
                let span = model.graph.span(id);
                let value = variables.express(model.graph.node(id), span).map_err(|error| error.at(span))?;
                variables.fixed.insert(id, value);
            }
        }
        Ok(variables)
    }

    /// With the inputs' nodes fixed too: at one time, and with their switches as they are at another.
    pub fn at_time(&self, model: &Model, time: f64, switched_at: f64) -> Result<Self> {
        let (graph, mut variables) = (&model.graph, self.clone());
        let held = graph.evaluate(&graph.reachable(model.timed_roots()), switched_at, &model.usual_values());
        for id in graph.in_force(model.timed_roots(), &held, false) {
            let value = match graph.node(id) {
                _ if !graph.uses(id).time => continue,
                Node::Time => time.into(),
                Node::Call(function, _) if function.jumps() => held[id].into(),
                Node::Call(Function::Abs, a) => variables.fixed[&a].scaled(held[a].signum()),
                Node::Select { test, above, below, .. } => {
                    variables.fixed[if held[test] >= 0.0 { &above } else { &below }].clone()
                }
                node => variables.express(node, graph.span(id))?,
            };
            variables.fixed.insert(id, value);
        }
        Ok(variables)
    }

    pub fn fixed(&self, id: Id) -> Option<&Coefficient> {
        self.fixed.get(&id)
    }

    fn express(&mut self, node: Node, span: Span) -> Result<Coefficient> {
        let operands: Vec<Coefficient> = node.operands().map(|id| self.fixed[&id].clone()).collect();
        Ok(match (node, &operands[..]) {
            (Node::Constant(bits), _) => f64::from_bits(bits).into(),
            (Node::Open(index), _) => match self.list[index] {
                Variable::Parameter(factor) => Coefficient::term(Monomial::variable(index), 1.0 / factor),
                _ => unreachable!("parameters come first"),
            },
            (Node::Call(Function::Negate, _), [a]) => a.scaled(-1.0),
            (Node::Call(Function::Cos, _), [a]) => self.phasor(a)?.0,
            (Node::Call(Function::Sin, _), [a]) => self.phasor(a)?.1,
            (Node::Binary(operator @ (Operator::Add | Operator::Subtract), ..), [a, b]) => {
                let mut sum = a.clone();
                sum.add(b, operator.apply(0.0, 1.0));
                sum
            }
            (Node::Binary(Operator::Multiply, ..), [a, b]) => a.times(b)?,
            (Node::Binary(Operator::Divide, ..), [a, b]) => {
                a.scaled(1.0 / self.number(b, "is in a denominator", span)?)
            }
            (Node::Binary(Operator::Power, ..), [a, b]) => match self.number(b, "is in an exponent", span)? {
                n if n.fract() == 0.0 && (0.0..128.0).contains(&n) => {
                    (0..n as usize).try_fold(Coefficient::from(1.0), |power, _| power.times(a))?
                }
                n => self.number(a, "is under a power that is no polynomial", span)?.powf(n).into(),
            },
            (Node::Call(function, _), [a]) => {
                function.apply(self.number(a, &format!("is inside `{}`", function.name()), span)?).into()
            }
            (Node::Select { .. }, [test, above, below]) => {
                if self.number(test, "decides between two formulas", span)? >= 0.0 { above } else { below }
                    .clone()
            }
            _ => unreachable!("time and signals are not fixed"),
        })
    }

    /// The value of a coefficient that may not depend on a run-time parameter, for this reason.
    pub fn number(&self, coefficient: &Coefficient, reason: &str, span: Span) -> Result<f64> {
        coefficient
            .fixed()
            .ok_or_else(|| self.refusal(coefficient.terms()[coefficient.terms().len() - 1].0, reason, span))
    }

    pub fn refusal(&self, monomial: Monomial, reason: &str, span: Span) -> Error {
        let (index, name) = self.parameter_in(monomial);
        span.error(format!("`{name}` cannot stay open until run time: it {reason}"))
            .caused_by(Cause::Open(index))
            .help("fix it under [parameters], and generate one result for each value with --set")
    }

    fn parameter_in(&self, monomial: Monomial) -> (usize, String) {
        self.behind[monomial.factors().next().unwrap_or(0)].clone()
    }

    /// The cosine and sine of an angle.
    pub fn phasor(&mut self, angle: &Coefficient) -> Result<(Coefficient, Coefficient)> {
        let offset = angle.terms().first().filter(|term| term.0 == Monomial::ONE).map_or(0.0, |term| term.1);
        let (sin, cos) = offset.sin_cos();
        let mut open = angle.clone();
        open.add_term(Monomial::ONE, -offset);
        let Some(&(leading, factor)) = open.terms().first() else {
            return Ok((cos.into(), sin.into()));
        };
        let sign = factor.signum();
        let wanted = Variable::Cos(open.scaled(sign));
        let index = self.list.iter().position(|known| *known == wanted).unwrap_or(self.list.len());
        if index == self.list.len() {
            if index + 2 > Monomial::VARIABLES {
                let what = "run-time variables (a parameter counts as one, and each open phase as two more)";
                return Err(limits::exceeded(what, Monomial::VARIABLES));
            }
            self.list.extend([wanted, Variable::Sin]);
            self.behind.extend(vec![self.parameter_in(leading); 2]);
        }
        let mix = |a: f64, b: f64| {
            let mut sum = Coefficient::term(Monomial::variable(index), a);
            sum.add_term(Monomial::variable(index + 1), sign * b);
            sum
        };
        Ok((mix(cos, -sin), mix(sin, cos)))
    }

    /// The variables' values for these values of the run-time parameters.
    pub fn values(&self, parameters: &[f64]) -> Vec<f64> {
        let (mut values, mut sine) = (Vec::new(), 0.0);
        for (index, variable) in self.list.iter().enumerate() {
            values.push(match variable {
                Variable::Parameter(factor) => parameters[index] * factor,
                Variable::Cos(angle) => {
                    let cosine;
                    (sine, cosine) = angle.value(&values).sin_cos();
                    cosine
                }
                Variable::Sin => sine,
            });
        }
        values
    }
}
