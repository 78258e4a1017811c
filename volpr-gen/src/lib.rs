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
//!
//! let finer = generate_from_str(model, ".", &Options::default().name("finer").order(5))?;
//! assert!(finer.name() == "finer" && finer.error() < generated.error());
//! # Ok::<(), volpr_gen::Error>(())
//! ```

// Without the command line, what only its commands use lies idle.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// The stages. Each imports only from those before it, which `tests/suite/stages.rs` enforces.
mod base;

mod maths;

mod read;

mod integrate;

mod prepare;

mod solve;

mod plan;

mod verify;

mod choose;

mod emit;

mod compile;

#[cfg(feature = "cli")]
mod identify;

#[cfg(feature = "cli")]
mod inspect;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use base::error::Error;
pub use base::options::{Arithmetic as Precision, Language, Options};
pub use compile::{Generated, generate, generate_from_str};

/// Property tests draw the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1940);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
