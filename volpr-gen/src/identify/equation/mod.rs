//! An equation from a recording: one that is looked for, or the user's own with its parameters fitted.
//!
//! Either way it is an ordinary model whose free parameters are left open. `tape` and `simulate` run it, and
//! `fit` lowers the error of that simulation. `search` varies the terms around that fit, and `guesses` varies
//! where it starts. `evidence`, `stability` and `verdict` judge the result, and `file` writes it.

mod differences;
mod evidence;
mod file;
mod fit;
mod guesses;
mod linear;
mod samples;
mod search;
mod simulate;
mod stability;
mod structure;
mod tape;
mod verdict;

use super::{Identified, Recording};
use crate::base::error::{Error, Result};
use crate::base::options::Options;
use crate::base::text::short;
use crate::prepare;
use crate::read::expr::{Node, is_name};
use crate::read::model::{Drive, Model, System};
use file::File;
use fit::{Effort, Fit};
use guesses::Guesses;
use samples::Samples;
use std::path::Path;
use structure::Units;
use tape::Tape;
use verdict::Verdict;

/// Each stretch of the cross-validation needs a few rows.
const LEAST_ROWS: usize = 40;
/// With fewer rows than this for each free value, a fit follows the noise.
const ROWS_PER_VALUE: usize = 3;
/// The products of a higher degree are too many to rank, and extrapolate worse than they fit.
pub const HIGHEST_DEGREE: usize = 7;

/// Finds an equation whose products go up to `degree`.
pub fn find(recording: &Recording, degree: usize) -> Result<Identified> {
    let [input, output] = recording.columns()?;
    let samples = checked(Samples::new(&input, &output, recording.scan.rate), 0)?;
    let units = Units::of(samples);
    let failure = || {
        Error::new("no equation was found whose response stays finite on this recording")
            .help("try kernels, by leaving --equation out, or give an equation of your own with --model")
    };
    let search::Found { structure, mut fit, .. } =
        search::find(samples, &units, degree).ok_or_else(failure)?;
    let slopes = fit.settle(samples, Effort::FINAL).ok_or_else(failure)?;
    let advice = "check that the input drives the output and that the columns are not swapped; friction, limits or dead time need --model or kernels";
    let verdict = Verdict::new(&fit, &slopes, &structure.names(), samples, advice);

    let values: Vec<String> = verdict.estimates.iter().map(|estimate| short(estimate.value)).collect();
    let mut model = Vec::from_iter(
        structure.equations(&structure.names(), &units).into_iter().map(|text| ("equation", text)),
    );
    model.extend(verdict.parameter_lines(structure.written_order()));
    model.extend(structure.equations(&values, &units).into_iter().map(|text| ("that is", text)));
    let file = File::of_structure(
        &structure,
        &units,
        &stability::usual_start(&fit, samples),
        stability::rest(&fit, samples),
    )?;
    if structure.terms.iter().any(structure::Term::has_corner) {
        model.push(("series", "none, since a term has a corner: a closed form needs a `tolerance`".into()));
    }
    Ok(Fitted { file, input: "f", fit, verdict, model }.identified(recording, samples))
}

/// Fits the `free` parameters of the model at `path`.
pub fn fit_model(recording: &Recording, path: &Path, free: &[String]) -> Result<Identified> {
    let model = Model::open(path, &Options { free: free.into(), ..Options::default() })?;
    let plain = Model::open(path, &Options::default())?;
    fit_open_model(recording, &model, plain, free.len()).map_err(|error| error.within(&model.source))
}

