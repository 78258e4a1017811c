//! Prints a plan as Rust or C. Nothing is decided here.

mod file;
mod names;
mod network;
mod predictor;
mod response;
mod set_up;
mod straight;
mod syntax;
mod tables;

pub use file::Code;
pub use names::{Names, escaped, identifier};
pub use predictor::predictor;
pub use response::response;
