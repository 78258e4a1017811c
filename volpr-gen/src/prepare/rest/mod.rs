//! The equilibrium that a series is taken about.
//!
//! The model stays as it was typed, and so does the integration that verifies it. Only the expansion moves:
//! its variables are the distances of the unknowns and the inputs from the rest, which is its order 0.

mod search;
mod statics;
mod unasked;

pub use search::Search;
pub use statics::Statics;
pub use unasked::{about_rest, lowest_order, recentred};

use super::outset::Outset;
use super::{Series, variables_of};
use crate::base::error::{Error, Result};
use crate::base::text::{exact, rounded};
use crate::integrate::Tape;
use crate::read::model::{Equations, Guess, Model, Rest, Stability, System, Unknown};
use search::Found;
use statics::Root;

/// The digits to which a rest is stated.
const DIGITS: usize = 7;
/// The shares of its range at which a run-time parameter is tried. The ends of a phase are one point.
const TRIED_SHARES: [f64; 3] = [0.0, 0.38, 1.0];

/// Finds the rest that a model asks for. One that `needs_series`, and has none about zero, gets it unasked.
pub fn place(mut model: Model, needs_series: bool) -> Result<Model> {
    let Some(system) = model.equations().filter(|system| system.rest.is_none()) else { return Ok(model) };
    let Some(guess) = &system.equilibrium else {
        let lacks_series = needs_series && Series::new(&model, &variables_of(&model)?).is_err();
        let start = lacks_series.then(|| Tape::new(&model, system, &model.usual_values()).initial());
        return Ok(start.and_then(|start| unasked::with_series(&model, &start)).unwrap_or(model));
    };
    let (rest, span) = (asked(&Outset::new(&model, system)?, guess)?, guess.span);
    if rest.stability == Stability::Unstable {
        model.warnings.push(format!(
            "the equilibrium {} is unstable, so the system leaves it: for another, give a guess as `equilibrium = {{ {} }}`",
            state(system, &rest.slots),
            example(system)
        ));
    }
    if let System::Equations(system) = &mut model.system {
        for slot in system.state_slots().into_iter().filter(|&slot| rest.slots[slot] != 0.0) {
            if system.initial.iter().all(|given| given.0 != slot) {
                system.initial.push((slot, model.graph.constant(rest.slots[slot], span)?));
            }
        }
        system.rest = Some(rest);
    }
    Ok(model)
}

fn asked(outset: &Outset, guess: &Guess) -> Result<Rest> {
    let (model, system, open) = (outset.model, outset.system, outset.model.usual_values());
    let (held, mut point) = (outset.held(&open)?, Tape::new(model, system, &open).initial());
    guess.values.iter().for_each(|&(slot, value)| point[slot] = value);
    let guessed: Vec<usize> = guess.values.iter().map(|guessed| guessed.0).collect();
    let search = Search::new(&held);
    let root = match if guessed.is_empty() {
        search.by_motion(&point)
    } else {
        search.by_guess(&point, &guessed)
    } {
        Found::One(root) => root,
        Found::Between(a, b) => {
            let describe = |root: &Root| format!("{} ({})", state(system, &root.slots), word(root.stability));
            let what = if guessed.is_empty() { "start" } else { "guess" };
            let message =
                format!("the {what} lies between several equilibria: {} and {}", describe(&a), describe(&b));
            let help = format!(
                "guess nearer to the one that you mean, as in `equilibrium = {{ {} }}`",
                state(system, &a.slots)
            );
            return Err(guess.span.error(message).help(help));
        }
        Found::Beyond(root) => {
            let state = state(system, &root.slots);
            let message = format!(
                "no equilibrium was found on this side of a pole of the equations: the system cannot get to {state}"
            );
            return Err(guess.span.error(message).help(format!(
                "lower the constant load; or, if that is the one that you mean, write `equilibrium = {{ {state} }}`"
            )));
        }
        Found::None => {
            let message = "no equilibrium was found: under the constant part of its inputs, the system does not seem to rest anywhere";
            let help = format!(
                "if it does, give a guess as `equilibrium = {{ {} }}`; if not, leave the key out",
                example(system)
            );
            return Err(guess.span.error(message).help(help));
        }
    };
    let rest = Rest { slots: root.slots, inputs: outset.constants(&open), open, stability: root.stability };
    check_open(outset, &rest).map(|()| rest)
}

/// Refuses a run-time parameter that moves the rest, alone or with those before it at the top of their ranges.
fn check_open(outset: &Outset, rest: &Rest) -> Result<(), Error> {
    let mut values = outset.model.usual_values();
    for (index, parameter) in outset.model.open.iter().enumerate() {
        let [low, high] = parameter.range;
        for share in TRIED_SHARES {
            values[index] = low + share * (high - low);
            if !Statics::new(&outset.held(&values)?).rests_at(&rest.slots) {
                let name = &parameter.name;
                let error = parameter
                    .span
                    .error(format!("`{name}` cannot stay open until run time: it moves the equilibrium"));
                return Err(error.help(format!(
                    "fix it under [parameters], and generate one response for each value with --set {name}=VALUE"
                )));
            }
        }
    }
    Ok(())
}

/// The unknowns as `x = 0.0123, v = 4`.
pub fn state(system: &Equations, slots: &[f64]) -> String {
    let pair = |unknown: &Unknown| {
        format!("{} = {}", unknown.name, exact(rounded(slots[unknown.first_slot], DIGITS)))
    };
    system.unknowns.iter().map(pair).collect::<Vec<_>>().join(", ")
}

fn example(system: &Equations) -> String {
    format!("{} = ...", system.unknowns[0].name)
}

fn word(stability: Stability) -> &'static str {
    match stability {
        Stability::Stable => "stable",
        Stability::Neutral => "neutrally stable",
        Stability::Unstable => "unstable",
    }
}

/// A line for the summary, if the model has a rest.
pub fn describe(model: &Model) -> Option<String> {
    let (system, rest) = (model.equations()?, model.rest()?);
    let (state, word) = (state(system, &rest.slots), word(rest.stability));
    Some(match system.equilibrium {
        Some(_) => format!("the equilibrium {state} is {word}; peaks are distances from it"),
        None => format!("the series is taken about the equilibrium {state}, which is {word}"),
    })
}
