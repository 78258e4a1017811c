//! Any function of time as an excitation: waves with corners, chirps, pulses and impulses.

use crate::{equation, times};
use std::f64::consts::{PI, TAU};
use volpr_tests::oracle::integrate;
use volpr_tests::{Language, Model, assert_close, cases};

const TOLERANCE: f64 = 1e-5;

fn duffing(load: &str, keys: &str) -> Model {
    equation("y'' + y' + 10*y + 20*y^3 = f", "").with(&format!("excitation.f = '{load}'\n{keys}"))
}

/// At every quarter of a second. The load may jump there.
fn truth(load: impl Fn(f64) -> f64, end: f64) -> Vec<f64> {
    let (mut state, mut values) = ([0.0; 2], Vec::new());
    for start in times(0.25, (4.0 * end) as usize + 1) {
        values.push(state[0]);
        let (h, force) = (0.25 / 200.0, |t: f64| load(start + t.clamp(1e-12, 0.25 - 1e-12)));
        let slope = |t: f64, [y, v]: [f64; 2]| [v, force(t) - v - 10.0 * y - 20.0 * y.powi(3)];
        for t in times(h, 200) {
            let ahead = |k: [f64; 2], by: f64| [0, 1].map(|i| state[i] + by * k[i]);
            let k1 = slope(t, state);
            let k2 = slope(t + h / 2.0, ahead(k1, h / 2.0));
            let k3 = slope(t + h / 2.0, ahead(k2, h / 2.0));
            let k4 = slope(t + h, ahead(k3, h));
            state = [0, 1].map(|i| state[i] + h / 6.0 * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]));
        }
    }
    values
}

