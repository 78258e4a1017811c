//! Numerical integration of the equations as they were typed, which every result is checked against.
//!
//! The method is Radau IIA with ten stages: of order 19, stable for any stiffness, and with a
//! polynomial for every step. It takes the equations in implicit form, so the highest derivatives
//! may appear anywhere. It shares nothing with the solvers but the parsed expressions.

mod collocation;
mod filters;
mod schedule;
mod stability;
mod stepper;
mod switches;
mod tape;
mod track;
mod trajectory;

pub use collocation::{RULE, StepMatrix};
pub use schedule::{Schedule, inside};
pub use stability::{FAR, Future, Rhythm};
pub use stepper::{Integration, Moment, integrate, integrate_finely, resume};
pub use tape::{Tape, linearise};
pub use track::Track;
pub use trajectory::Trajectory;

pub const STAGES: usize = 10;

/// One quantity at each stage of a step.
pub type Stages = [f64; STAGES];

pub fn largest(values: &Stages) -> f64 {
    values.iter().fold(0.0, |most, value| if value.is_nan() { f64::INFINITY } else { most.max(value.abs()) })
}

fn dot(a: &Stages, b: &Stages) -> f64 {
    let mut sum = 0.0;
    for j in 0..STAGES {
        sum += a[j] * b[j];
    }
    sum
}
