//! Integrates until the response has settled, and finds what it settles to.

use super::Goal;
use super::period::{self, ALIKE};
use super::tones::{combinations, harmonics, sum_at};
use crate::base::text::short;
use crate::integrate::{Future, Integration, Moment, Rhythm, integrate_finely, resume};
use crate::maths::algebra::Complex;
use crate::maths::prony::Mode;
use crate::prepare::Problem;

/// Each integration is this much longer than the one before, so all of those together cost less than it does.
const GROWTH: f64 = 2.5;
/// A state whose peak rises by this factor from one integration to the next keeps pace with the time.
const STEADY_RISE: f64 = 0.9 * GROWTH;
/// The most integrations: the last is 24,000 times as long as the first.
const MOST_RUNS: usize = 12;
/// The first spans this many time constants of the slowest pole, and periods of the excitation.
/// Over less, a slow transient would look settled.
const LEAST_SPAN: f64 = 6.0;
/// The beats that it takes to tell unrelated tones apart.
const LEAST_BEATS: f64 = 90.0;
/// The share of the error allowed by which the signals may differ from their tones where those were fitted.
const NEAR: f64 = 0.15;
/// The share of the tolerance by which any state may yet move, after the integration.
const STRAY: f64 = 0.1;
/// A level below this share of the error allowed is left out.
const NEGLIGIBLE: f64 = 0.01;
/// Tones times steps, which bounds the time spent on comparing them.
const MOST_WORK: usize = 400_000;

pub struct Settled {
    /// Its last third has settled.
    pub run: Integration,
    pub rhythm: Rhythm,
    /// For each signal, with phases at t = 0. A period with corners may have none that will do.
    pub tones: Option<Vec<Vec<Mode>>>,
}

/// One integration, and the signals in it.
struct Attempt<'a> {
    problem: &'a Problem,
    run: &'a Integration,
    goals: Vec<Goal<'a>>,
    /// How long it goes on after the excitation has taken its last form.
    span: f64,
}

impl Settled {
    /// `first` covers the horizon. Once an integration has `most_steps`, no longer one is tried.
    pub fn find(problem: &Problem, first: &Integration, tolerance: f64, most_steps: usize) -> Option<Self> {
        let (timeline, model) = (&problem.exact, &problem.model);
        if problem.early_end().is_some() || timeline.may_never_settle() {
            return None;
        }
        let from = timeline.last_start();
        let is_known = problem.steady_rhythm().is_some();
        let decay = if is_known { 0.0 } else { slowest_decay(problem) };
        let slowest = LEAST_SPAN * decay.max(timeline.period().unwrap_or(0.0));
        let mut span = slowest.max(first.end.time - from).max(problem.horizon / 4.0);
        let mut earlier: Option<Vec<f64>> = None;
        for _ in 0..MOST_RUNS {
            let run = if span == first.end.time - from {
                first.clone()
            } else {
                integrate_finely(model, timeline.schedule(), from + span).ok()?
            };
            if run.blow_up.is_some() {
                return None;
            }
            let attempt = Attempt { problem, run: &run, goals: Goal::all(problem, &run, tolerance), span };
            let future =
                Future { model, schedule: timeline.schedule(), open: &[], from: &run.end, span: span / 2.0 };
            let pattern = attempt.pattern();
            let is_free = matches!(pattern, Some((Rhythm::Free(_), _)));
            if let Some((rhythm, tones)) = pattern
                && (is_known
                    || future.outlook(rhythm, STRAY * tolerance * problem.cases[0].least_swing()).is_settled)
            {
                let tones = tones.or_else(|| attempt.fourier_series(rhythm));
                return Some(Self { run, rhythm, tones });
            }
            // A signal may repeat with a state that turns for ever, and that state never will.
            let grows = |peaks: Vec<f64>| {
                peaks.iter().zip(&run.end.peaks).any(|(then, now)| *now > STEADY_RISE * then)
            };
            let turns =
                std::mem::replace(&mut earlier, is_free.then(|| run.end.peaks.clone())).is_some_and(grows);
            if (is_free && turns) || attempt.goals.first()?.steps(from, from + span).len() > most_steps {
                break;
            }
            span *= GROWTH;
        }
        None
    }

    pub fn describe(&self, problem: &Problem) -> String {
        match self.rhythm {
            Rhythm::Rest => "to a constant".into(),
            Rhythm::Driven(period) => match problem.exact.period().map(|base| (period / base).round()) {
                Some(multiple) if multiple > 1.0 => {
                    format!(
                        "to a period of {}, a subharmonic of {multiple} periods of the excitation",
                        short(period)
                    )
                }
                _ => format!("to a period of {}, that of the excitation", short(period)),
            },
            Rhythm::Free(period) => format!("to an oscillation of its own, of period {}", short(period)),
            Rhythm::Unrelated => {
                format!("to sums and differences of {} unrelated tones", problem.exact.tones().len())
            }
        }
    }
}

/// The longest time constant of the linear part and of the excitation; 0 if nothing decays.
fn slowest_decay(problem: &Problem) -> f64 {
    let poles = problem.poles.iter().chain(problem.exact.lasting.iter().map(|lasting| &lasting.0));
    poles.filter(|pole| pole.re < 0.0).map(|pole| -1.0 / pole.re).fold(0.0, f64::max)
}

