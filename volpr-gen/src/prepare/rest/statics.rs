//! Solves the equations with every derivative at zero, by Newton's method.
//!
//! Nothing here has a unit. A step is judged by the next correction that the same matrix gives, relative to
//! each unknown, and the search ends where each residual is no more than the rounding error of its terms.

use crate::integrate::Point;
use crate::maths::algebra::Complex;
use crate::prepare::linear::{Linear, pseudo_inverse};
use crate::prepare::outset::Steady;
use crate::read::model::{Equations, Stability};
use nalgebra::{DMatrix, DVector};

const ITERATIONS: usize = 60;
/// The halvings or doublings of one step. From below, the step up an exponential is too long by many decades.
const RESCALINGS: usize = 200;
/// A full step that leaves more than this share of itself to do is too timid, as on the way down an exponential.
const TIMID: f64 = 0.1;
/// A residual within this many of its rounding errors is zero.
const ROUNDINGS: f64 = 4.0;
/// An unknown that has fallen to this share of what it was may be on its way to zero, which it would never reach.
const VANISHING: f64 = 1e-9;
/// A rest is pushed by this share of itself, to see whether it is pulled back.
const PUSH: f64 = 1e-6;
/// A pole this near the imaginary axis, as a share of its modulus, may be off it by the rounding of the rest.
const ON_AXIS: f64 = 1e-12;

pub struct Statics<'a> {
    system: &'a Equations,
    point: Point<'a>,
    /// The slots of the unknowns themselves.
    pub unknowns: Vec<usize>,
}

#[derive(Clone)]
pub struct Root {
    pub slots: Vec<f64>,
    pub stability: Stability,
    /// It is no mere point of a line of rests, or of a plateau.
    pub is_isolated: bool,
}

impl<'a> Statics<'a> {
    pub fn new(held: &'a Steady) -> Self {
        let system = held.system();
        Self {
            system,
            point: held.point(),
            unknowns: system.unknowns.iter().map(|unknown| unknown.first_slot).collect(),
        }
    }

    /// The same unknowns, with every derivative at zero.
    pub fn stilled(&self, slots: &[f64]) -> Vec<f64> {
        let mut still = vec![0.0; slots.len()];
        self.unknowns.iter().for_each(|&slot| still[slot] = slots[slot]);
        still
    }

    pub fn has_values_at(&mut self, slots: &[f64]) -> bool {
        self.point.residuals(slots).is_some()
    }

    pub fn has_pole_between(&mut self, points: [&[f64]; 2]) -> bool {
        self.point.has_pole_between(points)
    }

    pub fn rests_at(&mut self, slots: &[f64]) -> bool {
        self.point.residuals(slots).is_some_and(|residuals| {
            residuals
                .iter()
                .zip(self.point.rounding())
                .all(|(residual, error)| residual.abs() <= ROUNDINGS * error)
        })
    }

    /// Those of the equations made linear at a point, if they determine the highest derivatives there.
    pub fn poles(&mut self, slots: &[f64]) -> Option<Vec<Complex>> {
        self.point.residuals(slots)?;
        let slopes =
            Some(self.point.slopes()).filter(|slopes| slopes.iter().flatten().all(|x| x.is_finite()))?;
        Linear::new(self.system, &slopes).ok().map(|linear| linear.clean_poles())
    }

    /// The rest that Newton's method reaches from a seed.
    pub fn solve(&mut self, seed: &[f64]) -> Option<Vec<f64>> {
        let mut slots = self.stilled(seed);
        let mut largest = vec![0f64; slots.len()];
        for _ in 0..ITERATIONS {
            largest.iter_mut().zip(&slots).for_each(|(most, x)| *most = most.max(x.abs()));
            let snap = |(&x, most): (&f64, &f64)| if x.abs() < VANISHING * most { 0.0 } else { x };
            let snapped: Vec<f64> = slots.iter().zip(&largest).map(snap).collect();
            if snapped != slots && self.rests_at(&snapped) {
                return Some(snapped);
            } else if self.rests_at(&slots) {
                return Some(slots);
            }
            slots = self.step(&slots)?;
        }
        None
    }

    pub fn examine(&mut self, slots: Vec<f64>) -> Root {
        let growth = |pole: &Complex| if pole.re.abs() <= ON_AXIS * pole.norm() { 0.0 } else { pole.re };
        let stability = match self.poles(&slots) {
            Some(poles) if poles.iter().any(|pole| growth(pole) > 0.0) => Stability::Unstable,
            Some(poles) if poles.iter().all(|pole| growth(pole) < 0.0) => Stability::Stable,
            _ => Stability::Neutral,
        };
        // Unequal shares, so that the push does not happen to be across a line of rests.
        let push = |(k, x): (usize, &f64)| x * (1.0 + PUSH * (1.0 + k as f64).sqrt());
        let pushed: Vec<f64> = slots.iter().enumerate().map(push).collect();
        let is_back =
            |back: Vec<f64>| back.iter().zip(&slots).all(|(a, b)| (a - b).abs() <= 0.01 * PUSH * b.abs());
        Root {
            is_isolated: stability == Stability::Stable && !self.rests_at(&pushed)
                || self.solve(&pushed).is_some_and(is_back),
            stability,
            slots,
        }
    }

    fn step(&mut self, slots: &[f64]) -> Option<Vec<f64>> {
        let (residuals, unknowns) = (self.point.residuals(slots)?, self.unknowns.clone());
        let slopes = self.point.slopes();
        let inverse =
            pseudo_inverse(&DMatrix::from_fn(slopes.len(), unknowns.len(), |i, j| slopes[i][unknowns[j]]))?;
        let change = &inverse * DVector::from_vec(residuals);
        let size = |correction: &DVector<f64>| {
            let share = |(j, &slot): (usize, &usize)| correction[j] / (slots[slot].abs() + change[j].abs());
            // An unknown that neither is nor moves has no scale yet.
            unknowns.iter().enumerate().map(share).filter(|share| share.is_finite()).fold(0.0, f64::hypot)
        };
        let mut attempt = |length: f64| {
            let mut moved = slots.to_vec();
            unknowns.iter().zip(&change).for_each(|(&slot, change)| moved[slot] -= length * change);
            let left = self.point.residuals(&moved).map(|residuals| &inverse * DVector::from_vec(residuals));
            let left = left.filter(|left| left.iter().all(|x| x.is_finite()));
            (left.map_or(f64::INFINITY, |left| size(&left)), moved)
        };
        let (whole, mut length) = (size(&change), 1.0);
        let mut best = attempt(length);
        let factor = if best.0 < whole { 2.0 } else { 0.5 };
        for _ in 0..RESCALINGS {
            length *= factor;
            if best.0 <= TIMID * whole && length == 2.0 || best.0 < whole && factor < 1.0 || best.1 == slots {
                break;
            }
            let next = attempt(length);
            if factor > 1.0 && next.0 >= best.0 {
                break;
            }
            best = next;
        }
        // A step far shorter than the whole may gain less than rounding shows.
        (best.0 <= whole && best.1 != slots).then_some(best.1)
    }
}
