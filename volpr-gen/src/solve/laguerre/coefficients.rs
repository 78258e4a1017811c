//! The Laguerre coefficients of an equation's kernels, by triangular solves and with no quadrature.
//!
//! The coefficients of a kernel with the transform H are H(−A)·B, with one copy of the filters for
//! each argument. So the cascade of orders can run on coefficients: the input is B, and d/dt is the
//! Kronecker sum of −A. Since A is triangular, truncation leaves the lower coefficients exact.

use super::{Bank, Order, Shares, add_share};
use crate::base::error::Result;
use crate::base::{limits, progress};
use crate::maths::Packing;
use crate::maths::algebra::{Coefficient, Complex, Monomial};
use crate::maths::{Basis, Tensor};
use crate::prepare::Linear;
use crate::prepare::series::{Atom, Combination, Expansion, Ring};
use crate::read::model::{Equations, Signal};
use std::collections::BTreeSet;

/// This bounds the memory of the kernels of all unknowns, of which only the signals' are kept.
const MOST_VALUES: usize = 8 * limits::COEFFICIENTS;

/// An equation's series, and what drives each bank of filters.
pub struct Inputs {
    expansion: Expansion,
    /// The input of `expansion` that each bank stands for.
    atoms: Vec<Atom>,
    /// What each bank is given, in terms of the model's own inputs.
    pub drives: Vec<Combination>,
}

fn is_input(atom: &Atom) -> bool {
    matches!(atom, Atom::Input(_) | Atom::Unit)
}

impl Inputs {
    /// A bank for one input, with the others at zero.
    pub fn only(expansion: &Expansion, input: usize) -> Self {
        Self::apart(expansion, vec![Atom::Input(input)])
    }

    /// A bank for each input, or one for all if they act through a single sum.
    pub fn all(expansion: &Expansion) -> Self {
        let operands =
            || expansion.operands.iter().map(|operand| &operand.combination).chain(&expansion.defined);
        let loaded: Vec<usize> =
            (0..expansion.loads.len()).filter(|&k| expansion.loads[k].keys().any(is_input)).collect();
        if let [equation] = loaded[..]
            && !operands().flat_map(Combination::keys).any(is_input)
        {
            let mut inputs = Self::only(expansion, 0);
            let load = &mut inputs.expansion.loads[equation];
            (inputs.drives[0], *load) = std::mem::take(load).into_iter().partition(|term| is_input(&term.0));
            load.insert(Atom::Input(0), 1.0.into());
            return inputs.unbiased();
        }
        let atoms = operands().chain(&expansion.loads).flat_map(Combination::keys).copied().filter(is_input);
        let mut atoms = Vec::from_iter(BTreeSet::from_iter(atoms));
        atoms.extend(atoms.is_empty().then_some(Atom::Unit));
        Self::apart(expansion, atoms).unbiased()
    }

    /// The banks are given the distances of the inputs from their values at rest.
    fn unbiased(mut self) -> Self {
        for (input, bias) in std::mem::take(&mut self.expansion.biases) {
            for drive in &mut self.drives {
                if let Some(factor) = drive.get(&Atom::Input(input)).cloned() {
                    drive.entry(Atom::Unit).or_default().add(&factor, -bias);
                }
            }
        }
        self
    }

    fn apart(expansion: &Expansion, atoms: Vec<Atom>) -> Self {
        let drives = atoms.iter().map(|&atom| [(atom, 1.0.into())].into()).collect();
        Self { expansion: expansion.clone(), atoms, drives }
    }

    pub fn is_linear(&self) -> bool {
        self.expansion.is_linear()
    }
}

