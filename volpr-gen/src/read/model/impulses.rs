//! Impulses: those that `delta` stands for, and those in the derivative of an input that jumps.
//!
//! Each is the jump of some function of time, so the stages that find jumps find impulses too.

use super::scope::Scope;
use super::{Drive, Input, Model};
use crate::base::error::{Result, Span};
use crate::read::expr::{Builder, Function, Graph, Id, Node, Operator};

/// Wherever `source` jumps, an input has an impulse of that size times `weight`.
#[derive(Clone, Copy, Debug)]
pub struct Impulse {
    pub input: usize,
    pub source: Id,
    /// `None` where the input would have the derivative of an impulse, so that the source must not jump.
    pub weight: Option<Id>,
    pub span: Span,
}

impl Model {
    /// Lets some nodes stand for others in the sources and the weights of the impulses.
    pub fn replace_in_impulses(&mut self, replacements: &[(Id, Id)]) -> Result<()> {
        for impulse in &mut self.impulses {
            for id in impulse.weight.iter_mut().chain([&mut impulse.source]) {
                *id = self.graph.replaced(*id, replacements.iter().copied())?;
            }
        }
        Ok(())
    }

    /// Gives an input the formula and the impulses that it has in a copy of the model, but later by `delay`.
    pub fn adopt_input(&mut self, copy: &Model, index: usize, delay: f64) -> Result<()> {
        let (graph, span) = (&mut self.graph, self.inputs[index].span);
        let time = graph.add(Node::Time, span)?;
        let late = Builder { graph, span }.line(1.0, time, -delay)?;
        let mut copies = vec![late; copy.graph.len()];
        for id in copy.graph.reachable(copy.timed_roots()) {
            if copy.graph.node(id) != Node::Time {
                let node = copy.graph.node(id).with_operands(|operand| copies[operand]);
                copies[id] = graph.add(node, copy.graph.span(id))?;
            }
        }
        if let Drive::Expression(root) = copy.inputs[index].drive {
            self.inputs[index].drive = Drive::Expression(copies[root]);
        }
        self.impulses.extend(copy.impulses.iter().filter(|impulse| impulse.input == index).map(|&impulse| {
            Impulse { source: copies[impulse.source], weight: impulse.weight.map(|id| copies[id]), ..impulse }
        }));
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub struct Placeholder {
    id: Id,
    source: Id,
    is_differentiated: bool,
}

/// Offsets of this share of a period are rounding.
const ROUNDING: f64 = 1e-12;

fn placeholder(scope: &mut Scope, source: Id, is_differentiated: bool, span: Span) -> Result<Id> {
    let id = scope.graph.add(Node::Impulse(scope.placeholders.len()), span)?;
    scope.placeholders.push(Placeholder { id, source, is_differentiated });
    Ok(id)
}

fn rate(graph: &mut Graph, id: Id, span: Span) -> Result<Id> {
    let (time, one) = (graph.add(Node::Time, span)?, graph.constant(1.0, span)?);
    Builder { graph, span }.derivative(id, [(time, one)])
}

/// `delta(argument)`.
pub fn delta(scope: &mut Scope, argument: Id, span: Span) -> Result<Id> {
    let graph = &mut scope.graph;
    if graph.uses(argument).signal {
        let error = span.error("an impulse cannot wait for an unknown or an input");
        return Err(error.help("write an impact as a stiff spring, as in `k*max(x - gap, 0)`"));
    }
    let misshapen = || {
        let error = span.error("the times of this impulse are not clear");
        error
            .help("write `delta(t - a)` for one at the time a, and `delta(mod(t - a, T))` for one in every T")
    };
    let is_switch = |&id: &Id| {
        graph.uses(id).time
            && (graph.node(id).switch().is_some() || matches!(graph.node(id), Node::Impulse(_)))
    };
    let switches: Vec<Id> = graph.reachable([argument]).into_iter().filter(is_switch).collect();
    let slope = rate(graph, argument, span)?;
    let source = match switches[..] {
        _ if graph.value(slope) == Some(0.0) => return Err(misshapen()),
        [] => graph.add(Node::Call(Function::Step, argument), span)?,
        [floor] => comb(&mut Builder { graph, span }, argument, slope, floor)?.ok_or_else(misshapen)?,
        _ => return Err(misshapen()),
    };
    let jump = placeholder(scope, source, false, span)?;
    scope.graph.add(Node::Binary(Operator::Divide, jump, slope), span)
}

/// For `mod(line, period) - offset`, a staircase that steps wherever that is zero.
fn comb(builder: &mut Builder, argument: Id, slope: Id, floor: Id) -> Result<Option<Id>> {
    let Node::Call(Function::Floor, laps) = builder.graph.node(floor) else { return Ok(None) };
    let (zero, one) = (builder.number(0.0)?, builder.number(1.0)?);
    let (fall, pace) =
        (builder.derivative(argument, [(floor, one)])?, rate(builder.graph, laps, builder.span)?);
    let [Some(fall), Some(slope), Some(pace)] = [fall, slope, pace].map(|id| builder.graph.value(id)) else {
        return Ok(None);
    };
    let line = builder.graph.replaced(argument, [(floor, zero)])?;
    let period = builder.number(-fall)?;
    let (turns, time) = (builder.divide(line, period)?, builder.graph.add(Node::Time, builder.span)?);
    let lead = builder.subtract(laps, turns)?;
    let lead = builder.graph.replaced(lead, [(time, zero)])?;
    let is_sawtooth = fall < 0.0 && (slope + fall * pace).abs() <= ROUNDING * slope.abs();
    let is_reached =
        builder.graph.value(lead).is_some_and(|lead| (-ROUNDING..1.0 - ROUNDING).contains(&lead));
    (is_sawtooth && is_reached).then(|| builder.call(Function::Floor, turns)).transpose()
}

/// The derivative of an input's formula, with an impulse wherever that jumps.
pub fn derivative(scope: &mut Scope, formula: Id, span: Span) -> Result<Id> {
    let (regular, held) = split(scope, formula, span)?;
    let mut sum = rate(&mut scope.graph, regular, span)?;
    let graph = &scope.graph;
    let may_jump =
        graph.reachable([regular]).into_iter().any(|id| graph.uses(id).time && graph.node(id).jumps());
    let sources = held.iter().map(|held| (held.0.source, true)).chain(may_jump.then_some((regular, false)));
    for (source, is_differentiated) in sources {
        let jump = placeholder(scope, source, is_differentiated, span)?;
        sum = scope.graph.add(Node::Binary(Operator::Add, sum, jump), span)?;
    }
    Ok(sum)
}

/// A formula without its impulses, and each of those with its factor.
fn split(scope: &mut Scope, formula: Id, span: Span) -> Result<(Id, Vec<(Placeholder, Id)>)> {
    let held_by = |graph: &Graph, id: Id| {
        let nodes = graph.reachable([id]);
        Vec::from_iter(
            scope.placeholders.iter().copied().filter(|held| nodes.binary_search(&held.id).is_ok()),
        )
    };
    let (graph, mut weighted) = (&mut scope.graph, Vec::new());
    let (zero, one, all) = (graph.constant(0.0, span)?, graph.constant(1.0, span)?, held_by(graph, formula));
    if all.is_empty() {
        return Ok((formula, weighted));
    }
    for &held in &all {
        let weight = Builder { graph, span }.derivative(formula, [(held.id, one)])?;
        if !held_by(graph, weight).is_empty() {
            let error = graph.span(held.id).error("an impulse can only be scaled and added");
            return Err(
                error.help("write a short pulse instead, as in `(step(t - 1) - step(t - 1.01))/0.01`")
            );
        }
        weighted.push((held, weight));
    }
    Ok((graph.replaced(formula, all.iter().map(|held| (held.id, zero)))?, weighted))
}

/// Takes the impulses out of the inputs' formulas.
pub fn extract(scope: &mut Scope, inputs: &mut [Input]) -> Result<Vec<Impulse>> {
    let mut impulses = Vec::new();
    for (index, input) in inputs.iter_mut().enumerate() {
        let Drive::Expression(formula) = &mut input.drive else { continue };
        let (regular, weighted) = split(scope, *formula, input.span)?;
        *formula = regular;
        impulses.extend(weighted.into_iter().map(|(held, weight)| Impulse {
            input: index,
            source: held.source,
            weight: (!held.is_differentiated).then_some(weight),
            span: scope.graph.span(held.id),
        }));
    }
    Ok(impulses)
}
