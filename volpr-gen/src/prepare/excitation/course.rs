//! What the functions of time do in the long run: which switches stop, what fades, and what repeats.
//!
//! Interval arithmetic on a ladder of spans, from an attosecond to the age of the universe, tells when a node has
//! come to its last value or branch. The form of each formula tells the rest.

use crate::maths::algebra::{Complex, Poles};
use crate::read::expr::{Function, Graph, Id, Interval, Node, Operator};
use crate::read::model::{Drive, Model};
use std::f64::consts::TAU;
use std::ops::RangeInclusive;

/// The spans end at 2 to these powers over `RUNGS_PER_OCTAVE`.
const RUNGS: RangeInclusive<i32> = -240..=240;
const RUNGS_PER_OCTAVE: f64 = 4.0;
/// What changes in the last so many spans never stops.
const ENDLESS_RUNGS: i32 = 8;
/// A node is still once it stays within this share of its size.
const STILL: f64 = 4.0 * f64::EPSILON;
/// It must get there within this many times the time that it takes to be `NEARLY` so. A tail like 1/t never does.
const PROMPT: f64 = 16.0;
const NEARLY: f64 = 1e-3;
/// Slopes that cancel leave this share of themselves.
const SLOPE_ROUNDING: f64 = 1e-14;

/// What a node does from some time on.
#[derive(Clone, Default)]
pub struct Tail {
    pub from: f64,
    /// Whether it goes on switching.
    pub switches: bool,
    /// If it is a multiple of the time plus something that only repeats, that multiple.
    pub slope: Option<f64>,
    /// The frequencies with which its parts repeat.
    pub tones: Vec<f64>,
    /// If it is a constant that is known.
    pub level: Option<f64>,
}

impl Tail {
    fn still(from: f64, level: Option<f64>) -> Self {
        Self { from, slope: Some(0.0), level, ..Self::default() }
    }

    pub fn is_steady(&self) -> bool {
        self.slope == Some(0.0)
    }

    /// Of something that is made of both, with no slope known.
    pub fn with(&self, other: &Self) -> Self {
        let mut tones = [&self.tones[..], &other.tones].concat();
        tones.sort_by(f64::total_cmp);
        tones.dedup();
        Self {
            from: self.from.max(other.from),
            switches: self.switches || other.switches,
            tones,
            ..Self::default()
        }
    }

    /// The tones as poles, in which those that differ by rounding are one.
    pub fn poles(&self) -> Vec<Complex> {
        let mut poles = Poles::default();
        self.tones.iter().map(|&tone| poles.snap(Complex::I * tone, Complex::I * tone)).collect()
    }
}

pub struct Course {
    /// By node.
    pub tails: Vec<Tail>,
    /// A time after which nothing switches, if there is one.
    pub last_switch: Option<f64>,
}

/// What the ladder shows of one node.
#[derive(Clone, Copy)]
struct Seen {
    /// Its range over the last span, and over all from the present rung on.
    last: Interval,
    hull: Interval,
    /// Of its values at the rungs.
    sampled: Interval,
    /// The earliest times from which it is still, nearly still, and, as a switch, on one branch.
    still: f64,
    nearly: f64,
    settled: f64,
}

fn rung(index: i32) -> f64 {
    if index < *RUNGS.start() { 0.0 } else { (f64::from(index) / RUNGS_PER_OCTAVE).exp2() }
}

/// Each node's range over a span of time.
pub fn ranges(model: &Model, nodes: &[Id], times: Interval) -> Vec<Interval> {
    let mut ranges = vec![Interval::default(); model.graph.len()];
    for &id in nodes {
        ranges[id] = match model.graph.node(id) {
            Node::Constant(bits) => Interval::around(&[f64::from_bits(bits)]),
            Node::Time => times,
            Node::Open(index) => Interval::around(&model.open[index].range),
            Node::Call(function, a) => function.image(ranges[a]),
            Node::Binary(Operator::Multiply, a, b) if a == b => ranges[a].power(2.0),
            Node::Binary(operator, a, b) => operator.image(ranges[a], ranges[b]),
            Node::Select { test, above, .. } if ranges[test].low >= 0.0 => ranges[above],
            Node::Select { test, below, .. } if ranges[test].high < 0.0 => ranges[below],
            Node::Select { above, below, .. } => ranges[above].join(ranges[below]),
            Node::Slot(_) | Node::Input(_) | Node::Impulse(_) => Interval::ALL,
        };
    }
    ranges
}

