//! The one reader of measured data: tables as instruments and spreadsheets save them, WAV, and the formats
//! of LabVIEW, PEER and K-NET.
//!
//! The reader of a format hands its rows to an [`Outlet`], in the order of the file, and reports what the
//! file says of time. `timing` then decides where in time the rows lie.

mod calendar;
mod clock;
mod columns;
mod foreign;
mod knet;
mod labview;
mod layout;
mod lines;
mod number;
mod opening;
mod peer;
mod preamble;
mod rate;
mod resample;
mod rows;
mod shape;
mod split;
mod stamp;
mod steps;
mod table;
#[cfg(test)]
mod tests;
mod time_column;
mod timing;
mod vocabulary;
mod wav;
mod wrapped;

use crate::base::error::{Error, Result};
use crate::base::text::{exact, rounded, unreadable};
use clock::Clock;
use lines::Lines;
use rate::Rate;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

/// The most samples that are held in memory at once.
const MOST_SAMPLES: usize = 100_000_000;
/// A rate is shown to this many digits, which hides the dust of a division.
const RATE_DIGITS: usize = 7;
/// A quotation must fit on a line with its message.
const QUOTED_CHARACTERS: usize = 60;
/// Enough of a file to tell its format.
const SIGNATURE_BYTES: u64 = 8192;

#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// A header. Digits that are no column's header count as a position.
    Name(String),
    /// Counted from 1.
    Position(usize),
}

/// What is asked of a file.
#[derive(Clone, Default)]
pub struct Request<'a> {
    /// None means the only column that holds a signal.
    pub columns: &'a [Column],
    pub rate: Option<f64>,
    /// Lines to pass over first.
    pub skip: usize,
    /// The rows to read, from 0 and in the order of the file. The others may hold anything.
    pub rows: Option<Range<usize>>,
}

/// At least two rows, oldest first.
#[derive(Clone, Debug)]
pub struct Table {
    /// The samples of each column that was asked for.
    pub columns: Vec<Vec<f64>>,
    /// Where the rows are uneven, their seconds since the first. A time that repeats is a jump.
    pub times: Option<Vec<f64>>,
    pub scan: Scan,
}

/// What a pass over a file found.
#[derive(Clone, Debug)]
pub struct Scan {
    /// Of uneven rows, the rate at which they are resampled.
    pub rate: f64,
    /// The rows, the columns and the rate, for the summary.
    pub description: String,
    pub warnings: Vec<String>,
}

/// What the reader of one format found.
#[derive(Default)]
struct Found {
    first_line: Option<usize>,
    columns: Vec<String>,
    clock: Option<Clock>,
    /// From the file's header.
    rate: Option<Rate>,
    warnings: Vec<String>,
}

/// Counts a file's rows, and passes on those that are wanted.
struct Outlet<'a> {
    wanted: Range<usize>,
    rows: usize,
    /// The rows stay in memory, so their times may too.
    is_kept: bool,
    sink: &'a mut dyn FnMut(&[f64]) -> Result<()>,
}

impl<'a> Outlet<'a> {
    fn new(request: &Request, is_kept: bool, sink: &'a mut dyn FnMut(&[f64]) -> Result<()>) -> Self {
        Self { wanted: request.rows.clone().unwrap_or(0..usize::MAX), rows: 0, is_kept, sink }
    }

    fn wants_next(&self) -> bool {
        self.wanted.contains(&self.rows)
    }

    fn pass_over(&mut self) {
        self.rows += 1;
    }

    fn take(&mut self, row: &[f64]) -> Result<()> {
        self.rows += 1;
        (self.sink)(row)
    }

    /// The rows that were taken, in words.
    fn describe(&self) -> Result<String> {
        let (Range { start, end }, rows) = (self.wanted.clone(), self.rows);
        let taken = end.min(rows).saturating_sub(start);
        if start >= rows.max(1) || (rows + 1..usize::MAX).contains(&end) {
            let error = Error::new(format!("--rows reaches past the end of the file, which has {rows} rows"));
            Err(error.help("rows count from 0, and the end is left out"))
        } else if taken < 2 {
            Err(Error::new(format!("a record needs at least 2 rows of data, and this has {taken}")))
        } else if taken < rows {
            Ok(format!("rows {start}:{} of {rows} rows", start + taken))
        } else {
            Ok(format!("{rows} rows"))
        }
    }
}

/// The rows at the times that the file gives them.
pub fn read(path: &Path, request: &Request) -> Result<Table> {
    let table = read_bytes(&mut open(path)?, request).map_err(|error| in_file(path, error))?;
    Ok(Table { scan: table.scan.in_file(path), ..table })
}

/// The samples of each column on an even grid. Uneven rows are resampled, with a warning.
pub fn read_even(path: &Path, request: &Request) -> Result<(Vec<Vec<f64>>, Scan)> {
    let table = read_bytes(&mut open(path)?, request).and_then(Table::evened);
    let (columns, scan) = table.map_err(|error| in_file(path, error))?;
    Ok((columns, scan.in_file(path)))
}

