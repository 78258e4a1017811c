//! All of a model's expressions as one graph, with constants folded and equal nodes shared.

use super::{Function, Operator, product};
use crate::base::error::{Result, Span};
use rustc_hash::FxHashMap;

/// A node's index. Operands come before the nodes that use them.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Time,
    /// An unknown or one of its derivatives.
    Slot(usize),
    Input(usize),
    /// A run-time parameter.
    Open(usize),
    /// Holds the place of an impulse while a model is read. No formula of a `Model` has one.
    Impulse(usize),
    Call(Function, Id),
    Binary(Operator, Id, Id),
    /// `above` where `test` is zero or more, and else `below`. The other of the two need have no value.
    Select {
        joint: Joint,
        test: Id,
        above: Id,
        below: Id,
    },
}

/// What a choice between two formulas does where it changes from one to the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Joint {
    /// They meet there, as in `max`.
    Corner,
    /// They may not.
    Jump,
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Call(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select { test, above, below, .. } => [test, above, below].map(Some),
            _ => [None; 3],
        };
        operands.into_iter().flatten()
    }

    /// The same operation on other operands.
    pub fn with_operands(self, mut other: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Call(function, a) => Self::Call(function, other(a)),
            Self::Binary(operator, a, b) => Self::Binary(operator, other(a), other(b)),
            Self::Select { joint, test, above, below } => {
                Self::Select { joint, test: other(test), above: other(above), below: other(below) }
            }
            leaf => leaf,
        }
    }

    /// If it has a corner or a jump, the operand that decides on which side of that it is.
    pub fn switch(self) -> Option<(Joint, Id)> {
        match self {
            Self::Call(Function::Abs, a) => Some((Joint::Corner, a)),
            Self::Call(function, a) if function.jumps() => Some((Joint::Jump, a)),
            Self::Select { joint, test, .. } => Some((joint, test)),
            _ => None,
        }
    }

    pub fn jumps(self) -> bool {
        matches!(self.switch(), Some((Joint::Jump, _)))
    }
}

/// What a node's value depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Uses {
    pub time: bool,
    /// An unknown or an input.
    pub signal: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<(Node, Uses, Span)>,
    known: FxHashMap<Node, Id>,
}

impl Graph {
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id].0
    }

    pub fn uses(&self, id: Id) -> Uses {
        self.nodes[id].1
    }

    pub fn span(&self, id: Id) -> Span {
        self.nodes[id].2
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64, span: Span) -> Result<Id> {
        if !value.is_finite() {
            return Err(span.error(format!("this is {value}, not a finite number")));
        }
        self.add(Node::Constant(value.to_bits()), span)
    }

    pub fn add(&mut self, node: Node, span: Span) -> Result<Id> {
        let folded = match node {
            Node::Select { test, above, below, .. } => match self.value(test) {
                Some(test) => return Ok(if test >= 0.0 { above } else { below }),
                None if above == below => return Ok(above),
                None => None,
            },
            Node::Call(function, a) => self.value(a).map(|a| function.apply(a)),
            Node::Binary(Operator::Divide, _, b) if self.value(b) == Some(0.0) => {
                return Err(span.error("this divides by zero"));
            }
            // A term whose coefficient is set to zero is gone, whatever it holds.
            Node::Binary(Operator::Multiply, a, b) if [a, b].iter().any(|&x| self.value(x) == Some(0.0)) => {
                Some(0.0)
            }
            Node::Binary(operator, a, b) => {
                self.value(a).zip(self.value(b)).map(|(a, b)| operator.apply(a, b))
            }
            _ => None,
        };
        if let Some(value) = folded {
            return self.constant(value, span);
        }
        let uses = Uses {
            time: matches!(node, Node::Time | Node::Impulse(_))
                || node.operands().any(|id| self.uses(id).time),
            signal: matches!(node, Node::Slot(_) | Node::Input(_))
                || node.operands().any(|id| self.uses(id).signal),
        };
        Ok(*self.known.entry(node).or_insert_with(|| {
            self.nodes.push((node, uses, span));
            self.nodes.len() - 1
        }))
    }

    /// The roots and all that they depend on, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let mut needed = vec![false; self.len()];
        roots.into_iter().for_each(|root| needed[root] = true);
        for id in (0..self.len()).rev() {
            if needed[id] {
                self.node(id).operands().for_each(|operand| needed[operand] = true);
            }
        }
        (0..self.len()).filter(|&id| needed[id]).collect()
    }

    /// The same without the branches that are not taken at these `values`. What only decides a switch counts
    /// `with_tests`.
    pub fn in_force(&self, roots: impl IntoIterator<Item = Id>, values: &[f64], with_tests: bool) -> Vec<Id> {
        let mut needed = vec![false; self.len()];
        roots.into_iter().for_each(|root| needed[root] = true);
        for id in (0..self.len()).rev() {
            match self.node(id) {
                _ if !needed[id] => {}
                Node::Select { test, above, below, .. } => {
                    needed[if values[test] >= 0.0 { above } else { below }] = true;
                    needed[test] |= with_tests;
                }
                Node::Call(function, a) if function.jumps() => needed[a] |= with_tests,
                node => node.operands().for_each(|operand| needed[operand] = true),
            }
        }
        (0..self.len()).filter(|&id| needed[id]).collect()
    }

    /// A copy of `root` in which some nodes stand for others.
    pub fn replaced(&mut self, root: Id, replacements: impl IntoIterator<Item = (Id, Id)>) -> Result<Id> {
        let mut copies = FxHashMap::from_iter(replacements);
        for id in self.reachable([root]) {
            if !copies.contains_key(&id) {
                let node = self.node(id).with_operands(|operand| copies[&operand]);
                copies.insert(id, self.add(node, self.span(id))?);
            }
        }
        Ok(copies[&root])
    }

    /// The value at time `t` of every node in `ids`, which `reachable` gave. Signals count as zero.
    pub fn evaluate(&self, ids: &[Id], t: f64, open: &[f64]) -> Vec<f64> {
        self.evaluate_with(ids, |leaf| match leaf {
            Node::Time => t,
            Node::Open(index) => open[index],
            _ => 0.0,
        })
    }

    /// The same with any values of the leaves.
    pub fn evaluate_with(&self, ids: &[Id], leaf: impl Fn(Node) -> f64) -> Vec<f64> {
        let mut values = vec![0.0; self.len()];
        for &id in ids {
            values[id] = match self.node(id) {
                Node::Constant(bits) => f64::from_bits(bits),
                node @ (Node::Time | Node::Slot(_) | Node::Input(_) | Node::Impulse(_) | Node::Open(_)) => {
                    leaf(node)
                }
                Node::Call(function, a) => function.apply(values[a]),
                Node::Binary(Operator::Multiply, a, b) => product(values[a], values[b]),
                Node::Binary(operator, a, b) => operator.apply(values[a], values[b]),
                Node::Select { test, above, below, .. } => {
                    values[if values[test] >= 0.0 { above } else { below }]
                }
            };
        }
        values
    }
}
