//! Runs the basis filters over the rows, and sums the products of the regressors fold by fold.

use super::design::Design;
use super::normal::Normal;
use crate::base::error::Result;
use crate::identify::recording::{Recording, Rows};
use crate::maths::{Basis, Discrete, Tensor};
use crate::read::kernel_file::Kernel;
use nalgebra::{DMatrix, DVector};
use std::collections::VecDeque;

/// Rows that are summed in one matrix product, which is far faster than one by one.
const BLOCK_ROWS: usize = 256;
/// Smaller states are taken as zero. A silent input would lead on to subnormal numbers, which are slow.
const SILENT: f64 = 1e-30;
/// With fewer rows than this, the held-out error is too noisy to be trusted alone.
const SHORT_ROWS: usize = 4000;
/// Each fold costs a matrix and a factorisation, so there are few.
const FOLDS: usize = 4;
/// A short record cannot spare a quarter of its rows.
const SHORT_FOLDS: usize = 8;
/// Each fold gets one more stretch for every so many rows, so that it sees several parts of the record.
const STRETCH_ROWS: usize = 4000;
/// More would put too many held-out rows next to fitted ones.
const MOST_STRETCHES: usize = 4;
/// Any fixed seed, so that results repeat.
const SEED: u64 = 1887;
/// A pass over more rows than this takes long enough to report its progress.
const SLOW_ROWS: usize = 1_000_000;

/// The rows that are fitted, and the units in which their regressors are near 1.
#[derive(Clone, Copy)]
pub struct Sampling<'a> {
    pub recording: &'a Recording,
    pub rows: Rows<'a>,
    /// The first rows only settle the filters, since the system's state before them is unknown.
    pub settling: usize,
    /// About this many rows are fitted, at most. The filters still run over all.
    pub most: usize,
}

/// The filters, and their outputs at the rows of the current block.
struct Bank {
    step: Discrete,
    /// The inputs on their way through the dead time. The first is the one that the filters last took.
    inputs: VecDeque<f64>,
    delay: usize,
    state: DVector<f64>,
    rise: DVector<f64>,
    block: DMatrix<f64>,
}

impl Bank {
    fn new(design: &Design, dt: f64) -> Self {
        let basis = design.chain();
        let (a, b) = basis.filters();
        let step = Discrete::new(&a, &DMatrix::from_column_slice(basis.size, 1, b.as_slice()), dt);
        let state = DVector::zeros(basis.size);
        Self {
            step,
            inputs: VecDeque::new(),
            delay: design.delay,
            rise: state.clone(),
            state,
            block: DMatrix::zeros(BLOCK_ROWS, basis.size),
        }
    }

    /// The columns of the design at the first `rows` of the block.
    fn regressors(&self, design: &Design, rows: usize) -> Vec<f64> {
        let ones = vec![1.0; rows];
        let mut columns = ones.clone();
        for (order, basis) in (1..).zip(&design.bases) {
            push_products(&mut columns, &ones, &self.block.as_slice()[..basis.size * BLOCK_ROWS], order);
        }
        columns
    }

    /// Moves on to the next row, which has this input.
    fn advance(&mut self, input: f64) {
        self.inputs.push_back(input);
        if self.inputs.len() < self.delay + 2 {
            return;
        }
        let (previous, current) = (self.inputs[0], self.inputs[1]);
        self.inputs.pop_front();
        let (state, rise) = (self.state.as_mut_slice(), self.rise.as_mut_slice());
        for ((rise, before), now) in
            rise.iter_mut().zip(self.step.previous.as_slice()).zip(self.step.current.as_slice())
        {
            *rise = before * previous + now * current;
        }
        for (column, x) in self.step.change.as_slice().chunks(state.len()).zip(&*state) {
            rise.iter_mut().zip(column).for_each(|(rise, entry)| *rise += entry * x);
        }
        for (x, rise) in state.iter_mut().zip(rise) {
            *x = if (*x + *rise).abs() < SILENT { 0.0 } else { *x + *rise };
        }
    }
}

