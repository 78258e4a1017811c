//! Levenberg and Marquardt's method on the error of the simulation.
//!
//! It moves each value along scale·sinh(z), by equal damping in z. A value far above its scale so changes by
//! factors, as masses and stiffnesses should, and can still pass through zero. The lanes of one simulation
//! try eight dampings, which is why no library's loop is used. A step that diverges loses like any other.

use super::samples::{Samples, rms, rms_between};
use super::simulate::{Course, Simulator, Stepping};
use super::tape::{LANES, Lanes, Tape};
use crate::read::record::Between;
use nalgebra::{DMatrix, DVector};

/// The change in z that gives a derivative.
const NUDGE: f64 = 1e-6;
/// A jump moves from one step to the next all at once, so the change must move many of them.
const NUDGE_OVER_JUMPS: f64 = 1e-3;
/// No z moves further in one step.
const LONGEST_STEP: f64 = 1.5;
/// Dampings are shares of the largest curvature. Below this, the errors of the derivatives would steer.
const LEAST_DAMPING: f64 = 1e-11;
/// The first step tries dampings from this one up, in decades.
const FIRST_DAMPING: f64 = 1e-8;
/// The most damped step wins that has this share of the best one's gain, so that what the data leave open
/// stays near its guess.
const NEARLY_BEST: f64 = 0.97;
/// No error below this share of the output's RMS is worth a step.
const RESOLUTION: f64 = 1e-6;
/// The steps are chosen on this many rows.
const TRIAL_ROWS: usize = 4000;
/// Halving the steps cuts their error eightfold or more, except over corners and jumps. There it would take too
/// many, so an error of this share of the fit's own is borne.
const BEARABLE: f64 = 0.1;
/// The steps may always err by this share of the output's RMS, for simulated data without noise.
const LEAST_STEP_ERROR: f64 = 2e-6;
/// From the cheapest up.
const STEPPINGS: [Stepping; 10] = {
    use Stepping::{Explicit, Implicit};
    [
        Explicit(1),
        Explicit(2),
        Explicit(4),
        Explicit(8),
        Implicit(2),
        Explicit(16),
        Implicit(4),
        Explicit(32),
        Implicit(8),
        Implicit(16),
    ]
};

/// How hard to try.
#[derive(Clone, Copy)]
pub struct Effort {
    pub iterations: usize,
    /// The search ends where a step gains less than this many rows' share of the squared error.
    pub least_gain: f64,
    /// Halving the steps may move the response by this share of the fit's error.
    pub step_error: f64,
    /// For each sample.
    pub most_evaluations: usize,
}

impl Effort {
    /// Enough to compare two models.
    pub const TRIAL: Self = Self { iterations: 15, least_gain: 1.0, step_error: 0.05, most_evaluations: 32 };
    /// To a small share of each uncertainty.
    pub const FINAL: Self =
        Self { iterations: 100, least_gain: 0.05, step_error: 0.005, most_evaluations: usize::MAX };
}

#[derive(Clone)]
pub struct Fit {
    pub simulator: Simulator,
    /// The open parameters, and then what is added to each state's initial value.
    pub values: Vec<f64>,
    pub scales: Vec<f64>,
    /// The values that may move.
    pub free: Vec<usize>,
    /// The operations spent so far. A clock would make results vary.
    pub work: f64,
}

/// The errors, and the response's derivative by each free z, as shares of the output's RMS.
pub struct Slopes {
    pub errors: DVector<f64>,
    pub columns: DMatrix<f64>,
}

impl Slopes {
    pub fn error(&self) -> f64 {
        rms(self.errors.iter().copied())
    }
}

impl Fit {
    /// `parameters` are pairs of a value and a scale. All are free, and so is the initial state.
    pub fn new(tape: Tape, between: Between, parameters: &[(f64, f64)]) -> Self {
        let starts = std::iter::repeat_n((0.0, 1.0), tape.states.len());
        let (values, scales): (Vec<f64>, _) = parameters.iter().copied().chain(starts).unzip();
        let simulator = Simulator { tape, between, stepping: STEPPINGS[0] };
        Self { simulator, free: (0..values.len()).collect(), values, scales, work: 0.0 }
    }

