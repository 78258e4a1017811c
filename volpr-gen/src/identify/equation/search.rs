//! Looks for the sparse equation that explains a recording.
//!
//! Linear equations of rising order come first, with and without zeros. Each that clearly beats the simpler
//! ones then grows. All the terms that it lacks are ranked by what they would gain in a linear step, the best
//! few are fitted, and one is kept if it pays. Terms that have stopped paying are dropped by the same rule.
//! What the input does between samples is chosen along the way. If all results are poor, nonlinear
//! regressions give two more starts. The simplest of the good results wins.

use super::evidence::{GOOD_ENOUGH, Score};
use super::fit::{Effort, Fit, Slopes, damped};
use super::samples::Samples;
use super::structure::{Factor, Structure, Term, Units};
use super::tape::LANES;
use super::{differences, file, linear};
use crate::base::text::percent;
use crate::read::record::Between;

/// Three modes.
const HIGHEST_ORDER: usize = 6;
/// One more pole may gain nothing where a pair would, so the order rises this far past the last gain.
const PATIENCE: usize = 2;
/// A linear equation grows only if its error is below this share of that of all simpler ones.
const CLEARLY_BETTER: f64 = 0.95;
/// And below this many times that of the best. Nonlinear terms cannot stand in for a missing pole.
const HOPELESS: f64 = 2.0;
/// The terms that are fitted in each round, since the ranking is only linear.
const SHORTLIST: usize = 3;
/// A term is fitted only if the ranking gives it this share of the best gain, and of the gain that it needs.
const PROMISING: f64 = 0.5;
/// A term with a corner rules out the series, so it must bring the error down to this share, or to white noise.
const WORTH_A_CORNER: f64 = 0.8;
/// With a larger error than this, which is not noise, the linear equations may have misled the search.
const DOUBTFUL: f64 = 0.05;
/// A sensitive equation is first fitted to the rows over each of these, since its simulation soon strays.
const HORIZON_DIVISORS: [usize; 2] = [16, 4];
/// The search goes on over all rows if they leave this many times the error of the trial's rows.
const SURPRISE: f64 = 1.25;
/// The first term of the output needs an equation of its own, so its gain counts only this much.
const HANDICAP: f64 = 0.85;
/// Nobody reads a longer equation.
const MOST_TERMS: usize = 20;
/// The search runs on this many rows, and only its result is checked on all.
const TRIAL_ROWS: usize = 12_000;
/// A column that has less than this share of its power outside the present ones adds nothing new.
const NOVEL: f64 = 1e-8;

/// An equation at its best fit.
pub struct Found {
    pub structure: Structure,
    pub fit: Fit,
    slopes: Slopes,
    score: Score,
}

#[derive(Clone, Copy)]
struct Search<'a> {
    samples: Samples<'a>,
    units: &'a Units,
    degree: usize,
}

/// `degree` is the highest of a product. There is nothing if every equation diverges.
pub fn find(samples: Samples, units: &Units, degree: usize) -> Option<Found> {
    let trial = Search { samples: samples.liveliest(TRIAL_ROWS), units, degree };
    let mut grown: Vec<Found> =
        trial.linear_equations().into_iter().map(|start| trial.complete(start)).collect();
    if grown.iter().all(|found| found.score.held_out > DOUBTFUL && !found.score.is_white()) {
        grown.extend([1, 2].into_iter().filter_map(|order| Some(trial.complete(trial.regressed(order)?))));
    }
    grown.sort_by_key(Found::size);
    let mut ranked: Vec<Found> = Vec::new();
    for found in grown {
        let wins = ranked.first().is_none_or(|best| match found.size() - best.size() {
            0 => found.score.held_out < best.score.held_out,
            more => found.score.beats(&best.score, more),
        });
        ranked.insert(if wins { 0 } else { ranked.len() }, found);
    }
    if trial.samples.len() == samples.len() {
        return ranked.into_iter().next();
    }
    let whole = Search { samples, ..trial };
    ranked.into_iter().find_map(|Found { structure, mut fit, score, .. }| {
        let first = fit.parameters();
        fit.values[first..].fill(0.0);
        fit.descend(samples.opening(TRIAL_ROWS / 4), Effort::TRIAL, |_| true);
        let found = whole.fitted(structure, fit)?;
        // More rows show weaker terms through white noise, but not through an error of the model.
        Some(if score.is_white() || found.score.error > SURPRISE * score.error {
            whole.grow(found)
        } else {
            found
        })
    })
}

