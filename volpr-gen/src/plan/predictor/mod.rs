//! The plan of a live predictor. That of a series or of kernels is one network, run once for each sample.

mod builder;
mod feedback;
mod intake;

pub use feedback::{Design, Feedback};

use super::network::{Network, Source};
use super::program::{Array, Body, Program, Role, Statement, Value};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Complex};
use crate::maths::{Basis, Discrete};
use crate::prepare::Series;
use crate::prepare::series::Ring;
use crate::read::kernel_file::KernelModel;
use crate::read::model::{Drive, Model};
use crate::read::record::Between;
use builder::{Builder, ONE, Signal};
use intake::Intake;
use nalgebra::DMatrix;

/// The share of one rounding below which a coupling between filters is dropped.
const FAINT: f64 = 1.0 / 16.0;
/// A dead time this near to a whole number of samples is one, but for the rounding of a rate.
const WHOLE_SAMPLES: f64 = 1e-9;

/// The network's inputs are the samples and then the state. Its outputs are the signals and then the next state.
#[derive(Clone, Debug, PartialEq)]
pub struct Predictor {
    network: Network,
    initial: Vec<f64>,
}

impl Predictor {
    /// The products in one step.
    pub fn products(&self) -> usize {
        self.network.entries()
    }

    pub fn program(&self, precision: Precision, rate: f64) -> Program {
        let (state, mut reset) = (self.initial.len(), Body::new(Role::Reset, 0));
        self.initial
            .iter()
            .enumerate()
            .for_each(|(index, &value)| reset.store(Array::State, Value::size(index), value));
        reset.leave();

        let mut step = Body::new(Role::Step, self.network.inputs - state);
        let inputs = [step.arguments(), (0..state).map(|index| step.remember(index)).collect()].concat();
        let mut signals = self.network.evaluate(&mut step, &inputs);
        for (index, next) in signals.split_off(signals.len() - state).into_iter().enumerate() {
            step.store(Array::State, Value::size(index), next);
        }
        step.push(Statement::Return(signals));
        Program {
            scales: None,
            precision,
            rate: Some(rate),
            state,
            functions: vec![reset.finish(), step.finish()],
        }
    }

    fn checked(self, precision: Precision) -> Result<Self> {
        let factors = self.network.rows.iter().flatten().map(|entry| &entry.0);
        if factors.chain(&self.initial).any(|&factor| !precision.round(factor).is_finite()) {
            return Err(Self::overflow(precision));
        }
        Ok(self)
    }

    pub fn overflow(precision: Precision) -> Error {
        Error::new(format!("a coefficient of the predictor overflows in {}", precision.name()))
            .help("choose units that bring the numbers nearer to 1, a higher sample rate, or f64")
    }

    /// The cascade of orders. The loads of higher orders are taken as straight between samples too.
    pub fn of_equations(
        model: &Model,
        series: &Series,
        order: usize,
        rate: f64,
        precision: Precision,
    ) -> Result<Self> {
        let mut arguments = (0..).map(|argument| (1.0, Source::Input(argument)));
        let inputs: Vec<Signal> = (model.inputs.iter())
            .map(|input| match input.drive {
                Drive::Expression(id) => model.graph.value(id).map(|value| (value, Source::One)),
                _ => arguments.next(),
            })
            .collect();
        let mut cascade = Cascade {
            builder: Builder::new(
                model.live_inputs().count(),
                precision,
                slowest(series.linear.clean_poles(), rate),
            ),
            series,
            step: Discrete::new(&series.linear.a, &series.linear.b, 1.0 / rate),
            orders: Vec::new(),
            work: 0,
        };
        series.expansion.cascade(&mut cascade, order, &inputs, &ONE)?;
        let Cascade { mut builder, orders, .. } = cascade;
        let sum = |(slot, rest): (usize, f64)| {
            builder.combination(orders.iter().rev().map(|slots| (1.0, slots[slot])).chain([(rest, ONE)]))
        };
        let signals: Vec<Signal> =
            model.signals.iter().map(|signal| signal.slot).zip(model.signals_at_rest()).map(sum).collect();
        builder.finish(&signals).checked(precision)
    }

    /// The basis filters, and a polynomial of their states.
    pub fn of_kernels(
        model: &Model,
        file: &KernelModel,
        order: usize,
        rate: f64,
        precision: Precision,
    ) -> Result<Self> {
        let kernels = &file.kernels[..order];
        let mut builder = Builder::new(
            1,
            precision,
            slowest(kernels.iter().flat_map(|kernel| kernel.basis.poles.to_vec()), rate),
        );
        let input = builder.combination([(1.0, Some((1.0, Source::Input(0)))), (-file.input_offset, ONE)]);
        // In this unit the states are near 1, so their powers stay within the range of `f32`.
        let unit = file
            .measured
            .as_ref()
            .map_or(1.0, |measured| (measured.input_range[1] - measured.input_range[0]) / 2.0);
        let live = model.live_inputs().map(|input| input.1.clone()).next().unwrap_or_default();
        let intake = Intake::new(&live, rate);
        let rises =
            builder.rises(input, if live.between == Between::Lines { 0 } else { intake.samples() - 1 });
        let mut shares = Vec::new();
        for basis in Basis::longest(kernels.iter().map(|kernel| kernel.basis)) {
            let ((a, b), unit) = (basis.filters(), unit / (-basis.poles[0].re).sqrt());
            let b = DMatrix::from_column_slice(basis.size, 1, (b / unit).as_slice());
            let mut step = intake.step(&a, &b, 1.0 / rate, rises.len());
            // Within one step, a section hardly reaches those far down the chain.
            let faint = FAINT * precision.epsilon() * step.change.amax();
            step.change.iter_mut().filter(|entry| entry.abs() < faint).for_each(|entry| *entry = 0.0);
            let states = builder.filter(&step, &vec![0.0; basis.size], &[&[input], &rises[..]].concat());
            let own = kernels.iter().filter(|kernel| kernel.basis.poles == basis.poles);
            let mut monomials: Vec<(Vec<usize>, f64)> =
                own.flat_map(|kernel| kernel.tensor.monomials()).collect();
            monomials.iter_mut().for_each(|(index, factor)| *factor *= unit.powi(index.len() as i32));
            monomials.sort_by(|a, b| a.0.cmp(&b.0));
            shares.push((1.0, horner(&mut builder, &states, &monomials, 0)));
        }
        let response = builder.combination(shares);
        let late = after_dead_time(&mut builder, response, file.delay * rate)?;
        let y = builder.combination([(file.output_offset, ONE), (1.0, late)]);
        builder.finish(&[y]).checked(precision)
    }
}

