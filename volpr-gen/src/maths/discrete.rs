//! The exact step of a linear filter whose input is a polynomial between samples.

use nalgebra::DMatrix;

/// The matrix is scaled to a norm of at most one over this, where `TAYLOR_TERMS` reach rounding.
const INVERSE_NORM: f64 = 8.0;
/// The scale, a power of a half, must stay a normal number.
const MOST_SQUARINGS: f64 = 1000.0;

/// For straight lines: x[k+1] = x[k] + `change`·x[k] + `previous`·u[k] + `current`·u[k+1].
///
/// `change` is e^(A·dt) − I. Beside the identity, slow modes would lose their digits.
#[derive(Clone, Debug)]
pub struct Discrete {
    pub change: DMatrix<f64>,
    pub previous: DMatrix<f64>,
    pub current: DMatrix<f64>,
}

impl Discrete {
    /// The step of x' = Ax + Bu over `dt`. B has a column for each input.
    pub fn new(a: &DMatrix<f64>, b: &DMatrix<f64>, dt: f64) -> Self {
        let Moments { change, responses } = Moments::new(a, b, dt, &vec![1; b.ncols()]);
        let of_power =
            |power| DMatrix::from_fn(b.nrows(), b.ncols(), |row, input| responses[input][(row, power)]);
        Self { change, previous: of_power(0) - of_power(1), current: of_power(1) }
    }
}

/// The exact step under inputs that are polynomials in the fraction of the step.
pub struct Moments {
    /// e^(A·dt) − I.
    pub change: DMatrix<f64>,
    /// For each input, a column for each power: the state that this power leaves, from rest.
    pub responses: Vec<DMatrix<f64>>,
}

impl Moments {
    /// Of x' = Ax + Bu over `dt`, with the degree of each input.
    pub fn new(a: &DMatrix<f64>, b: &DMatrix<f64>, dt: f64, degrees: &[usize]) -> Self {
        // Each input and its derivatives join the state.
        let (states, powers) = (a.nrows(), degrees.iter().map(|degree| degree + 1));
        let size = states + powers.clone().sum::<usize>();
        let firsts =
            Vec::from_iter(powers.scan(states, |next, count| Some(std::mem::replace(next, *next + count))));
        let mut joint = DMatrix::zeros(size, size);
        joint.view_mut((0, 0), (states, states)).copy_from(&(a * dt));
        for (input, (&first, &degree)) in firsts.iter().zip(degrees).enumerate() {
            joint.view_mut((0, first), (states, 1)).copy_from(&(b.column(input) * dt));
            (1..=degree).for_each(|power| joint[(first + power - 1, first + power)] = power as f64);
        }
        let step = exp_minus_identity(&joint);
        let response =
            |(&first, &degree): (&usize, &usize)| step.view((0, first), (states, degree + 1)).into_owned();
        Self {
            change: step.view((0, 0), (states, states)).into_owned(),
            responses: firsts.iter().zip(degrees).map(response).collect(),
        }
    }
}

/// By scaling and squaring. In this form, scaling further than a slow mode needs costs it nothing.
fn exp_minus_identity(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    /// At a norm of 1/8, the next term is below rounding.
    const TAYLOR_TERMS: i32 = 12;
    let squarings = (INVERSE_NORM * matrix.norm()).log2().ceil().clamp(0.0, MOST_SQUARINGS) as i32;
    let scaled = matrix * 0.5_f64.powi(squarings);
    let mut result = DMatrix::zeros(matrix.nrows(), matrix.ncols());
    for k in (1..=TAYLOR_TERMS).rev() {
        result = (&scaled + &scaled * result) / f64::from(k);
    }
    for _ in 0..squarings {
        result = &result * &result + result * 2.0;
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matrix(columns: usize, entries: &[f64]) -> DMatrix<f64> {
        DMatrix::from_row_slice(entries.len() / columns, columns, entries)
    }

    #[test]
    fn a_slow_mode_keeps_its_digits_beside_a_fast_one() {
        let step = Discrete::new(&matrix(2, &[-1e-9, 0.0, 0.0, -1e9]), &matrix(1, &[1.0, 1e9]), 0.5);
        assert!((step.change[(0, 0)] / (-0.5e-9_f64).exp_m1() - 1.0).abs() < 1e-14);
        assert!((step.change[(1, 1)] + 1.0).abs() < 1e-14);
        assert!((step.current[1] - (1.0 - 2e-9)).abs() < 1e-14);
    }

    /// From rest, y'' + y = 2 + 3t gives y = 2(1 − cos t) + 3(t − sin t).
    #[test]
    fn a_ramp_is_followed_exactly_over_a_long_step() {
        let t = 7.0_f64;
        let step = Discrete::new(&matrix(2, &[0.0, 1.0, -1.0, 0.0]), &matrix(1, &[0.0, 1.0]), t);
        let y = step.previous[0] * 2.0 + step.current[0] * (2.0 + 3.0 * t);
        assert!((y - 2.0 * (1.0 - t.cos()) - 3.0 * (t - t.sin())).abs() < 1e-12);
    }
}
