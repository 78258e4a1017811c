//! The value and the slopes of each node, as the integrator takes them: smooth over a whole step.

use super::{STAGES, Stages};
use crate::read::expr::{Function, Graph, Id, Joint, Node, Operator, product};

/// The branch of a switch that holds for a whole step, which keeps the step smooth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// The sign of the argument.
    Of(f64),
    /// The argument is held at zero, as by friction. The sign is then the argument over this width.
    Stuck(f64),
}

impl Side {
    /// Zero counts as above.
    pub fn of(value: f64) -> Self {
        Self::Of(if value < 0.0 { -1.0 } else { 1.0 })
    }
}

/// How a node is evaluated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    /// It does not change during an integration.
    Fixed(f64),
    /// The time, a slot or an input, whose values come from outside.
    Leaf,
    /// A jump of an input, whose time is known beforehand, so that it is constant within a piece.
    Scheduled,
    /// A function with a corner or a jump where its argument is zero.
    Switch(Function, Id),
    /// `floor`, as a switch at the whole number that is its origin.
    Stair(Id),
    /// A test, and the nodes that hold above and below its zero.
    Select(Joint, Id, [Id; 2]),
    /// A positive power that is not whole. It goes on below zero as an odd function, so that a trial
    /// step may overshoot the edge of its domain.
    Root(Id, f64),
    Smooth(Function, Id),
    Binary(Operator, Id, Id),
}

pub struct Terms {
    terms: Vec<Term>,
    /// By the argument's node, but a stair has a side of its own.
    pub sides: Vec<Side>,
    /// By the same nodes: where the two sides meet.
    pub origins: Vec<f64>,
    /// By a root's node: its base is zero as far as is known within this much. The root is a straight
    /// line there, since nothing can come to rest on an infinite slope.
    pub ramps: Vec<f64>,
}

impl Terms {
    /// `nodes` are those that will be evaluated, operands first.
    pub fn new(graph: &Graph, nodes: &[Id], open: &[f64]) -> Self {
        let at_start = graph.evaluate(nodes, 0.0, open);
        let is_fixed = |id: Id| graph.uses(id) == Default::default();
        let is_root = |exponent: f64| exponent > 0.0 && exponent.fract() != 0.0;
        let term = |id: Id| match graph.node(id) {
            Node::Time | Node::Slot(_) | Node::Input(_) | Node::Impulse(_) => Term::Leaf,
            Node::Constant(_) | Node::Open(_) => Term::Fixed(at_start[id]),
            _ if is_fixed(id) => Term::Fixed(at_start[id]),
            Node::Call(function, _) if function.jumps() && !graph.uses(id).signal => Term::Scheduled,
            Node::Call(Function::Floor, a) => Term::Stair(a),
            Node::Select { joint, test, above, below } => Term::Select(joint, test, [above, below]),
            Node::Call(function @ (Function::Abs | Function::Sign | Function::Step), a) => {
                Term::Switch(function, a)
            }
            Node::Call(Function::Sqrt, a) => Term::Root(a, 0.5),
            Node::Call(function, a) => Term::Smooth(function, a),
            Node::Binary(Operator::Power, a, b) if is_fixed(b) && is_root(at_start[b]) => {
                Term::Root(a, at_start[b])
            }
            Node::Binary(operator, a, b) => Term::Binary(operator, a, b),
        };
        let count = graph.len();
        Self {
            terms: (0..count).map(term).collect(),
            sides: (0..count).map(|id| Side::of(if is_fixed(id) { at_start[id] } else { 0.0 })).collect(),
            origins: vec![0.0; count],
            ramps: vec![0.0; count],
        }
    }

    pub fn of(&self, id: Id) -> Term {
        self.terms[id]
    }

    pub fn fixed(&self, id: Id) -> Option<f64> {
        if let Term::Fixed(value) = self.terms[id] { Some(value) } else { None }
    }

