//! The kernels h_n in time: by inverse FFT of H_n, and from their Laguerre or Kautz coefficients.
//!
//! Along a line h_n(t + d₁, …, t + d_n), the inverse transform over a cube of frequencies is the
//! response to n impulses that are cut off at the cube's edge and shifted by the d. That takes a few
//! FFTs of one dimension, and the cube is never formed.

use super::cascade::{Domain, probe};
use super::{Multilinear, Probe, Subject, distinct};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::text::short;
use crate::maths::algebra::Complex;
use crate::maths::{Discrete, Horner};
use crate::read::kernel_file::Kernel;
use crate::solve::laguerre;
use rustfft::{Fft, FftPlanner};
use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The number of times that are evaluated at once.
const LANES: usize = 10;
/// After this many, a kernel has fallen below 1% of its peak.
const TIME_CONSTANTS: f64 = 5.0;
/// A period of the inverse FFT spans this many memories, so that the tail that folds back is negligible.
const MEMORIES_PER_PERIOD: f64 = 4.0;
/// It also goes on for this many after the latest time.
const MEMORIES_AFTER: f64 = 3.0;
/// A transform falls only as a power of the frequency, so the cutoff should be this many times the fastest
/// pole.
const WANTED_REACH: f64 = 500.0;
/// That wish is granted up to this many harmonics, which are quick to transform.
const USUAL_HARMONICS: f64 = 4000.0;
/// A stiff system gets more of them, so that the cutoff is still this many times its fastest pole.
const LEAST_REACH: f64 = 4.0;
/// This many keep orders up to 10 within `limits::FREQUENCIES`.
const MOST_HARMONICS: f64 = 1e5;
/// A cutoff below this many times a pole visibly rounds the kernel's corners.
const SHARP_REACH: f64 = 10.0;
/// A kernel must fall by e to this power in a period, or more than a thousandth of it folds back.
const LEAST_DECAY: f64 = 7.0;
/// A cutoff that is a whole number of spacings must not lose its last harmonic to rounding.
const COUNT_ROUNDING: f64 = 1e-6;
/// Shifts that agree to the latest time over this differ only by rounding, and share a line.
const SHIFT_STEPS: f64 = 1e12;

/// The frequencies of the inverse transform, in radians per unit of time.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub spacing: f64,
    /// Each argument runs from minus this to this.
    pub cutoff: f64,
}

/// The lanes are one period of a signal.
struct Periodic {
    spacing: f64,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Domain for Periodic {
    fn to_tones(&self, lanes: &mut [Complex]) {
        self.forward.process(lanes);
        let count = lanes.len() as f64;
        lanes.iter_mut().for_each(|z| *z /= count);
    }

    fn to_samples(&self, lanes: &mut [Complex]) {
        self.inverse.process(lanes);
    }

    fn exponent(&self, _: &[usize], lane: usize) -> Complex {
        let count = self.forward.len();
        Complex::I * self.spacing * if 2 * lane < count { lane as f64 } else { lane as f64 - count as f64 }
    }
}

impl Periodic {
    /// An impulse at −`shift`, made of the harmonics up to `highest`.
    fn impulse(&self, shift: f64, highest: usize) -> Vec<Complex> {
        let mut lanes = vec![Complex::ZERO; self.forward.len()];
        for lane in (0..=highest).chain(lanes.len() - highest..lanes.len()) {
            lanes[lane] = (self.exponent(&[], lane) * shift).exp() * (self.spacing / TAU);
        }
        self.to_samples(&mut lanes);
        lanes
    }

    /// A real signal between its samples, from its harmonics.
    fn at(&self, tones: &[Complex], times: [f64; LANES]) -> [f64; LANES] {
        let (turns, mut sums) = (times.map(|t| Complex::cis(self.spacing * t)), [Complex::ZERO; LANES]);
        for tone in tones.iter().rev() {
            for j in 0..LANES {
                sums[j] = sums[j] * turns[j] + tone;
            }
        }
        sums.map(|sum| 2.0 * sum.re - tones[0].re)
    }
}

impl Probe<'_> {
    /// About how long the kernels take to die away.
    pub fn memory(&self) -> f64 {
        let poles = match &self.subject {
            Subject::Kernels(file) => file.lasting_poles(),
            Subject::Equation(_) => self.poles(),
        };
        let decays = poles.iter().map(|pole| -pole.re).filter(|&decay| decay > 0.0);
        super::round_up(TIME_CONSTANTS / decays.reduce(f64::min).unwrap_or(1.0))
    }

    /// A grid whose period is well past both the memory and `latest`, and that reaches far past the poles.
    pub fn usual_grid(&self, latest: f64) -> Grid {
        let spacing =
            TAU / (MEMORIES_PER_PERIOD * self.memory()).max(latest + MEMORIES_AFTER * self.memory());
        let fastest = self.fastest_pole();
        Grid {
            spacing,
            cutoff: (WANTED_REACH * fastest)
                .min(USUAL_HARMONICS * spacing)
                .max(LEAST_REACH * fastest)
                .min(MOST_HARMONICS * spacing),
        }
    }

    /// Why the inverse FFT on a grid may be far from the kernel.
    pub fn doubts(&self, grid: Grid) -> Vec<String> {
        let (poles, mut doubts) = (self.poles(), Vec::new());
        if poles.iter().any(|pole| SHARP_REACH * pole.norm() > grid.cutoff) {
            doubts.push(
                "the cutoff is less than ten times the fastest pole, so the inverse FFT blurs the kernel"
                    .into(),
            );
        }
        if poles.iter().any(|pole| -pole.re * TAU < LEAST_DECAY * grid.spacing) {
            doubts.push(
                "the kernel outlasts one period of the inverse FFT, so its tail folds back onto its start"
                    .into(),
            );
        }
        doubts
    }

