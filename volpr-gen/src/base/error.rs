//! The one error type, and the source text that it points into.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a model was refused. It displays as a message with the place in the file and advice.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    cause: Cause,
    message: String,
    help: Option<String>,
    span: Option<Range<usize>>,
    source: Option<Arc<Source>>,
}

/// The kinds of refusal that another stage reacts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// A term has no power series about the rest.
    NoSeries,
    /// A data file does not say how far apart its samples are.
    NoSampleRate,
    /// The run-time parameter of this index cannot be a variable of a polynomial.
    Open(usize),
    /// Any that only the user can do something about.
    Other,
}

/// A file's name and decoded text.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// It is not Unicode, and its code page was guessed.
    pub is_guessed: bool,
}

/// A byte range in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Span(pub usize, pub usize);

impl Span {
    pub fn to(self, other: Span) -> Span {
        Span(self.0.min(other.0), self.1.max(other.1))
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        Error::new(message).at(self)
    }
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        Span(range.start, range.end)
    }
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            cause: Cause::Other,
            message: message.into(),
            help: None,
            span: None,
            source: None,
        }))
    }

    /// Sets the place, unless a more exact one is known.
    pub(crate) fn at(mut self, span: Span) -> Self {
        if self.0.span.is_none() && span != Span::default() {
            self.0.span = Some(span.0..span.1);
        }
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds a line to the advice.
    pub(crate) fn also(self, more: &str) -> Self {
        let help = self.0.help.as_ref().map_or(more.into(), |help| format!("{help}\n{more}"));
        self.help(help)
    }

    /// Suggests the nearest of `known`, or lists them if none is near.
    pub(crate) fn suggest<'a>(self, typed: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<&str> = known.into_iter().collect();
        let typed: String = typed.to_lowercase().chars().take(64).collect();
        let distance = |name: &&str| strsim::damerau_levenshtein(&typed, &name.to_lowercase());
        let limit = typed.chars().count().div_ceil(3);
        match known.iter().copied().min_by_key(distance) {
            Some(nearest) if distance(&nearest) <= limit => self.help(format!("did you mean `{nearest}`?")),
            Some(_) if known.len() <= 24 => self.help(format!("known here: {}", known.join(", "))),
            _ => self,
        }
    }

    /// Names the file that the place refers to, unless one is named.
    pub(crate) fn within(mut self, source: &Arc<Source>) -> Self {
        self.0.source.get_or_insert_with(|| source.clone());
        self
    }

    pub(crate) fn caused_by(mut self, cause: Cause) -> Self {
        self.0.cause = cause;
        self
    }

    pub(crate) fn cause(&self) -> Cause {
        self.0.cause
    }

    /// The message without its advice.
    pub(crate) fn headline(&self) -> &str {
        &self.0.message
    }

    /// The cause and the advice, without the excerpt of the file.
    pub fn message(&self) -> String {
        match &self.0.help {
            Some(help) => format!("{}\nhelp: {help}", self.0.message),
            None => self.0.message.clone(),
        }
    }

    /// The bytes at fault in the text that was given to [`generate_from_str`](crate::generate_from_str).
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.clone().filter(|_| self.0.source.as_ref().is_some_and(|source| source.name == INLINE))
    }
}

/// The name of a model that came from no file.
pub(crate) const INLINE: &str = "model";

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, help, span, source, .. } = &*self.0;
        let excerpt = source
            .as_ref()
            .zip(span.clone())
            .filter(|(source, span)| source.text.get(span.clone()).is_some());
        let Some((source, span)) = excerpt else {
            let file = source.as_ref().map_or(String::new(), |source| format!("{}: ", source.name));
            return write!(f, "{file}{}", self.message());
        };
        let snippet =
            Snippet::source(&source.text).path(&source.name).annotation(AnnotationKind::Primary.span(span));
        let mut group = Group::with_title(Level::ERROR.no_name().primary_title(message)).element(snippet);
        if let Some(help) = help {
            group = group.element(Level::HELP.message(help));
        }
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

/// The same as `Display`, so that `unwrap` in a build script shows the message.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
