//! Evaluates a packed homogeneous polynomial at several points at once.
//!
//! The states may be sums of labelled components, such as carriers or run-time monomials. The value
//! is then a sum too, with a component for each product of labels.

use crate::base::error::Result;
use std::ops::{AddAssign, Mul};

pub trait Scalar: Copy + Default + AddAssign + Mul<Output = Self> + Mul<f64, Output = Self> {}

impl<S: Copy + Default + AddAssign + Mul<Output = S> + Mul<f64, Output = S>> Scalar for S {}

pub struct Horner<Label> {
    /// By degree, the labels of the components of a value.
    labels: Vec<Vec<Label>>,
    /// By degree, component of that degree and component of a state: the component of their product.
    products: Vec<Vec<Vec<usize>>>,
}

impl Horner<()> {
    /// For states that have one component.
    pub fn plain(degree: usize) -> Self {
        Self { labels: vec![vec![()]; degree + 1], products: vec![vec![vec![0]]; degree] }
    }
}

impl<Label: Copy + Ord> Horner<Label> {
    /// `one` labels a constant, and `components`, which are distinct, label those of a state.
    pub fn new(
        degree: usize,
        one: Label,
        components: &[Label],
        times: impl Fn(Label, Label) -> Result<Label>,
    ) -> Result<Self> {
        let mut horner = Self { labels: vec![vec![one]], products: Vec::new() };
        for below in 0..degree {
            let row = |&label: &Label| components.iter().map(|&other| times(label, other)).collect();
            let rows: Vec<Vec<Label>> = horner.labels[below].iter().map(row).collect::<Result<_>>()?;
            let mut labels = rows.concat();
            labels.sort_unstable();
            labels.dedup();
            let position = |label: &Label| labels.partition_point(|other| other < label);
            horner.products.push(rows.iter().map(|row| row.iter().map(position).collect()).collect());
            horner.labels.push(labels);
        }
        Ok(horner)
    }

    pub fn labels(&self, degree: usize) -> &[Label] {
        &self.labels[degree]
    }

    /// `states` is indexed by component, state and point; the value by component and point.
    pub fn evaluate<S: Scalar, const N: usize>(
        &self,
        degree: usize,
        mut coefficients: &[f64],
        states: &[Vec<[S; N]>],
    ) -> Vec<[S; N]> {
        let mut values: Vec<Vec<[S; N]>> =
            self.labels[1..=degree].iter().map(|labels| vec![[S::default(); N]; labels.len()]).collect();
        if !states.is_empty() {
            self.nest(&mut coefficients, 0, states, &mut values);
        }
        values.pop().unwrap_or_default()
    }

    /// Sets the last of `values` to the polynomial in the states from `first` on, whose coefficients
    /// are the next ones.
    fn nest<S: Scalar, const N: usize>(
        &self,
        coefficients: &mut &[f64],
        first: usize,
        states: &[Vec<[S; N]>],
        values: &mut [Vec<[S; N]>],
    ) {
        let Some((value, inner)) = values.split_last_mut() else {
            return;
        };
        let (count, products) = (states[0].len(), &self.products[inner.len()]);
        if inner.is_empty() {
            let row;
            (row, *coefficients) = coefficients.split_at(count - first);
            for (component, &target) in states.iter().zip(&products[0]) {
                let mut sum = [S::default(); N];
                for (&c, x) in row.iter().zip(&component[first..]) {
                    for j in 0..N {
                        sum[j] += x[j] * c;
                    }
                }
                value[target] = sum;
            }
            return;
        }
        value.fill([S::default(); N]);
        for state in first..count {
            self.nest(coefficients, state, states, inner);
            for (factor, targets) in inner[inner.len() - 1].iter().zip(products) {
                for (component, &target) in states.iter().zip(targets) {
                    let (sum, x) = (&mut value[target], &component[state]);
                    for j in 0..N {
                        sum[j] += factor[j] * x[j];
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// x² + 2xy + 3y² with x = 1 + 2s and y = 3 − s is 34 − 4s + 3s².
    #[test]
    fn components_are_sorted_by_the_products_of_their_labels() {
        let horner = Horner::new(2, 0, &[1, 0], |a, b| Ok(a + b)).unwrap();
        let value = horner.evaluate(2, &[1.0, 2.0, 3.0], &[vec![[2.0], [-1.0]], vec![[1.0], [3.0]]]);
        assert_eq!((horner.labels(2), value), (&[0, 1, 2][..], vec![[34.0], [-4.0], [3.0]]));
    }
}
