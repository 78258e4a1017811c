//! Both forms of the macro give working modules.

#![deny(warnings)]

use volpr_macros::volterra_model;

volterra_model!("tests/models/duffing.toml");

volterra_model! {
    name = "pendulum",
    system = { equation = "theta'' + 0.4*theta' + 9.81*sin(theta) = torque", initial = { theta = 0.2 } },
    excitation = { torque = "0.8*cos(2*t)" },
    solver.order = 5,
    output = { precision = "f32", sample_rate = 1_000 },
}

volterra_model! {
    name = "lag",
    system = { equation = ["y' + type*y = amp"], initial = { "y" = -2.5e-1 } },
    parameters = { type = 1. },
    runtime = { amp = [-1, 2] },
}

// Order 3 would warn here.
volterra_model! {
    name = "tolerated",
    system.equation = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(0.5*pi*t)",
    solver = { order = 3, tolerance = 0.2 },
}

#[test]
fn both_forms_match_the_references() {
    // The rows for t = 1 in the reference files of the end-to-end tests.
    assert!((duffing::y(1.0) + 0.001414654226).abs() < 1e-11);
    assert!((pendulum::theta_at_tick(1000) + 0.092021).abs() < 1e-5);
}

volterra_model! {
    name = "rig",
    system = { kernels = "tests/models/rig.kernels.toml" },
    excitation = { f = 1 },
}

#[test]
fn a_kernel_file_works() {
    // The only filter is x' = -2x + 2f.
    let x = 1.0 - (-2f64).exp();
    assert!((rig::y(1.0) - (3.0 + x - 0.5 * x * x)).abs() < 1e-12);
}

#[test]
fn run_time_parameters_work() {
    let response = lag::Response::new(lag::Parameters { amp: 2.0 }).unwrap();
    assert!((response.y(1.0) - (2.0 - 2.25 * (-1f64).exp())).abs() < 1e-12);
}

volterra_model! {
    name = "follower",
    system = { equation = "y' + y = f" },
    excitation = { f = { live = true } },
    output = { sample_rate = 1 },
}

#[test]
fn a_live_model_has_a_predictor() {
    let mut predictor = const { follower::Predictor::new() };
    assert_eq!(predictor.step(1.0), 0.0);
    assert!((predictor.step(1.0) - (1.0 - (-1.0_f64).exp())).abs() < 1e-15);
}
