//! A system given by its Volterra kernels, each expanded in an orthonormal basis.

mod format;

use crate::base::text::{percent, short};
use crate::maths::{Basis, Tensor, spectrum};
use num_complex::Complex64;

/// Noise hardly ever reaches this many times its RMS, so a larger response was not among those measured.
const MOST_CREST: f64 = 6.0;
/// A band has no sharp edge, so a frequency is outside it only by this factor.
const BAND_SLACK: f64 = 1.1;
/// A record is outside the band if this share of its power is.
const STRAY_POWER: f64 = 0.05;
/// With fewer samples, a spectrum is too blurred to tell.
const LEAST_SAMPLES: usize = 64;
/// A lasting pole falls by e to this power within a default horizon.
const TIME_CONSTANTS: f64 = 12.0;

/// The kernel of one order: `tensor.size == basis.size`.
#[derive(Clone, Debug, PartialEq)]
pub struct Kernel {
    pub basis: Basis,
    pub tensor: Tensor,
}

/// y = `output_offset` + Σₙ cₙ·x^⊗n, where each order has its own filters
/// x' = Ax + B·(f − `input_offset`) with x(0) = 0. The output comes `delay` later.
#[derive(Clone, Debug, PartialEq)]
pub struct KernelModel {
    /// Orders 1, 2, … with none left out.
    pub kernels: Vec<Kernel>,
    pub input_offset: f64,
    pub output_offset: f64,
    pub delay: f64,
    /// Absent if the kernels were derived from an equation.
    pub measured: Option<Measured>,
}

/// What is known of the recording that kernels were identified from.
#[derive(Clone, Debug, PartialEq)]
pub struct Measured {
    pub input_range: [f64; 2],
    /// In Hz. A file of format 1 does not have it.
    pub input_band: Option<[f64; 2]>,
    pub sample_rate: f64,
    /// The RMS error on held-out rows of the best model of order 1, 2, …, in the output's unit.
    pub held_out_errors: Vec<f64>,
    /// The RMS of the output about its mean, which the errors compare with.
    pub output_rms: f64,
    /// What `identify` warned of, which whoever uses the kernels must know too.
    pub doubts: Vec<String>,
}

impl KernelModel {
    pub fn poles(&self) -> Vec<Complex64> {
        self.kernels.iter().flat_map(|kernel| kernel.basis.poles.to_vec()).collect()
    }

    /// For each kernel, a single pole that takes as long to die away as it does, with its repeats and the delay.
    pub fn lasting_poles(&self) -> Vec<Complex64> {
        let delayed = |pole: Complex64| {
            Complex64::new(pole.re / (1.0 - pole.re * self.delay / TIME_CONSTANTS), pole.im)
        };
        self.kernels.iter().map(|kernel| delayed(kernel.basis.lasting_pole())).collect()
    }
}

impl Measured {
    /// A warning if a frequency, in Hz, is outside the band that was measured. `what` leads up to it.
    pub fn beyond_band(&self, what: &str, frequency: f64) -> Option<String> {
        let [low, high] = self
            .input_band
            .filter(|[low, high]| frequency * BAND_SLACK < *low || frequency > high * BAND_SLACK)?;
        let [frequency, low, high] = [frequency, low, high].map(short);
        Some(format!(
            "{what} {frequency} Hz, outside the band that was measured, {low} to {high} Hz: the kernels are not known there, and the stated errors do not count that"
        ))
    }

    /// The same for the samples of `what`.
    pub fn out_of_band(&self, what: &str, samples: &[f64], rate: f64) -> Option<String> {
        if samples.len() < LEAST_SAMPLES || samples.iter().all(|&sample| sample == samples[0]) {
            return None;
        }
        let [low, high] = spectrum::frequencies(samples, rate, [STRAY_POWER, 1.0 - STRAY_POWER]);
        let blur = spectrum::LEAKAGE * rate / samples.len() as f64;
        let is_above = |frequency: &f64| self.input_band.is_some_and(|band| *frequency > band[1] + blur);
        let is_below = |frequency: &f64| self.input_band.is_some_and(|band| *frequency < band[0] - blur);
        let mut edges = Some(high).filter(is_above).into_iter().chain(Some(low).filter(is_below));
        edges.find_map(|edge| self.beyond_band(&format!("{what} has power at"), edge))
    }

    /// Of the kernels up to an order.
    pub fn held_out_error(&self, order: usize) -> f64 {
        self.held_out_errors[order - 1]
    }

    pub fn describe_held_out(&self, order: usize) -> String {
        let error = self.held_out_error(order);
        format!(
            "the kernels missed the measured output by {} RMS, {} of its own RMS; that comes on top",
            short(error),
            percent(error / self.output_rms)
        )
    }

    /// A line for the summary, if a response with this `peak` is far larger than the one measured.
    /// An input within the measured range can do that, by dwelling on a resonance.
    pub fn outsized(&self, peak: f64) -> Option<(&'static str, String)> {
        let ratio = peak / self.output_rms;
        (ratio > MOST_CREST).then(|| ("beyond", format!("the response reaches {ratio:.0} times the RMS of the measured output, so expect far more than the held-out error")))
    }

    /// A warning if the samples of `what` leave the range that was measured.
    pub fn extrapolation(&self, what: &str, samples: &[f64]) -> Option<String> {
        let [low, high] = self.input_range;
        let excess = |value: f64| (low - value).max(value - high);
        let worst = samples.iter().copied().max_by(|&a, &b| excess(a).total_cmp(&excess(b)))?;
        let [value, low, high] = [worst, low, high].map(short);
        (excess(worst) > 0.0).then(|| format!("{what} reaches {value}, outside the range that was measured, {low} to {high}: kernels extrapolate badly, and the stated errors do not count that"))
    }
}
