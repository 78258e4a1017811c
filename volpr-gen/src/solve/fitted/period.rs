//! The period with which the signals repeat, from `start` to the end of their integration.

use super::Goal;
use crate::maths::bisect;

/// The longest period that is tried, in periods of the excitation or in rises of the signal.
const MOST_MULTIPLE: usize = 16;
/// The share of the error allowed by which two periods may differ. A transient that creeps like 1/t
/// moves as far again, and the rest is the fit's.
pub const ALIKE: f64 = 0.03;
/// A difference between periods that keeps this much of its size is no transient.
const KEPT: f64 = 0.98;
/// A swing below this many times the error allowed may be the end of a ring-down.
const LEAST_SWING: f64 = 10.0;

/// A multiple of the excitation's period.
pub fn driven(goals: &[Goal], start: f64, base: f64) -> Option<f64> {
    let multiple = (1..=MOST_MULTIPLE).find(|&n| repeats(goals, start, n as f64 * base))?;
    let period = multiple as f64 * base;
    // The last of a transient may alternate, and so repeat after two periods before it does after one.
    let end = goals.first()?.run.end();
    let earlier = end - laps(end - start, period) * period;
    for part in (1..multiple).filter(|&n| multiple.is_multiple_of(n)).map(|n| n as f64 * base) {
        let [early, late] = [earlier, end].map(|end| mismatch(goals, end, period, part));
        if late <= ALIKE {
            return Some(part);
        } else if late < KEPT * early {
            return None;
        }
    }
    Some(period)
}

/// From the times at which the liveliest signal rises through the middle of its range.
pub fn free(goals: &[Goal], start: f64) -> Option<f64> {
    let range = |goal: &Goal| {
        let values = goal.probes(start, goal.run.end());
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), (_, x)| (low.min(x), high.max(x)))
    };
    let swings = goals.iter().map(|goal| {
        let (low, high) = range(goal);
        (goal, (high - low) / goal.allowed.max(f64::MIN_POSITIVE), low.midpoint(high))
    });
    let (goal, _, level) = swings.filter(|swing| swing.1 > LEAST_SWING).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let probes: Vec<(f64, f64)> = goal.probes(start, goal.run.end()).collect();
    let rises: Vec<f64> = (probes.windows(2).filter(|pair| pair[0].1 < level && pair[1].1 >= level))
        .map(|pair| bisect(pair[0].0, pair[1].0, |t| goal.at(t) < level))
        .collect();
    (1..rises.len().min(MOST_MULTIPLE)).find_map(|per_period| {
        let (last, laps) = (rises.len() - 1, (rises.len() - 1) / per_period);
        let period = (rises[last] - rises[last - laps * per_period]) / laps as f64;
        repeats(goals, start, period).then_some(period)
    })
}

/// How many periods lie between the first whole one in a span and the last.
fn laps(span: f64, period: f64) -> f64 {
    (span / period).floor() - 1.0
}

/// Whether the last period is like the one before it, and like the first after `start`.
fn repeats(goals: &[Goal], start: f64, period: f64) -> bool {
    goals.first().is_some_and(|goal| {
        let (end, laps) = (goal.run.end(), laps(goal.run.end() - start, period));
        laps >= 1.0
            && [period, laps * period].into_iter().all(|lag| mismatch(goals, end, period, lag) <= ALIKE)
    })
}

/// How far the period that ends at `end` is from the signals `lag` earlier, as a share of the error allowed.
fn mismatch(goals: &[Goal], end: f64, period: f64, lag: f64) -> f64 {
    let of_signal =
        |goal: &Goal| goal.probes(end - period, end).map(|probe| gap(goal, probe, -lag)).fold(0.0, f64::max);
    goals.iter().map(of_signal).fold(0.0, f64::max)
}

/// The time from which every signal is within a share of the error allowed of its last period. It is not before `from`.
pub fn reached(goals: &[Goal], from: f64, period: f64, share: f64) -> f64 {
    let of_signal = |goal: &Goal| {
        let end = goal.run.end();
        let (mut reached, mut was_off) = (from, false);
        for probe in goal.probes(from, end - period) {
            if was_off {
                reached = probe.0;
            }
            was_off = gap(goal, probe, ((end - probe.0) / period).floor() * period) > share;
        }
        if was_off { end - period } else { reached }
    };
    goals.iter().map(of_signal).fold(from, f64::max)
}

/// How far the signal is from a probe after a `shift` in time, as a share of the error allowed.
fn gap(goal: &Goal, (t, value): (f64, f64), shift: f64) -> f64 {
    /// The integrator places a jump to this fraction of the time.
    const SLIP: f64 = 1e-12;
    let gaps = [-SLIP, SLIP].map(|slip| goal.at(t + shift + slip * t.max(t + shift)) - value);
    if gaps[0] * gaps[1] < 0.0 {
        0.0
    } else {
        gaps[0].abs().min(gaps[1].abs()) / goal.allowed.max(f64::MIN_POSITIVE)
    }
}
