//! Biased systems: the rest that is found, the series about it, and what is done for a model that does not ask.

use crate::probing::table;
use crate::{equation, times};
use num_complex::Complex64 as Complex;
use volpr_tests::oracle::{integrate, straight_lines};
use volpr_tests::{Language, Model, assert_close, cases, peak};

/// A hardening spring under a weight, which rests at y = 2 with a stiffness of 13.
const SPRING: &str = "y'' + 2*y' + y + y^3 = 10 + f";

fn spring(load: &str) -> Model {
    equation(SPRING, &format!("equilibrium = true\n[excitation]\nf = {load}"))
}

fn spring_under(load: impl Fn(f64) -> f64, start: f64) -> Vec<f64> {
    integrate(|t, y, v| 10.0 + load(t) - 2.0 * v - y - y.powi(3), [start, 0.0], 0.05, 401, 50)
}

fn from(rest: f64, values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value - rest).collect()
}

fn summary(model: &Model) -> String {
    model.command("check", &[]).success()
}

fn starts_at_its_rest_and_states_the_error_about_that(method: &str) {
    let model = spring("'0.5*sin(2*t)'")
        .with(&format!("solver = {{ method = '{method}', tolerance = 1e-4, horizon = 20 }}"));
    let truth = from(2.0, &spring_under(|t| 0.5 * (2.0 * t).sin(), 2.0));
    for language in Language::BOTH {
        assert_close("y", &from(2.0, &model.compile(language, &[]).at("y", &times(0.05, 401))), &truth, 1e-4);
    }
    assert!(summary(&model).contains("equilibrium y = 2 is stable"));
}

cases! { starts_at_its_rest_and_states_the_error_about_that;
    by_the_series: "direct",
    by_laguerre_kernels: "laguerre",
    by_a_fit: "fitted",
}

#[test]
fn the_peak_is_the_distance_from_the_rest() {
    let model = spring("'0.5*sin(2*t)'").with("solver.order = 1");
    let (truth, rows) = (spring_under(|t| 0.5 * (2.0 * t).sin(), 2.0), model.eval(20.0, 0.05, &[]));
    let error = volpr_tests::relative_error(&rows["y"], &truth, peak(&from(2.0, &truth)));
    assert!((model.stated_error(&[]) / error - 1.0).abs() < 0.05, "{error:e}");
}

#[test]
fn the_orders_are_those_of_the_equation_in_the_distance() {
    let biased =
        equation("y'' + 2*y' + y + y^3 = f", "equilibrium = true\n[excitation]\nf = '10 + sin(2*t)'");
    let shifted = equation("y'' + 2*y' + 13*y + 6*y^2 + y^3 = sin(2*t)", "");
    let [biased, shifted] = [biased, shifted].map(|model| model.eval(10.0, 0.1, &["--orders"]));
    for order in ["y.1", "y.2", "y.3"] {
        assert_close(order, &biased[order], &shifted[order], 1e-10);
    }
    assert_close("y", &from(2.0, &biased["y"]), &shifted["y"], 1e-10);
}

#[test]
fn an_initial_value_is_kept_even_if_it_is_zero() {
    let model = spring("0").with("system.initial.y = 0\nsolver.tolerance = 1e-5");
    assert_close("y", &model.eval(20.0, 0.05, &[])["y"], &spring_under(|_| 0.0, 0.0), 1e-5);
}

#[test]
fn frequency_responses_are_taken_about_the_rest() {
    let linear = |w: f64| Complex::new(13.0 - w * w, 2.0 * w).inv();
    let model = equation("y'' + 2*y' + y + y^3 = f", "equilibrium = true\n[excitation]\nf = '10 + sin(t)'");
    for (at, exact) in [("1.5", linear(1.5)), ("1,2", -6.0 * linear(1.0) * linear(2.0) * linear(3.0))] {
        let row = table(&model, "frf", &format!("--at {at}"));
        assert_close(at, &[row["re"][0], row["im"][0]], &[exact.re, exact.im], 1e-10);
    }
}

