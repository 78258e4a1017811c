//! What the rows say of a fit: its error where they are held out, and how well they fix each value.

use super::fit::{Effort, Fit, Slopes, damped};
use super::samples::{FOLDS, Samples, rms, rows_alike};
use nalgebra::{DMatrix, DVector};

/// Errors that are alike over fewer rows than this count as white noise.
const WHITE: f64 = 1.25;
/// The share of the held-out error that a term must save, unless the errors are white.
const LEAST_GAIN: f64 = 0.02;
/// Below this share of the output, no error is worth a term. Only simulated data gets there.
pub const GOOD_ENOUGH: f64 = 1e-4;
/// Added to the Bayesian information criterion for each term, since it is the best of some thirty.
const LUCK: f64 = 7.0;
/// A step is linear if its gain is within this share of what was promised.
const LINEAR: f64 = 0.05;
/// Coloured errors are taken as independent between this many blocks of rows.
const BLOCKS: usize = 20;
/// A combination of values is lost if it moves the response by less than this many times the error of the
/// derivatives.
const LOST: f64 = 10.0;
/// But never if it moves it by more than this share of what its members do.
const SURELY_SEEN: f64 = 2e-3;
/// A value belongs to a lost combination if it has this weight in it.
const MEMBER: f64 = 0.02;
/// Values that are each uncertain by more than this share are in doubt.
pub const VAGUE: f64 = 0.25;
/// Two of those that correlate by more than this stand in for one another.
const TWINS: f64 = 0.98;

/// Errors are shares of the output's RMS.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub error: f64,
    pub held_out: f64,
    pub alike: f64,
    pub rows: f64,
}

/// The sums of products of the columns and the errors over some rows.
#[derive(Clone)]
struct Sums {
    curvature: DMatrix<f64>,
    pull: DVector<f64>,
    squares: f64,
}

impl Sums {
    /// Those of all rows, and those of each fold.
    fn of(Slopes { errors, columns }: &Slopes, samples: Samples) -> (Self, Vec<Self>) {
        let width = columns.ncols();
        let mut all =
            Self { curvature: DMatrix::zeros(width, width), pull: DVector::zeros(width), squares: 0.0 };
        let (mut folds, mut first) = (vec![all.clone(); FOLDS], 0);
        for run in Vec::from_iter((0..samples.len()).map(|row| samples.fold(row))).chunk_by(|a, b| a == b) {
            let (columns, errors) = (columns.rows(first, run.len()), errors.rows(first, run.len()));
            let own = Self {
                curvature: columns.tr_mul(&columns),
                pull: columns.tr_mul(&errors),
                squares: errors.norm_squared(),
            };
            all = all.plus(1.0, &own);
            run[0].into_iter().for_each(|fold| folds[fold] = folds[fold].plus(1.0, &own));
            first += run.len();
        }
        (all, folds)
    }

    fn plus(&self, factor: f64, other: &Self) -> Self {
        Self {
            curvature: &self.curvature + &other.curvature * factor,
            pull: &self.pull + &other.pull * factor,
            squares: self.squares + other.squares * factor,
        }
    }

    fn best_step(&self) -> DVector<f64> {
        damped(&self.curvature, &self.pull, 0.0)
    }

    fn squares_after(&self, step: &DVector<f64>) -> f64 {
        self.squares - 2.0 * step.dot(&self.pull) + step.dot(&(&self.curvature * step))
    }
}

impl Score {
    /// Each fold is predicted after one linear step that fits the other rows, which needs no simulation.
    pub fn of(slopes: &Slopes, samples: Samples) -> Self {
        let (all, folds) = Sums::of(slopes, samples);
        // The step of all rows is what the fit left undone, which is no merit of leaving a fold out.
        let rise = |fold: &Sums| {
            fold.squares_after(&(all.plus(-1.0, fold).best_step() - all.best_step())) - fold.squares
        };
        let rows = samples.len() as f64;
        let held_out = ((all.squares + folds.iter().map(rise).sum::<f64>()) / rows).abs().sqrt();
        Self { error: slopes.error(), held_out, alike: rows_alike(slopes.errors.as_slice()), rows }
    }

    pub fn is_white(&self) -> bool {
        self.alike < WHITE
    }

    /// The share of the error below which one more term could be chance.
    fn chance(&self) -> f64 {
        (self.rows.ln() + LUCK) * self.alike / self.rows / 2.0
    }

    /// The least share of the error that could make a term worth keeping.
    pub fn least_gain(&self) -> f64 {
        if self.is_white() { self.chance() } else { LEAST_GAIN }
    }

    /// Whether this is enough better than a `simpler` model to pay for `more` terms.
    pub fn beats(&self, simpler: &Self, more: usize) -> bool {
        let gain =
            |before: f64, after: f64| (before.max(GOOD_ENOUGH) / after.max(GOOD_ENOUGH)).ln() / more as f64;
        match self.is_white() {
            true => gain(simpler.error, self.error) > self.chance(),
            false => {
                gain(simpler.held_out, self.held_out) > LEAST_GAIN
                    && gain(simpler.error, self.error) > LEAST_GAIN / 2.0
            }
        }
    }
}

