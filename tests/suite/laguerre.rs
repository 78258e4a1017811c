//! The paper's own route for an equation: its references, its identities, and the choice of a basis.

use crate::{equation, references::check_code, sine_1, times};
use std::f64::consts::{PI, TAU};
use volpr_tests::{Language, Model, assert_close, cases, peak, reference, relative_error};

const LAGUERRE: [&str; 2] = ["--method", "laguerre"];

fn check(name: &str) {
    let (model, expected) = reference(name);
    let actual = model.eval_like(&expected, &["--orders"]);
    for header in ["y", "y.1", "y.2", "y.3"] {
        let error = relative_error(&actual[header], &expected[header], peak(&expected["y"]));
        assert!(error <= 1e-10, "eval, {header}: {error:e}");
    }
    let model = model.with("output.sample_rate = 20");
    for language in Language::BOTH {
        check_code(&model, &expected, language, "f64", 1e-8);
        check_code(&model, &expected, language, "f32", 1e-4);
    }
}

cases! { check;
    basis_per_order: "laguerre/basis-per-order",
    irregular_1: "laguerre/irregular-1",
    near_the_rate: "laguerre/near-the-rate",
    on_the_rate: "laguerre/on-the-rate",
    sine_1_reference: "laguerre/sine-1",
    sine_3: "laguerre/sine-3",
    sine_5: "laguerre/sine-5",
}

fn figure(summary: &serde_json::Value, name: &str) -> f64 {
    summary[name].as_f64().unwrap_or_else(|| panic!("no `{name}` in {summary}"))
}

#[test]
fn the_response_converges_to_the_series_as_the_degree_grows() {
    let (mut model, series) = reference("paper/sine-5");
    let direct = model.eval_like(&series, &[]);
    let mut last = f64::INFINITY;
    for degree in [8, 16, 32, 64, 128] {
        model = model.with(&format!("solver.laguerre = {{ rate = 3, degree = {degree} }}"));
        let error = relative_error(&model.eval_like(&series, &[])["y"], &direct["y"], peak(&direct["y"]));
        assert!(error < 0.5 * last, "degree {degree}: {error:e} after {last:e}");
        last = error;
    }
    assert!(last < 1e-5, "{last:e}");
}

#[test]
fn the_summary_separates_the_error_of_the_basis_from_that_of_the_series() {
    let ((model, truncated), series) = (reference("laguerre/sine-3"), reference("paper/sine-3").1);
    let (summary, scale) = (model.check(&[]), peak(&series["y.ode"]));
    for (name, a, b) in [
        ("error", &truncated["y"], &series["y.ode"]),
        ("basis_error", &truncated["y"], &series["y"]),
        ("series_error", &series["y"], &series["y.ode"]),
    ] {
        let (stated, sampled) = (figure(&summary, name), relative_error(a, b, scale));
        assert!((stated / sampled - 1.0).abs() < 0.03, "{name} is {sampled:e}, not {stated:e}");
    }
}

#[test]
fn the_parts_obey_the_papers_identities() {
    let model = reference("laguerre/sine-3").0.with("output.parts = true");
    let all = model.eval(20.0, 0.05, &["--orders", "--parts"]);
    for whole in ["y", "y.1", "y.2", "y.3"] {
        let part = |part: &str, row: usize| all[&format!("{whole}.{part}")][row];
        let sums = (0..401).map(|row| part("natural", row) + part("cross", row) + part("forced", row));
        assert_close(whole, &Vec::from_iter(sums), &all[whole], 1e-12);
        assert!(part("natural", 0).abs() > 1e-3 && part("forced", 0).abs() > 1e-3);
    }
    assert!((all["y.1.natural"][0] + all["y.1.forced"][0]).abs() < 1e-14);
    assert!((all["y.2.natural"][0] + all["y.2.forced"][0] + all["y.2.cross"][0]).abs() < 1e-14);
    assert!(peak(&all["y.1.cross"]) == 0.0 && all["y.2.cross"][0].abs() > 1e-3);
    for language in Language::BOTH {
        let parts = model.compile(language, &[]).parts("y", &all["t"]);
        for (part, values) in ["y.natural", "y.cross", "y.forced"].iter().zip(parts) {
            assert_close(part, &values, &all[part], 1e-10);
        }
    }
}

