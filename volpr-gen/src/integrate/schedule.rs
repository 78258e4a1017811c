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
}

impl Schedule<'_> {
    /// The pieces that overlap a span, each with the time at which it or the span ends.
    pub fn pieces(self, from: f64, to: f64) -> impl Iterator<Item = (usize, f64)> {
        let first = self.starts.partition_point(|&start| start <= from) - 1;
        (first..self.starts.partition_point(|&start| start < to))
            .map(move |piece| (piece, self.starts.get(piece + 1).map_or(to, |next| next.min(to))))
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
    starts.get(piece + 1).map_or(2.0 * starts[piece] + 1.0, |&end| starts[piece].midpoint(end))
}
