//! Reads the macro's tokens: a path, or tables that are rewritten as the text of a model file.

use proc_macro2::Span;
use std::fmt::Write;
use std::ops::Range;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Ident, Lit, LitStr, Result, Token, braced, bracketed, token};

const NESTING: usize = 8;

pub enum Input {
    File(LitStr),
    Inline(Inline),
}

/// A model as TOML, with the token that each stretch of it came from.
#[derive(Default)]
pub struct Inline {
    pub text: String,
    origins: Vec<(Range<usize>, Span)>,
}

impl Parse for Input {
    fn parse(input: ParseStream) -> Result<Self> {
        if input.peek(LitStr) && !input.peek2(Token![=]) && !input.peek2(Token![.]) {
            let path = input.parse()?;
            input.parse::<Option<Token![,]>>()?;
            return Ok(Self::File(path));
        }
        let mut inline = Inline::default();
        inline.list(input, "\n", |inline, input| inline.entry(input, 0))?;
        Ok(Self::Inline(inline))
    }
}

impl Input {
    pub fn first_token(&self) -> Span {
        self.origin(Some(0..1))
    }

    /// The token to blame for these bytes of the model, or for the model as a whole.
    pub fn origin(&self, bytes: Option<Range<usize>>) -> Span {
        match (self, bytes) {
            (Self::File(path), _) => path.span(),
            // Inner tokens are listed before the brackets around them.
            (Self::Inline(inline), Some(bytes)) => (inline.origins.iter())
                .find(|(range, _)| range.contains(&bytes.start))
                .map_or_else(Span::call_site, |origin| origin.1),
            (Self::Inline(_), None) => Span::call_site(),
        }
    }
}

impl Inline {
    fn list(
        &mut self,
        input: ParseStream,
        separator: &str,
        item: impl Fn(&mut Self, ParseStream) -> Result<()>,
    ) -> Result<()> {
        while !input.is_empty() {
            item(self, input)?;
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
                self.text += if input.is_empty() { "" } else { separator };
            }
        }
        Ok(())
    }

    fn entry(&mut self, input: ParseStream, depth: usize) -> Result<()> {
        loop {
            let (start, span) = (self.text.len(), input.span());
            if input.peek(LitStr) {
                self.quoted(&input.parse::<LitStr>()?.value());
            } else {
                self.quoted(&Ident::parse_any(input)?.unraw().to_string());
            }
            self.origins.push((start..self.text.len(), span));
            if input.parse::<Option<Token![.]>>()?.is_none() {
                break;
            }
            self.text.push('.');
        }
        input.parse::<Token![=]>()?;
        self.text += " = ";
        self.value(input, depth)
    }

    fn value(&mut self, input: ParseStream, depth: usize) -> Result<()> {
        let (start, span) = (self.text.len(), input.span());
        if depth > NESTING {
            return Err(input.error(format!("this is past the limit of {NESTING} nested tables and lists")));
        } else if input.peek(token::Brace) {
            let inner;
            braced!(inner in input);
            self.text.push('{');
            self.list(&inner, ", ", |inline, input| inline.entry(input, depth + 1))?;
            self.text.push('}');
        } else if input.peek(token::Bracket) {
            let inner;
            bracketed!(inner in input);
            self.text.push('[');
            self.list(&inner, ", ", |inline, input| inline.value(input, depth + 1))?;
            self.text.push(']');
        } else {
            match input.parse() {
                Ok(Lit::Str(text)) => self.quoted(&text.value()),
                Ok(Lit::Bool(flag)) => self.text += &flag.value.to_string(),
                Ok(Lit::Int(number)) if is_type(number.suffix()) => self.text += number.base10_digits(),
                Ok(Lit::Float(number)) if is_type(number.suffix()) => {
                    self.text += &format!("{:e}", number.base10_parse::<f64>()?);
                }
                _ => {
                    let expected = "expected a number, text in quotes, `true`, `false`, `[..]` or `{..}`";
                    return Err(syn::Error::new(
                        span,
                        format!("{expected}\nhelp: an expression goes in quotes"),
                    ));
                }
            }
        }
        self.origins.push((start..self.text.len(), span));
        Ok(())
    }

    fn quoted(&mut self, text: &str) {
        self.text.push('"');
        for c in text.chars() {
            if c.is_control() || c == '"' || c == '\\' {
                write!(self.text, "\\u{:04x}", u32::from(c)).expect("a string takes any text");
            } else {
                self.text.push(c);
            }
        }
        self.text.push('"');
    }
}

/// Any other suffix, as in `10kHz`, would be dropped without a word.
fn is_type(suffix: &str) -> bool {
    matches!(suffix, "" | "f32" | "f64")
}
