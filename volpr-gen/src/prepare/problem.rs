//! A model made ready to solve: its series, its horizon, and the true responses to check against.

use super::case::{Case, Scale, climb, sample_ranges, share_scales};
use super::decomposition::decompose;
use super::settled::{self, Settled};
use super::{Moving, horizon, moving, rest};
use crate::base::error::{Cause, Error, Result};
use crate::base::options::Method;
use crate::base::progress;
use crate::integrate::{Ending, Rhythm, integrate, linearise, resume};
use crate::maths::algebra::{Algebra, Coefficient, Complex, Sum};
use crate::prepare::excitation::Timeline;
use crate::prepare::series::Expansion;
use crate::prepare::{Linear, Variables, orders};
use crate::read::model::{Equations, Model, System};

/// Where the true solution ends early, the horizon is this share of that time.
const BEFORE_THE_END: f64 = 0.9;
/// The order of the series where the model names none.
pub(super) const USUAL_ORDER: usize = 3;
/// In `f32` a term may grow by e to this power within one piece, of which there are at most so many.
const PIECE_GROWTH: f64 = 30.0;
const RESTARTS: f64 = 100.0;
/// The error that dropped terms may add to the response to a record: far below that of a decomposition
/// that the model gives, and of one that is chosen for it.
const GIVEN_LEEWAY: f64 = 1e-8;
const CHOSEN_LEEWAY: f64 = 1e-5;
/// Pieces between two reports of progress.
const REPORT_EVERY: usize = 256;

pub struct Problem {
    pub model: Model,
    pub variables: Variables,
    /// The excitation as the model means it, and as the solvers take it: the same, but for records.
    pub exact: Timeline,
    pub timeline: Timeline,
    /// The error of the response that comes from the difference.
    pub decomposition_error: f64,
    /// Or why the equations have none.
    pub series: Result<Series>,
    /// The poles of the linear part.
    pub poles: Vec<Complex>,
    pub horizon: f64,
    /// When the true solution ends early, for any cause. The horizon then ends before that.
    pub blow_up: Option<f64>,
    /// That cause.
    pub(super) ending: Ending,
    /// What the response starts on at the usual values, for `initial = "settled"`.
    pub(super) settled: Option<Settled>,
    /// One for each choice of the run-time parameters that is verified; the usual one first.
    pub cases: Vec<Case>,
    /// Each slot's largest modulus in any case.
    pub peaks: Vec<f64>,
    /// The run-time parameters that `model` has fixed at their usual values, if any.
    pub moving: Option<Moving>,
}

pub struct Series {
    pub equations: Equations,
    pub expansion: Expansion,
    pub linear: Linear,
    /// Each slot's distance from the rest at t = 0, which belongs to order 1.
    pub start: Vec<Coefficient>,
    /// Each signal's value at the rest, which is its order 0.
    pub offsets: Vec<f64>,
}

/// The run-time variables of a model, without those of its phases.
pub fn variables_of(model: &Model) -> Result<Variables> {
    let mut roots: Vec<_> = model.timed_roots().collect();
    if let System::Equations(equations) = &model.system {
        roots.extend(equations.initial.iter().map(|given| given.1).chain(equations.roots()));
    }
    Variables::new(model, roots)
}

impl Series {
    pub fn new(model: &Model, variables: &Variables) -> Result<Self> {
        let System::Equations(equations) = &model.system else {
            let error =
                model.solver.span.error("the direct method needs an equation, and this system has kernels");
            return Err(error.help("leave `method` out"));
        };
        let expansion = Expansion::new(&model.graph, equations, variables)?;
        let mut start = vec![Coefficient::default(); equations.slots()];
        for &(slot, id) in &equations.initial {
            start[slot] = variables.fixed(id).cloned().unwrap_or_default();
        }
        for (start, &rest) in start.iter_mut().zip(equations.rest.iter().flat_map(|rest| &rest.slots)) {
            start.add(&rest.into(), -1.0);
        }
        Ok(Self {
            start,
            offsets: model.signals_at_rest(),
            linear: Linear::new(equations, &expansion.linear)?,
            expansion,
            equations: equations.clone(),
        })
    }

