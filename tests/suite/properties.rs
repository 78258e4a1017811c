//! Seeded random systems, half of them with poles forced close together.

use crate::cascade::{self, Load, ORDER, Oscillator};
use fastrand::Rng;
use volpr_tests::{Language, assert_close, peak, relative_error};

const STEP: f64 = 0.125;
const HORIZON: f64 = 12.0;
const ROWS: usize = 97;

pub fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

/// 1, or next to it by anything down to rounding.
fn nearly_one(rng: &mut Rng) -> f64 {
    1.0 + f64::from(rng.i8(-1..=1)) * 10f64.powf(between(rng, -15.0, -1.0))
}

fn draw(seed: u64) -> Vec<Oscillator> {
    let rng = &mut Rng::with_seed(seed);
    let (count, close) = (rng.usize(1..=2), seed.is_multiple_of(2));
    let (mut natural, mut damping) = (between(rng, 0.7, 3.0), between(rng, 0.03, 1.5));
    let mut system = Vec::new();
    for i in 0..count {
        natural *= if close { nearly_one(rng) } else { between(rng, 0.7, 1.4) };
        if close && rng.u8(..3) == 0 {
            damping = nearly_one(rng);
        }
        let mut terms = vec![(2.0 * damping * natural, vec![2 * i + 1]), (natural * natural, vec![2 * i])];
        // Linear coupling runs one way, so that the poles stay where they were put.
        terms.extend((i > 0).then(|| (between(rng, -2.0, 2.0), vec![rng.usize(..2)])));
        for degree in [2, 3, rng.usize(2..=3)] {
            terms.push((between(rng, -2.0, 2.0), (0..degree).map(|_| rng.usize(..2 * count)).collect()));
        }
        let mut loads = Vec::new();
        for _ in 0..rng.usize(1..=2) {
            let mut load = Load { size: between(rng, 0.05, 0.2), phase: rng.f64(), ..Load::default() };
            (load.rate, load.decay) = (between(rng, 0.0, 4.0), f64::from(rng.u8(..2)) * rng.f64());
            if close && rng.bool() {
                load.rate = natural * (1.0 - damping * damping).max(0.0).sqrt() * nearly_one(rng);
                load.decay = f64::from(rng.u8(..2)) * natural * damping * nearly_one(rng);
            }
            load.power = i32::from(load.decay > 0.3 && rng.bool());
            load.start = if rng.u8(..4) == 0 { STEP * f64::from(rng.u8(1..24)) } else { 0.0 };
            loads.push(load);
        }
        let initial = [0; 2].map(|_| f64::from(rng.u8(..2)) * between(rng, -0.05, 0.05));
        system.push(Oscillator { terms, loads, initial });
    }
    system
}

#[test]
fn each_order_equals_numerical_integration() {
    for seed in 0..60 {
        let system = draw(seed);
        let model = cascade::model(&system, HORIZON, 1.0, 1.0);
        println!("seed {seed}:\n{}", model.read("model.toml"));
        let (actual, rows) =
            (model.eval(HORIZON, STEP, &["--orders"]), cascade::integrate(&system, STEP, ROWS));
        let programs = (seed < 6).then(|| model.compile(Language::BOTH[seed as usize / 3], &[]));
        for i in 0..system.len() {
            let sum: Vec<f64> = rows.iter().map(|row| row[2 * i].iter().sum()).collect();
            for n in 0..ORDER {
                let expected: Vec<f64> = rows.iter().map(|row| row[2 * i][n]).collect();
                let error = relative_error(&actual[&format!("x{i}.{}", n + 1)], &expected, peak(&sum));
                assert!(error <= 1e-8, "seed {seed}, x{i}, order {}: {error:e}", n + 1);
            }
            if let Some(program) = &programs {
                assert_close("y", &program.at(&format!("x{i}"), &actual["t"]), &sum, 1e-8);
                assert_close("y_fill", &program.fill(&format!("x{i}"), 0.0, STEP, ROWS), &sum, 1e-8);
            }
        }
    }
}

#[test]
fn a_change_of_units_changes_only_the_units() {
    for seed in 100..124 {
        let (system, rng) = (draw(seed), &mut Rng::with_seed(seed + 1000));
        let [time, length] = [9.0, 15.0].map(|decades| 10f64.powf(between(rng, -decades, decades)));
        let plain = cascade::model(&system, HORIZON, 1.0, 1.0);
        let scaled = cascade::model(&system, HORIZON, time, length);
        println!("seed {seed}:\n{}", scaled.read("model.toml"));
        let (before, after) = (plain.eval(HORIZON, STEP, &[]), scaled.eval(HORIZON * time, STEP * time, &[]));
        for signal in &before.headers[1..] {
            let restored: Vec<f64> = after[signal].iter().map(|value| value / length).collect();
            assert_close(signal, &restored, &before[signal], 1e-8);
        }
        let (before, after) = (plain.stated_error(&[]), scaled.stated_error(&[]));
        assert!((before - after).abs() <= 0.02 * before + 1e-9, "errors {before:e} and {after:e}");
    }
}
