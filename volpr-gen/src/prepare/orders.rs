//! The Volterra orders by numerical integration, on the steps that the true solution took.
//!
//! That is cheap to order 30, and it tells what an order would achieve before it is solved.

use super::linear::pseudo_inverse;
use super::settled::Settled;
use crate::base::error::Result;
use crate::base::{limits, progress};
use crate::integrate::{RULE, Rhythm, STAGES, Schedule, Stages, StepMatrix, Tape, Trajectory, largest};
use crate::maths::algebra::Coefficient;
use crate::prepare::series::Ring;
use crate::prepare::{Case, Problem, Series};
use crate::read::model::{Equations, Model};
use nalgebra::{DMatrix, DVector};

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
    /// The sum of all these orders, and of the rest.
    pub sum: Trajectory,
}

impl Orders {
    /// With each size and error the larger of its own and another's.
    pub fn or_worse(mut self, other: Self) -> Self {
        let pairs = self.sizes.iter_mut().zip(other.sizes).chain(self.errors.iter_mut().zip(other.errors));
        pairs.for_each(|(worst, new)| *worst = worst.max(new));
        self
    }
}

/// By order and slot.
type States = Vec<Vec<f64>>;

/// Enough orders to tell what the series can do: all, unless a long horizon makes them costly and a few leave nothing.
pub fn all_orders(problem: &Problem, series: &Series, case: &Case) -> Result<Orders> {
    /// From this many steps on, all the orders take about a second.
    const LONG: usize = 5000;
    /// The fewer orders that are tried first. Each takes about a quarter of the time of the next.
    const FEW: [usize; 2] = [8, 15];
    /// What those may leave, as a share of the tolerance and at most.
    const LEFT: [f64; 2] = [0.01, 1e-6];
    let solver = &problem.model.solver;
    if case.truth.steps() > LONG && problem.cases.len() == 1 {
        for count in FEW.into_iter().filter(|&count| solver.order.is_none_or(|order| order <= count)) {
            let few = orders(problem, series, case, count)?;
            if few.errors[count - 1] <= (LEFT[0] * solver.tolerance.unwrap_or(1.0)).min(LEFT[1]) {
                return Ok(few);
            }
        }
    }
    orders(problem, series, case, limits::ORDER)
}

pub fn orders(problem: &Problem, series: &Series, case: &Case, count: usize) -> Result<Orders> {
    let (model, system, truth) = (&problem.model, &series.equations, &case.truth);
    let variables = &problem.variables.values(&case.values);
    let sweep = Sweep {
        model,
        series,
        schedule: problem.exact.schedule(),
        edges: &truth.edges,
        open: &case.values,
        variables,
    };
    let mut start = vec![vec![0.0; system.slots()]; count];
    match &case.settled {
        Some(settled) => start = sweep.settled(settled, start)?,
        None => start[0] = series.start.iter().map(|distance| distance.value(variables)).collect(),
    }
    let mut result = Orders {
        sizes: vec![0.0; count],
        errors: vec![0.0; count],
        sum: Trajectory::new(model.signals.len()),
    };
    let states = system.state_slots();
    sweep.run(start, |step, before, orders| {
        let mut sums = Vec::new();
        for (index, signal) in model.signals.iter().enumerate() {
            let rest = series.offsets[index];
            let mut gap = RULE.nodes.map(|node| truth.within(index, step, node) - rest);
            let mut sum = [rest; STAGES];
            for (n, slots) in orders.iter().enumerate() {
                add_scaled(&mut sum, 1.0, &slots[signal.slot]);
                add_scaled(&mut gap, -1.0, &slots[signal.slot]);
                result.sizes[n] = result.sizes[n].max(case.relative(index, largest(&slots[signal.slot])));
                result.errors[n] = result.errors[n].max(case.relative(index, largest(&gap)));
            }
            let first = || rest + before.iter().map(|slots| slots[signal.slot]).sum::<f64>();
            sums.push((states.contains(&signal.slot).then(first), sum));
        }
        result.sum.push(truth.edges[step + 1], sums.iter().map(|(start, stages)| (*start, stages)));
    })?;
    Ok(result)
}

