//! How far an excitation reaches.

use super::Problem;
use crate::integrate::{STAGES, Tape};
use std::array::from_fn;

/// The lowest and the highest value of the first input over the horizon, each with its time.
pub fn input_extremes(problem: &Problem) -> [(f64, f64); 2] {
    let mut extremes = [(f64::INFINITY, 0.0), (f64::NEG_INFINITY, 0.0)];
    let schedule = problem.exact.schedule();
    for case in &problem.cases {
        let mut tape = Tape::of_inputs(&problem.model, &case.values);
        for edges in case.truth.edges.windows(2) {
            tape.follow(schedule, edges, case.truth.end()).expect("the integration went this way");
            let times = from_fn(|j| edges[0] + (edges[1] - edges[0]) * j as f64 / (STAGES - 1) as f64);
            tape.drive(&times);
            for sample in tape.inputs[0].into_iter().zip(times) {
                let [low, high] = extremes;
                extremes = [
                    if sample.0 < low.0 { sample } else { low },
                    if sample.0 > high.0 { sample } else { high },
                ];
            }
        }
    }
    extremes
}
