//! Takes from each target the terms that it can do without.

use super::growth::Growth;
use super::{Group, largest};
use crate::maths::algebra::Coefficient;
use nalgebra::{DMatrix, DVector};

/// The most rounds of reweighting, and the products that they may take for one choice of terms.
const LAWSON_ROUNDS: usize = 16;
const LAWSON_WORK: usize = 400_000_000;
/// No sample's weight falls below this share of the largest, so that the fit stays tied to all of them.
const LEAST_WEIGHT: f64 = 1e-3;
/// The search for the fewest terms stops when it knows them to one part in this many.
const CLOSE_ENOUGH: usize = 40;

struct Thinning<'a> {
    growth: &'a Growth<'a>,
    /// The monomials' columns are `span` times this triangle.
    triangle: DMatrix<f64>,
    /// The inverse of their Gram matrix.
    inverse: DMatrix<f64>,
    /// The inverse of the triangle.
    solver: DMatrix<f64>,
}

pub fn thin(growth: &Growth, groups: &[Group], allowed: f64) -> Option<Vec<Vec<Coefficient>>> {
    let triangle = (growth.span.transpose() * growth.columns(&growth.monomials)).upper_triangle();
    let solver = triangle.solve_upper_triangular(&DMatrix::identity(triangle.nrows(), triangle.nrows()))?;
    let thinning = Thinning { growth, triangle, inverse: &solver * solver.transpose(), solver };
    groups.iter().map(|group| thinning.fewest(group, allowed, LAWSON_WORK / groups.len())).collect()
}

impl Thinning<'_> {
    /// A target's terms in the order in which it would give them up, each with the most squared error
    /// that any has cost so far.
    fn losses(&self, target: DVector<f64>) -> Vec<(f64, usize)> {
        let (mut factors, mut inverse) =
            (&self.solver * self.growth.span.tr_mul(&target), self.inverse.clone());
        let (mut left, mut losses, mut most) = (Vec::from_iter(0..factors.len()), Vec::new(), 0f64);
        loop {
            let loss = |k: usize| factors[k] * factors[k] / inverse[(k, k)].abs();
            let Some(place) = (0..left.len()).min_by(|&a, &b| loss(left[a]).total_cmp(&loss(left[b]))) else {
                return losses;
            };
            let term = left.swap_remove(place);
            most = most.max(loss(term));
            losses.push((most, term));
            let (column, pivot) = (inverse.column(term).into_owned(), inverse[(term, term)]);
            factors.axpy(-factors[term] / pivot, &column, 1.0);
            left.iter().for_each(|&k| inverse.column_mut(k).axpy(-column[k] / pivot, &column, 1.0));
        }
    }

    fn fewest(&self, group: &Group, allowed: f64, work: usize) -> Option<Vec<Coefficient>> {
        let mut terms = Vec::new();
        for (target, column) in group.targets.column_iter().enumerate() {
            terms.extend(self.losses(column.into()).into_iter().map(|(loss, term)| (loss, target, term)));
        }
        terms.sort_by(|a, b| a.0.total_cmp(&b.0));
        let keeping = |count: usize| {
            let mut kept = vec![Vec::new(); group.targets.ncols()];
            terms[terms.len() - count..].iter().for_each(|&(_, target, term)| kept[target].push(term));
            self.solve(group, &kept, allowed, work)
        };
        let (mut too_few, mut enough, mut best) = (0, terms.len(), None);
        while enough - too_few > enough / CLOSE_ENOUGH {
            let count = too_few.midpoint(enough);
            match keeping(count) {
                Some(found) => (enough, best) = (count, Some(found)),
                None => too_few = count + 1,
            }
        }
        best.or_else(|| keeping(enough))
    }

    /// With these terms for each target, if that can meet the bound.
    fn solve(
        &self,
        group: &Group,
        kept: &[Vec<usize>],
        allowed: f64,
        work: usize,
    ) -> Option<Vec<Coefficient>> {
        let samples = group.targets.nrows();
        // Orthonormal columns keep the weighted normal equations well conditioned.
        let own = |terms: &Vec<usize>| {
            let (rotation, triangle) = self.triangle.select_columns(terms).qr().unpack();
            (&self.growth.span * rotation, triangle)
        };
        let active = Vec::from_iter((0..kept.len()).filter(|&target| !kept[target].is_empty()));
        let bases = Vec::from_iter(active.iter().map(|&target| own(&kept[target])));
        let each = samples * kept.iter().map(|terms| terms.len().pow(2)).sum::<usize>();
        let mut weights = DVector::from_element(samples, 1.0);
        for _ in 0..(work / each.max(1)).clamp(1, LAWSON_ROUNDS) {
            let (mut values, mut solutions) = (DMatrix::zeros(samples, kept.len()), Vec::new());
            for (&target, (basis, _)) in active.iter().zip(&bases) {
                let mut weighted = basis.clone();
                weighted.column_iter_mut().for_each(|mut column| column.component_mul_assign(&weights));
                let right = weighted.tr_mul(&group.targets.column(target));
                let solution = (weighted.transpose() * basis).cholesky()?.solve(&right);
                values.set_column(target, &(basis * &solution));
                solutions.push(solution);
            }
            let errors = group.errors(&values);
            if largest(&errors) <= allowed {
                let mut polynomials = vec![Coefficient::default(); kept.len()];
                for ((&target, (_, triangle)), solution) in active.iter().zip(&bases).zip(&solutions) {
                    for (&term, &factor) in
                        kept[target].iter().zip(&triangle.solve_upper_triangular(solution)?)
                    {
                        polynomials[target].add_term(self.growth.monomials[term], factor);
                    }
                }
                return Some(polynomials);
            }
            let errors = DVector::from_vec(errors);
            // No choice of factors has a largest error below this weighted mean.
            if weights.dot(&errors.component_mul(&errors)) > allowed * allowed * weights.sum() {
                return None;
            }
            weights.component_mul_assign(&errors);
            let most = weights.max();
            weights.apply(|weight| *weight = (*weight / most).max(LEAST_WEIGHT));
        }
        None
    }
}
