//! Reads the rows of a table.

use super::clock::Clock;
use super::columns::{self, Heading};
use super::layout::Layout;
use super::lines::{Line, Lines};
use super::number::{self, Numbers};
use super::preamble::Preamble;
use super::rate::{self, GIVE_RATE};
use super::split::{SPACES, Separator, comment, is_rule};
use super::time_column::TimeColumn;
use super::wrapped::{self, Length, Signal};
use super::{Found, Outlet, Request, at_line, cut_short, opening, quoted, skip_advice};
use crate::base::error::{Cause, Error, Result};

/// A fault after no more rows than this may mean that they were a preamble of numbers.
const MOST_PREAMBLE_ROWS: usize = 200;

/// Takes the chosen values from each row, and watches its time.
pub struct Rows {
    signals: Vec<(usize, Numbers)>,
    /// Where only some rows are wanted, all of them give the rate more exactly, unless they have a fault.
    clock_of_all: Option<Clock>,
    values: Vec<f64>,
    found: Found,
}

impl Rows {
    pub fn new(
        headings: &[Heading],
        chosen: &[usize],
        time: Option<TimeColumn>,
        request: &Request,
        outlet: &Outlet,
    ) -> Self {
        let clock =
            |keeps_ticks| time.clone().map(|time| Clock::new(time, request.rate.is_some(), keeps_ticks));
        let columns = chosen.iter().map(|&column| headings[column].label()).collect();
        Self {
            signals: chosen.iter().map(|&column| (column, Numbers::default())).collect(),
            clock_of_all: request.rows.as_ref().and_then(|_| clock(false)),
            values: Vec::new(),
            found: Found { columns, clock: clock(outlet.is_kept), ..Found::default() },
        }
    }

    pub fn read(&mut self, line: usize, cells: &[&str], outlet: &mut Outlet) -> Result<()> {
        self.found.first_line.get_or_insert(line);
        self.clock_of_all.take_if(|clock| clock.tick(line, cells).is_err() || !clock.is_even());
        if !outlet.wants_next() {
            outlet.pass_over();
            return Ok(());
        }
        if let Some(clock) = &mut self.found.clock {
            clock.tick(line, cells)?;
        }
        self.values.clear();
        for ((column, numbers), label) in self.signals.iter_mut().zip(&self.found.columns) {
            let number = numbers.read(cells.get(*column).unwrap_or(&""));
            self.values.push(number.map_err(|cause| at_line(line, format!("{label} {cause}")))?.value);
        }
        outlet.take(&self.values)
    }

    pub fn finish(self, separator: Separator, mut warnings: Vec<String>) -> Result<Found> {
        let has_commas = self.found.clock.as_ref().is_some_and(Clock::has_decimal_commas)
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
        Ok(Found { clock: self.clock_of_all.or(self.found.clock), warnings, ..self.found })
    }
}

pub fn scan(lines: &mut Lines, request: &Request, outlet: &mut Outlet) -> Result<Found> {
    let mut warnings = Vec::new();
    let opening = opening::take(lines, &mut warnings)?;
    let layout = Layout::detect(lines.head())?;
    let (headings, top) = (&layout.headings, lines.head()[0].number);
    let mut preamble = Preamble::read(&lines.head()[..layout.first_line - top], layout.separator);
    if let Some(opening) = opening {
        preamble.count = Some(opening.count);
        preamble.rate = opening.rate.or(preamble.rate);
    }
    if let Some(signal) = as_one_signal(lines, &layout, &preamble, request, &mut warnings) {
        let found = signal.scan(lines, request, outlet)?;
        return Ok(Found { warnings: [warnings, found.warnings].concat(), ..found });
    }
    let chosen = columns::choose(headings, request, &mut warnings)?;
    let mut time = TimeColumn::find(headings, &chosen, request);
    if let Some(time) = &mut time {
        time.learn_from(&preamble, request.rate.is_some());
    }
    warnings.extend(doubts(&layout, &chosen, time.as_ref(), request));
    // A missing rate is reported after the first rows, since a bad cell among them is the likelier cause.
    let no_rate =
        (time.is_none() && request.rate.is_none() && preamble.rate.is_none()).then(|| no_rate(&layout));
    let last_line = if no_rate.is_some() { top + lines.head().len() } else { usize::MAX };
    let mut rows = Rows::new(headings, &chosen, time, request, outlet);
    let mut shape = Shape::new(&layout, &chosen, rows.found.clock.is_some());
    while let Some(line) = lines.take()?.filter(|line| line.number <= last_line) {
        if line.number >= layout.first_line && comment(&line.text).is_none() {
            let cells = layout.separator.split(&line.text);
            if shape.is_row(&line, &cells, outlet)? {
                rows.read(line.number, &cells, outlet)?;
            }
        }
    }
    if let Some(error) = no_rate {
        return Err(error);
    }
    shape.finish(&mut warnings)?;
    warnings.extend(
        preamble.count.filter(|&count| outlet.rows < count).map(|count| cut_short(count, outlet.rows)),
    );
    Ok(Found { rate: preamble.rate, ..rows.finish(layout.separator, warnings)? })
}

