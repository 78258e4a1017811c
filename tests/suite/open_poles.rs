//! Frequencies, decay rates, masses, dampings and stiffnesses that are chosen at run time.

use volpr_tests::oracle::{duffing, integrate};
use volpr_tests::{Language, Model, assert_close, cases, peak, relative_error};

/// The paper's oscillator rings at this frequency.
const DAMPED: f64 = 3.122_498_999_199_199;

fn model(equations: &str, ranges: &str) -> Model {
    Model::new(format!("system.equation = {equations}\nruntime = {{ {ranges} }}\noutput.sample_rate = 50"))
}

fn driven() -> Model {
    model(
        r#""y'' + y' + 10*y + 20*y^2 + 20*y^3 = amp*sin(w*t + phase)""#,
        "amp = [0, 0.2], phase = [-3.2, 3.2], w = [1, 12]",
    )
}

/// Holds compiled code against the series with the same values baked in, whose poles are plain numbers.
fn equals_the_baked_series(model: &Model, signal: &str, names: &[&str], points: &[&[f64]]) {
    let (times, ticks) = (Vec::from_iter((0..=1000).map(|k| f64::from(k) / 50.0)), Vec::from_iter(0..=1000));
    let baked = |point: &&[f64]| {
        let flags =
            Vec::from_iter(names.iter().zip(*point).map(|(name, value)| format!("--set={name}={value:e}")));
        model.eval(20.0, 0.02, &Vec::from_iter(flags.iter().map(String::as_str)))[signal].to_vec()
    };
    let expected = Vec::from_iter(points.iter().map(baked));
    for (language, precision, bound) in [(Language::Rust, "f64", 1e-7), (Language::C, "f32", 1e-3)] {
        let mut program = model.compile(language, &["--precision", precision]);
        for (point, expected) in points.iter().zip(&expected) {
            names.iter().zip(*point).for_each(|(name, &value)| program.set(name, value));
            let singles = [program.at(signal, &times), program.at_ticks(signal, &ticks)];
            for values in singles
                .into_iter()
                .chain([program.fill(signal, 0.0, 0.02, 1001), program.fill_ticks(signal, 0, 1001)])
            {
                assert_close(&format!("{precision} at {point:?}"), &values, expected, bound);
            }
        }
    }
}

#[test]
fn a_drive_may_meet_the_damped_frequency_and_twice_it() {
    let near = [0.0, 1e-9, 1e-6, -1e-4, 1.4e-3, -1.6e-3, 0.0149, 0.0151, 0.1];
    let frequencies = [1.0, 2.0].into_iter().flat_map(|k| near.map(|gap| k * DAMPED + gap)).chain([
        1.0,
        DAMPED / 2.0,
        12.0,
    ]);
    let points = Vec::from_iter(frequencies.map(|w| [0.199, 0.7, w]));
    equals_the_baked_series(
        &driven(),
        "y",
        &["amp", "phase", "w"],
        &Vec::from_iter(points.iter().map(|point| &point[..])),
    );
}

#[test]
fn mass_damping_and_stiffness_may_all_be_open() {
    let model = model(
        r#""m*y'' + c*y' + k*y*(1 + 2*y + 2*y^2) = 0.2*cos(3*t)""#,
        "c = [0.3, 2], k = [5, 40], m = [0.5, 2]",
    );
    let model = model.with("system.initial = { y = 0.02 }\noutput.signals = ['y', \"y'\"]");
    // The second rings at the drive's frequency, and the third at half of it.
    let points: [&[f64]; 4] = [&[0.31, 40.0, 0.5], &[1.0, 9.25, 1.0], &[2.0, 5.0, 2.0], &[1.7, 17.0, 0.6]];
    equals_the_baked_series(&model, "y'", &["c", "k", "m"], &points);
}