    pub fn parameters(&self) -> usize {
        self.values.len() - self.simulator.tape.states.len()
    }

    pub fn nudge(&self) -> f64 {
        if self.simulator.tape.has_jumps { NUDGE_OVER_JUMPS } else { NUDGE }
    }

    /// A value after a step in its z.
    pub fn moved(&self, index: usize, step: f64) -> f64 {
        let (value, scale) = (self.values[index], self.scales[index]);
        value * step.cosh() + value.hypot(scale) * step.sinh()
    }

    pub fn lanes(&self) -> Vec<Lanes> {
        self.values.iter().map(|&value| [value; LANES]).collect()
    }

    fn count_pass(&mut self, samples: Samples) {
        let Simulator { tape, stepping, .. } = &self.simulator;
        self.work +=
            (samples.len() * stepping.evaluations() * (tape.equations.len() + 4 * tape.states.len())) as f64;
    }

    pub fn response(&self, samples: Samples) -> (Vec<f64>, Course) {
        self.simulator.response(&self.values, samples)
    }

    /// Each lane's sum of squared errors over the rows that count. It is infinite for one that diverges.
    pub fn costs(&mut self, lanes: &[Lanes], samples: Samples, counts: impl Fn(usize) -> bool) -> Lanes {
        let mut sums = [0.0; LANES];
        self.count_pass(samples);
        self.simulator.run(lanes, samples, |row, y| {
            let weight = f64::from(counts(row)) / samples.rms;
            (0..LANES).for_each(|j| sums[j] += ((y[j] - samples.output[row]) * weight).powi(2));
        });
        sums.map(|sum| if sum.is_nan() { f64::INFINITY } else { sum })
    }

    /// By the values in `wanted`. There are none where the simulation diverges.
    pub fn slopes(&mut self, wanted: &[usize], samples: Samples) -> Option<Slopes> {
        let (rows, nudge) = (samples.len(), self.nudge());
        let (mut errors, mut columns) = (DVector::zeros(rows), DMatrix::zeros(rows, wanted.len()));
        for (group, block) in
            wanted.chunks(LANES - 1).zip(columns.as_mut_slice().chunks_mut((LANES - 1) * rows))
        {
            let mut lanes = self.lanes();
            (1..).zip(group).for_each(|(lane, &index)| lanes[index][lane] = self.moved(index, nudge));
            self.count_pass(samples);
            let (per_rms, per_nudge) = (1.0 / samples.rms, 1.0 / (nudge * samples.rms));
            self.simulator.run(&lanes, samples, |row, y| {
                errors[row] = (samples.output[row] - y[0]) * per_rms;
                (0..group.len()).for_each(|k| block[k * rows + row] = (y[k + 1] - y[0]) * per_nudge);
            });
            if !errors.norm_squared().is_finite() {
                return None;
            }
        }
        // A value at the edge of its domain stays there.
        columns
            .column_iter_mut()
            .filter(|column| !column.norm_squared().is_finite())
            .for_each(|mut column| column.fill(0.0));
        Some(Slopes { errors, columns })
    }

    /// Fits all rows, on steps that are short enough for the result.
    pub fn settle(&mut self, samples: Samples, effort: Effort) -> Option<Slopes> {
        self.choose_steps(samples, effort);
        loop {
            let slopes = self.descend(samples, effort, |_| true)?;
            if !self.choose_steps(samples, effort) {
                return Some(slopes);
            }
        }
    }