/// The cascade over a run of steps.
#[derive(Clone, Copy)]
struct Sweep<'a> {
    model: &'a Model,
    series: &'a Series,
    schedule: Schedule<'a>,
    edges: &'a [f64],
    open: &'a [f64],
    variables: &'a [f64],
}

impl Sweep<'_> {
    /// Calls `each` with every step, the states before it, and the orders in it. Returns the states at the end.
    fn run(&self, mut now: States, mut each: impl FnMut(usize, &States, &[Vec<Stages>])) -> Result<States> {
        let (system, expansion, count) = (&self.series.equations, &self.series.expansion, now.len());
        let (linear, mut tape) = (&expansion.linear, Tape::of_inputs(self.model, self.open));
        let jacobian: Vec<Vec<Stages>> =
            linear.iter().map(|row| row.iter().map(|&x| [x; STAGES]).collect()).collect();
        let mut matrix: Option<StepMatrix> = None;
        for (step, edges) in self.edges.windows(2).enumerate() {
            if step % REPORT_EVERY == 0 {
                progress::report(format_args!(
                    "integrating {count} orders, step {step} of {}",
                    self.edges.len() - 1
                ));
            }
            let areas = tape.follow(self.schedule, edges, self.edges[self.edges.len() - 1])?;
            if !areas.is_empty() {
                self.series.check_impulses(self.model, &areas)?;
                let jumps = self.series.jumps(&Vec::from_iter(areas.into_iter().map(Coefficient::from)))?;
                for (slot, jump) in system.state_slots().into_iter().zip(jumps) {
                    now[0][slot] += jump.value(self.variables);
                }
            }
            let h = edges[1] - edges[0];
            tape.drive(&RULE.times(edges[0], h));
            matrix.take_if(|matrix| !matrix.suits(h));
            let matrix = matrix.get_or_insert_with(|| StepMatrix::new(system, &jacobian, h));
            let mut ring = Step {
                system,
                linear,
                matrix,
                variables: self.variables,
                h,
                start: &now,
                orders: Vec::new(),
            };
            expansion.cascade(&mut ring, count, &tape.inputs, &[1.0; STAGES])?;
            let orders = ring.orders;
            each(step, &now, &orders);
            for (values, slots) in now.iter_mut().zip(&orders) {
                values.iter_mut().zip(slots).for_each(|(value, stages)| *value = stages[STAGES - 1]);
            }
        }
        Ok(now)
    }

    /// The states from which no order has a transient. `start` holds a zero for each.
    fn settled(&self, settled: &Settled, mut start: States) -> Result<States> {
        let (model, schedule) = (&settled.past.model, settled.past.timeline.schedule());
        let end_from = |start: &[Vec<f64>]| {
            Sweep { model, schedule, edges: &settled.edges, ..*self }.run(start.into(), |_, _, _| {})
        };
        if settled.rhythm == Rhythm::Unrelated {
            return end_from(&start);
        }
        // Over a cycle each order is the same linear map of its own start, plus what the lower ones drive.
        let (states, driven) = (self.series.equations.state_slots(), end_from(&start[..1])?.remove(0));
        let mut loss = DMatrix::identity(states.len(), states.len());
        for (column, &slot) in states.iter().enumerate() {
            // What is driven is lost in the rounding of so large a start.
            const HUGE: f64 = 1e60;
            let mut pushed = start[..1].to_vec();
            pushed[0][slot] = HUGE;
            let end = end_from(&pushed)?.remove(0);
            states
                .iter()
                .enumerate()
                .for_each(|(row, &other)| loss[(row, column)] -= (end[other] - driven[other]) / HUGE);
        }
        let Some(inverse) = pseudo_inverse(&loss) else { return Ok(start) };
        for n in 0..start.len() {
            let end = end_from(&start[..=n])?.remove(n);
            let fixed = &inverse * DVector::from_iterator(states.len(), states.iter().map(|&slot| end[slot]));
            states.iter().zip(&fixed).for_each(|(&slot, &value)| start[n][slot] = value);
        }
        Ok(start)
    }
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
        Ok(slots)
    }

    fn keep(&mut self, _: usize, slots: Vec<Stages>) -> Result<()> {
        self.orders.push(slots);
        Ok(())
    }
}
