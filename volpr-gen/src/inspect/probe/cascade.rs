//! Probing: the input is a sum of probes, and a kernel is the part of the response that holds each.
//!
//! Every value is split by how often each probe occurs in it, and has one number for each of many
//! lanes: the points of a sweep, or the samples of a signal.

use super::Equation;
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::Tensor;
use crate::maths::algebra::{Coefficient, Complex};
use crate::prepare::series::Ring;
use crate::read::model::Equations;
use std::collections::BTreeMap;

/// This bounds the memory of all the shares of all the slots.
const MOST_VALUES: f64 = 4.0 * limits::COEFFICIENTS as f64;

/// By how often each probe occurs.
type Shares = BTreeMap<Vec<usize>, Vec<Complex>>;

/// What the lanes are.
pub trait Domain {
    /// Makes each lane one exponential e^(st), and back.
    fn to_tones(&self, _lanes: &mut [Complex]) {}

    fn to_samples(&self, _lanes: &mut [Complex]) {}

    /// That s, where the probes occur this often.
    fn exponent(&self, counts: &[usize], lane: usize) -> Complex;
}

/// The symmetric kernel at `slot`, in which probe k stands for `counts[k]` of the arguments.
pub fn probe(
    system: &Equations,
    equation: &Equation,
    slot: usize,
    domain: &impl Domain,
    probes: Vec<Vec<Complex>>,
    counts: &[usize],
) -> Result<Vec<Complex>> {
    let (order, lanes) = (counts.iter().sum(), probes[0].len());
    let shares: f64 = counts.iter().map(|&count| (count + 1) as f64).product();
    if shares > limits::PROBES as f64 || shares * (lanes * system.slots()) as f64 > MOST_VALUES {
        return Err(limits::exceeded("combinations of arguments on this grid", limits::PROBES)
            .help("use fewer distinct arguments, or a coarser grid"));
    }
    let mut inputs = vec![Shares::new(); equation.input + 1];
    let alone = |k: usize| (0..counts.len()).map(|other| usize::from(other == k)).collect();
    inputs[equation.input] = (0..).map(alone).zip(probes).collect();
    for &(of, index) in equation.derivatives.iter().filter(|pair| pair.1 != equation.input) {
        inputs.resize(inputs.len().max(index + 1), Shares::new());
        inputs[index] = inputs[of].clone();
        for (counts, lanes) in &mut inputs[index] {
            domain.to_tones(lanes);
            lanes.iter_mut().enumerate().for_each(|(lane, z)| *z *= domain.exponent(counts, lane));
            domain.to_samples(lanes);
        }
    }
    let mut ring = Probing { system, equation, domain, counts, lanes, last: Vec::new() };
    equation.series.expansion.cascade(&mut ring, order, &inputs, &Shares::new())?;
    let index: Vec<usize> = counts.iter().enumerate().flat_map(|(k, &count)| vec![k; count]).collect();
    let (found, arrangements) = (ring.last[slot].remove(counts), Tensor::multiplicity(&index));
    Ok(found.map_or(vec![Complex::ZERO; lanes], |found| found.iter().map(|z| z / arrangements).collect()))
}

struct Probing<'a, D> {
    system: &'a Equations,
    equation: &'a Equation,
    domain: &'a D,
    counts: &'a [usize],
    lanes: usize,
    /// The slots of the highest order.
    last: Vec<Shares>,
}

impl<D: Domain> Probing<'_, D> {
    fn share<'s>(&self, shares: &'s mut Shares, counts: &[usize]) -> &'s mut Vec<Complex> {
        shares.entry(counts.into()).or_insert_with(|| vec![Complex::ZERO; self.lanes])
    }

    /// Every slot's response to the loads of one share.
    fn respond_to(&self, counts: &[usize], loads: &[Vec<Complex>]) -> Vec<Vec<Complex>> {
        let (linear, states) = (&self.equation.series.linear, self.system.state_slots());
        let drive = &linear.to_modal * linear.b.map(Complex::from);
        let mut slots = vec![vec![Complex::ZERO; self.lanes]; self.system.slots()];
        let mut modes = vec![Complex::ZERO; states.len()];
        for lane in 0..self.lanes {
            let s = self.domain.exponent(counts, lane);
            for i in (0..modes.len()).rev() {
                let driven: Complex =
                    loads.iter().enumerate().map(|(k, load)| drive[(i, k)] * load[lane]).sum();
                let coupled: Complex = (i + 1..modes.len()).map(|j| linear.triangle[(i, j)] * modes[j]).sum();
                // A mode that nothing drives stays at rest, even at its own frequency.
                let load = driven + coupled;
                modes[i] = if load == Complex::ZERO { load } else { load / (s - linear.poles[i]) };
            }
            for (state, &slot) in states.iter().enumerate() {
                let value: Complex =
                    linear.from_modal.row(state).iter().zip(&modes).map(|(a, z)| a * z).sum();
                (slots[slot][lane], slots[slot + 1][lane]) = (value, s * value);
            }
        }
        slots
    }
}

impl<D: Domain> Ring for Probing<'_, D> {
    type Value = Shares;

    fn combine(&mut self, _: usize, terms: &[(&Coefficient, &Shares)]) -> Result<Shares> {
        let mut sum = Shares::new();
        for (factor, shares) in terms {
            let factor = factor.value(&self.equation.variables);
            for (counts, lanes) in *shares {
                self.share(&mut sum, counts).iter_mut().zip(lanes).for_each(|(sum, z)| *sum += factor * z);
            }
        }
        Ok(sum)
    }

    fn convolve(&mut self, _: usize, pairs: &[(&Shares, &Shares)]) -> Result<Shares> {
        let mut sum = Shares::new();
        for (a, b) in pairs.iter().flat_map(|(a, b)| a.iter().flat_map(|a| b.iter().map(move |b| (a, b)))) {
            let counts = a.0.iter().zip(b.0).map(|(a, b)| a + b);
            if counts.clone().zip(self.counts).all(|(count, &most)| count <= most) {
                let products = a.1.iter().zip(b.1).map(|(a, b)| a * b);
                self.share(&mut sum, &Vec::from_iter(counts))
                    .iter_mut()
                    .zip(products)
                    .for_each(|(sum, z)| *sum += z);
            }
        }
        Ok(sum)
    }

    fn respond(&mut self, _: usize, mut loads: Vec<Shares>) -> Result<Vec<Shares>> {
        let mut slots = vec![Shares::new(); self.system.slots()];
        while let Some(counts) = loads.iter().find_map(|load| load.keys().next().cloned()) {
            let take =
                |load: &mut Shares| load.remove(&counts).unwrap_or_else(|| vec![Complex::ZERO; self.lanes]);
            let mut shares: Vec<Vec<Complex>> = loads.iter_mut().map(take).collect();
            shares.iter_mut().for_each(|lanes| self.domain.to_tones(lanes));
            for (slot, mut lanes) in slots.iter_mut().zip(self.respond_to(&counts, &shares)) {
                self.domain.to_samples(&mut lanes);
                slot.insert(counts.clone(), lanes);
            }
        }
        Ok(slots)
    }

    fn keep(&mut self, _: usize, slots: Vec<Shares>) -> Result<()> {
        self.last = slots;
        Ok(())
    }
}
