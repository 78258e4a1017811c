//! Gives names their meaning: parameters in any order, run-time parameters, inputs and unknowns.

use super::OpenParameter;
use super::impulses::{self, Placeholder};
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use crate::read::document::{Table, Value};
use crate::read::expr::{
    Builder, DELAYS, Function, Graph, Id, Item, MATRICES, Node, Operand, Postfix, Text, call, canonical_name,
    check_call, compare, is_name, parse,
};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The product of three such settings stays a normal number.
const POSITIVE: std::ops::Range<f64> = 1e-100..1e100;

#[derive(Default)]
pub struct Scope {
    pub graph: Graph,
    /// By name and count of primes.
    names: BTreeMap<(String, usize), (Id, &'static str)>,
    /// The parameters that are lists.
    lists: BTreeMap<String, Rc<[Id]>>,
    pub placeholders: Vec<Placeholder>,
    /// Pairs of an input and the one that is its derivative.
    pub derivatives: Vec<(usize, usize)>,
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
    /// The open parameters are those of run time, and then the `free` ones.
    pub fn of_parameters(
        root: &Table,
        set: &[(String, String)],
        free: &[String],
    ) -> Result<(Self, Vec<OpenParameter>)> {
        let mut scope = Self::default();
        let nowhere = Span::default();
        scope.define_node("t", 0, Node::Time, "time", nowhere)?;
        scope.define_node("pi", 0, Node::Constant(std::f64::consts::PI.to_bits()), "a constant", nowhere)?;

        let mut texts: BTreeMap<String, (Text, Span)> = BTreeMap::new();
        let mut lists = Vec::new();
        for entry in root.named("parameters")? {
            if entry.is_list() {
                lists.push((defined_name(entry)?, entry));
            } else if texts.insert(defined_name(entry)?, (entry.expression()?, entry.key_span)).is_some() {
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
            if lists.iter().any(|list| list.0 == name) {
                return Err(Error::new(format!("--set: `{name}` is a list"))
                    .help("write its items as expressions of other parameters, and set those"));
            }
            if !texts.contains_key(&name) && ranges.iter().all(|range| range.0 != name) {
                let known = texts.keys().chain(ranges.iter().map(|range| &range.0)).map(String::as_str);
                return Err(
                    Error::new(format!("--set: the model has no parameter `{name}`")).suggest(&name, known)
                );
            }
            texts.insert(name, (Text { value: value.clone(), ..Text::default() }, nowhere));
        }
        ranges.retain(|range| !free.contains(&range.0));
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
        let free = Self::guesses(root, set, free)?;
        for (index, parameter) in (open.len()..).zip(&free) {
            scope.define_node(&parameter.name, 0, Node::Open(index), "a parameter", nowhere)?;
            texts.remove(&parameter.name);
        }
        scope.define_parameters(&texts, &lists)?;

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
        Ok((scope, [parameters, free].concat()))
    }

    /// The parameters that are to be fitted, at the values that the file gives them.
    fn guesses(root: &Table, set: &[(String, String)], free: &[String]) -> Result<Vec<OpenParameter>> {
        if free.is_empty() {
            return Ok(Vec::new());
        }
        let (scope, open) = Self::of_parameters(root, set, &[])?;
        let known = || scope.constants().chain(open.iter().map(|open| (open.name.as_str(), open.usual)));
        let guess = |name: &String| match known().find(|known| known.0 == name) {
            Some((_, usual)) => Ok(OpenParameter {
                name: name.clone(),
                range: [f64::MIN, f64::MAX],
                usual,
                span: Span::default(),
            }),
            None => Err(Error::new(format!(
                "--free: the model has no parameter `{name}` that is a single number"
            ))
            .help("give it a first guess under [parameters]")
            .suggest(name, known().map(|known| known.0))),
        };
        free.iter().map(guess).collect()
    }

    /// Defines each parameter after those that it uses.
    fn define_parameters(
        &mut self,
        texts: &BTreeMap<String, (Text, Span)>,
        lists: &[(String, Value)],
    ) -> Result<()> {
        let blame = |name: &str, error: Error| match texts.get(name) {
            Some((text, Span(0, 0))) => {
                Error::new(format!("--set {name}={}: {}", text.value, error.message()))
            }
            _ => error,
        };
        let mut syntaxes = BTreeMap::new();
        for (name, entry) in lists {
            if let Some(row) = entry.items().into_iter().find(|item| item.is_list()) {
                return Err(row.span().error(format!("`{name}` is a matrix")).help(MATRICES));
            }
            syntaxes.insert(name.as_str(), entry.each(|item| parse(&item.expression()?))?.concat());
        }
        for (name, (text, _)) in texts {
            syntaxes.insert(name.as_str(), parse(text).map_err(|error| blame(name, error))?);
        }
        let mut begun = std::collections::BTreeSet::new();
        for first in texts.keys().chain(lists.iter().map(|list| &list.0)) {
            // Each parameter that is waiting, and how far its expression has been searched.
            let mut path = vec![(first.as_str(), 0)];
            while let Some((name, position)) = path.pop() {
                if position == 0 && !begun.insert(name) {
                    continue;
                }
                let Some((item, span)) = syntaxes[name].get(position) else {
                    let ids = self.resolve_each(&syntaxes[name]).map_err(|error| blame(name, error))?;
                    let list = lists.iter().find(|list| list.0 == name).map(|list| list.1);
                    if ids.iter().any(|&id| self.graph.uses(id).time) {
                        let span = list.map_or_else(|| texts[name].0.span, Value::span);
                        let error = span.error("a parameter cannot depend on `t`");
                        return Err(blame(name, error.help("a function of time goes under [excitation]")));
                    }
                    match list {
                        None => self.define(name, 0, ids[0], "a parameter", texts[name].1)?,
                        Some(list) => {
                            self.define(name, 0, ids[0], "a list", list.key_span)?;
                            self.lists.insert(name.into(), ids.into());
                        }
                    }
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

    pub fn define(
        &mut self,
        name: &str,
        primes: usize,
        id: Id,
        role: &'static str,
        span: Span,
    ) -> Result<()> {
        match self.names.insert((name.into(), primes), (id, role)) {
            None => Ok(()),
            Some((_, taken)) => Err(span.error(format!("`{name}` is {taken}, so it cannot also be {role}"))),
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

    pub fn has(&self, name: &str) -> bool {
        self.role(name).is_some()
    }

    /// What a name is, as in "an input".
    pub fn role(&self, name: &str) -> Option<&'static str> {
        self.names.get(&(name.into(), 0)).map(|found| found.1)
    }

    pub fn resolve(&mut self, syntax: &Postfix) -> Result<Id> {
        Ok(self.resolve_each(syntax)?[0])
    }

    /// For expressions that follow one another.
    fn resolve_each(&mut self, syntax: &Postfix) -> Result<Vec<Id>> {
        let mut stack: Vec<(Operand, Span)> = Vec::new();
        for &(ref item, span) in syntax {
            let count = match item {
                Item::Number(_) | Item::Name(..) => 0,
                Item::Negate => 1,
                Item::Binary(_) | Item::Compare(_) => 2,
                Item::Call(name, count) => self.check_call(name, *count, span).map(|()| *count)?,
            };
            let operands = stack.split_off(stack.len() - count);
            let operand = match item {
                Item::Name(name, 0) if self.lists.contains_key(name) => {
                    Operand::List(self.lists[name].clone())
                }
                Item::Name(name, primes) => Operand::Value(Ok(self.lookup(name, *primes, span)?)),
                _ => self.apply(item, operands, span).unwrap_or_else(|error| Operand::Value(Err(error))),
            };
            stack.push((operand, span));
        }
        self.values(stack)
    }

    fn values(&mut self, operands: Vec<(Operand, Span)>) -> Result<Vec<Id>> {
        let graph = &mut self.graph;
        operands.into_iter().map(|(operand, span)| operand.value(&mut Builder { graph, span })).collect()
    }

    fn apply(&mut self, item: &Item, operands: Vec<(Operand, Span)>, span: Span) -> Result<Operand> {
        if let Item::Call(name, _) = item
            && name != "delta"
        {
            let arguments = operands.into_iter().map(|operand| operand.0).collect();
            return Ok(Operand::Value(call(&mut Builder { graph: &mut self.graph, span }, name, arguments)));
        }
        Ok(Operand::Value(match (item, &self.values(operands)?[..]) {
            (Item::Number(value), _) => self.graph.constant(*value, span),
            (Item::Negate, &[a]) => self.graph.add(Node::Call(Function::Negate, a), span),
            (Item::Binary(operator), &[a, b]) => self.graph.add(Node::Binary(*operator, a, b), span),
            (Item::Compare(comparison), &[a, b]) => return Ok(compare(*comparison, a, b)),
            (_, values) => impulses::delta(self, values[0], span),
        }))
    }

    /// No function's name is reserved, so a name of the model is blamed only if it is no function too.
    fn check_call(&self, name: &str, count: usize, span: Span) -> Result<()> {
        let Some(role) = self.role(name.trim_end_matches('\'')) else { return check_call(name, count, span) };
        check_call(name, count, span).map_err(|_| {
            let error = span.error(format!("`{name}` is {role}, and not a function"));
            let error =
                error.help(format!("write `{name}*(...)` for a product, and `{name}` for `{name}(t)`"));
            match role {
                "a list" => error.help(format!("write `interp(x, xs, {name})` for a table")).also(MATRICES),
                "an unknown" | "an input" | "a defined name" => error.also(DELAYS),
                _ => error,
            }
        })
    }

    pub fn lookup(&self, name: &str, primes: usize, span: Span) -> Result<Id> {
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

    /// The lists that are fixed, and their values.
    pub fn tables(&self) -> impl Iterator<Item = (&str, Vec<f64>)> {
        self.lists.iter().filter_map(|(name, ids)| {
            Some((name.as_str(), ids.iter().map(|&id| self.graph.value(id)).collect::<Option<_>>()?))
        })
    }

    /// The fixed parameters and their values.
    pub fn constants(&self) -> impl Iterator<Item = (&str, f64)> {
        let parameters = self.names.iter().filter(|entry| entry.1.1 == "a parameter");
        parameters.filter_map(|(key, &(id, _))| Some((key.0.as_str(), self.graph.value(id)?)))
    }
}
