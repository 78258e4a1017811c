//! Checks that a column of time advances evenly, up to the rounding of its digits, and finds its rate.
//!
//! The first rows give the usual step. Each later time, give or take its rounding, narrows the range of
//! steps that an even grid could have, and the column is uneven once that range is empty. A least-squares
//! line through all the times gives the step, and the rate is the roundest number within its error.

use super::columns::Heading;
use super::number::{self, Numbers};
use super::stamp::Stamp;
use super::{GIVE_RATE, NO_RATE, Rate, at_line, quoted};
use crate::base::error::{Cause, Error, Result};
use crate::base::text::{rounded, short};

/// The share of a step by which a time may be off beyond its rounding.
const JITTER: f64 = 0.01;
/// A step within this share of the usual one is that step, rounded. Under a half, it cannot be a lost or a
/// doubled row.
const NEAR_STEP: f64 = 0.45;
/// The mean of fewer steps is swayed by one odd step more than the median is by rounding.
const LEAST_STEPS_FOR_MEAN: usize = 20;
/// Coarse rounding makes steps from half to twice the usual one.
const STEADY_RATIOS: std::ops::Range<f64> = 0.49..2.01;
/// So many steps in ten must be steady. Faults among the rest are reported later, with their lines.
const STEADY_TENTHS: usize = 8;
/// A decimal place above any that a cell has.
const NO_PLACE: i32 = 300;
/// A step of fewer units of the last digit than this can double by rounding alone.
const COARSE_STEP: f64 = 2.5;
/// Fewer odd steps than this are lost rows, although rounding could explain them too.
const LEAST_ODD_STEPS: usize = 4;
/// The same goes for fewer than one in this many rows.
const ROWS_PER_ODD_STEP: usize = 50;
/// A lost row doubles a step. This many usual steps count as that, which allows for jitter.
const GAP: f64 = 1.75;
/// A step that rounding just explains must not be taken for a gap.
const EXCUSED_MARGIN: f64 = 1.01;
/// Single precision excuses at most the step over this, or it would hide a lost row.
const SINGLE_SLACK_DIVISOR: f64 = 4.0;
/// Unix time is kept in seconds, or in thousandths, millionths or billionths of one.
const UNIX_UNITS: [f64; 4] = [1.0, 1e-3, 1e-6, 1e-9];
/// The years 1985 to 2128. A range under a factor of 1000 tells the units apart.
const UNIX_SECONDS: std::ops::Range<f64> = 5e8..5e9;
/// A spreadsheet counts days since 1900. These are the years 1982 to 2064.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 3e4..6e4;
/// Steps below this, which is 9 s in days, are unlikely in seconds so many hours into a recording.
const SPREADSHEET_STEP: f64 = 1e-4;
/// The true step lies within this many standard errors of the fitted one.
const STANDARD_ERRORS: f64 = 4.0;
/// However unsure the step, the rate moves by at most this share for the sake of a round number.
const MOST_DOUBT: f64 = 1e-3;
/// No more digits than `f64` holds.
const MOST_DIGITS: usize = 16;
/// Even a step that is stated exactly is off by this share, through its digits and their division.
pub const LEAST_DOUBT: f64 = 1e-13;

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Seconds(f64),
    Stamps,
    /// Seconds, unless the values are plainly Unix time in a finer unit.
    Unstated,
    /// The column shows gaps, but gives no rate.
    Unknown,
}

fn median_step(times: &[f64]) -> f64 {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
}

/// The median is itself rounded, which the mean of the steps near it is not.
fn mean_step(times: &[f64], median: f64) -> f64 {
    let steps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let near: Vec<f64> = steps.filter(|step| (step - median).abs() < NEAR_STEP * median).collect();
    if near.len() < LEAST_STEPS_FOR_MEAN { median } else { near.iter().sum::<f64>() / near.len() as f64 }
}

/// The usual step of cells that rise as time does, a few faults apart.
pub fn steady_step(cells: &[String]) -> Option<f64> {
    let times: Vec<f64> = cells.iter().filter_map(|cell| Some(number::parse(cell)?.value)).collect();
    let step = median_step(&times);
    let steady =
        times.windows(2).filter(|pair| STEADY_RATIOS.contains(&((pair[1] - pair[0]) / step))).count();
    (step > 0.0 && 10 * steady >= STEADY_TENTHS * (times.len() - 1)).then_some(step)
}

/// Turns cells into time since the first, and learns how finely they are written.
#[derive(Clone)]
struct Dial {
    numbers: Numbers,
    origin: Option<f64>,
    last_stamp: Option<(Stamp, [f64; 2])>,
    finest_place: i32,
    most_digits: i32,
}

