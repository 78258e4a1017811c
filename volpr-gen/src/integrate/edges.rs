//! Finds the times at which the inputs switch, however briefly.
//!
//! With every switch held on one branch the inputs are smooth, and each argument must keep to its cell. Interval
//! arithmetic clears whole spans of that. Where it cannot, an argument whose slope has one sign crosses once at
//! most, and bisection finds where. Any other span is halved.

use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::{rounded, short};
use crate::maths::bisect;
use crate::read::expr::{Function, Graph, Id, Interval, Node, Operator, product};
use crate::read::model::Model;

/// Switches within this share of their time from one another happen at once.
const BLUR: f64 = 1e-12;
/// An argument may stray past its cell by this many rounding errors, so that touching is not crossing.
const ROUNDINGS: f64 = 4.0;
/// The spans that are tried on the way to one edge.
const MOST_SPANS: usize = 200_000;
/// An edge within a few roundings of a time with this many digits is at that time, as it was typed.
const TYPED_DIGITS: usize = 13;

/// The span within which events are one, at a time. At 0 only the `scale` of things can tell.
pub fn blur(time: f64, scale: f64) -> f64 {
    BLUR * if time > 0.0 { time } else { scale }
}

pub struct Edges<'a> {
    model: &'a Model,
    open: &'a [f64],
    nodes: Vec<Id>,
    /// The span that is tried first.
    stride: f64,
}

/// The inputs with their switches held as they are at one time.
struct Held<'a> {
    graph: &'a Graph,
    /// Every node's value then.
    values: Vec<f64>,
    /// The arguments in force and their cells, and the nodes that those vary with.
    cells: Vec<(Id, Interval)>,
    nodes: Vec<Id>,
}

enum Verdict {
    Clear,
    CrossesAt(f64),
    Unsure,
}

impl<'a> Edges<'a> {
    pub fn new(model: &'a Model, open: &'a [f64]) -> Self {
        Self { model, open, nodes: model.graph.reachable(model.timed_roots()), stride: f64::INFINITY }
    }

    /// The first edge after `from`, or else `to`.
    pub fn next(&mut self, from: f64, to: f64, scale: f64) -> Result<f64> {
        let mut lead = blur(from, scale);
        while from + lead < to {
            let edge = self.search(from + lead, to, scale)?;
            // Rounding may have kept an argument on its old side, and then the edge is the one at `from`.
            if edge > from + 2.0 * lead {
                let typed = rounded(edge, TYPED_DIGITS);
                let edge = if (typed - edge).abs() <= ROUNDINGS * f64::EPSILON * edge { typed } else { edge };
                return Ok(if to - edge <= blur(edge, scale) { to } else { edge });
            }
            lead *= 4.0;
        }
        Ok(to)
    }

    fn search(&mut self, from: f64, to: f64, scale: f64) -> Result<f64> {
        let held = self.hold(from);
        let (mut time, mut h) = (from, self.stride.min(to - from));
        for _ in 0..MOST_SPANS {
            let end = (time + h).min(to);
            match held.judge(time, end, h <= blur(time, scale)) {
                Verdict::Clear if end == to => return Ok(to),
                Verdict::Clear => (time, h) = (end, 2.0 * h),
                Verdict::CrossesAt(edge) => {
                    self.stride = h.max(2.0 * (edge - from));
                    return Ok(edge);
                }
                Verdict::Unsure => h *= 0.5,
            }
        }
        let span = held.cells.first().map(|cell| held.graph.span(cell.0)).unwrap_or_default();
        let error =
            limits::exceeded("spans in the search for a switch of the excitation", MOST_SPANS).at(span);
        Err(error.help(format!("at t = {}, a condition is too close to call: simplify it", short(time))))
    }

    fn hold(&self, time: f64) -> Held<'a> {
        let graph = &self.model.graph;
        let values = graph.evaluate(&self.nodes, time, self.open);
        let cell = |id: Id| {
            let (_, argument) = graph.node(id).switch().filter(|switch| graph.uses(switch.1).time)?;
            let value = Some(values[argument]).filter(|value| !value.is_nan())?;
            let ends = match graph.node(id) {
                Node::Call(Function::Floor, _) => [value.floor(), value.floor() + 1.0],
                Node::Call(Function::Sign, _) if value == 0.0 => [0.0; 2],
                _ => [0.0, if value < 0.0 { f64::NEG_INFINITY } else { f64::INFINITY }],
            };
            Some((argument, Interval::around(&ends)))
        };
        let in_force = graph.in_force(self.model.timed_roots(), &values, true);
        let cells: Vec<(Id, Interval)> = in_force.into_iter().filter_map(cell).collect();
        let nodes = graph.in_force(cells.iter().map(|cell| cell.0), &values, false);
        Held { graph, values, cells, nodes }
    }
}

