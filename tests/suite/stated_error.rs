//! Compiled code of every kind errs by no more than the summary states.

use crate::{equation, times};
use std::f64::consts::{PI, TAU};
use volpr_tests::oracle::{duffing, integrate};
use volpr_tests::{Language, Model, cases, peak, relative_error};

/// The stated error is measured at other times than a test's, which may find a crest that it missed.
const SMALL_FACTOR: f64 = 1.5;
/// What the oracle itself may be off by.
const ORACLE: f64 = 2e-10;
const RATE: f64 = 64.0;
const SECONDS: usize = 12;
const COUNT: usize = SECONDS * RATE as usize + 1;

const OSCILLATOR: &str = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = amp*sin(3*pi*t + phase)";
const FIXED: &str = "parameters = { amp = 1, phase = 0 }\n";

fn oscillator(keys: &str) -> Model {
    equation(OSCILLATOR, "")
        .with(keys)
        .with(&format!("output.sample_rate = {RATE}\nsolver.horizon = {SECONDS}"))
}

fn truth(amp: f64, phase: f64) -> Vec<f64> {
    integrate(|t, y, v| duffing(amp * (3.0 * PI * t + phase).sin(), y, v), [0.0; 2], 1.0 / RATE, COUNT, 64)
}

fn check_every_function((keys, tolerances): (&str, [Option<f64>; 2])) {
    let is_open = keys.contains("runtime");
    let (amp, phase) = if is_open { (1.0, 2.25) } else { (1.0, 0.0) };
    let (truth, times) = (truth(amp, phase), times(1.0 / RATE, COUNT));
    // Errors over ranges are fractions of the full scale.
    let phases = (0..if is_open { 32 } else { 1 }).map(|k| f64::from(k) * TAU / 32.0);
    let scale = phases.map(|phase| peak(&self::truth(1.0, phase))).fold(0.0, f64::max);
    for (precision, tolerance) in ["f64", "f32"].into_iter().zip(tolerances) {
        let model = oscillator(&format!("{}{keys}", if is_open { "" } else { FIXED }))
            .with(&format!("output.precision = '{precision}'"))
            .with(&tolerance.map_or(String::new(), |tolerance| format!("solver.tolerance = {tolerance:e}")));
        let stated = model.stated_error(&[]);
        assert!(stated <= tolerance.unwrap_or(0.01), "{stated} in {precision}");
        for language in Language::BOTH {
            let mut program = model.compile(language, &[]);
            if is_open {
                program.set("amp", amp);
                program.set("phase", phase);
            }
            let mut results = vec![
                ("y", program.at("y", &times)),
                ("y_fill", program.fill("y", 0.0, 1.0 / RATE, COUNT)),
                ("y_at_tick", program.at_ticks("y", &Vec::from_iter(0..COUNT as u64))),
                (
                    "y_fill_ticks",
                    [program.fill_ticks("y", 0, 37), program.fill_ticks("y", 37, COUNT - 37)].concat(),
                ),
            ];
            if keys.contains("parts") {
                let [a, b, c] = program.parts("y", &times);
                results.push(("y_parts", (0..COUNT).map(|k| a[k] + b[k] + c[k]).collect()));
            }
            for (function, values) in results {
                let error = relative_error(&values, &truth, scale);
                assert!(
                    error <= SMALL_FACTOR * stated + ORACLE,
                    "{function} in {language:?}, {precision}: {error:e} for a stated {stated:e}"
                );
            }
        }
    }
}

cases! { check_every_function;
    the_series_with_its_parts: ("solver.order = 7\noutput.parts = true", [None, None]),
    the_laguerre_series: ("solver.method = 'laguerre'", [None, None]),
    whatever_meets_a_tolerance: ("", [Some(1e-8), Some(1e-4)]),
    a_fit_in_little_flash: ("solver.method = 'fitted'", [Some(1e-6), Some(1e-3)]),
    open_parameters: ("runtime = { amp = [0, 1], phase = [0, 6.3] }", [None, Some(1e-3)]),
}

/// The angle runs to 3,000 turns, of which `f32` holds only the first digits.
#[test]
fn an_open_delay_of_many_turns_keeps_its_phase() {
    let keys = "[runtime]\nt0 = [0, 60]\n[output]\nprecision = 'f32'\n[solver]\ntolerance = 1e-5";
    let model = equation("y' + 100*y = 100*sin(2*pi*50*(t + t0))", keys);
    let (stated, times, w) = (model.stated_error(&[]), times(1.0 / 4096.0, 400), TAU * 50.0);
    let lag = (w / 100.0).atan();
    let exact = |t: f64, t0: f64| {
        let settled = |t: f64| lag.cos() * (w * (t + t0) - lag).sin();
        settled(t) - settled(0.0) * (-100.0 * t).exp()
    };
    let delays = (0..40).map(|k| f64::from(59.99_f32 - 1.4503 * k as f32));
    let truths = Vec::from_iter(delays.map(|t0| (t0, Vec::from_iter(times.iter().map(|&t| exact(t, t0))))));
    let scale = truths.iter().map(|(_, truth)| peak(truth)).fold(0.0, f64::max);
    for language in Language::BOTH {
        let mut program = model.compile(language, &[]);
        for (t0, truth) in &truths {
            program.set("t0", *t0);
            let error = relative_error(&program.at("y", &times), truth, scale);
            assert!(error <= SMALL_FACTOR * stated && stated <= 1e-5, "{error:e} at {t0}, stated {stated:e}");
        }
    }
}
