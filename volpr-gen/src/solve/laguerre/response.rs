//! Takes the filters through the pieces of the excitation, and gathers the orders into a closed form.

use super::brief::{Accuracy, Span};
use super::modal::{Modal, Remedies, Solved};
use super::{Order, Shares};
use crate::base::error::{Error, Result};
use crate::base::{limits, progress};
use crate::maths::algebra::{Algebra, Complex, ROUNDING, Stretch, Sum, size};
use crate::prepare::Problem;
use crate::prepare::series::{Atom, Combination};
use crate::solve::form::{Family, Form, Piece, Term};

/// `drives` holds what each bank of filters is given. Terms may be dropped that add up to the fraction
/// `resolution` of a signal's peak.
pub fn respond(problem: &Problem, drives: &[Combination], orders: &[Order], resolution: f64) -> Result<Form> {
    let (model, timeline) = (&problem.model, &problem.timeline);
    let precision = model.output.precision;
    let orders = orders.iter().filter(|order| order.signals.iter().any(|shares| !shares.is_empty()));
    let orders: Vec<Modal> = orders.map(|order| Modal::new(order, drives.len(), precision)).collect();
    let mut walk = Walk {
        states: vec![Shares::new(); orders.len()],
        accuracy: Accuracy {
            peaks: (0..model.signals.len()).map(|signal| problem.peak(signal)).collect(),
            resolution: (resolution / (2 * orders.len().max(1)) as f64).max(precision.pick(1e-14, 1e-8)),
            cancellation: precision.pick(4e4, 20.0),
        },
        orders,
        resolution,
        needs_parts: model.solver.needs_parts,
        form: Form { signals: vec![Vec::new(); model.signals.len()], ..Form::default() },
        span: f64::INFINITY,
        stored: 0,
    };
    // Polynomials are the cheaper form of a short piece, but they have no parts.
    let has_many =
        timeline.has_windows() || timeline.starts.len() > if model.solver.needs_parts { 200 } else { 8 };
    for (index, &start) in timeline.starts.iter().enumerate() {
        let (mut algebra, inputs) = problem.piece(timeline, index)?;
        let stretch = algebra.stretch;
        let unit = Sum::polynomial(stretch, 1.0, &[1.0]);
        let input = |atom: &Atom| if let Atom::Input(index) = *atom { &inputs[index] } else { &unit };
        let sum = |drive: &Combination| Sum::combination(drive.iter().map(|(atom, c)| (c, input(atom))));
        let drives: Vec<Sum> = drives.iter().map(sum).collect::<Result<_>>()?;

        let radians = walk.radians(&drives, stretch);
        if has_many && radians < 40.0 || !walk.by_poles(start, &mut algebra, &drives, radians < 4000.0)? {
            walk.by_polynomials(start, stretch, &drives)?;
        }
    }
    Ok(walk.form)
}

struct Walk<'a> {
    orders: Vec<Modal<'a>>,
    /// For each order, the states where the form ends so far.
    states: Vec<Shares>,
    accuracy: Accuracy,
    resolution: f64,
    needs_parts: bool,
    form: Form,
    /// The longest span that is worth trying as a polynomial.
    span: f64,
    stored: usize,
}

fn fastest(drives: &[Sum]) -> f64 {
    drives.iter().flat_map(|drive| &drive.0).map(|term| size(term.key.pole)).fold(0.0, f64::max)
}

/// The largest modulus of each coefficient's share of a term.
fn bulks(term: &Term, stretch: Stretch) -> impl DoubleEndedIterator<Item = f64> {
    term.coefficients
        .iter()
        .enumerate()
        .map(move |(power, &c)| size(c) * term.basis.weight(stretch, term.pole, power))
}

fn bulk(terms: &[Term], stretch: Stretch) -> f64 {
    terms.iter().flat_map(|term| bulks(term, stretch)).sum()
}

