//! `race.h` by RK4, as in `subjects.c`. `system.rs` gives the equations and the paces.

use crate::{BLOCK, RATE};

include!(concat!(env!("GENERATED"), "/system.rs"));

// The C library's, since the `libm` crate's compute in f64.
unsafe extern "C" {
    safe fn sinf(x: f32) -> f32;
    safe fn cosf(x: f32) -> f32;
}

/// A step, the drive's turn in half of it, the steps in a span, and its ticks.
#[derive(Clone, Copy)]
struct Pace(f32, f32, f32, usize, usize);

/// The signal and its rate come first.
#[derive(Clone, Copy)]
struct Motion {
    x: [f32; STATES],
    drive: [f32; 2],
}

struct Streaming {
    now: Motion,
    cubic: [f32; 4],
    tick: f32,
    left: usize,
}

#[inline(always)]
fn along([a, b, c, d]: [f32; 4], tick: f32) -> f32 {
    a + tick * (b + tick * (c + tick * d))
}

impl Motion {
    #[inline(always)]
    fn measured(&[amp, phase, y, v]: &[f32; 4]) -> Self {
        let mut x = [0.0; STATES];
        (x[0], x[1]) = (y, v);
        Self { x, drive: [amp * cosf(phase), amp * sinf(phase)] }
    }

    #[inline(always)]
    fn moved(&self, along: [f32; STATES], time: f32) -> [f32; STATES] {
        let mut x = self.x;
        (0..STATES).for_each(|i| x[i] += time * along[i]);
        x
    }

    #[inline(always)]
    fn advance(&mut self, Pace(step, cos, sin, steps, _): Pace) {
        let turn = |[x, y]: [f32; 2]| [x * cos - y * sin, x * sin + y * cos];
        for _ in 0..steps {
            let (start, middle) = (self.drive, turn(self.drive));
            self.drive = turn(middle);
            let a = slopes(self.x, start[1]);
            let b = slopes(self.moved(a, step / 2.0), middle[1]);
            let c = slopes(self.moved(b, step / 2.0), middle[1]);
            let d = slopes(self.moved(c, step), self.drive[1]);
            (0..STATES).for_each(|i| self.x[i] += step / 6.0 * (a[i] + d[i] + 2.0 * (b[i] + c[i])));
        }
    }

    /// Advances by a span, and gives Hermite's cubic over it, in ticks.
    #[inline(always)]
    fn bridge(&mut self, pace: Pace) -> [f32; 4] {
        let (y, first, share) = (self.x[0], self.x[1] * (1.0 / RATE as f32), 1.0 / pace.4 as f32);
        self.advance(pace);
        let (last, mean) = (self.x[1] * (1.0 / RATE as f32), (self.x[0] - y) * share);
        [y, first, (3.0 * mean - 2.0 * first - last) * share, (first + last - 2.0 * mean) * (share * share)]
    }

    #[inline(always)]
    fn span(&mut self, pace: Pace, out: &mut [f32]) {
        let cubic = self.bridge(pace);
        if let Some([first, others @ ..]) = out.get_mut(..pace.4) {
            *first = cubic[0];
            (1u8..).zip(others).for_each(|(tick, sample)| *sample = along(cubic, tick.into()));
        }
    }

    /// Keeps the drive's amplitude at 1.
    #[inline(always)]
    fn hold_drive(&mut self) {
        let [x, y] = self.drive;
        let gain = 1.5 - 0.5 * (x * x + y * y);
        self.drive = [x * gain, y * gain];
    }
}

#[unsafe(no_mangle)]
extern "C" fn rival_start(stream: &mut Streaming) {
    let now = Motion { x: [0.0; STATES], drive: [1.0, 0.0] };
    *stream = Streaming { now, cubic: [0.0; 4], tick: 0.0, left: 0 };
}

#[unsafe(no_mangle)]
extern "C" fn rival_tick(stream: &mut Streaming) -> f32 {
    if stream.left == 0 {
        (stream.cubic, stream.tick, stream.left) = (stream.now.bridge(STREAM), 0.0, STREAM.4);
        stream.now.hold_drive();
    }
    stream.left -= 1;
    let tick = stream.tick;
    stream.tick += 1.0;
    along(stream.cubic, tick)
}

/// The ticks that overshoot a block wait behind it for the next one.
#[unsafe(no_mangle)]
extern "C" fn rival_block(stream: &mut Streaming, out: &mut [f32; 2 * BLOCK]) {
    let (mut now, mut done) = (stream.now, stream.left.min(STREAM.4 - 1));
    (0..done).for_each(|i| out[i] = out[BLOCK + i]);
    while done < BLOCK {
        now.span(STREAM, &mut out[done..]);
        done += STREAM.4;
    }
    now.hold_drive();
    (stream.now, stream.left) = (now, done - BLOCK);
}

#[unsafe(no_mangle)]
extern "C" fn rival_ahead_1(state: &[f32; 4], out: &mut f32) {
    let mut now = Motion::measured(state);
    now.advance(AHEAD_1);
    *out = now.x[0];
}

#[unsafe(no_mangle)]
extern "C" fn rival_ahead_3(state: &[f32; 4], out: &mut f32) {
    let mut now = Motion::measured(state);
    now.advance(AHEAD_3);
    *out = now.x[0];
}

#[unsafe(no_mangle)]
extern "C" fn rival_second(state: &[f32; 4], out: &mut [f32; 2 * RATE]) {
    let mut now = Motion::measured(state);
    (0..RATE).step_by(SECOND.4).for_each(|done| now.span(SECOND, &mut out[done..]));
}
