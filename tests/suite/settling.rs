//! Slow motion behind fast: the default horizon covers it, and nothing is called settled while any state moves.

use crate::{equation, times};
use volpr_tests::oracle::integrate;
use volpr_tests::{Language, Model, assert_close, cases};

/// Equations, with a tolerance of 1e-4 and one signal.
fn system(equations: &[&str], initial: &str, signal: &str) -> Model {
    let keys = format!("solver.tolerance = 1e-4\noutput.signals = '{signal}'");
    Model::new(format!("system.equation = {equations:?}\nsystem.initial = {{ {initial} }}\n{keys}"))
}

fn horizon(model: &Model) -> f64 {
    model.check(&[])["horizon"].as_f64().unwrap()
}

fn summary(model: &Model) -> String {
    model.command("check", &[]).success()
}

fn battery() -> Model {
    system(&["1e-3*v' + v = 3 + 1.2*sqrt(soc) - 0.05*0.1", "soc' = -0.1/36000"], "v = 4.2, soc = 1", "v")
}

#[test]
fn a_battery_is_followed_until_it_is_nearly_flat() {
    let moments = [times(5e-4, 20), times(1000.0, 301)].concat();
    // The voltage lags the charge by a millisecond, which is worth 1e-9 of it.
    let exact = |t: &f64| 2.995 + 1.2 * (1.0 - t / 360_000.0).sqrt() + 0.005 * (-t / 1e-3).exp();
    let exact = Vec::from_iter(moments.iter().map(exact));
    for language in Language::BOTH {
        assert_close("v", &battery().compile(language, &[]).at("v", &moments), &exact, 1e-4);
    }
    assert!((300_000.0..360_000.0).contains(&battery().check(&[])["valid_until"].as_f64().unwrap()));
}

#[test]
fn a_coil_is_followed_as_it_warms_up_for_a_billion_electrical_time_constants() {
    let model = system(&["1e-6*i' + (1 + 0.004*T)*i = 10", "500*T' = 10*i - T"], "", "i");
    // After its first microseconds the current follows the temperature at once.
    let current = |heat: f64| 10.0 / (1.0 + 0.004 * heat);
    let rate = |heat: f64| (10.0 * current(heat) - heat) / 500.0;
    let slope = |heat: f64| (-0.004 * current(heat).powi(2) - 1.0) / 500.0;
    let heat = integrate(|_, heat, rate| slope(heat) * rate, [0.0, rate(0.0)], 50.0, 201, 20);
    let expected = Vec::from_iter(heat[1..].iter().copied().map(current));
    assert_close("i", &model.eval(10_000.0, 50.0, &[])["i"][1..], &expected, 1.2e-4);
    assert!(horizon(&model) > 3000.0 && summary(&model).contains("for all t:"));
}

#[test]
fn growth_from_a_tiny_seed_is_followed_until_it_levels_off() {
    let model = system(&["y' = 0.5*y*(1 - y/1000)"], "y = 1e-9", "y");
    let exact = times(1.0, 201).into_iter().map(|t| 1000.0 / (1.0 + (1e12 - 1.0) * (-0.5 * t).exp()));
    assert_close("y", &model.eval(200.0, 1.0, &[])["y"], &Vec::from_iter(exact), 1e-4);
    assert!((70.0..120.0).contains(&horizon(&model)));
}

#[test]
fn the_error_of_a_fit_for_all_time_counts_what_comes_after_the_horizon() {
    let model =
        system(&["32*n' = n*(1 - n)", "0.09*y' + y = 1 + n"], "n = 3e-5", "n").with("solver.horizon = 500");
    let rows = model.eval(4000.0, 2.0, &[]);
    let exact = rows["t"].iter().map(|t| 1.0 / (1.0 + (1.0 / 3e-5 - 1.0) * (-t / 32.0).exp()));
    assert_close("n", &rows["n"], &Vec::from_iter(exact), 1.1 * model.stated_error(&[]));
    assert!(summary(&model).contains("for all t:"));
}

#[test]
fn an_epidemic_runs_its_course_and_ends_where_the_final_size_relation_says() {
    let equations = ["S' = -0.3*S*I/1e6", "I' = 0.3*S*I/1e6 - 0.1*I", "R' = 0.1*I"];
    let model = system(&equations, "S = 999999, I = 1", "S");
    let spared = (0..100).fold(0.0, |spared: f64, _| 999_999.0 * (3.0 * (spared / 1e6 - 1.0)).exp());
    assert_close("S", &model.eval(1e5, 1e5, &[])["S"], &[999_999.0, spared], 1e-4);
    assert!((150.0..400.0).contains(&horizon(&model)));
}

#[test]
fn a_relaxation_oscillator_gets_several_cycles() {
    let model = system(&["y'' - 1000*(1 - y^2)*y' + y = 0"], "y = 2", "y");
    // The period is (3 - 2 ln 2) mu + 7.014 mu^(-1/3), and between jumps t = mu (ln(y/2) + 2 - y^2/2).
    let (half, creep) = (1614.4 / 2.0, 1000.0 * (0.9f64.ln() + 2.0 - 1.62));
    let moments = Vec::from_iter((0..8).map(|k| f64::from(k) * half + creep));
    let expected = [1.8, -1.8].repeat(4);
    assert_close("y", &model.compile(Language::C, &[]).at("y", &moments), &expected, 3e-4);
    assert!(horizon(&model) > 8.0 * half && summary(&model).contains("of period 1614"));
}