    /// The value and the slope of a switch on its present side.
    pub fn switch(&self, function: Function, argument: Id, x: f64) -> (f64, f64) {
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

    /// If a node is a switch: its argument, and the node under which its side is kept.
    pub fn argument(&self, id: Id) -> Option<(Id, Id)> {
        match self.terms[id] {
            Term::Switch(_, argument) | Term::Select(_, argument, _) => Some((argument, argument)),
            Term::Stair(argument) => Some((argument, id)),
            _ => None,
        }
    }

    /// Puts a switch on the side where this value of its argument is.
    pub fn take_side(&mut self, id: Id, value: f64) {
        if let Term::Stair(_) = self.terms[id] {
            (self.origins[id], self.sides[id]) = (value.floor(), Side::Of(1.0));
        } else if let Some((_, key)) = self.argument(id) {
            self.sides[key] = Side::of(value);
        }
    }

    /// The branches of a choice that are in force.
    pub fn branches(&self, test: Id, [above, below]: [Id; 2]) -> [Id; 2] {
        match self.sides[test] {
            Side::Of(sign) => [if sign > 0.0 { above } else { below }; 2],
            Side::Stuck(_) => [above, below],
        }
    }

    pub fn root(&self, id: Id, exponent: f64, x: f64) -> f64 {
        let size = x.abs().max(self.ramps[id]);
        let power = if exponent == 0.5 { size.sqrt() } else { size.powf(exponent) };
        if x.abs() < size { x / size * power } else { power.copysign(x) }
    }

    /// A node's values from those of its operands. Those that come from outside stay as they are.
    pub fn evaluate(&self, id: Id, values: &[Stages]) -> Stages {
        match self.terms[id] {
            Term::Fixed(_) | Term::Leaf | Term::Scheduled => values[id],
            // An argument that rests at zero is on neither side.
            Term::Switch(function, a)
                if values[a] == [0.0; STAGES] && matches!(self.sides[a], Side::Of(_)) =>
            {
                [function.apply(0.0); STAGES]
            }
            Term::Switch(function, a) => values[a].map(|x| self.switch(function, a, x).0),
            Term::Stair(a) => {
                let origin = self.origins[id];
                values[a].map(|x| origin - 1.0 + self.switch(Function::Step, id, x - origin).0)
            }
            Term::Select(_, test, branches) => match self.branches(test, branches) {
                [above, below] if above == below => values[above],
                [above, below] => std::array::from_fn(|j| {
                    let share = self.switch(Function::Step, test, values[test][j]).0;
                    values[below][j] + share * (values[above][j] - values[below][j])
                }),
            },
            Term::Root(a, exponent) => values[a].map(|x| self.root(id, exponent, x)),
            Term::Smooth(function, a) => values[a].map(|x| function.apply(x)),
            // A term that is switched off is zero even where its other factor overflows or has no value.
            Term::Binary(Operator::Multiply, a, b) => {
                std::array::from_fn(|j| product(values[a][j], values[b][j]))
            }
            Term::Binary(operator, a, b) => {
                std::array::from_fn(|j| operator.apply(values[a][j], values[b][j]))
            }
        }
    }

    /// Calls `each` with a node's operands and its derivative by each, at one stage.
    pub fn slopes(&self, id: Id, values: &[Stages], stage: usize, mut each: impl FnMut(Id, f64)) {
        let value = |id: Id| values[id][stage];
        match self.terms[id] {
            Term::Fixed(_) | Term::Leaf | Term::Scheduled => {}
            Term::Switch(function, a) => each(a, self.switch(function, a, value(a)).1),
            Term::Stair(a) => each(a, self.switch(Function::Step, id, value(a) - self.origins[id]).1),
            Term::Select(_, test, branches) => match self.branches(test, branches) {
                [above, below] if above == below => each(above, 1.0),
                [above, below] => {
                    let (share, slope) = self.switch(Function::Step, test, value(test));
                    each(test, slope * (value(above) - value(below)));
                    each(above, share);
                    each(below, 1.0 - share);
                }
            },
            Term::Root(a, exponent) => each(a, self.root_slope(id, exponent, value(a), value(id))),
            Term::Smooth(function, a) => each(a, function.slope(value(a), value(id))),
            Term::Binary(operator, a, b) => {
                let (left, right) = operator.slopes(value(a), value(b), value(id));
                each(a, left);
                each(b, right);
            }
        }
    }

    fn root_slope(&self, id: Id, exponent: f64, x: f64, value: f64) -> f64 {
        match self.ramps[id] {
            ramp if x.abs() < ramp => ramp.powf(exponent - 1.0),
            _ if x == 0.0 => 0.0,
            _ => exponent * value / x,
        }
    }
}

/// A bound on the rounding error of `value`, given its operands' errors and its slopes by them.
pub fn rounding_error(value: f64, errors: &[f64], slopes: impl FnOnce(&mut dyn FnMut(Id, f64))) -> f64 {
    let mut error = f64::EPSILON * value.abs();
    slopes(&mut |operand, slope| error += (slope.abs() * errors[operand]).max(0.0));
    error
}
