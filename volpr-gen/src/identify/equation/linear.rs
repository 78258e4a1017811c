//! The linear equation that a search starts from, by Steiglitz and McBride's iteration.
//!
//! Both signals pass through the filter 1/A(s), whose states are their smoothed derivatives. A regression
//! among those gives the next A. At the fixed point the regression's error is that of the simulation.
//! Time is counted in radians of the output's typical frequency, and the signals in their sizes.

use super::samples::Samples;
use super::structure::{Factor, Structure, Term, Units};
use crate::maths::Discrete;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// The first filters have all their poles at these frequencies.
const FIRST_FREQUENCIES: [f64; 2] = [1.0, 4.0];
/// The iteration has mostly settled after five.
const ITERATIONS: usize = 10;
/// It ends once no coefficient moves by more than this share.
const SETTLED: f64 = 1e-3;
/// In radians for each sample. A faster pole cannot be seen, and would need shorter steps.
const FASTEST: f64 = 3.0;
/// A share of each column's power that steadies the regression against rounding.
const RIDGE: f64 = 1e-12;
/// Smaller states are taken as zero, since subnormal numbers are slow.
const SILENT: f64 = 1e-30;

/// The terms of a linear equation of this `order` and their coefficients, with or without zeros.
pub fn start(
    samples: Samples,
    units: &Units,
    order: usize,
    has_zeros: bool,
) -> Option<(Structure, Vec<f64>)> {
    let loads = if has_zeros { order + 1 } else { 1 };
    let fastest = FASTEST * samples.rate / units.frequency;
    let mut best: Option<(f64, _, _, _)> = None;
    for frequency in FIRST_FREQUENCIES {
        let mut denominator = polynomial(&vec![Complex64::from(-frequency.min(fastest)); order]);
        for _ in 0..ITERATIONS {
            let sums = sums(samples, units, &denominator, loads);
            let (outputs, others) = (order + 2, sums.nrows() - order - 2);
            let Some((error, numerator)) =
                regress(&sums, order + 1, &Vec::from_iter(outputs..outputs + others))
            else {
                break;
            };
            let columns: Vec<usize> = (0..order).chain(outputs..outputs + others).collect();
            let next =
                regress(&sums, order, &columns).and_then(|(_, next)| stable(&-next.rows(0, order), fastest));
            if best.as_ref().is_none_or(|best| error < best.0) {
                best = Some((error, denominator.clone(), numerator, sums));
            }
            let is_moving =
                |next: &Vec<f64>| next.iter().zip(&denominator).any(|(a, b)| (a - b).abs() > SETTLED * b);
            let Some(next) = next.filter(is_moving) else { break };
            denominator = next;
        }
    }
    let (_, denominator, numerator, sums) = best?;
    let share = |k: usize| numerator[k].powi(2) * sums[(order + 2 + k, order + 2 + k)];
    let measured = (0..loads).max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
    let (gain, constant) = (numerator[measured], numerator[loads]);
    let mut terms: Vec<(Term, f64)> =
        (0..order).map(|k| (Term::of_equation(&[Factor::State(k)]), denominator[k])).collect();
    terms.push((Term::of_equation(&[Factor::Input]), gain));
    terms.push(match has_zeros {
        true => (Term::of_output(&[]), constant),
        false => (Term::of_equation(&[]), constant * denominator[0]),
    });
    terms.extend(
        (0..loads)
            .filter(|&k| k != measured)
            .map(|k| (Term::of_output(&[Factor::State(k)]), numerator[k] / gain)),
    );
    let structure = Structure { order, measured, terms: terms.iter().map(|term| term.0.clone()).collect() };
    let values: Vec<f64> = terms.iter().map(|(term, value)| value * structure.scale(term, units)).collect();
    values.iter().all(|value| value.is_finite()).then_some((structure, values))
}

