//! Takes the functions of time out of the equations, as inputs.

use super::{Drive, Input};
use crate::base::error::Result;
use crate::read::expr::{Builder, Function, Graph, Id, Node, Operator};
use rustc_hash::FxHashMap;

/// Gathers the functions of time that a residual adds up in one input, and makes inputs of any others.
pub fn without_time(graph: &mut Graph, residual: Id, inputs: &mut Vec<Input>) -> Result<Id> {
    if !graph.uses(residual).time {
        return Ok(residual);
    }
    let span = graph.span(residual);
    let zero = graph.constant(0.0, span)?;
    // For each node that depends on time: what is left without its load, and the load.
    let mut split: FxHashMap<Id, [Id; 2]> = FxHashMap::default();
    for id in graph.reachable([residual]) {
        if !graph.uses(id).time {
            continue;
        }
        let halves = |id: Id| split.get(&id).copied().unwrap_or([id, zero]);
        let fixed = |id: Id| graph.uses(id) == Default::default();
        let nodes = match graph.node(id) {
            _ if !graph.uses(id).signal => {
                split.insert(id, [zero, id]);
                continue;
            }
            Node::Call(Function::Negate, a) => halves(a).map(|a| Node::Call(Function::Negate, a)),
            Node::Binary(operator @ (Operator::Add | Operator::Subtract), a, b) => {
                [0, 1].map(|half| Node::Binary(operator, halves(a)[half], halves(b)[half]))
            }
            Node::Binary(Operator::Multiply, a, b) if fixed(a) => {
                halves(b).map(|b| Node::Binary(Operator::Multiply, a, b))
            }
            Node::Binary(operator @ (Operator::Multiply | Operator::Divide), a, b) if fixed(b) => {
                halves(a).map(|a| Node::Binary(operator, a, b))
            }
            _ => {
                split.insert(id, [with_inputs(graph, id, inputs)?, zero]);
                continue;
            }
        };
        let place = graph.span(id);
        split.insert(id, [graph.add(nodes[0], place)?, graph.add(nodes[1], place)?]);
    }
    let [rest, load] = split[&residual];
    if graph.value(load) == Some(0.0) {
        return Ok(rest);
    }
    // As an input, a load has the sign that it has on the right side.
    let load = graph.add(Node::Call(Function::Negate, load), span)?;
    let input = graph.add(Node::Input(inputs.len()), span)?;
    inputs.push(Input { name: "the load".into(), drive: Drive::Expression(load), span });
    graph.add(Node::Binary(Operator::Subtract, rest, input), span)
}

/// The same formula, in which time appears only through inputs.
pub fn with_inputs(graph: &mut Graph, root: Id, inputs: &mut Vec<Input>) -> Result<Id> {
    let (nodes, mut is_opened) = (graph.reachable([root]), vec![false; graph.len()]);
    let mut is_needed = is_opened.clone();
    is_needed[root] = true;
    for &id in nodes.iter().rev() {
        if is_needed[id] && graph.uses(id).time && (graph.uses(id).signal || hides_a_constant(graph, id)) {
            is_opened[id] = true;
            match graph.node(id) {
                Node::Select { test, above, below, .. } if is_time_alone(graph, test) => {
                    (is_needed[above], is_needed[below]) = (true, true);
                }
                node => node.operands().for_each(|operand| is_needed[operand] = true),
            }
        }
    }
    let mut copies = FxHashMap::default();
    for id in nodes.into_iter().filter(|&id| is_needed[id]) {
        let span = graph.span(id);
        let copy = match graph.node(id) {
            _ if !graph.uses(id).time => id,
            _ if !is_opened[id] => input(graph, id, inputs)?,
            // As a product with a gate, a choice by the time has a series, and its moment is known beforehand.
            Node::Select { test, above, below, .. } if is_time_alone(graph, test) => {
                let gate = graph.add(Node::Call(Function::Step, test), span)?;
                let open = input(graph, gate, inputs)?;
                let mut builder = Builder { graph, span };
                let shut = builder.line(-1.0, open, 1.0)?;
                let shares =
                    [builder.multiply(open, copies[&above])?, builder.multiply(shut, copies[&below])?];
                builder.add(shares[0], shares[1])?
            }
            node => graph.add(node.with_operands(|operand| copies[&operand]), span)?,
        };
        copies.insert(id, copy);
    }
    Ok(copies[&root])
}

fn is_time_alone(graph: &Graph, id: Id) -> bool {
    graph.uses(id).time && !graph.uses(id).signal
}

/// Whether it is a multiple of a sum. The constant of `(g + a*cos(t))/L*y` belongs to the linear part.
fn hides_a_constant(graph: &Graph, mut id: Id) -> bool {
    loop {
        id = match graph.node(id) {
            Node::Binary(Operator::Add | Operator::Subtract, ..) => return true,
            Node::Call(Function::Negate, a) => a,
            Node::Binary(Operator::Multiply, a, b) if !graph.uses(a).time => b,
            Node::Binary(Operator::Multiply | Operator::Divide, a, b) if !graph.uses(b).time => a,
            _ => return false,
        };
    }
}

fn input(graph: &mut Graph, id: Id, inputs: &mut Vec<Input>) -> Result<Id> {
    let is_same = |input: &Input| matches!(input.drive, Drive::Expression(other) if other == id);
    let (span, name) = (graph.span(id), "a function of t");
    let index = inputs.iter().position(|input| input.name == name && is_same(input)).unwrap_or(inputs.len());
    if index == inputs.len() {
        inputs.push(Input { name: name.into(), drive: Drive::Expression(id), span });
    }
    graph.add(Node::Input(index), span)
}
