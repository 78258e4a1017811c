//! Reads `[excitation]`.

use super::scope::{Scope, defined_name};
use super::{Drive, Input};
use crate::error::Result;
use crate::expr::Node;
use crate::table::Table;

/// The inputs, and a line that states each.
pub fn read(root: &Table, scope: &mut Scope) -> Result<(Vec<Input>, Vec<String>)> {
    let (mut inputs, mut lines) = (Vec::new(), Vec::new());
    for entry in root.named("excitation")? {
        let name = defined_name(entry)?;
        let text = entry.expression()?;
        let (drive, line) = (Drive::Expression(scope.expression(&text)?), text.value);
        lines.push(format!("{name} = {line}"));
        inputs.push(Input { name, drive, span: entry.key_span });
    }
    for (index, input) in inputs.iter().enumerate() {
        scope.define_node(&input.name, 0, Node::Input(index), "an input", input.span)?;
    }
    Ok((inputs, lines))
}
