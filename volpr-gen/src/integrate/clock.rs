//! The time of an integration, the length of its steps, and the work that it has taken.

use super::collocation::RULE;
use super::{STAGES, Schedule, Stages};
use crate::base::error::Result;
use crate::base::text::short;
use crate::base::{limits, progress};
use crate::read::expr::Interval;

/// The first step is this share of the span.
const FIRST_STEP: f64 = 1.0 / 64.0;
/// A piece starts with a step of at most this many time constants of the fastest input.
const FIRST_REACH: f64 = 4.0;
/// A step is stretched by up to this factor to reach the end of a piece.
const STRETCH: f64 = 1.05;
/// The next step aims at this share of the longest that would pass.
const SAFETY: f64 = 0.8;
/// The step grows only if it can by the first factor, since an unchanged step keeps its factored matrix,
/// and by the second at most.
const GROWTH: [f64; 2] = [1.25, 2.0];
/// An error shortens it to this share at most.
const SHRINKAGE: f64 = 0.1;
/// A step of this many roundings of the time is brief: nothing can be placed within it.
const BRIEF: f64 = 1024.0 * f64::EPSILON;
/// From this share of the time on, rounding the end of a step changes it by little.
const SNAPS: f64 = 16.0 * f64::EPSILON;
/// Attempts between two reports of progress.
const REPORT_EVERY: usize = 4096;

/// The time is held as a sum of two numbers. A diode that is switched on hard charges its capacitor in far
/// less than the rounding of the time, and steps must follow that.
pub struct Clock {
    pub time: f64,
    rest: f64,
    pub end: f64,
    /// The step to try next.
    pub h: f64,
    /// The time over which things are expected to change: the span, or less for a fast input.
    pub scale: f64,
    attempts: usize,
}

impl Clock {
    pub fn new(time: f64, end: f64, schedule: Schedule) -> Self {
        let span = end - time;
        Self {
            time,
            rest: 0.0,
            end,
            h: FIRST_STEP * span,
            scale: span.min(1.0 / schedule.fastest),
            attempts: 0,
        }
    }

    pub fn start_piece(&mut self, schedule: Schedule) {
        self.h = self.h.min(FIRST_REACH / schedule.fastest);
    }

    pub fn until(&self, stop: f64) -> f64 {
        (stop - self.time) - self.rest
    }

    /// The next step on the way to `stop`.
    pub fn step_towards(&self, stop: f64) -> f64 {
        if STRETCH * self.h >= self.until(stop) { self.until(stop) } else { self.snapped(self.h) }
    }

    /// About this step, to end at a time that can be written down, if there is one so near.
    fn snapped(&self, h: f64) -> f64 {
        if h < SNAPS * self.time { h } else { self.until(self.time + (self.rest + h)) }
    }

    /// The same, but if fewer than `most` steps are left, they are all of one length.
    pub fn equal_step_towards(&self, stop: f64, most: usize) -> f64 {
        let steps = (self.until(stop) / (STRETCH * self.h)).ceil().max(1.0);
        if steps < most as f64 { self.until(stop) / steps } else { self.h }
    }

    pub fn stages(&self, h: f64) -> Stages {
        RULE.times(self.rest, h).map(|offset| self.time + offset)
    }

    pub fn span(&self, h: f64) -> Interval {
        Interval { low: self.time, high: self.time + h }
    }

    pub fn is_brief(&self, h: f64) -> bool {
        h <= BRIEF * self.time.max(self.scale)
    }

    /// Whether such a step hardly moves the time on.
    pub fn stalls(&self, h: f64) -> bool {
        h <= BRIEF * self.time
    }

    pub fn advance(&mut self, h: f64, stop: f64) {
        let (ahead, arrives) = (self.rest + h, h >= self.until(stop));
        let next = if arrives { stop } else { (self.time + ahead).min(stop) };
        (self.time, self.rest) = (next, if next == stop { 0.0 } else { ahead - (next - self.time) });
    }

    /// After a step of length `h` had this error, relative to what is allowed.
    pub fn adapt(&mut self, h: f64, error: f64) {
        let factor = SAFETY * error.powf(-1.0 / STAGES as f64);
        if error > 1.0 {
            self.shorten(h, factor.max(SHRINKAGE));
        } else if factor > GROWTH[0] {
            self.h = self.h.max(h * factor.min(GROWTH[1]));
        }
    }

    pub fn shorten(&mut self, h: f64, factor: f64) {
        self.h = h.min(self.h) * factor;
    }

    /// Counts an attempt, of which `free` do not count, and each of the others as `cost` steps.
    pub fn count(&mut self, doing: &str, free: usize, cost: usize) -> Result<()> {
        self.attempts += 1;
        if self.attempts.is_multiple_of(REPORT_EVERY) {
            progress::report(format_args!("{doing}, at t = {} of {}", short(self.time), short(self.end)));
        }
        if self.attempts.saturating_sub(free) * cost > limits::STEPS {
            let reached =
                format!("verification had reached t = {}: set a shorter `horizon`", short(self.time));
            return Err(limits::exceeded("integration steps", limits::STEPS / cost).help(reached));
        }
        Ok(())
    }
}
