//! A nonlinear equation to start from, by a regression on smoothed differences.
//!
//! It serves systems that no linear equation resembles, such as one with two wells. The states are the output
//! and its derivative, lightly smoothed. One more zero-phase filter then acts on every column alike, which
//! removes noise and leaves the equation true. Terms join and leave by the error of the regression.

use super::linear::regress;
use super::samples::Samples;
use super::structure::{Factor, Structure, Term, Units};
use crate::maths::spectrum;
use nalgebra::DMatrix;

/// The widths of the two Gaussian filters, in radians of the output's highest frequency.
const WIDTHS: [f64; 2] = [0.3, 1.0];
/// In rows. A narrower one gives no derivative, and a wider one costs too much.
const ROWS_WIDE: [f64; 2] = [0.9, 50.0];
/// A Gaussian has ended after this many widths.
const REACH: f64 = 4.5;
/// A term must bring the squared error down to this share.
const WORTHWHILE: f64 = 0.9;
/// The search adds any more that the simulation asks for.
const MOST_TERMS: usize = 10;

/// An equation of this `order`, its coefficients and its initial state.
pub fn start(
    samples: Samples,
    units: &Units,
    order: usize,
    degree: usize,
) -> Option<(Structure, Vec<f64>, Vec<f64>)> {
    let radians = std::f64::consts::TAU * spectrum::band(samples.output, samples.rate)[1] / samples.rate;
    let [inner, outer] = WIDTHS.map(|width| (width / radians).clamp(ROWS_WIDE[0], ROWS_WIDE[1]));
    let about = |values: &[f64], centre: f64| Vec::from_iter(values.iter().map(|value| value - centre));
    let output = about(samples.output, units.output_centre);
    let states: Vec<Vec<f64>> = (0..=order).map(|k| smoothed(&output, inner, k, samples.rate)).collect();
    let input = smoothed(&about(samples.input, units.input_centre), inner, 0, samples.rate);

    let mut structure = Structure { order, measured: 0, terms: Vec::new() };
    let terms = Vec::from_iter(structure.candidates(degree).into_iter().filter(|term| !term.in_output));
    let column = |term: &Term| {
        let factor = |factor: &Factor, row: usize| {
            if let Factor::State(k) = factor { states[*k][row] } else { input[row] }
        };
        let side = if term.is_load() { 1.0 } else { -1.0 };
        Vec::from_iter(
            (0..samples.len())
                .map(|row| side * term.factors.iter().map(|one| factor(one, row)).product::<f64>()),
        )
    };
    let columns = terms
        .iter()
        .map(column)
        .chain([states[order].clone()])
        .flat_map(|column| smoothed(&column, outer, 0, 1.0));
    let columns = DMatrix::from_iterator(samples.len(), terms.len() + 1, columns);
    let sums = columns.tr_mul(&columns);

    let error = |chosen: &[usize]| regress(&sums, terms.len(), chosen).map_or(f64::INFINITY, |fit| fit.0);
    let best = |choices: Vec<Vec<usize>>| choices.into_iter().min_by(|a, b| error(a).total_cmp(&error(b)));
    // Terms may pay only together, so all are there at first.
    let mut chosen: Vec<usize> = (0..terms.len()).collect();
    let drive = terms.iter().position(|term| term.factors == [Factor::Input])?;
    let without_one = |chosen: &[usize]| {
        let others = |gone: &usize| Vec::from_iter(chosen.iter().copied().filter(|k| k != gone));
        best(chosen.iter().filter(|&&k| k != drive).map(others).collect())
    };
    while let Some(fewer) = without_one(&chosen)
        && (chosen.len() > MOST_TERMS || error(&chosen) > WORTHWHILE * error(&fewer))
    {
        chosen = fewer;
    }
    structure.terms = chosen.iter().map(|&k| terms[k].clone()).collect();
    let coefficients = regress(&sums, terms.len(), &chosen)?.1.as_slice().into();
    Some((structure, coefficients, states[..order].iter().map(|state| state[0]).collect()))
}

/// A `derivative` up to the second, through a Gaussian that is `width` rows wide.
fn smoothed(values: &[f64], width: f64, derivative: usize, rate: f64) -> Vec<f64> {
    let last = values.len() as isize - 1;
    let reach = ((REACH * width).ceil() as isize).min(last);
    let weight = |offset: isize| {
        let x = offset as f64 / width;
        let gaussian = (-x * x / 2.0).exp() / (width * std::f64::consts::TAU.sqrt());
        gaussian * [1.0, x, x * x - 1.0][derivative] * (rate / width).powi(derivative as i32)
    };
    // Past its ends the signal is turned about the end point, which keeps its slope.
    let extended = (-reach..=last + reach).map(|row| {
        let end = row.clamp(0, last);
        2.0 * values[end as usize] - values[(2 * end - row) as usize]
    });
    let (weights, extended): (Vec<f64>, Vec<f64>) =
        ((-reach..=reach).map(weight).collect(), extended.collect());
    extended.windows(weights.len()).map(|near| near.iter().zip(&weights).map(|(x, w)| x * w).sum()).collect()
}
