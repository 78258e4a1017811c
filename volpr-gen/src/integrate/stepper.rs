//! Chooses the steps, and solves each by Newton's method.

use super::Schedule;
use super::collocation::{RULE, StepMatrix};
use super::switches::{Crossing, Switches};
use super::tape::Tape;
use super::{STAGES, Stages, Trajectory, largest};
use crate::base::error::Result;
use crate::base::text::short;
use crate::base::{limits, progress};
use crate::read::model::{Equations, Model, System};

/// On the highest Chebyshev coefficient of a step, relative to the state's size. The error is smaller.
const TOLERANCE: f64 = 1e-11;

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
    /// The times at which `abs`, `sign` or `step` of a signal changed sides.
    pub corners: Vec<f64>,
    /// If the solution ceases to exist, the time; `signals` then ends there.
    pub blow_up: Option<f64>,
}

struct Stepper<'a> {
    system: &'a Equations,
    tape: Tape<'a>,
    states: Vec<usize>,
    t: f64,
    /// Every slot at `t`.
    now: Vec<f64>,
    /// What errors are relative to: the largest values so far, or a share of those in sight.
    sizes: Vec<f64>,
    /// The largest rounding error of a step in each slot.
    noise: Vec<f64>,
    matrix: Option<StepMatrix>,
}

/// Integrates from 0 to `end`, with these values of the run-time parameters.
pub fn integrate(model: &Model, schedule: Schedule, open: &[f64], end: f64) -> Result<Integration> {
    integrate_to(TOLERANCE, model, schedule, open, end)
}

/// On other, shorter steps, and so with errors of its own.
pub fn integrate_finely(model: &Model, schedule: Schedule, end: f64) -> Result<Integration> {
    integrate_to(0.3 * TOLERANCE, model, schedule, &[], end)
}

fn integrate_to(
    tolerance: f64,
    model: &Model,
    schedule: Schedule,
    open: &[f64],
    end: f64,
) -> Result<Integration> {
    let system = match &model.system {
        System::Equations(system) => system,
        System::Kernels(kernels, _) => {
            return super::filters::integrate(tolerance, model, kernels, schedule, open, end);
        }
    };
    let slots = Tape::new(model, system, open).initial();
    let rest = Moment { time: 0.0, peaks: slots.iter().map(|value| value.abs()).collect(), slots };
    advance(tolerance, model, system, schedule, open, &rest, end)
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
    advance(TOLERANCE, model, system, schedule, open, from, end)
}

fn advance(
    tolerance: f64,
    model: &Model,
    system: &Equations,
    schedule: Schedule,
    open: &[f64],
    from: &Moment,
    end: f64,
) -> Result<Integration> {
    let tape = Tape::new(model, system, open);
    let (mut switches, now, sizes) = (Switches::new(&tape), from.slots.clone(), from.peaks.clone());
    let mut signals = Trajectory::new(model.signals.len());
    signals.edges[0] = from.time;
    let mut result = Integration { signals, end: from.clone(), corners: Vec::new(), blow_up: None };
    let unknowns = system.unknowns.len();
    let cost = unknowns + unknowns * unknowns / 10 + tape.len() / 150;
    let mut stepper = Stepper {
        system,
        tape,
        states: system.state_slots(),
        t: from.time,
        noise: vec![0.0; now.len()],
        now,
        sizes,
        matrix: None,
    };
    let fastest_input = schedule.fastest;
    let (mut h, mut attempts) = ((end - from.time) / 64.0, 0usize);

    let h_free = (end - from.time).min(1.0 / fastest_input);
    let first = schedule.starts.partition_point(|&start| start <= from.time) - 1;
    for (piece, _) in schedule.starts.iter().enumerate().skip(first).take_while(|start| *start.1 < end) {
        let stop = schedule.starts.get(piece + 1).map_or(end, |next| next.min(end));
        stepper.tape.enter(schedule, piece);
        // A longer first step could pass over a short transient of the input.
        h = h.min(4.0 / fastest_input);
        let mut ahead: Option<(f64, Crossing)> = None;
        while stepper.t < stop {
            attempts += 1;
            if attempts % 4096 == 0 {
                progress::report(format_args!(
                    "integrating the equation, at t = {} of {}",
                    short(stepper.t),
                    short(end)
                ));
            }
            if attempts.saturating_sub(3 * (piece - first)) * cost > limits::STEPS {
                let reached =
                    format!("verification had reached t = {}: set a shorter `horizon`", short(stepper.t));
                return Err(limits::exceeded("integration steps", limits::STEPS / cost).help(reached));
            }
            if h < (4.0 * f64::EPSILON * stepper.t).max(1e-60 * end)
                || stepper.now.iter().any(|value| value.abs() > 1e150)
            {
                result.blow_up = Some(stepper.t);
                return Ok(result);
            }
            let goal = ahead.map_or(stop, |ahead| ahead.0);
            let next = if stepper.t + 1.05 * h >= goal { goal } else { stepper.t + h };
            let step = next - stepper.t;
            let Some((slots, error)) = stepper.attempt(step, tolerance) else {
                h = step.min(h) / 4.0;
                continue;
            };
            // The layer in which an argument comes to stick is thinner than any step.
            let error =
                if step > 1e-4 * h_free { error.max(switches.roughness(&stepper.tape)) } else { error };
            let factor = 0.8 * error.powf(-1.0 / STAGES as f64);
            let crossing = switches.first_crossing(&stepper.tape);
            if error > 1.0 {
                h = step.min(h) * factor.max(0.1);
                continue;
            }
            if let Some(crossing) = crossing.filter(|_| ahead.is_none()) {
                let time = stepper.t + crossing.fraction * step;
                if time > stepper.t {
                    ahead = Some((time, crossing));
                } else if switches.cross(&mut stepper.tape, crossing) > 4 {
                    h = step / 2.0;
                }
                stepper.matrix = None;
                continue;
            }
            let start = |slot: usize| stepper.states.binary_search(&slot).ok().map(|_| stepper.now[slot]);
            result
                .signals
                .push(next, model.signals.iter().map(|signal| (start(signal.slot), &slots[signal.slot])));
            for (slot, values) in slots.iter().enumerate() {
                result.end.peaks[slot] = result.end.peaks[slot].max(largest(values));
                stepper.sizes[slot] = stepper.sizes[slot].max(result.end.peaks[slot]);
                stepper.now[slot] = values[STAGES - 1];
            }
            stepper.t = next;
            switches.time_moved_on(&stepper.tape);
            if let Some((time, crossing)) = ahead.take_if(|ahead| ahead.0 == next) {
                switches.cross(&mut stepper.tape, crossing);
                result.corners.push(time);
                stepper.matrix = None;
            }
            // An unchanged step keeps its factored matrix.
            if factor > 1.25 {
                h = h.max(step * factor.min(2.0));
            }
        }
    }
    for (peak, signal) in result.signals.peaks.iter_mut().zip(&model.signals) {
        // A signal that is zero by symmetry is measured against the size of what cancels in it.
        if (1e-280..100.0 * stepper.noise[signal.slot]).contains(peak) {
            *peak = stepper.noise[signal.slot] / f64::EPSILON;
        }
    }
    (result.end.time, result.end.slots) = (stepper.t, stepper.now);
    Ok(result)
}

