//! A solution seen once in each cycle, as by a stroboscope, so that only its slow motion is left.

use super::MOST_CYCLES;
use crate::integrate::Track;
use crate::maths::bisect;

/// Motion that is left at the horizon of the poles lengthens it, if above this fraction of a state's swing.
const NOTICEABLE: f64 = 1e-3;
/// Motion below this fraction is not waited for.
const STILL: f64 = 1e-4;
/// A lengthened horizon ends where this fraction is left, as that of the poles does.
const OVER: f64 = 1e-5;
/// A swing counts as no less than this fraction of the state's size, which keeps `OVER` above the integrator's error.
const LEAST_SWING: f64 = 1e-3;
/// The integrator's error in a lap, as a fraction of a swing.
const NOISE: f64 = 1e-8;
/// The most laps after which a solution is looked for to repeat.
const MOST_LAG: usize = 16;
/// A horizon holds this many cycles of an oscillation, after its transient.
const CYCLES: usize = 6;
/// The laps that are covered of a drift or a modulation that has no end in reach. Each costs code, and no
/// number is enough.
const DRIFT_LAPS: usize = 200;
/// A state that is still by this fraction of the track has arrived, and is not merely near its last value.
const ARRIVED: f64 = 0.8;
/// A state that moves the same way over this many stretches in a row drifts. Chance does that once in 10^13.
const STRETCHES: usize = 16;

/// For each slot, what its motion is a fraction of.
pub fn scales(track: &Track) -> Vec<f64> {
    let scale = |slot: usize| {
        let (low, high) = track.range(slot, 0.0);
        (high - low).max(LEAST_SWING * track.size(slot))
    };
    (0..track.states.last().map_or(0, |last| last + 2)).map(scale).collect()
}

pub struct Laps<'a> {
    track: &'a Track<'a>,
    scales: Vec<f64>,
    /// When each lap ends.
    times: Vec<f64>,
    /// The number of laps after which the solution comes nearest to repeating.
    lag: usize,
    /// For an oscillation of the system's own, when its quickest part has made `CYCLES` cycles.
    first_cycles: Option<f64>,
}

impl<'a> Laps<'a> {
    /// Of a solution that does not oscillate: every point counts as a lap.
    pub fn of_drift(track: &'a Track, from: f64) -> Self {
        Self { track, scales: scales(track), times: track.times(from).collect(), lag: 1, first_cycles: None }
    }

    pub fn of_drive(track: &'a Track, from: f64, period: f64) -> Self {
        let times = (0..=((track.end() - from) / period) as usize).map(|lap| from + lap as f64 * period);
        Self { track, scales: scales(track), times: times.collect(), lag: 1, first_cycles: None }
            .with_best_lag()
    }

    /// A lap ends where the slowest of the slots that still oscillate rises through its middle.
    pub fn of_oscillation(track: &'a Track, from: f64) -> Option<Self> {
        let (scales, late) = (scales(track), from.midpoint(track.end()));
        let oscillating = |slot: usize| {
            let (low, high) = track.range(slot, late.midpoint(track.end()));
            let rises =
                (high - low > STILL * scales[slot]).then(|| rises(track, slot, low.midpoint(high), from))?;
            (2 * rises.iter().filter(|&&t| t >= late).count() >= CYCLES).then_some(rises)
        };
        let mut found: Vec<Vec<f64>> = track.states.iter().copied().filter_map(oscillating).collect();
        if found.is_empty() {
            // A phase that turns unevenly oscillates in its rate alone.
            let moves = |slot: &&usize| {
                (track.at(**slot, track.end()) - track.at(**slot, late)).abs() > NOTICEABLE * scales[**slot]
            };
            found.extend(track.states.iter().filter(moves).filter_map(|slot| oscillating(slot + 1)));
        }
        let first_cycles = found.iter().map(|rises| rises[CYCLES.min(rises.len() - 1)]).reduce(f64::min);
        let times = found.into_iter().min_by_key(|rises| rises.iter().filter(|&&t| t >= late).count())?;
        Some(Self { track, scales, times, lag: 1, first_cycles }.with_best_lag())
    }

    fn with_best_lag(self) -> Self {
        let last = self.last();
        // Of lags that do equally well, the shortest.
        let miss = |lag: usize| {
            let gaps = self.track.states.iter().map(|&slot| self.gap(slot, last, last - lag).abs());
            gaps.fold(0.0, f64::max) + OVER * lag as f64
        };
        let lag = (1..=MOST_LAG.min(last / 2)).min_by(|&a, &b| miss(a).total_cmp(&miss(b))).unwrap_or(1);
        Self { lag, ..self }
    }

    fn last(&self) -> usize {
        self.times.len() - 1
    }

    /// The change in a state from one lap to another, as a fraction of its swing.
    fn gap(&self, slot: usize, to: usize, from: usize) -> f64 {
        let change = self.track.at(slot, self.times[to]) - self.track.at(slot, self.times[from]);
        if change == 0.0 { 0.0 } else { change / self.scales[slot] }
    }

