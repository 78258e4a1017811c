//! Time, or a settled period, as equal pieces whose Chebyshev coefficients are what is fitted over the ranges.
//!
//! The higher coefficients are small, and so take few terms.

use super::{Reading, Settling, full_scale};
use crate::maths::piecewise::{checks, nodes};
use crate::maths::polynomial::{chebyshev, interpolate};
use crate::prepare::{Case, Problem};
use nalgebra::DMatrix;
use std::f64::consts::TAU;

/// Beyond these, powers lose too many digits in `f32`.
const DEGREES: std::ops::RangeInclusive<usize> = 2..=8;
/// The most numbers that one grid may take in the state.
const MOST_NUMBERS: usize = 1024;
/// Each count of pieces that is tried exceeds the last by this share, or by one.
const MORE: f64 = 0.05;
/// Without ticks, the pieces reach this factor past their end, so that rounding cannot step over it.
const OVERRUN: f64 = 1.0001;
/// The set-up of a number takes about this many operations for each run-time parameter.
const OPERATIONS_EACH: usize = 6;
/// A response is taken to be evaluated this often, or at each tick of a horizon that it ends at.
const USUAL_SAMPLES: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub signal: usize,
    pub count: usize,
    pub degree: usize,
    /// Positions are ticks if the model has any, and else times; or they count a phase. There are this many in
    /// one unit of time.
    pub unit: f64,
    /// Of a piece, and of all that is covered, in positions.
    pub width: f64,
    pub end: f64,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// From t = 0.
    Head,
    /// What repeats at this frequency, or rests if that is 0. It is read from the first time on, and checked
    /// from the second too.
    Tail { frequency: f64, from: [f64; 2] },
}

impl Grid {
    /// Up to the horizon, or else until it has settled.
    pub fn head(problem: &Problem, settling: Option<&Settling>, signal: usize, allowed: f64) -> Option<Self> {
        let rate = problem.model.output.sample_rate;
        let (unit, cases) =
            (rate.unwrap_or(1.0), settling.map_or(&problem.cases, |settling| &settling.cases));
        let end = unit * settling.map_or(problem.horizon, |settling| settling.start);
        let grid = |count: usize, degree| {
            let pieces = count as f64;
            let width = rate.map_or(OVERRUN * end / pieces, |_| ((end.floor() + 1.0) / pieces).ceil());
            let covered = if settling.is_some() { width * pieces } else { end };
            let fits = (pieces - 1.0) * width < end && width * pieces < f64::from(i32::MAX);
            (fits && covered <= unit * cases[0].truth.end()).then_some(Self {
                signal,
                count,
                degree,
                unit,
                width,
                end: covered,
                kind: Kind::Head,
            })
        };
        let counts =
            std::iter::successors(Some(1), |&count| Some(count + 1 + (MORE * count as f64) as usize));
        let samples = if rate.is_some() && settling.is_none() { end } else { USUAL_SAMPLES };
        Self::cheapest(problem, cases, allowed, samples, counts, grid)
    }

    pub fn tail(problem: &Problem, settling: &Settling, signal: usize, allowed: f64) -> Option<Self> {
        let &Settling { start, period, end, .. } = settling;
        if period == 0.0 {
            let kind = Kind::Tail { frequency: 0.0, from: [start.midpoint(end), start] };
            let width = end - start.midpoint(end);
            return Some(Self { signal, count: 1, degree: 0, unit: 1.0, width, end: width, kind });
        }
        let turn = f64::from(u32::BITS).exp2();
        let kind = Kind::Tail {
            frequency: TAU / period,
            from: [end - period, ((start / period).ceil() * period).min(end - period)],
        };
        let grid = |count, degree| {
            Some(Self {
                signal,
                count,
                degree,
                unit: turn / period,
                width: turn / count as f64,
                end: turn,
                kind,
            })
        };
        let counts = std::iter::successors(Some(2), |count| Some(2 * count));
        Self::cheapest(problem, &settling.cases, allowed, USUAL_SAMPLES, counts, grid)
    }

    /// The cheapest to set up and to evaluate so often, of those that follow every case to within `allowed`.
    fn cheapest(
        problem: &Problem,
        cases: &[Case],
        allowed: f64,
        samples: f64,
        counts: impl Iterator<Item = usize> + Clone,
        grid: impl Fn(usize, usize) -> Option<Self>,
    ) -> Option<Self> {
        let follows = |grid: &Self| {
            let peak = full_scale(problem, grid.signal);
            grid.readings().all(|reading| {
                cases.iter().map(|case| reading.of(case, peak)).all(|[a, b]| reading.error(&a, &b) <= allowed)
            })
        };
        let of_degree = |degree: usize| {
            let counts = counts.clone().take_while(|count| count * (degree + 1) <= MOST_NUMBERS);
            counts.filter_map(|count| grid(count, degree)).find(follows)
        };
        let each = OPERATIONS_EACH * problem.model.open.len();
        // Where there are many numbers, their flash counts for more than the time.
        let cost = |grid: &Self| {
            let numbers = grid.numbers();
            numbers * (each + 2 * grid.degree) + numbers * numbers / 4 + samples as usize * grid.degree
        };
        DEGREES.filter_map(of_degree).min_by_key(cost)
    }

    pub fn numbers(self) -> usize {
        self.count * (self.degree + 1)
    }

    /// The share of a piece that is covered.
    pub fn used(self, piece: usize) -> f64 {
        Some(self.end / self.width - piece as f64)
            .filter(|&share| share < 1.0 / OVERRUN.sqrt())
            .unwrap_or(1.0)
    }

    pub fn readings(self) -> impl Iterator<Item = Reading> {
        let count = self.degree + 1;
        let origins = if let Kind::Tail { from, .. } = self.kind { from.to_vec() } else { vec![0.0] };
        let (nodes, checks) = (Vec::from_iter(nodes(count)), Vec::from_iter(checks(count)));
        let from_nodes = DMatrix::from_fn(count, count, |k, j| {
            chebyshev(k, nodes[j]) * if k == 0 { 1.0 } else { 2.0 } / count as f64
        });
        let basis = DMatrix::from_fn(origins.len() * checks.len(), count, |j, k| {
            chebyshev(k, checks[j % checks.len()])
        });
        (0..self.count).map(move |piece| {
            let time = |fraction: &f64| (piece as f64 + fraction * self.used(piece)) * self.width / self.unit;
            Reading {
                signal: self.signal,
                nodes: nodes.iter().map(|node| origins[0] + time(node)).collect(),
                from_nodes: from_nodes.clone(),
                checks: origins
                    .iter()
                    .flat_map(|origin| checks.iter().map(move |check| origin + time(check)))
                    .collect(),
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
