//! The lines that state identified kernels and their errors.

use crate::base::text::short;
use crate::read::kernel_file::KernelModel;
use std::f64::consts::TAU;

pub fn of_model(model: &KernelModel) -> Vec<(&'static str, String)> {
    let basis = model.kernels[0].basis;
    let family = match basis.is_laguerre() {
        true => format!("Laguerre, rate {} 1/s", short(-basis.pole.re)),
        false => format!("Kautz, {} Hz, damping {}", short(basis.pole.norm() / TAU), short(basis.damping())),
    };
    let degrees: Vec<String> =
        model.kernels.iter().map(|kernel| (kernel.basis.size - 1).to_string()).collect();
    let mut lines = vec![
        ("basis", format!("{family}, degree {}", degrees.join(","))),
        ("at rest", format!("input {}, output {}", short(model.input_offset), short(model.output_offset))),
    ];
    if let Some(measured) = &model.measured {
        let [low, high] = measured.input_range.map(short);
        lines.push(("range", format!("input from {low} to {high}")));
    }
    lines
}

/// For the best model of order 1, 2, …: its held-out error as a share of `output_rms`, and its coefficients.
pub fn of_orders(errors: &[f64], counts: &[usize], output_rms: f64) -> Vec<(&'static str, String)> {
    let line = |(order, (error, count)): (usize, (&f64, &usize))| {
        let [of_output, of_linear] = [1.0, errors[0]].map(|whole| short(100.0 * error / whole));
        let against =
            if order > 1 { format!(" and {of_linear}% of the linear model's error") } else { String::new() };
        let text = format!(
            "order {order}, {count} coefficients: RMS error {}, {of_output}% of the output's RMS{against}",
            short(error * output_rms)
        );
        (if order == 1 { "held-out" } else { "" }, text)
    };
    (1..).zip(errors.iter().zip(counts)).map(line).collect()
}
