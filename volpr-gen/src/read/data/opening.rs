//! A count of samples and a step that stand bare before the samples, as Fortran programs expect them.

use super::lines::{Line, Lines};
use super::number::{self, Number};
use super::rate::{Rate, Standing};
use super::skip_advice;
use super::split::comment;
use super::vocabulary::{is_clear_unit, seconds_in};
use super::wrapped::samples;
use crate::base::error::Result;
use std::ops::RangeInclusive;

/// A count below this could match the rows by chance.
const LEAST_COUNT: f64 = 4.0;
/// The lines that show what samples look like.
const SHOWN_LINES: usize = 200;
/// A count stands out if it is this many times any sample shown.
const OUTLIER: f64 = 2.0;
/// The look ahead allows for titles, and for a blank line after each row.
const SPARE_LINES: usize = 100;

pub struct Opening {
    pub count: usize,
    pub rate: Option<Rate>,
}

/// A way to read the first lines.
struct Reading {
    count: Number,
    /// With the length of its unit.
    step: Option<(Number, f64)>,
    /// Its lines, as indices of the head.
    lines: RangeInclusive<usize>,
    /// The count is far larger than the samples.
    stands_out: bool,
    /// Only one of the count and the samples, or of the step and the samples, has decimals.
    is_written_apart: bool,
    /// It has the shape of a row, so only its value can tell it from one.
    is_like_a_row: bool,
}

/// The numbers that a line begins with, and the unit of time behind them. Any other words are a remark.
fn numbers(line: &Line) -> Option<(Vec<Number>, f64)> {
    let parsed = |marks: &[char]| {
        let cells: Vec<&str> = line.text.split(marks).flat_map(samples).collect();
        let numbers: Vec<Number> = cells.iter().map_while(|cell| number::parse(cell)).collect();
        let remark = &cells[numbers.len()..];
        let seconds = remark.first().filter(|word| is_clear_unit(word)).and_then(|word| seconds_in(word));
        let is_remark = !remark.concat().contains(|c: char| c.is_ascii_digit());
        (!numbers.is_empty() && is_remark).then_some((numbers, seconds.unwrap_or(1.0)))
    };
    // A comma before a space is no decimal mark.
    parsed(&[';']).filter(|_| !line.text.contains(", ")).or_else(|| parsed(&[';', ',']))
}

fn readings(head: &[Line]) -> Vec<Reading> {
    let mut rows = head.iter().enumerate().filter_map(|(index, line)| Some((index, numbers(line)?)));
    let (Some((first, (top, top_unit))), Some((second, (next, next_unit)))) = (rows.next(), rows.next())
    else {
        return Vec::new();
    };
    let shown: Vec<Number> = rows.take(SHOWN_LINES).map(|(_, (numbers, _))| numbers[0]).collect();
    let are_whole = 2 * shown.iter().filter(|number| number.is_whole()).count() > shown.len();
    let ways = match (&top[..], &next[..]) {
        (&[a], &[b]) => {
            vec![(second, a, Some((b, next_unit))), (second, b, Some((a, top_unit))), (first, a, None)]
        }
        (&[a], _) => vec![(first, a, None)],
        // A first row whose time is in line with the next one's.
        (&[a, _], &[later, _]) if a.value < later.value => Vec::new(),
        (&[a, b], _) => vec![(first, a, Some((b, top_unit))), (first, b, Some((a, 1.0)))],
        _ => Vec::new(),
    };
    let readings = ways.into_iter().map(|(last, count, step)| Reading {
        count,
        step,
        lines: first..=last,
        stands_out: shown.iter().all(|number| OUTLIER * number.value.abs() < count.value),
        is_written_apart: count.is_whole() && (!are_whole || step.is_some_and(|step| !step.0.is_whole())),
        is_like_a_row: step.is_none() && next.len() == 1,
    });
    let is_possible = |Reading { count, step, stands_out, is_written_apart, .. }: &Reading| {
        count.value.fract() == 0.0
            && count.value >= LEAST_COUNT
            && step.is_none_or(|step| step.0.value > 0.0)
            && (*stands_out || *is_written_apart)
    };
    readings.filter(is_possible).collect()
}

/// Strikes out the opening lines, if the rest of the file bears their count out.
pub fn take(lines: &mut Lines, warnings: &mut Vec<String>) -> Result<Option<Opening>> {
    let mut doubt = None;
    for reading in readings(lines.head()) {
        let count = reading.count.value as usize;
        lines.look_ahead(count.saturating_mul(2).saturating_add(SPARE_LINES))?;
        let (is_all_ahead, head) = (lines.is_all_ahead(), lines.head());
        let below = head[reading.lines.end() + 1..].iter().filter(|line| comment(&line.text).is_none());
        let (rows, values) = below
            .filter_map(numbers)
            .fold((0, 0), |(rows, values), found| (rows + 1, values + found.0.len()));
        let holds = is_all_ahead && (rows == count || values == count);
        let [first, last] = [reading.lines.start(), reading.lines.end()].map(|&index| head[index].number);
        // A larger number could as well be a rate, or a count of columns.
        let step = reading.step.filter(|(step, seconds)| step.value * seconds < 1.0);
        if holds && (reading.stands_out || !reading.is_like_a_row) {
            if reading.is_like_a_row {
                warnings.push(format!(
                    "line {first}: {count} is taken as the number of samples that follow, not as one"
                ));
            }
            reading.lines.for_each(|index| lines.strike_out(index));
            let rate = step.map(|(step, seconds)| Rate::of_step(step, seconds, "the step"));
            return Ok(Some(Opening {
                count,
                rate: rate.map(|rate| Rate { standing: Standing::Assumed, ..rate }),
            }));
        } else if holds || reading.is_written_apart && reading.stands_out && step.is_some() {
            doubt.get_or_insert(format!(
                "line {first}: {count} is read as a sample, but looks like a count; if the samples start on line {}, {}",
                last + 1,
                skip_advice(last)
            ));
        }
    }
    warnings.extend(doubt);
    Ok(None)
}
