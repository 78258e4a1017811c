//! The natural part of the filters' states as a series of Laguerre functions.
//!
//! The coefficients of e^(Aτ)x follow one another by the Cayley transform of A, which never
//! amplifies. For a Laguerre basis the series ends at its degree. For a Kautz basis it ends too, on
//! the carriers ±Im p; where those two would cancel, one longer series without a carrier serves.
//! So it does for a basis of several poles whose modes would cancel.

use super::carrier::Carriers;
use super::quadrature::functions;
use super::{Bank, Shares};
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::algebra::{Complex, Monomial, size};

/// An input Re(e^(`pole` τ)·Σ `polynomial`[k]·(`rate` τ)^k) that is itself expanded in the series.
pub struct Absorbed<'a> {
    pub bank: usize,
    pub monomial: Monomial,
    pub pole: Complex,
    pub rate: f64,
    pub polynomial: &'a [Complex],
}

/// A run-time factor, and a multiple of the carrier.
pub type Label = (Monomial, i32);

/// The sum over components and k of the label's factor · `series`[k] · e^(−rate τ)·L_k(2·rate·τ).
pub struct Transient {
    pub rate: f64,
    pub carrier: f64,
    pub labels: Vec<Label>,
    /// By component, k and state.
    series: Vec<Vec<Vec<Complex>>>,
}

fn too_long() -> crate::Error {
    limits::exceeded("Laguerre functions in one term", limits::LAGUERRE_FUNCTIONS)
        .help("the basis or a pole of the excitation decays too slowly: lower the degree or the order")
}

fn largest(vector: &[Complex]) -> f64 {
    vector.iter().map(|&z| size(z)).fold(0.0, f64::max)
}

impl Absorbed<'_> {
    /// The coefficients of the complex input on a carrier, until they fall below `resolution`.
    fn series(&self, rate: f64, carrier: f64, resolution: f64) -> Result<Vec<Complex>> {
        // The input is the end of a chain of equal lags, whose link k starts from its k-th derivative.
        let mut factor = 1.0;
        let start = |(power, c): (usize, &Complex)| {
            factor *= if power > 0 { power as f64 * self.rate } else { 1.0 };
            2.0 * rate * factor * c
        };
        let mut starts: Vec<Complex> = self.polynomial.iter().enumerate().map(start).collect();
        let (mut links, inverse) =
            (vec![Complex::ZERO; starts.len()], (Complex::new(rate, carrier) - self.pole).finv());
        let (mut series, mut peak, mut quiet) = (Vec::new(), 0f64, 0);
        while quiet <= links.len() {
            let mut change = Complex::ZERO;
            for (link, start) in links.iter_mut().zip(&mut starts).rev() {
                change = (std::mem::take(start) + change - 2.0 * rate * *link) * inverse;
                *link += change;
            }
            series.push(links[0]);
            peak = peak.max(size(links[0]));
            quiet = if size(links[0]) > resolution * peak { 0 } else { quiet + 1 };
            if series.len() > limits::LAGUERRE_FUNCTIONS {
                return Err(too_long());
            }
        }
        Ok(series)
    }
}

