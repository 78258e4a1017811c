//! Evaluates the model's expressions at all stages of a step, with derivatives and rounding error.

use super::edges::Edges;
use super::limit::Quotient;
use super::terms::{Term, Terms, rounding_error};
use super::{STAGES, Schedule, Stages, inside, largest};
use crate::read::expr::{Id, Node};
use crate::read::model::{Drive, Equations, Model};
use crate::read::record::Segment;
use std::ops::Range;
use std::sync::LazyLock;

/// A root is a straight line within this many rounding errors of zero: more than Newton's method leaves.
const RAMP_ROUNDINGS: f64 = 4096.0;
/// It is also one where the root itself is below this share of its peak.
const RAMP_SHARE: f64 = 1e-13;
/// The stages at which rounding is bounded.
const ENDS: [usize; 2] = [0, STAGES - 1];

pub struct Tape<'a> {
    pub(super) model: &'a Model,
    pub(super) system: &'a Equations,
    open: &'a [f64],
    /// The nodes that vary, operands first: those of the inputs, and then those of the equations.
    pub(super) all_nodes: Vec<Id>,
    all_input_count: usize,
    /// Those of them that are in force: all but the branches that are not taken.
    pub(super) nodes: Vec<Id>,
    input_count: usize,
    pub(super) is_in_force: Vec<bool>,
    pub(super) terms: Terms,
    quotients: Vec<Quotient>,
    pub(super) values: Vec<Stages>,
    /// Each node's rounding error, as last bounded: the larger of those at the two ends.
    pub(super) errors: Vec<f64>,
    errors_at_ends: [Vec<f64>; 2],
    /// For each node of the equations, its largest modulus in the steps that were kept.
    pub(super) peaks: Vec<f64>,
    pub inputs: Vec<Stages>,
    /// The records within the present piece.
    pub(super) segments: Vec<Option<Segment>>,
    pub(super) edges: Edges<'a>,
    /// The end of the span that `follow` last entered.
    pub(super) followed_until: f64,
}

/// Each equation's derivative by each slot, at the initial state. The inputs are zero unless it `is_driven`.
pub fn linearise(model: &Model, system: &Equations, open: &[f64], is_driven: bool) -> Vec<Vec<f64>> {
    let mut tape = Tape::new(model, system, open);
    if is_driven {
        tape.take_sides_at(0.0);
        tape.drive(&[0.0; STAGES]);
    }
    tape.take_sides(&tape.initial(), |_| 0.0);
    tape.jacobian().iter().map(|row| row.iter().map(|slopes| slopes[0]).collect()).collect()
}

impl<'a> Tape<'a> {
    /// For the inputs alone.
    pub fn of_inputs(model: &'a Model, open: &'a [f64]) -> Self {
        static NONE: LazyLock<Equations> = LazyLock::new(Equations::default);
        Self::new(model, &NONE, open)
    }

    pub fn new(model: &'a Model, system: &'a Equations, open: &'a [f64]) -> Self {
        let graph = &model.graph;
        let (mut nodes, of_equations) =
            (graph.reachable(model.timed_roots()), graph.reachable(system.residuals.iter().copied()));
        let terms = Terms::new(graph, &[&nodes[..], &of_equations].concat(), open);
        let varies = |id: &Id| terms.fixed(*id).is_none();
        nodes.retain(varies);
        let input_count = nodes.len();
        nodes.extend(of_equations.into_iter().filter(varies));
        let mut tape = Self {
            all_nodes: nodes.clone(),
            all_input_count: input_count,
            is_in_force: vec![true; graph.len()],
            model,
            system,
            open,
            input_count,
            quotients: nodes.iter().filter_map(|&id| Quotient::new(graph, &terms, id)).collect(),
            nodes,
            values: (0..graph.len()).map(|id| [terms.fixed(id).unwrap_or(0.0); STAGES]).collect(),
            terms,
            errors: vec![0.0; graph.len()],
            errors_at_ends: ENDS.map(|_| vec![0.0; graph.len()]),
            peaks: vec![0.0; graph.len()],
            inputs: vec![[0.0; STAGES]; model.inputs.len()],
            segments: vec![None; model.inputs.len()],
            edges: Edges::new(model, open),
            followed_until: 0.0,
        };
        tape.follow_choices();
        tape
    }

