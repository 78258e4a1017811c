//! `volpr-gen prony`: a record as a sum of damped sinusoids.

use super::{Outcome, choices, output};
use crate::base::text::exact;
use crate::maths::prony::{self, Fit};
use crate::read::data::{self, Column, Request};
use std::f64::consts::TAU;
use std::path::PathBuf;

/// Lists a record's modes as CSV, and says what they leave unexplained
///
/// A row is amplitude * exp(-decay * t) * cos(2 pi * frequency * t + phase), where t is 0 at the first sample.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  volpr-gen prony ringdown.csv --column \"acc (g)\" --rank 6")]
pub struct Arguments {
    /// The record: a table, or a WAV, LabVIEW, PEER or K-NET file
    data: PathBuf,
    /// A header, or a position from 1 [default: the only signal]
    #[arg(long, value_name = "C")]
    column: Option<String>,
    /// For a record without a column of time
    #[arg(long, value_name = "HZ", value_parser = choices::positive, allow_negative_numbers = true)]
    sample_rate: Option<f64>,
    /// Lines of the record to pass over first
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip: usize,
    /// The number of exponentials; a sinusoid takes two [default: from the singular values]
    #[arg(long, value_name = "R", value_parser = clap::value_parser!(u32).range(1..))]
    rank: Option<u32>,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let column = self.column.map(Column::Name);
        let request =
            Request { columns: column.as_slice(), rate: self.sample_rate, skip: self.skip, rows: None };
        let (columns, scan) = data::read_even(&self.data, &request)?;
        let samples = &columns[0];
        let fit = prony::fit(samples, 1.0 / scan.rate, self.rank.map(|rank| rank as usize))?;
        let origin = match self.rank {
            None => "chosen from the singular values".into(),
            Some(rank) if rank as usize > fit.rank => {
                format!("of the {rank} asked for; the others add nothing")
            }
            Some(_) => "as given".into(),
        };
        output::say(&format!(
            "{}\n  read     {}\n  rank     {} ({origin}), {} modes\n  residual {:.2e} of the RMS, {:.2e} of the peak",
            self.data.display(),
            scan.description,
            fit.rank,
            fit.modes.len(),
            fit.residual_rms,
            fit.residual_peak
        ));
        output::warn(&scan.warnings);
        output::warn(&doubts(&fit, samples.len() as f64 / scan.rate));
        if fit.cancels(samples) {
            output::warn(&["some modes are far larger than the record, and cancel: it has a repeated root, as a ramp or critical damping does".into()]);
        }
        output::print(|out| {
            writeln!(out, "frequency (Hz),decay (1/s),amplitude (unit of the record),phase (rad)")?;
            fit.modes.iter().try_for_each(|mode| {
                let row = [mode.pole.im / TAU, -mode.pole.re, mode.residue.norm(), mode.residue.arg()];
                writeln!(out, "{}", row.map(exact).join(","))
            })
        })
    }
}

fn doubts(fit: &Fit, span: f64) -> Vec<String> {
    let mut warnings = Vec::new();
    if fit.residual_rms > 0.1 {
        warnings.push(format!(
            "the modes leave {:.0}% of the RMS: the record is noisy or broadband. A model with `record` and no `rank` takes it as it is",
            100.0 * fit.residual_rms
        ));
    }
    let growing = fit.modes.iter().filter(|mode| mode.pole.re * span > 0.7).count();
    if growing > 0 {
        warnings.push(format!("{growing} mode(s) grow, so the sum holds within the record only"));
    }
    warnings
}
