//! The span that is verified where the model names none.

use crate::base::error::Result;
use crate::maths::algebra::Complex;
use crate::prepare::excitation::Timeline;
use crate::read::model::Model;
use std::f64::consts::TAU;

/// The model's own horizon, or else the default one.
pub fn of(model: &Model, system: &[Complex], timeline: &Timeline) -> Result<f64> {
    Ok(model.solver.horizon.unwrap_or_else(|| default_horizon(system, timeline)))
}

/// Until the transient has fallen to e^-12 and the nearest tones have beaten twice, but for no more than 2,000 cycles.
pub fn default_horizon(system: &[Complex], timeline: &Timeline) -> f64 {
    let span = |pole: Complex, cycles: f64| match pole.re {
        re if re < 0.0 => 12.0 / -re,
        re if re > 0.0 => (5.0 / re).min(cycles * TAU / pole.im.abs()),
        _ if pole.im == 0.0 => 0.0,
        _ => cycles * TAU / pole.im.abs(),
    };
    // A repeated pole brings powers of t.
    let twins = |pole: Complex| {
        system.iter().filter(|&other| (other - pole).norm() < -0.2 * pole.re).count().saturating_sub(1) as f64
    };
    let lasting = timeline.lasting.iter().map(|lasting| lasting.0);
    let mut wanted = system
        .iter()
        .map(|&pole| span(pole, 20.0) * (1.0 + twins(pole) / 4.0))
        .chain(timeline.lasting.iter().map(|&(pole, power)| span(pole, 3.0) * (1.0 + power as f64 / 6.0)))
        .fold(timeline.period().unwrap_or(0.0).max(timeline.beat()) * 2.0, f64::max);
    for pole in system.iter().copied().chain(lasting) {
        let cycles = 2000.0 * TAU / pole.im.abs();
        let growth = if pole.re > 0.0 { 5.0 / pole.re } else { f64::INFINITY };
        // A ringing that dies within those cycles costs no more after it.
        wanted = wanted.min(growth).min(if -pole.re * cycles > 30.0 { f64::INFINITY } else { cycles });
    }
    let last = timeline.last_start();
    let horizon = last
        + if wanted > 0.0 {
            wanted
        } else if last > 0.0 {
            last
        } else {
            10.0
        };
    let unit = horizon.log10().floor() as i32 - 1;
    format!("{}e{unit}", (horizon / 10f64.powi(unit) - 1e-9).ceil()).parse().unwrap_or(horizon)
}
