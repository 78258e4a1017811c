//! The Radau rule, and the linear system that one step of it solves.
//!
//! The unknowns of a step are the highest derivatives at the stages; the rest are their integrals.

use super::{STAGES, Stages, dot};
use crate::read::model::Equations;
use nalgebra::{DMatrix, DVector, Dyn, LU};
use std::array::from_fn;
use std::sync::LazyLock;

/// By symmetry the last Chebyshev coefficient may vanish, so the one before counts too, by this share:
/// about the ratio of the two in a step that passes.
const SECOND_LAST: f64 = 0.03;
/// The nodes are looked for in this many cells of [-1, 1], each of which holds at most one.
const CELLS: u32 = 200;
/// Steps that differ by less than this share have the same matrix, as far as Newton's method can tell.
const SAME_STEP: f64 = 1e-10;

pub struct Rule {
    /// In (0, 1]; the last is 1.
    pub nodes: Stages,
    /// Row j integrates from 0 to node j.
    pub integral: [Stages; STAGES],
    /// From the value at 0 and those at the nodes to Chebyshev coefficients.
    chebyshev: [(f64, Stages); STAGES + 1],
    /// From the values at the nodes to that at 0.
    to_start: Stages,
}

pub static RULE: LazyLock<Rule> = LazyLock::new(Rule::new);

/// The Legendre polynomials of degrees `STAGES - 1` and `STAGES`.
fn legendre(x: f64) -> (f64, f64) {
    (1..STAGES).fold((1.0, x), |(lower, upper), k| {
        (upper, ((2 * k + 1) as f64 * x * upper - k as f64 * lower) / (k + 1) as f64)
    })
}

/// The weights that interpolate values at `nodes` to `x`.
fn lagrange(nodes: &Stages, x: f64) -> Stages {
    from_fn(|j| (0..STAGES).filter(|&k| k != j).map(|k| (x - nodes[k]) / (nodes[j] - nodes[k])).product())
}

/// Where `function` changes sign between `low` and `high`.
fn bisect(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    let positive_at_end = function(high) > 0.0;
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        if (function(middle) > 0.0) == positive_at_end { high = middle } else { low = middle }
    }
    high
}

impl Rule {
    fn new() -> Self {
        let radau = |x: f64| legendre(x).1 - legendre(x).0;
        let cells =
            (0..CELLS - 1).map(|k| [k, k + 1].map(|k| 2.0 * f64::from(k) / f64::from(CELLS) - 1.0).into());
        let mut roots = cells.filter(|&(a, b)| radau(a) * radau(b) < 0.0).map(|(a, b)| bisect(a, b, radau));
        let roots: Stages = from_fn(|_| roots.next().unwrap_or(1.0));
        let nodes = roots.map(|x| 0.5 * (x + 1.0));
        let weights = roots.map(|x| 0.5 * (1.0 + x) / (STAGES as f64 * legendre(x).0).powi(2));
        let integral = nodes.map(|end| {
            let basis = nodes.map(|node| lagrange(&nodes, end * node));
            from_fn(|j| end * dot(&weights, &basis.map(|values| values[j])))
        });
        let angle = |i: usize| if i == 0 { -1.0 } else { roots[i - 1] }.acos();
        let vandermonde = DMatrix::from_fn(STAGES + 1, STAGES + 1, |i, k| (k as f64 * angle(i)).cos());
        let inverse = vandermonde.try_inverse().expect("the nodes are distinct");
        Self {
            nodes,
            integral,
            to_start: lagrange(&nodes, 0.0),
            chebyshev: from_fn(|k| (inverse[(k, 0)], from_fn(|j| inverse[(k, j + 1)]))),
        }
    }

    pub fn times(&self, start: f64, h: f64) -> Stages {
        self.nodes.map(|node| start + h * node)
    }

    /// The polynomial through the stages, at `x` in [0, 1].
    pub fn interpolate(&self, values: &Stages, x: f64) -> f64 {
        dot(&lagrange(&self.nodes, x), values)
    }

