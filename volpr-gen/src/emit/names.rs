//! Turns a user's names into identifiers, and a user's text into text that stays in its comment.

use crate::base::error::{Result, Span};
use crate::base::options::Language;
use crate::read::model::Model;
use std::collections::BTreeMap;

const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho \
    sigma sigma tau upsilon phi chi psi omega";

const RUST_WORDS: &str = "_ Self abstract as async await become box break const continue crate do dyn else enum extern \
    false final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self static struct \
    super trait true try type typeof unsafe unsized use virtual where while yield";

/// The keywords of C and C++, and what their common headers and compilers define.
const C_WORDS: &str = "alignas alignof aligned_alloc and and_eq asm auto bitand bitor bool break case catch char class \
    co_await co_return co_yield compl complex concept const const_cast consteval constexpr constinit continue decltype \
    default delete do double dynamic_cast else enum errno explicit export extern false float for friend goto i386 if inline \
    int linux long math_errhandling mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected \
    public quick_exit register reinterpret_cast requires restrict return short signed sizeof static static_assert \
    static_cast stderr stdin stdout struct switch template this thread_local throw true try typedef typeid typename typeof \
    union unix unsigned using virtual void volatile while xor xor_eq BUFSIZ EDOM EOF ERANGE INFINITY MAXFLOAT NAN NULL M_E M_PI";

/// The ASCII for a character that may be part of a name.
fn spelled(c: char) -> String {
    let greek = |offset: u32| GREEK.split(' ').nth((c as u32 - offset) as usize).unwrap_or_default();
    match c {
        _ if c.is_ascii() => c.into(),
        '\u{3b1}'..='\u{3c9}' => greek(0x3b1).into(),
        '\u{391}'..='\u{3a9}' => greek(0x391)[..1].to_uppercase() + &greek(0x391)[1..],
        '\u{2080}'..='\u{2089}' => (c as u32 - 0x2080).to_string(),
        '\u{b5}' => "mu".into(),
        '\u{3d1}' => "theta".into(),
        '\u{3d5}' => "phi".into(),
        '\u{3f5}' => "epsilon".into(),
        '\u{2126}' => "Omega".into(),
        _ => format!("u{:04x}", c as u32),
    }
}

/// Letters, digits and underscores, beginning with a letter.
pub fn identifier(name: &str) -> String {
    let name: String =
        name.chars().map(|c| if c.is_alphanumeric() { spelled(c) } else { "_".into() }).collect();
    match name.trim_matches('_') {
        "" => "model".into(),
        name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("model_{name}"),
        name => name.into(),
    }
}

/// C++ reserves every name with two underscores in a row.
fn unreserved(name: String, language: Language) -> String {
    let mut characters: Vec<char> = name.chars().collect();
    characters.dedup_by(|next, last| language == Language::C && *next == '_' && *last == '_');
    characters.into_iter().collect()
}

/// With an underscore added, if the language or the generated code has a use for it.
pub fn escaped(name: String, language: Language) -> String {
    let name = unreserved(name, language);
    let families = ["FLT_", "DBL_", "LDBL_", "FP_", "HUGE_", "M_PI_", "INT", "UINT", "SIZE_", "EXIT_"];
    let is_macro =
        families.iter().any(|family| name.starts_with(family)) && name.contains('_') || name.ends_with("_t");
    let is_among = |words: &str| words.split(' ').any(|word| word == name);
    let taken = match language {
        Language::Rust => is_among(RUST_WORDS),
        Language::C => is_among(C_WORDS) || is_macro,
    };
    if taken || name.to_lowercase().starts_with("volpr_") { name + "_" } else { name }
}

/// One line of ASCII that can neither end a comment nor continue it.
pub fn inert(text: &str) -> String {
    let plain = |c: char| match c {
        '\\' => "/".into(),
        '`' | '\u{2032}' | '\u{2018}' | '\u{2019}' | '\u{b4}' | '\u{2b9}' | '\u{2bc}' => "'".into(),
        '\u{2033}' | '\u{201d}' => "''".into(),
        '\u{2034}' => "'''".into(),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => "-".into(),
        '\u{b7}' | '\u{d7}' | '\u{22c5}' | '\u{2217}' => "*".into(),
        '\u{b2}' => "^2".into(),
        '\u{b3}' => "^3".into(),
        _ if c.is_whitespace() || c.is_control() => " ".into(),
        _ => spelled(c),
    };
    let text: String = text.chars().map(plain).collect();
    text.replace("??/", "?? /").replace("*/", "* /").replace("/*", "/ *")
}

/// The identifiers of one model in its language.
pub struct Names {
    language: Language,
    pub model: String,
    /// What the functions of each signal begin with.
    signals: Vec<String>,
    pub parameters: Vec<String>,
    /// The arguments of a predictor's step.
    pub inputs: Vec<String>,
}