impl Stepper<'_> {
    /// The slots at the stages of a step, and its error relative to the tolerance.
    fn attempt(&mut self, h: f64, tolerance: f64) -> Option<(Vec<Stages>, f64)> {
        self.tape.drive(&RULE.times(self.t, h));
        let Some((slots, noise)) = self.newton(h) else {
            self.matrix = None;
            return None;
        };
        let mut error = 0f64;
        for &slot in &self.states {
            let polynomial = RULE.chebyshev(self.now[slot], &slots[slot]);
            // By symmetry either of the last two coefficients may vanish.
            let tail = polynomial[STAGES].abs().max(0.03 * polynomial[STAGES - 1].abs());
            error = error.max(tail / (tolerance * self.sizes[slot].max(largest(&slots[slot])) + noise[slot]));
        }
        for (size, values) in self.sizes.iter_mut().zip(&slots) {
            *size = size.max(1e-3 * largest(values));
        }
        if error <= 1.0 {
            self.noise.iter_mut().zip(noise).for_each(|(most, new)| *most = most.max(new));
        }
        Some((slots, error))
    }

    /// The slots at the stages, and how much of each is rounding error.
    fn newton(&mut self, h: f64) -> Option<(Vec<Stages>, Vec<f64>)> {
        let system = self.system;
        let mut slots: Vec<Stages> = self.now.iter().map(|&value| [value; STAGES]).collect();
        RULE.integrate(system, h, &self.now, &mut slots);
        let (mut noise, mut previous) = (Vec::new(), f64::INFINITY);
        self.matrix.take_if(|matrix| !matrix.suits(h));
        for iteration in 0..24 {
            let residuals = self.tape.residuals(&slots);
            let matrix = self.matrix.get_or_insert_with(|| StepMatrix::new(system, &self.tape.jacobian(), h));
            if iteration % 4 == 1 || noise.is_empty() {
                let mut random = fastrand::Rng::with_seed(1);
                let mut scatter =
                    |error: f64| std::array::from_fn(|_| error * (f64::from(random.i8(..)) / 64.0));
                let errors: Vec<Stages> = self.tape.rounding().into_iter().map(&mut scatter).collect();
                noise = matrix
                    .solve(system, h, &errors)
                    .iter()
                    .map(|values| 16.0 * largest(values) + 1e-290)
                    .collect();
            }
            let mut distance = 0f64;
            for (slot, change) in matrix.solve(system, h, &residuals).iter().enumerate() {
                (0..STAGES).for_each(|j| slots[slot][j] -= change[j]);
                let size = self.sizes[slot].max(largest(&slots[slot]));
                if !(size + noise[slot]).is_finite() {
                    return None;
                }
                distance = distance.max(largest(change) / (1e-13 * size + noise[slot]));
            }
            // Integrating afresh keeps a poor first guess out of the rounding.
            RULE.integrate(system, h, &self.now, &mut slots);
            // A stuck argument is far below the tolerance, and needs the tape to be up to date.
            if distance <= 1.0 && (previous <= 1.0 || !self.tape.is_stuck()) {
                return Some((slots, noise));
            }
            if distance > previous.max(1.0) && iteration > 5 {
                return None;
            }
            if distance > 0.03 * previous && iteration > 1 {
                self.matrix = None;
            }
            previous = distance;
        }
        None
    }
}
