//! What is said of a fitted equation: its parameters, its errors, and the reasons to doubt it.

use super::evidence::{Certainty, GOOD_ENOUGH, Score, VAGUE, held_out_error};
use super::fit::{Fit, Slopes};
use super::samples::Samples;
use super::stability;
use crate::base::text::{exact, percent, rounded, short};

/// An equation that leaves this share of the output's RMS is of little use for prediction.
const POOR: f64 = 0.2;
/// A held-out error of this many times the fitted one means that the fit follows its own rows.
const OVERFITTED: f64 = 2.0;
/// With fewer, each stretch holds out only some fifteen rows.
const TRUSTED_ROWS: usize = 200;

pub struct Estimate {
    pub name: String,
    pub value: f64,
    /// The standard deviation, unless the recording leaves the value open.
    pub deviation: Option<f64>,
}

impl Estimate {
    pub fn uncertainty(&self) -> String {
        match self.deviation {
            None => "not determined".into(),
            Some(by) if self.value == 0.0 => format!("+/- {}", exact(rounded(by, 2))),
            Some(by) => format!("+/- {} ({})", exact(rounded(by, 2)), percent(by / self.value.abs())),
        }
    }

    /// To the digits that its uncertainty leaves meaningful.
    fn shown(&self) -> String {
        let known = self.deviation.map_or(0.0, |by| (self.value.abs() / by).log10().ceil());
        exact(rounded(self.value, (known + 1.0).clamp(4.0, 8.0) as usize))
    }
}

pub struct Verdict {
    pub estimates: Vec<Estimate>,
    score: Score,
    /// The RMS error, as a share of the output's.
    pub held_out: f64,
    pub warnings: Vec<String>,
}

impl Verdict {
    /// `names` are those of the parameters. `advice` says what to do about a poor fit.
    pub fn new(fit: &Fit, slopes: &Slopes, names: &[String], samples: Samples, advice: &str) -> Self {
        let (score, certainty) = (Score::of(slopes, samples), Certainty::of(fit, slopes));
        let estimates = names.iter().zip(&fit.values).zip(&certainty.deviations);
        let mut verdict = Self {
            estimates: estimates
                .map(|((name, &value), &deviation)| Estimate { name: name.clone(), value, deviation })
                .collect(),
            score,
            held_out: held_out_error(fit, slopes, samples) / samples.rms,
            warnings: Vec::new(),
        };
        verdict.doubt_the_fit(samples, advice);
        verdict.warnings.extend(stability::doubts(fit, samples));
        verdict.doubt_the_parameters(&certainty);
        verdict
    }

    fn doubt_the_fit(&mut self, samples: Samples, advice: &str) {
        let [held_out, fitted] = [self.held_out, self.score.error].map(percent);
        if !self.held_out.is_finite() {
            self.warnings.push(
                "the fit is unstable: without some of the rows, its response runs away; record more".into(),
            );
        } else if self.held_out > POOR {
            let advice = if self.score.is_white() {
                "what is left is white noise, so check the sensor, and that the input drives the output"
            } else {
                advice
            };
            self.warnings.push(format!(
                "the fit is poor: its held-out error is {held_out} of the output's RMS; {advice}"
            ));
        } else if self.held_out > OVERFITTED * self.score.error.max(GOOD_ENOUGH) {
            self.warnings.push(format!("the fit hangs on a few rows: its error is {fitted} where it is fitted, and {held_out} where they are held out; record more"));
        }
        if samples.len() < TRUSTED_ROWS {
            self.warnings.push(format!(
                "the record is too short to trust: {} rows leave too few to hold out; record more",
                samples.len()
            ));
        }
    }

    fn doubt_the_parameters(&mut self, certainty: &Certainty) {
        let list = |indices: &[usize]| {
            let mut names: Vec<String> = indices
                .iter()
                .map(|&k| {
                    self.estimates
                        .get(k)
                        .map_or("the initial state".into(), |estimate| format!("`{}`", estimate.name))
                })
                .collect();
            names.dedup();
            let last = names.pop().unwrap_or_default();
            if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
        };
        let is_named = |k: &usize| *k < self.estimates.len();
        let idle: Vec<usize> = certainty.idle.iter().copied().filter(is_named).collect();
        if !idle.is_empty() {
            self.warnings.push(format!(
                "the recording says nothing of {}: the response does not depend on that",
                list(&idle)
            ));
        }
        for group in certainty.alike.iter().filter(|group| is_named(&group[0])) {
            self.warnings.push(format!("the data cannot tell {} apart: other values fit as well; fix one of them, or record a richer input", list(group)));
        }
        let is_vague = |k: &usize| {
            self.estimates[*k].deviation.is_none_or(|by| by > VAGUE * self.estimates[*k].value.abs())
        };
        let is_mentioned =
            |k: &usize| idle.contains(k) || certainty.alike.iter().any(|group| group.contains(k));
        let vague: Vec<usize> =
            (0..self.estimates.len()).filter(|k| is_vague(k) && !is_mentioned(k)).collect();
        if !vague.is_empty() {
            self.warnings.push(format!(
                "the data leave {} uncertain by over {}",
                list(&vague),
                percent(VAGUE)
            ));
        }
    }

    pub fn parameter_lines(&self, order: impl IntoIterator<Item = usize>) -> Vec<(&'static str, String)> {
        let value = |estimate: &Estimate| format!("{} = {}", estimate.name, estimate.shown());
        let width = self.estimates.iter().map(|estimate| value(estimate).chars().count()).max().unwrap_or(0);
        let line = |(place, k): (usize, usize)| {
            let estimate = &self.estimates[k];
            (
                if place == 0 { "where" } else { "" },
                format!("{:width$}  {}", value(estimate), estimate.uncertainty()),
            )
        };
        order.into_iter().enumerate().map(line).collect()
    }

    pub fn error_lines(&self, samples: Samples) -> Vec<(&'static str, String)> {
        let error = |share: f64| {
            format!("RMS error {}, {} of the output's RMS", short(share * samples.rms), percent(share))
        };
        let residual = match self.score {
            score if score.error < GOOD_ENOUGH => "negligible".into(),
            score if score.is_white() => "white noise, so no further term would help".into(),
            score => format!(
                "not white, but alike over about {:.0} rows: coloured noise, or something that the equation lacks",
                score.alike.max(2.0)
            ),
        };
        vec![
            ("fitted", error(self.score.error)),
            (
                "held-out",
                if self.held_out.is_finite() {
                    error(self.held_out)
                } else {
                    "the response runs away".into()
                },
            ),
            ("residual", residual),
        ]
    }
}