    /// Finds the nodes that are in force, after a switch has changed sides.
    pub(super) fn follow_choices(&mut self) {
        self.is_in_force.fill(false);
        for root in self.model.timed_roots().chain(self.system.residuals.iter().copied()) {
            self.is_in_force[root] = true;
        }
        for &id in self.all_nodes.iter().rev() {
            match self.terms.of(id) {
                _ if !self.is_in_force[id] => {}
                Term::Select(_, test, branches) => {
                    let [above, below] = self.terms.branches(test, branches);
                    [test, above, below].into_iter().for_each(|operand| self.is_in_force[operand] = true);
                }
                _ => {
                    self.model.graph.node(id).operands().for_each(|operand| self.is_in_force[operand] = true)
                }
            }
        }
        let is_in_force = |id: &&Id| self.is_in_force[**id];
        self.input_count = self.all_nodes[..self.all_input_count].iter().filter(is_in_force).count();
        self.nodes = self.all_nodes.iter().filter(is_in_force).copied().collect();
    }

    /// Every slot at t = 0, with zero for the highest derivatives.
    pub fn initial(&self) -> Vec<f64> {
        let (graph, system) = (&self.model.graph, self.system);
        let values =
            graph.evaluate(&graph.reachable(system.initial.iter().map(|given| given.1)), 0.0, self.open);
        let mut slots = vec![0.0; system.slots()];
        system.initial.iter().for_each(|&(slot, id)| slots[slot] = values[id]);
        slots
    }

    /// For a schedule that hides no edges.
    pub(super) fn enter(&mut self, schedule: Schedule, piece: usize) {
        self.segments = schedule.segments(self.model, piece);
        // Well inside the piece, no step is in doubt.
        self.take_sides_at(inside(schedule.starts, piece));
    }

    /// Puts the switches of the inputs on the sides where they are at this time.
    pub(super) fn take_sides_at(&mut self, time: f64) {
        for index in 0..self.all_input_count {
            let id = self.all_nodes[index];
            if let Some((argument, _)) = self.terms.argument(id) {
                self.terms.take_side(id, self.values[argument][0]);
            }
            match (self.model.graph.node(id), self.terms.of(id)) {
                (Node::Time, _) => self.values[id] = [time; STAGES],
                (Node::Call(jump, a), Term::Scheduled) => {
                    self.values[id] = self.values[a].map(|x| jump.apply(x))
                }
                _ => self.evaluate(id, &[]),
            }
        }
        self.follow_choices();
    }

    /// Evaluates the inputs at times within the piece that was entered.
    pub fn drive(&mut self, times: &Stages) {
        for index in 0..self.input_count {
            match self.nodes[index] {
                id if self.model.graph.node(id) == Node::Time => self.values[id] = *times,
                id => self.evaluate(id, &[]),
            }
        }
        for ((input, segment), values) in self.model.inputs.iter().zip(&self.segments).zip(&mut self.inputs) {
            if let Drive::Expression(id) = input.drive {
                *values = self.values[id];
            } else if let Some(segment) = segment {
                *values = times.map(|t| segment.at(t));
            }
        }
    }

    pub(super) fn residuals(&mut self, slots: &[Stages]) -> Vec<Stages> {
        (self.input_count..self.nodes.len()).for_each(|index| self.evaluate(self.nodes[index], slots));
        self.system.residuals.iter().map(|&id| self.values[id]).collect()
    }

    /// Evaluates the equations at one point, with each switch on the side where its argument is, unless
    /// that is within `doubt` of zero.
    pub(super) fn take_sides(&mut self, point: &[f64], doubt: impl Fn(Id) -> f64) {
        let slots: Vec<Stages> = point.iter().map(|&value| [value; STAGES]).collect();
        for index in self.all_input_count..self.all_nodes.len() {
            let id = self.all_nodes[index];
            if let Some((argument, key)) = self.terms.argument(id) {
                let (value, doubt) = (self.values[argument][0], doubt(key));
                let edge = if key == id { value.round() } else { 0.0 };
                let is_far = (value - self.terms.origins[key]).abs() > doubt;
                if (value - edge).abs() > doubt || (value == edge && (is_far || doubt == 0.0)) {
                    self.terms.take_side(id, value);
                }
            }
            self.evaluate(id, &slots);
        }
        self.follow_choices();
    }

    fn evaluate(&mut self, id: Id, slots: &[Stages]) {
        self.values[id] = match self.model.graph.node(id) {
            Node::Slot(slot) => slots[slot],
            Node::Input(index) => self.inputs[index],
            _ => self.terms.evaluate(id, &self.values),
        };
        if let Some(quotient) = self.quotients.iter_mut().find(|quotient| quotient.id == id) {
            quotient.mend(&self.terms, &mut self.values, &self.errors, &self.peaks);
        }
    }

