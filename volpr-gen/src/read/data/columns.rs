//! What a table's headers say, and which columns a request means.

use super::clock::{self, Unit};
use super::stamp::Stamp;
use super::{Column, quoted};
use crate::base::error::{Error, Result};

const TIME_WORDS: &str = "t time times timestamp timestamps datetime date stamp elapsed epoch unix \
    zeit zeitstempel temps tiempo tempo tijd tid czas čas aika время 时间 時間 時刻 시간";
const QUALIFIERS: &str =
    "in rel relative abs absolute test run total utc local since start sample x axis value";
const COUNTERS: &str = "index idx i k n no nr row sample samples sequence count";
const TIME_UNITS: [(&str, f64); 8] = [
    ("s sec secs second seconds sek sekunden", 1.0),
    ("ms msec msecs millis millisec millisecond milliseconds", 1e-3),
    ("us µs μs usec usecs micros microsecond microseconds", 1e-6),
    ("ns nsec nanos nanosecond nanoseconds", 1e-9),
    ("ps", 1e-12),
    ("min mins minute minutes", 60.0),
    ("h hr hrs hour hours", 3600.0),
    ("d day days", 86_400.0),
];
const OTHER_UNITS: &str = "v mv volt volts a ma g n kn m mm cm pa kpa bar hz rad deg m/s m/s2 m/s^2 m/s² -";
/// A column of stamps may begin with a blank or a unit, so this many cells are tried.
const STAMP_TRIES: usize = 3;
/// Columns are ranked by their share of repeated cells in so few grades that a stray repeat decides nothing.
const STILLNESS_GRADES: usize = 4;
/// A message lists no more columns than can be read at a glance.
const MOST_LISTED: usize = 24;

#[derive(Clone, Default)]
pub struct Heading {
    pub position: usize,
    pub name: String,
    /// From a row of units.
    pub unit: String,
    /// Its cells in the other rows of headers.
    pub aliases: Vec<String>,
    pub is_numeric: bool,
    /// Its first cells.
    pub sample: Vec<String>,
}

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// Lower-case words, split at capitals too: `timeMs` is `time` and `ms`.
fn words(label: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, next) in label.chars().zip(label.chars().skip(1).chain([' '])) {
        spaced.push(c);
        if c.is_lowercase()
            && next.is_uppercase()
            && spaced.chars().rev().take(2).all(char::is_alphabetic)
            && spaced.len() > 2
        {
            spaced.push(' ');
        }
    }
    spaced
        .to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

fn seconds_in(unit: &str) -> Option<f64> {
    let unit = unit.trim_matches(|c: char| !c.is_alphanumeric()).to_lowercase();
    TIME_UNITS.iter().find(|(names, _)| is_among(names, &unit)).map(|unit| unit.1)
}

pub fn names_time(label: &str) -> bool {
    let words = words(label);
    words.iter().any(|word| is_among(TIME_WORDS, word) && (word != "t" || words[0] == "t"))
        || words == ["x", "axis"]
}

pub fn is_unit_row(cells: &[String]) -> bool {
    let is_unit = |cell: &&String| {
        cell.starts_with(['(', '['])
            || seconds_in(cell).is_some()
            || is_among(OTHER_UNITS, &cell.to_lowercase())
    };
    2 * cells.iter().filter(is_unit).count() >= cells.iter().filter(|cell| !cell.is_empty()).count()
}

impl Heading {
    pub fn under(headers: &[Vec<String>], column: usize) -> Self {
        let mut aliases: Vec<String> =
            headers.iter().map(|row| row.get(column).cloned().unwrap_or_default()).collect();
        let has_units = headers.len() > 1 && headers.last().is_some_and(|row| is_unit_row(row));
        let unit = if has_units { aliases.pop().unwrap_or_default() } else { String::new() };
        let name = aliases.pop().unwrap_or_default();
        aliases.push(format!("{name} ({})", unit.trim_matches(['(', ')', '[', ']'])));
        Self { position: column + 1, name, unit, aliases, ..Self::default() }
    }

    pub fn label(&self) -> String {
        match self.name.as_str() {
            "" => format!("column {}", self.position),
            name => format!("column {} {}", self.position, quoted(name)),
        }
    }

    /// The unit that the header gives, if it is one of time. Of `m/s`, the `s` is not.
    fn stated_unit(&self) -> Option<f64> {
        let bracketed = self.name.rsplit_once(['(', '[', '（']).map(|parts| parts.1);
        let mut rest = words(&self.name);
        rest.retain(|word| !is_among(TIME_WORDS, word) && !is_among(QUALIFIERS, word));
        let last = rest.last().filter(|_| rest.len() == 1 || names_time(&self.name) && bracketed.is_none());
        [Some(self.unit.as_str()), bracketed, last.map(String::as_str)]
            .into_iter()
            .flatten()
            .find_map(seconds_in)
    }

    /// The header says time and nothing else, so the column is time whatever it holds.
    fn is_plainly_time(&self) -> bool {
        let words = words(&self.name);
        let is_known = |word: &String| {
            is_among(TIME_WORDS, word) || is_among(QUALIFIERS, word) || seconds_in(word).is_some()
        };
        // A capital T alone may be a temperature or a torque.
        names_time(&self.name)
            && words.iter().all(is_known)
            && self.name != "T"
            && words != ["sample", "time"]
    }

    fn is_counter(&self) -> bool {
        let counts = words(&self.name).iter().all(|word| is_among(COUNTERS, word) || word == "number");
        counts && clock::steady_step(&self.sample) == Some(1.0)
    }

