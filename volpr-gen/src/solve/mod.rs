//! From a problem to a closed [`form::Form`], by three routes. They plan nothing and measure nothing.

pub mod closing;
pub mod direct;
pub mod fitted;
pub mod form;
pub mod laguerre;
pub mod ranges;
pub mod symbolic;
