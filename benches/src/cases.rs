//! The paper's eight cases, as generated code and as data for the integrators.

use std::f64::consts::{FRAC_PI_2, PI};
use std::path::Path;
use volpr_tests::{Model, root};

pub const CASES: [&str; 8] =
    ["sine_1", "sine_2", "sine_3", "sine_4", "sine_5", "irregular_1", "irregular_2", "irregular_3"];

/// The amplitude, frequency and phase of each cosine in a case's excitation.
fn tones(model: &str) -> Vec<[f64; 3]> {
    let text = model.split_once("\nf = ").unwrap().1.split_once("[solver]").unwrap().0;
    let numbers = text.split(|c: char| !c.is_ascii_digit() && c != '.').filter_map(|word| word.parse().ok());
    match numbers.collect::<Vec<f64>>()[..] {
        [] => vec![[1.0, PI, -FRAC_PI_2]],
        [factor] => vec![[1.0, factor * PI, -FRAC_PI_2]],
        [amplitude, ref pairs @ ..] => pairs.chunks(2).map(|pair| [amplitude, pair[0], pair[1]]).collect(),
    }
}

/// Writes `cases.rs`, `cases.hpp` and the generated code that they include. Each case is there as
/// the series of order 3, and to a tolerance of 1e-6.
pub fn write(folder: &Path) {
    let (mut rust, mut rust_arms, mut c, mut c_arms) = <(String, String, String, String)>::default();
    for case in CASES {
        let text = std::fs::read_to_string(root(&format!("examples/paper/{}.toml", case.replace('_', "-"))))
            .unwrap();
        let exact = format!("{case}_exact");
        let to_tolerance = Model::new(&text).without("solver", "order").with("solver.tolerance = 1e-6");
        for (name, model) in
            [(case, Model::new(&text)), (&exact, to_tolerance.with(&format!("name = '{exact}'")))]
        {
            save(&folder.join(format!("{name}.rs")), &model.generate(&[]).success());
            save(&folder.join(format!("{name}.h")), &model.generate(&["--lang", "c"]).success());
            rust += &format!("mod {name} {{ include!(\"{name}.rs\"); }}\n");
            c += &format!("#include \"{name}.h\"\n");
        }
        let tones = tones(&text);
        let padded = if tones.len() == 1 { 1 } else { tones.len().next_multiple_of(4) };
        rust_arms += &format!(
            "\"{case}\" => job.time::<_, {padded}>({tones:?}, {case}::y_fill, {exact}::y_fill, {case}::y),\n"
        );
        let tones = format!(
            "std::array<Tone, {}>{{{}}}",
            tones.len(),
            format!("{tones:?}").replace('[', "{").replace(']', "}")
        );
        c_arms += &format!(
            "if (name == \"{case}\") return job.time({tones}, {case}_y_fill, {exact}_y_fill, {case}_y);\n"
        );
    }
    // The single sine's phase is a quarter turn, to the last digit.
    rust += "#[allow(clippy::approx_constant)]\n";
    rust += &format!(
        "fn time_case(name: &str, job: &mut Job) -> f64 {{ match name {{\n{rust_arms}_ => panic!(\"no such case\") }} }}\n"
    );
    c +=
        &format!("static double time_case(const std::string &name, Job &job) {{\n{c_arms}std::abort(); }}\n");
    save(&folder.join("cases.rs"), &rust);
    save(&folder.join("cases.hpp"), &c);
}

/// Leaves an unchanged file alone, so that nothing is rebuilt for it.
pub fn save(path: &Path, text: &str) {
    if std::fs::read_to_string(path).ok().as_deref() != Some(text) {
        std::fs::write(path, text).unwrap();
    }
}
