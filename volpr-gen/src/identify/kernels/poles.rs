//! The poles of a recording's linear part, by vector fitting in time.
//!
//! The output is regressed on the input and on its own past, each through the basis of the present poles. The
//! share of its past is a feedback around that basis, whose poles are the next ones. At the fixed point that
//! share is zero, and the error is that of a simulation. Time is counted in rows.

use super::tuning::FASTEST_TRIED;
use crate::maths::{Basis, Discrete, Poles, spectrum};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The poles have mostly settled after four.
const ITERATIONS: usize = 8;
/// The first poles are spread over the frequencies between these shares of the output's power.
const SPAN: [f64; 2] = [0.02, 0.999];
const FIRST_DAMPING: f64 = 0.1;
/// A pole must fall by e to this power within the rows.
const LEAST_DECAYS: f64 = 0.5;
/// A share of each column's power that steadies the regression against rounding.
const RIDGE: f64 = 1e-11;
/// Far more sweeps than the eigenvalues of so small a matrix need.
const SWEEPS: usize = 1000;
/// Smaller states are taken as zero, since subnormal numbers are slow.
const SILENT: f64 = 1e-30;

/// Poles with this many `states` in all, in radians for each row.
pub fn fit(input: &[f64], output: &[f64], states: usize) -> Option<Poles> {
    let [low, high] = spectrum::frequencies(output, TAU, SPAN);
    let pairs = states / 2;
    let pair =
        |k: usize| super::kautz_pole(low * (high / low).powf((k as f64 + 0.5) / pairs as f64), FIRST_DAMPING);
    let real = (states % 2 == 1).then_some(Complex64::from(-(low * high).sqrt()));
    let mut poles = Poles::new(&Vec::from_iter((0..pairs).map(pair).chain(real)))?;
    for _ in 0..ITERATIONS {
        let Some(next) = relocated(input, output, Basis { poles, size: states }) else { break };
        poles = next;
    }
    Some(poles)
}

fn relocated(input: &[f64], output: &[f64], basis: Basis) -> Option<Poles> {
    let ((a, b), rows, size) = (basis.filters(), input.len(), basis.size);
    let step = Discrete::new(&a, &DMatrix::from_column_slice(size, 1, b.as_slice()), 1.0);
    let push: DVector<f64> = (&step.previous + &step.current).column(0).into_owned();
    // Each column of the state is one filter: of the output's past, of the input's, and a free motion.
    let (mut state, mut rise) = (DMatrix::<f64>::zeros(size, 3), DMatrix::zeros(size, 3));
    state.set_column(2, &b);
    let mut values: Vec<f64> = Vec::with_capacity(rows * (3 * size + 3));
    for (&f, &y) in input.iter().zip(output) {
        values.extend(state.iter().chain(&[f, 1.0, y]));
        rise.gemm(1.0, &step.change, &state, 0.0);
        rise.column_mut(0).axpy(y, &push, 1.0);
        rise.column_mut(1).axpy(f, &push, 1.0);
        state.zip_apply(&rise, |x, rise| *x = if (*x + rise).abs() < SILENT { 0.0 } else { *x + rise });
    }
    let values = DMatrix::from_vec(3 * size + 3, rows, values);
    let (sums, width) = (&values * values.transpose(), 3 * size + 2);
    let mut matrix = sums.view((0, 0), (width, width)).into_owned();
    matrix.set_diagonal(&matrix.diagonal().map(|power| power * (1.0 + RIDGE) + f64::MIN_POSITIVE));
    let solution: DVector<f64> = matrix.cholesky()?.solve(&sums.column(width).rows(0, width));
    let closed = DMatrix::from_fn(size, size, |i, j| step.change[(i, j)] + push[i] * solution[j]);
    let changes = closed.try_schur(f64::EPSILON, SWEEPS)?.complex_eigenvalues();

    let slowest = LEAST_DECAYS / rows as f64;
    let pole = |(k, change): (usize, &Complex64)| {
        let pole = match (change + 1.0).ln() {
            // No filter in continuous time has a sign that alternates. A fast one of its own stands in.
            _ if change.im == 0.0 && change.re <= -1.0 => Complex64::from(-FASTEST_TRIED),
            pole => Complex64::new(-pole.re.abs().max(slowest), pole.im),
        };
        // Poles that are too fast to see are kept apart.
        if pole.im == 0.0 && pole.re <= -FASTEST_TRIED {
            (-FASTEST_TRIED * (k + 1) as f64).into()
        } else {
            pole
        }
    };
    let poles = Vec::from_iter(changes.iter().filter(|change| change.im >= 0.0).enumerate().map(pole));
    Poles::new(&poles).filter(|poles| poles.iter().all(|pole| pole.is_finite()))
}
