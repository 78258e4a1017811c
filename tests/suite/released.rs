//! Files that the release generated still compile and run against today's `volpr-runtime`.

use crate::times;
use std::process::Command;
use volpr_tests::{assert_close, cases, root, run, rust_compiler};

/// The basis of the Laguerre files leaves an error of 1.08e-5, as they state.
const LAGUERRE_BOUND: f64 = 1.2e-5;

/// y'' + 2 y' + 5 y = `size` sin(3 t + `phase`) from rest.
fn ring(size: f64, phase: f64, t: f64) -> f64 {
    let forced = |angle: f64| -size * (2.0 * angle.sin() + 3.0 * angle.cos()) / 26.0;
    let (start, speed) = (forced(phase), 3.0 * forced(phase + std::f64::consts::FRAC_PI_2));
    forced(3.0 * t + phase) - (-t).exp() * (start * (2.0 * t).cos() + (start + speed) / 2.0 * (2.0 * t).sin())
}

/// y' + y = t e^-t from rest, with unit pulses from 1 to 2 and from 3 to 4.
fn pulses(t: f64) -> f64 {
    let rise = |start: f64| 1.0 - (start - t).min(0.0).exp();
    t * t / 2.0 * (-t).exp() + rise(1.0) - rise(2.0) + rise(3.0) - rise(4.0)
}

fn check((precision, module, rounding): (&str, &str, f64)) {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for model in ["ring", "pulses", "laguerre"] {
        let file = root(&format!("tests/released/{model}_{precision}.rs"));
        std::fs::copy(file, folder.join(format!("{model}.rs"))).unwrap();
    }
    let main = include_str!("../drivers/released.rs.in").replace("@MODULE@", module);
    std::fs::write(folder.join("main.rs"), main).unwrap();
    run(rust_compiler("rustc", folder).args(["--edition=2024", "main.rs"]), "").success();
    let printed = run(&mut Command::new(folder.join("main")), "").success();
    assert_eq!(printed.lines().count(), 13);
    for line in printed.lines() {
        let words = Vec::from_iter(line.split(' '));
        let (exact, bound): (fn(f64) -> f64, f64) = match words[0] {
            "ring" => (|t| ring(1.5, 2.0, t), rounding),
            "pulses" => (pulses, rounding),
            _ => (|t| ring(1.0, 0.0, t), LAGUERRE_BOUND + rounding),
        };
        let actual = Vec::from_iter(words[2..].iter().map(|word| word.parse().unwrap()));
        let expected = Vec::from_iter(times(0.01, 3000).into_iter().map(exact));
        assert_close(&words[..2].join(": "), &actual, &expected, bound);
    }
}

// Near t = 30, rounding the time to f32 alone moves these signals by 3e-6 of their peaks.
cases! { check;
    double_precision: ("f64", "double", 1e-12),
    single_precision: ("f32", "single", 6e-6),
}
