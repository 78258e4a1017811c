//! All of a model's expressions as one graph, with constants folded and equal nodes shared.

use super::{Function, Operator};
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
    Call(Function, Id),
    Binary(Operator, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Call(_, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
            _ => [None, None],
        };
        operands.into_iter().flatten()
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
            time: node == Node::Time || node.operands().any(|id| self.uses(id).time),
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

    /// The value at time `t` of every node in `ids`, which `reachable` gave. Signals count as zero.
    pub fn evaluate(&self, ids: &[Id], t: f64, open: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.len()];
        for &id in ids {
            values[id] = match self.node(id) {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Time => t,
                Node::Slot(_) | Node::Input(_) => 0.0,
                Node::Open(index) => open[index],
                Node::Call(function, a) => function.apply(values[a]),
                Node::Binary(operator, a, b) => operator.apply(values[a], values[b]),
            };
        }
        values
    }
}
