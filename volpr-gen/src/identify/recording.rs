//! The rows to identify from. They wait in a temporary file, so memory does not grow with them.

use crate::base::error::{Error, Result};
use crate::read::data::{self, Column, Request, Scan};
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::path::Path;

/// The most rows that a search holds in memory.
const EXCERPT_ROWS: usize = 1 << 17;
/// The cube of a signal's RMS must be a normal number.
const SIZES: std::ops::Range<f64> = 1e-100..1e100;

/// A running mean, spread and range.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    pub count: usize,
    pub mean: f64,
    squares: f64,
    pub range: [f64; 2],
}

impl Spread {
    fn add(&mut self, value: f64) {
        self.range =
            if self.count == 0 { [value; 2] } else { [self.range[0].min(value), self.range[1].max(value)] };
        self.count += 1;
        let gap = value - self.mean;
        self.mean += gap / self.count as f64;
        self.squares += gap * (value - self.mean);
    }

    /// The RMS about the mean.
    pub fn rms(&self) -> f64 {
        (self.squares / self.count as f64).sqrt()
    }
}

pub struct Recording {
    spool: File,
    pub input: Spread,
    pub output: Spread,
    pub scan: Scan,
    /// The file and its rows, in words.
    pub origin: String,
}

/// Pairs of input and output.
#[derive(Clone, Copy)]
pub enum Rows<'a> {
    All(&'a Recording),
    Excerpt(&'a [[f64; 2]]),
}

impl Rows<'_> {
    pub fn count(self) -> usize {
        match self {
            Self::All(recording) => recording.input.count,
            Self::Excerpt(rows) => rows.len(),
        }
    }

    pub fn each(self, mut visit: impl FnMut(usize, [f64; 2])) -> Result<()> {
        match self {
            Self::Excerpt(rows) => rows.iter().enumerate().for_each(|(index, &row)| visit(index, row)),
            Self::All(recording) => {
                let mut reader = BufReader::new(&recording.spool);
                reader.rewind().map_err(spool_error)?;
                let mut bytes = [[0; 8]; 2];
                for index in 0..self.count() {
                    reader.read_exact(bytes.as_flattened_mut()).map_err(spool_error)?;
                    visit(index, bytes.map(f64::from_ne_bytes));
                }
            }
        }
        Ok(())
    }
}

/// A recording that is being read.
struct Spooling {
    spool: BufWriter<File>,
    input: Spread,
    output: Spread,
    differ: bool,
}

impl Spooling {
    fn new() -> Result<Self> {
        let spool = BufWriter::new(tempfile::tempfile().map_err(spool_error)?);
        Ok(Self { spool, input: Spread::default(), output: Spread::default(), differ: false })
    }

    fn add(&mut self, row: &[f64]) -> Result<()> {
        self.input.add(row[0]);
        self.output.add(row[1]);
        self.differ |= row[0] != row[1];
        self.spool.write_all([row[0], row[1]].map(f64::to_ne_bytes).as_flattened()).map_err(spool_error)
    }
}

fn spool_error(error: io::Error) -> Error {
    Error::new(format!("cannot keep the rows in {}: {error}", std::env::temp_dir().display()))
}

impl Recording {
    /// `columns` are the input and the output. `wanted` may end at `usize::MAX`, for the file's end.
    pub fn read(
        path: &Path,
        columns: &[Column; 2],
        rate: Option<f64>,
        skip: usize,
        wanted: Range<usize>,
    ) -> Result<Self> {
        let request =
            Request { columns, rate, skip, rows: Some(wanted).filter(|rows| *rows != (0..usize::MAX)) };
        let (Spooling { spool, input, output, differ }, scan) =
            data::stream(path, &request, Spooling::new, Spooling::add)?;
        for (name, spread) in [("input", input), ("output", output)] {
            if spread.range[0] == spread.range[1] {
                return Err(Error::new(format!(
                    "the {name} is constant, so nothing can be identified from it"
                )));
            } else if !SIZES.contains(&spread.rms()) {
                return Err(Error::new(format!("the {name} is too large or too small to fit"))
                    .help("give it in another unit"));
            }
        }
        if !differ {
            return Err(Error::new("the input and the output hold the same values")
                .help("name two different columns"));
        }
        let spool = spool.into_inner().map_err(|error| spool_error(error.into_error()))?;
        let origin =
            format!("{}: {}", path.file_name().unwrap_or_default().to_string_lossy(), scan.description);
        Ok(Self { spool, input, output, scan, origin })
    }

    /// The input and the output of the excerpt.
    pub fn columns(&self) -> Result<[Vec<f64>; 2]> {
        let rows = self.excerpt()?;
        Ok([0, 1].map(|column| rows.iter().map(|row| row[column]).collect()))
    }

    /// All rows, or of a long record the stretch in which the input is strongest.
    pub fn excerpt(&self) -> Result<Vec<[f64; 2]>> {
        let length = self.input.count.div_ceil(self.input.count.div_ceil(EXCERPT_ROWS));
        let (mut best, mut strongest, mut rows, mut spread) =
            (Vec::new(), -1.0, Vec::new(), Spread::default());
        Rows::All(self).each(|index, row| {
            rows.push(row);
            spread.add(row[0]);
            if rows.len() == length || index + 1 == self.input.count {
                if spread.squares > strongest {
                    strongest = spread.squares;
                    std::mem::swap(&mut best, &mut rows);
                }
                rows.clear();
                spread = Spread::default();
            }
        })?;
        Ok(best)
    }
}
