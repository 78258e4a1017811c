//! Reads `[excitation]`.

use super::scope::{Scope, defined_name};
use super::{Drive, Input, Live};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::exact;
use crate::maths::prony;
use crate::read::data::{self, Column};
use crate::read::document::{Table, Value};
use crate::read::expr::{Item, Node, Text, canonical_name, parse};
use crate::read::record::{self, Between, Record};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// No line of a data file is long enough to hold more.
const MOST_COLUMNS: usize = 1 << 20;
/// No preamble is longer.
const MOST_SKIPPED: usize = 1_000_000_000;
/// The cube of a sample must not overflow.
const LARGEST_SAMPLE: f64 = 1e100;
/// A Prony sum that leaves this share of the record gets a warning, as an error of that size would.
const NOTABLE_RESIDUAL: f64 = 0.01;

#[derive(Default)]
pub struct Inputs {
    pub list: Vec<Input>,
    /// A line that states each.
    pub lines: Vec<String>,
    /// The records that were read, and what was found in each.
    pub files: Vec<PathBuf>,
    pub notes: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

pub fn read(root: &Table, scope: &mut Scope, folder: &Path) -> Result<Inputs> {
    let mut inputs = Inputs::default();
    for entry in root.named("excitation")? {
        let name = defined_name(entry)?;
        let (drive, line) = if entry.is_table() && entry.table()?.get("live").is_some() {
            live(entry, scope)?
        } else if entry.is_table() {
            inputs.record(entry, scope, folder)?
        } else {
            let text = entry.expression()?;
            check_stands_alone(&text, root)?;
            (Drive::Expression(scope.expression(&text)?), text.value)
        };
        inputs.lines.push(format!("{name} = {line}"));
        inputs.list.push(Input { name, drive, span: entry.key_span });
    }
    for (index, input) in inputs.list.iter().enumerate() {
        scope.define_node(&input.name, 0, Node::Input(index), "an input", input.span)?;
    }
    Ok(inputs)
}

fn check_stands_alone(formula: &Text, root: &Table) -> Result<()> {
    let inputs = root.named("excitation")?;
    for (item, span) in parse(formula)? {
        if let Item::Name(name, _) = item
            && inputs.iter().any(|input| canonical_name(input.key).0 == name)
        {
            let error = span.error(format!("`{name}` is an input, and one input cannot use another"));
            return Err(error.help("move this formula among the equations, as a defined name: `name = ...`"));
        }
    }
    Ok(())
}

fn live(entry: Value, scope: &mut Scope) -> Result<(Drive, String)> {
    let table = entry.table_of(&["live", "peak", "band", "between"])?;
    let live = table.require("live")?;
    if !live.boolean()? {
        return Err(live.must_be("true").help("give an input that is not live as an expression or a record"));
    }
    let range = table.read("peak", |value| match value.each(|end| scope.number(end))?[..] {
        [peak] if peak > 0.0 => Ok([-peak, peak]),
        [low, high] if low < high => Ok([low, high]),
        _ => Err(value.must_be("a positive number, or the least and the greatest value, as in [0, 5]")),
    })?;
    let (band, between) = (table.read("band", |value| scope.positive(value))?, between(&table)?);
    Ok((
        Drive::Live(Live { range, band, between, test: None }),
        format!("live samples{}", unless_lines(between)),
    ))
}

fn between(table: &Table) -> Result<Between> {
    Ok(table.read("between", |value| value.choice(&Between::NAMED))?.unwrap_or_default())
}

fn unless_lines(between: Between) -> String {
    if between == Between::Lines {
        String::new()
    } else {
        format!(", {} between samples", between.describe())
    }
}

impl Inputs {
    fn record(&mut self, entry: Value, scope: &mut Scope, folder: &Path) -> Result<(Drive, String)> {
        let table = entry.table_of(&[
            "record",
            "column",
            "scale",
            "sample_rate",
            "skip",
            "rank",
            "between",
            "live",
        ])?;
        let file = table.require("record")?.text()?;
        let column = table.read("column", |value| match value.text() {
            Ok(header) => Ok(Column::Name(header.value)),
            Err(_) => value
                .whole(1, MOST_COLUMNS)
                .map(Column::Position)
                .map_err(|_| value.must_be("a header in quotes, or a position from 1")),
        })?;
        let scale = table
            .read("scale", |value| {
                scope.number(value).map_err(|error| {
                    error.also(
                        "for a scale that stays open until run time, multiply the input in the equation",
                    )
                })
            })?
            .unwrap_or(1.0);
        let rate = table.read("sample_rate", |value| scope.positive(value))?;
        let rank = table.read("rank", |value| Ok((value.whole(1, prony::MOST_RANK)?, value.span())))?;
        if let (Some((_, span)), Some(_)) = (rank, table.get("between")) {
            let error = span.error("`rank` and `between` both say what the record does between its samples");
            return Err(error.help("leave one of them out"));
        }
        let between = between(&table)?;

        let path = super::resolve(folder, &file.value);
        let skip = table.read("skip", |value| value.whole(0, MOST_SKIPPED))?.unwrap_or(0);
        let request = data::Request { columns: column.as_slice(), rate, skip, rows: None };
        // A Prony sum and a smooth curve need an even grid.
        let read = match rank.is_some() || between == Between::Smooth {
            true => data::read_even(&path, &request).map(|(columns, scan)| data::Table {
                columns,
                times: None,
                scan,
            }),
            false => data::read(&path, &request),
        };
        let data::Table { mut columns, times, scan } = read.map_err(|error| error.at(file.span))?;
        let (mut samples, data::Scan { rate, description, warnings }) = (columns.remove(0), scan);
        samples.iter_mut().for_each(|sample| *sample *= scale);
        if samples.len() > limits::PIECES {
            return Err(limits::exceeded("samples in a record", limits::PIECES).at(file.span));
        }
        if samples.iter().any(|sample| sample.abs() > LARGEST_SAMPLE) {
            return Err(file
                .span
                .error(format!("the scaled record holds a value above {LARGEST_SAMPLE:e}"))
                .help("choose other units"));
        }
        self.files.push(path);
        self.notes.push(("record", description));
        self.warnings.extend(warnings);
        let mut line = format!("{} times the record {}{}", exact(scale), file.value, unless_lines(between));
        let mut given = None;
        if let Some((rank, span)) = rank {
            let fit = record::tones(&samples, rate, rank).map_err(|error| error.at(span))?;
            let gap = (1..samples.len())
                .map(|k| fit.at((k as f64 - 0.5) / rate) - samples[k - 1].midpoint(samples[k]));
            let peak = prony::peak(&samples).max(f64::MIN_POSITIVE);
            let gap = gap.fold(fit.residual_peak, |worst, gap| worst.max(gap.abs() / peak));
            line += &format!(", as its Prony sum of rank {rank}");
            self.notes.push((
                "prony",
                format!(
                    "the sum of rank {} is up to {gap:.1e} of the record's peak from its straight lines",
                    fit.rank
                ),
            ));
            if fit.residual_rms > NOTABLE_RESIDUAL {
                self.warnings.push(format!(
                    "rank {rank} leaves {:.0}% of the RMS of {} unexplained, and the stated error does not count that: leave `rank` out to follow the record itself",
                    100.0 * fit.residual_rms,
                    file.value.escape_debug()
                ));
            }
            given = Some(Arc::new(fit));
        }
        Ok((Drive::Record(Arc::new(Record { samples, rate, times, between, scale, given })), line))
    }
}
