//! The true response, from the Radau IIA method of the crate `ivp`, which shares nothing with volpr.

use super::kinds::System;
use ivp::prelude::{FirstOrderSystem, Ivp, Method};
use volpr_tests::peak;

/// The result comes from the second tolerance, and its distance from the first is its doubt.
const TOLERANCES: [f64; 2] = [1e-10, 1e-12];
/// States are of order 1, but some start from a small seed whose relative error then matters.
const SMALLEST_STATE: f64 = 1e-4;
/// A larger doubt, as a share of the peak, could hide a breach of the tolerances that the models ask for.
const LARGEST_DOUBT: f64 = 1e-5;
/// On a stiff system the steps grow long, and the values between their ends are then poor.
const FEWEST_STEPS: f64 = 1000.0;
/// Between two restarts. It ends a run that would take minutes.
const MOST_STEPS: usize = 3_000_000;

/// Each list has an entry for each state.
pub struct Truth {
    /// At the times that were asked for.
    pub values: Vec<Vec<f64>>,
    /// Over every step from t = 0, so that a spike between two of those times counts.
    pub peaks: Vec<f64>,
    /// How far the values may be off.
    pub doubts: Vec<f64>,
}

/// The system between two restarts, with its switches held as they are in the middle.
struct Stretch<'a> {
    system: &'a System,
    start: f64,
    middle: f64,
}

impl FirstOrderSystem for Stretch<'_> {
    fn derivative(&self, elapsed: f64, state: &[f64], slope: &mut [f64]) {
        slope.copy_from_slice(&(self.system.slope)(self.start + elapsed, self.middle, state)[..state.len()]);
    }
}

impl Truth {
    /// The states at `times`, which ascend, in the system's own units.
    pub fn new(system: &System, times: &[f64]) -> Result<Self, String> {
        // Where the values between the ends of long steps are poor, a step is made to end at every row.
        Self::with_stops(system, times, &[]).or_else(|_| Self::with_stops(system, times, times))
    }

    fn with_stops(system: &System, times: &[f64], stops: &[f64]) -> Result<Self, String> {
        let mut ends = [&system.restarts_before(peak(times))[..], stops, &[peak(times)]].concat();
        ends.retain(|&end| end > 0.0);
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let [rough, fine] = TOLERANCES.map(|tolerance| Self::integrate(system, times, &ends, tolerance));
        let (rough, mut fine) = (rough?, fine?);
        for (state, (a, b)) in rough.values.iter().zip(&fine.values).enumerate() {
            let doubt = peak(&Vec::from_iter(a.iter().zip(b).map(|(a, b)| a - b)));
            if doubt > LARGEST_DOUBT * fine.peaks[state] {
                return Err(format!("two integrations differ by {:.1e}", doubt / fine.peaks[state]));
            }
            fine.doubts.push(doubt);
        }
        Ok(fine)
    }

    fn integrate(system: &System, times: &[f64], ends: &[f64], tolerance: f64) -> Result<Self, String> {
        let mut state: Vec<f64> = system.states.iter().map(|(_, initial)| *initial).collect();
        let count = state.len();
        let mut truth = Self { values: vec![vec![]; count], peaks: vec![0.0; count], doubts: vec![] };
        let (last, mut times, mut start) = (peak(times), times.iter().peekable(), 0.0);
        for &end in ends {
            let stretch = Stretch { system, start, middle: (start + end) / 2.0 };
            let solution = Ivp::first_order(&stretch, 0.0, end - start, &state)
                .method(Method::RADAU)
                .rtol(vec![tolerance; count])
                .atol(vec![tolerance * SMALLEST_STATE; count])
                .max_step(last / FEWEST_STEPS)
                .max_steps(MOST_STEPS)
                .dense_output(true)
                .solve()
                .map_err(|error| format!("{error:?}"))?;
            if !solution.status.is_success() {
                return Err(format!("{:?} after t = {start}", solution.status));
            }
            let reached = solution.sol_span().map_or(0.0, |(_, reached)| reached);
            while let Some(t) = times.next_if(|&&t| t <= end) {
                let row = solution.sol((t - start).min(reached)).map_err(|error| format!("{error:?}"))?;
                truth.values.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
            }
            for row in &solution.y {
                truth.peaks.iter_mut().zip(row).for_each(|(peak, value)| *peak = peak.max(value.abs()));
            }
            (state, start) = (solution.y.last().unwrap().clone(), end);
        }
        Ok(truth)
    }

    /// Multiplies each state by its unit.
    pub fn scaled(mut self, units: &[f64]) -> Self {
        for (state, unit) in units.iter().enumerate() {
            let figures = [&mut self.peaks[state], &mut self.doubts[state]];
            self.values[state].iter_mut().chain(figures).for_each(|value| *value *= unit);
        }
        self
    }
}
