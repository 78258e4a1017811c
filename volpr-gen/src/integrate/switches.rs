//! Finds the moments at which `abs`, `sign` and `step` change sides, so that steps end there.

use super::collocation::{RULE, bisect};
use super::tape::{Side, Tape};
use super::{STAGES, Stages, largest};
use crate::read::expr::Id;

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

/// The fraction of a step at which an argument leaves its `sign`, and a value after that.
fn sign_change(values: &Stages, sign: f64, slack: f64) -> Option<(f64, f64)> {
    let wrong = (0..STAGES).find(|&j| sign * values[j] < -slack)?;
    let before = if wrong == 0 { 0.0 } else { RULE.nodes[wrong - 1] };
    let along = |fraction| sign * RULE.interpolate(values, fraction);
    let at_once = along(before) <= if wrong == 0 { 10.0 * slack } else { 0.0 };
    Some((if at_once { before } else { bisect(before, RULE.nodes[wrong], along) }, values[wrong]))
}

/// The same for a stuck argument that leaves its ramp. A brief slip may lie between two stages. It is
/// let go a little late, since it would stick again at once if it were let go early.
fn slip(values: &Stages, width: f64) -> Option<(f64, f64)> {
    const LOOKS: u32 = 256;
    let along = |fraction| 1.0 + 1e-5 - (RULE.interpolate(values, fraction) / width).abs();
    let wrong =
        (1..=LOOKS).map(|k| f64::from(k) / f64::from(LOOKS)).find(|&fraction| along(fraction) < -1e-5)?;
    let before = wrong - 1.0 / f64::from(LOOKS);
    Some((
        if along(before) <= 0.0 { before } else { bisect(before, wrong, along) },
        RULE.interpolate(values, wrong),
    ))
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
            // As for the states, a step that may be rejected counts for little.
            switch.size = switch.size.max(1e-3 * largest(values));
            let (fraction, value) = match tape.sides[switch.argument] {
                Side::Of(sign) => sign_change(values, sign, 1e-12 * switch.size)?,
                Side::Stuck(width) => slip(values, width)?,
            };
            Some(Crossing { fraction, switch: index, side: value.signum() })
        });
        crossings.min_by(|a, b| a.fraction.total_cmp(&b.fraction))
    }

    /// Changes sides. Returns how often this switch has now done so at this moment.
    pub fn cross(&mut self, tape: &mut Tape, crossing: Crossing) -> usize {
        let switch = &mut self.0[crossing.switch];
        switch.changes += 1;
        // Both sides push the argument back to zero: a stiff ramp in place of the jump holds it there.
        let stuck = switch.changes.is_multiple_of(3);
        tape.sides[switch.argument] = if stuck {
            Side::Stuck(tape.stuck_width(switch.argument) * switch.size)
        } else {
            Side::Of(crossing.side)
        };
        switch.changes
    }

    /// How poorly the step resolves the force that holds a stuck argument, relative to what it should.
    /// The states stand still then, so they would let a step pass over the moment that it slips.
    pub fn roughness(&self, tape: &Tape) -> f64 {
        let tail = |switch: &Switch| {
            let (values, Side::Stuck(width)) = (&tape.values[switch.argument], tape.sides[switch.argument])
            else {
                return 0.0;
            };
            let polynomial = RULE.chebyshev(RULE.interpolate(values, 0.0), values);
            polynomial[STAGES - 2..].iter().map(|c| c.abs() / (1e-4 * width)).sum()
        };
        self.0.iter().map(tail).fold(0.0, f64::max)
    }

    pub fn time_moved_on(&mut self, tape: &Tape) {
        for switch in &mut self.0 {
            (switch.changes, switch.size) = (0, switch.size.max(largest(&tape.values[switch.argument])));
        }
    }
}
