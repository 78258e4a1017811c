//! Reads the rows of a table.

use super::clock::{Clock, Unit};
use super::columns::{self, Heading};
use super::layout::Layout;
use super::lines::Lines;
use super::number::{self, Numbers};
use super::split::{SPACES, Separator, comment};
use super::{Found, Request, Sink, at_line, no_sample_rate, quoted};
use crate::base::error::{Error, Result};

/// Takes the chosen values from each row, and watches its time.
pub struct Rows {
    signals: Vec<(usize, Numbers)>,
    clock: Option<(usize, Clock)>,
    values: Vec<f64>,
    found: Found,
}

impl Rows {
    pub fn new(
        headings: &[Heading],
        chosen: &[usize],
        time: Option<(usize, Unit)>,
        request: Request,
    ) -> Self {
        let columns = chosen.iter().map(|&column| headings[column].label()).collect();
        Self {
            signals: chosen.iter().map(|&column| (column, Numbers::default())).collect(),
            clock: time
                .map(|(column, unit)| (column, Clock::new(&headings[column], unit, request.rate.is_some()))),
            values: Vec::new(),
            found: Found { rows: 0, first_line: 0, columns, rate: None, warnings: Vec::new() },
        }
    }

    pub fn count(&self) -> usize {
        self.found.rows
    }

    pub fn read(&mut self, line: usize, cells: &[&str], sink: Sink) -> Result<()> {
        let cell = |column: usize| cells.get(column).copied().unwrap_or("");
        if let Some((column, clock)) = &mut self.clock {
            clock.tick(line, cell(*column))?;
        }
        self.values.clear();
        for ((column, numbers), label) in self.signals.iter_mut().zip(&self.found.columns) {
            let number =
                numbers.read(cell(*column)).map_err(|cause| at_line(line, format!("{label} {cause}")))?;
            self.values.push(number.value);
        }
        if self.found.rows == 0 {
            self.found.first_line = line;
        }
        self.found.rows += 1;
        sink(&self.values)
    }

    pub fn finish(self, separator: Separator, mut warnings: Vec<String>) -> Result<Found> {
        let has_commas = self.clock.as_ref().is_some_and(|clock| clock.1.has_decimal_commas())
            || self.signals.iter().any(|signal| signal.1.has_decimal_commas());
        for ((_, numbers), label) in self.signals.iter().zip(&self.found.columns) {
            if has_commas && numbers.points_are_doubtful() {
                let error = Error::new(format!(
                    "the points in {label} may mark thousands, since the table has decimal commas"
                ));
                return Err(error.help("save the numbers without marks of thousands"));
            }
            if numbers.commas_are_doubtful() && separator != Separator(';') {
                warnings.push(format!(
                    "the commas in {label} are taken as decimal marks, not as marks of thousands"
                ));
            }
        }
        let clock = self.clock.filter(|_| self.found.rows > 1);
        let rate = clock.map(|(_, clock)| clock.finish(&mut warnings)).transpose()?.flatten();
        Ok(Found { rate, warnings, ..self.found })
    }
}

pub fn scan(lines: &mut Lines, request: Request, sink: Sink) -> Result<Found> {
    let Layout { separator, first_line, headings, width } = Layout::detect(lines.head())?;
    let mut warnings = Vec::new();
    let chosen = columns::choose(&headings, request.columns, &mut warnings)?;
    // In a table of one column, nothing else tells a damaged first sample from a header.
    if let [only] = &headings[..]
        && only.aliases.len() > 1
        && number::looks_like_sample(&only.name)
    {
        warnings.push(format!(
            "{} above line {first_line} is taken as a header, not as a sample",
            quoted(&only.name)
        ));
    }
    let time = columns::time(&headings, &chosen);
    if time.is_none() && request.rate.is_none() {
        return Err(no_sample_rate());
    }
    let mut rows = Rows::new(&headings, &chosen, time, request);
    // Lines of words may close the file, and blank ones may hide a lost sample.
    let (mut footer, mut blank, mut inner_blank) = (None, None, None);
    // Where only the last row is short, the logger may have stopped in the middle of a number.
    let (mut short_rows, mut cut) = (0, None);
    while let Some(line) = lines.take()? {
        if line.number < first_line || comment(&line.text).is_some() {
            continue;
        }
        let cells = separator.split(&line.text);
        let is_words =
            |cell: &&str| !cell.contains(|c: char| c.is_ascii_digit()) && !number::is_missing(cell);
        if cells.is_empty() {
            if time.is_none() && (width == 1 || !line.text.trim().is_empty()) {
                blank.get_or_insert(line.number);
            }
        } else if cells.iter().all(is_words) {
            footer.get_or_insert((line.number, quoted(line.text.trim())));
        } else if let Some((number, text)) = footer {
            return Err(at_line(number, format!("{text} stands among the rows of numbers")));
        } else {
            let has_stray_number =
                cells.iter().skip(headings.len()).any(|cell| number::parse(cell).is_some());
            if has_stray_number || separator == SPACES && cells.len() < width {
                return Err(at_line(
                    line.number,
                    format!("this row has {} cells, but others have {width}", cells.len()),
                ));
            }
            inner_blank = inner_blank.or(blank);
            short_rows += usize::from(cells.len() < width);
            let ends_in_signal = chosen.contains(&(cells.len() - 1))
                && !line.text.trim_end_matches(' ').ends_with(separator.0);
            cut = (cells.len() < width && short_rows == 1 && ends_in_signal).then_some(line.number);
            rows.read(line.number, &cells, sink)?;
        }
    }
    if let Some(line) = cut {
        return Err(
            at_line(line, "the last row is cut short, so its last number may be too").help("remove that row")
        );
    }
    warnings.extend(footer.map(|(number, text)| format!("line {number}: the data ends before {text}")));
    warnings.extend(
        inner_blank.map(|number| format!("line {number}: empty rows are skipped, not taken as lost samples")),
    );
    rows.finish(separator, warnings)
}
