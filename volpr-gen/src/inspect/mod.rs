//! Views of a system and its response: frequency responses, kernels and the report.

pub mod probe;
pub mod report;