/// The RMS error of simulations, each on the fold that its own fit left out.
pub fn held_out_error(fit: &Fit, slopes: &Slopes, samples: Samples) -> f64 {
    let (all, folds) = Sums::of(slopes, samples);
    let errors = folds.iter().enumerate().flat_map(|(fold, own)| {
        crate::base::progress::report(format_args!("holding out fold {} of {FOLDS}", fold + 1));
        let is_fitted = move |row: usize| samples.fold(row) != Some(fold);
        let errors = |fit: &Fit| {
            Vec::from_iter(fit.response(samples).0.iter().zip(samples.output).map(|(a, b)| a - b))
        };
        let (others, mut refitted) = (all.plus(-1.0, own), fit.clone());
        let step = others.best_step();
        fit.free.iter().zip(&step).for_each(|(&index, &z)| refitted.values[index] = fit.moved(index, z));
        // With many rows, one linear step is the whole fit. It then gains what it promises.
        let (mut found, promised) = (errors(&refitted), others.squares_after(&step));
        let squares: f64 = (0..found.len())
            .filter(|&row| is_fitted(row))
            .map(|row| (found[row] / samples.rms).powi(2))
            .sum();
        let is_linear = (squares - promised).abs()
            <= LINEAR * (others.squares - promised) + promised / found.len() as f64;
        if !is_linear {
            refitted = fit.clone();
            refitted.descend(samples, Effort::TRIAL, is_fitted);
            found = errors(&refitted);
        }
        found.into_iter().enumerate().filter(move |&(row, _)| !is_fitted(row)).map(|(_, error)| error)
    });
    rms(errors)
}

/// How well the rows fix the free values, by their places in `Fit::free`.
pub struct Certainty {
    /// Standard deviations. A value that the rows leave open has none.
    pub deviations: Vec<Option<f64>>,
    /// Those that do not move the response.
    pub idle: Vec<usize>,
    /// Groups whose members stand in for one another.
    pub alike: Vec<Vec<usize>>,
}

impl Certainty {
    pub fn of(fit: &Fit, slopes: &Slopes) -> Self {
        let norms: Vec<f64> = slopes.columns.column_iter().map(|column| column.norm()).collect();
        let (width, rows) = (norms.len(), slopes.errors.len());
        // Rounding alone leaves this much in a difference of two simulations.
        let rounding = 1e3 * f64::EPSILON / fit.nudge() * (rows as f64).sqrt();
        let idle: Vec<usize> = (0..width).filter(|&k| norms[k] <= rounding).collect();
        let columns = DMatrix::from_fn(rows, width, |row, k| {
            if norms[k] <= rounding { 0.0 } else { slopes.columns[(row, k)] / norms[k] }
        });
        let modes = columns.tr_mul(&columns).symmetric_eigen();
        let least = (LOST
            * fit.nudge()
            * norms.iter().fold(1f64, |most, norm| most.max(norm / (rows as f64).sqrt())))
        .min(SURELY_SEEN)
        .powi(2);
        let part = |weight: &dyn Fn(f64) -> f64| {
            &modes.eigenvectors
                * DMatrix::from_diagonal(&modes.eigenvalues.map(weight))
                * modes.eigenvectors.transpose()
        };
        let inverse = part(&|power| if power > least { 1.0 / power } else { 0.0 });
        let lost = part(&|power| f64::from(power <= least));

        let white = &inverse * slopes.errors.norm_squared() / (rows - width).max(1) as f64;
        let mut blocks = DMatrix::zeros(width, width);
        if rows_alike(slopes.errors.as_slice()) >= WHITE {
            for block in 0..BLOCKS {
                let rows = block * rows / BLOCKS..(block + 1) * rows / BLOCKS;
                let step =
                    &inverse * columns.rows_range(rows.clone()).tr_mul(&slopes.errors.rows_range(rows));
                blocks += &step * step.transpose();
            }
        }
        let is_lost = |k: usize| lost[(k, k)] > MEMBER.powi(2);
        let deviation = |k: usize| {
            let (value, scale) = (fit.values[fit.free[k]], fit.scales[fit.free[k]]);
            (!is_lost(k)).then(|| white[(k, k)].max(blocks[(k, k)]).sqrt() / norms[k] * value.hypot(scale))
        };
        let deviations: Vec<Option<f64>> = (0..width).map(deviation).collect();

        let is_vague = |k: usize| deviations[k].is_some_and(|by| by > VAGUE * fit.values[fit.free[k]].abs());
        let are_alike = |j: usize, k: usize| {
            let correlation = inverse[(j, k)].abs() / (inverse[(j, j)] * inverse[(k, k)]).sqrt();
            is_lost(j) && is_lost(k) && lost[(j, k)].abs() > MEMBER.powi(2)
                || is_vague(j) && is_vague(k) && correlation > TWINS
        };
        let mut alike: Vec<Vec<usize>> = Vec::new();
        for k in (0..width).filter(|k| !idle.contains(k)) {
            let (joined, apart): (Vec<_>, _) =
                alike.into_iter().partition(|group| group.iter().any(|&j| are_alike(j, k)));
            alike = apart;
            alike.push(joined.into_iter().flatten().chain([k]).collect());
        }
        alike.retain(|group| group.len() > 1);
        alike.iter_mut().for_each(|group| group.sort_unstable());
        Self { deviations, idle, alike }
    }
}
