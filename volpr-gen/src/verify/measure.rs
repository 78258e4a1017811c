//! The error of every generated function, in the arithmetic that it will run in.

use crate::base::progress;
use crate::integrate::{Trajectory, blur};
use crate::maths::algebra::Part;
use crate::plan::{Clock, Machine, Program, Role};
use crate::prepare::excitation::Sequel;
use crate::prepare::{Case, Problem};
use crate::read::model::Equations;
use crate::read::record::{Between, STENCIL};
use crate::solve::form::Form;

/// The samples of a fill: in each step of the integrator, in each piece of the excitation, and at least.
const FILLED: [usize; 3] = [16, 8, 2000];
/// Single calls: the fewest, and the most in each step of the integrator.
const FEWEST_CALLS: usize = 100;
const CALLS_PER_STEP: usize = 2;
/// The operations that single calls of one function may take in all. Within the smaller allowance they are as
/// dense as a fill, since cheap code is made of short pieces.
const MOST_WORK: usize = 200_000_000;
const SLIGHT_WORK: usize = 300_000;
/// Calls fall at this place in a step or after it, so that none meets a node of a fit.
const OFF_GRID: f64 = 0.37;
/// The calls on either side of the worst one, which find its crest.
const NEIGHBOURS: i32 = 16;
/// Short fills of ticks start anywhere: their length, and how many single calls go to one of them.
const SHORT_FILL: usize = 64;
const CALLS_PER_SHORT_FILL: usize = 16;
/// In roundings, how far a time may be from a jump and still lie on either side of it.
const JUMP_ROUNDINGS: f64 = 4.0;

/// The largest error, and where it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Worst {
    pub error: f64,
    pub case: usize,
    pub signal: usize,
    pub time: f64,
}

impl Worst {
    pub fn or(self, other: Self) -> Self {
        if other.error > self.error { other } else { self }
    }
}

/// Of these functions against the true response, in every case.
pub fn measure(problem: &Problem, program: &Program, roles: impl Iterator<Item = Role>) -> Worst {
    progress::report(format_args!("verifying"));
    let roles: Vec<Role> = roles.collect();
    let of_case =
        |(index, case): (usize, &Case)| Probe::new(problem, program, (index, case), &case.truth).run(&roles);
    problem.cases.iter().enumerate().map(of_case).fold(Worst::default(), Worst::or)
}

/// Of all functions in one case, which need not be the problem's.
pub fn measure_in(problem: &Problem, program: &Program, index: usize, case: &Case) -> Worst {
    Probe::new(problem, program, (index, case), &case.truth).run(&Vec::from_iter(program.public()))
}

/// Against any reference for one case, for as long as that lasts, and still as a fraction of the true peak.
pub fn measure_against(
    problem: &Problem,
    program: &Program,
    roles: &[Role],
    case: usize,
    reference: &Trajectory,
) -> Worst {
    Probe::new(problem, program, (case, &problem.cases[case]), reference).run(roles)
}

/// Of each part against the terms that it stands for. The true response knows only their sum.
pub fn measure_parts(problem: &Problem, program: &Program, form: &Form) -> Worst {
    let mut worst = Worst::default();
    for signal in (0..form.signals.len()).filter(|&signal| program.function(Role::Parts(signal)).is_some()) {
        for (index, case) in problem.cases.iter().enumerate() {
            let (mut machine, variables) =
                (Machine::new(program, &case.values), problem.variables.values(&case.values));
            for time in spread(&case.truth, FEWEST_CALLS).map(|time| program.precision.round(time)) {
                let mut gaps = machine.results(Role::Parts(signal), &[time]);
                form.visit(signal, time, &variables, |term, value| gaps[term.part as usize] -= value);
                let error = Part::ALL
                    .map(|part| case.relative(signal, gaps[part as usize]))
                    .into_iter()
                    .fold(0.0, f64::max);
                worst = worst.or(Worst { error, case: index, signal, time });
            }
        }
    }
    worst
}

