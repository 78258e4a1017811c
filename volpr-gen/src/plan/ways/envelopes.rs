//! A lightly damped response as slow envelopes on a few carriers, whose pieces each span many cycles.

use crate::base::options::Precision;
use crate::integrate::Trajectory;
use crate::maths::algebra::Complex;
use crate::plan::phasors::Phasors;
use crate::plan::program::{Body, Expr, Value};
use std::f64::consts::{PI, TAU};

/// Each carrier costs a phasor and two polynomials, so with more the terms themselves are as cheap.
const MOST_CARRIERS: usize = 6;
/// The spectrum is taken in windows of this share of the span, which begin at these shares of it. Late
/// ones come first, since a frequency that depends on the amplitude stays longest near its last value.
const WINDOW: f64 = 1.0 / 32.0;
const WINDOWS: [f64; 5] = [0.9, 0.5, 0.25, 0.1, 0.0];
/// The samples in a window: for each step of the integrator, and at most.
const SAMPLES_PER_STEP: usize = 12;
const MOST_SAMPLES: usize = 1 << 16;
/// The window is this power of a sine. Its mean, and the bins that its main lobe spreads over on either side.
const TAPER: (i32, f64, f64) = (6, 0.3125, 4.0);
/// Lines share a carrier if they are nearer than this share of their frequency.
const NEAR: f64 = 0.08;

#[derive(Clone, Copy, Debug)]
pub struct Carrier {
    pub frequency: f64,
    /// Beside the strongest.
    size: f64,
}

/// The lines of a signal up to `end` that exceed `least`, the strongest first.
pub fn carriers(truth: &Trajectory, signal: usize, end: f64, least: f64) -> Vec<Carrier> {
    let (length, mut found) = (WINDOW * end, Vec::<Carrier>::new());
    let steps = |time: f64| truth.edges.partition_point(|&edge| edge < time);
    let is_near = |a: f64, b: f64| (a - b).abs() <= (NEAR * a).max(TAPER.2 * TAU / length);
    for from in WINDOWS.map(|share| share * end) {
        let count = (SAMPLES_PER_STEP * (1 + steps(from + length) - steps(from)))
            .next_power_of_two()
            .min(MOST_SAMPLES);
        let sample = |share: f64| {
            Complex::from(truth.at(signal, from + share * length) * (PI * share).sin().powi(TAPER.0))
        };
        let mut bins = Vec::from_iter((0..count).map(|k| sample(k as f64 / count as f64)));
        rustfft::FftPlanner::new().plan_fft_forward(count).process(&mut bins);
        let size = |bin: usize| 2.0 * bins[bin].norm() / (TAPER.1 * count as f64);
        let is_line = |&bin: &usize| size(bin) > least.max(size(bin + 1)).max(size(bin.abs_diff(1)));
        for bin in (0..count / 2).filter(is_line) {
            // The crest of a parabola through the logarithms.
            let [before, own, after] = [bin.abs_diff(1), bin, bin + 1].map(|bin| size(bin).ln());
            let frequency =
                (bin as f64 + 0.5 * (before - after) / (before - 2.0 * own + after)) * TAU / length;
            match found.iter_mut().find(|known| is_near(known.frequency, frequency)) {
                Some(known) => known.size = known.size.max(size(bin)),
                None => {
                    found.push(Carrier { frequency: if bin == 0 { 0.0 } else { frequency }, size: size(bin) })
                }
            }
        }
    }
    found.retain(|carrier| carrier.frequency.is_finite());
    found.sort_by(|a, b| b.size.total_cmp(&a.size));
    found.truncate(MOST_CARRIERS);
    let Some(&main) = found.iter().find(|carrier| carrier.frequency > 0.0) else { return Vec::new() };
    // A harmonic is put on its multiple, where it shares the phasor.
    let snapped = |Carrier { frequency, size }| {
        let multiple = (frequency / main.frequency).round() * main.frequency;
        let is_harmonic = (multiple - frequency).abs() < 0.5 * NEAR * frequency;
        Carrier { frequency: if is_harmonic { multiple } else { frequency }, size: size / main.size }
    };
    found.into_iter().map(snapped).collect()
}

/// The signal from the factors on each carrier's cosine and sine, or the only value where there are no carriers.
pub fn combine(
    body: &mut Body,
    carriers: &[Carrier],
    parts: &[Value],
    precision: Precision,
    phase: impl Fn(f64) -> Expr,
) -> Value {
    let (mut phasors, mut factors) = (Phasors::new(precision), Vec::new());
    for &Carrier { frequency, size } in carriers {
        if frequency == 0.0 {
            factors.push(1.0.into());
        } else {
            let phasor = phasors.get(body, frequency, size, || phase(frequency));
            factors.extend([phasor.cos, phasor.sin].map(Expr::from));
        }
    }
    factors.resize(parts.len(), Expr::from(1.0));
    body.sum(factors.into_iter().zip(parts).map(|(factor, &part)| factor * part))
}
