//! A count of samples and a step that stand bare before the samples, as Fortran programs expect them.

use super::lines::{Line, Lines};
use super::number::{self, Number};
use super::rate::{Rate, Standing};
use super::skip_advice;
use super::split::comment;
use super::wrapped::samples;
use crate::base::error::Result;

/// A count below this could match the rows by chance.
const LEAST_COUNT: f64 = 4.0;
/// The count is checked against the lines, which wait in memory meanwhile. Such records are far shorter.
const MOST_LINES: usize = 1 << 21;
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

/// The numbers of a line that holds nothing else.
fn numbers(line: &Line) -> Option<Vec<Number>> {
    let parsed = |marks: &[char]| -> Option<Vec<Number>> {
        line.text.split(marks).flat_map(samples).map(number::parse).collect()
    };
    // A comma before a space is no decimal mark.
    let whole = parsed(&[';']).filter(|_| !line.text.contains(", "));
    whole.or_else(|| parsed(&[';', ','])).filter(|numbers| !numbers.is_empty())
}

/// Strikes out the opening lines, if the rest of the file bears their count out.
pub fn take(lines: &mut Lines, warnings: &mut Vec<String>) -> Result<Option<Opening>> {
    let head = lines.head();
    let mut rows =
        head.iter().enumerate().filter_map(|(index, line)| Some((index, numbers(line)?))).take(SHOWN_LINES);
    let (Some((first, top)), Some((second, next))) = (rows.next(), rows.next()) else { return Ok(None) };
    let shown: Vec<Number> = rows.map(|(_, numbers)| numbers[0]).collect();
    let layouts = match (&top[..], &next[..]) {
        (&[a], &[b]) => vec![(second, a, Some(b)), (second, b, Some(a)), (first, a, None)],
        (&[a], _) => vec![(first, a, None)],
        (&[a, b], _) => vec![(first, a, Some(b)), (first, b, Some(a))],
        _ => Vec::new(),
    };
    let are_whole = 2 * shown.iter().filter(|number| number.is_whole()).count() > shown.len();
    let (top_line, mut doubt) = (head[first].number, None);
    for (last, count, step) in layouts {
        let is_written_apart = !are_whole || step.is_some_and(|step| !step.is_whole());
        let stands_out = shown.iter().all(|number| OUTLIER * number.value.abs() < count.value);
        // In a table, the second cell is a sample unless the first is out of line too.
        let is_in_line = top.len() == next.len() && top.len() == 2 && top[0].value < next[0].value;
        if !count.is_whole()
            || count.value < LEAST_COUNT
            || step.is_some_and(|step| step.value <= 0.0)
            || !(is_written_apart || stands_out)
            || is_in_line
        {
            continue;
        }
        let count = count.value as usize;
        lines.look_ahead(count.saturating_mul(2).saturating_add(SPARE_LINES).min(MOST_LINES))?;
        let is_all_ahead = lines.is_all_ahead();
        let below =
            lines.head()[last + 1..].iter().filter(|line| comment(&line.text).is_none()).filter_map(numbers);
        let (rows, values) = below.fold((0, 0), |(rows, values), numbers| (rows + 1, values + numbers.len()));
        let last_line = lines.head()[last].number;
        if is_all_ahead && (rows == count || values == count) {
            (first..=last).for_each(|index| lines.strike_out(index));
            // A larger number could as well be a rate, or a count of columns.
            let step = step.filter(|step| step.value < 1.0);
            let rate =
                step.map(|step| Rate { standing: Standing::Assumed, ..Rate::of_step(step, 1.0, "the step") });
            return Ok(Some(Opening { count, rate }));
        } else if is_written_apart && stands_out && step.is_some_and(|step| step.value < 1.0) {
            doubt.get_or_insert(format!(
                "line {top_line}: {count} is read as a sample, but looks like a count, with a step beside it; if the samples start on line {}, {}",
                last_line + 1,
                skip_advice(last_line)
            ));
        }
    }
    warnings.extend(doubt);
    Ok(None)
}
