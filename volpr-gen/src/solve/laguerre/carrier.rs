//! Splits the states of a Kautz basis into those that ring at +Im p and those that ring at −Im p.
//!
//! The filters' matrix A has only the poles p and its conjugate, each repeated, so it has no basis of
//! eigenvectors. The matrix sign function of A / (i Im p) is +1 on the states of one pole and −1 on those of
//! the other, and gives the projector onto each half.

use crate::maths::Basis;
use crate::maths::algebra::Complex;
use nalgebra::{DMatrix, DVector};

/// Newton's iteration converges quadratically, so one that needs more than this has failed.
const MOST_ITERATIONS: usize = 40;
/// The step after a change this small would be below rounding.
const CONVERGED: f64 = 1e-10;
/// Halves that outweigh their sum by more than this lose too many digits, since each order raises it to a
/// power.
const MOST_GAIN: f64 = 300.0;

pub struct Carriers {
    /// By about how much the halves outweigh their sum.
    pub gain: f64,
    /// The projector onto the states at +Im p.
    upper: DMatrix<Complex>,
    /// A on the other states, and so with no pole but the conjugate of p.
    lower: DMatrix<Complex>,
}

/// Applies a matrix to the states of each bank.
fn apply(matrix: &DMatrix<Complex>, states: &mut [Complex]) {
    for bank in states.chunks_mut(matrix.nrows()) {
        bank.copy_from_slice((matrix * DVector::from_column_slice(bank)).as_slice());
    }
}

impl Carriers {
    /// `None` if it is no Kautz basis, or if the split would itself be inaccurate.
    pub fn new(basis: Basis) -> Option<Self> {
        let pole = basis.only_pole().filter(|pole| pole.im > 0.0)?;
        // Newton's iteration for the matrix sign function.
        let a = basis.filters().0.map(Complex::from);
        let mut sign = a.map(|entry| entry / (Complex::I * pole.im));
        for _ in 0..MOST_ITERATIONS {
            let change = (sign.clone().try_inverse()? - &sign).scale(0.5);
            sign += &change;
            if change.norm() < CONVERGED {
                let gain = sign.column_iter().map(|column| column.norm()).fold(0.0, f64::max);
                let upper = (sign + DMatrix::identity(basis.size, basis.size)).scale(0.5);
                let lower = &a - &a * &upper + &upper * pole.conj();
                return (gain <= MOST_GAIN).then_some(Self { gain, upper, lower });
            }
        }
        None
    }

    /// Keeps only the half at +Im p.
    pub fn keep_upper(&self, states: &mut [Complex]) {
        apply(&self.upper, states);
    }

    /// Replaces `load` by the half at −Im p of (s − A)⁻¹ `load`. That is finite at s = p too.
    pub fn solve_lower(&self, s: Complex, load: &mut [Complex]) {
        let identity = DMatrix::<Complex>::identity(self.upper.nrows(), self.upper.nrows());
        let inverse = (&identity * s - &self.lower).try_inverse().unwrap_or_else(|| identity.scale(f64::NAN));
        apply(&(inverse * (identity - &self.upper)), load);
    }
}