/// One order of `signals` in a Laguerre basis.
pub fn project(
    system: &Equations,
    linear: &Linear,
    inputs: &Inputs,
    signals: &[Signal],
    order: usize,
    basis: Basis,
) -> Result<Order> {
    if order > 1 && inputs.is_linear() {
        return Ok(Order { order, basis, signals: vec![Shares::new(); signals.len()] });
    }
    let states = inputs.atoms.len() * basis.size;
    let count = Tensor::count(order, states);
    if count > limits::KERNEL_COEFFICIENTS || states > u16::MAX.into() {
        return Err(limits::exceeded("coefficients in one kernel", limits::KERNEL_COEFFICIENTS).help(format!(
            "lower the degree of order {order} from {}: `laguerre.degree` takes a list with one for each order",
            basis.size - 1
        )));
    }
    progress::report(format_args!("finding {count} Laguerre coefficients of order {order}"));
    let bank = Bank::new(basis);
    let value = |atom: Atom| {
        let impulse = |position: usize| {
            let mut impulse = vec![0.0; states];
            bank.drive(&mut impulse, position, 1.0);
            (Monomial::ONE, impulse)
        };
        let shares = inputs.atoms.iter().position(|&known| known == atom).map(impulse).into_iter().collect();
        Polynomial { degree: 1, shares }
    };
    let number = |atom: &Atom| if let Atom::Input(index) = atom { index + 1 } else { 0 };
    let values: Vec<_> =
        (0..inputs.atoms.iter().map(number).max().unwrap_or(0)).map(Atom::Input).map(value).collect();
    let packing = Packing::new(states, order);
    let raised = (0..order).map(|degree| packing.raised(degree)).collect();
    let found = Order { order, basis, signals: Vec::new() };
    let mut ring = Kernels { system, linear, signals, packing, raised, found };
    inputs.expansion.cascade(&mut ring, order, &values, &value(Atom::Unit))?;
    Ok(ring.found)
}

/// A homogeneous polynomial in the states.
struct Polynomial {
    degree: usize,
    shares: Shares,
}

struct Kernels<'a> {
    system: &'a Equations,
    linear: &'a Linear,
    signals: &'a [Signal],
    packing: Packing,
    raised: Vec<Vec<Vec<u32>>>,
    found: Order,
}

impl Kernels<'_> {
    /// Adds the product of two polynomials, of which the first should have the lower degree.
    fn add_product(&self, sum: &mut [f64], degrees: [usize; 2], lower: &[f64], upper: &[f64]) {
        let mut entries = vec![0; upper.len()];
        for (index, &factor) in Tensor::indices(degrees[0], self.packing.states).zip(lower) {
            entries.copy_from_slice(&self.raised[degrees[1]][index[0]]);
            for (raised, &state) in self.raised[degrees[1] + 1..].iter().zip(&index[1..]) {
                entries.iter_mut().for_each(|entry| *entry = raised[state][*entry as usize]);
            }
            entries.iter().zip(upper).for_each(|(&entry, c)| sum[entry as usize] += factor * c);
        }
    }

    /// Solves z' = `pole` z + `load` in place, each entry from those before it.
    fn lag(&self, degree: usize, pole: Complex, load: &mut [Complex]) {
        let (rate, size) = (-self.found.basis.poles[0].re, self.found.basis.size);
        let (banks, inverse) = (self.packing.states / size, (degree as f64 * rate - pole).finv());
        // Below its diagonal −A is 2a·(−1)^(p−q), so each row is the alternating sum of those before.
        let mut sums = vec![Complex::ZERO; banks * self.packing.count(degree - 1)];
        let place = |rest: u32, state: u16| rest as usize * banks + usize::from(state) / size;
        for links in self.packing.links(degree).chunk_by(|a, b| a.entry == b.entry) {
            let before: Complex = links.iter().map(|link| sums[place(link.rest, link.state)]).sum();
            let z = &mut load[links[0].entry as usize];
            *z = (*z - 2.0 * rate * before) * inverse;
            for link in links {
                let sum = &mut sums[place(link.rest, link.state)];
                *sum = -(*sum + *z * f64::from(link.power));
            }
        }
    }

    /// Each state of the linear part, for one share of the loads.
    fn states(&self, degree: usize, loads: &[Option<&Vec<f64>>]) -> Vec<Vec<f64>> {
        let (linear, count) = (self.linear, self.packing.count(degree));
        let drive = &linear.to_modal * linear.b.map(Complex::from);
        let mut modes = vec![Vec::new(); linear.poles.len()];
        for i in (0..modes.len()).rev() {
            let mut mode = vec![Complex::ZERO; count];
            for (factor, load) in drive.row(i).iter().zip(loads) {
                mode.iter_mut().zip(load.iter().copied().flatten()).for_each(|(z, x)| *z += factor * x);
            }
            for (factor, later) in linear.triangle.row(i).iter().zip(&modes) {
                mode.iter_mut().zip(later).for_each(|(z, x)| *z += factor * x);
            }
            self.lag(degree, linear.poles[i], &mut mode);
            modes[i] = mode;
        }
        let state = |state: usize| {
            let mut value = vec![0.0; count];
            for (factor, mode) in linear.from_modal.row(state).iter().zip(&modes) {
                value.iter_mut().zip(mode).for_each(|(x, z)| *x += (factor * z).re);
            }
            value
        };
        (0..modes.len()).map(state).collect()
    }
}

