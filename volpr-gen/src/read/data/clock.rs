//! Follows a column of time, in memory that need not grow: is it even, up to the rounding of its digits, and at
//! what rate?
//!
//! The first rows give the usual step. Each later time, give or take its rounding, narrows the range of
//! steps that an even grid could have, and the column is uneven once that range is empty. A least-squares
//! line through all the times gives the step, and the rate is the roundest number within its error.

use super::number::{self, Numbers};
use super::rate::{self, LEAST_DOUBT, Rate, Standing};
use super::stamp::Stamp;
use super::time_column::{TimeColumn, Unit};
use super::{at_line, quoted};
use crate::base::error::Result;
use crate::base::text::short;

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
pub const GAP: f64 = 1.75;
/// A step that rounding just explains must not be taken for a gap.
pub const EXCUSED_MARGIN: f64 = 1.01;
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
/// Rows are newest first if time falls this many times as often as it rises.
const FALLS_PER_RISE: usize = 2;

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

/// The usual step of cells that rise or fall as time does, a few faults apart.
pub fn steady_step(cells: &[String]) -> Option<f64> {
    let times: Vec<f64> = cells.iter().filter_map(|cell| Some(number::parse(cell)?.value)).collect();
    let step = median_step(&times);
    let steady =
        times.windows(2).filter(|pair| STEADY_RATIOS.contains(&((pair[1] - pair[0]) / step))).count();
    (step != 0.0 && 10 * steady >= STEADY_TENTHS * (times.len() - 1)).then_some(step)
}

/// Turns cells into their distance in time from the first, and learns how finely they are written.
#[derive(Clone)]
struct Dial {
    numbers: Numbers,
    runs_backward: bool,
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
            let step = if self.runs_backward { last.since(&stamp) } else { stamp.since(&last) };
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
        let time = number.value - *self.origin.get_or_insert(number.value);
        if !time.is_finite() {
            return Err(format!("holds {}, which is out of range", quoted(cell)));
        }
        Ok((if self.runs_backward { -time } else { time }, rounding))
    }

    /// Set back to the start, with what it has learnt of the digits.
    fn rewound(&self) -> Self {
        Self { numbers: Numbers::default(), origin: None, last_stamp: None, ..*self }
    }

    fn read_all(&mut self, cells: &[String], unit: Unit) -> Vec<f64> {
        cells.iter().filter_map(|cell| Some(self.read(cell, unit).ok()?.0)).collect()
    }
}

/// One row's time, in the column's unit.
#[derive(Clone, Copy)]
pub struct Tick {
    pub time: f64,
    pub rounding: f32,
    pub line: u32,
}

pub struct Clock {
    column: TimeColumn,
    rate_is_given: bool,
    dial: Dial,
    /// From the first rows.
    usual_step: f64,
    /// Rounding alone makes some steps twice as long as others.
    is_coarse: bool,
    repeats: bool,
    rows: usize,
    first_rounding: f64,
    previous: (f64, f64),
    /// The steps of an even grid that agrees with every time so far.
    possible: [f64; 2],
    first_uneven_row: Option<usize>,
    trend: Trend,
    ticks: Option<Vec<Tick>>,
}

impl Clock {
    /// Only a clock that `keeps_ticks` can go on to tell in what way it is uneven.
    pub fn new(column: TimeColumn, rate_is_given: bool, keeps_ticks: bool) -> Self {
        let mut dial = Dial {
            numbers: Numbers::default(),
            runs_backward: false,
            origin: None,
            last_stamp: None,
            finest_place: NO_PLACE,
            most_digits: 0,
        };
        let mut times = dial.read_all(&column.sample, column.unit);
        let count = |sign: f64| times.windows(2).filter(|pair| sign * (pair[1] - pair[0]) > 0.0).count();
        if count(-1.0) > FALLS_PER_RISE * count(1.0) {
            dial = Dial { runs_backward: true, ..dial.rewound() };
            times = dial.read_all(&column.sample, column.unit);
        }
        let (usual_step, rounding) = (median_step(&times), 10_f64.powi(dial.finest_place));
        let odd_steps =
            times.windows(2).filter(|pair| (pair[1] - pair[0] - usual_step).abs() > rounding / 2.0).count();
        let is_coarse = usual_step < COARSE_STEP * rounding
            && (odd_steps >= LEAST_ODD_STEPS.max(times.len() / ROWS_PER_ODD_STEP) || usual_step == 0.0);
        Self {
            column,
            rate_is_given,
            dial: dial.rewound(),
            usual_step: if is_coarse { usual_step } else { mean_step(&times, usual_step) },
            is_coarse,
            repeats: false,
            rows: 0,
            first_rounding: 0.0,
            previous: (0.0, 0.0),
            possible: [0.0, f64::INFINITY],
            first_uneven_row: None,
            trend: Trend::default(),
            ticks: keeps_ticks.then(Vec::new),
        }
    }

    pub fn label(&self) -> &str {
        &self.column.label
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.dial.numbers.has_decimal_commas()
    }

    pub fn runs_backward(&self) -> bool {
        self.dial.runs_backward
    }

    pub fn is_coarse(&self) -> bool {
        self.is_coarse
    }

    pub fn finest_rounding(&self) -> f64 {
        10_f64.powi(self.dial.finest_place)
    }

    pub fn is_even(&self) -> bool {
        self.first_uneven_row.is_none()
    }

