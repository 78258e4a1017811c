//! Generated code beside integrators, on one output grid and with the same compiler flags.

use crate::cases::CASES;
use crate::subject::{SUBJECTS, Subject, Timing};
use crate::{duration, heading};
use volpr_tests::{peak, relative_error};

const RUNS: [(&str, usize); 3] = [("sine_1", 1000), ("sine_1", 20), ("irregular_1", 1000)];

/// The solution, by RK4 in steps so fine that it errs by less than 1e-9.
fn truth(case: &str, seconds: usize) -> Vec<f64> {
    SUBJECTS[1].time(case, "rk4-phasor", seconds, 1.0 / 32.0).samples
}

fn label(case: &str, seconds: usize) -> String {
    format!("{}, {seconds} s", case.replace('_', " "))
}

impl Timing {
    fn per_sample(&self) -> String {
        duration(self.nanoseconds / self.samples.len() as f64)
    }

    fn error(&self, truth: &[f64]) -> f64 {
        relative_error(&self.samples, truth, peak(truth))
    }

    fn with_error(&self, truth: &[f64]) -> String {
        format!("{} ({:.0e})", self.per_sample(), self.error(truth))
    }
}

pub fn fill() {
    let columns = [
        "Case",
        "Language",
        "Flags",
        "Phasor RK4",
        "`y_fill` at 1e-6",
        "Ratio",
        "`y_fill` at order 3",
        "Ratio",
    ];
    heading("Time per sample", &columns);
    for (case, seconds) in RUNS {
        for subject in &SUBJECTS {
            let theirs = subject.time(case, "rk4-phasor", seconds, 1.0);
            let cells = ["fill-exact", "fill"].map(|method| {
                let ours = subject.time(case, method, seconds, 1.0);
                format!("{} | {:.1}", ours.per_sample(), theirs.nanoseconds / ours.nanoseconds)
            });
            let (run, language, flags) = (label(case, seconds), subject.language, subject.flags);
            println!("| {run} | {language} | {flags} | {} | {} |", theirs.per_sample(), cells.join(" | "));
        }
    }
}

pub fn methods() {
    let (rust, c) = (&*SUBJECTS[0], &*SUBJECTS[1]);
    let labels = RUNS.map(|(case, seconds)| label(case, seconds));
    heading(
        "Time per sample (and error), tuned flags",
        &["Method", "Language", &labels[0], &labels[1], &labels[2]],
    );
    let truths = RUNS.map(|(case, seconds)| truth(case, seconds));
    let row = |title: &str, method: &str, subject: &Subject, setting: f64| {
        let cell = |n: usize| subject.time(RUNS[n].0, method, RUNS[n].1, setting).with_error(&truths[n]);
        println!("| {title} | {} | {} |", subject.language, [0, 1, 2].map(cell).join(" | "));
    };
    for (title, method) in [
        ("`y_fill`, order 3", "fill"),
        ("`y(t)` in a loop, order 3", "single"),
        ("RK4, forcing by phasors", "rk4-phasor"),
        ("RK4, forcing by libm", "rk4-libm"),
    ] {
        [rust, c].into_iter().for_each(|subject| row(title, method, subject, 1.0));
    }
    row("RK45 of `ode_solvers`, tolerance 1e-6", "rk45", rust, 1e-6);
    row("RK45 of Boost.odeint, tolerance 1e-6", "rk45", c, 1e-6);

    heading("The first second of sine 1: time per sample (and error)", &["`y_fill`", "Volterra convolution"]);
    let first = ["fill", "convolution"]
        .map(|method| rust.time("sine_1", method, 1, 1.0).with_error(&truth("sine_1", 1)));
    println!("| {} |", first.join(" | "));

    heading("One value at t = 1,000 s", &["Case", "Language", "`y(t)`", "Phasor RK4 up to it", "Ratio"]);
    for case in ["sine_1", "irregular_1"] {
        for subject in [rust, c] {
            let far = subject.time(case, "far", 10, 1.0);
            let ours = far.nanoseconds / far.samples.len() as f64;
            let theirs = subject.time(case, "rk4-phasor", 1000, 1.0).nanoseconds;
            let (name, language) = (case.replace('_', " "), subject.language);
            println!(
                "| {name} | {language} | {} | {} | {:.0} |",
                duration(ours),
                duration(theirs),
                theirs / ours
            );
        }
    }
}

/// The coarsest setting of a method that reaches 1e-6. They go from coarse to fine.
fn coarsest(
    subject: &Subject,
    case: &str,
    method: &str,
    settings: &[f64],
    truth: &[f64],
) -> Option<(f64, Timing)> {
    let time = |setting: f64| subject.time(case, method, truth.len() / 100, setting);
    let &setting = settings.get(settings.partition_point(|&setting| time(setting).error(truth) > 1e-6))?;
    Some((setting, time(setting)))
}

pub fn equal_accuracy() {
    /// In samples. RK4 spares the bookkeeping at whole steps and whole fractions, so those may win though shorter.
    const WHOLE_STEPS: [f64; 9] = [6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 1.0 / 3.0, 0.25];
    let any_steps = Vec::from_iter(std::iter::successors(Some(6.1), |step| Some(step * 0.96)).take(80));
    const TOLERANCES: [f64; 8] = [3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9];
    let columns =
        ["Case", "Language", "`y_fill`", "Fastest integrator", "Its time", "Ratio", "Ratio over 20 s"];
    heading("Time per sample (and error) at 1e-6, over 1,000 s, tuned flags", &columns);
    for case in CASES {
        let truths = [1000, 20].map(|seconds| truth(case, seconds));
        for subject in &SUBJECTS[..2] {
            let [(ours, name, theirs), (ours_short, _, theirs_short)] = truths.each_ref().map(|truth| {
                let rk4 = [&WHOLE_STEPS[..], &any_steps].into_iter();
                let rk4 = rk4.filter_map(|steps| coarsest(subject, case, "rk4-phasor", steps, truth));
                let rk4 = rk4.map(|(step, timing)| (format!("RK4, {:.4} s", step / 100.0), timing));
                let rk45 = coarsest(subject, case, "rk45", &TOLERANCES, truth);
                let rk45 = rk45.map(|(tolerance, timing)| (format!("RK45, {tolerance:e}"), timing));
                let fastest = rk4.chain(rk45).min_by(|a, b| a.1.nanoseconds.total_cmp(&b.1.nanoseconds));
                let (name, theirs) = fastest.expect("an integrator reaches 1e-6");
                (subject.time(case, "fill-exact", truth.len() / 100, 1.0), name, theirs)
            });
            println!(
                "| {} | {} | {} | {name} | {} | {:.1} | {:.1} |",
                case.replace('_', " "),
                subject.language,
                ours.with_error(&truths[0]),
                theirs.with_error(&truths[0]),
                theirs.nanoseconds / ours.nanoseconds,
                theirs_short.nanoseconds / ours_short.nanoseconds,
            );
        }
    }
}
