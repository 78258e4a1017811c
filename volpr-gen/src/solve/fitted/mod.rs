//! A closed form that is fitted to the integrated equation, for where no series reaches.
//!
//! The equation is integrated until every state has come to rest or repeats (`settled`). What the
//! signals settle to is written as a constant or a sum of tones (`tones`). What they do before that is
//! a sum of decaying exponentials, found by Prony's method (`remainder`), and where one such sum cannot
//! start at 0, polynomials cover the time before it (`polynomials`). A period with corners would take
//! too many tones, so it is covered by polynomials too, which then repeat. If nothing settles, the form
//! ends at the horizon. The fit is made to an integration of its own, so the verification that follows
//! sees other steps and other points, and the two show how far either can be trusted (`agreement`).

mod agreement;
mod goal;
mod late;
mod period;
mod pieces;
mod polynomials;
mod remainder;
mod settled;
mod tones;

use super::form::{Form, Validity};
use crate::base::error::Result;
use crate::base::progress;
use crate::base::text::short;
use crate::integrate::{Integration, Rhythm, integrate_finely};
use crate::prepare::Problem;
use goal::Goal;
use settled::Settled;

/// A fit that stops at the horizon goes this factor further, so that rounding cannot step over its end.
const OVERRUN: f64 = 1.001;

#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    /// Gives up on a response that does not settle soon.
    Brief,
    /// Waits long, and then makes do with the horizon.
    Full,
}

impl Patience {
    /// Once an integration has this many steps, no longer one is tried. They take a few tenths of a second, or a second or two.
    fn most_steps(self) -> usize {
        match self {
            Self::Brief => 10_000,
            Self::Full => 40_000,
        }
    }
}

/// The integrations that a fit follows. Forms of any closeness can be made from them.
pub struct Fitting<'a> {
    problem: &'a Problem,
    /// What the response settles to, or else an integration over the horizon.
    settled: Result<Settled, Integration>,
    /// The error below which a fit would only follow rounding.
    pub floor: f64,
}

impl<'a> Fitting<'a> {
    pub fn new(problem: &'a Problem, tolerance: f64, patience: Patience) -> Result<Self> {
        progress::report(format_args!("waiting for the response to settle"));
        let first = integrate_finely(&problem.model, problem.exact.schedule(), OVERRUN * problem.horizon)?;
        let floor = agreement::floor(problem, &first, tolerance)?;
        let settled =
            Settled::find(problem, &first, tolerance.max(floor), patience.most_steps()).ok_or(first);
        if settled.is_err() && patience == Patience::Brief {
            return Err(problem.model.solver.span.error("the response does not settle"));
        }
        Ok(Self { problem, settled, floor })
    }

    /// A form that follows the integration to within this fraction of the peak.
    pub fn form(&self, closeness: f64) -> Form {
        progress::report(format_args!("fitting the response"));
        let run = self.settled.as_ref().map_or_else(|first| first, |settled| &settled.run);
        let goals = Goal::all(self.problem, run, closeness);
        let mut breaks = [&self.problem.exact.starts[..], &run.corners].concat();
        breaks.sort_by(f64::total_cmp);
        let layout =
            pieces::Layout { goals: &goals, breaks: &breaks, last_start: self.problem.exact.last_start() };
        match &self.settled {
            Ok(settled) => layout.for_all_time(settled),
            Err(_) => layout.up_to(OVERRUN * self.problem.horizon),
        }
    }

    /// If a form is to hold for all t: its largest error past the horizon, and the signal and the time of that.
    pub fn late_error(&self, form: &Form) -> Option<(f64, usize, f64)> {
        late::error(self.problem, self.settled.as_ref().ok()?, form)
    }

    /// Lines for the summary.
    pub fn notes(&self) -> Vec<(&'static str, String)> {
        let origin =
            "to one solution, from these initial conditions; from others the system may settle differently";
        let settled = self.settled.as_ref().ok().map(|settled| ("settled", settled.describe(self.problem)));
        [("fitted", origin.into())].into_iter().chain(settled).collect()
    }

    pub fn validity(&self) -> Option<Validity> {
        match &self.settled {
            Err(_) if self.problem.early_end().is_some() => None,
            Err(_) => Some(Validity::Ends(
                "not every state was seen to come to rest or to repeat, and every later value is NaN".into(),
            )),
            Ok(Settled { rhythm: Rhythm::Free(_), .. }) => {
                Some(Validity::Ends("nothing drives the oscillation, so its phase slowly drifts".into()))
            }
            Ok(settled) => Some(Validity::Lasting(format!(
                "the response settles, which was checked up to t = {}",
                short(settled.run.end.time)
            ))),
        }
    }
}
