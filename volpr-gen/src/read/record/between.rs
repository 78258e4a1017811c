//! What an input does between its samples.

/// The samples that the polynomial of a smooth input passes through. It follows a tone to 3e-5 at a tenth of
/// the sample rate, and to 2% at a quarter.
pub const STENCIL: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Between {
    #[default]
    Lines,
    /// Each sample stands until the next is due.
    Held,
    /// The polynomial through the nearest `STENCIL` samples.
    Smooth,
}

impl Between {
    pub const NAMED: [(&str, Between); 3] =
        [("lines", Self::Lines), ("held", Self::Held), ("smooth", Self::Smooth)];

    pub fn describe(self) -> &'static str {
        match self {
            Self::Lines => "in straight lines",
            Self::Held => "held",
            Self::Smooth => "smooth",
        }
    }

    /// The input from sample `row` to the next, in powers of the fraction of that interval.
    pub fn polynomial(self, samples: &[f64], row: usize) -> Vec<f64> {
        match self {
            Self::Lines => vec![samples[row], samples[row + 1] - samples[row]],
            Self::Held => vec![samples[row]],
            Self::Smooth => {
                let count = STENCIL.min(samples.len());
                let first = (row + 1).saturating_sub(STENCIL / 2).min(samples.len() - count);
                through(&samples[first..first + count], (row - first) as f64)
            }
        }
    }
}

/// The polynomial that has these values at -`before`, 1 - `before` and so on, from Newton's form.
fn through(values: &[f64], before: f64) -> Vec<f64> {
    let mut c = values.to_vec();
    for order in 1..c.len() {
        (order..c.len()).rev().for_each(|k| c[k] = (c[k] - c[k - 1]) / order as f64);
    }
    for node in (0..c.len() - 1).rev() {
        (node..c.len() - 1).for_each(|k| c[k] -= (node as f64 - before) * c[k + 1]);
    }
    c
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::maths::polynomial::horner;

    #[test]
    fn a_smooth_input_follows_a_tone_to_its_ends() {
        let tone = |at: f64| (0.1 * std::f64::consts::TAU * at + 1.0).sin();
        let samples = Vec::from_iter((0..30).map(|k| tone(k.into())));
        for row in 0..29 {
            let error = horner(&Between::Smooth.polynomial(&samples, row), 0.4) - tone(row as f64 + 0.4);
            assert!(error.abs() < if (3..26).contains(&row) { 3e-5 } else { 5e-4 }, "{row}: {error}");
        }
    }
}
