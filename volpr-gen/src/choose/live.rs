//! The predictor of a model whose input arrives one sample at a time, measured under a test signal.

use super::search::{Attempt, Search, allowed};
use super::series::USUAL_ORDER;
use super::{Solution, TestSignal};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::{Method, Precision};
use crate::base::text::short;
use crate::plan::predictor::Predictor;
use crate::prepare::{Orders, Problem, Series, orders, variables_of};
use crate::read::kernel_file::KernelModel;
use crate::read::model::{Drive, Model, System};
use crate::solve::form::{Form, Validity};
use crate::verify::Candidate;

/// What a predictor is built from.
pub enum Plant<'a> {
    Equations(Box<Series>),
    Kernels(&'a KernelModel),
}

pub struct Live<'a> {
    pub model: &'a Model,
    pub rate: f64,
    pub plant: Plant<'a>,
}

pub fn solve(model: Model) -> Result<Solution> {
    let model = crate::prepare::rest::place(model, true)?;
    let live = Live::new(&model)?;
    let usual = model.solver.order.unwrap_or(match live.plant {
        Plant::Equations(_) => USUAL_ORDER,
        Plant::Kernels(file) => file.kernels.len(),
    });
    let signal =
        TestSignal::noise(&live, live.predictor(usual, live.rate, model.output.precision)?.products())?;
    let (problem, orders) = live.under(&signal)?;
    let attempt = |attempt: Attempt| live.candidate(&problem, &signal, attempt.order);
    let result = match model.solver.tolerance {
        None => attempt(Attempt::exact(usual))?,
        Some(tolerance) => {
            let allowed =
                if orders.is_some() { allowed(&problem, limits::ORDER) } else { Some(usual..=usual) };
            let search = Search {
                problem: &problem,
                method: live.method(),
                allowed,
                orders: orders.as_ref(),
                shares: &[0.0],
            };
            search.within(tolerance, attempt)?
        }
    };
    Ok(Solution { problem, result, orders })
}

/// The predictor that was `chosen`, measured on a given input.
pub fn retry(model: Model, chosen: &Candidate, signal: &TestSignal) -> Result<Solution> {
    let live = Live::new(&model)?;
    let (problem, orders) = live.under(signal)?;
    let result = live.candidate(&problem, signal, chosen.order.unwrap_or(1))?;
    Ok(Solution { problem, result, orders })
}

impl<'a> Live<'a> {
    fn new(model: &'a Model) -> Result<Self> {
        let Some(rate) = model.output.sample_rate else {
            let place = model.live_inputs().next().map(|(input, _)| input.span).unwrap_or_default();
            let error = place.error("a live input needs `sample_rate` under [output]");
            return Err(error.help("give the rate at which `step` is called, in hertz"));
        };
        check(model)?;
        let plant = match &model.system {
            System::Equations(_) => Plant::Equations(Box::new(Series::new(model, &variables_of(model)?)?)),
            System::Kernels(file, _) => Plant::Kernels(file),
        };
        let live = Self { model, rate, plant };
        if let Some(method) = model.solver.method.filter(|&method| method != live.method()) {
            let error =
                model.solver.span.error(format!("this live model cannot use the method `{}`", method.name()));
            return Err(error.help("leave `method` and `laguerre` out"));
        }
        Ok(live)
    }

    fn method(&self) -> Method {
        match self.plant {
            Plant::Equations(_) => Method::Direct,
            Plant::Kernels(_) => Method::Laguerre,
        }
    }

    pub fn predictor(&self, order: usize, rate: f64, precision: Precision) -> Result<Predictor> {
        match &self.plant {
            Plant::Equations(series) => Predictor::of_equations(self.model, series, order, rate, precision),
            Plant::Kernels(file) => Predictor::of_kernels(file, order, rate, precision),
        }
    }

    /// The true response to a test signal, and the series' own, which is free of sampling and rounding.
    fn under(&self, signal: &TestSignal) -> Result<(Problem, Option<Orders>)> {
        let problem = Problem::integrated(signal.applied(self.model, self.rate))?;
        let orders = match &self.plant {
            Plant::Equations(series) => Some(orders(&problem, series, &problem.cases[0], limits::ORDER)?),
            Plant::Kernels(_) => None,
        };
        Ok((problem, orders))
    }

    fn candidate(&self, problem: &Problem, signal: &TestSignal, order: usize) -> Result<Candidate> {
        let precision = self.model.output.precision;
        let predictor = self.predictor(order, self.rate, precision)?;
        let program = predictor.program(precision, self.rate);
        let mut result = Candidate::new(problem, self.method(), Some(order), Form::default(), program);
        result.terms = predictor.products();
        result.notes.push(("test", signal.description.clone()));
        let lasts = problem.poles.iter().all(|pole| pole.re < 0.0) && problem.early_end().is_none();
        let mut inputs =
            "inputs that move the system no more than the test signal does; `peak` sets its size".into();
        if let Some(measured) = self.model.system.measured() {
            result.notes.push(("against", "the kernel file's basis filters, integrated numerically".into()));
            result.notes.push(("held-out", measured.describe_held_out(order)));
            result.figures.push(("held_out_error", measured.held_out_error(order)));
            result.warnings.extend(measured.extrapolation("the test signal", &signal.corners[0]));
            let [low, high] = measured.input_range.map(short);
            inputs = format!(
                "inputs like those measured, in their band and from {low} to {high}: kernels extrapolate badly"
            );
        }
        result.validity = Some(match lasts {
            true => Validity::Lasting(inputs),
            false => Validity::Ends("the response does not settle, so errors add up".into()),
        });
        if problem.poles.iter().any(|pole| pole.re > 0.0) {
            result.warnings.push("the linear part is unstable, so the prediction grows without bound".into());
        }
        Ok(result)
    }
}

/// Refuses what only a closed form can do.
fn check(model: &Model) -> Result<()> {
    let is_timed = |drive: &Drive| match drive {
        Drive::Live(_) => false,
        Drive::Expression(id) => model.graph.value(*id).is_none(),
        Drive::Record(_) => true,
    };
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
    } else {
        return model.system.check_order(model.solver.order.unwrap_or(1));
    })
}
