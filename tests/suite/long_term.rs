//! What is claimed of the time past the horizon, where the terms that were kept do not tell all.

use crate::equation;
use volpr_tests::{Model, assert_close, cases, peak, relative_error};

fn is_not_claimed_for_all_time((system, rest): (&str, &str)) {
    let summary =
        Model::new(format!("[system]\nequation = {system}\n{rest}")).command("check", &[]).success();
    assert!(summary.contains("  valid ") && !summary.contains("for all t:"), "{summary}");
}

cases! { is_not_claimed_for_all_time;
    a_ramp_too_small_to_keep: (r#""y' + y = 1 + 1e-6*t""#, "[solver]\ntolerance = 1e-3"),
    an_undamped_series_with_no_secular_term_yet: (r#""y'' + y + y^3 = 0""#, "initial.y = 0.1\n[solver]\norder = 1"),
    a_slow_passage_before_a_blow_up: (r#""y' + y = 0.3679*exp(y)""#, "[solver]\norder = 20"),
    parametric_resonance_in_a_hidden_state: (
        r#"["z'' + 0.4*z' + 4*z + a^2 = 0.4*cos(2*t)", "a'' + 0.4*a' + a + 2*z*a = 0"]"#,
        "initial.a = 1e-9\n[output]\nsignals = 'z'"
    ),
    a_fit_beside_a_hidden_state_that_drifts: (
        r#"["y'' + y' + 10*(1 - d)*y = sin(2*t)", "d' = 1e-6*y'^2"]"#,
        "[solver]\nmethod = 'fitted'\ntolerance = 1e-3\n[output]\nsignals = 'y'"
    ),
    a_fit_of_tones_that_are_almost_harmonic: (
        r#""y'' + y' + 10*y + 20*y^2 = 0.15*sin(3*t) + 0.15*sin(6.0001*t)""#,
        "[solver]\nmethod = 'fitted'\ntolerance = 1e-2"
    ),
}

#[test]
fn a_fit_does_not_settle_on_an_unstable_equilibrium() {
    let model = equation(
        "y' = 0.01*y*(y - 1)*(2 - y)",
        "initial.y = 1.000001\n[solver]\ntolerance = 1e-3\nhorizon = 20",
    );
    assert_close("y", &model.eval(1e4, 1e4, &[])["y"], &[1.0, 2.0], 1e-3);
}

#[test]
fn the_default_horizon_waits_for_repeated_poles() {
    // The step response of five equal lags falls short by e^-t times the first five terms of e^t.
    let horizon = equation("y''''' + 5*y'''' + 10*y''' + 10*y'' + 5*y' + y = 1", "").check(&[])["horizon"]
        .as_f64()
        .unwrap();
    assert!((-horizon).exp() * horizon.powi(4) / 24.0 < 1e-5);
}

#[test]
fn eval_holds_the_first_value_before_time_begins() {
    let rows = equation("y' + y = 1", "initial.y = 0.25").eval(0.0, 1.0, &["--from", "-2"]);
    assert_close("y", &rows["y"], &[0.25; 3], 1e-15);
}

#[test]
fn a_basis_that_errs_most_past_the_horizon_is_not_claimed_for_all_time() {
    let model = equation(
        "y'' + 2*y' + 13*y = sin(2*t)",
        "[solver]\norder = 1\nlaguerre = { rate = 3.6, degree = 32 }",
    );
    let exact = equation("y'' + 2*y' + 13*y = sin(2*t)", "").eval(20.0, 0.02, &[]);
    let later = relative_error(&model.eval(20.0, 0.02, &[])["y"], &exact["y"], peak(&exact["y"]));
    assert!(later > 1.5 * model.stated_error(&[]), "{later:e}");
    assert!(model.command("check", &[]).success().contains("still changing"));
}
