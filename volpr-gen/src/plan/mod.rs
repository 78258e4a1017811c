//! From a closed form, or a live system, to a [`Program`]: what is shared, what is dropped and when.
//!
//! The terms of each piece are first merged by pole and pruned to an error budget, which gives a table of
//! modes. A single value is then straight-line code that shares sines and exponentials between modes and
//! returns early once they have died, or a search in the table where that code would be too long. A fill runs
//! each mode as a recurrence. Run-time parameters only turn the coefficients into polynomials, which a set-up
//! evaluates once. With a tolerance to spend, `ways` offers cheaper functions in place of these. Nothing here
//! knows a language.

mod channel;
pub mod fixed;
mod formulas;
mod layout;
mod network;
mod phasors;
pub mod predictor;
mod price;
pub mod program;
pub mod ranges;
mod recurrence;
mod response;
mod set_up;
mod sum;
pub mod symbolic;
mod terms;
pub mod ways;

pub use price::{block, price};
pub use program::{Clock, Machine, Program, Role};
pub use response::Response;

#[cfg(test)]
mod tests;
