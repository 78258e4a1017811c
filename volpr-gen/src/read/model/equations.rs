//! Reads `[system]`: its unknowns, its equations, and the names that it defines.

use super::definitions::{Definition, Lines};
use super::scope::Scope;
use super::timed::{with_inputs, without_time};
use super::{Defined, Drive, Equations, Input, Signal, System, Unknown, impulses};
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use crate::read::document::{Table, Value};
use crate::read::expr::{Builder, Id, Item, Node, Operator, Postfix, canonical_name};

/// `signals` is the entry that lists them. The inputs gain those that the equations imply.
pub fn read(
    system: &Table,
    signals: Option<Value>,
    scope: &mut Scope,
    inputs: &mut Vec<Input>,
) -> Result<Equations> {
    let entry = system.require("equation")?;
    let mut lines = Lines::parse(&entry.each(Value::text)?, scope)?;
    let unknowns = define_unknowns(lines.unknowns(scope)?, scope)?;
    let mut equations = Equations { unknowns, span: entry.span(), ..Equations::default() };
    let mut reader = Reader { scope, inputs, equations: &equations };
    lines.definitions.iter().try_for_each(|definition| reader.define(definition))?;
    let residuals: Result<Vec<Id>> = lines.residuals.iter().map(|syntax| reader.resolve(syntax)).collect();
    if equations.unknowns.len() != lines.residuals.len() || lines.residuals.is_empty() {
        let is_call = |item: &&(Item, Span)| matches!(&item.0, Item::Call(name, _) if name.ends_with('\''));
        if let Some((_, span)) = lines.residuals.iter().flatten().find(is_call) {
            return Err(span
                .error("an unknown takes no argument")
                .help("write `y'` for `y'(t)`, and `y` for `y(t)`"));
        }
        let error = miscounted(&equations, lines.residuals.len(), residuals.err());
        return Err(lines.not_definitions.iter().fold(error, |error, name| {
            let role = scope.role(name).unwrap_or("an unknown");
            error.also(&format!("`{name} = ...` counts as an equation, since `{name}` is already {role}"))
        }));
    }
    for residual in residuals? {
        equations.residuals.push(without_time(&mut scope.graph, residual, inputs)?);
    }
    equations.definable = lines.definitions.iter().map(|definition| definition.name.clone()).collect();
    for typed in signals.into_iter().flat_map(Value::items).filter_map(|item| item.text().ok()) {
        let (stem, primes) = canonical_name(&typed.value);
        let name = stem.clone() + &"'".repeat(primes);
        if equations.definable.contains(&stem) && equations.defined.iter().all(|defined| defined.name != name)
        {
            let formula =
                Reader { scope, inputs, equations: &equations }.derivative(&stem, primes, typed.span)?;
            let root = with_inputs(&mut scope.graph, formula, inputs)?;
            let slot =
                scope.graph.add(Node::Slot(equations.slots() + equations.defined.len()), typed.span)?;
            let residual = scope.graph.add(Node::Binary(Operator::Subtract, slot, root), typed.span)?;
            equations.defined.push(Defined { name, root, residual });
        }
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

/// `cause` is why the equations could not be resolved, if so.
fn miscounted(equations: &Equations, count: usize, cause: Option<Error>) -> Error {
    let names: Vec<&str> = equations.unknowns.iter().map(|unknown| unknown.name.as_str()).collect();
    let found = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
    let message = format!("there are {count} equation(s) for {} unknown(s){found}", names.len());
    let error = equations.span.error(message).help("the unknowns are the names that appear with a prime");
    match cause {
        Some(cause) if count > names.len() && !names.is_empty() => error.also(&format!(
            "{}. An algebraic equation cannot be solved: write it as `name = ...`, or give that name a \
             short lag, as in `tau*name' + ... = 0`",
            cause.headline()
        )),
        Some(cause) if count < names.len() => error.also(cause.headline()),
        _ => error,
    }
}

fn define_unknowns(found: Vec<(String, usize, Span)>, scope: &mut Scope) -> Result<Vec<Unknown>> {
    let (mut unknowns, mut first_slot) = (Vec::new(), 0);
    for (name, depth, span) in found {
        if first_slot + depth > limits::STATES + unknowns.len() {
            let what = "states (each unknown counts its highest derivative)";
            return Err(limits::exceeded(what, limits::STATES).at(span));
        }
        for primes in 0..=depth {
            scope.define_node(&name, primes, Node::Slot(first_slot + primes), "an unknown", span)?;
        }
        unknowns.push(Unknown { name, first_slot, depth });
        first_slot += depth + 1;
    }
    Ok(unknowns)
}

/// Resolves formulas, and differentiates the inputs and the defined names that have a prime in them.
struct Reader<'a> {
    scope: &'a mut Scope,
    inputs: &'a mut Vec<Input>,
    equations: &'a Equations,
}

const DEFINED: &str = "a defined name";

impl Reader<'_> {
    fn define(&mut self, definition: &Definition) -> Result<()> {
        let id = self.resolve(&definition.syntax)?;
        self.scope.define(&definition.name, 0, id, DEFINED, definition.span)
    }

    fn resolve(&mut self, syntax: &Postfix) -> Result<Id> {
        for (item, span) in syntax {
            if let Item::Name(name, primes @ 1..) = item {
                self.derivative(name, *primes, *span)?;
            }
        }
        self.scope.resolve(syntax)
    }

    fn derivative(&mut self, name: &str, primes: usize, span: Span) -> Result<Id> {
        let (role, known) = (self.scope.role(name), self.scope.lookup(name, primes, span));
        let Some(role) = role.filter(|_| known.is_err()) else { return known };
        if role == "an unknown" {
            return Err(too_high(&(name.to_owned() + &"'".repeat(primes)), span));
        } else if role != DEFINED && role != "an input" {
            return Err(span.error(format!("`{name}` is {role}, so it cannot also be an unknown")));
        } else if primes > limits::DEFINED_DERIVATIVE {
            let what = format!("as the derivative of {role}");
            return Err(limits::exceeded(&what, limits::DEFINED_DERIVATIVE).at(span));
        }
        let (lower, mut rates) = (self.derivative(name, primes - 1, span)?, Vec::new());
        for id in self.scope.graph.reachable([lower]) {
            let (node, graph) = (self.scope.graph.node(id), &mut self.scope.graph);
            let rate = match node {
                Node::Time => graph.constant(1.0, span)?,
                Node::Slot(slot) if self.equations.state_slots().contains(&slot) => {
                    graph.add(Node::Slot(slot + 1), span)?
                }
                Node::Slot(slot) => return Err(too_high(&(self.equations.slot_name(slot) + "'"), span)),
                Node::Input(index) => self.of_input(index, span)?,
                _ if matches!(node, Node::Impulse(_))
                    || (node.jumps() && graph.uses(id) != Default::default()) =>
                {
                    let error = graph.span(id).error(format!("this jumps, so `{name}` has no derivative"));
                    return Err(
                        error.help("write the derivative out, or name a function of `t` under [excitation]")
                    );
                }
                _ => continue,
            };
            rates.push((id, rate));
        }
        let id = Builder { graph: &mut self.scope.graph, span }.derivative(lower, rates)?;
        self.scope.define(name, primes, id, role, span)?;
        Ok(id)
    }

    /// The derivative of an input is an input too.
    fn of_input(&mut self, index: usize, span: Span) -> Result<Id> {
        if let Some(&(_, known)) = self.scope.derivatives.iter().find(|pair| pair.0 == index) {
            return self.scope.graph.add(Node::Input(known), span);
        }
        let name = &self.inputs[index].name;
        let Drive::Expression(formula) = self.inputs[index].drive else {
            let error = span.error(format!("`{name}` is given by samples, so it has no derivative"));
            return Err(error.help(format!(
                "give the samples of its derivative as the input `rate`, and add the equation `{name}' = rate`"
            )));
        };
        let drive = Drive::Expression(impulses::derivative(self.scope, formula, span)?);
        self.scope.derivatives.push((index, self.inputs.len()));
        self.inputs.push(Input { name: format!("{name}'"), drive, span });
        self.scope.graph.add(Node::Input(self.inputs.len() - 1), span)
    }
}

fn too_high(name: &str, span: Span) -> Error {
    span.error(format!("this needs `{name}`, which is a higher derivative than the equations determine"))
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
            let slot =
                find_slot(&names, &item.text()?.value, item.span(), &free, role).map_err(
                    |error| match self {
                        Self::Equations(system) if !system.definable.is_empty() => {
                            error.also(&format!("or from the defined names: {}", system.definable.join(", ")))
                        }
                        _ => error.also("or define it among the equations, as in `power = v^2/R`"),
                    },
                )?;
            free.retain(|&other| other != slot);
            Ok(signal(slot, item.span()))
        })
    }
}
