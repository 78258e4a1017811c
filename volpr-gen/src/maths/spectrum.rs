//! Where in frequency a signal has its power.

use num_complex::Complex64;
use std::f64::consts::PI;

/// The ends of a signal fade over this share of it. A longer fade would miss the ends of a sweep.
const FADE: f64 = 0.05;
/// The share of the power that lies on each side of a signal's band. It may be noise and leakage.
const OUTSIDE: f64 = 0.005;
/// A band begins at zero if its lower edge is below this share of the upper, as that of level noise is.
const FROM_ZERO: f64 = 0.02;
/// A frequency spreads over this many cycles of the whole signal to each side.
pub const LEAKAGE: f64 = 3.5;

/// For each share, the frequency in Hz below which that much of the power about the mean lies.
pub fn frequencies<const N: usize>(signal: &[f64], rate: f64, shares: [f64; N]) -> [f64; N] {
    let count = signal.len() as f64;
    let mean = signal.iter().sum::<f64>() / count;
    let window = |k: f64| (PI / 2.0 * (k.min(count - k) / (FADE * count)).min(1.0)).sin().powi(2);
    let mut spectrum: Vec<Complex64> = signal
        .iter()
        .enumerate()
        .map(|(k, value)| ((value - mean) * window(k as f64 + 0.5)).into())
        .collect();
    rustfft::FftPlanner::new().plan_fft_forward(signal.len()).process(&mut spectrum);
    let below = spectrum[1..=signal.len() / 2].iter().scan(0.0, |sum, bin| {
        *sum += bin.norm_sqr();
        Some(*sum)
    });
    let below: Vec<f64> = below.collect();
    let total = below.last().copied().unwrap_or(0.0);
    shares.map(|share| (1 + below.partition_point(|&power| power < share * total)) as f64 * rate / count)
}

/// The lowest and the highest frequency in a signal, in Hz.
pub fn band(signal: &[f64], rate: f64) -> [f64; 2] {
    let [low, high] = frequencies(signal, rate, [OUTSIDE, 1.0 - OUTSIDE]);
    let is_zero = low < FROM_ZERO * high || low < LEAKAGE * rate / signal.len() as f64;
    [if is_zero { 0.0 } else { low }, high]
}