    pub fn starts_at_rest(&self) -> bool {
        self.equations.settled.is_none() && self.start.iter().all(Coefficient::is_zero)
    }
}

/// The poles of the linear part, and those that tell how long its transient lasts.
fn poles_of(model: &Model, series: &Result<Series>) -> Result<(Vec<Complex>, Vec<Complex>)> {
    let poles = match (&model.system, series) {
        (System::Kernels(file, _), _) => {
            return Ok((file.poles(), [file.poles(), file.lasting_poles()].concat()));
        }
        (System::Equations(_), Ok(series)) => series.linear.clean_poles(),
        (System::Equations(_), Err(error)) if model.solver.rules_out_fitting() => {
            let help = "orders and parts need a series, and so do run-time parameters without a `tolerance`; without them, `method = \"fitted\"` needs none";
            let is_asked = model.solver.needs_series || !model.open.is_empty();
            return Err(if is_asked && error.cause() == Cause::NoSeries {
                error.clone().help(help)
            } else {
                error.clone()
            });
        }
        (System::Equations(equations), Err(error)) => {
            // A mass may be all input, as in exp(-t)*y''.
            let linear = |is_driven| {
                Linear::new(equations, &linearise(model, equations, &model.usual_values(), is_driven))
            };
            linear(false).or_else(|_| linear(true)).map_err(|_| error.clone())?.clean_poles()
        }
    };
    Ok((poles.clone(), poles))
}

/// What a response keeps to from t = 0 on, if it starts settled on a rest or a cycle and nothing disturbs that.
fn rhythm_of(settled: Option<&Settled>, timeline: &Timeline) -> Option<Rhythm> {
    settled
        .map(|settled| settled.rhythm)
        .filter(|&rhythm| rhythm != Rhythm::Unrelated && timeline.starts.len() == 1)
}

impl Problem {
    pub fn new(model: Model) -> Result<Self> {
        if let Some((input, _)) = model.live_inputs().next() {
            let error =
                input.span.error("a live input is not known in advance, so its response has no closed form");
            return Err(error.help("write a model whose input is an expression or a record, or let `volpr-gen predict` run the predictor over a record"));
        }
        let mut problem = Self::integrated(model)?;
        if problem.moving.is_some() {
            return Ok(problem);
        }
        if let Some((model, series)) = rest::recentred(&problem) {
            (problem.poles, problem.model) = (series.linear.clean_poles(), model);
            problem.series = Ok(series);
            // This series errs most at other run-time values.
            problem.add_worse_cases()?;
        }
        if problem.model.solver.method != Some(Method::Fitted) {
            (problem.timeline, problem.decomposition_error) = decompose(&problem)?;
            problem.unroll()?;
            problem.timeline = problem.timeline.cut_at(&problem.restarts());
        }
        Ok(problem)
    }

    /// Gives the solvers the records as they are.
    pub fn undo_decomposition(&mut self) -> Result<()> {
        (self.timeline, self.decomposition_error) = (self.exact.clone(), 0.0);
        self.unroll()
    }

    /// A fit needs no pieces, so it is left to try where a series would have too many.
    fn unroll(&mut self) -> Result<()> {
        let has_kernels = self.model.equations().is_none();
        if self.series.is_ok() || has_kernels {
            match self.timeline.unrolled(&self.model, &mut self.variables, &self.poles, self.horizon) {
                Ok(timeline) => self.timeline = timeline,
                Err(error) if has_kernels || self.model.solver.rules_out_fitting() => return Err(error),
                Err(error) => self.series = Err(error),
            }
        }
        Ok(())
    }

    /// Without its cases.
    pub(super) fn outlined(model: Model) -> Result<Self> {
        if let (System::Kernels(_, span), []) = (&model.system, &model.inputs[..]) {
            let error = span.error("these kernels have no input to respond to");
            return Err(error.help("give `f` under [excitation]"));
        }
        let needs_series = model.solver.rules_out_fitting() || !model.open.is_empty();
        let (model, settled) = settled::start(rest::place(model, needs_series)?)?;
        let mut variables = variables_of(&model)?;
        let timeline = Timeline::survey(&model, &mut variables)?;
        let series = Series::new(&model, &variables);
        let (poles, lasting) = poles_of(&model, &series)?;
        let horizon = horizon::of(&model, &lasting, &timeline, rhythm_of(settled.as_ref(), &timeline))?;
        let peaks = vec![0.0; model.system.slot_names().len()];
        Ok(Self {
            model,
            variables,
            exact: timeline.clone(),
            timeline,
            decomposition_error: 0.0,
            series,
            poles,
            horizon,
            blow_up: None,
            ending: Ending::default(),
            settled,
            cases: Vec::new(),
            peaks,
            moving: None,
        })
    }

