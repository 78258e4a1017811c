//! Models that mislead a careless integrator: each must be solved as written, or ended for the true cause.

use crate::{equation, times};
use std::f64::consts::{PI, TAU};
use volpr_tests::oracle::integrate;
use volpr_tests::{Language, Model, assert_close, cases, reference};

const TOLERANCE: f64 = 1e-4;

fn meets_its_reference(name: &str) {
    let (model, expected) = reference(&format!("traps/{name}"));
    let signal = &expected.headers[1];
    let program = model.compile(Language::C, &[]);
    assert_close(name, &program.at(signal, &expected["t"]), &expected[signal.as_str()], TOLERANCE);
}

cases! { meets_its_reference;
    charging_diode: "charging-diode",
    comparator: "comparator",
    hertz_contact: "hertz-contact",
    narrow_bump: "narrow-bump",
    rectifier: "rectifier",
    short_pulses: "short-pulses",
}

/// A model of these equations whose signal is `y`, with further lines of TOML.
fn model(equations: &[&str], rest: &str) -> Model {
    Model::new(format!(
        "system.equation = {equations:?}\nsolver.tolerance = 1e-6\noutput.signals = 'y'\n{rest}"
    ))
}

/// Requires `y` to be within the tolerance of `truth` up to `end`, with no warning.
fn follows(model: Model, end: f64, truth: impl Fn(f64) -> f64) {
    let model = model.with(&format!("solver.horizon = {end}"));
    let rows = model.eval(end, end / 499.0, &[]);
    assert_close("y", &rows["y"], &rows["t"].iter().map(|&t| truth(t)).collect::<Vec<_>>(), 1e-6);
}

/// The solution of y' = `slope(t, y)` at the times that `follows` asks for, by RK4.
fn first_order(slope: impl Fn(f64, f64) -> f64, start: f64, end: f64) -> impl Fn(f64) -> f64 {
    const SUBSTEPS: usize = 400;
    let (h, mut y, mut values) = (end / 499.0 / SUBSTEPS as f64, start, Vec::new());
    for (index, t) in times(h, 500 * SUBSTEPS).into_iter().enumerate() {
        values.extend(index.is_multiple_of(SUBSTEPS).then_some(y));
        let k1 = slope(t, y);
        let k2 = slope(t + h / 2.0, y + h / 2.0 * k1);
        let k3 = slope(t + h / 2.0, y + h / 2.0 * k2);
        y += h / 6.0 * (k1 + 2.0 * (k2 + k3) + slope(t + h, y + h * k3));
    }
    move |t| values[(t / end * 499.0).round() as usize]
}

#[test]
fn an_emitter_follower_is_not_taken_for_zero() {
    let follower = model(
        &["1e-6*y' + y/1000 = 1e-14*(exp((b - y)/0.02585) - 1)"],
        "system.initial.y = 1.83\nexcitation.b = '2.5 + sin(2*pi*200*t)'",
    );
    let slope = |t: f64, y: f64| 1e-8 * ((2.5 + (TAU * 200.0 * t).sin() - y) / 0.02585).exp_m1() - 1e3 * y;
    follows(follower, 0.02, first_order(slope, 1.83, 0.02));
}

#[test]
fn a_signal_that_is_treated_as_zero_is_named_and_a_small_one_is_not() {
    let summary = |load: &str| {
        let equations =
            ["a' + a = 0.3*sin(t)", "b' + b = 0.1*sin(t) + 0.2*sin(t)", &format!("y' + y = {load}")];
        model(&equations, "").command("check", &[]).success()
    };
    assert!(summary("a - b").contains("y is zero but for rounding"));
    assert!(summary("0").contains("y never leaves zero"));
    assert!(!summary("1e-30*a").contains(" zero"));
}

/// The area of a load that is over before x = 51, of which `y` gathers a tenth.
fn is_not_stepped_over((load, area): (&str, f64)) {
    let passage = model(&["x' = 10", &format!("y' = {load}")], "solver.horizon = 15");
    assert_close("y", &passage.eval(15.0, 3.0, &[])["y"][2..], &[area / 10.0; 4], 1e-6);
}

cases! { is_not_stepped_over;
    a_narrow_gaussian: ("exp(-((x - 50)/1e-3)^2)", 1e-3 * PI.sqrt()),
    two_tanh_of_a_state: ("tanh(2000*(x - 50)) - tanh(2000*(x - 50.01))", 0.02),
    two_logistic_curves: ("1/(1 + exp(5000*(50 - x))) - 1/(1 + exp(5000*(50.02 - x)))", 0.02),
    a_soliton: ("1/cosh(300*(x - 50))^2", 2.0 / 300.0),
    a_steep_rational_window: ("1/(1 + (100*(x - 50))^40)", 0.02 * (PI / 40.0) / (PI / 40.0).sin()),
    a_gaussian_as_a_power_of_ten: ("10^(-(200*(x - 50))^2)", (PI / 10f64.ln()).sqrt() / 200.0),
    a_window_of_one_switch: ("step(1e-6 - (x - 50)^2)", 2e-3),
    a_switch_on_a_gaussian: ("step(exp(-((x - 50)/1e-2)^2) - exp(-1))", 2e-2),
    a_triangle_of_corners: ("abs(x - 49.9) - 2*abs(x - 50) + abs(x - 50.1)", 0.02),
}

