//! Lays printed items out as files, under a comment that says what they can be trusted for.

use super::names::{Names, inert};
use crate::base::error::{Error, Result};
use crate::base::options::Language;
use crate::read::model::Model;
use crate::verify::Summary;
use serde::Serialize;
use volpr_templates as templates;

/// The columns of a comment's text, and the lines of equations that each function's documentation repeats.
const COMMENT_WIDTH: usize = 96;
const EQUATION_LINES: usize = 8;

#[derive(Clone, Debug)]
pub struct Code {
    pub source: String,
    /// The header of a C source file, if two files were asked for.
    pub header: Option<String>,
}

pub type Lines = Vec<String>;

#[derive(Serialize)]
pub struct Function {
    /// Without `fn` in Rust, and without a storage class in C.
    pub signature: String,
    /// A function without documentation is private.
    pub doc: Lines,
    pub body: Lines,
    /// A `const fn` in Rust.
    pub constant: bool,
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

/// What 1 stands for in an integer.
#[derive(Serialize)]
pub struct Scale {
    pub name: String,
    pub doc: String,
    pub value: String,
}

#[derive(Default, Serialize)]
pub struct Items {
    pub scales: Vec<Scale>,
    /// What Rust's private module hands out.
    pub exports: Vec<String>,
    pub structs: Vec<Struct>,
    pub data: Lines,
    pub functions: Vec<Function>,
    /// In Rust, the struct whose methods the functions are.
    pub owner: Option<String>,
    pub real: &'static str,
    /// Whether a function reports a parameter that is out of its range.
    pub refuses: bool,
    pub uses_runtime: bool,
    /// Its source, if the file carries that.
    pub runtime: Option<String>,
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
        let lines = wrapped(&inert(text), COMMENT_WIDTH).into_iter().enumerate();
        lines.map(move |(index, line)| {
            format!("{:<9} {line}", if index == 0 { label } else { "" }).trim_end().to_owned()
        })
    };
    pairs.flat_map(lines).collect()
}

/// The equation and the measured error, for the documentation of a function.
pub fn facts(model: &Model, summary: &Summary) -> Lines {
    let pairs = model.statement.iter().chain(&summary.lines).map(|(label, text)| (*label, text));
    let equations = labelled(pairs.clone().filter(|pair| matches!(pair.0, "equation" | "kernels")));
    let verdict = labelled(pairs.filter(|pair| matches!(pair.0, "error" | "valid")));
    equations.into_iter().take(EQUATION_LINES).chain(verdict).collect()
}

/// With a `header` name, C is a source file and that header. Without, it is one header.
pub fn lay_out(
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
    context.insert("uses_imaginary_unit", &names.uses_imaginary_unit());
    context.insert("version", env!("CARGO_PKG_VERSION"));
    context.insert("module", model.output.precision.pick("double", "single"));
    context.insert("header", &header);
    let mut tera = tera::Tera::new();
    tera.add_raw_templates(templates::CODE).expect("the templates are valid");
    let render = |file: &str| {
        tera.render(file, &context).expect("the templates fit the items").trim_end().to_owned() + "\n"
    };
    Ok(match (model.output.language, header) {
        (Language::Rust, _) => Code { source: render("module.rs"), header: None },
        (Language::C, None) => Code { source: render("header.h"), header: None },
        (Language::C, Some(_)) => Code { source: render("source.c"), header: Some(render("header.h")) },
    })
}
