//! The inputs as they set out at t = 0, and copies of a model in which they stay so for ever.

use super::excitation::Timeline;
use super::{Variables, variables_of};
use crate::base::error::Result;
use crate::integrate::{Integration, Moment, Point, resume};
use crate::maths::algebra::{Algebra, Coefficient, Complex, Stretch, Sum};
use crate::read::expr::{Function, Node, Operator};
use crate::read::model::{Drive, Equations, Input, Model};

pub struct Outset<'a> {
    pub model: &'a Model,
    pub system: &'a Equations,
    pub variables: Variables,
    /// Each input on the first piece. A record counts as its first sample, and a live input as zero.
    sums: Vec<Sum>,
}

/// A model whose inputs are constants and tones, and whose signals are its slots.
#[derive(Clone)]
pub struct Steady {
    pub model: Model,
    pub timeline: Timeline,
    pub open: Vec<f64>,
}

impl<'a> Outset<'a> {
    pub fn new(model: &'a Model, system: &'a Equations) -> Result<Self> {
        let mut variables = variables_of(model)?;
        let mut algebra = Algebra::new(Stretch { length: 1.0, last: true });
        let mut sums = Timeline::survey(model, &mut variables)?.inputs(model, &variables, &mut algebra, 0)?;
        for (sum, input) in sums.iter_mut().zip(&model.inputs) {
            match &input.drive {
                Drive::Record(record) => *sum = Sum::polynomial(algebra.stretch, 1.0, &record.samples[..1]),
                Drive::Live { .. } => *sum = Sum::default(),
                _ => {}
            }
        }
        Ok(Self { model, system, variables, sums })
    }

    /// The constant part of each input, at these values of the run-time parameters.
    pub fn constants(&self, open: &[f64]) -> Vec<f64> {
        let variables = self.variables.values(open);
        let constant = |sum: &Sum| {
            let mut constant = Coefficient::default();
            for term in sum.0.iter().filter(|term| term.key.pole == Complex::ZERO) {
                constant.add_term(term.key.monomial, term.polynomial[0].re);
            }
            constant.value(&variables) + 0.0
        };
        self.sums.iter().map(constant).collect()
    }

    /// The first input that is more than a constant and tones.
    pub fn unsteady_input(&self) -> Option<&Input> {
        let is_unsteady = |(input, sum): &(&Input, &Sum)| {
            matches!(input.drive, Drive::Record(_) | Drive::Live { .. })
                || sum.0.iter().any(|term| term.key.pole.re != 0.0 || term.polynomial.len() > 1)
        };
        self.model.inputs.iter().zip(&self.sums).find(is_unsteady).map(|(input, _)| input)
    }

    /// With each input held at its constant part.
    pub fn held(&self, open: &[f64]) -> Result<Steady> {
        self.steady(open, None)
    }

    /// With the tones too, which reach at the time `delay` the phases that the model gives them at 0.
    pub fn sustained(&self, open: &[f64], delay: f64) -> Result<Steady> {
        self.steady(open, Some(delay))
    }

    fn steady(&self, open: &[f64], delay: Option<f64>) -> Result<Steady> {
        let (mut model, variables) = (self.model.showing_slots(), self.variables.values(open));
        for ((input, sum), constant) in model.inputs.iter_mut().zip(&self.sums).zip(self.constants(open)) {
            let (graph, span) = (&mut model.graph, input.span);
            let mut total = graph.constant(constant, span)?;
            for term in sum.0.iter().filter(|term| term.key.pole.im > 0.0) {
                let Some(delay) = delay else { break };
                let rate = term.key.pole.im;
                let phasor =
                    term.polynomial[0] * term.key.monomial.value(&variables) * Complex::cis(-rate * delay);
                let mut tone = graph.add(Node::Time, span)?;
                for (operator, number) in [(Operator::Multiply, rate), (Operator::Add, phasor.arg())] {
                    let number = graph.constant(number, span)?;
                    tone = graph.add(Node::Binary(operator, tone, number), span)?;
                }
                let (tone, size) =
                    (graph.add(Node::Call(Function::Cos, tone), span)?, graph.constant(phasor.norm(), span)?);
                let tone = graph.add(Node::Binary(Operator::Multiply, size, tone), span)?;
                total = graph.add(Node::Binary(Operator::Add, total, tone), span)?;
            }
            input.drive = Drive::Expression(total);
        }
        let timeline = Timeline::survey(&model, &mut variables_of(&model)?)?;
        Ok(Steady { model, timeline, open: open.into() })
    }
}

impl Steady {
    pub fn system(&self) -> &Equations {
        self.model.equations().expect("only equations are made steady")
    }

    pub fn point(&self) -> Point<'_> {
        Point::new(&self.model, self.system(), self.timeline.schedule(), &self.open)
    }

    /// From these slots at t = 0. Errors are relative to `sizes`, or to the slots where those are larger.
    pub fn run(&self, slots: &[f64], sizes: &[f64], span: f64) -> Result<Integration> {
        let peaks = slots.iter().zip(sizes).map(|(value, size)| value.abs().max(*size)).collect();
        let from = Moment { time: 0.0, slots: slots.into(), peaks };
        resume(&self.model, self.timeline.schedule(), &self.open, &from, span)
    }
}
