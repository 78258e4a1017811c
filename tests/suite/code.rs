//! Generated code fits into a user's project without a warning.

use crate::{equation, sine_1};
use std::process::Command;
use volpr_tests::{C_FLAGS, Language, Model, assert_close, cases, reference, run, rust_compiler};

const EVERYTHING: &str = "output = { sample_rate = 100, parts = true, signals = ['y', \"y'\"] }";

fn check_rust(model: &Model, flags: &[&str]) {
    model.generate(&[&["-o", "response.rs"], flags].concat()).success();
    let uses = "mod response;\nmod unused { include!(\"response.rs\"); }\n\
                /// Exported.\npub mod public { include!(\"response.rs\"); }";
    model.write(
        "lib.rs",
        format!("//! A crate.\n#![no_std]\n#![forbid(unsafe_code)]\n#![deny(missing_docs)]\n{uses}\n"),
    );
    let standalone = flags.contains(&"--standalone");
    let mut clippy = rust_compiler("clippy-driver", model.folder());
    if standalone {
        clippy = Command::new("clippy-driver");
        clippy.current_dir(model.folder()).args(["-D", "warnings"]);
    }
    let edition = if standalone { "--edition=2021" } else { "--edition=2024" };
    run(clippy.args([edition, "--crate-type=lib", "--emit=metadata", "lib.rs"]), "").success();
}

fn cc(model: &Model, compiler: &str, arguments: &[&str]) {
    run(Command::new(compiler).current_dir(model.folder()).args(C_FLAGS).args(arguments), "").success();
}

fn check_c(model: &Model, flags: &[&str]) {
    model.generate(&[&["--lang", "c", "-o", "alone.h"], flags].concat()).success();
    model.generate(&[&["--lang", "c", "-o", "pair.c"], flags].concat()).success();
    model.write("unused.c", "#include \"alone.h\"\n#include \"alone.h\"\nint main(void) { return 0; }\n");
    let own_headers = run(Command::new("cc").arg("-print-file-name=include"), "").success();
    let freestanding = ["-ffreestanding", "-nostdinc", "-isystem", own_headers.trim(), "-fsyntax-only"];
    cc(model, "cc", &[&freestanding[..], &["-std=c99", "pair.c"]].concat());
    for file in ["unused.c", "pair.c"] {
        cc(model, "cc", &["-std=c99", "-O2", "-c", file]);
        cc(model, "cc", &["-x", "c++", "-std=c++11", "-c", file]);
    }
}

pub fn check_clean(model: Model) {
    for precision in ["f64", "f32"] {
        check_rust(&model, &["--precision", precision]);
        check_rust(&model, &["--precision", precision, "--standalone"]);
        check_c(&model, &["--precision", precision]);
    }
}

cases! { check_clean;
    straight_line: sine_1().with(EVERYTHING),
    tables: reference("paper/irregular-1").0,
    pieces: reference("hard/pulse").0.with(EVERYTHING),
    growing: reference("hard/undamped-resonance").0,
    open: sine_1().with(EVERYTHING).with("excitation.f = 'a*sin(t + p)'\nruntime = { a = [0, 0.1], p = [0, 6] }"),
    at_rest: equation("y'' + y' + y = 0", "").with(EVERYTHING),
    constant: equation("y' = 0", "initial = { y = 3.141592653589793 }").with(EVERYTHING),
    keywords: equation("", "").with(
        r#"name = "int"
        system.equation = ["fn' + fn = type", "int' + int = fn", "self' + self = int", "y0' + y0 = self",
            "Real' + Real = y0", "exp_' + exp_ = Real", "θ' + θ = gamma", "t0' + t0 = θ", "out' + out = t0",
            "X' + X = out", "x' + x = X", "phasor' + phasor = x"]
        excitation = { type = "double", gamma = "1" }
        runtime = { double = [0, 1] }"#,
    ),
}

#[test]
fn standalone_rust_runs() {
    let (model, expected) = reference("paper/sine-2");
    let program = model.compile(Language::Rust, &["--standalone"]);
    assert_close("y", &program.at("y", &expected["t"]), &expected["y"], 1e-9);
    assert_close("y_fill", &program.fill("y", 0.0, 0.05, 401), &expected["y"], 1e-9);
}

