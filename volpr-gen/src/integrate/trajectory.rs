//! Signals as one Chebyshev polynomial for each step.

use super::collocation::RULE;
use super::{STAGES, Stages};

/// A peak is looked for at this many points in each half of a step, which finds it to a part in a thousand.
const LOOKS: i32 = 16;

#[derive(Clone, Debug)]
pub struct Trajectory {
    /// Where the steps begin, and where the last one ends.
    pub edges: Vec<f64>,
    /// By signal and step.
    polynomials: Vec<Vec<[f64; STAGES + 1]>>,
    /// Each signal's largest modulus.
    pub peaks: Vec<f64>,
}

fn clenshaw(coefficients: &[f64; STAGES + 1], x: f64) -> f64 {
    let (mut near, mut far) = (0.0, 0.0);
    for k in (1..=STAGES).rev() {
        (near, far) = (2.0 * x * near - far + coefficients[k], near);
    }
    x * near - far + coefficients[0]
}

/// The larger of a peak and a polynomial's largest modulus.
fn raised(peak: f64, polynomial: &[f64; STAGES + 1]) -> f64 {
    if polynomial.iter().map(|c| c.abs()).sum::<f64>() <= peak {
        return peak;
    }
    (-LOOKS..=LOOKS).map(|k| clenshaw(polynomial, f64::from(k) / f64::from(LOOKS)).abs()).fold(peak, f64::max)
}

impl Trajectory {
    pub fn new(signals: usize) -> Self {
        Self { edges: vec![0.0], polynomials: vec![Vec::new(); signals], peaks: vec![0.0; signals] }
    }

    /// Adds a step up to `end`, from each signal's value at its start, if known, and at its stages.
    pub fn push<'a>(&mut self, end: f64, signals: impl Iterator<Item = (Option<f64>, &'a Stages)>) {
        self.edges.push(end);
        for ((start, stages), (polynomials, peak)) in
            signals.zip(self.polynomials.iter_mut().zip(&mut self.peaks))
        {
            let polynomial = RULE.chebyshev(start.unwrap_or_else(|| RULE.start(stages)), stages);
            *peak = raised(*peak, &polynomial);
            polynomials.push(polynomial);
        }
    }

    /// A signal's largest distance from a level.
    pub fn reach(&self, signal: usize, level: f64) -> f64 {
        self.polynomials[signal].iter().copied().fold(0.0, |peak, mut polynomial| {
            polynomial[0] -= level;
            raised(peak, &polynomial)
        })
    }

    pub fn end(&self) -> f64 {
        self.edges[self.steps()]
    }

    pub fn steps(&self) -> usize {
        self.edges.len() - 1
    }

    /// At a jump, the value after it.
    pub fn at(&self, signal: usize, t: f64) -> f64 {
        let step = self.edges[..self.steps()].partition_point(|&edge| edge <= t).saturating_sub(1);
        self.within(signal, step, (t - self.edges[step]) / (self.edges[step + 1] - self.edges[step]))
    }

    /// The value at a fraction of one step.
    pub fn within(&self, signal: usize, step: usize, fraction: f64) -> f64 {
        clenshaw(&self.polynomials[signal][step], 2.0 * fraction - 1.0)
    }
}
