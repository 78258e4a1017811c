//! Columns of numbers, and how far apart two of them are.

use std::ops::Index;
use std::path::Path;

/// A table of numbers, indexed by header: `table["y"]`.
#[derive(Debug)]
pub struct Csv {
    /// The first row.
    pub headers: Vec<String>,
    columns: Vec<Vec<f64>>,
}

impl Csv {
    /// Reads a file.
    pub fn open(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self::parse(&std::fs::read_to_string(path).unwrap_or_else(|error| panic!("{path:?}: {error}")))
    }

    /// Reads a header row, then rows of numbers.
    pub fn parse(text: &str) -> Self {
        let mut lines = text.lines();
        let headers: Vec<String> = lines.next().expect("a header").split(',').map(String::from).collect();
        let mut columns = vec![Vec::new(); headers.len()];
        for line in lines {
            assert_eq!(line.split(',').count(), headers.len(), "{line}");
            for (column, cell) in columns.iter_mut().zip(line.split(',')) {
                column.push(cell.parse().unwrap_or_else(|_| panic!("`{cell}` is no number")));
            }
        }
        Self { headers, columns }
    }

    /// The signals of a reference file.
    pub fn signals(&self) -> impl Iterator<Item = &str> {
        let names = self.headers[1..].iter().filter_map(|header| header.split('.').next());
        std::collections::BTreeSet::from_iter(names).into_iter()
    }

    /// The spacing of the column `t`.
    pub fn step(&self) -> f64 {
        self["t"][1] - self["t"][0]
    }
}

impl Index<&str> for Csv {
    type Output = [f64];

    fn index(&self, header: &str) -> &[f64] {
        let found = self.headers.iter().position(|known| known == header);
        &self.columns[found.unwrap_or_else(|| panic!("no column `{header}` in {:?}", self.headers))]
    }
}

/// The largest magnitude, which is infinite if any value is NaN.
pub fn peak(values: &[f64]) -> f64 {
    values.iter().map(|x| if x.is_nan() { f64::INFINITY } else { x.abs() }).fold(0.0, f64::max)
}

/// The largest difference, divided by `scale`.
#[track_caller]
pub fn relative_error(actual: &[f64], expected: &[f64], scale: f64) -> f64 {
    assert_eq!(actual.len(), expected.len(), "the counts of values differ");
    assert!(!actual.is_empty() && scale > 0.0 && scale.is_finite(), "there is nothing to compare");
    peak(&actual.iter().zip(expected).map(|(a, b)| a - b).collect::<Vec<_>>()) / scale
}

/// Requires every difference to be within `bound` of the peak of `expected`.
#[track_caller]
pub fn assert_close(what: &str, actual: &[f64], expected: &[f64], bound: f64) {
    let error = relative_error(actual, expected, peak(expected));
    assert!(error <= bound, "{what}: off by {error:e} of the peak, where {bound:e} is allowed");
}
