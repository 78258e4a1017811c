//! Streams, files and exit statuses.

use crate::sine_1;
use std::io::Read;
use std::process::{Command, Stdio};
use volpr_tests::{Csv, assert_close, binary, reference, volpr};

#[test]
fn source_goes_to_stdout_and_the_summary_to_stderr() {
    let model = sine_1();
    let printed = model.generate(&[]);
    assert!(printed.stderr.contains("2.59e-4") && !printed.stderr.contains("warning"), "{}", printed.stderr);
    assert_eq!(model.generate(&["-o", "out.rs"]).success(), "");
    assert_eq!(model.read("out.rs"), printed.success());
}

#[test]
fn wrong_usage_exits_2() {
    let model = sine_1();
    for arguments in [&[][..], &["eval"], &["model.toml", "--lang", "ada"], &["model.toml", "--colour"]] {
        let result = volpr(model.folder(), arguments);
        assert_eq!((result.status, result.stdout.as_str()), (2, ""), "{arguments:?}");
    }
}

#[test]
fn a_senseless_number_in_a_flag_fails_cleanly() {
    let model = sine_1();
    let misused = "--step=0 --step=-1 --step=nan --step=1e-300 --to=inf --to=-1 --set=m";
    let refused = "--order=0 --order=999 --tolerance=0 --tolerance=nan --set=m=nan --set=mass=1 --set=m=0*";
    for (status, flags) in [(2, misused), (1, refused)] {
        for flag in flags.split(' ') {
            let result = model.command("eval", &[flag]);
            assert!(result.status == status && result.stdout.is_empty(), "{flag}: {}", result.stderr);
        }
    }
}

#[test]
fn a_failure_leaves_the_output_untouched() {
    let model = sine_1().with_file("out.c", "source").with_file("out.h", "header");
    model
        .generate(&["--lang", "c", "-o", "out.c", "--order", "1", "--tolerance", "1e-9"])
        .refusal(&["tolerance"]);
    assert_eq!([model.read("out.c"), model.read("out.h")], ["source", "header"]);
    assert_eq!(std::fs::read_dir(model.folder()).unwrap().count(), 3);
}

#[test]
fn paths_that_cannot_be_used_are_named() {
    let model = sine_1();
    let before = model.read("model.toml");
    volpr(model.folder(), &["absent.toml"]).refusal(&["absent.toml"]);
    model.generate(&["-o", "absent/out.rs"]).refusal(&["absent"]);
    model.generate(&["-o", "model.toml"]).refusal(&["model.toml"]);
    assert_eq!(model.read("model.toml"), before);
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let (model, _) = reference("paper/irregular-3");
    for arguments in
        [&["eval", "model.toml", "--step", "1e-4"][..], &["terms", "model.toml"], &["model.toml"]]
    {
        let mut command = Command::new(binary());
        command.current_dir(model.folder()).args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn eval_includes_both_ends_and_names_its_columns() {
    let flags = ["--from", "0.1", "--to", "0.7", "--step", "0.2", "--orders", "--parts", "--order", "2"];
    let table = Csv::parse(&sine_1().command("eval", &flags).success());
    assert_close("t", &table["t"], &[0.1, 0.3, 0.5, 0.7], 1e-15);
    let sum =
        |columns: &[&str]| Vec::from_iter((0..4).map(|i| columns.iter().map(|&c| table[c][i]).sum::<f64>()));
    assert_close("orders", &sum(&["y.1", "y.2"]), &table["y"], 1e-13);
    assert_close("parts", &sum(&["y.natural", "y.cross", "y.forced"]), &table["y"], 1e-13);
    assert_close("both", &sum(&["y.2.natural", "y.2.cross", "y.2.forced"]), &table["y.2"], 1e-10);
}

#[test]
fn set_replaces_a_parameter() {
    let (model, expected) = reference("paper/sine-2");
    let model = model.with("parameters = { w = 1, c = 7 }\nexcitation.f = 'sin(w*t)'");
    let actual = model.eval_like(&expected, &["--set", "w=2*pi", "--set", "c=1"]);
    assert_close("y", &actual["y"], &expected["y"], 1e-9);
}

#[test]
fn terms_lists_the_poles_with_their_parts() {
    let listing = sine_1().command("terms", &[]).success();
    // The damped frequency of the oscillator, and the third harmonic of the drive.
    for fact in ["natural", "cross", "forced", "3.122", "28.27"] {
        assert!(listing.contains(fact), "`{fact}` is not in\n{listing}");
    }
    assert_eq!(sine_1().check(&["--order", "1"])["terms"], 2);
}
