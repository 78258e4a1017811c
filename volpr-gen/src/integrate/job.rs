//! What an integration is asked for, and what it gives.

use super::stepper::Stepper;
use super::{Ending, Schedule, Tape, Trajectory};
use crate::base::error::Result;
use crate::read::model::{Equations, Model, System};

/// On the highest Chebyshev coefficient of a step, relative to the state's size. The error is smaller.
const TOLERANCE: f64 = 1e-11;
/// A share of that which gives other steps throughout.
const FINER: f64 = 0.3;

/// Where an integration has got to.
#[derive(Clone, Debug, Default)]
pub struct Moment {
    pub time: f64,
    pub slots: Vec<f64>,
    /// Each slot's largest modulus so far.
    pub peaks: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Integration {
    pub signals: Trajectory,
    pub end: Moment,
    /// The times at which a switch changed sides, other than those that the schedule lists.
    pub corners: Vec<f64>,
    /// If it ended early for any cause, the time; `signals` then ends there.
    pub blow_up: Option<f64>,
    /// That cause.
    pub ending: Ending,
    /// For each signal, whether it is zero but for rounding. Its peak is then the size of what cancels in it.
    pub cancels: Vec<bool>,
}

/// Integrates from 0 to `end`, with these values of the run-time parameters.
pub fn integrate(model: &Model, schedule: Schedule, open: &[f64], end: f64) -> Result<Integration> {
    Job { tolerance: TOLERANCE, model, schedule, open, end }.start()
}

/// On other, shorter steps, and so with errors of its own.
pub fn integrate_finely(model: &Model, schedule: Schedule, end: f64) -> Result<Integration> {
    Job { tolerance: FINER * TOLERANCE, model, schedule, open: &[], end }.start()
}

/// Goes on from where an integration of equations ended.
pub fn resume(
    model: &Model,
    schedule: Schedule,
    open: &[f64],
    from: &Moment,
    end: f64,
) -> Result<Integration> {
    let System::Equations(system) = &model.system else {
        return Err(model.system.span().error("the filters of a kernel file start from rest only"));
    };
    Job { tolerance: TOLERANCE, model, schedule, open, end }.resume(system, from)
}

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub tolerance: f64,
    pub model: &'a Model,
    pub schedule: Schedule<'a>,
    pub open: &'a [f64],
    pub end: f64,
}

impl Job<'_> {
    fn start(self) -> Result<Integration> {
        match &self.model.system {
            System::Kernels(kernels, _) => super::filters::integrate(self, kernels),
            System::Equations(system) => {
                let slots = Tape::new(self.model, system, self.open).initial();
                let peaks = slots.iter().map(|value| value.abs()).collect();
                self.resume(system, &Moment { time: 0.0, peaks, slots })
            }
        }
    }

    fn resume(self, system: &Equations, from: &Moment) -> Result<Integration> {
        // The defined signals are solved for and held to the tolerance, as the highest derivatives are.
        let (system, mut from) = (&system.with_defined_as_unknowns(), from.clone());
        from.slots.resize(system.slots(), 0.0);
        from.peaks.resize(system.slots(), 0.0);
        let mut credit = vec![f64::INFINITY; from.slots.len()];
        loop {
            let mut stepper = Stepper::new(self, system, &from, credit);
            let ending = stepper.run()?;
            if !stepper.accuracy.is_overdrawn() {
                return Ok(stepper.finish(ending));
            }
            // The credit falls at least tenfold each time, so this ends.
            credit = stepper.accuracy.peaks;
        }
    }
}