    /// The changes over `count` equal stretches of the last half, the latest first, and the laps in each.
    fn changes(&self, slot: usize, count: usize) -> Option<(Vec<f64>, usize)> {
        let (last, laps) = (self.last(), self.last() / (2 * count * self.lag) * self.lag);
        let change = |k: usize| self.gap(slot, last - k * laps, last - (k + 1) * laps);
        (laps > 0).then(|| ((0..count).map(change).collect(), laps))
    }

    /// Whether no state is gathering speed, or would get anywhere at its present one within the longest horizon.
    pub fn have_settled(&self) -> bool {
        self.track.states.iter().all(|&slot| {
            self.changes(slot, 2).is_some_and(|(changes, laps)| {
                let (now, before) = (changes[0].abs(), changes[1].abs());
                now * MOST_CYCLES / laps as f64 <= STILL && now <= before + NOISE && before <= NOTICEABLE
            })
        })
    }

    /// The time from which a state stays within `share` of its swing of where it ends up.
    fn still_from(&self, slot: usize, share: f64) -> f64 {
        let last = self.last();
        let moves = |&lap: &usize| self.gap(slot, lap, last - (last - lap) % self.lag).abs() > share;
        self.times[(0..last).rfind(moves).map_or(0, |lap| lap + 1)]
    }

    pub fn last_motion(&self) -> f64 {
        self.track.states.iter().map(|&slot| self.still_from(slot, STILL)).fold(0.0, f64::max)
    }

    fn has_arrived(&self, slot: usize) -> bool {
        let (first, last) = (self.times[0], self.times[self.last()]);
        self.still_from(slot, NOTICEABLE) <= first + ARRIVED * (last - first)
    }

    /// When the states that arrive somewhere have done so, if that is noticeably later than `least`.
    pub fn transient(&self, least: f64) -> Option<f64> {
        let end = |&slot: &usize| {
            let noticeable = self.still_from(slot, NOTICEABLE);
            // A tail like 1/t would take a hundred times as long to be over.
            (noticeable > least).then(|| self.still_from(slot, OVER).min(2.0 * noticeable))
        };
        self.track.states.iter().filter(|&&slot| self.has_arrived(slot)).filter_map(end).reduce(f64::max)
    }

    /// The time that covers the transient, some cycles of an oscillation, and a part of what never settles.
    pub fn horizon(&self, least: f64, is_shown: impl Fn(usize) -> bool) -> f64 {
        let transient = self.transient(least).unwrap_or(0.0);
        let (mut horizon, mut repeats) = (transient, true);
        for &slot in self.track.states.iter().filter(|&&slot| !self.has_arrived(slot)) {
            horizon = horizon.max(match self.trend(slot) {
                Trend::Steady => 0.0,
                Trend::Changing if is_shown(slot) => self.times[DRIFT_LAPS.min(self.last())],
                Trend::Changing => 0.0,
                Trend::None => {
                    repeats = false;
                    self.wandering(slot)
                }
            });
        }
        let Some(first_cycles) = self.first_cycles else { return horizon };
        let last = self.last();
        let period = self.times[last] - self.times[last - self.lag];
        // Chaos can be followed for a few of its quickest cycles only.
        horizon.max(if repeats {
            transient.max(self.times[0]) + CYCLES as f64 * period
        } else {
            first_cycles
        })
    }

    fn trend(&self, slot: usize) -> Trend {
        let Some((changes, _)) = self.changes(slot, STRETCHES) else { return Trend::None };
        if changes.iter().all(|change| (change - changes[0]).abs() <= NOISE) {
            Trend::Steady
        } else if changes.iter().all(|change| change * changes[0] > 0.0) {
            Trend::Changing
        } else {
            Trend::None
        }
    }

    /// For a state that neither settles nor drifts: some cycles of a slow modulation, or else twice
    /// the time that it takes to get under way.
    fn wandering(&self, slot: usize) -> f64 {
        let values: Vec<f64> = self.times.iter().map(|&t| self.track.at(slot, t)).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let rises: Vec<usize> =
            (1..values.len()).filter(|&k| values[k - 1] < mean && values[k] >= mean).collect();
        if rises.len() * MOST_LAG < values.len() {
            return self.times[rises.get(CYCLES).copied().unwrap_or(self.last()).min(DRIFT_LAPS)];
        }
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        let under_way = self.track.times(0.0).find(|&t| {
            let value = self.track.at(slot, t);
            (low, high) = (low.min(value), high.max(value));
            high - low >= 0.5 * self.scales[slot]
        });
        2.0 * under_way.unwrap_or(0.0)
    }
}

/// How a state that has not arrived moves from lap to lap.
enum Trend {
    /// By the same amount in each, as a turning angle does. More laps would show nothing new.
    Steady,
    /// Always the same way, at a rate that changes.
    Changing,
    None,
}

/// The times at which a slot rises through a level.
fn rises(track: &Track, slot: usize, level: f64, from: f64) -> Vec<f64> {
    let is_below = |t: f64| track.at(slot, t) < level;
    let points: Vec<(f64, bool)> = track.times(from).map(|t| (t, is_below(t))).collect();
    points
        .windows(2)
        .filter(|pair| pair[0].1 && !pair[1].1)
        .map(|pair| bisect(pair[0].0, pair[1].0, is_below))
        .collect()
}
