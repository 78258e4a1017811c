//! Where an error comes from, and what to change. Warnings and refusals both take their advice from here.

use super::Candidate;
use super::measure::measure;
use crate::base::options::{Method, Precision};
use crate::base::text::short;
use crate::plan::Program;
use crate::prepare::{Orders, Problem, rest};
use crate::read::model::System;
use crate::read::record::Between;

/// Above this error there is a warning.
pub const LARGE: f64 = 0.01;
/// A cause is blamed if the error would be less than this share of itself without it.
const MOSTLY: f64 = 0.5;
/// The equilibrium is advised if it reaches the aim, or leaves no more than this share of the error.
const MENDED: f64 = 0.1;
/// An order is advised if it leaves this share of the aim, since the code adds a little.
const ROOM: f64 = 0.9;
/// Low orders do not tell whether a series diverges, so the last this many are held against those before.
const TAIL: usize = 8;
/// Orders below this share of the peak are the integrator's noise.
const NOISE: f64 = 1e-9;

/// A result that is less accurate than it should be.
pub struct Shortfall<'a> {
    pub problem: &'a Problem,
    /// The numerical orders, if the equations have a series.
    pub orders: Option<&'a Orders>,
    pub method: Method,
    pub order: Option<usize>,
    /// `None` if the series itself falls short, so that no code was made.
    pub candidate: Option<&'a Candidate>,
    /// The error that is wanted.
    pub aim: f64,
}

/// Whether the series diverges over the horizon.
pub fn diverges(orders: &Orders) -> bool {
    let mut windows = orders.sizes.rchunks(TAIL).map(|sizes| sizes.iter().copied().fold(0.0, f64::max));
    windows.next().zip(windows.next()).is_some_and(|(last, before)| last > NOISE && last >= before)
}

/// The largest error that rounding alone explains, with terms that cancel no more than they are allowed to.
fn rounding_reach(precision: Precision) -> f64 {
    precision.pick(1e-8, 1e-5)
}

impl Shortfall<'_> {
    pub fn advice(&self) -> String {
        let series_error = self.orders.zip(self.order).map(|(orders, order)| orders.errors[order - 1]);
        let own = self
            .candidate
            .filter(|candidate| series_error.is_none_or(|error| error < MOSTLY * candidate.measured.error));
        match (own, self.orders) {
            (Some(candidate), orders) if !orders.is_some_and(diverges) => self.about_the_code(candidate),
            (_, Some(orders)) => match self.about_the_rest(orders) {
                Some(advice) => format!("{advice}. As it stands, {}", self.about_the_series(orders)),
                None => self.about_the_series(orders),
            },
            (_, None) => self.problem.model.way_past_the_series().into(),
        }
    }

    /// If the series about the equilibrium would do what the one with these `orders` does not.
    fn about_the_rest(&self, orders: &Orders) -> Option<String> {
        let model = &self.problem.model;
        // Otherwise a fit takes over, and nobody reads this.
        (model.solver.rules_out_fitting() || !model.open.is_empty() || model.is_live()).then_some(())?;
        let (aim, allowed) = match self.order.filter(|_| model.solver.tolerance.is_none()) {
            Some(order) if orders.errors[order - 1] <= self.aim => return None,
            Some(order) => (self.aim.max(MENDED * orders.errors[order - 1].min(1.0)), order..=order),
            None => (self.aim, model.solver.order.map_or(1..=orders.errors.len(), |order| order..=order)),
        };
        let rested = rest::about_rest(self.problem)?;
        let (order, error) = rest::lowest_order(&rested, rested.series.as_ref().ok()?, aim, allowed)?;
        Some(format!(
            "the system rests at {}: add `equilibrium = true` under [system] to expand about that, which gives {error:.1e} at order {order}, and starts there any unknown with no initial value",
            rest::state(rested.model.equations()?, &rested.model.rest()?.slots)
        ))
    }

    fn about_the_series(&self, orders: &Orders) -> String {
        let model = &self.problem.model;
        let way_out = if model.is_live() {
            "set a `tolerance` and no `order`, so that the nonlinearity may be fed back"
        } else {
            model.way_past_the_series()
        };
        let higher = orders.errors.iter().zip(1..).skip(self.order.unwrap_or(0));
        match higher.into_iter().find(|(error, _)| **error < ROOM * self.aim) {
            _ if diverges(orders) => format!("the series diverges, so no order will mend it: {way_out}"),
            Some((error, order)) => {
                let basis =
                    if self.method == Method::Laguerre { ", plus the error of the basis" } else { "" };
                format!("the series converges, and `order = {order}` gives {error:.1e}{basis}")
            }
            None if self.aim < rounding_reach(Precision::F64)
                && orders.sizes.last().is_some_and(|&size| size < self.aim) =>
            {
                "that is the limit of rounding".into()
            }
            None if self.problem.series.as_ref().is_ok_and(|series| series.expansion.has_corners)
                && orders.sizes.iter().rev().take(TAIL).all(|&size| size < self.aim) =>
            {
                format!(
                    "the response passes a corner of the equations, which no series can follow: {way_out}"
                )
            }
            None => format!(
                "the series converges too slowly to reach {:e} by order {}: {way_out}",
                self.aim,
                orders.errors.len()
            ),
        }
    }

    /// For an error that the series does not explain.
    fn about_the_code(&self, candidate: &Candidate) -> String {
        let (model, error, program) = (&self.problem.model, candidate.measured.error, &candidate.program);
        let in_double = || {
            let program = Program { precision: Precision::F64, ..program.clone() };
            measure(self.problem, &program, program.public()).error
        };
        let is_cut = self.order.is_some_and(|order| order < model.system.highest_order());
        let advice = match (program.precision, &model.system, self.method) {
            (Precision::F32, ..)
                if error <= rounding_reach(Precision::F32) && !model.is_live()
                    || in_double() < MOSTLY * error =>
            {
                "most of it is rounding: set `precision = \"f64\"`"
            }
            (_, System::Kernels(..), _) if is_cut => "leave `order` out to use all of the kernel file",
            (_, System::Equations(_), Method::Direct) if model.is_live() => {
                "most of it comes from sampling the nonlinear terms: raise the sample rate, or set a `tolerance` and no `order`"
            }
            (_, System::Equations(_), Method::Laguerre) if model.solver.degree.is_none() => {
                "most of it comes from the basis: use `method = \"direct\"`"
            }
            (_, System::Equations(_), Method::Laguerre) => {
                "most of it comes from the basis: raise `laguerre.degree`, or leave it out to have it chosen"
            }
            _ if error <= rounding_reach(Precision::F64) => "that is the limit of rounding",
            _ if model.live_inputs().any(|(_, live)| live.between == Between::Smooth) && error < LARGE => {
                "a smooth input is only forecast up to the newest sample: narrow `band`, or raise the sample rate"
            }
            (_, _, Method::Feedback) => {
                "the response jumps, or hangs on tiny changes as chaos does: narrow `peak` or `band`, or raise the sample rate"
            }
            (_, _, Method::Fitted) => {
                let time = short(candidate.measured.time);
                let clock = program.precision.pick("", " for a time in `f32`: try `precision = \"f64\"`");
                return format!(
                    "the fit cannot follow the response at t = {time}, where it jumps or changes too fast{clock}"
                );
            }
            (_, System::Kernels(..), _) => "terms cancel: identify the kernels with smaller bases",
            (_, System::Equations(_), Method::Direct) => {
                "most of it comes from terms that cancel: lower the order"
            }
        };
        advice.into()
    }
}
