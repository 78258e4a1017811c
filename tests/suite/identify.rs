//! From a recording to kernels, and from those to predictions of what was not recorded.

use crate::live::{first, noise, paper_slope, record, runge_kutta};
use std::process::Command;
use volpr_tests::{Csv, Language, Model, Run, data, peak, relative_error, root, run, volpr};

const PAPERS_BASIS: [&str; 6] = ["--order", "2", "--laguerre", "2", "--degree", "24"];

fn rig() -> Model {
    Model::new("system.kernels = 'paper.kernels.toml'")
}

fn recorded(input: &[f64], output: &[f64]) -> Model {
    let rows = input.iter().zip(output).map(|(f, y)| format!("{f:e},{y:e}\n"));
    rig().with_file("rig.csv", format!("f,y\n{}", rows.collect::<String>()))
}

fn identify_from(model: &Model, file: &str, [input, output, rate]: [&str; 3], flags: &[&str]) -> Run {
    let command = [
        "identify",
        file,
        "--input",
        input,
        "--output",
        output,
        "--sample-rate",
        rate,
        "-o",
        "paper.kernels.toml",
    ];
    volpr(model.folder(), &[&command, flags].concat())
}

fn identify(model: &Model, flags: &[&str]) -> Run {
    identify_from(model, "rig.csv", ["f", "y", "50"], flags)
}

fn predict(model: &Model, input: &[f64], rate: f64) -> Vec<f64> {
    model.write("input.csv", record(input, rate));
    Csv::parse(&model.command("predict", &["input.csv"]).success())["y"].to_vec()
}

pub fn rms_error(actual: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    (actual.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / actual.len() as f64).sqrt()
}

fn kernel_file(model: &Model) -> toml::Table {
    model.read("paper.kernels.toml").parse().unwrap()
}

#[test]
fn the_papers_study_finds_its_coefficients_and_predicts_its_excitations() {
    let (model, example) = (rig(), |file: &str| root("examples/identification").join(file));
    run(Command::new("rustc").current_dir(model.folder()).arg(example("measure.rs")), "").success();
    model.write("rig.csv", run(&mut Command::new(model.folder().join("measure")), "").success());
    let identified = identify(&model, &PAPERS_BASIS);
    assert!(identified.status == 0 && !identified.stderr.contains("warning"), "{}", identified.stderr);

    let exact = Csv::open(root("tests/reference/laguerre/coefficients-1.csv"));
    for text in
        [model.read("paper.kernels.toml"), std::fs::read_to_string(example("paper.kernels.toml")).unwrap()]
    {
        let file: toml::Table = text.parse().unwrap();
        let rows = file["kernel"][0]["coefficients"].as_array().unwrap();
        let found: Vec<f64> = rows.iter().map(|row| row[1].as_float().unwrap()).collect();
        let error = relative_error(&found, &exact["c"], 1.0);
        println!("first-order coefficients: {error:e}");
        assert!(error < 0.002);
    }

    // Order 2 is not enough for these amplitudes, so the errors are large.
    for (file, bound) in [("sine.toml", 0.4), ("irregular.toml", 0.2)] {
        let study =
            Model::copy_of(example(file)).with_file("paper.kernels.toml", model.read("paper.kernels.toml"));
        let written: toml::Table = study.read("model.toml").parse().unwrap();
        let lag = crate::equation("u' = f", "")
            .with(&format!("excitation.f = {}\noutput.signals = [\"u'\"]", written["excitation"]["f"]));
        let force = lag.eval(20.0, 0.001, &[]);
        let truth = first(&runge_kutta(paper_slope, [0.0; 2], &force["u'"], 1000.0));
        let error =
            relative_error(&study.compile(Language::C, &[]).at("y", &force["t"]), &truth, peak(&truth));
        println!("{file}: {error}");
        assert!(error < bound);
    }
}

