//! What a predictor's trial showed, and what to change.

use super::{Live, Predictor, Trial};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::{Method, Precision};
use crate::base::text::{exact, percent, short};
use crate::prepare::Orders;
use crate::verify::{LARGE, Summary, diverges};

pub struct Verdict<'a> {
    pub live: &'a Live,
    pub trial: Trial,
    /// The series itself under the test signal, free of sampling and rounding.
    pub orders: Option<Orders>,
}

impl<'a> Verdict<'a> {
    pub fn new(live: &'a Live, trial: Trial) -> Result<Self> {
        let problem = &trial.problem;
        let orders = |series| crate::prepare::orders(problem, series, &problem.cases[0], limits::ORDER);
        Ok(Self { live, orders: live.series.as_ref().map(orders).transpose()?, trial })
    }

    /// Where most of an error comes from, and the cure.
    pub fn advice(&self, order: usize, error: f64, aim: f64) -> String {
        let model = &self.live.model;
        let in_double = || {
            self.live
                .predictor_in(order, Precision::F64)
                .map_or(error, |predictor| self.trial.error(&predictor))
        };
        if model.output.precision == Precision::F32 && in_double() < error / 2.0 {
            return "most of it is rounding: set `precision = \"f64\"`".into();
        }
        let Some(orders) = &self.orders else {
            let is_cut = self.live.kernels().is_some_and(|file| order < file.kernels.len());
            return if is_cut {
                "leave `order` out to use all of the kernel file"
            } else {
                "that is the limit of rounding"
            }
            .into();
        };
        if error > 2.0 * orders.errors[order - 1] {
            return "most of it comes from sampling the nonlinear terms: raise the sample rate".into();
        }
        match orders.errors.iter().position(|&error| error < 0.9 * aim) {
            _ if diverges(orders) => {
                "the series diverges for an input this large, so no order will mend it".into()
            }
            Some(index) => format!(
                "the series converges, and `order = {}` leaves {:.1e}",
                index + 1,
                orders.errors[index]
            ),
            None => "the series converges too slowly for an input this large".into(),
        }
    }

    pub fn summary(&self, predictor: &Predictor, order: usize, error: f64) -> Summary {
        let (model, problem) = (&self.live.model, &self.trial.problem);
        let method = if self.live.kernels().is_some() { Method::Laguerre } else { Method::Direct };
        let is_unstable = problem.poles.iter().any(|pole| pole.re > 0.0);
        let lasts = problem.poles.iter().all(|pole| pole.re < 0.0) && problem.blow_up.is_none();
        let mut summary = Summary {
            name: model.name.clone(),
            method: method.name(),
            order: Some(order),
            terms: predictor.network.entries(),
            horizon: problem.horizon,
            error: error.min(f64::MAX),
            diverges: self.orders.as_ref().is_some_and(diverges),
            precision: model.output.precision.name(),
            valid_until: (!lasts).then_some(problem.horizon),
            is_unsettled: false,
            blows_up_at: problem.blow_up,
            figures: Default::default(),
            warnings: model.warnings.clone(),
            lines: Vec::new(),
        };
        let tolerance =
            model.solver.tolerance.map_or(String::new(), |tolerance| format!(" (tolerance {tolerance:e})"));
        let (rate, horizon) = (exact(self.live.rate), short(problem.horizon));
        summary.lines = vec![
            (
                "method",
                format!("{}, order {order}, live at {rate} Hz, {}", summary.method, summary.precision),
            ),
            ("test", self.trial.signal.description.clone()),
            (
                "error",
                format!(
                    "{:.2e} of the peak on the test signal over t = 0 to {horizon}{tolerance}",
                    summary.error
                ),
            ),
        ];
        let valid = if let Some(measured) = self.live.kernels().and_then(|file| file.measured.as_ref()) {
            summary.lines.push(("against", "the kernel file's basis filters, integrated numerically".into()));
            summary.lines.push(("held-out", measured.describe_held_out(order)));
            summary.figures.insert("held_out_error", measured.held_out_error(order));
            let [low, high] = measured.input_range;
            let corners = &self.trial.signal.corners[0];
            summary.warnings.extend(measured.extrapolation("the test signal", corners));
            format!(
                "for inputs like those measured, in their band and from {} to {}: kernels extrapolate badly",
                short(low),
                short(high)
            )
        } else if lasts {
            "for inputs that move the system no more than the test signal does; `peak` sets its size".into()
        } else {
            format!(
                "the error holds up to t = {horizon} only: the response does not settle, so errors add up"
            )
        };
        summary.lines.push(("valid", valid));
        let cost = format!(
            "about {} operations for one sample, and a state of {} numbers",
            predictor.operations(),
            predictor.initial.len()
        );
        summary.lines.push(("cost", cost));

        if let Some(time) = problem.blow_up {
            summary
                .warnings
                .push(format!("under the test signal the true solution blows up at t = {}", short(time)));
        }
        if is_unstable {
            summary
                .warnings
                .push("the linear part is unstable, so the prediction grows without bound".into());
        }
        if model.solver.tolerance.is_none() && (summary.diverges || error > LARGE) {
            summary.warnings.push(format!(
                "the error is {} of the peak; {}",
                percent(error),
                self.advice(order, error, LARGE)
            ));
        }
        summary
    }
}
