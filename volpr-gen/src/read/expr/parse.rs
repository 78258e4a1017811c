//! Parses tokens to postfix order, which later stages walk without recursion.

use super::lex::{Token, tokens};
use super::{Function, Operator, Text};
use crate::base::error::{Error, Result, Span};
use crate::base::limits;

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Number(f64),
    Name(String, usize),
    Call(Function),
    Binary(Operator),
}

/// Items in postfix order, each with the place of the whole expression that it completes.
pub type Postfix = Vec<(Item, Span)>;

pub fn parse(text: &Text) -> Result<Postfix> {
    let mut parser = Parser::new(text)?;
    parser.sum()?;
    parser.finish()
}

/// The residual: the left side minus the right.
pub fn parse_equation(text: &Text) -> Result<Postfix> {
    let mut parser = Parser::new(text)?;
    let left = parser.sum()?;
    match parser.next() {
        (Token::Equals, _) => parser.binary(Operator::Subtract, left, Parser::sum)?,
        (Token::End, _) => {
            return Err(left.error("this equation has no `=`").help("end it with `= 0`, or `= f`"));
        }
        (token, span) => return Err(unexpected(&token, span)),
    };
    parser.finish()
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
        _ => span.error("an operator is missing before this").help("write products with `*`, as in `2*y`"),
    }
}

impl Parser {
    fn new(text: &Text) -> Result<Self> {
        Ok(Self { tokens: tokens(text)?.into_iter().rev().collect(), output: Vec::new(), depth: 0 })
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
                self.emit(Item::Call(Function::Negate), sign.to(operand))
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
            (Token::Open, open) => self.bracket(open),
            (Token::Name(name, 0), span) if matches!(self.tokens.last(), Some((Token::Open, _))) => {
                let Some(&(_, function)) = Function::NAMED.iter().find(|named| named.0 == name) else {
                    let error = span.error(format!("`{name}` is not a function"));
                    return Err(match name.as_str() {
                        "ln" => error.help("the natural logarithm is `log`"),
                        _ if name.chars().count() < 3 => error.help(format!(
                            "write `{name}*(...)` for a product, and `{name}` for `{name}(t)`"
                        )),
                        _ => error.suggest(&name, Function::NAMED.map(|named| named.0)),
                    });
                };
                let open = self.next().1;
                let argument = self.bracket(open)?;
                Ok(self.emit(Item::Call(function), span.to(argument)))
            }
            (Token::Name(name, primes), span) => Ok(self.emit(Item::Name(name, primes), span)),
            (_, span) => Err(span.error("expected a number, a name or a bracket here")),
        }
    }

    fn bracket(&mut self, open: Span) -> Result<Span> {
        self.sum()?;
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
        let mut stack = Vec::new();
        for (item, _) in parse(&text(source)).unwrap() {
            let mut pop = || stack.pop().unwrap();
            let value = match item {
                Item::Number(value) => value,
                Item::Name(_, primes) => 2.0 + primes as f64,
                Item::Call(function) => function.apply(pop()),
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
        fn any_text_is_parsed_or_pointed_at(source in "[-+*/^()=.,0-9eEyt' −²π′\u{301}]{0,12}") {
            if let Err(error) = parse_equation(&text(&source)) {
                let file = crate::base::error::Source { name: "m".into(), text: format!("\"{source}\""), is_guessed: false };
                prop_assert!(error.within(&file.into()).to_string().contains("m:1:"));
            }
        }
    }
}
