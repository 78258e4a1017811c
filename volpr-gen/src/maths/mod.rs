//! Mathematics that knows no model.

pub mod algebra;
mod bank;
mod basis;
mod bisection;
mod chebyshev;
pub mod circuit;
mod discrete;
mod horner;
mod packing;
pub mod piecewise;
pub mod polynomial;
pub mod prony;
mod schur;
pub mod sparse;
pub mod spectrum;
mod tensor;
mod wide;

pub use bank::Bank;
pub use basis::{Basis, Poles, Section, damping};
pub use bisection::bisect;
pub use chebyshev::Chebyshev;
pub use discrete::{Discrete, Moments};
pub use horner::Horner;
pub use packing::Packing;
pub use schur::schur;
pub use tensor::Tensor;
