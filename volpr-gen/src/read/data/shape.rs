//! Watches the shape of a table's lines: their number of cells, and what stands between the rows.

use super::layout::Layout;
use super::lines::Line;
use super::split::{SPACES, is_rule};
use super::{Outlet, at_line, number, quoted, skip_advice};
use crate::base::error::{Error, Result};

/// A fault after no more rows than this may mean that they were a preamble of numbers.
const MOST_PREAMBLE_ROWS: usize = 200;

pub struct Shape<'a> {
    layout: &'a Layout,
    chosen: &'a [usize],
    has_time: bool,
    /// Lines of words may close the file. These are the first of them, and their number.
    footer: Option<(usize, String)>,
    footer_lines: usize,
    /// A blank line may hide a lost sample, if rows follow.
    blank: Option<usize>,
    inner_blank: Option<usize>,
    /// Where only the last row is short, the logger may have stopped in the middle of a number.
    short_rows: usize,
    cut: Option<usize>,
}

impl<'a> Shape<'a> {
    pub fn new(layout: &'a Layout, chosen: &'a [usize], has_time: bool) -> Self {
        Self {
            layout,
            chosen,
            has_time,
            footer: None,
            footer_lines: 0,
            blank: None,
            inner_blank: None,
            short_rows: 0,
            cut: None,
        }
    }

    pub fn is_row(&mut self, line: &Line, cells: &[&str], outlet: &mut Outlet) -> Result<bool> {
        let Layout { separator, width, ref headings, .. } = *self.layout;
        let is_words =
            |cell: &&str| !cell.contains(|c: char| c.is_ascii_digit()) && !number::is_missing(cell);
        if cells.is_empty() {
            if !self.has_time && outlet.wants_next() && (width == 1 || !line.text.trim().is_empty()) {
                self.blank.get_or_insert(line.number);
            }
            return Ok(false);
        } else if cells.iter().all(is_words) || is_rule(&line.text) {
            self.footer.get_or_insert_with(|| (line.number, line.text.trim().into()));
            self.footer_lines += 1;
            return Ok(false);
        }
        let with_advice = |error: Error, number: usize, rows: usize| match rows {
            1..=MOST_PREAMBLE_ROWS => {
                error.help(format!("if the table starts here, {}", skip_advice(number - 1)))
            }
            _ => error,
        };
        if let Some((number, text)) = self.footer.take() {
            // They were damaged rows, which count like any other.
            for _ in 0..std::mem::take(&mut self.footer_lines) {
                if outlet.wants_next() {
                    let error =
                        at_line(number, format!("{} stands among the rows of numbers", quoted(&text)));
                    return Err(with_advice(error, number, outlet.rows));
                }
                outlet.pass_over();
            }
        }
        self.cut = None;
        if !outlet.wants_next() {
            return Ok(true);
        }
        let has_stray_number = cells.iter().skip(headings.len()).any(|cell| number::parse(cell).is_some());
        if has_stray_number || separator == SPACES && cells.len() < width {
            let error =
                at_line(line.number, format!("this row has {} cells, but others have {width}", cells.len()));
            let start = self.layout.first_full_line.filter(|&start| start > line.number);
            return Err(match start {
                Some(start) => {
                    error.help(format!("if the table starts on line {start}, {}", skip_advice(start - 1)))
                }
                None => error,
            });
        }
        self.inner_blank = self.inner_blank.or(self.blank);
        self.short_rows += usize::from(cells.len() < width);
        let ends_in_signal = self.chosen.contains(&(cells.len() - 1))
            && !line.text.trim_end_matches(' ').ends_with(separator.0);
        self.cut = (cells.len() < width && self.short_rows == 1 && ends_in_signal).then_some(line.number);
        Ok(true)
    }

    pub fn finish(self, warnings: &mut Vec<String>) -> Result<()> {
        if let Some(line) = self.cut {
            return Err(at_line(line, "the last row is cut short, so its last number may be too")
                .help("remove that row"));
        }
        let footer = self.footer.filter(|(_, text)| self.footer_lines > 1 || !is_rule(text));
        warnings.extend(
            footer.map(|(number, text)| format!("line {number}: the data ends before {}", quoted(&text))),
        );
        warnings.extend(
            self.inner_blank
                .map(|number| format!("line {number}: empty rows are skipped, not taken as lost samples")),
        );
        Ok(())
    }
}
