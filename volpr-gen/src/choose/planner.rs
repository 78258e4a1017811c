//! Gives each function of a result the cheapest way of evaluation that still meets the tolerance.
//!
//! Every way is built as a function, priced by running it, and scored by its time and its flash. The best
//! are then measured in turn, and the first that holds is kept. The sum of the terms, which has been
//! measured already, is the one to beat.

use crate::base::error::Result;
use crate::base::options::Precision;
use crate::base::progress;
use crate::plan::fixed::{self, Bounds, Width};
use crate::plan::program::Function;
use crate::plan::ways::{self, Head, Outline, Tail, Way};
use crate::plan::{Clock, Program, Role, price};
use crate::prepare::Problem;
use crate::solve::form::Validity;
use crate::verify::{Candidate, Worst, measure, measure_against};
use std::cell::LazyCell;
use std::rc::Rc;

/// The shares of the tolerance that a way may spend before rounding. The second is for where rounding is large.
const SHARES: [f64; 2] = [0.92, 0.5];
/// The same in `f64`, where a few more pieces cost next to nothing, and leave room for a user who samples the peak.
const SHARES_IN_F64: [f64; 2] = [0.7, 0.4];
/// The tails that are combined with every head, and the ways that are measured for each share.
const TAILS_KEPT: usize = 2;
const MEASURED: usize = 3;
/// The same in each width of integers, which have no function to fall back on, and often miss.
const MEASURED_IN_INTEGERS: usize = 24;
/// No table is made that is this many times larger than what the model can afford.
const HOPELESS: usize = 32;

/// How a model weighs flash against time.
#[derive(Clone, Copy)]
enum Flash {
    /// A function of this size must be twice as fast as a tiny one.
    Dear(usize),
    /// Any function within this size will do.
    AtMost(usize),
}

impl Flash {
    fn of(problem: &Problem) -> Self {
        let output = &problem.model.output;
        // A few percent of a small microcontroller's flash, or a host's first cache.
        let usual = match output.precision {
            _ if output.is_fixed => 4 << 10,
            Precision::F64 => 32 << 10,
            Precision::F32 => 8 << 10,
        };
        output.flash.map_or(Self::Dear(usual), Self::AtMost)
    }

    fn most_bytes(self) -> usize {
        match self {
            Self::Dear(bytes) => HOPELESS * bytes,
            Self::AtMost(bytes) => bytes.max(HOPELESS << 12),
        }
    }
}

/// Lower is better. A function that is too large ranks by its size, behind all that are not.
pub fn score(problem: &Problem, program: &Program, role: Role) -> f64 {
    /// More than the time of any function.
    const TOO_LARGE: f64 = 1e9;
    let price = price(problem, program, role);
    match Flash::of(problem) {
        Flash::AtMost(most) if price.bytes.total() > most => TOO_LARGE * price.bytes.total() as f64,
        Flash::AtMost(_) => price.weight,
        Flash::Dear(dear) => {
            // A table that the function for one value has already costs its fill nothing more.
            let shared = match role {
                Role::Fill(signal, clock) => program.shared_bytes(role, Role::One(signal, clock)),
                _ => 0,
            };
            price.weight * (1.0 + ((price.bytes.total() - shared) as f64 / dear as f64).powi(2))
        }
    }
}

/// Of all the functions that users call.
pub fn total_score(problem: &Problem, program: &Program) -> f64 {
    program.public().map(|role| score(problem, program, role)).sum()
}

/// A function in place of another, and its error before rounding.
struct Offer {
    score: f64,
    program: Program,
    error: f64,
    width: Option<Width>,
}

struct Planner<'a> {
    problem: &'a Problem,
    outline: &'a Outline<'a>,
    tolerance: f64,
    program: Program,
    /// If the code is to be in integers.
    bounds: Option<Bounds>,
    /// The roles that have a new way, and the error of those.
    changed: Vec<Role>,
    worst: Worst,
}