#[test]
fn a_short_event_of_an_input_is_not_stepped_over() {
    // Each turn of the cam gives 2 pi e^-k I0(k), which is this for a large k.
    let (k, cam) = (1e6, model(&["y' = exp(1e6*(s - 1))"], "excitation.s = 'sin(t)'\nsolver.horizon = 19"));
    let area = (TAU / k).sqrt() * (1.0 + 0.125 / k);
    assert_close("y", &cam.eval(3.0 * TAU, TAU, &[])["y"], &times(area, 4), 1e-6);
}

fn a_comparator_switches_on_time(threshold: f64) {
    let circuit =
        model(&[&format!("0.01*y' + y = 5*step(s - {threshold})")], "excitation.s = 'sin(2*pi*1000*t)'");
    let rise = threshold.asin() / TAU;
    follows(circuit, 0.02, |t| {
        let since = |edge: f64| (-(t - edge / 1000.0).max(0.0) / 0.01).exp();
        times(1.0, 21).into_iter().map(|cycle| 5.0 * (since(cycle + 0.5 - rise) - since(cycle + rise))).sum()
    });
}

cases! { a_comparator_switches_on_time;
    at_a_high_threshold: 0.93,
    at_a_threshold_that_is_hardly_reached: 0.99999,
}

/// In the ninth cycle, a step ends within its slack of the crossing, but short of it.
#[test]
fn a_comparator_that_is_met_at_the_start_of_a_step_does_not_stick() {
    let lag = "1.14*(y'/4.270833333333333e5) + (y/3.69e3) = step(u - 0.999083)";
    let circuit = model(&[lag], "excitation.u = 'sin(2*pi*(t/8.64e-3))'\nsolver.method = 'fitted'");
    let (rise, lag) = (0.999_083f64.asin() / TAU, 1.14 * 8.64e-3);
    follows(circuit, 0.12, |t| {
        let since = |edge: f64| (-(t - edge * 8.64e-3).max(0.0) / lag).exp();
        times(1.0, 15)
            .into_iter()
            .map(|cycle| 3690.0 * (since(cycle + 0.5 - rise) - since(cycle + rise)))
            .sum()
    });
}

#[test]
fn a_fit_keeps_still_before_a_late_pulse() {
    let struck = ["x' = 1", "y'' + y' + 4*y = exp(-((x - 1.27)/0.0305)^2)/0.0305"];
    let force = |t: f64, y: f64, v: f64| (-((t - 1.27) / 0.0305).powi(2)).exp() / 0.0305 - v - 4.0 * y;
    let rows = model(&struck, "solver.method = 'fitted'\nsolver.horizon = 20").eval(4.0, 0.002, &[]);
    assert_close("y", &rows["y"], &integrate(force, [0.0; 2], 0.002, 2001, 4), 1e-6);
}

#[test]
fn a_threshold_far_below_the_peak_is_met_on_time() {
    let timer = model(&["x' = -x", "y' = step(x - 1e-15)"], "system.initial.x = 1");
    follows(timer, 60.0, |t| t.min(1e15f64.ln()));
}

#[test]
fn the_sign_of_an_input_at_rest_is_zero() {
    let relay = model(&["y' = sign(u)"], "excitation.u = 'step(t - 1) - step(t - 2)'");
    follows(relay, 3.0, |t| (t - 1.0).clamp(0.0, 1.0));
}

#[test]
fn a_tank_empties_and_stays_empty() {
    follows(model(&["y' = -0.5*sqrt(2*y)"], "system.initial.y = 2"), 10.0, |t| {
        (4.0 - t).max(0.0).powi(2) / 8.0
    });
}

#[test]
fn an_empty_tank_fills_again() {
    let tank = model(&["y' = q - sqrt(y)"], "system.initial.y = 1\nexcitation.q = '3*(t - 5)*step(t - 5)'");
    // With y = (a (t - 5))^2, the equation is 2 a^2 = 3 - a.
    follows(tank, 7.0, |t| (1.0 - t / 2.0).max(0.0).powi(2) + (t - 5.0).max(0.0).powi(2));
}

fn two_tanks_level_out(flow: &str) {
    let tanks =
        model(&[&format!("y' = -{flow}"), &format!("z' = {flow}")], "system.initial = { y = 3, z = 2 }");
    follows(tanks, 100.0, |t| 2.5 + 0.5 * (1.0 - t / 10.0).max(0.0).powi(2));
}

