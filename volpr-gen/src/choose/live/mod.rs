//! The predictor of a model whose input arrives one sample at a time, measured under the worst inputs found.

mod integers;
mod ladders;
mod probes;
mod waves;

pub use waves::TestSignal;

use super::search::missed;
use super::series::USUAL_ORDER;
use super::{Solution, planner};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::options::{Method, Precision};
use crate::base::progress;
use crate::base::text::{exact, short};
use crate::plan::predictor::{Feedback, Predictor};
use crate::plan::{Program, fixed};
use crate::prepare::{Orders, Problem, Series, orders, rest, variables_of};
use crate::read::model::{Drive, Model, System};
use crate::read::record::{Between, STENCIL};
use crate::solve::form::{Form, Validity};
use crate::verify::{Candidate, Shortfall};
use ladders::{Ladders, MARGIN, Rung};
use probes::Probes;

/// What feedback aims at without a tolerance. If that is out of reach, it takes the cheapest design that is
/// within this factor of the best.
const USUAL_AIM: f64 = 1e-4;
const NEAR_THE_BEST: f64 = 1.5;

/// A live model, and what its predictor may be built from.
struct Task {
    model: Model,
    rate: f64,
    /// If the equations have one.
    series: Option<Series>,
    /// Whether the cascade of a series or of kernels may serve.
    cascades: bool,
    feedback: Option<Feedback>,
}

pub fn solve(model: Model) -> Result<Solution> {
    let task = Task::new(model)?;
    let (model, solver) = (&task.model, &task.model.solver);
    let order = solver.order.unwrap_or(match (&model.system, solver.tolerance) {
        (System::Kernels(file, _), _) => file.kernels.len(),
        (System::Equations(_), None) => USUAL_ORDER,
        (System::Equations(_), Some(_)) => 1,
    });
    let cascade = match task.cascades.then(|| task.cascade(order, task.rate, model.output.precision)) {
        Some(Err(error)) if task.feedback.is_none() => return Err(error),
        cascade => cascade.and_then(Result::ok),
    };
    let is_smooth = model.live_inputs().any(|(_, live)| live.between == Between::Smooth);
    let is_exact = !is_smooth && task.is_linear() && (task.series.is_some() || solver.order.is_none());
    let probes = Probes::new(&task, cascade.as_ref().map_or(0, Predictor::products), is_exact)?;
    let (mut trials, names) = task.trials(&probes)?;

    let designs = task.feedback.iter().flat_map(Feedback::designs).map(Rung::Feedback);
    let feet = cascade.map(|_| Rung::Cascade(order)).into_iter().chain(designs).collect();
    let aim = solver.tolerance.unwrap_or(USUAL_AIM);
    let settles = probes.settles && trials.iter().all(|trial| trial.blow_up.is_none());
    integers::check(&task, settles)?;
    let mut ladders = Ladders::new(&task, &probes, &trials, aim, feet);
    if model.output.is_fixed {
        ladders = integers::lowered(&mut ladders, aim)?;
    }
    let found = ladders.cheapest(aim).or_else(|| {
        let best = ladders.best()?;
        let near = NEAR_THE_BEST * ladders.entries[best].worst().1;
        if solver.tolerance.is_some() { Some(best) } else { ladders.cheapest(near) }
    });
    let entry =
        ladders.entries.swap_remove(found.ok_or_else(|| Predictor::overflow(model.output.precision))?);
    let (worst, error) = entry.worst();
    let ends = trials.iter().zip(&names).enumerate().filter(|(index, _)| *index != worst);
    let end =
        ends.filter_map(|(_, (trial, name))| Some(format!("under {name} {}", trial.early_end()?))).next();

    let problem = trials.swap_remove(worst);
    let mut result = task.candidate(&problem, entry.rung, entry.program);
    let test =
        format!("{} inputs; the error is {MARGIN} times that under the worst, {}", names.len(), names[worst]);
    if let Rung::Feedback(_) = entry.rung {
        result.terms = entry.operations as usize;
    }
    result.measured.error = error;
    result.notes.push(("test", test));
    result.warnings.extend(end.map(|end| format!("{end}: give the input a smaller `peak`")));
    result.warnings.extend(planner::oversize(&problem, &result.program));
    task.explain(&problem, &probes, settles, &mut result);
    let orders = task.orders(&problem, &result)?;
    let overflows = task.feedback.is_some() && error.is_infinite();
    if let Some(aim) = solver.tolerance.filter(|&tolerance| error > tolerance).or(overflows.then_some(aim)) {
        let (orders, method, order) = (orders.as_ref(), result.method, result.order);
        let shortfall = Shortfall { problem: &problem, orders, method, order, candidate: Some(&result), aim };
        return Err(missed(&shortfall, error).also(&format!("the worst input is {}", names[worst])));
    }
    Ok(Solution { problem, result, orders })
}

