//! Numerical integration of the equations as they were typed, which every result is checked against.
//!
//! The method is Radau IIA with ten stages: of order 19, stable for any stiffness, and with a
//! polynomial for every step. It takes the equations in implicit form, so the highest derivatives
//! may appear anywhere, and it shares nothing with the solvers but the parsed expressions.
//!
//! A step is solved by Newton's method (`newton`), with every switch (`abs`, `if`, ...) held on one branch so
//! that it is smooth. It must then pass three tests. The last Chebyshev coefficients of each state are
//! small (`accuracy`). No term can have done anything of consequence between the stages, which interval
//! arithmetic shows (`enclosure`). And no argument of a switch leaves its branch, or else the step is cut
//! to end where it does (`switches`). A step that fails is tried again shorter. Steps may be far shorter
//! than the rounding of the time (`clock`); where they shrink without end, `ending` finds out why.
//!
//! The switches of the inputs depend on the time alone, so they are found ahead of the steps (`edges`), and
//! an impulse moves the states between two spans (`spans`).
//!
//! A new smooth function needs only its value, slope, image and clearance in `read::expr`. A new kind of
//! corner needs its formula on a branch in `terms`, and the cell that its argument keeps to in `switches`.

mod accuracy;
mod bernstein;
mod clock;
mod collocation;
mod edges;
mod enclosure;
mod ending;
mod filters;
mod job;
mod limit;
mod newton;
mod point;
mod schedule;
mod spans;
mod stability;
mod stepper;
mod switches;
mod tape;
mod terms;
mod track;
mod trajectory;

pub use collocation::{RULE, StepMatrix};
pub use edges::{Edges, blur};
pub use ending::Ending;
pub use job::{Integration, Moment, integrate, integrate_finely, resume};
pub use point::Point;
pub use schedule::{Schedule, inside, inside_of};
pub use spans::place_of;
pub use stability::{FAR, Future, Rhythm};
pub use tape::{Tape, linearise};
pub use track::{Track, acting_states};
pub use trajectory::Trajectory;

pub const STAGES: usize = 10;

/// Anything smaller counts as zero. It is just above the range in which numbers lose their digits.
const TINY: f64 = 1e-290;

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
