//! Reads a table in no particular format.

use super::columns::{self, Heading};
use super::layout::Layout;
use super::lines::{Line, Lines};
use super::preamble::Preamble;
use super::rate::{self, GIVE_RATE};
use super::rows::Rows;
use super::shape::Shape;
use super::split::comment;
use super::time_column::TimeColumn;
use super::wrapped::{self, Length, Signal};
use super::{Found, Outlet, Request, at_line, cut_short, number, opening, quoted};
use crate::base::error::{Cause, Error, Result};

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
    if let Some(signal) = as_one_signal(lines, &layout, &preamble, request, &mut warnings)? {
        let found = signal.scan(lines, request, outlet)?;
        return Ok(Found { warnings: [warnings, found.warnings].concat(), ..found });
    }
    let chosen = columns::choose(headings, request, &mut warnings)?;
    let mut time = TimeColumn::find(headings, &chosen, request);
    if let Some(time) = &mut time {
        time.learn_from(&preamble);
    }
    warnings.extend(doubts(&layout, &chosen, time.as_ref(), request));
    // A missing rate is reported after the first rows, since a bad cell among them is the likelier cause.
    let no_rate =
        (time.is_none() && request.rate.is_none() && preamble.rate.is_none()).then(|| no_rate(&layout));
    let last_line = if no_rate.is_some() { top + lines.head().len() } else { usize::MAX };
    let mut shape = Shape::new(&layout, &chosen, time.is_some());
    let mut rows = Rows::new(headings, &chosen, time, request, outlet);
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
) -> Result<Option<Signal>> {
    let time = TimeColumn::find(&layout.headings, &[], request);
    if layout.width == 1 || time.as_ref().is_some_and(|time| time.is_plainly_time || layout.width == 2) {
        return Ok(None);
    }
    let count = preamble.count.filter(|_| time.is_none());
    lines.look_ahead(count.unwrap_or(0) / 2 + layout.first_line + 1)?;
    let is_all_ahead = lines.is_all_ahead();
    let body =
        lines.head().iter().filter(|line| line.number >= layout.first_line && comment(&line.text).is_none());
    let numbers = |line: &Line| -> Option<Vec<f64>> {
        let cells = layout.separator.split(&line.text).into_iter().flat_map(wrapped::samples);
        cells.map(|cell| Some(number::parse(cell)?.value)).collect()
    };
    let rows: Vec<Vec<f64>> = body.map_while(numbers).filter(|row| !row.is_empty()).collect();
    let is_counted = is_all_ahead
        && count.is_some_and(|count| count > rows.len() && count == rows.iter().map(Vec::len).sum::<usize>());
    if !is_counted {
        if !request.columns.is_empty() || !wrapped::continue_one_another(&rows) {
            return Ok(None);
        }
        warnings.push(format!(
            "each column only continues the one before, so all are read as one signal, {} samples to a line; if they are separate, name a column",
            rows[0].len()
        ));
    }
    Ok(Some(Signal {
        separator: layout.separator,
        length: preamble.count.map_or(Length::Open, Length::Expected),
        rate: preamble.rate.clone(),
        ..Signal::below(layout.first_line - 1)
    }))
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
    let remedy = if wrapped::continue_one_another(&wrapped::first_rows(&numeric)) {
        Some((numeric.len(), "name no column to read them all"))
    } else {
        wrapped::continue_one_another(&wrapped::first_rows(&signals))
            .then_some((signals.len(), "write one sample on each line"))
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
