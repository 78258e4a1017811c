//! Bounds what each term can do between the stages of a step, so that no short event is stepped over.
//!
//! Each node gets a range that holds it over the whole step: by interval arithmetic, narrowed by the
//! Bernstein coefficients of its polynomial. A function is *resolved* if the range of its argument is no
//! wider than a few times the distance to its nearest singularity. It then has no feature that fits
//! between two stages, and the error estimate of the states sees all that it does. Any other function
//! may be anywhere in its image, and the width of that is its *doubt*. Doubt is carried through to the
//! residuals like an error. It is harmless where a term has saturated or died away, and elsewhere it
//! shortens the step.

use super::bernstein::Bernstein;
use super::collocation::RULE;
use super::tape::Tape;
use super::terms::Term;
use super::{STAGES, Stages, largest};
use crate::read::expr::{ENTIRE_CLEARANCE, Function, Id, Interval, Node, Operator, product};
use crate::read::model::Drive;
use crate::read::record::Segment;

/// A function is resolved over this many times its clearance. The widest gap between stages is a sixth
/// of the step, and the error estimate asks for far shorter steps wherever the function matters.
const RESOLVED: f64 = 4.0;
/// A power is resolved if it is nowhere more than this many times what the stages show.
const HIDDEN_PEAK: f64 = 2.0;
/// The polynomial through values that are off by some amount is off by at most this many times that.
const LEBESGUE: f64 = 4.0;
/// A quotient has no pole if its polynomial times the divisor is the dividend between the stages too:
/// to this share, or to this many rounding errors.
const EXACT_SHARE: f64 = 1e-12;
const EXACT_ROUNDINGS: f64 = 16.0;
/// Where that is tried: the start, and within the widest gap.
const BETWEEN_STAGES: [f64; 2] = [0.0, 0.55];

#[derive(Clone, Copy, Default)]
pub struct Bound {
    pub range: Interval,
    /// How far the node may be from a curve that the stages resolve.
    pub doubt: f64,
}

pub struct Enclosure {
    bounds: Vec<Bound>,
    /// Whether a node is the operand of something nonlinear, so that its range must be tight.
    is_argument: Vec<bool>,
}

/// How far a node may be from the polynomial through its stages.
pub fn uncertainty(values: &Stages, doubt: f64) -> f64 {
    RULE.tail_of_stages(values) + LEBESGUE * doubt
}

fn is_resolved(range: Interval, clearance: f64) -> bool {
    range.width() <= RESOLVED * clearance
}

impl Enclosure {
    pub fn new(tape: &Tape) -> Self {
        let (graph, terms) = (&tape.model.graph, &tape.terms);
        let mut is_argument = vec![false; graph.len()];
        for &id in &tape.all_nodes {
            if let Term::Select(_, test, _) = terms.of(id) {
                is_argument[test] = true;
                continue;
            }
            let is_linear = match terms.of(id) {
                Term::Smooth(Function::Negate, _) | Term::Scheduled => true,
                Term::Binary(Operator::Add | Operator::Subtract, ..) => true,
                Term::Binary(Operator::Multiply, a, b) => terms.fixed(a).or(terms.fixed(b)).is_some(),
                Term::Binary(Operator::Divide, _, b) => terms.fixed(b).is_some(),
                _ => false,
            };
            graph.node(id).operands().for_each(|operand| is_argument[operand] |= !is_linear);
        }
        let at_rest = |values: &Stages| Bound { range: Interval::around(&values[..1]), doubt: 0.0 };
        Self { bounds: tape.values.iter().map(at_rest).collect(), is_argument }
    }

    pub fn of(&self, id: Id) -> Bound {
        self.bounds[id]
    }

    /// Bounds every node over the step that the tape has just evaluated. A step `is_brief` if it is as
    /// short as the rounding of the time.
    pub fn update(&mut self, tape: &Tape, times: Interval, is_brief: bool) {
        for &id in &tape.nodes {
            let Bound { mut range, doubt } = self.bound(tape, id, times);
            let mut doubt = doubt.min(range.width());
            let values = &tape.values[id];
            // A quotient such as x/sqrt(x^2 + y^2) has no bound by intervals where both parts vanish.
            if !doubt.is_finite() {
                let is_bounded = is_brief && largest(values) <= HIDDEN_PEAK * tape.peaks[id];
                doubt = if is_bounded { largest(values) } else { f64::INFINITY };
            }
            if self.is_argument[id] || range == Interval::ALL {
                range = range.meet(Bernstein::through(values).range().widened(uncertainty(values, doubt)));
            }
            self.bounds[id] = Bound { range, doubt };
        }
    }

    /// The doubt of one input.
    pub fn of_input(&self, tape: &Tape, index: usize, times: Interval) -> Bound {
        match (&tape.model.inputs[index].drive, &tape.segments[index]) {
            (Drive::Expression(root), _) => self.bounds[*root],
            (_, Some(Segment::Tones(fit))) => {
                let unresolved =
                    fit.modes.iter().filter(|mode| !is_resolved(times, ENTIRE_CLEARANCE / mode.pole.norm()));
                let swings = unresolved
                    .map(|mode| 2.0 * mode.residue.norm() * times.through(|t| (mode.pole.re * t).exp()).high);
                Bound { range: Interval::ALL, doubt: swings.sum() }
            }
            _ => Bound { range: Interval::ALL, doubt: 0.0 },
        }
    }

