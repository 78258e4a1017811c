//! Finds the moments at which `abs`, `sign` and `step` change sides, so that steps end there.

use super::collocation::{RULE, bisect};
use super::tape::{Side, Tape};
use super::{STAGES, largest};
use crate::expr::Id;

struct Switch {
    argument: Id,
    size: f64,
    /// How often it has changed sides without time moving on.
    changes: usize,
}

pub struct Switches(Vec<Switch>);

#[derive(Clone, Copy)]
pub struct Crossing {
    /// Of the step; 0 if the wrong side was taken from its start.
    pub fraction: f64,
    switch: usize,
    side: f64,
}

impl Switches {
    pub fn new(tape: &Tape) -> Self {
        Self(
            tape.switch_arguments()
                .into_iter()
                .map(|argument| Switch { argument, size: 0.0, changes: 0 })
                .collect(),
        )
    }

    /// The first crossing in the step that the tape has just evaluated.
    pub fn first_crossing(&mut self, tape: &Tape) -> Option<Crossing> {
        let crossings = self.0.iter_mut().enumerate().filter_map(|(index, switch)| {
            let values = &tape.values[switch.argument];
            switch.size = switch.size.max(largest(values));
            // Positive while the side is right.
            let (margin, slack): (&dyn Fn(f64) -> f64, f64) = match tape.sides[switch.argument] {
                Side::Of(sign) => (&move |x| sign * x, 1e-12 * switch.size),
                Side::Stuck(width) => (&move |x| 1.0 - (x / width).abs(), 1e-4),
            };
            let wrong = (0..STAGES).find(|&j| margin(values[j]) < -slack)?;
            let before = if wrong == 0 { 0.0 } else { RULE.nodes[wrong - 1] };
            let along = |fraction| margin(RULE.interpolate(values, fraction));
            let at_once = along(before) <= if wrong == 0 { 10.0 * slack } else { 0.0 };
            let fraction = if at_once { before } else { bisect(before, RULE.nodes[wrong], along) };
            Some(Crossing { fraction, switch: index, side: values[wrong].signum() })
        });
        crossings.min_by(|a, b| a.fraction.total_cmp(&b.fraction))
    }

    /// Changes sides. Returns how often this switch has now done so at this moment.
    pub fn cross(&mut self, tape: &mut Tape, crossing: Crossing) -> usize {
        let switch = &mut self.0[crossing.switch];
        switch.changes += 1;
        // Both sides push the argument back to zero: a stiff ramp in place of the jump holds it there.
        let stuck = switch.changes.is_multiple_of(3);
        tape.sides[switch.argument] =
            if stuck { Side::Stuck(1e-12 * switch.size) } else { Side::Of(crossing.side) };
        switch.changes
    }

    pub fn time_moved_on(&mut self) {
        self.0.iter_mut().for_each(|switch| switch.changes = 0);
    }
}
