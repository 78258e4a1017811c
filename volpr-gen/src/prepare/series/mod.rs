//! The equations as a power series about rest, and the cascade of orders that follows from it.
//!
//! Every order solves the same linear system, loaded by products of lower orders. What a value is
//! (a closed form, samples, a kernel) is left to a [`Ring`].

mod expand;
mod impulses;
mod taylor;

use crate::base::error::Result;
use crate::maths::algebra::Coefficient;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atom {
    Slot(usize),
    Input(usize),
    /// The input that is always 1, which carries an equation's constant term.
    Unit,
    Product(usize),
}

pub type Combination = BTreeMap<Atom, Coefficient>;

#[derive(Clone, Debug)]
pub struct Operand {
    pub combination: Combination,
    /// The lowest order that it holds.
    pub lowest: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Expansion {
    pub operands: Vec<Operand>,
    /// Pairs of operands. An operand holds earlier products only.
    pub products: Vec<[usize; 2]>,
    /// For each equation, the factor on each slot.
    pub linear: Vec<Vec<f64>>,
    /// For each equation, what the linear part equals.
    pub loads: Vec<Combination>,
    /// The inputs that are not zero at rest, and their values there. Their atoms are the distances from those.
    pub biases: Vec<(usize, f64)>,
    /// The signals that the model defines by a formula.
    pub defined: Vec<Combination>,
    /// Whether it is the series of one branch of a term that has others.
    pub has_corners: bool,
}

/// The values that the cascade computes with. Each value belongs to one order.
pub trait Ring {
    type Value;

    /// A linear combination, which is zero if there are no terms.
    fn combine(&mut self, order: usize, terms: &[(&Coefficient, &Self::Value)]) -> Result<Self::Value>;

    /// The sum of the products of the pairs.
    fn convolve(&mut self, order: usize, pairs: &[(&Self::Value, &Self::Value)]) -> Result<Self::Value>;

    /// Every slot's value, when the linear part has this load in each equation.
    fn respond(&mut self, order: usize, loads: Vec<Self::Value>) -> Result<Vec<Self::Value>>;

    /// Takes all the values of an order: those that `respond` gave, and then the defined signals.
    fn keep(&mut self, order: usize, slots: Vec<Self::Value>) -> Result<()>;
}

impl Expansion {
    pub fn is_linear(&self) -> bool {
        let mut atoms = self.loads.iter().chain(&self.defined).flat_map(Combination::keys);
        !self.has_corners && atoms.all(|atom| !matches!(atom, Atom::Product(_)))
    }

    /// Takes `ring` through orders 1 to `order`. `unit` is the value of the input that is always 1.
    pub fn cascade<R: Ring>(
        &self,
        ring: &mut R,
        order: usize,
        inputs: &[R::Value],
        unit: &R::Value,
    ) -> Result<()> {
        let (product_needed, operand_needed) =
            self.orders_needed_by(self.loads.iter().chain(&self.defined), order);
        let mut distances = BTreeMap::new();
        for &(index, bias) in self.biases.iter().filter(|bias| bias.0 < inputs.len()) {
            distances
                .insert(index, ring.combine(1, &[(&1.0.into(), &inputs[index]), (&(-bias).into(), unit)])?);
        }
        // For each operand, its values from its lowest order up.
        let mut history: Vec<Vec<R::Value>> = self.operands.iter().map(|_| Vec::new()).collect();
        for n in 1..=order {
            let mut products = Vec::with_capacity(self.products.len());
            for (&[a, b], &needed) in self.products.iter().zip(&product_needed) {
                let count = (n + 1).saturating_sub(self.operands[a].lowest + self.operands[b].lowest);
                products.push(if count > 0 && n <= needed {
                    let pairs: Vec<_> =
                        history[a][..count].iter().zip(history[b][..count].iter().rev()).collect();
                    Some(ring.convolve(n, &pairs)?)
                } else {
                    None
                });
            }
            let combine = |ring: &mut R, combination: &Combination, slots: &[R::Value]| {
                let value = |atom: &Atom| match *atom {
                    Atom::Slot(slot) => slots.get(slot),
                    Atom::Input(index) => distances.get(&index).or(inputs.get(index)).filter(|_| n == 1),
                    Atom::Unit => (n == 1).then_some(unit),
                    Atom::Product(index) => products[index].as_ref(),
                };
                let terms: Vec<_> =
                    combination.iter().filter_map(|(atom, factor)| Some((factor, value(atom)?))).collect();
                ring.combine(n, &terms)
            };
            let loads = self.loads.iter().map(|load| combine(ring, load, &[])).collect::<Result<_>>()?;
            let mut slots = ring.respond(n, loads)?;
            for ((operand, values), &needed) in self.operands.iter().zip(&mut history).zip(&operand_needed) {
                if (operand.lowest..=needed).contains(&n) {
                    values.push(combine(ring, &operand.combination, &slots)?);
                }
            }
            for signal in &self.defined {
                slots.push(combine(ring, signal, &slots)?);
            }
            ring.keep(n, slots)?;
        }
        Ok(())
    }

    /// Of each product and each operand, the highest order that reaches these results.
    fn orders_needed_by<'a>(
        &self,
        results: impl IntoIterator<Item = &'a Combination>,
        order: usize,
    ) -> (Vec<usize>, Vec<usize>) {
        let (mut products, mut operands) = (vec![0; self.products.len()], vec![0; self.operands.len()]);
        let raise = |products: &mut [usize], combination: &Combination, needed: usize| {
            for atom in combination.keys() {
                if let Atom::Product(index) = *atom {
                    products[index] = products[index].max(needed);
                }
            }
        };
        results.into_iter().for_each(|load| raise(&mut products, load, order));
        for (index, &[a, b]) in self.products.iter().enumerate().rev() {
            for (this, other) in [(a, b), (b, a)] {
                let needed = products[index].saturating_sub(self.operands[other].lowest);
                operands[this] = needed.max(operands[this]);
                raise(&mut products, &self.operands[this].combination, needed);
            }
        }
        (products, operands)
    }
}