/// The predictor of a solution, measured on a given input against the same full scale or a larger one.
pub fn retry(solution: &Solution, signal: &TestSignal) -> Result<Solution> {
    let (task, chosen) = (Task::new(solution.problem.model.clone())?, &solution.result);
    let mut problem = task.under(signal)?;
    problem.cases[0].widen(solution.problem.cases[0].scales());
    let mut result =
        Candidate::new(&problem, chosen.method, chosen.order, Form::default(), chosen.program.clone());
    result.notes.extend(chosen.notes.iter().filter(|note| note.0 == "step").cloned());
    result.notes.push(("test", signal.description.clone()));
    (result.terms, result.validity) = (chosen.terms, chosen.validity.clone());
    for ((input, live), samples) in task.model.live_inputs().zip(&signal.corners) {
        let [low, high] = live.range.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        let excess = |value: f64| (low - value).max(value - high);
        let furthest = samples.iter().copied().max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
        result.warnings.extend(furthest.filter(|&value| excess(value) > 0.0).map(|value| {
            format!(
                "`{}` reaches {}, beyond the `peak` that the predictor was chosen for",
                input.name,
                short(value)
            )
        }));
    }
    Ok(Solution { orders: task.orders(&problem, &result)?, problem, result })
}

impl Task {
    fn new(model: Model) -> Result<Self> {
        let Some(rate) = model.output.sample_rate else {
            let place = model.live_inputs().next().map(|(input, _)| input.span).unwrap_or_default();
            let error = place.error("a live input needs `sample_rate` under [output]");
            return Err(error.help("give the rate at which `step` is called, in hertz"));
        };
        check(&model, rate)?;
        let asks_for_series = model.solver.order.is_some() || model.solver.method == Some(Method::Direct);
        let model = rest::place(model, asks_for_series)?;
        let Some(system) = model.equations() else {
            return Ok(Self { model, rate, series: None, cascades: true, feedback: None });
        };
        let series = match Series::new(&model, &variables_of(&model)?) {
            Err(error) if asks_for_series => {
                return Err(error.help("leave `order` and `method` out: feedback needs no series"));
            }
            series => series.ok(),
        };
        let cascades = series.is_some()
            && model.solver.method != Some(Method::Feedback)
            && model.live_inputs().all(|(_, live)| live.between == Between::Lines);
        // What the first release could build without a tolerance stays as it was.
        let keeps_cascade = cascades
            && model.solver.tolerance.is_none()
            && !model.asks_for_rest()
            && model.live_inputs().all(|(_, live)| live.band.is_none());
        let middle = |range: Option<[f64; 2]>| range.map_or(0.0, |[low, high]| low.midpoint(high));
        let middles = Vec::from_iter(model.live_inputs().map(|(_, live)| middle(live.range)));
        let feedback =
            (!asks_for_series && !keeps_cascade).then(|| Feedback::new(&model, system, &middles, rate));
        Ok(Self { model, rate, series, cascades, feedback })
    }

    /// Kernels count, since nothing in them is fed back.
    fn is_linear(&self) -> bool {
        self.model.equations().is_none()
            || self.series.as_ref().is_some_and(|series| series.expansion.is_linear())
    }

    fn cascade(&self, order: usize, rate: f64, precision: Precision) -> Result<Predictor> {
        match (&self.model.system, &self.series) {
            (System::Kernels(file, _), _) => Predictor::of_kernels(&self.model, file, order, rate, precision),
            (_, Some(series)) => Predictor::of_equations(&self.model, series, order, rate, precision),
            (_, None) => unreachable!("a cascade is asked only of a series"),
        }
    }

