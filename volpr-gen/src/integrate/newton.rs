//! Solves the equations at the stages of one step.
//!
//! The matrix is kept for as long as it converges quickly. A small correction alone proves nothing, since
//! a matrix from where a term was steep makes every correction small. So the residuals must be small too.

use super::collocation::{RULE, StepMatrix};
use super::tape::Tape;
use super::{STAGES, Stages, TINY, dot, largest};

/// On a correction, relative to the slot's size.
const TOLERANCE: f64 = 1e-13;
/// On a residual: relative to its terms, or, times the step, to the largest such product so far.
const RESIDUAL: f64 = 1e-9;
const IMPULSE: f64 = 1e-11;
/// Rounding may keep a residual up. This many small and shrinking corrections in a row also end the search.
const CALM: usize = 3;
const ITERATIONS: usize = 24;
/// The corrections may grow for this many iterations.
const GRACE: usize = 5;
/// The matrix is renewed when a correction is more than this share of the one before.
const SLOW: f64 = 0.03;
/// A correction that undoes more than this share of the one before is damped. Otherwise the method would
/// swing about the zero of a square root for ever.
const SWING: f64 = 0.5;
/// Rounding is bounded afresh after a correction of more than this share of a slot's size.
const MOVED: f64 = 1e-2;
/// The noise of a slot is this many times what one random sample of rounding errors does to it.
const NOISE_MARGIN: f64 = 16.0;

pub struct Solved {
    pub slots: Vec<Stages>,
    /// How much of each slot is rounding error.
    pub noise: Vec<f64>,
}

#[derive(Default)]
pub struct Newton {
    matrix: Option<StepMatrix>,
    /// Each residual's rounding error, which also tells the size of its terms.
    rounding: Vec<f64>,
    /// The largest product of that and the step, in the steps that were kept.
    impulses: Vec<f64>,
}

/// Where a step starts, how long it is, and what its errors are relative to.
pub struct Task<'a> {
    pub start: &'a [f64],
    pub h: f64,
    pub sizes: &'a [f64],
    /// A stuck argument is far below the tolerance, and needs one more iteration.
    pub is_stuck: bool,
}

impl Newton {
    /// After a switch has changed the equations.
    pub fn forget(&mut self) {
        self.matrix = None;
    }

    /// Takes note of the step that was last solved, which is kept.
    pub fn keep(&mut self, h: f64) {
        self.impulses.resize(self.rounding.len(), 0.0);
        self.impulses.iter_mut().zip(&self.rounding).for_each(|(most, new)| *most = most.max(new * h));
    }

    /// What these changes of the residuals would do to the slots, in the step that was last solved.
    pub fn response(&self, tape: &Tape, h: f64, loads: &[Stages]) -> Vec<Stages> {
        self.matrix.as_ref().expect("a step was solved").solve(tape.system, h, loads)
    }

    pub fn solve(&mut self, tape: &mut Tape, task: &Task) -> Option<Solved> {
        self.matrix.take_if(|matrix| !matrix.suits(task.h));
        let solved = self.iterate(tape, task);
        self.matrix.take_if(|_| solved.is_none());
        solved
    }

    fn iterate(&mut self, tape: &mut Tape, task: &Task) -> Option<Solved> {
        let (system, h) = (tape.system, task.h);
        let mut slots: Vec<Stages> = task.start.iter().map(|&value| [value; STAGES]).collect();
        RULE.integrate(system, h, task.start, &mut slots);
        let (mut noise, mut last) = (Vec::new(), Vec::new());
        let (mut previous, mut has_moved, mut calm) = (f64::INFINITY, true, 0);
        for iteration in 0..ITERATIONS {
            let residuals = tape.residuals(&slots);
            if has_moved || self.matrix.is_none() {
                self.matrix.get_or_insert_with(|| StepMatrix::new(system, &tape.jacobian(), h));
                noise = self.noise(tape, h);
            }
            let change = self.response(tape, h, &residuals);
            let share = damping(&last, &change, task.sizes);
            let mut distance = 0f64;
            has_moved = false;
            for (slot, change) in change.iter().enumerate() {
                (0..STAGES).for_each(|j| slots[slot][j] -= share * change[j]);
                let (height, change) = (largest(&slots[slot]), largest(change));
                if !(height + noise[slot]).is_finite() {
                    return None;
                }
                distance = distance.max(change / (TOLERANCE * task.sizes[slot].max(height) + noise[slot]));
                has_moved |= change > MOVED * height + TINY;
            }
            // Integrating afresh keeps a poor first guess out of the rounding.
            RULE.integrate(system, h, task.start, &mut slots);
            calm = if distance <= previous.min(1.0) { calm + 1 } else { 0 };
            let is_near = distance <= 1.0 && (previous <= 1.0 || !task.is_stuck);
            if is_near && (calm > CALM || self.are_small(&residuals, h)) {
                return Some(Solved { slots, noise });
            }
            if distance > previous.max(1.0) && iteration > GRACE {
                return None;
            }
            if distance > SLOW * previous && iteration > 1 {
                self.matrix = None;
            }
            (previous, last) = (distance, change);
        }
        None
    }

    fn are_small(&self, residuals: &[Stages], h: f64) -> bool {
        residuals.iter().zip(&self.rounding).enumerate().all(|(index, (residual, rounding))| {
            let before = self.impulses.get(index).map_or(0.0, |impulse| IMPULSE * impulse / h);
            largest(residual) <= (RESIDUAL * rounding).max(before) / f64::EPSILON + TINY
        })
    }

    fn noise(&mut self, tape: &mut Tape, h: f64) -> Vec<f64> {
        self.rounding = tape.round_residuals();
        let mut random = fastrand::Rng::with_seed(1);
        // Each is from -2 to 2 times the bound.
        let scatter = |error: &f64| std::array::from_fn(|_| error * (f64::from(random.i8(..)) / 64.0));
        let errors: Vec<Stages> = self.rounding.iter().map(scatter).collect();
        self.response(tape, h, &errors).iter().map(|values| NOISE_MARGIN * largest(values) + TINY).collect()
    }
}

/// The share of a correction to apply. If it undoes the `last` one, a secant puts the solution in between.
fn damping(last: &[Stages], next: &[Stages], sizes: &[f64]) -> f64 {
    let (mut along, mut length) = (0.0, 0.0);
    for ((last, next), size) in last.iter().zip(next).zip(sizes) {
        let unit = 1.0 / (size.max(largest(last)) + TINY);
        let (last, next) = (last.map(|x| x * unit), next.map(|x| x * unit));
        (along, length) = (along + dot(&last, &next), length + dot(&last, &last));
    }
    if along < -SWING * length { length / (length - along) } else { 1.0 }
}
