//! `[system] kernels`, against the basis filters as their definition gives them, run by RK4.

use crate::probing::table;
use crate::times;
use num_complex::Complex64 as Complex;
use std::fmt::Write;
use volpr_tests::{Language, Model, assert_close, cases};

const OFFSETS: [f64; 2] = [0.25, -0.5];
const STEP: f64 = 0.05;
const ROWS: usize = 301;

/// The poles of every order's basis, each order's number of functions, and the rows of dead time.
#[derive(Clone, Copy)]
struct Kernels(&'static [Complex], [usize; 3], usize);

const LAGUERRE: Kernels = Kernels(&[Complex::new(-2.0, 0.0)], [20, 9, 6], 0);
const RINGING: Kernels = Kernels(&[Complex::new(-0.06, 3.0)], [8, 4, 6], 0);
const DAMPED: Kernels = Kernels(&[Complex::new(-2.8, 3.0)], [24, 16, 12], 0);
const SEVERAL: Kernels =
    Kernels(&[Complex::new(-0.06, 3.0), Complex::new(-1.5, 0.0), Complex::new(-0.3, 11.0)], [10, 7, 3], 7);
/// Its poles are too close to be split into modes.
const CROWDED: Kernels = Kernels(&[Complex::new(-1.0, 3.0), Complex::new(-1.0, 3.001)], [12, 8, 6], 0);

/// Any symmetric tensor would do.
fn entry(index: &[usize]) -> f64 {
    let sum: f64 = index.iter().map(|&p| (p as f64 + 1.0).powf(1.5)).sum();
    0.3f64.powi(index.len() as i32) * (7.0 * sum).sin() / sum.sqrt()
}

fn indices(order: usize, size: usize) -> impl Iterator<Item = Vec<usize>> {
    let index = move |flat: usize| (0..order as u32).rev().map(|k| flat / size.pow(k) % size).collect();
    (0..size.pow(order as u32)).map(index)
}

impl Kernels {
    fn model(self, input: &str) -> Model {
        let (Self(poles, sizes, late), [at, rest]) = (self, OFFSETS);
        let format = if poles.len() > 1 { format!("2\ndelay = {}", late as f64 * STEP) } else { "1".into() };
        let mut file = format!(
            "format = {format}\norder = 3\noperating_point = {{ input = {at}, output = {rest} }}\n[measured]\n\
             sample_rate = 50\ninput_range = [-1.5, 2.5]\noutput_rms = 0.5\nheld_out_errors = [0.1, 0.05, 0.0125]\n"
        );
        for (order, size) in (1..).zip(sizes) {
            let basis = match poles {
                [pole] if pole.im == 0.0 => format!("'laguerre'\nrate = {}", -pole.re),
                [pole] => format!("'kautz'\npole = [{}, {}]", pole.re, pole.im),
                _ => {
                    format!("'orthonormal'\npoles = {:?}", Vec::from_iter(poles.iter().map(|p| [p.re, p.im])))
                }
            };
            writeln!(
                file,
                "[[kernel]]\norder = {order}\nbasis = {basis}\ndegree = {}\ncoefficients = [",
                size - 1
            )
            .unwrap();
            for index in indices(order, size).filter(|index| index.is_sorted()) {
                writeln!(file, "{}, {:e}],", format!("{index:?}").trim_end_matches(']'), entry(&index))
                    .unwrap();
            }
            file += "]\n";
        }
        let model = format!(
            "[system]\nkernels = 'rig.kernels.toml'\n[excitation]\nf = {input}\n[solver]\nhorizon = 15"
        );
        Model::new(model).with_file("rig.kernels.toml", file)
    }

    /// Each all-pass section hands on its input less what it has taken.
    fn slope(self, x: &[f64], mut input: f64) -> Vec<f64> {
        let (mut poles, mut slope) = (self.0.iter().cycle(), Vec::new());
        while let Some(pole) = poles.next().filter(|_| slope.len() < x.len()) {
            let (rate, modulus) = (-pole.re, pole.norm());
            let x = &x[slope.len()..][..if pole.im == 0.0 { 1 } else { 2 }];
            if let [u, v] = *x {
                slope.extend([-2.0 * rate * u - modulus * v + (4.0 * rate).sqrt() * input, modulus * u]);
                input -= (4.0 * rate).sqrt() * u;
            } else {
                slope.push(-rate * x[0] + (2.0 * rate).sqrt() * input);
                input = (2.0 * rate).sqrt() * x[0] - input;
            }
        }
        slope
    }

    /// The states at each row. `input` also gets a time inside the step, which settles its jumps.
    fn run(self, mut x: Vec<f64>, input: impl Fn(f64, f64) -> f64) -> Vec<Vec<f64>> {
        let (h, mut rows) = (STEP / 200.0, Vec::new());
        for step in 0..200 * ROWS {
            rows.extend((step % 200 == 0).then(|| x.clone()));
            let (t, mut k, mut next) = (step as f64 * h, vec![0.0; x.len()], x.clone());
            for (fraction, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                let stage = Vec::from_iter(x.iter().zip(&k).map(|(x, k)| x + fraction * h * k));
                k = self.slope(&stage, input(t + fraction * h, t + 0.5 * h));
                next.iter_mut().zip(&k).for_each(|(x, k)| *x += weight * h / 6.0 * k);
            }
            x = next;
        }
        rows
    }

    /// The tensor of one order, with one vector of states for each index.
    fn contract(self, states: &[&[f64]]) -> f64 {
        let term = |index: Vec<usize>| {
            index.iter().zip(states).fold(entry(&index), |product, (&p, x)| product * x[p])
        };
        indices(states.len(), self.1[states.len() - 1]).map(term).sum()
    }

    fn response(self, input: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let output =
            |x: &Vec<f64>| OFFSETS[1] + (1..=3).map(|order| self.contract(&vec![&x[..]; order])).sum::<f64>();
        let states = self.run(vec![0.0; self.1[0]], |t, inside| input(t, inside) - OFFSETS[0]);
        std::iter::repeat_n(OFFSETS[1], self.2).chain(states.iter().map(output)).take(ROWS).collect()
    }
}

type Input<'a> = &'a dyn Fn(f64, f64) -> f64;

fn check(kernels: Kernels) {
    let (decay, turn) = (-kernels.0[0].re, kernels.0[0].im);
    let on_the_pole = format!("'(1 + t)*exp(-{decay}*t)*cos({turn}*t)'");
    let inputs: [(&str, Input); 3] = [
        ("'sin(2*t) + 0.5*cos(2.9*t)'", &|t, _| (2.0 * t).sin() + 0.5 * (2.9 * t).cos()),
        (&on_the_pole, &|t, _| (1.0 + t) * (-decay * t).exp() * (turn * t).cos()),
        ("'t*(1 - step(t - 2)) + exp(-t)'", &|t, inside| if inside < 2.0 { t } else { 0.0 } + (-t).exp()),
    ];
    for (index, (text, input)) in inputs.into_iter().enumerate() {
        let (model, expected) = (kernels.model(text), kernels.response(input));
        assert!(model.stated_error(&[]) < 1e-8, "{text}");
        for (precision, bound) in [("f64", 1e-8), ("f32", 1e-4)] {
            let program = model.compile(Language::BOTH[index % 2], &["--precision", precision]);
            assert_close(text, &program.at("y", &times(STEP, ROWS)), &expected, bound);
            assert_close(text, &program.fill("y", 0.0, STEP, ROWS), &expected, bound);
        }
    }
}

cases! { check;
    laguerre_functions: LAGUERRE,
    lightly_damped_kautz_functions: RINGING,
    heavily_damped_kautz_functions: DAMPED,
    several_poles_behind_a_dead_time: SEVERAL,
    poles_that_nearly_coincide: CROWDED,
}

#[test]
fn a_dead_time_delays_the_predictor_and_turns_the_frequency_response() {
    let wave = |t: f64| OFFSETS[0] + (2.0 * t).sin().powi(3);
    let expected = SEVERAL.response(|t, _| wave(t));
    // The dead time is 70 samples at the first rate, and 73.5 at the second.
    for (rate, language) in [(200.0, Language::Rust), (210.0, Language::C)] {
        let model = SEVERAL.model("{ live = true }").with(&format!("output.sample_rate = {rate}"));
        let input = Vec::from_iter(times(1.0 / rate, (15.0 * rate) as usize + 1).into_iter().map(wave));
        let found = model.compile(language, &[]).predict(&input);
        let found = Vec::from_iter(found.into_iter().step_by((2.0 * STEP * rate).round() as usize));
        assert_close("y", &found, &Vec::from_iter(expected.iter().copied().step_by(2)), 2e-4);
    }
    let [late, prompt] = [SEVERAL, Kernels(SEVERAL.0, SEVERAL.1, 0)].map(|kernels| {
        let model = kernels.model("0");
        let (found, kernel) =
            (table(&model, "frf", "--at 1,2"), table(&model, "kernels", "--to 2 --step 0.05"));
        (Complex::new(found["re"][0], found["im"][0]), kernel["h"].to_vec())
    });
    assert!((late.0 / prompt.0 - Complex::cis(-3.0 * 0.35)).norm() < 1e-12);
    assert_close("h1", &late.1[8..], &prompt.1[1..34], 1e-9);
    assert_eq!(late.1[..7], [0.0; 7]);
}

#[test]
fn a_record_drives_kernels() {
    let sample = |k: f64| (k * k).sin();
    let record: String = (0..=400).map(|k| format!("{}\n", sample(k.into()))).collect();
    let input = |t: f64, inside: f64| {
        let k = (inside * 40.0).floor();
        if k < 400.0 { sample(k) + (t * 40.0 - k) * (sample(k + 1.0) - sample(k)) } else { 0.0 }
    };
    for kernels in [LAGUERRE, RINGING, SEVERAL] {
        let model =
            kernels.model("{ record = 'noise.csv', sample_rate = 40 }").with_file("noise.csv", &record);
        assert_close("y", &model.eval(15.0, STEP, &[])["y"], &kernels.response(input), 1e-4);
    }
}

#[test]
fn the_forced_part_is_what_the_response_settles_to() {
    // The input's period is 2.5, and the transient is over after four of them.
    let model = DAMPED.model("'sin(0.8*pi*t)'");
    let (parts, expected) = (
        model.eval(15.0, STEP, &["--parts"]),
        DAMPED.response(|t, _| (0.8 * std::f64::consts::PI * t).sin()),
    );
    assert_close("forced", &parts["y.forced"][..=25], &expected[250..=275], 1e-3);
    let sums = (0..ROWS).map(|row| parts["y.natural"][row] + parts["y.cross"][row] + parts["y.forced"][row]);
    assert_close("sum", &Vec::from_iter(sums), &expected, 1e-8);
}

#[test]
fn the_summary_quotes_the_held_out_error_and_minds_the_measured_range() {
    let run = LAGUERRE.model("'2*sin(t)^2'").generate(&[]);
    assert!(!run.stderr.contains("warning") && run.stderr.contains("0.0125 RMS, 2.5%"), "{}", run.stderr);
    assert!(run.success().contains("0.0125 RMS"));
    assert_eq!(LAGUERRE.model("1").check(&[])["held_out_error"], 0.0125);
    for (input, warning) in [
        ("'2*sin(t)'", "reaches -2 at"),
        ("'3*step(t - 9)'", "reaches 3 at t = 9"),
        ("'sin(60*pi*t)'", "30 Hz"),
    ] {
        let stderr = LAGUERRE.model(input).generate(&[]).stderr;
        assert!(stderr.lines().any(|line| line.starts_with("warning") && line.contains(warning)), "{stderr}");
    }
}

#[test]
fn a_lower_order_is_measured_against_the_whole_file() {
    let model = LAGUERRE.model("'sin(t)'");
    let (whole, linear) = (LAGUERRE.response(|t, _| t.sin()), model.eval(15.0, STEP, &["--order", "1"]));
    let sampled = volpr_tests::relative_error(&linear["y"], &whole, volpr_tests::peak(&whole));
    assert!((model.stated_error(&["--order", "1"]) / sampled - 1.0).abs() < 0.02);
    let terms = |flags: &[&str]| model.check(flags)["terms"].as_u64().unwrap();
    assert!(terms(&["--tolerance", "1e-2"]) < terms(&[]));
}

#[test]
fn frf_and_kernels_read_a_kernel_file() {
    for kernels in [LAGUERRE, DAMPED] {
        let model = kernels.model("0").without("excitation", "f");
        let impulse = kernels.run(kernels.slope(&vec![0.0; kernels.1[0]], 1.0), |_, _| 0.0);
        let expected = Vec::from_iter(impulse.iter().map(|x| kernels.contract(&[x, x, x])));
        assert_close("h3", &table(&model, "kernels", "--order 3 --to 15 --step 0.05")["h"], &expected, 1e-7);
        let expected = kernels.contract(&[&impulse[10], &impulse[30]]);
        assert_close("h2", &table(&model, "kernels", "--at 0.5,1.5")["h"], &[expected], 1e-7);
        let expected = indices(2, kernels.1[1]).filter(|index| index.is_sorted()).map(|index| entry(&index));
        assert_close(
            "c",
            &table(&model, "kernels", "--order 2 --coefficients")["c"],
            &Vec::from_iter(expected),
            0.0,
        );

        // Once settled under cos(t) and sin(t), the states hold the real and imaginary parts of their gains.
        let [re, im] = [f64::cos, f64::sin]
            .map(|wave| kernels.run(vec![0.0; kernels.1[1]], |t, _| wave(t - 15.0)).remove(300));
        let found = table(&model, "frf", "--at 1,1");
        let expected = [
            kernels.contract(&[&re, &re]) - kernels.contract(&[&im, &im]),
            2.0 * kernels.contract(&[&re, &im]),
        ];
        assert_close("H2", &[found["re"][0], found["im"][0]], &expected, 1e-3);
    }
}

#[test]
fn what_kernels_cannot_do_is_refused() {
    let model = || LAGUERRE.model("'sin(t)'");
    model().generate(&["--order", "4"]).refusal(&["no order 4"]);
    model().command("frf", &["--order", "4"]).refusal(&["no order 4"]);
    model().generate(&["--method", "direct"]).refusal(&["needs an equation"]);
    model().without("excitation", "f").generate(&[]).refusal(&["no input"]);
    for (keys, cause) in [
        ("system.initial = { y = 1 }", "initial conditions"),
        ("system.equation = \"y' = f\"", "not both"),
        ("system.kernels = 'missing.toml'", "cannot read"),
        ("excitation.g = 1", "one input"),
        ("output.signals = [\"y'\"]", "not a signal"),
    ] {
        model().with(keys).generate(&[]).refusal(&[cause]);
    }
}

#[test]
fn a_kernel_file_repeats_its_doubts_and_quotes_the_error_of_the_order_in_use() {
    let file =
        std::fs::read_to_string(volpr_tests::root("examples/identification/paper.kernels.toml")).unwrap();
    let errors = file.parse::<toml::Table>().unwrap()["measured"]["held_out_errors"].clone();
    let model = volpr_tests::Model::new("system.kernels = 'k.toml'\nexcitation.f = '0.1*sin(t)'");
    let model =
        model.with_file("k.toml", file.replace("[measured]", "[measured]\ndoubts = ['too few tones']"));
    let summary = model.check(&["--order", "1"]);
    assert_eq!(summary["held_out_error"].as_f64(), errors[0].as_float());
    assert!(summary["warnings"].to_string().contains("too few tones"));
}