impl Transient {
    /// The states' response to `start`, which has a share for every monomial in `absorbed`, and to those
    /// inputs. With `carriers`, an input drives only the half of the states that rings its way.
    pub fn new(
        bank: &Bank,
        carriers: Option<&Carriers>,
        start: &Shares,
        absorbed: &[Absorbed],
        resolution: f64,
    ) -> Result<Self> {
        let moduli = bank.basis.poles.iter().map(|pole| pole.norm());
        let (rate, carrier) = match bank.basis.only_pole() {
            Some(pole) if carriers.is_some() => (-pole.re, pole.im),
            Some(pole) => (pole.norm(), 0.0),
            None => ((moduli.fold(f64::INFINITY, f64::min) * bank.basis.fastest()).sqrt(), 0.0),
        };
        let mut transient = Self { rate, carrier, labels: Vec::new(), series: Vec::new() };
        for (&monomial, start) in start {
            let mut start: Vec<Complex> = start.iter().map(Complex::from).collect();
            let mut inputs = Vec::new();
            for input in absorbed.iter().filter(|input| input.monomial == monomial) {
                let (mut b, mut series) =
                    (vec![Complex::ZERO; start.len()], input.series(rate, carrier, resolution)?);
                bank.drive(&mut b, input.bank, Complex::ONE);
                carriers.iter().for_each(|carriers| carriers.keep_upper(&mut b));
                series.iter_mut().for_each(|f| *f = if carriers.is_some() { 0.5 * *f } else { f.re.into() });
                inputs.push((b, series));
            }
            carriers.iter().for_each(|carriers| carriers.keep_upper(&mut start));
            let series = transient.expand(bank, &start, &inputs, resolution)?;
            if carriers.is_some() {
                transient.labels.extend([(monomial, -1), (monomial, 1)]);
                transient.series.push(series.iter().map(|x| x.iter().map(Complex::conj).collect()).collect());
            } else {
                transient.labels.push((monomial, 0));
            }
            transient.series.push(series);
        }
        Ok(transient)
    }

    /// With s = rate + i·carrier, solves (s − A)(x_k − x_(k−1)) = −2·rate·x_(k−1) + B(f_k − f_(k−1)).
    fn expand(
        &self,
        bank: &Bank,
        start: &[Complex],
        inputs: &[(Vec<Complex>, Vec<Complex>)],
        resolution: f64,
    ) -> Result<Vec<Vec<Complex>>> {
        let driven = inputs.iter().map(|input| input.1.len()).max().unwrap_or(0);
        // On the pole of the basis, each section adds one function to those of the input.
        let is_on_pole = Some(Complex::new(-self.rate, self.carrier)) == bank.basis.only_pole();
        let exact_length = is_on_pole.then(|| driven + bank.basis.sections().count());
        let (mut series, mut peak): (Vec<Vec<Complex>>, f64) = (Vec::new(), 0.0);
        for k in 0..limits::LAGUERRE_FUNCTIONS {
            let mut next: Vec<Complex> = match series.last() {
                Some(last) => last.iter().map(|x| -2.0 * self.rate * x).collect(),
                None => start.iter().map(|x| 2.0 * self.rate * x).collect(),
            };
            for (b, input) in inputs {
                let at = |k: usize| input.get(k).copied().unwrap_or_default();
                next.iter_mut().zip(b).for_each(|(x, b)| *x += b * (at(k) - at(k.wrapping_sub(1))));
            }
            bank.solve(Complex::new(self.rate, self.carrier), &mut next);
            next.iter_mut().zip(series.last().into_iter().flatten()).for_each(|(x, last)| *x += last);
            let level = largest(&next);
            peak = peak.max(level);
            series.push(next);
            if exact_length.map_or(k >= driven && level <= resolution * peak, |length| k + 1 == length) {
                return Ok(series);
            }
        }
        Err(too_long())
    }

    /// The highest degree of a Laguerre polynomial in it.
    pub fn degree(&self) -> usize {
        self.series.iter().map(|series| series.len() - 1).max().unwrap_or(0)
    }

    /// The number of nodes that determine a product of `factors` states and a power of τ.
    pub fn nodes_for(&self, factors: usize, power: usize) -> Result<usize> {
        Some(factors * self.degree() + power + 1)
            .filter(|&count| count <= limits::LAGUERRE_FUNCTIONS)
            .ok_or_else(too_long)
    }

    /// Each component's states without its label's factor, at up to `N` times.
    pub fn envelopes<const N: usize>(&self, times: &[f64]) -> Vec<Vec<[Complex; N]>> {
        let envelope = |series: &Vec<Vec<Complex>>| {
            let mut states = vec![[Complex::ZERO; N]; series[0].len()];
            for (point, tau) in times.iter().enumerate() {
                for (value, vector) in functions(2.0 * self.rate * tau, series.len()).zip(series) {
                    states.iter_mut().zip(vector).for_each(|(state, x)| state[point] += x * value);
                }
            }
            states
        };
        self.series.iter().map(envelope).collect()
    }
}