    /// `None` if it is past a limit, or does not suit the model.
    fn program(&self, rung: Rung) -> Option<Program> {
        let precision = self.model.output.precision;
        match rung {
            Rung::Cascade(order) => {
                Some(self.cascade(order, self.rate, precision).ok()?.program(precision, self.rate))
            }
            Rung::Feedback(design) => self.feedback.as_ref()?.program(design, precision),
        }
    }

    /// The next on its ladder.
    fn above(&self, rung: Rung) -> Option<Rung> {
        let solver = &self.model.solver;
        match rung {
            Rung::Cascade(order) => {
                let is_open =
                    solver.order.is_none() && (solver.tolerance.is_some() || self.feedback.is_some());
                (is_open && !self.is_linear() && order < limits::ORDER).then_some(Rung::Cascade(order + 1))
            }
            Rung::Feedback(design) => self.feedback.as_ref()?.refined(design).map(Rung::Feedback),
        }
    }

    /// The true response to a test signal.
    fn under(&self, signal: &TestSignal) -> Result<Problem> {
        let mut model = signal.applied(&self.model, self.rate);
        // A solution that ends early is for this module to report, and none needs a series.
        let asked = model.solver.clone();
        (model.solver.tolerance, model.solver.method) = (None, Some(Method::Feedback));
        let mut problem = Problem::integrated(model)?;
        problem.model.solver = asked;
        Ok(problem)
    }

    /// The true responses to all probes, on one full scale, and their names.
    fn trials(&self, probes: &Probes) -> Result<(Vec<Problem>, Vec<String>)> {
        let (mut trials, mut names) = (Vec::<Problem>::new(), Vec::new());
        for probe in &probes.list {
            let signal = probe.signal(&probes.inputs, self.rate);
            let name = &signal.description;
            progress::report(format_args!("integrating the response to {name}"));
            let mut trial =
                self.under(&signal).map_err(|error| error.also(&format!("the input was {name}")))?;
            if let Some(end) = trial.early_end().filter(|_| self.model.solver.tolerance.is_some()) {
                let error = Error::new(format!("under {name} {end}, so no tolerance can be met"));
                return Err(
                    error.help("give the input a smaller `peak`, or its two extremes, as in `peak = [0, 5]`")
                );
            }
            // What one probe leaves at zero, another moves.
            trial.model.notes.clone_from(&self.model.notes);
            trials.last().into_iter().for_each(|last| trial.cases[0].widen(last.cases[0].scales()));
            trials.push(trial);
            names.push(signal.description);
        }
        let scales = trials[trials.len() - 1].cases[0].scales().to_vec();
        trials.iter_mut().for_each(|trial| trial.cases[0].widen(&scales));
        Ok((trials, names))
    }

    /// The series' own response, which is free of sampling and rounding.
    fn orders(&self, problem: &Problem, result: &Candidate) -> Result<Option<Orders>> {
        let series = self.series.as_ref().filter(|_| result.order.is_some());
        series.map(|series| orders(problem, series, &problem.cases[0], limits::ORDER)).transpose()
    }

    fn candidate(&self, problem: &Problem, rung: Rung, program: Program) -> Candidate {
        let (method, order, how) = match (rung, &self.series) {
            (Rung::Cascade(order), Some(_)) => (Method::Direct, Some(order), "a cascade of orders".into()),
            (Rung::Cascade(order), None) => (Method::Laguerre, Some(order), "a polynomial of filters".into()),
            (Rung::Feedback(design), _) => (Method::Feedback, None, design.describe(self.is_linear())),
        };
        let mut result = Candidate::new(problem, method, order, Form::default(), program);
        let cascade = order.and_then(|order| self.cascade(order, self.rate, result.program.precision).ok());
        result.terms = cascade.map_or(0, |cascade| cascade.products());
        let inputs = Vec::from_iter(self.model.live_inputs().map(|(input, _)| input.name.as_str()));
        let in_order = if inputs.len() > 1 { ", in this order, which is that of the file" } else { "" };
        result.notes.push(("step", format!("takes {}{in_order}; {how}", inputs.join(", "))));
        result
    }

