//! Whether a solution that looks settled is so, in every state, shown or hidden.
//!
//! Two things can deceive. Near an unstable equilibrium or orbit a solution lingers, which a small
//! kick reveals by growing. And a slow drift hardly shows beside a fast transient. At rest the
//! integrator's steps grow without limit, so the drift is simply waited for. Under a periodic drive
//! that is too costly, but the rate at which the kick fades is also the rate at which the change
//! from one period to the next does, and so bounds all the change that is still to come.

use super::{Moment, Schedule, Track};
use crate::read::model::{Equations, Model, System};

/// As a fraction of each state's peak: far above the integrator's error, and still linear.
const KICK: f64 = 1e-5;
/// Below this fraction of a state's size, a difference between two integrations is their own error.
const NOISE: f64 = 1e-9;
/// A kick whose persistence is below this fades, and the measurement cannot have been fooled by a beat.
const FADES: f64 = 0.9;
/// Up to this a kick merely lasts, as it does where a quantity is conserved.
const LASTS: f64 = 1.001;
/// How many times longer than it took to come to rest a solution is watched: a year for 30 ms.
pub const FAR: f64 = 1e9;
/// Rounding alone moves a conserved quantity, by less than this fraction in the time it took to come to rest.
const ROUNDING_DRIFT: f64 = 1e-13;
/// A solution at rest takes a few steps for each doubling of time. One that takes this many is not at rest.
const MOST_STEPS_AT_REST: usize = 20_000;
/// A kick that has grown to this fraction of a state's size, at most times, is no mere shift of an edge.
const PARTED: f64 = 1e-2;
/// The fewest points at which two integrations are compared.
const LEAST_POINTS: usize = 100;

/// What a solution is thought to have settled to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rhythm {
    Rest,
    /// It repeats with this period, a multiple of the excitation's.
    Driven(f64),
    /// It repeats with this period of its own, so a kick shifts its phase for good.
    Free(f64),
    /// It follows unrelated tones, and never repeats.
    Unrelated,
}

/// A solution from one moment on.
pub struct Future<'a> {
    pub model: &'a Model,
    pub schedule: Schedule<'a>,
    pub open: &'a [f64],
    pub from: &'a Moment,
    /// For how long it is integrated.
    pub span: f64,
}

pub struct Outlook {
    /// The factor by which a kick changes over half of the span, in the state where it lasts best.
    pub persistence: f64,
    /// Whether every state keeps to the rhythm for good.
    pub is_settled: bool,
}

/// A future with and without a kick to every state.
struct Twins<'a> {
    plain: Track<'a>,
    kicked: Track<'a>,
    /// The signals, and the states that can act on them.
    watched: Vec<usize>,
}

impl<'a> Future<'a> {
    /// `share` is the fraction of its size by which a state may yet stray from the rhythm.
    pub fn outlook(&self, rhythm: Rhythm, share: f64) -> Outlook {
        let System::Equations(system) = &self.model.system else {
            // The filters of a kernel file are linear and decay.
            return Outlook { persistence: 0.0, is_settled: true };
        };
        let Some(mut twins) = self.twins(system) else {
            return Outlook { persistence: f64::INFINITY, is_settled: false };
        };
        let persistence = self.persistence(&twins);
        let is_settled = match rhythm {
            Rhythm::Rest => persistence < LASTS && self.stays_at_rest(&mut twins, share),
            Rhythm::Driven(period) if persistence < FADES => {
                let share = (share * (1.0 - persistence)).max(NOISE);
                self.repeats(&mut twins, period, |track, slot| share * track.size(slot))
            }
            // Nothing pulls a state back, so the least change in each period adds up without end.
            Rhythm::Driven(period) => {
                let allowed = |track: &Track, slot| {
                    let (low, high) = track.range(slot, self.from.time);
                    NOISE * (high - low) + ROUNDING_DRIFT * track.size(slot)
                };
                persistence < LASTS && self.repeats(&mut twins, period, allowed)
            }
            Rhythm::Free(period) => {
                self.repeats(&mut twins, period, |track, slot| share.max(NOISE) * track.size(slot))
            }
            Rhythm::Unrelated => persistence < FADES,
        };
        Outlook { persistence, is_settled }
    }

