//! The course of a response until it has settled, from which its heads and tails are made.
//!
//! Pieces are fitted to an integration rather than to the terms, so that they have the whole tolerance to
//! spend. A tail that keeps only what lasts begins where the integration has come close to that for good.

use super::envelopes;
use super::steady::Steady;
use super::{Head, Pieces, Tail};
use crate::integrate::{Trajectory, integrate};
use crate::maths::piecewise::{Curve, Piecewise};
use crate::plan::channel::{Channel, first_tick};
use crate::plan::layout::Layout;
use crate::plan::program::{Clock, Value};
use crate::prepare::Problem;
use crate::solve::form::Form;
use std::f64::consts::TAU;
use std::rc::Rc;

/// The degrees that are tried, the highest first. Beyond them, powers lose more digits than pieces are saved.
const DEGREES: [usize; 9] = [11, 9, 7, 6, 5, 4, 3, 2, 1];
/// After this many degrees in a row that take too much flash, no lower one is tried.
const MISSES: usize = 3;
/// The share of the tolerance below which the terms that die away count as gone.
const GONE: f64 = 0.05;
/// The integration is at most this many horizons long. A longer transient is left to the terms.
const LONGEST: f64 = 8.0;
/// The settled response is compared over a period, and at least over this share of the time before.
const WINDOW: f64 = 0.1;
/// Of what the lasting terms leave of the tolerance, the share for the transient that a tail ignores.
const TRANSIENT_SHARE: f64 = 1.0 / 3.0;
/// The shares of each step of the integrator at which pieces are checked, and at which it is compared with a tail.
const CHECKED_AT: [f64; 3] = [0.0, 0.31, 0.67];
const COMPARED_IN_STEP: u32 = 12;
/// Envelopes are tried where a plain head of any degree takes more pieces than this.
const ENVELOPES_FROM: usize = 64;
/// An envelope that takes a piece for each cycle, and so many more for a fast start, is not slow.
const SHORT_ENVELOPES: usize = 32;
/// A line below this share of the tolerance gets no carrier.
const FAINT: f64 = 0.25;
/// An envelope of a higher degree costs more than the terms.
const ENVELOPE_DEGREES: [usize; 4] = [7, 5, 3, 2];
/// A head that ends at the horizon takes in a tick that falls on it.
const PAST_THE_HORIZON: f64 = 1.0 + 1e-14;
/// A head counts ticks in 31 bits.
const MOST_TICKS: f64 = i32::MAX as f64;
/// The fewest places at which one period is checked.
const PHASE_CHECKS: u32 = 1024;

pub struct Outline<'a> {
    problem: &'a Problem,
    form: &'a Form,
    /// The error of the form's own terms.
    error: f64,
    tolerance: f64,
    /// The true response, to the horizon or beyond.
    pub truth: Trajectory,
    /// For each signal, when its terms that die away are gone, if that is within the integration.
    gone: Vec<Option<f64>>,
}

/// One signal, cut in two.
pub struct Cut<'a> {
    outline: &'a Outline<'a>,
    signal: usize,
    /// Where the tail begins.
    time: f64,
    /// What the signal settles to by then, and how far it is from that at most.
    steady: Option<(Steady, f64)>,
}

impl<'a> Outline<'a> {
    /// `None` if the response cannot be integrated that far.
    pub fn new(problem: &'a Problem, form: &'a Form, error: f64, tolerance: f64) -> Option<Self> {
        let window = |signal: usize| {
            let (steady, last) = (Steady::of(form, signal)?, form.signals[signal].last()?);
            let table =
                Layout::new(problem, signal, GONE * tolerance).table(std::slice::from_ref(last), None, None);
            let life =
                table.modes.iter().map(|mode| mode.until).filter(|life| life.is_finite()).fold(0.0, f64::max);
            let gone = form.cycle.map_or(last.start + life, |cycle| cycle.start).max(problem.horizon);
            let period = steady.fundamental().filter(|&tone| tone > 0.0).map_or(0.0, |tone| TAU / tone);
            Some([gone, gone + period.max(WINDOW * gone)])
                .filter(|window| window[1] <= LONGEST * problem.horizon)
        };
        let windows = Vec::from_iter((0..form.signals.len()).map(window));
        let follow = |end: f64| match end > problem.horizon {
            true => integrate(&problem.model, problem.exact.schedule(), &[], end)
                .ok()
                .filter(|run| run.blow_up.is_none())
                .map(|run| run.signals),
            false => Some(problem.cases[0].truth.clone()),
        };
        let least = form.end.unwrap_or(problem.horizon);
        let end = windows.iter().flatten().map(|window| window[1]).fold(least, f64::max);
        let gone = windows.iter().map(|window| window.map(|window| window[0])).collect();
        Some(Self { problem, form, error, tolerance, truth: follow(end)?, gone })
    }

