//! Each mistake in `volterra_model!` gives one clear message, on the token at fault.

use expect_test::expect;
use serde_json::Value;
use volpr_tests::{Model, macro_library, run, rust_compiler};

/// What the compiler says of a library with these lines, each message with the text that it points at.
fn messages(lines: &[&str]) -> String {
    let (source, project) = (lines.join("\n"), Model::new(""));
    project.write("lib.rs", &source);
    let mut rustc = rust_compiler("rustc", project.folder());
    rustc.args(["lib.rs", "--edition=2024", "--crate-type=lib", "--emit=metadata", "--error-format=json"]);
    let built = run(rustc.arg("--extern").arg(format!("volpr_macros={}", macro_library().display())), "");
    assert_eq!(built.status, 1, "{}", built.stderr);
    let describe = |line: &str| {
        let message: Value = serde_json::from_str(line).unwrap();
        let span = message["spans"].get(0)?;
        let [from, to] = ["byte_start", "byte_end"].map(|key| span[key].as_u64().unwrap() as usize);
        // The reason of a lint comes as its first note.
        let reason = message["code"].is_object().then(|| &message["children"][0]);
        let said = [&message].into_iter().chain(reason).map(|part| part["message"].as_str().unwrap());
        Some(format!("{}\n  {}\n", &source[from..to], Vec::from_iter(said).join("\n  ")))
    };
    built.stderr.lines().filter_map(describe).collect()
}

#[test]
fn mistyped_tokens() {
    let said = messages(&[
        "use volpr_macros::volterra_model;",
        r#"volterra_model! { system = { equation = "y' + y = 1" }, solver = { ordr = 2 } }"#,
        r#"volterra_model! { system = { equation = "y' + y = 1" }, output = { sample_rate = 10kHz } }"#,
        r#"volterra_model! { system = { equation = "y' + y = f" }, excitation = { f = sin(t) } }"#,
        r#"volterra_model! { system = { equation = "y' + y = 1" } solver = { order = 2 } }"#,
        "volterra_model! {}",
    ]);
    expect![[r#"
        ordr
          unknown key `ordr`
        help: did you mean `order`?
        10kHz
          expected a number, text in quotes, `true`, `false`, `[..]` or `{..}`
        help: an expression goes in quotes
        sin
          expected a number, text in quotes, `true`, `false`, `[..]` or `{..}`
        help: an expression goes in quotes
        solver
          expected `,`
        volterra_model! {}
          line 1: the model is empty
        help: start with the two lines [system] and equation = "y'' + y' + 10*y = sin(t)"
    "#]]
    .assert_eq(&said);
}

#[test]
fn an_undefined_name_brings_no_further_error_where_the_module_is_used() {
    let said = messages(&[
        r#"volpr_macros::volterra_model! { name = "beam", system.equation = "y'' + damping*y' + y = f","#,
        r#"    parameters.dampng = 1, excitation.f = "sin(t)" }"#,
        "pub fn call() { beam::y(1.0); }",
    ]);
    expect![[r#"
        "y'' + damping*y' + y = f"
          `damping` is not defined here
        help: did you mean `dampng`?
    "#]]
    .assert_eq(&said);
}

#[test]
fn a_warning_is_the_compilers_own() {
    let said = messages(&[
        r#"volpr_macros::volterra_model! { system.equation = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(pi*t)","#,
        "    solver.horizon = 20 }",
    ]);
    expect![[r#"
        system
          this lint expectation is unfulfilled
          the error is 37% of the peak; the series diverges, so no order will mend it: add the line `method = "fitted"` under [solver]
    "#]].assert_eq(&said);
}
