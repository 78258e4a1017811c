//! A first guess at the dead time: the lag at which the output begins to follow the input.
//!
//! The cross-spectrum is divided by the input's spectrum wherever that has power, so that the correlation is as
//! sharp as the band allows. The square of the input is tried too, for systems without a linear part.

use crate::base::limits;
use num_complex::Complex64;

/// A shorter delay costs only a function or two.
const LEAST_ROWS: usize = 3;
/// A delay may take up the rows over this.
const DIVISOR: usize = 5;
/// The input's spectrum is smoothed over this share of the frequencies.
const SMOOTHING: f64 = 0.01;
/// Frequencies with less than this share of the strongest one's power are not raised any further.
const FLOOR: f64 = 1e-3;
/// The response has begun where it passes this share of its peak.
const ONSET: f64 = 0.2;
/// And this many times the median, which is noise.
const ABOVE_NOISE: f64 = 7.0;

/// In rows.
pub fn guess(rows: &[[f64; 2]]) -> Option<usize> {
    let mean = rows.iter().map(|row| row[0]).sum::<f64>() / rows.len() as f64;
    let found = [1, 2].map(|power| onset(&response(rows, |input| (input - mean).powi(power))));
    found.into_iter().flatten().next().filter(|&delay| delay >= LEAST_ROWS)
}

/// The modulus of the impulse response from a function of the input, in any unit.
fn response(rows: &[[f64; 2]], function: impl Fn(f64) -> f64) -> Vec<f64> {
    let lags = limits::DELAY.min(rows.len() / DIVISOR);
    let (length, mut planner) = ((rows.len() + lags).next_power_of_two(), rustfft::FftPlanner::new());
    let mut spectrum = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let mut values: Vec<Complex64> = values.iter().map(|value| (value - mean).into()).collect();
        values.resize(length, Complex64::ZERO);
        planner.plan_fft_forward(length).process(&mut values);
        values
    };
    let input = spectrum(rows.iter().map(|row| function(row[0])).collect());
    let mut cross = spectrum(rows.iter().map(|row| row[1]).collect());
    let width = (SMOOTHING * length as f64).ceil() as usize;
    let powers: Vec<f64> = input[..=length / 2]
        .chunks(width)
        .map(|bins| bins.iter().map(Complex64::norm_sqr).sum::<f64>() / bins.len() as f64)
        .collect();
    let floor = FLOOR * powers.iter().copied().fold(0.0, f64::max);
    for (k, (cross, input)) in cross.iter_mut().zip(input).enumerate() {
        *cross *= input.conj() / (powers[k.min(length - k) / width] + floor);
    }
    planner.plan_fft_inverse(length).process(&mut cross);
    cross[..lags].iter().map(|value| value.re.abs()).collect()
}

/// The last lag before a response rises out of the noise, if it does.
fn onset(response: &[f64]) -> Option<usize> {
    let mut sorted = response.to_vec();
    sorted.sort_by(f64::total_cmp);
    // A resonance may ring through most lags, so the noise is taken from the quietest tenth. That of Gaussian
    // noise is a fifth of its median.
    let (median, peak) = (sorted[sorted.len() / 2].min(5.0 * sorted[sorted.len() / 10]), *sorted.last()?);
    let mut lag = response.iter().position(|&value| value > (ONSET * peak).max(ABOVE_NOISE * median))?;
    while lag > 0 && response[lag - 1] < response[lag] && response[lag] > ABOVE_NOISE * median / 2.0 {
        lag -= 1;
    }
    Some(lag)
}
