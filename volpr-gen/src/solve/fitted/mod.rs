//! A closed form that is fitted to the integrated equation, for where no series reaches.
//!
//! The last piece is the settled response plus a Prony sum for what remains. Where one sum cannot
//! start at 0, polynomials cover the time before it. The fit is made to an integration of its own,
//! so the verification that follows sees other steps and other points.

mod polynomials;
mod remainder;
mod settled;
mod tones;

use super::form::Validity;
use crate::base::error::Result;
use crate::base::options::Precision;
use crate::base::progress;
use crate::base::text::short;
use crate::integrate::{Integration, Trajectory, integrate_finely};
use crate::maths::algebra::{Complex, Monomial, Part};
use crate::maths::prony::Mode;
use crate::prepare::Problem;
use crate::solve::form::{Family, Form, Piece, Term};
use remainder::Transient;
use settled::Settled;

/// One signal of the integration, and how closely it is to be followed.
#[derive(Clone, Copy)]
struct Goal<'a> {
    run: &'a Trajectory,
    signal: usize,
    /// In the signal's unit.
    allowed: f64,
    precision: Precision,
}

impl Goal<'_> {
    fn at(&self, t: f64) -> f64 {
        self.run.at(self.signal, t)
    }

    /// The integrator's steps that overlap a span.
    fn steps(&self, from: f64, to: f64) -> std::ops::Range<usize> {
        let edges = &self.run.edges[..self.run.steps()];
        edges.partition_point(|&edge| edge <= from).saturating_sub(1)
            ..edges.partition_point(|&edge| edge < to)
    }

    /// Times and values within a span, which crowd where the response is fast and are on no grid.
    fn probes(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        let of_step = move |step: usize| {
            let (start, end) = (self.run.edges[step].max(from), self.run.edges[step + 1].min(to));
            [1e-6, 0.17, 0.38, 0.57, 0.81].map(|fraction| start + fraction * (end - start))
        };
        self.steps(from, to).flat_map(of_step).map(|t| (t, self.at(t)))
    }

    /// Whether terms of this total size still leave room for the error allowed, once rounded.
    fn can_bear(&self, bulk: f64) -> bool {
        bulk * self.precision.pick(2e-15, 3e-7) <= self.allowed
    }
}

fn term(pole: Complex, scale: f64, coefficients: Vec<Complex>) -> Term {
    Term {
        pole,
        basis: Family::Powers { scale },
        coefficients,
        monomial: Monomial::ONE,
        order: 0,
        part: Part::Forced,
    }
}

fn piece(start: f64, modes: impl IntoIterator<Item = Mode>) -> Piece {
    Piece { start, terms: modes.into_iter().map(|mode| term(mode.pole, 1.0, vec![mode.residue])).collect() }
}

fn size(pieces: &[Piece]) -> usize {
    pieces.iter().flat_map(|piece| &piece.terms).map(|term| term.coefficients.len()).sum()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    /// Gives up on a response that does not settle soon.
    Brief,
    /// Waits long, and then makes do with the horizon.
    Full,
}

/// The integrations that a fit follows. Forms of any closeness can be made from them.
pub struct Fitting<'a> {
    problem: &'a Problem,
    /// What the response settles to, or else an integration over the horizon.
    settled: Result<Settled, Integration>,
    /// The error below which a fit would only follow rounding.
    pub floor: f64,
}

impl<'a> Fitting<'a> {
    pub fn new(problem: &'a Problem, tolerance: f64, patience: Patience) -> Result<Self> {
        progress::report(format_args!("waiting for the response to settle"));
        let first = integrate_finely(&problem.model, problem.exact.schedule(), end(problem))?;
        let floor = floor(problem, &first, tolerance)?;
        let most_steps = if patience == Patience::Full { 40_000 } else { 10_000 };
        let settled = Settled::find(problem, tolerance.max(floor), most_steps).ok_or(first);
        if settled.is_err() && patience == Patience::Brief {
            return Err(problem.model.solver.span.error("the response does not settle"));
        }
        Ok(Self { problem, settled, floor })
    }

    /// A form that follows the integration to within this fraction of the peak.
    pub fn form(&self, closeness: f64) -> Form {
        let (problem, settled) = (self.problem, self.settled.as_ref().ok());
        let run = self.settled.as_ref().map_or_else(|first| first, |settled| &settled.run);
        let breaks = breaks(problem, run);
        let mut form = Form { end: settled.is_none().then(|| end(problem)), ..Form::default() };
        for signal in 0..problem.model.signals.len() {
            progress::report(format_args!("fitting {}", problem.model.signals[signal].name));
            let goal = goal(problem, &run.signals, signal, closeness);
            form.signals.push(match settled {
                Some(settled) => for_all_time(problem, goal, &settled.tones[signal], &breaks),
                None => up_to(problem, goal, end(problem), &breaks),
            });
        }
        form
    }

