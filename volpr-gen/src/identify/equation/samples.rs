//! The rows that an equation is fitted to, and what their spectra say.

use num_complex::Complex64;
use std::ops::Range;

/// The rows are held out in this many folds.
pub const FOLDS: usize = 4;
/// Each fold is this many long stretches from all over the record. Single rows would be given away by their
/// neighbours.
const STRETCHES: usize = 3;
/// The rows over this are never held out, since they alone show the initial state.
const START_DIVISOR: usize = 16;
/// Correlations are summed up to a lag of the rows over this. Longer ones are mostly chance.
const LAG_DIVISOR: usize = 20;
/// A trial's rows must hold an input with this share of the variance of all rows.
const LIVELY: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Samples<'a> {
    pub input: &'a [f64],
    pub output: &'a [f64],
    pub rate: f64,
    /// Of the output about its mean.
    pub rms: f64,
}

impl<'a> Samples<'a> {
    pub fn new(input: &'a [f64], output: &'a [f64], rate: f64) -> Self {
        Self { input, output, rate, rms: spread(output) }
    }

    pub fn len(self) -> usize {
        self.input.len()
    }

    pub fn rows(self, rows: Range<usize>) -> Self {
        Self { input: &self.input[rows.clone()], output: &self.output[rows], ..self }
    }

    /// The first `least` rows, or as many more as it takes for both signals to move.
    pub fn opening(self, least: usize) -> Self {
        let is_lively = |rows: &usize| {
            [self.input, self.output]
                .iter()
                .all(|all| spread(&all[..*rows]).powi(2) >= LIVELY * spread(all).powi(2))
        };
        let mut lengths =
            std::iter::successors(Some(least), |rows| Some(2 * rows)).take_while(|&rows| rows < self.len());
        self.rows(0..lengths.find(is_lively).unwrap_or(self.len()))
    }

    /// The stretch of `length` rows in which the output moves most.
    pub fn liveliest(self, length: usize) -> Self {
        let Some(last) = self.len().checked_sub(length) else { return self };
        let stretches =
            (0..last).step_by(length / 2).chain([last]).map(|first| self.rows(first..first + length));
        stretches.max_by(|a, b| spread(a.output).total_cmp(&spread(b.output))).unwrap_or(self)
    }

    /// The fold that holds a row out, if any does.
    pub fn fold(self, row: usize) -> Option<usize> {
        let first = self.len() / START_DIVISOR;
        Some(row.checked_sub(first)? * FOLDS * STRETCHES / (self.len() - first) % FOLDS)
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The RMS about the mean.
pub fn spread(values: &[f64]) -> f64 {
    let mean = mean(values);
    rms(values.iter().map(|value| value - mean))
}

/// Infinite if a value is not a number.
pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let (count, squares) = values.into_iter().fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + x * x));
    Some(f64::sqrt(squares / count)).filter(|rms| !rms.is_nan()).unwrap_or(f64::INFINITY)
}

pub fn rms_between(a: &[f64], b: &[f64]) -> f64 {
    rms(a.iter().zip(b).map(|(a, b)| a - b))
}

/// Over how many rows errors are alike: 1 for white noise. It measures how uneven their spectrum is, since a
/// fit is misled by errors at the frequencies where it is sensitive, wherever those are.
pub fn rows_alike(errors: &[f64]) -> f64 {
    let (count, mut planner) = (errors.len(), rustfft::FftPlanner::new());
    let mut values: Vec<Complex64> = errors.iter().map(Complex64::from).collect();
    values.resize((count + count / LAG_DIVISOR).next_power_of_two(), Complex64::ZERO);
    let transform = planner.plan_fft_forward(values.len());
    transform.process(&mut values);
    values.iter_mut().for_each(|value| *value = value.norm_sqr().into());
    transform.process(&mut values);
    let lags = count / LAG_DIVISOR;
    let squares: f64 = values[1..=lags].iter().map(|value| (value.re / values[0].re).powi(2)).sum();
    let by_chance = 1.0 + 2.0 * lags as f64 / count as f64;
    (2.0 * (1.0 + 2.0 * squares) / by_chance - 1.0).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A first-order process has as much to say as one row in (1 + ρ)/(1 − ρ).
    #[test]
    fn coloured_errors_count_as_fewer_rows() {
        let mut random = fastrand::Rng::with_seed(5);
        for (rho, expected) in [(0.0, 1.0), (0.9, 19.0)] {
            let errors = std::iter::successors(Some(0.0), |last| Some(rho * last + random.f64() - 0.5));
            let alike = rows_alike(&errors.take(20_000).collect::<Vec<f64>>());
            assert!((alike / expected - 1.0).abs() < 0.2, "{alike}");
        }
    }
}