impl Names {
    pub fn new(model: &Model) -> Result<Self> {
        let language = model.output.language;
        let mut names = Self {
            language,
            model: unreserved(identifier(&model.name), language),
            signals: model.signals.iter().map(|each| identifier(&each.name) + &each.dots()).collect(),
            parameters: model.open.iter().map(|open| escaped(identifier(&open.name), language)).collect(),
            inputs: Vec::new(),
        };
        names
            .name_inputs(model)
            .and_then(|()| names.check(model))
            .map_err(|error| error.within(&model.source))?;
        Ok(names)
    }

    /// A public item: in C, behind the model's name.
    pub fn item(&self, name: &str) -> String {
        let name = match self.language {
            Language::Rust => name.into(),
            Language::C => format!("{}_{name}", self.model),
        };
        escaped(name, self.language)
    }

    /// A public type, from its name in Rust.
    pub fn kind(&self, name: &str) -> String {
        match self.language {
            Language::Rust => name.into(),
            Language::C => self.item(&name.to_lowercase()),
        }
    }

    /// A function of a signal, such as the one with the suffix `_fill`.
    pub fn function(&self, signal: usize, suffix: &str) -> String {
        self.item(&format!("{}{suffix}", self.signals[signal]))
    }

    /// A signal as the field of a struct.
    pub fn field(&self, signal: usize) -> String {
        escaped(self.signals[signal].clone(), self.language)
    }

    /// `<complex.h>` makes `I` a macro, but a current or an inertia keeps that name in C.
    pub fn uses_imaginary_unit(&self) -> bool {
        self.signals.iter().chain(&self.parameters).chain(&self.inputs).any(|name| name == "I")
    }

    /// The constant that scales each signal, and then each argument, with the user's name for that and its place.
    pub fn scales<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (String, &'a str, Span)> {
        let signals = model
            .signals
            .iter()
            .map(|signal| (identifier(&signal.name) + &signal.dots(), &signal.name, signal.span));
        let open = model.open.iter().map(|open| (&open.name, open.span));
        let arguments = open.chain(model.live_inputs().map(|(input, _)| (&input.name, input.span)));
        signals.chain(arguments.map(|(name, span)| (identifier(name), name, span))).map(
            |(stem, name, span)| {
                let constant = match self.language {
                    Language::Rust => self.item(&format!("{}_SCALE", stem.to_uppercase())),
                    Language::C => self.item(&format!("{stem}_scale")),
                };
                (constant, name.as_str(), span)
            },
        )
    }

    /// The inputs keep their own names, clear of those that the function uses.
    fn name_inputs(&mut self, model: &Model) -> Result<()> {
        let mut taken = BTreeMap::new();
        for (input, _) in model.live_inputs() {
            let name = escaped(identifier(&input.name), self.language);
            let is_used = ["predictor", "size_t", "uint32_t", "None", "Some", "Ok", "Err"].contains(&&*name)
                || ["Predictor", "Signals"].iter().any(|kind| self.kind(kind) == name);
            let name = if is_used { name + "_" } else { name };
            claim(&mut taken, name.clone(), &input.name, input.span)?;
            self.inputs.push(name);
        }
        Ok(())
    }

    fn check(&self, model: &Model) -> Result<()> {
        let (ticks, parts, open) =
            (model.output.sample_rate.is_some(), model.output.parts, !model.open.is_empty());
        let own = match self.language {
            Language::Rust => [("Parts", parts), ("new", open), ("Response", open), ("Parameters", open)],
            Language::C => [("parts", parts), ("init", open), ("response", open), ("parameters", open)],
        };
        let used = |&(_, used): &(&str, bool)| used;
        let mut items = own
            .into_iter()
            .filter(used)
            .map(|(name, _)| (self.item(name), "an item of its own".into()))
            .collect();
        let suffixes = [
            ("", true),
            ("_fill", true),
            ("_at_tick", ticks),
            ("_fill_ticks", ticks),
            ("_parts", parts),
            ("_ahead", !model.output.ahead.is_empty()),
        ];
        for (index, signal) in model.signals.iter().enumerate() {
            for (suffix, _) in suffixes.into_iter().filter(used) {
                claim(&mut items, self.function(index, suffix), &signal.name, signal.span)?;
            }
        }
        for (constant, owner, span) in self.scales(model).filter(|_| model.output.is_fixed) {
            claim(&mut items, constant, owner, span)?;
        }
        let mut fields = BTreeMap::new();
        self.parameters
            .iter()
            .zip(&model.open)
            .try_for_each(|(field, open)| claim(&mut fields, field.clone(), &open.name, open.span))
    }
}

fn claim(taken: &mut BTreeMap<String, String>, identifier: String, owner: &str, span: Span) -> Result<()> {
    match taken.insert(identifier.clone(), format!("`{owner}`")) {
        None => Ok(()),
        Some(other) => {
            let message = format!(
                "the generated code needs the name `{identifier}` both for `{owner}` and for {other}"
            );
            Err(span.error(message).help(format!("rename `{}`", owner.trim_end_matches('\''))))
        }
    }
}
