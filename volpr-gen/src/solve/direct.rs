//! The exact Volterra series: each order is the linear part's response to products of lower orders.

use crate::base::error::Result;
use crate::base::{limits, progress};
use crate::maths::algebra::{Accumulator, Algebra, Coefficient, Complex, Monomial, ROUNDING, Stretch, Sum};
use crate::prepare::excitation::Timeline;
use crate::prepare::series::Ring;
use crate::prepare::{Problem, Series};
use crate::solve::form::{Form, Piece, Term};
use nalgebra::DMatrix;
use std::collections::BTreeMap;

/// How close poles must be to become one. A higher rung cancels less, but has more powers of t.
const NEARNESS: [f64; 4] = [1e-4, 1e-2, 0.1, 0.45];

/// The short pieces into which a span is cut where its terms cancel badly.
const CUTS: usize = 16;

/// `resolutions` holds, for each order, the fraction of its largest term below which terms are dropped.
pub fn solve(problem: &Problem, series: &Series, resolutions: &[f64], work: usize) -> Result<Form> {
    let first = pass(problem, series, &problem.timeline, resolutions, work)?;
    // Poles too far apart to merge can still cancel. On short pieces they are all near, but the parts are lost.
    if first.cuts.is_empty() || first.cuts.len() > 100 * CUTS || problem.model.solver.needs_parts {
        return Ok(first.form);
    }
    let timeline = problem.timeline.cut_at(&first.cuts);
    Ok(match pass(problem, series, &timeline, resolutions, work / 8) {
        Ok(second) if second.cancellation < first.cancellation / 3.0 => second.form,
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
        states,
    };
    for &(slot, id) in &series.equations.initial {
        let state = solver.states.partition_point(|&other| other < slot);
        solver.start[0][state] = problem.variables.fixed(id).cloned().unwrap_or_default();
    }
    let mut form = Form { signals: vec![Vec::new(); model.signals.len()], ..Form::default() };
    let (mut stored, mut worst, mut cuts) = (0, 0f64, Vec::new());
    let has_many = timeline.has_windows() || (timeline.starts.len() > 200 && !model.solver.needs_parts);
    for (index, &start) in timeline.starts.iter().enumerate() {
        let (algebra, inputs) = problem.piece(timeline, index)?;
        let stretch = algebra.stretch;
        // Many pieces are short ones, in which every pole is near zero.
        let first_rung = if has_many && !stretch.last { NEARNESS.len() - 1 } else { 0 };
        let (solved, cancellation) = solver.piece(&algebra, &inputs, &NEARNESS[first_rung..])?;
        worst = worst.max(cancellation);
        if cancellation > model.output.precision.pick(100.0, 4.0) {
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
            solver.start = solved.orders.iter().map(end).collect();
        }
    }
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
        // Each piece brings an allowance of its own, so that long records stay possible.
        self.work_left += 4000;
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
            let Ok(next) =
                self.attempt(fresh, inputs, nearness, (20 * spent + 2_000_000).min(self.work_left / 2))
            else {
                break;
            };
            let (cancellation, next_sizes) = self.cancellation(&next);
            closest = next.algebra.closest_apart;
            if cancellation < least / 3.0 {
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
        let centres = algebra.centres(&poles);
        let mut chain =
            Chain { solver: self, poles, centres, solved: Solved { algebra, orders: Vec::new() } };
        let unit = Sum::polynomial(fresh.stretch, 1.0, &[1.0]);
        self.series.expansion.cascade(&mut chain, self.resolutions.len(), inputs, &unit)?;
        Ok(chain.solved)
    }

    /// The factor by which terms may outweigh their sum.
    fn bearable(&self) -> f64 {
        self.problem.model.output.precision.pick(1e4, 40.0)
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
        let last = (0..200).map(|k| stretch.length * 0.8f64.powi(k)).find(cancels);
        last.map_or(0.0, |tau| (tau / 0.8).min(stretch.length))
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
                worst = worst.max(bulk / (1e6 * sizes[state] + whole));
            }
        }
        (worst, sizes)
    }

    /// Times spread evenly over the piece, and over the scales down to the fastest pole's.
    fn probe_times(&self, stretch: Stretch) -> Vec<f64> {
        let fastest =
            self.series.linear.poles.iter().map(|pole| pole.norm() * stretch.length).fold(8.0, f64::max);
        let probes =
            |k: f64| [stretch.length * (k * 0.618_034).fract(), stretch.length * fastest.powf(-k / 7.0)];
        (0..8).flat_map(|k| probes(k.into())).collect()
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
        self.solved.orders.push(slots.clone());
        Ok(slots)
    }
}