    /// The symmetric h_n at each point, which holds n times, by inverse FFT. A kernel file has none
    /// but its [`reconstruct`]ion.
    pub fn kernel_by_fft(&self, points: &[Vec<f64>], grid: Grid) -> Result<Option<Vec<f64>>> {
        let (Subject::Equation(equation), order) = (&self.subject, points.first().map_or(1, Vec::len)) else {
            return Ok(None);
        };
        self.check(equation, order)?;
        let highest = (grid.cutoff / grid.spacing + COUNT_ROUNDING).floor();
        if highest * order as f64 > limits::FREQUENCIES as f64 {
            let error =
                limits::exceeded("frequencies in an inverse FFT, times the order", limits::FREQUENCIES);
            return Err(error.help("raise --spacing, or lower --cutoff"));
        }
        if let Some(late) = points.iter().flatten().find(|&&t| t * grid.spacing >= TAU) {
            let (late, period) = (short(*late), short(TAU / grid.spacing));
            let error =
                Error::new(format!("the time {late} is past {period}, where the inverse FFT repeats"));
            return Err(error.help("lower --spacing"));
        }
        // Products must not fold back onto the harmonics that count.
        let (highest, mut planner) = (highest as usize, FftPlanner::new());
        let lanes = (2 * order * highest + 1).next_power_of_two();
        let (forward, inverse) = (planner.plan_fft_forward(lanes), planner.plan_fft_inverse(lanes));
        let domain = Periodic { spacing: grid.spacing, forward, inverse };
        let mut values = vec![0.0; points.len()];
        for (shifts, members) in lines(points) {
            let (shifts, counts) = distinct(shifts);
            let impulses = shifts.iter().map(|&shift| domain.impulse(shift, highest)).collect();
            let mut line =
                probe(&equation.series.equations, equation, self.signal.slot, &domain, impulses, &counts)?;
            domain.to_tones(&mut line);
            for members in members.chunks(LANES) {
                let times = std::array::from_fn(|lane| members.get(lane).map_or(0.0, |member| member.1));
                let found = domain.at(&line[..=order * highest], times);
                members.iter().zip(found).for_each(|(member, value)| values[member.0] = value);
            }
        }
        Ok(Some(values))
    }
}

/// The shifts of a line along the diagonal, and the position and the earliest time of each point on it.
type Line = (Vec<f64>, Vec<(usize, f64)>);

fn lines(points: &[Vec<f64>]) -> Vec<Line> {
    let latest = points.iter().flatten().fold(f64::MIN_POSITIVE, |most, t| most.max(t.abs()));
    let (mut lines, mut index): (Vec<Line>, HashMap<Vec<i64>, usize>) = Default::default();
    for (position, point) in points.iter().enumerate() {
        let mut times = point.clone();
        times.sort_by(f64::total_cmp);
        let shifts: Vec<f64> = times.iter().map(|t| t - times[0]).collect();
        let key = shifts.iter().map(|shift| (shift / latest * SHIFT_STEPS).round() as i64).collect();
        let at = *index.entry(key).or_insert_with(|| {
            lines.push((shifts, Vec::new()));
            lines.len() - 1
        });
        lines[at].1.push((position, times[0]));
    }
    lines
}

/// A kernel at each point, from its coefficients. It is zero until `delay`.
pub fn reconstruct(kernel: &Kernel, delay: f64, points: &[Vec<f64>]) -> Vec<f64> {
    let (basis, order, (a, b)) = (kernel.basis, kernel.tensor.order, kernel.basis.filters());
    let compute = |t: f64| -> Vec<f64> {
        let t = t - delay;
        if t < 0.0 {
            vec![0.0; basis.size]
        } else if basis.is_laguerre() {
            laguerre::functions(-2.0 * basis.poles[0].re * t, basis.size)
                .zip(&b)
                .map(|(x, b)| x * b)
                .collect()
        } else {
            (Discrete::new(&a, &a.columns(0, 0).into(), t).change * &b + &b).as_slice().into()
        }
    };
    let mut known: HashMap<u64, Vec<f64>> = HashMap::new();
    let mut functions = |t: f64| known.entry(t.to_bits()).or_insert_with(|| compute(t)).clone();
    if points.iter().any(|point| point.iter().any(|&t| t != point[0])) {
        let mut form = Multilinear::new(kernel);
        let value =
            |point: &Vec<f64>| form.at(point, |t| functions(t).iter().map(Complex::from).collect()).re;
        return points.iter().map(value).collect();
    }
    // On the diagonal the kernel is a polynomial in the basis functions, which is far cheaper.
    let coefficients: Vec<f64> = kernel.tensor.monomials().map(|monomial| monomial.1).collect();
    let block = |points: &[Vec<f64>]| {
        let mut states = vec![[0.0; LANES]; basis.size];
        for (lane, point) in points.iter().enumerate() {
            states.iter_mut().zip(functions(point[0])).for_each(|(state, x)| state[lane] = x);
        }
        Horner::plain(order).evaluate(order, &coefficients, &[states])[0].into_iter().take(points.len())
    };
    points.chunks(LANES).flat_map(block).collect()
}
