//! The one search for a result within a tolerance: the lowest order first, and at each the boldest pruning first.

use crate::base::error::{Error, Result};
use crate::base::options::Method;
use crate::prepare::{Orders, Problem};
use crate::verify::{Candidate, Shortfall};
use std::ops::RangeInclusive;

/// The orders that are tried among those whose series is close enough. If these miss, the order is not the cause.
const ORDERS_TRIED: usize = 3;

pub struct Search<'a> {
    pub problem: &'a Problem,
    pub method: Method,
    /// `None` for a method that has no orders.
    pub allowed: Option<RangeInclusive<usize>>,
    /// The numerical orders, which tell what an order can achieve before it is solved.
    pub orders: Option<&'a Orders>,
    /// The shares of what the series leaves of the tolerance that an attempt may spend, the largest first.
    pub shares: &'a [f64],
}

#[derive(Clone, Copy)]
pub struct Attempt {
    /// 0 for a method that has no orders.
    pub order: usize,
    /// What the series itself leaves of the tolerance.
    pub slack: f64,
    pub share: f64,
}

impl Attempt {
    /// For a model with no tolerance, which gets the whole series.
    pub fn exact(order: usize) -> Self {
        Self { order, slack: 0.0, share: 0.0 }
    }

    pub fn budget(self) -> f64 {
        self.share * self.slack
    }
}

/// The model's own order, or else any up to `highest`.
pub fn allowed(problem: &Problem, highest: usize) -> Option<RangeInclusive<usize>> {
    Some(problem.model.solver.order.map_or(1..=highest, |order| order..=order))
}

impl Search<'_> {
    pub fn within(
        &self,
        tolerance: f64,
        mut attempt: impl FnMut(Attempt) -> Result<Candidate>,
    ) -> Result<Candidate> {
        let series_error = |order: usize| self.orders.map_or(0.0, |orders| orders.errors[order - 1]);
        let allowed = self.allowed.clone().unwrap_or(0..=0);
        let promising = allowed.clone().filter(|&order| series_error(order) <= tolerance).take(ORDERS_TRIED);
        let attempts = promising.flat_map(|order| {
            self.shares.iter().map(move |&share| Attempt {
                order,
                slack: tolerance - series_error(order),
                share,
            })
        });
        let mut best: Option<Candidate> = None;
        for result in attempts.map(&mut attempt) {
            match result {
                Ok(candidate) if candidate.measured.error <= tolerance => return Ok(candidate),
                Ok(candidate) => {
                    best = best
                        .filter(|best| best.measured.error <= candidate.measured.error)
                        .or(Some(candidate))
                }
                // A miss that was measured tells more than a limit that a further attempt runs into.
                Err(_) if best.is_some() => break,
                Err(error) => return Err(error),
            }
        }
        Err(match &best {
            Some(best) => self.missed(tolerance, best.measured.error, best.order, Some(best)),
            None => {
                let order = allowed.min_by(|&a, &b| series_error(a).total_cmp(&series_error(b))).unwrap_or(1);
                self.missed(tolerance, series_error(order), Some(order), None)
            }
        })
    }

    fn missed(
        &self,
        tolerance: f64,
        best: f64,
        order: Option<usize>,
        candidate: Option<&Candidate>,
    ) -> Error {
        let &Self { problem, orders, method, .. } = self;
        missed(&Shortfall { problem, orders, method, order, candidate, aim: tolerance }, best)
    }
}

/// The refusal of a tolerance, where the `best` error is above it.
pub fn missed(shortfall: &Shortfall, best: f64) -> Error {
    let how = match (shortfall.order, shortfall.method) {
        (Some(order), _) => format!("at order {order}"),
        (None, Method::Feedback) => "by feedback".into(),
        (None, _) => "by a fitted form".into(),
    };
    let message = format!(
        "the tolerance {:e} cannot be met: the best error reached is {best:.2e}, {how}",
        shortfall.aim
    );
    shortfall.problem.model.solver.span.error(message).help(shortfall.advice())
}
