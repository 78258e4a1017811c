//! From text to a [`model::Model`]: expressions, the model file, data files and kernel files.

pub mod data;
mod document;
pub mod expr;
pub mod kernel_file;
pub mod model;
pub mod record;