#[test]
fn a_decaying_input_may_meet_the_pole_of_a_first_order_system() {
    let model =
        model(r#""y' + y/tau + 0.3*y^2 = exp(-a*t) + 0.2*step(t - 3.01)""#, "a = [0.5, 4], tau = [0.25, 1]");
    equals_the_baked_series(
        &model,
        "y",
        &["a", "tau"],
        &[&[2.0, 0.5], &[1.0, 0.5], &[2.001, 0.5], &[4.0, 1.0], &[0.5, 0.25]],
    );
}

#[test]
fn an_overdamped_system_has_two_open_rates() {
    let model = model(r#""y'' + c*y' + 4*y + y^2 = sin(t)""#, "c = [5, 30]");
    equals_the_baked_series(&model, "y", &["c"], &[&[5.0], &[11.0], &[30.0]]);
}

const COUPLED: &str =
    r#"["y'' + 0.6*y' + 20*y - 10*z + 8*y^2 = 0.3*sin(2*pi*hz*t)", "z'' + 0.9*z' + k*z - 10*y = 0"]"#;

#[test]
fn a_coupled_system_takes_an_open_frequency_and_an_open_stiffness() {
    let model = model(COUPLED, "hz = [0.2, 2], k = [14, 22]").with("solver.order = 2\noutput.signals = 'z'");
    equals_the_baked_series(&model, "z", &["hz", "k"], &[&[0.21, 14.0], &[0.47, 20.0], &[1.9, 22.0]]);
    let model = model.without("runtime", "k").with("parameters.k = 15\nsolver.order = 3");
    equals_the_baked_series(&model, "z", &["hz"], &[&[0.21], &[0.43], &[0.85], &[1.9]]);
}

#[test]
fn the_stated_error_covers_the_resonance_between_the_sampled_points() {
    let model = driven().with("runtime.amp = [0, 0.05]\nsolver.tolerance = 1e-3");
    let (stated, mut program) = (model.stated_error(&[]), model.compile(Language::C, &[]));
    let truth = |w: f64| integrate(|t, y, v| duffing(0.05 * (w * t).sin(), y, v), [0.0; 2], 0.02, 1500, 4);
    let scale = peak(&truth(DAMPED));
    [("amp", 0.05), ("phase", 0.0)].into_iter().for_each(|(name, value)| program.set(name, value));
    for w in (0..60).map(|k| 1.0 + 0.1 * f64::from(k)) {
        program.set("w", w);
        assert!(
            relative_error(&program.fill("y", 0.0, 0.02, 1500), &truth(w), scale) <= 1.2 * stated,
            "at {w}"
        );
    }
    assert!(stated <= 1e-3);
}

#[test]
fn settled_harmonics_are_cheap_and_do_not_drift() {
    let model = model(r#""y'' + y' + 10*y + 20*y^2 + 20*y^3 = 0.5*sin(2*pi*hz*t)""#, "hz = [1, 3]");
    let model = model.with("system.initial = 'settled'\noutput.precision = 'f32'");
    assert!(model.check(&[])["cost"]["set_up"]["operations"].as_f64().unwrap() < 300.0);
    // At 1.25 Hz a period is 40 ticks.
    let force = |t: f64, y, v| duffing(0.5 * (2.5 * std::f64::consts::PI * t).sin(), y, v);
    let settled = &integrate(force, [0.0; 2], 0.02, 2040, 8)[2000..];
    for language in Language::BOTH {
        let mut program = model.compile(language, &[]);
        program.set("hz", 1.25);
        [0, 40 << 26]
            .into_iter()
            .for_each(|first| assert_close("a period", &program.fill_ticks("y", first, 40), settled, 1e-4));
    }
}

#[test]
fn the_parts_are_those_of_the_baked_series() {
    let model = driven().with("output.parts = true");
    let baked = model.eval(5.0, 0.1, &["--parts", "--set=amp=0.1", "--set=phase=1", "--set=w=8"]);
    let mut program = model.compile(Language::C, &[]);
    [("amp", 0.1), ("phase", 1.0), ("w", 8.0)].into_iter().for_each(|(name, value)| program.set(name, value));
    for (part, values) in ["natural", "cross", "forced"].iter().zip(program.parts("y", &baked["t"])) {
        assert_close(part, &values, &baked[&format!("y.{part}")], 1e-7);
    }
}

fn is_refused((equation, ranges, phrase): (&str, &str, &str)) {
    model(&format!("{equation:?}"), ranges).generate(&[]).refusal(&[phrase]);
}

cases! { is_refused;
    a_range_across_critical_damping: ("y'' + c*y' + 4*y = sin(t)", "c = [1, 6]", "critically damped at c = 4"),
    a_range_that_loses_stability: ("y'' + (c - 0.5)*y' + 4*y = sin(t)", "c = [0.45, 2]", "unstable at c = 0.5"),
    an_open_time_of_a_step: ("y' + y = step(t - a)", "a = [1, 2]", "`a` cannot stay open"),
}
