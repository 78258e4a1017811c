//! Predictors for live input, against Runge-Kutta steps that share nothing with the generator.

use crate::code::check_clean;
use crate::equation;
use volpr_tests::{Csv, Language, Model, assert_close, cases, peak, root, volpr};

fn live(text: &str, rate: f64) -> Model {
    equation(text, &format!("[excitation]\nf = {{ live = true }}\n[output]\nsample_rate = {rate}"))
}

fn oscillator() -> Model {
    Model::copy_of(root("examples/live.toml"))
}

fn sample_kernels() -> Model {
    let file = std::fs::read(root("volpr-gen/src/read/kernel_file/format-1.kernels.toml")).unwrap();
    Model::new("system.kernels = 'k.toml'\nexcitation.f.live = true\noutput.sample_rate = 20")
        .with_file("k.toml", file)
}

pub fn noise(count: usize, peak: f64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(5);
    (0..count).map(|_| peak * (2.0 * random.f64() - 1.0)).collect()
}

/// The state at each sample, under an input that runs in straight lines.
pub fn runge_kutta<const N: usize>(
    slope: impl Fn([f64; N], f64) -> [f64; N],
    mut x: [f64; N],
    input: &[f64],
    rate: f64,
) -> Vec<[f64; N]> {
    let substeps = (2000.0 / rate).ceil();
    let (h, mut states) = (1.0 / rate / substeps, vec![x]);
    for ends in input.windows(2) {
        for step in 0..substeps as u32 {
            let f = |share: f64| ends[0] + (ends[1] - ends[0]) * (f64::from(step) + share) / substeps;
            let along = |k: [f64; N], share: f64| std::array::from_fn(|i| x[i] + share * h * k[i]);
            let k1 = slope(x, f(0.0));
            let k2 = slope(along(k1, 0.5), f(0.5));
            let k3 = slope(along(k2, 0.5), f(0.5));
            let k4 = slope(along(k3, 1.0), f(1.0));
            x = along(std::array::from_fn(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]), 1.0 / 6.0);
        }
        states.push(x);
    }
    states
}

pub fn paper_slope([y, v]: [f64; 2], f: f64) -> [f64; 2] {
    [v, f - v - 10.0 * y - 20.0 * y * y - 20.0 * y * y * y]
}

pub fn first<const N: usize>(states: &[[f64; N]]) -> Vec<f64> {
    states.iter().map(|state| state[0]).collect()
}

pub fn record(samples: &[f64], rate: f64) -> String {
    samples
        .iter()
        .enumerate()
        .fold("time (s),f\n".into(), |text, (k, f)| text + &format!("{},{f:e}\n", k as f64 / rate))
}

fn check_follows(model: &Model, input: &[f64], expected: &[f64], bounds: [f64; 2]) {
    for language in Language::BOTH {
        for (precision, bound) in ["f64", "f32"].into_iter().zip(bounds) {
            let actual = model.compile(language, &["--precision", precision]).predict(input);
            assert_close(&format!("{language:?} in {precision}"), &actual, expected, bound);
        }
    }
}

#[test]
fn the_papers_oscillator_follows_runge_kutta_on_noise() {
    let input = noise(4000, 0.5);
    check_follows(
        &oscillator(),
        &input,
        &first(&runge_kutta(paper_slope, [0.0; 2], &input, 200.0)),
        [1e-4; 2],
    );
}

#[test]
fn linear_filters_are_exact_at_a_rate_far_below_their_poles() {
    let input = noise(40, 1.0);
    let expected = runge_kutta(|[y, v], f| [v, f + 2.0 - v - 10.0 * y], [0.3, -1.0], &input, 0.25);
    let model = live("y'' + y' + 10*y = f + 2", 0.25).with("system.initial = { y = 0.3, \"y'\" = -1 }");
    check_follows(&model, &input, &first(&expected), [1e-11, 1e-6]);
    let calm =
        oscillator().with("output.sample_rate = 0.1").compile(Language::C, &[]).predict(&noise(5000, 0.5));
    assert!(peak(&calm) < 0.1);
}

