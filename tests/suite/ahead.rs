//! Fits over the run-time ranges: `ahead`, and the set-up of a short horizon.

use crate::live::runge_kutta;
use std::f64::consts::PI;
use volpr_tests::oracle::{duffing, integrate};
use volpr_tests::{Language, Model, cases, peak, relative_error};

const MEASURED: &str = r#"
system = { equation = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = amp*sin(pi*t + phase)", initial = { y = "y0", "y'" = "v0" } }
runtime = { amp = [0, 1], phase = [-3.2, 3.2], v0 = [-0.2, 0.2], y0 = [-0.05, 0.05] }
solver.tolerance = 1e-3
output.precision = "f32"
"#;

/// Values of amp, phase, v0 and y0 that no fit has seen: corners first, and then points inside.
fn states() -> impl Iterator<Item = [f64; 4]> {
    let share = |k: u32, bit: u32| match k {
        ..16 => f64::from(k >> bit & 1),
        _ => (f64::from(k) * f64::from([2, 3, 5, 7][bit as usize]).sqrt()).fract(),
    };
    let ranges = [[0.0, 1.0], [-3.1, 3.1], [-0.1999, 0.1999], [-0.0499, 0.0499]];
    (0..80).map(move |k| {
        [0, 1, 2, 3].map(|bit| {
            let [low, high] = ranges[bit as usize];
            low + share(k, bit) * (high - low)
        })
    })
}

/// At each hundredth of a second.
fn truth([amp, phase, v0, y0]: [f64; 4], count: usize) -> Vec<f64> {
    integrate(|t, y, v| duffing(amp * (PI * t + phase).sin(), y, v), [y0, v0], 0.01, count, 4)
}

/// A program that reads rows of parameters, and prints for each the status and the values ahead.
fn driver(language: Language, fields: &[&str], count: usize) -> String {
    let each = |line: &dyn Fn(&str) -> String| fields.iter().map(|field| line(field)).collect::<String>();
    match language {
        Language::Rust => format!(
            "mod model;\nfn main() {{ for line in std::io::stdin().lines() {{ let line = line.unwrap();\n\
             let mut words = line.split(' ').map(|word| word.parse().unwrap());\n\
             let (status, values) = model::y_ahead(model::Parameters {{ {} }}).map_or((1, [0.0; {count}]), |values| (0, values));\n\
             print!(\"{{status}}\"); values.iter().for_each(|value| print!(\" {{value}}\")); println!(); }} }}",
            each(&|field| format!("{field}: words.next().unwrap(),"))
        ),
        Language::C => format!(
            "#include <stdio.h>\n#include \"model.h\"\nint main(void) {{ for (;;) {{ model_parameters now; float out[{count}] = {{0}};\n{}\
             printf(\"%d\", model_y_ahead(&now, out));\n\
             for (int i = 0; i < {count}; i++) printf(\" %.9g\", (double)out[i]);\nputs(\"\"); }} }}\n",
            each(&|field| format!("if (scanf(\"%f\", &now.{field}) != 1) return 0;\n"))
        ),
    }
}

fn rows(rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> String {
    rows.into_iter()
        .map(|row| Vec::from_iter(row.as_ref().iter().map(f64::to_string)).join(" ") + "\n")
        .collect()
}

#[test]
fn ahead_holds_at_resonance_where_the_series_diverges() {
    let model = Model::new(MEASURED).with("output.ahead = [0.5, 2]");
    let paths = Vec::from_iter(states().map(|state| truth(state, 201)));
    let expected = Vec::from_iter(paths.iter().flat_map(|path| [0.0, path[50], path[200]]));
    let summary = model.check(&[]);
    assert!(summary["horizon"] == 2.0 && summary["cost"].as_object().unwrap().keys().eq(["y_ahead"]));
    for language in Language::BOTH {
        let program = model.compile_with(language, &[], &driver(language, &["amp", "phase", "v0", "y0"], 2));
        let error = relative_error(&program.numbers(&rows(states())), &expected, peak(&paths.concat()));
        assert!(error <= 1e-3f64.min(1.2 * summary["error"].as_f64().unwrap()), "{error:e}");
        let refused = program.numbers("1.01 0 0 0\n0 0 NaN 0\n");
        assert!(refused[0] > 0.0 && refused[3] > 0.0 && refused[1..3] == [0.0; 2], "{refused:?}");
    }
}

#[test]
fn ahead_takes_an_equation_without_a_series_and_an_open_rate() {
    // A tank drains as (sqrt(y0) - k t / 2)^2.
    let model = Model::new(
        "system = { equation = \"y' = -k*sqrt(y)\", initial = { y = 'y0' } }\nruntime = { k = [0.1, 0.3], y0 = [2, 4] }\n\
         output = { precision = 'f32', ahead = 3 }",
    );
    let points = [[0.1, 2.0], [0.3, 2.0], [0.17, 3.3], [0.299, 4.0]];
    let expected = points.map(|[k, y0]: [f64; 2]| [0.0, (y0.sqrt() - 1.5 * k).powi(2)]).concat();
    let program = model.compile_with(Language::C, &[], &driver(Language::C, &["k", "y0"], 1));
    assert!(relative_error(&program.numbers(&rows(points)), &expected, 4.0) <= 1e-4);
}

#[test]
fn the_set_up_of_a_short_horizon_makes_pieces() {
    let model = Model::new(MEASURED).with("solver.horizon = 1\noutput.sample_rate = 100");
    let (summary, paths) = (model.check(&[]), Vec::from_iter(states().map(|state| truth(state, 101))));
    assert!(
        summary["valid_until"] == 1.0 && summary["cost"]["set_up"]["operations"].as_f64().unwrap() < 1500.0
    );
    let (scale, ticks) = (peak(&paths.concat()), Vec::from_iter(0..=100));
    for language in Language::BOTH {
        let mut program = model.compile(language, &[]);
        for (state, path) in states().zip(&paths).step_by(3) {
            ["amp", "phase", "v0", "y0"].iter().zip(state).for_each(|(name, value)| program.set(name, value));
            let times = Vec::from_iter(ticks.iter().map(|&tick| tick as f64 / 100.0));
            let (fills, singles) = (
                [program.fill("y", 0.0, 0.01, 101), program.fill_ticks("y", 0, 101)],
                [program.at("y", &times), program.at_ticks("y", &ticks)],
            );
            assert!(fills.iter().chain(&singles).all(|values| relative_error(values, path, scale) <= 1e-3));
        }
        assert!(program.at("y", &[1.01])[0].is_nan() && program.fill_ticks("y", 100, 2)[1].is_nan());
    }
}

#[test]
fn a_response_that_jumps_within_the_ranges_is_refused_by_name() {
    let model = Model::new(
        "system = { equation = \"y' = y - y^3 + push\", initial = { y = 'y0' } }\n\
         runtime = { push = [0, 1e-9], y0 = [-1, 1] }\noutput.ahead = 30",
    );
    model.generate(&[]).refusal(&["jumps between two branches", "narrow the range of `y0`"]);
}

fn is_refused((keys, phrase): (&str, &str)) {
    Model::new(MEASURED).with(keys).generate(&[]).refusal(&[phrase]);
}

cases! { is_refused;
    a_time_that_is_not_positive: ("output.ahead = [1, -2]", "above zero"),
    a_time_past_the_horizon: ("output.ahead = 3\nsolver.horizon = 2", "past the horizon"),
    parts_beside_ahead: ("output.ahead = 1\noutput.parts = true", "no parts"),
}

#[test]
fn ahead_needs_run_time_parameters() {
    Model::new("system.equation = \"y' + y = 1\"\noutput.ahead = 1").generate(&[]).refusal(&["[runtime]"]);
}

const RESONANT: &str = "system.equation = \"y'' + y' + 10*y + 20*y^2 + 20*y^3 = amp*sin(pi*t)\"\nruntime.amp = [0, 1]\n\
    solver.tolerance = 1e-4\noutput = { precision = 'f32', sample_rate = 100 }";

#[test]
fn an_open_amplitude_at_resonance_holds_for_all_time() {
    let model = Model::new(RESONANT);
    let (summary, scale) = (model.check(&[]), peak(&truth([1.0, 0.0, 0.0, 0.0], 6000)));
    assert!(
        summary["valid_until"].is_null()
            && summary["cost"]["set_up"]["table_bytes"].as_u64().unwrap() < 12 << 10,
        "{summary}"
    );
    for language in Language::BOTH {
        let mut program = model.compile(language, &[]);
        for amp in [0.0, 0.13, 0.377, 0.61, 0.802, 0.97, 1.0] {
            let path = truth([amp, 0.0, 0.0, 0.0], 6200);
            program.set("amp", amp);
            assert!(relative_error(&program.fill_ticks("y", 0, 6200), &path, scale) <= 1e-4, "at {amp}");
            let late = program.at_ticks("y", &Vec::from_iter(200 << 24..(200 << 24) + 200));
            assert!(relative_error(&late, &path[6000..], scale) <= 1e-4, "late at {amp}");
        }
    }
}

#[test]
fn the_amplitude_at_which_a_stiff_spring_jumps_is_named() {
    let force = |amp: f64| move |t: f64, y: f64, v: f64| amp * (1.6 * t).sin() - 0.2 * v - y - y.powi(3);
    let is_high = |amp| peak(&integrate(force(amp), [0.0; 2], 0.05, 4000, 2)[3800..]) > 1.1;
    let model = Model::new(
        "system.equation = \"y'' + 0.2*y' + y + y^3 = amp*sin(1.6*t)\"\nruntime.amp = [0.1, 1.2]\nsolver.tolerance = 1e-3",
    );
    let message = model.generate(&[]).refusal(&["jumps between two branches at amp = "]);
    let value: f64 = message.split("amp = ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    assert!(!is_high(value - 0.002) && is_high(value + 0.002), "{message}");
}

#[test]
fn three_masses_take_twelve_parameters() {
    let model = Model::new(
        r#"system.equation = ["x'' + x' + 20*x - 10*y + 20*x^3 = a*sin(3*t + b) + c", "y'' + y' + 20*y - 10*(x + z) + 20*y^3 = d",
            "z'' + z' + 20*z - 10*y + 20*z^3 = e*cos(2*t + f)"]
        system.initial = { x = "x0", y = "y0", z = "z0", "x'" = "x1", "y'" = "y1", "z'" = "z1" }
        solver.tolerance = 2e-3
        output = { precision = "f32", ahead = 1, signals = "z" }"#,
    );
    let names = ["a", "b", "c", "d", "e", "f", "x0", "y0", "z0", "x1", "y1", "z1"];
    let reaches = [1.0, 3.2, 0.3, 0.3, 0.3, 3.2, 0.05, 0.05, 0.05, 0.2, 0.2, 0.2];
    let ranges =
        names.iter().zip(reaches).map(|(name, reach)| format!("runtime.{name} = [-{reach}, {reach}]\n"));
    let fields: String = names.iter().map(|name| format!(" && scanf(\"%f\", &now.{name}) == 1")).collect();
    let main = format!(
        "#include <stdio.h>\n#include \"model.h\"\nint main(void) {{ model_parameters now; float z;\n\
         while (1{fields} && !model_z_ahead(&now, &z)) {{ printf(\"%.9g\\n\", (double)z); }} return 0; }}"
    );
    let program = model.with(&ranges.collect::<String>()).compile_with(Language::C, &[], &main);
    // Corners, at any phase.
    let mut random = fastrand::Rng::with_seed(1);
    let mut draw = |reach: f64| {
        let share = 2.0 * random.f64() - 1.0;
        reach * if reach > 3.0 { share } else { 0.9999 * share.signum() }
    };
    let points = Vec::from_iter((0..500).map(|_| reaches.map(&mut draw)));
    let path = |&[a, b, c, d, e, f, x, y, z, u, v, w]: &[f64; 12]| {
        let spring = |x: f64, speed: f64| speed + 20.0 * x + 20.0 * x.powi(3);
        let slope = |[x, y, z, u, v, w]: [f64; 6], t: f64| {
            let loads = [
                a * (3.0 * t + b).sin() + c + 10.0 * y,
                d + 10.0 * (x + z),
                e * (2.0 * t + f).cos() + 10.0 * y,
            ];
            [u, v, w, loads[0] - spring(x, u), loads[1] - spring(y, v), loads[2] - spring(z, w)]
        };
        let states = runge_kutta(slope, [x, y, z, u, v, w], &crate::times(0.05, 21), 20.0);
        Vec::from_iter(states.iter().map(|state| state[2]))
    };
    let paths = Vec::from_iter(points.iter().map(path));
    let values = program.numbers(&points.iter().flatten().map(|x| format!("{x} ")).collect::<String>());
    let error =
        relative_error(&values, &Vec::from_iter(paths.iter().map(|path| path[20])), peak(&paths.concat()));
    assert!(error <= 2e-3, "{error:e}");
}
