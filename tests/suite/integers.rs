//! `precision = "fixed"`: compiled in both languages, which must agree bit for bit, and held against the oracle.

use std::f64::consts::PI;
use volpr_tests::oracle::{duffing, integrate};
use volpr_tests::{Language, Model, cases, peak, relative_error};

fn model(equation: &str, tolerance: f64) -> Model {
    Model::new(format!(
        "system.equation = \"{equation}\"\nsolver.tolerance = {tolerance}\noutput = {{ precision = 'fixed', sample_rate = 100 }}"
    ))
}

/// The scale of `y`, and then what `rust` and `c` print, which must be the same. C traps on an overflow.
fn in_both(model: &Model, rust: &str, c: &str, input: &str) -> Vec<f64> {
    let rust = format!(
        "#![allow(unused)]\nmod model;\nuse model::*;\nfn main() {{ println!(\"{{Y_SCALE:e}}\");\n\
         let text = std::io::read_to_string(std::io::stdin()).unwrap();\n\
         let given: Vec<f64> = text.split_whitespace().map(|word| word.parse().unwrap()).collect();\n{rust} }}"
    );
    let c = format!(
        "#pragma GCC optimize (\"trapv\")\n#include <stdio.h>\n#include \"model.h\"\nint main(void) {{ static double given[8000]; int count = 0;\n\
         while (scanf(\"%lf\", &given[count]) == 1) count++;\nprintf(\"%.17g\\n\", model_y_scale);\n{c} return 0; }}"
    );
    let [ours, theirs] = [(Language::Rust, rust), (Language::C, c)]
        .map(|(language, main)| model.compile_with(language, &[], &main).numbers(input));
    assert_eq!(ours, theirs);
    let source = model.generate(&["--lang", "c"]).success();
    assert!(
        source
            .lines()
            .filter(|line| !line.starts_with("//"))
            .all(|line| !line.contains("float") && !line.contains("double"))
    );
    ours[1..].iter().map(|count| count * ours[0]).collect()
}

/// For each first tick, a fill of 6,000.
fn ticks(model: &Model, firsts: &str) -> Vec<f64> {
    let rust = "for first in given { let mut out = [0; 6000]; y_fill_ticks(first as u64, &mut out);\n\
        for (value, tick) in out.into_iter().zip(first as u64..) { assert_eq!(value, y_at_tick(tick)); println!(\"{value}\"); } }";
    let c = "for (int k = 0; k < count; k++) { static int32_t out[6000]; model_y_fill_ticks((uint64_t)given[k], out, 6000);\n\
        for (int i = 0; i < 6000; i++) printf(\"%ld\\n\", (long)out[i]); }";
    in_both(model, rust, c, firsts)
}

type Force = fn(f64, f64, f64) -> f64;

fn ticks_meet_the_tolerance((equation, force, tolerance): (&str, Force, f64)) {
    let (model, truth) = (model(equation, tolerance), integrate(force, [0.0; 2], 0.01, 6000, 40));
    let error = relative_error(&ticks(&model, "0"), &truth, peak(&truth));
    assert!(error <= tolerance.min(1.2 * model.stated_error(&[])), "{error:e}");
}

const PAPER: &str = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(3*pi*t)";

cases! { ticks_meet_the_tolerance;
    in_sixteen_bits: (PAPER, |t, y, v| duffing((3.0 * PI * t).sin(), y, v), 1e-3),
    in_wide_products: (PAPER, |t, y, v| duffing((3.0 * PI * t).sin(), y, v), 2e-6),
    in_tiny_units_after_a_fast_start: ("y'' + 300*y' + 200*y = 1e-9", |_, y, v| 1e-9 - 300.0 * v - 200.0 * y, 1e-4),
    under_unrelated_tones: ("y'' + 2*y' + 9*y = sin(t) + sin(sqrt(7)*t)", |t, y, v| t.sin() + (7f64.sqrt() * t).sin() - 2.0 * v - 9.0 * y, 1e-3),
}

#[test]
fn the_phase_does_not_drift_past_32_bits_of_ticks() {
    let truth = integrate(|t, y, v| duffing((3.0 * PI * t).sin(), y, v), [0.0; 2], 0.01, 10_000, 10);
    let late = ticks(&model(PAPER, 1e-3), &(200u64 << 27).to_string());
    assert!(relative_error(&late, &truth[4000..], peak(&truth)) <= 1e-3);
}

