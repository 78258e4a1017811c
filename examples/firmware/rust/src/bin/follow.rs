//! Follows a motor whose speed rises in steps. Each new response starts where the last one stands.

#![no_std]
#![no_main]

use core::f32::consts::TAU;
use variable_drive::{Parameters, Response};
use volpr_firmware::board::{Timer, exit, report};
use volpr_firmware::plant::Plant;

volpr_macros::volterra_model!("../models/variable_drive.toml");

/// The ticks from one change of speed to the next.
const STAGE: u32 = 500;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut now = Parameters { rate: 8.0, phase: 0.0, position: 0.0, velocity: 0.0 };
    let mut plant = Plant::at_rest(0.5, now.rate);
    let mut timer = Timer::start();
    for stage in 0..12 {
        let Ok(response) = Response::new(now) else { exit(false) };
        for tick in 0..STAGE {
            timer.wait();
            if tick % 100 == 0 {
                report("sample", stage * STAGE + tick, response.y_at_tick(tick.into()), plant.position);
            }
            plant.step();
        }
        now.position = response.y_at_tick(STAGE.into());
        now.velocity = response.y_dot_at_tick(STAGE.into());
        now.phase += now.rate * (STAGE as f32 / 1000.0);
        while now.phase >= TAU {
            now.phase -= TAU;
        }
        now.rate += 0.5;
        plant.rate = now.rate;
    }
    exit(true)
}
