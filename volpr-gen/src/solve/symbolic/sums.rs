//! Sums of t^k e^(λt) whose poles are whole multiples of a few symbols, and whose coefficients are formulas.

use super::pair::Pair;
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::algebra::Part;
use crate::maths::circuit::{Circuit, Elementary, Form};
use std::collections::BTreeMap;

/// The most decay rates, and the most frequencies, that are no multiples of each other.
const SYMBOLS: usize = 12;
/// A rate is taken for a multiple of a known one up to this many times that, and within this share.
const HIGHEST_MULTIPLE: f64 = 8.0;
const SAME: f64 = 1e-13;

/// How often a pole holds each symbol.
pub type Counts = [i16; SYMBOLS];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pole {
    pub re: Counts,
    pub im: Counts,
}

#[derive(Clone, Debug, Default)]
pub struct Polynomial {
    pub powers: Vec<Pair>,
    /// Its degree where all the poles that can meet do. Higher powers only mend the gap between them.
    pub degree: usize,
}

/// Over both half-planes, so that a real signal has each term beside its conjugate.
pub type Sum = BTreeMap<(Pole, Part), Polynomial>;

/// The circuit, and what the symbols stand for in it.
pub struct Symbols {
    pub circuit: Circuit,
    pub decays: Vec<Form>,
    pub frequencies: Vec<Form>,
    /// The powers that a polynomial keeps beyond its degree.
    pub spare_powers: usize,
    /// Without parts, all terms count as forced, and so merge.
    pub has_parts: bool,
}

impl Pole {
    pub fn plus(self, other: Self, sign: i16) -> Self {
        let add = |a: Counts, b: Counts| std::array::from_fn(|k| a[k] + sign * b[k]);
        Self { re: add(self.re, other.re), im: add(self.im, other.im) }
    }

    pub fn conjugate(self) -> Self {
        Self { im: self.im.map(|count| -count), ..self }
    }

    /// Whether it stands for itself and its conjugate.
    pub fn is_upper(self) -> bool {
        self.im >= [0; SYMBOLS]
    }
}

fn counts(known: &mut Vec<Form>, rate: &Form) -> Result<Counts> {
    let mut counts = [0; SYMBOLS];
    if rate.value() == Some(0.0) {
        return Ok(counts);
    }
    let leading = |form: &Form| form.terms.first().map_or(form.constant, |term| term.1);
    let multiple = |own: &Form| {
        let times = (leading(rate) / leading(own)).round();
        let left = rate - &(own * times);
        let is_nothing = left.constant.abs() <= SAME * rate.constant.abs()
            && left.terms.iter().all(|&(atom, factor)| factor.abs() <= SAME * rate.factor_on(atom).abs());
        (is_nothing && times.abs() <= HIGHEST_MULTIPLE).then_some(times as i16)
    };
    let found = known.iter().enumerate().find_map(|(index, own)| Some((index, multiple(own)?)));
    let (index, times) = found.unwrap_or((known.len(), 1));
    known.extend(found.is_none().then(|| rate.clone()));
    *counts
        .get_mut(index)
        .ok_or_else(|| limits::exceeded("unrelated rates beside an open pole", SYMBOLS))? = times;
    Ok(counts)
}

pub fn add(sum: &mut Sum, key: (Pole, Part), powers: &[Pair], degree: usize) {
    let length = powers.iter().rposition(|power| !power.is_zero()).map_or(0, |last| last + 1);
    if length > 0 {
        let own = sum.entry(key).or_default();
        own.powers.resize(own.powers.len().max(length), Pair::default());
        own.powers.iter_mut().zip(powers).for_each(|(own, power)| *own = &*own + power);
        own.degree = own.degree.max(degree);
    }
}

/// Powers of t alone.
pub fn polynomial(powers: &[Pair]) -> Sum {
    let mut sum = Sum::new();
    add(&mut sum, (Pole::default(), Part::Forced), powers, powers.len() - 1);
    sum
}

impl Symbols {
    pub fn pole(&mut self, rate: &Pair) -> Result<Pole> {
        Ok(Pole { re: counts(&mut self.decays, &rate.re)?, im: counts(&mut self.frequencies, &rate.im)? })
    }

    pub fn rate(&self, pole: Pole) -> Pair {
        let sum = |counts: Counts, forms: &[Form]| Form::sum(counts.map(f64::from).into_iter().zip(forms));
        Pair { re: sum(pole.re, &self.decays), im: sum(pole.im, &self.frequencies) }
    }

