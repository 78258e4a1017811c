//! Sums of products without time in them: polynomials of run-time values, and filter updates.

use super::{Operand, Product};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Monomial};
use rustc_hash::FxHashMap;

/// A value in a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    One,
    Input(usize),
    Row(usize),
}

/// Each row is a sum of entries `factor · a · b` over the inputs and the rows before it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Network {
    pub inputs: usize,
    pub rows: Vec<Vec<(f64, Source, Source)>>,
    pub outputs: Vec<Source>,
}

impl Network {
    pub fn row(&mut self, entries: Vec<(f64, Source, Source)>) -> Source {
        if let [(1.0, only, Source::One)] = entries[..] {
            return only;
        }
        self.rows.push(entries);
        Source::Row(self.rows.len() - 1)
    }

    /// One output for each polynomial. Every monomial is computed once, by one product.
    pub fn of_polynomials(polynomials: &[Coefficient], variables: usize, precision: Precision) -> Self {
        let mut network = Self { inputs: variables, ..Self::default() };
        let mut known = FxHashMap::from_iter([(Monomial::ONE, Source::One)]);
        for polynomial in polynomials {
            let terms = polynomial.terms().iter().filter(|term| term.1.abs() > precision.pick(1e-280, 1e-30));
            let entries = terms
                .map(|&(monomial, factor)| (factor, network.monomial(monomial, &mut known), Source::One))
                .collect();
            let output = network.row(entries);
            network.outputs.push(output);
        }
        network
    }

    fn monomial(&mut self, monomial: Monomial, known: &mut FxHashMap<Monomial, Source>) -> Source {
        if let Some(&source) = known.get(&monomial) {
            return source;
        }
        let nearest = monomial.factorings().min_by_key(|(_, rest)| !known.contains_key(rest));
        let (variable, rest) = nearest.expect("the empty monomial is known");
        let rest = self.monomial(rest, known);
        let source = self.row(vec![(1.0, Source::Input(variable), rest)]);
        *known.entry(monomial).or_insert(source)
    }

    /// Where a value lies in the array that holds 1, then the inputs, then the rows.
    pub fn position(&self, source: Source) -> usize {
        match source {
            Source::One => 0,
            Source::Input(index) => 1 + index,
            Source::Row(index) => 1 + self.inputs + index,
        }
    }

    pub fn entries(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    /// Whether it is printed as straight lines, and not as tables and a loop.
    pub fn is_straight(&self) -> bool {
        self.entries() <= 4000
    }

    /// A row as products of the values that `position` numbers.
    pub fn products(&self, row: usize) -> Vec<Product> {
        let product = |&(factor, a, b): &(f64, Source, Source)| {
            let values = [a, b]
                .into_iter()
                .filter(|&source| source != Source::One)
                .map(|source| Operand::Value(self.position(source)));
            let literal = (factor.abs() != 1.0 || (a, b) == (Source::One, Source::One))
                .then_some(Operand::Literal(factor.abs()));
            Product { negative: factor < 0.0, factors: literal.into_iter().chain(values).collect() }
        };
        self.rows[row].iter().map(product).collect()
    }

    /// The outputs, with every operation rounded as generated code rounds it.
    pub fn evaluate(&self, inputs: &[f64], precision: Precision) -> Vec<f64> {
        let round = |x: f64| precision.round(x);
        let mut values: Vec<f64> = std::iter::once(1.0).chain(inputs.iter().map(|&x| round(x))).collect();
        for row in &self.rows {
            let entry = |&(factor, a, b): &(f64, Source, Source)| {
                round(round(round(factor) * values[self.position(a)]) * values[self.position(b)])
            };
            values.push(row.iter().map(entry).fold(0.0, |sum, x| round(sum + x)));
        }
        self.outputs.iter().map(|&output| values[self.position(output)]).collect()
    }
}
