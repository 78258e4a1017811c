//! Orthonormal functions, as the impulse responses of a chain of all-pass sections.
//!
//! A real pole gives a section one function, and a pair gives it two. The sections take their poles in turn
//! from a list. With one real pole these are Laguerre functions, and with one pair Kautz functions.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::ops::{Deref, DerefMut};

/// Each all-pass section delays by about two time constants, so this many take as long as a fall to e^-12.
const LASTING_SECTIONS: usize = 6;

/// One or more distinct stable poles. A pair is given by its upper one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Poles {
    list: [Complex64; Self::MOST],
    count: usize,
}

impl Poles {
    pub const MOST: usize = 8;

    /// There is none of too few or too many, or if two are the same.
    pub fn new(poles: &[Complex64]) -> Option<Self> {
        let mut list = [Complex64::ZERO; Self::MOST];
        list.get_mut(..poles.len())?.copy_from_slice(poles);
        let are_distinct = (0..poles.len()).all(|k| !poles[..k].contains(&poles[k]));
        (!poles.is_empty() && are_distinct).then_some(Self { list, count: poles.len() })
    }
}

impl From<Complex64> for Poles {
    fn from(pole: Complex64) -> Self {
        Self::new(&[pole]).expect("one pole is a list")
    }
}

impl Deref for Poles {
    type Target = [Complex64];

    fn deref(&self) -> &[Complex64] {
        &self.list[..self.count]
    }
}

impl DerefMut for Poles {
    fn deref_mut(&mut self) -> &mut [Complex64] {
        &mut self.list[..self.count]
    }
}

/// With the one real pole −a, the Laguerre functions √(2a)·(a − s)ᵖ/(s + a)ᵖ⁺¹ for p < `size`.
/// The size ends with a whole section.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Basis {
    pub poles: Poles,
    pub size: usize,
}

#[derive(Clone, Debug)]
pub struct Section {
    /// Its pole's place in the list.
    pub turn: usize,
    pub pole: Complex64,
    pub functions: std::ops::Range<usize>,
}

pub fn damping(pole: Complex64) -> f64 {
    -pole.re / pole.norm()
}

impl Basis {
    /// Past this damping ratio a Kautz pair is too close to a double real pole to be split into its two.
    pub const MOST_DAMPING: f64 = 0.7;

    /// The most functions in a kernel file's basis.
    pub const MOST_SIZE: usize = 128;

    pub fn laguerre(rate: f64, degree: usize) -> Self {
        Self { poles: Complex64::new(-rate, 0.0).into(), size: degree + 1 }
    }

    /// With at least `size` functions.
    pub fn holding(poles: Poles, size: usize) -> Self {
        Self { poles, size: Self { poles, size }.sections().last().map_or(0, |last| last.functions.end) }
    }

    /// For each distinct list of poles, the longest of its bases, which begins with all the others.
    pub fn longest(bases: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut longest: Vec<Self> = Vec::new();
        for basis in bases {
            match longest.iter_mut().find(|known| known.poles == basis.poles) {
                Some(known) => known.size = known.size.max(basis.size),
                None => longest.push(basis),
            }
        }
        longest
    }

    /// That of a Laguerre or a Kautz basis.
    pub fn only_pole(&self) -> Option<Complex64> {
        (self.poles.len() == 1).then_some(self.poles[0])
    }

    pub fn is_laguerre(&self) -> bool {
        self.only_pole().is_some_and(|pole| pole.im == 0.0)
    }

