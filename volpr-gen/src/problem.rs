//! A model made ready to solve: its series, its horizon, and the true responses to check against.

use crate::algebra::{Complex, Variables};
use crate::error::{Error, Result};
use crate::excitation::{Timeline, expression_roots};
use crate::integrate::{Trajectory, integrate, linearise};
use crate::kernel::Basis;
use crate::linear::Linear;
use crate::model::Model;
use crate::options::Method;
use crate::record;
use crate::series::Expansion;
use crate::text::short;
use std::f64::consts::TAU;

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
    /// When the true solution ceases to exist. The horizon then ends before that.
    pub blow_up: Option<f64>,
    /// One for each choice of the run-time parameters that is verified; the usual one first.
    pub cases: Vec<Case>,
    /// Each slot's largest modulus in any case.
    pub peaks: Vec<f64>,
}

pub struct Series {
    pub expansion: Expansion,
    pub linear: Linear,
}

pub struct Case {
    /// Of the run-time parameters.
    pub values: Vec<f64>,
    pub truth: Trajectory,
}

impl Case {
    /// What a signal's error is a fraction of. A signal that never leaves zero has no peak of its own.
    pub fn peak(&self, signal: usize) -> f64 {
        let peaks = &self.truth.peaks;
        if peaks[signal] > 0.0 { peaks[signal] } else { peaks.iter().copied().fold(0.0, f64::max) }
    }

    /// Times in order, and how far another integration is from the truth there, in the worst signal.
    pub fn differences<'a>(&'a self, other: &'a Trajectory) -> impl Iterator<Item = (f64, f64)> {
        let times = self
            .truth
            .edges
            .windows(2)
            .flat_map(|edges| [0.03, 0.41, 0.73].map(|x| edges[0] + x * (edges[1] - edges[0])));
        times.map(move |t| {
            let gap = |signal| self.relative(signal, other.at(signal, t) - self.truth.at(signal, t));
            (t, (0..self.truth.peaks.len()).map(gap).fold(0.0, f64::max))
        })
    }

    /// A difference in a signal as a fraction of its peak.
    pub fn relative(&self, signal: usize, difference: f64) -> f64 {
        match difference.abs() {
            0.0 => 0.0,
            size if size.is_nan() => f64::INFINITY,
            size => size / self.peak(signal),
        }
    }
}

/// The run-time variables of a model, without those of its phases.
pub fn variables_of(model: &Model) -> Result<Variables> {
    let initial = model.system.initial.iter().map(|given| given.1);
    Variables::new(
        model,
        expression_roots(model).chain(initial).chain(model.system.residuals.iter().copied()),
    )
}

impl Series {
    pub fn new(model: &Model, variables: &Variables) -> Result<Self> {
        if model.kernels.is_some() {
            let error =
                model.solver.span.error("the direct method needs an equation, and this system has kernels");
            return Err(error.help("leave `method` out"));
        }
        let expansion = Expansion::new(model, variables)?;
        Ok(Self { linear: Linear::new(&model.system, &expansion.linear)?, expansion })
    }
}

impl Problem {
    pub fn new(model: Model) -> Result<Self> {
        if let Some((input, _)) = model.live_inputs().next() {
            let error =
                input.span.error("a live input is not known in advance, so its response has no closed form");
            return Err(error.help("`volpr-gen predict` runs the predictor over a record"));
        }
        let mut problem = Self::integrated(model)?;
        if problem.model.solver.method != Some(Method::Fitted) {
            (problem.timeline, problem.decomposition_error) = record::decompose(&problem)?;
        }
        Ok(problem)
    }

    /// With its records as they are, which is enough for the true response.
    pub fn integrated(model: Model) -> Result<Self> {
        if model.kernels.is_some() && model.inputs.is_empty() {
            let error = model.system.span.error("these kernels have no input to respond to");
            return Err(error.help("give `f` under [excitation]"));
        }
        let mut variables = variables_of(&model)?;
        let timeline = Timeline::survey(&model, &mut variables)?;
        let series = Series::new(&model, &variables);
        let bases = model.kernels.iter().flat_map(|file| &file.kernels).map(|kernel| kernel.basis);
        let poles = match &series {
            Err(_) if model.kernels.is_some() => bases.clone().map(|basis| basis.pole).collect(),
            Ok(series) => series.linear.clean_poles(),
            Err(error) if model.solver.rules_out_fitting() || !model.open.is_empty() => {
                return Err(error.clone());
            }
            Err(error) => {
                Linear::new(&model.system, &linearise(&model, &[])).map_err(|_| error.clone())?.clean_poles()
            }
        };
        // A repeated pole outlasts a single one.
        let lasting: Vec<Complex> = poles.iter().copied().chain(bases.map(Basis::lasting_pole)).collect();
        let horizon = model.solver.horizon.unwrap_or_else(|| default_horizon(&lasting, &timeline));
        let peaks = vec![0.0; model.system.slots()];
        let mut problem = Self {
            model,
            variables,
            exact: timeline.clone(),
            timeline,
            decomposition_error: 0.0,
            series,
            poles,
            horizon,
            blow_up: None,
            cases: Vec::new(),
            peaks,
        };
        while let Some(time) = problem.integrate_cases()? {
            if time == 0.0 {
                return Err(problem
                    .model
                    .system
                    .span
                    .error("the equations cannot be integrated from their initial state"));
            }
            (problem.blow_up, problem.horizon) = (Some(time), 0.9 * time);
        }
        if let (Some(time), Some(_), Some(_)) =
            (problem.blow_up, problem.model.solver.tolerance, problem.model.solver.horizon)
        {
            let message = format!(
                "the true solution blows up at t = {}, so no tolerance can be met over the horizon",
                short(time)
            );
            return Err(Error::new(message).help("set `horizon` below that time"));
        }
        Ok(problem)
    }

