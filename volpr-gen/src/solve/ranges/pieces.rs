//! The horizon as equal pieces, whose Chebyshev coefficients are what is fitted over the ranges.
//!
//! The higher coefficients are small, and so take few terms.

use super::{Reading, full_scale};
use crate::maths::piecewise::{checks, nodes};
use crate::maths::polynomial::interpolate;
use crate::prepare::Problem;
use nalgebra::DMatrix;

const DEGREES: std::ops::RangeInclusive<usize> = 2..=9;
/// The most numbers that one signal may take in the state.
const MOST_NUMBERS: usize = 1024;
/// Each count of pieces that is tried exceeds the last by this share, or by one.
const MORE: f64 = 0.1;
/// Without ticks, the pieces reach this factor past the horizon, so that rounding cannot step over their end.
const OVERRUN: f64 = 1.0001;
/// The set-up of a number takes about this many operations for each run-time parameter.
const OPERATIONS_EACH: usize = 6;
/// Without ticks, a response is taken to be evaluated this often.
const USUAL_SAMPLES: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub signal: usize,
    pub count: usize,
    pub degree: usize,
    /// Positions are ticks if the model has any, and else times. There are this many in one unit of time.
    pub unit: f64,
    /// Of a piece, and of the horizon, in positions.
    pub width: f64,
    end: f64,
}

fn chebyshev(degree: usize, fraction: f64) -> f64 {
    (degree as f64 * (2.0 * fraction - 1.0).acos()).cos()
}

impl Grid {
    /// The cheapest to set up and to run through once, of those that follow every case to within `allowed`.
    pub fn cheapest(problem: &Problem, signal: usize, allowed: f64) -> Option<Self> {
        let (rate, peak) = (problem.model.output.sample_rate, full_scale(problem, signal));
        let (unit, end) = (rate.unwrap_or(1.0), problem.horizon * rate.unwrap_or(1.0));
        let follows = |grid: &Self| {
            grid.readings().all(|reading| {
                problem
                    .cases
                    .iter()
                    .map(|case| reading.of(case, peak))
                    .all(|[a, b]| reading.error(&a, &b) <= allowed)
            })
        };
        let of_degree = |degree: usize| {
            let counts =
                std::iter::successors(Some(1), |&count| Some(count + 1 + (MORE * count as f64) as usize));
            let grid = |count: usize| {
                let width = match rate {
                    Some(_) => ((end.floor() + 1.0) / count as f64).ceil(),
                    None => OVERRUN * end / count as f64,
                };
                Self { signal, count, degree, unit, width, end }
            };
            let grids = counts.take_while(|count| count * (degree + 1) <= MOST_NUMBERS).map(grid);
            grids
                .filter(|grid| {
                    (grid.count - 1) as f64 * grid.width < end
                        && grid.width < f64::from(i32::MAX) / grid.count as f64
                })
                .find(follows)
        };
        let samples = rate.map_or(USUAL_SAMPLES, |_| end) as usize;
        let each = OPERATIONS_EACH * problem.model.open.len();
        DEGREES.filter_map(of_degree).min_by_key(|Self { count, degree, .. }| {
            count * (degree + 1) * (each + 2 * degree) + samples * degree
        })
    }

    /// The share of a piece that lies within the horizon.
    fn used(self, piece: usize) -> f64 {
        (self.end / self.width - piece as f64).min(1.0)
    }

    pub fn readings(self) -> impl Iterator<Item = Reading> {
        let count = self.degree + 1;
        let (nodes, checks) = (Vec::from_iter(nodes(count)), Vec::from_iter(checks(count)));
        let from_nodes = DMatrix::from_fn(count, count, |k, j| {
            chebyshev(k, nodes[j]) * if k == 0 { 1.0 } else { 2.0 } / count as f64
        });
        let basis = DMatrix::from_fn(checks.len(), count, |j, k| chebyshev(k, checks[j]));
        (0..self.count).map(move |piece| {
            let time = |fraction: &f64| (piece as f64 + fraction * self.used(piece)) * self.width / self.unit;
            let [nodes, checks] = [&nodes, &checks].map(|fractions| fractions.iter().map(time).collect());
            Reading {
                signal: self.signal,
                nodes,
                from_nodes: from_nodes.clone(),
                checks,
                basis: basis.clone(),
            }
        })
    }

    /// For each Chebyshev polynomial of a piece, its powers of the fraction of the piece.
    pub fn as_powers(self, piece: usize) -> Vec<Vec<f64>> {
        let powers = |degree: usize| {
            let places = Vec::from_iter(nodes(degree + 1).map(|node| node * self.used(piece)));
            interpolate(&places, nodes(degree + 1).map(|node| chebyshev(degree, node)).collect())
        };
        (0..=self.degree).map(powers).collect()
    }
}