#[test]
fn a_kernel_file_follows_its_filters() {
    let input: Vec<f64> = noise(400, 1.5).iter().map(|f| f + 0.5).collect();
    // Two Kautz sections of the pole -0.5 + 3i, and two Laguerre functions of rate 2.
    let (w, b) = (9.25_f64.sqrt(), 2_f64.sqrt());
    let slope = |[x0, x1, x2, x3, l0, l1]: [f64; 6], f: f64| {
        let u = f - 0.5;
        [
            b * u - x0 - w * x1,
            w * x0,
            b * (u - b * x0) - x2 - w * x3,
            w * x2,
            2.0 * (u - l0),
            4.0 * l0 - 2.0 * (u + l1),
        ]
    };
    let output = |[x0, x1, x2, x3, l0, l1]: [f64; 6]| {
        -1.0 + 0.01 * x0 + 0.22 * x1 - 0.003 * x2 + 0.004 * x3 - 0.02 * l0 * l0 + 0.01 * l0 * l1
            - 0.001 * l1 * l1
    };
    let expected: Vec<f64> = runge_kutta(slope, [0.0; 6], &input, 20.0).into_iter().map(output).collect();
    check_follows(&sample_kernels(), &input, &expected, [1e-11, 1e-6]);
    assert_eq!(sample_kernels().check(&[])["held_out_error"], 0.001);
}

#[test]
fn a_kernel_file_alone_is_its_predictor_at_the_measured_rate() {
    let model = sample_kernels().with("name = 'k'\noutput.sample_rate = 50");
    let alone = volpr(model.folder(), &["k.toml"]).success();
    assert_eq!(alone, model.generate(&[]).success());
}

fn coupled() -> Model {
    live("", 500.0).with(
        r#"system.equation = ["x'' + x' + 4*x + x*z = f", "z' + 2*z = k*x + gain*k"]
        excitation = { k = { live = true }, gain = "3", idle = { live = true } }
        output.signals = ["x", "x''", "z"]"#,
    )
}

