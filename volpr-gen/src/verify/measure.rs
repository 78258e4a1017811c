//! The error of every generated function, in the arithmetic that it will run in.

use crate::base::progress;
use crate::integrate::Trajectory;
use crate::plan::{Channel, Evaluator, Plan};
use crate::prepare::{Case, Problem};

/// The largest error, and where it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Worst {
    pub error: f64,
    pub case: usize,
    pub signal: usize,
    pub time: f64,
}

/// Against the true response, in every case.
pub fn measure(problem: &Problem, plan: &Plan) -> Worst {
    progress::report(format_args!("verifying"));
    let cases = problem
        .cases
        .iter()
        .enumerate()
        .map(|(index, case)| measure_against(problem, plan, index, &case.truth));
    cases.reduce(|worst, next| if next.error > worst.error { next } else { worst }).unwrap_or_default()
}

/// Against any reference for one case, still as a fraction of the true peak.
pub fn measure_against(problem: &Problem, plan: &Plan, case: usize, reference: &Trajectory) -> Worst {
    let coefficients = plan.coefficient_values(&problem.variables.values(&problem.cases[case].values));
    let mut probe = Probe {
        problem,
        plan,
        case: &problem.cases[case],
        reference,
        worst: Worst { case, ..Worst::default() },
    };
    for channel in plan.signals() {
        probe.channel(channel, &*plan.evaluator(channel, &coefficients));
    }
    probe.worst
}

struct Probe<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    case: &'a Case,
    reference: &'a Trajectory,
    worst: Worst,
}

impl Probe<'_> {
    fn channel(&mut self, channel: &Channel, code: &dyn Evaluator) {
        let (horizon, steps, precision) = (self.problem.horizon, self.reference.steps(), self.plan.precision);
        let (signal, table) = (channel.signal, &channel.table);
        let dense = (16 * steps).max(8 * table.pieces.len()).max(2000);
        let dt = precision.round(horizon / dense as f64);
        for (index, value) in code.fill(0.0, dt, dense + 1).into_iter().enumerate() {
            self.compare(signal, index as f64 * dt, value);
        }
        // Single calls follow the integrator's steps, which crowd where the response is fast.
        let calls = self.plan.operations().0 * self.problem.cases.len();
        let affordable = (200_000_000 / calls.max(1)).clamp(100, 2 * steps.max(100));
        let times: Vec<f64> = (0..affordable)
            .map(|k| {
                let position = (k * steps) as f64 / affordable as f64;
                let edges = &self.reference.edges[position as usize..];
                edges[0] + (position + 0.37).fract() * (edges[1] - edges[0])
            })
            .collect();
        for time in times.iter().chain(&[0.0, horizon]).map(|&time| precision.round(time)) {
            self.compare(signal, time, code.at(time));
        }
        // What was dropped from a piece is missed most at its start.
        for piece in table.pieces.iter().step_by(1 + table.pieces.len() / affordable) {
            let time = precision.round(piece.start * (1.0 + precision.pick(1e-12, 1e-5)));
            self.compare(signal, time, code.at(time));
        }
        let (worst, step) = (
            self.worst.time,
            self.reference.edges.partition_point(|&edge| edge <= self.worst.time).clamp(1, steps),
        );
        let length = self.reference.edges[step] - self.reference.edges[step - 1];
        for time in (-16..=16).map(|k| precision.round((worst + length * f64::from(k) / 32.0).max(0.0))) {
            self.compare(signal, time, code.at(time));
        }
        if let Some(rate) = self.plan.sample_rate {
            for (k, tick) in times.iter().map(|time| (time * rate) as u64).enumerate() {
                self.compare(signal, tick as f64 / rate, code.at_tick(tick));
                let block = if k % 16 == 0 { code.fill_ticks(tick, 64) } else { Vec::new() };
                block
                    .into_iter()
                    .zip(tick..)
                    .for_each(|(value, tick)| self.compare(signal, tick as f64 / rate, value));
            }
        }
    }

    fn compare(&mut self, signal: usize, time: f64, value: f64) {
        let slack = time * self.plan.precision.pick(4.0 * f64::EPSILON, 4.0 * f64::from(f32::EPSILON));
        if time > self.problem.horizon + slack {
            return;
        }
        let error = self.case.relative(signal, value - self.reference.at(signal, time));
        // Within rounding of a step, a signal that jumps may be on either side of it.
        let starts = &self.problem.exact.starts;
        let near_step = || {
            starts
                .get(starts.partition_point(|&start| start < time - slack).max(1))
                .is_some_and(|&start| start <= time + slack)
        };
        if error > self.worst.error && !near_step() {
            self.worst = Worst { error, signal, time, ..self.worst };
        }
    }
}