    pub fn family(&self) -> &'static str {
        match self.only_pole() {
            Some(pole) if pole.im == 0.0 => "Laguerre",
            Some(_) => "Kautz",
            None => "orthonormal",
        }
    }

    pub fn sections(self) -> impl Iterator<Item = Section> {
        let sections = (0..self.poles.len()).cycle().scan(0, move |first, turn| {
            let pole = self.poles[turn];
            let functions = *first..*first + if pole.im == 0.0 { 1 } else { 2 };
            *first = functions.end;
            Some(Section { turn, pole, functions })
        });
        sections.take_while(move |section| section.functions.start < self.size)
    }

    /// For each function, the number of sections before its own.
    pub fn depths(self) -> Vec<usize> {
        self.sections()
            .enumerate()
            .flat_map(|(depth, section)| section.functions.map(move |_| depth))
            .collect()
    }

    /// The pole that decays last.
    pub fn slowest(&self) -> Complex64 {
        self.poles
            .iter()
            .copied()
            .fold(self.poles[0], |slowest, pole| if pole.re > slowest.re { pole } else { slowest })
    }

    /// The largest modulus of a pole.
    pub fn fastest(&self) -> f64 {
        self.poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max)
    }

    /// A single pole that takes about as long to fall to e^-12 as the last function does.
    pub fn lasting_pole(self) -> Complex64 {
        let slowest = self.slowest();
        let sections: f64 = self.sections().map(|section| slowest.re / section.pole.re).sum();
        Complex64::new(
            slowest.re * LASTING_SECTIONS as f64 / (LASTING_SECTIONS as f64 + sections),
            slowest.im,
        )
    }

    /// A and B of x' = Ax + Bf. A is lower triangular, in blocks of one section.
    pub fn filters(&self) -> (DMatrix<f64>, DVector<f64>) {
        let (mut a, mut b) = (DMatrix::zeros(self.size, self.size), DVector::zeros(self.size));
        // A real section turns the sign of what it hands on, as in the paper.
        let mut sign = 1.0;
        for Section { pole, functions, .. } in self.sections() {
            let p = functions.start;
            if pole.im == 0.0 {
                (a[(p, p)], b[p], sign) = (pole.re, sign * (-2.0 * pole.re).sqrt(), -sign);
            } else {
                (a[(p, p)], b[p]) = (2.0 * pole.re, sign * (-4.0 * pole.re).sqrt());
                (a[(p, p + 1)], a[(p + 1, p)]) = (-pole.norm(), pole.norm());
            }
            (0..p).for_each(|q| a[(p, q)] = -b[p] * b[q]);
        }
        (a, b)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn laguerre_filters_have_the_papers_transforms() {
        let (a, b) = Basis::laguerre(2.0, 5).filters();
        let s = 0.7;
        let transforms = (DMatrix::identity(6, 6) * s - a).lu().solve(&b).unwrap();
        for (p, transform) in (0..).zip(&transforms) {
            assert!((transform - 2.0 * (2.0 - s).powi(p) / (s + 2.0).powi(p + 1)).abs() < 1e-14);
        }
    }

    #[test]
    fn several_poles_take_turns_and_stay_orthonormal() {
        let poles =
            Poles::new(&[Complex64::new(-0.5, 3.0), (-2.0).into(), Complex64::new(-0.1, 9.0)]).unwrap();
        let basis = Basis::holding(poles, 6);
        assert_eq!(basis.depths(), [0, 0, 1, 2, 2, 3, 3]);
        let (a, b) = basis.filters();
        assert!((&a + a.transpose() + &b * b.transpose()).amax() < 1e-14);
        assert_eq!(Vec::from_iter(a.diagonal().iter().copied()), [-1.0, 0.0, -2.0, -0.2, 0.0, -1.0, 0.0]);
    }

    /// The Gramian of orthonormal impulse responses is the identity: A + Aᵀ + BBᵀ = 0.
    #[test]
    fn kautz_functions_are_orthonormal_and_have_their_pole() {
        let pole = Complex64::new(-0.5, 3.0);
        let (a, b) = Basis { poles: pole.into(), size: 6 }.filters();
        assert!((&a + a.transpose() + &b * b.transpose()).amax() < 1e-14);
        let last = a.view((4, 4), (2, 2));
        assert!((last.trace() + 1.0).abs() < 1e-14 && (last.determinant() - 9.25).abs() < 1e-13);
    }
}
