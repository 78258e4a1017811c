//! What the polynomials of a fit over the ranges are polynomials in.
//!
//! A response is a smooth function of its initial values and of the coefficients of its inputs. So an open
//! amplitude and phase enter as `amp*cos(phase)` and `amp*sin(phase)`, which takes far fewer terms.

use crate::base::error::Result;
use crate::maths::algebra::Monomial;
use crate::prepare::{Problem, Variable};
use crate::read::expr::Node;
use crate::read::model::System;
use std::collections::BTreeSet;

/// The pieces of the excitation that are looked through. A parameter that only later ones use enters as it is.
const PIECES: usize = 64;
/// A product whose middle lies within this share of its half range from zero is not moved there. That
/// spares a subtraction, and keeps the symmetry that makes half the terms vanish.
const NEARLY_CENTRED: f64 = 0.3;

/// `(product - centre) / reach`, which lies between -1 and 1.
#[derive(Clone, Copy, Debug)]
pub struct Feature {
    /// Of the problem's variables.
    pub product: Monomial,
    pub centre: f64,
    pub reach: f64,
}

impl Feature {
    pub fn value(self, variables: &[f64]) -> f64 {
        (self.product.value(variables) - self.centre) / self.reach
    }
}

/// The run-time parameters that a product depends on, its direct factors first.
pub fn parameters(problem: &Problem, product: Monomial) -> Vec<usize> {
    let behind = |variable: usize| match &problem.variables.list[variable] {
        Variable::Parameter(_) => vec![variable],
        Variable::Cos(angle) => angle.terms().iter().flat_map(|term| parameters(problem, term.0)).collect(),
        Variable::Sin => parameters(problem, Monomial::variable(variable - 1)),
    };
    product.factors().flat_map(behind).collect()
}

fn products(problem: &Problem) -> Result<BTreeSet<Monomial>> {
    let (model, mut products) = (&problem.model, BTreeSet::new());
    for piece in 0..problem.exact.starts.len().min(PIECES) {
        let (_, inputs) = problem.piece(&problem.exact, piece)?;
        products.extend(inputs.iter().flat_map(|sum| &sum.0).map(|term| term.key.monomial));
    }
    if let System::Equations(equations) = &model.system {
        let initial = equations.initial.iter().filter_map(|given| problem.variables.fixed(given.1));
        products.extend(initial.flat_map(|value| value.terms()).map(|term| term.0));
        for id in model.graph.reachable(equations.residuals.iter().copied()) {
            if let Node::Open(index) = model.graph.node(id) {
                products.insert(Monomial::variable(index));
            }
        }
    }
    products.remove(&Monomial::ONE);
    let covered = BTreeSet::from_iter(products.iter().flat_map(|&product| parameters(problem, product)));
    products.extend((0..model.open.len()).filter(|index| !covered.contains(index)).map(Monomial::variable));
    Ok(match products.len() {
        ..=Monomial::VARIABLES => products,
        _ => (0..problem.variables.list.len()).map(Monomial::variable).collect(),
    })
}

pub fn of(problem: &Problem) -> Result<Vec<Feature>> {
    let points = Vec::from_iter(problem.cases.iter().map(|case| problem.variables.values(&case.values)));
    let feature = |product: Monomial| {
        let values = || points.iter().map(|variables| product.value(variables));
        let (low, high) =
            (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        let centre =
            Some(low.midpoint(high)).filter(|middle| middle.abs() > NEARLY_CENTRED * (high - middle));
        let centre = centre.unwrap_or(0.0);
        let reach = (high - centre).max(centre - low);
        Feature { product, centre, reach: if reach > 0.0 { reach } else { 1.0 } }
    };
    Ok(products(problem)?.into_iter().map(feature).collect())
}