impl Ring for Kernels<'_> {
    type Value = Polynomial;

    fn combine(&mut self, degree: usize, terms: &[(&Coefficient, &Polynomial)]) -> Result<Polynomial> {
        let mut shares = Shares::new();
        for (coefficient, polynomial) in terms {
            for &(monomial, factor) in coefficient.terms() {
                for (other, share) in &polynomial.shares {
                    add_share(&mut shares, monomial.times(*other)?, factor, share);
                }
            }
        }
        Ok(Polynomial { degree, shares })
    }

    fn convolve(&mut self, degree: usize, pairs: &[(&Polynomial, &Polynomial)]) -> Result<Polynomial> {
        let mut shares = Shares::new();
        for &(a, b) in pairs {
            let (a, b) = if a.degree <= b.degree { (a, b) } else { (b, a) };
            for (left, lower) in &a.shares {
                for (right, upper) in &b.shares {
                    let zero = || vec![0.0; self.packing.count(degree)];
                    let sum = shares.entry(left.times(*right)?).or_insert_with(zero);
                    self.add_product(sum, [a.degree, b.degree], lower, upper);
                }
            }
        }
        Ok(Polynomial { degree, shares })
    }

    fn respond(&mut self, degree: usize, loads: Vec<Polynomial>) -> Result<Vec<Polynomial>> {
        let (linear, state_slots) = (self.linear, self.system.state_slots());
        let monomials: BTreeSet<Monomial> =
            loads.iter().flat_map(|load| load.shares.keys().copied()).collect();
        let mut slots = vec![Shares::new(); self.system.slots()];
        if monomials.len() * slots.len() * self.packing.count(degree) > MOST_VALUES {
            return Err(limits::exceeded("coefficients in the kernels of all unknowns", MOST_VALUES)
                .help("lower `laguerre.degree` or the order"));
        }
        for monomial in monomials {
            let loads: Vec<_> = loads.iter().map(|load| load.shares.get(&monomial)).collect();
            let states = self.states(degree, &loads);
            for (state, &slot) in state_slots.iter().enumerate() {
                add_share(&mut slots[slot], monomial, 1.0, &states[state]);
                if state_slots.get(state + 1) == Some(&(slot + 1)) {
                    continue;
                }
                let (a, b) = (linear.a.row(state), linear.b.row(state));
                let driven = b.iter().zip(&loads).filter_map(|(factor, load)| Some((factor, (*load)?)));
                for (&factor, share) in a.iter().zip(&states).chain(driven) {
                    add_share(&mut slots[slot + 1], monomial, factor, share);
                }
            }
        }
        Ok(slots.into_iter().map(|shares| Polynomial { degree, shares }).collect())
    }

    fn keep(&mut self, degree: usize, slots: Vec<Polynomial>) -> Result<()> {
        if degree == self.found.order {
            self.found.signals =
                self.signals.iter().map(|signal| slots[signal.slot].shares.clone()).collect();
        }
        Ok(())
    }
}
