//! The form of an equation that is being looked for, and its text.
//!
//! One unknown x obeys an equation whose terms are products of x, its derivatives and the input. The output
//! is x itself where that will do, and x is then called y. Otherwise the output is a sum of such products too,
//! which gives the system zeros, a sensor that reads a velocity or an acceleration, or one that bends.

use super::samples::{Samples, mean, spread};
use crate::base::text::{exact, rounded};
use crate::maths::{Tensor, spectrum};

/// A signal whose mean is more than this many times its spread is taken about that mean. Its powers about
/// zero would be too much alike.
const FAR_FROM_ZERO: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Factor {
    /// This derivative of the unknown.
    State(usize),
    /// The modulus of that.
    Size(usize),
    /// Its sign.
    Sign(usize),
    Input,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub in_output: bool,
    /// Sorted. A constant has none.
    pub factors: Vec<Factor>,
}

impl Term {
    pub fn of_equation(factors: &[Factor]) -> Self {
        Self { in_output: false, factors: factors.into() }
    }

    pub fn of_output(factors: &[Factor]) -> Self {
        Self { in_output: true, factors: factors.into() }
    }

    /// A load stands on the right side.
    pub fn is_load(&self) -> bool {
        self.factors.iter().all(|&factor| factor == Factor::Input)
    }

    pub fn has_corner(&self) -> bool {
        self.factors.iter().any(|factor| matches!(factor, Factor::Size(_) | Factor::Sign(_)))
    }
}

/// The centres of the recording, and its RMS about them.
#[derive(Clone, Copy)]
pub struct Units {
    pub input: f64,
    pub output: f64,
    /// Typical of the output, in rad/s.
    pub frequency: f64,
    pub input_centre: f64,
    pub output_centre: f64,
}

impl Units {
    pub fn of(samples: Samples) -> Self {
        let centre = |values: &[f64]| match mean(values).abs() / spread(values) {
            ..FAR_FROM_ZERO => 0.0,
            ratio => rounded(mean(values), 2 + ratio.log10() as usize),
        };
        let size = |values: &[f64]| spread(values).hypot(mean(values) - centre(values));
        let half_power = spectrum::frequencies(samples.output, samples.rate, [0.5])[0];
        Self {
            input: size(samples.input),
            output: size(samples.output),
            frequency: std::f64::consts::TAU * half_power,
            input_centre: centre(samples.input),
            output_centre: centre(samples.output),
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Structure {
    /// The highest derivative, whose coefficient is 1.
    pub order: usize,
    /// The derivative that has the coefficient 1 in the output.
    pub measured: usize,
    pub terms: Vec<Term>,
}

impl Structure {
    pub fn is_plain(&self) -> bool {
        self.measured == 0 && self.terms.iter().all(|term| !term.in_output)
    }

    pub fn unknown(&self) -> &'static str {
        if self.is_plain() { "y" } else { "x" }
    }

    /// The terms that it lacks, up to a `degree`. Derivatives past the first enter linearly only.
    pub fn candidates(&self, degree: usize) -> Vec<Term> {
        let states = (0..self.order.min(2)).map(Factor::State);
        let variables: Vec<Factor> = states.chain([Factor::Input]).collect();
        let products = (2..=degree).flat_map(|degree| Tensor::indices(degree, variables.len()));
        let mut terms =
            vec![Term::of_equation(&[]), Term::of_equation(&[Factor::Input]), Term::of_output(&[])];
        terms.extend((0..self.order).map(|k| Term::of_equation(&[Factor::State(k)])));
        terms.extend(
            products.map(|index| Term::of_equation(&Vec::from_iter(index.iter().map(|&k| variables[k])))),
        );
        terms.extend(
            (0..=self.order).filter(|&k| k != self.measured).map(|k| Term::of_output(&[Factor::State(k)])),
        );
        terms.extend((2..=degree).map(|power| Term::of_output(&vec![Factor::State(self.measured); power])));
        terms.retain(|term| !self.terms.contains(term));
        terms
    }

    /// Dry friction and drag, on a speed that is the unknown or its derivative.
    pub fn corners(&self) -> [Term; 2] {
        let speed = self.order.min(2) - 1;
        [
            Term::of_equation(&[Factor::Sign(speed)]),
            Term::of_equation(&[Factor::State(speed), Factor::Size(speed)]),
        ]
    }

    /// The coefficient at which a term would be about as large as the rest of its equation.
    pub fn scale(&self, term: &Term, units: &Units) -> f64 {
        let state = |k: usize| units.output * units.frequency.powi(k as i32 - self.measured as i32);
        let size = |factor: &Factor| match *factor {
            Factor::State(k) | Factor::Size(k) => state(k),
            Factor::Sign(_) => 1.0,
            Factor::Input => units.input,
        };
        let whole = if term.in_output { units.output } else { state(self.order) };
        whole / term.factors.iter().map(size).product::<f64>()
    }

    /// The terms' places, in the order in which people write them.
    pub fn written_order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.terms.len()).collect();
        order.sort_by_key(|&index| {
            let term @ Term { in_output, factors } = &self.terms[index];
            let falling = if let [Factor::State(k)] = factors[..] { self.order - k } else { 0 };
            (
                *in_output,
                term.is_load(),
                factors.is_empty(),
                term.has_corner(),
                factors.len(),
                falling,
                factors.clone(),
            )
        });
        order
    }

