//! Compiles a nonlinear dynamic model to a closed-form response in Rust or C.
//!
//! The command line, the macro and a build script all call [`generate`]:
//!
//! ```
//! use volpr_gen::{Language, Options, generate_from_str};
//!
//! let model = r#"
//!     name = "duffing"
//!     system.equation = "y'' + y' + 10*y + 20*y^3 = sin(9*t)"
//! "#;
//! let generated = generate_from_str(model, ".", &Options::default().language(Language::C))?;
//! assert!(generated.source().contains("double duffing_y(double t)"));
//! # Ok::<(), volpr_gen::Error>(())
//! ```

// Without the command line, what only its commands use lies idle.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod algebra;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod data;
mod emit;
mod error;
mod excitation;
mod expr;
mod form;
mod generated;
#[cfg(feature = "cli")]
mod identify;
mod integrate;
mod kernel;
mod laguerre;
mod limits;
mod linear;
mod live;
mod model;
mod options;
mod plan;
#[cfg(feature = "cli")]
mod probe;
mod problem;
mod progress;
mod prony;
mod record;
#[cfg(feature = "cli")]
mod report;
mod series;
mod solve;
mod table;
mod text;
mod verify;

pub use error::Error;
pub use generated::{Generated, generate, generate_from_str};
pub use options::{Language, Options, Precision};

/// Property tests draw the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1940);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
