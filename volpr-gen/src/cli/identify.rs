//! `volpr-gen identify`: an equation or kernels from a recording of input and output.

use super::{Failure, Outcome, choices, output};
use crate::base::limits;
use crate::identify::kernels::{self, Fixed, kautz_pole};
use crate::identify::{Recording, equation};
use crate::inspect::report;
use crate::maths::Basis;
use crate::read::data::Column;
use crate::read::expr::canonical_name;
use std::f64::consts::TAU;
use std::ops::Range;
use std::path::PathBuf;

/// Finds a system's equation, parameters or Volterra kernels from a recording
///
/// With --equation or --model it writes a model file, and otherwise a kernel file. Whatever the flags leave
/// open is chosen by the error on rows that are held out of the fit.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  volpr-gen identify rig.csv --input force --output position --equation -o rig.toml\n  \
    volpr-gen identify rig.csv --input force --output position --model guess.toml --free c,k -o rig.toml\n  \
    volpr-gen identify rig.csv --input force --output position -o rig.kernels.toml"
)]
pub struct Arguments {
    /// The recording: a table or a LabVIEW .lvm file
    data: PathBuf,
    /// The input's column: a header, or a position from 1
    #[arg(long, value_name = "C")]
    input: String,
    /// The output's column
    #[arg(long, value_name = "C")]
    output: String,
    /// For a recording without a column of time
    #[arg(long, value_name = "HZ", value_parser = choices::positive, allow_negative_numbers = true)]
    sample_rate: Option<f64>,
    /// Lines of the record to pass over first
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip: usize,
    /// The data rows to use, counted from 0, without B [default: all]
    #[arg(long, value_name = "A:B", value_parser = rows)]
    rows: Option<Range<usize>>,
    /// Finds a sparse equation, its order of derivative included
    #[arg(long, conflicts_with_all = ["model", "laguerre", "kautz", "degree"])]
    equation: bool,
    /// Fits parameters of this model, from its values. The output's column is its first signal
    #[arg(long, value_name = "FILE", requires = "free", conflicts_with_all = ["order", "laguerre", "kautz", "degree"])]
    model: Option<PathBuf>,
    /// The parameters to fit
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "model")]
    free: Vec<String>,
    /// The highest order of the kernels, or the highest degree of an equation's terms
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=limits::ORDER as i64))]
    order: u8,
    /// Uses Laguerre functions of this rate in 1/s: the paper's a
    #[arg(long, value_name = "RATE", value_parser = choices::positive, allow_negative_numbers = true)]
    laguerre: Option<f64>,
    /// Uses Kautz functions of this natural frequency and damping ratio
    #[arg(long, value_name = "HZ,DAMPING", value_parser = resonance, conflicts_with = "laguerre")]
    kautz: Option<(f64, f64)>,
    /// The last basis function, counted from 0: the paper's R. A list gives one per order
    #[arg(long, value_name = "R", value_delimiter = ',', value_parser = clap::value_parser!(u8).range(..Basis::MOST_SIZE as i64))]
    degree: Vec<u8>,
    /// Also writes a page that plots the measurement, the prediction and the residual
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// The model file or kernel file to write
    #[arg(short = 'o', value_name = "FILE")]
    file: PathBuf,
}

fn rows(text: &str) -> Result<Range<usize>, &'static str> {
    let bound = |text: &str, open| if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() };
    let range = text.split_once(':').and_then(|(start, end)| Some(bound(start, 0)?..bound(end, usize::MAX)?));
    range.filter(|range| !range.is_empty()).ok_or("expected A:B with A below B, such as 0:5000")
}

fn resonance(text: &str) -> Result<(f64, f64), String> {
    let pair = text
        .split_once(',')
        .and_then(|(hertz, damping)| choices::positive(hertz).ok().zip(choices::positive(damping).ok()));
    pair.filter(|pair| pair.1 <= Basis::MOST_DAMPING).ok_or_else(|| {
        format!("expected a frequency and a damping ratio up to {}, such as 69.5,0.1", Basis::MOST_DAMPING)
    })
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let (fixed, free, order) = (self.fixed()?, self.free()?, usize::from(self.order));
        if self.equation && order > equation::HIGHEST_DEGREE {
            let most = equation::HIGHEST_DEGREE;
            return Err(Failure::Usage(format!(
                "with --equation, --order is the degree of the terms, up to {most}"
            )));
        } else if self.report.as_ref() == Some(&self.file) {
            return Err(Failure::Usage("--report and -o must name different files".into()));
        }
        let columns = [self.input, self.output].map(Column::Name);
        let recording = Recording::read(
            &self.data,
            &columns,
            self.sample_rate,
            self.skip,
            self.rows.unwrap_or(0..usize::MAX),
        )?;
        let identified = match &self.model {
            Some(model) => equation::fit_model(&recording, model, &free)?,
            None if self.equation => equation::find(&recording, order)?,
            None => kernels::identify(&recording, order, &fixed)?,
        };
        let name = self.file.display().to_string();
        let page =
            self.report.is_some().then(|| report::of_fit(&name, &recording, &identified)).transpose()?;
        let mut files = vec![(self.file.as_path(), identified.text.as_str())];
        files.extend(self.report.as_deref().zip(page.as_deref()));
        output::save(&files, &Vec::from_iter(self.model.into_iter().chain([self.data])))?;

        let ends = [
            ("read", recording.origin.clone()),
            ("next", format!("volpr-gen {name} prints a live predictor")),
        ];
        let lines = ends[..1].iter().chain(&identified.model).chain(&identified.result).chain(&ends[1..]);
        let lines: String = lines.map(|(label, line)| format!("  {label:<8} {line}\n")).collect();
        output::say(&format!("{name}\n{lines}"));
        output::warn(&recording.scan.warnings);
        output::warn(&identified.warnings);
        Ok(())
    }

    fn free(&self) -> Outcome<Vec<String>> {
        let names: Vec<String> = self.free.iter().map(|name| canonical_name(name.trim()).0).collect();
        match (0..names.len()).find(|&k| names[k].is_empty() || names[..k].contains(&names[k])) {
            Some(_) => {
                Err(Failure::Usage("--free takes each name once, with commas between: --free c,k".into()))
            }
            None => Ok(names),
        }
    }

    fn fixed(&self) -> Outcome<Fixed> {
        if self.degree.len() > 1 && self.degree.len() != usize::from(self.order) {
            return Err(Failure::Usage(format!(
                "--degree takes one value, or one for each of the {} orders",
                self.order
            )));
        } else if self.kautz.is_some() && self.degree.iter().any(|degree| degree % 2 == 0) {
            return Err(Failure::Usage(
                "Kautz functions come in pairs and count from 0, so --degree must be odd".into(),
            ));
        }
        let kautz = self.kautz.map(|(hertz, damping)| kautz_pole(TAU * hertz, damping));
        let sizes = self.degree.iter().map(|&degree| usize::from(degree) + 1).collect();
        Ok(Fixed { pole: self.laguerre.map(|rate| (-rate).into()).or(kautz), sizes })
    }
}
