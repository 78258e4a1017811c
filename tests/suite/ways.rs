//! The ways that a tolerance lets the planner take, compiled and held against independent solutions.

use std::f64::consts::PI;
use volpr_tests::oracle::{duffing, integrate, straight_lines};
use volpr_tests::{Csv, Language, Model, Program, assert_close, cases, data, peak, relative_error, run};

/// The acceleration, from the time, the position and the velocity.
type Force = fn(f64, f64, f64) -> f64;

const RATE: f64 = 100.0;

fn model(equation: &str, precision: &str, tolerance: f64) -> Model {
    Model::new(format!(
        "system.equation = \"{equation}\"\nsolver.tolerance = {tolerance}\n\
         output = {{ precision = '{precision}', sample_rate = {RATE} }}"
    ))
}

fn paper(precision: &str, tolerance: f64) -> Model {
    model("y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(3*pi*t)", precision, tolerance)
}

fn cost_line(model: &Model, function: &str) -> String {
    let summary = model.command("check", &[]).success();
    summary.lines().find(|line| line.contains(&format!(" {function}: "))).expect(function).into()
}

/// Every function at every tick, and fills that begin and end anywhere.
fn hold(program: &Program, truth: &[f64], bound: f64) {
    let (ticks, scale) = (Vec::from_iter(0..truth.len() as u64), peak(truth));
    let close = |what: &str, values: Vec<f64>, first: usize| {
        let error = relative_error(&values, &truth[first..first + values.len()], scale);
        assert!(error <= bound, "{what} from tick {first} errs by {error:e}");
    };
    close("y", program.at("y", &Vec::from_iter(ticks.iter().map(|&tick| tick as f64 / RATE))), 0);
    close("y_at_tick", program.at_ticks("y", &ticks), 0);
    for (first, count) in [(0, truth.len()), (1, 7), (37, 91), (truth.len() / 3, truth.len() / 2)] {
        close("y_fill", program.fill("y", first as f64 / RATE, 1.0 / RATE, count), first);
        close("y_fill_ticks", program.fill_ticks("y", first as u64, count), first);
    }
    let sparse = Vec::from_iter(truth.iter().step_by(173).copied());
    assert!(relative_error(&program.fill("y", 0.0, 1.73, sparse.len()), &sparse, scale) <= bound);
}

fn the_stated_error_holds((equation, force, precision, tolerance): (&str, Force, &str, f64)) {
    let (model, truth) =
        (model(equation, precision, tolerance), integrate(force, [0.0; 2], 1.0 / RATE, 6000, 40));
    let stated = model.stated_error(&[]);
    assert!(stated <= tolerance && cost_line(&model, "y_at_tick").contains("pieces of degree"));
    for language in Language::BOTH {
        hold(&model.compile(language, &[]), &truth, tolerance.min(1.2 * stated));
    }
}

cases! { the_stated_error_holds;
    a_weak_drive_in_f32: ("y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(3*pi*t)", |t, y, v| duffing((3.0 * PI * t).sin(), y, v), "f32", 1e-3),
    a_resonance_in_f64: ("y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(pi*t)", |t, y, v| duffing((PI * t).sin(), y, v), "f64", 1e-7),
    a_step_that_comes_to_rest: ("y'' + 2*y' + 9*y + 3*y^3 = 4", |_, y, v| 4.0 - 2.0 * v - 9.0 * y - 3.0 * y.powi(3), "f32", 1e-4),
    a_fast_start_and_a_slow_end: ("y'' + 300*y' + 200*y + 9*y^3 = 100*cos(t)", |t, y, v| 100.0 * t.cos() - 300.0 * v - 200.0 * y - 9.0 * y.powi(3), "f64", 1e-6),
    unrelated_tones: ("y'' + 2*y' + 9*y + y^3 = sin(t) + sin(sqrt(7)*t)", |t, y, v| t.sin() + (7f64.sqrt() * t).sin() - 2.0 * v - 9.0 * y - y.powi(3), "f32", 1e-3),
}

#[test]
fn ticks_do_not_drift_in_two_years() {
    // The drive has three periods in 200 ticks.
    let settled =
        &integrate(|t, y, v| duffing((PI * 3.0 * t).sin(), y, v), [0.0; 2], 1.0 / RATE, 6200, 10)[6000..];
    let (program, first) = (paper("f32", 1e-4).compile(Language::C, &[]), 200 << 25);
    for values in
        [program.fill_ticks("y", first, 200), program.at_ticks("y", &Vec::from_iter(first..first + 200))]
    {
        assert!(relative_error(&values, settled, 0.037) <= 1e-4);
    }
}

