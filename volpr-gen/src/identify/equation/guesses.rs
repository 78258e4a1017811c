//! Fits the parameters of a user's own equation, from guesses that may be far off.
//!
//! The error of a simulation has many local minima, above all with resonances and hidden states. So the fit
//! starts from the guesses and from seeded points around them, on the opening rows, until nothing is left to
//! gain or the same best minimum has been found several times.

use super::evidence::{GOOD_ENOUGH, Score};
use super::fit::{Effort, Fit};
use super::samples::{Samples, rms};
use super::tape::{LANES, Tape};
use crate::base::text::percent;
use crate::read::record::Between;

/// A parameter changes by factors until it is down to this share of its guess.
const SCALE_OF_GUESS: f64 = 0.1;
/// A parameter that is guessed to be zero gets the scale at which it moves the response by this share.
const NOTICEABLE: f64 = 0.01;
/// That scale is looked for among these powers of ten.
const POWERS: std::ops::Range<i32> = -32..32;
/// The starts are compared on this many rows.
const TRIAL_ROWS: usize = 3000;
const MOST_STARTS: usize = 60;
/// Starts take turns in lying within these factors of the guesses.
const REACHES: [f64; 3] = [3.0, 3.0, 10.0];
/// The search ends once the best minimum has been found this often.
const CONFIRMATIONS: usize = 5;
/// One that leaves more than this share of the output is not taken as the best, however often it is found.
const PLAUSIBLE: f64 = 0.3;
/// Errors within this share belong to one minimum.
const SAME: f64 = 0.005;
/// The operations that the starts may spend: some ten seconds.
const WORK: f64 = 3e9;
/// Any fixed seed, so that results repeat.
const SEED: u64 = 1944;
/// Far starts need more steps than the trial of one term, and may be stiff.
const START: Effort = Effort { iterations: 50, least_gain: 0.2, most_evaluations: 64, ..Effort::TRIAL };

/// What the user's model says.
pub struct Guesses {
    pub parameters: Vec<f64>,
    /// For each state, a guess at what must be added to its initial value. There is none where a free
    /// parameter sets that value.
    pub start: Vec<Option<f64>>,
    /// The model starts from its initial values, and not from an equilibrium or a settled motion.
    pub starts_as_stated: bool,
    pub between: Option<Between>,
}

/// There is no fit if every start diverges.
pub fn fit(
    tape: Tape,
    Guesses { parameters: guesses, start, starts_as_stated, between }: Guesses,
    samples: Samples,
) -> Option<Fit> {
    let trial = samples.opening(TRIAL_ROWS);
    let parameters: Vec<(f64, f64)> =
        guesses.iter().map(|&guess| (guess, SCALE_OF_GUESS * guess.abs())).collect();
    let mut guessed = Fit::new(tape, between.unwrap_or(Between::Lines), &parameters);
    guessed.free.retain(|&index| index < guesses.len() || start[index - guesses.len()].is_some());
    guessed.values[guesses.len()..]
        .iter_mut()
        .zip(start)
        .for_each(|(value, guess)| *value = guess.unwrap_or(0.0));
    let tape = &guessed.simulator.tape;
    if let Some(state) = tape.states.iter().position(|&state| state == (tape.signal, None)) {
        guessed.values[guesses.len() + state] = samples.output[0];
    }
    guessed.choose_steps(trial, START);
    for index in (0..guesses.len()).filter(|&index| guesses[index] == 0.0) {
        guessed.scales[index] = noticeable_size(&guessed, index, trial);
    }

    let mut minima = minima(&guessed, trial);
    minima.sort_by(|a, b| a.0.total_cmp(&b.0));
    crate::base::progress::report(format_args!("fitting all {} rows", samples.len()));
    let mut best = minima.into_iter().find_map(|(_, fit)| scored(fit, samples))?;
    for (_, rule) in Between::NAMED.into_iter().filter(|rule| between.is_none() && rule.1 != Between::Lines) {
        let mut other = best.1.clone();
        other.simulator.between = rule;
        best = scored(other, samples).filter(|other| other.0.beats(&best.0, 1)).unwrap_or(best);
    }
    // The model's own initial values hold unless the recording speaks against them.
    let (mut as_stated, states) = (best.1.clone(), best.1.free.len() - guesses.len());
    as_stated.free.truncate(guesses.len());
    as_stated.values[guesses.len()..].fill(0.0);
    let holds = |stated: &(Score, Fit)| !best.0.beats(&stated.0, states);
    Some(
        (states > 0 && starts_as_stated)
            .then(|| scored(as_stated, samples))
            .flatten()
            .filter(holds)
            .unwrap_or(best)
            .1,
    )
}

fn scored(mut fit: Fit, samples: Samples) -> Option<(Score, Fit)> {
    let slopes = fit.settle(samples, START)?;
    Some((Score::of(&slopes, samples), fit))
}

/// Each with its error.
fn minima(guessed: &Fit, samples: Samples) -> Vec<(f64, Fit)> {
    let (mut random, mut minima) = (fastrand::Rng::with_seed(SEED), Vec::new());
    let (mut work, mut least) = (0.0, f64::INFINITY);
    for (start, reach) in (0..MOST_STARTS).zip(REACHES.into_iter().cycle()) {
        let mut fit = guessed.clone();
        if start > 0 {
            let mut lanes = fit.lanes();
            for (index, lanes) in lanes.iter_mut().enumerate().take(fit.parameters()) {
                *lanes = std::array::from_fn(|_| fit.moved(index, reach.ln() * (2.0 * random.f64() - 1.0)));
            }
            let costs = fit.costs(&lanes, samples, |_| true);
            let lane = (0..LANES).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
            fit.values = lanes.iter().map(|values| values[lane]).collect();
        }
        let score = fit.settle(samples, START).map(|slopes| Score::of(&slopes, samples));
        work += fit.work;
        if let Some(score) = score {
            least = least.min(score.error);
            minima.push((score.error, fit));
        }
        crate::base::progress::report(format_args!("start {}: least error {}", start + 1, percent(least)));
        let found = minima.iter().filter(|minimum| minimum.0 <= least * (1.0 + SAME)).count();
        let is_noise = score.is_some_and(|score| score.is_white() || score.error < GOOD_ENOUGH);
        if least < PLAUSIBLE && (is_noise || found >= CONFIRMATIONS) || work > WORK {
            break;
        }
    }
    minima
}

/// The least power of ten at which a parameter shows in the response.
fn noticeable_size(fit: &Fit, index: usize, samples: Samples) -> f64 {
    let (usual, sizes) = (fit.response(samples).0, Vec::from_iter(POWERS.map(|power| 10f64.powi(power))));
    let noticed = sizes.chunks_exact(LANES).find_map(|sizes| {
        let (mut lanes, mut changes) = (fit.lanes(), vec![Vec::new(); LANES]);
        lanes[index].copy_from_slice(sizes);
        fit.simulator
            .run(&lanes, samples, |row, y| (0..LANES).for_each(|j| changes[j].push(y[j] - usual[row])));
        changes.into_iter().position(|change| rms(change) > NOTICEABLE * samples.rms).map(|lane| sizes[lane])
    });
    // If even the least shows, the guesses diverge whatever this parameter is.
    noticed.filter(|&size| size > sizes[0]).unwrap_or(1.0)
}