    /// With its records as they are, which is enough for the true response.
    pub fn integrated(model: Model) -> Result<Self> {
        let mut problem = moving::outline(model)?;
        while let Some((time, ending)) = problem.integrate_cases()? {
            if time == 0.0 {
                let cause = ending.describe(&problem.model, time);
                let message = format!("the equations cannot be integrated from their initial state: {cause}");
                return Err(problem.model.system.span().error(message));
            }
            (problem.blow_up, problem.ending, problem.horizon) = (Some(time), ending, BEFORE_THE_END * time);
        }
        if let (Some(end), Some(_), Some(_)) =
            (problem.early_end(), problem.model.solver.tolerance, problem.model.solver.horizon)
        {
            let message = format!("{end}, so no tolerance can be met over the horizon");
            return Err(Error::new(message).help("set `horizon` below that time"));
        }
        problem.name_zero_signals();
        Ok(problem)
    }

    /// An error of a signal that has no peak means something else, so the summary says what.
    fn name_zero_signals(&mut self) {
        for (signal, scale) in self.model.signals.iter().zip(self.cases[0].scales()) {
            let note = match scale {
                Scale::Zero => "never leaves zero over the horizon".into(),
                Scale::Cancelled(size) => format!(
                    "is zero but for rounding, so its error is divided by {size:.1e}, the size of what cancels in it"
                ),
                Scale::Resting(_) => {
                    "stays at the equilibrium, so its error is divided by its value there".into()
                }
                Scale::Peak(_) => continue,
            };
            self.model.notes.push(("zero", format!("{} {note}", signal.name)));
        }
    }

    /// Times at which to begin a new piece, so that no term outgrows the range of `f32` within one.
    fn restarts(&self) -> Vec<f64> {
        let (solver, output) = (&self.model.solver, &self.model.output);
        let growth = self.poles.iter().chain(&self.exact.poles).map(|pole| pole.re).fold(0.0, f64::max);
        let exponent = growth * self.horizon * solver.order.unwrap_or(USUAL_ORDER) as f64;
        // A new piece would change the split into parts.
        let count = if solver.needs_parts {
            0.0
        } else {
            output.precision.pick(0.0, (exponent / PIECE_GROWTH).ceil().min(RESTARTS))
        };
        (1..count as u32).map(|k| self.horizon * f64::from(k) / count).collect()
    }

    /// The algebra of one piece, and the inputs in it.
    pub fn piece(&self, timeline: &Timeline, index: usize) -> Result<(Algebra, Vec<Sum>)> {
        if index % REPORT_EVERY == 1 {
            progress::report(format_args!("solving piece {index} of {}", timeline.starts.len()));
        }
        let mut algebra = Algebra::new(timeline.stretch(index, self.horizon));
        let inputs = timeline.inputs(&self.model, &self.variables, &mut algebra, index)?;
        Ok((algebra, inputs))
    }

    /// The error that may be spent on dropping terms where no tolerance is set: none, but for a record.
    pub fn leeway(&self) -> f64 {
        let solver = &self.model.solver;
        let records = self
            .model
            .records()
            .filter(|_| solver.tolerance.is_none() && solver.method != Some(Method::Fitted));
        records
            .map(|record| if record.given.is_some() { GIVEN_LEEWAY } else { CHOSEN_LEEWAY })
            .fold(0.0, f64::max)
    }

    /// Returns when and why a case ends early, if one does.
    fn integrate_cases(&mut self) -> Result<Option<(f64, Ending)>> {
        self.cases.clear();
        self.peaks.fill(0.0);
        for values in sample_ranges(&self.model) {
            match self.case(values, self.horizon)? {
                Ok(case) => self.cases.push(case),
                Err(end) => return Ok(Some(end)),
            }
        }
        share_scales(&mut self.cases);
        self.add_worse_cases().map(|()| None)
    }

