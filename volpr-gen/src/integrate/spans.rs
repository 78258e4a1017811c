//! Takes the inputs from one smooth span to the next, and finds the impulses between the two.

use super::edges::blur;
use super::tape::Tape;
use super::{STAGES, Schedule, Stages, inside_of};
use crate::base::error::{Error, Result, Span};
use crate::base::text::short;
use crate::read::expr::Node;
use crate::read::model::Model;
use nalgebra::{DMatrix, DVector};

/// A source has jumped if it has moved by this many rounding errors, and by this share of itself.
const JUMP_ROUNDINGS: f64 = 1e4;
const JUMP_SHARE: f64 = 1e-11;
/// What an impulse does is clear if two ways of working it out agree to this share.
const AGREEMENT: f64 = 1e-9;

/// A time over which every input is smooth.
pub struct Smooth {
    pub piece: usize,
    pub start: f64,
    pub stop: f64,
    /// For each input, the area of its impulse at the start. Empty if none has one.
    pub areas: Vec<f64>,
    /// The inputs just before that.
    before: Vec<Stages>,
}

impl Tape<'_> {
    /// Enters the span that begins at `start`. It stops at `end` at the latest.
    pub fn enter_span(&mut self, schedule: Schedule, start: f64, end: f64) -> Result<Smooth> {
        let piece = schedule.starts.partition_point(|&other| other <= start) - 1;
        let mut stop = schedule.starts.get(piece + 1).map_or(end, |next| next.min(end));
        let scale = schedule.scale();
        if schedule.hides_edges {
            stop = self.edges.next(start, stop, scale)?;
        }
        self.segments = schedule.segments(self.model, piece);
        let inside =
            if schedule.hides_edges { inside_of(start, stop) } else { super::inside(schedule.starts, piece) };
        let mut span = Smooth { piece, start, stop, areas: Vec::new(), before: Vec::new() };
        // What happens in a sliver is left to the span after it.
        if self.model.impulses.is_empty() || stop - start <= blur(start, scale) {
            self.take_sides_at(inside);
            return Ok(span);
        }
        let before = self.sources(start, start - blur(start, scale));
        span.before = self.inputs.clone();
        let after = self.sources(start, inside);
        for ((impulse, [old, old_error]), [new, new_error]) in
            self.model.impulses.iter().zip(before).zip(after)
        {
            let noise = JUMP_ROUNDINGS * (old_error + new_error) + JUMP_SHARE * new.abs();
            // A source that has no value before the start does not jump.
            if (new - old).abs().partial_cmp(&noise).is_none_or(|order| order.is_le()) {
                continue;
            }
            let Some(weight) = impulse.weight else {
                let name = &self.model.inputs[impulse.input].name;
                let message =
                    format!("at t = {}, `{name}` would be the derivative of an impulse", short(start));
                return Err(impulse.span.error(message).help("let the input rise over a short time"));
            };
            span.areas.resize(self.inputs.len(), 0.0);
            span.areas[impulse.input] += self.values[weight][0] * (new - old);
        }
        span.areas.truncate(if span.areas.iter().all(|&area| area == 0.0) { 0 } else { usize::MAX });
        Ok(span)
    }

    /// For one who follows the steps of an integration up to `end`: enters the span of each step, if the last
    /// one is over. Returns the areas of the impulses before the step.
    pub fn follow(&mut self, schedule: Schedule, step: &[f64], end: f64) -> Result<Vec<f64>> {
        let mut areas = Vec::new();
        while self.followed_until < step[0].midpoint(step[1]) {
            let span = self.enter_span(schedule, self.followed_until, end)?;
            areas.resize(areas.len().max(span.areas.len()), 0.0);
            areas.iter_mut().zip(span.areas).for_each(|(sum, area)| *sum += area);
            self.followed_until = span.stop;
        }
        Ok(areas)
    }

    /// Each source and its rounding error at a time, with the switches as they are at another.
    fn sources(&mut self, time: f64, switched_at: f64) -> Vec<[f64; 2]> {
        self.take_sides_at(switched_at);
        self.drive(&[time; STAGES]);
        self.round_inputs();
        let sources = self.model.impulses.iter().map(|impulse| impulse.source);
        sources.map(|id| [self.values[id][0], self.errors[id]]).collect()
    }

    /// Moves the states by what the impulses at the start of a span do to them.
    pub(super) fn strike(&mut self, span: &Smooth, slots: &mut [f64], scale: f64) -> Result<()> {
        let (unknowns, unclear) = (&self.system.unknowns, unclear(self.model, &span.areas, span.start));
        self.drive(&[span.start; STAGES]);
        let jumps = self.jumps(slots, &span.areas).ok_or_else(|| unclear.clone())?;
        // The equations are tried again as they would be within a short pulse, and from its other side.
        let mut during = slots.to_vec();
        for (unknown, jump) in unknowns.iter().zip(&jumps) {
            slots[unknown.highest_slot() - 1] += jump;
            during[unknown.highest_slot() - 1] += jump;
            during[unknown.highest_slot()] += jump / scale;
        }
        if span.start > 0.0 {
            self.inputs.clone_from(&span.before);
        }
        self.inputs
            .iter_mut()
            .zip(&span.areas)
            .for_each(|(input, area)| *input = input.map(|x| x + area / scale));
        let again = self.jumps(&during, &span.areas).ok_or_else(|| unclear.clone())?;
        let noise = f64::EPSILON.sqrt() * jumps.amax();
        let agrees = |(a, b): (&f64, &f64)| (a - b).abs() <= AGREEMENT * (a.abs() + noise);
        if jumps.iter().zip(&again).all(agrees) { Ok(()) } else { Err(unclear) }
    }

    /// The jumps of the states below the highest derivatives, if the equations are as they are at these slots.
    fn jumps(&mut self, slots: &[f64], areas: &[f64]) -> Option<DVector<f64>> {
        let system = self.system;
        // The defined signals come last, and act on nothing.
        let count = system.unknowns.iter().filter(|unknown| unknown.depth > 0).count();
        let (mut mass, mut load) = (DMatrix::zeros(count, count), DVector::zeros(count));
        let sides = (self.terms.sides.clone(), self.terms.origins.clone());
        self.take_sides(slots, |_| 0.0);
        for (row, &residual) in system.residuals[..count].iter().enumerate() {
            self.gradient(residual, |leaf, slopes| match leaf {
                Node::Input(index) if areas[index] != 0.0 => load[row] -= slopes[0] * areas[index],
                Node::Slot(slot) => {
                    let column =
                        system.unknowns[..count].iter().position(|unknown| unknown.highest_slot() == slot);
                    column.into_iter().for_each(|column| mass[(row, column)] = slopes[0]);
                }
                _ => {}
            });
        }
        (self.terms.sides, self.terms.origins) = sides;
        self.follow_choices();
        mass.lu().solve(&load).filter(|jumps| jumps.iter().all(|jump| jump.is_finite()))
    }
}

/// The place of one of these impulses.
pub fn place_of(model: &Model, areas: &[f64]) -> Span {
    let impulse = model.impulses.iter().find(|impulse| areas[impulse.input] != 0.0);
    impulse.map(|impulse| impulse.span).unwrap_or_default()
}

fn unclear(model: &Model, areas: &[f64], time: f64) -> Error {
    let message = format!(
        "this has an impulse at t = {}, whose effect is not defined: it is inside a nonlinear term, or beside \
         something that jumps with it",
        short(time)
    );
    place_of(model, areas).error(message).help(
        "write a short pulse such as `(step(t - 1) - step(t - 1.01))/0.01`, or let an input that is \
         differentiated rise over a short time",
    )
}
