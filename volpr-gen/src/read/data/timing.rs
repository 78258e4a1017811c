//! Decides where in time the rows lie, from the column of time, the header and the given rate.

use super::at_line;
use super::clock::Clock;
use super::rate::{self, GIVE_RATE, Rate, Standing};
use super::steps::{Pattern, Steps};
use crate::base::error::Result;
use crate::base::text::short;

/// The grid for uneven rows follows their usual step, but has at most this many times as many rows.
const MOST_REFINEMENT: f64 = 8.0;
/// The rate of that grid is a round number within this share.
const GRID_ROUNDING: f64 = 1e-3;
/// The units of time lie this factor apart: seconds, milliseconds and so on.
const UNIT_RATIO: f64 = 1e3;

pub struct Timing {
    pub hertz: f64,
    pub origin: String,
    /// The seconds from the file's first row to each, unless they are even.
    pub times: Option<Vec<f64>>,
}

pub fn settle(
    clock: Option<Clock>,
    header: Option<Rate>,
    given: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Timing> {
    let stated = match clock {
        None => header,
        Some(clock) => {
            warnings.extend(clock.doubt_of_order());
            let own = clock.rate();
            if own.is_none() && header.is_none() && given.is_none() {
                return Err(rate::missing(&format!("{} has no known unit of time", clock.label())));
            } else if clock.is_even() {
                own.or(header)
            } else {
                return uneven(&clock, own, header, given, warnings);
            }
        }
    };
    even(stated, given, warnings)
}

fn even(stated: Option<Rate>, given: Option<f64>, warnings: &mut Vec<String>) -> Result<Timing> {
    let (hertz, origin) = rate::choose(stated, given, warnings)?;
    Ok(Timing { hertz, origin, times: None })
}

/// Either the rows are even and their clock is at fault, which takes a rate from elsewhere, or the times are true.
fn uneven(
    clock: &Clock,
    own: Option<Rate>,
    header: Option<Rate>,
    given: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Timing> {
    let (steps, label) = (Steps::of(clock)?, clock.label());
    let (Some(mut own), Some(seconds)) = (own, clock.seconds()) else {
        // A count of samples, or ticks of an unknown length.
        steps.refuse_faults(None, true)?;
        warnings.push(taken_as_even(clock, &steps));
        return even(header, given, warnings);
    };
    let mean = 1.0 / (steps.mean() * seconds);
    own.doubt = steps.doubt_of_mean();
    own.hertz = if own.doubt > GRID_ROUNDING && steps.pattern == Pattern::Bursts { own.hertz } else { mean };
    let header = header.filter(|header| steps.pattern == Pattern::Bursts && own.agrees_with(header.hertz));
    let claimed = given.or(header.as_ref().map(|header| header.hertz));
    let agreed = claimed.filter(|&hertz| own.agrees_with(hertz));
    steps.refuse_faults(agreed.map(|hertz| 1.0 / (hertz * seconds)), given.is_some())?;

    let are_rows_even = match steps.pattern {
        Pattern::Bursts if claimed.is_none() => {
            let about =
                if own.hertz.is_normal() { format!(", about {} Hz", short(own.hertz)) } else { "".into() };
            return Err(at_line(steps.first_repeat_line(), format!("time stands still in {label}")).help(format!(
                "if the times are rounded or stamped in bursts, and the rate is steady{about}, {GIVE_RATE}"
            )));
        }
        Pattern::Bursts => true,
        Pattern::Steady => agreed.is_some() || given.is_some() && own.standing == Standing::Assumed,
        Pattern::Variable => agreed.is_some() && steps.come_in_clusters(),
    };
    if are_rows_even {
        if !steps.are_only_rounded() {
            warnings.push(taken_as_even(clock, &steps));
        }
        if steps.pattern == Pattern::Bursts && own.standing == Standing::Certain {
            own.standing = Standing::Rough;
        }
        return even(header.filter(|_| given.is_none()).or(Some(own)), given, warnings);
    }

    warnings.extend(steps.warning_of_a_pause());
    let mut seconds = seconds;
    match given {
        None => warnings.extend(own.caveat),
        // Whole numbers without a unit count in the one that brings them nearest to the given rate.
        Some(given) if own.caveat.is_some() => {
            seconds /= UNIT_RATIO.powf((given / mean).log(UNIT_RATIO).round().max(0.0));
            own.origin = format!("from {label}, taken in units of {} s", short(seconds));
            warnings
                .push(format!("{label} has no known unit, and is taken in units of {} s", short(seconds)));
        }
        Some(_) => {}
    }
    let step = match steps.pattern {
        Pattern::Variable => steps.usual().clamp(steps.mean() / MOST_REFINEMENT, steps.mean()),
        _ => steps.mean(),
    };
    let hertz = given.unwrap_or_else(|| rate::simplest(step * seconds, GRID_ROUNDING));
    if !hertz.is_normal() || !mean.is_normal() {
        return Err(rate::missing(&format!("the steps of {label} are out of range")));
    }
    let times = clock.ticks().iter().map(|tick| tick.time * seconds).collect();
    Ok(Timing { hertz, origin: own.origin, times: Some(times) })
}

fn taken_as_even(clock: &Clock, steps: &Steps) -> String {
    let line = steps.first_uneven_line();
    format!(
        "line {line}: time is uneven in {}; the rows are taken as even, at the stated rate",
        clock.label()
    )
}