#[test]
fn the_settled_third_order_has_the_first_and_third_harmonics_only() {
    // One period of sin(πt), long after the transient.
    let settled = reference("laguerre/sine-3").0.eval(102.0, 2.0 / 32.0, &["--orders", "--from", "100"]);
    for harmonic in 0..16 {
        let project = |shift: f64| -> f64 {
            let wave = |k: usize| (TAU * f64::from(harmonic) * k as f64 / 32.0 + shift).cos();
            (0..32).map(|k| settled["y.3"][k] * wave(k) / 16.0).sum()
        };
        let size = project(0.0).hypot(project(0.5 * PI));
        assert!(if [1, 3].contains(&harmonic) { size > 1e-4 } else { size < 1e-13 }, "{harmonic}: {size:e}");
    }
}

#[test]
fn a_settled_response_has_the_terms_and_the_cost_of_the_direct_one() {
    let model = reference("laguerre/sine-1").0;
    let lasting = |method: &str| {
        let terms = model.command("terms", &["--method", method]).success();
        let forced = terms.lines().filter(|row| row.contains(",forced,"));
        let cost = model.check(&["--method", method])["cost"]["y"]["settled_operations"].as_f64().unwrap();
        (Vec::from_iter(forced.map(|row| Vec::from_iter(row.split(',').take(11)).join(","))), cost)
    };
    assert_eq!(lasting("laguerre"), lasting("direct"));
    assert_eq!(lasting("laguerre").0.len(), 5);
}

#[test]
fn parts_that_have_no_usable_value_get_a_warning() {
    for (name, warns) in [("near-the-rate", true), ("on-the-rate", true), ("sine-1", false)] {
        let run = reference(&format!("laguerre/{name}")).0.command("eval", &["--parts"]);
        assert_eq!(run.stderr.contains("no usable value"), warns, "{name}: {}", run.stderr);
    }
}

fn check_chosen_basis(name: &str) {
    let (model, expected) = reference(name);
    let (actual, mut of_basis, mut of_series) = (model.eval_like(&expected, &LAGUERRE), 0f64, 1e-4f64);
    for signal in expected.signals() {
        let truth = &expected[&format!("{signal}.ode")];
        of_basis = of_basis.max(relative_error(&actual[signal], &expected[signal], peak(truth)));
        of_series = of_series.max(relative_error(&expected[signal], truth, peak(truth)));
    }
    assert!(of_basis <= of_series, "the basis leaves {of_basis:e}, and the series {of_series:e}");

    // The summary states the basis as a line of the model file.
    let summary = model.command("check", &LAGUERRE).success();
    let line = &summary[summary.find("laguerre = {").unwrap()..=summary.find('}').unwrap()];
    let again = model.with(&format!("solver.{line}")).eval_like(&expected, &[]);
    expected.signals().for_each(|signal| assert_close(line, &again[signal], &actual[signal], 1e-14));
}

cases! { check_chosen_basis;
    chosen_for_a_sine: "paper/sine-1",
    chosen_for_critical_damping: "hard/critical-damping",
    chosen_for_a_constant_load: "hard/first-order",
    chosen_for_a_pulse: "hard/pulse",
    chosen_for_a_ramp: "hard/ramp-and-hold",
    chosen_for_two_inputs: "hard/two-masses",
}

#[test]
fn a_degree_at_its_cap_is_reported() {
    let run = reference("hard/mems").0.command("check", &LAGUERRE);
    assert!(
        run.stderr.starts_with("warning: the basis leaves") && run.stderr.contains("cap of 131 for order 3")
    );
}

#[test]
fn a_tolerance_chooses_the_order_and_the_basis() {
    let (model, expected) = reference("paper/sine-2");
    let model = model.without("solver", "order").with("solver.method = 'laguerre'\nsolver.tolerance = 2e-3");
    assert_close("y", &model.eval_like(&expected, &[])["y"], &expected["y.ode"], 2e-3);
    let summary = model.check(&[]);
    assert!(summary["method"] == "laguerre" && summary["order"] == 4, "{summary}");
    let model = model.with("solver.laguerre = { rate = 2, degree = 24 }");
    model.generate(&[]).refusal(&["cannot be met", "raise `laguerre.degree`"]);
}