    /// Moves on to costlier steps if the present ones are too long, and says whether it did.
    /// It also scales the initial state by the states' peaks.
    pub fn choose_steps(&mut self, samples: Samples, effort: Effort) -> bool {
        let (before, samples) = (self.simulator.stepping, samples.opening(TRIAL_ROWS));
        let has_jumps = self.simulator.tape.has_jumps;
        // Newton's method finds no root across a jump.
        let is_allowed = |next: &Stepping| {
            next.evaluations() <= effort.most_evaluations
                && !(has_jumps && matches!(next, Stepping::Implicit(_)))
        };
        let onward = STEPPINGS.into_iter().skip_while(|&stepping| stepping != before);
        let mut known: Vec<(Stepping, (Vec<f64>, Course))> = Vec::new();
        let mut best = (f64::INFINITY, before);
        for stepping in onward.filter(|next| *next == before || is_allowed(next)) {
            let [coarse, fine] = [stepping, stepping.halved()].map(|stepping| {
                known.iter().position(|run| run.0 == stepping).unwrap_or_else(|| {
                    self.simulator.stepping = stepping;
                    self.count_pass(samples);
                    known.push((stepping, self.response(samples)));
                    known.len() - 1
                })
            });
            let ((coarse, _), (fine, course)) = (&known[coarse].1, &known[fine].1);
            let (error, gap) =
                (rms_between(fine, samples.output).min(samples.rms), rms_between(coarse, fine));
            let is_enough = gap <= effort.step_error * error + LEAST_STEP_ERROR * samples.rms;
            let is_slow = gap > best.0 / 4.0;
            if is_enough || gap < best.0 / 1.5 {
                best = (gap, stepping);
                let first = self.parameters();
                for (scale, peak) in self.scales[first..].iter_mut().zip(&course.peaks) {
                    *scale = if peak.is_normal() { *peak } else { *scale };
                }
            }
            if is_enough || (is_slow || has_jumps) && best.0 <= BEARABLE * error {
                break;
            }
        }
        self.simulator.stepping = best.1;
        best.1 != before
    }

    /// Fits the rows that count, on the present steps. The slopes of the others are zero.
    pub fn descend(
        &mut self,
        samples: Samples,
        effort: Effort,
        counts: impl Fn(usize) -> bool,
    ) -> Option<Slopes> {
        let (free, rows) = (self.free.clone(), samples.len() as f64);
        let (mut least, mut is_done) = (FIRST_DAMPING, false);
        for iteration in 0.. {
            let mut slopes = self.slopes(&free, samples)?;
            for row in (0..samples.len()).filter(|&row| !counts(row)) {
                slopes.errors[row] = 0.0;
                slopes.columns.row_mut(row).fill(0.0);
            }
            let (curvature, pull) =
                (slopes.columns.tr_mul(&slopes.columns), slopes.columns.tr_mul(&slopes.errors));
            let cost = slopes.errors.norm_squared();
            let worthwhile = effort.least_gain * cost / rows + RESOLUTION.powi(2) * rows;
            if is_done
                || iteration == effort.iterations
                || pull.dot(&damped(&curvature, &pull, 0.0)) < worthwhile
            {
                return Some(slopes);
            }
            loop {
                let dampings: Lanes = std::array::from_fn(|lane| least * 10f64.powi(lane as i32));
                let mut lanes = self.lanes();
                for (lane, &damping) in dampings.iter().enumerate() {
                    let step = damped(&curvature, &pull, damping);
                    let share = (LONGEST_STEP / step.amax()).min(1.0);
                    free.iter()
                        .zip(&step)
                        .for_each(|(&index, z)| lanes[index][lane] = self.moved(index, share * z));
                }
                let gains = self.costs(&lanes, samples, &counts).map(|after| cost - after);
                let most = gains.into_iter().fold(0.0, f64::max);
                if let Some(lane) = gains.iter().rposition(|&gain| gain > 0.0 && gain >= NEARLY_BEST * most) {
                    self.values = lanes.iter().map(|value| value[lane]).collect();
                    (least, is_done) = ((dampings[lane] * 1e-5).max(LEAST_DAMPING), most < worthwhile);
                    break;
                } else if dampings[LANES - 1] > 1.0 {
                    return Some(slopes);
                }
                least = dampings[LANES - 1];
            }
        }
        None
    }
}

/// The step that the `pull` of the errors gives against a `curvature`.
pub fn damped(curvature: &DMatrix<f64>, pull: &DVector<f64>, damping: f64) -> DVector<f64> {
    let added = damping.max(LEAST_DAMPING) * curvature.diagonal().max();
    let matrix = curvature + DMatrix::identity(pull.len(), pull.len()) * added;
    matrix.cholesky().map_or_else(|| pull * 0.0, |factor| factor.solve(pull))
}
