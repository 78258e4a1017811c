//! The state from which a response has no transient, for `initial = "settled"`.
//!
//! The inputs are taken to have had their first form for ever. The equations are integrated for ever longer
//! spans, and after each the motion is tried as a rest and as a cycle (`cycle`). Unrelated tones have no cycle.
//! They are switched on ever earlier instead, until the state at t = 0 no longer depends on when.

mod cycle;

use super::outset::{Outset, Steady};
use super::rest::{Search, Statics};
use crate::base::error::{Error, Result};
use crate::base::progress;
use crate::base::text::short;
use crate::integrate::{Integration, Moment, Rhythm, Tape, acting_states};
use crate::read::model::{Model, Stability, System};
use cycle::Shooting;

/// Steps of the integrator times the number of unknowns, in one span. All spans then take a second or two.
const MOST_STEPS: usize = 40_000;
/// The spans double at most this often. Steps grow without limit on a drift, and do not end the search.
const MOST_SPANS: usize = 100;
/// The first span of a system that shows no time scale. One that is too short costs only a few doublings.
const SHORTEST_SPAN: f64 = 1e-12;
/// A state within this share of its size from a stable rest goes there.
const ARRIVING: f64 = 1e-3;
/// A state has forgotten its start once a longer past changes it by less than this share of its size.
const FORGOTTEN: f64 = 1e-9;
/// What a state that never leaves an unstable point is pushed by: this share of itself, and this much.
const NUDGE: [f64; 2] = [1e-6, 1e-20];

#[derive(Clone)]
pub struct Settled {
    /// At t = 0.
    pub slots: Vec<f64>,
    pub rhythm: Rhythm,
    /// The steps of one cycle, or for unrelated tones those of the whole past, and the inputs on them.
    pub edges: Vec<f64>,
    pub past: Steady,
}

struct Settling<'a> {
    outset: &'a Outset<'a>,
    steady: Steady,
    /// The states that act on the equations or are shown. Any other may go on turning.
    watched: Vec<usize>,
}

/// If a model asks to start settled, finds that motion at its usual values, and gives the model its initial values.
pub fn start(mut model: Model) -> Result<(Model, Option<Settled>)> {
    let Some(span) = model.equations().and_then(|system| system.settled) else { return Ok((model, None)) };
    let settled = Settled::find(&model, &model.usual_values())?;
    if let System::Equations(system) = &mut model.system {
        let given = |slot: usize| Ok((slot, model.graph.constant(settled.slots[slot], span)?));
        system.initial = system.state_slots().into_iter().map(given).collect::<Result<_>>()?;
    }
    Ok((model, Some(settled)))
}

impl Settled {
    pub fn moment(&self) -> Moment {
        Moment {
            time: 0.0,
            peaks: self.slots.iter().map(|value| value.abs()).collect(),
            slots: self.slots.clone(),
        }
    }

    /// At these values of the run-time parameters.
    pub fn find(model: &Model, open: &[f64]) -> Result<Self> {
        let system = model.equations().expect("only equations start settled");
        let outset = &Outset::new(model, system)?;
        if let Some(input) = outset.unsteady_input() {
            let message = format!(
                "`{}` does not start as a constant or as steady tones, so there is no motion to settle to",
                input.name
            );
            return Err(input.span.error(message).help(
                "leave out what grows or dies away; or, to start from rest under a bias, write `equilibrium = true` in place of `initial`",
            ));
        }
        progress::report(format_args!("waiting for the system to settle"));
        let acting = acting_states(model, system);
        let is_watched =
            |slot: &usize| acting.contains(slot) || model.signals.iter().any(|signal| signal.slot == *slot);
        let watched = system.state_slots().into_iter().filter(is_watched).collect();
        let (held, mut start) = (outset.held(open)?, Tape::new(model, system, open).initial());
        if !Statics::new(&held).has_values_at(&start) {
            start = Search::new(&held).near(&start).map_or(start, |root| root.slots);
        }
        let settling = Settling { outset, steady: outset.sustained(open, 0.0)?, watched };
        match settling.steady.timeline.period() {
            Some(period) => settling.forwards(start, period),
            None => settling.out_of_the_past(&start),
        }
    }
}

