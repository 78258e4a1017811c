//! Measures a plan against the integrated equation, and says what the result can be trusted for.

mod advice;
mod measure;
mod summary;
mod validity;

pub use crate::solve::form::Validity;
pub use advice::LARGE;
pub use measure::{Worst, measure, measure_against};
pub use summary::Summary;

use crate::prepare::Orders;

/// Whether the series diverges over the horizon. Low orders do not tell, so this judges the tail.
pub fn diverges(orders: &Orders) -> bool {
    const WINDOW: usize = 8;
    let mut windows = orders.sizes.rchunks(WINDOW).map(|sizes| sizes.iter().copied().fold(0.0, f64::max));
    match (windows.next(), windows.next()) {
        (Some(last), Some(before)) => last > 1e-9 && last >= before,
        _ => false,
    }
}
