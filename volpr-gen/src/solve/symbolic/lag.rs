//! The first-order filter z' = p z + g, where the gap between p and a pole of g is known only at run time.
//!
//! Dividing by a small gap would give huge terms that cancel. So where a gap can close within the ranges, the
//! set-up holds both answers and chooses: the usual two terms, or one term whose polynomial follows the other
//! pole by Taylor's series.

use super::pair::Pair;
use super::sums::{Pole, Sum, Symbols, add};
use crate::maths::algebra::{Complex, Part};
use crate::maths::circuit::Form;
use std::collections::BTreeSet;

/// A gap may close if the sampled points bring it within this many windows, in each of its parts.
const MARGIN: f64 = 3.0;

pub struct Lags {
    /// At points spread over the ranges, the values of the decay rates and of the frequencies.
    pub samples: Vec<[Vec<f64>; 2]>,
    /// Poles are one if their gap is below this share of the decay rate, or of `least_rate` if that is more.
    pub window: f64,
    pub least_rate: f64,
    /// Each gap that was divided by, with the filter's pole and whether it can close.
    pub gaps: BTreeSet<(Pole, Pole, bool)>,
}

pub fn value(pole: Pole, [decays, frequencies]: &[Vec<f64>; 2]) -> Complex {
    let sum =
        |counts: &[i16], rates: &[f64]| counts.iter().zip(rates).map(|(&n, rate)| f64::from(n) * rate).sum();
    Complex::new(sum(&pole.re, decays), sum(&pole.im, frequencies))
}

impl Lags {
    pub fn window_at(&self, pole: Pole, rates: &[Vec<f64>; 2]) -> f64 {
        self.window * self.least_rate.max(-value(pole, rates).re)
    }

    fn can_close(&self, gap: Pole, pole: Pole) -> bool {
        let gaps = || self.samples.iter().map(|rates| value(gap, rates) / self.window_at(pole, rates));
        let spans_zero = |part: fn(Complex) -> f64| {
            gaps().any(|gap| part(gap) < MARGIN) && gaps().any(|gap| part(gap) > -MARGIN)
        };
        spans_zero(|gap| gap.re) && spans_zero(|gap| gap.im)
    }

    /// Zero or more where the gap is within the window.
    fn nearness(&self, symbols: &mut Symbols, gap: &Pair, pole: Pole) -> Form {
        let (decay, least) = (&symbols.rate(pole).re * -1.0, Form::from(self.least_rate));
        let is_fast = self.samples.iter().all(|rates| -value(pole, rates).re >= self.least_rate);
        let rate = if is_fast { decay } else { symbols.circuit.select(&(&decay - &least), &decay, &least) };
        &(&symbols.circuit.product(&rate, &rate) * self.window.powi(2))
            - &gap.squared_modulus(&mut symbols.circuit)
    }

    /// From the value `start`, or with no free response if there is none.
    pub fn solve(&mut self, symbols: &mut Symbols, pole: Pole, load: &Sum, start: Option<Pair>) -> Sum {
        let (mut response, mut free) = (Sum::new(), start.clone().unwrap_or_default());
        for (&key, own) in load {
            let between = key.0.plus(pole, -1);
            let (gap, can_close) = (symbols.rate(between), start.is_some() && self.can_close(between, pole));
            self.gaps.insert((between, pole, can_close));
            let test = match can_close {
                _ if gap.is_zero() => 1.0.into(),
                true => self.nearness(symbols, &gap, pole),
                false => (-1.0).into(),
            };
            let (circuit, zero) = (&mut symbols.circuit, Form::default());
            if test.value().is_none_or(|test| test < 0.0) {
                let Pair { re, im } = gap.inverse(circuit);
                let inverse =
                    Pair { re: circuit.select(&test, &zero, &re), im: circuit.select(&test, &zero, &im) };
                let (mut powers, mut above) = (own.powers.clone(), Pair::default());
                for (k, power) in powers.iter_mut().enumerate().rev() {
                    above = (&*power - &(&above * (k + 1) as f64)).times(&inverse, circuit).shared(circuit);
                    *power = above.clone();
                }
                free = &free - &above;
                add(&mut response, key, &powers, own.degree);
            }
            if test.value().is_none_or(|test| test >= 0.0) {
                let (is_near, mut powers) =
                    (Pair::from(circuit.select(&test, &1.0.into(), &zero)), vec![Pair::default()]);
                for k in 0..=own.degree + symbols.spare_powers {
                    let driven =
                        own.powers.get(k).map_or(Pair::default(), |power| power.times(&is_near, circuit));
                    powers.push(
                        (&(&driven - &gap.times(&powers[k], circuit)) * (1.0 / (k + 1) as f64))
                            .shared(circuit),
                    );
                }
                add(&mut response, key, &powers, own.degree + 1);
            }
        }
        if start.is_some() {
            let part = if symbols.has_parts { Part::Natural } else { Part::Forced };
            add(&mut response, (pole, part), &[free.shared(&mut symbols.circuit)], 0);
        }
        response
    }
}
