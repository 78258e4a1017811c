//! Predictors for input that arrives one sample at a time. Their linear filters step exactly.

mod builder;
mod predictor;
mod trial;
mod verdict;

use crate::base::error::Result;
use crate::base::options::{Method, Precision};
use crate::prepare::{Series, variables_of};
use crate::read::model::{Drive, Model, System};
use crate::verify::Summary;
pub use predictor::Predictor;
pub use trial::TestSignal;
use trial::Trial;
use verdict::Verdict;

/// A model with live inputs, at one sample rate.
pub struct Live {
    pub model: Model,
    pub rate: f64,
    /// Absent for a kernel file.
    series: Option<Series>,
}

pub struct Verified {
    pub predictor: Predictor,
    pub summary: Summary,
}

impl Live {
    pub fn new(model: Model, rate: f64) -> Result<Self> {
        let series = check(&model).and_then(|()| {
            matches!(model.system, System::Equations(_))
                .then(|| Series::new(&model, &variables_of(&model)?))
                .transpose()
        });
        Ok(Self { series: series.map_err(|error| error.within(&model.source))?, model, rate })
    }

    /// At the model's own sample rate.
    pub fn of(model: Model) -> Result<Self> {
        let Some(rate) = model.output.sample_rate else {
            let place = model.live_inputs().next().map(|(input, _)| input.span).unwrap_or_default();
            let error = place.error("a live input needs `sample_rate` under [output]");
            return Err(error
                .help("give the rate at which `step` is called, in hertz")
                .within(&model.source));
        };
        Self::new(model, rate)
    }

    fn kernels(&self) -> Option<&crate::read::kernel_file::KernelModel> {
        if let System::Kernels(file, _) = &self.model.system { Some(file) } else { None }
    }

    fn usual_order(&self) -> usize {
        self.model.solver.order.unwrap_or(self.kernels().map_or(3, |file| file.kernels.len()))
    }

    pub fn predictor(&self, order: usize) -> Result<Predictor> {
        self.predictor_in(order, self.model.output.precision)
    }

    fn predictor_in(&self, order: usize, precision: Precision) -> Result<Predictor> {
        match (self.kernels(), &self.series) {
            (Some(file), _) => Predictor::of_kernels(file, order, self.rate, precision),
            (_, Some(series)) => Predictor::of_equations(&self.model, series, order, self.rate, precision),
            _ => unreachable!("equations have a series"),
        }
    }

    /// The predictor of the model's order, or of the lowest that meets its tolerance on noise.
    pub fn verified(&self) -> Result<Verified> {
        let noise = self
            .predictor(self.usual_order())
            .and_then(|predictor| TestSignal::noise(self, predictor.network.entries()));
        noise.and_then(|noise| self.choose(noise)).map_err(|error| error.within(&self.model.source))
    }

    /// The predictor of one order, measured on a given input.
    pub fn tried_on(&self, signal: TestSignal, order: usize) -> Result<Summary> {
        let (verdict, predictor) = (Verdict::new(self, Trial::new(self, signal)?)?, self.predictor(order)?);
        Ok(verdict.summary(&predictor, order, verdict.trial.error(&predictor)))
    }

    fn choose(&self, signal: TestSignal) -> Result<Verified> {
        let (solver, verdict) = (&self.model.solver, Verdict::new(self, Trial::new(self, signal)?)?);
        let tolerance = solver.tolerance.unwrap_or(f64::INFINITY);
        let candidates = match (&verdict.orders, solver.order, solver.tolerance) {
            (Some(orders), None, Some(_)) => {
                let least = orders.errors.iter().copied().fold(f64::INFINITY, f64::min);
                (1..)
                    .zip(&orders.errors)
                    .filter(|pair| *pair.1 <= tolerance.max(least))
                    .map(|pair| pair.0)
                    .take(3)
                    .collect()
            }
            _ => vec![self.usual_order()],
        };
        let mut best = (f64::INFINITY, self.usual_order());
        for order in candidates {
            let predictor = self.predictor(order)?;
            let error = verdict.trial.error(&predictor);
            if error <= tolerance {
                return Ok(Verified { summary: verdict.summary(&predictor, order, error), predictor });
            } else if error < best.0 {
                best = (error, order);
            }
        }
        let (error, order) = best;
        let cause = format!(
            "the tolerance {tolerance:e} cannot be met: the best error reached is {error:.2e}, at order {order}"
        );
        Err(solver.span.error(cause).help(verdict.advice(order, error, tolerance)))
    }
}

/// Refuses what only a closed form can do.
fn check(model: &Model) -> Result<()> {
    let solver = &model.solver;
    let is_timed = |drive: &Drive| match drive {
        Drive::Live { .. } => false,
        Drive::Expression(id) => model.graph.value(*id).is_none(),
        Drive::Record(_) => true,
    };
    let own_method =
        if matches!(model.system, System::Kernels(..)) { Method::Laguerre } else { Method::Direct };
    let own_order = model.system.highest_order();
    Err(if let Some(open) = model.open.first() {
        let error = open.span.error("a live model cannot have run-time parameters");
        error.help(format!("fix `{}` with --set, or make it a live input", open.name))
    } else if let Some(input) = model.inputs.iter().find(|input| is_timed(&input.drive)) {
        let error = input.span.error("a live predictor keeps no clock, so its other inputs must be constant");
        error.help("name this input under [excitation] with `{ live = true }`, and pass its samples too")
    } else if model.output.parts {
        model
            .system
            .span()
            .error("a live input has no poles, so its response has no `parts`")
            .help("remove `parts`")
    } else if let Some(method) = solver.method.filter(|&method| method != own_method) {
        let error = solver.span.error(format!("this live model cannot use the method `{}`", method.name()));
        error.help("leave `method` and `laguerre` out")
    } else if let Some(order) = solver.order.filter(|&order| order > own_order) {
        solver.span.error(format!("the kernel file is of order {own_order}, so it has no order {order}"))
    } else {
        return Ok(());
    })
}
