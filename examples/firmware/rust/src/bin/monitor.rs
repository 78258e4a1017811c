//! On each tick, holds the sensor against the predicted response, and flags the moment they part.

#![no_std]
#![no_main]

use volpr_firmware::board::{Timer, exit, report};
use volpr_firmware::plant::Plant;

volpr_macros::volterra_model!("../models/shaker.toml");

/// Metres between sensor and prediction that raise the alarm.
const THRESHOLD: f32 = 1e-4;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut plant = Plant::at_rest(1.0, 3.0 * core::f32::consts::PI);
    let mut timer = Timer::start();
    for tick in 0..10_000 {
        timer.wait();
        let predicted = shaker::y_at_tick(tick.into());
        if (plant.position - predicted).abs() > THRESHOLD {
            report("alarm", tick, predicted, plant.position);
            exit(true);
        }
        if tick % 250 == 0 {
            report("sample", tick, predicted, plant.position);
        }
        if tick == 6000 {
            // The fault: a tenth of the mass breaks off.
            plant.mass = 0.9;
        }
        plant.step();
    }
    exit(false)
}
