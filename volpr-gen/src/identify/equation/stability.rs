//! How a fitted equation behaves away from its recording. A good fit says nothing of that.

use super::fit::Fit;
use super::samples::{Samples, mean, rms, spread};
use super::tape::LANES;
use crate::base::text::short;

/// An input whose mean is below this share of its spread is taken to swing about zero.
const NOTABLE_MEAN: f64 = 0.1;
/// A disturbance of the initial state, as a share of each state's peak.
const DISTURBANCE: f64 = 1e-6;
/// It is unstable if it grows by this much from the first quarter of the recording to the last. That of a
/// free mass, which only drifts, grows sixfold.
const GROWTH: f64 = 10.0;
/// The input is also tried at these multiples of its swing, since use will not match the recording exactly.
const OVERLOADS: [f64; 2] = [1.2, 1.5];
/// A response this many times the recorded one has run away.
const RUNAWAY: f64 = 1e3;
/// A response is at rest once it moves by less than this share of the recorded one.
const STILL: f64 = 1e-3;
/// A state within this share of its peak counts as zero.
const NEAR_ZERO: f64 = 0.02;
/// These tests run over no more rows.
const MOST_ROWS: usize = 10_000;

/// The input at which the system works.
fn operating_input(samples: Samples) -> f64 {
    Some(mean(samples.input)).filter(|mean| mean.abs() > NOTABLE_MEAN * spread(samples.input)).unwrap_or(0.0)
}

fn has_run_away(response: &[f64], samples: Samples) -> bool {
    spread(response) > RUNAWAY * samples.rms
}

fn quarters(values: &[f64]) -> [&[f64]; 4] {
    std::array::from_fn(|k| &values[k * values.len() / 4..(k + 1) * values.len() / 4])
}

/// The state at which the system comes to rest while its input is held, if it does.
fn state_under(level: f64, fit: &Fit, samples: Samples) -> Option<Vec<f64>> {
    let (response, course) = fit.response(Samples { input: &vec![level; samples.len()], ..samples });
    (spread(quarters(&response)[3]) < STILL * samples.rms).then_some(course.end)
}

/// With zero for what is below a `share` of the state's peak.
fn tidied(state: &[f64], share: f64, fit: &Fit) -> Vec<f64> {
    let peaks = &fit.scales[fit.parameters()..];
    state.iter().zip(peaks).map(|(&x, peak)| if x.abs() < share * peak { 0.0 } else { x }).collect()
}

/// The state that a found equation should start from: zero if the recording did, or else its rest under the
/// operating input, or else where the recording started.
pub fn usual_start(fit: &Fit, samples: Samples) -> Vec<f64> {
    let (level, samples) = (operating_input(samples), samples.opening(MOST_ROWS));
    let start = tidied(&fit.response(samples).1.start, NEAR_ZERO, fit);
    let rest = start.iter().any(|&x| x != 0.0).then(|| state_under(level, fit, samples)).flatten();
    rest.map_or(start, |rest| tidied(&rest, STILL, fit))
}

/// Where the unknown rests without input, if that was recorded and is not zero.
pub fn rest(fit: &Fit, samples: Samples) -> Option<f64> {
    let has_zero = samples.input.iter().any(|&f| f <= 0.0) && samples.input.iter().any(|&f| f >= 0.0);
    let state = has_zero.then(|| state_under(0.0, fit, samples.opening(MOST_ROWS)))??;
    // A free mass rests wherever it stops, and has no equilibrium of its own.
    let mut pushed = fit.clone();
    pushed.values[fit.parameters()] += NEAR_ZERO * fit.scales[fit.parameters()];
    let gap = state_under(0.0, &pushed, samples.opening(MOST_ROWS))?[0] - state[0];
    Some(tidied(&state, STILL, fit)[0])
        .filter(|&rest| rest != 0.0 && gap.abs() < STILL * fit.scales[fit.parameters()])
}

pub fn doubts(fit: &Fit, samples: Samples) -> Option<String> {
    let samples = samples.opening(MOST_ROWS);
    let under = |input: &[f64]| fit.response(Samples { input, ..samples }).0;
    let (mut lanes, first, mut gaps) = (fit.lanes(), fit.parameters(), Vec::new());
    let mut random = fastrand::Rng::with_seed(0);
    for (lanes, scale) in lanes.iter_mut().zip(&fit.scales).skip(first) {
        lanes[1..].iter_mut().for_each(|lane| *lane += DISTURBANCE * scale * (random.f64() - 0.5));
    }
    fit.simulator.run(&lanes, samples, |_, y| gaps.push(rms((1..LANES).map(|j| y[j] - y[0]))));
    let [early, .., late] = quarters(&gaps).map(|gaps| rms(gaps.iter().copied()));
    if late > GROWTH * early.max(DISTURBANCE * samples.rms) {
        return Some("the equation is unstable: a small error in its state grows along the recording, so a prediction holds for a short time only".into());
    }
    let level = operating_input(samples);
    if has_run_away(&under(&vec![level; samples.len()]), samples) {
        return Some(format!(
            "the equation is unstable: its response runs away when the input is held at {}",
            short(level)
        ));
    }
    let overloaded = |factor: f64| Vec::from_iter(samples.input.iter().map(|f| level + factor * (f - level)));
    let factor = OVERLOADS.into_iter().find(|&factor| has_run_away(&under(&overloaded(factor)), samples))?;
    Some(format!(
        "the equation is unstable beyond the recording: its response runs away at {factor} times the recorded input; record larger amplitudes"
    ))
}
