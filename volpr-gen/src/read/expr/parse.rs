//! Parses tokens to postfix order, which later stages walk without recursion.

use super::leibniz::with_primes;
use super::lex::{LOGIC, Token, tokens};
use super::{Comparison, Operator, Text};
use crate::base::error::{Error, Result, Span};
use crate::base::limits;

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Number(f64),
    Name(String, usize),
    Negate,
    /// A name, and the count of its arguments.
    Call(String, usize),
    Binary(Operator),
    Compare(Comparison),
}

/// Items in postfix order, each with the place of the whole expression that it completes.
pub type Postfix = Vec<(Item, Span)>;

pub fn parse(text: &Text) -> Result<Postfix> {
    let mut parser = Parser::new(tokens(text)?);
    parser.comparison()?;
    parser.finish()
}

/// Both sides of an equation. `is_defined` tells the names that are no part of a derivative such as `dy/dt`.
pub fn parse_equation(text: &Text, is_defined: &dyn Fn(&str) -> bool) -> Result<[Postfix; 2]> {
    let mut parser = Parser::new(with_primes(&tokens(text)?, is_defined)?);
    let left = parser.sum()?;
    let left_side = std::mem::take(&mut parser.output);
    match parser.next() {
        (Token::Equals, _) => parser.comparison()?,
        (Token::End, _) => {
            return Err(left.error("this equation has no `=`").help("end it with `= 0`, or `= f`"));
        }
        (token, span) => return Err(unexpected(&token, span)),
    };
    Ok([left_side, parser.finish()?])
}

struct Parser {
    /// In reverse, so that the next is last.
    tokens: Vec<(Token, Span)>,
    output: Postfix,
    depth: usize,
}

fn unexpected(token: &Token, span: Span) -> Error {
    match token {
        Token::Close => span.error("this bracket closes nothing"),
        Token::Equals => span.error("unexpected `=`"),
        Token::Comma => span
            .error("unexpected `,`")
            .help("write decimals with a point, and several equations as a list of texts"),
        Token::Compare(_) => span.error("a comparison cannot stand here").help(
            "write a choice as `if(a < b, then, else)`, and a limit as `min(x, high)` or `max(x, low)`",
        ),
        Token::Name(name, 0) if matches!(name.as_str(), "and" | "or") => {
            span.error(format!("`{name}` is no operator")).help(LOGIC)
        }
        Token::Name(name, 0) if matches!(name.as_str(), "if" | "for" | "when") => {
            span.error(format!("`{name}` is no operator")).help("write a choice as `if(a < b, then, else)`")
        }
        _ => span.error("an operator is missing before this").help("write products with `*`, as in `2*y`"),
    }
}

impl Parser {
    fn new(tokens: Vec<(Token, Span)>) -> Self {
        Self { tokens: tokens.into_iter().rev().collect(), output: Vec::new(), depth: 0 }
    }

    fn next(&mut self) -> (Token, Span) {
        self.tokens.pop().unwrap_or((Token::End, Span::default()))
    }

    fn take(&mut self, wanted: &[Operator]) -> Option<(Operator, Span)> {
        match self.tokens.last() {
            Some(&(Token::Operator(operator), _)) if wanted.contains(&operator) => {
                Some((operator, self.next().1))
            }
            _ => None,
        }
    }

    fn emit(&mut self, item: Item, span: Span) -> Span {
        self.output.push((item, span));
        span
    }

    fn finish(mut self) -> Result<Postfix> {
        match self.next() {
            (Token::End, _) => Ok(self.output),
            (token, span) => Err(unexpected(&token, span)),
        }
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: Span,
        right: fn(&mut Self) -> Result<Span>,
    ) -> Result<Span> {
        let right = right(self)?;
        Ok(self.emit(Item::Binary(operator), left.to(right)))
    }

    fn chain(&mut self, operators: &[Operator], operand: fn(&mut Self) -> Result<Span>) -> Result<Span> {
        let mut span = operand(self)?;
        while let Some((operator, _)) = self.take(operators) {
            span = self.binary(operator, span, operand)?;
        }
        Ok(span)
    }

    fn comparison(&mut self) -> Result<Span> {
        let left = self.sum()?;
        let Some(&(Token::Compare(comparison), _)) = self.tokens.last() else { return Ok(left) };
        self.next();
        let right = self.sum()?;
        if let Some(&(Token::Compare(_), span)) = self.tokens.last() {
            return Err(span.error("comparisons cannot be chained").help(LOGIC));
        }
        Ok(self.emit(Item::Compare(comparison), left.to(right)))
    }

    fn sum(&mut self) -> Result<Span> {
        self.chain(&[Operator::Add, Operator::Subtract], Self::product)
    }

