//! The form that each input sets out in at t = 0.

use super::course::Course;
use super::survey::lines;
use super::{Sequel, Timeline, sort_times};
use crate::base::error::Result;
use crate::integrate::{Edges, RULE, STAGES, Tape, largest};
use crate::maths::algebra::{Algebra, Stretch, Sum};
use crate::prepare::Variables;
use crate::read::expr::{Function, Node};
use crate::read::model::{Drive, Model};

/// A mean over unrelated tones is taken over this many beats.
const BEATS: f64 = 100.0;
/// The steps of the quadrature in one cycle of the highest tone.
const STEPS_PER_CYCLE: f64 = 32.0;
/// A mean below this share of the peak is zero but for rounding.
const NO_MEAN: f64 = 1e-12;

pub enum Opening {
    /// A sum of t^k e^(λt).
    Sum(Sum),
    /// Another function that repeats, such as a square wave. It is the only input of this model that is not zero.
    Wave(Box<(Model, Timeline)>),
    /// Anything else, as its first value.
    Other(Sum),
}

impl Opening {
    /// For each input. A step that comes later is taken never to come.
    pub fn of_inputs(model: &Model, variables: &mut Variables) -> Result<Vec<Self>> {
        let timeline = Timeline::survey(model, variables)?;
        let (open, scale) = (model.usual_values(), timeline.schedule().scale());
        let mut first =
            Timeline { starts: timeline.starts.iter().copied().take(2).collect(), ..Timeline::default() };
        let is_plain = timeline.sequel == Sequel::Sums
            && !timeline.hides_edges
            && !timeline.is_rough
            && timeline.stand_ins.faded.1.is_empty();
        if !is_plain {
            first.starts.push(Edges::new(model, &open).next(0.0, scale, scale)?);
            sort_times(&mut first.starts);
        }
        let mut algebra = Algebra::new(Stretch { length: 1.0, last: true });
        let written = first.write(model, variables, &mut algebra, 0)?;
        let (mut sums, mut openings) = (written.sums.into_iter(), Vec::new());
        for (index, input) in model.inputs.iter().enumerate() {
            openings.push(match &input.drive {
                Drive::Record(record) => {
                    Self::Other(Sum::polynomial(algebra.stretch, 1.0, &record.samples[..1]))
                }
                Drive::Live(_) => Self::Other(Sum::default()),
                Drive::Expression(root) => {
                    let (sum, nodes) = (sums.next().unwrap_or_default(), model.graph.reachable([*root]));
                    let is_rough = written.rough.iter().any(|id| nodes.contains(id));
                    let alone = (!is_plain).then(|| alone(model, index)).transpose()?;
                    let tail = alone.as_ref().map(|alone| Course::of(alone).of_inputs(alone, |_| true));
                    match alone.zip(tail) {
                        Some((alone, tail))
                            if tail.is_steady() && tail.from == 0.0 && (tail.switches || is_rough) =>
                        {
                            let timeline =
                                Timeline::survey(&alone, &mut crate::prepare::variables_of(&alone)?)?;
                            Self::Wave(Box::new((alone, timeline)))
                        }
                        Some((_, tail)) if is_rough || tail.switches => Self::Other(sum),
                        _ => Self::Sum(sum),
                    }
                }
            });
        }
        Ok(openings)
    }
}

/// A copy in which the other inputs are zero, and no step comes after t = 0.
fn alone(model: &Model, index: usize) -> Result<Model> {
    let (mut model, nodes) = (model.clone(), model.graph.reachable(model.timed_roots()));
    let (graph, span, mut frozen) = (&mut model.graph, model.inputs[index].span, Vec::new());
    let lines = lines(graph, &nodes);
    for id in nodes {
        let (step, test) = match graph.node(id) {
            Node::Call(Function::Step, test) => (None, test),
            Node::Select { test, above, below, .. } => (Some([above, below]), test),
            _ => continue,
        };
        let Some([offset, slope]) = lines[test] else { continue };
        let is_above = if offset == 0.0 { slope >= 0.0 } else { offset > 0.0 };
        frozen.push((
            id,
            match step {
                Some(branches) => graph.replaced(branches[usize::from(!is_above)], frozen.clone())?,
                None => graph.constant(is_above.into(), span)?,
            },
        ));
    }
    for (other, input) in model.inputs.iter_mut().enumerate() {
        input.drive = Drive::Expression(match input.drive {
            Drive::Expression(root) if other == index => graph.replaced(root, frozen.clone())?,
            _ => graph.constant(0.0, span)?,
        });
    }
    model.impulses.retain(|impulse| impulse.input == index);
    model.replace_in_impulses(&frozen)?;
    Ok(model)
}

impl Timeline {
    /// The mean of an input that repeats from t = 0 on, with its impulses.
    pub fn mean(&self, model: &Model, index: usize, open: &[f64]) -> Result<f64> {
        let end = self.period().filter(|&period| period > 0.0).unwrap_or(BEATS * self.beat());
        let (schedule, mut tape) = (self.schedule(), Tape::of_inputs(model, open));
        let (mut time, mut area, mut peak) = (0.0, 0.0, 0f64);
        while time < end && end.is_finite() {
            let span = tape.enter_span(schedule, time, end)?;
            let steps =
                (STEPS_PER_CYCLE * (span.stop - time) * schedule.fastest / std::f64::consts::TAU).ceil();
            let h = (span.stop - time) / steps;
            for step in 0..steps as u32 {
                tape.drive(&RULE.times(time + f64::from(step) * h, h));
                let weights = RULE.integral[STAGES - 1].iter();
                area +=
                    h * weights.zip(tape.inputs[index]).map(|(weight, value)| weight * value).sum::<f64>();
                peak = peak.max(largest(&tape.inputs[index]));
            }
            let impulse = span.areas.get(index).copied().unwrap_or(0.0);
            (time, area, peak) = (span.stop, area + impulse, peak.max(impulse.abs() / end));
        }
        Ok(Some(area / end).filter(|mean| mean.abs() > NO_MEAN * peak).unwrap_or(0.0))
    }
}
