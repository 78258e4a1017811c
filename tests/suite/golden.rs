//! Two small models as text, so that a change in cost or layout shows as a diff.
//! `UPDATE_EXPECT=1 cargo test -p volpr-tests golden` accepts a change.

use expect_test::expect_file;
use volpr_tests::{Language, Model, assert_close, root};

fn check(name: &str, language: Language, extension: &str, exact: fn(f64) -> f64) {
    let model = Model::copy_of(root(&format!("tests/golden/{name}.toml")));
    let mut source = model.generate(&[]).success();
    // C carries its runtime, which is the same for every model.
    if let (Some(start), Some(end)) = (source.find("#if defined(__GNUC__)"), source.find("\nstatic const ")) {
        source.replace_range(start..end, "// The runtime is left out here.");
    }
    expect_file![root(&format!("tests/golden/{name}.{extension}"))].assert_eq(&source);
    let grid = crate::times(0.1, 100);
    let expected: Vec<f64> = grid.iter().copied().map(exact).collect();
    assert_close(name, &model.compile(language, &[]).at("y", &grid), &expected, 1e-6);
}

#[test]
fn a_driven_lag_in_rust() {
    check("lag", Language::Rust, "rs", |t| (t.sin() - t.cos() + (-t).exp()) / 2.0);
}

#[test]
fn a_nonlinear_decay_in_c() {
    check("decay", Language::C, "h", |t| 0.1 * (-t).exp() + 0.01 * ((-2.0 * t).exp() - (-t).exp()));
}
