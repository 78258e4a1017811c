//! Fits polynomials with few terms, in many variables, to within a bound on the largest error.
//!
//! One set of monomials is first grown for all targets, by orthogonal least squares, until it is more than
//! good enough (`growth`). Each target then gives up the terms that it misses least, for as long as the bound
//! can still be met with Lawson's weights, which turn least squares into least maximum (`thinning`).

mod growth;
mod thinning;

use super::algebra::{Coefficient, Monomial};
use super::polynomial::chebyshev;
use growth::Growth;
use nalgebra::DMatrix;

/// The set is grown until it errs by this share of what is allowed, so that thinning has a choice.
const OVERSHOOT: f64 = 0.5;
/// Lawson's weights seldom gain more than this factor on least squares.
const LAWSON_GAIN: f64 = 2.0;

/// Targets that are judged together, by sums of them. Each matrix but `basis` has a row for each sample.
pub struct Group {
    pub targets: DMatrix<f64>,
    /// A row for each sum, and a column for each target, whose largest entry is near 1.
    pub basis: DMatrix<f64>,
    /// What the sums should be.
    pub truths: DMatrix<f64>,
}

/// What the k-th power of a variable in a monomial stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Factors {
    /// Itself, which Horner's rule takes.
    Powers,
    /// Chebyshev's polynomial of that degree, which keeps its digits at any degree.
    Chebyshev,
}

impl Factors {
    fn power(self, variable: f64, power: usize) -> f64 {
        match self {
            Self::Powers => variable.powi(power as i32),
            Self::Chebyshev => chebyshev(power, variable.midpoint(1.0)),
        }
    }

    pub fn monomial(self, monomial: Monomial, variable: impl Fn(usize) -> f64) -> f64 {
        monomial.powers().map(|(index, power)| self.power(variable(index), power)).product()
    }

    pub fn value(self, polynomial: &Coefficient, variables: &[f64]) -> f64 {
        polynomial.terms().iter().map(|&(term, factor)| factor * self.monomial(term, |k| variables[k])).sum()
    }
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub factors: Factors,
    pub error: f64,
    pub terms: usize,
    /// A monomial must differ from any sum of the others by this share of its size, or digits would cancel.
    pub independence: f64,
}

/// Why there is no fit.
pub struct Miss {
    pub error: f64,
    /// Whether more terms might do.
    pub is_at_limit: bool,
    pub monomials: Vec<Monomial>,
}

impl Group {
    /// The largest error at each sample, where the targets have these values.
    pub fn errors(&self, values: &DMatrix<f64>) -> Vec<f64> {
        let gaps = values * self.basis.transpose() - &self.truths;
        gaps.row_iter().map(|row| row.amax()).collect()
    }
}

fn largest(errors: &[f64]) -> f64 {
    errors.iter().fold(0.0, |most, &error| if error.is_nan() { f64::INFINITY } else { most.max(error) })
}

/// A polynomial for each target of each group. `variables` has a column for each, within ±1.
pub fn fit(
    variables: &DMatrix<f64>,
    groups: &[Group],
    limits: Limits,
) -> Result<Vec<Vec<Coefficient>>, Miss> {
    let floor = largest(&Vec::from_iter(groups.iter().flat_map(|group| group.errors(&group.targets))));
    let mut growth = Growth::new(variables, groups, limits);
    let mut error = growth.error();
    while error > floor + OVERSHOOT * (limits.error - floor)
        && floor < limits.error
        && growth.grow(limits.terms)
    {
        error = growth.error();
    }
    let thinned =
        (error <= LAWSON_GAIN * limits.error).then(|| thinning::thin(&growth, groups, limits.error));
    thinned.flatten().ok_or(Miss {
        error,
        is_at_limit: growth.monomials.len() >= limits.terms,
        monomials: growth.monomials,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits { factors: Factors::Powers, error: 1e-9, terms: 100, independence: 1e-7 };

    fn fitted(count: usize, limits: Limits, f: impl Fn(&[f64]) -> f64) -> Result<Coefficient, Miss> {
        let mut random = fastrand::Rng::with_seed(1);
        let variables = DMatrix::from_fn(600, count, |_, _| (f64::from(random.u16(..)) / 1e3).cos());
        let targets =
            DMatrix::from_fn(600, 1, |row, _| f(&Vec::from_iter(variables.row(row).iter().copied())));
        let group = Group { truths: targets.clone(), targets, basis: DMatrix::identity(1, 1) };
        fit(&variables, &[group], limits).map(|mut found| found.remove(0).remove(0))
    }

    #[test]
    fn an_odd_polynomial_is_found_term_for_term() {
        let f = |x: &[f64]| 2.0 * x[0] - x[0] * x[3] * x[5] + 0.25 * x[0] * x[1] * x[2] * x[3] * x[5];
        let found = fitted(6, LIMITS, f).ok().unwrap();
        let mut factors = Vec::from_iter(found.terms().iter().map(|term| (term.1 * 1e6).round() / 1e6));
        factors.sort_by(f64::total_cmp);
        assert_eq!(factors, [-1.0, 0.25, 2.0]);
    }

    #[test]
    fn the_exponential_takes_no_more_terms_than_its_best_approximation() {
        // Degree 4 errs by 5.5e-4 at best, and degree 3 by 5.5e-3.
        let found = fitted(1, Limits { error: 6e-4, ..LIMITS }, |x| x[0].exp()).ok().unwrap();
        assert_eq!(found.terms().len(), 5);
    }

    #[test]
    fn a_jump_is_a_miss() {
        assert!(fitted(2, Limits { error: 1e-2, ..LIMITS }, |x| x[0].signum()).err().unwrap().error > 0.1);
    }
}
