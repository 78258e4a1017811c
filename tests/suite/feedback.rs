//! Predictors that feed the nonlinearity back, under inputs that are none of their own probes.
//!
//! The truth is many plain Runge-Kutta steps of equations that are written out here.

use crate::code::check_clean;
use crate::equation;
use crate::live::{noise, record};
use std::f64::consts::TAU;
use volpr_tests::{Csv, Language, Model, assert_close, cases, peak};

/// That of `truth` itself, which looks at an input just inside each step.
const TRUTH_ERROR: f64 = 1e-10;

/// The slopes of y and of a second state, under an input.
type Slope = fn([f64; 2], f64) -> [f64; 2];

/// `keys` stand beside `live`.
fn live(text: &str, keys: &str, rate: f64) -> Model {
    equation(text, &format!("[excitation]\nf = {{ live = true, {keys} }}\n[output]\nsample_rate = {rate}"))
}

/// y at each sample. `input` takes a time in samples, and is never asked exactly at one.
fn truth(
    slope: Slope,
    start: f64,
    input: impl Fn(f64) -> f64,
    count: usize,
    rate: f64,
    steps: u32,
) -> Vec<f64> {
    let (h, mut x, mut y) = (1.0 / rate / f64::from(steps), [start, 0.0], vec![start]);
    for sample in 0..count - 1 {
        for step in 0..steps {
            let f = |share: f64| {
                input(sample as f64 + (f64::from(step) + share.clamp(1e-7, 1.0 - 1e-7)) / f64::from(steps))
            };
            let along = |k: [f64; 2], share: f64| [0, 1].map(|i| x[i] + share * h * k[i]);
            let k1 = slope(x, f(0.0));
            let k2 = slope(along(k1, 0.5), f(0.5));
            let k3 = slope(along(k2, 0.5), f(0.5));
            let k4 = slope(along(k3, 1.0), f(1.0));
            x = along([0, 1].map(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]), 1.0 / 6.0);
        }
        y.push(x[0]);
    }
    y
}

fn lines(samples: &[f64]) -> impl Fn(f64) -> f64 {
    |at| samples[at as usize] + at.fract() * (samples[at as usize + 1] - samples[at as usize])
}

fn held(samples: &[f64]) -> impl Fn(f64) -> f64 {
    |at| samples[at as usize]
}

struct Rig {
    equation: &'static str,
    slope: Slope,
    peak: f64,
    rate: f64,
    /// Where the response is largest, in hertz.
    frequency: f64,
    /// Of the truth, for each sample.
    steps: u32,
}

/// A tone, pulses and a random walk, each at the full peak, in C's `f32` and in Rust's `f64`.
fn keeps_its_stated_error(rig: Rig) {
    let count = (12.0 * rig.rate / rig.frequency) as usize;
    let tone =
        |ratio: f64| (0..count).map(move |k| (TAU * ratio * rig.frequency * k as f64 / rig.rate).sin());
    let walk = noise(count, 0.2)
        .into_iter()
        .scan(0.0, |x: &mut f64, step| Some(std::mem::replace(x, (*x + step).clamp(-1.0, 1.0))));
    let pulses = tone(0.93).enumerate().map(|(k, x)| if k == 0 { 0.0 } else { (x - 0.2).signum() });
    let inputs = [Vec::from_iter(tone(1.04)), pulses.collect(), walk.collect()]
        .map(|unit| Vec::from_iter(unit.iter().map(|x| rig.peak * x)));
    let truths =
        inputs.each_ref().map(|input| truth(rig.slope, 0.0, lines(input), count, rig.rate, rig.steps));
    let scale = peak(&truths.concat());
    for (language, precision, tolerance) in [(Language::C, "f32", 1e-3), (Language::Rust, "f64", 1e-4)] {
        let model = live(rig.equation, &format!("peak = {}", rig.peak), rig.rate)
            .with(&format!("solver.tolerance = {tolerance}\noutput.precision = '{precision}'"));
        let (stated, program) = (model.stated_error(&[]), model.compile(language, &[]));
        assert!(stated <= tolerance);
        for (input, truth) in inputs.iter().zip(&truths) {
            assert_close(
                precision,
                &program.predict(input),
                truth,
                stated.max(TRUTH_ERROR) * scale / peak(truth),
            );
        }
    }
}

