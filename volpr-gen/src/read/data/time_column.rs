//! Finds the column that orders a table's rows, and its unit.

use super::calendar::Calendar;
use super::clock::steady_step;
use super::columns::Heading;
use super::preamble::{Preamble, StatedUnit};
use super::stamp::Stamp;
use super::vocabulary::{
    is_clear_unit, is_qualifier, is_time_word, names_counter, names_time, seconds_in, words,
};
use super::{Request, number};
use std::borrow::Cow;

/// A column of stamps may begin with a blank or a unit, so this many cells are tried.
const STAMP_TRIES: usize = 3;
/// Columns are ranked by their share of repeated cells in so few grades that a stray repeat decides nothing.
const STILLNESS_GRADES: usize = 4;
/// Fewer numbers than this may be in order by chance.
const LEAST_ORDERED_ROWS: usize = 8;
/// Names of columns are shorter.
const LEAST_WORDS_OF_PROSE: usize = 4;
/// The units that a header's step can reveal in a column without one.
const SHOWN_UNITS: [f64; 4] = [1.0, 1e-3, 1e-6, 1e-9];
/// The header's step must match the column's to this share for that, which allows for jitter.
const UNIT_MATCH: f64 = 0.05;

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Seconds(f64),
    /// Seconds too, but gathered from the lines above the header, so that a given rate overrules them.
    Remarked(f64),
    Stamps,
    /// Seconds, unless the values are plainly Unix time in a finer unit.
    Unstated,
    /// The column shows gaps, but gives no rate.
    Unknown,
}

#[derive(Clone)]
enum Place {
    Column(usize),
    Calendar(Calendar),
}

#[derive(Clone)]
pub struct TimeColumn {
    place: Place,
    pub label: String,
    pub unit: Unit,
    /// Text that may give the unit, in words that are not understood.
    pub unknown_unit: Option<String>,
    /// Its header or its cells leave no doubt that it is time.
    pub is_plainly_time: bool,
    /// Its first cells.
    pub sample: Vec<String>,
}

impl TimeColumn {
    pub fn new(heading: &Heading, unit: Unit) -> Self {
        let says_more =
            names_time(&heading.name) && !(heading.other_words().is_empty() && heading.unit.is_empty());
        Self {
            place: Place::Column(heading.position - 1),
            label: heading.label(),
            unit,
            unknown_unit: says_more.then(|| format!("{} {}", heading.name, heading.unit).trim().into()),
            is_plainly_time: unit == Unit::Stamps || heading.is_plainly_time(),
            sample: heading.sample.clone(),
        }
    }

    /// Among the columns that are not `chosen` as signals.
    pub fn find(headings: &[Heading], chosen: &[usize], request: &Request) -> Option<Self> {
        // With a rate and a column given, a weak sign of time could only spoil a table that has none.
        let is_needed = request.rate.is_none() || request.columns.is_empty();
        let numeric: Vec<usize> = (0..headings.len()).filter(|&column| headings[column].is_numeric).collect();
        let candidates = numeric.iter().filter(|column| numeric.len() > 1 && !chosen.contains(column));
        let candidates = candidates.filter_map(|&column| {
            Some((&headings[column], headings[column].time_unit(column == numeric[0], is_needed)?))
        });
        // A date column stands still beside the time of day, and a counter has no unit.
        let best = candidates.min_by_key(|&(heading, unit)| {
            (stillness(&heading.sample), unit == Unit::Unknown, unit == Unit::Unstated)
        });
        let best = best.map(|(heading, unit)| Self::new(heading, unit));
        let Some(calendar) = Calendar::find(headings, chosen) else { return best };
        let sample = calendar.sample(headings);
        let is_better = |best: &Self| {
            matches!(best.place, Place::Column(column) if !calendar.takes(column))
                && best.unit != Unit::Unknown
                && stillness(&best.sample) <= stillness(&sample)
        };
        best.filter(is_better).or(Some(Self {
            label: calendar.label(),
            place: Place::Calendar(calendar),
            unit: Unit::Stamps,
            unknown_unit: None,
            is_plainly_time: true,
            sample,
        }))
    }

    /// Takes a unit that the header lacks from the lines above it.
    pub fn learn_from(&mut self, preamble: &Preamble) {
        if self.unit != Unit::Unstated {
            return;
        }
        let own_step = steady_step(&self.sample).map(f64::abs);
        let implied = preamble.rate.as_ref().zip(own_step).map(|(rate, step)| 1.0 / (rate.hertz * step));
        let shown = implied.and_then(|implied| {
            SHOWN_UNITS.into_iter().find(|unit| (implied / unit - 1.0).abs() < UNIT_MATCH)
        });
        match (shown, &preamble.time_unit) {
            _ if implied.is_some() && own_step == Some(1.0) && !self.is_plainly_time => {
                self.unit = Unit::Unknown
            }
            (Some(seconds), _) | (None, &Some(StatedUnit::Seconds(seconds))) => {
                self.unit = Unit::Remarked(seconds)
            }
            (None, Some(StatedUnit::NotUnderstood(text))) => self.unknown_unit = Some(text.clone()),
            (None, None) => {}
        }
    }

