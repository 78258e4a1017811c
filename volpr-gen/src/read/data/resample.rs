//! Puts uneven rows on an even grid, along the straight lines between them.

use super::{MOST_SAMPLES, Scan, Table, too_many_samples};
use crate::base::error::{Error, Result};
use crate::base::text::short;

/// A point of the grid that passes the last row by this share of a step is on it, but for rounding.
const END_SLACK: f64 = 1e-6;

impl Table {
    /// The columns at the rate of `scan`, and a warning in it if that took resampling.
    pub fn evened(self) -> Result<(Vec<Vec<f64>>, Scan)> {
        let Self { columns, times, mut scan } = self;
        let Some(times) = times else { return Ok((columns, scan)) };
        let span = times[times.len() - 1];
        let steps = (span * scan.rate + END_SLACK).floor();
        if steps >= MOST_SAMPLES as f64 {
            return Err(too_many_samples().help("give a lower sample rate"));
        } else if steps < 1.0 {
            let cause = format!("the record lasts {} s, which is less than one step", short(span));
            return Err(Error::new(cause).help("give a higher sample rate"));
        }
        let count = steps as usize + 1;
        scan.warnings.push(format!(
            "time is uneven, so the {} rows are resampled along straight lines, to {count} at {} Hz",
            times.len(),
            short(scan.rate)
        ));
        let resampled = |samples: Vec<f64>| {
            let mut row = 0;
            Vec::from_iter((0..count).map(|index| {
                let time = (index as f64 / scan.rate).min(span);
                while row + 2 < times.len() && times[row + 1] <= time {
                    row += 1;
                }
                let share = (time - times[row]) / (times[row + 1] - times[row]);
                (1.0 - share) * samples[row] + share * samples[row + 1]
            }))
        };
        Ok((columns.into_iter().map(resampled).collect(), scan))
    }
}
