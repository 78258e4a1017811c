//! What every stage uses: errors, limits, options, progress and text.

pub mod error;
pub mod limits;
pub mod options;
pub mod progress;
pub mod text;
