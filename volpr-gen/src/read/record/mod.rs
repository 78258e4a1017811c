//! A recorded excitation, and the shapes in which it becomes a sum of t^k e^(λt).

mod between;
mod tones;

pub use between::{Between, STENCIL};
pub use tones::{compact, tones};

use crate::maths::algebra::{Accumulator, Algebra, Complex, Key, Monomial, Part, Sum};
use crate::maths::polynomial::horner;
use crate::maths::prony::Fit;
use std::sync::Arc;

/// The degree of the polynomial that stands for a window of several samples.
const DEGREE: usize = 5;
/// The record ends this share after its last sample, so that a rounded time of that sample is still inside.
const END_SLACK: f64 = 8.0 * f64::EPSILON;
/// Modes that drift apart by less than this over a piece are written about one centre.
const NEAR_RADIANS: f64 = 0.1;
/// So many terms of the Taylor series of that drift reach rounding.
const NEAR_TERMS: i32 = 12;

/// Starts at its first sample, and is zero after its last. A held one first keeps that for an interval.
#[derive(Debug)]
pub struct Record {
    pub samples: Vec<f64>,
    /// Of uneven samples, a typical one.
    pub rate: f64,
    /// Where the samples are uneven, their times from 0 on. A time that repeats is a jump.
    pub times: Option<Vec<f64>>,
    pub between: Between,
    /// What the file's numbers were multiplied by.
    pub scale: f64,
    /// The Prony sum that the model asked for in place of the samples.
    pub given: Option<Arc<Fit>>,
}

#[derive(Clone, Debug)]
pub enum Shape {
    /// The nearest polynomial over each run of this many intervals. Runs of 1 are exact.
    Windows(usize),
    /// One sum of damped sinusoids, which ends with the record.
    Tones(Arc<Fit>),
}

/// A shape within one piece of time.
#[derive(Clone, Debug)]
pub enum Segment {
    /// In powers of (t - start) / length.
    Polynomial {
        start: f64,
        length: f64,
        coefficients: Vec<f64>,
    },
    Tones(Arc<Fit>),
}

impl Record {
    fn intervals(&self) -> usize {
        self.samples.len() - usize::from(self.between != Between::Held)
    }

    fn polynomial(&self, row: usize) -> Vec<f64> {
        self.between.polynomial(&self.samples, row)
    }

    /// The time of sample `row`, or one step after the last.
    pub fn time(&self, row: usize) -> f64 {
        let Some(times) = &self.times else { return row as f64 / self.rate };
        times.get(row).copied().unwrap_or(times[times.len() - 1] + 1.0 / self.rate)
    }

    /// The interval that holds a time.
    fn row_at(&self, time: f64) -> usize {
        let row = match &self.times {
            Some(times) => times.partition_point(|&start| start <= time).saturating_sub(1),
            None => (time * self.rate) as usize,
        };
        row.min(self.intervals() - 1)
    }

    fn length(&self, rows: std::ops::Range<usize>) -> f64 {
        match self.times {
            Some(_) => self.time(rows.end) - self.time(rows.start),
            None => rows.len() as f64 / self.rate,
        }
    }

    /// Just past the last sample, which still belongs to the record.
    pub fn end(&self) -> f64 {
        self.time(self.intervals()) * (1.0 + END_SLACK)
    }

    /// Sample `index` at a `rate` that is a whole multiple of its own.
    pub fn sample(&self, index: usize, rate: f64) -> f64 {
        let spacing = (rate / self.rate).round() as usize;
        match (index / spacing, index % spacing) {
            (row, past @ 1..) if row < self.intervals() => {
                horner(&self.polynomial(row), past as f64 / spacing as f64)
            }
            (row, _) => self.samples[row.min(self.samples.len() - 1)],
        }
    }

    /// What the model means by the record.
    pub fn exact(&self) -> Shape {
        self.given.clone().map_or(Shape::Windows(1), Shape::Tones)
    }

    /// The times at which a shape changes its formula.
    pub fn starts(&self, shape: &Shape) -> impl Iterator<Item = f64> {
        let every = if let Shape::Windows(every) = shape { *every } else { self.intervals() };
        let stays_level = move |row: usize| {
            let (before, after) = (self.polynomial(row - 1), self.polynomial(row));
            before == after && after[1..].iter().all(|&c| c == 0.0)
        };
        let rows = (0..self.intervals()).step_by(every);
        rows.filter(move |&row| every > 1 || row == 0 || !stays_level(row))
            .map(|row| self.time(row))
            .chain([self.end()])
    }

