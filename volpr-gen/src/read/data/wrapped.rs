//! One signal that is wrapped over several samples to a line, as strong-motion records are.

use super::columns::{self, Heading};
use super::lines::Lines;
use super::rate::Rate;
use super::split::{SPACES, Separator, comment};
use super::{Found, Outlet, Request, at_line, cut_short, number, quoted};
use crate::base::error::Result;

/// Fewer rows say too little of how columns relate.
const LEAST_ROWS: usize = 6;
/// In a wrapped signal, each number is nearer to the one before than to the one above, by this factor in RMS.
/// With two to a line, a smooth signal gives a half.
const NEARER: f64 = 0.7;

/// How a header bounds the number of samples.
pub enum Length {
    Open,
    /// A shorter file gets a warning.
    Expected(usize),
    /// PEER's NPTS, on this line. Any other number is refused.
    Exact {
        count: usize,
        line: usize,
    },
}

pub struct Signal {
    pub first_line: usize,
    pub separator: Separator,
    pub name: String,
    /// A factor on every number.
    pub scale: f64,
    pub length: Length,
    pub rate: Option<Rate>,
}

impl Signal {
    pub fn below(line: usize) -> Self {
        Self {
            first_line: line + 1,
            separator: SPACES,
            name: String::new(),
            scale: 1.0,
            length: Length::Open,
            rate: None,
        }
    }

    pub fn scan(self, lines: &mut Lines, request: &Request, outlet: &mut Outlet) -> Result<Found> {
        let headings = [Heading { position: 1, name: self.name, is_numeric: true, ..Heading::default() }];
        let mut warnings = Vec::new();
        let mut row = vec![0.0; columns::choose(&headings, request, &mut warnings)?.len()];
        while let Some(line) = lines.take()? {
            if line.number < self.first_line || comment(&line.text).is_some() {
                continue;
            }
            for cell in self.separator.split(&line.text) {
                // An empty cell is a lost sample, and must not pass for none.
                for cell in samples(cell).chain(cell.is_empty().then_some(cell)) {
                    let fault = || at_line(line.number, format!("{} is not a finite number", quoted(cell)));
                    let value = number::parse(cell).map(|number| self.scale * number.value);
                    let value = value.filter(|value| value.is_finite()).ok_or_else(fault);
                    match self.length {
                        Length::Exact { count, .. } if outlet.rows == count => {
                            // Zeros may fill up the last line.
                            if value? != 0.0 {
                                return Err(at_line(
                                    line.number,
                                    format!("there are more samples than NPTS = {count}"),
                                ));
                            }
                        }
                        _ if outlet.wants_next() => {
                            row.fill(value?);
                            outlet.take(&row)?;
                        }
                        _ => outlet.pass_over(),
                    }
                }
            }
        }
        match (self.length, outlet.rows) {
            (Length::Exact { count, line }, rows) if rows < count => {
                return Err(at_line(
                    line,
                    format!("NPTS is {count}, but the file ends after {rows} samples"),
                ));
            }
            (Length::Expected(count), rows) if rows < count => warnings.push(cut_short(count, rows)),
            _ => {}
        }
        let columns = vec![headings[0].label()];
        Ok(Found { first_line: Some(self.first_line), columns, clock: None, rate: self.rate, warnings })
    }
}

/// In fields of fixed width, a minus sign may be all that separates two numbers.
pub fn samples(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace().flat_map(|mut word| {
        std::iter::from_fn(move || {
            let joint =
                word.as_bytes().windows(2).position(|pair| pair[0].is_ascii_digit() && pair[1] == b'-');
            let (sample, rest) = word.split_at(joint.map_or(word.len(), |joint| joint + 1));
            word = rest;
            (!sample.is_empty()).then_some(sample)
        })
    })
}

/// The first rows of these columns, up to one that is not all numbers.
pub fn first_rows(headings: &[&Heading]) -> Vec<Vec<f64>> {
    let row = |row: usize| {
        headings.iter().map(|heading| Some(number::parse(&heading.sample[row])?.value)).collect()
    };
    (0..headings.first().map_or(0, |first| first.sample.len())).map_while(row).collect()
}

/// Whether each column only continues the one before, and the first continues the last of the row above. Channels
/// that merely resemble one another fail the second test.
pub fn continue_one_another(rows: &[Vec<f64>]) -> bool {
    let width = rows.first().map_or(0, Vec::len);
    let signal: Vec<f64> = rows.iter().take_while(|row| row.len() == width).flatten().copied().collect();
    let squares = |column: usize, back: usize| -> f64 {
        (width + column..signal.len())
            .step_by(width)
            .map(|index| (signal[index] - signal[index - back]).powi(2))
            .sum()
    };
    let is_nearer_than =
        |back| (0..width).all(|column| squares(column, 1) < NEARER * NEARER * squares(column, back));
    // A tone that repeats with the lines is as near to the number above, but not to the one before the last.
    width > 1 && signal.len() >= LEAST_ROWS * width && (is_nearer_than(width) || is_nearer_than(2))
}