    fn bound(&self, tape: &Tape, id: Id, times: Interval) -> Bound {
        let sure = |range| Bound { range, doubt: 0.0 };
        let range = |id: Id| self.bounds[id].range;
        match tape.terms.of(id) {
            Term::Fixed(_) | Term::Scheduled => sure(Interval::around(&tape.values[id][..1])),
            Term::Leaf => match tape.model.graph.node(id) {
                Node::Time => sure(times),
                Node::Input(index) => self.of_input(tape, index, times),
                _ => sure(Interval::ALL),
            },
            // On one branch a switch is a polynomial. Whether it keeps to that branch is judged later.
            Term::Switch(..) | Term::Stair(_) => self.function(tape, id, Interval::ALL, true),
            Term::Select(_, test, branches) => match tape.terms.branches(test, branches) {
                [above, below] if above == below => self.bounds[above],
                _ => self.function(tape, id, Interval::ALL, true),
            },
            Term::Root(a, exponent) => {
                let image = range(a).through(|x| tape.terms.root(id, exponent, x));
                let is_straight = largest(&tape.values[a]) + self.bounds[a].doubt <= tape.terms.ramps[id];
                self.function(
                    tape,
                    id,
                    image,
                    is_straight || self.power_is_resolved(tape, id, a, exponent, image),
                )
            }
            Term::Smooth(function, a) => {
                let is_resolved = is_resolved(range(a), function.clearance(range(a)));
                self.function(tape, id, function.image(range(a)), is_resolved)
            }
            Term::Binary(operator, a, b) => self.binary(tape, id, operator, a, b),
        }
    }

    fn binary(&self, tape: &Tape, id: Id, operator: Operator, a: Id, b: Id) -> Bound {
        let (left, right) = (self.bounds[a], self.bounds[b]);
        match operator {
            Operator::Add => Bound { range: left.range + right.range, doubt: left.doubt + right.doubt },
            Operator::Subtract => Bound { range: left.range + -right.range, doubt: left.doubt + right.doubt },
            Operator::Multiply if a == b => Bound { range: left.range.power(2.0), ..times(left, right) },
            Operator::Multiply => times(left, right),
            Operator::Divide if is_resolved(right.range, right.range.least()) => {
                let doubt = product(right.doubt, right.range.least().powi(-2));
                times(left, Bound { range: right.range.recip(), doubt })
            }
            Operator::Divide if left.doubt + right.doubt == 0.0 && divides_exactly(tape, id, a, b) => {
                Bound { range: Interval::ALL, doubt: 0.0 }
            }
            Operator::Divide => {
                times(left, Bound { range: right.range.recip(), doubt: right.range.recip().width() })
            }
            Operator::Power => match tape.terms.fixed(b) {
                Some(exponent) => {
                    let image = left.range.power(exponent);
                    self.function(tape, id, image, self.power_is_resolved(tape, id, a, exponent, image))
                }
                None => {
                    let logarithm = Function::Log.image(left.range) * right.range;
                    let is_resolved =
                        is_resolved(left.range, left.range.low) && is_resolved(logarithm, ENTIRE_CLEARANCE);
                    let image = Interval::around(
                        [left.range.low.max(0.0), left.range.high]
                            .map(|base| [base.powf(right.range.low), base.powf(right.range.high)])
                            .as_flattened(),
                    );
                    self.function(tape, id, image, is_resolved)
                }
            },
        }
    }

    fn power_is_resolved(&self, tape: &Tape, id: Id, base: Id, exponent: f64, image: Interval) -> bool {
        let range = self.bounds[base].range;
        if exponent >= 1.0 {
            // Its only feature is a peak where the base has one.
            image.most() <= HIDDEN_PEAK * largest(&tape.values[id])
        } else {
            is_resolved(range, range.least() / exponent.abs().max(1.0))
        }
    }

    /// A node with this image, which passes on the doubt of its operands if it is resolved.
    fn function(&self, tape: &Tape, id: Id, image: Interval, is_resolved: bool) -> Bound {
        let mut doubt = if is_resolved { 0.0 } else { f64::INFINITY };
        if is_resolved && tape.model.graph.node(id).operands().any(|a| self.bounds[a].doubt > 0.0) {
            for stage in 0..STAGES {
                let mut here = 0.0;
                tape.slopes(id, stage, |a, slope| here += product(slope.abs(), self.bounds[a].doubt));
                doubt = doubt.max(HIDDEN_PEAK * here);
            }
        }
        Bound { range: image, doubt }
    }
}

fn times(a: Bound, b: Bound) -> Bound {
    Bound {
        range: a.range * b.range,
        doubt: product(a.doubt, b.range.most()) + product(b.doubt, a.range.most()),
    }
}

/// Whether the dividend vanishes wherever the divisor does.
fn divides_exactly(tape: &Tape, quotient: Id, dividend: Id, divisor: Id) -> bool {
    let size = |id: Id| largest(&tape.values[id]);
    let rounding =
        tape.errors[dividend] + size(quotient) * tape.errors[divisor] + size(divisor) * tape.errors[quotient];
    let allowed = EXACT_SHARE * size(dividend) + EXACT_ROUNDINGS * rounding;
    // Next to a pole, rounding is as large as the quotient, and shows nothing.
    let is_known = tape.errors[quotient] <= EXACT_SHARE.sqrt() * size(quotient);
    is_known
        && BETWEEN_STAGES.into_iter().all(|fraction| {
            let at = |id: Id| RULE.interpolate(&tape.values[id], fraction);
            (at(dividend) - at(quotient) * at(divisor)).abs() <= allowed
        })
}
