//! The examples from the trades, and the report.

use crate::{equation, sine_1};
use std::f64::consts::TAU;
use volpr_tests::oracle::{integrate, straight_lines};
use volpr_tests::{Model, cases, peak, reference, root, volpr};

fn trade(name: &str) {
    let run = volpr(&root("examples/trades"), &["check", "--json", &format!("{name}.toml")]);
    assert_eq!(run.stderr, "");
    let summary: serde_json::Value = serde_json::from_str(&run.success()).unwrap();
    assert!(summary["error"].as_f64().unwrap() < 0.01);
}

cases! { trade;
    building: "building",
    buck_converter: "buck-converter",
    harvester: "harvester",
    loudspeaker: "loudspeaker",
    mems_resonator: "mems-resonator",
    microphone: "microphone",
    ship_roll: "ship-roll",
}

/// `UPDATE_EXPECT=1` writes the file.
#[test]
fn the_synthetic_earthquake_comes_from_its_seed() {
    let mut random = fastrand::Rng::with_seed(1940);
    let envelope = |t: f64| (t / 2.0).min(1.0).powi(2) * (-0.3 * (t - 8.0).max(0.0)).exp();
    let bedrock =
        Vec::from_iter((0..=1000).map(|k| f64::from(random.i16(..)) * envelope(f64::from(k) / 50.0)));
    let w = TAU * 2.5;
    let soil = integrate(
        |t, y, v| straight_lines(&bedrock, 50.0, t) - 1.2 * w * v - w * w * y,
        [0.0; 2],
        0.02,
        1001,
        8,
    );
    // The surface's acceleration is the force of the soil's spring and damper.
    let surface = Vec::from_iter(soil.windows(3).map(|y| w * w * y[1] + 1.2 * w * (y[2] - y[0]) / 0.04));
    let unit = peak(&surface) / 0.2;
    let rows =
        surface.iter().enumerate().map(|(k, value)| format!("{:.2},{:.5}\n", k as f64 / 50.0, value / unit));
    let text = format!("time (s),acceleration (g)\n{}", rows.collect::<String>());
    expect_test::expect_file![root("examples/trades/quake.csv")].assert_eq(&text);
}

fn page(model: &Model) -> String {
    model.command("report", &["-o", "page.html"]).success();
    let page = model.read("page.html");
    assert!(
        page.len() < 3_000_000
            && !page.contains("<script")
            && !page.contains("http")
            && !page.contains("NaN\"")
    );
    page
}

#[test]
fn a_report_opens_with_its_verdict_and_has_the_papers_figures() {
    let page = page(&sine_1());
    let places = [
        "can be trusted",
        "0.026% of the peak",
        "The response y",
        "The error of y",
        "Order 3 of y",
        "Error against order",
        "The parts of y",
        "The spectrum",
        "The poles",
        "H\u{2082} at difference",
        "H\u{2083}(",
        "h\u{2082} by inverse FFT",
        "Laguerre coefficients of h\u{2083}",
    ];
    let found = places.map(|phrase| page.find(phrase).unwrap_or_else(|| panic!("no `{phrase}`")));
    assert!(found.is_sorted());
    assert_eq!(page.matches("<figure").count() + 2, page.matches("<svg").count());
}

#[test]
fn a_report_says_when_not_to_trust_the_result() {
    let model = || {
        reference("paper/sine-3")
            .0
            .with("solver.laguerre = { rate = 2, degree = 8 }\nsolver.method = 'direct'")
    };
    assert!(page(&model()).contains("Do not trust this result"));
    assert!(page(&reference("hard/free-mass").0).contains("with care"));
}

#[test]
fn text_from_the_model_stays_text_in_a_report() {
    let header = "<script>alert(1)</script>";
    let model =
        equation("y' + y = f", &format!("[excitation]\nf = {{ record = '<b>&.csv', column = '{header}' }}"));
    let model = model
        .with(&format!("name = '</title>{header}'"))
        .with_file("<b>&.csv", format!("time (s),{header}\n0,0\n1,1\n2,0\n"));
    let page = page(&model);
    assert!(
        page.contains("&lt;script&gt;alert(1)") && page.contains("decomposition") && !page.contains("<b>")
    );
}

#[test]
fn a_response_that_is_zero_or_fitted_still_has_a_report() {
    assert!(page(&equation("y'' + y' + y = 0", "")).contains("no input"));
    assert!(page(&reference("beyond/drag").0).contains("no power series"));
}
