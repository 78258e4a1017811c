//! `initial = "settled"`, against RK4 that has run until its transient is gone.

use crate::{equation, times};
use std::f64::consts::TAU;
use volpr_tests::oracle::{duffing, integrate};
use volpr_tests::{Language, Model, assert_close, cases, peak};

fn settled(system: &str, rest: &str) -> Model {
    equation(system, &format!("initial = 'settled'\n{rest}"))
}

/// From t = 0 to 20 in steps of 0.05, for a system that was let go at t = -60.
fn after_a_long_past(force: impl Fn(f64, f64, f64) -> f64) -> Vec<f64> {
    integrate(|t, y, v| force(t - 60.0, y, v), [0.0; 2], 0.05, 1601, 50).split_off(1200)
}

const DUFFING: &str = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = f";

fn has_no_transient((method, load, exact): (&str, &str, fn(f64) -> f64)) {
    let keys = format!("[excitation]\nf = '{load}'\n[solver]\ntolerance = 1e-4\nmethod = '{method}'");
    let (model, truth) = (settled(DUFFING, &keys), after_a_long_past(|t, y, v| duffing(exact(t), y, v)));
    for language in Language::BOTH {
        assert_close("y", &model.compile(language, &[]).at("y", &times(0.05, 401)), &truth, 1.1e-4);
    }
}

cases! { has_no_transient;
    a_series_under_a_tone: ("direct", "0.2*sin(2*t + 1)", |t| 0.2 * (2.0 * t + 1.0).sin()),
    a_series_under_unrelated_tones:
        ("direct", "0.1*sin(t) + 0.1*cos(sqrt(30)*t)", |t| 0.1 * t.sin() + 0.1 * (30f64.sqrt() * t).cos()),
    a_series_under_a_bias: ("direct", "5 + 0.3*cos(3*t)", |t| 5.0 + 0.3 * (3.0 * t).cos()),
    a_fit_past_the_reach_of_the_series: ("fitted", "3*sin(2*t)", |t| 3.0 * (2.0 * t).sin()),
    a_later_step_alone_has_one:
        ("direct", "0.1*sin(2*t) + 0.1*step(t - 5)", |t| 0.1 * (2.0 * t).sin() + 0.1 * f64::from(t >= 5.0)),
}

#[test]
fn every_order_is_all_forced_and_the_error_holds_for_all_time() {
    let model = settled(DUFFING, "[excitation]\nf = '0.2*sin(2*t)'");
    let rows = model.eval(10.0, 0.1, &["--parts"]);
    assert_eq!([peak(&rows["y.natural"]), peak(&rows["y.cross"])], [0.0; 2]);
    assert!(model.command("check", &[]).success().contains("for all t:"));
}

#[test]
fn a_ring_up_of_a_million_cycles_is_not_waited_for() {
    let rows = settled("y'' + 1e-5*y' + y = 1e-5*cos(t)", "").eval(20.0, 0.1, &[]);
    assert_close("y", &rows["y"], &Vec::from_iter(rows["t"].iter().map(|t| t.sin())), 1e-7);
}

#[test]
fn each_value_of_a_run_time_parameter_has_its_own_settled_motion() {
    let keys = "[excitation]\nf = 'amp*sin(2*t)'\n[runtime]\namp = [0, 0.2]\n[solver]\ntolerance = 1e-4";
    let mut program = settled(DUFFING, keys).compile(Language::C, &[]);
    program.set("amp", 0.19);
    let truth = after_a_long_past(|t, y, v| duffing(0.19 * (2.0 * t).sin(), y, v));
    assert_close("y", &program.at("y", &times(0.05, 401)), &truth, 1.1e-4);
}

#[test]
fn a_constant_load_gives_the_rest() {
    assert_close(
        "T",
        &settled("T' = 16 - T^4", "[solver]\ntolerance = 1e-6").eval(2.0, 1.0, &[])["T"],
        &[2.0; 3],
        1e-6,
    );
}

#[test]
fn an_oscillator_starts_on_its_limit_cycle() {
    // This one's cycle is the unit circle.
    let model = settled(
        "y'' + (y^2 + y'^2 - 1)*y' + y = 0",
        "[solver]\ntolerance = 1e-6\n[output]\nsignals = ['y', \"y'\"]",
    );
    let rows = model.eval(TAU, 0.1, &[]);
    let radii =
        Vec::from_iter(rows["y"].iter().zip(&rows[rows.headers[2].as_str()]).map(|(y, v)| y.hypot(*v)));
    assert_close("radius", &radii, &vec![1.0; radii.len()], 2e-6);
}

fn is_refused((system, phrase): (&str, &str)) {
    settled(system, "[solver]\ntolerance = 1e-3").generate(&[]).refusal(&[phrase]);
}

cases! { is_refused;
    an_undamped_oscillator: ("y'' + y = sin(sqrt(2)*t)", "does not settle"),
    an_unstable_lag: ("y' - y = sin(t)", "does not settle"),
    a_drift: ("y' = 1e-9", "does not settle"),
    a_blow_up: ("y' = 1 + y^2", "does not settle"),
    chaos: ("y'' + 0.05*y' + y^3 = 7.5*cos(t)", "does not settle"),
    a_ramp: ("y' + y = t", "no motion to settle to"),
}

#[test]
fn another_word_is_refused() {
    equation("y' + y = 1", "initial = 'steady'").generate(&[]).refusal(&["\"settled\""]);
}

#[test]
fn an_angle_may_go_on_turning_unless_a_signal_shows_it() {
    let motor = |signal: &str| {
        let keys =
            format!("system.initial = 'settled'\nsolver.tolerance = 1e-6\noutput.signals = '{signal}'");
        Model::new(format!("system.equation = [\"w' = 4 - w^2\", \"a' = w\", \"turns = a/6.3\"]\n{keys}"))
    };
    assert_close("w", &motor("w").eval(2.0, 1.0, &[])["w"], &[2.0; 3], 1e-6);
    motor("turns").generate(&[]).refusal(&["does not settle"]);
}
