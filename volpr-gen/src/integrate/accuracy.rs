//! Judges the error of a step, and keeps the sizes that errors are relative to.
//!
//! An error is relative to the slot's peak so far. A state that starts from nothing has none, and if it
//! rises as a fractional or high power of the time, no step is short enough. So a rejected step lends a
//! share of what it saw. Such a step may be nonsense, so the loan is checked against the real peak at the end.

use super::collocation::RULE;
use super::newton::Solved;
use super::{Stages, TINY, largest};
use crate::read::model::{Equations, Model};

/// The share of its values that a rejected step lends.
pub const IN_SIGHT: f64 = 1e-3;
/// The loan was too large if a step's error came to this many tolerances of the real peak.
const OVERDRAWN: f64 = 10.0;
/// A highest derivative that is a signal is held to this many tolerances. The states imply that already,
/// but for steps that are short beside their own motion.
const DERIVATIVE_TOLERANCES: f64 = 1e3;
/// A slot is resolved once it has been this many times its noise.
const ABOVE_NOISE: f64 = 100.0;

pub struct Accuracy {
    tolerance: f64,
    states: Vec<usize>,
    /// The signals that are no states.
    derivatives: Vec<usize>,
    /// All of the following are by slot.
    pub peaks: Vec<f64>,
    /// What errors are relative to: the peak, or what was lent.
    pub sizes: Vec<f64>,
    /// The most that may be lent.
    credit: Vec<f64>,
    /// In the steps that were kept: the largest noise, and the largest error beyond the noise.
    noise: Vec<f64>,
    worst: Vec<f64>,
    is_resolved: Vec<bool>,
}

impl Accuracy {
    pub fn new(tolerance: f64, model: &Model, system: &Equations, peaks: &[f64], credit: Vec<f64>) -> Self {
        let states = system.state_slots();
        Self {
            tolerance,
            derivatives: model
                .signals
                .iter()
                .map(|signal| signal.slot)
                .filter(|slot| !states.contains(slot))
                .collect(),
            states,
            peaks: peaks.to_vec(),
            sizes: peaks.to_vec(),
            credit,
            noise: vec![0.0; peaks.len()],
            worst: vec![0.0; peaks.len()],
            is_resolved: peaks.iter().map(|&peak| peak > 0.0).collect(),
        }
    }

    pub fn is_state(&self, slot: usize) -> bool {
        self.states.binary_search(&slot).is_ok()
    }

    /// The largest of the slots' errors relative to what is allowed, and which slot has it.
    fn worst_of(&self, step: &Solved, is_brief: bool, error: impl Fn(usize) -> f64) -> (f64, usize) {
        let derivatives =
            self.derivatives.iter().filter(|_| !is_brief).map(|&slot| (slot, DERIVATIVE_TOLERANCES));
        let ratios =
            self.states.iter().map(|&slot| (slot, 1.0)).chain(derivatives).map(|(slot, tolerances)| {
                let size = self.sizes[slot].max(largest(&step.slots[slot]));
                (error(slot) / (tolerances * self.tolerance * size + step.noise[slot]), slot)
            });
        ratios.fold((0.0, 0), |worst, next| if next.0 <= worst.0 { worst } else { next })
    }

    /// From the last Chebyshev coefficients. A derivative may jump within a step that `is_brief`.
    pub fn error(&self, start: &[f64], step: &Solved, is_brief: bool) -> (f64, usize) {
        self.worst_of(step, is_brief, |slot| match self.is_state(slot) {
            true => RULE.tail(start[slot], &step.slots[slot]),
            false => RULE.tail_of_stages(&step.slots[slot]),
        })
    }

    /// Whether the slots might be off by this much and still be within the tolerance.
    pub fn can_bear(&self, step: &Solved, shifts: &[Stages], is_brief: bool) -> bool {
        self.worst_of(step, is_brief, |slot| largest(&shifts[slot])).0 <= 1.0
    }

    pub fn borrow_from(&mut self, rejected: &Solved) {
        for ((size, values), credit) in self.sizes.iter_mut().zip(&rejected.slots).zip(&self.credit) {
            *size = size.max(credit.min(IN_SIGHT * largest(values)));
        }
    }

    pub fn keep(&mut self, start: &[f64], step: &Solved) {
        for (slot, values) in step.slots.iter().enumerate() {
            let height = largest(values);
            self.peaks[slot] = self.peaks[slot].max(height);
            self.sizes[slot] = self.sizes[slot].max(height);
            self.noise[slot] = self.noise[slot].max(step.noise[slot]);
            self.is_resolved[slot] |= height > ABOVE_NOISE * self.noise[slot];
            if self.sizes[slot] > self.peaks[slot] && self.is_state(slot) {
                self.worst[slot] = self.worst[slot].max(RULE.tail(start[slot], values) - step.noise[slot]);
            }
        }
    }

    /// Whether a step was kept on the strength of a size that the solution never reached.
    pub fn is_overdrawn(&self) -> bool {
        self.worst.iter().zip(&self.peaks).any(|(worst, peak)| *worst > OVERDRAWN * self.tolerance * peak)
    }

    /// If a slot was never more than rounding error, as by symmetry, the size of what cancels in it.
    pub fn cancelled(&self, slot: usize) -> Option<f64> {
        let is_noise = !self.is_resolved[slot] && self.peaks[slot] > TINY / f64::EPSILON;
        is_noise.then(|| self.noise[slot] / f64::EPSILON)
    }
}
