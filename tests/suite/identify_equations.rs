//! From a recording to an equation. The recordings are Runge-Kutta steps of known systems.

use crate::identify::{column, rms_error};
use crate::live::{first, paper_slope, record, runge_kutta};
use std::f64::consts::TAU;
use volpr_tests::{Csv, Language, Model, Run, data, peak, relative_error, root, volpr};

const RATE: f64 = 20.0;

/// Tones of random phase up to `band` Hz.
fn noise(count: usize, rms: f64, band: f64, seed: u64) -> Vec<f64> {
    const TONES: usize = 150;
    let mut random = fastrand::Rng::with_seed(seed);
    let tones: Vec<[f64; 2]> =
        (0..TONES).map(|_| [TAU * band * random.f64() / RATE, TAU * random.f64()]).collect();
    let sum = |k: usize| tones.iter().map(|[step, phase]| (step * k as f64 + phase).sin()).sum::<f64>();
    (0..count).map(|k| sum(k) * rms * (2.0 / TONES as f64).sqrt()).collect()
}

fn spread(values: &[f64]) -> f64 {
    rms_error(values, &vec![values.iter().sum::<f64>() / values.len() as f64; values.len()])
}

/// A folder with the recording `rig.csv`, whose output has white noise of a `share` of its RMS.
fn recorded(input: &[f64], output: &[f64], share: f64) -> Model {
    let (mut random, size) = (fastrand::Rng::with_seed(9), share * spread(output) * 12f64.sqrt());
    let rows =
        input.iter().zip(output).map(|(f, y)| format!("{f:e},{:e}\n", y + size * (random.f64() - 0.5)));
    Model::new("").with_file("rig.csv", format!("f,y\n{}", rows.collect::<String>()))
}

/// It writes the folder's model.
fn identify_from(rig: &Model, file: &str, [input, output, rate]: [&str; 3], flags: &[&str]) -> Run {
    let command =
        ["identify", file, "--input", input, "--output", output, "--sample-rate", rate, "-o", "model.toml"];
    volpr(rig.folder(), &[&command, flags].concat())
}

fn identify(rig: &Model, flags: &[&str]) -> Run {
    identify_from(rig, "rig.csv", ["f", "y", "20"], flags)
}

fn fit(rig: &Model, guess: &str, free: &str) -> Run {
    rig.write("guess.toml", guess);
    identify(rig, &["--model", "guess.toml", "--free", free])
}

#[track_caller]
fn without_warning(run: Run) -> String {
    assert!(run.status == 0 && !run.stderr.contains("warning"), "{}", run.stderr);
    run.stderr
}

#[track_caller]
fn check_warns(run: Run, phrase: &str) {
    let has = |line: &str| line.starts_with("warning: ") && line.contains(phrase);
    assert!(run.status == 0 && run.stderr.lines().any(has), "{phrase}: {}", run.stderr);
}

fn written(rig: &Model) -> toml::Table {
    rig.read("model.toml").parse().unwrap()
}

fn parameter(rig: &Model, name: &str) -> f64 {
    let value = &written(rig)["parameters"][name];
    value.as_float().or(value.as_integer().map(|value| value as f64)).unwrap()
}

#[track_caller]
fn check_parameters(rig: &Model, expected: &[(&str, f64)], share: f64) {
    for &(name, value) in expected {
        assert!((parameter(rig, name) / value - 1.0).abs() < share, "{name}:\n{}", rig.read("model.toml"));
    }
}

#[track_caller]
fn check_found(rig: &Model, equations: &[&str], expected: &[(&str, f64)]) {
    let summary = without_warning(identify(rig, &["--equation"]));
    let found = written(rig)["system"]["equation"].clone();
    let found = found.as_array().cloned().unwrap_or(vec![found]);
    assert_eq!(Vec::from_iter(found.iter().map(|text| text.as_str().unwrap())), equations, "{summary}");
    check_parameters(rig, expected, 0.02);
}

