//! Finds the moments at which a term changes its branch or leaves its domain, so that steps end there.
//!
//! Each watched argument has a cell that it keeps to on the present branch. A step is clear if the
//! argument's range lies within the cell. Otherwise the step must resolve the argument as closely as a
//! state, and the first exit of its polynomial is then found by subdivision, however brief it is.

use super::accuracy::IN_SIGHT;
use super::bernstein::Bernstein;
use super::enclosure::{Enclosure, uncertainty};
use super::tape::Tape;
use super::terms::{Side, Term};
use super::{STAGES, Stages, TINY, largest};
use crate::read::expr::{Function, Id, Interval, Joint, Node};

/// On the last Chebyshev coefficient of an argument that nears the end of its cell, relative to its size.
const TOLERANCE: f64 = 1e-10;
/// An argument may stray past its cell by this share of its size, so that touching is not crossing.
const SLACK: f64 = 1e-12;
/// The same at the edge of a domain, where a state may come to rest to within the integrator's error.
const EDGE_SLACK: f64 = 1e-9;
/// An argument of a jump that turns back within this share of its size from zero may give a pulse that is
/// too short for the step to time. The step is then shortened as for this error.
const GRAZING: f64 = 1e-3;
const GRAZING_ERROR: f64 = 1e4;
/// Rounding at the stages grows by up to this factor between them.
const ROUNDINGS: f64 = 8.0;
/// An argument within this many slacks of the end of its cell is there.
const ARRIVED: f64 = 2.0;
/// After this many changes at one moment, both sides have pushed the argument back to zero.
const CHANGES_TO_STICK: usize = 3;
/// The width of the ramp that holds a slot, relative to its peak. Anything else may be a difference, and
/// too noisy for that: its ramp is wider, and at least this many rounding errors.
const SLOT_RAMP: f64 = 1e-12;
const OTHER_RAMP: f64 = 1e-9;
const RAMP_ROUNDINGS: f64 = 1e7;
/// For a stuck argument, as shares of its ramp: the tolerance, and the slack.
const STUCK_TOLERANCE: f64 = 1e-5;
const STUCK_SLACK: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Of `sign`, `step`, `floor` or `if`. A jump matters however small the argument has become.
    Jump,
    /// Of `abs`, `min`, `max` or a table. A corner ceases to matter once the argument is negligible beside its peak.
    Corner,
    /// Of a root, whose domain ends at zero.
    Edge,
}

struct Switch {
    kind: Kind,
    /// The first node that has this argument.
    term: Id,
    argument: Id,
    /// The node under which its side is kept.
    key: Id,
    /// Whether it decides a choice, for which zero counts as above.
    chooses: bool,
    peak: f64,
    /// How far from zero the argument was when it last changed sides, until it has got further.
    miss: f64,
    /// Its value where the last step in which it was in force ended.
    last: f64,
    /// How far it may stray in the step that was last judged.
    slack: f64,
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
    /// The argument at the start of the step, from its origin.
    start: f64,
}

pub enum Crossed {
    Switched,
    /// This term has changed sides too often at one moment: no side suits so long a step.
    Chatters(Id),
    /// This term has no value on the other side.
    Leaves(Id),
}

impl Switch {
    fn side(&self, tape: &Tape) -> Side {
        if self.kind == Kind::Edge { Side::Of(1.0) } else { tape.terms.sides[self.key] }
    }

    fn is_stuck(&self, tape: &Tape) -> bool {
        self.is_in_force(tape) && matches!(self.side(tape), Side::Stuck(_))
    }

    fn is_stair(&self) -> bool {
        self.key != self.argument
    }

    /// A root is shared by no other term, but the argument of any other switch may be.
    fn is_in_force(&self, tape: &Tape) -> bool {
        tape.is_in_force[if self.kind == Kind::Edge { self.term } else { self.key }]
    }

