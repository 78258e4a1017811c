//! What each job must give, and the longest step with which RK4 gives it.

use super::systems::System;
use std::f64::consts::PI;
use volpr_tests::{peak, relative_error};

pub const RATE: usize = 100;
pub const TICKS: usize = 3200;
pub const FREQUENCY: f64 = 3.0 * PI;
/// Of a measured state: the drive's amplitude and phase, the position and the velocity.
pub const RANGES: [(&str, [f64; 2]); 4] =
    [("amp", [0.0, 1.0]), ("phase", [-3.2, 3.2]), ("y0", [-0.05, 0.05]), ("v0", [-0.2, 0.2])];
/// The states that are drawn, besides the corners.
const DRAWN: usize = 32;
/// The steps in a tick that give the true response, and the most ticks that one step of the rival spans.
const FINE: usize = 40;
const LONGEST: usize = 16;

/// So many steps cover a span of so many ticks.
#[derive(Clone, Copy)]
pub struct Pace {
    pub steps: usize,
    pub ticks: usize,
}

/// One job's right answer.
pub struct Course<'a> {
    system: &'a System,
    states: Vec<[f64; 4]>,
    ticks: usize,
    /// Whether only the value after the last tick is asked for.
    is_ahead: bool,
    pub truth: Vec<f64>,
    pub peak: f64,
}

/// Just inside the corners of the ranges, and a seeded sample within them.
pub fn measured_states() -> Vec<[f64; 4]> {
    let mut random = fastrand::Rng::with_seed(1);
    let at = |shares: [f64; 4]| {
        std::array::from_fn(|k| 0.999 * (RANGES[k].1[0] + shares[k] * (RANGES[k].1[1] - RANGES[k].1[0])))
    };
    let corners = (0..16).map(|bits| [0, 1, 2, 3].map(|k| f64::from(bits >> k & 1)));
    let drawn = (0..DRAWN).map(|_| [(); 4].map(|()| f64::from(random.u16(..)) / 65536.0));
    corners.chain(drawn).map(at).collect()
}

impl Pace {
    pub fn step(self) -> f64 {
        self.ticks as f64 / (RATE * self.steps) as f64
    }

    /// The signal at each tick up to `ticks` and at least one more, with Hermite's cubic within a span.
    fn run(self, system: &System, [amp, phase, y, v]: [f64; 4], ticks: usize) -> Vec<f64> {
        let (mut x, mut out, h) = (vec![0.0; system.source.len()], Vec::new(), self.step());
        (x[0], x[1]) = (y, v);
        while out.len() < ticks {
            let (start, y, v) = (out.len() as f64 / RATE as f64, x[0], x[1]);
            for time in (0..self.steps).map(|step| start + step as f64 * h) {
                let after = |along: &[f64], share: f64| {
                    let moved = Vec::from_iter(x.iter().zip(along).map(|(x, slope)| x + share * h * slope));
                    (system.slopes)(&moved, amp * (FREQUENCY * (time + share * h) + phase).sin())
                };
                let a = after(&x, 0.0);
                let b = after(&a, 0.5);
                let c = after(&b, 0.5);
                let d = after(&c, 1.0);
                (0..x.len()).for_each(|i| x[i] += h / 6.0 * (a[i] + d[i] + 2.0 * (b[i] + c[i])));
            }
            let (rise, [first, last]) = (x[0] - y, [v, x[1]].map(|rate| rate * h * self.steps as f64));
            out.extend((0..self.ticks).map(|tick| tick as f64 / self.ticks as f64).map(|s| {
                y + s * (first + s * (3.0 * rise - 2.0 * first - last + s * (first + last - 2.0 * rise)))
            }));
        }
        out.push(x[0]);
        out
    }
}

impl<'a> Course<'a> {
    pub fn new(system: &'a System, states: Vec<[f64; 4]>, ticks: usize, is_ahead: bool) -> Self {
        let fine = Pace { steps: FINE, ticks: 1 };
        let peak = states.iter().map(|&state| peak(&fine.run(system, state, ticks))).fold(0.0, f64::max);
        let course = Self { system, states, ticks, is_ahead, truth: Vec::new(), peak };
        Self { truth: course.answer(fine), ..course }
    }

    fn answer(&self, pace: Pace) -> Vec<f64> {
        let wanted = if self.is_ahead { self.ticks..self.ticks + 1 } else { 0..self.ticks };
        let of_state = |&state: &[f64; 4]| pace.run(self.system, state, self.ticks)[wanted.clone()].to_vec();
        self.states.iter().flat_map(of_state).collect()
    }

    /// The one with the fewest steps that meets the tolerance.
    pub fn cheapest_pace(&self, tolerance: f64) -> Pace {
        let paces: Vec<Pace> = if self.is_ahead {
            // Past a few dozen steps, each try has a fiftieth more.
            let counts = std::iter::successors(Some(1), |steps| Some(steps + 1 + steps / 50));
            counts
                .take_while(|&steps| steps < FINE * self.ticks)
                .map(|steps| Pace { steps, ticks: self.ticks })
                .collect()
        } else {
            let long = (2..=LONGEST).rev().map(|ticks| Pace { steps: 1, ticks });
            long.chain((1..FINE).map(|steps| Pace { steps, ticks: 1 })).collect()
        };
        let meets = |pace: &Pace| relative_error(&self.answer(*pace), &self.truth, self.peak) <= tolerance;
        paces.into_iter().find(meets).expect("some step meets the tolerance")
    }
}
