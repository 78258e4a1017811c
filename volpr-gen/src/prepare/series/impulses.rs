//! What impulses do to a series: they move the states of its first order.

use super::Atom;
use crate::base::error::{Cause, Result};
use crate::integrate::place_of;
use crate::maths::algebra::Coefficient;
use crate::prepare::Series;
use crate::read::model::Model;

impl Series {
    /// The jump of each state, for these areas of the inputs' impulses.
    pub fn jumps(&self, areas: &[Coefficient]) -> Result<Vec<Coefficient>> {
        let mut jumps = vec![Coefficient::default(); self.linear.b.nrows()];
        for (equation, load) in self.expansion.loads.iter().enumerate() {
            for (index, area) in areas.iter().enumerate() {
                let Some(factor) = load.get(&Atom::Input(index)) else { continue };
                let share = factor.times(area)?;
                jumps
                    .iter_mut()
                    .zip(self.linear.b.column(equation))
                    .for_each(|(jump, &b)| jump.add(&share, b));
            }
        }
        Ok(jumps)
    }

    /// Refuses impulses that reach a product, themselves or through a highest derivative.
    pub fn check_impulses(&self, model: &Model, areas: &[f64]) -> Result<()> {
        let is_struck = |atom: &Atom| match *atom {
            Atom::Input(index) => areas[index] != 0.0,
            Atom::Slot(slot) => self.equations.unknowns.iter().any(|unknown| unknown.highest_slot() == slot),
            _ => false,
        };
        // Those of the defined signals act on nothing.
        let (_, needed) = self.expansion.orders_needed_by(&self.expansion.loads, crate::base::limits::ORDER);
        let mut operands = self.expansion.operands.iter().zip(needed).filter(|operand| operand.1 > 0);
        if !operands.any(|operand| operand.0.combination.keys().any(is_struck)) {
            return Ok(());
        }
        let error =
            place_of(model, areas).error("this impulse reaches a product, so the equation has no series");
        Err(error
            .caused_by(Cause::NoSeries)
            .help("add the line `method = \"fitted\"` under [solver], which needs none"))
    }
}