/// A signal as it was this many `samples` ago. Between two samples it is taken from the nearest four.
fn after_dead_time(builder: &mut Builder, signal: Signal, samples: f64) -> Result<Signal> {
    if samples > limits::DELAY as f64 {
        let error = limits::exceeded("samples of dead time in a predictor", limits::DELAY);
        return Err(error.help("lower `sample_rate`"));
    }
    let (first, count) = match (samples - samples.round()).abs() < WHOLE_SAMPLES {
        true => (samples.round() as usize, 1),
        false => ((samples as usize).saturating_sub(1), 4),
    };
    let mut line = vec![signal];
    (1..first + count).for_each(|age| line.push(builder.delayed(line[age - 1])));
    let weight = |age: usize| -> f64 {
        let others = (first..first + count).filter(|&other| other != age);
        others.map(|other| (samples - other as f64) / (age as f64 - other as f64)).product()
    };
    Ok(builder.combination((first..first + count).map(|age| (weight(age), line[age]))))
}

fn slowest(poles: impl IntoIterator<Item = Complex>, rate: f64) -> f64 {
    poles.into_iter().map(|pole| pole.norm() / rate).fold(f64::INFINITY, f64::min)
}

/// The sum of sorted `monomials` without the `depth` factors that they share, at one product for each.
fn horner(builder: &mut Builder, states: &[Signal], monomials: &[(Vec<usize>, f64)], depth: usize) -> Signal {
    let pair = |run: &[(Vec<usize>, f64)]| match run[0].0.get(depth) {
        Some(&p) => (states[p], horner(builder, states, run, depth + 1)),
        None => (ONE, Some((run[0].1, Source::One))),
    };
    let pairs: Vec<_> = monomials.chunk_by(|a, b| a.0.get(depth) == b.0.get(depth)).map(pair).collect();
    builder.products(pairs)
}

struct Cascade<'a> {
    builder: Builder,
    series: &'a Series,
    step: Discrete,
    /// By order and slot.
    orders: Vec<Vec<Signal>>,
    work: usize,
}

impl Cascade<'_> {
    fn spend(&mut self, products: usize) -> Result<()> {
        self.work += products;
        if self.work > limits::LIVE_PRODUCTS {
            return Err(limits::exceeded("products in one step of a predictor", limits::LIVE_PRODUCTS)
                .help("lower the order"));
        }
        Ok(())
    }
}

impl Ring for Cascade<'_> {
    type Value = Signal;

    fn combine(&mut self, _: usize, terms: &[(&Coefficient, &Signal)]) -> Result<Signal> {
        self.spend(terms.len())?;
        Ok(self.builder.combination(terms.iter().map(|(factor, signal)| (factor.value(&[]), **signal))))
    }

    fn convolve(&mut self, _: usize, pairs: &[(&Signal, &Signal)]) -> Result<Signal> {
        self.spend(pairs.len())?;
        Ok(self.builder.products(pairs.iter().map(|(a, b)| (**a, **b))))
    }

    fn respond(&mut self, order: usize, loads: Vec<Signal>) -> Result<Vec<Signal>> {
        let (system, linear) = (&self.series.equations, &self.series.linear);
        let (state_slots, mut slots) = (system.state_slots(), vec![None; system.slots()]);
        self.spend(linear.a.len() + 2 * linear.b.len())?;
        let start = |&slot: &usize| if order == 1 { self.series.start[slot].value(&[]) } else { 0.0 };
        let states =
            self.builder.filter(&self.step, &state_slots.iter().map(start).collect::<Vec<_>>(), &loads);
        for (row, &slot) in state_slots.iter().enumerate() {
            slots[slot] = states[row];
            // An unknown's highest derivative is no state, but the slope of its last one.
            if !state_slots.contains(&(slot + 1)) {
                let (a, b) = (linear.a.row(row), linear.b.row(row));
                let terms = a.iter().zip(&states).chain(b.iter().zip(&loads));
                slots[slot + 1] = self.builder.combination(terms.map(|(&factor, &signal)| (factor, signal)));
            }
        }
        Ok(slots)
    }

    fn keep(&mut self, _: usize, slots: Vec<Signal>) -> Result<()> {
        self.orders.push(slots);
        Ok(())
    }
}
