//! Laguerre and Kautz functions, as the impulse responses of a chain of all-pass sections.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// Each all-pass section delays by about two time constants, so this many take as long as a fall to e^-12.
const LASTING_SECTIONS: usize = 6;

/// With a real `pole` −a, the Laguerre functions √(2a)·(a − s)ᵖ/(s + a)ᵖ⁺¹ for p < `size`.
/// With `pole.im > 0`, the Kautz functions of that pair repeated, and `size` is even.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Basis {
    pub pole: Complex64,
    pub size: usize,
}

impl Basis {
    /// Past this damping ratio a pair is too close to a double real pole to be split into its two.
    pub const MOST_DAMPING: f64 = 0.7;

    /// The most functions in a kernel file's basis.
    pub const MOST_SIZE: usize = 128;

    pub fn laguerre(rate: f64, degree: usize) -> Self {
        Self { pole: Complex64::new(-rate, 0.0), size: degree + 1 }
    }

    /// For each distinct pole, the longest of its bases, which begins with all the others.
    pub fn longest(bases: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut longest: Vec<Self> = Vec::new();
        for basis in bases {
            match longest.iter_mut().find(|known| known.pole == basis.pole) {
                Some(known) => known.size = known.size.max(basis.size),
                None => longest.push(basis),
            }
        }
        longest
    }

    pub fn is_laguerre(&self) -> bool {
        self.pole.im == 0.0
    }

    /// The number of functions that one all-pass section adds.
    pub fn section(&self) -> usize {
        if self.is_laguerre() { 1 } else { 2 }
    }

    /// A single pole that takes about as long to fall to e^-12 as the last function does.
    pub fn lasting_pole(self) -> Complex64 {
        Complex64::new(
            self.pole.re * LASTING_SECTIONS as f64 / (LASTING_SECTIONS + self.size / self.section()) as f64,
            self.pole.im,
        )
    }

    pub fn damping(&self) -> f64 {
        -self.pole.re / self.pole.norm()
    }

    /// A and B of x' = Ax + Bf. A is lower triangular, in blocks of one section.
    pub fn filters(&self) -> (DMatrix<f64>, DVector<f64>) {
        let (rate, section) = (-self.pole.re, self.section());
        let b = DVector::from_fn(self.size, |p, _| match (self.is_laguerre(), p % 2) {
            (true, 0) => (2.0 * rate).sqrt(),
            (true, _) => -(2.0 * rate).sqrt(),
            (false, 0) => (4.0 * rate).sqrt(),
            (false, _) => 0.0,
        });
        let a = DMatrix::from_fn(self.size, self.size, |p, q| {
            if q / section < p / section {
                -b[p] * b[q]
            } else if q / section > p / section {
                0.0
            } else if self.is_laguerre() {
                -rate
            } else {
                [[-2.0 * rate, -self.pole.norm()], [self.pole.norm(), 0.0]][p % 2][q % 2]
            }
        });
        (a, b)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn laguerre_filters_have_the_papers_transforms() {
        let (a, b) = Basis::laguerre(2.0, 5).filters();
        let s = 0.7;
        let transforms = (DMatrix::identity(6, 6) * s - a).lu().solve(&b).unwrap();
        for (p, transform) in (0..).zip(&transforms) {
            assert!((transform - 2.0 * (2.0 - s).powi(p) / (s + 2.0).powi(p + 1)).abs() < 1e-14);
        }
    }

    /// The Gramian of orthonormal impulse responses is the identity: A + Aᵀ + BBᵀ = 0.
    #[test]
    fn kautz_functions_are_orthonormal_and_have_their_pole() {
        let pole = Complex64::new(-0.5, 3.0);
        let (a, b) = Basis { pole, size: 6 }.filters();
        assert!((&a + a.transpose() + &b * b.transpose()).amax() < 1e-14);
        let last = a.view((4, 4), (2, 2));
        assert!((last.trace() + 1.0).abs() < 1e-14 && (last.determinant() - 9.25).abs() < 1e-13);
    }
}
