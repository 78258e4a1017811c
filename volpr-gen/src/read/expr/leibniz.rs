//! Reads `dy/dt`, `d^2y/dt^2` and `d2y/dt2` as names with primes.

use super::Operator::{Divide, Power};
use super::lex::{Token, is_name};
use crate::base::error::{Result, Span};
use crate::base::limits;

/// Where the model defines `dy` or `dt`, they keep their meaning.
pub fn with_primes(
    tokens: &[(Token, Span)],
    is_defined: &dyn Fn(&str) -> bool,
) -> Result<Vec<(Token, Span)>> {
    let (plain, mut read, mut at) = (Vec::from_iter(tokens.iter().map(|token| &token.0)), Vec::new(), 0);
    while at < tokens.len() {
        let (token, length) = match derivative(&plain[at..], is_defined) {
            Some((name, order, length)) => {
                let Some(order) = order else {
                    let error = tokens[at].1.to(tokens[at + length - 1].1).error("this is no derivative");
                    return Err(error.help(format!(
                        "write `d{name}/dt`, `d^2{name}/dt^2`, or `(d{name}/dt)^2` for a square"
                    )));
                };
                (Token::Name(name.into(), order), length)
            }
            None if is_of_an_expression(&plain[at..], is_defined) => {
                let error = tokens[at].1.error("only a name can be differentiated");
                return Err(error.help("for d(m*v)/dt, add the equation `p = m*v` and write `dp/dt`"));
            }
            None => (plain[at].clone(), 1),
        };
        read.push((token, tokens[at].1.to(tokens[at + length - 1].1)));
        at += length;
    }
    Ok(read)
}

/// The name, the order if both parts agree on one, and the count of tokens.
fn derivative<'a>(
    tokens: &[&'a Token],
    is_defined: &dyn Fn(&str) -> bool,
) -> Option<(&'a str, Option<usize>, usize)> {
    use Token::{Name, Number, Operator};
    let (name, above, length) = match tokens {
        [Name(d, 0), Operator(Power), Number(order), Name(name, 0), Operator(Divide), ..] if d == "d" => {
            (name.as_str(), *order, 5)
        }
        [Name(whole, 0), Operator(Divide), Name(dt, 0), ..] if !is_defined(whole) && !is_defined(dt) => {
            let rest = whole.strip_prefix('d')?;
            let name = rest.trim_start_matches(|c: char| c.is_ascii_digit());
            (name, rest[..rest.len() - name.len()].parse().unwrap_or(1.0), 2)
        }
        _ => return None,
    };
    let (below, length) = match &tokens[length..] {
        [Name(dt, 0), Operator(Power), Number(order), ..] if dt == "dt" => (*order, length + 3),
        [Name(dt, 0), ..] if dt == "dt" => (1.0, length + 1),
        [Name(dt, 0), ..] => (dt.strip_prefix("dt")?.parse::<u8>().ok()?.into(), length + 1),
        _ => return None,
    };
    let is_order = above == below && above.fract() == 0.0 && (1.0..=limits::STATES as f64).contains(&above);
    is_name(name).then_some((name, is_order.then_some(above as usize), length))
}

/// `d/dt(...)` or `d(...)/dt`.
fn is_of_an_expression(tokens: &[&Token], is_defined: &dyn Fn(&str) -> bool) -> bool {
    let is_over_dt = |pair: &[&Token]| matches!(pair, [Token::Operator(Divide), Token::Name(dt, 0), ..] if dt == "dt" && !is_defined(dt));
    match tokens {
        [Token::Name(d, 0), Token::Open, ..] if d == "d" => tokens.windows(2).any(is_over_dt),
        [Token::Name(d, 0), rest @ ..] => d == "d" && is_over_dt(rest),
        _ => false,
    }
}
