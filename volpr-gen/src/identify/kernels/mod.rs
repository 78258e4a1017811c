//! Volterra kernels from a recording of input and output, by regularised least squares.

mod delay;
mod design;
mod doubts;
mod normal;
mod poles;
mod regressors;
mod search;
mod summary;
mod tuning;

use super::Identified;
use super::recording::{Recording, Rows};
use crate::base::error::{Error, Result};
use crate::base::text::{rounded, short};
use crate::maths::{Tensor, spectrum};
use crate::read::kernel_file::{KernelModel, Measured};
use num_complex::Complex64;
use regressors::Sampling;
use search::Search;
pub use search::kautz_pole;

/// Five square matrices of this size stay under 1 GB.
const MOST_COEFFICIENTS: usize = 4500;
/// Each fold of the cross-validation needs a few rows.
const LEAST_ROWS: usize = 40;
/// The rows that each trial of the search fits.
const TRIAL_ROWS: usize = 24_000;
/// A pole this many times the sample rate has died within a sample, and leaves its functions alike.
const MOST_PACE: f64 = 1e3;
/// One that decays by less than this in a sample outlasts any record.
const LEAST_PACE: f64 = 1e-9;
/// The filters start from rest and the system may not, so the first rows are left out: at most the excerpt
/// over this.
const SETTLING_DIVISOR: usize = 20;
/// With fewer rows than this for each coefficient, a fit follows the noise.
const ROWS_PER_COEFFICIENT: usize = 3;

/// What the user has chosen of the basis.
#[derive(Default)]
pub struct Fixed {
    pub pole: Option<Complex64>,
    /// None, one for all orders, or one for each.
    pub sizes: Vec<usize>,
}

impl Fixed {
    fn size(&self, order: usize) -> Option<usize> {
        self.sizes.get(order - 1).or(self.sizes.last()).copied()
    }
}

pub fn identify(recording: &Recording, order: usize, fixed: &Fixed) -> Result<Identified> {
    let rows = recording.input.count;
    check_size(rows, order, fixed)?;
    if fixed.pole.is_some_and(|pole| {
        pole.norm() > MOST_PACE * recording.scan.rate || -pole.re < LEAST_PACE * recording.scan.rate
    }) {
        let cause = format!(
            "this basis is far too fast or too slow for samples at {} Hz",
            short(recording.scan.rate)
        );
        return Err(Error::new(cause).help("leave --laguerre and --kautz out to have the pole chosen"));
    }
    let excerpt = recording.excerpt()?;
    let trial = Sampling {
        recording,
        rows: Rows::Excerpt(&excerpt),
        settling: excerpt.len() / SETTLING_DIVISOR,
        most: TRIAL_ROWS,
    };
    let mut search = Search::linear(trial, &excerpt, fixed)?;
    let whole = Sampling { rows: Rows::All(recording), most: usize::MAX, ..search.sampling };
    let (mut searches, mut errors) = (Vec::new(), Vec::new());
    for reached in 1..=order {
        if reached > 1 {
            search.reach(reached)?;
        }
        errors.push(whole.normal_equations(&search.best)?.held_out_error(&search.best));
        searches.push(search.clone());
    }
    let counts: Vec<usize> = searches.iter().map(|search| search.best.width() - 1).collect();
    let kept = best_order(&errors);
    let mut search = searches.swap_remove(kept - 1);
    let (normal, error) = search.refit(whole)?;
    errors[kept - 1] = error;

    let design = &search.best;
    let failure = || {
        Error::new(format!("the fit of order {kept} leaves the range of numbers"))
            .help("lower the order, or give the signals in units that bring them nearer to 1")
    };
    let solution = normal.solve(design).ok_or_else(failure)?;
    let (output_offset, kernels) = whole.kernels(design, solution.as_slice());
    if !kernels
        .iter()
        .flat_map(|kernel| &kernel.tensor.entries)
        .chain(&errors[..kept])
        .all(|value| value.is_finite())
    {
        return Err(failure());
    }
    let chosen_basis = || doubts::about_basis(&normal, fixed.size(1)?);
    let mut warnings = Vec::from_iter(doubts::about_input(&excerpt, kept).or_else(chosen_basis));
    warnings.extend(doubts::about_fit(error, rows, design.width()));
    let output_rms = recording.output.rms();
    let measured = Measured {
        doubts: warnings.clone(),
        input_range: recording.input.range,
        input_band: Some(
            spectrum::band(&Vec::from_iter(excerpt.iter().map(|row| row[0])), recording.scan.rate)
                .map(|edge| rounded(edge, 3)),
        ),
        sample_rate: recording.scan.rate,
        held_out_errors: errors[..kept].iter().map(|error| error * output_rms).collect(),
        output_rms,
    };
    warnings.extend(doubts::about_order(&errors, kept));
    let delay = design.delay as f64 / recording.scan.rate;
    let model = KernelModel {
        kernels,
        delay,
        input_offset: design.input_offset,
        output_offset,
        measured: Some(measured),
    };
    Ok(Identified {
        text: model.to_file(&recording.origin),
        model: summary::of_model(&model),
        result: summary::of_orders(&errors, &counts, kept, output_rms),
        warnings,
        held_out: error,
        prediction: Sampling { rows: Rows::Excerpt(&excerpt), ..whole }
            .response(design, solution.as_slice())?,
    })
}

/// The lowest order that no higher one beats on held-out rows. `errors` are those of order 1, 2, …
fn best_order(errors: &[f64]) -> usize {
    let least = errors.iter().fold(f64::INFINITY, |least, &error| least.min(error));
    1 + errors
        .iter()
        .position(|&error| error <= (least * (1.0 + tuning::LEAST_GAIN)).max(tuning::GOOD_ENOUGH))
        .unwrap_or(0)
}

fn check_size(rows: usize, order: usize, fixed: &Fixed) -> Result<()> {
    let count = |order| Tensor::count(order, fixed.size(order).unwrap_or(2));
    let coefficients = (1..=order).map(count).fold(1, usize::saturating_add);
    if coefficients > MOST_COEFFICIENTS {
        return Err(Error::new(format!("this basis is past the limit of {MOST_COEFFICIENTS} coefficients"))
            .help("give higher orders a lower degree, as in --degree 24,12,6"));
    }
    let least = LEAST_ROWS.max(coefficients + coefficients / 2);
    if rows < least {
        return Err(Error::new(format!("{rows} rows are too few: this fit needs at least {least}"))
            .help("record more, or lower the order or the degree"));
    }
    Ok(())
}