#[test]
fn models_link_into_one_program_from_c_and_cpp() {
    let (first, at_rest) = reference("paper/sine-1");
    let mut expected = vec![at_rest["y"][20]];
    first.generate(&["--lang", "c", "-o", "a.c"]).success();
    for (name, file, precision) in
        [("sine-2", "b.c", "f32"), ("sine-4", "c.h", "f64"), ("sine-5", "d.h", "f32")]
    {
        let (model, response) = reference(&format!("paper/{name}"));
        let path = first.folder().join(file);
        model.generate(&["--lang", "c", "--precision", precision, "-o", path.to_str().unwrap()]).success();
        expected.push(response["y"][20]);
    }
    let includes =
        "#include \"a.h\"\n#include \"b.h\"\n#include \"c.h\"\n#include \"d.h\"\n#include <stdio.h>\n";
    first.write("other.c", format!("{includes}double other(void) {{ return sine_4_y(1); }}"));
    let print =
        r#"printf("%g %g %g %g", sine_1_y(1), (double)sine_2_y(1), sine_4_y(1), (double)sine_5_y(1));"#;
    first.write("main.c", format!("{includes}int main(void) {{ {print} return 0; }}"));
    cc(&first, "cc", &["-std=c99", "-c", "a.c", "b.c", "other.c"]);
    for language in ["c", "c++"] {
        cc(&first, "cc", &["a.o", "b.o", "other.o", "-x", language, "main.c", "-lm", "-o", "main"]);
        let printed = run(&mut Command::new(first.folder().join("main")), "").success();
        let actual: Vec<f64> = printed.split(' ').map(|word| word.parse().unwrap()).collect();
        assert_close(language, &actual, &expected, 1e-4);
    }
}

#[test]
fn text_from_the_model_stays_text() {
    for name in [
        "*/ #error x /*",
        "a\\n#error x\\ncompile_error!();",
        "x??/",
        "x\\\\",
        "1 {{ y }} \\u202e é",
        "crate",
        "",
    ] {
        let model = Model::new(format!(
            "name = \"{name}\"\n# */ #error x\n[system]\nequation = \"\"\"y' + y\n = a*\n f\"\"\"\n\
             [parameters]\na = \"2 **2\"\n[excitation]\nf = \"sin(t)\"\n"
        ));
        assert!(model.generate(&[]).success().is_ascii());
        check_rust(&model, &[]);
        check_c(&model, &[]);
    }
}

/// A model with the signals `y`, `y'` and `other`.
fn beside_y(other: &str) -> Model {
    Model::new(format!(
        "system.equation = [\"y'' + y' + y = 1\", \"{other}' + {other} = y\"]\n\
         output = {{ parts = true, signals = ['y', \"y'\", '{other}'] }}"
    ))
}

#[test]
fn names_that_would_collide_are_refused() {
    for other in ["y_fill", "y_dot", "y_parts"] {
        beside_y(other).generate(&[]).refusal(&[&format!("needs the name `{other}` both")]);
    }
}

#[test]
fn names_that_differ_in_case_are_kept_apart() {
    check_rust(&beside_y("Y"), &[]);
    check_c(&beside_y("Y"), &[]);
}

#[test]
fn the_header_says_what_the_file_is_and_the_bytes_repeat() {
    let model = sine_1();
    for language in ["rust", "c"] {
        let source = model.generate(&["--lang", language]).success();
        assert_eq!(source, model.generate(&["--lang", language]).success());
        let header: String = source.lines().take(30).collect();
        for fact in
            ["m*y'' + c*y' + k1*y + k2*y^2 + k3*y^3 = f", "direct", "order 3", "2.59e-4", "20", "licen"]
        {
            assert!(header.contains(fact), "`{fact}` is not in {header}");
        }
    }
}

#[test]
fn parts_are_those_of_the_textbook() {
    // Order 1 is s + n, with s = sin t and n = 0.1 e^-t. Order 2 solves y' + y = -(s + n)^2 from rest.
    let rest = "initial = { y = 0.1 }\n[solver]\norder = 2\n[output]\nparts = true";
    let model = equation("y' + y + y^2 = sin(t) + cos(t)", rest);
    let printed = model.eval(10.0, 0.1, &["--parts"]);
    let exact = |t: f64| {
        let forced = t.sin() - 0.5 + ((2.0 * t).cos() + 2.0 * (2.0 * t).sin()) / 10.0;
        [0.29 * (-t).exp() + 0.01 * (-2.0 * t).exp(), 0.2 * (-t).exp() * t.cos(), forced]
    };
    let compiled = Language::BOTH.map(|language| model.compile(language, &[]).parts("y", &printed["t"]));
    for (i, part) in ["y.natural", "y.cross", "y.forced"].into_iter().enumerate() {
        let expected: Vec<f64> = printed["t"].iter().map(|&t| exact(t)[i]).collect();
        for actual in [&printed[part], &compiled[0][i], &compiled[1][i]] {
            assert_close(part, actual, &expected, 1e-11);
        }
    }
}