cases! { keeps_its_stated_error;
    a_spring_whose_series_diverges: Rig {
        equation: "0.015*y'' + 1.2*y' + 1500*y*(1 + 15000*y^2) = f",
        slope: |[y, v], f| [v, (f - 1.2 * v - 1500.0 * y * (1.0 + 15000.0 * y * y)) / 0.015],
        peak: 3.0, rate: 4000.0, frequency: 55.0, steps: 20,
    },
    the_square_of_a_fast_input: Rig {
        equation: "y' + 20*y = f^2",
        slope: |[y, _], f| [f * f - 20.0 * y, 0.0],
        peak: 1.0, rate: 1000.0, frequency: 10.0, steps: 40,
    },
    a_pendulum_with_drag: Rig {
        equation: "y'' + 0.5*y' + 0.3*y'*abs(y') + 10*sin(y) = f",
        slope: |[y, v], f| [v, f - 0.5 * v - 0.3 * v * v.abs() - 10.0 * y.sin()],
        peak: 2.0, rate: 20.0, frequency: 0.5, steps: 50,
    },
    an_end_stop_and_a_limited_drive: Rig {
        equation: "y'' + 2*y' + 10*y + 200*max(y - 0.05, 0) = clamp(f, -0.8, 0.8)",
        slope: |[y, v], f| [v, f.clamp(-0.8, 0.8) - 2.0 * v - 10.0 * y - 200.0 * (y - 0.05).max(0.0)],
        peak: 1.0, rate: 100.0, frequency: 0.7, steps: 200,
    },
    friction_that_sticks: Rig {
        equation: "y'' + y' + 0.3*sign(y') + 10*y = f",
        slope: |[y, v], f| [v, f - v - 0.3 * v.signum() - 10.0 * y],
        peak: 1.0, rate: 100.0, frequency: 0.5, steps: 4000,
    },
    an_inertia_that_moves: Rig {
        equation: "(1 + y^2)*y'' + y' + 10*y = f",
        slope: |[y, v], f| [v, (f - v - 10.0 * y) / (1.0 + y * y)],
        peak: 2.0, rate: 30.0, frequency: 0.48, steps: 30,
    },
    a_pole_far_above_the_sample_rate: Rig {
        equation: "1e-4*y'' + y' + y + y^3 = f",
        slope: |[y, v], f| [v, 1e4 * (f - v - y - y * y * y)],
        peak: 2.0, rate: 20.0, frequency: 0.1, steps: 500,
    },
    a_diode_clipper: Rig {
        equation: "1e-8*y' = (f - y)/2200 - 5e-9*sinh(y/0.045)",
        slope: |[y, _], f| [1e8 * ((f - y) / 2200.0 - 5e-9 * (y / 0.045).sinh()), 0.0],
        peak: 2.0, rate: 48000.0, frequency: 1000.0, steps: 400,
    },
}

fn rectifier() -> Model {
    live("1e-5*y' = 1e-12*(exp((f - y)/0.026) - 1) - y/1000", "peak = 3, band = 100", 20000.0)
        .with("solver.tolerance = 1e-3")
}

#[test]
fn a_rectifier_follows_its_diode_and_outlives_a_jump() {
    let input = Vec::from_iter((0..1500).map(|k| 3.0 * (TAU * 60.0 * f64::from(k) / 20000.0).sin()));
    let slope: Slope = |[y, _], f| [1e-7 * ((f - y) / 0.026).exp_m1() - 100.0 * y, 0.0];
    let program = rectifier().compile(Language::C, &["--precision", "f32"]);
    assert_close("y", &program.predict(&input), &truth(slope, 0.0, lines(&input), 1500, 20000.0, 100), 1e-3);
    // Under a constant 3 V, the diode's current is the load's at y = 2.4382.
    assert!((program.predict(&[3.0; 2000])[1999] - 2.4382).abs() < 1e-3);
}

fn tank() -> Model {
    live("y' = f - 0.5*sqrt(max(y, 0)) - if(y > 2, 0.2, 0)", "peak = [0, 1], between = 'held'", 1.0)
        .with("system.initial.y = 1\nsolver.tolerance = 1e-3")
}

#[test]
fn a_tank_takes_a_held_input_of_one_sign() {
    let input = Vec::from_iter(noise(40, 0.5).iter().flat_map(|x| [x + 0.5; 9]));
    let slope: Slope = |[y, _], f| [f - 0.5 * y.max(0.0).sqrt() - if y > 2.0 { 0.2 } else { 0.0 }, 0.0];
    let expected = truth(slope, 1.0, held(&input), input.len(), 1.0, 4000);
    assert_close("y", &tank().compile(Language::Rust, &[]).predict(&input), &expected, 1e-3);
    assert!(tank().generate(&[]).stderr.contains("f from 0 to 1 and up to 0.1 Hz"));
    tank().with("excitation.f.peak = [1, 0]").generate(&[]).refusal(&["the least and the greatest"]);
}

const SPRING: &str = "y'' + 2*y' + 10*y + 20*y^3 = f";
const SPRING_SLOPE: Slope = |[y, v], f| [v, f - 2.0 * v - 10.0 * y - 20.0 * y * y * y];