/// Leaves a result as it is unless it has a tolerance to spend and is known whole before run time.
pub fn improve(problem: &Problem, mut result: Candidate) -> Result<Candidate> {
    let (model, is_fixed) = (&problem.model, problem.model.output.is_fixed);
    let tolerance = model.solver.tolerance.filter(|_| !model.solver.needs_series && model.open.is_empty());
    let outline = |tolerance| Outline::new(problem, &result.form, result.measured.error, tolerance);
    let beyond_integers =
        || fixed::refusal(model, "this response to that tolerance in tables of a sane size");
    let Some((tolerance, outline)) = tolerance.and_then(|tolerance| Some((tolerance, outline(tolerance)?)))
    else {
        return if is_fixed { Err(beyond_integers()) } else { Ok(result) };
    };
    progress::report(format_args!("weighing the ways to evaluate it"));
    let bounds = is_fixed.then(|| Bounds::of(problem));
    let program = match &bounds {
        Some(bounds) => {
            Program { functions: Vec::new(), scales: Some(bounds.scales()), ..result.program.clone() }
        }
        None => result.program.clone(),
    };
    let (changed, worst) = (Vec::new(), Worst::default());
    let mut planner = Planner { problem, outline: &outline, tolerance, program, bounds, changed, worst };
    let settles = (0..model.signals.len()).filter(|&signal| !planner.plan(signal)).count() == 0;
    let Planner { program, changed, worst, .. } = planner;
    if is_fixed && changed.len() < 2 * model.signals.len() {
        return Err(beyond_integers());
    } else if is_fixed && !settles {
        result.validity =
            Some(Validity::Ends("the table ends there, and every later value is the least integer".into()));
    } else if changed.is_empty() {
        return Ok(result);
    }
    // A fill that was kept may call a function that was not.
    let measured =
        worst.or(measure(problem, &program, program.public().filter(|role| !changed.contains(role))));
    if measured.error <= tolerance {
        (result.program, result.measured) = (program, measured);
    }
    Ok(result)
}

/// The warning for functions that no way fits into the model's `flash`.
pub fn oversize(problem: &Problem, program: &Program) -> Option<String> {
    let (most, largest) =
        (problem.model.output.flash?, program.public().map(|role| program.bytes(role).total()).max()?);
    (largest > most).then(|| {
        format!("the largest function takes about {largest} bytes, more than `flash = {most}`: no smaller way meets the tolerance")
    })
}

