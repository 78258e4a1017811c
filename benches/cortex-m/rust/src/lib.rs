//! `subjects.h` in Rust. The variable `GENERATED` names the folder of the generated code.

#![no_std]

mod identified {
    include!(concat!(env!("GENERATED"), "/identified.rs"));
}
mod live {
    include!(concat!(env!("GENERATED"), "/live.rs"));
}
mod open {
    include!(concat!(env!("GENERATED"), "/open.rs"));
}
mod settled {
    include!(concat!(env!("GENERATED"), "/settled.rs"));
}
mod tuned {
    include!(concat!(env!("GENERATED"), "/tuned.rs"));
}
mod shaker {
    include!(concat!(env!("GENERATED"), "/shaker.rs"));
}

unsafe extern "C" {
    safe fn abort() -> !;
}

#[unsafe(no_mangle)]
extern "C" fn at_tick(tick: u64) -> f32 {
    shaker::y_at_tick(tick)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fill_ticks(first: u64, out: *mut f32, n: usize) {
    // SAFETY: the caller passes a buffer of `n` samples.
    shaker::y_fill_ticks(first, unsafe { core::slice::from_raw_parts_mut(out, n) });
}

#[unsafe(no_mangle)]
extern "C" fn at_time(t: f32) -> f32 {
    shaker::y(t)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fill(t0: f32, dt: f32, out: *mut f32, n: usize) {
    // SAFETY: the caller passes a buffer of `n` samples.
    shaker::y_fill(t0, dt, unsafe { core::slice::from_raw_parts_mut(out, n) });
}

#[unsafe(no_mangle)]
extern "C" fn look_ahead(amp: f32, phase: f32, position: f32, velocity: f32) -> f32 {
    open::Response::new(open::Parameters { amp, phase, position, velocity })
        .map_or(f32::NAN, |response| response.y(1.0))
}

#[unsafe(no_mangle)]
extern "C" fn tune(response: &mut tuned::Response, amp: f32, phase: f32, rate: f32) -> i32 {
    tuned::Response::new(tuned::Parameters { amp, phase, rate }).map(|new| *response = new).is_err().into()
}

#[unsafe(no_mangle)]
extern "C" fn tuned_at_tick(response: &tuned::Response, tick: u64) -> f32 {
    response.y_at_tick(tick)
}

#[unsafe(no_mangle)]
extern "C" fn settle(response: &mut settled::Response, amp: f32, phase: f32, rate: f32) -> i32 {
    settled::Response::new(settled::Parameters { amp, phase, rate })
        .map(|new| *response = new)
        .is_err()
        .into()
}

#[unsafe(no_mangle)]
extern "C" fn settled_at_tick(response: &settled::Response, tick: u64) -> f32 {
    response.y_at_tick(tick)
}

#[unsafe(no_mangle)]
extern "C" fn live_start(state: &mut live::Predictor) {
    *state = live::Predictor::new();
}

#[unsafe(no_mangle)]
extern "C" fn live_sample(state: &mut live::Predictor, f: f32) -> f32 {
    state.step(f)
}

#[unsafe(no_mangle)]
extern "C" fn identified_start(state: &mut identified::Predictor) {
    *state = identified::Predictor::new();
}

#[unsafe(no_mangle)]
extern "C" fn identified_sample(state: &mut identified::Predictor, f: f32) -> f32 {
    state.step(f)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    abort()
}
