//! Gives poles that differ only by rounding one value, so that 0.1 + 0.2 meets 0.3.

use super::Complex;
use std::collections::BTreeSet;

/// A sum of poles gathers a few roundings of its largest summand.
const SLACK: f64 = 8.0 * f64::EPSILON;
/// With enough harmonics any tones look related, and so long a period would be of no use.
const HIGHEST_HARMONIC: i32 = 1000;

/// The magnitudes seen on each axis, as bits, which sort as the numbers do.
#[derive(Clone, Debug, Default)]
pub struct Poles([BTreeSet<u64>; 2]);

impl Poles {
    /// The canonical value of a pole that was computed from numbers as large as those in `scale`.
    pub fn snap(&mut self, pole: Complex, scale: Complex) -> Complex {
        Complex::new(snap(&mut self.0[0], pole.re, scale.re), snap(&mut self.0[1], pole.im, scale.im))
    }
}

fn snap(seen: &mut BTreeSet<u64>, value: f64, scale: f64) -> f64 {
    let (size, slack) = (value.abs(), SLACK * scale.abs());
    if !(size + slack).is_finite() {
        return value;
    }
    if size <= slack {
        return 0.0;
    }
    let known = seen.range((size - slack).to_bits()..=(size + slack).to_bits()).next().copied();
    let bits = known.unwrap_or_else(|| {
        seen.insert(size.to_bits());
        size.to_bits()
    });
    f64::from_bits(bits).copysign(value)
}

/// The highest frequency of which all these are whole multiples to within `slack`, up to the 1000th.
pub fn fundamental(frequencies: &[f64], slack: f64) -> Option<f64> {
    let highest = frequencies.iter().copied().reduce(f64::max).filter(|&highest| highest > 0.0)?;
    let divides = |base: f64| frequencies.iter().all(|x| (x - (x / base).round() * base).abs() <= slack);
    let base = (1..=HIGHEST_HARMONIC).map(|count| highest / f64::from(count)).find(|&base| divides(base))?;
    // Every frequency has a say in the last digits.
    let counts = frequencies.iter().map(|x| (x / base).round());
    let misses = frequencies.iter().zip(counts.clone()).map(|(x, count)| count * (x - count * base));
    Some(base + misses.sum::<f64>() / counts.map(|count| count * count).sum::<f64>())
}
