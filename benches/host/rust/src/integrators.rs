//! The baselines, written for y'' + y' + 10 y + 20 y^2 + 20 y^3 = f alone.

use crate::DT;
use ode_solvers::{Dopri5, OutputType, System, Vector2};

/// The amplitude, frequency and phase of a cosine.
pub type Tone = [f64; 3];

pub fn force(tones: &[Tone], t: f64) -> f64 {
    tones.iter().map(|[amplitude, frequency, phase]| amplitude * (frequency * t + phase).cos()).sum()
}

fn acceleration(f: f64, y: f64, v: f64) -> f64 {
    (f - v - 10.0 * y) - y * y * (20.0 + 20.0 * y)
}

/// The force at every half step, from t = 0 on.
pub trait Forcing {
    fn next(&mut self) -> f64;
}

pub struct Libm<const N: usize> {
    tones: [Tone; N],
    half_step: f64,
    calls: f64,
}

impl<const N: usize> Libm<N> {
    pub fn new(tones: [Tone; N], step: f64) -> Self {
        Self { tones, half_step: step / 2.0, calls: 0.0 }
    }
}

impl<const N: usize> Forcing for Libm<N> {
    fn next(&mut self) -> f64 {
        self.calls += 1.0;
        force(&self.tones, (self.calls - 1.0) * self.half_step)
    }
}

pub struct Phasors<const N: usize> {
    re: [f64; N],
    im: [f64; N],
    cos: [f64; N],
    sin: [f64; N],
}

impl<const N: usize> Phasors<N> {
    /// Pads the tones to `N`, which fills whole vectors.
    pub fn new(tones: &[Tone], step: f64) -> Self {
        let tones: [Tone; N] = std::array::from_fn(|k| tones.get(k).copied().unwrap_or_default());
        Self {
            re: tones.map(|[amplitude, _, phase]| amplitude * phase.cos()),
            im: tones.map(|[amplitude, _, phase]| amplitude * phase.sin()),
            cos: tones.map(|tone| (tone[1] * step / 2.0).cos()),
            sin: tones.map(|tone| (tone[1] * step / 2.0).sin()),
        }
    }
}

impl<const N: usize> Forcing for Phasors<N> {
    #[inline(always)]
    fn next(&mut self) -> f64 {
        // Four partial sums, so that the additions vectorise.
        let (fours, rest) = self.re.as_chunks::<4>();
        let sums = fours.iter().fold([-0.0; 4], |sums, four| [0, 1, 2, 3].map(|j| sums[j] + four[j]));
        let sum = rest.iter().sum::<f64>() + ((sums[0] + sums[2]) + (sums[1] + sums[3]));
        for k in 0..N {
            let (re, im) = (self.re[k], self.im[k]);
            (self.re[k], self.im[k]) =
                (re * self.cos[k] - im * self.sin[k], re * self.sin[k] + im * self.cos[k]);
        }
        sum
    }
}

#[inline(always)]
fn step(forcing: &mut impl Forcing, h: f64, [y, v, start]: [f64; 3]) -> [f64; 3] {
    let (middle, end) = (forcing.next(), forcing.next());
    let a1 = acceleration(start, y, v);
    let v2 = v + h / 2.0 * a1;
    let a2 = acceleration(middle, y + h / 2.0 * v, v2);
    let v3 = v + h / 2.0 * a2;
    let a3 = acceleration(middle, y + h / 2.0 * v2, v3);
    let v4 = v + h * a3;
    let a4 = acceleration(end, y + h * v3, v4);
    [y + h / 6.0 * (v + 2.0 * (v2 + v3) + v4), v + h / 6.0 * (a1 + 2.0 * (a2 + a3) + a4), end]
}

/// Hermite's cubic at a share of a step.
#[inline(always)]
fn between([y0, v0, _]: [f64; 3], [y, v, _]: [f64; 3], h: f64, s: f64) -> f64 {
    let rise = y - y0;
    y0 + s * (h * v0 + s * (3.0 * rise - h * (2.0 * v0 + v) + s * (h * (v0 + v) - 2.0 * rise)))
}

/// Steps by `samples` samples, which need not be a whole number. A cubic gives those within a step.
pub fn rk4(mut forcing: impl Forcing, samples: f64, out: &mut [f64]) {
    let (h, share, mut now) = (samples * DT, 1.0 / samples, [0.0, 0.0, forcing.next()]);
    if samples.fract() == 0.0 || share.fract() == 0.0 {
        for block in out.chunks_mut(samples.max(1.0) as usize) {
            let before = now;
            (0..share.max(1.0) as usize).for_each(|_| now = step(&mut forcing, h, now));
            block[0] = before[0];
            (1..)
                .zip(&mut block[1..])
                .for_each(|(i, value)| *value = between(before, now, h, f64::from(i) * share));
        }
        return;
    }
    let (mut before, mut s) = (now, 1.0);
    for value in out {
        while s >= 1.0 {
            (before, now, s) = (now, step(&mut forcing, h, now), s - 1.0);
        }
        *value = between(before, now, h, s);
        s += share;
    }
}

struct Oscillator<const N: usize>([Tone; N]);

impl<const N: usize> System<f64, Vector2<f64>> for Oscillator<N> {
    fn system(&self, t: f64, state: &Vector2<f64>, slope: &mut Vector2<f64>) {
        *slope = Vector2::new(state[1], acceleration(force(&self.0, t), state[0], state[1]));
    }
}

/// Dormand and Prince's pair with dense output. The absolute tolerance suits a peak near 0.1.
pub fn rk45<const N: usize>(tones: [Tone; N], tolerance: f64, out: &mut [f64]) {
    let (end, rest, absolute) = ((out.len() + 1) as f64 * DT, Vector2::zeros(), tolerance / 10.0);
    // The crate's defaults, but for its limit on the number of steps.
    let (safety, beta, shrink, grow, steps) = (0.9, 0.04, 0.2, 10.0, u32::MAX);
    let mut solver = Dopri5::from_param(
        Oscillator(tones),
        0.0,
        end,
        DT,
        rest,
        tolerance,
        absolute,
        safety,
        beta,
        shrink,
        grow,
        end,
        0.0,
        steps,
        1000,
        OutputType::Dense,
    );
    solver.integrate().unwrap();
    out.iter_mut().zip(solver.y_out()).for_each(|(value, state)| *value = state[0]);
}