    fn add_worse_cases(&mut self) -> Result<()> {
        let worse = self.worse_cases()?;
        self.cases.extend(worse);
        share_scales(&mut self.cases);
        for case in &self.cases {
            self.peaks.iter_mut().zip(&case.end.peaks).for_each(|(peak, &new)| *peak = peak.max(new));
        }
        Ok(())
    }

    /// The case of these run-time values, or when and why it ends early.
    fn case(&self, values: Vec<f64>, end: f64) -> Result<Result<Case, (f64, Ending)>> {
        // The generated code can be given no others.
        let values: Vec<f64> =
            values.into_iter().map(|value| self.model.output.precision.round(value)).collect();
        if let Some(moving) = &self.moving {
            let mut case = moving.outline_at(&values, Some(end))?.case(Vec::new(), end)?;
            case.iter_mut().for_each(|case| case.values = values.clone());
            return Ok(case);
        }
        let (model, schedule) = (&self.model, self.exact.schedule());
        let (run, settled) = if self.settled.is_some() && !values.is_empty() {
            let settled = Settled::find(model, &values)?;
            (resume(model, schedule, &values, &settled.moment(), end)?, Some(settled))
        } else {
            (integrate(model, schedule, &values, end)?, self.settled.clone())
        };
        Ok(match run.blow_up {
            Some(time) => Err((time, run.ending)),
            None => Ok(Case::new(model, values, run, settled)),
        })
    }

    /// A further case, on the scale of the others. It is an error if it ends before the horizon.
    pub fn surviving_case(&self, values: Vec<f64>) -> Result<Case> {
        self.case_up_to(values, self.horizon)
    }

    /// The same up to another time.
    pub fn case_up_to(&self, values: Vec<f64>, end: f64) -> Result<Case> {
        let mut case = self.case(values.clone(), end)?.map_err(|(time, ending)| {
            let (end, values) = (ending.describe(&self.model, time), self.model.describe_values(&values));
            Error::new(format!("{end} with {values}")).help("narrow the run-time ranges")
        })?;
        case.widen(self.cases[0].scales());
        Ok(case)
    }

    /// Points in the run-time ranges at which the series is further off than at any sampled so far.
    fn worse_cases(&self) -> Result<Vec<Case>> {
        let series = self
            .series
            .as_ref()
            .ok()
            .filter(|series| !self.model.open.is_empty() && !series.expansion.is_linear());
        let Some(series) = series.filter(|_| self.model.output.ahead.is_empty() && self.moving.is_none())
        else {
            return Ok(Vec::new());
        };
        let order = self.model.solver.order.unwrap_or(USUAL_ORDER);
        let error = |case: &Case| orders(self, series, case, order).map(|orders| orders.errors[order - 1]);
        let errors = self.cases.iter().map(error).collect::<Result<Vec<f64>>>()?;
        let start = (0..errors.len()).max_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0);
        let mut worse = Vec::new();
        climb(&self.model, self.cases[start].values.clone(), errors[start], |values, worst| {
            let case = self.surviving_case(values.into())?;
            let error = error(&case)?;
            worse.extend((error > worst).then_some(case));
            Ok(error)
        })?;
        Ok(worse)
    }

    /// Why the true solution ends before the horizon that was wanted, as a clause with the time.
    pub fn early_end(&self) -> Option<String> {
        self.blow_up.map(|time| self.ending.describe(&self.model, time))
    }

    /// When the true solution grows past all bounds, if that is why it ends early.
    pub fn blows_up_at(&self) -> Option<f64> {
        self.blow_up.filter(|_| self.ending == Ending::BlowsUp)
    }

    /// The rest or the cycle that the true response is known to be on from the start, and to return to after a push.
    pub fn steady_rhythm(&self) -> Option<Rhythm> {
        rhythm_of(self.settled.as_ref(), &self.exact)
    }

    /// What a signal's error is a fraction of.
    pub fn peak(&self, signal: usize) -> f64 {
        self.cases[0].scales()[signal].size()
    }
}
