//! WAV files of integers or floats. Each channel is a column, and full scale is 1.
//!
//! The `hound` crate would refuse three kinds that measurements come in: 64-bit floats, which SciPy and MATLAB
//! write, RF64, and files from a recorder that stopped before it could write their length.

use super::columns::{self, Heading};
use super::rate::Rate;
use super::{Found, Outlet, Request, cannot_read, cut_short};
use crate::base::error::{Error, Result};
use std::io::{BufReader, ErrorKind, Read};

const INTEGERS: u16 = 1;
const FLOATS: u16 = 3;
/// The true code is then the start of a GUID, further on in the chunk.
const EXTENSIBLE: u16 = 0xfffe;
/// The chunk `fmt ` has no more bytes that matter.
const FORMAT_BYTES: u64 = 40;
/// What a writer leaves as the length of the samples if it cannot know it.
const OPEN_LENGTHS: [u64; 3] = [0, 0x7fff_ffff, 0xffff_ffff];

pub fn is_wav(bytes: &[u8]) -> bool {
    (bytes.starts_with(b"RIFF") || bytes.starts_with(b"RF64")) && bytes.get(8..12) == Some(b"WAVE")
}

struct Format {
    is_float: bool,
    channels: usize,
    /// Of one sample. Fewer bits than it holds are its highest, so they need no scale of their own.
    bytes: usize,
    hertz: f64,
}

fn damaged(cause: &str) -> Error {
    Error::new(format!("this WAV file is damaged: {cause}"))
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

impl Format {
    fn parse(chunk: &[u8]) -> Result<Self> {
        let field = |at: usize, bytes: usize| {
            chunk.get(at..at + bytes).map(little_endian).ok_or_else(|| damaged("its format is cut short"))
        };
        let code = if field(0, 2)? as u16 == EXTENSIBLE { field(24, 2)? } else { field(0, 2)? } as u16;
        let (channels, hertz, frame) = (field(2, 2)? as usize, field(4, 4)?, field(12, 2)? as usize);
        if code != INTEGERS && code != FLOATS {
            let error =
                Error::new(format!("this WAV file is compressed (format {code}), which volpr does not read"));
            return Err(error.help("convert it to PCM or float: ffmpeg -i FILE -c:a pcm_f32le record.wav"));
        } else if channels == 0 || hertz == 0 || frame % channels != 0 {
            return Err(damaged("its channels or its sample rate make no sense"));
        }
        match (code, frame / channels) {
            (INTEGERS, bytes @ 1..=8) | (FLOATS, bytes @ (4 | 8)) => {
                Ok(Self { is_float: code == FLOATS, channels, bytes, hertz: hertz as f64 })
            }
            (_, bytes) => Err(damaged(&format!("a sample cannot have {bytes} bytes"))),
        }
    }

    fn sample(&self, frame: &[u8], channel: usize) -> f64 {
        let bits = little_endian(&frame[channel * self.bytes..][..self.bytes]);
        match (self.is_float, self.bytes) {
            (true, 4) => f32::from_bits(bits as u32).into(),
            (true, _) => f64::from_bits(bits),
            // Only samples of one byte are unsigned.
            (false, 1) => bits as f64 / 128.0 - 1.0,
            (false, bytes) => (bits << (64 - 8 * bytes)) as i64 as f64 / -(i64::MIN as f64),
        }
    }
}

/// Fills `buffer`, and says whether the file had enough left.
fn fill(stream: &mut impl Read, buffer: &mut [u8]) -> Result<bool> {
    match stream.read_exact(buffer) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        result => result.map(|()| true).map_err(cannot_read),
    }
}

/// Reads up to the samples. Gives their format, and their length in bytes if that is known.
fn header(stream: &mut impl Read) -> Result<(Format, Option<u64>)> {
    let (mut format, mut long_length, mut opening) = (None, None, [0; 8]);
    fill(stream, &mut [0; 12])?;
    while fill(stream, &mut opening)? {
        let (name, length) = (&opening[..4], little_endian(&opening[4..]));
        if name == b"data" {
            let format = format.ok_or_else(|| damaged("its samples come before their format"))?;
            return Ok((
                format,
                long_length.or(Some(length)).filter(|length| !OPEN_LENGTHS.contains(length)),
            ));
        }
        // Chunks are padded to an even length.
        let (mut chunk, mut start) = (stream.by_ref().take(length.next_multiple_of(2)), Vec::new());
        chunk.by_ref().take(FORMAT_BYTES).read_to_end(&mut start).map_err(cannot_read)?;
        std::io::copy(&mut chunk, &mut std::io::sink()).map_err(cannot_read)?;
        match name {
            b"fmt " => format = Some(Format::parse(&start)?),
            b"ds64" => long_length = start.get(8..16).map(little_endian),
            _ => {}
        }
    }
    Err(damaged("it ends before its samples"))
}

pub fn scan(stream: &mut dyn Read, request: &Request, outlet: &mut Outlet) -> Result<Found> {
    if request.skip > 0 {
        return Err(Error::new("a WAV file has no lines to skip").help("leave `skip` out"));
    }
    let mut stream = BufReader::new(stream);
    let (format, length) = header(&mut stream)?;
    let heading = |index: usize| {
        let name = if format.channels == 2 { ["left", "right"][index] } else { "" };
        Heading { position: index + 1, name: name.into(), is_numeric: true, ..Heading::default() }
    };
    let (headings, mut warnings) = (Vec::from_iter((0..format.channels).map(heading)), Vec::new());
    let chosen = columns::choose(&headings, request, &mut warnings)?;
    let (mut frame, mut row) = (vec![0; format.channels * format.bytes], vec![0.0; chosen.len()]);
    let promised = length.map(|length| (length / frame.len() as u64) as usize);
    while promised.is_none_or(|promised| outlet.rows < promised) && fill(&mut stream, &mut frame)? {
        if !outlet.wants_next() {
            outlet.pass_over();
            continue;
        }
        for (value, &channel) in row.iter_mut().zip(&chosen) {
            *value = format.sample(&frame, channel);
            if !value.is_finite() {
                let (row, label) = (outlet.rows, headings[channel].label());
                return Err(Error::new(format!(
                    "row {row}, counted from 0: {label} holds {value}, which is not a finite number"
                )));
            }
        }
        outlet.take(&row)?;
    }
    warnings.extend(
        promised.filter(|&promised| outlet.rows < promised).map(|promised| cut_short(promised, outlet.rows)),
    );
    let columns = chosen.iter().map(|&channel| headings[channel].label()).collect();
    Ok(Found {
        columns,
        rate: Some(Rate::exact(format.hertz, "from the WAV header")),
        warnings,
        ..Found::default()
    })
}