impl Dial {
    /// The time, and the step in which it is rounded.
    fn read(&mut self, cell: &str, unit: Unit) -> Result<(f64, f64), String> {
        if unit == Unit::Stamps {
            let stamp =
                Stamp::parse(cell).ok_or_else(|| format!("holds {}, which is not a time", quoted(cell)))?;
            let (last, [whole, fraction]) = self.last_stamp.unwrap_or((stamp, [0.0; 2]));
            let step = stamp.since(&last);
            self.last_stamp = Some((stamp, [whole + step.0, fraction + step.1]));
            self.finest_place = self.finest_place.min(stamp.last_place);
            return Ok((whole + step.0 + (fraction + step.1), 10_f64.powi(self.finest_place)));
        }
        let number = self.numbers.read(cell)?;
        if number.digits > 0 {
            self.finest_place = self.finest_place.min(number.last_place);
        }
        self.most_digits = self.most_digits.max(number.digits);
        // A fixed count of significant digits rounds later times more coarsely.
        let coarsened = number.last_place.saturating_add(number.digits - self.most_digits);
        let place =
            if number.digits > 0 { self.finest_place.max(coarsened) } else { self.finest_place.min(0) };
        let rounding = 10_f64.powi(place).max(2.0 * f64::EPSILON * number.value.abs());
        Ok((number.value - *self.origin.get_or_insert(number.value), rounding))
    }
}

pub struct Clock {
    label: String,
    unit: Unit,
    rate_is_given: bool,
    dial: Dial,
    /// From the first rows.
    usual_step: f64,
    /// Rounding alone makes some steps twice as long as others.
    is_coarse: bool,
    rows: f64,
    first_rounding: f64,
    previous: (f64, f64),
    /// The steps of an even grid that agrees with every time so far.
    possible: [f64; 2],
    first_uneven: Option<usize>,
    trend: Trend,
}

impl Clock {
    pub fn new(heading: &Heading, unit: Unit, rate_is_given: bool) -> Self {
        let numbers = Numbers::default();
        let mut dial =
            Dial { numbers, origin: None, last_stamp: None, finest_place: NO_PLACE, most_digits: 0 };
        let times: Vec<f64> =
            heading.sample.iter().filter_map(|cell| Some(dial.read(cell, unit).ok()?.0)).collect();
        let (usual_step, rounding) = (median_step(&times), 10_f64.powi(dial.finest_place));
        let odd_steps =
            times.windows(2).filter(|pair| (pair[1] - pair[0] - usual_step).abs() > rounding / 2.0).count();
        let is_coarse = usual_step < COARSE_STEP * rounding
            && (odd_steps >= LEAST_ODD_STEPS.max(times.len() / ROWS_PER_ODD_STEP) || usual_step == 0.0);
        Self {
            label: heading.label(),
            unit,
            rate_is_given,
            dial: Dial { numbers: Numbers::default(), origin: None, last_stamp: None, ..dial },
            usual_step: if is_coarse { usual_step } else { mean_step(&times, usual_step) },
            is_coarse,
            rows: 0.0,
            first_rounding: 0.0,
            previous: (0.0, 0.0),
            possible: [0.0, f64::INFINITY],
            first_uneven: None,
            trend: Trend::default(),
        }
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.dial.numbers.has_decimal_commas()
    }

    pub fn tick(&mut self, line: usize, cell: &str) -> Result<()> {
        let read = self.dial.read(cell, self.unit);
        let (time, rounding) = read.map_err(|cause| at_line(line, format!("{} {cause}", self.label)))?;
        if self.rows == 0.0 {
            self.first_rounding = rounding;
        } else {
            self.check_step(line, cell, time, rounding)?;
        }
        self.trend.add(self.rows, time - self.rows * self.usual_step);
        (self.previous, self.rows) = ((time, rounding), self.rows + 1.0);
        Ok(())
    }