fn predict(rig: &Model, input: &[f64], rate: f64) -> Vec<f64> {
    rig.write("input.csv", record(input, rate));
    Csv::parse(&rig.command("predict", &["input.csv"]).success())["y"].to_vec()
}

fn oscillator(input: &[f64]) -> Vec<f64> {
    first(&runge_kutta(paper_slope, [0.0; 2], input, RATE))
}

#[test]
fn the_papers_oscillator_is_found_term_for_term_and_is_an_ordinary_model() {
    let (input, fresh) = (noise(6000, 0.5, 1.5, 1), noise(600, 0.4, 1.5, 2));
    let rig = recorded(&input, &oscillator(&input), 0.02);
    let terms = [("a1", 1.0), ("a0", 10.0), ("k1", 20.0), ("k2", 20.0), ("b", 1.0)];
    check_found(&rig, &["y'' + a1*y' + a0*y + k1*y^2 + k2*y^3 = b*f"], &terms);

    let truth = oscillator(&fresh);
    assert!(rms_error(&predict(&rig, &fresh, RATE), &truth) < 0.003 * spread(&truth));
    assert!(rms_error(&rig.compile(Language::C, &[]).predict(&fresh), &truth) < 0.003 * spread(&truth));
    let response = Csv::parse(&rig.command("frf", &[]).success());
    let exact = Vec::from_iter(response["w1"].iter().map(|w| (10.0 - w * w).hypot(*w).recip()));
    assert!(relative_error(&response["modulus"], &exact, peak(&exact)) < 0.003);
    let (_, sine) = volpr_tests::reference("paper/sine-1");
    let closed = rig.with("excitation.f = 'sin(3*pi*t)'").eval_like(&sine, &[]);
    assert!(relative_error(&closed["y"], &sine["y"], peak(&sine["y"])) < 0.005);
}

#[test]
fn the_order_of_derivative_is_found() {
    let input = noise(2000, 1.0, 3.0, 3);
    let rectifier = first(&runge_kutta(|[y], f| [f * f - 2.0 * y], [0.0], &input, RATE));
    check_found(&recorded(&input, &rectifier, 0.01), &["y' + a0*y = k1*f^2"], &[("a0", 2.0), ("k1", 1.0)]);
    let lagged =
        runge_kutta(|[y, v, u], f| [v, u - v - 30.0 * y, 4.0 * (f - u)], [0.01, 0.0, 0.0], &input, RATE);
    let terms = [("a2", 5.0), ("a1", 34.0), ("a0", 120.0), ("b", 4.0)];
    check_found(&recorded(&input, &first(&lagged), 0.01), &["y''' + a2*y'' + a1*y' + a0*y = b*f"], &terms);
}

#[test]
fn a_sensor_may_read_a_derivative() {
    let input = noise(2000, 3.0, 1.5, 4);
    let states = runge_kutta(|[x, v], f| [v, f - v - 10.0 * x - 5.0 * x.powi(3)], [0.0; 2], &input, RATE);
    let rig = recorded(&input, &Vec::from_iter(states.iter().map(|state| state[1])), 0.01);
    check_found(&rig, &["x'' + a1*x' + a0*x + k1*x^3 = b*f", "y = x'"], &[("a0", 10.0), ("k1", 5.0)]);
}

#[test]
fn drag_and_two_wells_are_found() {
    let input = noise(2500, 3.0, 1.0, 5);
    let drag = runge_kutta(|[y, v], f| [v, f - 0.5 * v * v.abs() - 4.0 * y], [0.0; 2], &input, RATE);
    check_found(
        &recorded(&input, &first(&drag), 0.02),
        &["y'' + a0*y + k1*y'*abs(y') = b*f"],
        &[("k1", 0.5)],
    );
    let wells =
        runge_kutta(|[y, v], f| [v, f - 2.5 * v + 4.0 * y - 4.0 * y.powi(3)], [1.0, 0.0], &input, RATE);
    let terms = [("a0", -4.0), ("k1", 4.0)];
    check_found(&recorded(&input, &first(&wells), 0.01), &["y'' + a1*y' + a0*y + k1*y^3 = b*f"], &terms);
}

