//! Compiles a nonlinear dynamic model to a closed-form response in Rust or C.

#[allow(dead_code, unused_imports)]
mod data;
mod error;
mod expr;
#[allow(dead_code, unused_imports)]
mod kernel;
mod limits;
mod model;
mod options;
mod progress;
#[allow(dead_code, unused_imports)]
mod prony;
mod table;
mod text;

pub use error::Error;
pub use options::{Language, Options, Precision};

/// Property tests draw the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1940);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
