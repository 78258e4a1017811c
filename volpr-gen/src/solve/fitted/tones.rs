//! The amplitudes of steady tones in a settled signal.

use super::Goal;
use crate::maths::algebra::Complex;
use crate::maths::prony::Mode;
use std::collections::BTreeSet;
use std::f64::consts::TAU;

/// A period that needs more than twice this many has corners, and is left to polynomials.
const MOST_HARMONICS: usize = 2048;
/// Samples in a step of the integrator, to begin with: for harmonics, and for unrelated tones.
const SAMPLES_PER_STEP: (usize, usize) = (8, 2);
/// The fewest samples in which unrelated tones are looked for.
const LEAST_SAMPLES: usize = 2048;
/// Harmonics are taken until this share of the error allowed is left. Where they run out, or the
/// tones are unrelated, the larger share will do.
const LEFT: f64 = 0.05;
const MOST_LEFT: f64 = 0.1;
/// Shares of the error allowed below which a harmonic is not kept, and the search does not spread
/// from a combination. Thousands of them add up to little.
const LEAST_HARMONIC: f64 = 1e-5;
const LEAST_COMBINATION: f64 = 2e-4;
/// The share of that below which a correction to a combination is not made.
const LEAST_CORRECTION: f64 = 0.01;
/// The share of the error allowed that is spent on dropping tones. The transient has the rest.
const DROPPED: f64 = 0.5;
/// Frequencies that differ by this fraction of the highest tone differ by rounding alone.
const SAME: f64 = 1e-12;
/// The power of the sine that is the window. Its leakage falls as the seventh power of the distance.
const WINDOW: i32 = 6;
/// After this many time constants a mode is below the rounding of any other.
const DEAD: f64 = 60.0;
/// Candidates times samples, which bounds the time spent on unrelated tones.
const MOST_WORK: usize = 400_000_000;

pub fn sum_at(modes: &[Mode], t: f64) -> f64 {
    let alive = modes.iter().filter(|mode| mode.pole.re * t > -DEAD);
    alive.map(|mode| (mode.residue * (mode.pole * t).exp()).re).sum()
}

/// Evenly spaced samples, from which tones are taken out one by one.
struct Sieve {
    start: f64,
    step: f64,
    rest: Vec<f64>,
    /// They add up to 1.
    weights: Vec<f64>,
}

/// Samples that share one sine and cosine, and those that are added up side by side.
const BLOCK: usize = 256;
const LANES: usize = 8;

impl Sieve {
    fn new(goal: Goal, start: f64, count: usize, weight: impl Fn(f64) -> f64) -> Self {
        let count = count.next_multiple_of(BLOCK);
        let step = (goal.run.end() - start) / count as f64;
        let start = start + 0.5 * step;
        let weights: Vec<f64> = (0..count).map(|k| weight((k as f64 + 0.5) / count as f64)).collect();
        let total: f64 = weights.iter().sum();
        let rest = (0..count).map(|k| goal.at(start + k as f64 * step)).collect();
        Self { start, step, rest, weights: weights.iter().map(|weight| weight / total).collect() }
    }

    /// The tone's amplitude in what is left. It is taken out, unless it is below `floor`.
    fn take(&mut self, frequency: f64, floor: f64) -> Complex {
        let (turn, mut z) = (Complex::cis(frequency * self.step), Complex::ONE);
        let within: [Complex; BLOCK] = std::array::from_fn(|_| {
            let next = z * turn;
            std::mem::replace(&mut z, next)
        });
        let (cos, sin) = (within.map(|z| z.re), within.map(|z| z.im));
        let firsts: Vec<Complex> = (0..self.rest.len())
            .step_by(BLOCK)
            .map(|k| Complex::cis(frequency * (self.start + k as f64 * self.step)))
            .collect();
        let mut sum = Complex::ZERO;
        for ((rest, weights), first) in
            self.rest.as_chunks::<BLOCK>().0.iter().zip(self.weights.as_chunks::<BLOCK>().0).zip(&firsts)
        {
            let (mut re, mut im) = ([0.0; LANES], [0.0; LANES]);
            for k in (0..BLOCK / LANES).map(|k| k * LANES) {
                for j in 0..LANES {
                    re[j] += rest[k + j] * weights[k + j] * cos[k + j];
                    im[j] += rest[k + j] * weights[k + j] * sin[k + j];
                }
            }
            sum += first * Complex::new(re.iter().sum(), im.iter().sum());
        }
        let amplitude = sum.conj() * if frequency == 0.0 { 1.0 } else { 2.0 };
        if amplitude.norm() <= floor {
            return Complex::ZERO;
        }
        for (rest, first) in self.rest.as_chunks_mut::<BLOCK>().0.iter_mut().zip(firsts) {
            let first = first * amplitude;
            (0..BLOCK).for_each(|k| rest[k] -= first.re * cos[k] - first.im * sin[k]);
        }
        amplitude
    }

