//! Puts numbers in place of run-time parameters.

use super::{Drive, Model, System};
use crate::base::error::Result;
use crate::read::expr::Node;

impl Model {
    /// A copy whose formulas have these values for the parameters of these indices. Its list of them stays.
    pub fn with_values(&self, values: impl IntoIterator<Item = (usize, f64)>) -> Result<Self> {
        let (mut model, mut replacements) = (self.clone(), Vec::new());
        for (index, value) in values {
            let span = self.open[index].span;
            replacements
                .push((model.graph.add(Node::Open(index), span)?, model.graph.constant(value, span)?));
        }
        if replacements.is_empty() {
            return Ok(model);
        }
        let mut roots = Vec::new();
        if let System::Equations(system) = &mut model.system {
            roots.extend(
                system.residuals.iter_mut().chain(system.initial.iter_mut().map(|given| &mut given.1)),
            );
            roots.extend(
                system.defined.iter_mut().flat_map(|defined| [&mut defined.root, &mut defined.residual]),
            );
        }
        for input in &mut model.inputs {
            if let Drive::Expression(root) = &mut input.drive {
                roots.push(root);
            }
        }
        for root in roots {
            *root = model.graph.replaced(*root, replacements.iter().copied())?;
        }
        model.replace_in_impulses(&replacements)?;
        Ok(model)
    }
}