    /// Lines for the summary.
    pub fn notes(&self) -> Vec<(&'static str, String)> {
        let origin =
            "to one solution, from these initial conditions; from others the system may settle differently";
        let settled = self.settled.as_ref().ok().map(|settled| ("settled", settled.description.clone()));
        [("fitted", origin.into())].into_iter().chain(settled).collect()
    }

    pub fn validity(&self) -> Option<Validity> {
        match &self.settled {
            Err(_) if self.problem.blow_up.is_some() => None,
            Err(_) => Some(Validity::Ends(
                "no settled response was found (chaos, no damping, or a drift), and every later value is NaN"
                    .into(),
            )),
            Ok(settled) if settled.drifts => {
                Some(Validity::Ends("nothing drives the oscillation, so its phase slowly drifts".into()))
            }
            Ok(settled) => Some(Validity::Lasting(format!(
                "the response settles, which was checked up to t = {}",
                short(settled.run.end.time)
            ))),
        }
    }
}

/// A fit that stops at the horizon goes a little further, so that rounding cannot step over its end.
fn end(problem: &Problem) -> f64 {
    1.001 * problem.horizon
}

/// The error below which a fit would only follow rounding. Chaos makes that grow past any tolerance.
fn floor(problem: &Problem, run: &Integration, tolerance: f64) -> Result<f64> {
    let gaps = || problem.cases[0].differences(&run.signals);
    let widest = gaps().map(|gap| gap.1).fold(0.0, f64::max);
    let Some((time, _)) = gaps().find(|gap| gap.1 > (0.2 * tolerance).max(1e-8)) else {
        return Ok((5.0 * widest).max(problem.model.output.precision.pick(1e-11, 1e-6)));
    };
    let message = format!(
        "the tolerance {tolerance:e} cannot be verified: two careful integrations of the equation part at t = {}, and by up to {widest:.1e} of the peak",
        short(time)
    );
    Err(problem
        .model
        .solver
        .span
        .error(message)
        .help("the response is chaotic, or too sensitive: set `horizon` below that time"))
}

/// `tolerance` is a fraction of the peak over the horizon.
fn goal<'a>(problem: &Problem, run: &'a Trajectory, signal: usize, tolerance: f64) -> Goal<'a> {
    let peak = Some(problem.cases[0].peak(signal)).filter(|&peak| peak > 0.0).unwrap_or(run.peaks[signal]);
    Goal { run, signal, allowed: tolerance * peak, precision: problem.model.output.precision }
}

/// The times at which the response may have a corner or a jump.
fn breaks(problem: &Problem, run: &Integration) -> Vec<f64> {
    let mut breaks = [&problem.exact.starts[..], &run.corners].concat();
    breaks.sort_by(f64::total_cmp);
    breaks
}

fn for_all_time(problem: &Problem, goal: Goal, settled: &[Mode], breaks: &[f64]) -> Vec<Piece> {
    let kept = settled::largest(settled, goal);
    let mut best: Option<Vec<Piece>> = None;
    let transient = Transient::new(goal, settled, &kept, problem.exact.last_start());
    for start in transient.starts() {
        let mut pieces = polynomials::cover(goal, 0.0, start, breaks);
        let room =
            best.as_ref().map_or(usize::MAX, |best| size(best).saturating_sub(size(&pieces) + kept.len()));
        if room == 0 {
            break;
        }
        if let Some(modes) = transient.decaying(start, room) {
            let moved =
                kept.iter().map(|tone| Mode { residue: tone.residue * (tone.pole * start).exp(), ..*tone });
            pieces.push(piece(start, moved.chain(modes)));
            best = Some(pieces);
            if start == 0.0 {
                break;
            }
        }
    }
    best.expect("from the last start on, the settled response alone will do")
}

fn up_to(problem: &Problem, goal: Goal, end: f64, breaks: &[f64]) -> Vec<Piece> {
    let mut pieces = polynomials::cover(goal, 0.0, end, breaks);
    let start = problem.exact.last_start();
    if start < end {
        let mut others = polynomials::cover(goal, 0.0, start, breaks);
        if let Some(modes) = remainder::whole(goal, start, end, size(&pieces).saturating_sub(size(&others))) {
            others.push(piece(start, modes));
            pieces = others;
        }
    }
    pieces
}
