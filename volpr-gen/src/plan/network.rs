//! Sums of products without time in them: polynomials of run-time values, and filter updates.

use super::program::{Array, Body, Data, Expr, Rows, Type, Value};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Monomial};
use rustc_hash::FxHashMap;

/// The most products that are written out. Past that, compile time grows faster than the code.
const STRAIGHT: usize = 4000;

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
            let terms = polynomial.terms().iter().filter(|term| term.1.abs() > precision.negligible());
            let entries = terms
                .map(|&(monomial, factor)| (factor, network.monomial(monomial, &mut known), Source::One))
                .collect();
            let output = network.row(entries);
            network.outputs.push(output);
        }
        network
    }

    /// A polynomial by Horner's rule, which takes one product for each term and keeps few values at a time.
    pub fn nested(&mut self, polynomial: &Coefficient) -> Source {
        let (factor, source) = self.nest(polynomial.terms().to_vec());
        self.row(vec![(factor, source, Source::One)])
    }

    /// Gives a factor, and what that multiplies. The variable that most terms have is taken out first.
    fn nest(&mut self, mut terms: Vec<(Monomial, f64)>) -> (f64, Source) {
        let without = |term: &(Monomial, f64), variable: usize| {
            term.0.factorings().find(|factoring| factoring.0 == variable).map(|(_, rest)| (rest, term.1))
        };
        let mut entries = Vec::new();
        loop {
            let count = |variable| terms.iter().filter(|term| without(term, variable).is_some()).count();
            let Some(variable) = (0..self.inputs).filter(|&k| count(k) > 0).max_by_key(|&k| count(k)) else {
                break;
            };
            let (factor, inner) =
                self.nest(terms.iter().filter_map(|term| without(term, variable)).collect());
            entries.push((factor, Source::Input(variable), inner));
            terms.retain(|term| without(term, variable).is_none());
        }
        let constant = terms.first().map(|term| (term.1, Source::One, Source::One));
        match (constant, &entries[..]) {
            (_, []) => (constant.map_or(0.0, |entry| entry.0), Source::One),
            (None, &[(factor, a, b)]) => (factor, self.row(vec![(1.0, a, b)])),
            _ => (1.0, self.row(constant.into_iter().chain(entries).collect())),
        }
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

    /// Computes the outputs: in straight lines, or as a loop over tables where those would be too long.
    pub fn evaluate(&self, body: &mut Body, inputs: &[Value]) -> Vec<Expr> {
        let mut values = [&[Value::Real(1.0)], inputs].concat();
        if self.entries() > STRAIGHT {
            return self.looped(body, &values);
        }
        for row in &self.rows {
            let product = |&(factor, a, b): &(f64, Source, Source)| {
                Value::Real(factor) * values[self.position(a)] * values[self.position(b)]
            };
            values.push(body.sum(row.iter().map(product)));
        }
        self.outputs.iter().map(|&output| values[self.position(output)].into()).collect()
    }

    fn looped(&self, body: &mut Body, given: &[Value]) -> Vec<Expr> {
        let first = body.scratch(given.len() + self.rows.len());
        given
            .iter()
            .zip(first..)
            .for_each(|(&value, place)| body.store(Array::Scratch, Value::size(place), value));
        let place = |source| first + self.position(source);
        let entries = || {
            self.rows
                .iter()
                .enumerate()
                .flat_map(|(row, entries)| entries.iter().map(move |entry| (row, entry)))
        };
        let factors = Rows::of(Data::Reals(entries().map(|(_, entry)| entry.0).collect()), 1);
        let places = entries()
            .flat_map(|(row, entry)| [Source::Row(row), entry.1, entry.2].map(|source| place(source) as u32));
        let (places, entry) = (Rows::of(Data::Wholes(places.collect()), 3), body.variable(Value::size(0)));
        body.repeat_while(entry.less(Value::size(factors.count)), |body| {
            let (factor, places) = (body.row(&factors, entry)[0], body.row(&places, entry));
            let [sum, a, b] = [0, 1, 2].map(|k| Expr::load(Array::Scratch, places[k].to(Type::Size)));
            body.store(Array::Scratch, places[0].to(Type::Size), sum + factor * a * b);
            body.set(entry, entry + Value::size(1));
        });
        self.outputs.iter().map(|&output| Expr::load(Array::Scratch, Value::size(place(output)))).collect()
    }
}
