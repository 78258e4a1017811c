//! Models from the textbooks of many trades, as they were first typed.

use volpr_tests::{Language, assert_close, cases, reference};

fn meets_its_true_response(name: &str) {
    let (model, expected) = reference(&format!("field/{name}"));
    let file: toml::Table = model.read("model.toml").parse().unwrap();
    let (program, tolerance) =
        (model.compile(Language::C, &[]), file["solver"]["tolerance"].as_float().unwrap());
    for signal in &expected.headers[1..] {
        assert_close(signal, &program.at(signal, &expected["t"]), &expected[signal.as_str()], tolerance);
    }
}

cases! { meets_its_true_response;
    asymmetric_damper: "asymmetric_damper",
    bouc_wen: "bouc_wen",
    chirp_sweep: "chirp_sweep",
    clearance_spring: "clearance_spring",
    coulomb_friction: "coulomb_friction",
    cstr_arrhenius: "cstr_arrhenius",
    dc_motor_pwm: "dc_motor_pwm",
    diode_clipper: "diode_clipper",
    draining_tank: "draining_tank",
    harvester_power: "harvester_power",
    lookup_stiffness: "lookup_stiffness",
    lotka_volterra: "lotka_volterra",
    loudspeaker_spl: "loudspeaker_spl",
    mathieu_pendulum: "mathieu_pendulum",
    mems_dc_bias: "mems_dc_bias",
    morison_drag: "morison_drag",
    pendulum_leibniz: "pendulum_leibniz",
    pk_repeated_doses: "pk_repeated_doses",
    quarter_car_bump: "quarter_car_bump",
    radiation_t4: "radiation_t4",
    rayleigh_plesset: "rayleigh_plesset",
    rectifier_rc: "rectifier_rc",
    ship_roll_jonswap: "ship_roll_jonswap",
    skydiver: "skydiver",
    spring_gravity: "spring_gravity",
    swing_equation: "swing_equation",
}
