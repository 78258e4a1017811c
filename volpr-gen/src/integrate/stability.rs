//! Whether a solution forgets a small disturbance. One that only looks settled does not.

use super::Schedule;
use super::stepper::{Moment, resume};
use crate::read::model::{Model, Signal, System};

/// As a fraction of each state's peak: far above the integrator's error, and still linear.
const KICK: f64 = 1e-5;

/// Goes on from a moment for `span`, with and without a kick to every state. Returns the factor by
/// which their difference changes over half of that, in the state where it lasts best.
pub fn persistence(model: &Model, schedule: Schedule, open: &[f64], from: &Moment, span: f64) -> f64 {
    // The filters of a kernel file are linear and decay.
    let System::Equations(system) = &model.system else { return 0.0 };
    let (mut model, states) = (model.clone(), system.state_slots());
    model.signals =
        states.iter().map(|&slot| Signal { name: String::new(), slot, span: system.span }).collect();
    let mut kicked = from.clone();
    for (k, &slot) in states.iter().enumerate() {
        // Unequal sizes keep the kick out of any symmetry.
        kicked.slots[slot] += KICK * from.peaks[slot] * (0.5 + (k as f64 * 0.618_034).fract());
    }
    let run = |from: &Moment| {
        resume(&model, schedule, open, from, from.time + span).ok().filter(|run| run.blow_up.is_none())
    };
    let Some((plain, kicked)) = run(from).zip(run(&kicked)) else {
        return f64::INFINITY;
    };
    let (plain, kicked) = (plain.signals, kicked.signals);
    let count = 2 * plain.steps().max(kicked.steps()).max(50);
    let widest = |state: usize, quarter: f64| {
        let times = (0..=count).map(|k| from.time + span * (quarter + k as f64 / count as f64) / 4.0);
        times.map(|t| (kicked.at(state, t) - plain.at(state, t)).abs()).fold(0.0, f64::max)
    };
    let factor = |(state, &slot): (usize, &usize)| match widest(state, 3.0) {
        late if late > 1e-4 * KICK * from.peaks[slot].max(kicked.peaks[state]) => late / widest(state, 1.0),
        _ => 0.0,
    };
    states.iter().enumerate().map(factor).fold(0.0, f64::max)
}
