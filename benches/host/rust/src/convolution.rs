//! The Volterra series to order 3 as convolution sums. Computing the kernels is not timed.

use crate::DT;
use crate::integrators::{Tone, force};

/// Sampled on `n` lags in each direction, with the powers of `DT` multiplied in.
pub struct Kernels {
    n: usize,
    first: Vec<f64>,
    second: Vec<f64>,
    third: Vec<f64>,
}

impl Kernels {
    pub fn new(n: usize) -> Self {
        let frequency = 9.75f64.sqrt();
        let impulse = |t: f64| DT * (-0.5 * t).exp() * (frequency * t).sin() / frequency;
        let first: Vec<f64> = (0..n).map(|lag| impulse(lag as f64 * DT)).collect();
        let h = &first;
        let second_at = |a: usize, b: usize| (0..=a.min(b)).map(|s| -20.0 * h[s] * h[a - s] * h[b - s]).sum();
        let second: Vec<f64> = (0..n * n).map(|i| second_at(i / n, i % n)).collect();
        let load = |a: usize, b: usize, c: usize| -h[a] * (20.0 * h[b] * h[c] + 40.0 * second[b * n + c]);
        let third_at = |a: usize, b: usize, c: usize| {
            (0..=a.min(b).min(c)).map(|s| h[s] * load(a - s, b - s, c - s)).sum()
        };
        let third = (0..n * n * n).map(|i| third_at(i / (n * n), i / n % n, i % n)).collect();
        Self { n, first, second, third }
    }

    pub fn convolve(&self, tones: &[Tone], out: &mut [f64]) {
        let n = self.n;
        let reversed: Vec<f64> =
            (0..n).rev().map(|i| force(tones, i as f64 * DT) * if i == 0 { 0.5 } else { 1.0 }).collect();
        for (i, value) in out.iter_mut().enumerate() {
            let past = &reversed[n - 1 - i..];
            let over = |kernel: &dyn Fn(usize) -> f64| {
                past.iter().enumerate().map(|(lag, f)| f * kernel(lag)).sum::<f64>()
            };
            let dot = |row: &[f64]| past.iter().zip(row).map(|(f, h)| f * h).sum::<f64>();
            *value = dot(&self.first)
                + over(&|a| dot(&self.second[a * n..]) + over(&|b| dot(&self.third[(a * n + b) * n..])));
        }
    }
}