#[test]
fn ahead_holds_at_the_corners_and_refuses_beyond_them() {
    let rust = "for row in given.chunks(3) { let now = Parameters { amp: (row[0] / AMP_SCALE) as i32, phase: (row[1] / PHASE_SCALE) as i32, y0: (row[2] / Y0_SCALE) as i32 };\n\
        println!(\"{}\", y_ahead(now).map_or(7, |[y]| y)); }";
    let c = "for (int k = 0; k < count; k += 3) { int32_t out = 7; const model_parameters now = {(int32_t)(given[k] / model_amp_scale),\n\
        (int32_t)(given[k + 1] / model_phase_scale), (int32_t)(given[k + 2] / model_y0_scale)}; model_y_ahead(&now, &out); printf(\"%ld\\n\", (long)out); }";
    let points = Vec::from_iter((0..390).map(|k| {
        [f64::from(k % 3) / 2.0, f64::from(k / 6) / 10.0 - 3.2, f64::from(k % 2) * 0.1 - 0.05]
            .map(|x| x * (1.0 - 1e-12))
    }));
    let path = |&[amp, phase, y0]: &[f64; 3]| {
        integrate(|t, y, v| duffing(amp * (3.0 * PI * t + phase).sin(), y, v), [y0, 0.0], 0.01, 101, 4)
    };
    let paths = Vec::from_iter(points.iter().map(path));
    let input: String = points.iter().flatten().map(|x| format!("{x} ")).collect();
    for tolerance in [1e-3, 1e-5] {
        let model = model("y'' + y' + 10*y + 20*y^2 + 20*y^3 = amp*sin(3*pi*t + phase)", tolerance)
            .with("system.initial.y = 'y0'\noutput.ahead = 1\nruntime = { amp = [0, 1], phase = [-3.2, 3.2], y0 = [-0.05, 0.05] }");
        let mut values = in_both(&model, rust, c, &(input.clone() + "1.001 0 0"));
        assert!(values.pop().unwrap().abs() < 1e-6, "a refusal leaves the 7");
        assert!(
            relative_error(
                &values,
                &Vec::from_iter(paths.iter().map(|path| path[100])),
                peak(&paths.concat())
            ) <= tolerance
        );
    }
}

#[test]
fn what_integers_cannot_give_is_named() {
    model(PAPER, 1e-3)
        .without("output", "sample_rate")
        .generate(&[])
        .refusal(&["\"fixed\"", "`sample_rate`"]);
    model(PAPER, 1e-3).with("output.parts = true").generate(&[]).refusal(&["\"fixed\"", "`parts`"]);
    model("y' + y = a", 1e-3).with("runtime.a = [0, 1]").generate(&[]).refusal(&["without `ahead`"]);
}

const LIVE: &str = "excitation.f = { live = true, peak = 1 }";

/// What a predictor returns for these samples.
fn predicted(model: &Model, samples: &[f64]) -> Vec<f64> {
    let rust =
        "let mut p = Predictor::new(); for f in given { println!(\"{}\", p.step((f / F_SCALE) as i32)); }";
    let c = "model_predictor p; model_reset(&p);\n\
        for (int k = 0; k < count; k++) { printf(\"%ld\\n\", (long)model_step(&p, (int32_t)(given[k] / model_f_scale))); }";
    in_both(model, rust, c, &samples.iter().map(|f| format!("{f} ")).collect::<String>())
}

#[test]
fn a_predictor_follows_its_input_and_saturates_beyond_its_peak() {
    let model = model("y'' + y' + 10*y + 20*y^2 + 20*y^3 = f", 1e-3).with(LIVE);
    let drive = |t: f64| 0.6 * (3.0 * t).sin() + 0.4 * (7.0 * t).cos();
    let samples = Vec::from_iter((0..=2000).map(|k| drive(f64::from(k) / 100.0)));
    let between = |t: f64| {
        let index = ((t * 100.0) as usize).min(samples.len() - 2);
        samples[index] + (t * 100.0 - index as f64) * (samples[index + 1] - samples[index])
    };
    let truth = integrate(|t, y, v| duffing(between(t), y, v), [0.0; 2], 0.01, samples.len(), 4);
    let error = relative_error(&predicted(&model, &samples), &truth, peak(&truth));
    assert!(error <= 1e-3, "{error:e}");

    let square =
        |height: f64| Vec::from_iter((0..1000).map(|k| if k / 100 % 2 == 0 { height } else { -height }));
    let (within, beyond) = (predicted(&model, &square(1.0)), predicted(&model, &square(60.0)));
    assert!(relative_error(&beyond, &within, peak(&within)) <= 1e-3);
}

#[test]
fn a_predictor_that_integers_cannot_give_is_named() {
    model("y' = f", 1e-3).with(LIVE).generate(&[]).refusal(&["\"fixed\"", "no bound"]);
    model("y' + tanh(30*y) + y = f", 1e-3).with(LIVE).generate(&[]).refusal(&["\"fixed\"", "`tanh`"]);
}
