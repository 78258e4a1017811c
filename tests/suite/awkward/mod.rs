//! Seeded awkward models, for each of which volpr must be right within what it states, or refuse.
//!
//! `VOLPR_SEEDS=0..3000` widens the run, and `--nocapture` shows the tally of one that passes.

mod kinds;
mod truth;
mod written;

use kinds::KINDS;
use std::collections::BTreeMap;
use std::ops::Range;
use truth::Truth;
use volpr_tests::{Csv, Model, Run, peak, relative_error};
use written::Written;

/// Two models of each kind.
const USUAL_SEEDS: Range<usize> = 0..2 * KINDS.len();
/// volpr samples other times than these, so the real error may be somewhat above the stated one.
const MARGIN: f64 = 2.0;
/// Errors below this share of the peak may be those of either integrator.
const FLOOR: f64 = 1e-8;
/// Every model here has a bounded or slowly growing solution, so refusing many would be no honest way to pass.
const MOST_REFUSED: f64 = 0.25;
/// The test would prove little if the truth were often out of reach.
const MOST_UNJUDGED: f64 = 0.05;
/// A prime, so that the rows do not keep to a few phases of a periodic response.
const ROWS: f64 = 1999.0;
/// A claim for all t is tried this many times as far as the horizon or the model's own span.
const BEYOND: f64 = 3.0;

/// Why a model does not count as solved.
enum Lapse {
    /// With a clean message.
    Refused(String),
    /// The independent integrator gave up, or disagreed with itself.
    Unjudged(String),
    Wrong(String),
}

/// What a command printed, unless it refused or crashed. No model here blows up.
fn answer(run: Run) -> Result<String, Lapse> {
    match run.status {
        0 => Ok(run.stdout),
        1 if run.stderr.contains("blows up") => Err(Lapse::Wrong(format!("a false cause: {}", run.stderr))),
        1 if run.stdout.is_empty() && run.stderr.contains("error: ") => Err(Lapse::Refused(run.stderr)),
        status => Err(Lapse::Wrong(format!("exit status {status}\n{}", run.stderr))),
    }
}

/// What a command prints for a model that `check` has accepted.
fn due_answer(run: Run) -> Result<String, Lapse> {
    let message = run.stderr.clone();
    answer(run).map_err(|_| Lapse::Wrong(format!("accepted at first, and then:\n{message}")))
}

/// What `eval` prints over a span of time, beside the truth.
struct Window {
    printed: Csv,
    truth: Truth,
}

impl Window {
    fn new(written: &Written, model: &Model, span: Range<f64>) -> Result<Self, Lapse> {
        let [from, to, step] =
            [span.start, span.end, (span.end - span.start) / ROWS].map(|x| format!("{x:e}"));
        let rows = due_answer(model.command("eval", &["--from", &from, "--to", &to, "--step", &step]))?;
        let printed = Csv::parse(&rows);
        let truth = written.truth(&printed["t"]).map_err(Lapse::Unjudged)?;
        Ok(Self { printed, truth })
    }

    /// Requires each signal to be within `stated` of its entry in `peaks`.
    fn holds(&self, written: &Written, stated: f64, peaks: &[f64]) -> Result<(), Lapse> {
        for (state, signal) in written.signals() {
            let error = relative_error(&self.printed[signal], &self.truth.values[state], peaks[state]);
            if error > MARGIN * stated + FLOOR + self.truth.doubts[state] / peaks[state] {
                let (from, to) = (self.printed["t"][0], peak(&self.printed["t"]));
                return Err(Lapse::Wrong(format!(
                    "{signal} errs by {error:.2e} over t = {from:e} to {to:e}, where {stated:.2e} is stated"
                )));
            }
        }
        Ok(())
    }
}

fn judge(written: &Written) -> Result<(), Lapse> {
    let model = Model::new(&written.text);
    let summary: serde_json::Value = answer(model.command("check", &["--json"]))?.parse().unwrap();
    let [stated, horizon] = ["error", "horizon"].map(|key| summary[key].as_f64().unwrap());
    if !summary["blows_up_at"].is_null() {
        return Err(Lapse::Wrong(format!("a solution that exists for all t is said to blow up: {summary}")));
    } else if written.tolerance.is_some_and(|tolerance| stated > tolerance) {
        return Err(Lapse::Wrong(format!("{stated:.2e} is stated, above the tolerance")));
    }
    let whole = Window::new(written, &model, 0.0..horizon)?;
    let peaks = &whole.truth.peaks;
    whole.holds(written, stated, peaks)?;
    if let Some(event) = written.event().filter(|event| event.end < horizon) {
        Window::new(written, &model, event)?.holds(written, stated, peaks)?;
    }
    let later = horizon..BEYOND * horizon.max(written.span());
    // The JSON does not tell "for all t" from "still changing". Each command solves anew, so the text comes last.
    if summary["valid_until"].is_null()
        && let Err(lapse) = Window::new(written, &model, later).and_then(|w| w.holds(written, stated, peaks))
        && due_answer(model.command("check", &[]))?.contains(" for all t")
    {
        return Err(lapse);
    }
    Ok(())
}

fn seeds() -> Range<usize> {
    let Ok(text) = std::env::var("VOLPR_SEEDS") else { return USUAL_SEEDS };
    let range = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    range.filter(|range| !range.is_empty()).expect("VOLPR_SEEDS must be a range such as 0..3000")
}

fn drawn(seed: usize) -> (&'static str, Written) {
    let ((kind, draw), rng) = (KINDS[seed % KINDS.len()], &mut fastrand::Rng::with_seed(seed as u64));
    (kind, Written::new(draw(rng), rng))
}

/// A slow discharge, whose fit errs most past the horizon, where one piece meets the next.
#[test]
fn the_stated_error_covers_the_joints_of_late_pieces() {
    let (kind, written) = drawn(4045);
    assert_eq!(kind, "slow drift: battery");
    if let Err(Lapse::Refused(why) | Lapse::Unjudged(why) | Lapse::Wrong(why)) = judge(&written) {
        panic!("{why}");
    }
}

#[test]
fn each_model_is_right_within_what_is_stated_or_is_refused() {
    let mut tally: BTreeMap<&str, [usize; 4]> = BTreeMap::new();
    for seed in seeds() {
        let (kind, written) = drawn(seed);
        let (column, report) = match judge(&written) {
            Ok(()) => (0, None),
            Err(Lapse::Refused(message)) => (1, Some(format!("refused: {message}"))),
            Err(Lapse::Unjudged(cause)) => (2, Some(format!("unjudged: {cause}"))),
            Err(Lapse::Wrong(fault)) => (3, Some(format!("WRONG: {fault}"))),
        };
        if let Some(report) = report {
            println!("seed {seed} ({kind}) is {}\n{}", report.trim_end(), written.text);
        }
        for row in [kind, "~ all"] {
            tally.entry(row).or_default()[column] += 1;
        }
    }
    println!("{:<24}   right  refused unjudged    wrong", "");
    for (kind, [right, refused, unjudged, wrong]) in &tally {
        println!("{kind:<24}{right:8} {refused:8} {unjudged:8} {wrong:8}");
    }
    let [_, refused, unjudged, wrong] = tally["~ all"];
    let share = |count: usize| count as f64 / seeds().len() as f64;
    assert_eq!(wrong, 0, "some answers are wrong");
    assert!(share(refused) <= MOST_REFUSED, "{refused} models are refused");
    assert!(share(unjudged) <= MOST_UNJUDGED, "{unjudged} models have no truth");
}
