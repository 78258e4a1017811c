//! The MPS2 board as QEMU emulates it.

use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_rt::exception;
use cortex_m_semihosting::{debug, hprintln};

const CLOCK_HZ: u32 = 25_000_000;

/// A tick of 1 kHz.
pub struct Timer(SYST);

impl Timer {
    pub fn start() -> Self {
        // SAFETY: nothing else in these programs uses a peripheral.
        let mut systick = unsafe { cortex_m::Peripherals::steal() }.SYST;
        systick.set_clock_source(SystClkSource::Core);
        systick.set_reload(CLOCK_HZ / 1000 - 1);
        systick.clear_current();
        systick.enable_interrupt();
        systick.enable_counter();
        Self(systick)
    }

    /// Sleeps until the next tick.
    pub fn wait(&mut self) {
        while !self.0.has_wrapped() {
            cortex_m::asm::wfi();
        }
    }
}

/// Prints a tick and two displacements, in nanometres.
pub fn report(label: &str, tick: u32, predicted: f32, measured: f32) {
    hprintln!("{} {} {} {}", label, tick, (predicted * 1e9) as i32, (measured * 1e9) as i32);
}

pub fn exit(success: bool) -> ! {
    hprintln!("{}", if success { "done" } else { "failed" });
    debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    loop {
        cortex_m::asm::wfi();
    }
}

/// The interrupt only wakes the core.
#[exception]
fn SysTick() {}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(false)
}