    /// The argument at the stages and over the whole step, from its origin.
    fn values(&self, tape: &Tape) -> Stages {
        tape.values[self.argument].map(|x| x - self.origin(tape))
    }

    fn range(&self, tape: &Tape, enclosure: &Enclosure) -> Interval {
        enclosure.of(self.argument).range.through(|x| x - self.origin(tape))
    }

    fn origin(&self, tape: &Tape) -> f64 {
        if self.is_stair() { tape.terms.origins[self.key] } else { 0.0 }
    }

    /// Before a stair is left on this side, its origin moves to the end of its cell there.
    fn face(&self, tape: &mut Tape, side: f64) -> f64 {
        let shift = if self.is_stair() && self.side(tape) == Side::Of(side) { side } else { 0.0 };
        if self.is_stair() {
            tape.terms.origins[self.key] += shift;
        }
        shift
    }

    fn cell(&self, tape: &Tape) -> Interval {
        match self.side(tape) {
            Side::Of(sign) if self.is_stair() => Interval::around(&[0.0, sign]),
            Side::Of(sign) => Interval::around(&[0.0, sign * f64::INFINITY]),
            // It is let go a little late, since it would stick again at once if it were let go early.
            Side::Stuck(width) => Interval::default().widened(width * (1.0 + (ARRIVED + 1.0) * STUCK_SLACK)),
        }
    }

    /// Sets the slack for a step, and returns the argument's error relative to what is allowed.
    fn judge(&mut self, tape: &Tape, enclosure: &Enclosure, noise: f64, is_thin: bool) -> f64 {
        let (values, bound) = (&tape.values[self.argument], enclosure.of(self.argument));
        let (height, error) = (largest(values), uncertainty(values, bound.doubt));
        if let Side::Stuck(width) = self.side(tape) {
            self.slack = STUCK_SLACK * width;
            // The states stand still, so only this keeps a step from passing over the moment of slipping.
            return if is_thin { 0.0 } else { error / (STUCK_TOLERANCE * width) };
        }
        let size = if self.kind == Kind::Jump { height } else { height.max(tape.peaks[self.argument]) };
        let (share, noise) =
            (if self.kind == Kind::Edge { EDGE_SLACK } else { SLACK }, ROUNDINGS * noise + TINY);
        let slack = share * size + noise + self.miss;
        let (cell, range) = (self.cell(tape), self.range(tape, enclosure));
        let is_clear = cell.widened(slack).holds(range);
        self.slack = if is_clear { slack } else { slack + error };
        let error = if is_clear { 0.0 } else { error / (TOLERANCE * size + noise) };
        let band = GRAZING * largest(&self.values(tape));
        let grazes_at = |end: f64| {
            range.through(|x| x - end).least() < band
                && Bernstein::through(&self.values(tape)).turns_within(Interval::around(&[end]).widened(band))
        };
        let mut ends = [cell.low, cell.high].into_iter().filter(|end| end.is_finite());
        let grazes = self.kind == Kind::Jump && band > ARRIVED * slack && ends.any(grazes_at);
        if grazes { error.max(GRAZING_ERROR) } else { error }
    }

    /// The fraction of the step at which the argument leaves its cell, and the side that it leaves for.
    fn exit(&self, tape: &Tape, enclosure: &Enclosure, index: usize) -> Option<Crossing> {
        let (cell, values) = (self.cell(tape), self.values(tape));
        // Resting on its edge, a stair or a choice has the value above it.
        let rests = cell.high.is_finite() && values == [cell.high; STAGES];
        if rests && (self.is_stair() || self.chooses) {
            return Some(Crossing { fraction: 0.0, switch: index, side: 1.0, start: cell.high });
        }
        if cell.widened(self.slack).holds(self.range(tape, enclosure)) {
            return None;
        }
        let path = Bernstein::through(&values);
        let (outside, value) = path.first_outside(cell.widened(self.slack))?;
        let beyond = if value < cell.low {
            Interval { high: cell.low, ..Interval::ALL }
        } else {
            Interval { low: cell.high, ..Interval::ALL }
        };
        let was_inside = path.last_outside(beyond.widened(ARRIVED * self.slack), outside);
        let fraction = was_inside.and_then(|_| path.last_outside(beyond, outside)).unwrap_or(0.0);
        Some(Crossing { fraction, switch: index, side: (value - cell.low).signum(), start: path.start() })
    }

