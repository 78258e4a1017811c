//! Prony-SS: evenly spaced samples as a sum of damped sinusoids.
//!
//! The samples fill a Hankel matrix H₀, and the same matrix one sample later is H₁. A sum of r exponentials
//! gives H₀ the rank r, so its singular values show how many stand above the noise. On the leading singular
//! vectors, the map from H₀ to H₁ advances the signal by one sample, and its eigenvalues give the poles. The
//! residues then follow by least squares.

mod hankel;
mod residues;
#[cfg(test)]
mod tests;

use crate::base::error::{Error, Result};
use hankel::Subspace;
use nalgebra::{DMatrix, Schur};
use num_complex::Complex64;
pub use residues::fit_residues;

/// The time to find the poles grows as the cube of the rank.
pub const MOST_RANK: usize = 1000;
/// The highest rank that is chosen unasked.
const MOST_CHOSEN_RANK: usize = 256;
/// Samples times rank, which bounds the memory.
const MOST_ENTRIES: usize = 100_000_000;
/// A mode that is this many times the record's peak must be cancelling against another.
const MOST_RESIDUE: f64 = 3.0;
/// With more samples than this the decomposition is slow, so a low rank is tried first.
const LONG_RECORD: usize = 8000;
/// That low rank, which is enough for 32 tones.
const FIRST_RANK: usize = 64;
/// If the first singular values hold less than this share of the energy of the rest, no rank within reach
/// would describe the record.
const LEAST_HELD: f64 = 0.25;
/// The largest of n singular values of noise is about √(ln n) times their RMS. A signal must exceed that by
/// this factor.
const NOISE_MARGIN: f64 = 1.7;
/// The RMS of only a few values is itself unsure, so the margin grows by this over the cube of their number.
const FEW_VALUES: f64 = 30.0;
/// Below this share of the largest, a singular value may come from the rounding of the samples, which is not
/// white.
const LEAST_SIGNAL: f64 = 1e-11;
/// A root whose modulus is this close to 1 is a steady tone, moved by rounding alone.
const STEADY_GROWTH: f64 = 8.0 * f64::EPSILON;
/// The iteration can stall on roots that lie evenly on the circle. Each try has a shift that breaks their
/// symmetry, and a tolerance in roundings.
const RETRIES: [(f64, f64); 3] = [(0.0, 1.0), (0.37, 4.0), (-1.61, 64.0)];
/// A root takes a few sweeps, so this many mean a stall.
const SWEEPS_PER_ROOT: usize = 60;
/// A suggested rank can be trusted only if this many more singular values were found, and are noise.
pub const SPARE_RANK: usize = 8;

/// The real part of `residue`·e^(`pole`·t), which stands for a conjugate pair unless the pole is real.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub pole: Complex64,
    pub residue: Complex64,
}

#[derive(Clone, Debug)]
pub struct Fit {
    /// By rising frequency, with `pole.im >= 0`.
    pub modes: Vec<Mode>,
    /// The number of exponentials. Those that fit only rounding are left out.
    pub rank: usize,
    /// What the modes leave, as a share of the record's RMS and of its peak.
    pub residual_rms: f64,
    pub residual_peak: f64,
}

impl Fit {
    /// Whether a mode is far larger than the record, as when a repeated root is split in two.
    pub fn cancels(&self, samples: &[f64]) -> bool {
        let most = MOST_RESIDUE * peak(samples);
        self.modes.iter().any(|mode| mode.residue.norm() > most)
    }

    pub fn at(&self, t: f64) -> f64 {
        self.modes.iter().map(|mode| (mode.residue * (mode.pole * t).exp()).re).sum()
    }
}

/// The costly part of the method, which serves every rank up to the one it was made for.
pub struct Decomposition<'a> {
    samples: &'a [f64],
    step: f64,
    subspace: Subspace,
}

