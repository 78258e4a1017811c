//! Generated code against the RK4 that a good firmware engineer would write, on an emulated Cortex-M4F.
//!
//! The rival turns its drive by a phasor, takes the longest step that meets the tolerance, and fills in
//! the ticks with a cubic. The counts are exact, so a test holds them too.

mod course;
pub mod small_core;
mod systems;

use crate::cases::save;
use crate::{heading, scratch};
use course::{Course, FREQUENCY, RANGES, RATE, TICKS, measured_states};
use std::ops::Range;
use std::process::Command;
use systems::{SYSTEMS, System};
use volpr_tests::{Model, relative_error, root, run};

const LANGUAGES: [&str; 2] = ["rust", "c"];
const TOLERANCES: [f64; 2] = [1e-3, 1e-4];
/// The firmware prints samples as whole numbers, with this many to the peak.
const UNITS: f64 = 1e8;
const COURSES: [&str; 4] = ["stream", "ahead_1", "ahead_3", "second"];

/// Its title, its function, its course, the calls that count, and the samples that a call's count is shared by.
type Job = (&'static str, &'static str, usize, Range<usize>, f64);

const JOBS: [Job; 7] = [
    ("A tick in the transient", "tick", 0, 0..512, 1.0),
    ("A settled tick", "tick", 0, 2880..3200, 1.0),
    ("A sample of a block of 64, in the transient", "block", 0, 0..8, 64.0),
    ("A sample of a block of 64, settled", "block", 0, 45..50, 64.0),
    ("One second ahead of a measured state", "ahead_1", 1, 0..48, 1.0),
    ("Three seconds ahead", "ahead_3", 2, 0..48, 1.0),
    ("The whole next second, set-up included", "second", 3, 0..48, 1.0),
];

/// One job in one language.
#[derive(Clone, Copy, Debug)]
struct Score {
    /// Instructions, and the error, of the generated code and of the rival.
    ours: [f64; 2],
    rival: [f64; 2],
    flash: usize,
}

impl Score {
    /// Both counts and their ratio, for a table.
    fn cells(&self, title: &str, tolerance: f64) -> String {
        let Self { ours, rival, .. } = self;
        assert!(ours[1] <= tolerance, "{title} errs by {:e}", ours[1]);
        let count = |count: f64| format!("{count:.*}", usize::from(count < 100.0));
        format!("{} | {} | {:.2}", count(ours[0]), count(rival[0]), rival[0] / ours[0])
    }

    #[cfg(test)]
    fn wins(&self, ratio: f64, most_flash: usize, tolerance: f64) -> bool {
        let Self { ours, rival, flash } = *self;
        rival[0] >= ratio * ours[0] && flash <= most_flash && ours[1].max(rival[1]) <= tolerance
    }
}

fn make(arguments: &[&str]) {
    let mut make = Command::new("make");
    make.current_dir(root("benches/race")).arg(format!("BUILD={}", scratch("race").display()));
    run(make.args(arguments), "").success();
}

fn courses(system: &System) -> [Course<'_>; 4] {
    let from_states = |ticks, is_ahead| Course::new(system, measured_states(), ticks, is_ahead);
    let stream = Course::new(system, vec![[1.0, 0.0, 0.0, 0.0]], TICKS, false);
    [stream, from_states(RATE, true), from_states(3 * RATE, true), from_states(RATE, false)]
}

/// One for each course, with its name.
fn models(system: &System, tolerance: f64) -> impl Iterator<Item = (&'static str, Model)> {
    let ranges = RANGES.map(|(name, range)| format!("runtime.{name} = {range:?}\n")).concat();
    let open = format!(
        "excitation.f = 'amp*sin(3*pi*t + phase)'\nsystem.initial = {{ y = 'y0', \"y'\" = 'v0' }}\n{ranges}"
    );
    let own = ["output.ahead = 1", "output.ahead = 3", "solver.horizon = 1"].map(|key| open.clone() + key);
    let keys = ["excitation.f = 'sin(3*pi*t)'".into()].into_iter().chain(own);
    COURSES.into_iter().zip(keys).map(move |(name, keys)| {
        let model = Model::new(format!(
            "name = '{name}'\nsystem.equation = {:?}\nsolver.tolerance = {tolerance}\n\
             output.precision = 'f32'\noutput.signals = 'y'\noutput.sample_rate = {RATE}\n{keys}",
            system.equations
        ));
        (name, model)
    })
}

fn write_models(system: &System, tolerance: f64) {
    for (name, model) in models(system, tolerance) {
        save(&scratch("race").join(format!("{name}.rs")), &model.generate(&["--standalone"]).success());
        save(&scratch("race").join(format!("{name}.h")), &model.generate(&["--lang", "c"]).success());
    }
}

