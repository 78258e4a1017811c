//! The closed form of a system that is known by a kernel file, and what its measurements vouch for.

use super::search::{Attempt, Search};
use crate::base::error::Result;
use crate::base::options::Method;
use crate::base::text::short;
use crate::prepare::series::{Atom, Combination};
use crate::prepare::{Problem, input_extremes};
use crate::read::kernel_file::KernelModel;
use crate::read::model::System;
use crate::solve::laguerre::{self, Order};
use crate::verify::Candidate;
use std::f64::consts::TAU;

/// The shares of the tolerance that may be spent on dropping terms.
const SHARES: [f64; 3] = [0.7, 0.05, 0.0];
/// The share of the measured range by which an input may pass it through rounding.
const RANGE_SLACK: f64 = 1e-9;

pub fn solve(problem: &Problem, kernels: &KernelModel) -> Result<Candidate> {
    let (solver, own) = (&problem.model.solver, kernels.kernels.len());
    let order = solver.order.unwrap_or(own);
    problem.model.system.check_order(order)?;
    let orders: Vec<Order> = kernels.kernels[..order].iter().map(Order::from).collect();
    let mut drive =
        Combination::from([(Atom::Input(0), 1.0.into()), (Atom::Unit, (-kernels.input_offset).into())]);
    drive.retain(|_, factor| !factor.is_zero());
    let attempt = |attempt: Attempt| {
        let budget = attempt.budget();
        let resolution = super::bases::RESOLUTION * budget.max(problem.leeway());
        let mut form = laguerre::respond(problem, std::slice::from_ref(&drive), &orders, resolution)?;
        if kernels.delay > 0.0 {
            form.signals[0].iter_mut().for_each(|piece| piece.start += kernels.delay);
            form.signals[0].insert(0, Default::default());
        }
        form.add_offsets(&[kernels.output_offset]);
        super::candidate(problem, Method::Laguerre, Some(order), form, budget)
    };
    let search = Search {
        problem,
        method: Method::Laguerre,
        allowed: Some(order..=order),
        orders: None,
        shares: &SHARES,
    };
    solver
        .tolerance
        .map_or_else(|| attempt(Attempt::exact(order)), |tolerance| search.within(tolerance, attempt))
}

/// Adds what the error was measured against, and how far the kernels themselves can be trusted.
pub fn explain(problem: &Problem, result: &mut Candidate) {
    let System::Kernels(kernels, _) = &problem.model.system else { return };
    let own = kernels.kernels.len();
    result
        .notes
        .push(("against", format!("the kernel file's basis filters of order {own}, run numerically")));
    if problem.model.solver.rate.is_some() || problem.model.solver.degree.is_some() {
        result.warnings.push("`laguerre` has no effect: a kernel file has a basis of its own".into());
    }
    let Some(measured) = &kernels.measured else {
        return;
    };
    let order = result.order.unwrap_or(own);
    result.figures.push(("held_out_error", measured.held_out_error(order)));
    result.notes.push(("held-out", measured.describe_held_out(order)));
    result.notes.extend(measured.outsized(problem.peak(0) - kernels.output_offset.abs()));
    let ([low, high], [lowest, highest]) = (measured.input_range, input_extremes(problem));
    let (value, time) = if low - lowest.0 > highest.0 - high { lowest } else { highest };
    if (low - value).max(value - high) > RANGE_SLACK * (high - low) {
        result.warnings.push(format!(
            "the excitation reaches {} at t = {}, outside the range that was measured, {} to {}: kernels extrapolate badly, and the stated errors do not count that",
            short(value),
            short(time),
            short(low),
            short(high)
        ));
    }
    let fastest = problem.exact.poles.iter().map(|pole| pole.im.abs() / TAU).fold(0.0, f64::max);
    if fastest > 0.5 * measured.sample_rate {
        result.warnings.push(format!(
            "the excitation has a tone of {} Hz, which measurements sampled at {} Hz say nothing about",
            short(fastest),
            short(measured.sample_rate)
        ));
    } else if let Some(record) = problem.model.records().next() {
        result.warnings.extend(measured.out_of_band("the record", &record.samples, record.rate));
    } else {
        let mut tones = problem.exact.poles.iter().map(|pole| pole.im.abs() / TAU).filter(|&tone| tone > 0.0);
        result
            .warnings
            .extend(tones.find_map(|tone| measured.beyond_band("the excitation has a tone of", tone)));
    }
}