/// The table as one wrapped signal, if its count says so, or its numbers do and no column is asked for.
fn as_one_signal(
    lines: &mut Lines,
    layout: &Layout,
    preamble: &Preamble,
    request: &Request,
    warnings: &mut Vec<String>,
) -> Option<Signal> {
    let is_all_ahead = lines.is_all_ahead();
    let rows =
        lines.head().iter().filter(|line| line.number >= layout.first_line && comment(&line.text).is_none());
    let cells = rows.flat_map(|line| layout.separator.split(&line.text));
    let columns: Vec<&Heading> = layout.headings[..layout.width].iter().collect();
    let is_counted = is_all_ahead
        && preamble.count.is_some_and(|count| {
            count > columns[0].sample.len() && count == cells.flat_map(wrapped::samples).count()
        });
    if !is_counted {
        if !request.columns.is_empty() || !wrapped::continue_one_another(&columns) {
            return None;
        }
        warnings.push(format!(
            "each column only continues the one before, so all are read as one signal, {} samples to a line; if they are separate, name a column",
            layout.width
        ));
    }
    Some(Signal {
        separator: layout.separator,
        length: preamble.count.map_or(Length::Open, Length::Expected),
        rate: preamble.rate.clone(),
        ..Signal::below(layout.first_line - 1)
    })
}

/// Signs that the chosen columns are not what the user means.
fn doubts(layout: &Layout, chosen: &[usize], time: Option<&TimeColumn>, request: &Request) -> Vec<String> {
    let (headings, mut doubts) = (&layout.headings, Vec::new());
    // In a table of one column, nothing else tells a damaged first sample from a header.
    if let [only] = &headings[..]
        && only.aliases.len() > 1
        && number::looks_like_sample(&only.name)
        && !only.name.contains(['=', ':'])
    {
        let (name, line) = (quoted(&only.name), layout.first_line);
        doubts.push(format!("{name} above line {line} is taken as a header, not as a sample"));
    }
    let numeric: Vec<&Heading> = headings.iter().filter(|heading| heading.is_numeric).collect();
    let is_signal = |heading: &&Heading| time.is_none_or(|time| !time.takes(heading.position - 1));
    let signals: Vec<&Heading> = numeric.iter().copied().filter(is_signal).collect();
    let remedy = if wrapped::continue_one_another(&numeric) {
        Some((numeric.len(), "name no column to read them all"))
    } else {
        wrapped::continue_one_another(&signals).then_some((signals.len(), "write one sample on each line"))
    };
    doubts.extend(remedy.map(|(width, remedy)| {
        let label = headings[chosen[0]].label();
        format!("each column only continues the one before, so {label} may be one sample in {width} of a wrapped signal; if so, {remedy}")
    }));
    if request.columns.is_empty() && time.is_none() {
        let mut later = headings[chosen[0]..]
            .iter()
            .filter_map(|heading| Some((heading.label(), heading.bracketed_cell()?)));
        doubts.extend(later.next().map(|(label, cell)| {
            format!(
                "{label} holds {}, which is not a number, so {} is read",
                quoted(cell),
                headings[chosen[0]].label()
            )
        }));
    }
    doubts
}

fn no_rate(layout: &Layout) -> Error {
    let unreadable = layout.headings.iter().find_map(|heading| {
        let first = heading.sample.first().filter(|_| heading.is_plainly_time() && !heading.is_numeric);
        Some((heading.label(), heading.bracketed_cell().or(first.map(String::as_str))?))
    });
    let Some((label, cell)) = unreadable else { return rate::missing("no column is known to hold time") };
    let fault = if cell.is_empty() {
        "is empty".into()
    } else {
        format!("holds {}, which is not a number or a time", quoted(cell))
    };
    at_line(layout.first_line, format!("{label} {fault}")).caused_by(Cause::NoSampleRate).help(format!(
        "write plain numbers there; if the column is not needed and the rate is known, {GIVE_RATE}"
    ))
}

/// Watches the shape of the lines: their number of cells, and what stands between the rows.
struct Shape<'a> {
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
    fn new(layout: &'a Layout, chosen: &'a [usize], has_time: bool) -> Self {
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

    fn is_row(&mut self, line: &Line, cells: &[&str], outlet: &mut Outlet) -> Result<bool> {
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

    fn finish(self, warnings: &mut Vec<String>) -> Result<()> {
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
