//! The areas of the inputs' impulses, as polynomials in the run-time parameters.

use super::Timeline;
use crate::base::error::Result;
use crate::integrate::{blur, inside};
use crate::maths::algebra::Coefficient;
use crate::prepare::Variables;
use crate::read::model::Model;

impl Timeline {
    /// For each input, the area of its impulse at the start of a piece. Empty if the model has no impulses.
    pub fn impulses(&self, model: &Model, variables: &Variables, piece: usize) -> Result<Vec<Coefficient>> {
        if model.impulses.is_empty() {
            return Ok(Vec::new());
        }
        let start = self.starts[piece];
        let blur = blur(start, if piece == 0 { self.schedule().scale() } else { 0.0 });
        // What happens in a sliver is left to the piece after it.
        if self.starts.get(piece + 1).is_some_and(|next| next - start <= blur) {
            return Ok(Vec::new());
        }
        let before = variables.at_time(model, start, start - blur)?;
        let after = variables.at_time(model, start, inside(&self.starts, piece))?;
        let mut areas = vec![Coefficient::default(); model.inputs.len()];
        for impulse in &model.impulses {
            let (Some(old), Some(new)) = (before.fixed(impulse.source), after.fixed(impulse.source)) else {
                continue;
            };
            let Some(weight) = impulse.weight.and_then(|weight| after.fixed(weight)) else { continue };
            let mut jump = new.clone();
            jump.add(old, -1.0);
            if jump.bound().is_finite() {
                areas[impulse.input].add(&jump.times(weight)?, 1.0);
            }
        }
        Ok(areas)
    }
}
