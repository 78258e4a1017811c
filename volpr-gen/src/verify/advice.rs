//! The warnings about a result, each with what to change.

use super::Summary;
use crate::base::options::{Method, Precision};
use crate::base::text::{percent, short};
use crate::choose::Solution;
use crate::read::model::System;

/// Above this error there is a warning.
pub const LARGE: f64 = 0.01;

impl Summary {
    pub(super) fn warn(&mut self, solution: &Solution) {
        let Solution { problem, result, .. } = solution;
        if let Some(time) = problem.blow_up {
            let (time, horizon) = (short(time), short(problem.horizon));
            self.warnings.push(format!(
                "the true solution blows up at t = {time}; the result is verified up to t = {horizon} only"
            ));
        }
        if problem.model.solver.needs_parts && result.form.parts_blurred {
            self.warnings.push("some poles are too close to tell apart, so the split into natural, cross and forced parts has no usable value; their sum is right".into());
        }
        if problem.model.solver.tolerance.is_some() || !(self.diverges || self.error > LARGE) {
            return;
        }
        let error = format!("the error is {} of the peak", percent(self.error));
        self.warnings.push(format!("{error}{}", self.advice(solution)));
    }

    fn advice(&self, solution: &Solution) -> String {
        let model = &solution.problem.model;
        let smaller = model.way_past_the_series();
        if let System::Kernels(file, _) = &model.system {
            let own = file.kernels.len();
            let is_cut = self.order.is_some_and(|order| order < own);
            let mend = if is_cut { "leave `order` out" } else { "terms cancel, so use f64 or smaller bases" };
            return format!(": {mend}");
        }
        let (Some(orders), Some(order)) = (&solution.orders, self.order) else {
            return format!(": {smaller}");
        };
        if self.diverges {
            return format!(", and the series diverges, so no order will mend it: {smaller}");
        }
        if self.error > 2.0 * orders.errors[order - 1] {
            return match (solution.result.method, model.output.precision) {
                (Method::Laguerre, _) if model.solver.degree.is_none() => ", mostly from the basis: use `method = \"direct\"`".into(),
                (Method::Laguerre, _) => ", mostly from the basis: raise `laguerre.degree`, or leave `laguerre` out to have it chosen".into(),
                (_, Precision::F32) => ", mostly from rounding: set `precision = \"f64\"`".into(),
                _ => ", mostly from terms that cancel: lower the order".into(),
            };
        }
        match orders.errors.iter().zip(1..).skip(order).find(|(error, _)| **error < 0.9 * LARGE) {
            Some((error, better)) => {
                let basis = if solution.result.method == Method::Laguerre {
                    ", plus the error of the basis"
                } else {
                    ""
                };
                format!(". The series converges: `order = {better}` gives {error:.1e}{basis}")
            }
            None => format!(
                ", and the series converges too slowly to reach 1% by order {}: {smaller}",
                orders.errors.len()
            ),
        }
    }
}
