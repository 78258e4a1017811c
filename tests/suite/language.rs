//! The language of equations: choices, tables, defined names, derivatives, and what it does not have.

use crate::{equation, times};
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use volpr_tests::oracle::integrate;
use volpr_tests::{Csv, Language, Model, assert_close, cases};

fn system(equations: &[&str], keys: &str) -> Model {
    Model::new(format!("system.equation = {equations:?}\n{keys}"))
}

const TABLE: &str = "parameters = { xs = [-1, 0, 'knee', 2], ys = [3, 1, 1.5, -2], knee = 0.5 }";

fn table(x: f64) -> f64 {
    match x.clamp(-1.0, 2.0) {
        x @ ..0.0 => 1.0 - 2.0 * x,
        x @ ..0.5 => 1.0 + x,
        x => 1.5 - 3.5 * (x - 0.5) / 1.5,
    }
}

/// A function of x is the same of a state, of the time, and of a number.
fn has_its_value((formula, expected): (&str, fn(f64) -> f64)) {
    let keys = format!("{TABLE}\noutput.signals = 'y'\nsolver = {{ tolerance = 1e-6, horizon = 9 }}");
    let at = Vec::from_iter(times(0.37, 24).into_iter().map(|t| expected(3.9 - t)));
    let definition = format!("y = {formula}");
    for [first, second] in [["s' = -1", "x = s + 3.9"], ["s' = -s", "x = 3.9 - t"]] {
        let rows = system(&[first, second, &definition], &keys).eval(23.0 * 0.37, 0.37, &[]);
        assert_close(second, &rows["y"], &at, 2e-6);
    }
    let rows = system(&["s' = -s", "x = -0.7", &definition], &keys).eval(1.0, 1.0, &[]);
    assert_close("a number", &rows["y"], &[expected(-0.7); 2], 2e-6);
}

cases! { has_its_value;
    min_and_max: ("min(x, 1, 2 - x) + max(x, -2)", |x| x.min(1.0).min(2.0 - x) + x.max(-2.0)),
    clamp: ("clamp(x, -1, 2)", |x| x.clamp(-1.0, 2.0)),
    a_choice: ("if(x <= 1, x, if(x > 2, 5, -x))", |x| if x <= 1.0 { x } else if x > 2.0 { 5.0 } else { -x }),
    a_choice_that_guards_a_root: ("if(x > 0, sqrt(x), 2)", |x| if x > 0.0 { x.sqrt() } else { 2.0 }),
    a_comparison_as_a_number: ("3*(x >= 1) - (x < -0.5)", |x| 3.0 * f64::from(x >= 1.0) - f64::from(x < -0.5)),
    inverse_functions: ("asin(x/6) + 2*acos(x/7) + log10(x + 6)", |x| (x / 6.0).asin() + 2.0 * (x / 7.0).acos() + (x + 6.0).log10()),
    an_angle_in_every_quadrant: ("atan2(sin(x), 2*cos(x))", |x| x.sin().atan2(2.0 * x.cos())),
    floor: ("floor(x)", f64::floor),
    mod_has_the_sign_of_its_divisor: ("mod(x, 2) + 3*mod(x, -1.5)", |x| x.rem_euclid(2.0) - 3.0 * (-x).rem_euclid(1.5)),
    square: ("square(x, 0.3)", |x| if x.rem_euclid(TAU) < 0.3 * TAU { 1.0 } else { -1.0 }),
    sawtooth: ("sawtooth(x)", |x| x.rem_euclid(TAU) / PI - 1.0),
    triangle: ("triangle(x)", |x| x.cos().acos() / FRAC_PI_2 - 1.0),
    a_table: ("interp(x, xs, ys)", table),
}

fn is_the_same_as_with_primes(typed: &str) {
    let rows = |law: &str| equation(law, "[parameters]\nd = 3").eval(5.0, 0.25, &[]);
    assert_close(typed, &rows(typed)["y"], &rows("y'' + 2*y' + d*y = sin(t)")["y"], 1e-14);
}

cases! { is_the_same_as_with_primes;
    with_carets: "d^2y/dt^2 + 2*dy/dt + d*y = sin(t)",
    with_digits: "d2y/dt2 + 2 * dy / dt + d*y = sin(t)",
    with_superscripts: "d²y/dt² + 2·dy/dt + d·y = sin(t)",
}

