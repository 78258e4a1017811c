//! The decoded lines of a stream, the first of which can be looked at ahead.

use super::{at_line, cannot_read};
use crate::base::error::{Error, Result};
use encoding_rs::Decoder;
use std::collections::VecDeque;
use std::io::Read;

/// Large enough to read fast, and to tell the encoding from the first.
const CHUNK_BYTES: u64 = 1 << 16;
/// The look ahead must get past any preamble, and well into the rows.
const HEAD_LINES: usize = 2000;
/// This bounds its memory when lines are long.
const HEAD_BYTES: usize = 16 << 20;
/// A count in a header is checked against lines that wait in memory. Records with one are far shorter.
const MOST_LINES_AHEAD: usize = 1 << 21;
/// A file without line ends must not fill the memory.
const LINE_BYTES: usize = 1 << 20;

pub struct Line {
    /// Counted from 1.
    pub number: usize,
    pub text: String,
}

pub struct Lines<'a> {
    stream: &'a mut dyn Read,
    decoder: Option<Decoder>,
    ready: VecDeque<Line>,
    unfinished: String,
    skip: usize,
    count: usize,
    /// The last line ended with this many carriage returns, which a line feed may yet complete.
    returns: usize,
    ended: bool,
}

impl<'a> Lines<'a> {
    /// Starts after the first `skip` lines, which may hold anything.
    pub fn new(stream: &'a mut dyn Read, skip: usize) -> Result<Self> {
        let (ready, unfinished) = Default::default();
        let mut lines =
            Self { stream, decoder: None, ready, unfinished, skip, count: 0, returns: 0, ended: false };
        let mut bytes = 0;
        while !lines.ended && lines.ready.len() < HEAD_LINES && bytes < HEAD_BYTES {
            let more = lines.decode_chunk()?;
            bytes += if lines.ready.is_empty() { 0 } else { more };
        }
        if skip > 0 && lines.ready.is_empty() {
            return Err(Error::new(format!(
                "`skip` passes over {skip} lines, and the file has {}",
                lines.count
            )));
        }
        Ok(lines)
    }

    /// Lengthens the head to so many lines, within reason, or to the whole file.
    pub fn look_ahead(&mut self, lines: usize) -> Result<()> {
        while !self.ended && self.ready.len() < lines.min(MOST_LINES_AHEAD) {
            self.decode_chunk()?;
        }
        Ok(())
    }

    /// Whether the head reaches to the end of the file.
    pub fn is_all_ahead(&self) -> bool {
        self.ended
    }

    /// Empties a line of the head, whose content has been dealt with.
    pub fn strike_out(&mut self, index: usize) {
        self.ready[index].text.clear();
    }

    /// The first lines, until one is taken.
    pub fn head(&mut self) -> &[Line] {
        self.ready.make_contiguous()
    }

    pub fn take(&mut self) -> Result<Option<Line>> {
        while self.ready.is_empty() && !self.ended {
            self.decode_chunk()?;
        }
        Ok(self.ready.pop_front())
    }

    fn decode_chunk(&mut self) -> Result<usize> {
        let mut bytes = Vec::new();
        (&mut self.stream).take(CHUNK_BYTES).read_to_end(&mut bytes).map_err(cannot_read)?;
        self.ended = (bytes.len() as u64) < CHUNK_BYTES;
        let decoder = self.decoder.get_or_insert_with(|| crate::base::text::encoding(&bytes).new_decoder());
        let mut text = String::with_capacity(3 * bytes.len() + 16);
        let _ = decoder.decode_to_string(&bytes, &mut text, self.ended);
        for character in text.chars() {
            self.push(character)?;
        }
        if self.ended && !self.unfinished.is_empty() {
            self.end_line();
        }
        Ok(bytes.len())
    }

    fn push(&mut self, character: char) -> Result<()> {
        let returns = std::mem::take(&mut self.returns);
        // Text written twice over on Windows ends its lines with \r\r\n.
        if !matches!(character, '\r' | '\n') {
            (1..returns).for_each(|_| self.end_line());
        }
        match character {
            '\r' | '\n' => {
                if returns == 0 {
                    self.end_line();
                }
                self.returns = if character == '\r' { returns + 1 } else { 0 };
            }
            // One character shows that a last line without an end is there.
            _ if self.count < self.skip => self.unfinished.replace_range(.., " "),
            '\0' => {
                let error = at_line(self.count + 1, "this is binary data, not text");
                return Err(error.help("export it as CSV or as a text table"));
            }
            '\u{feff}' | '\u{200b}' | '\u{1a}' => {}
            _ if self.unfinished.len() > LINE_BYTES => {
                let error = at_line(self.count + 1, "this line is past the limit of 1 MiB");
                return Err(error.help("a table has one sample on each line"));
            }
            _ => self.unfinished.push(character),
        }
        Ok(())
    }

    fn end_line(&mut self) {
        self.count += 1;
        if self.count > self.skip {
            self.ready.push_back(Line { number: self.count, text: self.unfinished.clone() });
        }
        self.unfinished.clear();
    }
}
