//! The exact Volterra series: each order is the linear part's response to products of lower orders.
//!
//! The linear part is in Schur form, which is a chain of first-order lags, and a lag turns a sum of t^k
//! e^(λt) into another such sum. So each order follows exactly, piece by piece of the excitation, from the
//! states at which the last piece ended.
//!
//! Close poles give large terms that cancel. A piece where they cancel by more than the precision can bear
//! is solved again with more poles merged, on the rungs of `NEARNESS`. If that is not enough, the span in
//! which they cancel is cut into short pieces, and the whole series is solved once more.

use crate::base::error::Result;
use crate::base::{limits, progress};
use crate::maths::algebra::{
    Accumulator, Algebra, Coefficient, Complex, LEAST_NEARNESS, Monomial, ROUNDING, Stretch, Sum,
};
use crate::prepare::excitation::Timeline;
use crate::prepare::series::Ring;
use crate::prepare::{Problem, Series};
use crate::solve::form::{Form, Piece, Term};
use nalgebra::DMatrix;
use std::collections::BTreeMap;

/// How close poles must be to become one. A higher rung cancels less, but has more powers of t.
const NEARNESS: [f64; 4] = [LEAST_NEARNESS, 1e-2, 0.1, 0.45];

/// The short pieces into which a span is cut where its terms cancel badly.
const CUTS: usize = 16;
/// More cuts than those of a hundred pieces would make the tables too large.
const MOST_CUTS: usize = 100 * CUTS;
/// The pass over cut pieces is optional, so it gets only the work divided by this.
const SECOND_PASS_DIVISOR: usize = 8;
/// A remedy costs terms or pieces, so it must cut the cancellation by this factor.
const CLEAR_GAIN: f64 = 3.0;
/// Beyond this many, pieces are taken to be short, and go straight to the last rung.
const MANY_PIECES: usize = 200;
/// A piece is cut up where its cancellation is this many times what is bearable: `f64` has digits to spare.
const EXCESS_TO_CUT_F64: f64 = 100.0;
/// The same in `f32`, which has not.
const EXCESS_TO_CUT_F32: f64 = 4.0;
/// The factor by which terms may outweigh their sum, which leaves about 12 digits.
const BEARABLE_F64: f64 = 1e4;
/// The same in `f32`, where it leaves about 5.
const BEARABLE_F32: f64 = 40.0;
/// One order is computed in `f64`, and keeps 10 digits of its own size if its terms outweigh it by this.
const BEARABLE_IN_ORDER: f64 = 1e6;
/// Each piece brings an allowance of its own, so that long records stay possible.
const WORK_PER_PIECE: usize = 4000;
/// A higher rung has more powers of t. It is given up at this many times the work of the first.
const RUNG_WORK_FACTOR: usize = 20;
/// Work that a higher rung may spend besides, since it is too little to notice.
const RUNG_WORK: usize = 2_000_000;
/// The end of a cancelling span is sought in steps of this ratio, from the end of the piece down.
const SPAN_RATIO: f64 = 0.8;
/// So many of those steps cover 19 decades, which is more than `f64` resolves.
const SPAN_STEPS: i32 = 200;
/// The size of a sum is needed only roughly, so this many times of each kind will do.
const PROBES: i32 = 8;
/// Its multiples spread evenly, and keep step with no oscillation.
const GOLDEN_RATIO: f64 = 0.618_034;
/// Even if every pole is slow, the probes reach down to the piece's length over this.
const LEAST_PROBE_RANGE: f64 = 8.0;

/// `resolutions` holds, for each order, the fraction of its largest term below which terms are dropped.
pub fn solve(problem: &Problem, series: &Series, resolutions: &[f64], work: usize) -> Result<Form> {
    let first = pass(problem, series, &problem.timeline, resolutions, work)?;
    // Poles too far apart to merge can still cancel. On short pieces they are all near, but the parts are lost.
    if first.cuts.is_empty() || first.cuts.len() > MOST_CUTS || problem.model.solver.needs_parts {
        return Ok(first.form);
    }
    let timeline = problem.timeline.cut_at(&first.cuts);
    Ok(match pass(problem, series, &timeline, resolutions, work / SECOND_PASS_DIVISOR) {
        Ok(second) if second.cancellation < first.cancellation / CLEAR_GAIN => second.form,
        _ => first.form,
    })
}

