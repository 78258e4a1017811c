//! Expands the residuals into linear combinations and products of two, keeping factors factored.

use super::{Atom, Combination, Expansion, Operand, taylor};
use crate::base::error::{Cause, Error, Result, Span};
use crate::base::limits;
use crate::maths::algebra::Coefficient;
use crate::prepare::Variables;
use crate::read::expr::{Function, Graph, Id, Node, Operator};
use crate::read::model::{Equations, Rest};
use rustc_hash::FxHashMap;

/// A value at rest, and what varies about it.
#[derive(Clone, Default)]
struct Value {
    rest: Coefficient,
    varying: Combination,
}

impl Value {
    fn of(atom: Atom) -> Self {
        Self::about(0.0, atom)
    }

    fn about(rest: f64, atom: Atom) -> Self {
        Self { rest: rest.into(), varying: [(atom, 1.0.into())].into() }
    }

    fn fixed(rest: impl Into<Coefficient>) -> Self {
        Self { rest: rest.into(), varying: Combination::new() }
    }

    fn add(&mut self, other: &Value, factor: &Coefficient) -> Result<()> {
        self.rest.add(&other.rest.times(factor)?, 1.0);
        for (atom, coefficient) in &other.varying {
            self.varying.entry(*atom).or_default().add(&coefficient.times(factor)?, 1.0);
        }
        self.varying.retain(|_, coefficient| !coefficient.is_zero());
        Ok(())
    }

    fn scaled(&self, factor: f64) -> Result<Self> {
        let mut scaled = Self::default();
        scaled.add(self, &factor.into())?;
        Ok(scaled)
    }

    fn about_rest(&self) -> Self {
        Self { rest: Coefficient::default(), varying: self.varying.clone() }
    }
}

struct Expander<'a> {
    variables: &'a Variables,
    rest: Option<&'a Rest>,
    expansion: Expansion,
}

impl Expansion {
    pub fn new(graph: &Graph, system: &Equations, variables: &Variables) -> Result<Self> {
        let (mut expansion, linear) = Self::with_open_poles(graph, system, variables)?;
        for (factors, &residual) in linear.iter().zip(&system.residuals) {
            let number = |(slot, factor): (usize, &Coefficient)| {
                let reason = format!(
                    "multiplies `{}` in the linear part, so it would move a pole",
                    system.slot_name(slot)
                );
                variables.number(factor, &reason, graph.span(residual))
            };
            expansion.linear.push(factors.iter().enumerate().map(number).collect::<Result<_>>()?);
        }
        Ok(expansion)
    }

    /// Without its linear part, whose factors come apart and may depend on the variables.
    pub fn with_open_poles(
        graph: &Graph,
        system: &Equations,
        variables: &Variables,
    ) -> Result<(Self, Vec<Vec<Coefficient>>)> {
        let mut expander = Expander { variables, rest: system.rest.as_ref(), expansion: Self::default() };
        // A branch that is not taken at rest needs no series, so a failure counts only once it is used.
        let mut values: FxHashMap<Id, Result<Value>> = FxHashMap::default();
        for id in graph.reachable(system.roots()) {
            let (node, span) = (graph.node(id), graph.span(id));
            let value = match variables.fixed(id) {
                Some(fixed) => Ok(Value::fixed(fixed.clone())),
                None => expander.node(node, &values, span).map_err(|error| error.at(span)),
            };
            let checked = |value: Value| {
                let is_finite = value.varying.values().chain([&value.rest]).all(|c| c.bound().is_finite());
                if is_finite { Ok(value) } else { Err(span.error("the power series of this term overflows")) }
            };
            values.insert(id, value.and_then(checked));
        }
        let (mut expansion, mut factors) = (expander.expansion, Vec::new());
        for defined in &system.defined {
            let Value { mut rest, mut varying } = values[&defined.root].clone()?;
            if let Some(found) = &system.rest {
                // That is its order 0.
                rest.add(&found.value_of(graph, defined.root).into(), -1.0);
            }
            varying.extend((!rest.is_zero()).then_some((Atom::Unit, rest)));
            expansion.defined.push(varying);
        }
        for &residual in &system.residuals {
            let Value { mut rest, varying } = values[&residual].clone()?;
            if let Some(found) = &system.rest {
                // Only rounding is left at an equilibrium, and what run-time parameters add away from these values.
                let left = rest.value(&variables.values(&found.open));
                rest.add(&left.into(), -1.0);
            }
            let (mut linear, mut load) = (vec![Coefficient::default(); system.slots()], Combination::new());
            for (&atom, factor) in
                varying.iter().chain([(&Atom::Unit, &rest)]).filter(|term| !term.1.is_zero())
            {
                if let Atom::Slot(slot) = atom {
                    linear[slot] = factor.clone();
                } else {
                    load.insert(atom, factor.scaled(-1.0));
                }
            }
            factors.push(linear);
            expansion.loads.push(load);
        }
        let inputs = system.rest.iter().flat_map(|rest| rest.inputs.iter().copied().enumerate());
        expansion.biases = inputs.filter(|bias| bias.1 != 0.0).collect();
        Ok((expansion, factors))
    }
}

fn no_series(what: &str, rest: Option<&Rest>) -> Error {
    let place = if rest.is_some() { "equilibrium" } else { "origin" };
    Error::new(format!("{what} has no power series at the {place}, so the equation has no Volterra series"))
        .caused_by(Cause::NoSeries)
        .help("add the line `method = \"fitted\"` under [solver], which needs none")
}