    fn ramp(&self, tape: &Tape) -> f64 {
        match tape.model.graph.node(self.argument) {
            Node::Slot(_) => SLOT_RAMP * self.peak,
            _ => (OTHER_RAMP * self.peak).max(RAMP_ROUNDINGS * tape.errors[self.argument]),
        }
    }
}

impl Switches {
    pub fn new(tape: &Tape) -> Self {
        let mut switches: Vec<Switch> = Vec::new();
        for &term in &tape.all_nodes {
            let (kind, argument) = match tape.terms.of(term) {
                Term::Select(Joint::Corner, argument, _) => (Kind::Corner, argument),
                Term::Select(Joint::Jump, argument, _) | Term::Stair(argument) => (Kind::Jump, argument),
                Term::Switch(Function::Abs, argument) => (Kind::Corner, argument),
                Term::Switch(_, argument) => (Kind::Jump, argument),
                Term::Root(base, _) => (Kind::Edge, base),
                _ => continue,
            };
            // The switches of the inputs change sides between two pieces.
            if kind != Kind::Edge && !tape.model.graph.uses(argument).signal {
                continue;
            }
            let key = tape.terms.argument(term).map_or(argument, |(_, key)| key);
            let chooses = matches!(tape.terms.of(term), Term::Select(Joint::Jump, ..));
            let is_twin =
                |other: &&mut Switch| other.key == key && other.kind != Kind::Edge && kind != Kind::Edge;
            match switches.iter_mut().find(is_twin) {
                // Beside `abs` of the same argument, `sign` is that of a law such as sign(x)*sqrt(abs(x)).
                Some(twin) => {
                    twin.kind = if kind == Kind::Corner { kind } else { twin.kind };
                    twin.chooses |= chooses;
                }
                None => switches.push(Switch {
                    kind,
                    term,
                    argument,
                    key,
                    chooses,
                    peak: 0.0,
                    miss: 0.0,
                    last: f64::NAN,
                    slack: 0.0,
                    changes: 0,
                }),
            }
        }
        Self(switches)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Puts each switch on the side where its argument is, at the start or after a jump of an input.
    pub fn take_sides(&self, tape: &mut Tape, point: &[f64]) {
        let stuck: Vec<Id> = self
            .0
            .iter()
            .filter(|switch| matches!(switch.side(tape), Side::Stuck(_)))
            .map(|switch| switch.key)
            .collect();
        tape.take_sides(point, |key| match self.0.iter().find(|switch| switch.key == key) {
            Some(switch) if !stuck.contains(&key) => ARRIVED * switch.slack,
            _ => f64::INFINITY,
        });
    }

    /// How poorly the step that the tape has just evaluated resolves the arguments, relative to what it
    /// should. `noise` is by slot. The layer in which an argument comes to stick is thinner than any step,
    /// so a step that `is_thin` need not resolve it.
    pub fn error(&mut self, tape: &Tape, enclosure: &Enclosure, noise: &[f64], is_thin: bool) -> f64 {
        if self.is_empty() {
            return 0.0;
        }
        let noise = tape.noise(noise);
        let errors = self
            .0
            .iter_mut()
            .filter(|switch| switch.is_in_force(tape))
            .map(|switch| switch.judge(tape, enclosure, noise[switch.argument], is_thin));
        errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max)
    }

