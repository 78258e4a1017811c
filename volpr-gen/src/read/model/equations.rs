//! Reads `[system]`: finds the unknowns, and takes the loads that are written in out as inputs.

use super::scope::Scope;
use super::{Drive, Equations, Input, Signal, System, Unknown};
use crate::base::error::{Result, Span};
use crate::base::limits;
use crate::read::document::{Table, Value};
use crate::read::expr::{Function, Graph, Id, Item, Node, Operator, Postfix, canonical_name, parse_equation};
use rustc_hash::FxHashMap;

pub fn read(system: &Table, scope: &mut Scope, inputs: &mut Vec<Input>) -> Result<Equations> {
    let entry = system.require("equation")?;
    let syntaxes = entry.each(|item| parse_equation(&item.text()?))?;
    let unknowns = define_unknowns(&syntaxes, scope)?;
    if unknowns.len() != syntaxes.len() {
        let names: Vec<&str> = unknowns.iter().map(|unknown| unknown.name.as_str()).collect();
        let found = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
        let message =
            format!("there are {} equation(s) for {} unknown(s){found}", syntaxes.len(), names.len());
        return Err(entry.span().error(message).help("the unknowns are the names that appear with a prime"));
    }
    let mut equations = Equations { unknowns, span: entry.span(), ..Equations::default() };
    for syntax in &syntaxes {
        let residual = scope.resolve(syntax)?;
        equations.residuals.push(without_time(&mut scope.graph, residual, inputs)?);
    }
    let names: Vec<String> = (0..equations.slots()).map(|slot| equations.slot_name(slot)).collect();
    for entry in super::start::initial_values(system)? {
        let slot =
            find_slot(&names, entry.key, entry.key_span, &equations.state_slots(), "part of the state")?;
        let id = scope.expression(&entry.expression()?)?;
        if scope.graph.uses(id) != Default::default() {
            return Err(entry.span().error("an initial value may depend on parameters only"));
        }
        if equations.initial.iter().any(|given| given.0 == slot) {
            return Err(entry.key_span.error("this initial value is given twice"));
        }
        equations.initial.push((slot, id));
    }
    Ok(equations)
}

fn define_unknowns(syntaxes: &[Postfix], scope: &mut Scope) -> Result<Vec<Unknown>> {
    let mut found: Vec<(&str, usize, Span)> = Vec::new();
    for (item, span) in syntaxes.iter().flatten() {
        if let Item::Name(name, primes @ 1..) = item {
            match found.iter_mut().find(|known| known.0 == name) {
                Some(known) => known.1 = known.1.max(*primes),
                None => found.push((name, *primes, *span)),
            }
            if found.iter().map(|known| known.1).sum::<usize>() > limits::STATES {
                return Err(limits::exceeded(
                    "states (each unknown counts its highest derivative)",
                    limits::STATES,
                )
                .at(*span));
            }
        }
    }
    let (mut unknowns, mut first_slot) = (Vec::new(), 0);
    for (name, depth, span) in found {
        for primes in 0..=depth {
            scope.define_node(name, primes, Node::Slot(first_slot + primes), "an unknown", span)?;
        }
        unknowns.push(Unknown { name: name.into(), first_slot, depth });
        first_slot += depth + 1;
    }
    Ok(unknowns)
}

/// Replaces the residual's functions of time by one new input.
fn without_time(graph: &mut Graph, residual: Id, inputs: &mut Vec<Input>) -> Result<Id> {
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
                let error =
                    graph.span(id).error("here a function of `t` is combined with an unknown or an input");
                return Err(
                    error.help("give the function of `t` a name under [excitation], and use that name")
                );
            }
        };
        let place = graph.span(id);
        split.insert(id, [graph.add(nodes[0], place)?, graph.add(nodes[1], place)?]);
    }
    let [rest, load] = split[&residual];
    // As an input, a load has the sign that it has on the right side.
    let load = graph.add(Node::Call(Function::Negate, load), span)?;
    let input = graph.add(Node::Input(inputs.len()), span)?;
    inputs.push(Input { name: "the load".into(), drive: Drive::Expression(load), span });
    graph.add(Node::Binary(Operator::Subtract, rest, input), span)
}

/// The slot among the `allowed` ones that has the `typed` name.
pub(super) fn find_slot(
    names: &[String],
    typed: &str,
    span: Span,
    allowed: &[usize],
    role: &str,
) -> Result<usize> {
    let (stem, primes) = canonical_name(typed);
    let wanted = stem + &"'".repeat(primes);
    allowed.iter().copied().find(|&slot| names[slot] == wanted).ok_or_else(|| {
        let names: Vec<&str> = allowed.iter().map(|&slot| names[slot].as_str()).collect();
        span.error(format!("`{typed}` is not {role}")).help(format!("choose from {}", names.join(", ")))
    })
}

impl System {
    /// The signals that `entry` lists, or else every unknown.
    pub(super) fn signals(&self, entry: Option<Value>) -> Result<Vec<Signal>> {
        let names = self.slot_names();
        let signal = |slot: usize, span| Signal { name: names[slot].clone(), slot, span };
        let mut free: Vec<usize> = (0..names.len()).collect();
        let Some(entry) = entry else {
            free.retain(|&slot| !names[slot].ends_with('\''));
            return Ok(free.into_iter().map(|slot| signal(slot, self.span())).collect());
        };
        entry.each(|item| {
            let role = "a signal of this system, or is listed twice";
            let slot = find_slot(&names, &item.text()?.value, item.span(), &free, role)?;
            free.retain(|&other| other != slot);
            Ok(signal(slot, item.span()))
        })
    }
}
