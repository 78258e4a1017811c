//! A record as one Prony sum, with poles whose sums coincide where the record allows it.

use crate::base::error::Result;
use crate::maths::algebra::{Complex, fundamental};
use crate::maths::prony::{self, Decomposition, Fit, fit_residues};

/// The highest rank that still counts as compact.
const COMPACT: usize = 100;
/// With fewer samples than this for each exponential, a sum would fit any record and save nothing.
const SAMPLES_PER_RANK: usize = 8;
/// A sum that misses a sample by this share of the peak is not worth trying in place of the record.
const MOST_RESIDUAL: f64 = 1e-3;
/// A broadband record shows itself in this many of its first samples, which are quick to try.
const HEAD: usize = 4000;
/// Noise moves the poles. Over the record, one may drift by this many times the residual, in radians.
const DRIFT_PER_RESIDUAL: f64 = 1e3;
/// Rounding alone moves the poles of a clean record by up to this.
const LEAST_DRIFT: f64 = 1e-7;
/// A larger drift would show in the fit, however noisy the record.
const MOST_DRIFT: f64 = 1e-2;
/// A mode below this many times the residual's peak is taken to fit noise.
const NOISE_PER_RESIDUAL: f64 = 3.0;
/// A mode above this share of the record's peak is kept in any case.
const MOST_NOISE: f64 = 1e-4;
/// Tidy poles have less freedom to fit the noise, so they may leave this many times the residual.
const WORSENING: f64 = 2.0;
/// Residuals below this are rounding, and their ratio means nothing.
const ROUNDING_RESIDUAL: f64 = 1e-11;

/// The Prony sum of this rank.
pub fn tones(samples: &[f64], rate: f64, rank: usize) -> Result<Fit> {
    Ok(tidied(samples, 1.0 / rate, prony::fit(samples, 1.0 / rate, Some(rank))?).0)
}

/// A short sum that stands for the straight lines between the samples, if there is one. The flag
/// tells whether its tones are harmonics of one frequency.
pub fn compact(samples: &[f64], rate: f64) -> Option<(Fit, bool)> {
    let fit_of = |samples: &[f64]| {
        let decomposition = Decomposition::new(samples, 1.0 / rate, COMPACT + prony::SPARE_RANK).ok()?;
        let rank = Some(decomposition.suggested_rank())
            .filter(|&rank| rank <= COMPACT.min(samples.len() / SAMPLES_PER_RANK))?;
        decomposition.fit(rank).ok().filter(|fit| fit.residual_peak < MOST_RESIDUAL && !fit.cancels(samples))
    };
    let head = fit_of(&samples[..samples.len().min(HEAD)])?;
    let (mut fit, harmonic) =
        tidied(samples, 1.0 / rate, if samples.len() > HEAD { fit_of(samples)? } else { head });
    for mode in fit.modes.iter_mut().filter(|mode| mode.pole != Complex::ZERO) {
        // Straight lines hold a little less of each tone than the samples do.
        let half_step = mode.pole / (2.0 * rate);
        mode.residue *= (half_step.sinh() / half_step).powi(2);
    }
    Some((fit, harmonic))
}

/// Prony gives every pole an error of its own, so no two sums of poles would be equal, and 20 steady
/// harmonics would make thousands of terms. This removes those errors if the fit is then as good.
fn tidied(samples: &[f64], step: f64, fit: Fit) -> (Fit, bool) {
    let span = step * samples.len() as f64;
    let slack = (DRIFT_PER_RESIDUAL * fit.residual_rms).clamp(LEAST_DRIFT, MOST_DRIFT) / span;
    let noise = (NOISE_PER_RESIDUAL * fit.residual_peak).min(MOST_NOISE) * prony::peak(samples);
    let zeroed = |x: f64| if x.abs() < slack { 0.0 } else { x };
    let real = fit.modes.iter().filter(|mode| mode.residue.norm() > noise);
    let steady: Vec<Complex> =
        real.map(|mode| Complex::new(zeroed(mode.pole.re), zeroed(mode.pole.im))).collect();
    let frequencies: Vec<f64> = steady.iter().filter(|pole| pole.re == 0.0).map(|pole| pole.im).collect();
    let harmonic = fundamental(&frequencies, slack).map(|base| {
        let snapped = |&pole: &Complex| {
            if pole.re == 0.0 { Complex::I * ((pole.im / base).round() * base) } else { pole }
        };
        Vec::from_iter(steady.iter().map(snapped))
    });
    for (mut poles, is_harmonic) in harmonic.map(|poles| (poles, true)).into_iter().chain([(steady, false)]) {
        poles.sort_by(|a, b| a.im.total_cmp(&b.im).then(a.re.total_cmp(&b.re)));
        poles.dedup();
        let tidy = fit_residues(samples, step, &poles);
        if tidy.residual_rms <= WORSENING * fit.residual_rms + ROUNDING_RESIDUAL {
            return (tidy, is_harmonic && poles.iter().all(|pole| pole.re == 0.0));
        }
    }
    (fit, false)
}
