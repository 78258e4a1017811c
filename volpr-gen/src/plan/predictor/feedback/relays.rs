//! Terms that jump, such as dry friction.
//!
//! A scheme that looks at a jump only at its stages errs in proportion to the step, and chatters where the
//! motion sticks. So each jump is replaced by the share of the substep that is spent above it. That share
//! follows from where the motion would go on either side: it crosses at a known moment, or else both sides
//! push it back, and it slides along the jump as Filippov described.

use super::Stepper;
use super::stages::{Outset, Stage};
use crate::maths::circuit::{Circuit, Form};
use crate::read::expr::{Function, Joint, Node};

/// A jump where `test` passes zero.
#[derive(Clone, PartialEq)]
pub struct Relay {
    /// The variable for its share.
    pub share: Form,
    pub test: Form,
    /// The share of a test that stays at zero: a half for `sign`.
    pub at_zero: f64,
}

/// The form of a node that jumps, given the `forms` of the nodes before it. `None` for any other.
pub fn relayed(circuit: &mut Circuit, relays: &mut Vec<Relay>, node: Node, forms: &[Form]) -> Option<Form> {
    let [low, zero, one] = [-1.0, 0.0, 1.0].map(Form::from);
    let (sides, at_zero) = match node {
        Node::Call(Function::Sign, test) => ([&forms[test], &one, &low], 0.5),
        Node::Call(Function::Step, test) => ([&forms[test], &one, &zero], 1.0),
        Node::Select { joint: Joint::Jump, test, above, below } => {
            ([test, above, below].map(|id| &forms[id]), 1.0)
        }
        _ => return None,
    };
    sides[0].value().is_none().then(|| blend(circuit, relays, sides, at_zero))
}

/// `above` for the share of the time that `test` is zero or more, and else `below`.
fn blend(
    circuit: &mut Circuit,
    relays: &mut Vec<Relay>,
    [test, above, below]: [&Form; 3],
    at_zero: f64,
) -> Form {
    let known = relays.iter().find(|relay| relay.test == *test && relay.at_zero == at_zero);
    let share = known.map(|relay| relay.share.clone()).unwrap_or_else(|| {
        relays.push(Relay { share: circuit.variable(), test: test.clone(), at_zero });
        relays[relays.len() - 1].share.clone()
    });
    let mixed = below + &circuit.product(&share, &(above - below));
    if above.value().is_some() && below.value().is_some() {
        return mixed;
    }
    // Far from the jump, the other side may have no value.
    let unless_above = circuit.select(&(&share * -1.0), below, &mixed);
    circuit.select(&(&share - &1.0.into()), above, &unless_above)
}

impl Stepper<'_> {
    /// Finds the shares for a substep one after another, each with the latest of the others.
    pub(super) fn switch(&mut self, outset: &Outset, inputs: &[Form], end: &Stage) {
        for (index, relay) in self.split.relays.iter().enumerate() {
            let test = std::slice::from_ref(&relay.test);
            let now = self.evaluate(test, outset.states, inputs).remove(0);
            let changes = [1.0, 0.0].map(|side| {
                self.held[index] = side.into();
                let loads = self.evaluate(&self.split.loads, outset.states, inputs);
                let states = self.states_after(outset, &self.rise(end, &[0.0], &[&loads]));
                let then = self.evaluate(test, &states, &end.inputs).remove(0);
                self.sheet.circuit.share(&(&then - &now))
            });
            self.held[index] = share(&mut self.sheet.circuit, &now, changes, relay.at_zero);
        }
    }
}

/// From the test `now`, and its change over a substep that is spent above the jump and over one below.
fn share(circuit: &mut Circuit, now: &Form, [above, below]: [Form; 2], at_zero: f64) -> Form {
    let (zero, one) = (Form::from(0.0), Form::from(1.0));
    let sliding = circuit.quotient(&below, &(&below - &above));
    // The part of the substep that is left when the jump is reached.
    let [falls, rises] = [&above, &below].map(|change| circuit.quotient(&(now + change), change));
    let lost = circuit.select(&(&below * -1.0), &one, &(&one - &sliding));
    let lost = circuit.product(&falls, &lost);
    let from_above = circuit.select(&(now + &above), &one, &(&one - &lost));
    let gained = circuit.select(&above, &one, &sliding);
    let gained = circuit.product(&rises, &gained);
    let from_below = circuit.select(&(&(now + &below) * -1.0), &zero, &gained);
    let share = circuit.select(now, &from_above, &from_below);
    if at_zero == 1.0 {
        return share;
    }
    let stays = [now, &above].map(|size| circuit.select(size, &(size * -1.0), size));
    circuit.select(&(&stays[0] + &stays[1]), &at_zero.into(), &share)
}
