//! Evaluates the model's expressions at all stages of a step, with derivatives and rounding error.

use super::{STAGES, Stages};
use super::{Schedule, inside};
use crate::read::expr::{Function, Id, Node, Operator};
use crate::read::model::{Drive, Equations, Model};
use crate::read::record::Segment;
use std::sync::LazyLock;

/// The branch of `abs`, `sign` or `step` that holds for a whole step, which keeps the step smooth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// The sign of the argument.
    Of(f64),
    /// The argument is held at zero, as by friction. The sign is then the argument over this width.
    Stuck(f64),
}

pub struct Tape<'a> {
    model: &'a Model,
    system: &'a Equations,
    open: &'a [f64],
    input_nodes: Vec<Id>,
    residual_nodes: Vec<Id>,
    pub values: Vec<Stages>,
    pub inputs: Vec<Stages>,
    /// By the argument's node.
    pub sides: Vec<Side>,
    /// The input nodes' values inside the present piece, which settle the steps in time.
    settled: Vec<f64>,
    /// The records within the present piece.
    segments: Vec<Option<Segment>>,
}

/// Each equation's derivative by each slot, at the initial state.
pub fn linearise(model: &Model, system: &Equations, open: &[f64]) -> Vec<Vec<f64>> {
    let mut tape = Tape::new(model, system, open);
    tape.residuals(&tape.initial().iter().map(|&value| [value; STAGES]).collect::<Vec<_>>());
    tape.jacobian().iter().map(|row| row.iter().map(|slopes| slopes[0]).collect()).collect()
}

fn is_switch(function: Function) -> bool {
    matches!(function, Function::Abs | Function::Sign | Function::Step)
}

impl<'a> Tape<'a> {
    /// For the inputs alone.
    pub fn of_inputs(model: &'a Model, open: &'a [f64]) -> Self {
        static NONE: LazyLock<Equations> = LazyLock::new(Equations::default);
        Self::new(model, &NONE, open)
    }

