//! What the lines above a table say of its step, its length and its unit of time.
//!
//! Instruments agree on no layout for that, so a line is cut into words, numbers and marks, and the words
//! before each number are looked up. What is ambiguous counts as not said.

use super::lines::Line;
use super::number::{self, Number};
use super::quoted;
use super::rate::{GIVE_RATE, Rate, Standing};
use super::split::{COMMA, Separator, comment};
use super::vocabulary::{is_among, is_clear_unit, is_qualifier, is_time_word, seconds_in, words};

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Step,
    Rate,
    Count,
}

/// How plainly a key names its quantity.
#[derive(Clone, Copy, PartialEq)]
enum Clarity {
    /// After any words, as in `accelerometer sample rate`.
    Anywhere,
    /// Only on its own: `Y increment` is something else.
    Alone,
    /// Only on its own, and with a unit.
    WithUnit,
}

/// In lower case and without spaces. A key stands before any that is its beginning.
const KEYS: [(Quantity, Clarity, &str); 7] = [
    (
        Quantity::Step,
        Clarity::Anywhere,
        "samplinginterval sampleinterval samplingperiod sampleperiod samplingstep timeinterval timeincrement \
         timestep xincrement xincr xinc tinc deltatime deltat deltax hresolution abtastintervall dt δt",
    ),
    (
        Quantity::Rate,
        Clarity::Anywhere,
        "samplingfrequency samplefrequency samplingfreq samplefreq samplingrate samplerate samplespersecond \
         sampledat scanrate abtastrate abtastfrequenz",
    ),
    (Quantity::Count, Clarity::Alone, "ndata npts numberofsamples numberofpoints numberofdata"),
    (Quantity::Step, Clarity::Alone, "increment"),
    (Quantity::Rate, Clarity::Alone, "fs"),
    (Quantity::Step, Clarity::WithUnit, "interval delta step ts samplingtime sampletime"),
    (Quantity::Rate, Clarity::WithUnit, "rate datarate odr"),
];
/// No key has more words, with its unit.
const MOST_KEY_WORDS: usize = 5;
/// Spellings of a rate's unit that hold a slash, and one without.
const PER_SECOND: [(&str, &str); 7] = [
    ("amples/second", "ps"),
    ("amples/sec", "ps"),
    ("amples/s", "ps"),
    ("Sa/s", "Hz"),
    ("S/s", "Hz"),
    ("(1/s)", "(Hz)"),
    ("[1/s]", "[Hz]"),
];
const PREFIXES: [(&str, f64); 6] = [("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9), ("m", 1e-3)];

pub enum StatedUnit {
    Seconds(f64),
    /// The line that gives one.
    NotUnderstood(String),
}

#[derive(Default)]
pub struct Preamble {
    pub rate: Option<Rate>,
    pub count: Option<usize>,
    pub time_unit: Option<StatedUnit>,
}

#[derive(Clone, Copy)]
enum Token<'a> {
    Word(&'a str),
    /// None for a date, a fraction, or digits that could be read in two ways.
    Number(Option<Number>),
    /// Any other character but a space.
    Mark(char),
}

impl Preamble {
    pub fn read(above: &[Line], separator: Separator) -> Self {
        let texts: Vec<String> = above.iter().map(|line| plain(&line.text)).collect();
        // A setting may also stand under its name, as Rigol's `Increment` does.
        let stacked = texts.windows(2).flat_map(|pair| {
            let cells = separator.split(&pair[0]).into_iter().zip(separator.split(&pair[1]));
            cells
                .filter(|(name, _)| !name.contains(|c: char| c.is_ascii_digit()))
                .map(|(name, value)| format!("{name}: {value}"))
        });
        let (mut preamble, mut rates) = (Self::default(), Vec::new());
        for text in texts.iter().cloned().chain(stacked) {
            let tokens = tokens(&text, separator);
            for (quantity, number, unit, key) in (0..tokens.len()).filter_map(|index| setting(&tokens, index))
            {
                match quantity {
                    Quantity::Count => preamble.count = number.is_whole().then_some(number.value as usize),
                    _ => rates.push((quantity, rate(quantity, number, unit, &quoted(&key)))),
                }
            }
        }
        // An oscilloscope's rate is that of its converter, and its step is that of the rows that it saves.
        rates.sort_by_key(|(quantity, _)| *quantity != Quantity::Step);
        preamble.rate = rates.first().map(|(_, first)| {
            let other = rates.iter().find(|(_, other)| !other.agrees_with(first.hertz));
            let caveat = other.map(|(_, other)| {
                format!(
                    "the sample rate is taken {}, but another follows {}; if that one holds, {GIVE_RATE}",
                    first.origin, other.origin
                )
            });
            Rate { standing: Standing::Assumed, caveat: caveat.or(first.caveat.clone()), ..first.clone() }
        });
        preamble.time_unit = texts.iter().rev().find_map(|text| time_unit(text, &tokens(text, separator)));
        preamble
    }
}

fn plain(line: &str) -> String {
    PER_SECOND.iter().fold(comment(line).unwrap_or(line).into(), |text, (from, to)| text.replace(from, to))
}

fn rate(quantity: Quantity, number: Number, unit: Option<f64>, key: &str) -> Rate {
    if quantity == Quantity::Rate {
        return Rate::exact(number.value * unit.unwrap_or(1.0), format!("from {key} in the header"));
    }
    let mut rate = Rate::of_step(number, unit.unwrap_or(1.0), key);
    if unit.is_none() && number.value >= 1.0 {
        rate.caveat = Some(format!(
            "{key} has no unit, and is taken as seconds; if that gives the wrong sample rate, {GIVE_RATE}"
        ));
    }
    rate
}

fn tokens(text: &str, separator: Separator) -> Vec<Token<'_>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start_matches(' '));
    while let Some(first) = rest.chars().next() {
        let commas_separate =
            separator == COMMA && !rest.starts_with("0,") || matches!(tokens.last(), Some(Token::Mark(',')));
        let length = if first.is_alphabetic() {
            let length = rest.find(|c: char| !c.is_alphanumeric()).unwrap_or(rest.len());
            tokens.push(Token::Word(&rest[..length]));
            length
        } else if rest.trim_start_matches(['+', '-', '.']).starts_with(|c: char| c.is_ascii_digit()) {
            let length = number_length(rest.as_bytes(), commas_separate);
            tokens
                .push(Token::Number(number::parse(&rest[..length]).filter(|number| !number.is_ambiguous())));
            length
        } else {
            tokens.push(Token::Mark(first));
            first.len_utf8()
        };
        rest = rest[length..].trim_start_matches(' ');
    }
    tokens
}

/// Takes in all that could belong to a number, so that a date or `44 100` is not read in part.
fn number_length(text: &[u8], commas_separate: bool) -> usize {
    let digits_at = |index: usize| text.iter().skip(index).take_while(|byte| byte.is_ascii_digit()).count();
    let goes_on = |&index: &usize| {
        let is_group = index <= "000".len() && digits_at(index + 1) == "000".len();
        match text[index] {
            b'0'..=b'9' | b'.' => true,
            b'e' | b'E' => digits_at(index + 1) > 0 || matches!(text.get(index + 1), Some(b'+' | b'-')),
            b'+' | b'-' | b':' | b'/' | b'*' | b'^' | b'x' => digits_at(index + 1) > 0,
            b',' => is_group || !commas_separate && digits_at(index + 1) > 0,
            b' ' => is_group,
            _ => false,
        }
    };
    1 + (1..text.len()).take_while(goes_on).count()
}

/// What a unit measures, in seconds or in hertz.
fn unit(word: &str) -> Option<(Quantity, f64)> {
    let hertz = PREFIXES.iter().find(|(prefix, _)| {
        word.strip_prefix(prefix)
            .is_some_and(|rest| ["hz", "sps"].iter().any(|unit| rest.eq_ignore_ascii_case(unit)))
    });
    hertz
        .map(|prefix| (Quantity::Rate, prefix.1))
        .or(seconds_in(word).map(|seconds| (Quantity::Step, seconds)))
}

/// The quantity that the number at `index` gives, with the size of its unit and its key.
fn setting(tokens: &[Token], index: usize) -> Option<(Quantity, Number, Option<f64>, String)> {
    let Token::Number(Some(number)) = tokens[index] else { return None };
    if number.value <= 0.0 {
        return None;
    }
    let unit_after = match tokens[index + 1..] {
        [Token::Word(word), ..] if word.eq_ignore_ascii_case("sps") => {
            return Some((Quantity::Rate, number, Some(1.0), word.into()));
        }
        [Token::Word(word), Token::Mark('=' | ':'), ..] if unit(word).is_none() => None,
        // A word that is no known unit may be an unknown one.
        [Token::Word(word), ..] | [Token::Mark('(' | '['), Token::Word(word), ..] => Some(unit(word)?),
        [Token::Mark(',' | ';' | '\t'), Token::Word(word), ..] => unit(word),
        _ => None,
    };
    // The words back to the start of the cell, or to the last number.
    let before = tokens[..index].iter().rev().skip_while(|token| matches!(token, Token::Mark(_)));
    let phrase =
        before.take_while(|token| !matches!(token, Token::Number(_) | Token::Mark(',' | ';' | '|' | '\t')));
    let mut phrase: Vec<&str> =
        phrase.filter_map(|token| if let Token::Word(word) = token { Some(*word) } else { None }).collect();
    phrase.reverse();
    (phrase.len().saturating_sub(MOST_KEY_WORDS)..phrase.len()).find_map(|start| {
        let joined = phrase[start..].concat();
        let keys = KEYS
            .iter()
            .flat_map(|&(quantity, clarity, keys)| keys.split(' ').map(move |key| (quantity, clarity, key)));
        keys.into_iter().find_map(|(quantity, clarity, key)| {
            let (name, rest) =
                joined.split_at_checked(key.len()).filter(|parts| parts.0.to_lowercase() == key)?;
            let unit_before = match rest {
                "" | "of" | "is" => None,
                // Of a short key, the rest of the word is no unit: DTS is not dt in seconds.
                _ if name.len() < phrase[start].len() && !rest.starts_with(char::is_uppercase)
                    || key.len() == 2 && phrase[start].len() > 2 =>
                {
                    return None;
                }
                _ => Some(unit(rest).or_else(|| unit(rest.strip_prefix("in").or(rest.strip_prefix("IN"))?))?),
            };
            let unit = unit_after.or(unit_before).filter(|_| quantity != Quantity::Count);
            let is_clear =
                clarity == Clarity::Anywhere || start == 0 && (clarity == Clarity::Alone || unit.is_some());
            // The unit decides, since loggers also write `sample rate: 10 ms`.
            is_clear.then(|| {
                (
                    unit.map_or(quantity, |unit| unit.0),
                    number,
                    unit.map(|unit| unit.1),
                    phrase[start..].join(" "),
                )
            })
        })
    })
}

/// The unit in `time [ms]`, `t/ms`, `time_ms`, `time in ms` or `X unit: ms`.
fn time_unit(text: &str, tokens: &[Token]) -> Option<StatedUnit> {
    (0..tokens.len()).find_map(|index| {
        let Token::Word(word) = tokens[index] else { return None };
        let (parts, mut rest) = (words(word), &tokens[index + 1..]);
        let is_unit_word = |word: &str| is_among("unit units", &word.to_lowercase());
        let mut is_announced = parts.len() == 2 && is_unit_word(&parts[1]);
        let is_time = is_time_word(parts.first()?) && word != "T" && parts[0] != "date";
        let mut is_enclosed = false;
        let glued = parts.get(1).filter(|part| is_time && is_clear_unit(part));
        let found = loop {
            match (glued, rest) {
                (Some(unit), _) => break unit.as_str(),
                (_, [Token::Word(word), ..]) if is_unit_word(word) || is_time && *word == "in" => {
                    is_announced = true
                }
                (_, [Token::Word(word), ..]) if is_qualifier(word) || is_among("is are column", word) => {}
                (_, [Token::Mark('(' | '[' | '/'), ..]) => is_enclosed = true,
                (_, [Token::Mark('_' | ':' | '=' | '"'), ..]) => {}
                (_, [Token::Mark(',' | ';' | '\t'), ..]) if is_announced => {}
                (_, [Token::Mark(','), Token::Word(word), ..]) if is_clear_unit(word) => {}
                (_, [Token::Word(word), after @ ..]) => {
                    rest = after;
                    break *word;
                }
                _ if is_time && is_enclosed && matches!(rest, [Token::Number(_), ..]) => break "",
                _ => return None,
            }
            rest = &rest[1..];
        };
        let is_subject = is_time
            // Not `horizontal units`: an oscilloscope may mean those of its screen.
            || parts[0] == "x" && (is_announced || is_enclosed) && seconds_in(found).is_some()
            || index == 0 && is_unit_word(word) && is_clear_unit(found);
        // `Rise time (ms): 5` is a setting.
        let mut values = rest.iter().filter(|token| !matches!(token, Token::Mark(_)));
        let is_setting = matches!((values.next(), values.next()), (Some(Token::Number(_)), None));
        match seconds_in(found) {
            _ if !is_subject || is_setting => None,
            Some(seconds) if is_announced || is_enclosed || is_clear_unit(found) => {
                Some(StatedUnit::Seconds(seconds))
            }
            None if is_announced || is_enclosed => Some(StatedUnit::NotUnderstood(text.trim().into())),
            _ => None,
        }
    })
}
