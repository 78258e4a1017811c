//! The frequency response functions H_n: by harmonic probing of an equation, or from a kernel file.

use super::cascade::{Domain, probe};
use super::{Multilinear, Probe, Subject, distinct};
use crate::base::error::Result;
use crate::base::text::rounded;
use crate::maths::Bank;
use crate::maths::algebra::Complex;
use std::f64::consts::TAU;

/// The points that are probed at once: enough to pay for the cascade's bookkeeping, and few enough for the
/// cache.
const LANES: usize = 256;
/// A sweep goes on to this many times the fastest pole, so that the fall after the last resonance shows.
const SWEEP_REACH: f64 = 3.0;
/// With every pole at zero there is no scale, and any round number will do.
const SWEEP_WITHOUT_POLES: f64 = 10.0;

/// Each lane is one point. For each probe, its frequency there.
struct Tones(Vec<Vec<f64>>);

impl Domain for Tones {
    fn exponent(&self, counts: &[usize], lane: usize) -> Complex {
        Complex::I * counts.iter().zip(&self.0).map(|(&count, tone)| count as f64 * tone[lane]).sum::<f64>()
    }
}

impl Probe<'_> {
    /// The symmetric H_n at each point, which holds n frequencies in radians per unit of time. The
    /// value is not finite where a sum of them meets an undamped pole.
    pub fn frequency_response(&self, points: &[Vec<f64>]) -> Result<Vec<Complex>> {
        let order = points.first().map_or(1, Vec::len);
        let equation = match &self.subject {
            Subject::Equation(equation) => equation,
            Subject::Kernels(file) => {
                let kernel = self.kernel_of(file, order)?;
                let (bank, mut form) = (Bank::new(kernel.basis), Multilinear::new(kernel));
                let transforms = |frequency: f64| bank.transforms(Complex::I * frequency);
                let lag = |point: &[f64]| Complex::cis(-file.delay * point.iter().sum::<f64>());
                return Ok(points.iter().map(|point| form.at(point, transforms) * lag(point)).collect());
            }
        };
        let mut values = Vec::with_capacity(points.len());
        for points in points.chunks(LANES) {
            // Arguments that are equal all along share a probe.
            let (tones, counts) =
                distinct((0..order).map(|k| Vec::from_iter(points.iter().map(|point| point[k]))));
            let probes = vec![vec![Complex::ONE; points.len()]; counts.len()];
            values.extend(probe(
                &equation.series.equations,
                equation,
                self.signal.slot,
                &Tones(tones),
                probes,
                &counts,
            )?);
        }
        Ok(values)
    }

    /// A frequency up to which a sweep shows every resonance.
    pub fn highest_frequency(&self) -> f64 {
        let fastest = self.fastest_pole();
        let reach = super::round_up(if fastest > 0.0 { SWEEP_REACH * fastest } else { SWEEP_WITHOUT_POLES });
        let band = self.model.system.measured().and_then(|measured| measured.input_band);
        band.map_or(reach, |[_, high]| reach.min(rounded(TAU * high, 2)))
    }

    /// A warning if the highest frequency of the points lies outside the band that kernels were measured in.
    pub fn beyond_band(&self, points: &[Vec<f64>]) -> Option<String> {
        let highest = points.iter().flatten().fold(0.0, |most: f64, frequency| most.max(frequency.abs()));
        self.model.system.measured()?.beyond_band("the frequency goes to", highest / TAU)
    }
}
