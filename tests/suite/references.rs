//! Every reference model against its independently computed response.

use volpr_tests::{Csv, Language, Model, assert_close, cases, peak, reference, relative_error};

fn check(name: &str) {
    let (model, expected) = reference(name);
    let bound = if name.starts_with("paper") { 1e-9 } else { 1e-8 };
    check_orders(&model, &expected, bound);
    check_stated_error(&model, &expected, name.ends_with("-3"));
    let model = model.with(&format!("output.sample_rate = {:e}", 1.0 / expected.step()));
    for language in Language::BOTH {
        check_code(&model, &expected, language, "f64", bound);
        check_code(&model, &expected, language, "f32", 1e-4);
    }
}

fn check_orders(model: &Model, expected: &Csv, bound: f64) {
    let actual = model.eval_like(expected, &["--orders"]);
    assert_close("t", &actual["t"], &expected["t"], 1e-12);
    for header in expected.headers.iter().skip(1).filter(|header| !header.ends_with(".ode")) {
        let signal = header.split('.').next().unwrap();
        let error = relative_error(&actual[header], &expected[header], peak(&expected[signal]));
        assert!(error <= bound, "eval, {header}: {error:e}");
    }
}

fn check_stated_error(model: &Model, expected: &Csv, diverges: bool) {
    let error_of = |signal: &str| {
        let truth = &expected[&format!("{signal}.ode")];
        relative_error(&expected[signal], truth, peak(truth))
    };
    let sampled = expected.signals().map(error_of).fold(0.0, f64::max);
    let summary = model.check(&[]);
    let stated = summary["error"].as_f64().unwrap();
    // The reference has 401 rows, which may straddle the worst moment or the peak.
    assert!((stated - sampled).abs() <= 0.1 * sampled + 1e-9, "states {stated:e}, but is {sampled:e}");
    assert_eq!(summary["diverges"], diverges);
    assert_eq!(summary["method"], "direct");
    assert_eq!(summary["horizon"].as_f64(), expected["t"].last().copied());
}

pub fn check_code(model: &Model, expected: &Csv, language: Language, precision: &str, bound: f64) {
    let program = model.compile(language, &["--precision", precision]);
    let count = expected["t"].len();
    let ticks: Vec<u64> = (0..count as u64).collect();
    for signal in expected.signals() {
        for (function, actual) in [
            ("y", program.at(signal, &expected["t"])),
            ("y_fill", program.fill(signal, 0.0, expected.step(), count)),
            ("y_at_tick", program.at_ticks(signal, &ticks)),
            ("y_fill_ticks", program.fill_ticks(signal, 0, count)),
        ] {
            let what = format!("{function} of {signal} in {language:?}, {precision}");
            assert_close(&what, &actual, &expected[signal], bound);
        }
    }
}

cases! { check;
    irregular_1: "paper/irregular-1",
    irregular_2: "paper/irregular-2",
    irregular_3: "paper/irregular-3",
    sine_1: "paper/sine-1",
    sine_2: "paper/sine-2",
    sine_3: "paper/sine-3",
    sine_4: "paper/sine-4",
    sine_5: "paper/sine-5",
    awkward_names: "hard/awkward-names",
    critical_damping: "hard/critical-damping",
    electrostatic: "hard/electrostatic",
    first_order: "hard/first-order",
    free_mass: "hard/free-mass",
    hidden_resonance: "hard/hidden-resonance",
    mems: "hard/mems",
    near_critical: "hard/near-critical",
    nonlinear_damping: "hard/nonlinear-damping",
    nonlinear_inertia: "hard/nonlinear-inertia",
    order_9: "hard/order-9",
    pendulum: "hard/pendulum",
    pole_on_pole: "hard/pole-on-pole",
    pulse: "hard/pulse",
    ramp_and_hold: "hard/ramp-and-hold",
    released: "hard/released",
    stiff: "hard/stiff",
    twin_oscillators: "hard/twin-oscillators",
    two_masses: "hard/two-masses",
    undamped_resonance: "hard/undamped-resonance",
}
