//! The header of K-NET's and KiK-net's strong-motion records: a rate, a duration, and the scale of the counts.

use super::lines::Line;
use super::rate::Rate;
use super::wrapped::{Length, Signal, samples};
use super::{at_line, number, quoted};
use crate::base::error::Result;

/// The header has 17 lines. This leaves room for a title above it.
const HEADER_LINES: usize = 24;

pub fn header(head: &[Line]) -> Option<Result<Signal>> {
    let field = |key: &str| {
        head.iter()
            .take(HEADER_LINES)
            .find_map(|line| Some((line.number, line.text.trim().strip_prefix(key)?.trim())))
    };
    let (rate, scale) = (field("Sampling Freq(Hz)")?, field("Scale Factor")?);
    let is_counts = |line: &&Line| samples(&line.text).all(|cell| number::parse(cell).is_some());
    let last_line = field("Memo").map(|memo| memo.0);
    let last_line = last_line
        .or_else(|| Some(head.iter().filter(|line| line.number > scale.0).find(is_counts)?.number - 1))?;
    // A table made from such a record may keep the header.
    let first_row = head.iter().find(|line| line.number > last_line && !line.text.trim().is_empty());
    if first_row.is_some_and(|line| line.text.contains(['.', ',', ';'])) {
        return None;
    }
    Some(signal(rate, scale, field("Duration Time(s)").and_then(|duration| positive(duration.1)), last_line))
}

fn positive(text: &str) -> Option<f64> {
    Some(number::parse(text.trim())?.value).filter(|&value| value > 0.0)
}

fn signal(
    rate: (usize, &str),
    scale: (usize, &str),
    duration: Option<f64>,
    last_line: usize,
) -> Result<Signal> {
    let fault =
        |(line, text): (usize, &str), form: &str| at_line(line, format!("{} is not {form}", quoted(text)));
    let hertz = positive(rate.1.trim_end_matches("Hz")).ok_or_else(|| fault(rate, "a rate such as 100Hz"))?;
    let parts = || {
        let (full_scale, rest) = scale.1.split_once('(')?;
        let (unit, counts) = rest.split_once(")/")?;
        Some((positive(full_scale)? / positive(counts)?, unit))
    };
    let (factor, unit) = parts().ok_or_else(|| fault(scale, "a scale such as 2000(gal)/8388608"))?;
    Ok(Signal {
        name: format!("acceleration ({unit})"),
        scale: factor,
        length: duration
            .map_or(Length::Open, |duration| Length::Expected((duration * hertz).round() as usize)),
        rate: Some(Rate::exact(hertz, "from the K-NET header")),
        ..Signal::below(last_line)
    })
}
