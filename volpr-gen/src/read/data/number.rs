//! Numbers as instruments and spreadsheets spell them.

use super::quoted;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub value: f64,
    /// The power of ten of the last digit written.
    pub last_place: i32,
    /// The digits from the first that is not zero.
    pub digits: i32,
    mark: Option<char>,
    /// The mark could as well separate thousands, as in 1,234.
    groupable: bool,
}

impl Number {
    /// It is written with digits alone, as a count is.
    pub fn is_whole(&self) -> bool {
        self.mark.is_none() && self.last_place == 0
    }

    /// Its comma could as well separate thousands.
    pub fn is_ambiguous(&self) -> bool {
        self.groupable && self.mark == Some(',')
    }
}

pub fn parse(cell: &str) -> Option<Number> {
    let mut text = Cow::Borrowed(cell);
    if !cell.is_ascii() || cell.contains(['D', 'd']) {
        text = text.replace(['−', '–'], "-").replace(['D', 'd'], "e").into();
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.rsplit_once(['.', ',']).unwrap_or((unsigned, ""));
    let mark = unsigned[whole.len()..].chars().next();
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let leads_groups =
        |text: &str| (1..=3).contains(&text.len()) && is_digits(text) && !text.starts_with('0');
    let grouping = if mark == Some('.') { ',' } else { '.' };
    let mut groups = whole.split([grouping, '\'', '\u{a0}', '\u{202f}']);
    let is_grouped =
        groups.next().is_some_and(leads_groups) && groups.all(|group| group.len() == 3 && is_digits(group));
    if !is_digits(fraction) || !(is_digits(whole) || is_grouped) {
        return None;
    }
    let value: f64 = if mark != Some(',') && is_digits(whole) {
        text.parse().ok()?
    } else {
        let sign = &mantissa[..mantissa.len() - unsigned.len()];
        format!("{sign}{}.{fraction}e{exponent}", whole.replace(|c: char| !c.is_ascii_digit(), ""))
            .parse()
            .ok()?
    };
    value.is_finite().then_some(Number {
        value,
        last_place: exponent.parse::<i32>().ok()?.saturating_sub(fraction.len() as i32),
        digits: unsigned.bytes().filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0').count() as i32,
        mark,
        groupable: fraction.len() == 3 && leads_groups(whole) && mantissa.len() == text.len(),
    })
}

/// Text with a decimal number in it, or with nothing but digits of any script.
pub fn looks_like_sample(text: &str) -> bool {
    let characters: Vec<char> = text.chars().collect();
    let is_decimal = |run: &[char]| run[0].is_numeric() && ".,．".contains(run[1]) && run[2].is_numeric();
    characters.windows(3).any(is_decimal) || !text.is_empty() && text.chars().all(char::is_numeric)
}

/// A cell that stands where a value is missing.
pub fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 10] = ["", "nan", "na", "n/a", "null", "none", "inf", "infinity", "∞", "?"];
    let word = cell.trim_matches(['-', '+']).to_lowercase();
    let is_spreadsheet_error =
        word == "#n/a" || word == "#nv" || word.starts_with('#') && word.ends_with(['!', '?']);
    WORDS.contains(&word.as_str()) || is_spreadsheet_error && !word.contains(' ')
}

/// Reads the cells of one column, which must agree on their decimal mark.
#[derive(Clone, Default)]
pub struct Numbers {
    mark: Option<char>,
    mark_is_certain: bool,
}

impl Numbers {
    /// The number, or what is wrong with the cell.
    pub fn read(&mut self, cell: &str) -> Result<Number, String> {
        let Some(number) = parse(cell) else {
            return Err(if cell.is_empty() {
                "is empty".into()
            } else {
                format!("holds {}, which is not a finite number", quoted(cell))
            });
        };
        if let Some(mark) = number.mark {
            if *self.mark.get_or_insert(mark) != mark {
                return Err(format!("holds {}, but the rows above use another decimal mark", quoted(cell)));
            }
            self.mark_is_certain |= !number.groupable;
        }
        Ok(number)
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.mark == Some(',') && self.mark_is_certain
    }

    /// Every point was read as a decimal mark, but could have separated thousands.
    pub fn points_are_doubtful(&self) -> bool {
        self.mark == Some('.') && !self.mark_is_certain
    }

    /// Every comma was read as a decimal mark, but could have separated thousands.
    pub fn commas_are_doubtful(&self) -> bool {
        self.mark == Some(',') && !self.mark_is_certain
    }
}
