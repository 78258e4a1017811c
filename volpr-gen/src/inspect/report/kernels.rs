//! The figures of the system alone: frequency responses, kernels and their coefficients.

use super::axes::Ticks;
use super::chart::{Chart, Style};
use super::heat::Heat;
use super::spectrum::FREQUENCY;
use super::{Figure, Section};
use crate::base::error::Result;
use crate::base::progress;
use crate::choose::Solution;
use crate::inspect::probe::{self, Probe};
use crate::maths::algebra::Complex;
use crate::read::kernel_file::Kernel;

const SUBSCRIPTS: [char; 3] = ['\u{2081}', '\u{2082}', '\u{2083}'];
/// Points along a curve, and along each side of a plane.
const CURVE: usize = 600;
const SIDE: usize = 100;

fn spaced(end: f64, count: usize) -> Vec<f64> {
    (0..=count).map(|k| end * k as f64 / count as f64).collect()
}

fn plane(axis: &[f64], sign: f64) -> Vec<Vec<f64>> {
    axis.iter().flat_map(|&first| axis.iter().map(move |second| vec![first, sign * second])).collect()
}

pub fn sections(solution: &Solution) -> Vec<Section> {
    let model = &solution.problem.model;
    let title = "Frequency responses";
    let probe = match Probe::new(model, None, None) {
        Ok(probe) => probe,
        Err(error) => {
            return vec![Section {
                notes: vec![format!("None here: {}.", error.headline())],
                ..Section::new(title, "")
            }];
        }
    };
    let path = format!("From {} to {}, whatever the excitation.", probe.input_name(), probe.signal.name);
    let (mut responses, mut kernels) = (
        Section::new(title, &path),
        Section::new("Kernels", "The Volterra kernels in time, and their coefficients in the basis."),
    );
    responses.notes.extend(probe.warnings.iter().map(|warning| format!("Note that {warning}.")));
    for order in 1..=model.system.highest_order().min(3) {
        progress::report(format_args!("drawing the kernel of order {order}"));
        let is_zero = frequency_response(&probe, order).map(|figures| {
            let is_zero = figures.is_empty();
            responses.figures.extend(figures);
            is_zero
        });
        match is_zero {
            Err(error) => responses.notes.push(format!("No order {order}: {}.", error.headline())),
            Ok(true) => responses.notes.push(format!("H{} is zero.", SUBSCRIPTS[order - 1])),
            Ok(false) => {
                if let Err(error) =
                    probe.kernel(order).and_then(|kernel| add_kernel(&probe, &kernel, &mut kernels))
                {
                    kernels.notes.push(format!("Not every kernel is shown: {}.", error.headline()));
                }
            }
        }
    }
    kernels.notes.dedup();
    vec![responses, kernels]
}

/// No figures if it is zero.
fn frequency_response(probe: &Probe, order: usize) -> Result<Vec<Figure>> {
    let axis = spaced(probe.highest_frequency(), if order == 2 { SIDE } else { CURVE });
    let cut = |signs: &[f64]| {
        let along =
            || axis.iter().map(|frequency| signs.iter().map(|sign| sign * frequency).collect()).collect();
        probe.frequency_response(&if order == 2 { plane(&axis, signs[1]) } else { along() })
    };
    let curve = |values: &[Complex], of: fn(Complex) -> f64| {
        Vec::from_iter(axis.iter().copied().zip(values.iter().copied().map(of)))
    };
    let (sum, difference) = (cut(&[1.0; 3][..order])?, cut(&[1.0, 1.0, -1.0][3 - order..])?);
    Ok(match order {
        _ if sum.iter().chain(&difference).all(|value| *value == Complex::ZERO || !value.is_finite()) => {
            Vec::new()
        }
        1 => vec![
            Chart::new(FREQUENCY, "modulus")
                .with("|H\u{2081}|", Style::Line, curve(&sum, Complex::norm))
                .figure("H\u{2081}"),
            Chart::new(FREQUENCY, "degrees")
                .with("arg H\u{2081}", Style::Line, curve(&sum, |z| z.arg().to_degrees()))
                .figure("The phase of H\u{2081}"),
        ],
        2 => {
            let labels = ["\u{3c9}\u{2081} (rad/s)", "\u{3c9}\u{2082} (rad/s)", "|H\u{2082}|"];
            let map = |values: Vec<Complex>, kind: &str| {
                let values = &Vec::from_iter(values.iter().map(|value| value.norm()));
                Heat { labels, ticks: Ticks::Plain, axis: &axis, values }
                    .figure(format!("H\u{2082} at {kind} frequencies"))
            };
            vec![map(sum, "sum"), map(difference, "difference")]
        }
        _ => {
            let chart = |values: &[Complex], title: &str| {
                Chart::new(FREQUENCY, "modulus")
                    .with("|H\u{2083}|", Style::Line, curve(values, Complex::norm))
                    .figure(title)
            };
            vec![
                chart(&sum, "H\u{2083}(\u{3c9}, \u{3c9}, \u{3c9})"),
                chart(&difference, "H\u{2083}(\u{3c9}, \u{3c9}, \u{2212}\u{3c9})"),
            ]
        }
    })
}