/// Appends the columns `factor`·x[p1]⋯x[pN] for all p1 ≤ … ≤ pN among the columns of `filters`.
fn push_products(columns: &mut Vec<f64>, factor: &[f64], filters: &[f64], order: usize) {
    for (p, filter) in filters.chunks(BLOCK_ROWS).enumerate() {
        let product = factor.iter().zip(filter).map(|(a, b)| a * b);
        if order == 1 {
            columns.extend(product);
        } else {
            push_products(columns, &product.collect::<Vec<f64>>(), &filters[p * BLOCK_ROWS..], order - 1);
        }
    }
}

impl Sampling<'_> {
    pub fn fitted_rows(&self) -> usize {
        (self.rows.count() - self.settling).min(self.most)
    }

    pub fn is_short(&self) -> bool {
        self.rows.count() < SHORT_ROWS
    }

    pub fn folds(&self) -> usize {
        if self.is_short() { SHORT_FOLDS } else { FOLDS }
    }

    fn input_unit(&self) -> f64 {
        self.recording.input.rms() / self.recording.scan.rate.sqrt()
    }

    pub fn normal_equations(&self, design: &Design) -> Result<Normal> {
        let mut bank = Bank::new(design, 1.0 / self.recording.scan.rate);
        let mut normal = Normal::new(design.width(), self.folds());
        let mut flush = |bank: &Bank, targets: &mut Vec<f64>, fold: usize| {
            let (rows, mut columns) = (targets.len(), bank.regressors(design, targets.len()));
            columns.append(targets);
            normal.add(fold, &DMatrix::from_vec(rows, design.width() + 1, columns));
        };

        // Folds are long stretches, since neighbouring rows would give each other away.
        let usable = self.rows.count() - self.settling;
        let stretches = self.folds() * (usable / STRETCH_ROWS).clamp(1, MOST_STRETCHES);
        let (share, unit, output) =
            (self.most as f64 / usable as f64, self.input_unit(), self.recording.output);
        let mut random = fastrand::Rng::with_seed(SEED);
        let (mut targets, mut fold) = (Vec::new(), 0);
        self.rows.each(|index, [input, measured]| {
            bank.advance((input - design.input_offset) / unit);
            if index < self.settling || random.f64() >= share {
                return;
            }
            let own_fold = (index - self.settling) * stretches / usable % self.folds();
            if targets.len() == BLOCK_ROWS || own_fold != fold && !targets.is_empty() {
                flush(&bank, &mut targets, fold);
                if usable > SLOW_ROWS {
                    crate::base::progress::report(format_args!(
                        "fitting order {}: row {index}",
                        design.bases.len()
                    ));
                }
            }
            fold = own_fold;
            bank.block.row_mut(targets.len()).tr_copy_from(&bank.state);
            targets.push((measured - output.mean) / output.rms());
        })?;
        flush(&bank, &mut targets, fold);
        Ok(normal)
    }

    /// The response of a fitted design at every row.
    pub fn response(&self, design: &Design, solution: &[f64]) -> Result<Vec<f64>> {
        let mut bank = Bank::new(design, 1.0 / self.recording.scan.rate);
        let (mut response, output) = (Vec::new(), self.recording.output);
        self.rows.each(|index, [input, _]| {
            bank.advance((input - design.input_offset) / self.input_unit());
            bank.block.row_mut(index % BLOCK_ROWS).tr_copy_from(&bank.state);
            if (index + 1) % BLOCK_ROWS == 0 || index + 1 == self.rows.count() {
                let rows = index % BLOCK_ROWS + 1;
                let block = DMatrix::from_vec(rows, design.width(), bank.regressors(design, rows));
                let values = block * DVector::from_column_slice(solution);
                response.extend(values.iter().map(|value| output.mean + value * output.rms()));
            }
        })?;
        Ok(response)
    }

    /// The output's offset and the kernels, in the recording's own units.
    pub fn kernels(&self, design: &Design, solution: &[f64]) -> (f64, Vec<Kernel>) {
        let output = self.recording.output;
        let mut next = 0;
        let kernel = |(order, &basis): (usize, &Basis)| {
            let unit = output.rms() / self.input_unit().powi(order as i32);
            let tensor = Tensor::from_fn(order, basis.size, |index| {
                next += 1;
                solution[next] * unit / Tensor::multiplicity(index)
            });
            Kernel { basis, tensor }
        };
        (output.mean + solution[0] * output.rms(), (1..).zip(&design.bases).map(kernel).collect())
    }
}
