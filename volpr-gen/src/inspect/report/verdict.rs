//! The verdict in plain words.

use crate::base::text::{percent, short};
use crate::read::model::Model;
use crate::verify::{LARGE, Summary};

#[derive(serde::Serialize)]
pub struct Verdict {
    pub level: &'static str,
    pub headline: &'static str,
    pub text: String,
}

pub fn of(summary: &Summary, model: &Model) -> Verdict {
    let is_large = summary.error > model.solver.tolerance.unwrap_or(LARGE);
    let (level, headline) = if is_large && (summary.diverges || summary.error > 10.0 * LARGE) {
        ("bad", "Do not trust this result.")
    } else if !summary.warnings.is_empty()
        || summary.valid_until.is_some()
        || summary.is_unsettled
        || summary.error > LARGE
    {
        ("careful", "Use this result with care.")
    } else {
        ("good", "This result can be trusted.")
    };
    let truth = model.system.truth();
    let (error, horizon) = (percent(summary.error), short(summary.horizon));
    let mut text = format!(
        "From t = 0 to {horizon}, the generated code differs from {truth} by up to about {error} of the peak."
    );
    if summary.diverges {
        text += " The Volterra series diverges, so a higher order will not help.";
    }
    if summary.valid_until.is_some() {
        text += " Do not use it past that time.";
    }
    if summary.is_unsettled {
        text += " The response is still changing then, and nothing later is verified.";
    }
    if model.system.measured().is_some() {
        text += " How well the kernels match the real system is the held-out error below.";
    }
    Verdict { level, headline, text }
}