/// The fit at `rank`, or at the rank that the singular values suggest.
pub fn fit(samples: &[f64], step: f64, rank: Option<usize>) -> Result<Fit> {
    if let Some(rank) = rank {
        let most = samples.len() / 2;
        if rank > most {
            return Err(Error::new(format!(
                "rank {rank} is too high: {} samples determine at most {most}",
                samples.len()
            )));
        }
        return Decomposition::new(samples, step, rank)?.fit(rank);
    }
    let most = MOST_CHOSEN_RANK.min(MOST_ENTRIES / samples.len().max(1)).max(1);
    let first_try = if samples.len() > LONG_RECORD { most.min(FIRST_RANK) } else { most };
    let mut decomposition = Decomposition::new(samples, step, first_try)?;
    let held: f64 = decomposition.singular_values().iter().map(|value| value * value).sum();
    if first_try < most
        && decomposition.suggested_rank() + SPARE_RANK > first_try
        && held > LEAST_HELD * decomposition.subspace.rest
    {
        decomposition = Decomposition::new(samples, step, most)?;
    }
    decomposition.fit(decomposition.suggested_rank())
}

impl<'a> Decomposition<'a> {
    pub fn new(samples: &'a [f64], step: f64, most_rank: usize) -> Result<Self> {
        if samples.len() < 2 || !samples.iter().all(|sample| sample.is_finite()) {
            return Err(Error::new("Prony-SS needs at least 2 samples, all of them finite"));
        }
        let limit = MOST_RANK.min(MOST_ENTRIES / samples.len());
        if most_rank > limit {
            return Err(Error::new(format!(
                "rank {most_rank} is past the limit of {limit} for {} samples",
                samples.len()
            )));
        }
        let unit = peak(samples).max(f64::MIN_POSITIVE);
        let scaled: Vec<f64> = samples.iter().map(|sample| sample / unit).collect();
        Ok(Self { samples, step, subspace: Subspace::new(&scaled, most_rank) })
    }

    /// Falling, as far as they stand above rounding. A higher rank than their number adds nothing.
    pub fn singular_values(&self) -> &[f64] {
        &self.subspace.singular_values
    }

    /// The last singular value that white noise, as strong as all the later ones, would not reach.
    pub fn suggested_rank(&self) -> usize {
        let (values, size) = (self.singular_values(), self.samples.len() / 2);
        let mut tail = self.subspace.rest;
        for (index, &value) in values.iter().enumerate().rev() {
            let later = (size - index - 1) as f64;
            let margin =
                NOISE_MARGIN * (size as f64).ln().max(1.0).sqrt() * (1.0 + FEW_VALUES / later.powi(3));
            if size == 1
                || value > LEAST_SIGNAL * values[0] && later > 0.0 && value > margin * (tail / later).sqrt()
            {
                return index + 1;
            }
            tail += value * value;
        }
        0
    }

    /// One pole of each conjugate pair. A negative root lies at half the sample rate.
    pub fn poles(&self, rank: usize) -> Result<Vec<Complex64>> {
        let rank = rank.min(self.singular_values().len());
        let roots = eigenvalues(self.subspace.transition.view((0, 0), (rank, rank)).into_owned())
            .ok_or_else(|| {
                Error::new(format!("the poles of rank {rank} cannot be found")).help("try another rank")
            })?;
        let pole = |root: Complex64| {
            let growth = root.norm().max(f64::EPSILON).ln();
            let growth = if growth.abs() < STEADY_GROWTH { 0.0 } else { growth };
            Complex64::new(growth, root.arg().abs()) / self.step
        };
        Ok(roots.into_iter().filter(|root| root.im >= 0.0).map(pole).collect())
    }

    pub fn fit(&self, rank: usize) -> Result<Fit> {
        Ok(fit_residues(self.samples, self.step, &self.poles(rank)?))
    }
}

fn eigenvalues(matrix: DMatrix<f64>) -> Option<Vec<Complex64>> {
    let size = matrix.nrows();
    if size < 2 {
        return Some(matrix.iter().map(Complex64::from).collect());
    }
    RETRIES.into_iter().find_map(|(shift, slack)| {
        let schur = Schur::try_new(
            &matrix + DMatrix::identity(size, size) * shift,
            slack * f64::EPSILON,
            SWEEPS_PER_ROOT * size,
        )?;
        let roots: Vec<Complex64> = schur.complex_eigenvalues().iter().map(|root| root - shift).collect();
        roots.iter().all(|root| root.is_finite()).then_some(roots)
    })
}

pub fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| value.abs().max(peak))
}
