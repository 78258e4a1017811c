//! Polynomials in one variable.

pub fn horner(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rfold(0.0, |sum, c| sum * x + c)
}

/// The polynomial that takes these values at these places, from the constant up, by divided differences.
pub fn interpolate(places: &[f64], mut values: Vec<f64>) -> Vec<f64> {
    let count = values.len();
    for order in 1..count {
        for k in (order..count).rev() {
            values[k] = (values[k] - values[k - 1]) / (places[k] - places[k - order]);
        }
    }
    for order in (0..count.saturating_sub(1)).rev() {
        for k in order..count - 1 {
            values[k] -= places[order] * values[k + 1];
        }
    }
    values
}

/// Chebyshev's polynomial of this degree, moved to the span from 0 to 1.
pub fn chebyshev(degree: usize, fraction: f64) -> f64 {
    let x = 2.0 * fraction - 1.0;
    (0..degree).fold([x, 1.0], |[before, now], _| [now, 2.0 * x * now - before])[1]
}
