//! Typed access to a TOML document, with the place of every value kept for error messages.

use crate::base::error::{Error, Result, Span};
use crate::read::expr::Text;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub struct Document<'a>(Spanned<DeValue<'a>>, &'a str);

#[derive(Clone, Copy)]
pub struct Value<'a> {
    /// The key that it stands under.
    pub key: &'a str,
    pub key_span: Span,
    value: &'a Spanned<DeValue<'a>>,
    file: &'a str,
}

/// Entries in the order of the file.
#[derive(Default)]
pub struct Table<'a> {
    pub entries: Vec<Value<'a>>,
    pub span: Span,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let table = DeTable::parse(text).map_err(|error| syntax_error(text, &error))?;
        Ok(Self(Spanned::new(0..0, DeValue::Table(table.into_inner())), text))
    }

    pub fn root(&self) -> Value<'_> {
        Value { key: "", key_span: Span::default(), value: &self.0, file: self.1 }
    }
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
    let span = error.span().unwrap_or(0..0);
    let start = text.get(..span.start).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or("");
    let (key, value) = line.split_once('=').unwrap_or((line, ""));
    let error = Span::from(span).error(format!("this is not valid TOML: {}", error.message()));
    if line.contains(['“', '”', '„']) {
        error.help("use straight quotes (\") around text, not typographic ones")
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{3000}']) {
        error.help("this line has a no-break or invisible space; type an ordinary one")
    } else if value.trim_start().starts_with(['−', '–']) {
        error.help("type the minus sign as `-`")
    } else if !key.is_ascii() || key.contains('\'') || line.contains("' =") {
        error.help("a key with a prime or a Greek letter goes in double quotes: \"y'\" = 0, \"ω\" = 3")
    } else if value.contains('\\') {
        error.help("write paths with `/`, or put them in single quotes")
    } else if !value.trim().is_empty() && !value.contains(['"', '[', '{']) {
        error.help("write decimals with a point, and put an expression in double quotes: c = \"2*pi\"")
    } else {
        error
    }
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.entries.iter().find(|entry| entry.key == key).copied()
    }

    pub fn require(&self, key: &str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| self.span.error(format!("the key `{key}` is missing")))
    }

    /// Reads `key` if it is present.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The table under `key`, which is empty if it is absent.
    pub fn section(&self, key: &str, known: &[&str]) -> Result<Table<'a>> {
        Ok(self.read(key, |value| value.table_of(known))?.unwrap_or_default())
    }

    /// The entries under `key`, whose names the user chooses.
    pub fn named(&self, key: &str) -> Result<Vec<Value<'a>>> {
        Ok(self.read(key, Value::table)?.unwrap_or_default().entries)
    }
}

impl<'a> Value<'a> {
    pub fn span(self) -> Span {
        self.value.span().into()
    }

    pub fn must_be(self, expected: &str) -> Error {
        self.span().error(format!("`{}` must be {expected}", self.key))
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn is_list(self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn table(self) -> Result<Table<'a>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.must_be("a table"))?;
        let mut entries: Vec<Value> = (table.iter())
            .map(|(key, value)| Value {
                key: key.get_ref(),
                key_span: key.span().into(),
                value,
                file: self.file,
            })
            .collect();
        entries.sort_by_key(|entry| entry.key_span.0);
        Ok(Table { entries, span: self.key_span })
    }

    /// A table with no keys but the `known` ones.
    pub fn table_of(self, known: &[&str]) -> Result<Table<'a>> {
        let table = self.table()?;
        match table.entries.iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => Err(entry
                .key_span
                .error(format!("unknown key `{}`", entry.key))
                .suggest(entry.key, known.iter().copied())),
            None => Ok(table),
        }
    }

    /// The items of a list, or the value itself.
    pub fn items(self) -> Vec<Value<'a>> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Value { value, ..self }).collect(),
            None => vec![self],
        }
    }

    pub fn each<T>(self, read: impl FnMut(Value<'a>) -> Result<T>) -> Result<Vec<T>> {
        if self.items().is_empty() {
            return Err(self.must_be("a list with at least one item"));
        }
        self.items().into_iter().map(read).collect()
    }

    pub fn boolean(self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.must_be("true or false"))
    }

    pub fn number(self) -> Result<f64> {
        let number = match self.value.get_ref() {
            DeValue::Integer(n) if n.radix() == 10 => n.as_str().parse().ok(),
            DeValue::Integer(n) => u64::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64),
            DeValue::Float(x) => x.as_str().parse().ok(),
            _ => return Err(self.must_be("a number")),
        };
        number
            .filter(|x: &f64| x.is_finite())
            .ok_or_else(|| self.must_be("a finite number, not NaN or infinity"))
    }

    pub fn whole(self, least: usize, most: usize) -> Result<usize> {
        match self.number() {
            Ok(n) if n.fract() == 0.0 && n >= least as f64 && n <= most as f64 => Ok(n as usize),
            _ => Err(self.must_be(&format!("a whole number from {least} to the limit of {most}"))),
        }
    }

    pub fn text(self) -> Result<Text> {
        let value = self.value.get_ref().as_str().ok_or_else(|| self.must_be("text in quotes"))?;
        let whole = self.span();
        let found = self.file.get(whole.0 + 1..whole.1).and_then(|raw| raw.find(value));
        let span = found.map_or(whole, |at| Span(whole.0 + 1 + at, whole.0 + 1 + at + value.len()));
        Ok(Text { value: value.into(), span, verbatim: found.is_some() })
    }

    /// A number, or an expression in quotes.
    pub fn expression(self) -> Result<Text> {
        match self.value.get_ref() {
            DeValue::String(_) => self.text(),
            DeValue::Integer(_) | DeValue::Float(_) => Ok(Text {
                value: crate::base::text::exact(self.number()?),
                span: self.span(),
                verbatim: false,
            }),
            _ => Err(self.must_be("a number, or an expression in quotes")),
        }
    }

    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let typed = self.text()?.value;
        let names = || choices.iter().map(|choice| choice.0);
        let found = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(typed.trim()));
        found
            .map(|choice| choice.1)
            .ok_or_else(|| self.must_be(&names().collect::<Vec<_>>().join(" or ")).suggest(&typed, names()))
    }
}
