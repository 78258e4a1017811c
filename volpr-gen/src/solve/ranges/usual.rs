//! A fit over the ranges as a closed form at the usual values, for the commands that show terms.

use super::{Fitted, Grid, Kind};
use crate::maths::algebra::{Complex, Monomial, Part};
use crate::prepare::Problem;
use crate::solve::form::{Cycle, Family, Form, Piece, Term};

impl Fitted {
    pub fn usual_form(&self, problem: &Problem, grids: &[Grid]) -> Form {
        let variables = problem.variables.values(&problem.model.usual_values());
        let features = Vec::from_iter(self.features.iter().map(|feature| feature.value(&variables)));
        let mut readings = self.polynomials.iter();
        let mut form = Form { signals: vec![Vec::new(); problem.model.signals.len()], ..Form::default() };
        let covered = |grid: &Grid| if grid.kind == Kind::Head { grid.end / grid.unit } else { 0.0 };
        let head_end = grids.iter().map(covered).fold(0.0, f64::max);
        for grid in grids {
            let mut pieces = Vec::new();
            for (index, reading) in (0..grid.count).zip(&mut readings) {
                let mut coefficients = vec![Complex::ZERO; grid.degree + 1];
                for (polynomial, powers) in reading.iter().zip(grid.as_powers(index)) {
                    let factor = self.factors.value(polynomial, &features);
                    coefficients.iter_mut().zip(powers).for_each(|(sum, power)| *sum += factor * power);
                }
                let (pole, basis) = (Complex::ZERO, Family::Powers { scale: grid.unit / grid.width });
                let term =
                    Term { pole, basis, coefficients, monomial: Monomial::ONE, order: 0, part: Part::Forced };
                pieces.push(Piece { start: index as f64 * grid.width / grid.unit, terms: vec![term] });
            }
            let own = &mut form.signals[grid.signal];
            let from =
                grids.iter().filter(|other| other.signal == grid.signal).map(covered).fold(0.0, f64::max);
            match grid.kind {
                Kind::Head => *own = pieces,
                Kind::Tail { frequency: 0.0, .. } => own.push(Piece { start: from, ..pieces.remove(0) }),
                Kind::Tail { frequency, .. } => {
                    // From the end of the head, through to the end of the first whole period after every head.
                    let period = std::f64::consts::TAU / frequency;
                    let laps = (from / period) as usize..=(head_end / period).ceil() as usize;
                    form.cycle = Some(Cycle { start: *laps.end() as f64 * period, period });
                    let moved = |lap: usize| {
                        pieces.iter().map(move |piece| Piece {
                            start: lap as f64 * period + piece.start,
                            terms: piece.terms.clone(),
                        })
                    };
                    let later = Vec::from_iter(laps.flat_map(moved));
                    let first = later.partition_point(|piece| piece.start <= from).saturating_sub(1);
                    own.retain(|piece| piece.start < later[first].start);
                    own.extend_from_slice(&later[first..]);
                }
            }
        }
        let ends = grids.iter().all(|grid| grid.kind == Kind::Head);
        Form { ends_at_horizon: ends, end: ends.then_some(problem.horizon), ..form }
    }
}
