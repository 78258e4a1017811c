//! The price of a function, counted by running it as a user would.

use super::program::{Bytes, Clock, Machine, Program, Role, Tally};
use crate::prepare::Problem;

/// The moments over the horizon at which a function is counted.
const MOMENTS: u32 = 8;
/// In horizons, a time by which any transient is long over.
const SETTLED: f64 = 16.0;
/// Without a sample rate, the samples that a fill is taken to put into one step of the integrator.
const SAMPLES_PER_STEP: f64 = 12.0;

/// For one call, or for one sample of a fill.
#[derive(Clone, Copy, Debug)]
pub struct Price {
    /// The most operations within the horizon.
    pub worst: f64,
    /// The operations long after it, if the function has a value there.
    pub settled: Option<f64>,
    /// A measure of time, averaged over the transient and the settled response.
    pub weight: f64,
    pub bytes: Bytes,
}

/// The samples in one call of a fill: a buffer on a host, or an interrupt's worth in firmware.
pub fn block(program: &Program) -> usize {
    program.precision.pick(512, 64)
}

pub fn price(problem: &Problem, program: &Program, role: Role) -> Price {
    let (case, horizon) = (&problem.cases[0], problem.horizon);
    let dt = program.rate.map_or(horizon / case.truth.steps() as f64 / SAMPLES_PER_STEP, f64::recip);
    let samples = if let Role::Fill(..) = role { block(program).min((horizon / dt) as usize + 1) } else { 1 };
    let mut machine = Machine::new(program, &case.values);
    if role == Role::Step {
        // A predictor's first call only takes note of its input.
        machine.results(role, &[]);
    }
    let mut count = |t: f64| {
        let tick = (t / dt) as u64;
        machine.tally = Tally::default();
        let values = match role {
            Role::One(signal, Clock::Ticks) => vec![machine.at_tick(signal, tick)],
            Role::Fill(signal, Clock::Time) => machine.fill(signal, t, dt, samples),
            Role::Fill(signal, Clock::Ticks) => machine.fill_ticks(signal, tick, samples),
            Role::One(_, Clock::Time) | Role::Parts(_) | Role::Part(..) => machine.results(role, &[t]),
            Role::SetUp | Role::Ahead(_) | Role::Reset | Role::Step => machine.results(role, &case.values),
        };
        let [total, weight] = [machine.tally.total() as f64, machine.tally.weight(program.precision)];
        (total / samples as f64, weight / samples as f64, values.iter().all(|value| !value.is_nan()))
    };
    let span = (horizon - (samples - 1) as f64 * dt).max(0.0);
    let moments = if role.has_clock() { MOMENTS } else { 1 };
    let early: Vec<_> = (0..moments).map(|k| count(span * f64::from(k) / f64::from(MOMENTS))).collect();
    let late = role.has_clock().then(|| count(SETTLED * horizon)).filter(|late| late.2);
    let mean = early.iter().map(|count| count.1).sum::<f64>() / f64::from(moments);
    Price {
        worst: early.iter().map(|count| count.0).fold(0.0, f64::max),
        settled: late.map(|late| late.0),
        weight: late.map_or(mean, |late| mean.midpoint(late.1)),
        bytes: program.bytes(role),
    }
}
