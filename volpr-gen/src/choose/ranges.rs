//! Fits over the run-time ranges ever more closely, until the code meets the tolerance.

use super::search::Search;
use crate::base::error::Result;
use crate::base::options::Method;
use crate::base::text::short;
use crate::maths::sparse::Factors;
use crate::plan::fixed::{self, Bounds, Width};
use crate::plan::{self, Machine, Program, Role};
use crate::prepare::{Case, Problem};
use crate::solve::form::{Form, Validity};
use crate::solve::ranges::{Fitted, Fitting, Grid, Reading, Settling};
use crate::verify::Candidate;

/// Where the model names none.
const USUAL_TOLERANCE: f64 = 1e-4;
/// The shares of the tolerance that a fit may leave at the worst point found. The rest is for rounding,
/// and for a worse point that was not found.
const SHARES: [f64; 2] = [0.92, 0.5];
/// The share that pieces may take by their degree alone.
const GRID_SHARE: f64 = 0.4;
/// The share that is left of the transient where the settled period takes over.
const TRANSIENT_SHARE: f64 = 0.15;
/// What a fit for integers may leave, as a share of what another may.
const INTEGER_SHARE: f64 = 0.65;
/// A set-up of more numbers than this loops over tables, at under half the flash and twice the time.
const WRITTEN_OUT: usize = 64;

/// The values at the times of `output.ahead`.
pub fn ahead(problem: &Problem) -> Result<Candidate> {
    let model = &problem.model;
    let of_signal = |signal| model.output.ahead.iter().map(move |&time| Reading::at(signal, time));
    let readings = Vec::from_iter((0..model.signals.len()).flat_map(of_signal));
    let fitting = Fitting::new(problem, &readings, problem.horizon, Factors::Powers)?;
    let found = search(problem, fitting, |fitted| (plan::ranges::ahead(problem, fitted), Form::default()))?;
    Ok(Candidate {
        validity: Some(Validity::Ends("it gives the times under `ahead` and no others".into())),
        ..found
    })
}

/// Pieces that the set-up makes: over the horizon if that `is_cut_short`, and else for all t if the response settles.
pub fn response(problem: &Problem, is_cut_short: bool) -> Result<Candidate> {
    let tolerance = problem.model.solver.tolerance.unwrap_or(USUAL_TOLERANCE);
    let settling = if is_cut_short { None } else { Settling::find(problem, TRANSIENT_SHARE * tolerance)? };
    let of_signal = |signal| {
        let has_head = settling.as_ref().is_none_or(|settling| settling.start > 0.0);
        let head = has_head.then(|| Grid::head(problem, settling.as_ref(), signal, GRID_SHARE * tolerance));
        let tail =
            settling.as_ref().map(|settling| Grid::tail(problem, settling, signal, GRID_SHARE * tolerance));
        head.into_iter().chain(tail)
    };
    let grids: Option<Vec<Grid>> = (0..problem.model.signals.len()).flat_map(of_signal).collect();
    let grids = grids.ok_or_else(|| {
        let message = "the response takes too many pieces for a fit over the run-time ranges";
        let help =
            "set a short `horizon`, raise the tolerance, or ask for single times with `ahead` under [output]";
        problem.model.solver.span.error(message).help(help)
    })?;
    let readings = Vec::from_iter(grids.iter().flat_map(|grid| grid.readings()));
    let is_large = grids.iter().map(|grid| grid.numbers()).sum::<usize>() > WRITTEN_OUT;
    let end = settling.as_ref().map_or(problem.horizon, |settling| settling.end);
    let fitting =
        Fitting::new(problem, &readings, end, if is_large { Factors::Chebyshev } else { Factors::Powers })?;
    let found = search(problem, fitting, |fitted| {
        (plan::ranges::response(problem, fitted, &grids), fitted.usual_form(problem, &grids))
    })?;
    let validity = match settling {
        Some(_) => Validity::Lasting(format!(
            "the response settles all over the ranges, which was checked up to t = {}",
            short(end)
        )),
        None => {
            Validity::Ends("the pieces that the set-up makes end there, and every later value is NaN".into())
        }
    };
    Ok(Candidate { validity: Some(validity), ..found })
}

fn search(
    problem: &Problem,
    mut fitting: Fitting,
    plan: impl Fn(&Fitted) -> (Program, Form),
) -> Result<Candidate> {
    let tolerance = problem.model.solver.tolerance.unwrap_or(USUAL_TOLERANCE);
    let search = Search { problem, method: Method::Fitted, allowed: None, orders: None, shares: &SHARES };
    let widths = if problem.model.output.is_fixed { &Width::ALL.map(Some)[..] } else { &[None] };
    search.within(tolerance, |attempt| {
        // Integers round by far more, and the cheapest of them are worth a closer fit.
        let budget = if problem.model.output.is_fixed { INTEGER_SHARE } else { 1.0 } * attempt.budget();
        let fitted = fitting.within(budget, tolerance)?;
        let ((exact, form), [own, others]) = (plan(&fitted), fitted.points);
        let measured = |width: &Option<Width>| -> Result<Candidate> {
            let lowered = |width| fixed::program(&exact, &Bounds::of(problem), width);
            let program = width
                .map_or(Ok(exact.clone()), lowered)
                .map_err(|what| fixed::refusal(&problem.model, what))?;
            let mut result = Candidate::new(problem, Method::Fitted, None, form.clone(), program);
            for values in &fitted.worst {
                result.try_at(problem, problem.case_up_to(values.clone(), fitting.end)?);
            }
            if width.is_some() {
                // Rounding is as good as random, so its worst may fall on the fit's.
                result.measured.error =
                    result.measured.error.max(fitted.error + rounding(problem, &exact, &result.program));
            }
            Ok(result)
        };
        let (widest, narrower) = widths.split_last().expect("there is a width");
        let holds =
            |result: &Result<Candidate>| result.as_ref().is_ok_and(|own| own.measured.error <= tolerance);
        let mut result = narrower.iter().map(measured).find(holds).unwrap_or_else(|| measured(widest))?;
        result.terms = fitted.polynomials.iter().flatten().map(|polynomial| polynomial.terms().len()).sum();
        result.notes.push(("fitted", format!("to {own} points in the ranges, and tried at {others} others")));
        Ok(result)
    })
}

/// The most by which `ahead` in integers differs from the same in real numbers, as a share of the peak.
fn rounding(problem: &Problem, exact: &Program, integers: &Program) -> f64 {
    /// Each pair of cases gives a point between them.
    const MOST_POINTS: usize = 4000;
    let (cases, mut machines) = (&problem.cases, [exact, integers].map(|program| Machine::new(program, &[])));
    let between =
        |a: &Case, b: &Case| Vec::from_iter(a.values.iter().zip(&b.values).map(|(a, b)| a + (b - a) / 64.0));
    let points = cases.iter().flat_map(|a| cases.iter().map(move |b| between(a, b)));
    let mut worst = 0f64;
    for values in points.step_by(1 + cases.len().pow(2) / MOST_POINTS) {
        for signal in 0..problem.model.signals.len() {
            let [a, b] = machines.each_mut().map(|machine| machine.results(Role::Ahead(signal), &values));
            worst = a.iter().zip(b).map(|(a, b)| cases[0].relative(signal, a - b)).fold(worst, f64::max);
        }
    }
    worst
}
