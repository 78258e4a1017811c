//! Works out from a table's first lines where its data starts and what its columns are.

use super::columns::Heading;
use super::lines::Line;
use super::split::{COMMA, SPACES, Separator, comment, is_rule, is_value};
use super::vocabulary::{is_unit_row, names_time};
use super::{at_line, number, quoted};
use crate::base::error::{Error, Result};

/// The last rows of the head that show what a row of data looks like.
const BODY_ROWS: usize = 200;
/// Loggers write a name, a unit and a row or two more. Lines further up are a preamble.
const MOST_HEADER_ROWS: usize = 4;

pub struct Layout {
    pub separator: Separator,
    pub first_line: usize,
    /// The line from which on the first rows all have the usual width, if only a few come before it.
    pub first_full_line: Option<usize>,
    pub headings: Vec<Heading>,
    /// The number of cells in most rows.
    pub width: usize,
}

struct Row<'a> {
    line: usize,
    cells: Vec<&'a str>,
}

impl Row<'_> {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or(&"")
    }
}

impl Layout {
    pub fn detect(head: &[Line]) -> Result<Self> {
        let filled = head.iter().filter(|line| !line.text.trim().is_empty());
        let lines: Vec<&Line> =
            filled.filter(|line| comment(&line.text).is_none() && !is_rule(&line.text)).collect();
        let separator = separator(&lines);
        let rows = lines.iter().map(|line| Row { line: line.number, cells: separator.split(&line.text) });
        let rows: Vec<Row> = rows.filter(|row| !row.cells.is_empty()).collect();
        let valued: Vec<&Row> =
            rows.iter().filter(|row| row.cells.iter().any(|cell| is_value(cell))).collect();
        let body = &valued[(valued.len() / 2).max(valued.len().saturating_sub(BODY_ROWS))..];
        let mut widths: Vec<usize> = body.iter().map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        let Some(&width) = widths.get(widths.len() / 2) else {
            let error = match lines.get(lines.len() / 2) {
                None => Error::new("the file is empty"),
                Some(Line { number, text }) => Error::new(format!(
                    "the file has no rows of numbers: line {number} is {}",
                    quoted(text.trim())
                )),
            };
            return Err(error.help("a table has one row for each sample, with plain numbers in its cells"));
        };
        let is_numeric =
            |&column: &usize| 2 * body.iter().filter(|row| is_value(row.cell(column))).count() >= body.len();
        let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
        let first_line =
            first_data_line(&rows[labelled_settings(&rows, body)..], &numeric).unwrap_or(body[0].line);

        let mut headers = header_rows(&head[..first_line - head[0].number], separator, width);
        let is_whole = |cell: &&str| cell.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
        let above = rows.iter().rfind(|row| row.line < first_line);
        if let Some(above) =
            above.filter(|above| headers.is_empty() && above.cells.len() > 1 && separator != SPACES)
        {
            if separator == COMMA && body.iter().all(|row| row.cells.iter().all(is_whole)) {
                let cause = format!("this row has {} cells, but rows below have {width}", above.cells.len());
                return Err(at_line(above.line, cause)
                    .help("with decimal commas, separate cells by semicolons or tabs"));
            }
            // The header leaves out notes that follow the numbers.
            if numeric.iter().all(|&column| column < above.cells.len()) {
                headers.push(above.cells.iter().map(|&cell| cell.into()).collect());
            }
        }
        let data: Vec<&Row> = rows.iter().filter(|row| row.line >= first_line).collect();
        let headings = (0..headers.iter().map(Vec::len).fold(width, usize::max)).map(|column| {
            let sample: Vec<String> = data.iter().map(|row| row.cell(column).into()).collect();
            let values = sample.iter().filter(|cell| is_value(cell)).count();
            Heading {
                is_numeric: 2 * values >= sample.len(),
                sample,
                ..Heading::under(&headers, width, column)
            }
        });
        let last_odd = data[..data.len().div_ceil(2)].iter().rposition(|row| row.cells.len() != width);
        let first_full_line =
            last_odd.filter(|&odd| odd < BODY_ROWS).and_then(|odd| Some(data.get(odd + 1)?.line));
        Ok(Self { separator, first_line, first_full_line, headings: headings.collect(), width })
    }
}

