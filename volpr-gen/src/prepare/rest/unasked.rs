//! Tries the expansion about the equilibrium for a model that does not ask for it.

use super::search::Found;
use super::{Search, Statics, place};
use crate::base::limits;
use crate::base::options::Method;
use crate::prepare::outset::Outset;
use crate::prepare::series::Atom;
use crate::prepare::{Problem, Series, orders};
use crate::read::model::{Guess, Model, Rest, System};
use std::ops::RangeInclusive;

/// Orders are integrated up to each of these in turn, since their cost grows as the square of their number or faster.
const COUNTS: [usize; 3] = [4, 12, limits::ORDER];
/// No higher orders are tried once a series errs by this many peaks.
const HOPELESS: f64 = 1e3;

/// The model with a rest that has a series: the one near its start, or else the one that it comes to.
/// The nearest may be the very zero that has none, as for `k' = sqrt(k) - k` from a small `k`.
pub(super) fn with_series(model: &Model, start: &[f64]) -> Option<Model> {
    let by_motion = || {
        let held = Outset::new(model, model.equations()?).ok()?.held(&model.usual_values()).ok()?;
        Statics::new(&held).has_values_at(start).then_some(())?;
        let Found::One(root) = Search::new(&held).by_motion(start) else { return None };
        centred(model, &root.slots)
    };
    centred(model, start).or_else(by_motion).map(|found| found.0)
}

/// The model with the rest near a point, and its series there. There is none if that would be the series about zero.
fn centred(model: &Model, point: &[f64]) -> Option<(Model, Series)> {
    let (outset, open) = (Outset::new(model, model.equations()?).ok()?, model.usual_values());
    let held = outset.held(&open).ok()?;
    // No series mends a start at which the equations have no value.
    (outset.system.settled.is_some() || Statics::new(&held).has_values_at(point)).then_some(())?;
    let root = Search::new(&held).near(point)?;
    let rest = Rest { slots: root.slots, inputs: outset.constants(&open), open, stability: root.stability };
    if rest.slots.iter().chain(&rest.inputs).all(|&value| value == 0.0) {
        return None;
    }
    let mut model = model.clone();
    if let System::Equations(system) = &mut model.system {
        system.rest = Some(rest);
    }
    let series = Series::new(&model, &outset.variables).ok()?;
    Some((model, series))
}

/// The model with its rest, and the series there, if that meets the tolerance better than the problem's own.
pub fn recentred(problem: &Problem) -> Option<(Model, Series)> {
    let (model, solver) = (&problem.model, &problem.model.solver);
    let is_exact = problem.series.as_ref().is_ok_and(|series| series.expansion.is_linear());
    let may_move = model.rest().is_none() && !is_exact && solver.method != Some(Method::Fitted);
    let tolerance = solver.tolerance.filter(|_| may_move)?;
    let (model, series) = centred(model, &problem.cases[0].end.slots)?;
    if solver.method == Some(Method::Laguerre) && !series.starts_at_rest() {
        return None;
    }
    let allowed = |highest: usize| solver.order.map_or(1..=highest, |order| order..=order);
    let (order, _) = lowest_order(problem, &series, tolerance, allowed(limits::ORDER))?;
    // Orders and parts that will be shown keep their meaning, if they can.
    let to_beat = allowed(if solver.needs_series { limits::ORDER } else { order });
    let own = problem.series.as_ref().ok().and_then(|own| lowest_order(problem, own, tolerance, to_beat));
    own.is_none().then_some((model, series))
}

/// The lowest of the `allowed` orders at which a series is within `aim` in every case, and its error there.
pub fn lowest_order(
    problem: &Problem,
    series: &Series,
    aim: f64,
    allowed: RangeInclusive<usize>,
) -> Option<(usize, f64)> {
    let mut counts = Vec::from(COUNTS.map(|count| count.clamp(*allowed.start(), *allowed.end())));
    counts.dedup();
    for count in counts {
        let mut errors = vec![0f64; count];
        let lowest = |errors: &[f64]| (*allowed.start()..=count).find(|&order| errors[order - 1] <= aim);
        for case in &problem.cases {
            let own = orders(problem, series, case, count).ok()?.errors;
            errors.iter_mut().zip(own).for_each(|(worst, error)| *worst = worst.max(error));
            if lowest(&errors).is_none() {
                break;
            }
        }
        if let Some(order) = lowest(&errors) {
            return Some((order, errors[order - 1]));
        } else if errors[count - 1] > HOPELESS {
            break;
        }
    }
    None
}

/// The problem that a model would be with `equilibrium = true`, if that might make a difference.
pub fn about_rest(problem: &Problem) -> Option<Problem> {
    let mut model = problem.model.clone();
    let System::Equations(system) = &mut model.system else { return None };
    if system.equilibrium.replace(Guess { values: Vec::new(), span: system.span }).is_some() {
        return None;
    }
    system.rest = None;
    let model = place(model, true).ok()?;
    model.rest().filter(|rest| matters(problem, rest))?;
    Problem::integrated(model).ok()
}

/// Whether the rest is far from zero beside the motion, or a biased input is a factor of a product.
fn matters(problem: &Problem, rest: &Rest) -> bool {
    /// Nearer than this share of the peak, the motion does far more to the series than the rest does.
    const FAR: f64 = 0.25;
    let operands = problem.series.iter().flat_map(|series| &series.expansion.operands);
    let is_biased = |atom: &Atom| matches!(*atom, Atom::Input(index) if rest.inputs[index] != 0.0);
    operands.flat_map(|operand| operand.combination.keys()).any(is_biased)
        || rest.slots.iter().zip(&problem.peaks).any(|(value, peak)| value.abs() > FAR * peak)
}
