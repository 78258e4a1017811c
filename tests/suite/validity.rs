//! What the summary says about a result is true, and its advice helps.

use crate::{equation, sine_1};
use volpr_tests::{Language, assert_close, reference};

#[test]
fn a_higher_order_is_advised_only_where_it_helps() {
    let advice = |name| reference(name).0.generate(&[]).stderr;
    for name in ["paper/sine-4", "paper/irregular-2"] {
        let text = advice(name);
        assert!(text.lines().any(|line| line.starts_with("warning")) && !text.contains("diverges"), "{text}");
    }
    for name in ["paper/sine-3", "paper/irregular-3"] {
        assert!(advice(name).contains("diverges"));
    }
}

#[test]
fn tolerance_takes_the_lowest_order_and_prunes() {
    // On sine 4, order 5 errs by 1.8e-2 and order 9 by 1.7e-3.
    let (model, expected) = reference("paper/sine-4");
    let model = model.without("solver", "order").with("solver.method = 'direct'");
    let summary = model.check(&["--tolerance", "2e-3"]);
    let order = summary["order"].as_u64().unwrap();
    assert!((6..=9).contains(&order));
    assert!(model.stated_error(&["--order", &(order - 1).to_string()]) > 2e-3);
    assert!(summary["terms"].as_u64() < model.check(&["--order", &order.to_string()])["terms"].as_u64());
    for language in Language::BOTH {
        let actual = model.compile(language, &["--tolerance", "2e-3"]).at("y", &expected["t"]);
        assert_close("y", &actual, &expected["y.ode"], 2e-3);
    }
}

#[test]
fn tolerance_reaches_high_orders_of_many_tones() {
    let (model, expected) = reference("paper/irregular-1");
    let model = model.without("solver", "order").with("solver = { method = 'direct', tolerance = 2e-4 }");
    assert_close("y", &model.eval_like(&expected, &[])["y"], &expected["y.ode"], 2e-4);
}

#[test]
fn a_missed_tolerance_gives_the_best_error() {
    let model = reference("paper/sine-3").0.without("solver", "order");
    model.generate(&["--tolerance", "1e-3", "--method", "direct"]).refusal(&["tolerance", "best"]);
}

#[test]
fn rounding_is_blamed_for_a_tiny_error_only() {
    let model = equation("y'' + y' + 10*y + 20*y^3 = 0.1*sin(2*t)", "");
    model.generate(&["--tolerance", "1e-15", "--method", "direct"]).refusal(&["the limit of rounding"]);
    // The whole edge lies between two times of `f32`.
    let edge = "system.equation = [\"x' = 1\", \"1e-7*y' + y = step(x - 30)\"]\nsolver.horizon = 100";
    let flags = ["--method", "fitted", "--precision", "f32"];
    let message =
        volpr_tests::Model::new(edge).generate(&flags).refusal(&["cannot follow the response at t = 30"]);
    assert!(!message.contains("limit of rounding"), "{message}");
}

#[test]
fn the_error_of_single_precision_is_measured_in_single_precision() {
    assert!(sine_1().stated_error(&["--order", "9"]) < 1e-9);
    let single = sine_1().with("output.precision = 'f32'").stated_error(&["--order", "9"]);
    assert!((3e-8..1e-4).contains(&single), "{single:e}");
}

#[test]
fn a_very_stiff_system_is_solved_and_verified() {
    let model = equation("y'' + 1e8*y' + y = 1", "");
    assert_close("y", &model.eval(1e8, 1e8, &[])["y"], &[0.0, 1.0 - (-1f64).exp()], 1e-9);
    assert!(model.stated_error(&[]) < 1e-7);
}

#[test]
fn a_third_order_equation_and_a_full_mass_matrix() {
    let model = equation("y''' + 3*y'' + 3*y' + y = 1", "");
    let actual = model.eval(10.0, 0.1, &[]);
    let exact = |t: &f64| 1.0 - (-t).exp() * (1.0 + t + t * t / 2.0);
    assert_close("y", &actual["y"], &Vec::from_iter(actual["t"].iter().map(exact)), 1e-10);

    // The sum turns at 1 rad/s, and the difference at sqrt(3).
    let keys =
        "system = { equation = [\"2*a'' + b'' + 3*a = 0\", \"a'' + 2*b'' + 3*b = 0\"], initial.a = 2 }";
    let actual = model.with(keys).eval(10.0, 0.1, &[]);
    let exact = |t: &f64| t.cos() - (3f64.sqrt() * t).cos();
    assert_close("b", &actual["b"], &Vec::from_iter(actual["t"].iter().map(exact)), 1e-10);
}

#[test]
fn growth_limits_the_span_of_validity() {
    for model in
        [reference("hard/undamped-resonance").0, equation("y' - 0.1*y = 1", "[solver]\nhorizon = 20")]
    {
        let result = model.generate(&[]);
        assert!(result.stderr.contains("up to t = 20 only"), "{}", result.stderr);
        assert!(result.stdout.lines().take(30).any(|line| line.contains("up to t = 20 only")));
    }
}

#[test]
fn a_solution_that_blows_up_is_reported_with_its_time() {
    // y = tan t
    let result = equation("y' = 1 + y^2", "[solver]\nhorizon = 5").generate(&[]);
    assert!(result.stderr.contains("blows up") && result.stderr.contains("1.57"), "{}", result.stderr);
}

#[test]
fn work_past_a_limit_is_refused_by_name() {
    let tones: Vec<String> =
        (2..302).map(|k| format!("0.001*sin({}*t)", f64::from(k).cbrt() + 0.1)).collect();
    let model = sine_1().with(&format!("excitation.f = '{}'", tones.join(" + ")));
    model.generate(&["--order", "9"]).refusal(&["limit"]);
}

/// `eval` runs the arithmetic of the generated code, so the two precisions differ by its rounding.
fn rounds_well((system, rest): (&str, &str)) {
    let model = equation(system, rest);
    let [double, single] = ["f64", "f32"].map(|precision| model.eval(8.0, 0.02, &["--precision", precision]));
    volpr_tests::assert_close("f32", &single["y"], &double["y"], 2e-5);
}

volpr_tests::cases! { rounds_well;
    powers_beside_poles_too_far_apart_to_merge: ("y'' + 2.3094*y' + y + 0.3*y^2 + y^3 = 0.1*t^2*exp(-0.5947*t)", "[solver]\norder = 6"),
    powers_beside_a_pole_that_hardly_decays: ("y'' + 0.2*y' + 1e-6*y + 0.3*y^2 = 0.003*exp(-4.5e-6*t)", "[solver]\norder = 5\nhorizon = 8"),
    growth_past_the_range_of_f32: ("y'' + 3*y' + 10*y + 5*y^2 = 1e-14*exp(4*t)", "[solver]\nhorizon = 8"),
}