    pub fn mix<'a>(&mut self, terms: impl IntoIterator<Item = (&'a Pair, &'a Sum)>) -> Sum {
        let mut total = Sum::new();
        for (factor, sum) in terms.into_iter().filter(|term| !term.0.is_zero()) {
            for (&key, own) in sum {
                let powers =
                    Vec::from_iter(own.powers.iter().map(|power| power.times(factor, &mut self.circuit)));
                add(&mut total, key, &powers, own.degree);
            }
        }
        self.shared(total)
    }

    fn shared(&mut self, mut sum: Sum) -> Sum {
        sum.values_mut()
            .flat_map(|own| &mut own.powers)
            .for_each(|power| *power = power.shared(&mut self.circuit));
        sum
    }

    /// A real sum from its upper half.
    fn mirrored(&mut self, upper: Sum) -> Sum {
        let mut whole = Sum::new();
        for ((pole, part), mut own) in self.shared(upper) {
            if pole == pole.conjugate() {
                own.powers.iter_mut().for_each(|power| power.im = Form::default());
            } else {
                add(
                    &mut whole,
                    (pole.conjugate(), part),
                    &Vec::from_iter(own.powers.iter().map(Pair::conjugate)),
                    own.degree,
                );
            }
            add(&mut whole, (pole, part), &own.powers, own.degree);
        }
        whole
    }

    /// A sum that is real, with its lower half written as the conjugate of the upper, and so not computed twice.
    pub fn symmetric(&mut self, mut sum: Sum) -> Sum {
        sum.retain(|key, _| key.0.is_upper());
        self.mirrored(sum)
    }

    pub fn real_part(&mut self, sum: &Sum) -> Sum {
        let mut upper = Sum::new();
        for (&(pole, part), own) in sum {
            let share = if pole == pole.conjugate() { 1.0 } else { 0.5 };
            let turned =
                |power: &Pair| if pole.is_upper() { power * share } else { &power.conjugate() * share };
            let key = (if pole.is_upper() { pole } else { pole.conjugate() }, part);
            add(&mut upper, key, &Vec::from_iter(own.powers.iter().map(turned)), own.degree);
        }
        self.mirrored(upper)
    }

    /// The sum of the products of pairs of real sums.
    pub fn products(&mut self, pairs: &[(&Sum, &Sum)]) -> Result<Sum> {
        let mut upper = Sum::new();
        for (((p, first), a), b) in pairs.iter().flat_map(|(a, b)| a.iter().map(move |term| (term, b))) {
            for ((q, second), b) in b.iter().filter(|term| p.plus(term.0.0, 1).is_upper()) {
                let degree = a.degree + b.degree;
                let mut powers = vec![Pair::default(); degree + 1 + self.spare_powers];
                for (i, x) in a.powers.iter().enumerate() {
                    for (sum, y) in powers.iter_mut().skip(i).zip(&b.powers) {
                        *sum = &*sum + &x.times(y, &mut self.circuit);
                    }
                }
                let part = if first == second { *first } else { Part::Cross };
                add(&mut upper, (p.plus(*q, 1), part), &powers, degree);
            }
            self.check_size()?;
        }
        Ok(self.mirrored(upper))
    }

    pub fn check_size(&self) -> Result<()> {
        /// With more, the set-up takes compilers minutes.
        const OPERATIONS: usize = 150_000;
        if self.circuit.size() <= OPERATIONS {
            return Ok(());
        }
        let help =
            "lower the order, leave fewer poles open, or ask for single times with `ahead` under [output]";
        Err(limits::exceeded("operations in the set-up for open poles", OPERATIONS).help(help))
    }

    /// Of a real sum.
    pub fn derivative(&mut self, sum: &Sum) -> Sum {
        let mut upper = Sum::new();
        for (&key, own) in sum.iter().filter(|term| term.0.0.is_upper()) {
            let rate = self.rate(key.0);
            let powers = Vec::from_iter(own.powers.iter().map(|power| power.times(&rate, &mut self.circuit)));
            add(&mut upper, key, &powers, own.degree);
            let slopes = own.powers.iter().enumerate().skip(1).map(|(k, power)| power * k as f64);
            add(&mut upper, key, &Vec::from_iter(slopes), 0);
        }
        self.mirrored(upper)
    }

    /// e to a complex power.
    pub fn exp(&mut self, exponent: &Pair) -> Pair {
        let [cos, sin] = [Elementary::Cos, Elementary::Sin].map(|part| self.circuit.call(part, &exponent.im));
        let size = self.circuit.call(Elementary::Exp, &exponent.re);
        Pair { re: cos, im: sin }.times(&size.into(), &mut self.circuit)
    }

    /// The value of a real sum.
    pub fn at(&mut self, sum: &Sum, time: f64) -> Form {
        let mut total = Form::default();
        for (&(pole, _), own) in sum.iter().filter(|term| term.0.0.is_upper()) {
            let envelope = own.powers.iter().rfold(Pair::default(), |sum, power| &(&sum * time) + power);
            let value = self.exp(&(&self.rate(pole) * time)).times(&envelope, &mut self.circuit).re;
            total = Form::sum([(1.0, &total), (if pole == pole.conjugate() { 1.0 } else { 2.0 }, &value)]);
        }
        self.circuit.share(&total)
    }
}
