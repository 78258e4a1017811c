//! `subjects.h` in Rust. The variable `GENERATED` names the folder of the generated code.

#![no_std]

use core::f32::consts::PI;

mod identified {
    include!(concat!(env!("GENERATED"), "/identified.rs"));
}
mod live {
    include!(concat!(env!("GENERATED"), "/live.rs"));
}
mod open {
    include!(concat!(env!("GENERATED"), "/open.rs"));
}
mod shaker {
    include!(concat!(env!("GENERATED"), "/shaker.rs"));
}

// The C library's, since the `libm` crate's compute in f64.
unsafe extern "C" {
    safe fn sinf(x: f32) -> f32;
    safe fn cosf(x: f32) -> f32;
    safe fn abort() -> !;
}

#[repr(C)]
#[derive(Clone, Copy)]
struct Integrator {
    y: f32,
    v: f32,
    step: f32,
    phase: f32,
    force: f32,
    drive: [f32; 2],
    turn: [f32; 2],
}

impl Integrator {
    #[inline(always)]
    fn advance(&mut self, start: f32, middle: f32, end: f32) -> f32 {
        let acceleration = |f: f32, y: f32, v: f32| f - v - y * (10.0 + y * (20.0 + y * 20.0));
        let (h, half, sixth, y, v) = (self.step, self.step / 2.0, self.step * (1.0 / 6.0), self.y, self.v);
        let a1 = acceleration(start, y, v);
        let v2 = v + half * a1;
        let a2 = acceleration(middle, y + half * v, v2);
        let v3 = v + half * a2;
        let a3 = acceleration(middle, y + half * v2, v3);
        let v4 = v + h * a3;
        let a4 = acceleration(end, y + h * v3, v4);
        self.v = v + sixth * (a1 + 2.0 * (a2 + a3) + a4);
        self.y = y + sixth * (v + 2.0 * (v2 + v3) + v4);
        self.y
    }

    #[inline(always)]
    fn phasor_step(&mut self) -> f32 {
        let [cos, sin] = self.turn;
        let turn = |[x, y]: [f32; 2]| [x * cos - y * sin, x * sin + y * cos];
        let (start, middle) = (self.drive, turn(self.drive));
        self.drive = turn(middle);
        self.advance(start[1], middle[1], self.drive[1])
    }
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
extern "C" fn rk4_libm(state: &mut Integrator) -> f32 {
    let (start, middle) = (state.force, state.phase + 1.5 * PI * state.step);
    let end = state.phase + 3.0 * PI * state.step;
    state.phase = if end > PI { end - 2.0 * PI } else { end };
    state.force = sinf(end);
    state.advance(start, sinf(middle), state.force)
}

#[unsafe(no_mangle)]
extern "C" fn rk4_phasor(state: &mut Integrator) -> f32 {
    state.phasor_step()
}

#[unsafe(no_mangle)]
extern "C" fn rk4_look_ahead(start: &Integrator, steps: u32, amp: f32, phase: f32) -> f32 {
    let mut state = Integrator { drive: [amp * cosf(phase), amp * sinf(phase)], ..*start };
    (0..steps).fold(state.y, |_, _| state.phasor_step())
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
