//! The warnings of an identification. A poor input can give a small held-out error all the same.

use super::ROWS_PER_COEFFICIENT;
use super::normal::Normal;
use crate::base::text::short;
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::f64::consts::PI;

const ADVICE: &str = "record noise or a multisine that spans the band and the amplitudes of use";
/// A swing must pass the mean by the input's range over this, so that noise on a level does not count.
const SWING_DIVISOR: f64 = 20.0;
/// Three cycles. An input with fewer is a step or a pulse.
const LEAST_SWINGS: usize = 6;
/// About four tones, at 3 or 4 bins each.
const LEAST_BINS: usize = 14;
/// The rest of the power may be noise and leakage, which lie in every bin.
const OCCUPIED_SHARE: f64 = 0.99;
/// A direction with less than this share of the strongest one's power, or 60 dB down, is lost in a rig's
/// noise.
const LEAST_EXCITATION: f64 = 1e-6;
/// Any band leaves a few functions dark, so only this many thirds must be excited.
const LEAST_EXCITED_THIRDS: usize = 2;
/// A model that leaves this share of the output's RMS has missed something, such as a mode.
const POOR_ERROR: f64 = 0.3;
/// Held-out errors are noisy, so one is better only below this share of another.
const BETTER: f64 = 0.95;
/// With fewer, each fold holds out only some twenty rows.
const TRUSTED_ROWS: usize = 200;

pub fn about_input(rows: &[[f64; 2]], order: usize) -> Option<String> {
    let mean = rows.iter().map(|row| row[0]).sum::<f64>() / rows.len() as f64;
    let input: Vec<f64> = rows.iter().map(|row| row[0] - mean).collect();
    let mut levels = input.clone();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let cause = if swings(&input, (levels[levels.len() - 1] - levels[0]) / SWING_DIVISOR) < LEAST_SWINGS {
        format!("it swings about its mean fewer than {LEAST_SWINGS} times")
    } else if occupied_bins(&input) < LEAST_BINS {
        "nearly all its power lies at a few frequencies".into()
    } else if levels.len() <= order {
        format!("it takes only {} values, which cannot show a curve of order {order}", levels.len())
    } else {
        return None;
    };
    Some(format!(
        "the input is too poor to identify from: {cause}. The kernels hold for no other input; {ADVICE}"
    ))
}

/// How often a signal passes from below −`margin` to above `margin`, or back.
fn swings(signal: &[f64], margin: f64) -> usize {
    let sides: Vec<bool> =
        signal.iter().filter(|value| value.abs() > margin).map(|&value| value > 0.0).collect();
    sides.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// The fewest frequency bins that hold 99% of the power. A tone takes 3 or 4 under this window.
fn occupied_bins(signal: &[f64]) -> usize {
    let window = |k: usize| (PI * k as f64 / signal.len() as f64).sin().powi(2);
    let mut spectrum: Vec<Complex64> =
        signal.iter().enumerate().map(|(k, value)| (value * window(k)).into()).collect();
    rustfft::FftPlanner::new().plan_fft_forward(signal.len()).process(&mut spectrum);
    let mut powers: Vec<f64> = spectrum[..=signal.len() / 2].iter().map(Complex64::norm_sqr).collect();
    powers.sort_by(|a, b| b.total_cmp(a));
    let mut missing = OCCUPIED_SHARE * powers.iter().sum::<f64>();
    powers
        .iter()
        .take_while(|&power| {
            missing -= power;
            missing + power > 0.0
        })
        .count()
}

/// Whether the input tells the `size` linear basis functions apart.
pub fn about_basis(normal: &Normal, size: usize) -> Option<String> {
    let covariance =
        |i: usize, j: usize| normal.mean(i.max(j), i.min(j)) - normal.mean(i, 0) * normal.mean(j, 0);
    let powers = DMatrix::from_fn(size, size, |i, j| covariance(i + 1, j + 1)).symmetric_eigenvalues();
    let excited = powers.iter().filter(|&&power| power > LEAST_EXCITATION * powers.max()).count();
    (3 * excited < LEAST_EXCITED_THIRDS * size).then(|| {
        format!("the input is too poor for this basis: its band excites only {excited} of {size} linear functions; {ADVICE}")
    })
}

/// `errors` are those of order 1, 2, …, of which order `kept` is written.
pub fn about_order(errors: &[f64], kept: usize) -> Option<String> {
    let order = errors.len();
    if order > 1 && (kept == 1 || errors[kept - 1] > BETTER * errors[0]) {
        Some(format!(
            "order {order} is no better than the linear model on held-out rows; the file holds order {kept}. If the system is not linear, record larger amplitudes"
        ))
    } else {
        None
    }
}

/// The `error` is a share of the output's RMS.
pub fn about_fit(error: f64, rows: usize, coefficients: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    if error > POOR_ERROR {
        warnings.push(format!(
            "the fit is poor: its held-out error is {}% of the output's RMS; check that the input drives the output, that the columns are not swapped, and any basis that was given",
            (100.0 * error).round()
        ));
    }
    if rows < TRUSTED_ROWS {
        warnings.push(format!(
            "the record is too short to trust: {rows} rows leave too few to hold out; record more"
        ));
    } else if rows < ROWS_PER_COEFFICIENT * coefficients {
        let share = short(rows as f64 / coefficients as f64);
        warnings.push(format!("the record is too short to trust: it has {share} rows for each coefficient; record more, or lower the degree"));
    }
    warnings
}
