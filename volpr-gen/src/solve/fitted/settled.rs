//! Integrates until the response has settled, and finds what it settles to.

use super::tones::{combinations, harmonics, sum_at};
use super::{Goal, goal};
use crate::base::text::short;
use crate::integrate::{Integration, Moment, integrate_finely, persistence, resume};
use crate::maths::algebra::Complex;
use crate::maths::prony::Mode;
use crate::prepare::Problem;
use crate::read::model::{System, Unknown};
use std::f64::consts::TAU;

/// The longest period that is tried, in periods of the excitation.
const MOST_SUBHARMONIC: usize = 16;

pub struct Settled {
    /// Its last third has settled.
    pub run: Integration,
    /// For each signal, with phases at t = 0.
    pub tones: Vec<Vec<Mode>>,
    pub description: String,
    /// Whether the frequency is the system's own, and so is known only to the integrator's error.
    pub drifts: bool,
}

/// What the last third of a run was found to be: the tones, and their description.
type Found = (Vec<Vec<Mode>>, String);

impl Settled {
    /// Once an integration has `most_steps`, no longer one is tried.
    pub fn find(problem: &Problem, tolerance: f64, most_steps: usize) -> Option<Self> {
        let (timeline, model) = (&problem.exact, &problem.model);
        if problem.blow_up.is_some() || timeline.grows() {
            return None;
        }
        let driven = timeline.tones();
        let base = timeline.fundamental();
        // A slow transient would look settled over a shorter span.
        let lives = problem
            .poles
            .iter()
            .chain(timeline.lasting.iter().map(|lasting| &lasting.0))
            .filter(|pole| pole.re < 0.0);
        let life = lives.map(|pole| -6.0 / pole.re).fold(0.0, f64::max);
        let slowest = life.max(base.map_or(0.0, |base| 6.0 * TAU / base));
        // A disturbance may last, as in a free mass, only if no unknown could be drifting unseen.
        let is_seen =
            |unknown: &Unknown| model.signals.iter().any(|signal| signal.slot == unknown.first_slot);
        let most_persistence = if !matches!(&model.system, System::Equations(system) if !system.unknowns.iter().all(is_seen))
        {
            1.001
        } else {
            0.9
        };
        let from = timeline.last_start();
        let mut span = slowest.max(problem.horizon - from).max(problem.horizon / 4.0);
        for _ in 0..12 {
            let run = integrate_finely(model, timeline.schedule(), from + span)
                .ok()
                .filter(|run| run.blow_up.is_none())?;
            let goals: Vec<Goal> = (0..model.signals.len())
                .map(|signal| goal(problem, &run.signals, signal, tolerance))
                .collect();
            let start = from + span * 2.0 / 3.0;
            let periodic = || {
                if driven.is_empty() {
                    free_period(&goals, start)
                } else {
                    driven_period(&goals, start, base?)
                }
            };
            let mut found = constant(&goals, start);
            if let Some((frequency, description)) = found.is_none().then(periodic).flatten() {
                // If corners need too many harmonics, a longer run will not help.
                let tones: Vec<Vec<Mode>> =
                    goals.iter().map(|&goal| harmonics(goal, frequency)).collect::<Option<_>>()?;
                found = stays_near(&goals, &tones, start, from + span, 0.15).then_some((tones, description));
            } else if found.is_none() && base.is_none() && !driven.is_empty() && span > 90.0 * timeline.beat()
            {
                // The window needs many beats to tell the tones apart.
                found = unrelated(&goals, from + span / 3.0, start, &driven);
                found = found.filter(|found| {
                    holds_far_out(
                        problem,
                        &run,
                        &goals,
                        &found.0,
                        if life > 0.0 { span.min(8.0 * life) } else { span },
                    )
                });
            }
            if let Some((tones, description)) = found {
                let drifts = driven.is_empty() && tones.iter().flatten().any(|tone| tone.pole.im > 0.0);
                // Near an unstable equilibrium or orbit, a response can look settled for a long time.
                if drifts
                    || persistence(model, timeline.schedule(), &[], &run.end, span / 2.0) < most_persistence
                {
                    return Some(Self { run, tones, description, drifts });
                }
            }
            if goals.first()?.steps(from, from + span).len() > most_steps {
                break;
            }
            span *= 2.5;
        }
        None
    }
}

/// Whether each signal stays near its tones from `start` to `end`.
fn stays_near(goals: &[Goal], tones: &[Vec<Mode>], start: f64, end: f64, share: f64) -> bool {
    goals.iter().zip(tones).all(|(goal, tones)| {
        let stride = (goal.steps(start, end).len() * tones.len() / 400_000) * 5 + 1;
        goal.probes(start, end)
            .step_by(stride)
            .all(|(t, value)| (sum_at(tones, t) - value).abs() <= share * goal.allowed)
    })
}

fn constant(goals: &[Goal], start: f64) -> Option<Found> {
    let end = goals.first()?.run.end();
    let level = |goal: &Goal| Some(goal.at(end)).filter(|level| level.abs() > 0.01 * goal.allowed);
    let tones: Vec<Vec<Mode>> = goals
        .iter()
        .map(|goal| {
            Vec::from_iter(level(goal).map(|level| Mode { pole: Complex::ZERO, residue: level.into() }))
        })
        .collect();
    // A response that creeps like 1/t moves as far again as it did over the last half.
    stays_near(goals, &tones, start - 0.5 * (end - start), end, 0.03).then(|| (tones, "to a constant".into()))
}

