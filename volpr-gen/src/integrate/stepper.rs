//! Takes the steps: tries one, judges it, and keeps it, cuts it at a switch, or shortens it.

use super::accuracy::Accuracy;
use super::clock::Clock;
use super::enclosure::Enclosure;
use super::ending::{Ending, OVERFLOW, SHORTEST_STEP, Stall, faulty_term};
use super::job::{Integration, Job, Moment};
use super::newton::{Newton, Solved, Task};
use super::spans::Smooth;
use super::switches::{Crossed, Crossing, Switches};
use super::tape::Tape;
use super::{STAGES, Stages, Trajectory};
use crate::base::error::Result;
use crate::read::model::Equations;
use std::ops::ControlFlow::{self, Break, Continue};

/// The share of a step that is tried next: where Newton's method failed, where a term may hide an event,
/// and where a switch chatters.
const AFTER_FAILURE: f64 = 0.25;
pub(super) const AFTER_DOUBT: f64 = 0.4;
const AFTER_CHATTER: f64 = 0.5;
/// A step below this share of the time scale need not resolve the layer in which an argument comes to stick.
const THIN: f64 = 1e-4;
/// If a jump of an input sets off motion that is too fast for the time to tell, this share of the time
/// counts as part of the jump.
const LAYER: f64 = 1e-10;
/// The attempts that each piece may take without counting towards the limit.
const FREE_PER_PIECE: usize = 3;
/// An attempt costs as much as one step for each unknown, and one more for this many pairs of unknowns,
/// or nodes.
const PAIRS_PER_STEP: usize = 10;
const NODES_PER_STEP: usize = 150;

pub(super) struct Stepper<'a> {
    job: Job<'a>,
    tape: Tape<'a>,
    clock: Clock,
    /// Every slot at the clock's time.
    now: Vec<f64>,
    newton: Newton,
    pub accuracy: Accuracy,
    enclosure: Enclosure,
    switches: Switches,
    /// The step that ends at a crossing, if the last attempt found one.
    ahead: Option<(f64, Crossing)>,
    stall: Option<Stall>,
    /// The end of the layer after a jump, while within one.
    layer: Option<f64>,
    /// Why the last attempt that failed did so.
    trouble: Ending,
    signals: Trajectory,
    corners: Vec<f64>,
}

impl<'a> Stepper<'a> {
    pub fn new(job: Job<'a>, system: &'a Equations, from: &Moment, credit: Vec<f64>) -> Self {
        let tape = Tape::new(job.model, system, job.open);
        let mut signals = Trajectory::new(job.model.signals.len());
        signals.edges[0] = from.time;
        Self {
            job,
            clock: Clock::new(from.time, job.end, job.schedule),
            now: from.slots.clone(),
            newton: Newton::default(),
            accuracy: Accuracy::new(job.tolerance, job.model, system, &from.peaks, credit),
            enclosure: Enclosure::new(&tape),
            switches: Switches::new(&tape),
            tape,
            ahead: None,
            stall: None,
            layer: None,
            trouble: Ending::Unsolvable,
            signals,
            corners: Vec::new(),
        }
    }

    /// Returns why it ended early, if it did.
    pub fn run(&mut self) -> Result<Option<Ending>> {
        let unknowns = self.tape.system.unknowns.len();
        let cost = unknowns + unknowns * unknowns / PAIRS_PER_STEP + self.tape.nodes.len() / NODES_PER_STEP;
        let mut first_piece = None;
        while self.clock.time < self.job.end {
            let Smooth { piece, start, stop, .. } = self.enter()?;
            let done = piece - *first_piece.get_or_insert(piece);
            while self.clock.time < stop {
                self.clock.count("integrating the equation", FREE_PER_PIECE * done, cost)?;
                if self.has_halted() {
                    return Ok(Some(self.diagnose()));
                }
                if self.stall.is_some() && self.clock.time == start {
                    self.layer = Some(stop.min(self.clock.time * (1.0 + LAYER)));
                }
                if let Break(ending) = self.attempt(self.layer.unwrap_or(stop)) {
                    return Ok(Some(ending));
                }
            }
        }
        Ok(None)
    }