impl Walk<'_> {
    /// About how far the fastest term turns in a piece.
    fn radians(&self, drives: &[Sum], stretch: Stretch) -> f64 {
        if stretch.last {
            return f64::INFINITY;
        }
        let speed =
            |modal: &Modal| modal.order.order as f64 * size(modal.order.basis.pole).max(fastest(drives));
        self.orders.iter().map(speed).fold(0.0, f64::max) * stretch.length
    }

    /// Adds a piece by poles and residues, unless they cancel too much and it `may_decline`.
    fn by_poles(
        &mut self,
        start: f64,
        algebra: &mut Algebra,
        drives: &[Sum],
        may_decline: bool,
    ) -> Result<bool> {
        let (stretch, peaks) = (algebra.stretch, &self.accuracy.peaks);
        let (mut signals, mut ends, mut blurred) = (vec![Vec::new(); peaks.len()], Vec::new(), false);
        for (modal, state) in self.orders.iter().zip(&self.states) {
            if stretch.last {
                progress::report(format_args!("solving order {}", modal.order.order));
            }
            let (solved, excess, blurs) = self.least_cancelling(modal, algebra, drives, state)?;
            if may_decline && excess > 1.0 {
                return Ok(false);
            }
            for ((all, mut terms), peak) in signals.iter_mut().zip(solved.terms).zip(peaks) {
                let bulk = bulk(&terms, stretch);
                if !bulk.is_finite() {
                    return Err(overflow());
                }
                trim(
                    &mut terms,
                    stretch,
                    (self.resolution * peak / self.orders.len() as f64).max(ROUNDING * bulk),
                );
                all.append(&mut terms);
            }
            ends.push(solved.end);
            blurred |= blurs;
        }
        self.form.parts_blurred |= blurred;
        self.push(start, signals, ends).map(|()| true)
    }

    /// Applies ever stronger remedies, which cost terms, until the precision bears the cancellation.
    /// Also returns by what factor it falls short of that, and whether the parts are blurred.
    fn least_cancelling(
        &self,
        modal: &Modal,
        algebra: &mut Algebra,
        drives: &[Sum],
        state: &Shares,
    ) -> Result<(Solved, f64, bool)> {
        let (stretch, bearable) = (algebra.stretch, 5.0 * self.accuracy.cancellation);
        let mut attempt = |remedies: &Remedies| {
            let solved = modal.solve(algebra, drives, state, remedies)?;
            let excess = |(terms, peak): (&Vec<Term>, &f64)| match bulk(terms, stretch) {
                0.0 => 0.0,
                bulk if bulk.is_nan() => f64::INFINITY,
                bulk => bulk / (bearable * peak),
            };
            let excess = solved.terms.iter().zip(&self.accuracy.peaks).map(excess).fold(0.0, f64::max);
            Ok((solved, excess, remedies.blur_parts()))
        };
        let lenient = 20.0 * bearable;
        let rungs = [[lenient; 2], [0.2 * bearable, lenient], [2.0, lenient], [2.0, 8.0]];
        let mut rungs = Vec::from(rungs.map(|allowed| modal.remedies(drives, allowed)));
        // Polynomials for a piece this short have fewer terms than the stronger remedies bring.
        if self.radians(drives, stretch) < 400.0 && !self.needs_parts {
            rungs.truncate(1);
        }
        rungs.dedup();
        let mut best = attempt(&rungs[0])?;
        for remedies in &rungs[1..] {
            if best.1 > 1.0
                && let Ok(next) = attempt(remedies)
                && next.1 <= best.1 / 3.0
            {
                best = next;
            }
        }
        Ok(best)
    }

    /// Adds a piece as polynomials, on as few equal spans as will do.
    fn by_polynomials(&mut self, start: f64, stretch: Stretch, drives: &[Sum]) -> Result<()> {
        let speed = |modal: &Modal| modal.order.order as f64 * modal.bank.speed().max(fastest(drives));
        // What has not converged on a span as short as this is rounding error.
        let shortest = 0.5 / self.orders.iter().map(speed).fold(0.0, f64::max);
        let mut from = 0.0;
        loop {
            let spans = ((stretch.length - from) / self.span.min(8.0 / fastest(drives))).ceil().max(1.0);
            let length = (stretch.length - from) / spans;
            let span = Span::new(drives, stretch, from, length, &self.accuracy);
            let (mut signals, mut ends) = (vec![Vec::new(); self.form.signals.len()], Vec::new());
            let mut converged = true;
            for (modal, state) in self.orders.iter().zip(&self.states) {
                let solved = span.solve(modal.order, &modal.bank, state)?;
                signals.iter_mut().zip(solved.terms).for_each(|(all, terms)| all.extend(terms));
                ends.push(solved.end);
                converged &= solved.converged;
            }
            // Towards the start of a steep input, shorter spans also mend a polynomial that cancels.
            if !converged && length > shortest.min(stretch.length / 8.0) {
                self.span = 0.6 * length;
                continue;
            }
            if !ends.iter().flat_map(Shares::values).flatten().all(|x| x.is_finite()) {
                return Err(overflow());
            }
            self.form.parts_blurred |= signals.iter().any(|terms| !terms.is_empty());
            self.push(start + from, signals, ends)?;
            (from, self.span) = (from + length, 1.05 * self.span);
            if spans == 1.0 {
                return Ok(());
            }
        }
    }

    fn push(&mut self, start: f64, signals: Vec<Vec<Term>>, states: Vec<Shares>) -> Result<()> {
        for (pieces, terms) in self.form.signals.iter_mut().zip(signals) {
            self.stored += 1 + terms.iter().map(|term| 1 + term.coefficients.len()).sum::<usize>();
            pieces.push(Piece { start, terms });
        }
        self.states = states;
        if self.stored > limits::COEFFICIENTS {
            return Err(
                limits::exceeded("coefficients", limits::COEFFICIENTS).help("lower the order or the degree")
            );
        }
        Ok(())
    }
}

fn overflow() -> Error {
    Error::new("the series overflows within the horizon").help("shorten `horizon`, or lower `order`")
}

/// Drops the highest coefficients of each term, up to an equal share of `allowance`.
fn trim(terms: &mut Vec<Term>, stretch: Stretch, allowance: f64) {
    let share = allowance / terms.len() as f64;
    for term in terms.iter_mut() {
        let mut dropped = 0.0;
        let negligible = bulks(term, stretch).rev().take_while(|bulk| {
            dropped += bulk;
            dropped <= share
        });
        let kept = term.coefficients.len() - negligible.count();
        term.coefficients.truncate(kept);
        // L₀ is 1, so this is a plain exponential.
        if kept == 1 {
            term.basis = Family::Powers { scale: stretch.rate(term.pole) };
        }
    }
    terms.retain(|term| term.coefficients.iter().any(|&c| c != Complex::ZERO));
}