    pub fn new(model: &'a Model, system: &'a Equations, open: &'a [f64]) -> Self {
        Self {
            model,
            system,
            open,
            input_nodes: model.graph.reachable(model.expression_roots()),
            residual_nodes: model.graph.reachable(system.residuals.iter().copied()),
            values: vec![[0.0; STAGES]; model.graph.len()],
            inputs: vec![[0.0; STAGES]; model.inputs.len()],
            sides: vec![Side::Of(1.0); model.graph.len()],
            settled: Vec::new(),
            segments: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.input_nodes.len() + self.residual_nodes.len()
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

    /// The distinct arguments of `abs`, `sign` and `step` in the equations.
    pub fn switch_arguments(&self) -> Vec<Id> {
        let argument = |&id: &Id| match self.model.graph.node(id) {
            Node::Call(function, argument) if is_switch(function) => Some(argument),
            _ => None,
        };
        let distinct: std::collections::BTreeSet<Id> =
            self.residual_nodes.iter().filter_map(argument).collect();
        distinct.into_iter().collect()
    }

    /// The width of the ramp that holds an argument, relative to its size. A difference is too noisy for a narrow one.
    pub fn stuck_width(&self, argument: Id) -> f64 {
        if matches!(self.model.graph.node(argument), Node::Slot(_)) { 1e-12 } else { 1e-9 }
    }

    pub fn is_stuck(&self) -> bool {
        self.sides.iter().any(|side| matches!(side, Side::Stuck(_)))
    }

    pub fn enter(&mut self, schedule: Schedule, piece: usize) {
        self.segments = schedule.segments(self.model, piece);
        self.settled =
            self.model.graph.evaluate(&self.input_nodes, inside(schedule.starts, piece), self.open);
    }

    /// Evaluates the inputs at times within the piece that was entered.
    pub fn drive(&mut self, times: &Stages) {
        for index in 0..self.input_nodes.len() {
            let id = self.input_nodes[index];
            self.values[id] = match self.model.graph.node(id) {
                Node::Time => *times,
                Node::Call(Function::Step, _) => [self.settled[id]; STAGES],
                // A term that is switched off is zero even where its other factor overflows.
                Node::Binary(Operator::Multiply, a, b)
                    if [a, b].iter().any(|&id| self.values[id] == [0.0; STAGES]) =>
                {
                    [0.0; STAGES]
                }
                node => self.compute(node, &[]),
            };
        }
        for ((input, segment), values) in self.model.inputs.iter().zip(&self.segments).zip(&mut self.inputs) {
            if let Drive::Expression(id) = input.drive {
                *values = self.values[id];
            } else if let Some(segment) = segment {
                *values = times.map(|t| segment.at(t));
            }
        }
    }

    pub fn residuals(&mut self, slots: &[Stages]) -> Vec<Stages> {
        for index in 0..self.residual_nodes.len() {
            let id = self.residual_nodes[index];
            self.values[id] = self.compute(self.model.graph.node(id), slots);
        }
        self.system.residuals.iter().map(|&id| self.values[id]).collect()
    }

    /// The value and the slope of `abs`, `sign` or `step` on the present side.
    fn switch(&self, function: Function, argument: Id, x: f64) -> (f64, f64) {
        let (sign, slope) = match self.sides[argument] {
            Side::Of(sign) => (sign, 0.0),
            Side::Stuck(width) => (x / width, 1.0 / width),
        };
        match function {
            Function::Abs => (sign * x, sign + slope * x),
            Function::Step => (0.5 * (1.0 + sign), 0.5 * slope),
            _ => (sign, slope),
        }
    }

    fn compute(&self, node: Node, slots: &[Stages]) -> Stages {
        match node {
            Node::Constant(bits) => [f64::from_bits(bits); STAGES],
            Node::Time => unreachable!("`drive` sets the time"),
            Node::Slot(slot) => slots[slot],
            Node::Input(index) => self.inputs[index],
            Node::Open(index) => [self.open[index]; STAGES],
            Node::Call(function, a) if is_switch(function) => {
                self.values[a].map(|x| self.switch(function, a, x).0)
            }
            Node::Call(function, a) => self.values[a].map(|x| function.apply(x)),
            Node::Binary(operator, a, b) => {
                let (mut result, right) = (self.values[a], &self.values[b]);
                for j in 0..STAGES {
                    result[j] = operator.apply(result[j], right[j]);
                }
                result
            }
        }
    }

    /// Calls `each` with a node's operands and its derivative by each, at one stage.
    fn slopes(&self, id: Id, stage: usize, mut each: impl FnMut(Id, f64)) {
        let value = |id: Id| self.values[id][stage];
        match self.model.graph.node(id) {
            Node::Call(function, a) if is_switch(function) => each(a, self.switch(function, a, value(a)).1),
            Node::Call(function, a) => each(a, function.slope(value(a), value(id))),
            Node::Binary(operator, a, b) => {
                let (left, right) = operator.slopes(value(a), value(b), value(id));
                each(a, left);
                each(b, right);
            }
            _ => {}
        }
    }

    /// Each equation's derivative by each slot, where the residuals were last evaluated.
    pub fn jacobian(&self) -> Vec<Vec<Stages>> {
        let row = |&residual: &Id| {
            let (mut adjoints, mut row) =
                (vec![[0.0; STAGES]; residual + 1], vec![[0.0; STAGES]; self.system.slots()]);
            adjoints[residual] = [1.0; STAGES];
            for &id in self
                .residual_nodes
                .iter()
                .rev()
                .filter(|&&id| id <= residual && self.model.graph.uses(id).signal)
            {
                let adjoint = adjoints[id];
                if let Node::Slot(slot) = self.model.graph.node(id) {
                    row[slot] = adjoint;
                }
                for j in (0..STAGES).filter(|&j| adjoint[j] != 0.0) {
                    self.slopes(id, j, |operand, slope| adjoints[operand][j] += adjoint[j] * slope);
                }
            }
            row
        };
        self.system.residuals.iter().map(row).collect()
    }

    /// A bound on each residual's rounding error, from the first stage and the last.
    pub fn rounding(&self) -> Vec<f64> {
        let mut errors = vec![0.0; self.values.len()];
        for &id in self.input_nodes.iter().chain(&self.residual_nodes) {
            let (node, mut worst) = (self.model.graph.node(id), 0f64);
            for stage in [0, STAGES - 1].into_iter().filter(|_| !matches!(node, Node::Constant(_))) {
                let mut error = f64::EPSILON * self.values[id][stage].abs();
                self.slopes(id, stage, |operand, slope| error += (slope.abs() * errors[operand]).max(0.0));
                worst = worst.max(error);
            }
            if let Node::Input(index) = node
                && let Drive::Expression(root) = self.model.inputs[index].drive
            {
                worst += errors[root];
            }
            if let Node::Input(index) = node
                && let Some(Some(segment)) = self.segments.get(index)
            {
                worst += segment.rounding();
            }
            errors[id] = if worst.is_finite() { worst } else { 0.0 };
        }
        self.system.residuals.iter().map(|&id| errors[id]).collect()
    }
}