/// The series on one timeline.
struct Pass {
    form: Form,
    /// The worst of any piece.
    cancellation: f64,
    /// More starts, which would cut up the spans in which terms cancel badly.
    cuts: Vec<f64>,
}

fn pass(
    problem: &Problem,
    series: &Series,
    timeline: &Timeline,
    resolutions: &[f64],
    work: usize,
) -> Result<Pass> {
    let model = &problem.model;
    let states = series.equations.state_slots();
    let mut solver = Solver {
        problem,
        series,
        resolutions,
        drive: &series.linear.to_modal * series.linear.b.map(Complex::from),
        start: vec![vec![Coefficient::default(); states.len()]; resolutions.len()],
        sizes: vec![vec![0.0; states.len()]; resolutions.len()],
        work_left: work,
        is_steady: series.equations.settled.is_some(),
        states,
    };
    solver.start[0] = solver.states.iter().map(|&slot| series.start[slot].clone()).collect();
    let mut form = Form { signals: vec![Vec::new(); model.signals.len()], ..Form::default() };
    let (mut stored, mut worst, mut cuts) = (0, 0f64, Vec::new());
    let has_many =
        timeline.has_windows() || (timeline.starts.len() > MANY_PIECES && !model.solver.needs_parts);
    for (index, &start) in timeline.starts.iter().enumerate() {
        let (algebra, inputs) = problem.piece(timeline, index)?;
        let stretch = algebra.stretch;
        let jumps = series.jumps(&timeline.impulses(model, &problem.variables, index)?)?;
        solver.start[0].iter_mut().zip(jumps).for_each(|(state, jump)| state.add(&jump, 1.0));
        let first_rung = if has_many && !stretch.last { NEARNESS.len() - 1 } else { 0 };
        let (solved, cancellation) = solver.piece(&algebra, &inputs, &NEARNESS[first_rung..])?;
        worst = worst.max(cancellation);
        if cancellation > model.output.precision.pick(EXCESS_TO_CUT_F64, EXCESS_TO_CUT_F32) {
            let span = solver.cancelling_span(&solved);
            let inner = (1..=CUTS).map(|k| span * k as f64 / CUTS as f64).filter(|&tau| tau < stretch.length);
            cuts.extend(inner.map(|tau| start + tau));
        }
        form.ends_at_horizon |= solved.algebra.merged_for_length;
        form.parts_blurred |= solved.algebra.merged;
        for (signal, pieces) in model.signals.iter().zip(&mut form.signals) {
            let orders = solved.orders.iter().zip(1..);
            let terms: Vec<Term> =
                orders.flat_map(|(slots, n)| Term::from_sum(&slots[signal.slot], stretch, n)).collect();
            stored += terms.iter().map(|term| 1 + term.coefficients.len()).sum::<usize>();
            pieces.push(Piece { start, terms });
        }
        if stored > limits::COEFFICIENTS {
            return Err(limits::exceeded("coefficients", limits::COEFFICIENTS)
                .help("lower the order, or list fewer `signals`"));
        }
        if !stretch.last {
            let end = |slots: &Vec<Sum>| {
                solver.states.iter().map(|&slot| slots[slot].at(stretch, stretch.length)).collect()
            };
            (solver.start, solver.is_steady) = (solved.orders.iter().map(end).collect(), false);
        }
    }
    form.add_offsets(&model.signals_at_rest());
    Ok(Pass { form, cancellation: worst, cuts })
}

struct Solver<'a> {
    problem: &'a Problem,
    series: &'a Series,
    resolutions: &'a [f64],
    states: Vec<usize>,
    /// From the equations' loads to the loads of the lags.
    drive: DMatrix<Complex>,
    /// By order and state: the value at the start of the piece, and the largest value so far.
    start: Vec<Vec<Coefficient>>,
    sizes: Vec<Vec<f64>>,
    work_left: usize,
    /// Whether each order begins this piece on its forced motion instead.
    is_steady: bool,
}

/// One attempt at one piece.
struct Solved {
    algebra: Algebra,
    /// By order and slot.
    orders: Vec<Vec<Sum>>,
}

