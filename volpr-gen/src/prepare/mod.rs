//! From a model to a [`Problem`]: its power series, its excitation in pieces, its horizon, and the true responses.

mod case;
mod decomposition;
pub mod excitation;
mod extremes;
mod horizon;
mod linear;
mod moving;
mod orders;
mod outset;
mod problem;
pub mod rest;
pub mod series;
mod settled;
mod variables;

pub use case::{Case, climb};
pub use extremes::input_extremes;
pub use horizon::default_horizon;
pub use linear::Linear;
pub use moving::Moving;
pub use orders::{Orders, all_orders, orders};
pub use problem::{Problem, Series, variables_of};
pub use variables::{Variable, Variables};