#[test]
fn no_name_is_reserved() {
    let keys = "parameters = { min = 1, max = 2, if = 3, dy = 8, dt = 2 }";
    let model = system(&["delta' + min*delta = max(max, if) + dy/dt + 0*delta(t)"], keys);
    let expected = Vec::from_iter(times(1.0, 4).into_iter().map(|t| 7.0 * (1.0 - (-t).exp())));
    assert_close("delta", &model.eval(3.0, 1.0, &[])["delta"], &expected, 1e-12);
}

#[test]
fn time_may_stand_anywhere() {
    let model = equation(
        "exp(-t/5)*y'' + y' + (4 + cos(3*t))*y = if(t < 2, 1, -y)",
        "[solver]\ntolerance = 1e-5\nhorizon = 6",
    );
    let force = |t: f64, y: f64, v: f64| {
        // Over the many steps of the oracle, a jump at one of them costs little.
        (if t < 2.0 { 1.0 } else { -y } - v - (4.0 + (3.0 * t).cos()) * y) * (t / 5.0).exp()
    };
    assert_close("y", &model.eval(6.0, 0.25, &[])["y"], &integrate(force, [0.0; 2], 0.25, 25, 50_000), 2e-5);
}

#[test]
fn a_defined_signal_has_the_orders_of_its_formula() {
    let model = system(
        &["energy = half*y", "y' + y + y^2 = 0.1*sin(t)", "half = y/2"],
        "output.signals = ['y', 'energy']",
    );
    let rows = model.eval(10.0, 0.5, &["--orders"]);
    let product = |a: &str, b: &str, factor: f64| {
        Vec::from_iter(rows[a].iter().zip(&rows[b]).map(|(a, b)| factor * a * b))
    };
    assert_close("order 2", &rows["energy.2"], &product("y.1", "y.1", 0.5), 1e-10);
    assert_close("order 3", &rows["energy.3"], &product("y.1", "y.2", 1.0), 1e-10);
}

fn a_defined_signal_is_generated((language, keys): (Language, &str)) {
    let model = system(
        &["y' + y = 2 + u", "power = y^2 + 1"],
        "output.signals = 'power'\nexcitation.u = 'step(t - 1)'",
    );
    let start = if keys.contains("equilibrium") { 2.0 } else { 0.0 };
    let y = |t: f64| 2.0 + (start - 2.0) * (-t).exp() - (1.0 - t).min(0.0).exp_m1();
    let (at, program) = (times(0.25, 40), model.with(keys).compile(language, &[]));
    let expected = Vec::from_iter(at.iter().map(|&t| y(t).powi(2) + 1.0));
    assert_close(keys, &program.at("power", &at), &expected, 1e-6);
}

cases! { a_defined_signal_is_generated;
    by_the_series: (Language::Rust, ""),
    by_a_fit: (Language::C, "solver.method = 'fitted'"),
    about_an_equilibrium: (Language::C, "system.equilibrium = true"),
    by_laguerre_kernels: (Language::C, "system.equilibrium = true\nsolver.laguerre = { rate = 1, degree = 2 }"),
}

#[test]
fn a_defined_name_has_a_derivative() {
    let keys = "output.signals = 'flux'\nsolver.tolerance = 1e-7";
    let rows = |equations: &[&str]| system(equations, keys).eval(10.0, 0.25, &[]);
    let (chained, solved) =
        (["flux = sinh(i)", "dflux/dt + 3*i = sin(t)"], ["flux' + 3*log(flux + sqrt(flux^2 + 1)) = sin(t)"]);
    assert_close("flux", &rows(&chained)["flux"], &rows(&solved)["flux"], 2e-7);
}

#[test]
fn a_frequency_response_counts_the_derivative_of_its_input() {
    let run = equation("y' + y = u'", "[excitation]\nu = 'sin(t)'")
        .command("frf", &["--from", "1", "--to", "2", "--step", "1"]);
    let rows = Csv::parse(&run.success());
    let expected = Vec::from_iter(rows[rows.headers[0].as_str()].iter().map(|w| w * w / (1.0 + w * w)));
    assert_close("the real part", &rows["re"], &expected, 1e-12);
}

