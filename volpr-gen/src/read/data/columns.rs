//! What a table's headers say, and which columns a request means.

use super::stamp::Stamp;
use super::time_column::TimeColumn;
use super::vocabulary::{is_unit_row, words};
use super::{Column, Request, number, quoted};
use crate::base::error::{Error, Result};

/// A message lists no more columns than can be read at a glance.
const MOST_LISTED: usize = 24;

#[derive(Clone, Default)]
pub struct Heading {
    pub position: usize,
    pub name: String,
    /// From a row of units.
    pub unit: String,
    /// Its cells in the other rows of headers.
    pub aliases: Vec<String>,
    pub is_numeric: bool,
    /// Its first cells.
    pub sample: Vec<String>,
}

impl Heading {
    /// Cells of `headers` beyond the `width` of the rows are settings, and no units.
    pub fn under(headers: &[Vec<String>], width: usize, column: usize) -> Self {
        let mut aliases: Vec<String> =
            headers.iter().map(|row| row.get(column).cloned().unwrap_or_default()).collect();
        let has_units = headers.len() > 1
            && headers
                .last()
                .is_some_and(|row| is_unit_row(row) || is_unit_row(&row[..width.min(row.len())]));
        let unit = if has_units { aliases.pop().unwrap_or_default() } else { String::new() };
        let name = aliases.pop().unwrap_or_default();
        aliases.push(format!("{name} ({})", unit.trim_matches(['(', ')', '[', ']'])));
        aliases.extend((!unit.is_empty()).then(|| unit.clone()));
        Self { position: column + 1, name, unit, aliases, ..Self::default() }
    }

    pub fn label(&self) -> String {
        match self.name.as_str() {
            "" => format!("column {}", self.position),
            name => format!("column {} {}", self.position, quoted(name)),
        }
    }

    /// Its first cell, if that is a number or a time in brackets.
    pub fn bracketed_cell(&self) -> Option<&str> {
        let cell = self.sample.first().filter(|_| !self.is_numeric)?;
        let bare = cell.trim_matches(['(', ')', '[', ']', '{', '}', '<', '>', ' ']);
        (bare != cell && (number::parse(bare).is_some() || Stamp::parse(bare).is_some())).then_some(cell)
    }
}

fn choices<'a>(headings: impl IntoIterator<Item = &'a Heading>) -> String {
    let labels: Vec<String> = headings.into_iter().map(Heading::label).collect();
    let more = if labels.len() > MOST_LISTED { ", ..." } else { "" };
    format!("choose by header or position: {}{more}", labels[..labels.len().min(MOST_LISTED)].join(", "))
}

/// The indices of the columns that are asked for, or of the only signal if none is named.
pub fn choose(headings: &[Heading], request: &Request, warnings: &mut Vec<String>) -> Result<Vec<usize>> {
    let wanted = request.columns;
    if wanted.is_empty() {
        return Ok(vec![only_signal(headings, request)?]);
    }
    let chosen =
        wanted.iter().map(|column| find(headings, column, warnings)).collect::<Result<Vec<usize>>>()?;
    for heading in chosen.iter().map(|&column| &headings[column]).filter(|heading| heading.is_plainly_time())
    {
        warnings.push(format!("{} is read as a signal, but looks like time", heading.label()));
    }
    Ok(chosen)
}

fn only_signal(headings: &[Heading], request: &Request) -> Result<usize> {
    let time = TimeColumn::find(headings, &[], request);
    let others = || {
        headings.iter().filter(|heading| time.as_ref().is_none_or(|time| !time.takes(heading.position - 1)))
    };
    let is_clock =
        |heading: &Heading| heading.is_plainly_time() || time.is_some() && heading.is_another_clock();
    let signals: Vec<&Heading> =
        others().filter(|heading| heading.is_numeric && !is_clock(heading)).collect();
    match signals[..] {
        [only] => Ok(only.position - 1),
        // Reading a column of text names the first cell at fault.
        [] => (others().find(|heading| !is_clock(heading)).map(|heading| heading.position - 1))
            .ok_or_else(|| Error::new("the table has no column besides time")),
        _ => Err(Error::new("several columns could be the signal, and none is named").help(choices(signals))),
    }
}

fn find(headings: &[Heading], column: &Column, warnings: &mut Vec<String>) -> Result<usize> {
    let at = |position: usize| {
        let missing = || Error::new(format!("there is no column {position}")).help(choices(headings));
        position.checked_sub(1).filter(|&index| index < headings.len()).ok_or_else(missing)
    };
    let name = match column {
        Column::Position(position) => return at(*position),
        Column::Name(name) => name.trim(),
    };
    let is_like = |label: &str| !words(name).is_empty() && words(label).concat() == words(name).concat();
    let position = name.parse::<usize>().ok();
    let tests: [&dyn Fn(&Heading) -> bool; 4] = [
        &|heading| heading.name == name,
        &|heading| position.is_none() && is_like(&heading.name),
        &|heading| position.is_none() && heading.aliases.iter().any(|alias| is_like(alias)),
        &|heading| {
            position.is_none() && heading.name.split_once(['(', '[']).is_some_and(|parts| is_like(parts.0))
        },
    ];
    let matches =
        tests.iter().map(|test| headings.iter().filter(|heading| test(heading)).collect::<Vec<_>>());
    match (matches.into_iter().find(|found| !found.is_empty()).as_deref(), position) {
        (Some([only]), _) => {
            if position.is_some_and(|position| position != only.position && at(position).is_ok()) {
                warnings.push(format!(
                    "`{name}` is both a header and a position; the header counts: {}",
                    only.label()
                ));
            }
            Ok(only.position - 1)
        }
        (Some(several), _) => Err(Error::new(format!("several columns are headed {}", quoted(name)))
            .help(choices(several.iter().copied()))),
        (None, Some(position)) => at(position),
        (None, None) => {
            Err(Error::new(format!("no column is headed {}", quoted(name))).help(choices(headings)))
        }
    }
}
