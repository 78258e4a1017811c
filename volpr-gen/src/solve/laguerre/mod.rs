//! The paper's route: kernels expanded in Laguerre or Kautz functions, and their closed-form response.
//!
//! A bank of linear filters turns the inputs into states x, and order n of a signal is a homogeneous
//! polynomial of degree n in those states. `docs/method.md` gives the mathematics.

mod brief;
mod carrier;
mod coefficients;
mod expressible;
mod modal;
mod modes;
mod quadrature;
mod response;
mod sizing;
mod transient;

use crate::maths::{Bank, Horner};
pub use coefficients::{Inputs, project};
pub use expressible::{check_decay, check_impulses};
pub use quadrature::functions;
pub use response::respond;
pub use sizing::{central_rate, choose_bases, degree_cap};

use crate::maths::algebra::Monomial;
use crate::maths::{Basis, Tensor};
use crate::read::kernel_file::Kernel;
use std::collections::BTreeMap;

/// A vector whose entries depend on the run-time variables: its share of each monomial.
pub type Shares = BTreeMap<Monomial, Vec<f64>>;

/// One order of every signal. Each input has a bank of its own, and their states follow one another.
#[derive(Clone, Debug)]
pub struct Order {
    pub order: usize,
    pub basis: Basis,
    /// For each signal, the coefficients of the products of states, packed as in a [`Tensor`].
    pub signals: Vec<Shares>,
}

impl From<&Kernel> for Order {
    fn from(kernel: &Kernel) -> Self {
        let coefficients = kernel.tensor.monomials().map(|monomial| monomial.1).collect();
        let signals = vec![Shares::from([(Monomial::ONE, coefficients)])];
        Self { order: kernel.tensor.order, basis: kernel.basis, signals }
    }
}

impl Order {
    /// The kernel from the only input to a signal, at these values of the run-time variables.
    pub fn kernel(&self, signal: usize, variables: &[f64]) -> Kernel {
        let shares: Vec<_> = self.signals[signal].iter().map(|(key, c)| (key.value(variables), c)).collect();
        let entry = |(index, rank): (Vec<usize>, usize)| {
            shares.iter().map(|(factor, c)| factor * c[rank]).sum::<f64>() / Tensor::multiplicity(&index)
        };
        let (order, size) = (self.order, self.basis.size);
        let entries = Tensor::indices(order, size).zip(0..).map(entry).collect();
        Kernel { basis: self.basis, tensor: Tensor { order, size, entries } }
    }
}

/// Adds `factor` times `vector` to one share.
fn add_share(shares: &mut Shares, monomial: Monomial, factor: f64, vector: &[f64]) {
    let share = shares.entry(monomial).or_insert_with(|| vec![0.0; vector.len()]);
    share.iter_mut().zip(vector).for_each(|(sum, x)| *sum += factor * x);
}