#[test]
fn fills_take_any_grid_as_single_calls_would() {
    for (language, precision) in [(Language::Rust, "f32"), (Language::C, "f64")] {
        let program = paper(precision, 1e-4).compile(language, &[]);
        for (start, step) in
            [(-1.0, 0.25), (30.0, -1.5), (2.0, 0.0), (3.0, 1e-38), (0.0, 1024.0), (19.0, 0.125)]
        {
            let times = Vec::from_iter((0..24).map(|k| start + f64::from(k) * step));
            let gap = relative_error(&program.fill("y", start, step, 24), &program.at("y", &times), 0.037);
            assert!(gap <= 2e-4, "from {start} by {step}: {gap:e}");
        }
        assert!(program.fill("y", f64::NAN, 0.1, 9).iter().all(|value| value.is_nan()));
        assert!(program.fill("y", 0.0, 0.1, 0).is_empty() && program.at("y", &[f64::INFINITY])[0].is_nan());
    }
}

#[test]
fn light_damping_takes_little_flash() {
    let model = model("y'' + 0.01*y' + 400*y + 40*y^3 = 0", "f32", 1e-3).with("system.initial = { y = 0.5 }");
    let truth =
        integrate(|_, y, v| -0.01 * v - 400.0 * y - 40.0 * y.powi(3), [0.5, 0.0], 1.0 / RATE, 30_000, 10);
    assert!(cost_line(&model, "y_at_tick").contains("envelopes"), "{}", cost_line(&model, "y_at_tick"));
    assert!(model.check(&[])["cost"]["y_at_tick"]["table_bytes"].as_u64().unwrap() < 8192);
    let ticks = Vec::from_iter(0..truth.len() as u64);
    assert_close("the ring-down", &model.compile(Language::C, &[]).at_ticks("y", &ticks), &truth, 1e-3);
}

#[test]
fn flash_is_traded_for_speed() {
    let cost = |flash: usize| {
        let cost =
            &paper("f32", 1e-4).with(&format!("output.flash = {flash}")).check(&[])["cost"]["y_at_tick"];
        ["operations", "table_bytes"].map(|key| cost[key].as_f64().unwrap())
    };
    let [small, usual, large] = [1800, 4000, 40_000].map(cost);
    assert!(small[0] > usual[0] && usual[0] > large[0], "{small:?} {usual:?} {large:?}");
    assert!(small[1] <= 1800.0 && usual[1] <= 4000.0 && large[1] > usual[1]);
    let warnings = &paper("f32", 1e-4).with("output.flash = 50").check(&[])["warnings"];
    assert!(warnings[0].as_str().unwrap().contains("`flash = 50`"));
}

#[test]
fn without_a_tolerance_the_terms_are_summed() {
    assert!(!cost_line(&paper("f64", 1e-3).without("solver", "tolerance"), "y").contains("; by"));
}

#[test]
#[ignore = "needs the public data"]
fn the_response_to_el_centro_fits_32_kb() {
    let path = data("el-centro.csv");
    let record = Csv::open(&path);
    let (samples, rate) = (&record["acc (g)"], 50.0);
    let model = Model::new(format!(
        "system.equation = \"y'' + 0.63*y' + 39.5*y*(1 - 3*y^2) = f\"\nexcitation.f = {{ record = {path:?}, scale = 9.81 }}\n\
         solver.tolerance = 1e-4\noutput.precision = 'f32'"
    ));
    let force =
        |t, y: f64, v| 9.81 * straight_lines(samples, rate, t) - 0.63 * v - 39.5 * y * (1.0 - 3.0 * y * y);
    let truth = integrate(force, [0.0; 2], 0.01, 6000, 10);
    assert_close("El Centro", &model.compile(Language::C, &[]).fill("y", 0.0, 0.01, 6000), &truth, 1e-4);
    model.generate(&["-o", "model.c"]).success();
    let tool = |name: &str, arguments: &[&str]| {
        run(std::process::Command::new(name).current_dir(model.folder()).args(arguments), "").success()
    };
    tool("cc", &["-O2", "-c", "model.c"]);
    let bytes: usize = tool("size", &["model.o"])
        .split_whitespace()
        .filter_map(|word| word.parse::<usize>().ok())
        .take(2)
        .sum();
    assert!(bytes <= 32 << 10, "{bytes} bytes");
}
