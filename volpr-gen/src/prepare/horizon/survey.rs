//! Integrates a nonlinear system for as long as it takes to see its slowest motion.

use super::MOST_CYCLES;
use super::laps::{Laps, scales};
use super::poles::DECAY;
use crate::integrate::{FAR, Future, Rhythm, Track, integrate};
use crate::maths::algebra::Complex;
use crate::prepare::excitation::Timeline;
use crate::read::model::{Equations, Model};
use std::f64::consts::TAU;

/// Steps of the integrator, times the number of unknowns: under a second.
const MOST_STEPS: usize = 30_000;
/// Rest is believed once it has lasted this many times as long as the motion before it.
const QUIET: f64 = 1e3;
/// A drift that goes on for this many times the horizon of the poles has no end, or none that `f64` can time.
const ENDLESS: f64 = 1e15;
/// A state that has grown by this factor grows without bound, and only overflow will stop it.
const RUNAWAY: f64 = 1e12;
/// Growth is judged at this fraction of the track, before a blow-up would show.
const BEFORE_THE_END: f64 = 0.9;
/// The horizon goes this factor past the end of a solution, so that the problem meets the end and reports it.
const PAST_THE_END: f64 = 1.01;
/// The fewest periods that tell a trend.
const LEAST_PERIODS: f64 = 8.0;
/// A kick that persists less than this is gone within the horizon of the poles.
const FORGOTTEN: f64 = 0.3;

pub struct Survey<'a> {
    pub model: &'a Model,
    pub system: &'a Equations,
    pub timeline: &'a Timeline,
    pub poles: &'a [Complex],
    pub open: Vec<f64>,
    /// The horizon of the poles.
    pub least: f64,
}

impl Survey<'_> {
    /// The horizon that the solution calls for, if it tells of one.
    pub fn horizon(&self) -> Option<f64> {
        let Some(&fastest) = self.timeline.tones().last() else { return self.undriven() };
        let span = MOST_CYCLES * TAU / fastest;
        let reach = self.from() + span;
        if self.least - self.from() > 0.5 * span {
            return None;
        }
        let horizon = match self.timeline.period().filter(|period| LEAST_PERIODS * period <= span) {
            Some(period) => self.periodic(period, reach),
            None => self.unrelated(),
        };
        horizon.map(|horizon| horizon.min(reach))
    }

    /// When the excitation takes its last form.
    fn from(&self) -> f64 {
        self.timeline.last_start()
    }

    fn start(&self) -> Option<Track<'_>> {
        Track::new((self.model, self.system), self.timeline.schedule(), &self.open, None, self.least)
            .filter(|track| !track.is_cut_short && !track.states.is_empty())
    }

    fn undriven(&self) -> Option<f64> {
        let (mut track, from) = (self.start()?, self.from());
        let (first_steps, first_scales) = (track.steps(), scales(&track));
        loop {
            let can_go_on = track.extend_undriven(from)
                && self.can_afford(&track, first_steps)
                && track.end() < ENDLESS * self.least;
            if track.is_cut_short {
                return self.cut_short(&track, &first_scales);
            }
            if let Some(laps) = Laps::of_oscillation(&track, from) {
                if laps.have_settled() || !can_go_on {
                    return self.covering(&laps, &track, &first_scales);
                }
            } else if track.is_held() || !can_go_on || track.end() >= FAR * self.least {
                let motion = Laps::of_drift(&track, from);
                if track.is_held() || !can_go_on || track.end() >= QUIET * motion.last_motion() {
                    return motion.transient(self.least);
                }
            }
        }
    }

    fn periodic(&self, period: f64, reach: f64) -> Option<f64> {
        let (mut track, from) = (self.start()?, self.from());
        let (first_steps, first_scales) = (track.steps(), scales(&track));
        loop {
            let end = (from + (2.0 * (track.end() - from)).max(LEAST_PERIODS * period)).min(reach);
            let can_go_on = track.extend(end) && self.can_afford(&track, first_steps) && end < reach;
            if track.is_cut_short {
                return self.cut_short(&track, &first_scales);
            }
            let laps = Laps::of_drive(&track, from, period);
            if laps.have_settled() || !can_go_on {
                return self.covering(&laps, &track, &first_scales);
            }
        }
    }

    /// Nothing repeats under unrelated tones, but the slowest motion is also the slowest to forget a kick.
    fn unrelated(&self) -> Option<f64> {
        if self.poles.iter().any(|pole| pole.re >= 0.0 && pole.im != 0.0) {
            // An undamped mode never forgets, and its beats would pass for a slow decay.
            return None;
        }
        let (schedule, span) = (self.timeline.schedule(), self.least - self.from());
        let run = integrate(self.model, schedule, &self.open, self.least)
            .ok()
            .filter(|run| run.blow_up.is_none())?;
        let future = Future { model: self.model, schedule, open: &self.open, from: &run.end, span };
        let persistence = future.outlook(Rhythm::Unrelated, 0.0).persistence;
        let time_constant = -0.5 * span / persistence.ln();
        (FORGOTTEN..1.0).contains(&persistence).then(|| self.from() + DECAY * time_constant)
    }

    /// The steps within the horizon of the poles are spent anyway, and a record takes many.
    fn can_afford(&self, track: &Track, first_steps: usize) -> bool {
        (track.steps() - first_steps) * self.system.unknowns.len() < MOST_STEPS
    }

    fn covering(&self, laps: &Laps, track: &Track, first_scales: &[f64]) -> Option<f64> {
        if !laps.have_settled() && runs_away(track, first_scales) {
            return None;
        }
        let is_shown = |slot: usize| {
            let unknown = self.system.unknowns.iter().rfind(|unknown| unknown.first_slot <= slot);
            let slots = unknown.map_or(0..0, |unknown| unknown.first_slot..unknown.highest_slot() + 1);
            self.model.signals.iter().any(|signal| slots.contains(&signal.slot))
        };
        Some(laps.horizon(self.least, is_shown))
    }

    fn cut_short(&self, track: &Track, first_scales: &[f64]) -> Option<f64> {
        let motion = Laps::of_drift(track, self.from());
        // Where nothing moves any more, it is the integrator that has ended, and not the solution.
        if motion.last_motion() < 0.5 * track.end() || runs_away(track, first_scales) {
            return motion.transient(self.least);
        }
        Some(PAST_THE_END * track.end())
    }
}

fn runs_away(track: &Track, first_scales: &[f64]) -> bool {
    let has_grown = |&slot: &usize| {
        let first = first_scales[slot].max(track.at(slot, 0.0).abs());
        first > 0.0 && track.at(slot, BEFORE_THE_END * track.end()).abs() > RUNAWAY * first
    };
    track.states.iter().any(has_grown)
}