/// Two tones within a tenth of the sample rate, by the time in samples. They are under way at t = 0.
fn tones(at: f64) -> f64 {
    0.5 * (0.3 * at + 1.0).sin() + 0.5 * (0.6 * at).cos()
}

#[test]
fn a_smooth_input_is_followed_between_its_samples() {
    let input = Vec::from_iter((0..300).map(|k| tones(k.into())));
    let expected = truth(SPRING_SLOPE, 0.0, tones, 300, 10.0, 50);
    let model = live(SPRING, "peak = 1, between = 'smooth'", 10.0).with("solver.tolerance = 5e-4");
    for language in Language::BOTH {
        let predicted = model.compile(language, &["--precision", "f32"]).predict(&input);
        assert_close("from call 8 on", &predicted[8..], &expected[8..], 3e-4);
    }
    // Straight lines through the same samples are fifty times further off.
    let straight = truth(SPRING_SLOPE, 0.0, lines(&input), 300, 10.0, 50);
    assert!(
        peak(&Vec::from_iter(straight.iter().zip(&expected).map(|(a, b)| a - b))) > 5e-3 * peak(&expected)
    );
}

#[test]
fn a_record_does_between_its_samples_what_it_is_said_to() {
    let input = Vec::from_iter((0..101).map(|k| tones(k.into())));
    let model = || {
        equation(SPRING, "[excitation]\nf.record = 'f.csv'\n[solver]\ntolerance = 1e-5\nhorizon = 10")
            .with_file("f.csv", record(&input, 10.0))
    };
    let response = |between: &str| {
        let model = model().with(&format!("excitation.f.between = '{between}'"));
        model.eval(10.0, 0.1, &[])["y"].to_vec()
    };
    assert_close("held", &response("held"), &truth(SPRING_SLOPE, 0.0, held(&input), 101, 10.0, 50), 1e-5);
    assert_close("smooth", &response("smooth"), &truth(SPRING_SLOPE, 0.0, tones, 101, 10.0, 50), 1e-4);
    model().with("excitation.f.between = 'spline'").generate(&[]).refusal(&["held", "smooth"]);
    model().with("excitation.f.between = 'held'\nexcitation.f.rank = 4").generate(&[]).refusal(&["`rank`"]);
}

#[test]
fn kernels_take_held_and_smooth_inputs() {
    // One Laguerre function of rate 2 is x' = 2(f - x).
    let kernels =
        "format = 1\norder = 1\noperating_point = { input = 0.0, output = 0.0 }\n[[kernel]]\norder = 1
        basis = 'laguerre'\nrate = 2.0\ndegree = 0\ncoefficients = [[0, 1.0]]\n[measured]\nsample_rate = 10
        input_range = [-2, 2]\noutput_rms = 1\nheld_out_errors = [0.01]";
    let (slope, risen): (Slope, _) =
        (|[x, _], f| [2.0 * (f - x), 0.0], |at: f64| tones(at) * (1.0 - (-(at / 20.0).powi(4)).exp()));
    let input = Vec::from_iter((0..200).map(|k| risen(k.into())));
    let predicted = |between: &str| {
        let text = "system.kernels = 'k.toml'\nexcitation.f.live = true\noutput.sample_rate = 10";
        let model = Model::new(text).with(&format!("excitation.f.between = '{between}'"));
        model.with_file("k.toml", kernels).compile(Language::C, &[]).predict(&input)
    };
    assert_close("held", &predicted("held"), &truth(slope, 0.0, held(&input), 200, 10.0, 100), 1e-10);
    assert_close("smooth", &predicted("smooth"), &truth(slope, 0.0, risen, 200, 10.0, 100), 1e-4);
}

