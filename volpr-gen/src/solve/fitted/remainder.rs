//! Decomposes what the settled response leaves by Prony-SS, at the lowest rank that verifies.

use super::Goal;
use super::tones::sum_at;
use crate::maths::algebra::Complex;
use crate::maths::prony::{Decomposition, Mode, fit_residues, peak};

/// Past these the decomposition takes seconds, and polynomials are cheaper to evaluate.
const MOST_RANK: usize = 160;
const MOST_SAMPLES: usize = 6000;
/// Over twice the highest rank, so that the Hankel matrix has room for it.
const LEAST_SAMPLES: usize = 400;
/// Samples in one of the integrator's shorter steps, each of which holds a fraction of a cycle.
const SAMPLES_PER_STEP: f64 = 1.5;
/// The steps that are looked at to find roughly where the transient ends.
const ROUGH_STEPS: usize = 400;
/// The transient is followed this share of its length past that end, and this share of the run.
const PAST_ROUGH_END: (f64, f64) = (0.5, 0.01);
/// The sum is fitted this share of the transient's length past its end, to keep it from rising again.
const TAIL: f64 = 0.15;
/// A sum is tried from where the transient has fallen to each of these fractions of the peak.
const FALLEN: [f64; 4] = [0.3, 0.03, 1e-3, 1e-5];
/// The rank goes up by one part in the first of these while the fit misses by more than `FAR_OFF`
/// times the error allowed, and then by one part in the second.
const RANK_STEPS: (usize, usize) = (6, 16);
const FAR_OFF: f64 = 10.0;
/// A sum that meets its samples to this share of the error allowed, and still will not do, misses
/// something between them. A higher rank cannot mend that.
const OVERFITTED: f64 = 1e-3;
/// Fast modes may swing unseen between the first samples, where a quiet signal has long steps and few
/// probes. So this many of those intervals are checked in this many parts.
const EDGE: (u32, u32) = (8, 16);
/// The share of the error allowed below which the transient is over.
const OVER: f64 = 0.3;

/// A signal's way to its settled response.
pub struct Transient<'a> {
    goal: Goal<'a>,
    settled: &'a [Mode],
    /// The last step of the excitation, and times from there until well after the transient.
    from: f64,
    times: Vec<f64>,
    /// At each, how far the signal is from the settled response, and what the kept tones leave of it.
    gaps: Vec<f64>,
    rest: Vec<f64>,
}

impl<'a> Transient<'a> {
    /// `kept` are those of the `settled` tones that the result will have.
    pub fn new(goal: Goal<'a>, settled: &'a [Mode], kept: &[Mode], from: f64) -> Self {
        let gap = |(t, value): (f64, f64)| (value - sum_at(settled, t)).abs();
        // The run may be far longer than the transient, so its end is first found roughly.
        let end = goal.run.end();
        let rough = goal.some_probes(from, end, ROUGH_STEPS);
        let last = rough
            .filter(|&probe| gap(probe) > 0.5 * OVER * goal.allowed)
            .last()
            .map_or(from, |probe| probe.0);
        let probes: Vec<(f64, f64)> = goal
            .probes(
                from,
                (last + PAST_ROUGH_END.0 * (last - from) + PAST_ROUGH_END.1 * (end - from)).min(end),
            )
            .collect();
        Self {
            goal,
            settled,
            from,
            times: probes.iter().map(|probe| probe.0).collect(),
            gaps: probes.iter().copied().map(gap).collect(),
            rest: probes.iter().map(|&(t, value)| value - sum_at(kept, t)).collect(),
        }
    }

    /// The time from which the signal stays within `gap` of the settled response.
    fn within(&self, gap: f64) -> f64 {
        let last = self.gaps.iter().rposition(|&other| other > gap);
        last.map_or(self.from, |last| self.times[(last + 2).min(self.times.len() - 1)])
    }

    /// The times from which to try one sum: as the remainder falls, it grows more linear and so
    /// simpler. Then the time from which there is no remainder.
    pub fn starts(&self) -> (Vec<f64>, f64) {
        let (peak, allowed) = (self.goal.run.peaks[self.goal.signal], self.goal.allowed);
        let gaps = FALLEN.map(|share| share * peak).into_iter().filter(|&gap| gap > allowed);
        let over = self.within(OVER * allowed);
        let mut starts: Vec<f64> = [self.from]
            .into_iter()
            .chain(gaps.map(|gap| self.within(gap)))
            .filter(|&start| start < over)
            .collect();
        starts.dedup();
        (starts, over)
    }

    /// Fewer than `room` decaying modes from `start` on, which with the kept tones follow the signal.
    pub fn decaying(&self, start: f64, room: usize) -> Option<Vec<Mode>> {
        let (goal, over, end) =
            (self.goal, self.within(OVER * self.goal.allowed), self.times[self.times.len() - 1]);
        let probes = self.times.iter().zip(&self.rest).filter(|probe| *probe.0 >= start);
        let probes: Vec<(f64, f64)> = probes.map(|(t, rest)| (t - start, *rest)).collect();
        let has_died = |modes: &[Mode]| {
            modes.iter().map(|mode| mode.residue.norm() * (mode.pole.re * (end - start)).exp()).sum::<f64>()
                <= OVER * goal.allowed
        };
        let span = (start, (over + TAIL * (over - start)).min(end));
        search(
            goal,
            span,
            |t| goal.at(t) - sum_at(self.settled, t),
            true,
            room,
            |modes| has_died(modes) && follows(goal, modes, &probes),
        )
    }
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
    let wanted = (SAMPLES_PER_STEP * (end - start) / lengths[lengths.len() / 4]) as usize;
    let count = wanted.clamp(LEAST_SAMPLES, MOST_SAMPLES);
    let step = (end - start) / count as f64;
    let samples: Vec<f64> = (0..count).map(|k| signal(start + k as f64 * step)).collect();
    let parts = (0..EDGE.0 * EDGE.1).map(|k| step * f64::from(k) / f64::from(EDGE.1));
    let between = Vec::from_iter(parts.map(|tau| (tau, signal(start + tau))));
    let most = MOST_RANK.min(room.saturating_mul(2));
    let decomposition = Decomposition::new(&samples, step, most.max(1)).ok()?;

    // A rank cannot do while the singular value after it is far above the error allowed.
    let (values, peak) = (decomposition.singular_values(), peak(&samples));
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
        let holds = |modes: &[Mode]| follows(goal, modes, &between) && verifies(modes);
        if miss <= 1.0 && fit.modes.len() < room && goal.can_bear(bulk) && holds(&fit.modes) {
            return Some(fit.modes);
        }
        if miss < OVERFITTED {
            return None;
        }
        rank += (rank / if miss > FAR_OFF { RANK_STEPS.0 } else { RANK_STEPS.1 }).max(1);
    }
    None
}
