//! PEER's strong-motion records (.AT2, .VT2, .DT2): a count and a step, then several samples to a line.

use super::clock::{LEAST_DOUBT, simplest_rate};
use super::columns::{self, Heading};
use super::lines::{Line, Lines};
use super::{Found, Rate, Request, Sink, at_line, number, quoted};
use crate::base::error::Result;

/// The count and the step are on line 4. This leaves room for a longer title.
const HEADER_LINES: usize = 12;

pub struct Header {
    line: usize,
    /// The count and the step.
    numbers: Vec<f64>,
    quantity: String,
}

impl Header {
    /// Finds `NPTS= 1000, DT= .02 SEC`, or the older `1000 .02 NPTS, DT`.
    pub fn find(head: &[Line]) -> Option<Self> {
        head.iter().take(HEADER_LINES).enumerate().find_map(|(index, line)| {
            let text = line.text.to_uppercase();
            let words = || text.split([' ', '\t', ',', '=']).map(|word| word.trim_end_matches("SEC"));
            let mut numbers: Vec<f64> =
                words().filter_map(|word| Some(number::parse(word.trim_end_matches('M'))?.value)).collect();
            if let Some(step) = numbers.get_mut(1).filter(|_| text.contains("MSEC")) {
                *step /= 1000.0;
            }
            let is_header = ["NPTS", "DT"].iter().all(|&key| words().any(|word| word == key));
            // A table made from such a record may keep the line as a comment or a title.
            let samples_follow = head.get(index + 1).is_none_or(|next| {
                samples(&next.text).all(|cell| number::parse(cell).is_some() || number::is_missing(cell))
            });
            let quantity = head[..index].last().and_then(|above| above.text.split_whitespace().next());
            let quantity = quantity.unwrap_or("").to_lowercase();
            (is_header && samples_follow && !text.starts_with('#')).then_some(Self {
                line: line.number,
                numbers,
                quantity,
            })
        })
    }

    pub fn scan(self, lines: &mut Lines, request: Request, sink: Sink) -> Result<Found> {
        let (count, step) = match self.numbers[..] {
            [count, step, ..] if count >= 0.0 && count.fract() == 0.0 && step > 0.0 => (count as usize, step),
            _ => return Err(at_line(self.line, "NPTS must be a whole number, and DT a positive one")),
        };
        let headings = [Heading { position: 1, name: self.quantity, is_numeric: true, ..Heading::default() }];
        let mut warnings = Vec::new();
        let chosen = columns::choose(&headings, request.columns, &mut warnings)?;
        let mut rows = 0;
        while let Some(line) = lines.take()? {
            for cell in samples(&line.text).filter(|_| line.number > self.line) {
                let fault = || at_line(line.number, format!("{} is not a finite number", quoted(cell)));
                let value = number::parse(cell).ok_or_else(fault)?.value;
                if rows < count {
                    sink(&vec![value; chosen.len()])?;
                    rows += 1;
                } else if value != 0.0 {
                    // Zeros may fill up the last line.
                    return Err(at_line(line.number, format!("there are more samples than NPTS = {count}")));
                }
            }
        }
        if rows < count {
            return Err(at_line(
                self.line,
                format!("NPTS is {count}, but the file ends after {rows} samples"),
            ));
        }
        let rate = Rate {
            hertz: simplest_rate(step, LEAST_DOUBT),
            origin: "from DT in the header".into(),
            certain: true,
        };
        Ok(Found {
            rows,
            first_line: self.line + 1,
            columns: vec![headings[0].label()],
            rate: Some(rate),
            warnings,
        })
    }
}

/// In fields of fixed width, a minus sign may be all that separates two numbers.
fn samples(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace().flat_map(|mut word| {
        std::iter::from_fn(move || {
            let joint =
                word.as_bytes().windows(2).position(|pair| pair[0].is_ascii_digit() && pair[1] == b'-');
            let (sample, rest) = word.split_at(joint.map_or(word.len(), |joint| joint + 1));
            word = rest;
            (!sample.is_empty()).then_some(sample)
        })
    })
}
