//! The firmware examples on an emulated Cortex-M4F, against the host's numbers in f64.

use std::path::PathBuf;
use std::process::Command;
use volpr_tests::{Language, Model, assert_close, binary, root, run};

const CORTEX_M4F: &str = "thumbv7em-none-eabihf";

fn build_rust(target: &str) -> PathBuf {
    let mut cargo = Command::new(root(".ci/cargo-cross"));
    cargo.current_dir(root("examples/firmware/rust")).args([target, "build", "--release", "--target-dir"]);
    run(cargo.arg(root("target/firmware")), "").success();
    root("target/firmware").join(target).join("release")
}

fn image(language: Language, name: &str) -> PathBuf {
    if language == Language::Rust {
        return build_rust(CORTEX_M4F).join(name);
    }
    let folder = root("target/firmware").join(name);
    let (image, mut make) = (folder.join(format!("{name}.elf")), Command::new("make"));
    make.current_dir(root("examples/firmware/c")).arg("--always-make").arg(&image);
    run(make.env("BUILD", folder).env("VOLPR_GEN", binary()), "").success();
    image
}

/// A line that the firmware printed.
struct Report {
    label: String,
    tick: usize,
    predicted: f64,
    measured: f64,
}

fn emulate(language: Language, name: &str) -> Vec<Report> {
    let image = image(language, name);
    let symbols = run(Command::new("arm-none-eabi-nm").arg(&image), "").success();
    for symbol in symbols.lines().filter_map(|line| line.rsplit(' ').next()) {
        let double = symbol.starts_with("__aeabi_d") || symbol.ends_with("2d") || symbol.ends_with("df3");
        let libm = ["sin", "cos", "sincos", "exp", "floor", "fmod"].contains(&symbol.trim_end_matches('f'));
        assert!(
            !(double || libm || symbol.contains("libm") || symbol.contains("alloc")),
            "{name} links {symbol}"
        );
    }
    let output = run(Command::new(root("examples/firmware/qemu.sh")).arg(image), "").success();
    let report = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        let [predicted, measured] = [2, 3].map(|n| words[n].parse::<f64>().unwrap() * 1e-9);
        Report { label: words[0].into(), tick: words[1].parse().unwrap(), predicted, measured }
    };
    output.strip_suffix("done\n").expect("the firmware ran to its end").lines().map(report).collect()
}

#[test]
#[ignore = "needs the cross tools and QEMU"]
fn the_monitor_predicts_like_the_host_and_flags_the_fault() {
    let host = Model::copy_of(root("examples/firmware/models/shaker.toml")).eval(
        10.0,
        1e-3,
        &["--precision", "f64"],
    );
    for language in Language::BOTH {
        let reports = emulate(language, "monitor");
        let predicted: Vec<f64> = reports.iter().map(|report| report.predicted).collect();
        let expected: Vec<f64> = reports.iter().map(|report| host["y"][report.tick]).collect();
        assert_close("the prediction", &predicted, &expected, 5e-6);
        let alarm = reports.last().unwrap();
        assert!(alarm.label == "alarm" && (6001..6200).contains(&alarm.tick), "at tick {}", alarm.tick);
    }
}

#[test]
#[ignore = "needs the cross tools and QEMU"]
fn the_look_ahead_comes_true_and_warns_in_time() {
    for language in Language::BOTH {
        let reports = emulate(language, "look_ahead");
        let tick_of = |label: &str| reports.iter().find(|report| report.label == label).expect(label).tick;
        assert!((900..1100).contains(&(tick_of("crossed") - tick_of("warning"))));
        let samples: Vec<&Report> = reports.iter().filter(|report| report.label == "sample").collect();
        // Samples are a quarter of a second apart. Nothing foretells that the drive is turned up at tick 3000.
        let foreseeable =
            samples.iter().zip(&samples[4..]).filter(|(now, _)| !(2001..3000).contains(&now.tick));
        let (predicted, later): (Vec<f64>, Vec<f64>) =
            foreseeable.map(|(now, then)| (now.predicted, then.measured)).unzip();
        assert!(predicted.len() >= 10);
        assert_close("one second on", &predicted, &later, 1e-3);
    }
}

#[test]
#[ignore = "needs the cross tools and QEMU"]
fn a_changing_drive_is_followed_without_a_jump() {
    for language in Language::BOTH {
        let (predicted, measured): (Vec<f64>, Vec<f64>) =
            emulate(language, "follow").iter().map(|report| (report.predicted, report.measured)).unzip();
        assert_eq!(predicted.len(), 60);
        assert_close("the prediction", &predicted, &measured, 1e-3);
    }
}

#[test]
#[ignore = "needs the cross tools"]
fn the_rust_firmware_builds_for_a_cortex_m0() {
    assert!(build_rust("thumbv6m-none-eabi").join("monitor").is_file());
}