/// The last `count` open parameters are free. Any before them are run-time parameters. `plain` is the same
/// model with none free.
fn fit_open_model(recording: &Recording, model: &Model, plain: Model, count: usize) -> Result<Identified> {
    let System::Equations(system) = &model.system else {
        return Err(
            Error::new("kernels have no parameters to fit").help("--model takes a model with an `equation`")
        );
    };
    if let [open, ..] = &model.open[..model.open.len() - count] {
        let error = open.span.error("the result is a live model, which cannot have run-time parameters");
        return Err(error.help(format!("move `{}` to [parameters], or add it to --free", open.name)));
    }
    let [input, output] = recording.columns()?;
    let samples =
        checked(Samples::new(&input, &output, recording.scan.rate), count + system.state_slots().len())?;
    let (recorded, file) = (recorded_input(model)?, File::parse(&model.source.text)?);
    let input = &model.inputs[recorded];
    let between = match &input.drive {
        Drive::Live(live) => Some(live.between),
        Drive::Record(record) => Some(record.between),
        Drive::Expression(_) => None,
    };
    let rest = prepare::rest::place(plain, false).ok().and_then(|model| model.rest().cloned());
    let start = |slot: usize| match system.initial.iter().find(|given| given.0 == slot) {
        Some(given) => {
            let is_open = |id| matches!(model.graph.node(id), Node::Open(_));
            (!model.graph.reachable([given.1]).into_iter().any(is_open)).then_some(0.0)
        }
        None => Some(rest.as_ref().map_or(0.0, |rest| rest.slots[slot])),
    };
    let guesses = Guesses {
        parameters: model.usual_values(),
        start: system.state_slots().into_iter().map(start).collect(),
        starts_as_stated: system.equilibrium.is_none() && system.settled.is_none(),
        between: between.filter(|_| file.states_rule(&input.name)),
    };
    let failure = || {
        Error::new("the response of this model to the recording does not stay finite, from its values or from any near them").help("check the signs and the units, and give `initial` values at which every term is defined")
    };
    let mut fit = guesses::fit(Tape::new(model, system, recorded)?, guesses, samples).ok_or_else(failure)?;
    let slopes = fit.settle(samples, Effort::FINAL).ok_or_else(failure)?;
    let names: Vec<String> = model.open.iter().map(|parameter| parameter.name.clone()).collect();
    let verdict = Verdict::new(
        &fit,
        &slopes,
        &names,
        samples,
        "give closer guesses, free more parameters, or check the equation and its units",
    );

    let mut lines: Vec<_> = model.statement.iter().filter(|line| line.0 == "equation").cloned().collect();
    lines.extend(verdict.parameter_lines(0..count));
    lines.push(("output", format!("the signal {}", model.signals[0].name)));
    if fit.free.len() > count {
        let start = system.state_slots().into_iter().zip(fit.response(samples).1.start);
        let start: Vec<String> =
            start.map(|(slot, value)| format!("{} = {}", system.slot_name(slot), short(value))).collect();
        lines.push((
            "start",
            format!("the recording starts from {}; the model keeps its own initial values", start.join(", ")),
        ));
    }
    Ok(Fitted { file, input: &input.name, fit, verdict, model: lines }.identified(recording, samples))
}

/// The only live input, or else the only one that varies, or else the only one.
fn recorded_input(model: &Model) -> Result<usize> {
    let rank = |drive: &Drive| match drive {
        Drive::Live(_) => 2,
        Drive::Expression(id) if !model.graph.uses(*id).time => 0,
        _ => 1,
    };
    let best = model.inputs.iter().map(|input| rank(&input.drive)).max();
    let named = model.inputs.iter().enumerate().filter(|(_, input)| is_name(&input.name));
    match Vec::from_iter(named.filter(|(_, input)| Some(rank(&input.drive)) == best))[..] {
        [(index, _)] => Ok(index),
        _ => {
            let error =
                model.system.span().error("the model must have one input that the recording stands for");
            Err(error.help("name it in the equation, write `f = { live = true }` for it under [excitation], and keep the others constant"))
        }
    }
}

fn checked(samples: Samples, free_values: usize) -> Result<Samples> {
    let least = LEAST_ROWS.max(ROWS_PER_VALUE * free_values);
    if samples.len() < least {
        return Err(Error::new(format!(
            "{} rows are too few: this fit needs at least {least}",
            samples.len()
        ))
        .help("record more"));
    }
    Ok(samples)
}

struct Fitted<'a> {
    file: File,
    /// The name of the recorded input.
    input: &'a str,
    fit: Fit,
    verdict: Verdict,
    /// The lines of the summary that state the model.
    model: Vec<(&'static str, String)>,
}

impl Fitted<'_> {
    fn identified(self, recording: &Recording, samples: Samples) -> Identified {
        let Self { mut file, input, fit, verdict, mut model } = self;
        for estimate in &verdict.estimates {
            file.set_parameter(&estimate.name, estimate.value, Some(&estimate.uncertainty()));
        }
        file.make_live(input, fit.simulator.between, samples);
        model.push(("input", format!("{input}, {} between samples", fit.simulator.between.describe())));
        let mut result = verdict.error_lines(samples);
        let heading = [
            format!("by `volpr-gen identify`, to {}", recording.origin),
            format!("held-out {}", result[1].1),
        ];
        let text = file.text(
            heading.into_iter().chain(verdict.warnings.iter().map(|warning| format!("warning: {warning}"))),
        );
        if samples.len() < recording.input.count {
            result.insert(0, ("rows", format!("the {} in which the input is strongest", samples.len())));
        }
        let prediction = fit.response(samples).0;
        Identified { text, model, result, warnings: verdict.warnings, held_out: verdict.held_out, prediction }
    }
}
