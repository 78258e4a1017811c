//! Prints a program as Rust or C. Nothing is decided here.

mod c;
mod file;
mod interface;
mod names;
mod printer;
mod rust;

pub use file::Code;
pub use names::{Names, escaped, identifier};

use crate::base::error::Result;
use crate::base::options::Language;
use crate::plan::Program;
use crate::read::model::Model;
use crate::verify::Summary;
use printer::Subject;

/// With a `header` name, C is a source file and that header.
pub fn print(
    model: &Model,
    names: &Names,
    program: &Program,
    summary: &Summary,
    header: Option<&str>,
) -> Result<Code> {
    let subject =
        Subject { model, names, program, needs: program.needs(), facts: file::facts(model, summary) };
    let items = match model.output.language {
        Language::Rust => interface::items(&rust::Rust(subject)),
        Language::C => interface::items(&c::C(subject)),
    };
    file::lay_out(model, names, summary, &items, header)
}