    fn product(&mut self) -> Result<Span> {
        self.chain(&[Operator::Multiply, Operator::Divide], Self::signed)
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Result<Span> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(limits::exceeded("levels of nesting", limits::NESTING).at(self.next().1));
        }
        let span = match self.take(&[Operator::Add, Operator::Subtract]) {
            Some((Operator::Add, _)) => self.signed()?,
            Some((_, sign)) => {
                let operand = self.signed()?;
                self.emit(Item::Negate, sign.to(operand))
            }
            None => {
                let base = self.atom()?;
                match self.take(&[Operator::Power]) {
                    Some(_) => self.binary(Operator::Power, base, Self::signed)?,
                    None => base,
                }
            }
        };
        self.depth -= 1;
        Ok(span)
    }

    fn atom(&mut self) -> Result<Span> {
        match self.next() {
            (Token::Number(value), span) => Ok(self.emit(Item::Number(value), span)),
            (Token::Open, open) => {
                self.comparison()?;
                self.close(open)
            }
            (Token::Name(name, primes), span) if matches!(self.tokens.last(), Some((Token::Open, _))) => {
                let (open, mut count) = (self.next().1, 0);
                let mut has_more = !matches!(self.tokens.last(), Some((Token::Close, _)));
                while has_more {
                    self.comparison()?;
                    count += 1;
                    has_more = self.tokens.pop_if(|token| token.0 == Token::Comma).is_some();
                }
                let arguments = self.close(open)?;
                Ok(self.emit(Item::Call(name + &"'".repeat(primes), count), span.to(arguments)))
            }
            (Token::Name(name, primes), span) => Ok(self.emit(Item::Name(name, primes), span)),
            (_, span) => Err(span.error("expected a number, a name or a bracket here")),
        }
    }

    fn close(&mut self, open: Span) -> Result<Span> {
        match self.next() {
            (Token::Close, close) => Ok(open.to(close)),
            (Token::End | Token::Equals, _) => Err(open.error("this bracket is never closed")),
            (token, span) => Err(unexpected(&token, span)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn text(value: &str) -> Text {
        Text { value: value.into(), span: Span(1, 1 + value.len()), verbatim: true }
    }

    fn value(source: &str) -> f64 {
        let mut stack: Vec<f64> = Vec::new();
        for (item, _) in parse(&text(source)).unwrap() {
            let mut pop = || stack.pop().unwrap();
            let value = match item {
                Item::Number(value) => value,
                Item::Name(_, primes) => 2.0 + primes as f64,
                Item::Negate => -pop(),
                Item::Call(..) => f64::sin(pop()),
                Item::Compare(_) => unreachable!("no case has one"),
                Item::Binary(operator) => {
                    let right = pop();
                    operator.apply(pop(), right)
                }
            };
            stack.push(value);
        }
        stack[0]
    }

    #[test]
    fn precedence_and_typography() {
        let cases = [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2**-1", 0.5),
            ("8/4/2", 1.0),
            ("1-2-3", -4.0),
            ("y″ − 3·y′²", -23.0),
        ];
        for (source, expected) in cases {
            assert_eq!(value(source), expected, "{source}");
        }
    }

    /// Text with only the brackets that precedence needs, its value, and how tightly it binds.
    fn expression() -> impl Strategy<Value = (String, f64, u8)> {
        let leaf = (1..99u8).prop_map(|n| (format!("{n}e-1"), f64::from(n) / 10.0, 3));
        leaf.prop_recursive(6, 40, 2, |inner| {
            (inner.clone(), inner, 0..6).prop_map(|(a, b, kind)| {
                let wrap =
                    |x: &(String, f64, u8), need| if x.2 < need { format!("({})", x.0) } else { x.0.clone() };
                match kind {
                    0 => (format!("{} + {}", a.0, wrap(&b, 1)), a.1 + b.1, 0),
                    1 => (format!("{}-{}", a.0, wrap(&b, 1)), a.1 - b.1, 0),
                    2 => (format!("{}*{}", wrap(&a, 1), wrap(&b, 2)), a.1 * b.1, 1),
                    3 => (format!("{} / {}", wrap(&a, 1), wrap(&b, 2)), a.1 / b.1, 1),
                    4 => (format!("-{}^2", wrap(&a, 3)), -(a.1 * a.1), 2),
                    _ => (format!("sin({})", a.0), a.1.sin(), 3),
                }
            })
        })
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn printed_expressions_keep_their_value((source, expected, _) in expression()) {
            let parsed = value(&source);
            prop_assert!(parsed == expected || expected.is_nan());
        }

        #[test]
        fn any_text_is_parsed_or_pointed_at(source in "[-+*/^()=<.,0-9deEyt' −²π′\u{301}]{0,12}") {
            if let Err(error) = parse_equation(&text(&source), &|_| false) {
                let file = crate::base::error::Source { name: "m".into(), text: format!("\"{source}\""), is_guessed: false };
                prop_assert!(error.within(&file.into()).to_string().contains("m:1:"));
            }
        }
    }
}
