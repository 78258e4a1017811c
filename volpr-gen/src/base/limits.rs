//! Every bound on the size of a job. `docs/accuracy.md` lists them.

use crate::base::error::Error;

pub const FILE_BYTES: u64 = 4 << 20;
pub const NESTING: usize = 100;
pub const ORDER: usize = 30;
pub const STATES: usize = 100;
pub const TABLE_POINTS: usize = 2000;
pub const DEFINITIONS: usize = 500;
/// The highest derivative of an input or of a defined name. Each is a few times as long as the one before.
pub const DEFINED_DERIVATIVE: usize = 4;
pub const PIECES: usize = 500_000;
/// The number of `step` times multiplied by the length of the expressions that hold them.
pub const EXCITATION_WORK: usize = 100_000_000;
/// The pieces into which a series cuts an excitation that switches, or is no sum of exponentials.
pub const EXCITATION_PIECES: usize = 40_000;
pub const RUNTIME_PARAMETERS: usize = 12;
/// Terms in one signal of one order.
pub const TERMS: usize = 400_000;
/// Terms and coefficients in a whole result.
pub const COEFFICIENTS: usize = 12_000_000;
/// Products of two terms.
pub const WORK: usize = 120_000_000;
/// The highest power of `t` beside one pole.
pub const POWER: usize = 160;
/// The degree of a Laguerre basis for an equation.
pub const DEGREE: usize = 400;
/// Distinct coefficients in one Laguerre kernel of an equation: as given, and as chosen unasked.
pub const KERNEL_COEFFICIENTS: usize = 3_000_000;
pub const CHOSEN_COEFFICIENTS: usize = 400_000;
/// Laguerre functions beside one pole of a response.
pub const LAGUERRE_FUNCTIONS: usize = 12_000;
/// Products of the distinct arguments of one frequency response or kernel.
pub const PROBES: usize = 4096;
/// Positive frequencies of an inverse FFT, times the order.
pub const FREQUENCIES: usize = 1 << 20;
/// Rows of a frequency response or a kernel.
pub const ROWS: usize = 5_000_000;
/// Steps of the verifying integrator, times the number of unknowns.
pub const STEPS: usize = 300_000;

/// Samples of dead time in a live predictor, each of which is a state.
pub const DELAY: usize = 2000;
/// Products in one step of a live predictor.
pub const LIVE_PRODUCTS: usize = 500_000;
/// The same, times the samples of the signal that verifies it.
pub const LIVE_WORK: usize = 400_000_000;
/// Operations in one step, past which no finer predictor is tried.
pub const LIVE_OPERATIONS: usize = 50_000;
/// The same, times the samples of all the tests in a search.
pub const LIVE_SEARCH: usize = 400_000_000;

pub fn overflow() -> Error {
    Error::new("the series overflows within the horizon")
        .help("shorten `horizon`, lower `order`, or set `method = \"fitted\"`, which needs no series")
}

pub fn exceeded(what: &str, limit: impl std::fmt::Display) -> Error {
    Error::new(format!("this model is past the limit of {limit} {what}"))
}
