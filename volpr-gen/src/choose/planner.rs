//! Gives each function of a result the cheapest way of evaluation that still meets the tolerance.
//!
//! Every way is built as a function, priced by running it, and scored by its time and its flash. The best
//! are then measured in turn, and the first that holds is kept. The sum of the terms, which has been
//! measured already, is the one to beat.

use crate::base::options::Precision;
use crate::base::progress;
use crate::plan::program::Function;
use crate::plan::ways::{self, Head, Outline, Tail, Way};
use crate::plan::{Clock, Program, Role, price};
use crate::prepare::Problem;
use crate::verify::{Candidate, Worst, measure, measure_against};
use std::rc::Rc;

/// The shares of the tolerance that a way may spend before rounding. The second is for where rounding is large.
const SHARES: [f64; 2] = [0.92, 0.5];
/// The tails that are combined with every head, and the ways that are measured for each share.
const TAILS_KEPT: usize = 2;
const MEASURED: usize = 3;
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
}

struct Planner<'a> {
    problem: &'a Problem,
    outline: &'a Outline<'a>,
    tolerance: f64,
    program: Program,
    /// The roles that have a new way, and the error of those.
    changed: Vec<Role>,
    worst: Worst,
}

/// Leaves a result as it is unless it has a tolerance to spend and is known whole before run time.
pub fn improve(problem: &Problem, mut result: Candidate) -> Candidate {
    let model = &problem.model;
    let tolerance = model.solver.tolerance.filter(|_| !model.solver.needs_series && model.open.is_empty());
    let outline = |tolerance| Outline::new(problem, &result.form, result.measured.error, tolerance);
    let Some((tolerance, outline)) = tolerance.and_then(|tolerance| Some((tolerance, outline(tolerance)?)))
    else {
        return result;
    };
    progress::report(format_args!("weighing the ways to evaluate it"));
    let (program, worst) = (result.program.clone(), Worst::default());
    let mut planner = Planner { problem, outline: &outline, tolerance, program, changed: Vec::new(), worst };
    (0..model.signals.len())
        .filter(|&signal| problem.peak(signal) > 0.0)
        .for_each(|signal| planner.plan(signal));
    let Planner { program, changed, worst, .. } = planner;
    if changed.is_empty() {
        return result;
    }
    // A fill that was kept may call a function that was not.
    let measured =
        worst.or(measure(problem, &program, program.public().filter(|role| !changed.contains(role))));
    if measured.error <= tolerance {
        (result.program, result.measured) = (program, measured);
    }
    result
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
    fn plan(&mut self, signal: usize) {
        let (cut, most_bytes) = (self.outline.cut(signal), Flash::of(self.problem).most_bytes());
        for clock in [Clock::Time, Clock::Ticks] {
            let parts = SHARES.map(|share| {
                let cut = &cut;
                std::cell::LazyCell::new(move || {
                    (cut.heads(clock, share, most_bytes), cut.tails(share, most_bytes))
                })
            });
            for role in [Role::One(signal, clock), Role::Fill(signal, clock)] {
                if self.program.function(role).is_none() {
                    continue;
                }
                let to_beat = score(self.problem, &self.program, role);
                for parts in &parts {
                    let mut offers = self.combined(role, &parts.0, &parts.1, cut.has_no_head());
                    if let Role::Fill(..) = role {
                        offers.push(self.offer(ways::singly(signal, clock), 0.0));
                    }
                    if role == Role::Fill(signal, Clock::Ticks) {
                        offers.extend(self.way(role, None, &(cut.recurrences(), 0.0)));
                    }
                    offers.retain(|offer| offer.score < to_beat);
                    offers.sort_by(|a, b| a.score.total_cmp(&b.score));
                    let mut best = offers.into_iter().take(MEASURED).peekable();
                    if best.peek().is_none() || best.any(|offer| self.accept(role, offer, cut.is_settled())) {
                        break;
                    }
                }
            }
        }
    }

    /// Every head with the tails that are best beside the smallest head.
    fn combined(&self, role: Role, heads: &[Head], tails: &[(Tail, f64)], has_no_head: bool) -> Vec<Offer> {
        let heads: Vec<Option<&Head>> =
            if has_no_head { vec![None] } else { heads.iter().map(Some).collect() };
        let size = |head: &&Option<&Head>| head.map(|head| head.pieces.rows.count * head.pieces.rows.width);
        let serves =
            |head: &&Option<&Head>| tails.iter().any(|tail| self.function(role, **head, &tail.0).is_some());
        let Some(&smallest) = heads.iter().filter(serves).min_by_key(size) else { return Vec::new() };
        let scored = |tail| Some((self.way(role, smallest, tail)?.score, tail));
        let mut ranked = Vec::from_iter(tails.iter().filter_map(scored));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let pairs = ranked.iter().take(TAILS_KEPT).flat_map(|tail| heads.iter().map(|&head| (head, tail.1)));
        pairs.filter_map(|(head, tail)| self.way(role, head, tail)).collect()
    }

    fn function(&self, role: Role, head: Option<&Head>, tail: &Tail) -> Option<Rc<Function>> {
        Way { head, tail, precision: self.program.precision, rate: self.program.rate.unwrap_or(1.0) }
            .function(role)
    }

    fn way(&self, role: Role, head: Option<&Head>, (tail, error): &(Tail, f64)) -> Option<Offer> {
        Some(self.offer(self.function(role, head, tail)?, head.map_or(*error, |head| head.error.max(*error))))
    }

    fn offer(&self, function: Rc<Function>, error: f64) -> Offer {
        let (role, program) = (function.role, self.program.with(function));
        Offer { score: score(self.problem, &program, role), program, error }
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
