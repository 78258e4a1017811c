//! What the integrator is told of the inputs beforehand.

use crate::read::model::{Input, Model};
use crate::read::record::{Segment, Shape};

#[derive(Clone, Copy)]
pub struct Schedule<'a> {
    /// The times at which an input changes its formula, so that a step must end there. The first is 0.
    pub starts: &'a [f64],
    /// For each input that is a record, what stands for it.
    pub shapes: &'a [Option<Shape>],
    /// The highest rate at which an input turns or decays.
    pub fastest: f64,
    /// Whether the inputs also switch at times that `starts` does not list.
    pub hides_edges: bool,
}

impl Schedule<'_> {
    /// A time over which the inputs change.
    pub fn scale(self) -> f64 {
        let scale = self.starts.get(1).map_or(f64::INFINITY, |&start| start).min(1.0 / self.fastest);
        if scale.is_finite() { scale } else { f64::MIN_POSITIVE.sqrt() }
    }

    /// For each input that is a record, its formula on one piece.
    pub fn segments(self, model: &Model, piece: usize) -> Vec<Option<Segment>> {
        let segment = |(input, shape): (&Input, &Option<Shape>)| {
            Some(input.record()?.segment(shape.as_ref()?, inside(self.starts, piece)))
        };
        model.inputs.iter().zip(self.shapes).map(segment).collect()
    }
}

/// A time well inside a piece, at which no step is in doubt.
pub fn inside(starts: &[f64], piece: usize) -> f64 {
    match (starts[piece], starts.get(piece + 1)) {
        (start, Some(&end)) => inside_of(start, end),
        (0.0, None) => 1.0,
        (start, None) => 2.0 * start,
    }
}

/// Off the middle, where a symmetric argument may just touch zero.
pub fn inside_of(start: f64, end: f64) -> f64 {
    const GOLDEN_SECTION: f64 = 0.381_966;
    start + GOLDEN_SECTION * (end - start)
}
