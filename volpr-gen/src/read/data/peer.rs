//! The header of PEER's strong-motion records (.AT2, .VT2, .DT2): a count and a step.

use super::lines::Line;
use super::rate::{self, LEAST_DOUBT, Rate};
use super::wrapped::{Length, Signal, samples};
use super::{at_line, number};
use crate::base::error::Result;

/// The count and the step are on line 4. This leaves room for a longer title.
const HEADER_LINES: usize = 12;

/// Finds `NPTS= 1000, DT= .02 SEC`, or the older `1000 .02 NPTS, DT`.
pub fn header(head: &[Line]) -> Option<Result<Signal>> {
    head.iter().take(HEADER_LINES).enumerate().find_map(|(index, line)| {
        let text = line.text.to_uppercase();
        let words = || text.split([' ', '\t', ',', '=']).map(|word| word.trim_end_matches("SEC"));
        let is_header = ["NPTS", "DT"].iter().all(|&key| words().any(|word| word == key));
        // A table made from such a record may keep the line as a comment or a title.
        let samples_follow = head.get(index + 1).is_none_or(|next| {
            samples(&next.text).all(|cell| number::parse(cell).is_some() || number::is_missing(cell))
        });
        if !is_header || !samples_follow || text.starts_with('#') {
            return None;
        }
        let numbers = words().filter_map(|word| Some(number::parse(word.trim_end_matches('M'))?.value));
        let (count, step) = match numbers.collect::<Vec<f64>>()[..] {
            [count, step, ..] if count >= 0.0 && count.fract() == 0.0 && step > 0.0 => (count as usize, step),
            _ => {
                return Some(Err(at_line(line.number, "NPTS must be a whole number, and DT a positive one")));
            }
        };
        let step = if text.contains("MSEC") { step / 1000.0 } else { step };
        let quantity = head[..index].last().and_then(|above| above.text.split_whitespace().next());
        Some(Ok(Signal {
            name: quantity.unwrap_or("").to_lowercase(),
            length: Length::Exact { count, line: line.number },
            rate: Some(Rate::exact(rate::simplest(step, LEAST_DOUBT), "from DT in the header")),
            ..Signal::below(line.number)
        }))
    })
}
