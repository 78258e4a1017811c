//! `volpr-gen identify`: a kernel file from a recording of input and output.

use super::{Failure, Outcome, choices, output};
use crate::base::limits;
use crate::base::text::short;
use crate::identify::{Fixed, Identified, Recording, identify, kautz_pole};
use crate::maths::Basis;
use crate::read::data::Column;
use std::f64::consts::TAU;
use std::ops::Range;
use std::path::PathBuf;

/// Finds a system's Volterra kernels from a recording, and writes a kernel file
///
/// Whatever the flags leave open of the basis is chosen by the error on rows that are held out of the fit.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  volpr-gen identify rig.csv --input force --output position -o rig.kernels.toml\n  \
    volpr-gen identify noise.csv --input f --output y --order 2 --laguerre 2 --degree 24 -o paper.kernels.toml"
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
    /// The data rows to use, counted from 0, without B [default: all]
    #[arg(long, value_name = "A:B", value_parser = rows)]
    rows: Option<Range<usize>>,
    /// The order of the Volterra series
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
    /// The kernel file to write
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
        let fixed = self.fixed()?;
        let columns = [self.input, self.output].map(Column::Name);
        let recording =
            Recording::read(&self.data, &columns, self.sample_rate, self.rows.unwrap_or(0..usize::MAX))?;
        let identified = identify(&recording, self.order.into(), &fixed)?;
        let origin = format!(
            "{}: {}",
            self.data.file_name().unwrap_or_default().to_string_lossy(),
            recording.scan.description
        );
        output::save(&[(&self.file, &identified.model.to_file(&origin))], &[self.data])?;
        output::say(&format!("{}\n  read     {origin}\n{}", self.file.display(), summary(&identified)));
        output::say(&format!("  next     volpr-gen {} prints a live predictor", self.file.display()));
        output::warn(&recording.scan.warnings);
        output::warn(&identified.warnings);
        Ok(())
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

fn summary(Identified { model, counts, .. }: &Identified) -> String {
    let Some(measured) = &model.measured else { return String::new() };
    let basis = model.kernels[0].basis;
    let family = match basis.is_laguerre() {
        true => format!("Laguerre, rate {} 1/s", short(-basis.pole.re)),
        false => format!("Kautz, {} Hz, damping {}", short(basis.pole.norm() / TAU), short(basis.damping())),
    };
    let degrees: Vec<String> =
        model.kernels.iter().map(|kernel| (kernel.basis.size - 1).to_string()).collect();
    let [low, high] = measured.input_range.map(short);
    let mut text = format!(
        "  basis    {family}, degree {}\n  at rest  input {}, output {}\n  range    input from {low} to {high}\n  \
         order    coefficients  held-out RMS error  of the output's RMS  of the linear model's error\n",
        degrees.join(","),
        short(model.input_offset),
        short(model.output_offset)
    );
    for ((order, count), error) in (1..).zip(counts).zip(&measured.held_out_errors) {
        let [of_output, of_linear] = [measured.output_rms, measured.held_out_errors[0]]
            .map(|whole| format!("{}%", short(100.0 * error / whole)));
        text += &format!("  {order:<8} {count:<13} {:<19} {of_output:<20} {of_linear}\n", short(*error));
    }
    text
}
