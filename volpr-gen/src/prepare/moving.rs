//! Run-time parameters that move a pole, or in which the series is no polynomial.
//!
//! A problem has them fixed at their usual values, which gives it a series, a timeline and poles like any other.
//! Each case is then a model of its own, with all its values baked in.

use super::Problem;
use crate::base::error::{Cause, Error, Result};
use crate::base::text::short;
use crate::maths::bisect;
use crate::read::expr::Node;
use crate::read::model::{Model, System};

/// The most corners of the ranges at which a default horizon is sought.
const CORNERS: usize = 16;
/// A real part below this share of a pole's modulus is rounding.
const ON_THE_AXIS: f64 = 1e-9;
/// The share of a step in a parameter that takes it clear of an edge.
const JUST_PAST: f64 = 1e-6;
/// A rest has moved if it differs by this share of itself.
const MOVED: f64 = 1e-9;

pub struct Moving {
    /// As it was read.
    pub model: Model,
    pub parameters: Vec<usize>,
    /// Why the first of them cannot be a variable of a polynomial.
    pub cause: Error,
}

/// What must stay the same over the ranges for one set of formulas to serve.
#[derive(PartialEq)]
struct Character {
    ringing: usize,
    is_unstable: bool,
    starts: Vec<f64>,
}

/// A problem without its cases, with as few parameters fixed as will give it one.
pub(super) fn outline(model: Model) -> Result<Problem> {
    let (mut parameters, mut first) = (Vec::new(), None);
    let mut problem = loop {
        let usual = parameters.iter().map(|&index: &usize| (index, model.open[index].usual));
        let outlined = Problem::outlined(model.with_values(usual)?);
        let refusal = outlined.as_ref().map_or_else(Some, |problem| problem.series.as_ref().err());
        match refusal.map(|error| (error.cause(), error)) {
            Some((Cause::Open(index), error))
                if model.equations().is_some() && !parameters.contains(&index) =>
            {
                first.get_or_insert_with(|| error.clone());
                parameters.push(index);
            }
            _ => break outlined?,
        }
    };
    let Some(cause) = first else { return Ok(problem) };
    let moving = Moving { model, parameters, cause };
    for bits in 0..CORNERS.min(1 << moving.parameters.len()) {
        let mut values = moving.model.usual_values();
        for (k, &index) in moving.parameters.iter().enumerate() {
            values[index] = moving.model.open[index].range[bits >> k & 1];
        }
        let corner = moving.outline_at(&values, moving.model.solver.horizon)?;
        moving.check_rest(&problem.model, &corner.model, &values)?;
        problem.horizon = problem.horizon.max(corner.horizon);
    }
    Ok(Problem { moving: Some(moving), ..problem })
}

impl Moving {
    fn baked(&self, values: &[f64], horizon: Option<f64>) -> Result<Model> {
        let mut model = self.model.with_values(values.iter().copied().enumerate())?;
        model.open.clear();
        model.solver.horizon = horizon;
        Ok(model)
    }

    /// Of the model with these values baked in.
    pub(super) fn outline_at(&self, values: &[f64], horizon: Option<f64>) -> Result<Problem> {
        let at = |error: Error| error.also(&format!("that is with {}", self.model.describe_values(values)));
        self.baked(values, horizon).and_then(Problem::outlined).map_err(at)
    }

    /// The same with its true response, over the horizon and on the scale of the whole problem.
    pub fn problem_at(&self, whole: &Problem, values: &[f64]) -> Result<Problem> {
        let mut own = Problem::integrated(self.baked(values, Some(whole.horizon))?)?;
        own.cases[0].widen(whole.cases[0].scales());
        Ok(own)
    }

    /// Whether an input depends on one of them.
    pub fn moves_an_input(&self) -> bool {
        let (graph, roots) = (&self.model.graph, self.model.expression_roots());
        graph
            .reachable(roots)
            .into_iter()
            .any(|id| matches!(graph.node(id), Node::Open(index) if self.parameters.contains(&index)))
    }

    fn check_rest(&self, usual: &Model, other: &Model, values: &[f64]) -> Result<()> {
        let slots = |model: &Model| Vec::from_iter(model.rest().iter().flat_map(|rest| rest.slots.clone()));
        let has_moved = slots(usual).iter().zip(slots(other)).any(|(a, b)| (a - b).abs() > MOVED * a.abs());
        if !(has_moved && usual.asks_for_rest()) {
            return Ok(());
        }
        let alone = |&index: &usize| {
            let mut one = self.model.usual_values();
            one[index] = values[index];
            self.outline_at(&one, Some(1.0)).is_ok_and(|own| slots(&own.model) != slots(usual))
        };
        let blamed =
            &self.model.open[self.parameters.iter().copied().find(alone).unwrap_or(self.parameters[0])];
        let error = blamed
            .span
            .error(format!("`{}` cannot stay open until run time: it moves the equilibrium", blamed.name));
        Err(error.help(format!("generate one response for each value with --set {}=VALUE", blamed.name)))
    }

    fn character(&self, values: &[f64]) -> Option<Character> {
        let mut model = self.baked(values, Some(1.0)).ok()?;
        if let System::Equations(system) = &mut model.system {
            system.settled = None;
        }
        let own = Problem::outlined(model).ok()?;
        Some(Character {
            ringing: own.poles.iter().filter(|pole| pole.im > 0.0).count(),
            is_unstable: own.poles.iter().any(|pole| pole.re > ON_THE_AXIS * pole.norm()),
            starts: own.exact.starts,
        })
    }

    /// Refuses ranges in which the poles change their kind, and gives the value at which they do.
    pub fn check_ranges(&self, problem: &Problem) -> Result<()> {
        let mut values = self.model.usual_values();
        let usual = self.character(&values);
        let Some(other) = problem.cases.iter().find(|case| self.character(&case.values) != usual) else {
            return Ok(());
        };
        for (index, parameter) in self.model.open.iter().enumerate() {
            let (from, to) = (values[index], other.values[index]);
            let before = values.clone();
            let at = |share: f64| {
                let mut values = before.clone();
                values[index] = from + share * (to - from);
                self.character(&values)
            };
            values[index] = to;
            if at(1.0) == usual {
                continue;
            }
            let share = bisect(0.0, 1.0, |share| at(share) == usual);
            let what = match (&usual, at((share + JUST_PAST).min(1.0))) {
                (Some(a), Some(b)) if a.starts != b.starts => return Err(self.cause.clone()),
                (Some(a), Some(b)) if a.is_unstable != b.is_unstable => "changes between stable and unstable",
                (Some(_), Some(_)) => "is critically damped",
                _ => "loses a state",
            };
            // Rounding decides where an edge at zero is found.
            values[index] = Some(from + share * (to - from))
                .filter(|x| x.abs() > JUST_PAST * (to - from).abs())
                .unwrap_or(0.0);
            let (name, value) = (&parameter.name, short(values[index]));
            let others = if values.len() > 1 {
                format!(" (with {})", self.model.describe_values(&values))
            } else {
                String::new()
            };
            let error = parameter.span.error(format!("the system {what} at {name} = {value}{others}, and no formula for its poles holds on both sides"));
            let fit = "or set `method = \"fitted\"`, which needs no poles";
            return Err(error.help(format!("keep the range of `{name}` to one side of that, {fit}")));
        }
        Ok(())
    }
}