impl Expander<'_> {
    fn node(&mut self, node: Node, values: &FxHashMap<Id, Result<Value>>, span: Span) -> Result<Value> {
        let value = |id: Id| values[&id].as_ref().map_err(Clone::clone);
        self.expansion.has_corners |= node.switch().is_some();
        if let Node::Select { test, above, below, .. } = node {
            return match self.variables.number(&value(test)?.rest, "shifts a corner", span)? {
                0.0 => Err(no_series("this corner", self.rest)),
                side => value(if side > 0.0 { above } else { below }).cloned(),
            };
        }
        let operands: Vec<&Value> = node.operands().map(value).collect::<Result<_>>()?;
        match (node, &operands[..]) {
            (Node::Slot(slot), _) => {
                Ok(Value::about(self.rest.map_or(0.0, |rest| rest.slots[slot]), Atom::Slot(slot)))
            }
            (Node::Input(index), _) => {
                Ok(Value::about(self.rest.map_or(0.0, |rest| rest.inputs[index]), Atom::Input(index)))
            }
            (Node::Call(Function::Negate, _), [a]) => a.scaled(-1.0),
            (Node::Call(function, _), [a]) => self.function(function, a, span),
            (Node::Binary(operator @ (Operator::Add | Operator::Subtract), ..), &[a, b]) => {
                let mut sum = a.clone();
                sum.add(b, &operator.apply(0.0, 1.0).into())?;
                Ok(sum)
            }
            (Node::Binary(Operator::Multiply, ..), [a, b]) => self.product(a, b),
            (Node::Binary(Operator::Divide, ..), [a, b]) => {
                let reciprocal = self.power(b, -1.0, span)?;
                self.product(a, &reciprocal)
            }
            (Node::Binary(Operator::Power, ..), [a, b]) if b.varying.is_empty() => {
                self.power(a, self.variables.number(&b.rest, "is in an exponent", span)?, span)
            }
            (Node::Binary(Operator::Power, ..), [a, b]) => {
                let logarithm = self.function(Function::Log, a, span)?;
                let exponent = self.product(&logarithm, b)?;
                self.function(Function::Exp, &exponent, span)
            }
            _ => unreachable!("time was taken out of the residuals"),
        }
    }

    fn function(&mut self, function: Function, argument: &Value, span: Span) -> Result<Value> {
        let name = format!("`{}`", function.name());
        let at = self.variables.number(&argument.rest, &format!("shifts the argument of {name}"), span)?;
        self.compose(
            taylor::of_function(function, at, limits::ORDER).ok_or_else(|| no_series(&name, self.rest))?,
            argument,
        )
    }

    fn power(&mut self, base: &Value, exponent: f64, span: Span) -> Result<Value> {
        if exponent.fract() == 0.0 && (0.0..=limits::ORDER as f64).contains(&exponent) {
            return (0..exponent as usize).try_fold(Value::fixed(1.0), |power, _| self.product(&power, base));
        }
        let at = self.variables.number(&base.rest, "is in a denominator or under a root", span)?;
        if at == 0.0 && exponent.fract() == 0.0 && exponent > 0.0 {
            return Err(limits::exceeded("as the degree of a term", limits::ORDER));
        }
        let what = if exponent < 0.0 { "this quotient" } else { "this fractional power" };
        self.compose(
            taylor::of_power(exponent, at, limits::ORDER).ok_or_else(|| no_series(what, self.rest))?,
            base,
        )
    }

    fn compose(&mut self, (unit, series): (f64, Vec<f64>), argument: &Value) -> Result<Value> {
        let variable = argument.about_rest().scaled(1.0 / unit)?;
        let (mut sum, mut power) = (Value::fixed(series[0]), Value::fixed(1.0));
        for &coefficient in &series[1..] {
            power = self.product(&power, &variable)?;
            sum.add(&power, &coefficient.into())?;
        }
        Ok(sum)
    }

    fn product(&mut self, a: &Value, b: &Value) -> Result<Value> {
        /// Every order computes each product, so this bounds the time of all the solvers.
        const PRODUCTS: usize = 10_000;
        let mut product = Value::default();
        product.add(b, &a.rest)?;
        product.add(&a.about_rest(), &b.rest)?;
        if a.varying.is_empty() || b.varying.is_empty() {
            return Ok(product);
        }
        let mut pair = [self.operand(&a.varying), self.operand(&b.varying)];
        pair.sort_unstable();
        if self.lowest_of_product(pair) <= limits::ORDER {
            let products = &mut self.expansion.products;
            let index = products.iter().position(|known| *known == pair).unwrap_or(products.len());
            if index == PRODUCTS {
                return Err(limits::exceeded("products in the power series of the equations", PRODUCTS));
            }
            products.extend((index == products.len()).then_some(pair));
            product.add(&Value::of(Atom::Product(index)), &1.0.into())?;
        }
        Ok(product)
    }

    fn lowest_of_product(&self, pair: [usize; 2]) -> usize {
        pair.iter().map(|&operand| self.expansion.operands[operand].lowest).sum()
    }

    fn operand(&mut self, combination: &Combination) -> usize {
        if let Some(known) =
            self.expansion.operands.iter().position(|known| known.combination == *combination)
        {
            return known;
        }
        let lowest = |atom: &Atom| match *atom {
            Atom::Product(index) => self.lowest_of_product(self.expansion.products[index]),
            _ => 1,
        };
        let lowest = combination.keys().map(lowest).min().unwrap_or(1);
        self.expansion.operands.push(Operand { combination: combination.clone(), lowest });
        self.expansion.operands.len() - 1
    }
}
