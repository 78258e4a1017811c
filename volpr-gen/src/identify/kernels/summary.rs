//! The lines that state identified kernels and their errors.

use crate::base::text::short;
use crate::maths::damping;
use crate::read::kernel_file::KernelModel;
use num_complex::Complex64;
use std::f64::consts::TAU;

pub fn of_model(model: &KernelModel) -> Vec<(&'static str, String)> {
    let basis = model.kernels[0].basis;
    let describe = |pole: &Complex64| match pole.im {
        0.0 => format!("rate {} 1/s", short(-pole.re)),
        _ => format!("{} Hz, damping {}", short(pole.norm() / TAU), short(damping(*pole))),
    };
    let family =
        format!("{}, {}", basis.family(), Vec::from_iter(basis.poles.iter().map(describe)).join("; "));
    let degrees: Vec<String> =
        model.kernels.iter().map(|kernel| (kernel.basis.size - 1).to_string()).collect();
    let mut lines = vec![
        ("basis", format!("{family}, degree {}", degrees.join(","))),
        ("at rest", format!("input {}, output {}", short(model.input_offset), short(model.output_offset))),
    ];
    if let Some(measured) = &model.measured {
        let [low, high] = measured.input_range.map(short);
        let band = measured
            .input_band
            .map_or(String::new(), |band| format!(", and from {} to {} Hz", short(band[0]), short(band[1])));
        lines.push(("range", format!("input from {low} to {high}{band}")));
        let samples = (model.delay * measured.sample_rate).round();
        lines.extend(
            (samples > 0.0).then(|| ("delay", format!("{} s, or {samples} samples", short(model.delay)))),
        );
    }
    lines
}

/// For the best model of order 1, 2, …: its held-out error as a share of `output_rms`, and its coefficients.
pub fn of_orders(
    errors: &[f64],
    counts: &[usize],
    kept: usize,
    output_rms: f64,
) -> Vec<(&'static str, String)> {
    let line = |(order, (error, count)): (usize, (&f64, &usize))| {
        let [of_output, of_linear] = [1.0, errors[0]].map(|whole| short(100.0 * error / whole));
        let against =
            if order > 1 { format!(" and {of_linear}% of the linear model's error") } else { String::new() };
        let mark = if order == kept && errors.len() > 1 { " (written)" } else { "" };
        let text = format!(
            "order {order}, {count} coefficients: RMS error {}, {of_output}% of the output's RMS{against}{mark}",
            short(error * output_rms)
        );
        (if order == 1 { "held-out" } else { "" }, text)
    };
    (1..).zip(errors.iter().zip(counts)).map(line).collect()
}
