//! Taylor coefficients of the analytic functions.

use crate::read::expr::Function;

/// The cosine of a rounded π/2 is below this, and the tangent has no series there.
const COS_AT_POLE: f64 = 1e-15;

/// `f(at + u)` as `unit` and the coefficients of the powers of `u / unit`, if there is a series.
pub fn of_function(function: Function, at: f64, degree: usize) -> Option<(f64, Vec<f64>)> {
    let cyclic = |derivatives: &[f64]| {
        let mut factorial = 1.0;
        let term = |k: usize| {
            factorial *= k.max(1) as f64;
            derivatives[k % derivatives.len()] / factorial
        };
        Some((1.0, (0..=degree).map(term).collect()))
    };
    // `slope` gives coefficient k of the derivative, from the coefficients up to k.
    let integrated = |unit: f64, slope: &mut dyn FnMut(&[f64], usize) -> f64| {
        let mut series = vec![function.apply(at)];
        for k in 0..degree {
            series.push(slope(&series, k) / (k + 1) as f64);
        }
        Some((unit, series))
    };
    let square = |series: &[f64], k: usize| (0..=k).map(|j| series[j] * series[k - j]).sum::<f64>();
    let (sin, cos) = at.sin_cos();
    match function {
        Function::Sin => cyclic(&[sin, cos, -sin, -cos]),
        Function::Cos => cyclic(&[cos, -sin, -cos, sin]),
        Function::Exp => cyclic(&[at.exp()]),
        Function::Sinh => cyclic(&[at.sinh(), at.cosh()]),
        Function::Cosh => cyclic(&[at.cosh(), at.sinh()]),
        Function::Tan if cos.abs() > COS_AT_POLE => {
            integrated(1.0, &mut |series, k| f64::from(k == 0) + square(series, k))
        }
        Function::Tanh => integrated(1.0, &mut |series, k| f64::from(k == 0) - square(series, k)),
        Function::Log if at > 0.0 => integrated(at, &mut |_, k| (-1f64).powi(k as i32)),
        Function::Sqrt => of_power(0.5, at, degree),
        Function::Atan => {
            let (mut before, mut last) = (0.0, 0.0);
            integrated(1.0, &mut |_, k| {
                (before, last) = (last, (f64::from(k == 0) - 2.0 * at * last - before) / (1.0 + at * at));
                last
            })
        }
        Function::Log10 if at > 0.0 => {
            integrated(at, &mut |_, k| std::f64::consts::LOG10_E * (-1f64).powi(k as i32))
        }
        Function::Asin | Function::Acos if at.abs() < 1.0 => {
            // The slope s satisfies (1 - x²) s' = x s. In this unit its series reaches to 1.
            let (unit, mut before, mut last) = (1.0 - at.abs(), 0.0, function.slope(at, 0.0));
            integrated(unit, &mut |_, k| {
                let (k, slope) = (k as f64, last);
                let next = ((2.0 * k + 1.0) * at * last + k * unit * before) / ((k + 1.0) * (1.0 + at.abs()));
                (before, last) = (last, next);
                unit * slope
            })
        }
        // Away from its corner each has the series of one branch, which is blind to the others.
        Function::Abs if at != 0.0 => Some((1.0, vec![at.abs(), at.signum()])),
        Function::Sign | Function::Step if at != 0.0 => Some((1.0, vec![function.apply(at)])),
        Function::Floor if at.fract() != 0.0 => Some((1.0, vec![at.floor()])),
        _ => None,
    }
}

/// The same for `(at + u)^exponent`.
pub fn of_power(exponent: f64, at: f64, degree: usize) -> Option<(f64, Vec<f64>)> {
    let mut series = vec![at.powf(exponent)];
    for k in 0..degree {
        series.push(series[k] * (exponent - k as f64) / (k + 1) as f64);
    }
    (at != 0.0 && series[0].is_finite()).then_some((at, series))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_series_sums_to_its_function() {
        for (name, function) in &Function::NAMED {
            let (unit, series) = of_function(*function, 0.7, 30).unwrap();
            let sum = series.iter().rfold(0.0, |sum, c| sum * (0.0625 / unit) + c);
            assert!((sum - function.apply(0.7625)).abs() < 1e-15, "{name}");
        }
    }
}