    /// Whether a kick grows until the solution is another one altogether, as in chaos.
    pub fn is_chaotic(&self) -> bool {
        let System::Equations(system) = &self.model.system else { return false };
        self.twins(system).is_some_and(|twins| {
            twins.watched.iter().any(|&slot| {
                let gaps: Vec<f64> = self.gaps(&twins, slot, 3).collect();
                2 * gaps.iter().filter(|&&gap| gap > PARTED * twins.plain.size(slot)).count() > gaps.len()
            })
        })
    }

    fn twins(&self, system: &Equations) -> Option<Twins<'a>> {
        /// The golden ratio spreads the sizes of the kicks, which keeps them out of any symmetry.
        const SPREAD: f64 = 0.618_034;
        let run = |from: &Moment| {
            Track::new((self.model, system), self.schedule, self.open, Some(from), from.time + self.span)
                .filter(|track| !track.is_cut_short)
        };
        let (plain, mut kicked) = (run(self.from)?, self.from.clone());
        let mut watched = plain.states.clone();
        watched.extend(self.model.signals.iter().map(|signal| signal.slot));
        let kick = |from: &mut Moment, sign: f64| {
            for (k, slot) in system.state_slots().into_iter().enumerate() {
                let size = KICK * self.from.peaks[slot] * (0.5 + (k as f64 * SPREAD).fract());
                from.slots[slot] = self.from.slots[slot] + sign * size;
            }
        };
        // At the edge of a term's domain, only one direction is open.
        let kicked = [1.0, -1.0].into_iter().find_map(|sign| {
            kick(&mut kicked, sign);
            run(&kicked)
        })?;
        Some(Twins { plain, kicked, watched })
    }

    /// What is left of the kick in one slot, over one quarter of the span.
    fn gaps(&self, twins: &Twins, slot: usize, quarter: u8) -> impl Iterator<Item = f64> {
        let count = (2 * twins.plain.steps().max(twins.kicked.steps())).max(LEAST_POINTS);
        (0..=count).map(move |k| {
            let t = self.from.time + self.span * (f64::from(quarter) + k as f64 / count as f64) / 4.0;
            (twins.kicked.at(slot, t) - twins.plain.at(slot, t)).abs()
        })
    }

    fn persistence(&self, twins: &Twins) -> f64 {
        let widest = |slot, quarter| self.gaps(twins, slot, quarter).fold(0.0, f64::max);
        let factor = |slot: usize| match widest(slot, 3) {
            late if late > NOISE * twins.kicked.size(slot) => late / widest(slot, 1),
            _ => 0.0,
        };
        self.watched_states(twins).map(factor).fold(0.0, f64::max)
    }

    /// A highest derivative follows from the states, and may jump.
    fn watched_states(&self, twins: &Twins) -> impl Iterator<Item = usize> {
        let states = match &self.model.system {
            System::Equations(system) => system.state_slots(),
            System::Kernels(..) => Vec::new(),
        };
        states.into_iter().filter(|slot| twins.watched.contains(slot))
    }

    /// Whether no state changes by more than is allowed, over whole periods that fill half of the span.
    fn repeats(&self, twins: &mut Twins, period: f64, allowed: impl Fn(&Track, usize) -> f64) -> bool {
        /// Fractions of a period. Any will do, since on a steep edge a slip in time would pass for a change.
        const PHASES: [f64; 3] = [0.0, 0.38, 0.81];
        let lag = (0.5 * self.span / period).ceil() * period;
        let needed = self.from.time + lag + period;
        if needed > twins.plain.end() && !twins.plain.extend(needed) {
            return false;
        }
        let track = &twins.plain;
        PHASES.into_iter().map(|phase| track.end() - phase * period).any(|t| {
            let is_alike = |slot| (track.at(slot, t) - track.at(slot, t - lag)).abs() <= allowed(track, slot);
            self.watched_states(twins).all(is_alike)
        })
    }

    fn stays_at_rest(&self, twins: &mut Twins, share: f64) -> bool {
        let (Twins { plain: track, watched, .. }, start) = (twins, self.from.time);
        let mut checked = start;
        loop {
            let stays = |&slot: &usize| {
                let level = self.from.slots[slot];
                let allowed = |t: f64| (share + ROUNDING_DRIFT * t / start) * track.size(slot);
                track.times(checked).all(|t| (track.at(slot, t) - level).abs() <= allowed(t))
            };
            if !watched.iter().all(stays) || track.steps() > MOST_STEPS_AT_REST {
                return false;
            }
            checked = track.end();
            if checked >= FAR * start || track.is_held() {
                return true;
            }
            if !track.extend_undriven(start) {
                return false;
            }
        }
    }
}