fn separator(lines: &[&Line]) -> Separator {
    let texts = || lines.iter().map(|line| line.text.as_str());
    let with_digits: Vec<&str> = texts().filter(|text| text.contains(|c: char| c.is_ascii_digit())).collect();
    let body = &with_digits[(with_digits.len() / 2).max(with_digits.len().saturating_sub(BODY_ROWS))..];
    let above = texts().take_while(|text| number::parse(text.trim()).is_none()).last();
    Separator::detect(body, above)
}

/// The number of rows that are settings, where those have a label in a first column that the data leaves empty.
fn labelled_settings(rows: &[Row], body: &[&Row]) -> usize {
    let is_data = |row: &Row| row.cell(0).is_empty() && is_value(row.cell(1));
    let labelled = &rows[..rows.iter().take_while(|row| !is_data(row)).count()];
    // Rows of data may have labels too, but then no words follow them.
    let has_words_below = labelled
        .iter()
        .skip_while(|row| !is_value(row.cell(1)))
        .any(|row| !is_value(row.cell(1)) && !number::is_missing(row.cell(1)));
    if has_words_below && body.iter().all(|row| is_data(row)) { labelled.len() } else { 0 }
}

/// The first complete row, or a damaged one right above it, which must not pass for a header.
fn first_data_line(rows: &[Row], numeric: &[usize]) -> Option<usize> {
    let first_column = *numeric.first()?;
    let complete = rows.iter().position(|row| numeric.iter().all(|&column| is_value(row.cell(column))))?;
    let is_header = |row: &Row| {
        numeric.iter().all(|&column| !is_value(row.cell(column)) && !number::is_missing(row.cell(column)))
    };
    let is_data = |index: usize| {
        let (row, cells) = (&rows[index], || numeric.iter().map(|&column| rows[index].cell(column)));
        let follows_header = index > 0 && is_header(&rows[index - 1]) && numeric.len() > 1;
        let is_label = |cell: &str| !cell.contains(char::is_numeric) || names_time(cell);
        let is_filled = cells().any(|cell| !cell.is_empty());
        is_filled && cells().all(|cell| is_value(cell) || number::is_missing(cell))
            || is_value(row.cell(first_column))
            || follows_header && cells().any(is_value) && !is_label(row.cell(first_column))
    };
    let start = (0..complete).rev().take_while(|&index| is_data(index)).last().unwrap_or(complete);
    Some(rows[start].line)
}

/// The rows right above the data that have a cell for each column. Comments count if nothing else does.
fn header_rows(above: &[Line], separator: Separator, width: usize) -> Vec<Vec<String>> {
    let has_words = |text: &&str| text.contains(char::is_alphanumeric);
    let block = |texts: Vec<&str>| {
        let mut rows: Vec<Vec<String>> = Vec::new();
        for (distance, text) in texts.into_iter().rev().filter(has_words).take(MOST_HEADER_ROWS).enumerate() {
            let mut cells = separator.split_headers(text, width);
            // A stamp with a space in it makes two cells under one header.
            if separator == SPACES && cells.len() + 1 == width && names_time(&cells[0]) && rows.is_empty() {
                cells.insert(0, cells[0].clone());
            }
            let fits = if separator == SPACES { cells.len() == width } else { cells.len() >= width };
            if fits || distance == 0 && cells.len() < width && is_unit_row(&cells) {
                rows.insert(0, cells);
            } else if !rows.is_empty() {
                break;
            }
        }
        if rows.iter().all(|cells| cells.len() < width) { Vec::new() } else { rows }
    };
    let texts = || above.iter().map(|line| line.text.as_str());
    let mut plain = block(texts().filter(|text| comment(text).is_none()).collect());
    // A comment right above the rows may hold their units, or their names below a title.
    let last = texts().rfind(has_words).and_then(comment).map(|text| separator.split_headers(text, width));
    if let Some(cells) = last.filter(|cells| !plain.is_empty() && cells.len() == width) {
        let is_title = !plain.iter().flatten().any(|cell| names_time(cell));
        if width > 1 && is_unit_row(&cells)
            || is_title && (width == 1 || cells.iter().any(|cell| names_time(cell)))
        {
            plain.push(cells);
        } else if is_title {
            plain.insert(0, cells);
        }
    }
    if plain.is_empty() { block(texts().filter_map(comment).collect()) } else { plain }
}
