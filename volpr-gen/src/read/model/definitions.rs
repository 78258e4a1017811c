//! Tells the equations from the definitions among them, and finds the unknowns.

use super::scope::Scope;
use crate::base::error::{Result, Span};
use crate::base::limits;
use crate::read::expr::{Item, Operator, Postfix, Text, parse_equation};
use std::collections::BTreeMap;

/// A line such as `power = v^2/R`.
pub struct Definition {
    pub name: String,
    pub span: Span,
    pub syntax: Postfix,
    /// The highest derivative of it that is used.
    pub depth: usize,
}

pub struct Lines {
    /// Of the equations: the left side minus the right.
    pub residuals: Vec<Postfix>,
    /// Each after those that it uses.
    pub definitions: Vec<Definition>,
    /// The names that stand alone on the left of an equation, and have a meaning already.
    pub not_definitions: Vec<String>,
}

fn names(syntax: &Postfix) -> impl Iterator<Item = (&str, usize, Span)> {
    syntax.iter().filter_map(|(item, span)| match item {
        Item::Name(name, primes) => Some((name.as_str(), *primes, *span)),
        _ => None,
    })
}

fn lone_name(side: &Postfix) -> Option<(&str, Span)> {
    if let [(Item::Name(name, 0), span)] = &side[..] { Some((name, *span)) } else { None }
}

impl Lines {
    pub fn parse(texts: &[Text], scope: &Scope) -> Result<Self> {
        // `dy` and `dt` may be defined by the equations themselves, which shows if all names are taken as defined.
        let plain: Vec<_> = texts.iter().filter_map(|text| parse_equation(text, &|_| true).ok()).collect();
        let has_primes = |lines: &[[Postfix; 2]], name: &str| {
            lines.iter().flatten().flat_map(names).any(|used| used.0 == name && used.1 > 0)
        };
        let is_defined = |name: &str| {
            let is_left_side = |line: &[Postfix; 2]| lone_name(&line[0]).is_some_and(|lone| lone.0 == name);
            scope.has(name) || has_primes(&plain, name) || plain.iter().any(is_left_side)
        };
        let lines = texts.iter().map(|text| parse_equation(text, &is_defined)).collect::<Result<Vec<_>>>()?;
        let (mut residuals, mut definitions) = (Vec::new(), Vec::<Definition>::new());
        for [left, right] in &lines {
            // `v = x'` beside an equation for v' is the equation of x.
            let is_new = |&(name, _): &(&str, Span)| {
                !scope.has(name) && (!has_primes(&lines, name) || names(right).all(|used| used.1 == 0))
            };
            match lone_name(left).filter(is_new) {
                Some((name, span)) if definitions.iter().any(|other| other.name == name) => {
                    let error = span.error(format!("`{name}` is defined twice"));
                    return Err(error.help("join the cases with `if(a < b, then, else)`"));
                }
                Some((name, span)) => {
                    definitions.push(Definition { name: name.into(), span, syntax: right.clone(), depth: 0 });
                }
                None => {
                    let span = left[left.len() - 1].1.to(right[right.len() - 1].1);
                    residuals.push([left, right, &[(Item::Binary(Operator::Subtract), span)][..]].concat());
                }
            }
        }
        let lone = lines.iter().filter_map(|line| lone_name(&line[0])).map(|lone| lone.0.to_owned());
        let not_definitions =
            lone.filter(|name| definitions.iter().all(|other| other.name != *name)).collect();
        Ok(Self { residuals, definitions: in_order(definitions)?, not_definitions })
    }

    /// The unknowns in the order in which they appear with a prime, each with its highest derivative in the
    /// equations. The derivative of a defined name needs those of the names in it.
    pub fn unknowns(&mut self, scope: &Scope) -> Result<Vec<(String, usize, Span)>> {
        let mut depths: BTreeMap<String, (usize, Span)> = BTreeMap::new();
        let note = |depths: &mut BTreeMap<String, (usize, Span)>, syntax: &Postfix, more: usize| {
            for (name, primes, span) in names(syntax) {
                let known = depths.entry(name.into()).or_insert((0, span));
                if primes + more > 0 && (known.0 == 0 || span.0 < known.1.0) {
                    known.1 = span;
                }
                known.0 = known.0.max(primes + more);
            }
        };
        self.residuals.iter().for_each(|syntax| note(&mut depths, syntax, 0));
        // A definition that no equation uses adds no derivative to the equations.
        let mut unused = BTreeMap::new();
        for definition in self.definitions.iter_mut().rev() {
            let (used, besides) = (depths.remove(&definition.name), unused.remove(&definition.name));
            definition.depth = used.into_iter().chain(besides).map(|known| known.0).max().unwrap_or(0);
            if definition.depth > limits::DEFINED_DERIVATIVE {
                let what = "as the derivative of a defined name";
                return Err(limits::exceeded(what, limits::DEFINED_DERIVATIVE).at(definition.span));
            }
            used.into_iter().for_each(|(depth, _)| note(&mut depths, &definition.syntax, depth));
            note(&mut unused, &definition.syntax, definition.depth);
        }
        let is_unknown = |name: &str, depth: usize| depth > 0 && !scope.has(name);
        let unknowns = depths.into_iter().filter(|(name, (depth, _))| is_unknown(name, *depth));
        let mut unknowns: Vec<_> = unknowns.map(|(name, (depth, span))| (name, depth, span)).collect();
        // Where the file holds an equation with escapes, all its parts have one place.
        let mentions = || self.residuals.iter().flat_map(names).filter(|used| used.1 > 0);
        unknowns.sort_by_cached_key(|unknown| (unknown.2.0, mentions().position(|used| used.0 == unknown.0)));
        Ok(unknowns)
    }
}

fn in_order(mut waiting: Vec<Definition>) -> Result<Vec<Definition>> {
    if let Some(excess) = waiting.get(limits::DEFINITIONS) {
        return Err(limits::exceeded("defined names", limits::DEFINITIONS).at(excess.span));
    }
    let mut ordered = Vec::new();
    while !waiting.is_empty() {
        let (mut path, index) = (vec![0], |name: &str| waiting.iter().position(|other| other.name == name));
        while let Some(next) = names(&waiting[path[path.len() - 1]].syntax).find_map(|used| index(used.0)) {
            if let Some(first) = path.iter().position(|&step| step == next) {
                let circle = path[first..].iter().chain([&next]).map(|&step| waiting[step].name.as_str());
                let (circle, name) = (Vec::from_iter(circle).join(" -> "), &waiting[next].name);
                return Err(waiting[next].span.error(format!("this is an algebraic loop: {circle}")).help(format!(
                    "solve it for `{name}` by hand, or give `{name}` a short lag: `tau*{name}' + {name} = ...`"
                )));
            }
            path.push(next);
        }
        ordered.push(waiting.remove(path[path.len() - 1]));
    }
    Ok(ordered)
}