impl Held<'_> {
    /// If a node is its operand or minus that while it is held.
    fn copy(&self, id: Id) -> Option<(Id, f64)> {
        match self.graph.node(id) {
            Node::Select { test, above, below, .. } => {
                Some((if self.values[test] >= 0.0 { above } else { below }, 1.0))
            }
            Node::Call(Function::Abs, a) => Some((a, if self.values[a] < 0.0 { -1.0 } else { 1.0 })),
            _ => None,
        }
    }

    /// Each node's value and its rounding error.
    fn at(&self, time: f64) -> Vec<[f64; 2]> {
        let mut points = vec![[0.0; 2]; self.nodes.last().map_or(0, |last| last + 1)];
        for &id in &self.nodes {
            let (value, inherited) = match (self.graph.node(id), self.copy(id)) {
                (_, Some((a, sign))) => (sign * points[a][0], points[a][1]),
                (Node::Time, _) => (time, 0.0),
                (Node::Call(function, a), _) if !function.jumps() => {
                    let ([x, error], value) = (points[a], function.apply(points[a][0]));
                    (value, product(function.slope(x, value).abs(), error))
                }
                (Node::Binary(operator, a, b), _) => {
                    let ([x, left], [y, right]) = (points[a], points[b]);
                    let is_off = operator == Operator::Multiply && (x == 0.0 || y == 0.0);
                    let value = if is_off { 0.0 } else { operator.apply(x, y) };
                    let slopes = operator.slopes(x, y, value);
                    (value, product(slopes.0.abs(), left) + product(slopes.1.abs(), right))
                }
                _ => (self.values[id], 0.0),
            };
            let error = inherited + f64::EPSILON * value.abs();
            points[id] = [value, if error.is_finite() { error } else { 0.0 }];
        }
        points
    }

    /// Each node's range and that of its slope.
    fn over(&self, times: Interval) -> Vec<[Interval; 2]> {
        let mut bounds = vec![[Interval::default(); 2]; self.nodes.last().map_or(0, |last| last + 1)];
        let point = |value: f64| Interval::around(&[value]);
        for &id in &self.nodes {
            bounds[id] = match (self.graph.node(id), self.copy(id)) {
                (_, Some((a, sign))) => bounds[a].map(|bound| bound * point(sign)),
                (Node::Time, _) => [times, point(1.0)],
                (Node::Call(function, a), _) if !function.jumps() => {
                    [function.image(bounds[a][0]), function.slope_image(bounds[a][0]) * bounds[a][1]]
                }
                (Node::Binary(operator, a, b), _) => {
                    let image = operator.image(bounds[a][0], bounds[b][0]);
                    let [left, right] = operator.slope_images(bounds[a][0], bounds[b][0], image);
                    [image, left * bounds[a][1] + right * bounds[b][1]]
                }
                _ => [point(self.values[id]), point(0.0)],
            };
        }
        bounds
    }

    /// A span that `is_least` is judged by its end alone.
    fn judge(&self, from: f64, to: f64, is_least: bool) -> Verdict {
        let (bounds, reach) = (self.over(Interval { low: from, high: to }), 0.5 * (to - from));
        let (middle, end, mut leaving) = (self.at(from + reach), self.at(to), Vec::new());
        for &(argument, cell) in &self.cells {
            let ([range, slope], [centre, error]) = (bounds[argument], middle[argument]);
            let about_centre = Interval::around(&[centre]).widened(product(slope.most(), reach));
            let [last, last_error] = end[argument];
            if cell.holds(range) || cell.widened(ROUNDINGS * error).holds(about_centre) {
                continue;
            } else if !(is_least || slope.low >= 0.0 || slope.high <= 0.0) {
                return Verdict::Unsure;
            } else if !last.is_nan() && !cell.widened(ROUNDINGS * last_error).holds(Interval::around(&[last]))
            {
                leaving.push((argument, cell));
            }
        }
        if leaving.is_empty() {
            return Verdict::Clear;
        }
        let is_inside = |time: f64| {
            let points = self.at(time);
            leaving.iter().all(|&(argument, cell)| (cell.low..=cell.high).contains(&points[argument][0]))
        };
        // The first search places it to a rounding of the span, which may be far longer than the time.
        let rough = bisect(from, to, is_inside);
        Verdict::CrossesAt(bisect(rough, rough + 2.0 * f64::EPSILON * (to - from), is_inside))
    }
}
