//! Reads the keys of `[system]` that leave the start to the generator: `equilibrium` and `initial = "settled"`.

use super::equations::find_slot;
use super::scope::Scope;
use super::{Equations, Model, Signal, System};
use crate::base::error::{Result, Span};
use crate::read::document::{Table, Value};
use crate::read::expr::{Graph, Id, Node};

/// The key `equilibrium`.
#[derive(Clone, Debug)]
pub struct Guess {
    /// Slots and their guessed values. There are none for `true`.
    pub values: Vec<(usize, f64)>,
    pub span: Span,
}

/// An equilibrium, about which the series is taken.
#[derive(Clone, Debug)]
pub struct Rest {
    pub slots: Vec<f64>,
    /// The constant inputs that hold it there.
    pub inputs: Vec<f64>,
    /// The values of the run-time parameters at which it was found.
    pub open: Vec<f64>,
    pub stability: Stability,
}

impl Rest {
    /// The value of a formula there.
    pub fn value_of(&self, graph: &Graph, root: Id) -> f64 {
        let leaf = |node: Node| match node {
            Node::Slot(slot) => self.slots[slot],
            Node::Input(index) => self.inputs[index],
            Node::Open(index) => self.open[index],
            _ => 0.0,
        };
        graph.evaluate_with(&graph.reachable([root]), leaf)[root]
    }
}

/// By the poles of the linear part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stability {
    Stable,
    /// None grows, but not all decay.
    Neutral,
    Unstable,
}

/// The entries of `initial`, unless it is a word.
pub fn initial_values<'a>(system: &Table<'a>) -> Result<Vec<Value<'a>>> {
    if system.get("initial").is_some_and(Value::is_table) { system.named("initial") } else { Ok(Vec::new()) }
}

/// Also gives the lines that state them.
pub fn read(
    system: &Table,
    scope: &mut Scope,
    equations: &mut Equations,
) -> Result<Vec<(&'static str, String)>> {
    let mut lines = Vec::new();
    if let Some(entry) = system.get("initial").filter(|entry| !entry.is_table()) {
        if !entry.text().is_ok_and(|text| text.value.trim().eq_ignore_ascii_case("settled")) {
            return Err(entry.must_be("a table such as { y = 0.1 }, or \"settled\""));
        }
        equations.settled = Some(entry.span());
        lines.push(("initial", "settled".into()));
    }
    let Some(entry) = system.get("equilibrium") else { return Ok(lines) };
    let mut guess = Guess { values: Vec::new(), span: entry.span() };
    if entry.is_table() {
        let names: Vec<String> = (0..equations.slots()).map(|slot| equations.slot_name(slot)).collect();
        let mut free: Vec<usize> = equations.unknowns.iter().map(|unknown| unknown.first_slot).collect();
        for item in entry.table()?.entries {
            let slot = find_slot(&names, item.key, item.key_span, &free, "an unknown, or is guessed twice")?;
            free.retain(|&other| other != slot);
            guess.values.push((slot, scope.number(item)?));
        }
    } else if !entry.boolean().map_err(|_| entry.must_be("true, or a guess such as { y = 0.1 }"))? {
        return Ok(lines);
    }
    equations.equilibrium = Some(guess);
    Ok(lines)
}

impl Model {
    pub fn equations(&self) -> Option<&Equations> {
        if let System::Equations(equations) = &self.system { Some(equations) } else { None }
    }

    /// The equilibrium that the series is taken about, if it is not taken about zero.
    pub fn rest(&self) -> Option<&Rest> {
        self.equations()?.rest.as_ref()
    }

    pub fn asks_for_rest(&self) -> bool {
        self.equations().is_some_and(|equations| equations.equilibrium.is_some())
    }

    /// Each signal's value at that equilibrium, or else zero.
    pub fn signals_at_rest(&self) -> Vec<f64> {
        let Some((system, rest)) = self.equations().zip(self.rest()) else {
            return vec![0.0; self.signals.len()];
        };
        let at_rest = |signal: &Signal| match signal.slot.checked_sub(system.slots()) {
            Some(index) => rest.value_of(&self.graph, system.defined[index].root),
            None => rest.slots[signal.slot],
        };
        self.signals.iter().map(at_rest).collect()
    }

    /// A copy whose signals are all the slots.
    pub fn showing_slots(&self) -> Self {
        let signal = |(slot, name)| Signal { name, slot, span: self.system.span() };
        Self {
            signals: self.system.slot_names().into_iter().enumerate().map(signal).collect(),
            ..self.clone()
        }
    }
}