    fn largest(&self) -> f64 {
        self.rest.iter().fold(0.0, |most, x| most.max(x.abs()))
    }
}

/// The Fourier series of the last period of `frequency`, far enough to leave little of what is allowed.
pub fn harmonics(goal: Goal, frequency: f64) -> Option<Vec<Mode>> {
    let start = goal.run.end() - TAU / frequency;
    let mut count = (SAMPLES_PER_STEP.0 * goal.steps(start, goal.run.end()).len())
        .next_power_of_two()
        .clamp(BLOCK, 4 * MOST_HARMONICS);
    loop {
        let (mut sieve, mut tones) = (Sieve::new(goal, start, count, |_| 1.0), Vec::new());
        for harmonic in 0..count / 4 {
            let pole = Complex::I * (harmonic as f64 * frequency);
            let residue = sieve.take(pole.im, LEAST_HARMONIC * goal.allowed);
            tones.extend((residue != Complex::ZERO).then_some(Mode { pole, residue }));
            if sieve.largest() <= LEFT * goal.allowed {
                return Some(tones);
            }
        }
        count *= 4;
        if count > 8 * MOST_HARMONICS {
            return (sieve.largest() <= MOST_LEFT * goal.allowed).then_some(tones);
        }
    }
}

/// Sums and differences of unrelated tones, from `start` on. The search spreads from each tone that
/// matters to its neighbours. A smooth window keeps the tones from leaking into one another.
pub fn combinations(goal: Goal, bases: &[f64], start: f64) -> Option<Vec<Mode>> {
    let count = (SAMPLES_PER_STEP.1 * goal.steps(start, goal.run.end()).len()).max(LEAST_SAMPLES);
    let mut sieve = Sieve::new(goal, start, count, |x| (std::f64::consts::PI * x).sin().powi(WINDOW));
    let blur = SAME * bases.iter().copied().fold(0.0, f64::max);
    let (floor, mut seen, mut tones) = (LEAST_COMBINATION * goal.allowed, BTreeSet::from([0]), Vec::new());
    let mut frontier = vec![0.0];
    while !frontier.is_empty() {
        let mut next = Vec::new();
        for frequency in frontier {
            let residue = sieve.take(frequency, floor);
            tones
                .extend((residue != Complex::ZERO).then_some(Mode { pole: Complex::I * frequency, residue }));
            if residue == Complex::ZERO && frequency > 0.0 {
                continue;
            }
            // A symmetric system has only every other neighbour, so the search takes up to two steps.
            let moves = || bases.iter().flat_map(|&base| [base, -base]);
            for neighbour in moves()
                .chain(moves().flat_map(|a| moves().map(move |b| a + b)))
                .map(|step| (frequency + step).abs())
            {
                let key = (neighbour / blur).round() as i64;
                if seen.range(key - 1..=key + 1).next().is_none() && seen.insert(key) {
                    next.push(neighbour);
                }
            }
            if seen.len() * count > MOST_WORK {
                return None;
            }
        }
        frontier = next;
    }
    for _ in 0..2 {
        tones.iter_mut().for_each(|tone| tone.residue += sieve.take(tone.pole.im, LEAST_CORRECTION * floor));
    }
    (sieve.largest() <= MOST_LEFT * goal.allowed).then_some(tones)
}

/// The fewest tones that leave room for the transient's error. In the long run the rest all line up.
pub fn largest(tones: &[Mode], goal: Goal) -> Vec<Mode> {
    let mut tones = tones.to_vec();
    tones.sort_by(|a, b| b.residue.norm().total_cmp(&a.residue.norm()));
    let mut dropped = 0.0;
    while let Some(smallest) = tones.pop_if(|tone| dropped + tone.residue.norm() <= DROPPED * goal.allowed) {
        dropped += smallest.residue.norm();
    }
    tones
}