impl Attempt<'_> {
    /// The time that leaves this many thirds of the span.
    fn thirds_left(&self, thirds: f64) -> f64 {
        self.run.end.time - self.span * thirds / 3.0
    }

    /// What the signals seem to have settled to, and their tones if it took those to tell.
    fn pattern(&self) -> Option<(Rhythm, Option<Vec<Vec<Mode>>>)> {
        let (levels, start) = (self.levels(), self.thirds_left(1.0));
        let rhythm = match self.problem.exact.period() {
            Some(0.0) if levels.is_some() => Rhythm::Rest,
            Some(0.0) => Rhythm::Free(period::free(&self.goals, start)?),
            // A signal that is constant under a drive says nothing of the hidden states.
            Some(base) if levels.is_some() => Rhythm::Driven(base),
            Some(base) => Rhythm::Driven(period::driven(&self.goals, start, base)?),
            None => return Some((Rhythm::Unrelated, Some(levels.or_else(|| self.unrelated())?))),
        };
        Some((rhythm, levels))
    }

    /// The value of each signal, if all have kept theirs for half of the span.
    fn levels(&self) -> Option<Vec<Vec<Mode>>> {
        let end = self.run.end.time;
        let level = |goal: &Goal| {
            let level = Some(goal.at(end)).filter(|level| level.abs() > NEGLIGIBLE * goal.allowed);
            Vec::from_iter(level.map(|level| Mode { pole: Complex::ZERO, residue: level.into() }))
        };
        let tones: Vec<Vec<Mode>> = self.goals.iter().map(level).collect();
        stays_near(&self.goals, &tones, end - 0.5 * self.span, end, ALIKE).then_some(tones)
    }

    fn fourier_series(&self, rhythm: Rhythm) -> Option<Vec<Vec<Mode>>> {
        let (Rhythm::Driven(period) | Rhythm::Free(period)) = rhythm else { return None };
        // The harmonics of a drive are multiples of its very frequency, so that they keep in step with it.
        let frequency = match (rhythm, self.problem.exact.fundamental(), self.problem.exact.period()) {
            (Rhythm::Driven(_), Some(frequency), Some(base)) => frequency / (period / base).round(),
            _ => std::f64::consts::TAU / period,
        };
        let tones: Vec<Vec<Mode>> =
            self.goals.iter().map(|&goal| harmonics(goal, frequency)).collect::<Option<_>>()?;
        stays_near(&self.goals, &tones, self.thirds_left(1.0), self.run.end.time, NEAR).then_some(tones)
    }

    /// Fitted to the last third, and checked on the one before, since they will be used far from where they were fitted.
    fn unrelated(&self) -> Option<Vec<Vec<Mode>>> {
        let (timeline, start) = (&self.problem.exact, self.thirds_left(1.0));
        if self.span <= LEAST_BEATS * timeline.beat() {
            return None;
        }
        let driven = timeline.tones();
        let tones: Vec<Vec<Mode>> =
            self.goals.iter().map(|&goal| combinations(goal, &driven, start)).collect::<Option<_>>()?;
        (stays_near(&self.goals, &tones, self.thirds_left(2.0), start, NEAR) && self.holds_far_out(&tones))
            .then_some(tones)
    }

    /// Two tones too close to tell apart were fitted as one, which only shows much later. A stable system
    /// forgets where it started, so it is started afresh at such times and given a while to settle.
    fn holds_far_out(&self, tones: &[Vec<Mode>]) -> bool {
        /// Multiples of the run's length. Each is some 18 times the last, so that any slow beat is far out
        /// of phase at one of them, and none is a multiple of another, so that it is not in phase at all.
        const LATER: [f64; 4] = [7.3, 131.0, 2477.0, 41_011.0];
        /// Past this angle of the fastest tone, the rounding of the time itself would show.
        const LATEST_ANGLE: f64 = 1e7;
        /// A small power of the multiple keeps apart the times that this limit would make one.
        const APART: f64 = 0.05;
        /// Time constants in which the wrong start is forgotten, and the share of them that is then checked.
        const FORGETTING: f64 = 48.0;
        const CHECKED: f64 = 0.15;
        let (problem, end) = (self.problem, self.run.end.time);
        let fastest = problem.exact.tones().into_iter().fold(0.0, f64::max);
        let span = Some(FORGETTING * slowest_decay(problem))
            .filter(|&span| span > 0.0)
            .map_or(self.span, |span| span.min(self.span));
        LATER.into_iter().all(|factor| {
            let time = (factor * end).min(LATEST_ANGLE / fastest * factor.powf(APART)).max(end);
            let from = Moment { time, ..self.run.end.clone() };
            let far = resume(&problem.model, problem.exact.schedule(), &[], &from, time + span);
            far.ok().filter(|far| far.blow_up.is_none()).is_some_and(|far| {
                let goals: Vec<Goal> = self.goals.iter().map(|goal| goal.within(&far.signals)).collect();
                stays_near(&goals, tones, time + (1.0 - CHECKED) * span, time + span, 2.0 * NEAR)
            })
        })
    }
}

/// Whether each signal stays within a share of the error allowed of its tones, from `start` to `end`.
fn stays_near(goals: &[Goal], tones: &[Vec<Mode>], start: f64, end: f64, share: f64) -> bool {
    goals.iter().zip(tones).all(|(goal, tones)| {
        let mut probes = goal.some_probes(start, end, MOST_WORK / tones.len().max(1));
        probes.all(|(t, value)| (sum_at(tones, t) - value).abs() <= share * goal.allowed)
    })
}
