//! Lays printed items out as files, under a comment that says what they can be trusted for.

use super::names::{Names, inert};
use super::syntax::{Lines, Syntax};
use crate::base::error::{Error, Result};
use crate::base::options::Language;
use crate::read::model::Model;
use crate::verify::Summary;
use serde::Serialize;
use volpr_runtime::source;
use volpr_templates as templates;

#[derive(Clone, Debug)]
pub struct Code {
    pub source: String,
    /// The header of a C source file, if two files were asked for.
    pub header: Option<String>,
}

#[derive(Serialize)]
pub struct Function {
    /// Without `fn` in Rust, and without a storage class in C.
    signature: String,
    /// A function without documentation is private.
    doc: Lines,
    body: Lines,
    /// The arguments that the body does not mention.
    unused: Vec<&'static str>,
    /// A `const fn` in Rust.
    constant: bool,
}

impl Function {
    /// `arguments` names those that the body may have no use for.
    pub fn new(signature: String, doc: Lines, body: Lines, arguments: &[&'static str]) -> Self {
        let mut function = Self { signature, doc, body, unused: Vec::new(), constant: false };
        let is_unused = |name: &&str| has_word(&function.signature, name) && !function.mentions(name);
        function.unused = arguments.iter().copied().filter(is_unused).collect();
        function
    }

    pub fn constant(self) -> Self {
        Self { constant: true, ..self }
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.body.iter().any(|line| has_word(line, name))
    }
}

pub fn has_word(line: &str, name: &str) -> bool {
    line.contains(name) && line.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
}

#[derive(Serialize)]
pub struct Field {
    pub name: String,
    /// How many numbers it holds, if it is an array.
    pub length: Option<usize>,
    /// A field without documentation is private.
    pub doc: String,
}

/// A struct of real numbers.
#[derive(Serialize)]
pub struct Struct {
    pub name: String,
    pub doc: String,
    pub fields: Vec<Field>,
}

#[derive(Default, Serialize)]
pub struct Items {
    /// What Rust's private module hands out.
    pub exports: Vec<String>,
    pub structs: Vec<Struct>,
    pub data: Lines,
    pub functions: Vec<Function>,
    /// In Rust, the struct whose methods the functions are.
    pub owner: Option<String>,
    pub uses_runtime: bool,
}

/// Breaks a text at spaces, so that its lines stay near `width`.
fn wrapped(text: &str, width: usize) -> Lines {
    let mut lines = vec![String::new()];
    for word in text.split(' ').filter(|word| !word.is_empty()) {
        match lines.last_mut().filter(|line| line.is_empty() || line.len() + word.len() < width) {
            Some(line) => *line = format!("{line} {word}").trim_start().into(),
            None => lines.push(word.into()),
        }
    }
    lines
}

/// Pairs of a label and a text, as aligned lines that are safe in a comment.
fn labelled<'a>(pairs: impl Iterator<Item = (&'a str, &'a String)>) -> Lines {
    let lines = |(label, text): (&'a str, &String)| {
        let lines = wrapped(&inert(text), 96).into_iter().enumerate();
        lines.map(move |(index, line)| {
            format!("{:<9} {line}", if index == 0 { label } else { "" }).trim_end().to_owned()
        })
    };
    pairs.flat_map(lines).collect()
}

/// What every public function says after its first line: the equation and the measured error.
pub fn facts(syntax: &Syntax, model: &Model, summary: &Summary) -> Lines {
    let pairs = model.statement.iter().chain(&summary.lines).map(|(label, text)| (*label, text));
    let equations = labelled(pairs.clone().filter(|pair| matches!(pair.0, "equation" | "kernels")));
    let lines = [
        &equations[..equations.len().min(8)],
        &labelled(pairs.filter(|pair| matches!(pair.0, "error" | "valid"))),
    ]
    .concat();
    syntax.pick([vec![String::new(), "```text".into()], lines, vec!["```".into()]].concat(), Vec::new())
}

fn runtime(syntax: &Syntax) -> String {
    let precision = syntax.precision;
    match syntax.language {
        Language::Rust => {
            [precision.pick(source::DOUBLE, source::SINGLE), source::TABLE, source::GROUP, source::FILL]
                .join("\n")
        }
        Language::C => {
            let [double, single, table, group, fill] = templates::C_RUNTIME;
            [precision.pick(double, single), table, group, fill].join("\n").replace("volpr_", &syntax.prefix)
        }
    }
}

/// With a `header` name, C is a source file and that header. Without, it is one header.
pub fn lay_out(
    syntax: &Syntax,
    model: &Model,
    names: &Names,
    summary: &Summary,
    items: &Items,
    header: Option<&str>,
) -> Result<Code> {
    if let Some(name) = header
        .filter(|name| name.chars().any(|c| !(c == ' ' || c.is_ascii_graphic()) || "\"\\?'".contains(c)))
    {
        return Err(Error::new(format!("a C file cannot include {name:?}"))
            .help("choose a name in plain ASCII, without quotes"));
    }
    let pairs = model.statement.iter().chain(&summary.lines).map(|(label, text)| (*label, text));
    let mut context = tera::Context::from_serialize(items).expect("the items are plain data");
    context
        .insert("about", &labelled(pairs.chain(summary.warnings.iter().map(|warning| ("warning", warning)))));
    context.insert("name", &names.model);
    context.insert("version", env!("CARGO_PKG_VERSION"));
    context.insert("real", syntax.real());
    context.insert("module", syntax.precision.pick("double", "single"));
    context.insert("header", &header);
    let embedded = items.uses_runtime && (model.output.standalone || syntax.language == Language::C);
    context.insert("runtime", &embedded.then(|| runtime(syntax)));

    let mut tera = tera::Tera::new();
    tera.add_raw_templates(templates::CODE).expect("the templates are valid");
    let render = |file: &str| {
        tera.render(file, &context).expect("the templates fit the items").trim_end().to_owned() + "\n"
    };
    Ok(match (syntax.language, header) {
        (Language::Rust, _) => Code { source: render("module.rs"), header: None },
        (Language::C, None) => Code { source: render("header.h"), header: None },
        (Language::C, Some(_)) => Code { source: render("source.c"), header: Some(render("header.h")) },
    })
}
