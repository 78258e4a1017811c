//! LabVIEW measurement files (.lvm): segments of rows, each of which may have its own header.

use super::clock::{LEAST_DOUBT, Unit, simplest_rate};
use super::columns::{self, Heading};
use super::lines::{Line, Lines};
use super::rows::Rows;
use super::split::{COMMA, Separator};
use super::stamp::Stamp;
use super::{Found, Rate, Request, Sink, at_line, number, quoted};
use crate::base::error::{Error, Result};
use crate::base::text::short;
use std::collections::BTreeMap;

const KEYS: [&str; 5] = ["Date", "Time", "X_Dimension", "X0", "Delta_X"];
const TITLES: &str = "X_Value";
/// Headers may print one step with as few as six or seven digits.
const STEP_ROUNDING: f64 = 1e-6;
/// The computer's clock and the sampling clock may differ by this share of a segment without a gap.
const CLOCK_DRIFT: f64 = 1e-3;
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
    step: f64,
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
            step: value("Delta_X").filter(|&step| step > 0.0)?,
            offset: value("X0").unwrap_or(0.0),
            stamp,
            first_row,
        })
    }
}

impl Segment {
    /// Writers advance the time of day, the offset or both.
    fn check_follows(&self, last: &Self, line: usize, warnings: &mut Vec<String>) -> Result<()> {
        if (self.step / last.step - 1.0).abs() > STEP_ROUNDING {
            return Err(at_line(
                line,
                format!("Delta_X changes from {} to {}", short(last.step), short(self.step)),
            ));
        }
        let length = (self.first_row - last.first_row) as f64 * last.step;
        let waited = self.stamp.zip(last.stamp).map_or((0.0, 0.0), |(now, then)| now.since(&then));
        let (waited, moved) = (waited.0 + waited.1, self.offset - last.offset);
        if waited == 0.0 && moved == 0.0 {
            let warning = "the segments have one start time, and are joined end to end".to_string();
            warnings.extend((!warnings.contains(&warning)).then_some(warning));
        } else if [waited, moved, waited + moved]
            .iter()
            .all(|span| (span - length).abs() > last.step / 2.0 + CLOCK_DRIFT * length)
        {
            let start = short(if moved == 0.0 { waited } else { moved });
            let cause = format!(
                "time has a gap: this segment starts {start} s after one that lasts {} s",
                short(length)
            );
            return Err(at_line(line, cause).help("keep one continuous recording in a file"));
        }
        Ok(())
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

pub fn scan(lines: &mut Lines, request: Request, sink: Sink) -> Result<Found> {
    let uses_commas = lines.head().iter().take(HEADER_LINES).any(|line| line.text.starts_with("Separator,"));
    let separator = if uses_commas { COMMA } else { Separator('\t') };
    let headings = headings(lines.head(), separator)?;
    let mut warnings = Vec::new();
    let chosen = columns::choose(&headings, request.columns, &mut warnings)?;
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
    let mut rows = Rows::new(&headings, &chosen, time.map(|column| (column, Unit::Seconds(1.0))), request);
    let (mut header, mut segment) = (Header::default(), None::<Segment>);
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
                    if let Some(other) =
                        header.cell("X_Dimension", column).filter(|name| !columns::names_time(name))
                    {
                        return Err(at_line(
                            header.0["X_Dimension"].0,
                            format!("the rows run over {}, not time", quoted(other)),
                        ));
                    }
                    segments.extend(header.segment(column, rows.count()));
                }
                if segments.iter().any(|other| other.step != segments[0].step) {
                    return Err(at_line(
                        header.0["Delta_X"].0,
                        "the chosen channels have different sample rates",
                    ));
                }
                if let (Some(next), Some(last), None) = (segments.first(), segment, time) {
                    next.check_follows(&last, line.number, &mut warnings)?;
                }
                segment = segments.first().copied();
            }
            Some(key) if in_header || ["Channels", "Notes"].contains(&key) => {
                in_header = true;
                if KEYS.contains(&key) {
                    header
                        .0
                        .insert(key.into(), (line.number, cells.iter().map(|&cell| cell.into()).collect()));
                }
            }
            Some(_) => rows.read(line.number, &cells, sink)?,
        }
    }
    let mut found = rows.finish(Separator(';'), warnings)?;
    let stated = segment.map(|segment| simplest_rate(segment.step, LEAST_DOUBT));
    let stated =
        stated.map(|hertz| Rate { hertz, origin: "from Delta_X in the header".into(), certain: true });
    found.rate = found.rate.or(stated);
    Ok(found)
}