impl Settling<'_> {
    /// Under constant inputs, whose `period` is 0, or periodic ones.
    fn forwards(&self, mut slots: Vec<f64>, period: f64) -> Result<Settled> {
        let mut statics = Statics::new(&self.steady);
        let fastest = statics.poles(&slots).into_iter().flatten().map(|pole| pole.norm()).fold(0.0, f64::max);
        let first =
            [period, 1.0 / fastest].into_iter().find(|span| span.is_normal()).unwrap_or(SHORTEST_SPAN);
        let (mut sizes, mut elapsed, mut was_nudged) = (vec![0.0; slots.len()], 0.0, false);
        for span in spans(first) {
            let run = self.run(&self.steady, &slots, &sizes, span, elapsed)?;
            sizes.iter_mut().zip(&run.signals.peaks).for_each(|(size, peak)| *size = peak.max(*size));
            if let Some(settled) =
                (period == 0.0).then(|| self.at_rest(&mut statics, &slots, &run.end.slots, &sizes)).flatten()
            {
                return if was_nudged { Err(self.undecided()) } else { Ok(settled) };
            }
            let shooting = Shooting { steady: &self.steady, watched: &self.watched };
            if let Some(settled) = shooting.after(&run, &sizes, period) {
                return Ok(settled);
            }
            // Beside an angle that turns there is no equilibrium, but the other states repeat after any time.
            let has_others = self.watched.len() < self.outset.system.state_slots().len();
            if period == 0.0
                && has_others
                && self.is_near(&slots, &run.end.slots, &sizes, ARRIVING)
                && let Some(settled) = shooting.after(&run, &sizes, span)
            {
                return if was_nudged {
                    Err(self.undecided())
                } else {
                    Ok(Settled { rhythm: Rhythm::Rest, ..settled })
                };
            }
            let is_stuck = !was_nudged && self.is_near(&slots, &run.end.slots, &sizes, f64::EPSILON);
            (slots, elapsed) = (run.end.slots, elapsed + span);
            if is_stuck && (period > 0.0 || statics.examine(slots.clone()).stability == Stability::Unstable) {
                self.watched.iter().for_each(|&slot| slots[slot] += NUDGE[0] * slots[slot] + NUDGE[1]);
                was_nudged = true;
            }
            if self.is_costly(run.signals.steps()) {
                break;
            }
        }
        Err(self.restless(elapsed))
    }

    /// The rest that a span from `before` to `after` is heading for.
    fn at_rest(
        &self,
        statics: &mut Statics,
        before: &[f64],
        after: &[f64],
        sizes: &[f64],
    ) -> Option<Settled> {
        let slots = statics.solve(after).filter(|rest| self.is_near(rest, after, sizes, ARRIVING))?;
        let is_sure = match statics.examine(slots.clone()).stability {
            Stability::Stable => true,
            // One of many, as where an epidemic ends. Only having got there tells which.
            Stability::Neutral => {
                [before, after].iter().all(|state| self.is_near(&slots, state, sizes, FORGOTTEN))
            }
            Stability::Unstable => false,
        };
        let rates = statics.poles(&slots).into_iter().flatten().map(|pole| -pole.re);
        let span = rates.filter(|&rate| rate > 0.0).reduce(f64::min).map_or(1.0, f64::recip);
        is_sure.then(|| Settled {
            slots,
            rhythm: Rhythm::Rest,
            edges: vec![0.0, span],
            past: self.steady.clone(),
        })
    }

    fn out_of_the_past(&self, start: &[f64]) -> Result<Settled> {
        let fastest = self.steady.timeline.schedule().fastest;
        let (mut before, mut longest): (Option<Vec<f64>>, f64) = (None, 0.0);
        for span in spans(std::f64::consts::TAU / fastest) {
            let past = self.outset.sustained(&self.steady.open, span)?;
            let run = self.run(&past, start, &vec![0.0; start.len()], span, 0.0)?;
            let (slots, sizes) = (run.end.slots, &run.signals.peaks);
            if before.is_some_and(|before| self.is_near(&before, &slots, sizes, FORGOTTEN)) {
                return Ok(Settled { slots, rhythm: Rhythm::Unrelated, edges: run.signals.edges, past });
            }
            (before, longest) = (Some(slots), span);
            if self.is_costly(run.signals.steps()) {
                break;
            }
        }
        Err(self.restless(longest))
    }

    fn run(
        &self,
        steady: &Steady,
        slots: &[f64],
        sizes: &[f64],
        span: f64,
        elapsed: f64,
    ) -> Result<Integration> {
        let run = steady.run(slots, sizes, span).map_err(|_| self.restless(elapsed))?;
        match run.blow_up {
            Some(time) => Err(self.refusal(&run.ending.describe(&steady.model, elapsed + time))),
            None => Ok(run),
        }
    }

    fn is_costly(&self, steps: usize) -> bool {
        steps * self.outset.system.unknowns.len() > MOST_STEPS
    }

    fn is_near(&self, a: &[f64], b: &[f64], sizes: &[f64], share: f64) -> bool {
        self.watched.iter().all(|&slot| (a[slot] - b[slot]).abs() <= share * sizes[slot])
    }

    fn restless(&self, time: f64) -> Error {
        self.refusal(&format!(
            "by t = {} it has found no rest and no cycle that draws it back after a push",
            short(time)
        ))
    }

    fn undecided(&self) -> Error {
        self.refusal("it starts on an unstable equilibrium, and could leave it either way")
            .help("say where it rests with a guess under `equilibrium`")
    }

    fn refusal(&self, cause: &str) -> Error {
        let model = self.outset.model;
        let values = if model.open.is_empty() {
            String::new()
        } else {
            format!(" with {}", model.describe_values(&self.steady.open))
        };
        (self
            .outset
            .system
            .settled
            .unwrap_or_default()
            .error(format!("the system does not settle{values}: {cause}")))
        .help("give `initial` as values, or leave it out")
    }
}

fn spans(first: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(first), |span| Some(2.0 * span)).take(MOST_SPANS)
}