    fn enter(&mut self) -> Result<Smooth> {
        let span = self.tape.enter_span(self.job.schedule, self.clock.time, self.job.end)?;
        if span.start > self.signals.edges[0] && span.start != self.job.schedule.starts[span.piece] {
            self.corners.push(span.start);
        }
        if !span.areas.is_empty() {
            self.tape.strike(&span, &mut self.now, self.clock.scale)?;
            self.newton.forget();
        }
        self.clock.start_piece(self.job.schedule);
        if !self.switches.is_empty() {
            self.tape.drive(&self.clock.stages(0.0));
            self.switches.take_sides(&mut self.tape, &self.now);
        }
        Ok(span)
    }

    fn attempt(&mut self, stop: f64) -> ControlFlow<Ending> {
        let ahead = self.ahead.take();
        let h = ahead.map_or_else(|| self.clock.step_towards(stop), |ahead| ahead.0);
        let Some((step, error)) = self.passing_step(h) else { return Continue(()) };
        match self.switches.first_crossing(&self.tape, &self.enclosure) {
            Some(crossing) if crossing.fraction == 0.0 => {
                let crossed = self.switches.cross_at_start(&mut self.tape, crossing);
                self.follow(crossed, h)
            }
            Some(crossing) if crossing.fraction < 1.0 => {
                self.ahead = Some((crossing.fraction * h, crossing));
                Continue(())
            }
            at_end => {
                self.keep(&step, h, stop);
                self.clock.adapt(h, error);
                let crossing = at_end.or(ahead.map(|ahead| ahead.1));
                let crossed =
                    crossing.and_then(|crossing| self.switches.cross_at_end(&mut self.tape, crossing));
                self.corners.extend(crossed.as_ref().map(|_| self.clock.time));
                crossed.map_or(Continue(()), |crossed| self.follow(crossed, h))
            }
        }
    }

    /// A step and its error relative to the tolerance, if it is accurate. If not, the next will be shorter.
    fn passing_step(&mut self, h: f64) -> Option<(Solved, f64)> {
        let Some(step) = self.solve(h) else {
            self.trouble = Ending::Unsolvable;
            self.clock.shorten(h, AFTER_FAILURE);
            return None;
        };
        let is_brief = self.clock.is_brief(h);
        let (mut error, slot) = self.accuracy.error(&self.now, &step, is_brief);
        if error <= 1.0 {
            if !self.switches.is_empty() {
                // An argument may be far smaller than the last correction of the slots.
                self.tape.residuals(&step.slots);
            }
            self.enclosure.update(&self.tape, self.clock.span(h), is_brief);
            if self.may_hide_an_event(&step, h) {
                self.accuracy.borrow_from(&step);
                self.trouble = Ending::TooFast(slot);
                self.clock.shorten(h, AFTER_DOUBT);
                return None;
            }
            let is_thin = h <= THIN * self.clock.scale;
            let of_switches = self.switches.error(&self.tape, &self.enclosure, &step.noise, is_thin);
            error = if is_brief { error } else { error.max(of_switches) };
        }
        if error > 1.0 {
            self.accuracy.borrow_from(&step);
            self.trouble = Ending::TooFast(slot);
            self.clock.adapt(h, error);
            return None;
        }
        Some((step, error))
    }

    fn solve(&mut self, h: f64) -> Option<Solved> {
        self.tape.drive(&self.clock.stages(h));
        self.tape.round_inputs();
        let is_stuck = self.switches.is_stuck(&self.tape);
        self.newton
            .solve(&mut self.tape, &Task { start: &self.now, h, sizes: &self.accuracy.sizes, is_stuck })
    }

