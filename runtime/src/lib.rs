//! Evaluates sums of t^k e^(λt), in the monomial or the Laguerre basis, without `std`, allocation
//! or a maths library.
//!
//! Code that `volpr-gen` generates calls this crate, and you need not. [`single`] and [`double`]
//! offer the same items in `f32` and `f64`. No function here can panic.

#![no_std]

// The files are included, not declared as modules, so that their concatenation is a module too.

/// Evaluation in `f32`, with no `f64` arithmetic anywhere.
pub mod single {
    include!("single.rs");
    include!("table.rs");
    include!("group.rs");
    include!("fill.rs");
}

/// Evaluation in `f64`.
pub mod double {
    include!("double.rs");
    include!("table.rs");
    include!("group.rs");
    include!("fill.rs");
}

#[cfg(feature = "__source")]
#[doc(hidden)]
pub mod source {
    pub const SINGLE: &str = include_str!("single.rs");
    pub const DOUBLE: &str = include_str!("double.rs");
    pub const TABLE: &str = include_str!("table.rs");
    pub const GROUP: &str = include_str!("group.rs");
    pub const FILL: &str = include_str!("fill.rs");
}
