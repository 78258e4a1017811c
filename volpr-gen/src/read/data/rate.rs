//! A sample rate that a file states, and how it stands to one that the user gives.

use super::number::Number;
use crate::base::error::{Cause, Error, Result};
use crate::base::text::{rounded, short};

/// A given rate may be the nominal one, so it conflicts with the file's only beyond this share.
const CONFLICT: f64 = 0.01;
/// However unsure the step, the rate moves by at most this share for the sake of a round number.
const MOST_DOUBT: f64 = 1e-3;
/// No more digits than `f64` holds.
const MOST_DIGITS: usize = 16;
/// Even a step that is stated exactly is off by this share, through its digits and their division.
pub const LEAST_DOUBT: f64 = 1e-13;
/// Rounding that moves a rate by less than this share is within the accuracy of a crystal.
const NOTABLE_DOUBT: f64 = 1e-4;
/// People choose rates and steps of no more digits than this, as in 256 Hz.
const CHOSEN_DIGITS: usize = 3;
/// A number with this many digits to spare, as zeros or against a rounder one, has them by no accident.
const SPARE_DIGITS: usize = 2;
/// C and LabVIEW print six decimals unless told otherwise, so a step that ends there may go on.
const USUAL_LAST_PLACE: i32 = -6;

pub const GIVE_RATE: &str = "give it with --sample-rate HZ, or with `sample_rate` beside `record` in a model";

#[derive(Clone)]
pub struct Rate {
    pub hertz: f64,
    /// The share by which the rounding of the file's numbers leaves it open.
    pub doubt: f64,
    pub origin: String,
    pub standing: Standing,
    /// What to warn of, if the rate is used.
    pub caveat: Option<String>,
}

/// What becomes of a given rate that contradicts the file's.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// The file leaves no doubt, so the given rate is refused.
    Certain,
    /// The same, but the file cannot be read without one.
    Rough,
    /// A unit or a meaning was assumed, so the given rate counts.
    Assumed,
}

impl Rate {
    pub fn exact(hertz: f64, origin: impl Into<String>) -> Self {
        Self { hertz, doubt: 0.0, origin: origin.into(), standing: Standing::Certain, caveat: None }
    }

    /// From a positive step in a header, under this `key` and in a unit of so many `seconds`.
    pub fn of_step(step: Number, seconds: f64, key: &str) -> Self {
        let hertz = simplest(step.value * seconds, LEAST_DOUBT);
        let (digits, doubt) = (step.digits as usize, 10_f64.powi(step.last_place) / 2.0 / step.value);
        let mut rate = Self { doubt, ..Self::exact(hertz, format!("from {key} in the header")) };
        let rounder = digits.saturating_sub(SPARE_DIGITS).min(CHOSEN_DIGITS);
        let is_chosen = rounded(hertz, CHOSEN_DIGITS) == hertz
            || rounder > 0 && rounded(step.value, rounder) == step.value
            || digits < CHOSEN_DIGITS && step.last_place > USUAL_LAST_PLACE;
        if is_chosen {
            rate.doubt = if step.last_place <= USUAL_LAST_PLACE { doubt } else { 0.0 };
        } else if rounder > 0 && (rounded(hertz, rounder) / hertz - 1.0).abs() <= doubt {
            rate.hertz = rounded(hertz, rounder);
        } else if doubt > NOTABLE_DOUBT {
            rate.caveat = Some(format!(
                "{key} has only {digits} digits, so the sample rate lies between {} and {} Hz; if it is known, {GIVE_RATE}",
                rounded(hertz / (1.0 + doubt), digits + 1),
                rounded(hertz / (1.0 - doubt), digits + 1)
            ));
        }
        rate
    }

    pub fn agrees_with(&self, hertz: f64) -> bool {
        (self.hertz / hertz - 1.0).abs() <= CONFLICT + self.doubt
    }
}

/// The rate of even rows, and where it comes from.
pub fn choose(stated: Option<Rate>, given: Option<f64>, warnings: &mut Vec<String>) -> Result<(f64, String)> {
    match (stated.filter(|stated| stated.hertz.is_normal()), given) {
        (None, None) => return Err(missing("no column is known to hold time")),
        (Some(stated), None) => {
            warnings.extend(stated.caveat);
            return Ok((stated.hertz, stated.origin));
        }
        (Some(stated), Some(given)) if !stated.agrees_with(given) => {
            let (given, hertz) = (short(given), short(stated.hertz));
            let conflict =
                format!("the sample rate is given as {given} Hz, but is {hertz} Hz {}", stated.origin);
            let help = match stated.standing {
                Standing::Certain => Some("leave the sample rate out, or correct the file".into()),
                Standing::Rough => Some(format!("give it as {hertz} Hz, or correct the file")),
                Standing::Assumed => None,
            };
            if let Some(help) = help {
                return Err(Error::new(conflict).help(help));
            }
            warnings.push(format!("{conflict}; the given rate is used"));
        }
        (_, Some(_)) => {}
    }
    Ok((given.unwrap_or_default(), "given".into()))
}

pub fn missing(reason: &str) -> Error {
    Error::new(format!("the sample rate is missing, since {reason}"))
        .caused_by(Cause::NoSampleRate)
        .help(format!("{GIVE_RATE}; a column headed `time (s)` or `time (ms)` also gives it"))
}

/// The rate with the fewest digits, in itself or in its step, within a relative `doubt` of 1/`step`.
pub fn simplest(step: f64, doubt: f64) -> f64 {
    let mut candidates =
        (1..=MOST_DIGITS).flat_map(|digits| [rounded(1.0 / step, digits), 1.0 / rounded(step, digits)]);
    candidates.find(|rate| (rate * step - 1.0).abs() <= doubt.min(MOST_DOUBT)).unwrap_or(1.0 / step)
}
