//! Stands in for a test rig: prints 400 s of white noise and the paper's oscillator's response as CSV.
//!
//!     rustc -O measure.rs && ./measure > noise.csv

use std::f64::consts::TAU;

const STEP: f64 = 0.02;
const SAMPLES: u32 = 20_000;
const SUBSTEPS: u32 = 4;
/// The two-sided power spectral density of the noise.
const S0: f64 = 0.001;

/// A number in (0, 1], from Knuth's linear congruential generator.
fn uniform(seed: &mut u64) -> f64 {
    *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    ((*seed >> 11) + 1) as f64 / (1_u64 << 53) as f64
}

fn noise(seed: &mut u64) -> f64 {
    (TAU * S0 / STEP).sqrt() * (-2.0 * uniform(seed).ln()).sqrt() * (TAU * uniform(seed)).cos()
}

fn slope([y, v]: [f64; 2], f: f64) -> [f64; 2] {
    [v, f - v - 10.0 * y - 20.0 * y * y - 20.0 * y * y * y]
}

/// One Runge-Kutta step, with the force at its start, middle and end.
fn advance(x: [f64; 2], force: [f64; 3], h: f64) -> [f64; 2] {
    let along = |k: [f64; 2], share: f64| [0, 1].map(|i| x[i] + share * h * k[i]);
    let k1 = slope(x, force[0]);
    let k2 = slope(along(k1, 0.5), force[1]);
    let k3 = slope(along(k2, 0.5), force[1]);
    let k4 = slope(along(k3, 1.0), force[2]);
    along([0, 1].map(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]), 1.0 / 6.0)
}

fn main() {
    let (mut seed, mut state) = (2024, [0.0; 2]);
    let mut f = noise(&mut seed);
    println!("t,f,y");
    for sample in 0..=SAMPLES {
        println!("{:.2},{f:e},{:e}", f64::from(sample) * STEP, state[0]);
        let next = noise(&mut seed);
        for substep in (0..SUBSTEPS).map(f64::from) {
            let force = [0.0, 0.5, 1.0].map(|x| f + (next - f) * (substep + x) / f64::from(SUBSTEPS));
            state = advance(state, force, STEP / f64::from(SUBSTEPS));
        }
        f = next;
    }
}
