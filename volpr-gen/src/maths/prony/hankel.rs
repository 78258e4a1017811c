//! The leading singular vectors of a record's Hankel matrix, which is never formed.
//!
//! The matrix is square and so symmetric: its singular values are the sizes of its eigenvalues.
//! Lanczos iteration finds them from products with vectors, and each product is a convolution.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Below this share of the largest, a singular value is rounding.
const ROUNDING: f64 = 4e-15;
/// After this many products in a row that are only rounding, the matrix has nothing more to show.
const MOST_IDLE: usize = 4;
/// Two passes of Gram-Schmidt nearly always do. A vector that still shrinks in a third lies in the basis.
const PASSES: usize = 3;
/// A pass that leaves this share of a vector, about 1/√2, has not cancelled and needs no repeat.
const SURVIVING_SHARE: f64 = 0.7;
/// The squares of a shorter vector are close to underflow.
const LEAST_NORM: f64 = 1e-140;
/// Any fixed seed, so that results repeat.
const SEED: u64 = 1795;
/// Lanczos iteration takes twice the rank in steps, and these more, so that the last wanted values converge
/// too.
const SPARE_STEPS: usize = 30;

struct Hankel {
    size: usize,
    spectrum: Vec<Complex64>,
    fft: Arc<dyn Fft<f64>>,
}

impl Hankel {
    fn new(samples: &[f64]) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(samples.len().next_power_of_two());
        let mut hankel = Self { size: samples.len() / 2, spectrum: Vec::new(), fft };
        hankel.spectrum = hankel.transform(samples);
        hankel
    }

    fn transform(&self, values: &[f64]) -> Vec<Complex64> {
        let mut padded: Vec<Complex64> = values.iter().map(Complex64::from).collect();
        padded.resize(self.fft.len(), Complex64::ZERO);
        self.fft.process(&mut padded);
        padded
    }

    /// H₀·`vector` for a `shift` of 0, and H₁·`vector` for 1.
    fn times(&self, vector: &[f64], shift: usize) -> DVector<f64> {
        let mut product = self.transform(vector);
        product.iter_mut().zip(&self.spectrum).for_each(|(value, record)| *value *= record.conj());
        self.fft.process(&mut product);
        DVector::from_fn(self.size, |row, _| product[row + shift].re / product.len() as f64)
    }

    /// An orthonormal basis of at most `steps` vectors, and H₀ in that basis.
    fn lanczos(
        &self,
        steps: usize,
        random: &mut impl FnMut() -> DVector<f64>,
    ) -> (DMatrix<f64>, DMatrix<f64>) {
        let (mut basis, mut projected) = (DMatrix::zeros(self.size, steps), DMatrix::zeros(steps, steps));
        let (mut next, mut largest, mut idle, mut count) = (random().normalize(), 0.0_f64, 0, 0);
        while count < steps && idle < MOST_IDLE {
            crate::base::progress::report(format_args!("decomposing the record: vector {count} of {steps}"));
            basis.set_column(count, &next);
            next = self.times(next.as_slice(), 0);
            let length = next.norm();
            largest = largest.max(length);
            idle = if length <= ROUNDING * largest { idle + 1 } else { 0 };
            for earlier in count.saturating_sub(1)..=count {
                let share = basis.column(earlier).dot(&next);
                (projected[(earlier, count)], projected[(count, earlier)]) = (share, share);
                next.axpy(-share, &basis.column(earlier), 1.0);
            }
            count += 1;
            // A repeated singular value is reached only from a fresh start.
            while count < steps && !orthonormalise(&mut next, &basis, count) {
                next = random();
            }
        }
        (basis.resize_horizontally(count, 0.0), projected.resize(count, count, 0.0))
    }
}

/// Returns false if nothing of `vector` lies outside the first `count` columns of `basis`.
fn orthonormalise(vector: &mut DVector<f64>, basis: &DMatrix<f64>, count: usize) -> bool {
    (0..PASSES).any(|_| {
        let before = vector.norm();
        for column in basis.column_iter().take(count) {
            let share = column.dot(vector);
            vector.axpy(-share, &column, 1.0);
        }
        vector.try_normalize_mut(LEAST_NORM).is_some_and(|after| after > SURVIVING_SHARE * before)
    })
}

pub struct Subspace {
    /// Falling, and all above rounding.
    pub singular_values: Vec<f64>,
    /// The sum of the squares of the other singular values, estimated.
    pub rest: f64,
    /// S^(−1/2)·Uᵀ·H₁·V·S^(−1/2). Its leading block is the same matrix for a lower rank.
    pub transition: DMatrix<f64>,
}

impl Subspace {
    /// `samples` has at least two values and a peak near 1.
    pub fn new(samples: &[f64], most_rank: usize) -> Self {
        let hankel = Hankel::new(samples);
        let mut generator = fastrand::Rng::with_seed(SEED);
        let mut random = || DVector::from_fn(hankel.size, |_, _| (generator.f64() - 0.5) * 12_f64.sqrt());
        let (basis, projected) = hankel.lanczos(hankel.size.min(2 * most_rank + SPARE_STEPS), &mut random);
        let eigen = projected.symmetric_eigen();
        let mut ranked: Vec<(usize, f64)> = eigen.eigenvalues.iter().copied().enumerate().collect();
        ranked.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let floor = ROUNDING * ranked[0].1.abs();
        let rank = ranked.iter().take(most_rank).take_while(|pair| pair.1.abs() > floor).count();
        let (kept, others) = ranked.split_at(rank);

        let mut probe = random();
        probe -= &basis * basis.tr_mul(&probe);
        let unexplored = hankel.times(probe.as_slice(), 0).norm_squared();
        let rest = unexplored + others.iter().map(|pair| pair.1 * pair.1).sum::<f64>();

        let vectors = basis * eigen.eigenvectors.select_columns(kept.iter().map(|pair| &pair.0));
        let mut shifted = DMatrix::zeros(rank, hankel.size);
        for (row, vector) in vectors.column_iter().enumerate() {
            shifted.set_row(row, &hankel.times(vector.as_slice(), 1).transpose());
        }
        let transition = (shifted * vectors).map_with_location(|i, j, entry| {
            entry * kept[j].1.signum() / (kept[i].1 * kept[j].1).abs().sqrt()
        });
        Self { singular_values: kept.iter().map(|pair| pair.1.abs()).collect(), rest, transition }
    }
}
