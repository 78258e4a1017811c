//! Everything about a model that is chosen before least squares finds its coefficients.

use crate::maths::{Basis, Poles, Tensor};

/// A penalty this large already holds a coefficient at zero, and a larger one could overflow.
const MOST_TAPER: f64 = 1e30;

#[derive(Clone, Debug, PartialEq)]
pub struct Design {
    /// One for each order, from 1, all with the same poles.
    pub bases: Vec<Basis>,
    pub input_offset: f64,
    /// The dead time, in rows.
    pub delay: usize,
    /// For each order, the penalty on its kernel's energy, counted in rows of data.
    pub ridges: Vec<f64>,
    /// The factor by which each later round of the poles raises that penalty, since kernels decay.
    pub taper: f64,
}

impl Design {
    /// The number of coefficients, with the output's offset.
    pub fn width(&self) -> usize {
        (1..)
            .zip(&self.bases)
            .fold(1, |sum: usize, (order, basis)| sum.saturating_add(Tensor::count(order, basis.size)))
    }

    /// The filters to run: the longest basis, which begins with all the others.
    pub fn chain(&self) -> Basis {
        Basis { size: self.bases.iter().map(|basis| basis.size).fold(0, usize::max), ..self.bases[0] }
    }

    pub fn poles(&self) -> Poles {
        self.bases[0].poles
    }

    pub fn set_poles(&mut self, poles: Poles) {
        self.bases.iter_mut().for_each(|basis| *basis = Basis::holding(poles, basis.size));
    }

    /// The penalty on each coefficient. `power` gives the mean square of a regressor.
    pub fn penalties(&self, power: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut penalties = vec![0.0];
        for ((order, basis), ridge) in (1..).zip(&self.bases).zip(&self.ridges) {
            // All-pass sections keep the power, so the first regressor of an order scales them all.
            let depths = basis.depths();
            let scale = ridge * power(penalties.len());
            penalties.extend(Tensor::indices(order, basis.size).map(|index| {
                let sections: usize = index.iter().map(|&p| depths[p] / basis.poles.len()).sum();
                scale * self.taper.powi(sections as i32).min(MOST_TAPER) / Tensor::multiplicity(&index)
            }));
        }
        penalties
    }
}
