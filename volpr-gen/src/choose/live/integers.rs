//! A predictor in integers: the design is chosen in real numbers, and then its width.
//!
//! No arithmetic bounds a recurrence, so each variable gets its scale from the most that it reaches under the
//! probes. Beyond that it saturates.

use super::Task;
use super::ladders::{Ladders, Rung};
use super::probes::Probes;
use crate::base::error::Result;
use crate::plan::fixed::{self, Bounds, Unsupported, Width};
use crate::plan::{Machine, Program, Role};
use crate::prepare::Problem;

/// The shares of the tolerance that the design may use, in turn. The rest is left to rounding.
const DESIGN_SHARES: [f64; 2] = [0.8, 0.3];

/// What keeps a predictor from being written in integers, whatever its scales.
pub fn obstacle(task: &Task, program: &Program) -> Option<Unsupported> {
    let bounds = Bounds {
        arguments: vec![1.0; task.model.live_inputs().count()],
        signals: vec![1.0; task.model.signals.len()],
        state: vec![1.0; program.state],
        locals: vec![1.0; locals(program)],
    };
    fixed::program(program, &bounds, Width::Wide).err()
}

/// Refuses a state that has no bound.
pub fn check(task: &Task, settles: bool) -> Result<()> {
    let unbounded = "a predictor whose response need not settle, since its states have no bound";
    if task.model.output.is_fixed && !settles { Err(fixed::refusal(&task.model, unbounded)) } else { Ok(()) }
}

/// The ladders of the integer forms of the cheapest designs, which have no further rungs.
pub fn lowered<'a>(real: &mut Ladders<'a>, aim: f64) -> Result<Ladders<'a>> {
    let mut integers = Ladders::new(real.task, real.probes, real.trials, aim, Vec::new());
    let mut tried = Vec::new();
    for share in DESIGN_SHARES {
        let Some(found) = real.cheapest(share * aim).or_else(|| real.best()) else { break };
        if !tried.contains(&found) {
            let entry = &real.entries[found];
            let bounds = watch(&entry.program, real.trials, real.probes);
            let programs = Width::ALL.map(|width| fixed::program(&entry.program, &bounds, width));
            programs.into_iter().flatten().for_each(|program| integers.offer(entry.rung, program));
        }
        tried.push(found);
        if integers.cheapest(aim).is_some() {
            return Ok(integers);
        }
    }
    let has_feedback = real.entries.iter().any(|entry| matches!(entry.rung, Rung::Feedback(_)));
    match real.obstacle {
        Some(what) if !has_feedback || !tried.iter().any(|&entry| real.entries[entry].worst().1 <= aim) => {
            Err(fixed::refusal(&real.task.model, what))
        }
        _ => Ok(integers),
    }
}

fn locals(program: &Program) -> usize {
    program.function(Role::Step).map_or(0, |step| step.locals)
}

fn watch(program: &Program, trials: &[Problem], probes: &Probes) -> Bounds {
    let mut bounds = Bounds {
        arguments: probes.inputs.iter().map(|input| input.range[0].abs().max(input.range[1].abs())).collect(),
        signals: vec![0.0; trials[0].model.signals.len()],
        state: vec![0.0; program.state],
        locals: vec![0.0; locals(program)],
    };
    let raise = |most: &mut f64, value: f64| *most = most.max(value.abs());
    for trial in trials {
        let (mut machine, rate) = (Machine::new(program, &[]), program.rate.unwrap_or(1.0));
        machine.watched = bounds.locals;
        for sample in 0..=(trial.horizon * rate).round() as usize {
            bounds.state.iter_mut().zip(machine.state()).for_each(|(most, value)| raise(most, value));
            let inputs = Vec::from_iter(trial.model.records().map(|record| record.sample(sample, rate)));
            let signals = machine.results(Role::Step, &inputs);
            bounds.signals.iter_mut().zip(signals).for_each(|(most, value)| raise(most, value));
        }
        bounds.locals = machine.watched;
    }
    bounds
}
