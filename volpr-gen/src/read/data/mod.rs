//! The one reader of measured data: tables as instruments and spreadsheets save them, PEER
//! records and LabVIEW files. It reads a file once, in memory that does not grow with it.

mod clock;
mod columns;
mod labview;
mod layout;
mod lines;
mod number;
mod peer;
mod rows;
mod split;
mod stamp;
#[cfg(test)]
mod tests;

use crate::base::error::{Cause, Error, Result};
use crate::base::text::{exact, rounded, short};
use lines::Lines;
use std::io::Read;
use std::path::Path;

/// The most samples that are held in memory at once.
const MOST_SAMPLES: usize = 100_000_000;
/// A rate is shown to this many digits, which hides the dust of a division.
const RATE_DIGITS: usize = 7;
/// A given rate may be the nominal one, so it conflicts with the file's only beyond this share.
const RATE_CONFLICT: f64 = 0.01;
/// A quotation must fit on a line with its message.
const QUOTED_CHARACTERS: usize = 60;

#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// A header. Digits that are no column's header count as a position.
    Name(String),
    /// Counted from 1.
    Position(usize),
}

/// One column, evenly sampled, with at least two samples.
#[derive(Clone, Debug)]
pub struct Record {
    pub samples: Vec<f64>,
    pub rate: f64,
    /// The rows, the column and the rate, for the summary.
    pub description: String,
    pub warnings: Vec<String>,
}

/// What a pass over a file found.
#[derive(Clone, Debug)]
pub struct Scan {
    pub rate: f64,
    pub description: String,
    pub warnings: Vec<String>,
}

/// What is asked of a file. No `columns` means the only one that holds a signal.
#[derive(Clone, Copy)]
struct Request<'a> {
    columns: &'a [Column],
    rate: Option<f64>,
}

/// What the reader of one format found.
struct Found {
    rows: usize,
    first_line: usize,
    columns: Vec<String>,
    rate: Option<Rate>,
    warnings: Vec<String>,
}

/// A sample rate that the file states.
struct Rate {
    hertz: f64,
    origin: String,
    /// The file leaves no doubt about the unit of time.
    certain: bool,
}

type Sink<'a> = &'a mut dyn FnMut(&[f64]) -> Result<()>;

pub fn read(path: &Path, column: Option<&Column>, rate: Option<f64>) -> Result<Record> {
    let (mut columns, Scan { rate, description, warnings }) =
        read_columns(path, column.map_or(&[], std::slice::from_ref), rate)?;
    Ok(Record { samples: columns.remove(0), rate, description, warnings })
}

/// The samples of each of `columns`, or of the only signal if none is named.
pub fn read_columns(path: &Path, columns: &[Column], rate: Option<f64>) -> Result<(Vec<Vec<f64>>, Scan)> {
    let mut samples = vec![Vec::new(); columns.len().max(1)];
    let scan = scan(path, columns, rate, &mut |row| {
        if samples[0].len() == MOST_SAMPLES {
            return Err(Error::new(format!("the record is past the limit of {MOST_SAMPLES} samples")));
        }
        samples.iter_mut().zip(row).for_each(|(samples, &value)| samples.push(value));
        Ok(())
    })?;
    Ok((samples, scan))
}

/// Hands each row's values of `columns` to `sink`. They count only if the whole pass succeeds.
pub fn scan(path: &Path, columns: &[Column], rate: Option<f64>, sink: Sink) -> Result<Scan> {
    let file = std::fs::File::open(path).map_err(|error| crate::base::text::unreadable(path, &error))?;
    let name = path.display();
    let mut scan = scan_stream(Box::new(file), Request { columns, rate }, sink)
        .map_err(|error| Error::new(format!("{name}: {}", error.message())).caused_by(error.cause()))?;
    scan.warnings.iter_mut().for_each(|warning| *warning = format!("{name}: {warning}"));
    Ok(scan)
}

fn scan_stream(stream: Box<dyn Read + '_>, request: Request, sink: Sink) -> Result<Scan> {
    if let Some(rate) = request.rate.filter(|rate| !(rate.is_normal() && *rate > 0.0)) {
        return Err(Error::new(format!("a sample rate is a positive number of hertz, not {rate}")));
    }
    let mut lines = Lines::new(stream)?;
    let mut found = if labview::is_labview(lines.head()) {
        labview::scan(&mut lines, request, sink)?
    } else if let Some(header) = peer::Header::find(lines.head()) {
        header.scan(&mut lines, request, sink)?
    } else {
        rows::scan(&mut lines, request, sink)?
    };
    if found.rows < 2 {
        let cause = format!("a record needs at least 2 rows of data, and this has {}", found.rows);
        return Err(Error::new(cause));
    }
    let (rate, origin) = settle_rate(found.rate, request.rate, &mut found.warnings)?;
    let description = format!(
        "{} rows from line {}, {}, {} Hz ({origin})",
        found.rows,
        found.first_line,
        found.columns.join(" and "),
        exact(rounded(rate, RATE_DIGITS))
    );
    Ok(Scan { rate, description, warnings: found.warnings })
}

fn settle_rate(
    stated: Option<Rate>,
    given: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<(f64, String)> {
    match (stated, given) {
        (None, None) => Err(no_sample_rate()),
        (Some(stated), None) if stated.hertz.is_normal() => Ok((stated.hertz, stated.origin)),
        (Some(_), None) => Err(no_sample_rate()),
        (Some(Rate { hertz, origin, certain }), Some(given))
            if (hertz / given - 1.0).abs() > RATE_CONFLICT =>
        {
            let conflict = format!(
                "the sample rate is given as {} Hz, but is {} Hz {origin}",
                short(given),
                short(hertz)
            );
            if certain {
                return Err(Error::new(conflict).help("leave the sample rate out, or correct the file"));
            }
            warnings.push(format!("{conflict}; the given rate is used"));
            Ok((given, "given".into()))
        }
        (_, Some(given)) => Ok((given, "given".into())),
    }
}

const GIVE_RATE: &str = "give it with --sample-rate HZ, or with `sample_rate` beside `record` in a model";

const NO_RATE: &str = "the sample rate is missing";

fn no_sample_rate() -> Error {
    Error::new(format!("{NO_RATE}, since no column is known to hold time"))
        .caused_by(Cause::NoSampleRate)
        .help(format!("{GIVE_RATE}; a column headed `time (s)` or `time (ms)` also gives it"))
}

fn at_line(line: usize, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("line {line}: {cause}"))
}

/// Text from a file, cut and cleaned to stand in a message.
fn quoted(text: &str) -> String {
    let shown: String =
        text.chars().take(QUOTED_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().count() > QUOTED_CHARACTERS { "..." } else { "" })
}
