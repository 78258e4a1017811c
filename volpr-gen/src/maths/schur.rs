//! The complex Schur form, computed with twice the digits of `f64`.
//!
//! In `f64` the slow pole of a stiff system drowns in the rounding of the fast one, and a double
//! pole splits in its eighth digit. No crate offers the decomposition in a wider type.

use super::wide::WideComplex;
use crate::maths::algebra::Complex;
use nalgebra::DMatrix;

/// The rounding of the wide numbers.
const EPSILON: f64 = 1e-32;
/// An eigenvalue takes a few sweeps, and a repeated one some dozens. This many mean failure.
const MOST_SWEEPS: usize = 600;
/// Eigenvalues at zero never pass a purely relative test, so after this many sweeps the matrix's own size
/// counts too.
const RELATIVE_SWEEPS: usize = 100;
/// Every so many sweeps use an odd shift: seldom enough for Wilkinson's to converge in between.
const ODD_SWEEP: usize = 15;
/// Any direction will do that lies off the axes, about which the stalemates are symmetric.
const ODD_SHIFT: Complex = Complex::new(0.7, 0.4);

struct Reduction {
    t: Vec<Vec<WideComplex>>,
    q: Vec<Vec<WideComplex>>,
}

/// Unitary Q and upper triangular T with `matrix` = Q T Q*, or `None` if the iteration fails.
pub fn schur(matrix: &DMatrix<f64>) -> Option<(DMatrix<Complex>, DMatrix<Complex>)> {
    let n = matrix.nrows();
    let unit = matrix.amax().max(f64::MIN_POSITIVE).log2().floor().exp2();
    let wide = |entry: &dyn Fn(usize, usize) -> f64| {
        (0..n).map(|i| (0..n).map(|j| Complex::from(entry(i, j)).into()).collect()).collect()
    };
    let mut reduction =
        Reduction { t: wide(&|i, j| matrix[(i, j)] / unit), q: wide(&|i, j| f64::from(i == j)) };
    for column in 0..n {
        (column + 1..n - 1).rev().for_each(|row| reduction.eliminate(row, column));
    }
    (1..n).rev().try_for_each(|last| reduction.isolate(last))?;
    let t =
        DMatrix::from_fn(n, n, |i, j| if j < i { Complex::ZERO } else { reduction.t[i][j].rounded() * unit });
    Some((DMatrix::from_fn(n, n, |i, j| reduction.q[i][j].rounded()), t))
}

impl Reduction {
    /// The similarity in rows and columns `k` and `k + 1` that turns (a, b) into (r, 0).
    fn rotate(&mut self, k: usize, a: WideComplex, b: WideComplex) {
        if b.size() < f64::MIN_POSITIVE {
            return;
        }
        let unit = WideComplex::from(Complex::from((-a.size().max(b.size()).log2().floor()).exp2()));
        let (a, b) = (a * unit, b * unit);
        let scale = (a.norm_sqr() + b.norm_sqr()).inverse_sqrt();
        let (c, s) = (a.scaled(scale), b.scaled(scale));
        for j in 0..self.t.len() {
            let (x, y) = (self.t[k][j], self.t[k + 1][j]);
            if x.size() + y.size() > 0.0 {
                (self.t[k][j], self.t[k + 1][j]) = (c.conj() * x + s.conj() * y, c * y - s * x);
            }
        }
        for row in self.t.iter_mut().chain(&mut self.q).filter(|row| row[k].size() + row[k + 1].size() > 0.0)
        {
            let (x, y) = (row[k], row[k + 1]);
            (row[k], row[k + 1]) = (c * x + s * y, c.conj() * y - s.conj() * x);
        }
    }

    /// Zeroes the entry below (`row`, `column`).
    fn eliminate(&mut self, row: usize, column: usize) {
        self.rotate(row, self.t[row][column], self.t[row + 1][column]);
        self.t[row + 1][column] = WideComplex::default();
    }

    /// Runs shifted QR sweeps until row `last` holds an eigenvalue.
    fn isolate(&mut self, last: usize) -> Option<()> {
        for sweep in 1..MOST_SWEEPS {
            let floor = if sweep > RELATIVE_SWEEPS { 1.0 } else { 0.0 };
            let splits = |&k: &usize| {
                self.t[k][k - 1].size()
                    <= EPSILON * (self.t[k][k].size() + self.t[k - 1][k - 1].size() + floor)
            };
            let first = (1..=last).rev().find(splits).unwrap_or(0);
            if first > 0 {
                self.t[first][first - 1] = WideComplex::default();
            }
            if first == last {
                return Some(());
            }
            let shift = self.shift(last, sweep % ODD_SWEEP == 0);
            self.rotate(first, self.t[first][first] - shift, self.t[first + 1][first]);
            (first + 1..last).for_each(|row| self.eliminate(row, row - 1));
        }
        None
    }

    /// Wilkinson's shift, or now and then an odd one that breaks a symmetric stalemate.
    fn shift(&self, last: usize, odd: bool) -> WideComplex {
        let (corner, below) = (self.t[last][last], self.t[last][last - 1]);
        let half = (self.t[last - 1][last - 1] - corner) * Complex::from(0.5).into();
        let coupling = self.t[last - 1][last] * below;
        let (root, half) = ((half * half + coupling).rounded().sqrt(), half.rounded());
        let divisor = if (half + root).norm() > (half - root).norm() { half + root } else { half - root };
        if odd || divisor == Complex::ZERO {
            return corner + (ODD_SHIFT * below.size() * f64::from(odd)).into();
        }
        corner - coupling.rounded().fdiv(divisor).into()
    }
}
