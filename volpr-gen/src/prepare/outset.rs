//! The inputs as they set out at t = 0, and copies of a model in which they stay so for ever.

use super::excitation::{Opening, Timeline};
use super::{Variables, variables_of};
use crate::base::error::Result;
use crate::integrate::{Integration, Moment, Point, resume};
use crate::maths::algebra::{Coefficient, Complex};
use crate::read::expr::{Function, Node, Operator};
use crate::read::model::{Drive, Equations, Input, Model};

pub struct Outset<'a> {
    pub model: &'a Model,
    pub system: &'a Equations,
    pub variables: Variables,
    /// A record counts as its first sample, and a live input as zero.
    openings: Vec<Opening>,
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
        let openings = Opening::of_inputs(model, &mut variables)?;
        Ok(Self { model, system, variables, openings })
    }

    /// The constant part of each input, at these values of the run-time parameters.
    pub fn constants(&self, open: &[f64]) -> Vec<f64> {
        let variables = self.variables.values(open);
        let constant = |(index, opening): (usize, &Opening)| match opening {
            Opening::Wave(wave) => wave.1.mean(&wave.0, index, open).unwrap_or(f64::NAN),
            Opening::Sum(sum) | Opening::Other(sum) => {
                let mut constant = Coefficient::default();
                for term in sum.0.iter().filter(|term| term.key.pole == Complex::ZERO) {
                    constant.add_term(term.key.monomial, term.polynomial[0].re);
                }
                constant.value(&variables) + 0.0
            }
        };
        self.openings.iter().enumerate().map(constant).collect()
    }

    /// The first input that is more than a constant, tones and waves.
    pub fn unsteady_input(&self) -> Option<&Input> {
        let is_unsteady = |opening: &Opening| match opening {
            Opening::Sum(sum) => {
                sum.0.iter().any(|term| term.key.pole.re != 0.0 || term.polynomial.len() > 1)
            }
            Opening::Wave(_) => false,
            Opening::Other(_) => true,
        };
        self.openings.iter().position(is_unsteady).map(|index| &self.model.inputs[index])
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
        model.impulses.clear();
        for (index, constant) in self.constants(open).into_iter().enumerate() {
            let terms = match (&self.openings[index], delay) {
                (Opening::Wave(wave), Some(delay)) => {
                    model.adopt_input(&wave.0, index, delay)?;
                    continue;
                }
                (Opening::Wave(_), None) => &[][..],
                (Opening::Sum(sum) | Opening::Other(sum), _) => &sum.0,
            };
            let input = &mut model.inputs[index];
            let (graph, span) = (&mut model.graph, input.span);
            let mut total = graph.constant(constant, span)?;
            for term in terms.iter().filter(|term| term.key.pole.im > 0.0) {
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
