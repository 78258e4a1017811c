//! `volpr-gen predict`: the live predictor, run over a record.

use super::choices::{self, Choices};
use super::{Failure, Outcome, output};
use crate::base::error::{Cause, Error, Result};
use crate::base::text::{exact, short};
use crate::choose::{Solution, TestSignal};
use crate::read::data::{self, Column, Request, Scan};
use crate::read::model::{Drive, Input, Live, Model, System};
use std::path::PathBuf;

/// The rows over which the prediction of an equation is checked.
const VERIFIED_ROWS: usize = 50_000;

/// Runs the live predictor over a record, and prints its signals at every sample as CSV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  volpr-gen predict rig.toml run.csv --input force")]
pub struct Arguments {
    /// The model file. Unless an input is live, the record stands for its only one
    model: PathBuf,
    /// The record: a table, or a WAV, LabVIEW, PEER or K-NET file
    data: PathBuf,
    /// The input's column: a header, or a position from 1. Repeat it for each live input [default: the only signal]
    #[arg(long, value_name = "C")]
    input: Vec<String>,
    /// For a record without a column of time [default: the model's]
    #[arg(long, value_name = "HZ", value_parser = choices::positive, allow_negative_numbers = true)]
    sample_rate: Option<f64>,
    /// Lines of the record to pass over first
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip: usize,
    #[command(flatten)]
    choices: Choices,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let model = Model::open(&self.model, &self.choices.options())?;
        let scale = model.records().map(|record| record.scale).next().filter(|&scale| scale != 1.0);
        let mut model = with_live_input(model)?;
        let names: Vec<&str> = model.live_inputs().map(|(input, _)| input.name.as_str()).collect();
        if self.input.len().max(1) != names.len() {
            return Err(Failure::Usage(format!(
                "give --input once for each live input: {}",
                names.join(", ")
            )));
        }
        let (mut corners, mut scan) = self.read(model.output.sample_rate)?;
        if let Some(scale) = scale {
            corners[0].iter_mut().for_each(|sample| *sample *= scale);
            scan.warnings.push(format!(
                "the record is multiplied by {}, the `scale` of the one that it stands for",
                exact(scale)
            ));
        }
        let record = TestSignal { corners, spacing: 1, description: String::new() };
        model.output.sample_rate = Some(scan.rate);
        let solution = Solution::new(model)?;
        let (model, mut summary) = (&solution.problem.model, solution.summary());
        if let Some(measured) = model.system.measured() {
            summary.warnings.extend(measured.extrapolation("the input", &record.corners[0]));
            summary.warnings.extend(measured.out_of_band("the input", &record.corners[0], scan.rate));
        } else {
            // An equation can say how wrong the prediction of this very record is.
            let rows = record.corners[0].len().min(VERIFIED_ROWS);
            let corners = record.corners.iter().map(|samples| samples[..rows].to_vec()).collect();
            let description = format!("the first {rows} rows of the record");
            summary = solution.tried_on(&TestSignal { corners, spacing: 1, description })?.summary();
            if let Some(tolerance) = model.solver.tolerance.filter(|&tolerance| summary.error > tolerance) {
                let cause = format!(
                    "on this record the error is {:.2e}, which misses the tolerance {tolerance:e}",
                    summary.error
                );
                return Err(Error::new(cause)
                    .help("give the live input a `peak` as large as the record's")
                    .into());
            }
        }
        let values: Vec<f64> = record.at_corners(&solution.result.program).flatten().collect();
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::new(format!(
                "the prediction overflows at row {}",
                index / model.signals.len()
            ))
            .into());
        }

        if let System::Kernels(file, _) = &model.system {
            let peak = values.iter().map(|y| (y - file.output_offset).abs()).fold(0.0, f64::max);
            summary.lines.extend(file.measured.as_ref().and_then(|measured| measured.outsized(peak)));
        }
        summary.lines.insert(0, ("read", scan.description));
        output::say(&summary.text());
        output::warn(&scan.warnings);
        output::warn(&summary.warnings);
        output::print(|out| {
            let signals: Vec<&str> = model.signals.iter().map(|signal| signal.name.as_str()).collect();
            writeln!(out, "t,{}", signals.join(","))?;
            values.chunks(signals.len()).enumerate().try_for_each(|(row, values)| {
                let cells: Vec<String> = values.iter().map(|&value| exact(value)).collect();
                writeln!(out, "{},{}", exact(row as f64 / scan.rate), cells.join(","))
            })
        })
    }

    /// The samples of each input.
    fn read(&self, own_rate: Option<f64>) -> Result<(Vec<Vec<f64>>, Scan)> {
        let columns: Vec<Column> = self.input.iter().cloned().map(Column::Name).collect();
        let read = |rate| {
            data::read_even(&self.data, &Request { columns: &columns, rate, skip: self.skip, rows: None })
        };
        let (samples, mut scan) = match (read(self.sample_rate), own_rate) {
            (Err(error), Some(rate)) if error.cause() == Cause::NoSampleRate => {
                let (samples, mut scan) = read(own_rate)?;
                scan.warnings.push(format!("the record states no sample rate, so the model's {} Hz is taken; --sample-rate gives another", exact(rate)));
                (samples, scan)
            }
            (result, _) => result?,
        };
        if let Some(rate) = own_rate.filter(|rate| (rate / scan.rate - 1.0).abs() > 1e-4) {
            scan.warnings.push(format!(
                "the model's sample rate is {} Hz, but the record's is {} Hz: the predictor is built anew for the record's",
                short(rate),
                short(scan.rate)
            ));
        }
        Ok((samples, scan))
    }
}

fn with_live_input(mut model: Model) -> Result<Model> {
    if model.is_live() {
        return Ok(model);
    }
    let between = model.records().next().map(|record| record.between).unwrap_or_default();
    let drive = Drive::Live(Live { between, ..Live::default() });
    match &mut model.inputs[..] {
        [] if matches!(model.system, System::Kernels(..)) => {
            model.inputs.push(Input { name: "f".into(), drive, span: model.system.span() })
        }
        [only] => only.drive = drive,
        _ => {
            let error = model.system.span().error("no input of this model is live");
            return Err(error
                .help("write `f = { live = true }` under [excitation] for the input that was recorded")
                .within(&model.source));
        }
    }
    Ok(model)
}