fn keeps_its_branch(node: Node, argument: Interval) -> bool {
    match node {
        Node::Call(Function::Abs, _) => argument.low >= 0.0 || argument.high <= 0.0,
        Node::Call(function, _) => function.image(argument).width() == 0.0,
        _ => argument.low >= 0.0 || argument.high < 0.0,
    }
}

/// Whether each node is only scaled and added on its way to an input. Only such a node may be dropped once it is
/// small beside its own peak: any other may be magnified again.
fn summands(graph: &Graph, nodes: &[Id]) -> Vec<bool> {
    let mut is_summand = vec![true; graph.len()];
    for &id in nodes.iter().rev() {
        let is_linear = match graph.node(id) {
            Node::Call(Function::Negate, _) | Node::Binary(Operator::Add | Operator::Subtract, ..) => true,
            Node::Binary(Operator::Multiply, a, b) => !graph.uses(a).time || !graph.uses(b).time,
            Node::Binary(Operator::Divide, _, b) => !graph.uses(b).time,
            _ => false,
        };
        let passes_on = is_linear && is_summand[id];
        graph.node(id).operands().for_each(|operand| is_summand[operand] &= passes_on);
    }
    is_summand
}

fn climb_down(model: &Model, nodes: &[Id]) -> Vec<Seen> {
    let (graph, usual, never) = (&model.graph, model.usual_values(), f64::INFINITY);
    let over = |index: i32| ranges(model, nodes, Interval { low: rung(index - 1), high: rung(index) });
    let nothing = Interval { low: never, high: -never };
    let first =
        |last| Seen { last, hull: last, sampled: nothing, still: never, nearly: never, settled: never };
    let mut seen: Vec<Seen> = over(*RUNGS.end()).into_iter().map(first).collect();
    for index in RUNGS {
        let values = graph.evaluate(nodes, rung(index), &usual);
        for &id in nodes.iter().filter(|&&id| values[id].is_finite()) {
            seen[id].sampled = seen[id].sampled.join(Interval::around(&[values[id]]));
        }
    }
    let is_summand = summands(graph, nodes);
    for index in RUNGS.rev() {
        let (ranges, time) = (over(index), rung(index - 1));
        for &id in nodes {
            seen[id].hull = seen[id].hull.join(ranges[id]);
            let (node, Seen { hull, sampled, last, .. }) = (graph.node(id), seen[id]);
            let size = last.least().max(if is_summand[id] { sampled.most() } else { 0.0 });
            if index > RUNGS.end() - ENDLESS_RUNGS {
                continue;
            }
            if hull.width() <= STILL * size {
                seen[id].still = time;
            }
            if hull.width() <= (NEARLY * sampled.width()).max(STILL * size) {
                seen[id].nearly = time;
            }
            if node.switch().is_some_and(|(_, argument)| keeps_its_branch(node, seen[argument].hull)) {
                seen[id].settled = time;
            }
        }
    }
    seen
}

impl Course {
    pub fn of(model: &Model) -> Self {
        let (graph, nodes) = (&model.graph, model.graph.reachable(model.timed_roots()));
        let (seen, mut tails) = (climb_down(model, &nodes), vec![Tail::default(); graph.len()]);
        for &id in &nodes {
            let Seen { last, still, nearly, .. } = seen[id];
            let level = if last.least() == 0.0 { 0.0 } else { last.low };
            tails[id] = if !graph.uses(id).time {
                Tail::still(0.0, (last.width() == 0.0).then_some(last.low))
            } else if still.is_finite() && still <= PROMPT * nearly {
                Tail::still(still, Some(level))
            } else {
                by_form(graph.node(id), id, &seen, &tails)
            };
        }
        let switches = nodes.iter().filter(|&&id| graph.uses(id).time && graph.node(id).switch().is_some());
        let last_switch = switches.map(|&id| seen[id].settled).fold(0.0, f64::max);
        Self { tails, last_switch: Some(last_switch).filter(|time| time.is_finite()) }
    }

