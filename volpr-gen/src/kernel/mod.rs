//! A system given by its Volterra kernels, each expanded in an orthonormal basis.

mod basis;
mod discrete;
mod file;
mod tensor;

pub use basis::Basis;
pub use discrete::Discrete;
pub use tensor::Tensor;

/// The kernel of one order: `tensor.size == basis.size`.
#[derive(Clone, Debug, PartialEq)]
pub struct Kernel {
    pub basis: Basis,
    pub tensor: Tensor,
}

/// y = `output_offset` + Σₙ cₙ·x^⊗n, where each order has its own filters
/// x' = Ax + B·(f − `input_offset`) with x(0) = 0.
#[derive(Clone, Debug, PartialEq)]
pub struct KernelModel {
    /// Orders 1, 2, … with none left out.
    pub kernels: Vec<Kernel>,
    pub input_offset: f64,
    pub output_offset: f64,
    /// Absent if the kernels were derived from an equation.
    pub measured: Option<Measured>,
}

/// What is known of the recording that kernels were identified from.
#[derive(Clone, Debug, PartialEq)]
pub struct Measured {
    pub input_range: [f64; 2],
    pub sample_rate: f64,
    /// The RMS error on held-out rows of the best model of order 1, 2, …, in the output's unit.
    pub held_out_errors: Vec<f64>,
    /// The RMS of the output about its mean, which the errors compare with.
    pub output_rms: f64,
}
