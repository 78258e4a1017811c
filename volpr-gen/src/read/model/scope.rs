//! Gives names their meaning: parameters in any order, run-time parameters, inputs and unknowns.

use super::OpenParameter;
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use crate::read::document::{Table, Value};
use crate::read::expr::{Graph, Id, Item, Node, Postfix, Text, canonical_name, is_name, parse};
use std::collections::BTreeMap;

/// The product of three such settings stays a normal number.
const POSITIVE: std::ops::Range<f64> = 1e-100..1e100;

#[derive(Default)]
pub struct Scope {
    pub graph: Graph,
    /// By name and count of primes.
    names: BTreeMap<(String, usize), (Id, &'static str)>,
}

/// The name that a key defines.
pub fn defined_name(entry: Value) -> Result<String> {
    match canonical_name(entry.key) {
        (name, 0) if is_name(&name) => Ok(name),
        _ => Err((entry.key_span.error(format!("`{}` cannot be a name", entry.key)))
            .help("a name is letters, digits and underscores, and starts with a letter")),
    }
}

impl Scope {
    /// A scope with `t`, `pi` and the file's parameters, after the replacements in `set`.
    pub fn of_parameters(root: &Table, set: &[(String, String)]) -> Result<(Self, Vec<OpenParameter>)> {
        let mut scope = Self::default();
        let nowhere = Span::default();
        scope.define_node("t", 0, Node::Time, "time", nowhere)?;
        scope.define_node("pi", 0, Node::Constant(std::f64::consts::PI.to_bits()), "a constant", nowhere)?;

        let mut texts: BTreeMap<String, (Text, Span)> = BTreeMap::new();
        for entry in root.named("parameters")? {
            if texts.insert(defined_name(entry)?, (entry.expression()?, entry.key_span)).is_some() {
                return Err(entry
                    .key_span
                    .error(format!("`{}` is defined twice, in two spellings", entry.key)));
            }
        }
        let mut ranges = Vec::new();
        for entry in root.named("runtime")? {
            ranges.push((defined_name(entry)?, entry));
        }
        for (typed, value) in set {
            let name = canonical_name(typed).0;
            if !texts.contains_key(&name) && ranges.iter().all(|range| range.0 != name) {
                let known = texts.keys().chain(ranges.iter().map(|range| &range.0)).map(String::as_str);
                return Err(
                    Error::new(format!("--set: the model has no parameter `{name}`")).suggest(&name, known)
                );
            }
            texts.insert(name, (Text { value: value.clone(), ..Text::default() }, nowhere));
        }
        let is_set = |name: &str| set.iter().any(|(typed, _)| canonical_name(typed).0 == name);
        let (fixed, open): (Vec<_>, Vec<_>) = ranges.into_iter().partition(|range| is_set(&range.0));
        if let Some((_, entry)) = open.get(limits::RUNTIME_PARAMETERS) {
            return Err(
                limits::exceeded("run-time parameters", limits::RUNTIME_PARAMETERS).at(entry.key_span)
            );
        }
        let mut usual = Vec::new();
        for (index, (name, entry)) in open.iter().enumerate() {
            scope.define_node(name, 0, Node::Open(index), "a run-time parameter", entry.key_span)?;
            usual.push(texts.remove(name));
        }
        scope.define_parameters(&texts)?;

        for (name, entry) in &fixed {
            let ([low, high], value) = (scope.range(*entry)?, scope.number_in(&texts[name].0)?);
            if !(low..=high).contains(&value) {
                return Err(entry.span().error(format!("--set: {name} = {value} is outside this range")));
            }
        }
        let mut parameters = Vec::new();
        for ((name, entry), usual) in open.into_iter().zip(usual) {
            let range = scope.range(entry)?;
            let given = usual.map(|(text, _)| scope.number_in(&text)).transpose()?;
            let usual =
                given.filter(|x| (range[0]..=range[1]).contains(x)).unwrap_or(range[0].midpoint(range[1]));
            parameters.push(OpenParameter { name, range, usual, span: entry.key_span });
        }
        Ok((scope, parameters))
    }