    pub fn takes(&self, column: usize) -> bool {
        match &self.place {
            Place::Column(own) => *own == column,
            Place::Calendar(calendar) => calendar.takes(column),
        }
    }

    pub fn cell<'a>(&self, cells: &[&'a str]) -> Cow<'a, str> {
        let cell = |column: usize| cells.get(column).copied().unwrap_or("");
        match &self.place {
            Place::Column(column) => cell(*column).into(),
            Place::Calendar(calendar) => calendar.stamp(cell).into(),
        }
    }
}

fn stillness(cells: &[String]) -> usize {
    cells.windows(2).filter(|pair| pair[0] == pair[1]).count() * STILLNESS_GRADES / cells.len().max(1)
}

/// Whether numbers rise in the end and never fall. Times in bursts stand still in between.
fn rise(cells: &[String]) -> bool {
    let times: Vec<f64> = cells.iter().filter_map(|cell| Some(number::parse(cell)?.value)).collect();
    let mut distinct = times.clone();
    distinct.dedup();
    distinct.len() >= LEAST_ORDERED_ROWS && times.is_sorted()
}

impl Heading {
    /// The words of its name that say neither that it is time nor which.
    fn other_words(&self) -> Vec<String> {
        words(&self.name).into_iter().filter(|word| !is_time_word(word) && !is_qualifier(word)).collect()
    }

    /// The unit that the header gives, if it is one of time. Of `m/s`, the `s` is not.
    fn stated_unit(&self) -> Option<f64> {
        let bracketed =
            self.name.rsplit_once(['(', '[', '（']).and_then(|parts| parts.1.split([')', ']', '）']).next());
        let rest = self.other_words();
        let has_number = rest.iter().any(|word| word.starts_with(|c: char| c.is_ascii_digit()));
        let is_free = names_time(&self.name) && bracketed.is_none() && !has_number;
        let last = rest.last().filter(|_| rest.len() == 1 || is_free);
        let inner = rest.iter().find(|word| is_free && is_clear_unit(word));
        [Some(self.unit.as_str()), bracketed, last.map(String::as_str), inner.map(String::as_str)]
            .into_iter()
            .flatten()
            .find_map(seconds_in)
    }

    /// The header says time and nothing else, so the column is time whatever it holds.
    pub fn is_plainly_time(&self) -> bool {
        // A capital T alone may be a temperature or a torque.
        names_time(&self.name)
            && self.other_words().iter().all(|word| seconds_in(word).is_some())
            && self.name != "T"
            && words(&self.name) != ["sample", "time"]
    }

    /// A remark passes for a header if it happens to split like the rows.
    fn is_under_prose(&self) -> bool {
        words(&self.name).len() >= LEAST_WORDS_OF_PROSE && !self.name.contains(['(', '['])
    }

    fn is_counter(&self) -> bool {
        let counts = names_counter(&self.name) || !self.unit.is_empty() && names_counter(&self.unit);
        counts && steady_step(&self.sample).map(f64::abs) == Some(1.0)
    }

    /// Beside the column of time, this is no signal either.
    pub fn is_another_clock(&self) -> bool {
        self.is_counter() || self.time_unit(false, false).is_some()
    }

    /// How to read it as time, if it is time. `leads` is set for the first column of numbers.
    fn time_unit(&self, leads: bool, is_needed: bool) -> Option<Unit> {
        let (step, is_named) = (steady_step(&self.sample), names_time(&self.name));
        let is_steady =
            step.is_some_and(|step| step > 0.0 || is_named && self.name != "T" || self.name.is_empty());
        let has_sign = is_named
            || leads && (self.name.is_empty() || self.other_words().iter().any(|word| is_clear_unit(word)));
        let is_axis = leads && is_needed && self.name.eq_ignore_ascii_case("x") && self.unit.is_empty();
        let is_ordered = is_steady || is_needed && has_sign && rise(&self.sample);
        if self.sample.iter().take(STAMP_TRIES).any(|cell| Stamp::parse(cell).is_some()) {
            Some(Unit::Stamps)
        } else if let Some(seconds) = self.stated_unit() {
            let is_time = is_ordered
                || self.is_plainly_time()
                || leads && is_clear_unit(&self.unit) && rise(&self.sample);
            is_time.then_some(Unit::Seconds(seconds))
        } else if self.is_plainly_time() && self.unit.is_empty() {
            Some(Unit::Unstated)
        } else if is_named && is_ordered {
            let names_other_unit = !self.unit.is_empty() || self.name.contains(['(', '[']);
            // Whole steps in an unknown unit are ticks. Others pass for seconds, with a warning.
            let are_ticks = !is_needed || step.is_none_or(|step| step.abs() >= 1.0);
            Some(if names_other_unit && are_ticks { Unit::Unknown } else { Unit::Unstated })
        } else if leads && self.is_counter() {
            Some(Unit::Unknown)
        } else {
            (is_ordered && (is_axis || leads && (self.name.is_empty() || is_needed && self.is_under_prose())))
                .then_some(Unit::Unstated)
        }
    }
}
