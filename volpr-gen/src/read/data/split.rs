//! Finds what separates a table's cells, and splits lines by it.

use super::number;
use super::stamp::Stamp;
use super::vocabulary::names_time;

/// A mark that most lines hold is the separator, unless it yields under this many thirds of the digits that
/// spaces do.
const LEAST_THIRDS: usize = 2;

/// A character. A space stands for any run of white space.
#[derive(Clone, Copy, PartialEq)]
pub struct Separator(pub char);

pub const SPACES: Separator = Separator(' ');
pub const COMMA: Separator = Separator(',');

pub fn is_value(cell: &str) -> bool {
    number::parse(cell).is_some() || Stamp::parse(cell).is_some()
}

/// The text of a comment line.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let text = ["#", "%", "//", "```"].iter().find_map(|mark| line.strip_prefix(mark))?;
    let first_cell = line.split([',', ';', '\t', ' ']).next().unwrap_or(line);
    (!number::is_missing(first_cell)).then(|| text.trim_start_matches(['#', '%']))
}

/// A line that only draws: a rule, or a row of dashes. One or two alone stand for a missing value.
pub fn is_rule(line: &str) -> bool {
    let is_stroke = |c: char| "-=_*~–—─═".contains(c);
    line.chars().all(|c| is_stroke(c) || c.is_whitespace() || ",;|+:\"[]()".contains(c))
        && line.contains(is_stroke)
        && !["-", "--"].contains(&line.trim())
}

impl Separator {
    /// The one that puts the most digits of `body` into cells that are values. `above` is the text
    /// above the data.
    pub fn detect(body: &[&str], above: Option<&str>) -> Self {
        let digits = |separator: Self| -> usize {
            let values = body.iter().flat_map(|line| separator.split(line)).filter(|cell| is_value(cell));
            values.map(|cell| cell.bytes().filter(u8::is_ascii_digit).count()).sum()
        };
        let is_used =
            |separator: &Self| 2 * body.iter().filter(|line| line.contains(separator.0)).count() > body.len();
        let used = [',', '|', ';', '\t'].map(Self).into_iter().filter(is_used);
        match used.max_by_key(|&separator| digits(separator)) {
            Some(COMMA) if digits(SPACES) > digits(COMMA) || is_one_column_with_commas(body, above) => SPACES,
            Some(best) if 3 * digits(best) >= LEAST_THIRDS * digits(SPACES) => best,
            _ => SPACES,
        }
    }

    /// The trimmed cells, without their quotes and without empty ones at the end.
    pub fn split(self, line: &str) -> Vec<&str> {
        let is_separator = |c: char| if self == SPACES { c.is_whitespace() } else { c == self.0 };
        let mut cells = Vec::new();
        let mut rest = line;
        if self != SPACES
            && let Some((stamp, row)) = serial_monitor_stamp(line)
        {
            cells.push(stamp);
            rest = row;
        }
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() && (self == SPACES || c != self.0));
            let quoted = rest.strip_prefix('"').and_then(closing_quote).map_or(0, |end| end + 2);
            let end = rest[quoted..].find(is_separator).map_or(rest.len(), |end| quoted + end);
            let cell = rest[..end].trim_end();
            let bare = |quote: char| cell.strip_prefix(quote)?.strip_suffix(quote);
            cells.push(bare('"').or(bare('\'')).map_or(cell, str::trim));
            let mut after = rest[end..].chars();
            if after.next().is_none() {
                break;
            }
            rest = after.as_str();
        }
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        cells
    }

    /// The cells of a line of headers. Where spaces separate, a header may hold some too.
    pub fn split_headers(self, line: &str, width: usize) -> Vec<String> {
        let words: Vec<String> = self.split(line).iter().map(|cell| cell.replace("\"\"", "\"")).collect();
        if self != SPACES {
            // A header that was typed by hand may have another separator than the rows.
            let others =
                [',', ';', '\t'].map(|mark| Self(mark).split(line).into_iter().map(String::from).collect());
            let mut ways = others.into_iter().chain([SPACES.split_headers(line, width)]);
            let fits =
                |cells: &Vec<String>| cells.len() == width && cells.iter().any(|cell| names_time(cell));
            return ways.find(|cells| words.len() == 1 && fits(cells)).unwrap_or(words);
        }
        let mut with_units: Vec<String> = Vec::new();
        for word in &words {
            match with_units.last_mut() {
                Some(name) if word.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                    *name += &format!(" {word}")
                }
                _ => with_units.push(word.clone()),
            }
        }
        let apart = |gap: &str| -> Vec<String> {
            line.split(gap).map(str::trim).filter(|cell| !cell.is_empty()).map(String::from).collect()
        };
        let after_units = line.split_inclusive([')', ']']).map(|cell| cell.trim().to_string());
        let timed_ways = [apart(";"), after_units.filter(|cell| !cell.is_empty()).collect()];
        let are_names = |cells: &Vec<String>| cells.iter().all(|cell| cell.starts_with(char::is_alphabetic));
        let timed_ways = timed_ways
            .into_iter()
            .filter(|cells| are_names(cells) && cells.iter().any(|cell| names_time(cell)));
        let ways = [with_units.clone(), words, apart("\t"), apart("  "), apart(",")];
        ways.into_iter().chain(timed_ways).find(|cells| cells.len() == width).unwrap_or(with_units)
    }
}

/// The Arduino IDE puts `14:02:01.033 -> ` before each line that it receives.
fn serial_monitor_stamp(line: &str) -> Option<(&str, &str)> {
    let (stamp, rest) = line.split_at_checked("14:02:01.033".len())?;
    Some((stamp, rest.strip_prefix(" -> ")?)).filter(|_| Stamp::parse(stamp).is_some())
}

/// Where a quoted cell ends. Two quotes in a row stand for one.
fn closing_quote(text: &str) -> Option<usize> {
    let mut end = text.find('"')?;
    while text[end + 1..].starts_with('"') {
        end += 2 + text[end + 2..].find('"')?;
    }
    Some(end)
}

/// Whether lines such as `12,05` are one number each, and not two whole ones.
fn is_one_column_with_commas(body: &[&str], above: Option<&str>) -> bool {
    let is_padded = |line: &&str| {
        let decimals = line.trim().split_once(',').map_or("", |parts| parts.1);
        line.trim().starts_with("-0,")
            || decimals.contains(char::is_alphabetic)
            || decimals.len() > 1 && decimals.starts_with('0')
    };
    body.iter().all(|line| number::parse(line.trim()).is_some() && !line.contains('.'))
        && above.map_or(body.iter().any(is_padded), |header| !header.contains(','))
}
