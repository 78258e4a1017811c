//! Runs a program against the true response, and says what the result can be trusted for.

mod advice;
mod candidate;
mod costs;
mod measure;
mod summary;
mod validity;

pub use advice::{LARGE, Shortfall};
pub use candidate::Candidate;
pub use measure::{Worst, measure, measure_against};
pub use summary::Summary;
