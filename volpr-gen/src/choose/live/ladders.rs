//! Tries predictors from the cheapest up, until one holds under every probe.
//!
//! The orders of the cascade form one ladder, and each design of feedback forms another by its substeps. When
//! a rung misses, the next joins the queue. A miss is cheap, since the probe that last exposed one goes first.

use super::probes::Probes;
use super::{Task, integers};
use crate::base::limits;
use crate::base::progress;
use crate::choose::planner::score;
use crate::plan::fixed::Unsupported;
use crate::plan::predictor::{Design, Feedback};
use crate::plan::{Machine, Program, Role, price};
use crate::prepare::Problem;
use crate::verify::measure;

/// No set of probes holds the very worst input, so the error that is stated is this multiple of theirs.
pub const MARGIN: f64 = 2.0;
/// A ladder ends where this many rungs have not brought its error down to this share.
const PATIENCE: usize = 3;
const PROGRESS: f64 = 0.7;
/// An error above this may be that of an unstable step, which ends all at once when the step is short enough.
const WILD: f64 = 0.05;
/// The calls within which a step that has overshot an exponential overflows.
const RECOVERY: usize = 20;
/// Rounding is compensated where a state that stalls could use up this share of the aim.
const STALLING_SHARE: f64 = 0.25;

#[derive(Clone, Copy)]
pub enum Rung {
    /// Of this order.
    Cascade(usize),
    Feedback(Design),
}

pub struct Entry {
    pub rung: Rung,
    pub program: Program,
    pub operations: f64,
    score: f64,
    /// Under each probe that has been run, with the margin.
    errors: Vec<Option<f64>>,
    /// The entries below it on its ladder.
    below: Vec<usize>,
    /// The next rung has been considered.
    is_passed: bool,
}

pub struct Ladders<'a> {
    pub task: &'a Task,
    pub probes: &'a Probes,
    pub trials: &'a [Problem],
    /// The probes in the order in which they are run.
    order: Vec<usize>,
    pub entries: Vec<Entry>,
    /// Why the first rung that integers cannot give was left out.
    pub obstacle: Option<Unsupported>,
    aim: f64,
    /// Operations times samples, so far.
    work: f64,
}

impl Entry {
    /// The largest so far, and its probe.
    pub fn worst(&self) -> (usize, f64) {
        let known = self.errors.iter().enumerate().filter_map(|(probe, error)| Some((probe, (*error)?)));
        known.fold((0, 0.0), |worst, next| if next.1 > worst.1 { next } else { worst })
    }
}

impl<'a> Ladders<'a> {
    pub fn new(task: &'a Task, probes: &'a Probes, trials: &'a [Problem], aim: f64, feet: Vec<Rung>) -> Self {
        let mut ladders = Self {
            task,
            probes,
            trials,
            order: (0..trials.len()).collect(),
            entries: Vec::new(),
            obstacle: None,
            aim,
            work: 0.0,
        };
        feet.into_iter().for_each(|rung| ladders.enter(rung, Vec::new()));
        ladders
    }

    fn enter(&mut self, rung: Rung, below: Vec<usize>) {
        let rung = match rung {
            Rung::Feedback(design) => {
                let compensates = self.stalling(design.substeps) > STALLING_SHARE * self.aim;
                Rung::Feedback(Design { compensates, ..design })
            }
            Rung::Cascade(_) => rung,
        };
        let Some(program) = self.task.program(rung) else { return };
        if self.task.model.output.is_fixed
            && let Some(what) = integers::obstacle(self.task, &program)
        {
            self.obstacle.get_or_insert(what);
            return;
        }
        if !self.outlives_a_jump(&program) {
            return;
        }
        let entry = Entry { below, is_passed: false, ..self.entry(rung, program) };
        if entry.below.is_empty() || entry.operations <= limits::LIVE_OPERATIONS as f64 {
            self.entries.push(entry);
        }
    }