    pub fn cut(&self, signal: usize) -> Cut<'_> {
        match self.settling(signal) {
            Some((time, steady)) => Cut { outline: self, signal, time, steady: Some(steady) },
            None => {
                let time = self.form.end.unwrap_or(self.problem.horizon * PAST_THE_HORIZON);
                Cut { outline: self, signal, time, steady: None }
            }
        }
    }

    fn settling(&self, signal: usize) -> Option<(f64, (Steady, f64))> {
        let (gone, steady) = (self.gone[signal]?, Steady::of(self.form, signal)?);
        let gap = |t: f64| self.problem.cases[0].relative(signal, self.truth.at(signal, t) - steady.at(t));
        let backwards = || {
            let shares =
                || (0..COMPARED_IN_STEP).rev().map(|k| (f64::from(k) + 0.5) / f64::from(COMPARED_IN_STEP));
            self.truth
                .edges
                .windows(2)
                .rev()
                .flat_map(move |e| shares().map(move |x| e[0] + x * (e[1] - e[0])))
        };
        // Unrelated tones meet in phases that no window shows.
        let unseen = if steady.fundamental().is_some() { 0.0 } else { self.error };
        let lasting = backwards().take_while(|&t| t >= gone).map(gap).fold(unseen, f64::max);
        let allowed = lasting + TRANSIENT_SHARE * (self.tolerance - lasting);
        let time = backwards().take_while(|&t| gap(t) <= allowed).last()?;
        let time = if backwards().last() == Some(time) && gap(0.0) <= allowed { 0.0 } else { time };
        (lasting < self.tolerance).then_some((time, (steady, allowed)))
    }
}