    /// The first crossing in that step. A root may seem to leave its domain only because a switch within
    /// it is on the wrong side, so switches come first.
    pub fn first_crossing(&mut self, tape: &Tape, enclosure: &Enclosure) -> Option<Crossing> {
        for switch in self.0.iter_mut().filter(|switch| switch.is_in_force(tape)) {
            switch.peak = switch.peak.max(IN_SIGHT * largest(&tape.values[switch.argument]));
        }
        let first = |of_edges: bool| {
            let switches =
                self.0.iter().enumerate().filter(|(_, switch)| {
                    (switch.kind == Kind::Edge) == of_edges && switch.is_in_force(tape)
                });
            let crossings = switches.filter_map(|(index, switch)| switch.exit(tape, enclosure, index));
            crossings.min_by(|a, b| a.fraction.total_cmp(&b.fraction))
        };
        // A choice that is stuck blends its branches, of which one may be just outside its domain.
        let blends = self.0.iter().any(|switch| switch.chooses && switch.is_stuck(tape));
        first(false).or_else(|| first(true).filter(|_| !blends))
    }

    /// Changes sides at the end of a step that was cut to end there, unless it fell short.
    pub fn cross_at_end(&mut self, tape: &mut Tape, crossing: Crossing) -> Option<Crossed> {
        let switch = &self.0[crossing.switch];
        let (value, cell) = (switch.values(tape)[STAGES - 1], switch.cell(tape));
        let short = if crossing.side < 0.0 { value - cell.low } else { cell.high - value };
        let miss =
            (short <= ARRIVED * switch.slack).then(|| (value - switch.face(tape, crossing.side)).abs())?;
        Some(self.cross(tape, crossing, miss))
    }

    pub fn cross_at_start(&mut self, tape: &mut Tape, crossing: Crossing) -> Crossed {
        let switch = &self.0[crossing.switch];
        let near = match switch.side(tape) {
            Side::Of(_) => ARRIVED * switch.slack,
            Side::Stuck(width) => ARRIVED * width,
        };
        // An argument that has jumped is well on its new side.
        let start = crossing.start - switch.face(tape, crossing.side);
        // A long step only estimates its start. A shorter one would find it further off, and change sides again.
        let misses = [start, switch.last - switch.origin(tape)].map(f64::abs);
        let miss = misses.into_iter().filter(|&miss| miss <= near).fold(switch.miss, f64::max);
        if switch.is_stair() && start.abs() > 1.0 {
            tape.terms.origins[switch.key] += start.trunc();
        }
        self.cross(tape, crossing, miss)
    }

    fn cross(&mut self, tape: &mut Tape, crossing: Crossing, miss: f64) -> Crossed {
        let switch = &mut self.0[crossing.switch];
        if switch.kind == Kind::Edge {
            return Crossed::Leaves(switch.term);
        }
        (switch.changes, switch.miss) = (switch.changes + 1, miss);
        // A stiff ramp in place of the jump holds the argument at zero.
        let sticks = switch.changes.is_multiple_of(CHANGES_TO_STICK);
        tape.terms.sides[switch.key] =
            if sticks { Side::Stuck(switch.ramp(tape)) } else { Side::Of(crossing.side) };
        tape.follow_choices();
        if switch.changes > CHANGES_TO_STICK + 1 { Crossed::Chatters(switch.term) } else { Crossed::Switched }
    }

    pub fn is_stuck(&self, tape: &Tape) -> bool {
        self.0.iter().any(|switch| switch.is_stuck(tape))
    }

    /// Takes note of the step that was last evaluated, which is kept.
    pub fn keep(&mut self, tape: &Tape) {
        for switch in &mut self.0 {
            switch.changes = 0;
            if !switch.is_in_force(tape) {
                continue;
            }
            switch.peak = switch.peak.max(largest(&tape.values[switch.argument]));
            switch.last = tape.values[switch.argument][STAGES - 1];
            if matches!(switch.side(tape), Side::Of(sign) if sign * switch.values(tape)[STAGES - 1] > switch.miss)
            {
                switch.miss = 0.0;
            }
        }
    }
}
