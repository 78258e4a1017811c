//! Forms that are fitted to the integrated equation, and the choice between them and a series.

use crate::{equation, paper_load, sine_1, times};
use std::f64::consts::PI;
use volpr_tests::oracle::{duffing, integrate};
use volpr_tests::{Language, assert_close, cases, reference};

fn beyond((name, tolerance): (&str, f64)) {
    let (model, expected) = reference(&format!("beyond/{name}"));
    assert_eq!(model.check(&[])["method"], "fitted");
    for language in Language::BOTH {
        let program = model.compile(language, &[]);
        assert_close("y", &program.at("y", &expected["t"]), &expected["y.ode"], tolerance);
        assert_close("y_fill", &program.fill("y", 0.0, expected.step(), 401), &expected["y.ode"], tolerance);
    }
}

cases! { beyond;
    drag: ("drag", 1e-4),
    irregular: ("irregular", 1e-5),
    overdriven: ("overdriven", 1e-5),
    resonance: ("resonance", 1e-6),
}

/// Every load of the paper repeats after 20 or after 2π, so t = 10,000 is like a time that RK4 reaches.
fn paper(name: &str) {
    let (model, expected) = reference(&format!("paper/{name}"));
    let load = paper_load(&model);
    let model = model.without("solver", "order").with("solver.tolerance = 1e-6");
    let program = model.compile(Language::C, &[]);
    assert_close("early", &program.at("y", &expected["t"]), &expected["y.ode"], 1e-6);

    let period = if name.starts_with("sine") { 20.0 } else { 2.0 * PI };
    let truth = integrate(|t, y, v| duffing(load(t), y, v), [0.0; 2], period / 100.0, 2001, 80);
    let late = program.fill("y", (10_000.0 / period).ceil() * period, period / 100.0, 101);
    assert_close("late", &[&truth[..1900], &late].concat(), &truth, 1e-6);
}

cases! { paper;
    paper_sine_1: "sine-1",
    paper_sine_2: "sine-2",
    paper_sine_3: "sine-3",
    paper_sine_4: "sine-4",
    paper_sine_5: "sine-5",
    paper_irregular_1: "irregular-1",
    paper_irregular_2: "irregular-2",
    paper_irregular_3: "irregular-3",
}

#[test]
fn the_resonant_case_is_short_and_says_what_it_was_fitted_to() {
    let model = reference("beyond/resonance").0;
    assert!(model.check(&[])["terms"].as_u64().unwrap() <= 50);
    assert!(model.generate(&[]).success().contains("to one solution, from these initial conditions"));
}

#[test]
fn a_fit_runs_in_single_precision_and_in_ticks() {
    let (model, expected) = reference("beyond/overdriven");
    let model =
        model.with(&format!("output = {{ precision = 'f32', sample_rate = {} }}", 1.0 / expected.step()));
    for language in Language::BOTH {
        assert_close(
            "ticks",
            &model.compile(language, &[]).fill_ticks("y", 0, 401),
            &expected["y.ode"],
            1e-5,
        );
    }
}

#[test]
fn a_subharmonic_is_found_and_holds_far_past_the_horizon() {
    let model = equation(
        "y'' + 0.3*y' - y + y^3 = 0.28*cos(1.2*t)",
        "initial.y = 1\n[solver]\ntolerance = 1e-5\nhorizon = 50",
    );
    assert!(model.command("check", &[]).success().contains("subharmonic of 2 periods"));
    let truth =
        integrate(|t, y, v| 0.28 * (1.2 * t).cos() - 0.3 * v + y - y * y * y, [1.0, 0.0], 0.5, 2001, 200);
    assert_close("y", &model.eval(1000.0, 0.5, &[])["y"], &truth, 1e-5);
}

#[test]
fn unrelated_tones_hold_far_past_where_they_were_fitted() {
    let model = sine_1()
        .without("solver", "order")
        .with("excitation.f = 'sin(pi*t) + 0.7*cos(sqrt(2)*t)'\nsolver.tolerance = 1e-4");
    let load = |t: f64| (PI * t).sin() + 0.7 * (2f64.sqrt() * t).cos();
    let truth = integrate(|t, y, v| duffing(load(t), y, v), [0.0; 2], 2.0, 10_001, 200);
    assert_close("y", &model.eval(20_000.0, 2.0, &[])["y"], &truth, 1e-4);
}

#[test]
fn dry_friction_stops_where_the_textbook_says() {
    // Each half cycle loses 0.15, from 1 down to 0.1 and then, on the same side, to 0.05.
    let model = equation("y'' + 0.3*sign(y') + 4*y = 0", "initial.y = 1\n[solver]\ntolerance = 1e-6");
    let turns = [1.0, -0.85, 0.7, -0.55, 0.4, -0.25, 0.1, 0.05, 0.05, 0.05];
    let mut moments = times(PI / 2.0, 9);
    moments.push(1e6);
    assert_close("y", &model.compile(Language::Rust, &[]).at("y", &moments), &turns, 1e-6);
}

#[test]
fn a_limit_cycle_is_followed_and_its_drift_is_stated() {
    let model =
        equation("y'' - 2*(1 - y^2)*y' + y = 0", "initial.y = 0.1\n[solver]\ntolerance = 1e-6\nhorizon = 40");
    assert_eq!(model.check(&[])["valid_until"], 40.0);
    let truth = integrate(|_, y, v| 2.0 * (1.0 - y * y) * v - y, [0.1, 0.0], 0.1, 401, 200);
    assert_close("y", &model.eval(40.0, 0.1, &[])["y"], &truth, 1e-6);
}

