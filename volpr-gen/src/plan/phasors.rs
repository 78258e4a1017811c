//! Shares sines and cosines. Frequencies are sums of a few base ones, so most phasors are products of others.

use super::program::{Body, Expr, Value};
use crate::base::options::Precision;

/// The bases that are tried in pairs, to reach a frequency through one that no mode has.
const PAIRED_BASES: usize = 8;
/// What one product adds to a phasor's error, in roundings.
const PRODUCT_ROUNDINGS: f64 = 0.5;

/// A phasor that has been computed, and how many roundings its error amounts to.
#[derive(Clone, Copy)]
pub struct Phasor {
    frequency: f64,
    pub cos: Value,
    pub sin: Value,
    roundings: f64,
}

pub struct Phasors {
    /// The roundings that a phasor may have if its mode is as large as the signal.
    most_roundings: f64,
    /// Sorted by frequency.
    known: Vec<Phasor>,
    bases: Vec<Phasor>,
}

/// Whether two rates differ only by the rounding of numbers as large as `scale`.
pub fn same(a: f64, b: f64, scale: f64) -> bool {
    (a - b).abs() <= 16.0 * f64::EPSILON * scale.abs()
}

impl Phasors {
    pub fn new(precision: Precision) -> Self {
        let most_roundings = match precision {
            Precision::F64 => 200.0,
            Precision::F32 => 4.0,
        };
        Self { most_roundings, known: Vec::new(), bases: Vec::new() }
    }

    /// The phasor for a mode of this `size` beside the signal. `phase` is asked for if it must be a new base.
    pub fn get(
        &mut self,
        body: &mut Body,
        frequency: f64,
        size: f64,
        phase: impl FnOnce() -> Expr,
    ) -> Phasor {
        let most_roundings = self.most_roundings / size.min(1.0);
        if let Some(known) = self.find(frequency, frequency) {
            return known;
        }
        let pairs = self
            .known
            .iter()
            .filter_map(|&a| self.partner(frequency, a.frequency).map(|(sign, b)| (a, sign, b)));
        let roundings = |&(a, _, b): &(Phasor, f64, Phasor)| a.roundings + b.roundings;
        let best = pairs.min_by(|x, y| roundings(x).total_cmp(&roundings(y)));
        if let Some((a, sign, b)) = best.filter(|pair| roundings(pair) <= most_roundings) {
            return self.combine(body, a, sign, b);
        }
        // Two products through a frequency that no mode has are still cheaper than a new base.
        let bases: Vec<Phasor> = self.bases.iter().copied().take(PAIRED_BASES).collect();
        for (a, b, sign) in
            bases.iter().flat_map(|&a| bases.iter().flat_map(move |&b| [(a, b, 1.0), (a, b, -1.0)]))
        {
            let between = a.frequency + sign * b.frequency;
            let is_fit = |c: &Phasor| {
                between > 0.0 && roundings(&(a, sign, b)) + PRODUCT_ROUNDINGS + c.roundings <= most_roundings
            };
            if let Some((last_sign, c)) = self.partner(frequency, between).filter(|found| is_fit(&found.1)) {
                let between = self.combine(body, a, sign, b);
                return self.combine(body, between, last_sign, c);
            }
        }
        let [cos, sin] = body.phasor(phase());
        let base = Phasor { frequency, cos, sin, roundings: 1.0 };
        self.bases.push(base);
        self.remember(base)
    }

    fn find(&self, frequency: f64, scale: f64) -> Option<Phasor> {
        let at = self.known.partition_point(|known| known.frequency < frequency.abs());
        let neighbours = self.known.iter().skip(at.saturating_sub(1)).take(2);
        neighbours.copied().find(|known| same(known.frequency, frequency.abs(), scale))
    }

    fn remember(&mut self, phasor: Phasor) -> Phasor {
        self.known.insert(self.known.partition_point(|known| known.frequency < phasor.frequency), phasor);
        phasor
    }

    /// The phasor at the sum of two frequencies, or at the modulus of their difference.
    fn combine(&mut self, body: &mut Body, a: Phasor, sign: f64, b: Phasor) -> Phasor {
        let (a, b) = if a.frequency >= b.frequency { (a, b) } else { (b, a) };
        self.remember(Phasor {
            frequency: a.frequency + sign * b.frequency,
            cos: body.bind(a.cos * b.cos - Value::Real(sign) * a.sin * b.sin),
            sin: body.bind(a.sin * b.cos + Value::Real(sign) * a.cos * b.sin),
            roundings: a.roundings + b.roundings + PRODUCT_ROUNDINGS,
        })
    }

    /// The known phasor that gives `target` with one at `frequency`, and whether to add or subtract.
    fn partner(&self, target: f64, frequency: f64) -> Option<(f64, Phasor)> {
        let scale = target.max(frequency);
        let near =
            self.find(target - frequency, scale).map(|partner| ((target - frequency).signum(), partner));
        near.or(self.find(target + frequency, scale).map(|partner| (-1.0, partner)))
    }
}