    fn check_step(&mut self, line: usize, cell: &str, time: f64, rounding: f64) -> Result<()> {
        let (step, usual) = (time - self.previous.0, self.usual_step);
        let fault = |what: &str| at_line(line, format!("time {what} at {} in {}", quoted(cell), self.label));
        let sizes = || format!("a step of {} where {} is usual", short(step), short(usual));
        let excused = if self.is_coarse { rounding } else { 0.0 };
        if step < 0.0 {
            return Err(fault("runs backward").help("sort the rows, or keep one recording in a file"));
        } else if step == 0.0 && !(self.is_coarse && self.rate_is_given) {
            let help =
                format!("remove a repeated row; if time has too few digits for the sample rate, {GIVE_RATE}");
            return Err(fault("stands still").help(help));
        } else if step > (GAP * usual).max(EXCUSED_MARGIN * (usual + excused)) {
            let help = "fill in the missing rows, or keep the part on one side of the gap";
            return Err(fault(&format!("has a gap, {},", sizes())).help(help));
        }
        // Loggers often keep time in single precision and print more digits than it has.
        let slack = JITTER * usual + (f64::from(f32::EPSILON) * time).min(usual / SINGLE_SLACK_DIVISOR);
        let bounds = [(step, self.previous.1, 1.0), (time, self.first_rounding, self.rows)];
        for (span, other_rounding, steps) in bounds {
            let doubt = (rounding + other_rounding) / 2.0 + slack;
            self.possible =
                [self.possible[0].max((span - doubt) / steps), self.possible[1].min((span + doubt) / steps)];
        }
        let is_off = (step - usual).abs()
            > 2.0 * slack + if self.is_coarse { rounding } else { rounding.min(NEAR_STEP * usual) };
        if is_off || self.possible[0] > self.possible[1] {
            if !self.rate_is_given {
                let help = format!(
                    "resample the record; or, if only the clock is unsteady and the rate is known, {GIVE_RATE}"
                );
                // Coarse rounding hides a lost row until the times have drifted off the grid.
                let what = if self.is_coarse {
                    "is uneven, or a row is lost, shortly before or".into()
                } else {
                    format!("is uneven, {},", sizes())
                };
                return Err(fault(&what).help(help));
            }
            self.first_uneven.get_or_insert(line);
        }
        Ok(())
    }

    pub fn finish(self, warnings: &mut Vec<String>) -> Result<Option<Rate>> {
        let label = &self.label;
        if let Some(line) = self.first_uneven {
            warnings.push(format!(
                "line {line}: time is uneven in {label}; the rows are taken as even, at the given rate"
            ));
        }
        let epoch = self.dial.origin.unwrap_or(0.0);
        let unix_unit = UNIX_UNITS.into_iter().find(|unit| UNIX_SECONDS.contains(&(epoch * unit)));
        let (seconds, note) = match (self.unit, unix_unit) {
            (Unit::Unknown, _) if self.rate_is_given => return Ok(None),
            (Unit::Unknown, _) => {
                return Err(Error::new(format!("{NO_RATE}, since {label} has no unit of time"))
                    .caused_by(Cause::NoSampleRate)
                    .help(GIVE_RATE));
            }
            (Unit::Seconds(seconds), _) => (seconds, String::new()),
            (Unit::Stamps, _) => (1.0, String::new()),
            (Unit::Unstated, Some(unit)) => {
                (unit, format!(", taken as Unix time in units of {} s", short(unit)))
            }
            (Unit::Unstated, None) => (1.0, ", taken as seconds".into()),
        };
        if self.unit == Unit::Unstated
            && unix_unit.is_none()
            && (self.dial.finest_place >= 0 || self.usual_step >= 1.0)
            && !self.rate_is_given
        {
            warnings.push(format!("{label} has steps of 1 or more and no unit, and is taken as seconds; if that is wrong, head it `time (ms)` or give the sample rate"));
        }
        if self.unit == Unit::Unstated
            && SPREADSHEET_DAYS.contains(&epoch)
            && self.usual_step < SPREADSHEET_STEP
            && !self.rate_is_given
        {
            warnings.push(format!("{label} is taken as seconds, but looks like a spreadsheet's dates; if it is, head it `time (days)`"));
        }
        let step = self.usual_step + self.trend.slope();
        let hertz = simplest_rate(
            step * seconds,
            (STANDARD_ERRORS * self.trend.slope_error() / step).max(LEAST_DOUBT),
        );
        let certain = self.unit != Unit::Unstated && self.usual_step > 0.0;
        Ok(Some(Rate { hertz, origin: format!("from {label}{note}"), certain }))
    }
}

/// The rate with the fewest digits, in itself or in its step, within a relative `doubt` of 1/`step`.
pub fn simplest_rate(step: f64, doubt: f64) -> f64 {
    let mut candidates =
        (1..=MOST_DIGITS).flat_map(|digits| [rounded(1.0 / step, digits), 1.0 / rounded(step, digits)]);
    candidates.find(|rate| (rate * step - 1.0).abs() <= doubt.min(MOST_DOUBT)).unwrap_or(1.0 / step)
}

/// A running least-squares line.
#[derive(Default)]
struct Trend {
    count: f64,
    mean: [f64; 2],
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Trend {
    fn add(&mut self, x: f64, y: f64) {
        self.count += 1.0;
        let (dx, dy) = (x - self.mean[0], y - self.mean[1]);
        self.mean = [self.mean[0] + dx / self.count, self.mean[1] + dy / self.count];
        self.xx += dx * (x - self.mean[0]);
        self.xy += dx * (y - self.mean[1]);
        self.yy += dy * (y - self.mean[1]);
    }

    fn slope(&self) -> f64 {
        self.xy / self.xx
    }

    fn slope_error(&self) -> f64 {
        ((self.yy - self.xy * self.slope()).max(0.0) / self.count / self.xx).sqrt()
    }
}
