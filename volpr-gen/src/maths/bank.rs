//! The filters x' = Ax + Bf of a basis, applied section by section in time linear in their number.

use crate::maths::algebra::Complex;
use crate::maths::{Basis, Poles, Section};

/// A vector of states may hold several banks, one after another.
#[derive(Clone, Debug)]
pub struct Bank {
    pub basis: Basis,
    b: Vec<f64>,
    /// Each with the modulus of its pole.
    sections: Vec<(Section, f64)>,
}

impl Bank {
    pub fn new(basis: Basis) -> Self {
        let sections = basis.sections().map(|section| (section.clone(), section.pole.norm())).collect();
        Self { basis, b: basis.filters().1.as_slice().into(), sections }
    }

    /// Adds B times `input` to the states of one bank.
    pub fn drive<S: super::horner::Scalar>(&self, states: &mut [S], bank: usize, input: S) {
        states[bank * self.b.len()..].iter_mut().zip(&self.b).for_each(|(x, &b)| *x += input * b);
    }

    /// Ax.
    pub fn slope(&self, states: &[f64]) -> Vec<f64> {
        let mut slope = Vec::with_capacity(states.len());
        for bank in states.chunks(self.b.len()) {
            // What the sections so far have taken out of the input.
            let mut taken = 0.0;
            for (Section { pole, functions, .. }, modulus) in &self.sections {
                let (x, b, rate) = (&bank[functions.clone()], self.b[functions.start], -pole.re);
                match *x {
                    [u, v] => slope.extend([-2.0 * rate * u - modulus * v - b * taken, modulus * u]),
                    _ => slope.push(-rate * x[0] - b * taken),
                }
                taken += b * x[0];
            }
        }
        slope
    }

    /// Replaces `load` by (s − A)⁻¹ `load`.
    pub fn solve(&self, s: Complex, load: &mut [Complex]) {
        let mut inverses = [Complex::ZERO; Poles::MOST];
        for (inverse, pole) in inverses.iter_mut().zip(&*self.basis.poles) {
            *inverse =
                if pole.im == 0.0 { (s - pole).finv() } else { ((s - pole) * (s - pole.conj())).finv() };
        }
        for bank in load.chunks_mut(self.b.len()) {
            let mut taken = Complex::ZERO;
            for (Section { turn, pole, functions }, modulus) in &self.sections {
                let (x, b, inverse) =
                    (&mut bank[functions.clone()], self.b[functions.start], inverses[*turn]);
                let first = x[0] - b * taken;
                match x {
                    [u, v] => {
                        *u = (s * first - modulus * *v) * inverse;
                        *v = (modulus * first + (s - 2.0 * pole.re) * *v) * inverse;
                    }
                    _ => x[0] = first * inverse,
                }
                taken += b * x[0];
            }
        }
    }

    /// The Laplace transform of each basis function at `s`.
    pub fn transforms(&self, s: Complex) -> Vec<Complex> {
        let mut transforms: Vec<Complex> = self.b.iter().map(Complex::from).collect();
        self.solve(s, &mut transforms);
        transforms
    }

    /// The factors by which the pole of a section, and its conjugate if it has one, amplify e^(st).
    /// They are 1 for a steady tone. Of several poles, the largest count.
    pub fn gains(&self, s: Complex) -> [f64; 2] {
        let gain = |pole: Complex| (s + pole.conj()).norm() / (s - pole).norm();
        let most = |gain: &dyn Fn(Complex) -> f64| {
            self.basis.poles.iter().map(|&pole| gain(pole)).fold(0.0, f64::max)
        };
        [most(&gain), most(&|pole| if pole.im == 0.0 { 1.0 } else { gain(pole.conj()) })]
    }

    /// A bound on how fast the states can change, relative to their size.
    pub fn speed(&self) -> f64 {
        self.basis.fastest() + self.b.iter().map(|b| b * b).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::DVector;

    #[test]
    fn sections_act_as_the_matrix_does() {
        let (real, pair) = (Complex::from(-2.0), Complex::new(-0.5, 3.0));
        for poles in [&[real][..], &[pair], &[real, pair]] {
            let basis = Basis { poles: Poles::new(poles).unwrap(), size: 6 };
            let (bank, a) = (Bank::new(basis), basis.filters().0);
            let x = DVector::from_vec(vec![0.3, -1.0, 2.0, 0.7, 0.1, -0.4]);
            assert!((DVector::from_vec(bank.slope(x.as_slice())) - &a * &x).amax() < 1e-13);
            let (s, load) = (Complex::new(0.2, 1.5), x.map(Complex::from));
            let mut solved = load.clone();
            bank.solve(s, solved.as_mut_slice());
            assert!((&solved * s - a.map(Complex::from) * &solved - load).norm() < 1e-13);
        }
    }
}