    /// Whether what the terms may do unseen would move a state by more than the tolerance.
    fn may_hide_an_event(&self, step: &Solved, h: f64) -> bool {
        let doubts = || self.tape.system.residuals.iter().map(|&id| self.enclosure.of(id).doubt);
        if doubts().all(|doubt| doubt == 0.0) {
            return false;
        }
        let loads: Vec<Stages> = doubts().map(|doubt| [doubt; STAGES]).collect();
        !self.accuracy.can_bear(step, &self.newton.response(&self.tape, h, &loads), self.clock.is_brief(h))
    }

    fn follow(&mut self, crossed: Crossed, h: f64) -> ControlFlow<Ending> {
        self.newton.forget();
        match crossed {
            Crossed::Switched => {}
            Crossed::Chatters(term) => {
                self.trouble = Ending::Chatters(term);
                self.clock.shorten(h, AFTER_CHATTER);
            }
            Crossed::Leaves(term) => return Break(Ending::LeavesDomain(term)),
        }
        Continue(())
    }

    fn keep(&mut self, step: &Solved, h: f64, stop: f64) {
        self.clock.advance(h, stop);
        self.record(step);
        self.accuracy.keep(&self.now, step);
        self.newton.keep(h);
        self.tape.keep();
        self.switches.keep(&self.tape);
        self.now.iter_mut().zip(&step.slots).for_each(|(now, values)| *now = values[STAGES - 1]);
        match &mut self.stall {
            Some(stall) if self.clock.stalls(h) => stall.keep(h),
            _ => self.stall = None,
        }
    }

    /// Adds the signals over a step that has just ended.
    fn record(&mut self, step: &Solved) {
        if self.layer.take_if(|end| *end <= self.clock.time).is_some() {
            let after: Vec<Stages> = step.slots.iter().map(|values| [values[STAGES - 1]; STAGES]).collect();
            self.signals.push(
                self.clock.time,
                self.job.model.signals.iter().map(|signal| (None, &after[signal.slot])),
            );
        } else if self.layer.is_none() && self.clock.time > self.signals.end() {
            let start = |slot: usize| self.accuracy.is_state(slot).then(|| self.now[slot]);
            let signals =
                self.job.model.signals.iter().map(|signal| (start(signal.slot), &step.slots[signal.slot]));
            self.signals.push(self.clock.time, signals);
        }
    }

    fn states(&self) -> impl Iterator<Item = (usize, f64)> {
        self.now.iter().copied().enumerate().filter(|&(slot, _)| self.accuracy.is_state(slot))
    }

    fn has_halted(&mut self) -> bool {
        let is_hopeless = self.clock.stalls(self.clock.h)
            && self.stall.get_or_insert_with(|| Stall::new(&self.now)).is_hopeless();
        is_hopeless || self.clock.h < SHORTEST_STEP || self.states().any(|(_, value)| value.abs() > OVERFLOW)
    }

    fn diagnose(&mut self) -> Ending {
        let has_blown_up = |(slot, value): (usize, f64)| {
            value.abs() > OVERFLOW || self.stall.as_ref().is_some_and(|stall| stall.blows_up(slot, value))
        };
        if self.states().any(has_blown_up) {
            return Ending::BlowsUp;
        }
        self.tape.drive(&self.clock.stages(0.0));
        self.tape.take_sides(&self.now, |_| f64::INFINITY);
        faulty_term(&self.tape).unwrap_or(self.trouble)
    }

    pub fn finish(mut self, ending: Option<Ending>) -> Integration {
        let mut cancels = Vec::new();
        for (peak, signal) in self.signals.peaks.iter_mut().zip(&self.job.model.signals) {
            let cancelled = self.accuracy.cancelled(signal.slot);
            *peak = cancelled.unwrap_or(*peak);
            cancels.push(cancelled.is_some());
        }
        Integration {
            signals: self.signals,
            end: Moment { time: self.clock.time, slots: self.now, peaks: self.accuracy.peaks },
            corners: self.corners,
            blow_up: ending.map(|_| self.clock.time),
            ending: ending.unwrap_or_default(),
            cancels,
        }
    }
}