fn add_kernel(probe: &Probe, kernel: &Kernel, section: &mut Section) -> Result<()> {
    // More cycles than these would blur into a band.
    let slowest = probe.poles().into_iter().max_by(|a, b| a.re.total_cmp(&b.re)).unwrap_or_default();
    let (order, end) = (
        kernel.tensor.order,
        probe.memory().min(probe.delay() + 10.0 * std::f64::consts::TAU / slowest.im.abs()),
    );
    let (name, basis) = (format!("h{}", SUBSCRIPTS[order - 1]), kernel.basis.family());
    let (axis, grid) = (spaced(end, if order == 2 { SIDE } else { CURVE / 2 }), probe.usual_grid(end));
    let points = if order == 2 { plane(&axis, 1.0) } else { axis.iter().map(|&t| vec![t; order]).collect() };
    let (by_fft, rebuilt) =
        (probe.kernel_by_fft(&points, grid)?, probe::reconstruct(kernel, probe.delay(), &points));
    section.notes.extend(
        probe.doubts(grid).iter().filter(|_| by_fft.is_some()).map(|doubt| format!("Note that {doubt}.")),
    );
    let from_basis = format!("from {} {basis} functions", kernel.basis.size);
    // The coefficients are drawn as far as they can be seen.
    let largest = kernel.tensor.entries.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
    let visible = kernel.tensor.iter().filter(|(_, entry)| entry.abs() >= 0.003 * largest);
    let count = visible.map(|(index, _)| index[order - 1] + 1).fold(25, usize::max).min(kernel.basis.size);
    let degrees: Vec<f64> = (0..count).map(|degree| degree as f64).collect();
    let coefficients = format!(
        "The {}{basis} coefficients of {name}",
        if count < kernel.basis.size { "first " } else { "" }
    );

    if order == 2 {
        let map = |values: &[f64], how: &str| {
            Heat { labels: ["t\u{2081}", "t\u{2082}", &name], ticks: Ticks::Plain, axis: &axis, values }
                .figure(format!("{name} {how}"))
        };
        section.figures.extend(
            by_fft
                .map(|values| map(&values, "by inverse FFT"))
                .into_iter()
                .chain([map(&rebuilt, &from_basis)]),
        );
        let mut values = vec![0.0; degrees.len().pow(2)];
        for (index, entry) in kernel.tensor.iter().filter(|(index, _)| index[1] < count) {
            (values[index[0] * degrees.len() + index[1]], values[index[1] * degrees.len() + index[0]]) =
                (entry, entry);
        }
        section.figures.push(
            Heat {
                labels: ["p\u{2081}", "p\u{2082}", "c"],
                ticks: Ticks::Whole,
                axis: &degrees,
                values: &values,
            }
            .figure(coefficients),
        );
        return Ok(());
    }
    let on_diagonal = if order == 1 { "" } else { ", on the diagonal" };
    let chart = Chart::new("t", &name).with(
        "inverse FFT",
        Style::Backdrop,
        axis.iter().copied().zip(by_fft.unwrap_or_default()),
    );
    section.figures.push(
        chart
            .with(&from_basis, Style::Line, axis.iter().copied().zip(rebuilt))
            .figure(format!("{name}{on_diagonal}")),
    );
    let diagonal =
        kernel.tensor.iter().filter(|(index, _)| index[0] == index[order - 1]).map(|(_, entry)| entry);
    let chart =
        Chart::new("p", "c").counting().with("coefficient", Style::Stems, degrees.into_iter().zip(diagonal));
    section.figures.push(chart.figure(coefficients + on_diagonal));
    Ok(())
}
