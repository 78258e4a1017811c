//! The time and memory that `volpr-gen` takes, verification included, as models grow.

use crate::{duration, heading};
use std::process::{Command, Stdio};
use volpr_tests::{Model, root, run};
use wait4::Wait4;

const OSCILLATOR: &str = "system.equation = \"y'' + y' + 10*y + 20*y^2 + 20*y^3 = f\"\n";

/// Masses joined by hardening springs, with the first one driven and the last one observed.
fn chain(masses: usize) -> Model {
    let position = |i: usize| if (1..=masses).contains(&i) { format!("x{i}") } else { "0".into() };
    let spring = |i: usize, j: usize| format!("10*({0} - {1}) + 20*({0} - {1})^3", position(i), position(j));
    let equation = |i: usize| {
        let load = if i == 1 { "0.3*sin(2*t)" } else { "0" };
        format!("x{i}'' + 0.5*x{i}' + {} + {} = {load}", spring(i, i - 1), spring(i, i + 1))
    };
    let equations: Vec<String> = (1..=masses).map(equation).collect();
    Model::new(format!(
        "system.equation = {equations:?}\nsolver.horizon = 20\noutput.signals = ['x{masses}']"
    ))
}

fn tones(count: usize) -> Model {
    let mut random = fastrand::Rng::with_seed(1);
    let tone = |n: usize| {
        format!("cos({n}*{}*t + {:.4})", 21.0 / count as f64, std::f64::consts::TAU * random.f64())
    };
    let sum: Vec<String> = (1..=count).map(tone).collect();
    let amplitude = 0.5 / (count as f64).sqrt();
    Model::new(format!("{OSCILLATOR}excitation.f = '{amplitude}*({})'\nsolver.horizon = 20", sum.join(" + ")))
}

/// Broadband noise at 100 Hz.
fn record(samples: usize) -> Model {
    let (mut random, mut value) = (fastrand::Rng::with_seed(1), 0.0);
    let row = |n: usize| {
        value = 0.8 * value + random.f64() - 0.5;
        format!("{:.2},{value:.5}\n", n as f64 / 100.0)
    };
    let rows: String = (0..samples).map(row).collect();
    Model::new(format!("{OSCILLATOR}excitation.f = {{ record = 'noise.csv', column = 'f' }}"))
        .with_file("noise.csv", format!("t,f\n{rows}"))
}

pub fn report() {
    let mut cargo = Command::new(env!("CARGO"));
    run(
        cargo.current_dir(root("")).args(["build", "--release", "-p", "volpr-gen", "--target-dir", "target"]),
        "",
    )
    .success();
    let paper =
        |name: &str| (name.replace('-', " "), Model::copy_of(root(&format!("examples/paper/{name}.toml"))));
    let mut models = Vec::from(["sine-1", "irregular-1", "irregular-3"].map(paper));
    models.extend([2, 5, 20].map(|masses| (format!("a chain of {masses} masses"), chain(masses))));
    models.extend([21, 210].map(|count| (format!("{count} harmonic tones"), tones(count))));
    models.extend([8000, 80_000].map(|samples| (format!("a record of {samples} samples"), record(samples))));

    heading("Generation at order 3", &["Model", "Terms", "Processor time", "Memory", "Rust source"]);
    for (name, model) in models {
        let generator = |arguments: &[&str]| {
            let mut command = Command::new(root("target/release/volpr-gen"));
            command.current_dir(model.folder()).args(arguments);
            command
        };
        let summary = run(&mut generator(&["check", "model.toml", "--json"]), "").success();
        let terms = &summary.parse::<serde_json::Value>().unwrap()["terms"];
        let usage = |_| {
            let ended = generator(&["model.toml", "-o", "model.rs"])
                .stderr(Stdio::null())
                .spawn()
                .unwrap()
                .wait4()
                .unwrap();
            assert!(ended.status.success());
            (ended.rusage.utime + ended.rusage.stime, ended.rusage.maxrss)
        };
        let (time, memory) = (0..2).map(usage).min().unwrap();
        let (time, size) = (duration(time.as_nanos() as f64), model.read("model.rs").len());
        println!("| {name} | {terms} | {time} | {} MB | {} KB |", memory / 1_000_000, size / 1000);
    }
}
