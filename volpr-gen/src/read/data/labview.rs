//! LabVIEW measurement files (.lvm): segments of rows, each of which may have its own header.

use super::columns::{self, Heading};
use super::lines::{Line, Lines};
use super::number::{self, Number};
use super::rate::{self, Rate};
use super::rows::Rows;
use super::split::{COMMA, Separator};
use super::stamp::Stamp;
use super::time_column::{TimeColumn, Unit};
use super::vocabulary::names_time;
use super::{Found, Outlet, Request, at_line, cut_short, quoted};
use crate::base::error::{Error, Result};
use crate::base::text::short;
use std::collections::BTreeMap;

const KEYS: [&str; 6] = ["Samples", "Date", "Time", "X_Dimension", "X0", "Delta_X"];
const TITLES: &str = "X_Value";
/// Headers may print one step with as few as six or seven digits.
const STEP_ROUNDING: f64 = 1e-6;
/// The computer's clock and the sampling clock may differ by this share of a segment without a gap.
const CLOCK_DRIFT: f64 = 1e-3;
/// `X0` has 17 digits, but is a sum of steps that each were rounded.
const OFFSET_ROUNDING: f64 = 1e-9;
/// The file's own header, which names the separator, is shorter than this.
const HEADER_LINES: usize = 20;

pub fn is_labview(head: &[Line]) -> bool {
    head.first().is_some_and(|line| line.text.trim_start_matches('"').starts_with("LabVIEW Measurement"))
}

/// The latest header's line and cells for each of [`KEYS`].
#[derive(Default)]
struct Header(BTreeMap<String, (usize, Vec<String>)>);

/// Where a channel's segment lies in time.
#[derive(Clone, Copy)]
struct Segment {
    step: Number,
    /// The rows that its header promises.
    promised: usize,
    offset: f64,
    stamp: Option<Stamp>,
    first_row: usize,
}

impl Header {
    fn cell(&self, key: &str, column: usize) -> Option<&str> {
        self.0.get(key)?.1.get(column).map(String::as_str).filter(|cell| !cell.is_empty())
    }

    fn segment(&self, column: usize, first_row: usize) -> Option<Segment> {
        let value = |key| Some(number::parse(self.cell(key, column)?)?.value);
        let stamp = self.cell("Date", column).zip(self.cell("Time", column));
        let stamp = stamp.and_then(|(date, time)| Stamp::parse(&format!("{date} {time}")));
        Some(Segment {
            step: number::parse(self.cell("Delta_X", column)?).filter(|step| step.value > 0.0)?,
            promised: value("Samples").unwrap_or(0.0) as usize,
            offset: value("X0").unwrap_or(0.0),
            stamp,
            first_row,
        })
    }
}

/// The segments so far, which must follow one another without a gap.
struct Chain {
    first: Segment,
    last: Segment,
    /// `Delta_X` is rounded, and the offsets of the segments have shown what it stands for.
    true_step: Option<f64>,
}

impl Chain {
    /// Writers advance the time of day, the offset or both.
    fn check_next(&mut self, next: &Segment, line: usize, warnings: &mut Vec<String>) -> Result<()> {
        let (last, step) = (self.last, self.last.step.value);
        if (next.step.value / step - 1.0).abs() > STEP_ROUNDING {
            return Err(at_line(
                line,
                format!("Delta_X changes from {} to {}", short(step), short(next.step.value)),
            ));
        }
        let rows = (next.first_row - last.first_row) as f64;
        let rounding = self.stated_rate().doubt * step;
        let (length, slack) = match self.true_step {
            Some(true_step) => (rows * true_step, step / 2.0),
            None => (rows * step, step / 2.0 + rows * (CLOCK_DRIFT * step + rounding)),
        };
        let waited = next.stamp.zip(last.stamp).map_or((0.0, 0.0), |(now, then)| now.since(&then));
        let (waited, moved) = (waited.0 + waited.1, next.offset - last.offset);
        if waited == 0.0 && moved == 0.0 {
            let warning = "the segments have one start time, and are joined end to end".to_string();
            warnings.extend((!warnings.contains(&warning)).then_some(warning));
        } else if [waited, moved, waited + moved].iter().all(|span| (span - length).abs() > slack) {
            let start = short(if moved == 0.0 { waited } else { moved });
            let cause = format!(
                "time has a gap: this segment starts {start} s after one that lasts {} s",
                short(length)
            );
            return Err(at_line(line, cause).help("keep one continuous recording in a file"));
        }
        let shown = (next.offset - self.first.offset) / (next.first_row - self.first.first_row) as f64;
        // Where Delta_X looks exact, a lost sample is as likely to have moved the offset as rounding is.
        let is_rounded =
            self.stated_rate().caveat.is_some() || rows * rounding > step && self.true_step.is_none();
        let is_explained = (shown - step).abs() <= rounding * (1.0 + STEP_ROUNDING);
        self.true_step = (is_explained && (is_rounded || self.true_step.is_some())).then_some(shown);
        Ok(())
    }

    fn stated_rate(&self) -> Rate {
        Rate::of_step(self.last.step, 1.0, "Delta_X")
    }