#[test]
fn several_inputs_give_several_signals() {
    // Rewriting the model sorts its keys, so the arguments are f, idle and k.
    let rust = "mod model; fn main() { let mut p = model::Predictor::default(); for _ in 0..1000 {
        let s = p.step(0.02, 9.0, 0.01); println!(\"{} {} {}\", s.x, s.x_ddot, s.z); } }";
    let c = "#include \"model.h\"\n#include <stdio.h>\nint main(void) { model_predictor p; model_reset(&p);
        for (int i = 0; i < 1000; i++) { model_signals s = model_step(&p, 0.02, 9, 0.01);
        printf(\"%.17g %.17g %.17g\\n\", s.x, s.x_ddot, s.z); } return 0; }\n";
    let slope = |[x, v, z]: [f64; 3], _| [v, 0.02 - v - 4.0 * x - x * z, 0.01 * x + 0.03 - 2.0 * z];
    let states = runge_kutta(slope, [0.0; 3], &[0.0; 1000], 500.0);
    let expected: Vec<f64> = states.iter().flat_map(|&x| [x[0], slope(x, 0.0)[1], x[2]]).collect();
    for (language, main) in Language::BOTH.into_iter().zip([rust, c]) {
        assert_close(
            "signals",
            &coupled().compile_with(language, &["--order", "7"], main).numbers(""),
            &expected,
            1e-6,
        );
    }
}

/// Past a few thousand products the step is a loop over tables.
fn long() -> Model {
    live("y'' + y' + 10*sin(y) + y^2 = f", 200.0)
        .with("solver = { order = 30, horizon = 2 }\nexcitation.f.peak = 1")
}

#[test]
fn a_long_step_is_right_too() {
    assert!(
        long().check(&[])["cost"]["step"]["table_bytes"].as_u64().unwrap() > 0,
        "it is no loop over tables"
    );
    let input = noise(400, 1.0);
    let expected = runge_kutta(|[y, v], f| [v, f - v - 10.0 * y.sin() - y * y], [0.0; 2], &input, 200.0);
    check_follows(&long(), &input, &first(&expected), [1e-6, 1e-5]);
}

cases! { check_clean;
    clean_oscillator: oscillator(),
    clean_kernels: sample_kernels(),
    clean_coupled: coupled(),
    clean_long: long(),
    clean_at_rest: live("y' + y = 0", 10.0),
    clean_names: equation("int' + int = predictor*self", "[excitation]\npredictor.live = true\nself.live = true\n[output]\nsample_rate = 5"),
}

#[test]
fn the_summary_names_its_test_and_tells_when_that_fails() {
    let run = oscillator().with("excitation.f.peak = 0.1").generate(&[]);
    assert!(
        run.stderr.contains("f from -0.1 to 0.1 and up to 20 Hz") && !run.stderr.contains("warning"),
        "{}",
        run.stderr
    );
    let overdriven = oscillator().with("excitation.f.peak = 8").check(&[]);
    assert!(overdriven["diverges"] == true && overdriven["error"].as_f64().unwrap() > 0.1);
    let coarse = oscillator().with("excitation.f.peak = 0.5\noutput.sample_rate = 1").generate(&[]);
    assert!(coarse.stderr.contains("raise the sample rate"), "{}", coarse.stderr);
}

#[test]
fn a_tolerance_chooses_the_order() {
    let model = oscillator().with("excitation.f.peak = 0.1\nsolver.method = 'direct'");
    let [loose, tight] = ["1e-2", "1e-4"].map(|tolerance| model.check(&["--tolerance", tolerance]));
    assert!(loose["order"].as_u64() < tight["order"].as_u64() && tight["error"].as_f64().unwrap() <= 1e-4);
    model.generate(&["--tolerance", "1e-10"]).refusal(&["cannot be met", "sample rate"]);
}

#[test]
fn what_needs_a_closed_form_is_refused() {
    oscillator().without("output", "sample_rate").generate(&[]).refusal(&["needs `sample_rate`"]);
    oscillator().with("output.parts = true").generate(&[]).refusal(&["`parts`"]);
    oscillator().generate(&["--method", "fitted"]).refusal(&["`fitted`"]);
    oscillator().command("eval", &[]).refusal(&["predict"]);
    oscillator().with("excitation.f.live = false").generate(&[]).refusal(&["must be true"]);
    live("y' + y = f + sin(t)", 10.0).generate(&[]).refusal(&["constant"]);
    live("y' + y = a*f", 10.0).with("runtime.a = [0, 1]").generate(&[]).refusal(&["--set"]);
    sample_kernels().generate(&["--order", "3"]).refusal(&["of order 2"]);
}

#[test]
fn predict_runs_the_generated_predictor() {
    let input = noise(500, 0.5);
    for model in [oscillator(), oscillator().with("output.precision = 'f32'")] {
        model.write("f.csv", record(&input, 200.0));
        let table = Csv::parse(&model.command("predict", &["f.csv", "--input", "f"]).success());
        assert_eq!((table.headers.join(","), table["t"][200]), ("t,y".into(), 1.0));
        assert_close("predict", &table["y"], &model.compile(Language::C, &[]).predict(&input), 1e-15);
    }
}

#[test]
fn predict_says_when_the_record_does_not_suit_the_model() {
    let input = noise(500, 0.2);
    let run = oscillator().with_file("f.csv", record(&input, 100.0)).command("predict", &["f.csv"]);
    assert!(run.stderr.contains("warning: the model's sample rate is 200 Hz"), "{}", run.stderr);
    let expected = first(&runge_kutta(paper_slope, [0.0; 2], &input, 100.0));
    assert_close("at its own rate", &Csv::parse(&run.success())["y"], &expected, 1e-4);

    let warns = |model: Model, size: f64, rate: f64, phrase: &str| {
        let run = model.with_file("f.csv", record(&noise(2000, size), rate)).command("predict", &["f.csv"]);
        assert!(run.status == 0 && run.stderr.contains(phrase), "{}", run.stderr);
    };
    warns(oscillator(), 30.0, 200.0, "warning: the error is");
    warns(sample_kernels(), 3.0, 20.0, "outside the range that was measured");
}

#[test]
fn a_slow_pole_in_single_precision_does_not_stall() {
    let model = crate::equation(
        "y' + 0.5*y = 0.5*f",
        "[excitation]\nf.live = true\n[output]\nsample_rate = 48000\nprecision = 'f32'",
    );
    let count = 1_000_000;
    let exact = Vec::from_iter((0..count).map(|k| 1.0 - (-0.5 * k as f64 / 48000.0).exp()));
    assert_close("y", &model.compile(Language::C, &[]).predict(&vec![1.0; count]), &exact, 1e-6);
}
