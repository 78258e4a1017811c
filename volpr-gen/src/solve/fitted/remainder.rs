//! Decomposes what the settled response leaves by Prony-SS, at the lowest rank that verifies.

use super::Goal;
use super::tones::sum_at;
use crate::algebra::Complex;
use crate::prony::{Decomposition, Mode, fit_residues};

const MOST_RANK: usize = 160;
const MOST_SAMPLES: usize = 6000;

/// The last time at which the signal is further than `gap` from the settled response.
fn last_beyond(goal: Goal, settled: &[Mode], from: f64, gap: f64) -> f64 {
    let edges = &goal.run.edges;
    let strays = |&step: &usize| {
        goal.probes(edges[step].max(from), edges[step + 1])
            .any(|(t, value)| (value - sum_at(settled, t)).abs() > gap)
    };
    goal.steps(from, goal.run.end()).rev().find(strays).map_or(from, |step| edges[step + 1])
}

/// The times from which to try one sum: as the remainder falls, it grows more linear and so simpler.
/// From the last of them on there is no remainder.
pub fn starts(goal: Goal, settled: &[Mode], from: f64) -> Vec<f64> {
    let peak = goal.run.peaks[goal.signal];
    let gaps =
        [0.3, 0.03, 1e-3, 1e-5].map(|share| share * peak).into_iter().filter(|&gap| gap > goal.allowed);
    let later = gaps.chain([0.3 * goal.allowed]).map(|gap| last_beyond(goal, settled, from, gap));
    let mut starts: Vec<f64> = [from].into_iter().chain(later).collect();
    starts.dedup();
    starts
}

/// Fewer than `room` decaying modes from `start` on, which with the `kept` tones follow the signal.
pub fn decaying(goal: Goal, settled: &[Mode], kept: &[Mode], start: f64, room: usize) -> Option<Vec<Mode>> {
    let over = last_beyond(goal, settled, start, 0.3 * goal.allowed);
    if over <= start {
        return Some(Vec::new());
    }
    let end = goal.run.end();
    let rest: Vec<(f64, f64)> =
        goal.probes(start, end).map(|(t, value)| (t - start, value - sum_at(kept, t))).collect();
    let has_died = |modes: &[Mode]| {
        modes.iter().map(|mode| mode.residue.norm() * (mode.pole.re * (end - start)).exp()).sum::<f64>()
            <= 0.3 * goal.allowed
    };
    let span = (start, (over + 0.15 * (over - start)).min(end));
    search(
        goal,
        span,
        |t| goal.at(t) - sum_at(settled, t),
        true,
        room,
        |modes| has_died(modes) && follows(goal, modes, &rest),
    )
}

/// Fewer than `room` modes that follow the signal over a span, and are not to be used after it.
pub fn whole(goal: Goal, start: f64, end: f64, room: usize) -> Option<Vec<Mode>> {
    let probes: Vec<(f64, f64)> = goal.probes(start, end).map(|(t, value)| (t - start, value)).collect();
    search(goal, (start, end), |t| goal.at(t), false, room, |modes| follows(goal, modes, &probes))
}

fn follows(goal: Goal, modes: &[Mode], probes: &[(f64, f64)]) -> bool {
    probes.iter().all(|&(tau, value)| (sum_at(modes, tau) - value).abs() <= goal.allowed)
}

/// Too high a rank fits rounding and can be far worse, so ranks are tried from below.
fn search(
    goal: Goal,
    (start, end): (f64, f64),
    signal: impl Fn(f64) -> f64,
    must_decay: bool,
    room: usize,
    verifies: impl Fn(&[Mode]) -> bool,
) -> Option<Vec<Mode>> {
    let steps = goal.steps(start, end);
    // The integrator's shorter steps tell how fast the response is at its fastest.
    let mut lengths: Vec<f64> =
        goal.run.edges[steps.start..=steps.end].windows(2).map(|edges| edges[1] - edges[0]).collect();
    lengths.sort_by(f64::total_cmp);
    let wanted = (1.5 * (end - start) / lengths[lengths.len() / 4]) as usize;
    let count = wanted.clamp(400, MOST_SAMPLES);
    let step = (end - start) / count as f64;
    let samples: Vec<f64> = (0..count).map(|k| signal(start + k as f64 * step)).collect();
    let most = MOST_RANK.min(room.saturating_mul(2));
    let decomposition = Decomposition::new(&samples, step, most.max(1)).ok()?;

    // A rank cannot do while the singular value after it is far above the error allowed.
    let (values, peak) =
        (decomposition.singular_values(), samples.iter().fold(0.0, |peak: f64, x| peak.max(x.abs())));
    let most = most.min(values.len());
    let ceiling = 0.5 * count as f64 * goal.allowed / peak;
    let mut rank = values.iter().position(|&value| value < ceiling).unwrap_or(values.len()).max(1);
    while rank <= most {
        let mut poles = decomposition.poles(rank).unwrap_or_default();
        poles.retain(|pole: &Complex| !must_decay || pole.re < 0.0);
        let fit = fit_residues(&samples, step, &poles);
        let bulk = fit
            .modes
            .iter()
            .map(|mode| mode.residue.norm() * (mode.pole.re * (end - start)).max(0.0).exp())
            .sum();
        let miss = fit.residual_peak * peak / goal.allowed;
        if miss <= 1.0 && fit.modes.len() < room && goal.can_bear(bulk) && verifies(&fit.modes) {
            return Some(fit.modes);
        }
        rank += (rank / if miss > 10.0 { 6 } else { 16 }).max(1);
    }
    None
}