    pub fn first_uneven_row(&self) -> Option<usize> {
        self.first_uneven_row
    }

    pub fn ticks(&self) -> &[Tick] {
        self.ticks.as_deref().unwrap_or_default()
    }

    pub fn tick(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        let read = self.dial.read(&self.column.cell(cells), self.column.unit);
        let (time, rounding) = read.map_err(|cause| at_line(line, format!("{} {cause}", self.label())))?;
        if self.rows == 0 {
            self.first_rounding = rounding;
        } else if self.is_even() && !self.stays_even(time, rounding) {
            self.first_uneven_row = Some(self.rows);
        }
        if let Some(ticks) = &mut self.ticks {
            ticks.push(Tick { time, rounding: rounding as f32, line: line.try_into().unwrap_or(u32::MAX) });
        }
        self.trend.add(self.rows as f64, time - self.rows as f64 * self.usual_step);
        (self.previous, self.rows) = ((time, rounding), self.rows + 1);
        Ok(())
    }

    fn stays_even(&mut self, time: f64, rounding: f64) -> bool {
        let (step, usual) = (time - self.previous.0, self.usual_step);
        let excused = if self.is_coarse { rounding } else { 0.0 };
        self.repeats |= step == 0.0;
        if step < 0.0
            || step == 0.0 && !(self.is_coarse && self.rate_is_given)
            || step > (GAP * usual).max(EXCUSED_MARGIN * (usual + excused))
        {
            return false;
        }
        // Loggers often keep time in single precision and print more digits than it has.
        let slack = JITTER * usual + (f64::from(f32::EPSILON) * time).min(usual / SINGLE_SLACK_DIVISOR);
        let bounds = [(step, self.previous.1, 1.0), (time, self.first_rounding, self.rows as f64)];
        for (span, other_rounding, steps) in bounds {
            let doubt = (rounding + other_rounding) / 2.0 + slack;
            self.possible =
                [self.possible[0].max((span - doubt) / steps), self.possible[1].min((span + doubt) / steps)];
        }
        let allowed = 2.0 * slack + if self.is_coarse { rounding } else { rounding.min(NEAR_STEP * usual) };
        (step - usual).abs() <= allowed && self.possible[0] <= self.possible[1]
    }

    fn unix_unit(&self) -> Option<f64> {
        let epoch = self.dial.origin.filter(|_| self.column.unit == Unit::Unstated)?;
        UNIX_UNITS.into_iter().find(|unit| UNIX_SECONDS.contains(&(epoch * unit)))
    }

    /// The length of the column's unit.
    pub fn seconds(&self) -> Option<f64> {
        match self.column.unit {
            Unit::Seconds(seconds) | Unit::Remarked(seconds) => Some(seconds),
            Unit::Stamps | Unit::Unstated => Some(self.unix_unit().unwrap_or(1.0)),
            Unit::Unknown => None,
        }
    }

    /// Of the line through all the times, if their unit is known.
    pub fn rate(&self) -> Option<Rate> {
        let step = self.usual_step + self.trend.slope();
        let doubt = (STANDARD_ERRORS * self.trend.slope_error() / step).max(LEAST_DOUBT);
        let (note, standing) = match (self.column.unit, self.unix_unit()) {
            (_, Some(unit)) => {
                (format!(", taken as Unix time in units of {} s", short(unit)), Standing::Assumed)
            }
            (Unit::Unstated, _) => (", taken as seconds".into(), Standing::Assumed),
            (Unit::Remarked(seconds), _) => {
                (format!(", in units of {} s as the lines above say", short(seconds)), Standing::Assumed)
            }
            // Rows that share their times in runs give the rate only roughly.
            _ if self.is_even() && self.usual_step == 0.0 => (String::new(), Standing::Assumed),
            _ if self.is_even() && self.repeats => (String::new(), Standing::Rough),
            _ => (String::new(), Standing::Certain),
        };
        Some(Rate {
            hertz: rate::simplest(step * self.seconds()?, doubt),
            doubt: if self.repeats { doubt } else { 0.0 },
            origin: format!("from {}{note}", self.label()),
            standing,
            caveat: self.doubt_of_unit(),
        })
    }

    fn doubt_of_unit(&self) -> Option<String> {
        let label = self.label();
        let advice = "if that is wrong, head it `time (ms)` or give the sample rate";
        if self.column.unit != Unit::Unstated || self.unix_unit().is_some() {
            None
        } else if let Some(text) = &self.column.unknown_unit {
            Some(format!(
                "no unit of time is understood in {}, so {label} is taken as seconds; {advice}",
                quoted(text)
            ))
        } else if self.dial.finest_place >= 0 || self.usual_step >= 1.0 {
            Some(format!("{label} has steps of 1 or more and no unit, and is taken as seconds; {advice}"))
        } else if SPREADSHEET_DAYS.contains(&self.dial.origin?) && self.usual_step < SPREADSHEET_STEP {
            Some(format!(
                "{label} is taken as seconds, but looks like a spreadsheet's dates; if it is, head it `time (days)`"
            ))
        } else {
            None
        }
    }

    /// A falling column that is not plainly time could as well be a ramp.
    pub fn doubt_of_order(&self) -> Option<String> {
        (self.runs_backward() && !self.column.is_plainly_time).then(|| {
            format!(
                "{} falls, and is taken as time that runs newest first; if it is not time, give it another header",
                self.label()
            )
        })
    }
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
