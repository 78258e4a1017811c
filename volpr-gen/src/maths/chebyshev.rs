//! The Chebyshev series of a function over a span, and its shortest polynomial that is close enough.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// Enough more than any degree in use to see how the series goes on.
const NODES: usize = 20;

/// Each Chebyshev polynomial at each node. The nodes themselves are the values of the one of degree 1.
static AT_NODES: LazyLock<[[f64; NODES]; NODES]> = LazyLock::new(|| {
    std::array::from_fn(|k| std::array::from_fn(|j| (k as f64 * PI * (j as f64 + 0.5) / NODES as f64).cos()))
});

pub struct Chebyshev {
    /// What the function was at the nodes.
    pub values: [f64; NODES],
    series: [f64; NODES],
}

impl Chebyshev {
    pub fn of(from: f64, to: f64, function: impl Fn(f64) -> f64) -> Self {
        let values = AT_NODES[1].map(|node| function(from + (to - from) * 0.5 * (1.0 + node)));
        let series = std::array::from_fn(|k| {
            let sum: f64 = AT_NODES[k].iter().zip(values).map(|(basis, value)| value * basis).sum();
            sum * if k == 0 { 1.0 } else { 2.0 } / NODES as f64
        });
        Self { values, series }
    }

    /// The fewest terms, up to `most`, after which the others add up to no more than `allowed`.
    pub fn count(&self, allowed: f64, most: usize) -> Option<usize> {
        (1..=most).find(|&count| self.series[count..].iter().map(|c| c.abs()).sum::<f64>() <= allowed)
    }

    /// Its first terms, in powers of the fraction of the span.
    pub fn powers(&self, count: usize) -> Vec<f64> {
        as_powers(&self.series[..count])
    }
}

/// From Chebyshev polynomials on [0, 1], by T(k + 1) = (4x - 2) T(k) - T(k - 1).
fn as_powers(series: &[f64]) -> Vec<f64> {
    let mut powers = vec![0.0; series.len()];
    let (mut before, mut now) = ([0.0; NODES], [0.0; NODES]);
    (before[0], before[1], now[0]) = (-1.0, 2.0, 1.0);
    for c in series {
        powers.iter_mut().zip(now).for_each(|(sum, x)| *sum += c * x);
        let next =
            std::array::from_fn(|k| if k > 0 { 4.0 * now[k - 1] } else { 0.0 } - 2.0 * now[k] - before[k]);
        (before, now) = (now, next);
    }
    powers
}
