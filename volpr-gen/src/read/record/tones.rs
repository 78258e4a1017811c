//! A record as one Prony sum, with poles whose sums coincide where the record allows it.

use crate::base::error::Result;
use crate::maths::algebra::{Complex, fundamental};
use crate::maths::prony::{self, Decomposition, Fit, fit_residues};

/// The highest rank that still counts as compact.
const COMPACT: usize = 100;

/// The Prony sum of this rank.
pub fn tones(samples: &[f64], rate: f64, rank: usize) -> Result<Fit> {
    Ok(tidied(samples, 1.0 / rate, prony::fit(samples, 1.0 / rate, Some(rank))?).0)
}

/// A short sum that stands for the straight lines between the samples, if there is one. The flag
/// tells whether its tones are harmonics of one frequency.
pub fn compact(samples: &[f64], rate: f64) -> Option<(Fit, bool)> {
    let fit_of = |samples: &[f64]| {
        let decomposition = Decomposition::new(samples, 1.0 / rate, COMPACT + 8).ok()?;
        let rank =
            Some(decomposition.suggested_rank()).filter(|&rank| rank <= COMPACT.min(samples.len() / 8))?;
        decomposition.fit(rank).ok().filter(|fit| fit.residual_peak < 1e-3 && !fit.cancels(samples))
    };
    // A broadband record shows itself in its first samples, which are quick to try.
    let head = fit_of(&samples[..samples.len().min(4000)])?;
    let (mut fit, harmonic) =
        tidied(samples, 1.0 / rate, if samples.len() > 4000 { fit_of(samples)? } else { head });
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
    let slack = (1e3 * fit.residual_rms).clamp(1e-7, 1e-2) / span;
    let noise = (3.0 * fit.residual_peak).min(1e-4) * prony::peak(samples);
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
        if tidy.residual_rms <= 2.0 * fit.residual_rms + 1e-11 {
            return (tidy, is_harmonic && poles.iter().all(|pole| pole.re == 0.0));
        }
    }
    (fit, false)
}
