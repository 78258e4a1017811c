//! The response over frequency: its spectrum, the tones that last, and its poles.

use super::Section;
use super::chart::{Chart, Style};
use super::response::{Samples, truth_label};
use crate::choose::Solution;
use crate::maths::algebra::{Complex, Part, pole_key};
use crate::solve::form::Term;
use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

pub const FREQUENCY: &str = "\u{3c9} (rad/s)";

/// The amplitude at each multiple of one turn over the span, under a Hann window.
pub fn amplitudes(values: &[f64]) -> Vec<f64> {
    let count = values.len() as f64;
    let windowed = |(k, value): (usize, &f64)| Complex::from(value * (PI * k as f64 / count).sin().powi(2));
    let mut spectrum: Vec<Complex> = values.iter().enumerate().map(windowed).collect();
    rustfft::FftPlanner::new().plan_fft_forward(values.len()).process(&mut spectrum);
    spectrum[..values.len() / 2]
        .iter()
        .enumerate()
        .map(|(k, z)| z.norm() * if k == 0 { 2.0 } else { 4.0 } / count)
        .collect()
}

/// Each distinct pole of these terms with its first coefficient, the largest first.
fn by_pole<'a>(terms: impl Iterator<Item = &'a Term>, variables: &[f64]) -> Vec<(Complex, f64)> {
    let mut sums = BTreeMap::new();
    for term in terms {
        let key = pole_key(term.pole);
        sums.entry(key).or_insert((term.pole, Complex::ZERO)).1 +=
            term.coefficients[0] * term.monomial.value(variables);
    }
    let mut poles: Vec<(Complex, f64)> = sums.into_values().map(|(pole, sum)| (pole, sum.norm())).collect();
    poles.sort_by(|a, b| b.1.total_cmp(&a.1));
    poles
}

pub fn section(solution: &Solution, samples: &Samples) -> Section {
    let (problem, result) = (&solution.problem, &solution.result);
    let name = &problem.model.signals[samples.signal].name;
    let mut section = Section::new(
        "Spectrum and poles",
        "Nonlinearity adds tones and poles at sums and differences of those that are there.",
    );

    let [code, truth] = samples.both(solution, samples.signal).map(|values| amplitudes(&values));
    let floor = 1e-6 * truth.iter().copied().fold(0.0, f64::max);
    let shown =
        truth.iter().rposition(|&amplitude| amplitude > 10.0 * floor).map_or(0, |last| last * 5 / 4).max(20);
    let spacing = TAU / (samples.step * samples.count as f64);
    let curve = |amplitudes: Vec<f64>| {
        amplitudes.into_iter().take(shown).enumerate().map(|(k, x)| (k as f64 * spacing, x.max(floor)))
    };
    let chart = Chart::new(FREQUENCY, "amplitude").logarithmic().with(
        truth_label(problem),
        Style::Backdrop,
        curve(truth),
    );
    section.figures.push(
        chart
            .with("closed form", Style::Line, curve(code))
            .figure(format!("The spectrum of {name} over the horizon")),
    );

    let pieces = &result.form.signals[samples.signal];
    let terms = || {
        pieces
            .iter()
            .rev()
            .take(8)
            .flat_map(|piece| &piece.terms)
            .filter(|term| !term.coefficients.is_empty())
    };
    let lasting = pieces
        .iter()
        .rev()
        .take(1)
        .flat_map(|piece| &piece.terms)
        .filter(|term| term.pole.re == 0.0 && term.coefficients.len() == 1);
    let tones: Vec<(f64, f64)> =
        by_pole(lasting, &samples.variables).iter().map(|(pole, size)| (pole.im, *size)).collect();
    if result.form.end.is_none() && tones.iter().any(|tone| tone.0 > 0.0) {
        let large = tones.iter().copied().filter(|tone| tone.1 > 1e-10 * tones[0].1).take(400);
        section.figures.push(
            Chart::new(FREQUENCY, "amplitude")
                .logarithmic()
                .with("closed form", Style::Stems, large)
                .figure("The tones that last"),
        );
    }

    let mut chart = Chart::new("real part (1/s)", "imaginary part (rad/s)");
    for part in Part::ALL.into_iter().filter(|&part| result.order.is_some() || part == Part::Forced) {
        let poles = by_pole(terms().filter(|term| term.part == part), &samples.variables);
        let label = if result.order.is_some() { part.name() } else { "fitted" };
        chart = chart.with(label, Style::Dots, poles.iter().map(|(pole, _)| (pole.re, pole.im)));
    }
    section.figures.push(chart.figure("The poles, one of each conjugate pair"));
    section
}