impl Solver<'_> {
    /// Climbs the rungs until the terms no longer cancel by more than the precision can bear. Also returns
    /// the cancellation that is left, if there was a choice.
    fn piece(&mut self, fresh: &Algebra, inputs: &[Sum], rungs: &[f64]) -> Result<(Solved, f64)> {
        self.work_left += WORK_PER_PIECE;
        let mut best = self.attempt(fresh, inputs, rungs[0], self.work_left)?;
        let spent = self.work_left - best.algebra.work_left;
        self.work_left -= spent;
        if rungs.len() == 1 {
            return Ok((best, 0.0));
        }
        let (mut least, mut sizes) = self.cancellation(&best);
        let mut closest = best.algebra.closest_apart;
        for &nearness in &rungs[1..] {
            if least <= 1.0 || nearness < closest {
                continue;
            }
            let Ok(next) = self.attempt(
                fresh,
                inputs,
                nearness,
                (RUNG_WORK_FACTOR * spent + RUNG_WORK).min(self.work_left / 2),
            ) else {
                break;
            };
            let (cancellation, next_sizes) = self.cancellation(&next);
            closest = next.algebra.closest_apart;
            if cancellation < least / CLEAR_GAIN {
                (best, least, sizes) = (next, cancellation, next_sizes);
            }
        }
        self.sizes = sizes;
        Ok((best, least))
    }

    fn attempt(&self, fresh: &Algebra, inputs: &[Sum], nearness: f64, work_left: usize) -> Result<Solved> {
        let mut algebra =
            Algebra { nearness, work_left, poles: fresh.poles.clone(), ..Algebra::new(fresh.stretch) };
        let poles: Vec<Complex> =
            self.series.linear.poles.iter().map(|&pole| algebra.poles.snap(pole, pole)).collect();
        let centres = if self.is_steady { poles.clone() } else { algebra.centres(&poles) };
        let mut chain =
            Chain { solver: self, poles, centres, solved: Solved { algebra, orders: Vec::new() } };
        let unit = Sum::polynomial(fresh.stretch, 1.0, &[1.0]);
        self.series.expansion.cascade(&mut chain, self.resolutions.len(), inputs, &unit)?;
        Ok(chain.solved)
    }

    fn bearable(&self) -> f64 {
        self.problem.model.output.precision.pick(BEARABLE_F64, BEARABLE_F32)
    }

    /// How long it takes the terms to fall so far that their cancellation is bearable.
    fn cancelling_span(&self, solved: &Solved) -> f64 {
        let stretch = solved.algebra.stretch;
        let cancels = |tau: &f64| {
            let bulk = |slot: usize| {
                solved.orders.iter().map(|slots| slots[slot].bulk_at(stretch, *tau)).sum::<f64>()
            };
            self.states.iter().any(|&slot| bulk(slot) > self.bearable() * self.problem.peaks[slot])
        };
        let last = (0..SPAN_STEPS).map(|k| stretch.length * SPAN_RATIO.powi(k)).find(cancels);
        last.map_or(0.0, |tau| (tau / SPAN_RATIO).min(stretch.length))
    }

    /// By how much the terms outweigh their sum, relative to what is acceptable; and the new sizes.
    fn cancellation(&self, solved: &Solved) -> (f64, Vec<Vec<f64>>) {
        let stretch = solved.algebra.stretch;
        let (mut sizes, mut worst) = (self.sizes.clone(), 0f64);
        let times = self.probe_times(stretch);
        for (state, &slot) in self.states.iter().enumerate() {
            let mut bulks = Vec::new();
            for (slots, sizes) in solved.orders.iter().zip(&mut sizes) {
                bulks.push(slots[slot].bulks(stretch).sum::<f64>());
                sizes[state] = times
                    .iter()
                    .map(|&tau| slots[slot].at(stretch, tau).bound())
                    .fold(sizes[state], f64::max);
            }
            // A short first piece is judged by the peak that is still to come.
            let whole = sizes.iter().map(|sizes| sizes[state]).sum::<f64>().max(self.problem.peaks[slot]);
            worst = worst.max(bulks.iter().sum::<f64>() / (self.bearable() * whole));
            for (bulk, sizes) in bulks.iter().zip(&sizes) {
                worst = worst.max(bulk / (BEARABLE_IN_ORDER * sizes[state] + whole));
            }
        }
        (worst, sizes)
    }

    /// Times spread evenly over the piece, and over the scales down to the fastest pole's.
    fn probe_times(&self, stretch: Stretch) -> Vec<f64> {
        let fastest = self
            .series
            .linear
            .poles
            .iter()
            .map(|pole| pole.norm() * stretch.length)
            .fold(LEAST_PROBE_RANGE, f64::max);
        let probes = |k: f64| {
            [
                stretch.length * (k * GOLDEN_RATIO).fract(),
                stretch.length * fastest.powf(-k / f64::from(PROBES - 1)),
            ]
        };
        (0..PROBES).flat_map(|k| probes(k.into())).collect()
    }
}