    /// The segment of a shape that holds the time `inside`.
    pub fn segment(&self, shape: &Shape, inside: f64) -> Segment {
        match *shape {
            _ if inside > self.end() => {
                Segment::Polynomial { start: 0.0, length: 1.0, coefficients: Vec::new() }
            }
            Shape::Tones(ref fit) => Segment::Tones(fit.clone()),
            Shape::Windows(every) => {
                let first = self.row_at(inside) / every * every;
                let rows = first..(first + every).min(self.intervals());
                let (start, length) = (self.time(first), self.length(rows.clone()));
                let intervals = rows.map(|row| (self.length(row..row + 1) / length, self.polynomial(row)));
                let coefficients = nearest_polynomial(&Vec::from_iter(intervals));
                Segment::Polynomial { start, length, coefficients }
            }
        }
    }
}

/// The least-squares polynomial over [0, 1] of a run of `intervals`, each a share of it and a polynomial. It has
/// their mean and first moments, so a system that is slow beside the window hardly feels the difference.
fn nearest_polynomial(intervals: &[(f64, Vec<f64>)]) -> Vec<f64> {
    /// The Legendre polynomials on [0, 1].
    const LEGENDRE: [[f64; DEGREE + 1]; DEGREE + 1] = [
        [1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [-1.0, 2.0, 0.0, 0.0, 0.0, 0.0],
        [1.0, -6.0, 6.0, 0.0, 0.0, 0.0],
        [-1.0, 12.0, -30.0, 20.0, 0.0, 0.0],
        [1.0, -20.0, 90.0, -140.0, 70.0, 0.0],
        [-1.0, 30.0, -210.0, 560.0, -630.0, 252.0],
    ];
    /// Gauss's nodes and weights on [0, 1], exact to degree 7.
    const GAUSS: [(f64, f64); 4] = [
        (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
        (0.330_009_478_207_571_9, 0.326_072_577_431_273_07),
        (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
        (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
    ];
    if let [(_, only)] = intervals {
        return only.clone();
    }
    let mut polynomial = vec![0.0; DEGREE + 1];
    for (degree, legendre) in LEGENDRE.iter().enumerate() {
        let (mut share, mut start) = (0.0, 0.0);
        for (width, interval) in intervals {
            for (node, weight) in GAUSS {
                share += width * weight * horner(interval, node) * horner(legendre, start + node * width);
            }
            start += width;
        }
        share *= (2 * degree + 1) as f64;
        polynomial.iter_mut().zip(legendre).for_each(|(sum, c)| *sum += share * c);
    }
    polynomial
}

impl Segment {
    pub fn at(&self, t: f64) -> f64 {
        match self {
            Self::Polynomial { start, length, coefficients } => horner(coefficients, (t - start) / length),
            Self::Tones(fit) => fit.at(t),
        }
    }

    /// The rounding error of a value, beyond that of its own size.
    pub fn rounding(&self) -> f64 {
        let Self::Tones(fit) = self else { return 0.0 };
        f64::EPSILON * fit.modes.iter().map(|mode| mode.residue.norm()).sum::<f64>()
    }

    /// As a sum in the time since `from`.
    pub fn sum(&self, algebra: &mut Algebra, from: f64) -> Sum {
        match self {
            Self::Polynomial { start, length, coefficients } => {
                let (mut shifted, shift) = (coefficients.clone(), (from - start) / length);
                for pass in 1..shifted.len() {
                    (pass..shifted.len()).rev().for_each(|k| shifted[k - 1] += shift * shifted[k]);
                }
                Sum::polynomial(algebra.stretch, *length, &shifted)
            }
            Self::Tones(fit) => {
                // Prony splits a repeated root into huge modes that cancel. About one centre they add up to a polynomial.
                let (stretch, mut sum, mut centres) =
                    (algebra.stretch, Accumulator::default(), vec![Complex::ZERO]);
                for mode in &fit.modes {
                    let is_near =
                        |centre: &Complex| (mode.pole - centre).norm() * stretch.length < NEAR_RADIANS;
                    let centre = centres
                        .iter()
                        .copied()
                        .chain([mode.pole.re.into()])
                        .find(is_near)
                        .unwrap_or(mode.pole);
                    centres.push(centre);
                    let (gap, pole) =
                        ((mode.pole - centre) / stretch.rate(centre), algebra.poles.snap(centre, centre));
                    let powers = (1..=NEAR_TERMS).scan(mode.residue * (mode.pole * from).exp(), |c, k| {
                        Some(std::mem::replace(c, *c * gap / f64::from(k)))
                    });
                    sum.add_real(Key { pole, part: Part::Forced, monomial: Monomial::ONE }, powers);
                }
                sum.finish()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_keeps_the_area_and_the_centre_of_a_spike() {
        // A triangle of height 1 over [0.25, 0.5] has the area 1/8, centred at 3/8.
        let spike = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let polynomial = nearest_polynomial(&Vec::from_iter(
            (0..8).map(|row| (0.125, Between::Lines.polynomial(&spike, row))),
        ));
        let moment = |power: usize| {
            polynomial.iter().enumerate().map(|(k, c)| c / (k + power + 1) as f64).sum::<f64>()
        };
        assert!((moment(0) - 0.125).abs() < 1e-12 && (moment(1) - 0.125 * 0.375).abs() < 1e-12);
    }
}