    /// If a node's value at a stage is a limit: its variable, and its derivative by that.
    fn limit(&self, id: Id, stage: usize) -> Option<(Id, f64)> {
        let quotient = self.quotients.iter().find(|quotient| quotient.id == id)?;
        Some((quotient.variable, quotient.slopes[stage]?))
    }

    /// Calls `each` with what a node depends on and its derivative by each, at one stage.
    pub(super) fn slopes(&self, id: Id, stage: usize, mut each: impl FnMut(Id, f64)) {
        match self.limit(id, stage) {
            Some((variable, slope)) => each(variable, slope),
            None => self.terms.slopes(id, &self.values, stage, each),
        }
    }

    /// Each equation's derivative by each slot, where the residuals were last evaluated.
    pub(super) fn jacobian(&self) -> Vec<Vec<Stages>> {
        let row = |&residual: &Id| {
            let mut row = vec![[0.0; STAGES]; self.system.slots()];
            self.gradient(residual, |leaf, slopes| {
                if let Node::Slot(slot) = leaf {
                    row[slot] = slopes;
                }
            });
            row
        };
        self.system.residuals.iter().map(row).collect()
    }

    /// Calls `each` with the nodes of the equations, and the derivative of a residual by each.
    pub(super) fn gradient(&self, residual: Id, mut each: impl FnMut(Node, Stages)) {
        let mut adjoints = vec![[0.0; STAGES]; residual + 1];
        adjoints[residual] = [1f64; STAGES];
        for &id in self.nodes[self.input_count..].iter().rev().filter(|&&id| id <= residual) {
            let adjoint: Stages = adjoints[id];
            each(self.model.graph.node(id), adjoint);
            // A slope overflows only within a term that has saturated, such as 1/(1 + exp(x)).
            for j in (0..STAGES).filter(|&j| adjoint[j] != 0.0 && adjoint[j].is_finite()) {
                self.slopes(id, j, |operand, slope| adjoints[operand][j] += adjoint[j] * slope);
            }
        }
    }

    /// Bounds the rounding error of the inputs, where they were last driven.
    pub(super) fn round_inputs(&mut self) {
        self.round(0..self.input_count);
    }

    /// The same for the equations. Returns the bound for each residual.
    pub(super) fn round_residuals(&mut self) -> Vec<f64> {
        self.round(self.input_count..self.nodes.len());
        self.system.residuals.iter().map(|&id| self.errors[id]).collect()
    }

    fn round(&mut self, nodes: Range<usize>) {
        for &id in &self.nodes[nodes] {
            let errors = [0, 1].map(|end| self.error(id, ENDS[end], &self.errors_at_ends[end]));
            [self.errors_at_ends[0][id], self.errors_at_ends[1][id]] = errors;
            self.errors[id] = errors[0].max(errors[1]);
        }
    }

    /// Each node's error where the slots have this `noise`, besides their own rounding.
    pub(super) fn noise(&self, noise: &[f64]) -> Vec<f64> {
        let [first, last] = [0, 1].map(|end| {
            let mut errors = self.errors_at_ends[end].clone();
            for &id in &self.nodes[self.input_count..] {
                let inherited =
                    if let Node::Slot(slot) = self.model.graph.node(id) { noise[slot] } else { 0.0 };
                errors[id] = self.error(id, ENDS[end], &errors) + inherited;
            }
            errors
        });
        first.into_iter().zip(last).map(|(first, last)| first.max(last)).collect()
    }

    /// From the errors of its operands at the same stage.
    fn error(&self, id: Id, stage: usize, errors: &[f64]) -> f64 {
        let value = self.values[id][stage];
        let inherited = match self.model.graph.node(id) {
            Node::Input(index) => match (&self.model.inputs[index].drive, self.segments.get(index)) {
                (Drive::Expression(root), _) => errors[*root],
                (_, Some(Some(segment))) => segment.rounding(),
                _ => 0.0,
            },
            _ => self.limit(id, stage).map_or(0.0, |_| Quotient::error_of(value)),
        };
        let error = inherited + rounding_error(value, errors, |each| self.slopes(id, stage, each));
        if error.is_finite() { error } else { 0.0 }
    }

    /// Takes note of the step that was last evaluated, which is kept.
    pub(super) fn keep(&mut self) {
        for &id in &self.nodes[self.input_count..] {
            self.peaks[id] = self.peaks[id].max(largest(&self.values[id]));
            if let Term::Root(base, exponent @ ..1.0) = self.terms.of(id) {
                let negligible = self.peaks[base] * RAMP_SHARE.powf(1.0 / exponent);
                self.terms.ramps[id] = negligible.max(RAMP_ROUNDINGS * self.errors[base]);
            }
        }
    }
}