#[test]
fn a_basis_and_an_operating_point_are_chosen_unasked() {
    // A resonance with a saturating sensor, around an input of 3.
    let respond = |input: &[f64]| -> Vec<f64> {
        let states = runge_kutta(|[y, v], f| [v, 400.0 * (f - 3.0 - y) - 3.0 * v], [0.0; 2], input, 50.0);
        states.iter().map(|x| 7.0 + x[0].tanh()).collect()
    };
    let input: Vec<f64> = noise(8000, 0.3).iter().map(|f| f + 3.0).collect();
    let (fitted, fresh) = input.split_at(6000);
    let model = recorded(fitted, &respond(fitted));
    let run = identify(&model, &[]);
    assert!(run.stderr.contains("Kautz, 3.") && !run.stderr.contains("warning"), "{}", run.stderr);
    let errors = &kernel_file(&model)["measured"]["held_out_errors"];
    let [linear, stated] = [0, 2].map(|order| errors[order].as_float().unwrap());
    let actual = rms_error(&predict(&model, fresh, 50.0)[200..], &respond(fresh)[200..]);
    assert!(actual < 0.2 * linear && (0.3..3.0).contains(&(actual / stated)), "{actual}\n{}", run.stderr);
}

/// Rows of input and output at 200 Hz. The first 3,000 are fitted, and the error is that of the rest.
fn held_out_share(input: &[f64], output: &[f64]) -> (Model, String, f64) {
    let model = recorded(input, output);
    let run = identify_from(&model, "rig.csv", ["f", "y", "200"], &["--rows", ":3000"]);
    assert!(run.status == 0 && !run.stderr.contains("poor"), "{}", run.stderr);
    let error = rms_error(&predict(&model, input, 200.0)[3000..], &output[3000..]);
    (model, run.stderr, error / rms_error(output, &vec![0.0; output.len()]))
}

/// Its gain at rest is 1.
fn mode(hertz: f64, damping: f64, input: &[f64]) -> Vec<f64> {
    let w = std::f64::consts::TAU * hertz;
    first(&runge_kutta(|[y, v], f| [v, w * w * (f - y) - 2.0 * damping * w * v], [0.0; 2], input, 200.0))
}

#[test]
fn two_sharp_modes_each_get_a_pole_and_the_best_order_is_written() {
    let input = noise(4000, 1.0);
    let output =
        Vec::from_iter(mode(5.0, 0.02, &input).iter().zip(mode(31.0, 0.02, &input)).map(|(a, b)| a + b));
    let (model, summary, share) = held_out_share(&input, &output);
    assert!(share < 0.001, "{share}\n{summary}");
    assert_eq!(kernel_file(&model)["order"].as_integer(), Some(1), "{summary}");
}

#[test]
fn a_quadratic_term_is_found_behind_a_dead_time() {
    let input = noise(4000, 1.5);
    let late = [vec![0.0; 40], mode(10.0, 0.3, &input)].concat();
    let (model, summary, share) =
        held_out_share(&input, &Vec::from_iter(late[..4000].iter().map(|x| x + 0.3 * x * x)));
    assert!(share < 0.002 && !summary.contains("warning"), "{share}\n{summary}");
    let file = kernel_file(&model);
    assert_eq!((file["order"].as_integer(), file["delay"].as_float()), (Some(2), Some(0.2)), "{summary}");
}

#[test]
fn an_input_outside_the_measured_band_gets_a_warning() {
    let tones = |hertz: std::ops::Range<u32>| {
        let tone =
            |k: u32, row: u32| (f64::from(k * row) * std::f64::consts::TAU / 800.0 + f64::from(k * k)).sin();
        Vec::from_iter(
            (0..1600).map(|row| (4 * hertz.start..4 * hertz.end).map(|k| 0.02 * tone(k, row)).sum::<f64>()),
        )
    };
    let model = recorded(&tones(5..20), &mode(10.0, 0.3, &tones(5..20)));
    identify_from(&model, "rig.csv", ["f", "y", "200"], &["--order", "1"]).success();
    for (hertz, warns) in [(8..12, false), (40..44, true), (1..3, true)] {
        model.write("input.csv", record(&tones(hertz.clone()), 200.0));
        let tone = rig().with_file("paper.kernels.toml", model.read("paper.kernels.toml"));
        let tone = tone.with(&format!("excitation.f = '0.1*sin(2*pi*{}*t)'", hertz.start));
        for run in [model.command("predict", &["input.csv"]), tone.command("check", &[])] {
            assert!(
                run.status == 0 && run.stderr.contains("outside the band") == warns,
                "{hertz:?}: {}",
                run.stderr
            );
        }
    }
}