    /// Of the inputs that `counts` accepts, and their impulses, taken together.
    pub fn of_inputs(&self, model: &Model, counts: impl Fn(usize) -> bool) -> Tail {
        let (mut whole, mut is_steady) = (Tail::default(), true);
        for (_, input) in model.inputs.iter().enumerate().filter(|input| counts(input.0)) {
            if let Drive::Expression(root) = input.drive {
                (whole, is_steady) =
                    (whole.with(&self.tails[root]), is_steady && self.tails[root].is_steady());
            }
        }
        for impulse in model.impulses.iter().filter(|impulse| counts(impulse.input)) {
            let (source, constant) = (&self.tails[impulse.source], Tail::still(0.0, None));
            let weight = impulse.weight.map_or(&constant, |weight| &self.tails[weight]);
            if !source.switches {
                whole.from = whole.from.max(source.from);
            } else if weight.level == Some(0.0) {
                whole.from = whole.from.max(weight.from);
            } else {
                whole = whole.with(source).with(weight);
                is_steady &= source.slope.is_some() && weight.is_steady();
            }
        }
        Tail { slope: is_steady.then_some(0.0), ..whole }
    }
}

fn by_form(node: Node, id: Id, seen: &[Seen], tails: &[Tail]) -> Tail {
    let settled = seen[id].settled;
    let later = |tail: &Tail| Tail { from: tail.from.max(settled), ..tail.clone() };
    let scaled = |a: Id, factor: Option<f64>| Some(tails[a].slope? * factor?);
    let mut tail = node.operands().fold(Tail::default(), |tail, operand| tail.with(&tails[operand]));
    let turning = |tail: Tail, rate: Option<f64>| {
        tail.with(&Tail {
            tones: Vec::from_iter(rate.map(f64::abs).filter(|&rate| rate > 0.0)),
            ..Tail::default()
        })
    };
    let slope = match node {
        Node::Time => Some(1.0),
        Node::Select { test, above, below, .. } if settled.is_finite() => {
            return later(&tails[if seen[test].last.low >= 0.0 { above } else { below }]);
        }
        Node::Call(Function::Abs, a) if settled.is_finite() => {
            tail = later(&tail);
            scaled(a, Some(if seen[a].last.low >= 0.0 { 1.0 } else { -1.0 }))
        }
        Node::Call(Function::Negate, a) => scaled(a, Some(-1.0)),
        Node::Call(Function::Floor, a) => {
            tail = turning(tail, scaled(a, Some(TAU)));
            tails[a].slope
        }
        Node::Call(Function::Sin | Function::Cos | Function::Tan, a) => {
            tail = turning(tail, tails[a].slope);
            tails[a].slope.map(|_| 0.0)
        }
        _ if node.operands().all(|operand| tails[operand].is_steady()) => Some(0.0),
        Node::Binary(operator @ (Operator::Add | Operator::Subtract), a, b) => {
            let sum = |(a, b): (f64, f64)| {
                Some(operator.apply(a, b)).filter(|sum| sum.abs() > SLOPE_ROUNDING * a.abs())
            };
            tails[a].slope.zip(tails[b].slope).map(|slopes| sum(slopes).unwrap_or(0.0))
        }
        Node::Binary(Operator::Multiply, a, b) => scaled(a, tails[b].level).or(scaled(b, tails[a].level)),
        Node::Binary(Operator::Divide, a, b) => tails[a].slope.zip(tails[b].level).map(|(a, b)| a / b),
        _ => None,
    };
    Tail { slope, switches: tail.switches || (node.switch().is_some() && !settled.is_finite()), ..tail }
}