/// The linear part as a chain of lags, over sums.
struct Chain<'a> {
    solver: &'a Solver<'a>,
    poles: Vec<Complex>,
    centres: Vec<Complex>,
    solved: Solved,
}

impl Chain<'_> {
    fn mix<'s>(&mut self, parts: impl Iterator<Item = (&'s Complex, &'s Sum)>) -> Result<Sum> {
        let mut total = Accumulator::default();
        for (&factor, sum) in parts {
            self.solved.algebra.spend(sum.0.len() / 2)?;
            total.add_sum(factor, sum);
        }
        Ok(total.finish())
    }
}

impl Ring for Chain<'_> {
    type Value = Sum;

    fn combine(&mut self, _: usize, terms: &[(&Coefficient, &Sum)]) -> Result<Sum> {
        self.solved
            .algebra
            .spend(terms.iter().map(|(factor, sum)| factor.terms().len() * sum.0.len()).sum())?;
        Sum::combination(terms.iter().copied())
    }

    fn convolve(&mut self, order: usize, pairs: &[(&Sum, &Sum)]) -> Result<Sum> {
        if self.solved.algebra.stretch.last {
            progress::report(format_args!("solving order {order}"));
        }
        self.solved.algebra.resolution = self.solver.resolutions[order - 1].max(ROUNDING);
        self.solved.algebra.products(pairs)
    }

    fn respond(&mut self, order: usize, loads: Vec<Sum>) -> Result<Vec<Sum>> {
        let solver = self.solver;
        let (linear, count) = (&solver.series.linear, self.poles.len());
        self.solved.algebra.resolution = solver.resolutions[order - 1].max(ROUNDING);
        let mut modes = vec![Sum::default(); count];
        for i in (0..count).rev() {
            let (drive, coupling) = (solver.drive.row(i), linear.triangle.row(i));
            let load = self.mix(drive.iter().zip(&loads).chain(coupling.iter().zip(&modes).skip(i + 1)))?;
            let steady = || self.solved.algebra.steady_lag(linear.clean_poles()[i], &load);
            if let Some(mode) = solver.is_steady.then(steady).flatten() {
                modes[i] = mode;
                continue;
            }
            let mut start: BTreeMap<Monomial, Complex> = BTreeMap::new();
            for (factor, value) in linear.to_modal.row(i).iter().zip(&solver.start[order - 1]) {
                value
                    .terms()
                    .iter()
                    .for_each(|&(monomial, x)| *start.entry(monomial).or_default() += factor * x);
            }
            modes[i] = self.solved.algebra.lag(self.poles[i], self.centres[i], &load, &Vec::from_iter(start));
        }
        let mut slots = Vec::new();
        for (state, &slot) in solver.states.iter().enumerate() {
            let value = self.mix(linear.from_modal.row(state).iter().zip(&modes))?.real_part();
            let algebra = &self.solved.algebra;
            let highest = (solver.states.get(state + 1) != Some(&(slot + 1)))
                .then(|| value.derivative(algebra.stretch));
            for value in std::iter::once(value).chain(highest) {
                slots.push(algebra.trim(value)?);
            }
        }
        Ok(slots)
    }

    fn keep(&mut self, _: usize, slots: Vec<Sum>) -> Result<()> {
        self.solved.orders.push(slots);
        Ok(())
    }
}
