//! Every 10 ms, predicts the displacement one second later, and warns before it passes a limit.

#![no_std]
#![no_main]

use core::f32::consts::PI;
use volpr_firmware::board::{Timer, exit, report};
use volpr_firmware::plant::Plant;

volpr_macros::volterra_model!("../models/ahead.toml");

/// Metres of travel.
const LIMIT: f32 = 0.035;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut plant = Plant::at_rest(0.05, PI);
    let mut timer = Timer::start();
    let mut warned = false;
    for tick in 0..20_000 {
        timer.wait();
        if tick == 3000 {
            // The drive is turned up, and the resonance starts to build.
            plant.amp = 0.14;
        }
        let Plant { amp, position, velocity, .. } = plant;
        if tick % 10 == 0 {
            let phase = (tick % 2000) as f32 * (PI / 1000.0);
            // A state outside the ranges that were verified is an error.
            let Ok([predicted]) = ahead::y_ahead(ahead::Parameters { amp, phase, position, velocity }) else {
                exit(false);
            };
            if tick % 250 == 0 {
                report("sample", tick, predicted, position);
            }
            if predicted.abs() > LIMIT && !warned {
                report("warning", tick, predicted, position);
                warned = true;
            }
        }
        if position.abs() > LIMIT {
            report("crossed", tick, position, position);
            exit(warned);
        }
        plant.step();
    }
    exit(false)
}
