//! Gauss-Laguerre quadrature, which finds a polynomial's Laguerre coefficients from its values.

use crate::maths::algebra::Complex;
use crate::solve::form::Family;
use std::f64::consts::PI;

/// Newton's steps for the angle of Tricomi's approximation, which starts within a fifth of its value.
const ANGLE_STEPS: usize = 6;
/// Newton's steps for a zero. A few do, and the rest are a guard.
const MOST_STEPS: usize = 12;
/// The step after one this small would be below rounding.
const CONVERGED: f64 = 1e-10;

/// e^(−x/2)·L_k(x) for k < `count`. These are orthonormal, and none exceeds 1.
pub fn functions(x: f64, count: usize) -> impl Iterator<Item = f64> {
    Family::Laguerre { scale: 1.0 }.values(x, -0.5 * x, count)
}

/// The zeros of L_`count`.
pub fn nodes(count: usize) -> Vec<f64> {
    let (n, nu) = (count as f64, 4.0 * count as f64 + 2.0);
    let node = |k: usize| {
        // Tricomi's approximation, then Newton's method.
        let area = PI * (4 * (count - k) - 1) as f64 / nu;
        let mut angle = (6.0 * area).cbrt();
        for _ in 0..ANGLE_STEPS {
            angle -= (angle - angle.sin() - area) / (1.0 - angle.cos());
        }
        let mut x = nu * (0.5 * angle).cos().powi(2);
        for _ in 0..MOST_STEPS {
            let (below, value) = functions(x, count + 1).fold((0.0, 0.0), |(_, below), value| (below, value));
            let step = value / (n * (value - below) / x - 0.5 * value);
            x -= step;
            if step.abs() < CONVERGED * x.min(1.0) {
                break;
            }
        }
        x
    };
    (0..count).map(node).collect()
}

/// For each function e^(−x/2)·P(x) that is given at the `nodes`, the Laguerre coefficients of P. They
/// are exact if P has no more coefficients than there are nodes.
pub fn project(nodes: &[f64], values: &[Vec<Complex>]) -> Vec<Vec<Complex>> {
    let mut coefficients = vec![vec![Complex::ZERO; nodes.len()]; values.len()];
    for (node, &x) in nodes.iter().enumerate() {
        let basis: Vec<f64> = functions(x, nodes.len()).collect();
        let weight = 1.0 / basis.iter().map(|value| value * value).sum::<f64>();
        for (coefficients, values) in coefficients.iter_mut().zip(values) {
            let weighted = values[node] * weight;
            coefficients.iter_mut().zip(&basis).for_each(|(c, value)| *c += weighted * value);
        }
    }
    coefficients
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The zeros of L_n sum to n², and their reciprocals to n.
    #[test]
    fn every_zero_is_found_once() {
        for count in [1, 2, 3, 25, 73, 1500] {
            let (nodes, n) = (nodes(count), count as f64);
            assert!((nodes.iter().sum::<f64>() / (n * n) - 1.0).abs() < 1e-13, "{count}");
            assert!((nodes.iter().map(|x| 1.0 / x).sum::<f64>() / n - 1.0).abs() < 1e-11, "{count}");
        }
    }

    /// x² = 2·L₀ − 4·L₁ + 2·L₂.
    #[test]
    fn a_polynomial_gets_its_coefficients() {
        let nodes = nodes(400);
        let values = nodes.iter().map(|x| (x * x * (-0.5 * x).exp()).into()).collect();
        let expected = [2.0, -4.0, 2.0].into_iter().chain(std::iter::repeat(0.0));
        assert!(
            project(&nodes, &[values])[0].iter().zip(expected).all(|(c, exact)| (c - exact).norm() < 1e-13)
        );
    }
}
