//! Finds the cycle that a motion is heading for, without waiting for it.
//!
//! A cycle is a fixed point of the map from one lap to the next, which Newton's method finds. Its matrix is
//! kept, and each correction must be far smaller than the one before. The map is then all but linear between
//! the motion and the cycle, so no other cycle can catch the motion on its way. The eigenvalues of the map
//! tell whether the cycle attracts.

use super::Settled;
use crate::integrate::{Integration, Rhythm, Trajectory};
use crate::maths::{bisect, schur};
use crate::prepare::outset::Steady;
use nalgebra::{DMatrix, DVector};

/// The longest cycle that is looked for, in periods of the excitation or in rises of a state.
const MOST_LAG: usize = 16;
/// A longer cycle is tried if the motion misses it by less than this share of what it misses a shorter one by.
const CLEARLY_CLOSER: f64 = 0.1;
/// The share of a state's size by which it is moved to find the slopes of the map, which are then good to 1e-7.
const KICK: f64 = 1e-4;
/// The size of a state that has never moved.
const LEAST_SIZE: f64 = 1e-30;
/// Each correction is below this share of the one before.
const CONTRACTION: f64 = 0.05;
/// The shares of a state's size to which a cycle closes: on the way there, and in the end.
const ROUGHLY: f64 = 1e-6;
const CLOSELY: f64 = 1e-12;
/// The integrator's error may keep it open by this share.
const NOISE: f64 = 1e-9;
/// A cycle attracts if a kick loses at least this share of itself in a lap, which the slopes can just tell.
const LEAST_LOSS: f64 = 2e-6;
/// A lap of the system's own is looked for up to this many times its expected length.
const LATEST: f64 = 1.25;

pub struct Shooting<'a> {
    pub steady: &'a Steady,
    pub watched: &'a [usize],
}

#[derive(Clone, Copy)]
struct Lap {
    length: f64,
    /// Without a drive, a lap ends where this slot rises through this level.
    gate: Option<(usize, f64)>,
}

struct Closed {
    slots: Vec<f64>,
    /// Of the map where the search began, in units of the sizes.
    slopes: DMatrix<f64>,
    /// The last lap, and how long it took.
    run: Integration,
    length: f64,
}