    fn explain(&self, problem: &Problem, probes: &Probes, settles: bool, result: &mut Candidate) {
        let model = &self.model;
        let peaks = model
            .signals
            .iter()
            .enumerate()
            .map(|(k, signal)| format!("{} {}", signal.name, short(problem.peak(k))));
        result.notes.push((
            "peak",
            format!("{}, the largest under any of those inputs", Vec::from_iter(peaks).join(", ")),
        ));
        let bounds = model.live_inputs().zip(&probes.inputs).map(|((input, live), bounds)| {
            let ([low, high], band) = (bounds.range.map(short), short(live.band(self.rate)));
            let start = match (live.between, bounds.origin) {
                (Between::Smooth, _) => format!(", from call {STENCIL} on"),
                (_, Some(origin)) => format!(", starting at {}", short(origin)),
                (_, None) => String::new(),
            };
            format!("{} from {low} to {high} and up to {band} Hz{start}", input.name)
        });
        let mut inputs = format!("{}; `peak` and `band` set that", Vec::from_iter(bounds).join(", "));
        if let (Some(measured), Some(order)) = (model.system.measured(), result.order) {
            result.notes.push(("against", "the kernel file's basis filters, integrated numerically".into()));
            result.notes.push(("held-out", measured.describe_held_out(order)));
            result.figures.push(("held_out_error", measured.held_out_error(order)));
            result.warnings.extend(measured.extrapolation("the test signal", &probes.inputs[0].range));
            let band = model.live_inputs().find_map(|(_, live)| live.band);
            result.warnings.extend(band.and_then(|band| measured.beyond_band("`band` is", band)));
            let [low, high] = measured.input_range.map(short);
            inputs = format!(
                "inputs like those measured, in their band and from {low} to {high}: kernels extrapolate badly"
            );
        }
        result.validity = Some(match settles {
            true => Validity::Lasting(inputs),
            false => Validity::Ends(format!(
                "the response need not settle, so errors may add up. It is for {inputs}"
            )),
        });
        if problem.poles.iter().any(|pole| pole.re > 0.0) && (result.order.is_some() || self.is_linear()) {
            result.warnings.push("the linear part is unstable, so the prediction grows without bound".into());
        }
    }
}

/// Refuses what only a closed form can do, and keys that contradict each other.
fn check(model: &Model, rate: f64) -> Result<()> {
    let is_timed = |drive: &Drive| match drive {
        Drive::Live(_) => false,
        Drive::Expression(id) => model.graph.value(*id).is_none(),
        Drive::Record(_) => true,
    };
    let struck = model.impulses.first().map(|impulse| &model.inputs[impulse.input]);
    let (solver, inputs) = (&model.solver, || model.live_inputs());
    let (methods, asks_for_series) = match model.system {
        System::Equations(_) => (
            [Method::Direct, Method::Feedback],
            solver.order.is_some() || solver.method == Some(Method::Direct),
        ),
        System::Kernels(..) => ([Method::Laguerre; 2], false),
    };
    Err(if let Some(open) = model.open.first() {
        let error = open.span.error("a live model cannot have run-time parameters");
        error.help(format!("fix `{}` with --set, or make it a live input", open.name))
    } else if let Some(input) = model.inputs.iter().find(|input| is_timed(&input.drive)).or(struck) {
        let error = input.span.error("a live predictor keeps no clock, so its other inputs must be constant");
        error.help("name this input under [excitation] with `{ live = true }`, and pass its samples too")
    } else if model.output.parts {
        let error = model.system.span().error("a live input has no poles, so its response has no `parts`");
        error.help("remove `parts`")
    } else if model.output.is_fixed && inputs().any(|input| input.1.between == Between::Smooth) {
        fixed::refusal(model, "a predictor of a smooth input")
    } else if let Some(method) = solver.method.filter(|method| !methods.contains(method)) {
        let error = solver.span.error(format!("this live model cannot use the method `{}`", method.name()));
        error.help("leave `method` and `laguerre` out")
    } else if asks_for_series && solver.method == Some(Method::Feedback) {
        solver.span.error("feedback is no series, so it has no order").help("leave `order` out")
    } else if let Some((input, _)) =
        inputs().find(|input| asks_for_series && input.1.between != Between::Lines)
    {
        let error = input.span.error("a cascade of orders takes its input in straight lines only");
        error.help("leave `order` and `method` out")
    } else if let Some((input, _)) = inputs().find(|input| input.1.band(rate) > rate / 2.0) {
        let error =
            input.span.error(format!("samples at {} Hz hold no frequency above half of that", exact(rate)));
        error.help("lower `band`, or raise `sample_rate`")
    } else {
        return model.system.check_order(solver.order.unwrap_or(1));
    })
}
