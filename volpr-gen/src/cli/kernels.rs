//! `volpr-gen kernels`: a Volterra kernel in time, or its coefficients, as CSV.

use super::choices::{finite, positive};
use super::probing::{Path, axis, columns};
use super::{Outcome, output};
use crate::base::error::Result;
use crate::base::text::{exact, short};
use crate::inspect::probe::{self, Grid, Probe};
use crate::read::kernel_file::Kernel;

/// Prints a Volterra kernel in time as CSV, or its coefficients
///
/// For an equation, `h` is the inverse FFT of the frequency response and `laguerre` is the kernel rebuilt from its
/// coefficients. Order 1 is a curve, order 2 a plane, and a higher order the diagonal.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  volpr-gen kernels model.toml --order 2 --to 10 --step 0.1\n  volpr-gen kernels model.toml --order 3 --spacing 0.1 --cutoff 102.4\n  volpr-gen kernels model.toml --order 3 --coefficients"
)]
pub struct Arguments {
    #[command(flatten)]
    path: Path,
    /// Prints the symmetric tensor's entries with p1 <= ... <= pN
    #[arg(long, conflicts_with_all = ["diagonal", "from", "to", "step", "at", "spacing", "cutoff"])]
    coefficients: bool,
    /// At order 2, follows the diagonal and not the plane
    #[arg(long)]
    diagonal: bool,
    /// The first time
    #[arg(long, value_name = "A", default_value = "0", value_parser = time)]
    from: f64,
    /// The last time [default: when the kernel has died away]
    #[arg(long, value_name = "B", value_parser = time)]
    to: Option<f64>,
    /// The step [default: a thousandth of the span; a hundredth in a plane]
    #[arg(long, value_name = "H", value_parser = positive)]
    step: Option<f64>,
    /// One point in place of a cut
    #[arg(long, value_name = "T1,T2,...", value_parser = time, value_delimiter = ',')]
    #[arg(conflicts_with_all = ["diagonal", "from", "to", "step"])]
    at: Vec<f64>,
    /// The step between the frequencies of the inverse FFT, in radians per second
    #[arg(long, value_name = "DW", value_parser = positive)]
    spacing: Option<f64>,
    /// The highest of those frequencies
    #[arg(long, value_name = "W", value_parser = positive)]
    cutoff: Option<f64>,
}

fn time(text: &str) -> Result<f64, &'static str> {
    finite(text).ok().filter(|&value| value >= 0.0).ok_or("expected a time from zero up")
}

fn describe(kernel: &Kernel) -> String {
    let (poles, degree) = (kernel.basis.poles, kernel.basis.size - 1);
    let basis = if kernel.basis.is_laguerre() {
        format!("Laguerre functions of rate {}", exact(-poles[0].re))
    } else {
        let poles = poles.iter().map(|pole| match pole.im {
            0.0 => short(pole.re),
            im => format!("{} +- {}i", short(pole.re), short(im)),
        });
        format!("{} functions of the poles {}", kernel.basis.family(), Vec::from_iter(poles).join(", "))
    };
    format!(
        "note: {basis} up to degree {degree}; the last fifth of them hold {:.1e} of the kernel's RMS",
        probe::tail(kernel)
    )
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let order = self.path.order(&self.at)?;
        if self.to.is_some_and(|to| to < self.from) {
            return Err(super::Failure::Usage("--to is before --from".into()));
        }
        if !self.coefficients {
            return self.print_values(order);
        }
        let kernel = self.path.probe(|probe| probe.kernel(order))?;
        output::say(&describe(&kernel));
        output::print(|out| {
            writeln!(out, "{},c", columns('p', order))?;
            for (index, entry) in kernel.tensor.iter() {
                index.iter().try_for_each(|p| write!(out, "{p},"))?;
                writeln!(out, "{}", exact(entry))?;
            }
            Ok(())
        })
    }

    fn print_values(&self, order: usize) -> Outcome {
        let (points, by_fft, rebuilt) = self.path.probe(|probe| {
            let (kernel, points) = (probe.kernel(order)?, self.points(probe, order)?);
            let usual = probe.usual_grid(points.iter().flatten().copied().fold(0.0, f64::max));
            let grid = Grid {
                spacing: self.spacing.unwrap_or(usual.spacing),
                cutoff: self.cutoff.unwrap_or(usual.cutoff),
            };
            let (by_fft, rebuilt) =
                (probe.kernel_by_fft(&points, grid)?, probe::reconstruct(&kernel, probe.delay(), &points));
            output::say(&describe(&kernel));
            if by_fft.is_some() && probe::tail(&kernel) > 0.02 {
                output::warn(&[
                    "the basis is too short for this kernel, so the column `laguerre` is far from it".into(),
                ]);
            }
            if by_fft.is_some() {
                let (spacing, cutoff) = (short(grid.spacing), short(grid.cutoff));
                output::say(&format!(
                    "note: the inverse FFT takes steps of {spacing} out to +-{cutoff} rad/s"
                ));
                output::warn(&probe.doubts(grid));
            }
            Ok((points, by_fft, rebuilt))
        })?;
        output::print(|out| {
            writeln!(out, "{},h{}", columns('t', order), if by_fft.is_some() { ",laguerre" } else { "" })?;
            for (row, point) in points.iter().enumerate() {
                let values = by_fft.iter().chain([&rebuilt]).map(|column| &column[row]);
                writeln!(
                    out,
                    "{}",
                    Vec::from_iter(point.iter().chain(values).copied().map(exact)).join(",")
                )?;
            }
            Ok(())
        })
    }

    fn points(&self, probe: &Probe, order: usize) -> Result<Vec<Vec<f64>>> {
        if !self.at.is_empty() {
            return Ok(vec![self.at.clone()]);
        }
        let is_plane = order == 2 && !self.diagonal;
        let axis = axis(self.from, self.to.unwrap_or(self.from + probe.memory()), self.step, is_plane)?;
        Ok(if is_plane {
            axis.iter().flat_map(|&first| axis.iter().map(move |&second| vec![first, second])).collect()
        } else {
            axis.iter().map(|&t| vec![t; order]).collect()
        })
    }
}