#[test]
fn chaos_is_valid_over_a_short_horizon_only_and_refused_over_a_long_one() {
    let model = equation(
        "y'' + 0.3*y' - y + y^3 = 0.5*cos(1.2*t)",
        "initial.y = 1\n[solver]\ntolerance = 1e-5\nhorizon = 30",
    );
    let truth =
        integrate(|t, y, v| 0.5 * (1.2 * t).cos() - 0.3 * v + y - y * y * y, [1.0, 0.0], 0.1, 301, 200);
    for language in Language::BOTH {
        let program = model.compile(language, &[]);
        assert_close("y", &program.at("y", &times(0.1, 301)), &truth, 1e-5);
        assert!(
            [program.at("y", &[31.0]), program.fill("y", 31.0, 1.0, 40)].concat().iter().all(|y| y.is_nan())
        );
    }
    assert!(model.command("check", &[]).success().contains("up to t = 30 only"));
    model.with("solver.horizon = 2000").generate(&[]).refusal(&["chaotic", "horizon"]);
}

#[test]
fn orders_parts_and_run_time_parameters_need_a_series() {
    let model = || sine_1().without("solver", "order").with("solver.tolerance = 1e-6");
    assert_eq!(model().check(&["--method", "fitted"])["method"], "fitted");
    assert_eq!(model().check(&["--order", "5"])["method"], "direct");
    assert_eq!(model().with("output.parts = true").check(&[])["method"], "direct");
    assert_eq!(model().with("runtime.k3 = [10, 20]").check(&[])["method"], "direct");
    assert!(model().eval(1.0, 0.5, &["--orders"]).headers.contains(&"y.5".into()));
    model().command("eval", &["--parts", "--method", "fitted"]).refusal(&["no orders or parts"]);
}

#[test]
fn the_line_that_a_diverging_series_asks_for_mends_it() {
    let model = reference("paper/sine-3").0;
    assert!(model.generate(&[]).stderr.contains("`method = \"fitted\"`"));
    let mended = model.with("solver.method = 'fitted'");
    assert!(mended.stated_error(&[]) <= 1e-6 && !mended.generate(&[]).stderr.contains("warning"));
}

fn stick_slip((size, rate): (f64, f64)) {
    let model = equation(
        &format!("y'' + 0.2*y' + y + 0.3*sign(y') = {size}*sin({rate}*t)"),
        "[solver]\ntolerance = 1e-4\nhorizon = 100",
    );
    // Each small step takes away as much speed as friction can, and no more than there is.
    let (h, mut y, mut v, mut truth) = (1e-4, 0.0, 0.0, Vec::new());
    for k in 0..=1_000_000 {
        truth.extend((k % 1000 == 0).then_some(y));
        y += 0.5 * h * v;
        let free: f64 = v + h * (size * (rate * (f64::from(k) + 0.5) * h).sin() - y - 0.2 * v);
        v = (free.abs() - 0.3 * h).max(0.0).copysign(free);
        y += 0.5 * h * v;
    }
    assert_close("y", &model.eval(100.0, 0.1, &[])["y"], &truth, 1e-4);
}

cases! { stick_slip;
    a_mass_that_sticks_twice_in_a_period: (0.4, 0.4),
    a_mass_that_hardly_slips: (0.31, 0.1),
}

#[test]
fn a_signal_that_is_zero_by_symmetry_spoils_nothing() {
    let system = r#"["a'' + 0.1*a' + 2*a - b = 0.1*sin(t)", "b'' + 0.1*b' + 2*b - a = -0.1*sin(t)", "c' + c = a + b"]"#;
    assert!(
        volpr_tests::Model::new(format!("system.equation = {system}")).stated_error(&["--tolerance", "1e-6"])
            <= 1e-6
    );
}

/// A lag of 10 ms is charged to 5 while a 1 kHz sine is above `threshold`. Between switches it is one exponential.
fn a_switched_load_repeats_for_all_time(threshold: f64) {
    let keys = "[excitation]\ns = 'sin(2*pi*1000*t)'\n[solver]\ntolerance = 1e-4";
    let model = equation(&format!("0.01*y' + y = 5*step(s - {threshold})"), keys);
    let on = threshold.asin() / (2000.0 * PI);
    let off = 5e-4 - on;
    let from_rest = |t: f64| 5.0 * ((-100.0 * (t - t.min(off))).exp() - (-100.0 * (t - t.min(on))).exp());
    let exact = |t: &f64| {
        let (periods, phase) = ((t / 1e-3).floor(), t - 1e-3 * (t / 1e-3).floor());
        let held = from_rest(1e-3) * (-0.1 * periods).exp_m1() / (-0.1f64).exp_m1();
        held * (-100.0 * phase).exp() + from_rest(phase)
    };
    let moments = Vec::from_iter(times(3.07e-4, 500).into_iter().flat_map(|t| [t, 1000.0 + t]));
    for language in Language::BOTH {
        let actual = model.compile(language, &[]).at("y", &moments);
        assert_close("y", &actual, &Vec::from_iter(moments.iter().map(exact)), 1e-4);
    }
    assert!(model.check(&[])["terms"].as_u64().unwrap() < 1000);
}

cases! { a_switched_load_repeats_for_all_time;
    a_comparator: 0.7,
    a_comparator_that_is_seldom_on: 0.93,
    short_pulses: 0.999,
}