/// Times that follow the integrator's steps, which crowd where the response is fast.
fn spread(reference: &Trajectory, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| {
        let position = (k * reference.steps()) as f64 / count as f64;
        let edges = &reference.edges[position as usize..];
        edges[0] + (position + OFF_GRID).fract() * (edges[1] - edges[0])
    })
}

struct Probe<'a> {
    problem: &'a Problem,
    program: &'a Program,
    machine: Machine<'a>,
    case: &'a Case,
    reference: &'a Trajectory,
    worst: Worst,
}

impl<'a> Probe<'a> {
    fn new(
        problem: &'a Problem,
        program: &'a Program,
        (index, case): (usize, &'a Case),
        reference: &'a Trajectory,
    ) -> Self {
        let machine = Machine::new(program, &case.values);
        Self { problem, program, machine, case, reference, worst: Worst { case: index, ..Worst::default() } }
    }

    fn run(mut self, roles: &[Role]) -> Worst {
        for &role in roles {
            match role {
                Role::One(signal, Clock::Time) | Role::Parts(signal) => self.in_time(signal, role),
                Role::One(signal, Clock::Ticks) => self.in_ticks(signal),
                Role::Fill(signal, Clock::Time) => self.fill(signal),
                Role::Fill(signal, Clock::Ticks) => self.fill_ticks(signal),
                Role::Ahead(signal) => self.ahead(signal),
                Role::Step => self.steps(),
                // These show in the others.
                Role::Part(..) | Role::SetUp | Role::Reset => {}
            }
        }
        self.worst
    }

    fn dense(&self) -> usize {
        (FILLED[0] * self.reference.steps())
            .max(FILLED[1] * self.problem.timeline.starts.len())
            .max(FILLED[2])
    }

    /// As many times as the cost of a single value allows.
    fn times(&mut self, signal: usize) -> Vec<f64> {
        self.machine.tally = Default::default();
        match self.program.function(Role::One(signal, Clock::Time)) {
            Some(_) => self.machine.at(signal, 0.0),
            None => self.machine.at_tick(signal, 0),
        };
        let cost = self.machine.tally.total().max(1) * self.problem.cases.len();
        let due = (MOST_WORK / cost).min(CALLS_PER_STEP * self.reference.steps().max(FEWEST_CALLS));
        spread(self.reference, due.max(FEWEST_CALLS).max(self.dense().min(SLIGHT_WORK / cost))).collect()
    }

    fn in_time(&mut self, signal: usize, role: Role) {
        let (precision, starts, mut times) =
            (self.program.precision, &self.problem.timeline.starts, self.times(signal));
        // What was dropped from a piece is missed most at its start.
        let just_after = starts.iter().map(|start| start * (1.0 + precision.pick(1e-12, 1e-5)));
        times.extend(just_after.step_by(1 + starts.len() / times.len()).chain([self.reference.end()]));
        let call = |probe: &mut Self, time: f64| {
            let time = precision.round(time.max(0.0));
            let value = probe.machine.results(role, &[time]).iter().sum();
            probe.compare(signal, time, value);
        };
        times.into_iter().for_each(|time| call(self, time));
        let (worst, edges) = (self.worst.time, &self.reference.edges);
        let step = edges.partition_point(|&edge| edge <= worst).clamp(1, self.reference.steps());
        let spacing = (edges[step] - edges[step - 1]) / f64::from(2 * NEIGHBOURS);
        (-NEIGHBOURS..=NEIGHBOURS).for_each(|k| call(self, worst + spacing * f64::from(k)));
    }

    fn fill(&mut self, signal: usize) {
        let dt = self.program.precision.round(self.reference.end() / self.dense() as f64);
        for (index, value) in self.machine.fill(signal, 0.0, dt, self.dense() + 1).into_iter().enumerate() {
            self.compare(signal, index as f64 * dt, value);
        }
    }

    fn ticks(&mut self, signal: usize) -> (f64, Vec<u64>) {
        let rate = self.program.rate.unwrap_or(1.0);
        let mut ticks =
            Vec::from_iter([0].into_iter().chain(self.times(signal).iter().map(|time| (time * rate) as u64)));
        ticks.sort_unstable();
        ticks.dedup();
        (rate, ticks)
    }

    fn in_ticks(&mut self, signal: usize) {
        let (rate, ticks) = self.ticks(signal);
        for tick in ticks {
            let value = self.machine.at_tick(signal, tick);
            self.compare(signal, tick as f64 / rate, value);
        }
    }

    fn fill_ticks(&mut self, signal: usize) {
        let (rate, ticks) = self.ticks(signal);
        for &first in ticks.iter().step_by(CALLS_PER_SHORT_FILL) {
            for (value, tick) in self.machine.fill_ticks(signal, first, SHORT_FILL).into_iter().zip(first..) {
                self.compare(signal, tick as f64 / rate, value);
            }
        }
    }

    fn ahead(&mut self, signal: usize) {
        let values = self.machine.results(Role::Ahead(signal), &self.case.values);
        for (index, &time) in self.problem.model.output.ahead.iter().enumerate() {
            self.compare(signal, time, values.get(index).copied().unwrap_or(f64::NAN));
        }
    }

    /// Feeds a predictor the signal that its live inputs are tested with.
    fn steps(&mut self) {
        let (model, rate) = (&self.problem.model, self.program.rate.unwrap_or(1.0));
        // Until then a smooth input has too few samples to tell its course.
        let is_smooth = model.records().any(|record| record.between == Between::Smooth);
        let (last, first) =
            ((self.problem.horizon * rate).round() as usize, if is_smooth { STENCIL } else { 0 });
        for sample in 0..=last {
            let inputs: Vec<f64> = model.records().map(|record| record.sample(sample, rate)).collect();
            let values = self.machine.results(Role::Step, &inputs);
            for (signal, value) in values.into_iter().enumerate().filter(|_| sample >= first.min(last)) {
                self.compare(signal, sample as f64 / rate, value);
            }
        }
    }

    /// Whether a signal can jump where an input does.
    fn may_jump(&self, signal: usize) -> bool {
        let model = &self.problem.model;
        let is_state = |system: &Equations| system.state_slots().contains(&model.signals[signal].slot);
        !model.impulses.is_empty() || model.equations().is_some_and(|system| !is_state(system))
    }

    fn compare(&mut self, signal: usize, time: f64, value: f64) {
        let slack = time * JUMP_ROUNDINGS * self.program.precision.epsilon();
        if time > self.reference.end() + slack {
            return;
        }
        let case = self.case;
        let error_at = |time: f64| case.relative(signal, value - self.reference.at(signal, time));
        let mut error = error_at(time);
        if error <= self.worst.error {
            return;
        }
        // Within rounding of a step, a signal that jumps may be on either side of it.
        // An edge that repeats is placed by its phase, and another by a state. Both round more than a time does.
        let (starts, slack) = match self.problem.exact.sequel {
            Sequel::Sums if !self.may_jump(signal) => (&self.problem.exact.starts, slack),
            Sequel::Sums | Sequel::Recurs | Sequel::Unknown => {
                (&self.reference.edges, slack.max(blur(time.max(self.problem.horizon), 0.0)))
            }
        };
        let next = starts.get(starts.partition_point(|&start| start < time - slack).max(1));
        if let Some(&start) = next.filter(|&&start| start <= time + slack) {
            // The reference does not show what comes after a jump at its very end.
            if start >= self.reference.end() && self.may_jump(signal) {
                return;
            }
            error = error.min(error_at(start)).min(error_at(start.next_down()));
        }
        self.worst = self.worst.or(Worst { error, signal, time, ..self.worst });
    }
}