/// Whether the last period is like the one before it, and like the first after `start`.
fn repeats(goals: &[Goal], start: f64, period: f64) -> bool {
    goals.iter().all(|goal| {
        let (end, laps) = (goal.run.end(), ((goal.run.end() - start) / period).floor() - 1.0);
        let alike = |lag: f64| {
            goal.probes(end - period, end)
                .all(|(t, value)| (goal.at(t - lag) - value).abs() <= 0.03 * goal.allowed)
        };
        laps >= 1.0 && alike(period) && alike(laps * period)
    })
}

/// The frequency at which the response repeats, and a description.
fn driven_period(goals: &[Goal], start: f64, base: f64) -> Option<(f64, String)> {
    let multiple =
        (1..=MOST_SUBHARMONIC).map(|n| n as f64).find(|n| repeats(goals, start, TAU * n / base))?;
    let subharmonic = if multiple == 1.0 {
        String::new()
    } else {
        format!(", a subharmonic of {multiple} periods of the excitation")
    };
    Some((
        base / multiple,
        format!("to a Fourier series of period {}{subharmonic}", short(TAU * multiple / base)),
    ))
}

/// The same, from the times at which the liveliest signal rises through the middle of its range.
fn free_period(goals: &[Goal], start: f64) -> Option<(f64, String)> {
    let range = |goal: &Goal| {
        goal.probes(start, goal.run.end())
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), (_, x)| (low.min(x), high.max(x)))
    };
    let swing = |goal: &&Goal| {
        Some(range(goal)).map_or(0.0, |(low, high)| (high - low) / goal.allowed.max(f64::MIN_POSITIVE))
    };
    // A swing near the error allowed is the end of a ring-down.
    let goal = goals.iter().max_by(|a, b| swing(a).total_cmp(&swing(b))).filter(|goal| swing(goal) > 10.0)?;
    let level = Some(range(goal)).map_or(0.0, |(low, high)| low.midpoint(high));
    let probes: Vec<(f64, f64)> = goal.probes(start, goal.run.end()).collect();
    let crossing = |pair: &[(f64, f64)]| {
        let halve = |(low, high): (f64, f64), _| {
            if goal.at(low.midpoint(high)) < level {
                (low.midpoint(high), high)
            } else {
                (low, low.midpoint(high))
            }
        };
        (0..52).fold((pair[0].0, pair[1].0), halve).0
    };
    let rises: Vec<f64> =
        probes.windows(2).filter(|pair| pair[0].1 < level && pair[1].1 >= level).map(crossing).collect();
    (1..rises.len().min(MOST_SUBHARMONIC)).find_map(|per_period| {
        let (last, laps) = (rises.len() - 1, (rises.len() - 1) / per_period);
        let period = (rises[last] - rises[last - laps * per_period]) / laps as f64;
        repeats(goals, start, period)
            .then(|| (TAU / period, format!("to an oscillation of its own, of period {}", short(period))))
    })
}

/// Fitted from `start` on, and checked before that, since it will be used far from where it was fitted.
fn unrelated(goals: &[Goal], check: f64, start: f64, driven: &[f64]) -> Option<Found> {
    let tones: Vec<Vec<Mode>> =
        goals.iter().map(|&goal| combinations(goal, driven, start)).collect::<Option<_>>()?;
    let description = format!("to sums and differences of {} unrelated tones", driven.len());
    stays_near(goals, &tones, check, start, 0.15).then_some((tones, description))
}

/// Two tones too close to tell apart were fitted as one, which only shows much later. A stable system
/// forgets where it started, so it is started afresh at such times and given `span` to settle.
fn holds_far_out(
    problem: &Problem,
    run: &Integration,
    goals: &[Goal],
    tones: &[Vec<Mode>],
    span: f64,
) -> bool {
    let fastest = problem.exact.tones().into_iter().fold(0.0, f64::max);
    [7.3, 131.0, 2477.0, 41_011.0].into_iter().all(|factor| {
        // Later than this, the rounding of the time itself would show.
        let time = (factor * run.end.time).min(1e7 / fastest * factor.powf(0.05)).max(run.end.time);
        let far = resume(
            &problem.model,
            problem.exact.schedule(),
            &[],
            &Moment { time, ..run.end.clone() },
            time + span,
        );
        far.ok().filter(|far| far.blow_up.is_none()).is_some_and(|far| {
            let goals: Vec<Goal> = goals.iter().map(|&goal| Goal { run: &far.signals, ..goal }).collect();
            stays_near(&goals, tones, time + 0.85 * span, time + span, 0.3)
        })
    })
}

/// The fewest tones that leave room for the transient's error. In the long run the rest all line up.
pub fn largest(tones: &[Mode], goal: Goal) -> Vec<Mode> {
    let mut tones = tones.to_vec();
    tones.sort_by(|a, b| b.residue.norm().total_cmp(&a.residue.norm()));
    let mut dropped = 0.0;
    while let Some(smallest) = tones.last().filter(|tone| dropped + tone.residue.norm() <= 0.5 * goal.allowed)
    {
        dropped += smallest.residue.norm();
        tones.pop();
    }
    tones
}