#[test]
fn a_series_holds_away_from_a_corner_and_says_when_it_meets_one() {
    let stop =
        |gap: f64| equation(&format!("y'' + y' + 10*y + 100*max(y - {gap}, 0) = sin(3*t)"), "").check(&[]);
    assert!(stop(0.5)["error"].as_f64().unwrap() < 1e-10);
    assert!(stop(0.05)["warnings"].to_string().contains("corner"));
}

#[test]
fn a_store_runs_empty_and_stays_so() {
    let keys = "initial.s = 2\n[solver]\ntolerance = 1e-6";
    let rows = equation("s' = 2*(t > 5)*(t < 6) - if(s > 0, 1, 0)", keys).eval(10.0, 0.5, &[]);
    let level = |t: &f64| (2.0 - t).max(0.0) + (1.0 - (t - 6.0).abs()).max(0.0);
    assert_close("s", &rows["s"], &Vec::from_iter(rows["t"].iter().map(level)), 1e-6);
}

#[test]
fn a_ball_bounces_to_rest_on_a_guarded_root() {
    let ball = equation(
        "y'' + 0.5*y' + if(y > 0, 1000*y^1.5, 0) = 9.81",
        "initial.y = -0.5\n[solver]\ntolerance = 1e-4\nhorizon = 8",
    );
    let force = |_, y: f64, v: f64| 9.81 - 0.5 * v - 1000.0 * y.max(0.0).powf(1.5);
    assert_close("y", &ball.eval(8.0, 0.1, &[])["y"], &integrate(force, [-0.5, 0.0], 0.1, 81, 2000), 1e-4);
}

fn is_named_with_its_rewrite((equations, keys, phrases): (&[&str], &str, &[&str])) {
    assert!(system(equations, keys).generate(&[]).refusal(phrases).contains("model.toml:"));
}

cases! { is_named_with_its_rewrite;
    a_delay: (&["y' = -y(t - 1)"], "", &["no delays", "T*xd' + xd = x"]),
    a_matrix: (&["M*x'' + x = 0"], "parameters.M = [[1, 0], [0, 1]]", &["matrix", "one equation for each row"]),
    a_vector: (&["x' = a*x"], "parameters.a = [1, 2]", &["list", "one equation for each row"]),
    an_algebraic_loop: (&["y' = a", "a = b + y", "b = sin(a)"], "", &["algebraic loop: a -> b -> a", "tau*a'"]),
    an_implicit_equation: (&["v' = i", "2*i + v = 1"], "", &["`i`", "`name = ...`"]),
    an_input_of_an_input: (&["y' = f"], "excitation = { g = 't', f = '2*g' }", &["`g` is an input", "defined name"]),
    an_unknown_of_the_time: (&["y'(t) + y(t) = 1"], "", &["`y'` for `y'(t)`"]),
    an_impulse_in_a_predictor: (&["y' + y = u + delta(t - 1)"], "excitation.u.live = true\noutput.sample_rate = 10", &["keeps no clock"]),
    an_integral: (&["y' = integral(y)"], "", &["no integrals", "z' = e"]),
    a_conjunction: (&["y' = if(y > 0 and y < 1, 1, 0)"], "", &["nest `if`"]),
    a_chain_of_comparisons: (&["y' = if(0 < y < 1, 1, 0)"], "", &["chained", "nest `if`"]),
    the_derivative_of_a_product: (&["d/dt(2*v) = 1"], "", &["p = m*v"]),
    too_few_arguments: (&["y' = max(y)"], "", &["`max(a, b)`"]),
    a_decimal_comma: (&["y' = sin(0,5*y)"], "", &["decimals with a point"]),
    a_table_out_of_order: (&["y' = interp(y, a, a)"], "parameters.a = [1, 0]", &["must rise"]),
    tables_of_two_lengths: (&["y' = interp(y, a, b)"], "parameters = { a = [0, 1], b = [1] }", &["2 and 1 items"]),
    a_derivative_beyond_the_equations: (&["y' = 1 - y", "j = y''"], "", &["`y''`", "higher derivative"]),
}