cases! { two_tanks_level_out;
    through_an_orifice: "0.1*sign(y - z)*sqrt(abs(y - z))",
    through_an_orifice_that_is_written_for_one_way: "0.1*sqrt(y - z)",
}

#[test]
fn flow_through_an_orifice_reverses() {
    // The inflow is the one that makes y = sin(t) |sin(t)|, with x = sin(t).
    let equations = ["x'' + x = 0", "y' + sign(y)*sqrt(abs(y)) = x + 2*abs(x)*x'"];
    follows(model(&equations, "system.initial = { \"x'\" = 1 }"), 10.0, |t| t.sin() * t.sin().abs());
}

#[test]
fn a_diode_is_switched_on_faster_than_the_time_can_tell() {
    let charger = model(&["1e-4*y' = 1e-12*exp((u - y)/0.025)"], "excitation.u = '5*step(t - 1)'");
    let truth = |t: f64| 0.025 * (4e-7 * (t.min(1.0) + (t - 1.0).max(0.0) * 200f64.exp())).ln_1p();
    follows(charger, 2.0, truth);
}

fn a_removable_quotient_is_passed((rate, start, exact): (&str, f64, fn(f64) -> f64)) {
    // x goes from its start towards zero, as x = start e^-t.
    let gate = model(&["x' = -x", &format!("y' + y = {rate}")], &format!("system.initial.x = {start}"));
    follows(gate, 50.0, first_order(|t, y| exact(start * (-t).exp()) - y, 0.0, 50.0));
}

fn bernoulli(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x / x.exp_m1() }
}

cases! { a_removable_quotient_is_passed;
    a_hodgkin_huxley_rate: ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", -65.0, |x| bernoulli(-(x + 40.0) / 10.0)),
    one_that_starts_at_its_gap: ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", -40.0, |x| bernoulli(-(x + 40.0) / 10.0)),
    one_that_comes_to_rest_at_its_gap: ("x/(exp(x) - 1)", 3.0, bernoulli),
    one_that_never_leaves_its_gap: ("sin(x)/x", 0.0, |_| 1.0),
    one_with_a_double_zero: ("(1 - cos(x))/x^2", 3.0, |x| 2.0 * ((x / 2.0).sin() / x).powi(2)),
}

#[test]
fn the_force_of_a_hertz_contact_is_followed() {
    let ball = equation(
        "y'' + 100*sign(y)*abs(y)^1.5 = 0",
        "initial.y = 1\n[solver]\ntolerance = 1e-6\nhorizon = 2",
    );
    let force = |y: f64| -100.0 * y * y.abs().sqrt();
    let truth: Vec<f64> =
        integrate(|_, y, _| force(y), [1.0, 0.0], 0.01, 201, 500).into_iter().map(force).collect();
    let rows = ball.with("output.signals = \"y''\"").eval(2.0, 0.01, &[]);
    assert_close("y''", &rows[rows.headers[1].as_str()], &truth, 1e-6);
}

fn ends_for_its_true_cause((equations, start, cause): (&[&str], f64, &str)) {
    let model = model(equations, &format!("system.initial.y = {start}\nsolver.horizon = 10"));
    model.generate(&[]).refusal(&[cause]);
}

cases! { ends_for_its_true_cause;
    a_tank_that_is_pumped_past_empty: (&["y' = -1", "z' = sqrt(y)"], 3.0, "`sqrt(y)` leaves its domain at t = 3"),
    a_brief_visit_below_zero: (&["y' = 1", "z' = sqrt((y - 5)^2 - 1e-4)"], 1.0, "leaves its domain at t = 3.99"),
    a_logarithm_of_nothing: (&["y' = -1", "z' = log(y)"], 2.0, "`log(y)` leaves its domain at t = 2"),
    a_divisor_that_vanishes: (&["y' + 1/y = 0"], 2.0, "`1/y` leaves its domain at t = 2"),
    a_start_outside_the_domain: (&["y' = log(y)"], -1.0, "`log(y)` leaves its domain at t = 0"),
    a_term_that_overflows: (&["y' = -exp(y)"], 800.0, "gives up at t = 0, where `exp(y)` overflows"),
    a_quadratic_blow_up: (&["y' = y^2"], 0.5, "blows up at t = 2"),
    a_blow_up_as_slow_as_a_logarithm: (&["y' = exp(y - 1)"], 1.0, "blows up at t = 1"),
}

#[test]
fn an_error_over_ranges_is_a_share_of_the_full_scale() {
    // The loads all but cancel in one corner, where the response is far below the rounding of either.
    let loads = equation("y' + y = a*sin(t) - b*sin(t + 1e-6)", "[runtime]\na = [1, 2]\nb = [0, 1]");
    let stated = loads.stated_error(&["--precision", "f32"]);
    assert!((1e-9..1e-5).contains(&stated), "{stated:e}");
}
