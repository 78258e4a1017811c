//! The linear part of the equations: its state-space form, and the same as a chain of lags.
//!
//! The mass matrix is inverted to give x' = A x + B load. A is balanced, so that the units of the states do
//! not matter, and brought to triangular Schur form. Each new state is then a first-order lag that is driven
//! by the later ones. Unlike eigenvectors, this also works for repeated poles.

use crate::base::error::Result;
use crate::maths::algebra::Complex;
use crate::read::model::Equations;
use nalgebra::DMatrix;

/// The product of two entries must not overflow.
const LARGEST_ENTRY: f64 = 1e150;
/// Rounding of the coefficients splits a double pole at zero by about its square root, as a share of the
/// fastest pole.
const SPLIT_ZERO: f64 = 1e-7;
/// A few roundings of a pole, as a share of its modulus.
const POLE_ROUNDING: f64 = 1e-15;
/// The noise of the Schur form, which has about 32 digits, as a share of the largest entry.
const SCHUR_ROUNDING: f64 = 1e-30;
/// Each pass halves the exponents of the rows and columns, and those of `f64` have 11 bits.
const EQUILIBRATIONS: usize = 12;
/// With entries near 1, an inverse this large has three digits left at most, and may be all rounding.
const LARGEST_INVERSE: f64 = 1e13;
/// A scale moves on by one state in each pass, so long chains need many. Passes that change nothing do no
/// harm.
const BALANCINGS: usize = 40;

/// x' = A x + B load, where x holds the state slots and there is one load for each equation.
#[derive(Clone, Debug)]
pub struct Linear {
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    /// With x = `from_modal` z, the matrix of z' is this upper triangular one.
    pub triangle: DMatrix<Complex>,
    pub from_modal: DMatrix<Complex>,
    pub to_modal: DMatrix<Complex>,
    /// The triangle's diagonal.
    pub poles: Vec<Complex>,
    /// Whether some displacement meets no stiffness, which puts a pole at zero.
    pub floats: bool,
}

impl Linear {
    /// `factors` holds, for each equation, the factor on each slot.
    pub fn new(system: &Equations, factors: &[Vec<f64>]) -> Result<Self> {
        let (states, n) = (system.state_slots(), system.unknowns.len());
        let mass = DMatrix::from_fn(n, n, |i, j| factors[i][system.unknowns[j].highest_slot()]);
        let inverse = inverse(&mass).ok_or_else(|| {
            let highest: Vec<String> =
                system.unknowns.iter().map(|unknown| system.slot_name(unknown.highest_slot())).collect();
            let message = format!(
                "the mass matrix is singular: at rest the equations do not determine {}",
                highest.join(", ")
            );
            system
                .span
                .error(message)
                .help("each unknown's highest derivative needs a linear term that is not zero")
        })?;
        let restoring = -&inverse * DMatrix::from_fn(n, states.len(), |i, j| factors[i][states[j]]);
        let (mut a, mut b) = (DMatrix::zeros(states.len(), states.len()), DMatrix::zeros(states.len(), n));
        for (row, &slot) in states.iter().enumerate() {
            match system.unknowns.iter().position(|unknown| unknown.highest_slot() == slot + 1) {
                Some(unknown) => {
                    a.set_row(row, &restoring.row(unknown));
                    b.set_row(row, &inverse.row(unknown));
                }
                None => a[(row, row + 1)] = 1.0,
            }
        }
        let failure = || {
            system
                .span
                .error("the poles of the linear part cannot be found: its coefficients span too wide a range")
        };
        if !a.iter().chain(&b).all(|entry| entry.abs() < LARGEST_ENTRY) {
            return Err(failure());
        }
        let mut balanced = a.clone();
        let scales = balance(&mut balanced);
        let (q, triangle) = crate::maths::schur(&balanced).ok_or_else(failure)?;
        let poles = triangle.diagonal().iter().map(|&pole| without_noise(pole, balanced.amax())).collect();
        let from_modal = q.map_with_location(|i, _, entry| entry * scales[i]);
        let to_modal = q.adjoint().map_with_location(|_, j, entry| entry / scales[j]);
        let stiffness = DMatrix::from_fn(n, n, |i, j| factors[i][system.unknowns[j].first_slot]);
        Ok(Self { a, b, triangle, from_modal, to_modal, poles, floats: self::inverse(&stiffness).is_none() })
    }

