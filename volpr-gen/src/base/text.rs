//! Reads text files in the encodings that editors and instruments save.

use crate::base::error::{Error, Result, Source};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

/// The encoding of a file that begins with `head`. Without a mark, what is not Unicode is taken
/// for Windows-1252: every character that carries meaning here is the same in all code pages.
pub fn encoding(head: &[u8]) -> &'static Encoding {
    if let Some((marked, _)) = Encoding::for_bom(head) {
        return marked;
    }
    let zeros = |offset: usize| head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros(1) * 4 > head.len() {
        UTF_16LE
    } else if zeros(0) * 4 > head.len() {
        UTF_16BE
    } else if std::str::from_utf8(head).is_err_and(|error| error.error_len().is_some()) {
        WINDOWS_1252
    } else {
        UTF_8
    }
}

pub fn unreadable(path: &Path, error: &std::io::Error) -> Error {
    Error::new(format!("cannot read {}: {error}", path.display()))
}

/// A whole file of at most `limit` bytes, with `\n` for every line ending.
pub fn read(path: &Path, limit: u64) -> Result<Arc<Source>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(path, &error))?;
    if bytes.len() as u64 > limit {
        return Err(Error::new(format!(
            "{} is past the limit on file size, {} MiB",
            path.display(),
            limit >> 20
        )));
    }
    let text = encoding(&bytes).decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n");
    Ok(Arc::new(Source {
        name: path.display().to_string(),
        text,
        is_guessed: encoding(&bytes) == WINDOWS_1252,
    }))
}

/// The nearest number with this many significant digits.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number to four digits, for people to read.
pub fn short(value: f64) -> String {
    exact(rounded(value, 4))
}

/// As in "1 stage" and "2 stages".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A fraction as a percentage, to two digits.
pub fn percent(fraction: f64) -> String {
    exact(rounded(100.0 * fraction, 2)) + "%"
}

/// The shortest text that reads back as `value`.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}
