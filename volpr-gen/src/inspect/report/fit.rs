//! The page of an identification: the measurement, the prediction and what is left between them.

use super::chart::{Chart, Style};
use super::spectrum::amplitudes;
use super::verdict::Verdict;
use super::{Figure, Page, Section};
use crate::base::error::Result;
use crate::base::text::percent;
use crate::identify::{Identified, Recording};
use std::ops::Range;

/// A model that leaves this share of the output's RMS is of no use for prediction.
const USELESS: f64 = 0.5;
/// A close-up shows this many rows, which is few enough to see each swing.
const CLOSE_ROWS: usize = 300;
/// A spectrum is averaged down to this many points, or it would be a band of noise.
const SPECTRUM_POINTS: usize = 400;
/// A cloud of residuals has about this many dots.
const DOTS: usize = 1200;

pub fn of_fit(name: &str, recording: &Recording, identified: &Identified) -> Result<String> {
    let ([input, measured], predicted, rate) =
        (recording.columns()?, &identified.prediction, recording.scan.rate);
    let residual: Vec<f64> = measured.iter().zip(predicted).map(|(a, b)| a - b).collect();
    let over_time =
        |values: &[f64], rows: Range<usize>| Vec::from_iter(rows.map(|row| (row as f64 / rate, values[row])));
    let both = |rows: Range<usize>| {
        let chart =
            Chart::new("t", "output").with("measured", Style::Backdrop, over_time(&measured, rows.clone()));
        chart.with("predicted", Style::Line, over_time(predicted, rows))
    };
    let alone = |label: &str, values: &[f64]| {
        Chart::new("t", label).with(label, Style::Line, over_time(values, 0..values.len()))
    };
    let rows = measured.len();
    let worst = (0..rows).max_by(|&a, &b| residual[a].abs().total_cmp(&residual[b].abs())).unwrap_or(0);
    let close = worst.saturating_sub(CLOSE_ROWS / 2).min(rows.saturating_sub(CLOSE_ROWS));

    let mut time =
        Section::new("Measurement and prediction", "The prediction is a simulation from the input alone.");
    time.figures = vec![
        both(0..rows).wide_figure("The output", 300),
        alone("residual", &residual).wide_figure("The residual: measured less predicted", 220),
        both(close..rows.min(close + CLOSE_ROWS)).figure("Around the largest residual"),
        alone("input", &input).figure("The input"),
    ];
    let mut left = Section::new(
        "What is left",
        "Noise alone gives a level spectrum and a level cloud. A peak is a missing mode, and a curve a missing term.",
    );
    let cloud = predicted.iter().copied().zip(residual.iter().copied()).step_by(rows.div_ceil(DOTS));
    left.figures = vec![
        spectra(&measured, &residual, rate),
        Chart::new("predicted output", "residual")
            .with("rows", Style::Dots, cloud)
            .figure("The residual over the output"),
    ];

    let result = [&[("read", recording.origin.clone())], &identified.result[..]].concat();
    let warnings = [&recording.scan.warnings[..], &identified.warnings].concat();
    let verdict = verdict(identified.held_out, &warnings);
    Ok(Page {
        name,
        verdict,
        warnings: &warnings,
        model: &identified.model,
        result: &result,
        sections: vec![time, left],
    }
    .html())
}

fn spectra(measured: &[f64], residual: &[f64], rate: f64) -> Figure {
    let curve = |values: &[f64]| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let bins = amplitudes(&Vec::from_iter(values.iter().map(|value| value - mean)));
        let width = bins.len().div_ceil(SPECTRUM_POINTS);
        let point = |(k, bins): (usize, &[f64])| {
            let power = bins.iter().map(|bin| bin * bin).sum::<f64>() / bins.len() as f64;
            ((k as f64 + 0.5) * width as f64 * rate / values.len() as f64, power.sqrt())
        };
        Vec::from_iter(bins[1..].chunks(width).enumerate().map(point))
    };
    let chart = Chart::new("frequency (Hz)", "amplitude").logarithmic().with(
        "measured",
        Style::Backdrop,
        curve(measured),
    );
    chart.with("residual", Style::Line, curve(residual)).figure("The spectra")
}

fn verdict(held_out: f64, warnings: &[String]) -> Verdict {
    let (level, headline) = match (held_out < USELESS, warnings) {
        (false, _) => ("bad", "Do not trust this model."),
        (true, []) => ("good", "This model fits the recording."),
        (true, _) => ("careful", "Use this model with care."),
    };
    let text = match held_out.is_finite() {
        true => format!(
            "On rows that were held out of the fit, it misses the output by {} of its RMS. That holds for inputs like the one recorded.",
            percent(held_out)
        ),
        false => "On rows that were held out of the fit, its response runs away.".into(),
    };
    Verdict { level, headline, text }
}
