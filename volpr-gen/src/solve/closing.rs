//! Ends a series whose excitation was unrolled: it repeats its last lap as polynomials, or it stops.

use super::form::{Cycle, Family, Form, Piece, Term};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Method;
use crate::maths::Chebyshev;
use crate::maths::algebra::{Complex, Monomial, Part};
use crate::prepare::Problem;
use crate::prepare::excitation::{Closing, Sequel, leftover};
use std::collections::BTreeMap;

/// The share of what may be left of the transient by which the polynomials may be off too.
const POLYNOMIAL_SHARE: f64 = 0.2;
/// No polynomial is held closer than this share of its own values, which is the rounding of a few terms.
const ROUNDING: f64 = 1e-11;
/// A piece is halved at most this often, which resolves a pole a billion times faster than the piece.
const MOST_HALVINGS: u32 = 32;
/// Laps are compared at these fractions of each piece, in this many cases.
const PROBES: [f64; 3] = [0.02, 0.41, 0.83];
const CASES: usize = 8;
/// The pieces of a cycle begin early by this share of its time. A time that is meant to be on a jump is then
/// after it, however the phase rounds.
const EARLY: f64 = 2e-13;

pub fn close(problem: &Problem, method: Method, mut form: Form) -> Result<Form> {
    match problem.timeline.closing.as_ref().filter(|_| method != Method::Fitted) {
        None => {}
        Some(&Closing::Stops(end)) => {
            form.signals.iter_mut().for_each(|pieces| pieces.retain(|piece| piece.start < end));
            (form.end, form.ends_at_horizon) = (Some(end), false);
        }
        Some(Closing::Repeats { laps, period }) => repeat(problem, &mut form, laps, *period)?,
    }
    if let Some(cycle) = form.cycle.as_mut().filter(|_| problem.exact.sequel == Sequel::Recurs) {
        let (first, early) = (cycle.start, EARLY * (cycle.start + cycle.period));
        let moved = |start: f64| if start >= first && start > 2.0 * early { start - early } else { start };
        cycle.start = moved(first);
        for pieces in &mut form.signals {
            pieces.retain(|piece| piece.start >= first || piece.start < cycle.start);
            pieces.iter_mut().for_each(|piece| piece.start = moved(piece.start));
        }
    }
    Ok(form)
}

fn repeat(problem: &Problem, form: &mut Form, laps: &[f64], period: f64) -> Result<()> {
    let (last, end) = (laps.len() - 2, laps[laps.len() - 1]);
    // Cuts may have moved a start by a rounding.
    let position =
        |pieces: &[Piece], time: f64| pieces.partition_point(|piece| piece.start < time * (1.0 - EARLY));
    let spans = |pieces: &[Piece]| {
        let lap = position(pieces, laps[last])..position(pieces, end);
        Vec::from_iter(lap.map(|index| (index, pieces.get(index + 1).map_or(end, |next| next.start))))
    };
    let lap_spans: Vec<Vec<(usize, f64)>> = form.signals.iter().map(|pieces| spans(pieces)).collect();
    let is_like_the_last = |lap: usize| {
        lap_spans.iter().enumerate().all(|(signal, spans)| {
            let times = spans.iter().flat_map(|&(index, stop)| {
                let start = form.signals[signal][index].start;
                PROBES.map(|fraction| start + fraction * (stop - start))
            });
            is_alike(problem, form, signal, times, laps[last] - laps[lap])
        })
    };
    let alike = (0..last).rev().take_while(|&lap| is_like_the_last(lap)).count();
    let starts_settled = problem.steady_rhythm().is_some();
    let start = laps[if starts_settled { 0 } else { last - alike }];
    for (signal, (pieces, spans)) in form.signals.iter_mut().zip(lap_spans).enumerate() {
        let (allowed, mut lap) =
            (POLYNOMIAL_SHARE * leftover(&problem.model) * problem.cases[0].peak(signal), Vec::new());
        for (index, stop) in spans {
            lap.extend(as_polynomials(problem, &pieces[index], stop, allowed)?);
        }
        let origin = lap.first().map_or(0.0, |piece| piece.start);
        pieces.truncate(position(pieces, start));
        pieces.extend(lap.into_iter().map(|piece| Piece { start: start + (piece.start - origin), ..piece }));
    }
    (form.cycle, form.ends_at_horizon) = (Some(Cycle { start, period }), alike == 0);
    Ok(())
}

/// Whether a signal is at these times as it was `lag` before.
fn is_alike(
    problem: &Problem,
    form: &Form,
    signal: usize,
    times: impl Iterator<Item = f64>,
    lag: f64,
) -> bool {
    let times = Vec::from_iter(times);
    problem.cases.iter().take(CASES).all(|case| {
        let variables = problem.variables.values(&case.values);
        times.iter().all(|&time| {
            let mut gap = 0.0;
            form.visit(signal, time, &variables, |_, value| gap += value);
            form.visit(signal, time - lag, &variables, |_, value| gap -= value);
            case.relative(signal, gap) <= leftover(&problem.model)
        })
    })
}

/// Pieces of polynomials that keep the orders, the parts and the run-time parameters apart.
fn as_polynomials(problem: &Problem, piece: &Piece, stop: f64, allowed: f64) -> Result<Vec<Piece>> {
    // Higher degrees would lose digits as powers.
    let most = problem.model.output.precision.pick(13.0, 7.0) as usize;
    let mut groups: BTreeMap<(usize, Part, Monomial), Vec<Term>> = BTreeMap::new();
    for term in &piece.terms {
        let plain = Term { monomial: Monomial::ONE, ..term.clone() };
        groups.entry((term.order, term.part, term.monomial)).or_default().push(plain);
    }
    let (mut pieces, mut pending) = (Vec::new(), vec![(0.0, stop - piece.start, 0)]);
    while let Some((from, to, halvings)) = pending.pop() {
        let polynomial = |(&(order, part, monomial), terms): (&(usize, Part, Monomial), &Vec<Term>)| {
            let series = Chebyshev::of(from, to, |tau| terms.iter().map(|term| term.value(tau, &[])).sum());
            let size =
                terms.iter().map(|term| term.value(from, &[]).abs()).chain(series.values).fold(0.0, f64::max);
            let count = series.count((allowed / groups.len() as f64).max(ROUNDING * size), most);
            let coefficients = series.powers(count.or((halvings == MOST_HALVINGS).then_some(most))?);
            let (basis, coefficients) = (
                Family::Powers { scale: 1.0 / (to - from) },
                coefficients.into_iter().map(Complex::from).collect(),
            );
            Some(Term { pole: Complex::ZERO, basis, coefficients, monomial, order, part })
        };
        match groups.iter().map(polynomial).collect() {
            Some(terms) => pieces.push(Piece { start: piece.start + from, terms }),
            None => pending
                .extend([(from.midpoint(to), to, halvings + 1), (from, from.midpoint(to), halvings + 1)]),
        }
        if pieces.len() > limits::EXCITATION_PIECES {
            return Err(limits::exceeded("polynomials in one period", limits::EXCITATION_PIECES));
        }
    }
    Ok(pieces)
}
