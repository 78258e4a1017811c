//! The same race on a Cortex-M0+, which has no FPU: generated integers against RK4 in software floats, in C.

use super::course::Course;
use super::systems::{SYSTEMS, System};
use super::{COURSES, JOBS, Score, TOLERANCES, courses, emulate, flash, make, models, side, write_rival};
use crate::cases::save;
use crate::{heading, scratch};

/// Integers have no set-up, which the last job and its course need.
const JOB_COUNT: usize = JOBS.len() - 1;

fn scores(system: &System, courses: &[Course], tolerance: f64) -> [Score; JOB_COUNT] {
    write_rival(system, courses, tolerance);
    for (name, model) in models(system, tolerance).take(COURSES.len() - 1) {
        let name = format!("fixed_{name}");
        let code = model.generate(&["--lang", "c", "--precision", "fixed", "--name", &name]).success();
        save(&scratch("race").join(format!("{name}.h")), &code);
    }
    make(&["small-core"]);
    let output = emulate("m0");
    std::array::from_fn(|index| {
        let job = &JOBS[index];
        let [ours, rival] = ["integers", "rival"].map(|name| side(&output, name, job, courses));
        Score { ours, rival, flash: flash("m0", &format!("integers_{}", job.1)) }
    })
}

pub fn report() {
    heading(
        "Without an FPU",
        &["Job", "Tolerance", "Integers", "RK4 in software floats", "Ratio", "Flash, KB"],
    );
    let courses = courses(&SYSTEMS[0]);
    let all = TOLERANCES.map(|tolerance| scores(&SYSTEMS[0], &courses, tolerance));
    for (job, (title, ..)) in JOBS[..JOB_COUNT].iter().enumerate() {
        for (tolerance, scores) in TOLERANCES.into_iter().zip(&all) {
            let (cells, flash) = (scores[job].cells(title, tolerance), scores[job].flash as f64 / 1024.0);
            println!("| {title} | {tolerance:e} | {cells} | {flash:.1} |");
        }
    }
}

#[cfg(test)]
pub(super) fn assert_its_lead(courses: &[Course]) {
    /// The least ratio for each job. A block is held to that of its ticks.
    const RATIOS: [f64; JOB_COUNT] = [20.0, 18.0, 20.0, 18.0, 80.0, 80.0];
    const MOST_FLASH: usize = 4 << 10;
    let scores = scores(&SYSTEMS[0], courses, TOLERANCES[0]);
    for ((job, score), ratio) in JOBS.iter().zip(scores).zip(RATIOS) {
        assert!(score.wins(ratio, MOST_FLASH, TOLERANCES[0]), "{} in integers: {score:?}", job.0);
    }
}