#[test]
fn a_predictor_works_about_the_rest() {
    let model = spring("{ live = true, peak = 0.3 }").with("output.sample_rate = 20");
    let samples = Vec::from_iter(times(0.05, 402).into_iter().map(|t| 0.3 * (1.3 * t).sin()));
    let truth = from(2.0, &spring_under(|t| straight_lines(&samples, 20.0, t), 2.0));
    assert_close("y", &from(2.0, &model.compile(Language::C, &[]).predict(&samples[..401])), &truth, 1e-3);
}

#[test]
fn a_run_time_parameter_may_stay_open_unless_it_moves_the_rest() {
    let model = spring("'amp*sin(2*t)'").with("runtime.amp = [0, 0.5]\nsolver.tolerance = 1e-4");
    let mut program = model.compile(Language::C, &[]);
    program.set("amp", 0.45);
    let truth = from(2.0, &spring_under(|t| 0.45 * (2.0 * t).sin(), 2.0));
    assert_close("y", &from(2.0, &program.at("y", &times(0.05, 401))), &truth, 1.2e-4);
    let model = spring("'weight + sin(2*t)'").with("runtime.weight = [0, 1]");
    model.generate(&[]).refusal(&["`weight`", "moves the equilibrium"]);
}

fn resonator(volts: f64) -> Model {
    let system = "1e-9*x'' + 5e-8*x' + 10*x = 1.7708e-19*v^2/(2e-6 - x)^2";
    equation(system, &format!("equilibrium = true\n[excitation]\nv = '{volts} + 0.005*sin(98e3*t)'"))
}

#[test]
fn a_biased_resonator_takes_few_terms_and_holds_for_all_time() {
    let model = resonator(4.0).with("solver = { tolerance = 1e-4, method = 'direct' }");
    let text = summary(&model);
    let terms: usize = text.split(" terms").next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    assert!(terms <= 100 && text.contains("for all t:"), "{text}");
    let pull = |v: f64, x: f64| 1.7708e-19 * v * v / (2e-6 - x).powi(2);
    let rest = (0..100).fold(0.0, |x, _| pull(4.0, x) / 10.0);
    let force =
        |t: f64, x: f64, v: f64| 1e9 * (pull(4.0 + 0.005 * (98e3 * t).sin(), x) - 10.0 * x) - 50.0 * v;
    let truth = from(rest, &integrate(force, [rest, 0.0], 2e-3, 401, 10_000));
    assert_close("x", &from(rest, &model.eval(0.8, 2e-3, &[])["x"]), &truth, 1e-4);
}

fn is_found((system, key, stated): (&str, &str, &str)) {
    let model = Model::new(format!("[system]\nequation = {system}\n{key}\n[solver]\nhorizon = 1e-3"));
    let text = summary(&model);
    assert!(text.contains(stated), "{text}");
}

