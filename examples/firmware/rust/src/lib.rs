//! What the examples stand on: a timer, a way out of the emulator, and a simulated plant.

#![no_std]

pub mod board;
pub mod plant;