impl Found {
    fn size(&self) -> usize {
        self.structure.terms.len() + self.structure.order + usize::from(!self.structure.is_plain())
    }

    fn coefficients(&self) -> Vec<f64> {
        self.fit.values[..self.fit.parameters()].into()
    }
}

impl Search<'_> {
    fn unfitted(&self, structure: &Structure, coefficients: &[f64], like: Option<&Fit>) -> Option<Fit> {
        let scales = structure.terms.iter().map(|term| structure.scale(term, self.units));
        let parameters: Vec<(f64, f64)> = coefficients.iter().copied().zip(scales).collect();
        let mut fit = Fit::new(file::tape(structure, self.units).ok()?, Between::Lines, &parameters);
        if let Some(like) = like {
            (fit.simulator.between, fit.simulator.stepping) =
                (like.simulator.between, like.simulator.stepping);
            fit.values[parameters.len()..].copy_from_slice(&like.values[like.parameters()..]);
            fit.scales[parameters.len()..].copy_from_slice(&like.scales[like.parameters()..]);
        }
        Some(fit)
    }

    fn judged(&self, structure: Structure, fit: Fit, slopes: Slopes) -> Found {
        let score = Score::of(&slopes, self.samples);
        crate::base::progress::report(format_args!(
            "trying order {} with {} terms: held-out error {}",
            structure.order,
            structure.terms.len(),
            percent(score.held_out)
        ));
        Found { structure, fit, slopes, score }
    }

    /// Fitted on the steps that it has.
    fn fitted(&self, structure: Structure, mut fit: Fit) -> Option<Found> {
        let slopes = fit.descend(self.samples, Effort::TRIAL, |_| true)?;
        Some(self.judged(structure, fit, slopes))
    }

    /// Fitted on the steps that it needs.
    fn settled(&self, structure: Structure, mut fit: Fit) -> Option<Found> {
        let slopes = fit.settle(self.samples, Effort::TRIAL)?;
        Some(self.judged(structure, fit, slopes))
    }

    fn linear_equations(&self) -> Vec<Found> {
        let (mut kept, mut least): (Vec<Found>, _) = (Vec::new(), f64::INFINITY);
        for order in 1..=HIGHEST_ORDER {
            let is_stale = kept.last().is_some_and(|last| order > last.structure.order + PATIENCE);
            for has_zeros in [false, true] {
                if is_stale || least <= GOOD_ENOUGH {
                    break;
                }
                let found = linear::start(self.samples, self.units, order, has_zeros).and_then(
                    |(structure, values)| {
                        let fit = self.unfitted(&structure, &values, None)?;
                        self.settled(structure, fit)
                    },
                );
                if let Some(found) = found.filter(|found| found.score.held_out < CLEARLY_BETTER * least) {
                    let found = self.with_best_rule(found).0;
                    least = found.score.held_out;
                    kept.push(found);
                }
            }
        }
        kept.retain(|found| found.score.held_out < HOPELESS * least.max(GOOD_ENOUGH));
        kept
    }

    fn regressed(&self, order: usize) -> Option<Found> {
        let (structure, coefficients, start) =
            differences::start(self.samples, self.units, order, self.degree)?;
        let mut fit = self.unfitted(&structure, &coefficients, None)?;
        fit.values[coefficients.len()..].copy_from_slice(&start);
        for rows in HORIZON_DIVISORS.map(|divisor| self.samples.len() / divisor) {
            fit.settle(self.samples.rows(0..rows.max(super::LEAST_ROWS)), Effort::TRIAL);
        }
        self.settled(structure, fit)
    }

    /// Grows an equation, and then tries what single smooth terms cannot reach.
    fn complete(&self, start: Found) -> Found {
        let mut best = self.grow(start);
        for _ in best.structure.corners().into_iter().filter(|_| self.degree > 1) {
            let Some(cornered) = self.with_best_corner(&best) else { break };
            best = cornered;
        }
        // Derivatives in the output may only make up for the wrong rule between samples.
        let (before, is_plain) = (best.fit.simulator.between, best.structure.is_plain());
        for (_, between) in Between::NAMED.into_iter().filter(|rule| rule.1 != before && !is_plain) {
            let mut fit = best.fit.clone();
            fit.simulator.between = between;
            let is_as_good = |other: &Found| !best.score.beats(&other.score, 1);
            let other =
                self.fitted(best.structure.clone(), fit).filter(is_as_good).map(|other| self.pruned(other));
            best = other.filter(|other| other.size() < best.size()).unwrap_or(best);
        }
        best
    }

    /// Each is tried on its own, since friction and smooth terms together can pass for drag.
    fn with_best_corner(&self, found: &Found) -> Option<Found> {
        let pays = |larger: &Found| {
            larger.score.beats(&found.score, 1)
                && (larger.score.is_white() || larger.score.error < WORTH_A_CORNER * found.score.error)
        };
        let lacking =
            found.structure.corners().into_iter().filter(|term| !found.structure.terms.contains(term));
        let tried = lacking.filter_map(|term| {
            let (structure, fit) = self.with_terms(found, &[term])?;
            let larger = self.fitted(structure, fit).filter(pays)?;
            Some(self.grow(self.pruned(self.settled(larger.structure, larger.fit)?)))
        });
        tried.min_by(|a, b| a.score.held_out.total_cmp(&b.score.held_out))
    }

    fn grow(&self, mut best: Found) -> Found {
        let mut seen = vec![best.structure.clone()];
        loop {
            let larger = self.with_best_term(&best);
            let has_grown = larger.is_some();
            let (next, has_moved) = self.with_best_rule(larger.unwrap_or(best));
            best = self.pruned(next);
            let is_new = !seen.contains(&best.structure);
            if !is_new && (has_grown || !has_moved) || seen.len() > 2 * MOST_TERMS {
                return best;
            }
            seen.push(best.structure.clone());
        }
    }

    /// Tries the other rules for the input between samples, and says whether one was better.
    fn with_best_rule(&self, mut best: Found) -> (Found, bool) {
        let before = best.fit.simulator.between;
        for (_, between) in Between::NAMED.into_iter().filter(|rule| rule.1 != before) {
            let mut fit = best.fit.clone();
            fit.simulator.between = between;
            // Most rules are plainly worse after a single linear step.
            let hopeful = |slopes: Slopes| after_a_step(&slopes) < best.score.error;
            if !fit.slopes(&best.fit.free, self.samples).is_some_and(hopeful) {
                continue;
            }
            let is_better = |other: &Found| match between {
                Between::Lines => !best.score.beats(&other.score, 1),
                _ => other.score.beats(&best.score, 1),
            };
            best = self.fitted(best.structure.clone(), fit).filter(is_better).unwrap_or(best);
        }
        let has_moved = best.fit.simulator.between != before;
        (best, has_moved)
    }

    fn with_terms(&self, found: &Found, terms: &[Term]) -> Option<(Structure, Fit)> {
        let (mut structure, mut coefficients) = (found.structure.clone(), found.coefficients());
        structure.terms.extend_from_slice(terms);
        coefficients.resize(structure.terms.len(), 0.0);
        let fit = self.unfitted(&structure, &coefficients, Some(&found.fit))?;
        Some((structure, fit))
    }

    /// The terms that `found` lacks, each with the share of the error that a linear step says it saves.
    fn ranking(&self, found: &Found) -> Vec<(f64, Term)> {
        let Slopes { errors, columns } = &found.slopes;
        let curvature = columns.tr_mul(columns);
        let left = errors - columns * damped(&curvature, &columns.tr_mul(errors), 0.0);
        let mut ranking = Vec::new();
        for terms in found.structure.candidates(self.degree).chunks(LANES - 1) {
            let wanted = Vec::from_iter((found.structure.terms.len()..).take(terms.len()));
            let slopes =
                self.with_terms(found, terms).and_then(|(_, mut fit)| fit.slopes(&wanted, self.samples));
            for (term, column) in
                terms.iter().zip(slopes.iter().flat_map(|slopes| slopes.columns.column_iter()))
            {
                let novel = column - columns * damped(&curvature, &columns.tr_mul(&column), 0.0);
                if novel.norm_squared() > NOVEL * column.norm_squared() {
                    let share = novel.dot(&left).powi(2) / (novel.norm_squared() * left.norm_squared());
                    ranking.push((1.0 - (1.0 - share).max(0.0).sqrt(), term.clone()));
                }
            }
        }
        ranking.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranking
    }

    fn with_best_term(&self, found: &Found) -> Option<Found> {
        if found.structure.terms.len() >= MOST_TERMS || found.score.error <= GOOD_ENOUGH {
            return None;
        }
        let ranking = self.ranking(found);
        let needed = PROMISING * ranking.first()?.0.max(found.score.least_gain());
        let tried = ranking.into_iter().take(SHORTLIST).filter(|ranked| ranked.0 >= needed).filter_map(
            |(_, term)| {
                let is_awkward = term.in_output && found.structure.is_plain();
                let (structure, fit) = self.with_terms(found, &[term])?;
                let larger =
                    self.fitted(structure, fit).filter(|larger| larger.score.beats(&found.score, 1))?;
                let gain = (found.score.error / larger.score.error.max(GOOD_ENOUGH)).ln();
                Some((if is_awkward { HANDICAP * gain } else { gain }, larger))
            },
        );
        let (_, Found { structure, fit, .. }) = tried.max_by(|a, b| a.0.total_cmp(&b.0))?;
        self.settled(structure, fit)
    }

    fn pruned(&self, mut best: Found) -> Found {
        while let Some(smaller) = self.without_weakest_term(&best) {
            best = smaller;
        }
        best
    }

    fn without_weakest_term(&self, found: &Found) -> Option<Found> {
        let (terms, Slopes { errors, columns }) = (&found.structure.terms, &found.slopes);
        let (curvature, fit) = (columns.tr_mul(columns), &found.fit);
        let is_driven = |term: &Term| term.factors.contains(&Factor::Input);
        let drives = terms.iter().filter(|term| is_driven(term)).count();
        // For each term, the step that takes it to zero at the least cost, and the share of the error it adds.
        let removals = (0..terms.len()).filter(|&k| drives > 1 || !is_driven(&terms[k])).map(|k| {
            let unit = nalgebra::DVector::from_fn(columns.ncols(), |j, _| f64::from(j == k));
            let (along, z) =
                (damped(&curvature, &unit, 0.0), fit.values[k] / fit.values[k].hypot(fit.scales[k]));
            let squares = errors.norm_squared() + z * z / along[k];
            let error = (squares / errors.len() as f64).sqrt().max(GOOD_ENOUGH);
            ((error / found.score.error.max(GOOD_ENOUGH)).ln(), k, &along * (-z / along[k]))
        });
        let mut removals: Vec<_> =
            removals.filter(|removal| PROMISING * removal.0 < found.score.least_gain()).collect();
        removals.sort_by(|a, b| a.0.total_cmp(&b.0));
        removals.into_iter().take(SHORTLIST).find_map(|(_, k, step)| {
            let (mut structure, mut moved) = (found.structure.clone(), fit.clone());
            (0..step.len()).for_each(|j| moved.values[j] += step[j] * fit.values[j].hypot(fit.scales[j]));
            let mut coefficients = moved.values[..terms.len()].to_vec();
            structure.terms.remove(k);
            coefficients.remove(k);
            let smaller = self.unfitted(&structure, &coefficients, Some(&moved))?;
            self.fitted(structure, smaller).filter(|smaller| !found.score.beats(&smaller.score, 1))
        })
    }
}

/// The error that one linear step would leave.
fn after_a_step(Slopes { errors, columns }: &Slopes) -> f64 {
    let pull = columns.tr_mul(errors);
    let gain = pull.dot(&damped(&columns.tr_mul(columns), &pull, 0.0));
    ((errors.norm_squared() - gain).max(0.0) / errors.len() as f64).sqrt()
}
