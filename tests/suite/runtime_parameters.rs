//! Parameters that stay open until run time.

use crate::properties::between;
use crate::{sine_1, times};
use volpr_tests::{Language, Model, assert_close};

const RANGES: [(&str, f64, f64); 5] =
    [("amp", 0.0, 1.0), ("phase", -3.2, 3.2), ("x0", -0.03, 0.03), ("v0", -0.1, 0.1), ("k3", 0.0, 30.0)];

fn open_model() -> Model {
    let ranges: String =
        RANGES.iter().map(|(name, low, high)| format!("{name} = [{low}, {high}]\n")).collect();
    sine_1().with(&format!(
        "system.initial = {{ y = 'x0', \"y'\" = 'v0' }}\nexcitation.f = 'amp*sin(3*pi*t + phase)'\n\
         output = {{ sample_rate = 20, parts = true }}\n[runtime]\n{ranges}"
    ))
}

#[test]
fn open_parameters_equal_the_same_values_baked_in() {
    let (model, grid, ticks) = (open_model(), times(0.05, 401), Vec::from_iter(0..401));
    for (language, precision, bound) in [
        (Language::Rust, "f64", 1e-9),
        (Language::C, "f64", 1e-9),
        (Language::Rust, "f32", 1e-4),
        (Language::C, "f32", 1e-4),
    ] {
        let mut program = model.compile(language, &["--precision", precision]);
        let rng = &mut fastrand::Rng::with_seed(8);
        for _ in 0..8 {
            let mut baked = open_model();
            for (name, low, high) in RANGES {
                let value = between(rng, low, high);
                program.set(name, value);
                baked = baked.without("runtime", name).with(&format!("parameters.{name} = {value:e}"));
            }
            let expected = baked.eval(20.0, 0.05, &["--parts"]);
            assert_close("y", &program.at("y", &grid), &expected["y"], bound);
            assert_close("y_fill", &program.fill("y", 0.0, 0.05, 401), &expected["y"], bound);
            assert_close("y_at_tick", &program.at_ticks("y", &ticks), &expected["y"], bound);
            assert_close("y_fill_ticks", &program.fill_ticks("y", 0, 401), &expected["y"], bound);
            let parts = ["y.natural", "y.cross", "y.forced"].map(|part| &expected[part]).concat();
            assert_close("y_parts", &program.parts("y", &grid).concat(), &parts, bound);
        }
    }
}

#[test]
fn the_stated_error_covers_the_corners() {
    let model = open_model();
    let stated = model.stated_error(&[]);
    for corner in [["x0=0.03", "v0=0.1"], ["x0=-0.03", "v0=-0.1"], ["x0=-0.03", "v0=0.1"]] {
        let flags = [corner[0], corner[1], "amp=1", "phase=3.2", "k3=30"].map(|set| ["--set", set]).concat();
        assert!(model.stated_error(&flags) <= stated * 1.001);
    }
}

#[test]
fn a_value_out_of_range_is_an_error_that_leaves_the_response_alone() {
    let model = sine_1().with("excitation.f = 'amp*sin(3*pi*t)'\nruntime.amp = [0, 1]");
    let rust = r#"mod model;
        fn main() {
            for amp in [0.0, 1.0, -1e-9, 1.000001, f64::NAN, f64::INFINITY] {
                println!("{}", u8::from(model::Response::new(model::Parameters { amp }).is_err()));
            }
        }"#;
    let c = r#"#include "model.h"
        #include <math.h>
        #include <stdio.h>
        #include <string.h>
        int main(void) {
            const double amps[] = {0.0, 1.0, -1e-9, 1.000001, (double)NAN, (double)INFINITY};
            static sine_1_response response, before;
            for (int i = 0; i < 6; i++) {
                const sine_1_parameters parameters = {amps[i]};
                const int failed = sine_1_init(&response, &parameters) != 0;
                if (failed && memcmp(&response, &before, sizeof before)) return 1;
                memcpy(&before, &response, sizeof before);
                printf("%d\n", failed);
            }
            return 0;
        }"#;
    for (language, main) in [(Language::Rust, rust), (Language::C, c)] {
        assert_eq!(model.compile_with(language, &[], main).numbers(""), [0.0, 0.0, 1.0, 1.0, 1.0, 1.0]);
    }
}

#[test]
fn eval_says_which_value_it_used() {
    let model = sine_1().with("excitation.f = 'amp*sin(3*pi*t)'\nruntime.amp = [0, 1]");
    assert!(model.command("eval", &[]).stderr.contains("amp = 0.5"));
    assert_close(
        "--set",
        &model.eval(5.0, 0.1, &["--set", "amp=1"])["y"],
        &sine_1().eval(5.0, 0.1, &[])["y"],
        1e-12,
    );
}

#[test]
fn the_worst_phase_is_found_between_the_ends_of_its_range() {
    let load = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = a*sin(2*t + p) + 0.4*sin(5*t + q)";
    let model =
        crate::equation(load, "[runtime]\na = [0, 0.4]\np = [-3.1416, 3.1416]\nq = [-3.1416, 3.1416]");
    let baked = |k: u32| {
        let [p, q] = [k / 6, k % 6].map(|step| f64::from(step) - 2.5);
        let flags = ["--set", "a=0.4", "--set", &format!("p={p}"), "--set", &format!("q={q}")];
        let peak = volpr_tests::peak(&model.eval(20.0, 0.01, &[&flags[..], &["--order", "9"]].concat())["y"]);
        [model.stated_error(&flags) * peak, peak]
    };
    let [error, full_scale] = (0..36).map(baked).fold([0.0_f64; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
    let stated = model.stated_error(&[]);
    assert!(stated >= 0.99 * error / full_scale, "{stated} for {}", error / full_scale);
}
