//! Takes the filters through the pieces of the excitation, and gathers the orders into a closed form.
//!
//! Each order is a polynomial in the states of a bank of linear filters. The excitation has one formula on
//! each piece of time, so the pieces are solved in turn, each from the states at which the last one ended.
//!
//! A piece is solved in one of two ways. By poles and residues (`modal`), the states are a forced part plus
//! a natural part, and the order becomes exponentials and Laguerre functions. If a pole of the input is near
//! that of the basis, the two parts are large and cancel. The remedies are then to expand that input in
//! Laguerre functions too, or to give up the carriers of a Kautz basis. If the piece is short, or the
//! remedies fail, it is cut into spans on which each order is a polynomial in time (`brief`). A span shrinks
//! until its polynomial converges, and the next ones slowly grow again.

use super::brief::{Accuracy, Span};
use super::modal::{Modal, Remedies, Solved};
use super::{Order, Shares};
use crate::base::error::Result;
use crate::base::{limits, progress};
use crate::maths::algebra::{Algebra, Coefficient, Complex, ROUNDING, Stretch, Sum, size};
use crate::prepare::Problem;
use crate::prepare::series::{Atom, Combination};
use crate::solve::form::{Family, Form, Piece, Term};

/// Chebyshev coefficients below this share of the peak are the rounding of the values that they come from.
const FINEST_F64: f64 = 1e-14;
/// In `f32`, those below this share would not change the printed sum.
const FINEST_F32: f64 = 1e-8;
/// The factor by which a polynomial's coefficients may outweigh it, which leaves about 11 digits.
const CANCELLATION_F64: f64 = 4e4;
/// The same in `f32`, where it leaves about 6.
const CANCELLATION_F32: f64 = 20.0;
/// The bulk of terms with poles adds up crests that come at different times, so it may be this many times
/// larger.
const BULK_SLACK: f64 = 5.0;
/// Beyond this many pieces, short ones become polynomials at once, which are the cheaper form.
const MANY_PIECES: usize = 8;
/// Polynomials have no parts, so if those are wanted it takes this many.
const MANY_PIECES_WITH_PARTS: usize = 200;
/// A piece over which the fastest term turns less than this is short: a few polynomials cover it.
const SHORT_RADIANS: f64 = 40.0;
/// Up to this, polynomials have fewer terms than the stronger remedies bring.
const MIDDLING_RADIANS: f64 = 400.0;
/// Past this there would be too many polynomials, so poles are kept even if they cancel.
const LONG_RADIANS: f64 = 4000.0;
/// A remedy's estimate of the cancellation is a bound, so the first rung lets it be this many times what is
/// bearable.
const LENIENCE: f64 = 20.0;
/// The second rung allows only this share of what is bearable.
const STRICTNESS: f64 = 0.2;
/// The last rungs absorb every pole that amplifies by more than this, which is nearly any that is close.
const LEAST_GAIN_OF_POLES: f64 = 2.0;
/// The very last also gives up carriers that amplify by more than this.
const LEAST_GAIN_OF_SPLIT: f64 = 8.0;
/// A stronger remedy costs terms, so it must cut the cancellation by this factor.
const CLEAR_GAIN: f64 = 3.0;
/// What has not converged on a span over which the fastest term turns only this far is rounding error.
const SHORTEST_RADIANS: f64 = 0.5;
/// Over a span, an input may turn this far. Its Taylor series then loses about three digits.
const INPUT_RADIANS: f64 = 8.0;
/// Towards the start of a steep input, shorter spans also mend a polynomial that cancels. So a piece may
/// always be split into this many.
const LEAST_SPLIT: f64 = 8.0;
/// A span that fails is tried again at this share of its length.
const SHRINK: f64 = 0.6;
/// Spans grow back by this factor: slowly, since each failure wastes a solution.
const REGROW: f64 = 1.05;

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
            resolution: (resolution / (2 * orders.len().max(1)) as f64)
                .max(precision.pick(FINEST_F64, FINEST_F32)),
            cancellation: precision.pick(CANCELLATION_F64, CANCELLATION_F32),
        },
        orders,
        resolution,
        needs_parts: model.solver.needs_parts,
        form: Form { signals: vec![Vec::new(); model.signals.len()], ..Form::default() },
        span: f64::INFINITY,
        stored: 0,
    };
    let has_many = timeline.has_windows()
        || timeline.starts.len()
            > if model.solver.needs_parts { MANY_PIECES_WITH_PARTS } else { MANY_PIECES };
    for (index, &start) in timeline.starts.iter().enumerate() {
        let (mut algebra, inputs) = problem.piece(timeline, index)?;
        let stretch = algebra.stretch;
        let unit = Sum::polynomial(stretch, 1.0, &[1.0]);
        let input = |atom: &Atom| if let Atom::Input(index) = *atom { &inputs[index] } else { &unit };
        walk.strike(drives, &timeline.impulses(model, &problem.variables, index)?)?;
        let sum = |drive: &Combination| Sum::combination(drive.iter().map(|(atom, c)| (c, input(atom))));
        let drives: Vec<Sum> = drives.iter().map(sum).collect::<Result<_>>()?;

        let radians = walk.radians(&drives, stretch);
        if has_many && radians < SHORT_RADIANS
            || !walk.by_poles(start, &mut algebra, &drives, radians < LONG_RADIANS)?
        {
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
    /// Impulses of these areas, one for each input, move the states at once.
    fn strike(&mut self, drives: &[Combination], areas: &[Coefficient]) -> Result<()> {
        for (bank, drive) in drives.iter().enumerate() {
            for (index, area) in areas.iter().enumerate() {
                let Some(factor) = drive.get(&Atom::Input(index)) else { continue };
                for &(monomial, size) in factor.times(area)?.terms() {
                    for (modal, states) in self.orders.iter().zip(&mut self.states) {
                        let at_rest = || vec![0.0; drives.len() * modal.order.basis.size];
                        modal.bank.drive(states.entry(monomial).or_insert_with(at_rest), bank, size);
                    }
                }
            }
        }
        Ok(())
    }

    /// About how far the fastest term turns in a piece.
    fn radians(&self, drives: &[Sum], stretch: Stretch) -> f64 {
        if stretch.last {
            return f64::INFINITY;
        }
        let speed = |modal: &Modal| {
            modal.order.order as f64
                * modal
                    .order
                    .basis
                    .poles
                    .iter()
                    .map(|&pole| size(pole))
                    .fold(0.0, f64::max)
                    .max(fastest(drives))
        };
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
                    return Err(limits::overflow());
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
        let (stretch, bearable) = (algebra.stretch, BULK_SLACK * self.accuracy.cancellation);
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
        let lenient = LENIENCE * bearable;
        let rungs = [
            [lenient; 2],
            [STRICTNESS * bearable, lenient],
            [LEAST_GAIN_OF_POLES, lenient],
            [LEAST_GAIN_OF_POLES, LEAST_GAIN_OF_SPLIT],
        ];
        let mut rungs = Vec::from(rungs.map(|allowed| modal.remedies(drives, allowed)));
        if self.radians(drives, stretch) < MIDDLING_RADIANS && !self.needs_parts {
            rungs.truncate(1);
        }
        rungs.dedup();
        let mut best = attempt(&rungs[0])?;
        for remedies in &rungs[1..] {
            if best.1 > 1.0
                && let Ok(next) = attempt(remedies)
                && next.1 <= best.1 / CLEAR_GAIN
            {
                best = next;
            }
        }
        Ok(best)
    }

    /// Adds a piece as polynomials, on as few equal spans as will do.
    fn by_polynomials(&mut self, start: f64, stretch: Stretch, drives: &[Sum]) -> Result<()> {
        let speed = |modal: &Modal| modal.order.order as f64 * modal.bank.speed().max(fastest(drives));
        let shortest = SHORTEST_RADIANS / self.orders.iter().map(speed).fold(0.0, f64::max);
        let mut from = 0.0;
        loop {
            let spans =
                ((stretch.length - from) / self.span.min(INPUT_RADIANS / fastest(drives))).ceil().max(1.0);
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
            if !converged && length > shortest.min(stretch.length / LEAST_SPLIT) {
                self.span = SHRINK * length;
                continue;
            }
            if !ends.iter().flat_map(Shares::values).flatten().all(|x| x.is_finite()) {
                return Err(limits::overflow());
            }
            self.form.parts_blurred |= signals.iter().any(|terms| !terms.is_empty());
            self.push(start + from, signals, ends)?;
            (from, self.span) = (from + length, REGROW * self.span);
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
