//! The horizon that the poles of a system and of its excitation call for.

use super::{MOST_CYCLES, round_up};
use crate::maths::algebra::Complex;
use crate::prepare::excitation::Timeline;
use std::f64::consts::TAU;

/// Time constants after which a transient is over: e^-12 is 6e-6.
pub const DECAY: f64 = 12.0;
/// Time constants for which a growth is followed: a factor of 150.
const GROWTH: f64 = 5.0;
/// Cycles of an undamped mode: enough for an error in its frequency to show.
const FREE_CYCLES: f64 = 20.0;
/// Cycles of a tone of the excitation, whose frequency is exact.
const DRIVEN_CYCLES: f64 = 3.0;
/// Poles nearer to each other than this fraction of their decay act as a repeated one.
const TWINS: f64 = 0.2;
/// What each repetition of a pole, and each power of t in the excitation, adds to its span.
const PER_TWIN: f64 = 1.0 / 4.0;
const PER_POWER: f64 = 1.0 / 6.0;
/// Time constants after which a ringing is below the integrator's error, and costs no more steps.
const SILENT: f64 = 30.0;
/// For a model that has no time scale at all.
const ARBITRARY: f64 = 10.0;

/// Until the transient is over and the nearest tones have beaten twice, but for no more than `MOST_CYCLES`.
pub fn default_horizon(system: &[Complex], timeline: &Timeline) -> f64 {
    horizon_within(MOST_CYCLES, system, timeline)
}

pub fn horizon_within(most_cycles: f64, system: &[Complex], timeline: &Timeline) -> f64 {
    let twins = |pole: Complex| {
        system.iter().filter(|&other| (other - pole).norm() < -TWINS * pole.re).count().saturating_sub(1)
            as f64
    };
    let own = system.iter().map(|&pole| span(pole, FREE_CYCLES) * (1.0 + twins(pole) * PER_TWIN));
    let driven = (timeline.lasting.iter())
        .map(|&(pole, power)| span(pole, DRIVEN_CYCLES) * (1.0 + power as f64 * PER_POWER));
    let wanted =
        own.chain(driven).fold(timeline.period().unwrap_or(0.0).max(timeline.beat()) * 2.0, f64::max);
    let poles = system.iter().copied().chain(timeline.lasting.iter().map(|lasting| lasting.0));
    let last = timeline.last_start();
    let spans = [poles.map(|pole| longest(pole, most_cycles)).fold(wanted, f64::min), last];
    round_up(last + spans.into_iter().find(|&span| span > 0.0).unwrap_or(ARBITRARY))
}

/// The time that shows what a pole does.
fn span(pole: Complex, cycles: f64) -> f64 {
    match pole.re {
        re if re < 0.0 => DECAY / -re,
        re if re > 0.0 => (GROWTH / re).min(cycles * TAU / pole.im.abs()),
        _ if pole.im == 0.0 => 0.0,
        _ => cycles * TAU / pole.im.abs(),
    }
}

/// The longest span that can be afforded beside a pole.
fn longest(pole: Complex, most_cycles: f64) -> f64 {
    let cycles = most_cycles * TAU / pole.im.abs();
    let growth = if pole.re > 0.0 { GROWTH / pole.re } else { f64::INFINITY };
    growth.min(if -pole.re * cycles > SILENT { f64::INFINITY } else { cycles })
}