/// At a high degree, any model that `direct` solves from rest gives the same response here.
fn check_against_direct((system, excitation): (&str, &str)) {
    let rest = format!("[excitation]\n{excitation}\n[solver]\nhorizon = 8\norder = 2");
    let direct = equation(system, &rest).eval(8.0, 0.02, &[]);
    let model = equation(system, &(rest + "\nlaguerre = { rate = 3, degree = 120 }"));
    assert_close("f64", &model.eval(8.0, 0.02, &[])["y"], &direct["y"], 2e-5);
    assert_close("f32", &model.eval(8.0, 0.02, &["--precision", "f32"])["y"], &direct["y"], 1e-4);
}

const OSCILLATOR: &str = "y'' + 3*y' + 10*y + 5*y^2 + y*y' = f";

cases! { check_against_direct;
    a_brief_steep_ramp: (OSCILLATOR, "f = '1e4*t*(1 - step(t - 0.01))'"),
    a_power_beside_a_pole_on_the_rate: (OSCILLATOR, "f = '20*t^3*exp(-3*t) + 0.1*t*sin(t)'"),
    a_growing_input: (OSCILLATOR, "f = '1e-14*exp(4*t)'"),
    a_late_start: (OSCILLATOR, "f = 'step(t - 2)*exp(-t)*cos(5*t)'"),
    a_staircase: (OSCILLATOR, "f = 'step(t - 0.1) - step(t - 0.2) + step(t - 0.4) + step(t - 0.5) - step(t - 0.9) + step(t - 1) - step(t - 1.1) + sin(4*t)*step(t - 1.3) - step(t - 5)'"),
    loads_and_inputs_in_one_sum: ("y'' + 3*y' + 10*y + 5*y^2 = 2*f - g + 0.5 + cos(t)", "f = 'sin(2*t)'\ng = 'exp(-t)'"),
    an_input_that_multiplies_an_unknown: ("y'' + 3*y' + (10 + g)*y = f", "f = 'sin(2*t)'\ng = '0.2*sin(t)'"),
}

#[test]
fn run_time_parameters_give_what_fixed_ones_do() {
    let model = reference("laguerre/sine-5").0.with(
        "excitation.f = 'amp*sin(t + phase) + 0.3*step(t - 2)*exp(4 - 2*t)'\n\
         runtime = { amp = [0, 1], phase = [0, 3], k3 = [0, 30] }",
    );
    let fixed = model.eval(20.0, 0.05, &["--set", "amp=0.7", "--set", "phase=2", "--set", "k3=11"]);
    for language in Language::BOTH {
        let mut program = model.compile(language, &[]);
        [("amp", 0.7), ("phase", 2.0), ("k3", 11.0)]
            .iter()
            .for_each(|(name, value)| program.set(name, *value));
        assert_close("y", &program.at("y", &times(0.05, 401)), &fixed["y"], 1e-10);
    }
}

#[test]
fn what_the_basis_cannot_express_is_refused() {
    let refused =
        |model: Model, cause: &str| model.generate(&LAGUERRE).refusal(&[cause, "method = \"direct\""]);
    refused(reference("hard/released").0, "initial conditions");
    refused(reference("hard/undamped-resonance").0, "does not decay");
    refused(reference("hard/free-mass").0, "does not decay");
    refused(equation("y'' - y' + y = sin(t)", ""), "does not decay");
    refused(reference("hard/electrostatic").0, "order 2 contains impulses");
    refused(equation("y'' + y' + y + y''^3 = sin(t)", ""), "order 3 contains impulses");
    refused(sine_1().with("output.signals = ['y', \"y''\"]"), "`y''` follows the input");
    let listed = sine_1().with("solver.laguerre = { rate = [1, 2], degree = 4 }");
    listed.generate(&[]).refusal(&["order 3 has no basis"]);
    sine_1().with("solver.laguerre = { rate = 2, degree = 400 }").generate(&[]).refusal(&["limit", "degree"]);
    sine_1().with("solver.laguerre = { rate = -2 }").generate(&[]).refusal(&["above zero"]);
}