    /// Defines each parameter after those that it uses.
    fn define_parameters(&mut self, texts: &BTreeMap<String, (Text, Span)>) -> Result<()> {
        let blame = |name: &str, error: Error| match texts[name] {
            (ref text, Span(0, 0)) => Error::new(format!("--set {name}={}: {}", text.value, error.message())),
            _ => error,
        };
        let mut syntaxes = BTreeMap::new();
        for (name, (text, _)) in texts {
            syntaxes.insert(name.as_str(), parse(text).map_err(|error| blame(name, error))?);
        }
        let mut begun = std::collections::BTreeSet::new();
        for first in texts.keys() {
            // Each parameter that is waiting, and how far its expression has been searched.
            let mut path = vec![(first.as_str(), 0)];
            while let Some((name, position)) = path.pop() {
                if position == 0 && !begun.insert(name) {
                    continue;
                }
                let Some((item, span)) = syntaxes[name].get(position) else {
                    let id = self.resolve(&syntaxes[name]).map_err(|error| blame(name, error))?;
                    if self.graph.uses(id).time {
                        let error = texts[name].0.span.error("a parameter cannot depend on `t`");
                        return Err(blame(name, error.help("a function of time goes under [excitation]")));
                    }
                    self.define(name, 0, id, "a parameter", texts[name].1)?;
                    continue;
                };
                path.push((name, position + 1));
                if let Item::Name(used, 0) = item
                    && let Some((&used, _)) = syntaxes.get_key_value(used.as_str())
                    && !self.names.contains_key(&(used.into(), 0))
                {
                    if begun.contains(used) {
                        let cycle: Vec<&str> =
                            path.iter().map(|step| step.0).skip_while(|&step| step != used).collect();
                        let message =
                            format!("these parameters form a cycle: {} -> {used}", cycle.join(" -> "));
                        return Err(span.error(message));
                    }
                    path.push((used, 0));
                }
            }
        }
        Ok(())
    }

    fn range(&mut self, entry: Value) -> Result<[f64; 2]> {
        match entry.each(|item| self.number(item))?[..] {
            [low, high] if low < high => Ok([low, high]),
            _ => Err(entry.must_be("a range from low to high, such as [0, 1]")),
        }
    }

    fn define(&mut self, name: &str, primes: usize, id: Id, role: &'static str, span: Span) -> Result<()> {
        match self.names.insert((name.into(), primes), (id, role)) {
            None => Ok(()),
            Some((_, taken)) => {
                let error = span.error(format!("`{name}` is {taken}, so it cannot also be {role}"));
                Err(match taken {
                    "an input" => error
                        .help("a prime marks an unknown: write an input's derivative as an input of its own"),
                    _ => error,
                })
            }
        }
    }

    pub fn define_node(
        &mut self,
        name: &str,
        primes: usize,
        node: Node,
        role: &'static str,
        span: Span,
    ) -> Result<()> {
        let id = self.graph.add(node, span)?;
        self.define(name, primes, id, role, span)
    }

    pub fn resolve(&mut self, syntax: &Postfix) -> Result<Id> {
        let mut stack = Vec::new();
        for &(ref item, span) in syntax {
            let mut operand = || stack.pop().expect("the parser emits operands first");
            let id = match item {
                Item::Number(value) => self.graph.constant(*value, span)?,
                Item::Name(name, primes) => self.lookup(name, *primes, span)?,
                Item::Call(function) => self.graph.add(Node::Call(*function, operand()), span)?,
                Item::Binary(operator) => {
                    let right = operand();
                    self.graph.add(Node::Binary(*operator, operand(), right), span)?
                }
            };
            stack.push(id);
        }
        Ok(stack[0])
    }

    fn lookup(&self, name: &str, primes: usize, span: Span) -> Result<Id> {
        self.names.get(&(name.into(), primes)).map(|found| found.0).ok_or_else(|| {
            let known = self.names.keys().filter(|key| key.1 == 0).map(|key| key.0.as_str());
            let error = span.error(format!("`{name}{}` is not defined here", "'".repeat(primes)));
            let error =
                error.help("define it under [parameters] or [excitation]; an unknown appears with a prime");
            match name {
                "e" => error.help("write `exp(x)` for e^x"),
                _ if name.chars().count() > 1 => error.suggest(name, known),
                _ => error,
            }
        })
    }

    pub fn expression(&mut self, text: &Text) -> Result<Id> {
        self.resolve(&parse(text)?)
    }

    fn number_in(&mut self, text: &Text) -> Result<f64> {
        let id = self.expression(text)?;
        self.graph
            .value(id)
            .ok_or_else(|| text.span.error("this must be a constant, known when the code is generated"))
    }

    /// A number, or an expression of the fixed parameters.
    pub fn number(&mut self, value: Value) -> Result<f64> {
        self.number_in(&value.expression()?)
    }

    pub fn positive(&mut self, value: Value) -> Result<f64> {
        Some(self.number(value)?).filter(|x| POSITIVE.contains(x)).ok_or_else(|| {
            value.must_be(&format!("above zero, from {:e} to {:e}", POSITIVE.start, POSITIVE.end))
        })
    }

    /// The fixed parameters and their values.
    pub fn constants(&self) -> impl Iterator<Item = (&str, f64)> {
        let parameters = self.names.iter().filter(|entry| entry.1.1 == "a parameter");
        parameters.filter_map(|(key, &(id, _))| Some((key.0.as_str(), self.graph.value(id)?)))
    }
}
