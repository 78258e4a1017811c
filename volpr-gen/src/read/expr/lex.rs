//! Splits an expression into tokens, reading typographic characters as their plain twins.

use super::{Comparison, Operator, Text};
use crate::base::error::{Result, Span};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    /// A name and the count of its primes.
    Name(String, usize),
    Operator(Operator),
    Compare(Comparison),
    Comma,
    Open,
    Close,
    Equals,
    End,
}

pub const LOGIC: &str = "there is no `and` or `or`: nest `if`, as in `if(a < x, if(x < b, 1, 0), 0)`";
pub const MATRICES: &str = "there are no vectors or matrices: write one equation for each row, as in \
                            `m11*x1'' + m12*x2'' + k11*x1 + k12*x2 = f1`";
pub const INTEGRALS: &str =
    "there are no integrals: make it an unknown, with the equation `z' = e` for the integral z of e";
const PARTIAL: &str =
    "there are no partial derivatives: give each mode or cell an unknown and an equation of its own";

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const SUBSCRIPTS: &str = "₀₁₂₃₄₅₆₇₈₉";

fn digit_in(digits: &str, c: char) -> Option<char> {
    digits.chars().position(|digit| digit == c).and_then(|n| char::from_digit(n as u32, 10))
}

fn primes(c: char) -> usize {
    match c {
        '\'' | '′' | '’' | '‘' | '´' | 'ʹ' | 'ʼ' => 1,
        '"' | '″' | '”' | '“' => 2,
        '‴' => 3,
        _ => 0,
    }
}

fn in_name(c: char) -> bool {
    (c.is_alphanumeric() || c == '_') && primes(c) == 0 && !SUPERSCRIPTS.contains(c)
}

fn starts_name(c: char) -> bool {
    in_name(c) && !c.is_numeric()
}

fn is_minus(c: char) -> bool {
    matches!(c, '-' | '−' | '–' | '‐' | '‑')
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(in_name)
}

/// Splits off the primes, and gives characters that look alike one spelling.
pub fn canonical_name(text: &str) -> (String, usize) {
    let stem = text.trim().trim_end_matches(|c| primes(c) > 0);
    let plain = |c: char| match c {
        '\u{b5}' => 'μ',
        '\u{2126}' => 'Ω',
        _ => digit_in(SUBSCRIPTS, c).unwrap_or(c),
    };
    let name = if stem == "π" { "pi".into() } else { stem.chars().map(plain).collect() };
    (name, text.trim()[stem.len()..].chars().map(primes).sum())
}

fn prefix(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

fn number_length(text: &str) -> usize {
    let digits = prefix(text, |c| c.is_ascii_digit() || c == '.');
    let Some(exponent) = text[digits..].strip_prefix(['e', 'E']) else { return digits };
    let unsigned = exponent.strip_prefix(|c| c == '+' || is_minus(c)).unwrap_or(exponent);
    match prefix(unsigned, |c| c.is_ascii_digit()) {
        0 => digits,
        length => text.len() - unsigned.len() + length,
    }
}

pub fn tokens(text: &Text) -> Result<Vec<(Token, Span)>> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(c) = text.value[at..].chars().next() {
        let rest = &text.value[at..];
        let length = match c {
            '0'..='9' | '.' => number_length(rest),
            '*' if rest.starts_with("**") => 2,
            '<' | '>' if rest[1..].starts_with('=') => 2,
            _ if SUPERSCRIPTS.contains(c) => prefix(rest, |c| SUPERSCRIPTS.contains(c)),
            _ if starts_name(c) => {
                let stem = prefix(rest, in_name);
                stem + prefix(&rest[stem..], |c| primes(c) > 0)
            }
            _ => c.len_utf8(),
        };
        let (word, span) = (&rest[..length], text.place(at, at + length));
        at += length;
        let number = |digits: String| match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Token::Number(value)),
            _ => Err(span.error(format!("`{word}` is not a finite number"))),
        };
        let token = match c {
            '0'..='9' | '.' => number(word.replace(is_minus, "-"))?,
            '+' => Token::Operator(Operator::Add),
            '^' => Token::Operator(Operator::Power),
            '*' if length == 2 => Token::Operator(Operator::Power),
            '*' | '×' | '·' | '⋅' | '∗' => Token::Operator(Operator::Multiply),
            '/' | '÷' | '∕' => Token::Operator(Operator::Divide),
            '(' => Token::Open,
            ')' => Token::Close,
            ',' => Token::Comma,
            '<' if length == 1 => Token::Compare(Comparison::Less),
            '>' if length == 1 => Token::Compare(Comparison::Greater),
            '<' | '≤' | '⩽' => Token::Compare(Comparison::AtMost),
            '>' | '≥' | '⩾' => Token::Compare(Comparison::AtLeast),
            '=' | '!' | '~' if rest[1..].starts_with('=') => {
                let error = span.error("numbers cannot be tested for equality");
                return Err(
                    error.help("an equation has one `=`, and a condition uses `<`, `<=`, `>` or `>=`")
                );
            }
            '=' => Token::Equals,
            _ if is_minus(c) => Token::Operator(Operator::Subtract),
            _ if c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}') => continue,
            _ if SUPERSCRIPTS.contains(c) => {
                tokens.push((Token::Operator(Operator::Power), span));
                number(word.chars().filter_map(|c| digit_in(SUPERSCRIPTS, c)).collect())?
            }
            _ if starts_name(c) => {
                let (name, primes) = canonical_name(word);
                Token::Name(name, primes)
            }
            _ => {
                let error = span.error(format!("unexpected character `{}`", c.escape_debug()));
                return Err(match c {
                    '&' => error.help(LOGIC),
                    '|' if rest.starts_with("||") => error.help(LOGIC),
                    '|' => error.help("write `abs(x)` for |x|"),
                    '%' => error.help("write `mod(a, b)` for a remainder, and 0.05 for 5%"),
                    '?' | ':' => error.help("write `if(a < b, then, else)` for a choice"),
                    '[' | ']' | '@' | ';' => error.help(MATRICES).also(
                        "group with round brackets, and name the lists of `interp` under [parameters]",
                    ),
                    '{' | '}' => error.help("group with round brackets"),
                    '∫' => error.help(INTEGRALS),
                    '∂' | '∇' => error.help(PARTIAL),
                    _ if primes(c) > 0 => error.help(
                        "a prime goes directly after a name: for (m*v)', add the equation `p = m*v` and write p'",
                    ),
                    _ => error,
                });
            }
        };
        tokens.push((token, span));
    }
    tokens.push((Token::End, text.place(at, at)));
    Ok(tokens)
}