/// A formula, the same in Rust, and the time up to which the result must hold.
type Load = (&'static str, fn(f64) -> f64, f64);

fn is_followed_by_a_series_and_a_fit((formula, load, end): Load) {
    let expected = truth(load, end);
    for method in ["direct", "fitted"] {
        let keys = format!(
            "solver.tolerance = {TOLERANCE}\nsolver.method = '{method}'\nsolver.horizon = {}",
            end.min(30.0)
        );
        assert_close(method, &duffing(formula, &keys).eval(end, 0.25, &[])["y"], &expected, TOLERANCE);
    }
}

cases! { is_followed_by_a_series_and_a_fit;
    a_square_wave: ("0.3*square(pi*t, 0.25)", |t| if t % 2.0 < 0.5 { 0.3 } else { -0.3 }, 150.0),
    a_sawtooth: ("0.3*sawtooth(2*pi*t)", |t| 0.6 * t.fract() - 0.3, 150.0),
    a_triangle: ("0.1*triangle(pi*t)", |t| 0.1 - 0.2 * (t % 2.0 - 1.0).abs(), 150.0),
    a_rectified_sine: ("0.3*abs(sin(pi*t/1.5))", |t| 0.3 * (PI * t / 1.5).sin().abs(), 150.0),
    bursts: ("if(mod(t, 5) < 1, 0.4*sin(2*pi*t), 0)", |t| 0.4 * (TAU * t).sin() * f64::from(t % 5.0 < 1.0), 150.0),
    a_smooth_wave_that_is_no_sum: ("0.1*exp(sin(2*t))", |t| 0.1 * (2.0 * t).sin().exp(), 150.0),
    a_wave_that_is_switched_off: ("0.3*square(pi*t)*(t < 7.5)", |t| if t < 7.5 { 0.3 * (PI * t).sin().signum() } else { 0.0 }, 60.0),
    a_ramp_that_starts_at_a_power_of_two: ("0.01*max(t - 1, 0)", |t| 0.01 * (t - 1.0).max(0.0), 20.0),
    a_soft_start: ("0.3*tanh(t)*sin(2*t)", |t| 0.3 * t.tanh() * (2.0 * t).sin(), 150.0),
    a_narrow_gaussian: ("exp(-((t - 9.1)/0.05)^2)", |t| (-((t - 9.1) / 0.05).powi(2)).exp(), 60.0),
    a_chirp: ("0.2*sin(t + 0.2*t^2)", |t| 0.2 * (t + 0.2 * t * t).sin(), 20.0),
    a_staircase: ("0.02*floor(t)", |t| 0.02 * t.floor(), 20.0),
    the_sign_of_a_wave_that_fades: ("0.2*sign(exp(-3*t)*sin(pi*t))", |t| 0.2 * (PI * t).sin().signum(), 20.0),
}

#[test]
fn the_code_of_a_periodic_input_does_not_grow_with_the_horizon() {
    for keys in ["", "solver.tolerance = 1e-4"] {
        let terms = |horizon: u32| {
            let model = duffing("0.3*square(2*t)", &format!("{keys}\nsolver.horizon = {horizon}"));
            model.check(&[])["terms"].as_f64().unwrap()
        };
        assert!(terms(800) <= 1.1 * terms(80), "{keys}");
    }
}

#[test]
fn a_chirp_gives_no_number_past_its_horizon() {
    let chirp = duffing("0.2*sin(t + 0.2*t^2)", "solver.horizon = 10");
    assert_eq!(chirp.check(&[])["valid_until"], 10.0);
    assert!(chirp.compile(Language::C, &[]).at("y", &[11.0])[0].is_nan());
}

fn a_wave_keeps_its_amplitude_open(language: Language) {
    let keys = "runtime.a = [0, 0.1]\nsolver.order = 7";
    let mut program = duffing("a*square(pi*t)", keys).compile(language, &[]);
    program.set("a", 0.07);
    let expected = truth(|t| 0.07 * (PI * t).sin().signum(), 150.0);
    assert_close("y", &program.at("y", &times(0.25, expected.len())), &expected, TOLERANCE);
}

cases! { a_wave_keeps_its_amplitude_open;
    in_c: Language::C,
    in_rust: Language::Rust,
}

#[test]
fn a_pulse_of_a_comparator_is_found_however_brief() {
    let model = equation("y' = (sin(t) > 0.999999)", "[solver]\nhorizon = 20");
    let width = 2.0 * 0.999_999f64.acos();
    assert_close("y", &model.eval(3.0 * TAU, TAU, &[])["y"], &times(width, 4), 1e-8);
}

/// Of c' + 0.2 c = one dose in every 8, with the value after the dose at its time.
fn repeated_doses((keys, first): (&str, f64)) {
    let model = equation("c' + 0.2*c = delta(mod(t, 8))", "").with(keys);
    let at = Vec::from_iter(times(2.0, 200).into_iter().chain([8000.0, 8003.0]));
    let level = |t: f64| {
        let steady = (-0.2 * (t % 8.0)).exp() / (1.0 - (-1.6f64).exp());
        steady + (first - 1.0 / (1.0 - (-1.6f64).exp())) * (-0.2 * t).exp()
    };
    let expected = Vec::from_iter(at.iter().map(|&t| level(t)));
    assert_close("c", &model.compile(Language::C, &[]).at("c", &at), &expected, 1e-6);
}

cases! { repeated_doses;
    as_a_series: ("", 1.0),
    as_a_fit: ("solver.method = 'fitted'", 1.0),
    once_settled: ("system.initial = 'settled'", 1.0 / (1.0 - (-1.6f64).exp())),
}

fn a_hammer_blow_sets_the_velocity((method, bound): (&str, f64)) {
    // The impulse of delta(2t - 3) is a half.
    let model = duffing("0.2*delta(2*t - 3)", &format!("solver.method = '{method}'"));
    let after = integrate(|_, y, v| -v - 10.0 * y - 20.0 * y.powi(3), [0.0, 0.1], 0.25, 41, 200);
    assert_close(method, &model.eval(11.5, 0.25, &[])["y"], &[&[0.0; 6], &after[..]].concat(), bound);
}

cases! { a_hammer_blow_sets_the_velocity;
    by_the_direct_method: ("direct", 1e-5),
    by_laguerre_functions: ("laguerre", 2e-4),
    by_a_fit: ("fitted", 1e-6),
}

#[test]
fn the_derivative_of_a_step_is_an_impulse() {
    let high_pass = equation("y' + y = u'", "[excitation]\nu = '3 + 2*step(t - 1)'");
    let expected = times(0.5, 9).into_iter().map(|t| if t < 1.0 { 0.0 } else { 2.0 * (1.0 - t).exp() });
    assert_close("y", &high_pass.eval(4.0, 0.5, &[])["y"], &Vec::from_iter(expected), 1e-12);
}

#[test]
fn the_constant_part_of_a_wave_is_its_mean() {
    let model = equation("y' + y^3 = f", "equilibrium = true\n[excitation]\nf = '9 + 2*square(5*t, 0.25)'");
    assert!(model.command("check", &[]).success().contains("y = 2 is stable"));
}

fn is_refused((law, load, phrase): (&str, &str, &str)) {
    let keys = format!("initial.y = 1\n[excitation]\nu = '{load}'\n[solver]\ntolerance = 1e-4");
    equation(law, &keys).generate(&[]).refusal(&[phrase, "model.toml:"]);
}

cases! { is_refused;
    an_impulse_on_the_state_that_it_moves: ("y' + y = y*u", "delta(t - 1)", "not defined"),
    a_jump_inside_a_drag: ("y'' + (y' - u')*abs(y' - u') + y = u", "step(t - 1)", "not defined"),
    the_second_derivative_of_a_step: ("y'' + y' + y = u''", "step(t - 1)", "derivative of an impulse"),
    the_square_of_an_impulse: ("y' + y = u", "delta(t - 1)^2", "scaled and added"),
    an_impulse_that_waits_for_a_state: ("y' + y = delta(y - 0.5) + u", "0", "stiff spring"),
}
