//! From a recording of input and output to a model: an equation, or Volterra kernels.

pub mod equation;
pub mod kernels;
mod recording;

pub use recording::Recording;

/// A model, and what is to be said of it. Lines are pairs of a label and a sentence.
pub struct Identified {
    /// Of its file.
    pub text: String,
    pub model: Vec<(&'static str, String)>,
    pub result: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
    /// The RMS error on held-out rows, as a share of the output's RMS.
    pub held_out: f64,
    /// Its response to `Recording::columns`.
    pub prediction: Vec<f64>,
}