impl Cut<'_> {
    /// Whether the tail holds from the start.
    pub fn has_no_head(&self) -> bool {
        self.time == 0.0
    }

    /// Whether the tail was checked past the horizon.
    pub fn is_settled(&self) -> bool {
        self.steady.is_some()
    }

    fn peak(&self) -> f64 {
        self.outline.problem.cases[0].peak(self.signal)
    }

    /// Covers of ever lower degree, until one would take more than `most_bytes`.
    fn covers(&self, curve: Curve, allowed: f64, most_bytes: usize) -> Vec<Piecewise> {
        let number = self.outline.problem.model.output.precision.bytes() * curve.factors(0.0).count();
        let slowest = curve.carriers.iter().copied().filter(|&frequency| frequency > 0.0).reduce(f64::min);
        let most =
            slowest.map_or(usize::MAX, |slowest| SHORT_ENVELOPES + (slowest * curve.end / TAU) as usize);
        let cover = |degree: usize| {
            curve.cover(degree, allowed * self.peak(), most.min(most_bytes / number / (degree + 1)))
        };
        // A curve that is too rough for one degree may yet suit a lower one, which wastes less.
        let mut misses = 0;
        let degrees = if curve.carriers.is_empty() { &DEGREES[..] } else { &ENVELOPE_DEGREES };
        let tried =
            degrees.iter().copied().chain(curve.is_discrete.then_some(0)).map(cover).take_while(|cover| {
                misses = if cover.is_some() { 0 } else { misses + 1 };
                misses < MISSES
            });
        tried.flatten().collect()
    }

    /// `share` is that of the tolerance which a head may spend before rounding.
    pub fn heads(&self, clock: Clock, share: f64, most_bytes: usize) -> Vec<Head> {
        let Outline { problem, tolerance, truth, .. } = self.outline;
        let precision = problem.model.output.precision;
        let (unit, end) = match (clock, problem.model.output.sample_rate) {
            (Clock::Ticks, Some(rate)) => (rate, first_tick(self.time, rate)),
            _ => (1.0, precision.round(self.time)),
        };
        let is_discrete = clock == Clock::Ticks;
        if end == 0.0 || (is_discrete && end > MOST_TICKS) {
            return Vec::new();
        }
        let heads = |curve, carriers: &[_]| {
            let head = |cover: Piecewise| Head {
                // Integers need the fraction of a piece, which has the same bound in every zone.
                pieces: Pieces::new(&cover, unit, is_discrete && !problem.model.output.is_fixed, precision),
                carriers: carriers.to_vec(),
                end,
                error: cover.error / self.peak(),
            };
            Vec::from_iter(self.covers(curve, share * tolerance, most_bytes).into_iter().map(head))
        };
        let steps = truth.edges.windows(2);
        let landmarks =
            Vec::from_iter(steps.flat_map(|e| CHECKED_AT.map(|x| unit * (e[0] + x * (e[1] - e[0])))));
        let at = |position: f64| truth.at(self.signal, position / unit);
        let curve = Curve { at: &at, carriers: &[], end, is_discrete, landmarks: &landmarks };
        let mut all = heads(curve, &[]);
        // Where plain pieces are few, nothing beats them.
        if all.iter().all(|head| head.pieces.rows.count > ENVELOPES_FROM) {
            let carriers =
                envelopes::carriers(truth, self.signal, self.time, FAINT * tolerance * self.peak());
            let frequencies = Vec::from_iter(carriers.iter().map(|carrier| carrier.frequency / unit));
            if !carriers.is_empty() {
                all.extend(heads(Curve { carriers: &frequencies, ..curve }, &carriers));
            }
        }
        all
    }

    /// Each with its error before rounding.
    pub fn tails(&self, share: f64, most_bytes: usize) -> Vec<(Tail, f64)> {
        let Outline { problem, form, error, tolerance, .. } = *self.outline;
        let terms = |form: &Form, budget: f64, error: f64| {
            let channel =
                Rc::new(Channel::new(&Layout::new(problem, self.signal, budget), form, 0, None, None));
            vec![(Tail::Terms(channel.clone()), error), (Tail::Recurrences(channel), error)]
        };
        let Some((steady, spent)) = &self.steady else {
            return match form.end {
                _ if problem.model.output.is_fixed => vec![(Tail::Nothing, 0.0)],
                Some(_) => vec![(Tail::Nothing, 0.0)],
                None => terms(&form.rest_of(self.signal, self.time), 0.0, error),
            };
        };
        let left = share * (tolerance - spent);
        let frequency = steady.fundamental();
        if frequency == Some(0.0) {
            return vec![(Tail::Constant(Value::Real(steady.at(0.0))), *spent)];
        }
        // A layout spends half its budget on dropping modes, and the rest on ending those that die.
        let mut tails =
            terms(&steady.form, 2.0 * left, if frequency.is_some() { *spent } else { spent + left });
        if let Some(frequency) = frequency {
            let turn = f64::from(u32::BITS).exp2();
            let unit = turn * frequency / TAU;
            let even = (0..PHASE_CHECKS).map(|k| turn * f64::from(k) / f64::from(PHASE_CHECKS));
            let mut landmarks = Vec::from_iter(even.chain(steady.corners().iter().map(|time| time * unit)));
            landmarks.sort_by(f64::total_cmp);
            let at = |position: f64| steady.at(position / unit);
            let curve = Curve { at: &at, carriers: &[], end: turn, is_discrete: true, landmarks: &landmarks };
            tails.extend(self.covers(curve, left, most_bytes).iter().map(|cover| {
                let pieces = Pieces::new(cover, unit, false, problem.model.output.precision);
                (Tail::Phase(pieces, frequency), spent + cover.error / self.peak())
            }));
        }
        tails
    }

    /// All the terms from the start, as recurrences.
    pub fn recurrences(&self) -> Tail {
        let Outline { problem, form, error, tolerance, .. } = *self.outline;
        let layout = Layout::new(problem, self.signal, 0.5 * (tolerance - error));
        Tail::Recurrences(Rc::new(Channel::new(&layout, form, self.signal, None, None)))
    }
}
