//! The residues of given poles, by least squares.

use super::{Fit, Mode, peak};
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::f64::consts::PI;

/// A pole that grows by more than e to this power over the record has no residue in `f64`.
const MOST_GROWTH: f64 = 300.0;
/// A mode that never reaches this share of the record's peak fits only rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// A pole whose angle for one step is this close to π lies at half the sample rate, but for rounding.
const ANGLE_ROUNDING: f64 = 1e-14;
/// Smaller entries are taken as zero, since their products would be subnormal, which is slow.
const VANISHED: f64 = 1e-100;
/// Each block factors the triangle again, so it must have many more rows than that.
const LEAST_BLOCK: usize = 512;
/// A wide triangle needs this many rows in a block for each of its columns.
const BLOCK_PER_COLUMN: usize = 4;

/// Fits `samples`, which are `step` apart from t = 0. Of a conjugate pair, give one pole.
pub fn fit_residues(samples: &[f64], step: f64, poles: &[Complex64]) -> Fit {
    let (span, unit) = (step * samples.len().saturating_sub(1) as f64, peak(samples).max(f64::MIN_POSITIVE));
    let poles: Vec<Complex64> = poles.iter().copied().filter(|pole| pole.re * span < MOST_GROWTH).collect();
    // Each column peaks at 1. At half the sample rate, as at 0, the sine is not seen.
    let shrink = |pole: Complex64| (-pole.re * span).min(0.0).exp();
    let has_sine = |pole: Complex64| pole.im != 0.0 && (pole.im.abs() * step - PI).abs() > ANGLE_ROUNDING;
    let width = poles.iter().map(|&pole| 1 + usize::from(has_sine(pole))).sum();
    let solution = least_squares(samples.len(), width, |k, row| {
        for &pole in &poles {
            let value = (pole * (k as f64 * step)).exp() * shrink(pole);
            let value = if value.l1_norm() < VANISHED { Complex64::ZERO } else { value };
            row.push(value.re);
            row.extend(has_sine(pole).then_some(-value.im));
        }
        row.push(samples[k] / unit);
    });
    let mut solution = solution.into_iter();
    let mut take = |wanted: bool| if wanted { solution.next().unwrap_or(0.0) } else { 0.0 };
    let mut modes: Vec<Mode> = (poles.iter())
        .map(|&pole| (pole, Complex64::new(take(true), take(has_sine(pole)))))
        .filter(|(_, size)| size.norm() > NEGLIGIBLE)
        .map(|(pole, size)| Mode { pole, residue: size * shrink(pole) * unit })
        .collect();
    modes.sort_by(|a, b| a.pole.im.total_cmp(&b.pole.im).then(b.pole.re.total_cmp(&a.pole.re)));

    let rank = modes.iter().map(|mode| 1 + usize::from(has_sine(mode.pole))).sum();
    let mut fit = Fit { modes, rank, residual_rms: 0.0, residual_peak: 0.0 };
    let left: Vec<f64> =
        samples.iter().enumerate().map(|(k, x)| (x - fit.at(k as f64 * step)) / unit).collect();
    let energy: f64 = samples.iter().map(|x| (x / unit).powi(2)).sum();
    fit.residual_rms = (left.iter().map(|x| x * x).sum::<f64>() / energy.max(1.0)).sqrt();
    fit.residual_peak = peak(&left);
    fit
}

/// By QR on one block of rows at a time. `fill` pushes a row's `width` entries and then its target.
fn least_squares(rows: usize, width: usize, fill: impl Fn(usize, &mut Vec<f64>)) -> Vec<f64> {
    if width == 0 {
        return Vec::new();
    }
    let block = LEAST_BLOCK.max(BLOCK_PER_COLUMN * width);
    let (mut triangle, mut row) = (DMatrix::zeros(width + 1, width + 1), Vec::new());
    for first in (0..rows).step_by(block) {
        let count = block.min(rows - first);
        let mut stacked = triangle.resize_vertically(width + 1 + count, 0.0);
        for k in 0..count {
            row.clear();
            fill(first + k, &mut row);
            stacked.row_mut(width + 1 + k).copy_from_slice(&row);
        }
        triangle = stacked.qr().unpack_r();
    }
    // A ridge at the level of rounding keeps equal poles from dividing by zero.
    let ridge = f64::EPSILON * triangle.columns(0, width).amax();
    let mut stacked = triangle.resize_vertically(2 * width + 1, 0.0);
    stacked.view_mut((width + 1, 0), (width, width)).fill_diagonal(ridge);
    let triangle = stacked.qr().unpack_r();
    let solution =
        triangle.view((0, 0), (width, width)).solve_upper_triangular(&triangle.view((0, width), (width, 1)));
    solution.map_or(Vec::new(), |solution| solution.as_slice().to_vec())
}
