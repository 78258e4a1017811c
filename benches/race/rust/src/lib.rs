//! `race.h` in Rust, by generated code. The variable `GENERATED` names its folder.

#![no_std]

mod rival;

const RATE: usize = 100;
const BLOCK: usize = 64;

macro_rules! generated {
    ($($name:ident),+) => {$(
        mod $name {
            include!(concat!(env!("GENERATED"), "/", stringify!($name), ".rs"));
        }
    )+};
}

generated!(ahead_1, ahead_3, second, stream);

#[unsafe(no_mangle)]
extern "C" fn ours_start(tick: &mut u64) {
    *tick = 0;
}

#[unsafe(no_mangle)]
extern "C" fn ours_tick(tick: &mut u64) -> f32 {
    stream::y_at_tick(core::mem::replace(tick, *tick + 1))
}

#[unsafe(no_mangle)]
extern "C" fn ours_block(tick: &mut u64, out: &mut [f32; BLOCK]) {
    stream::y_fill_ticks(core::mem::replace(tick, *tick + BLOCK as u64), out);
}

#[unsafe(no_mangle)]
extern "C" fn ours_ahead_1(&[amp, phase, y0, v0]: &[f32; 4], out: &mut [f32; 1]) {
    *out = ahead_1::y_ahead(ahead_1::Parameters { amp, phase, y0, v0 }).unwrap_or([f32::NAN]);
}

#[unsafe(no_mangle)]
extern "C" fn ours_ahead_3(&[amp, phase, y0, v0]: &[f32; 4], out: &mut [f32; 1]) {
    *out = ahead_3::y_ahead(ahead_3::Parameters { amp, phase, y0, v0 }).unwrap_or([f32::NAN]);
}

#[unsafe(no_mangle)]
extern "C" fn ours_second(&[amp, phase, y0, v0]: &[f32; 4], out: &mut [f32; RATE]) {
    if let Ok(response) = second::Response::new(second::Parameters { amp, phase, y0, v0 }) {
        response.y_fill_ticks(0, out);
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}