    /// The probes of a model with a diode start gently. A first sample at an extreme must still do no lasting harm.
    fn outlives_a_jump(&self, program: &Program) -> bool {
        let is_bounded = |side: usize| {
            let inputs = Vec::from_iter(self.probes.inputs.iter().map(|input| input.range[side]));
            let mut machine = Machine::new(program, &[]);
            let last = (0..RECOVERY).map(|_| machine.results(Role::Step, &inputs)).last().unwrap_or_default();
            last.iter().all(|value| value.is_finite())
        };
        !self.task.feedback.as_ref().is_some_and(Feedback::has_junctions)
            || [0, 1].into_iter().all(is_bounded)
    }

    /// Adds a program that has no rung above it.
    pub fn offer(&mut self, rung: Rung, program: Program) {
        self.entries.push(self.entry(rung, program));
    }

    fn entry(&self, rung: Rung, program: Program) -> Entry {
        let operations = price(&self.trials[0], &program, Role::Step).worst;
        let (score, errors) = (score(&self.trials[0], &program, Role::Step), vec![None; self.trials.len()]);
        Entry { rung, program, operations, score, errors, below: Vec::new(), is_passed: true }
    }

    /// The error of a state that stops where its change in a substep falls below its last digit.
    fn stalling(&self, substeps: u32) -> f64 {
        let longest = self.trials.iter().map(|trial| trial.horizon).fold(0.0, f64::max);
        let slowest = self.trials[0].poles.iter().map(|pole| -pole.re).fold(f64::INFINITY, f64::min);
        let steps = longest.min(slowest.abs().recip()) * self.task.rate * f64::from(substeps);
        let swing = self.trials.iter().map(|trial| trial.cases[0].least_swing()).fold(1.0, f64::min);
        steps * self.task.model.output.precision.epsilon() / 2.0 / swing
    }

    fn error(&mut self, entry: usize, probe: usize) -> f64 {
        let (entry, trial) = (&mut self.entries[entry], &self.trials[probe]);
        *entry.errors[probe].get_or_insert_with(|| {
            self.work += entry.operations * trial.horizon * self.task.rate;
            MARGIN * measure(trial, &entry.program, entry.program.public()).error
        })
    }

    /// Runs probes until one has an error above `bound`.
    fn holds(&mut self, entry: usize, bound: f64) -> bool {
        if self.entries[entry].worst().1 > bound {
            return false;
        }
        let failed = self.order.clone().into_iter().position(|probe| self.error(entry, probe) > bound);
        failed.inspect(|&place| self.order[..=place].rotate_right(1)).is_none()
    }

    fn climb(&mut self, entry: usize) {
        if std::mem::replace(&mut self.entries[entry].is_passed, true) {
            return;
        }
        let (&Entry { rung, ref below, .. }, (probe, error)) =
            (&self.entries[entry], self.entries[entry].worst());
        let below = [&below[..], &[entry]].concat();
        let is_steady = error < WILD || matches!(rung, Rung::Cascade(_));
        if let Some(&earlier) = below.iter().rev().nth(PATIENCE).filter(|_| is_steady)
            && error >= PROGRESS * self.error(earlier, probe)
        {
            return;
        }
        self.task.above(rung).into_iter().for_each(|rung| self.enter(rung, below.clone()));
    }

    /// The cheapest entry whose error is within `bound`.
    pub fn cheapest(&mut self, bound: f64) -> Option<usize> {
        loop {
            let open = (0..self.entries.len()).filter(|&entry| self.entries[entry].worst().1 <= bound);
            let entry = open.min_by(|&a, &b| self.entries[a].score.total_cmp(&self.entries[b].score))?;
            progress::report(format_args!("trying a step of {} operations", self.entries[entry].operations));
            if self.holds(entry, bound) {
                return Some(entry);
            }
            if self.work < limits::LIVE_SEARCH as f64 {
                self.climb(entry);
            }
        }
    }

    /// The entry of the least error, among those that have been made.
    pub fn best(&mut self) -> Option<usize> {
        loop {
            let error = |entry: usize| self.entries[entry].worst().1;
            // A series that misses has nothing to teach where feedback misses too.
            let counts = |entry: &usize| {
                self.task.feedback.is_none() || matches!(self.entries[*entry].rung, Rung::Feedback(_))
            };
            let entry =
                (0..self.entries.len()).filter(counts).min_by(|&a, &b| error(a).total_cmp(&error(b)))?;
            if self.holds(entry, error(entry)) {
                return Some(entry);
            }
        }
    }
}
