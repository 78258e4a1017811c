//! `volpr-gen frf`: a frequency response function as CSV.

use super::choices::{finite, positive};
use super::probing::{Path, axis, columns};
use super::{Failure, Outcome, output};
use crate::base::error::Error;
use crate::base::text::exact;

/// Prints a frequency response function as CSV
///
/// Frequencies are in radians per second. Order 1 is a sweep, order 2 a plane, and a higher order a diagonal.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  volpr-gen frf model.toml --order 1 --to 10 --step 0.01\n  volpr-gen frf model.toml --order 3 --cut difference\n  volpr-gen frf model.toml --order 3 --at 1,2,-0.5"
)]
pub struct Arguments {
    #[command(flatten)]
    path: Path,
    /// The signs of the frequencies
    #[arg(long, default_value = "sum")]
    cut: Cut,
    /// At order 2, sweeps the diagonal and not the plane
    #[arg(long)]
    diagonal: bool,
    /// The first frequency
    #[arg(long, value_name = "A", default_value = "0", value_parser = finite)]
    from: f64,
    /// The last frequency [default: about three times the fastest pole]
    #[arg(long, value_name = "B", value_parser = finite)]
    to: Option<f64>,
    /// The step [default: a thousandth of the span; a hundredth in a plane]
    #[arg(long, value_name = "H", value_parser = positive)]
    step: Option<f64>,
    /// One point in place of a cut
    #[arg(long, value_name = "W1,W2,...", value_parser = finite, value_delimiter = ',', allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["cut", "diagonal", "from", "to", "step"])]
    at: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Cut {
    /// All positive: H2(w1, w2), H3(w, w, w)
    Sum,
    /// The last half negative: H2(w1, -w2), H3(w, w, -w)
    Difference,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let order = self.path.order(&self.at)?;
        if self.to.is_some_and(|to| to < self.from) {
            return Err(Failure::Usage("--to is below --from".into()));
        }
        let rows = self.path.probe(|probe| {
            let points = self.points(order, probe.highest_frequency())?;
            let values = probe.frequency_response(&points)?;
            if values.iter().all(|value| !value.is_finite()) {
                return Err(Error::new(
                    "the response is not finite there: a frequency, or a sum of them, meets an undamped pole",
                ));
            }
            output::warn(probe.beyond_band(&points).as_slice());
            Ok(Vec::from_iter(points.into_iter().zip(values)))
        })?;
        let singular = rows.iter().filter(|row| !row.1.is_finite()).count();
        if singular > 0 {
            output::warn(&[format!(
                "{singular} row(s) are left out, where a frequency or a sum of them meets an undamped pole"
            )]);
        }
        output::print(|out| {
            writeln!(out, "{},re,im,modulus,phase", columns('w', order))?;
            for (point, value) in rows.iter().filter(|row| row.1.is_finite()) {
                let cells = point.iter().copied().chain([value.re, value.im, value.norm(), value.arg()]);
                writeln!(out, "{}", Vec::from_iter(cells.map(exact)).join(","))?;
            }
            Ok(())
        })
    }

    fn points(&self, order: usize, span: f64) -> Result<Vec<Vec<f64>>, Error> {
        if !self.at.is_empty() {
            return Ok(vec![self.at.clone()]);
        }
        let to = self.to.unwrap_or(if self.from < span { span } else { self.from + span });
        let is_plane = order == 2 && !self.diagonal;
        let axis = axis(self.from, to, self.step, is_plane)?;
        let sign = |k: usize| if self.cut == Cut::Difference && k >= order.div_ceil(2) { -1.0 } else { 1.0 };
        Ok(if is_plane {
            axis.iter()
                .flat_map(|&first| axis.iter().map(move |second| vec![first, sign(1) * second]))
                .collect()
        } else {
            axis.iter().map(|frequency| (0..order).map(|k| sign(k) * frequency).collect()).collect()
        })
    }
}
