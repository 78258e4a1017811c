//! Finds when the expressions of a model take their last form, and what kind of form that is.

use super::course::{Course, Tail};
use super::expressions::open_in;
use super::{Sequel, Timeline, sort_times};
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::algebra::{Algebra, Stretch};
use crate::prepare::Variables;
use crate::read::expr::{Function, Graph, Id, Node, Operator};
use crate::read::model::Model;

/// A last form that begins this many horizons away is not waited for.
const FAR: f64 = 4.0;

impl Timeline {
    /// Also defines the open phases of the inputs.
    pub fn survey(model: &Model, variables: &mut Variables) -> Result<Self> {
        let (steps, has_others) = step_times(model, variables)?;
        let listed = Self { starts: steps, hides_edges: has_others, ..Self::default() };
        let plain = if has_others { None } else { listed.clone().into_sums(model, variables, true)? };
        let mut timeline = match plain {
            Some(plain) => plain,
            None => listed.with_course(model, variables)?,
        };
        timeline.steps = timeline.starts.clone();
        timeline.reshaped(model, |_| None)
    }

    fn with_course(mut self, model: &Model, variables: &mut Variables) -> Result<Self> {
        let course = Course::of(model);
        let tail = course.of_inputs(model, |_| true);
        if let Some(listed) = course.last_switch.and_then(|last| self.with_edges(model, 2.0 * last).ok())
            && let Some(timeline) = listed.into_sums(model, variables, false)?
        {
            return Ok(timeline);
        }
        let is_near = model.solver.horizon.is_none_or(|horizon| tail.from <= FAR * horizon);
        if is_near && tail.from > self.last_start() {
            self.starts.push(tail.from);
        }
        if is_near && !tail.switches {
            let level = |(id, own): (Id, &Tail)| Some((id, own.level.filter(|_| own.from <= tail.from)?));
            self.stand_ins.faded = (tail.from, course.tails.iter().enumerate().filter_map(level).collect());
            if let Ok(listed) = self.with_edges(model, tail.from)
                && let Some(timeline) = listed.into_sums(model, variables, false)?
            {
                // What still switches has faded, and the integrator would never get to the end of it.
                return Ok(Self {
                    hides_edges: self.hides_edges && course.last_switch.is_some(),
                    ..timeline
                });
            }
            self.stand_ins.faded.1.clear();
        }
        let all = course.tails.iter().fold(Tail::default(), |all, tail| all.with(tail));
        let recurs = is_near && tail.is_steady() && !tail.tones.is_empty();
        self.sequel = if recurs { Sequel::Recurs } else { Sequel::Unknown };
        self.lasting = tail.poles().into_iter().map(|pole| (pole, 0)).collect();
        self.poles = all.poles();
        Ok(self)
    }

    /// With the poles of its pieces, unless the last is no sum or, if `all` must be, any other.
    fn into_sums(mut self, model: &Model, variables: &mut Variables, all: bool) -> Result<Option<Self>> {
        let mut algebra = Algebra::new(Stretch { length: 1.0, last: true });
        for piece in 0..self.starts.len() {
            let written = self.write(model, variables, &mut algebra, piece)?;
            if !written.rough.is_empty() && (all || piece + 1 == self.starts.len()) {
                return Ok(None);
            }
            self.is_rough |= !written.rough.is_empty();
            let terms = written.sums.iter().flat_map(|sum| &sum.0);
            self.lasting = terms.map(|term| (term.key.pole, term.polynomial.len() - 1)).collect();
            self.poles.extend(self.lasting.iter().map(|lasting| lasting.0));
        }
        Ok(Some(self))
    }
}

/// The times of the steps whose arguments are linear in t, and whether there is any other switch.
fn step_times(model: &Model, variables: &Variables) -> Result<(Vec<f64>, bool)> {
    let (graph, nodes) = (&model.graph, model.graph.reachable(model.timed_roots()));
    let (lines, mut starts, mut has_others) = (lines(graph, &nodes), vec![0.0], false);
    for &id in nodes.iter().filter(|&&id| graph.uses(id).time) {
        let Some((_, argument)) = graph.node(id).switch() else { continue };
        if let (Node::Call(Function::Step, _), Some([offset, slope])) = (graph.node(id), lines[argument]) {
            starts.extend(Some(-offset / slope).filter(|time| *time > 0.0 && time.is_finite()));
        } else if let Some(open) = open_in(graph, argument) {
            return Err(variables.refusal(open, "sets the time of a step", graph.span(argument)));
        } else {
            has_others = true;
        }
    }
    sort_times(&mut starts);
    if starts.len() * nodes.len() > limits::EXCITATION_WORK {
        return Err(limits::exceeded(
            "for the number of steps times the length of the excitation",
            limits::EXCITATION_WORK,
        ));
    }
    Ok((starts, has_others))
}

/// The offset and the slope of each node that is linear in t.
pub fn lines(graph: &Graph, nodes: &[Id]) -> Vec<Option<[f64; 2]>> {
    let mut lines = vec![None::<[f64; 2]>; graph.len()];
    for &id in nodes {
        lines[id] = match graph.node(id) {
            Node::Constant(bits) => Some([f64::from_bits(bits), 0.0]),
            Node::Time => Some([0.0, 1.0]),
            Node::Call(Function::Negate, a) => lines[a].map(|line| line.map(|x| -x)),
            Node::Binary(operator, a, b) => match (operator, lines[a], lines[b]) {
                (Operator::Add | Operator::Subtract, Some(a), Some(b)) => {
                    Some([0, 1].map(|k| operator.apply(a[k], b[k])))
                }
                (Operator::Multiply | Operator::Divide, Some(line), Some([factor, 0.0]))
                | (Operator::Multiply, Some([factor, 0.0]), Some(line)) => {
                    Some(line.map(|x| operator.apply(x, factor)))
                }
                _ => None,
            },
            _ => None,
        };
    }
    lines
}