/// Like [`read_even`], but hands each row to `add`, which collects it in what `empty` made. Memory does not
/// grow with a file whose rows are even and oldest first. Any other is read again, into memory.
pub fn stream<T>(
    path: &Path,
    request: &Request,
    empty: impl Fn() -> Result<T>,
    add: impl Fn(&mut T, &[f64]) -> Result<()>,
) -> Result<(T, Scan)> {
    // A pipe can be read only once.
    if path.is_file() {
        let (mut file, mut collected) = (open(path)?, empty()?);
        let mut sink = |row: &[f64]| add(&mut collected, row);
        let mut outlet = Outlet::new(request, false, &mut sink);
        let found = scan(&mut file, request, &mut outlet).map_err(|error| in_file(path, error))?;
        if found.clock.as_ref().is_none_or(|clock| clock.is_even() && !clock.runs_backward()) {
            let (scan, _) = conclude(found, request, &outlet).map_err(|error| in_file(path, error))?;
            return Ok((collected, scan.in_file(path)));
        }
    }
    let ((columns, scan), mut collected) = (read_even(path, request)?, empty()?);
    for row in 0..columns[0].len() {
        add(&mut collected, &Vec::from_iter(columns.iter().map(|column| column[row])))?;
    }
    Ok((collected, scan))
}

fn open(path: &Path) -> Result<std::fs::File> {
    std::fs::File::open(path).map_err(|error| unreadable(path, &error))
}

fn in_file(path: &Path, error: Error) -> Error {
    Error::new(format!("{}: {}", path.display(), error.message())).caused_by(error.cause())
}

impl Scan {
    fn in_file(mut self, path: &Path) -> Self {
        self.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", path.display()));
        self
    }
}

fn read_bytes(bytes: &mut dyn Read, request: &Request) -> Result<Table> {
    let mut columns = vec![Vec::new(); request.columns.len().max(1)];
    let mut sink = |row: &[f64]| {
        if columns[0].len() == MOST_SAMPLES {
            return Err(too_many_samples());
        }
        columns.iter_mut().zip(row).for_each(|(column, &value)| column.push(value));
        Ok(())
    };
    let mut outlet = Outlet::new(request, true, &mut sink);
    let found = scan(bytes, request, &mut outlet)?;
    let runs_backward = found.clock.as_ref().is_some_and(Clock::runs_backward);
    let (scan, mut times) = conclude(found, request, &outlet)?;
    if runs_backward {
        columns.iter_mut().chain(&mut times).for_each(|column| column.reverse());
    }
    if let Some(times) = &mut times {
        let first = times[0];
        times.iter_mut().for_each(|time| *time = (*time - first).abs());
        // A jump at the very end lasts no time.
        let rows = times.partition_point(|&time| time < times[times.len() - 1]) + 1;
        columns.iter_mut().chain([times]).for_each(|column| column.truncate(rows));
    }
    Ok(Table { columns, times, scan })
}

/// Tells the format by the content, and reads it.
fn scan(bytes: &mut dyn Read, request: &Request, outlet: &mut Outlet) -> Result<Found> {
    if let Some(rate) = request.rate.filter(|rate| !(rate.is_normal() && *rate > 0.0)) {
        return Err(Error::new(format!("a sample rate is a positive number of hertz, not {rate}")));
    }
    let mut signature = Vec::new();
    bytes.take(SIGNATURE_BYTES).read_to_end(&mut signature).map_err(cannot_read)?;
    let mut bytes = signature.chain(bytes);
    if wav::is_wav(&signature) {
        return wav::scan(&mut bytes, request, outlet);
    } else if let Some(refusal) = foreign::recognise(&signature, request.skip > 0) {
        return Err(refusal);
    }
    let mut lines = Lines::new(&mut bytes, request.skip)?;
    if labview::is_labview(lines.head()) {
        labview::scan(&mut lines, request, outlet)
    } else if let Some(signal) = peer::header(lines.head()).or_else(|| knet::header(lines.head())) {
        signal?.scan(&mut lines, request, outlet)
    } else {
        table::scan(&mut lines, request, outlet)
    }
}

/// The summary of a pass, and the rows' times in the order of the file if they are uneven.
fn conclude(found: Found, request: &Request, outlet: &Outlet) -> Result<(Scan, Option<Vec<f64>>)> {
    let Found { first_line, columns, clock, rate, mut warnings } = found;
    let rows = outlet.describe()?;
    let order = if clock.as_ref().is_some_and(Clock::runs_backward) { ", newest first" } else { "" };
    let timing = timing::settle(clock, rate, request.rate, &mut warnings)?;
    let description = format!(
        "{rows}{}{order}, {}, {}{} Hz ({})",
        first_line.map_or(String::new(), |line| format!(" from line {line}")),
        columns.join(" and "),
        if timing.times.is_some() { "at uneven times, about " } else { "" },
        exact(rounded(timing.hertz, RATE_DIGITS)),
        timing.origin
    );
    Ok((Scan { rate: timing.hertz, description, warnings }, timing.times))
}

fn too_many_samples() -> Error {
    Error::new(format!("the record is past the limit of {MOST_SAMPLES} samples"))
}

fn cannot_read(error: std::io::Error) -> Error {
    Error::new(format!("cannot be read: {error}"))
}

fn at_line(line: usize, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("line {line}: {cause}"))
}

/// How to leave out the first `lines`.
fn skip_advice(lines: usize) -> String {
    format!(
        "pass over the lines above with --skip {lines}, or with `skip = {lines}` beside `record` in a model"
    )
}

/// A file that ends early was most likely copied or saved in part.
fn cut_short(promised: usize, found: usize) -> String {
    format!("the file is cut short: its header promises {promised} samples, and {found} follow")
}

/// Text from a file, cut and cleaned to stand in a message.
fn quoted(text: &str) -> String {
    let shown: String =
        text.chars().take(QUOTED_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().count() > QUOTED_CHARACTERS { "..." } else { "" })
}
