//! An integration that records every slot, shown or hidden, and can be taken further leg by leg.

use super::{Integration, Moment, Schedule, Trajectory, integrate, resume};
use crate::base::error::Result;
use crate::read::expr::Node;
use crate::read::model::{Equations, Model, Unknown};

/// The integrator holds a body that sticks by a steep ramp, on which it creeps at up to half of
/// this share of its top speed.
const CREEP: f64 = 2e-9;
/// A leg of fewer steps than this is mostly the integrator's start, so the next may be far longer.
const FEW_STEPS: usize = 60;

pub struct Track<'a> {
    model: Model,
    schedule: Schedule<'a>,
    open: &'a [f64],
    legs: Vec<Trajectory>,
    /// Where the last leg that was completed ends.
    moment: Moment,
    can_stick: bool,
    /// The states on which the equations depend. The others, such as the angle of a motor, only add up a rate.
    pub states: Vec<usize>,
    /// Whether the solution ceases to exist where the track ends.
    pub is_cut_short: bool,
}

impl<'a> Track<'a> {
    /// From `from`, or else from the initial values, up to `end`.
    pub fn new(
        (model, system): (&Model, &Equations),
        schedule: Schedule<'a>,
        open: &'a [f64],
        from: Option<&Moment>,
        end: f64,
    ) -> Option<Self> {
        let model = model.showing_slots();
        let first = match from {
            Some(from) => resume(&model, schedule, open, from, end),
            None => integrate(&model, schedule, open, end),
        };
        let mut track = Self {
            states: acting_states(&model, system),
            can_stick: can_stick(&model, system),
            model,
            schedule,
            open,
            legs: Vec::new(),
            moment: Moment::default(),
            is_cut_short: false,
        };
        track.add(first);
        (!track.legs.is_empty()).then_some(track)
    }

    /// Goes on to `end`, and tells whether it got there.
    pub fn extend(&mut self, end: f64) -> bool {
        !self.is_cut_short && self.add(resume(&self.model, self.schedule, self.open, &self.moment, end))
    }

    /// Makes the track twice as long after `from`, or far longer where little happens. No input may
    /// still be changing quickly.
    pub fn extend_undriven(&mut self, from: f64) -> bool {
        self.schedule.fastest = 0.0;
        let is_quiet = self.legs.last().is_some_and(|leg| leg.steps() < FEW_STEPS);
        self.extend(from + (self.end() - from) * if is_quiet { 4.0 } else { 2.0 })
    }

    fn add(&mut self, leg: Result<Integration>) -> bool {
        let Ok(leg) = leg else { return false };
        self.is_cut_short = leg.blow_up.is_some();
        self.moment = leg.end;
        self.legs.extend(Some(leg.signals).filter(|leg| leg.steps() > 0));
        !self.is_cut_short
    }

    pub fn end(&self) -> f64 {
        self.legs[self.legs.len() - 1].end()
    }

    pub fn steps(&self) -> usize {
        self.legs.iter().map(Trajectory::steps).sum()
    }

    pub fn at(&self, slot: usize, t: f64) -> f64 {
        let leg = self.legs.partition_point(|leg| leg.end() < t).min(self.legs.len() - 1);
        self.legs[leg].at(slot, t)
    }

    /// Times from `from` on, which crowd where the solution is fast. The last is the end.
    pub fn times(&self, from: f64) -> impl Iterator<Item = f64> {
        let steps =
            self.legs.iter().filter(move |leg| leg.end() >= from).flat_map(|leg| leg.edges.windows(2));
        let within =
            steps.flat_map(|edges| [0.0, 1.0, 2.0].map(|k| edges[0] + (edges[1] - edges[0]) * k / 3.0));
        within.filter(move |&t| t >= from).chain([self.end()])
    }

    /// The least and the greatest value of a slot from `from` on.
    pub fn range(&self, slot: usize, from: f64) -> (f64, f64) {
        let values = self.times(from).map(|t| self.at(slot, t));
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
    }

    /// What a change in a slot is large or small beside.
    pub fn size(&self, slot: usize) -> f64 {
        self.moment.peaks[slot].max(self.legs[0].peaks[slot])
    }

    /// Whether friction or the like holds every state still, so that what motion is left is the integrator's own.
    pub fn is_held(&self) -> bool {
        let is_still = |&slot: &usize| self.moment.slots[slot + 1].abs() <= CREEP * self.size(slot + 1);
        self.can_stick && self.states.iter().all(is_still)
    }
}

/// The states on which the equations or the defined signals depend.
pub fn acting_states(model: &Model, system: &Equations) -> Vec<usize> {
    let nodes = model.graph.reachable(system.roots());
    let is_used = |slot: usize| nodes.iter().any(|&id| model.graph.node(id) == Node::Slot(slot));
    let of_unknown =
        |unknown: &Unknown| (unknown.first_slot..unknown.highest_slot()).skip_while(|&slot| !is_used(slot));
    system.unknowns.iter().flat_map(of_unknown).collect()
}

fn can_stick(model: &Model, system: &Equations) -> bool {
    model
        .graph
        .reachable(system.residuals.iter().copied())
        .into_iter()
        .any(|id| model.graph.node(id).jumps() && model.graph.uses(id).signal)
}
