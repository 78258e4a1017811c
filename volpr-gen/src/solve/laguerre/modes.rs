//! Splits the free motion of a basis of several poles into that of each pole.
//!
//! The motion e^(Aτ)x is a sum of τᵏe^(pτ)/k! times the residues of (s − p)ᵏ(s − A)⁻¹x. Each residue is a mean
//! over a small circle about its pole, which needs no eigenvectors, and repeated poles have too few of those.

use crate::maths::Bank;
use crate::maths::algebra::{Complex, size};
use std::f64::consts::TAU;

/// A circle reaches this share of the way to the next pole.
const RADIUS: f64 = 0.4;
/// The mean then errs by `RADIUS` to this power, less the pole's repeats.
const POINTS: usize = 96;

/// The motion Re(e^(`pole` τ)·τ^`power`·`states`).
pub struct Mode {
    pub pole: Complex,
    pub power: usize,
    pub states: Vec<Complex>,
}

pub fn modes(bank: &Bank, start: &[f64]) -> Vec<Mode> {
    let (basis, mut modes) = (bank.basis, Vec::new());
    for &pole in &*basis.poles {
        let all = basis.poles.iter().flat_map(|other| [*other, other.conj()]);
        let gap = all
            .filter(|&other| other != pole)
            .map(|other| (other - pole).norm())
            .fold(f64::INFINITY, f64::min);
        let repeats = basis.sections().filter(|section| section.pole == pole).count();
        let mut residues = vec![vec![Complex::ZERO; start.len()]; repeats];
        for point in 0..POINTS {
            let arm = Complex::from_polar(RADIUS * gap, TAU * point as f64 / POINTS as f64);
            let mut solved: Vec<Complex> = start.iter().map(Complex::from).collect();
            bank.solve(pole + arm, &mut solved);
            // A pair's lower pole gives the conjugate, and so as much again.
            let mut weight = arm * if pole.im == 0.0 { 1.0 } else { 2.0 } / POINTS as f64;
            for (power, residue) in residues.iter_mut().enumerate() {
                residue.iter_mut().zip(&solved).for_each(|(sum, x)| *sum += weight * x);
                weight *= arm / (power + 1) as f64;
            }
        }
        modes.extend(residues.into_iter().enumerate().map(|(power, states)| Mode { pole, power, states }));
    }
    modes
}

/// By about how much the modes outweigh their sum, if the basis has several poles.
pub fn gain(bank: &Bank) -> Option<f64> {
    let peak = |Mode { pole, power, states }: &Mode| {
        let crest = (*power as f64 / (std::f64::consts::E * -pole.re)).powi(*power as i32);
        crest * states.iter().map(|&x| size(x)).fold(0.0, f64::max)
    };
    // What starts in the first section passes through all the others.
    let start = Vec::from_iter((0..bank.basis.size).map(|p| f64::from(p == 0)));
    bank.basis.only_pole().is_none().then(|| modes(bank, &start).iter().map(peak).sum())
}