#[test]
fn every_function_is_right_to_a_few_roundings() {
    type Function = fn(f64) -> f64;
    let functions: [(&str, Function); 16] = [
        ("sin(9*f)", |f| (9.0 * f).sin()),
        ("cos(9*f)", |f| (9.0 * f).cos()),
        ("tan(f)", f64::tan),
        ("atan(9*f)", |f| (9.0 * f).atan()),
        ("asin(0.9*f)", |f| (0.9 * f).asin()),
        ("acos(0.9*f)", |f| (0.9 * f).acos()),
        ("atan2(2, 5*f)", |f| 2_f64.atan2(5.0 * f)),
        ("sinh(f/100)", |f| (f / 100.0).sinh()),
        ("cosh(3*f)", |f| (3.0 * f).cosh()),
        ("tanh(4*f)", |f| (4.0 * f).tanh()),
        ("log10(f + 2)", |f| (f + 2.0).log10()),
        ("abs(f)^1.5", |f| f.abs().powf(1.5)),
        ("(f + 2)^-1.3 + 2^f", |f| (f + 2.0).powf(-1.3) + f.exp2()),
        ("mod(f + 0.01, 0.7)", |f| (f + 0.01).rem_euclid(0.7)),
        (
            "if(f < 0.3, min(f, -f^2), step(f - 0.6))",
            |f| if f < 0.3 { f.min(-f * f) } else { (f >= 0.6).into() },
        ),
        ("interp(f, xs, ys)", |f| if f < 0.0 { 2.0 * f.max(-0.5) } else { 4.0 * f.min(0.5) }),
    ];
    let lines = functions.iter().enumerate().map(|(k, function)| format!("s{k} = {}", function.0));
    let lines = Vec::from_iter(lines.chain(["y' + y = f".into()]));
    let names = Vec::from_iter((0..functions.len()).map(|k| format!("s{k}")));
    let input = noise(200, 1.0);
    let model = live("", "peak = 1", 10.0)
        .with(&format!("system.equation = {lines:?}\noutput.signals = {names:?}"))
        .with("parameters = { xs = [-0.5, 0, 0.5], ys = [-1, 0, 2] }\nsolver.horizon = 1")
        .with_file("f.csv", record(&input, 10.0));
    for (precision, bound) in [("f64", 1e-14), ("f32", 2e-6)] {
        let table = Csv::parse(&model.command("predict", &["f.csv", "--precision", precision]).success());
        for ((text, function), name) in functions.iter().zip(&names) {
            assert_close(
                text,
                &table[name.as_str()],
                &Vec::from_iter(input.iter().map(|&f| function(f))),
                bound,
            );
        }
    }
}

cases! { check_clean;
    clean_kicks: live("y'' + y' + 10*tanh(y) + log(1 + y^2) = f", "peak = 1, between = 'smooth'", 100.0),
    clean_relays_in_substeps: tank(),
    clean_junction: rectifier().with("solver.horizon = 0.005"),
}

#[test]
fn only_a_tolerance_or_a_new_key_moves_a_model_off_its_cascade() {
    let model = || live("y'' + y' + 10*y + 20*y^3 = f", "peak = 1", 100.0);
    let kept = model().check(&[]);
    assert!(kept["method"] == "direct" && kept["order"] == 3);
    // The tone at the resonance shows what noise did not.
    assert!(kept["error"].as_f64().unwrap() > 0.05);
    for key in ["solver.tolerance = 1e-4", "solver.method = 'feedback'", "excitation.f.band = 5"] {
        let summary = model().with(key).check(&[]);
        assert!(summary["method"] == "feedback" && summary["error"].as_f64().unwrap() <= 1e-4, "{key}");
    }
}

#[test]
fn a_wider_band_or_a_tighter_tolerance_costs_more() {
    let cost = |band: f64, tolerance: &str| {
        let model = live("y' + y + y^2 = tanh(3*f) + 1", &format!("peak = 1, band = {band}"), 50.0);
        model.check(&["--tolerance", tolerance])["cost"]["step"]["operations"].as_f64().unwrap()
    };
    assert!(cost(0.1, "1e-3") < cost(5.0, "1e-3") && cost(5.0, "1e-3") < cost(5.0, "1e-6"));
}

#[test]
fn the_order_of_the_arguments_is_named() {
    let model = Model::new(
        "system.equation = \"y' + y = u - 2*a\"\nexcitation.u.live = true\nexcitation.a.live = true\noutput.sample_rate = 9",
    );
    let run = model.generate(&["--lang", "c"]);
    assert!(run.stderr.contains("takes u, a, in this order"), "{}", run.stderr);
    assert!(
        run.stdout.contains("takes `u`, `a`, in this order") && run.stdout.contains("double u, double a)")
    );
}

#[test]
fn what_cannot_hold_is_refused() {
    let spring = || live(SPRING, "peak = 1", 10.0);
    spring().with("excitation.f.band = 6").generate(&[]).refusal(&["half", "`band`"]);
    spring()
        .with("excitation.f.between = 'held'\nsolver.order = 3")
        .generate(&[])
        .refusal(&["straight lines"]);
    spring().generate(&["--method", "feedback", "--order", "3"]).refusal(&["no order"]);
    spring().generate(&["--tolerance", "1e-8", "--precision", "f32"]).refusal(&["cannot be met", "f64"]);
    equation("y' + y = sin(t)", "").generate(&["--method", "feedback"]).refusal(&["live input"]);
    // Only a resonance or a step takes this spring over its hump.
    let softening = live("y'' + 0.2*y' + y - y^3 = f", "peak = 0.3", 20.0);
    softening.generate(&["--tolerance", "1e-3"]).refusal(&["blows up", "smaller `peak`"]);
}