    /// The poles, with those that only rounding has moved off zero put back.
    pub fn clean_poles(&self) -> Vec<Complex> {
        let fastest = self.poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
        self.poles
            .iter()
            .map(|&pole| if self.floats && pole.norm() < SPLIT_ZERO * fastest { Complex::ZERO } else { pole })
            .collect()
    }
}

/// A pole within rounding of an axis lies on it.
fn without_noise(pole: Complex, scale: f64) -> Complex {
    let clean = |x: f64| if x.abs() < POLE_ROUNDING * pole.norm() + SCHUR_ROUNDING * scale { 0.0 } else { x };
    Complex::new(clean(pole.re), clean(pole.im))
}

/// A matrix in the units that bring its entries near 1, and the factors on its rows and on its columns.
fn equilibrated(matrix: &DMatrix<f64>) -> (DMatrix<f64>, Vec<f64>, Vec<f64>) {
    let n = matrix.nrows();
    let (mut scaled, mut rows, mut columns) = (matrix.clone(), vec![1.0; n], vec![1.0; n]);
    let halfway = |largest: f64| if largest > 0.0 { (-0.5 * largest.log2()).round().exp2() } else { 1.0 };
    for _ in 0..EQUILIBRATIONS {
        for k in 0..n {
            let factor = halfway(scaled.row(k).amax());
            scaled.row_mut(k).scale_mut(factor);
            rows[k] *= factor;
            let factor = halfway(scaled.column(k).amax());
            scaled.column_mut(k).scale_mut(factor);
            columns[k] *= factor;
        }
    }
    (scaled, rows, columns)
}

/// The inverse, unless the matrix is singular to rounding in every choice of units.
fn inverse(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (scaled, rows, columns) = equilibrated(matrix);
    let inverse = scaled
        .lu()
        .try_inverse()
        .filter(|inverse| inverse.iter().all(|entry| entry.abs() < LARGEST_INVERSE))?;
    Some(inverse.map_with_location(|i, j, entry| entry * columns[i] * rows[j]))
}

/// The inverse of a finite square matrix. Of a singular one, that which leaves alone what it does not determine.
pub(super) fn pseudo_inverse(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    /// On the square of a singular value, so those below 1e-6 count as zero.
    const RIDGE: f64 = 1e-12;
    matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
    inverse(matrix).or_else(|| {
        let (scaled, rows, columns) = equilibrated(matrix);
        let normal = &scaled * scaled.transpose() + DMatrix::identity(rows.len(), rows.len()) * RIDGE;
        let inverse = scaled.transpose() * normal.lu().try_inverse()?;
        Some(inverse.map_with_location(|i, j, entry| entry * columns[i] * rows[j]))
    })
}

/// Scales the states by powers of two until rows and columns are alike, and returns the scales.
fn balance(matrix: &mut DMatrix<f64>) -> Vec<f64> {
    let n = matrix.nrows();
    let mut scales = vec![1.0; n];
    for _ in 0..BALANCINGS {
        for (k, scale) in scales.iter_mut().enumerate() {
            let (row, column) = (matrix.row(k).abs().sum(), matrix.column(k).abs().sum());
            if row > 0.0 && column > 0.0 {
                let factor = (0.5 * (row.log2() - column.log2())).trunc().exp2();
                matrix.column_mut(k).scale_mut(factor);
                matrix.row_mut(k).unscale_mut(factor);
                *scale *= factor;
            }
        }
    }
    scales
}