    pub fn chebyshev(&self, start: f64, values: &Stages) -> [f64; STAGES + 1] {
        from_fn(|k| self.chebyshev[k].0 * start + dot(&self.chebyshev[k].1, values))
    }

    /// The polynomial through the stages, at 0.
    pub fn start(&self, values: &Stages) -> f64 {
        dot(&self.to_start, values)
    }

    /// The size of the last Chebyshev coefficients, which is more than the polynomial's error.
    pub fn tail(&self, start: f64, values: &Stages) -> f64 {
        self.tail_of_degree(STAGES, start, values)
    }

    /// The same without a value at the start, and so of one degree less.
    pub fn tail_of_stages(&self, values: &Stages) -> f64 {
        self.tail_of_degree(STAGES - 1, self.start(values), values)
    }

    fn tail_of_degree(&self, degree: usize, start: f64, values: &Stages) -> f64 {
        let size = |k: usize| (self.chebyshev[k].0 * start + dot(&self.chebyshev[k].1, values)).abs();
        size(degree).max(SECOND_LAST * size(degree - 1))
    }

    /// Fills in every lower derivative from the highest ones. `start` holds the slots' values at 0.
    pub fn integrate(&self, system: &Equations, h: f64, start: &[f64], slots: &mut [Stages]) {
        for unknown in &system.unknowns {
            for slot in (unknown.first_slot..unknown.highest_slot()).rev() {
                for j in 0..STAGES {
                    slots[slot][j] = start[slot] + h * dot(&self.integral[j], &slots[slot + 1]);
                }
            }
        }
    }
}

/// The derivative of the residuals at the stages by the highest derivatives there, factored.
pub struct StepMatrix {
    h: f64,
    factors: LU<f64, Dyn, Dyn>,
    row_scales: Vec<f64>,
}

impl StepMatrix {
    /// `jacobian` holds each equation's derivative by each slot.
    pub fn new(system: &Equations, jacobian: &[Vec<Stages>], h: f64) -> Self {
        let size = STAGES * jacobian.len();
        let mut rows = vec![vec![0.0; size]; size];
        for (index, unknown) in system.unknowns.iter().enumerate() {
            // Column m: how the slot responds to the highest derivative at stage m.
            let mut columns: [Stages; STAGES] = from_fn(|m| from_fn(|j| f64::from(j == m)));
            for slot in (unknown.first_slot..=unknown.highest_slot()).rev() {
                for (equation, slopes) in jacobian.iter().enumerate() {
                    for j in (0..STAGES).filter(|&j| slopes[slot][j] != 0.0) {
                        let row = &mut rows[STAGES * equation + j][STAGES * index..];
                        (0..STAGES).for_each(|m| row[m] += slopes[slot][j] * columns[m][j]);
                    }
                }
                if slot > unknown.first_slot {
                    columns = columns.map(|column| from_fn(|j| h * dot(&RULE.integral[j], &column)));
                }
            }
        }
        let row_scales: Vec<f64> =
            rows.iter().map(|row| 1.0 / row.iter().fold(0.0, |most: f64, x| most.max(x.abs()))).collect();
        Self { h, factors: DMatrix::from_fn(size, size, |i, j| rows[i][j] * row_scales[i]).lu(), row_scales }
    }

    pub fn suits(&self, h: f64) -> bool {
        (self.h - h).abs() <= SAME_STEP * h
    }

    /// The slots, starting from zero, that change the residuals by `change`. NaN if there are none.
    pub fn solve(&self, system: &Equations, h: f64, change: &[Stages]) -> Vec<Stages> {
        let scaled = change.as_flattened().iter().zip(&self.row_scales).map(|(x, scale)| x * scale);
        let mut highest = DVector::from_vec(scaled.collect());
        if !self.factors.solve_mut(&mut highest) {
            highest.fill(f64::NAN);
        }
        let mut slots = vec![[0.0; STAGES]; system.slots()];
        for (unknown, values) in system.unknowns.iter().zip(highest.as_slice().as_chunks().0) {
            slots[unknown.highest_slot()] = *values;
        }
        RULE.integrate(system, h, &vec![0.0; slots.len()], &mut slots);
        slots
    }
}