cases! { is_found;
    far_up_an_exponential: (
        r#""1e-9*v' + 1e-15*(exp(v/0.025) - 1) = 1e-3""#, "equilibrium = true", "v = 0.6907755 is stable"
    ),
    where_the_origin_has_no_slope: (r#""T' = 1.6e13 - T^4""#, "equilibrium = true", "T = 2000 is stable"),
    where_the_origin_has_no_value: (r#""R' = 3e-9/R - 1""#, "equilibrium = { R = 1e-6 }", "R = 3e-9 is stable"),
    under_a_root: (r#""h' = 3 - sqrt(h)""#, "equilibrium = true", "h = 9 is stable"),
    in_units_far_apart: (
        r#"["1e-12*p' = 1e18*q - p", "q' = 4e-18 - 1e18*q^2"]"#, "equilibrium = true", "p = 2, q = 2e-18 is stable"
    ),
    where_the_motion_leads_and_not_nearest: (
        r#""y' = -(y + 0.2)*(y + 0.1)*(y - 1)""#, "equilibrium = true", "y = 1 is stable"
    ),
    by_a_guess_among_several: (r#""y'' + y' - y + y^3 = 0""#, "equilibrium = { y = -0.8 }", "y = -1 is stable"),
    upside_down: (r#""a'' + a' + sin(a) = 0.5""#, "equilibrium = { a = 2.5 }", "a = 2.617994 is unstable"),
    without_damping: (r#""a'' + sin(a) = 0.5""#, "equilibrium = true", "a = 0.5235988 is neutrally stable"),
}

fn is_refused((model, phrase): (Model, &str)) {
    model.generate(&[]).refusal(&[phrase]);
}

cases! { is_refused;
    a_system_with_no_rest: (equation("y' = 1 + y^2", "equilibrium = true"), "no equilibrium"),
    a_pendulum_that_spins: (equation("a'' + a' + sin(a) = 1.5", "equilibrium = true"), "no equilibrium"),
    a_resonator_past_pull_in: (resonator(9.0), "no equilibrium"),
    a_guess_between_two: (equation("y'' + y' - y + y^3 = 0", "equilibrium = { y = 0.5 }"), "between several"),
    a_guess_of_no_unknown: (equation(SPRING, "equilibrium = { z = 1 }\n[excitation]\nf = 0"), "`z` is not an unknown"),
    a_key_of_the_wrong_type: (equation("y' + y = 1", "equilibrium = 3"), "true, or a guess"),
}

#[test]
fn a_tolerance_moves_the_series_to_the_rest_but_not_the_start() {
    let model = spring("'0.5*sin(2*t)'").without("system", "equilibrium");
    let model = model.with("system.initial.y = 1.8\nsolver = { tolerance = 1e-5, method = 'direct' }");
    assert_close("y", &model.eval(20.0, 0.05, &[])["y"], &spring_under(|t| 0.5 * (2.0 * t).sin(), 1.8), 1e-5);
    assert!(summary(&model).contains("about the equilibrium y = 2"));
}

#[test]
fn an_equation_with_no_series_at_zero_gets_the_one_at_its_rest() {
    let tank = equation("h'' + 3*h' + sqrt(h) = 2 + 0.1*sin(t)", "initial.h = 4.1");
    let truth = integrate(|t, h, v| 2.0 + 0.1 * t.sin() - 3.0 * v - h.sqrt(), [4.1, 0.0], 0.1, 201, 20);
    assert_close("h", &tank.eval(20.0, 0.1, &["--orders"])["h"], &truth, 1e-7);
}

#[test]
fn a_nearer_rest_that_has_no_series_is_passed_over() {
    // Bernoulli's equation, which is linear in k^0.67.
    let growth = equation("k' = 0.25*k^0.33 - 0.08*k", "initial.k = 1\n[solver]\norder = 12");
    let exact = |t: f64| (3.125 - 2.125 * (-0.08 * 0.67 * t).exp()).powf(1.0 / 0.67);
    let truth = Vec::from_iter((0..=100).map(|t| exact(f64::from(t))));
    assert_close("k", &growth.eval(100.0, 1.0, &[])["k"], &truth, 1e-3);
}

#[test]
fn the_key_is_advised_where_it_mends_the_error_and_nowhere_else() {
    let advice = |load: &str| spring(load).without("system", "equilibrium").generate(&[]).stderr;
    assert!(advice("'0.5*sin(2*t)'").contains("`equilibrium = true`"));
    let hopeless = advice("'60*sin(2*t)'");
    assert!(hopeless.contains("diverges") && !hopeless.contains("equilibrium"), "{hopeless}");
}

fn a_defined_signal_has_its_own_rest(keys: &str) {
    let system =
        format!("system.equation = [\"{SPRING}\", \"energy = y^4/4\"]\nexcitation.f = '0.5*sin(2*t)'");
    let model = Model::new(system)
        .with("output.signals = 'energy'\nsolver = { tolerance = 1e-6, method = 'direct' }");
    let truth = Vec::from_iter(spring_under(|t| 0.5 * (2.0 * t).sin(), 2.0).iter().map(|y| y.powi(4) / 4.0));
    assert_close("energy", &model.with(keys).eval(20.0, 0.05, &[])["energy"], &truth, 1e-6);
}

cases! { a_defined_signal_has_its_own_rest;
    with_the_key: "system.equilibrium = true",
    without_the_key: "system.initial.y = 2",
}