/// A motor whose current is hidden, and settles within a hundredth of a sample.
const MOTOR: &str = "# My motor
[system]
equation = [\"L*i' + 2*i + K*y = volts\", \"J*y' + drag*y*abs(y) = K*i\"]
[parameters]
L = 1e-3
K = 1.2  # V s
J = 0.02
drag = 0
[excitation]
volts = 'sin(t)'
[output]
signals = ['y']
";

#[test]
fn the_parameters_of_a_stiff_model_with_a_hidden_state_are_fitted() {
    let input = noise(600, 6.0, 2.0, 6);
    let slope =
        |[y, i]: [f64; 2], f: f64| [(0.5 * i - 0.01 * y * y.abs()) / 0.05, (f - 2.0 * i - 0.5 * y) / 1e-3];
    let rig = recorded(&input, &first(&runge_kutta(slope, [4.0, 0.0], &input, RATE)), 0.005);
    let summary = without_warning(fit(&rig, MOTOR, "K,J,drag"));
    check_parameters(&rig, &[("K", 0.5), ("J", 0.05), ("drag", 0.01), ("L", 1e-3)], 0.02);
    assert!(summary.contains("the recording starts from"), "{summary}");
    let text = rig.read("model.toml");
    assert!(text.contains("# My motor\n") && text.contains("# V s"), "{text}");
    assert_eq!(written(&rig)["excitation"]["volts"]["live"].as_bool(), Some(true));
    let truth = first(&runge_kutta(slope, [0.0; 2], &input, RATE));
    assert!(rms_error(&predict(&rig, &input, RATE), &truth) < 0.003 * spread(&truth));
}

fn spring(parameters: &str) -> String {
    format!(
        "system.equation = \"m*y'' + c*y' + k*y + 20*y^2 + 20*y^3 + stop*max(y - 9, 0) = g*f\"\nexcitation.f.live = true\nparameters = {{ stop = 1, {parameters} }}"
    )
}

#[test]
fn the_stated_uncertainty_is_the_scatter_between_recordings() {
    let squares = (0..12).map(|seed| {
        let input = noise(300 + seed, 0.5, 1.5, seed as u64);
        let (output, errors) = (oscillator(&input), noise(input.len(), 0.005, 10.0, 100 + seed as u64));
        let rig =
            recorded(&input, &Vec::from_iter(output.iter().zip(errors).map(|(y, error)| y + error)), 0.0);
        let summary = fit(&rig, &spring("m = 1, c = 3, k = 4, g = 2"), "c,k,g").stderr;
        let line = summary.lines().find(|line| line.contains(" k = ")).unwrap();
        let deviation: f64 = line.split("+/- ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        ((parameter(&rig, "k") - 10.0) / deviation).powi(2)
    });
    let ratio = (squares.sum::<f64>() / 12.0).sqrt();
    assert!((0.5..1.7).contains(&ratio), "{ratio}");
}

#[test]
fn doubtful_fits_come_with_a_warning() {
    let input = noise(800, 0.5, 1.5, 7);
    let rig = recorded(&input, &oscillator(&input), 0.01);
    let twins = spring("m = 1, c = 'c1 + c2', c1 = 2, c2 = 1, k = 12, g = 1");
    check_warns(fit(&rig, &twins, "c1,k,c2"), "cannot tell `c1` and `c2` apart");
    check_parameters(&rig, &[("k", 10.0)], 0.01);
    check_warns(fit(&rig, &twins, "c1,k,stop"), "says nothing of `stop`");
    check_warns(fit(&rig, &spring("m = 1, c = 1, k = 30, g = 1"), "g"), "the fit is poor");
    check_warns(
        identify(&recorded(&input, &noise(800, 1.0, 3.0, 8), 0.0), &["--equation"]),
        "the fit is poor",
    );

    let growing = first(&runge_kutta(|[y], f| [f + 0.15 * y], [0.0], &input, RATE));
    let guess = "system.equation = \"y' = a*y + f\"\nexcitation.f.live = true\nparameters.a = 0.1";
    check_warns(fit(&recorded(&input, &growing, 0.001), guess, "a"), "the equation is unstable");
}

#[test]
fn the_page_plots_the_fit_and_keeps_text_as_text() {
    let input = noise(500, 0.3, 1.5, 7);
    let rig = recorded(&input, &oscillator(&input), 0.01);
    rig.write("a&b.csv", rig.read("rig.csv").replacen("f,y", "f,<i>y", 1));
    for flags in [&["--equation"][..], &["--order", "1"]] {
        identify_from(&rig, "a&b.csv", ["f", "2", "20"], &[flags, &["--report", "fit.html"]].concat())
            .success();
        let page = rig.read("fit.html");
        assert!(["measured", "predicted", "residual", "&lt;i&gt;y"].iter().all(|word| page.contains(word)));
        assert!(page.matches("<svg").count() >= 6 && !page.contains("<i>y"));
    }
}

#[test]
fn mistaken_requests_are_refused_and_write_nothing() {
    let input = noise(300, 0.5, 1.5, 7);
    let (rig, guess) = (recorded(&input, &oscillator(&input), 0.01), spring("m = 1, c = 1, k = 10, g = 1"));
    fit(&rig, &guess, "c,stp").refusal(&["no parameter `stp`", "`stop`"]);
    fit(&rig, "system.equation = \"y' + a*y = sin(t)\"\nparameters.a = 1", "a").refusal(&["one input"]);
    fit(&rig, &format!("{guess}\nruntime.m = [1, 2]"), "c").refusal(&["run-time", "`m`"]);
    fit(&rig, &guess.replace("g*f", "g*f + exp(999 + y)"), "c").refusal(&["does not stay finite"]);
    identify(&rig, &["--equation", "--rows", "0:20"]).refusal(&["20 rows are too few"]);
    identify(&rig, &["--equation", "--report", "rig.csv"]).refusal(&["would be overwritten"]);
    for flags in [
        &["--model", "guess.toml"][..],
        &["--free", "c"],
        &["--model", "guess.toml", "--free", "c,c"],
        &["--equation", "--model", "guess.toml", "--free", "c"],
        &["--equation", "--degree", "3"],
        &["--equation", "--order", "9"],
    ] {
        assert_eq!(identify(&rig, flags).status, 2, "{flags:?}");
    }
    assert_eq!(rig.read("model.toml"), "");
}

#[test]
#[ignore = "needs the public data"]
fn silverbox() {
    let (rig, file) = (Model::new(""), data("silverbox.csv"));
    let flags = ["--rows", "40650:105712", "--equation"];
    without_warning(identify_from(&rig, file.to_str().unwrap(), ["V1", "V2", "610.35"], &flags));
    let [input, output] = [0, 1].map(|index| column("silverbox.csv", index));
    let [multisine, within, arrow] = [105_712..127_400, 100..32_100, 100..40_575]
        .map(|rows| 1e3 * rms_error(&predict(&rig, &input[rows.clone()], 610.35)[50..], &output[rows][50..]));
    println!("multisine {multisine:.3} mV, arrow {arrow:.3} mV, within range {within:.3} mV");
    assert!(multisine <= 0.55 && arrow <= 0.62);
}

#[test]
#[ignore = "needs the public data"]
fn cascaded_tanks() {
    let (rig, file, guess) =
        (Model::new(""), "cascaded-tanks.csv", root("examples/identification/tanks.toml"));
    let free = "pump,idle,drain1,feed,drain2,floor,share,upper0,lower0";
    let flags = ["--model", guess.to_str().unwrap(), "--free", free];
    identify_from(&rig, data(file).to_str().unwrap(), ["uEst", "yEst", "0.25"], &flags).success();
    let error = rms_error(&predict(&rig, &column(file, 1), 0.25), &column(file, 3));
    println!("tanks: {error:.4} V");
    assert!(error <= 0.35);
}