/// The sums of products of these columns: the filtered output and its derivatives, the output, the filtered
/// input and as many derivatives as make `loads`, a constant, and the filter's free motions.
fn sums(samples: Samples, units: &Units, denominator: &[f64], loads: usize) -> DMatrix<f64> {
    let order = denominator.len();
    let push = DMatrix::from_fn(order, 1, |row, _| f64::from(row + 1 == order));
    let step = Discrete::new(&companion(denominator), &push, units.frequency / samples.rate);
    let filtered = |values: &[f64], first: f64| {
        let (mut columns, mut state) = (DMatrix::zeros(values.len(), order + 1), push.column(0) * first);
        let mut last = state.clone();
        for (row, &value) in values.iter().enumerate() {
            if row > 0 {
                last.copy_from(&state);
                for (k, x) in state.iter_mut().enumerate() {
                    *x += (0..order).map(|j| step.change[(k, j)] * last[j]).sum::<f64>();
                    *x += step.previous[k] * values[row - 1] + step.current[k] * value;
                    *x = if x.abs() < SILENT { 0.0 } else { *x };
                }
            }
            (0..order).for_each(|k| columns[(row, k)] = state[k]);
            columns[(row, order)] = value - state.iter().zip(denominator).map(|(x, a)| x * a).sum::<f64>();
        }
        columns
    };
    let scaled =
        |values: &[f64], centre: f64, unit: f64| Vec::from_iter(values.iter().map(|x| (x - centre) / unit));
    let (output, rows) = (scaled(samples.output, units.output_centre, units.output), samples.len());
    let mut columns: Vec<f64> = filtered(&output, 0.0).as_slice().into();
    columns.extend(&output);
    columns.extend(
        &filtered(&scaled(samples.input, units.input_centre, units.input), 0.0).as_slice()[..loads * rows],
    );
    columns.extend(std::iter::repeat_n(1.0, rows));
    columns.extend(&filtered(&vec![0.0; rows], 1.0).as_slice()[..order * rows]);
    let columns = DMatrix::from_vec(rows, columns.len() / rows, columns);
    columns.tr_mul(&columns)
}

/// The squared error and the coefficients of one column's regression on others.
pub fn regress(sums: &DMatrix<f64>, target: usize, columns: &[usize]) -> Option<(f64, DVector<f64>)> {
    let mut matrix = sums.select_rows(columns).select_columns(columns);
    matrix.set_diagonal(&matrix.diagonal().map(|power| power * (1.0 + RIDGE) + f64::MIN_POSITIVE));
    let pull = sums.column(target).select_rows(columns);
    let solution = matrix.cholesky()?.solve(&pull);
    Some((sums[(target, target)] - solution.dot(&pull), solution)).filter(|found| found.0.is_finite())
}

/// Of a polynomial whose highest coefficient, 1, is left out.
fn companion(coefficients: &[f64]) -> DMatrix<f64> {
    let order = coefficients.len();
    DMatrix::from_fn(
        order,
        order,
        |row, k| if row + 1 == order { -coefficients[k] } else { f64::from(k == row + 1) },
    )
}

fn polynomial(roots: &[Complex64]) -> Vec<f64> {
    let mut product = vec![Complex64::ONE];
    for root in roots {
        product.insert(0, Complex64::ZERO);
        (1..product.len()).for_each(|k| product[k - 1] = product[k - 1] - root * product[k]);
    }
    product[..roots.len()].iter().map(|coefficient| coefficient.re).collect()
}

/// The polynomial with its roots mirrored into the left half plane, and none faster than `fastest`.
fn stable(coefficients: &DVector<f64>, fastest: f64) -> Option<Vec<f64>> {
    /// Far more than a matrix of this size needs.
    const SWEEPS: usize = 500;
    let roots = companion(coefficients.as_slice()).try_schur(f64::EPSILON, SWEEPS)?.complex_eigenvalues();
    let mended = roots.map(|root| Complex64::new(-root.re.abs(), root.im) * (fastest / root.norm()).min(1.0));
    Some(polynomial(mended.as_slice()))
}
