//! Generated code in a user's build: variants side by side, and rules that follow every input.

use crate::equation;
use std::process::Command;
use std::time::{Duration, SystemTime};
use volpr_tests::{C_FLAGS, Model, binary, root, run};

fn in_folder(model: &Model, program: &str, arguments: &[&str]) -> volpr_tests::Run {
    run(Command::new(program).current_dir(model.folder()).args(arguments), "")
}

/// Writes a file, and dates it later than all that was built, however coarse the file system's clock.
fn edit(model: &Model, name: &str, text: &str) {
    model.write(name, text);
    let file = std::fs::File::options().write(true).open(model.folder().join(name)).unwrap();
    file.set_modified(SystemTime::now() + Duration::from_secs(2)).unwrap();
}

#[test]
fn two_variants_link_into_one_program() {
    let model = equation("y' + y = level", "[parameters]\nlevel = 1").with("name = 'lag'");
    model.generate(&["--name", "low", "-o", "low.c"]).success();
    model.generate(&["--name", "high gain", "--set", "level=3", "-o", "high.c"]).success();
    model.write(
        "main.c",
        "#include \"low.h\"\n#include \"high.h\"\n#include <stdio.h>\n\
         int main(void) { return printf(\"%.4f %.4f\", low_y(1), high_gain_y(1)) < 0; }\n",
    );
    in_folder(&model, "cc", &[&C_FLAGS[..], &["main.c", "low.c", "high.c", "-o", "both"]].concat()).success();
    assert_eq!(run(&mut Command::new(model.folder().join("both")), "").success(), "0.6321 1.8964");
    assert_eq!(model.check(&["--name", "other"])["name"], "other");
}

const RECORD: &str = "load #2 $5 100%.csv";

fn recorded() -> Model {
    let inputs = format!("[excitation]\nf.record = '{RECORD}'\ng.record = '{RECORD}'");
    equation("y' + y = f + g", &inputs).with_file(RECORD, "t,f\n0,1\n0.5,2\n")
}

#[test]
fn a_depfile_lists_every_file_read() {
    let model = recorded();
    model.generate(&["-o", "out.c", "--depfile", "out.d"]).success();
    let rule = model.read("out.d");
    assert!(rule.starts_with("out.c out.h: model.toml load\\ \\#2\\ $$5\\ 100%.csv\n"), "{rule}");
    for flags in
        [&["--depfile", "x.d"][..], &["-o", "-", "--depfile", "x.d"], &["-o", "x.c", "--depfile", "./x.h"]]
    {
        assert_eq!(model.generate(flags).status, 2, "{flags:?}");
    }
    model.generate(&["-o", "x.c", "--depfile", RECORD]).refusal(&["is an input"]);
    model.generate(&["-o", "x.c", "--depfile", "nowhere/x.d"]).refusal(&["cannot write"]);
    assert!(!model.folder().join("x.c").exists());
}

#[test]
#[ignore = "needs Make"]
fn the_manuals_make_rule_follows_a_record() {
    let manual = std::fs::read_to_string(root("docs/firmware.md")).unwrap();
    let rules = manual.split("```make\n").nth(1).unwrap().split("```").next().unwrap();
    let model =
        recorded().with_file("Makefile", rules.replace("volpr-gen", &format!("'{}'", binary().display())));
    let make = || (in_folder(&model, "make", &["model.c"]).success(), model.read("model.c"));
    let first = make().1;
    assert!(make().0.contains("up to date"));
    edit(&model, RECORD, "t,f\n0,1\n0.5,7\n");
    assert_ne!(make().1, first);
    // A record that is no longer named may be gone.
    std::fs::remove_file(model.folder().join(RECORD)).unwrap();
    edit(&model, "model.toml", "system.equation = \"y' + y = 1\"");
    assert!(!make().1.contains("record"));
}

#[test]
#[ignore = "needs CMake"]
fn the_cmake_example_builds_and_follows_its_record() {
    let project = Model::new("");
    for entry in std::fs::read_dir(root("examples/cmake")).unwrap().map(Result::unwrap) {
        if entry.path().is_file() {
            std::fs::copy(entry.path(), project.folder().join(entry.file_name())).unwrap();
        }
    }
    in_folder(&project, "cmake", &["-S", ".", "-B", "build", &format!("-DVOLPR_GEN={}", binary().display())])
        .success();
    let output = || {
        in_folder(&project, "cmake", &["--build", "build"]).success();
        run(&mut Command::new(project.folder().join("build/compare")), "").success()
    };
    // Both have settled, at the force over the stiffness.
    assert_eq!(output(), "soft 0.0200, stiff 0.0050\n");
    edit(&project, "push.csv", "time (s),force\n0,1\n1,1\n2,1\n");
    assert_eq!(output(), "soft 0.0100, stiff 0.0025\n");
}
