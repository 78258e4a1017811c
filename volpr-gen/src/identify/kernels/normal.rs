//! Regularised least squares and its cross-validation, from sums whose size is the model's alone.
//!
//! The rows are summed once into the normal equations of each fold. A fit that leaves one fold out adds up
//! the others, puts the penalties on the diagonal, and solves by Cholesky's method. Its error on that fold
//! is a quadratic form in the fold's own sums, so no trial of a penalty reads the rows again.

use super::design::Design;
use nalgebra::{DMatrix, DVector};

/// Columns that one matrix product handles.
const PANEL: usize = 64;
/// A share of the diagonal that outweighs the rounding of the sums.
const LEAST_RIDGE: f64 = 1e-12;
/// The least mean square error that the sums resolve.
const RESOLUTION: f64 = 1e-13;
/// A large matrix gets wider panels, which multiply faster. With this many, little of the upper triangle is
/// computed in vain.
const MOST_PANELS: usize = 10;

/// For each fold, the lower triangle of ΦᵀΦ. The first column of Φ is 1, and the last is the target.
pub struct Normal {
    folds: Vec<DMatrix<f64>>,
    width: usize,
}

impl Normal {
    pub fn new(width: usize, folds: usize) -> Self {
        Self { folds: vec![DMatrix::zeros(width + 1, width + 1); folds], width }
    }

    pub fn add(&mut self, fold: usize, rows: &DMatrix<f64>) {
        let (size, transposed) = (self.width + 1, rows.transpose());
        let panel = PANEL.max(size / MOST_PANELS);
        for first in (0..size).step_by(panel) {
            let count = panel.min(size - first);
            let mut sums = self.folds[fold].view_range_mut(first.., first..first + count);
            sums.gemm(1.0, &transposed.rows_range(first..), &rows.columns(first, count), 1.0);
        }
    }

    /// The mean over all rows of the product of two columns, `i >= j`.
    pub fn mean(&self, i: usize, j: usize) -> f64 {
        let sum = |i, j| self.folds.iter().map(|fold| fold[(i, j)]).sum::<f64>();
        sum(i, j) / sum(0, 0)
    }

    fn penalties(&self, design: &Design) -> Vec<f64> {
        design.penalties(|column| self.mean(column, column))
    }

    /// The coefficients that fit all rows.
    pub fn solve(&self, design: &Design) -> Option<DVector<f64>> {
        self.solve_without(None, &self.penalties(design))
    }

    /// Factoring the target's row along with the rest is the forward substitution.
    fn factored(&self, held_out: Option<usize>, penalties: &[f64]) -> DMatrix<f64> {
        let width = self.width;
        let mut sums = DMatrix::<f64>::zeros(width + 1, width + 1);
        (0..self.folds.len())
            .filter(|&fold| Some(fold) != held_out)
            .for_each(|fold| sums += &self.folds[fold]);
        for (k, penalty) in penalties.iter().enumerate() {
            sums[(k, k)] += penalty + LEAST_RIDGE * sums[(k, k)] + f64::MIN_POSITIVE;
        }
        factor(&mut sums, width);
        sums
    }

    /// Minus the logarithm of the marginal likelihood, per independent error and up to a constant.
    pub fn surprise(&self, design: &Design, rows_alike: f64) -> f64 {
        let (penalties, width) = (self.penalties(design), self.width);
        let (sums, rows) =
            (self.factored(None, &penalties), self.folds.iter().map(|fold| fold[(0, 0)]).sum::<f64>());
        let misfit = (sums[(width, width)] - sums.view((width, 0), (1, width)).norm_squared()) / rows;
        let freedom: f64 = (1..width).map(|k| (sums[(k, k)].powi(2) / penalties[k]).ln()).sum();
        (misfit.max(RESOLUTION).ln() + freedom * rows_alike / rows) / 2.0
    }

    fn solve_without(&self, held_out: Option<usize>, penalties: &[f64]) -> Option<DVector<f64>> {
        let (sums, width) = (self.factored(held_out, penalties), self.width);
        let forward = sums.view((width, 0), (1, width)).transpose();
        let solution = sums.view((0, 0), (width, width)).tr_solve_lower_triangular(&forward)?;
        solution.iter().all(|value| value.is_finite()).then(|| solution.column(0).into_owned())
    }

    /// The mean square error of each fold, as predicted by the fit that leaves it out.
    fn fold_errors(&self, design: &Design) -> Vec<f64> {
        let penalties = self.penalties(design);
        let error = |(fold, sums): (usize, &DMatrix<f64>)| {
            let Some(solution) = self.solve_without(Some(fold), &penalties) else { return f64::INFINITY };
            let weights = solution.push(-1.0);
            let share = |(k, weight): (usize, &f64)| {
                let below = sums.column(k).rows_range(k..).dot(&weights.rows_range(k..));
                weight * (2.0 * below - weight * sums[(k, k)])
            };
            let squares: f64 = weights.iter().enumerate().map(share).sum();

            if squares.is_finite() { (squares / sums[(0, 0)]).max(RESOLUTION) } else { f64::INFINITY }
        };
        self.folds.iter().enumerate().map(error).collect()
    }

    /// The RMS of the folds' errors.
    pub fn held_out_error(&self, design: &Design) -> f64 {
        DVector::from(self.fold_errors(design)).mean().sqrt()
    }
}

/// Cholesky's factor of the first `width` columns, in place. It works in panels, whose updates are
/// matrix products: `nalgebra` goes column by column, which memory slows severalfold.
fn factor(matrix: &mut DMatrix<f64>, width: usize) {
    for first in (0..width).step_by(PANEL) {
        let count = PANEL.min(width - first);
        let (done, mut panel) = matrix.columns_range_pair_mut(..first, first..first + count);
        let mut panel = panel.rows_range_mut(first..);
        if first > 0 {
            panel.gemm(-1.0, &done.rows_range(first..), &done.rows(first, count).transpose(), 1.0);
        }
        for k in 0..count {
            let (earlier, mut column) = panel.columns_range_pair_mut(..k, k);
            let mut column = column.rows_range_mut(k..);
            column.gemv(-1.0, &earlier.rows_range(k..), &earlier.row(k).transpose(), 1.0);
            let root = column[0].sqrt();
            column /= root;
        }
    }
}