    fn rate(&self) -> Rate {
        match self.true_step {
            Some(step) => Rate::exact(rate::simplest(step, OFFSET_ROUNDING), "from X0 of the segments"),
            None => self.stated_rate(),
        }
    }

    /// A warning if the last segment, which ends before `row`, is shorter than it should be.
    fn shortfall(&self, row: usize) -> Option<String> {
        let (promised, found) = (self.last.promised, row - self.last.first_row);
        (found < promised).then(|| cut_short(promised, found))
    }
}

/// The columns, with the cells of the first rows.
fn headings(head: &[Line], separator: Separator) -> Result<Vec<Heading>> {
    let mut rows = head
        .iter()
        .map(|line| separator.split(&line.text))
        .skip_while(|cells| cells.first() != Some(&TITLES));
    let titles = rows
        .next()
        .ok_or_else(|| Error::new("this LabVIEW file has no row of titles that starts with X_Value"))?;
    let rows: Vec<Vec<&str>> = rows.filter(|cells| is_data(cells)).collect();
    let heading = |(column, &name): (usize, &&str)| Heading {
        position: column + 1,
        name: name.into(),
        is_numeric: name != TITLES && name != "Comment",
        sample: rows.iter().map(|cells| cells.get(column).copied().unwrap_or("").into()).collect(),
        ..Heading::default()
    };
    Ok(titles.iter().enumerate().map(heading).collect())
}

fn is_data(cells: &[&str]) -> bool {
    cells.first().is_some_and(|first| {
        number::is_missing(first) || !first.starts_with(|c: char| c.is_alphabetic() || c == '*')
    })
}

pub fn scan(lines: &mut Lines, request: &Request, outlet: &mut Outlet) -> Result<Found> {
    let uses_commas = lines.head().iter().take(HEADER_LINES).any(|line| line.text.starts_with("Separator,"));
    let separator = if uses_commas { COMMA } else { Separator('\t') };
    let headings = headings(lines.head(), separator)?;
    let mut warnings = Vec::new();
    let chosen = columns::choose(&headings, request, &mut warnings)?;
    let has_times =
        |heading: &Heading| heading.name == TITLES && heading.sample.iter().any(|cell| !cell.is_empty());
    let time = headings[..chosen[0]].iter().rposition(has_times);
    // Where each channel has its own column of time, the header's values stand above that.
    let is_paired = headings.iter().filter(|heading| heading.name == TITLES).count() > 1;
    let header_column = |header: &Header, column: usize| {
        if is_paired && header.cell("Delta_X", column).is_none() {
            column.saturating_sub(1).max(1)
        } else {
            column
        }
    };
    let time_column = time.map(|column| TimeColumn::new(&headings[column], Unit::Seconds(1.0)));
    let mut rows = Rows::new(&headings, &chosen, time_column, request, outlet);
    let (mut header, mut chain) = (Header::default(), None::<Chain>);
    let (mut in_header, mut in_special) = (true, false);
    while let Some(line) = lines.take()? {
        let cells = separator.split(&line.text);
        match cells.first().copied() {
            None => {}
            Some(mark @ ("***Start_Special***" | "***End_Special***")) => in_special = mark.contains("Start"),
            _ if in_special => {}
            Some(TITLES) => {
                in_header = false;
                let mut segments = Vec::new();
                for &column in &chosen {
                    if cells.get(column) != Some(&headings[column].name.as_str()) {
                        return Err(at_line(
                            line.number,
                            format!("this segment has no {}", headings[column].label()),
                        ));
                    }
                    let column = header_column(&header, column);
                    if let Some(other) = header.cell("X_Dimension", column).filter(|name| !names_time(name)) {
                        return Err(at_line(
                            header.0["X_Dimension"].0,
                            format!("the rows run over {}, not time", quoted(other)),
                        ));
                    }
                    segments.extend(header.segment(column, outlet.rows));
                }
                if segments.iter().any(|other| other.step.value != segments[0].step.value) {
                    return Err(at_line(
                        header.0["Delta_X"].0,
                        "the chosen channels have different sample rates",
                    ));
                }
                match (segments.first(), &mut chain) {
                    // Rows that are not wanted may lie beyond a gap.
                    (Some(&next), Some(chain))
                        if outlet.wants_next() && outlet.rows > outlet.wanted.start =>
                    {
                        if time.is_none() {
                            chain.check_next(&next, line.number, &mut warnings)?;
                        }
                        chain.last = next;
                    }
                    (Some(_), Some(_)) if outlet.rows >= outlet.wanted.end => {}
                    (next, _) => chain = next.map(|&next| Chain { first: next, last: next, true_step: None }),
                }
            }
            Some(key) if in_header || ["Channels", "Notes"].contains(&key) => {
                in_header = true;
                if KEYS.contains(&key) {
                    header
                        .0
                        .insert(key.into(), (line.number, cells.iter().map(|&cell| cell.into()).collect()));
                }
            }
            Some(_) => rows.read(line.number, &cells, outlet)?,
        }
    }
    warnings.extend(chain.as_ref().and_then(|chain| chain.shortfall(outlet.rows)));
    Ok(Found { rate: chain.as_ref().map(Chain::rate), ..rows.finish(Separator(';'), warnings)? })
}