impl Shooting<'_> {
    /// The stable cycle that a run is heading for. The `period` of the inputs is 0 if they are constant.
    pub fn after(&self, run: &Integration, sizes: &[f64], period: f64) -> Option<Settled> {
        let (track, end) = (&run.signals, run.end.time);
        let sizes: Vec<f64> = sizes.iter().map(|size| size.max(LEAST_SIZE)).collect();
        let gate = if period > 0.0 { None } else { Some(self.gate(track, &sizes)?) };
        // The ends of the last laps, the latest first.
        let marks: Vec<f64> = match gate {
            Some(gate) => rises(track, gate).into_iter().rev().take(MOST_LAG + 1).collect(),
            None => {
                (0..=MOST_LAG.min((end / period).round() as usize)).map(|k| end - k as f64 * period).collect()
            }
        };
        let miss = |lag: usize| {
            let gap =
                |&slot: &usize| (track.at(slot, marks[0]) - track.at(slot, marks[lag])).abs() / sizes[slot];
            self.watched.iter().map(gap).fold(NOISE, f64::max)
        };
        let lag = (1..marks.len())
            .reduce(|best, lag| if miss(lag) < CLEARLY_CLOSER * miss(best) { lag } else { best })?;
        let start = state(track, marks[0]);
        // A transient that rings may come round after a few laps, and a lap of that length would hide the true period.
        [1].into_iter().chain((lag > 1).then_some(lag)).find_map(|lag| {
            let lap = Lap { length: gate.map_or(lag as f64 * period, |_| marks[0] - marks[lag]), gate };
            self.attracting(&start, &sizes, lap)
        })
    }

    fn attracting(&self, start: &[f64], sizes: &[f64], lap: Lap) -> Option<Settled> {
        let rough = self.close(start, sizes, lap, ROUGHLY)?;
        let sizes: Vec<f64> = sizes.iter().zip(&rough.run.signals.peaks).map(|(a, b)| a.max(*b)).collect();
        let Closed { mut slots, slopes, run, length } = self.close(&rough.slots, &sizes, lap, CLOSELY)?;
        let attracts = slopes.is_empty()
            || schur(&slopes)?.1.diagonal().iter().all(|factor| factor.norm() < 1.0 - LEAST_LOSS);
        let unwatched =
            self.steady.system().state_slots().into_iter().filter(|slot| !self.watched.contains(slot));
        unwatched.for_each(|slot| slots[slot] = 0.0);
        let rhythm = if lap.gate.is_some() { Rhythm::Free(length) } else { Rhythm::Driven(length) };
        attracts.then(|| Settled { slots, rhythm, edges: run.signals.edges, past: self.steady.clone() })
    }

    fn close(&self, start: &[f64], sizes: &[f64], lap: Lap, tolerance: f64) -> Option<Closed> {
        let (count, mut slots) = (self.watched.len(), start.to_vec());
        let gap = |a: &[f64], b: &[f64]| {
            DVector::from_iterator(count, self.watched.iter().map(|&slot| (a[slot] - b[slot]) / sizes[slot]))
        };
        let mut slopes = DMatrix::zeros(count, count);
        for (column, &slot) in self.watched.iter().enumerate() {
            let [above, below] = [KICK, -KICK].map(|kick| {
                let mut kicked = start.to_vec();
                kicked[slot] += kick * sizes[slot];
                self.go_round(&kicked, sizes, lap).map(|(run, length)| state(&run.signals, length))
            });
            slopes.set_column(column, &(gap(&above?, &below?) / (2.0 * KICK)));
        }
        let (matrix, mut previous) = ((DMatrix::identity(count, count) - &slopes).lu(), f64::INFINITY);
        loop {
            let (run, length) = self.go_round(&slots, sizes, lap)?;
            let miss = gap(&state(&run.signals, length), &slots);
            let change = matrix.solve(&miss).filter(|change| change.iter().all(|x| x.is_finite()))?;
            let has_stalled = change.amax() >= CONTRACTION * previous;
            if miss.amax() <= tolerance && change.amax() <= tolerance.max(NOISE)
                || has_stalled && miss.amax() <= NOISE
            {
                return Some(Closed { slots, slopes, run, length });
            } else if has_stalled {
                return None;
            }
            self.watched.iter().zip(&change).for_each(|(&slot, change)| slots[slot] += change * sizes[slot]);
            previous = change.amax();
        }
    }

    /// An integration that holds one lap, and when that ends.
    fn go_round(&self, slots: &[f64], sizes: &[f64], lap: Lap) -> Option<(Integration, f64)> {
        let span = lap.length * if lap.gate.is_some() { LATEST } else { 1.0 };
        let run = self.steady.run(slots, sizes, span).ok().filter(|run| run.blow_up.is_none())?;
        let Some(gate) = lap.gate else { return Some((run, span)) };
        let late = rises(&run.signals, gate).into_iter().filter(|&t| t > 0.5 * lap.length);
        let length = late.min_by(|a, b| (a - lap.length).abs().total_cmp(&(b - lap.length).abs()))?;
        Some((run, length))
    }

    /// The state that swings most in the second half of a run, and the middle of that swing.
    fn gate(&self, track: &Trajectory, sizes: &[f64]) -> Option<(usize, f64)> {
        let swing = |&slot: &usize| {
            let values = track.edges.iter().filter(|&&t| t >= 0.5 * track.end()).map(|&t| track.at(slot, t));
            let (low, high) =
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
            ((high - low) / sizes[slot], (slot, low.midpoint(high)))
        };
        self.watched
            .iter()
            .map(swing)
            .filter(|swing| swing.0 > KICK)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|swing| swing.1)
    }
}

fn state(track: &Trajectory, t: f64) -> Vec<f64> {
    (0..track.peaks.len()).map(|slot| track.at(slot, t)).collect()
}

/// The times at which a slot rises through a level.
fn rises(track: &Trajectory, (slot, level): (usize, f64)) -> Vec<f64> {
    let is_below = |t: f64| track.at(slot, t) < level;
    let rising = track.edges.windows(2).filter(|step| is_below(step[0]) && !is_below(step[1]));
    rising.map(|step| bisect(step[0], step[1], is_below)).collect()
}