impl Planner<'_> {
    /// Returns whether the signal is seen to settle.
    fn plan(&mut self, signal: usize) -> bool {
        let (cut, most_bytes) = (self.outline.cut(signal), Flash::of(self.problem).most_bytes());
        let shares =
            if self.bounds.is_some() { SHARES } else { self.program.precision.pick(SHARES_IN_F64, SHARES) };
        let clocks = [(Clock::Time, self.bounds.is_none()), (Clock::Ticks, self.program.rate.is_some())];
        for (clock, _) in clocks.into_iter().filter(|clock| clock.1) {
            let parts = shares.map(|share| {
                let cut = &cut;
                LazyCell::new(move || (cut.heads(clock, share, most_bytes), cut.tails(share, most_bytes)))
            });
            for role in [Role::One(signal, clock), Role::Fill(signal, clock)] {
                let to_beat = self.program.function(role).map(|_| score(self.problem, &self.program, role));
                let can_call = self.program.function(Role::One(signal, clock)).is_some();
                // The rounding of integers is large, and a closer fit in a narrower width is often the cheapest.
                for parts in parts.chunks(if self.bounds.is_some() { SHARES.len() } else { 1 }) {
                    let combined =
                        parts.iter().flat_map(|own| self.combined(role, &own.0, &own.1, cut.has_no_head()));
                    let mut offers = Vec::from_iter(combined);
                    if role == Role::Fill(signal, clock) && can_call {
                        offers.push(self.offer(ways::singly(signal, clock), 0.0));
                    }
                    if role == Role::Fill(signal, Clock::Ticks) && self.bounds.is_none() {
                        offers.extend(self.way(role, None, &(cut.recurrences(), 0.0)));
                    }
                    offers.retain(|offer| to_beat.is_none_or(|score| offer.score < score));
                    offers.sort_by(|a, b| a.score.total_cmp(&b.score));
                    let count = if self.bounds.is_some() { MEASURED_IN_INTEGERS } else { MEASURED };
                    let mut seen = [0; Width::ALL.len()];
                    let is_due = |offer: &Offer| {
                        let seen = &mut seen[offer.width.map_or(0, |width| width as usize)];
                        *seen += 1;
                        *seen <= count
                    };
                    let mut best = offers.into_iter().filter(is_due).peekable();
                    if best.peek().is_none() || best.any(|offer| self.accept(role, offer, cut.is_settled())) {
                        break;
                    }
                }
            }
        }
        cut.is_settled()
    }

    /// Every head with the tails that are best beside the smallest head.
    fn combined(&self, role: Role, heads: &[Head], tails: &[(Tail, f64)], has_no_head: bool) -> Vec<Offer> {
        let heads: Vec<Option<&Head>> =
            if has_no_head { vec![None] } else { heads.iter().map(Some).collect() };
        let size = |head: &&Option<&Head>| head.map(|head| head.pieces.rows.count * head.pieces.rows.width);
        let serves =
            |head: &&Option<&Head>| tails.iter().any(|tail| self.function(role, **head, &tail.0).is_some());
        let Some(&smallest) = heads.iter().filter(serves).min_by_key(size) else { return Vec::new() };
        let scored = |tail| Some((self.way(role, smallest, tail).first()?.score, tail));
        let mut ranked = Vec::from_iter(tails.iter().filter_map(scored));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let pairs = ranked.iter().take(TAILS_KEPT).flat_map(|tail| heads.iter().map(|&head| (head, tail.1)));
        pairs.flat_map(|(head, tail)| self.way(role, head, tail)).collect()
    }

    fn function(&self, role: Role, head: Option<&Head>, tail: &Tail) -> Option<Rc<Function>> {
        Way { head, tail, precision: self.program.precision, rate: self.program.rate.unwrap_or(1.0) }
            .function(role)
    }

    /// As it is, or else in each width of integers.
    fn way(&self, role: Role, head: Option<&Head>, (tail, error): &(Tail, f64)) -> Vec<Offer> {
        let Some(function) = self.function(role, head, tail) else { return Vec::new() };
        let error = head.map_or(*error, |head| head.error.max(*error));
        let Some(bounds) = &self.bounds else { return vec![self.offer(function, error)] };
        let in_width = |width| {
            Some(Offer {
                width: Some(width),
                ..self.offer(fixed::function(&function, bounds, width).ok()?, error)
            })
        };
        Width::ALL.into_iter().filter_map(in_width).collect()
    }

    fn offer(&self, function: Rc<Function>, error: f64) -> Offer {
        let (role, program) = (function.role, self.program.with(function));
        Offer { score: score(self.problem, &program, role), program, error, width: None }
    }

    /// Takes an offer if it meets the tolerance: past the horizon too, where it relies on having settled.
    fn accept(&mut self, role: Role, Offer { program, error, .. }: Offer, is_settled: bool) -> bool {
        let truth = if is_settled { &self.outline.truth } else { &self.problem.cases[0].truth };
        let measured = measure_against(self.problem, &program, &[role], 0, truth);
        // The fit was checked at more places than the code can be run at.
        let measured = Worst { error: measured.error.max(error), ..measured };
        let holds = measured.error <= self.tolerance;
        if holds {
            (self.program, self.worst) = (program, self.worst.or(measured));
            self.changed.push(role);
        }
        holds
    }
}
