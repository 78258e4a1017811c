//! The Volterra orders by numerical integration, on the steps that the true solution took.
//!
//! That is cheap to order 30, and it tells what an order would achieve before it is solved.

use crate::base::error::Result;
use crate::base::progress;
use crate::integrate::{RULE, STAGES, Stages, StepMatrix, Tape, Trajectory, largest};
use crate::maths::algebra::Coefficient;
use crate::prepare::series::Ring;
use crate::prepare::{Case, Problem, Series};
use crate::read::model::Equations;

/// Steps between two reports of progress.
const REPORT_EVERY: usize = 1024;
/// An order below this has died away. Its products would otherwise go on in slow denormals.
const DEAD: f64 = 1e-150;

#[derive(Clone, Debug)]
pub struct Orders {
    /// The peak of each order over the true peak, for the signal where that is largest.
    pub sizes: Vec<f64>,
    /// The error of the series up to each order.
    pub errors: Vec<f64>,
    /// The sum of all these orders.
    pub sum: Trajectory,
}

pub fn orders(problem: &Problem, series: &Series, case: &Case, count: usize) -> Result<Orders> {
    let (model, system, truth) = (&problem.model, &series.equations, &case.truth);
    let schedule = problem.exact.schedule();
    let mut tape = Tape::new(model, system, &case.values);
    let jacobian: Vec<Vec<Stages>> =
        series.expansion.linear.iter().map(|row| row.iter().map(|&x| [x; STAGES]).collect()).collect();
    let mut now = vec![vec![0.0; system.slots()]; count];
    now[0] = tape.initial();
    let (variables, states) = (problem.variables.values(&case.values), system.state_slots());
    let mut result = Orders {
        sizes: vec![0.0; count],
        errors: vec![0.0; count],
        sum: Trajectory::new(model.signals.len()),
    };
    let (mut matrix, mut pieces): (Option<StepMatrix>, usize) = (None, 0);
    for (step, edges) in truth.edges.windows(2).enumerate() {
        if step % REPORT_EVERY == 0 {
            progress::report(format_args!("integrating {count} orders, step {step} of {}", truth.steps()));
        }
        if problem.exact.starts.get(pieces).is_some_and(|&start| start <= edges[0]) {
            tape.enter(schedule, pieces);
            pieces += 1;
        }
        let h = edges[1] - edges[0];
        tape.drive(&RULE.times(edges[0], h));
        matrix.take_if(|matrix| !matrix.suits(h));
        let matrix = matrix.get_or_insert_with(|| StepMatrix::new(system, &jacobian, h));
        let linear = &series.expansion.linear;
        let mut ring =
            Step { system, linear, matrix, variables: &variables, h, start: &now, orders: Vec::new() };
        series.expansion.cascade(&mut ring, count, &tape.inputs, &[1.0; STAGES])?;

        let (orders, mut sums) = (ring.orders, Vec::new());
        for (index, signal) in model.signals.iter().enumerate() {
            let mut gap = RULE.nodes.map(|node| truth.within(index, step, node));
            let mut sum = [0.0; STAGES];
            for (n, slots) in orders.iter().enumerate() {
                for j in 0..STAGES {
                    sum[j] += slots[signal.slot][j];
                    gap[j] -= slots[signal.slot][j];
                }
                result.sizes[n] = result.sizes[n].max(case.relative(index, largest(&slots[signal.slot])));
                result.errors[n] = result.errors[n].max(case.relative(index, largest(&gap)));
            }
            sums.push((
                states.contains(&signal.slot).then(|| now.iter().map(|slots| slots[signal.slot]).sum()),
                sum,
            ));
        }
        result.sum.push(edges[1], sums.iter().map(|(start, stages)| (*start, stages)));
        for (values, slots) in now.iter_mut().zip(&orders) {
            values.iter_mut().zip(slots).for_each(|(value, stages)| *value = stages[STAGES - 1]);
        }
    }
    Ok(result)
}

/// The cascade over the stages of one step.
struct Step<'a> {
    system: &'a Equations,
    linear: &'a [Vec<f64>],
    matrix: &'a StepMatrix,
    variables: &'a [f64],
    h: f64,
    /// By order and slot.
    start: &'a [Vec<f64>],
    orders: Vec<Vec<Stages>>,
}

fn add_scaled(sum: &mut Stages, factor: f64, values: &Stages) {
    for j in 0..STAGES {
        sum[j] += factor * values[j];
    }
}

impl Ring for Step<'_> {
    type Value = Stages;

    fn combine(&mut self, _: usize, terms: &[(&Coefficient, &Stages)]) -> Result<Stages> {
        let mut sum = [0.0; STAGES];
        for (factor, values) in terms {
            add_scaled(&mut sum, factor.fixed().unwrap_or_else(|| factor.value(self.variables)), values);
        }
        Ok(sum)
    }

    fn convolve(&mut self, _: usize, pairs: &[(&Stages, &Stages)]) -> Result<Stages> {
        let mut sum = [0.0; STAGES];
        for (a, b) in pairs {
            for j in 0..STAGES {
                sum[j] += a[j] * b[j];
            }
        }
        Ok(sum)
    }

    fn respond(&mut self, order: usize, mut loads: Vec<Stages>) -> Result<Vec<Stages>> {
        let mut slots = vec![[0.0; STAGES]; self.system.slots()];
        RULE.integrate(self.system, self.h, &self.start[order - 1], &mut slots);
        for (load, factors) in loads.iter_mut().zip(self.linear) {
            factors
                .iter()
                .zip(&slots)
                .filter(|term| *term.0 != 0.0)
                .for_each(|(factor, values)| add_scaled(load, -factor, values));
        }
        if loads.iter().any(|load| *load != [0.0; STAGES]) {
            let driven = self.matrix.solve(self.system, self.h, &loads);
            slots.iter_mut().zip(&driven).for_each(|(values, driven)| add_scaled(values, 1.0, driven));
        }
        slots.as_flattened_mut().iter_mut().filter(|value| value.abs() < DEAD).for_each(|value| *value = 0.0);
        self.orders.push(slots.clone());
        Ok(slots)
    }
}