    /// Each term's coefficient: `a` and `c` with the number of a derivative in the equation and the output,
    /// `b` for the input, and `k` with a count for products.
    pub fn names(&self) -> Vec<String> {
        let (mut names, mut products) = (vec![String::new(); self.terms.len()], 0);
        for index in self.written_order() {
            names[index] = match (self.terms[index].in_output, &self.terms[index].factors[..]) {
                (false, []) => "bias".into(),
                (true, []) => "offset".into(),
                (false, [Factor::State(k)]) => format!("a{k}"),
                (true, [Factor::State(k)]) => format!("c{k}"),
                (_, [Factor::Input]) => "b".into(),
                _ => {
                    products += 1;
                    format!("k{products}")
                }
            };
        }
        names
    }

    /// The equation, and the output's if it has one. A coefficient may begin with a minus sign.
    pub fn equations(&self, coefficients: &[String], units: &Units) -> Vec<String> {
        let sum = |first: Option<String>, belongs: &dyn Fn(&Term) -> bool| {
            let order = self.written_order().into_iter().filter(|&index| belongs(&self.terms[index]));
            let terms =
                order.map(|index| coefficients[index].clone() + &self.product(&self.terms[index], units));
            let terms: Vec<String> = first.into_iter().chain(terms).collect();
            if terms.is_empty() { "0".into() } else { terms.join(" + ").replace("+ -", "- ") }
        };
        let left = sum(Some(self.derivative(self.order)), &|term| !term.in_output && !term.is_load());
        let mut equations =
            vec![format!("{left} = {}", sum(None, &|term| !term.in_output && term.is_load()))];
        if !self.is_plain() {
            let centre = Some(units.output_centre).filter(|&centre| centre != 0.0);
            let first = centre.map_or(String::new(), |centre| exact(centre) + " + ")
                + &self.derivative(self.measured);
            equations.push(format!("y = {}", sum(Some(first), &|term| term.in_output)));
        }
        equations
    }

    pub fn derivative(&self, order: usize) -> String {
        format!("{}{}", self.unknown(), "'".repeat(order))
    }

    /// Each factor after its `*`.
    fn product(&self, term: &Term, units: &Units) -> String {
        let about = |name: &str, centre: f64| match centre {
            0.0 => name.into(),
            ..0.0 => format!("({name} + {})", exact(-centre)),
            _ => format!("({name} - {})", exact(centre)),
        };
        let state = |k: usize| match k {
            0 if self.is_plain() => about("y", units.output_centre),
            _ => self.derivative(k),
        };
        let power = |run: &[Factor]| {
            let base = match run[0] {
                Factor::State(k) => state(k),
                Factor::Size(k) => format!("abs({})", state(k).trim_matches(['(', ')'])),
                Factor::Sign(k) => format!("sign({})", state(k).trim_matches(['(', ')'])),
                Factor::Input => about("f", units.input_centre),
            };
            if run.len() == 1 { format!("*{base}") } else { format!("*{base}^{}", run.len()) }
        };
        term.factors.chunk_by(|a, b| a == b).map(power).collect()
    }
}