    /// How to read it as time, if it is time. `leads` is set for the first column of numbers.
    fn time_unit(&self, leads: bool) -> Option<Unit> {
        let is_steady = clock::steady_step(&self.sample).is_some();
        if self.sample.iter().take(STAMP_TRIES).any(|cell| Stamp::parse(cell).is_some()) {
            Some(Unit::Stamps)
        } else if let Some(seconds) = self.stated_unit() {
            (is_steady || self.is_plainly_time()).then_some(Unit::Seconds(seconds))
        } else if self.is_plainly_time() && self.unit.is_empty() {
            Some(Unit::Unstated)
        } else if !is_steady {
            None
        } else if names_time(&self.name) {
            let names_other_unit = !self.unit.is_empty() || self.name.contains(['(', '[']);
            Some(if names_other_unit { Unit::Unknown } else { Unit::Unstated })
        } else if leads && self.is_counter() {
            Some(Unit::Unknown)
        } else {
            (leads && self.name.is_empty()).then_some(Unit::Unstated)
        }
    }
}

/// The column that orders the rows, if there is one.
pub fn time(headings: &[Heading], chosen: &[usize]) -> Option<(usize, Unit)> {
    let numeric: Vec<usize> = (0..headings.len()).filter(|&column| headings[column].is_numeric).collect();
    let candidates = numeric.iter().filter(|column| numeric.len() > 1 && !chosen.contains(column));
    let candidates =
        candidates.filter_map(|&column| Some((column, headings[column].time_unit(column == numeric[0])?)));
    // A date column stands still beside the time of day, and a counter has no unit.
    candidates.min_by_key(|&(column, unit)| {
        let sample = &headings[column].sample;
        (
            sample.windows(2).filter(|pair| pair[0] == pair[1]).count() * STILLNESS_GRADES
                / sample.len().max(1),
            unit == Unit::Unknown,
            unit == Unit::Unstated,
        )
    })
}

fn choices<'a>(headings: impl IntoIterator<Item = &'a Heading>) -> String {
    let labels: Vec<String> = headings.into_iter().map(Heading::label).collect();
    let more = if labels.len() > MOST_LISTED { ", ..." } else { "" };
    format!("choose by header or position: {}{more}", labels[..labels.len().min(MOST_LISTED)].join(", "))
}

/// The indices of the `wanted` columns, or of the only signal if none is named.
pub fn choose(headings: &[Heading], wanted: &[Column], warnings: &mut Vec<String>) -> Result<Vec<usize>> {
    if wanted.is_empty() {
        return Ok(vec![only_signal(headings)?]);
    }
    let chosen =
        wanted.iter().map(|column| find(headings, column, warnings)).collect::<Result<Vec<usize>>>()?;
    for heading in chosen.iter().map(|&column| &headings[column]).filter(|heading| heading.is_plainly_time())
    {
        warnings.push(format!("{} is read as a signal, but looks like time", heading.label()));
    }
    Ok(chosen)
}

fn only_signal(headings: &[Heading]) -> Result<usize> {
    let time = time(headings, &[]).map(|time| time.0 + 1);
    let others = || headings.iter().filter(|heading| Some(heading.position) != time);
    let is_clock = |heading: &Heading| {
        heading.is_plainly_time()
            || time.is_some() && (heading.is_counter() || heading.time_unit(false).is_some())
    };
    let signals: Vec<&Heading> =
        others().filter(|heading| heading.is_numeric && !is_clock(heading)).collect();
    match signals[..] {
        [only] => Ok(only.position - 1),
        // Reading a column of text names the first cell at fault.
        [] => (others().find(|heading| !is_clock(heading)).map(|heading| heading.position - 1))
            .ok_or_else(|| Error::new("the table has no column besides time")),
        _ => Err(Error::new("several columns could be the signal, and none is named").help(choices(signals))),
    }
}

fn find(headings: &[Heading], column: &Column, warnings: &mut Vec<String>) -> Result<usize> {
    let at = |position: usize| {
        let missing = || Error::new(format!("there is no column {position}")).help(choices(headings));
        position.checked_sub(1).filter(|&index| index < headings.len()).ok_or_else(missing)
    };
    let name = match column {
        Column::Position(position) => return at(*position),
        Column::Name(name) => name.trim(),
    };
    let is_like = |label: &str| !words(name).is_empty() && words(label).concat() == words(name).concat();
    let position = name.parse::<usize>().ok();
    let tests: [&dyn Fn(&Heading) -> bool; 4] = [
        &|heading| heading.name == name,
        &|heading| position.is_none() && is_like(&heading.name),
        &|heading| position.is_none() && heading.aliases.iter().any(|alias| is_like(alias)),
        &|heading| {
            position.is_none() && heading.name.split_once(['(', '[']).is_some_and(|parts| is_like(parts.0))
        },
    ];
    let matches =
        tests.iter().map(|test| headings.iter().filter(|heading| test(heading)).collect::<Vec<_>>());
    match (matches.into_iter().find(|found| !found.is_empty()).as_deref(), position) {
        (Some([only]), _) => {
            if position.is_some_and(|position| position != only.position && at(position).is_ok()) {
                warnings.push(format!(
                    "`{name}` is both a header and a position; the header counts: {}",
                    only.label()
                ));
            }
            Ok(only.position - 1)
        }
        (Some(several), _) => Err(Error::new(format!("several columns are headed {}", quoted(name)))
            .help(choices(several.iter().copied()))),
        (None, Some(position)) => at(position),
        (None, None) => {
            Err(Error::new(format!("no column is headed {}", quoted(name))).help(choices(headings)))
        }
    }
}