#[test]
fn only_the_rows_given_are_used() {
    let input = noise(1500, 1.0);
    let output = first(&runge_kutta(paper_slope, [0.0; 2], &input, 50.0));
    let (whole, part) = (recorded(&input, &output), recorded(&input[200..1200], &output[200..1200]));
    identify(&whole, &["--rows", "200:1200", "--order", "2"]).success();
    identify(&part, &["--order", "2"]).success();
    assert_eq!(kernel_file(&whole), kernel_file(&part));
    identify(&whole, &["--rows", "200:1501"]).refusal(&["1500 rows"]);
    assert_eq!(kernel_file(&whole), kernel_file(&part), "a failure leaves the file");
}

#[test]
fn doubtful_results_come_with_a_warning() {
    let linear = |input: &[f64]| first(&runge_kutta(|[y], f| [f - 5.0 * y], [0.0], input, 50.0));
    let (white, other) = (noise(1000, 1.0), noise(2000, 1.0).split_off(1000));
    let sine: Vec<f64> = (0..1000).map(|k| (0.1 * f64::from(k)).sin()).collect();
    let step: Vec<f64> = (0..1000).map(|k| f64::from(k > 300)).collect();
    let noisy: Vec<f64> = linear(&white).iter().zip(&other).map(|(y, noise)| y + 1e-3 * noise).collect();
    for (input, output, phrase) in [
        (&sine, linear(&sine), "warning: the input is too poor"),
        (&step, linear(&step), "warning: the input is too poor"),
        (&white, noisy, "warning: order 2 is no better than the linear model"),
        (&white, other.clone(), "warning: the fit is poor"),
    ] {
        let run = identify(&recorded(input, &output), &["--order", "2"]);
        assert!(run.status == 0 && run.stderr.contains(phrase), "{phrase}: {}", run.stderr);
    }
}

#[test]
fn hopeless_requests_are_refused() {
    let white = noise(200, 1.0);
    let model = recorded(&white[..100], &white[100..]);
    identify(&recorded(&[1.0; 100], &white), &[]).refusal(&["input is constant"]);
    identify(&recorded(&white, &white), &[]).refusal(&["same values"]);
    identify(&model, &["--laguerre", "1e300"]).refusal(&["too fast"]);
    assert!(identify(&model, &["--order", "1"]).stderr.contains("warning: the record is too short"));
    identify(&model, &PAPERS_BASIS).refusal(&["100 rows are too few"]);
    identify(&model, &["--order", "9", "--degree", "24"]).refusal(&["limit"]);
    for flags in [
        &["--rows", "9:3"][..],
        &["--degree", "3,3"],
        &["--kautz", "5,0.1", "--degree", "4"],
        &["--order", "0"],
    ] {
        assert_eq!(identify(&model, flags).status, 2, "{flags:?}");
    }
}

/// A column of a public file, read apart from the product.
pub fn column(file: &str, index: usize) -> Vec<f64> {
    let text = std::fs::read_to_string(data(file)).unwrap();
    text.lines().filter_map(|line| line.split(',').nth(index)?.parse().ok()).collect()
}

fn check_silverbox(order: &str, bounds: [f64; 2]) {
    let (model, file) = (rig(), data("silverbox.csv"));
    identify_from(
        &model,
        file.to_str().unwrap(),
        ["V1", "V2", "610.35"],
        &["--rows", "40650:105712", "--order", order],
    )
    .success();
    let [input, output] = [0, 1].map(|index| column("silverbox.csv", index));
    let [multisine, within, arrow] = [105_712..127_400, 100..32_100, 100..40_575].map(|rows| {
        1e3 * rms_error(&predict(&model, &input[rows.clone()], 610.35)[50..], &output[rows][50..])
    });
    println!("order {order}: multisine {multisine:.3} mV, arrow {arrow:.3} mV, within range {within:.3} mV");
    assert!(multisine <= bounds[0] && within <= bounds[1]);
}

#[test]
#[ignore = "needs the public data"]
fn silverbox_at_order_3() {
    check_silverbox("3", [2.2, 2.4]);
}

#[test]
#[ignore = "needs the public data"]
fn silverbox_at_order_5() {
    check_silverbox("5", [1.5, 1.6]);
}

#[test]
#[ignore = "needs the public data"]
fn cascaded_tanks() {
    let (model, file) = (rig(), "cascaded-tanks.csv");
    identify_from(&model, data(file).to_str().unwrap(), ["uEst", "yEst", "0.25"], &[]).success();
    let error = rms_error(&predict(&model, &column(file, 1), 0.25), &column(file, 3));
    println!("tanks: {error:.3} V");
    assert!(error <= 0.58);
}