#[test]
fn predators_and_prey_get_several_cycles() {
    let model = system(&["x' = 1.1*x - 0.4*x*y", "y' = 0.1*x*y - 0.4*y"], "x = 10, y = 5", "x");
    // The logarithm of the prey obeys one equation of the second order.
    let force = |_, log: f64, rate: f64| (rate - 1.1) * (0.1 * log.exp() - 0.4);
    let truth = integrate(force, [10f64.ln(), -0.9], 0.25, 201, 50);
    assert_close(
        "x",
        &model.eval(50.0, 0.25, &[])["x"],
        &Vec::from_iter(truth.into_iter().map(f64::exp)),
        1e-4,
    );
    assert!((50.0..120.0).contains(&horizon(&model)));
}

#[test]
fn a_gain_that_fades_under_a_periodic_drive_is_followed_to_its_end() {
    let model =
        system(&["y' + y = g*f", "g' = -0.02*g*(g - 0.5)"], "g = 1", "y").with("excitation.f = 'sin(3*t)'");
    let gain = |t: f64| 0.5 / (1.0 - 0.5 * (-0.01 * t).exp());
    // The equation is of the first order, so the oracle integrates the integral of y, and y is its slope.
    let area = integrate(|t, _, y| gain(t) * (3.0 * t).sin() - y, [0.0; 2], 0.002, 750_002, 1);
    let truth = Vec::from_iter((1..=300).map(|k| (area[2500 * k + 1] - area[2500 * k - 1]) / 0.004));
    assert_close("y", &model.eval(1500.0, 5.0, &[])["y"][1..], &truth, 1.5e-4);
    assert!(horizon(&model) > 600.0);
}

#[test]
fn a_timer_that_switches_late_is_waited_for() {
    let model = system(&["z' = 1e-5", "y' + y = 1 + step(z - 0.5)"], "", "y");
    assert_close("y", &model.eval(50_001.0, 50_001.0, &[])["y"], &[0.0, 2.0 - (-1f64).exp()], 1e-4);
}

fn is_not_called_settled(model: Model) {
    let summary = summary(&model);
    assert!(summary.contains(" only: ") && !summary.contains("  settled"), "{summary}");
}

cases! { is_not_called_settled;
    a_battery_over_a_horizon_that_shows_no_drift: battery().with("solver.horizon = 0.1"),
    a_drift_of_a_billionth_under_a_periodic_drive:
        system(&["0.01*v' + v = sqrt(soc) + sin(100*t)", "soc' = -1e-9"], "soc = 1", "v").with("solver.method = 'fitted'"),
}

#[test]
fn a_slow_term_that_the_tolerance_drops_is_not_forgotten() {
    let model = system(&["y' + y = 1 + z", "1e7*z' + z = 1"], "", "y");
    let summary = summary(&model.with("solver = { horizon = 20, method = 'direct' }"));
    assert!(summary.contains("still changing") || summary.contains(" only: "), "{summary}");
}

#[test]
fn a_hidden_angle_that_acts_on_nothing_may_go_on_turning() {
    let model = system(&["w' = 4 - w^2", "angle' = w"], "", "w");
    assert!(summary(&model).contains("for all t:"));
    assert_close("w", &model.eval(1e6, 1e6, &[])["w"], &[0.0, 2.0], 1e-4);
}

fn keeps_the_horizon_of_its_poles((system, rest, expected): (&str, &str, f64)) {
    assert_eq!(horizon(&equation(system, rest)), expected);
}

cases! { keeps_the_horizon_of_its_poles;
    a_driven_oscillator: ("y'' + y' + 10*y + 20*y^3 = sin(3*pi*t)", "", 24.0),
    a_pendulum: ("y'' + sin(y) = 0", "initial.y = 0.1", 130.0),
    growth_without_bound: ("y' = y + 0.25*tanh(y)", "initial.y = 1\n[solver]\ntolerance = 1e-4", 4.0),
}

#[test]
fn a_large_error_is_not_called_valid_for_all_time() {
    let model =
        |size| equation(&format!("y'' + y' + 10*y + 20*y^3 = {size}*sin(2*t)"), "[solver]\norder = 1");
    assert!(summary(&model(0.1)).contains("for all t:"));
    let summary = summary(&model(1.5));
    assert!(summary.contains("only to within") && !summary.contains("for all t"), "{summary}");
}

#[test]
fn a_transient_that_alternates_is_no_subharmonic() {
    let bubble =
        "998*(R*R'' + 1.5*R'^2) = 127995*(5e-6/R)^4.2 - 98995 - 30e3*sin(2*pi*200e3*t) - 0.145/R - 4e-3*R'/R";
    let summary = summary(&system(&[bubble], "R = 5e-6", "R").with("solver.method = 'fitted'"));
    assert!(summary.contains("a period of 5e-6") && !summary.contains("subharmonic"), "{summary}");
}