fn write_rival(system: &System, courses: &[Course], tolerance: f64) {
    let (states, slopes) = (system.source.len(), system.source.join(", ").replace('\n', " "));
    let mut c = format!("#define STATES {states}\n#define SLOPES {{{slopes}}}\n");
    let mut rust = format!(
        "const STATES: usize = {states};\n#[inline(always)]\n\
         fn slopes(x: [f32; STATES], f: f32) -> [f32; STATES] {{ [{slopes}] }}\n"
    );
    let rows = measured_states()
        .into_iter()
        .map(|state| format!("{{{}}},", state.map(|x| format!("{x:e}f")).join(", ")));
    let mut main = format!(
        "#define TICKS {TICKS}\n#define UNITS {UNITS:e}f\n#define STATE_COUNT {}\nstatic const float MEASURED[][4] = {{{}}};\n",
        rows.len(),
        rows.collect::<String>()
    );
    for (name, course) in COURSES.map(str::to_uppercase).iter().zip(courses) {
        let pace = course.cheapest_pace(tolerance);
        let (sin, cos) = (FREQUENCY * pace.step() / 2.0).sin_cos();
        let fields = format!(
            "{:?}, {:?}, {:?}, {}, {}",
            pace.step() as f32,
            cos as f32,
            sin as f32,
            pace.steps,
            pace.ticks
        );
        c += &format!("#define {name} {{{fields}}}\n");
        rust += &format!("#[allow(clippy::approx_constant)]\nconst {name}: Pace = Pace({fields});\n");
        main += &format!("#define {name}_PEAK {:e}f\n", course.peak);
    }
    for (file, text) in [("system.h", c), ("system.rs", rust), ("course.h", main)] {
        save(&scratch("race").join(file), &text);
    }
}

fn flash(language: &str, function: &str) -> usize {
    make(&[&format!("alone-{language}"), &format!("ROOT={function}")]);
    let image = scratch("race").join(format!("alone-{language}.elf"));
    let sizes = run(Command::new("arm-none-eabi-size").arg(image), "").success();
    sizes.split_whitespace().filter_map(|word| word.parse::<usize>().ok()).take(2).sum()
}

fn emulate(image: &str) -> String {
    let image = scratch("race").join(format!("race-{image}.elf"));
    run(Command::new(root("examples/firmware/qemu.sh")).arg(image), "").success()
}

/// The instructions and the error of one side in one job, from what the firmware printed.
fn side(
    output: &str,
    name: &str,
    (_, function, course, counted, samples): &Job,
    courses: &[Course],
) -> [f64; 2] {
    let name = format!("{name}_{function} ");
    let numbers = |line: &str| Vec::from_iter(line.split(' ').map(|word| word.parse::<f64>().unwrap()));
    let calls = Vec::from_iter(output.lines().filter_map(|line| line.strip_prefix(&name)).map(numbers));
    let Course { truth, peak, .. } = &courses[*course];
    let values = Vec::from_iter(calls.iter().flat_map(|call| &call[1..]).map(|x| x * peak / UNITS));
    let instructions: f64 = calls[counted.clone()].iter().map(|call| call[0]).sum();
    [instructions / counted.len() as f64 / samples, relative_error(&values, truth, *peak)]
}

/// By language and job.
fn scores(system: &System, courses: &[Course], tolerance: f64) -> [[Score; 7]; 2] {
    write_models(system, tolerance);
    write_rival(system, courses, tolerance);
    make(&[]);
    LANGUAGES.map(|language| {
        let output = emulate(language);
        JOBS.map(|job| {
            let [ours, rival] = ["ours", "rival"].map(|name| side(&output, name, &job, courses));
            Score { ours, rival, flash: flash(language, &format!("ours_{}", job.1)) }
        })
    })
}

pub fn report() {
    for system in &SYSTEMS {
        heading(
            system.name,
            &["Job", "Tolerance", "C", "RK4 in C", "Ratio", "Rust", "RK4 in Rust", "Ratio", "Flash, KB"],
        );
        let courses = courses(system);
        let all = TOLERANCES.map(|tolerance| scores(system, &courses, tolerance));
        for (job, (title, ..)) in JOBS.iter().enumerate() {
            for (tolerance, [rust, c]) in TOLERANCES.into_iter().zip(&all) {
                let cells = [c[job], rust[job]].map(|score| score.cells(title, tolerance));
                let flash = c[job].flash.max(rust[job].flash) as f64 / 1024.0;
                println!("| {title} | {tolerance:e} | {} | {flash:.1} |", cells.join(" | "));
            }
        }
    }
}

pub fn lint() {
    write_models(&SYSTEMS[0], TOLERANCES[0]);
    write_rival(&SYSTEMS[0], &courses(&SYSTEMS[0]), TOLERANCES[0]);
    make(&["clippy"]);
}

#[test]
#[ignore = "needs the cross tools and QEMU"]
fn generated_code_keeps_its_lead() {
    /// For each job, the least ratio in C and the most KB of flash.
    const TARGETS: [(f64, usize); 7] =
        [(1.0, 5), (1.0, 5), (1.5, 6), (1.8, 6), (4.0, 2), (10.0, 2), (0.7, 12)];
    /// Rust's compiler builds its constants in two halves, and gets loops that stay rolled.
    const RATIOS_IN_RUST: [f64; 7] = [1.0, 0.85, 1.05, 1.7, 4.0, 10.0, 0.6];
    let courses = courses(&SYSTEMS[0]);
    for tolerance in TOLERANCES {
        for (language, scores) in LANGUAGES.iter().zip(scores(&SYSTEMS[0], &courses, tolerance)) {
            for (index, (job, score)) in JOBS.iter().zip(scores).enumerate() {
                let (in_c, flash) = TARGETS[index];
                let ratio = if *language == "rust" { RATIOS_IN_RUST[index] } else { in_c };
                assert!(score.wins(ratio, flash << 10, tolerance), "{} in {language}: {score:?}", job.0);
            }
        }
    }
    // It builds in the same folder, so it cannot be a test that runs beside this one.
    small_core::assert_its_lead(&courses);
}