    /// The error that may be spent on dropping terms where no tolerance is set: none, but for a record.
    pub fn leeway(&self) -> f64 {
        let records = self.model.records().filter(|_| self.model.solver.tolerance.is_none());
        records.map(|record| if record.given.is_some() { 1e-8 } else { 1e-5 }).fold(0.0, f64::max)
    }

    /// Returns the time at which a case blows up, if one does.
    fn integrate_cases(&mut self) -> Result<Option<f64>> {
        self.cases.clear();
        self.peaks.fill(0.0);
        for values in sample_ranges(&self.model) {
            let run = integrate(&self.model, &self.exact, &values, self.horizon)?;
            if run.blow_up.is_some() {
                return Ok(run.blow_up);
            }
            self.peaks.iter_mut().zip(run.peaks).for_each(|(peak, new)| *peak = peak.max(new));
            self.cases.push(Case { values, truth: run.signals });
        }
        Ok(None)
    }

    /// A signal's largest modulus in any case.
    pub fn peak(&self, signal: usize) -> f64 {
        self.cases.iter().map(|case| case.truth.peaks[signal]).fold(0.0, f64::max)
    }
}

/// The usual values, the corners of the ranges (64 of them if there are more), and a seeded sample inside.
fn sample_ranges(model: &Model) -> Vec<Vec<f64>> {
    let (mut random, count) = (fastrand::Rng::with_seed(8), model.open.len());
    let mut corners: Vec<usize> = (0..1 << count).collect();
    random.shuffle(&mut corners);
    let corner = |bits: usize| {
        model.open.iter().enumerate().map(|(k, parameter)| parameter.range[bits >> k & 1]).collect()
    };
    let mut points = vec![model.usual_values()];
    if count > 0 {
        points.extend(corners.into_iter().take(64).map(corner));
        // Half of the coordinates lie on a face, since the worst phase comes with the worst amplitude.
        let mut draw = |[low, high]: [f64; 2], face: bool| {
            let fraction = if face && random.bool() {
                f64::from(random.bool())
            } else {
                f64::from(random.u32(..)) / 4_294_967_296.0
            };
            (low * (1.0 - fraction) + high * fraction).clamp(low, high)
        };
        points.extend(
            (0..16 * count.min(4))
                .map(|k| model.open.iter().map(|open| draw(open.range, k % 4 > 0)).collect()),
        );
    }
    points
}

/// Until the transient has fallen to e^-12 and the nearest tones have beaten twice, but for no more than 2,000 cycles.
pub fn default_horizon(system: &[Complex], timeline: &Timeline) -> f64 {
    let span = |pole: Complex, cycles: f64| match pole.re {
        re if re < 0.0 => 12.0 / -re,
        re if re > 0.0 => (5.0 / re).min(cycles * TAU / pole.im.abs()),
        _ if pole.im == 0.0 => 0.0,
        _ => cycles * TAU / pole.im.abs(),
    };
    let lasting = timeline.lasting.iter().map(|lasting| lasting.0);
    let mut wanted = system
        .iter()
        .map(|&pole| span(pole, 20.0))
        .chain(timeline.lasting.iter().map(|&(pole, power)| span(pole, 3.0) * (1.0 + power as f64 / 6.0)))
        .fold(2.0 * timeline.beat(), f64::max);
    for pole in system.iter().copied().chain(lasting) {
        let cycles = 2000.0 * TAU / pole.im.abs();
        let growth = if pole.re > 0.0 { 5.0 / pole.re } else { f64::INFINITY };
        // A ringing that dies within those cycles costs no more after it.
        wanted = wanted.min(growth).min(if -pole.re * cycles > 30.0 { f64::INFINITY } else { cycles });
    }
    let last = timeline.last_start();
    let horizon = last
        + if wanted > 0.0 {
            wanted
        } else if last > 0.0 {
            last
        } else {
            10.0
        };
    let unit = horizon.log10().floor() as i32 - 1;
    format!("{}e{unit}", (horizon / 10f64.powi(unit) - 1e-9).ceil()).parse().unwrap_or(horizon)
}
