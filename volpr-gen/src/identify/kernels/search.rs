//! Chooses poles, dead time, sizes, regularisation and the operating point, by the error on held-out rows.
//!
//! Orders join one at a time. Each choice is changed in turn, for as long as that clearly pays.

use super::design::Design;
use super::normal::Normal;
use super::regressors::Sampling;
use super::tuning::*;
use super::{Fixed, MOST_COEFFICIENTS, ROWS_PER_COEFFICIENT, SETTLING_DIVISOR, delay, poles};
use crate::base::error::Result;
use crate::identify::recording::Spread;
use crate::maths::{Basis, Poles, damping};
use num_complex::Complex64;

#[derive(Clone)]
pub struct Search<'a> {
    pub sampling: Sampling<'a>,
    fixed: &'a Fixed,
    pub best: Design,
    error: f64,
    work_left: f64,
    /// Of `best`; lower is better.
    score: f64,
    /// The number of neighbouring rows whose errors are taken to be alike.
    alike: f64,
    /// Designs that lost during the present descent, and so would lose again.
    beaten: Vec<Design>,
}

pub fn kautz_pole(frequency: f64, damping: f64) -> Complex64 {
    frequency * Complex64::new(-damping, (1.0 - damping * damping).sqrt())
}

impl<'a> Search<'a> {
    /// The best design of order 1. `rows` are those that `sampling` fits.
    pub fn linear(sampling: Sampling<'a>, rows: &[[f64; 2]], fixed: &'a Fixed) -> Result<Self> {
        let with_delay = |delay: usize| {
            let mut search = Self::start(sampling, delay, fixed)?;
            search.reach(1)?;
            let is_open = fixed.pole.is_none() && fixed.sizes.is_empty();
            let several = if is_open { search.with_several_poles(rows)? } else { None };
            Ok(search.unless_beaten_by(several))
        };
        let guess = fixed.pole.is_none().then(|| delay::guess(rows)).flatten();
        Ok(with_delay(0)?.unless_beaten_by(guess.map(with_delay).transpose()?))
    }

    fn unless_beaten_by(self, other: Option<Self>) -> Self {
        other.filter(|other| other.score < self.score - STRUCTURE_GAIN).unwrap_or(self)
    }

    /// Starts afresh from the poles of ever larger linear systems.
    fn with_several_poles(&self, rows: &[[f64; 2]]) -> Result<Option<Self>> {
        let (recording, delay) = (self.sampling.recording, self.best.delay);
        let count = POLE_ROWS.min(rows.len() - delay);
        let column = |first: usize, column: usize, spread: Spread| {
            Vec::from_iter(
                rows[first..first + count].iter().map(|row| (row[column] - spread.mean) / spread.rms()),
            )
        };
        let (input, output) = (column(0, 0, recording.input), column(delay, 1, recording.output));
        let design = |poles: Poles| {
            let size = poles.iter().map(|pole| if pole.im == 0.0 { 1 } else { 2 }).sum();
            Design {
                bases: vec![Basis { poles, size }],
                ridges: vec![LIGHT_RIDGE],
                taper: 1.0,
                ..self.best.clone()
            }
        };
        let (mut other, mut gained) = (Self { score: f64::INFINITY, work_left: WORK, ..self.clone() }, 1);
        for states in 2..=MOST_STATES {
            let Some(found) =
                (states <= gained + PATIENCE).then(|| poles::fit(&input, &output, states)).flatten()
            else {
                continue;
            };
            // Higher orders take the first functions only, so the pole that explains most comes first.
            let mut ranked = Vec::new();
            for pole in found.iter().map(|pole| pole * recording.scan.rate) {
                let alone = design(pole.into());
                ranked.push((other.sums(&alone)?.held_out_error(&alone), pole));
            }
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            let all = Vec::from_iter(
                ranked.iter().map(|pair| pair.1).chain([(-THROUGH * recording.scan.rate).into()]),
            );
            for poles in
                [&all[..found.len()], &all].into_iter().filter(|poles| poles.len() > 1).filter_map(Poles::new)
            {
                let mut trial = other.clone();
                // Each pole is a parameter too, which the held-out rows have seen.
                if trial.consider(design(poles))? && trial.score < other.score - STRUCTURE_GAIN / 2.0 {
                    (other, gained) = (trial, states);
                }
            }
        }
        if other.score > self.score + STRUCTURE_GAIN {
            return Ok(None);
        }
        other.settle_for(other.best.bases[0].slowest(), rows.len() / SETTLING_DIVISOR);
        other.descend().map(|()| Some(other))
    }

    /// Leaves out the rows in which a `pole` still remembers the start, up to `most` after the dead time.
    fn settle_for(&mut self, pole: Complex64, most: usize) {
        let memory = self.sampling.recording.scan.rate / -pole.re;
        self.alike = memory.clamp(1.0, MOST_ALIKE);
        self.sampling.settling = self.best.delay + most.min((SETTLING_MEMORIES * memory) as usize);
    }

    /// Finds the pole with a linear model so small that only a good pole fits.
    fn start(sampling: Sampling<'a>, delay: usize, fixed: &'a Fixed) -> Result<Self> {
        let (input, rate) = (sampling.recording.input, sampling.recording.scan.rate);
        let input_offset = if input.mean.abs() < NOTABLE_MEAN * input.rms() { 0.0 } else { input.mean };
        let linear = |pole: Complex64| Design {
            bases: vec![Basis { poles: pole.into(), size: FIRST_SIZE }],
            input_offset,
            delay,
            ridges: vec![LIGHT_RIDGE],
            taper: 1.0,
        };
        let best = linear(fixed.pole.unwrap_or(Complex64::from(-rate)));
        let mut search = Self {
            sampling: Sampling { settling: sampling.settling + delay, ..sampling },
            fixed,
            best,
            error: f64::INFINITY,
            work_left: f64::INFINITY,
            score: f64::INFINITY,
            alike: 1.0,
            beaten: Vec::new(),
        };
        if fixed.pole.is_none() {
            let slowest = search.slowest_decay();
            let ladder = |ratio: f64| {
                (0..)
                    .map(move |k| FASTEST_TRIED * rate / ratio.powi(k))
                    .take_while(move |&pace| pace > slowest)
            };
            for decay in ladder(LAGUERRE_RATIO) {
                search.consider(linear(Complex64::from(-decay)))?;
            }
            search.tune_pole()?;
            let laguerre = (search.best.clone(), search.error);
            // Kautz functions come in pairs, so fixed sizes that are odd rule them out.
            if fixed.sizes.iter().all(|size| size % 2 == 0) {
                search.score = f64::INFINITY;
                for (ratio, damping) in KAUTZ_LADDERS {
                    for frequency in ladder(ratio).filter(|frequency| frequency * damping > slowest) {
                        search.consider(linear(kautz_pole(frequency, damping)))?;
                    }
                }
                search.tune_pole()?;
                if search.error > KAUTZ_GAIN * laguerre.1 {
                    (search.best, search.error) = laguerre;
                }
            }
        }
        search.settle_for(search.best.poles()[0], sampling.settling);
        Ok(search)
    }

    fn slowest_decay(&self) -> f64 {
        LEAST_DECAYS * self.sampling.recording.scan.rate / self.sampling.rows.count() as f64
    }

    /// Makes `best` the best design of `order`, which is 1 or the next one.
    pub fn reach(&mut self, order: usize) -> Result<()> {
        let below = self.best.bases[order.saturating_sub(2)];
        let first_size = if order <= USUAL_ORDER && self.sampling.fitted_rows() > ROWS_FOR_FIRST_SIZE {
            FIRST_SIZE
        } else {
            2
        };
        let first_size = if self.sampling.is_short() { below.size.min(first_size) } else { first_size };
        self.best.bases.resize(order, below);
        self.best.bases[order - 1] =
            Basis::holding(below.poles, self.fixed.size(order).unwrap_or(first_size));
        self.best.ridges.resize(order, self.best.ridges[0]);
        self.work_left = WORK * (order as f64 / USUAL_ORDER as f64).powi(3).min(MOST_WORK_FACTOR);
        self.descend()?;
        let is_small = self.best.width().pow(2) * self.sampling.fitted_rows() < SMALL_FIT;
        let found = self.best.clone();
        for factor in RESTARTS.into_iter().filter(|_| order > 1 && is_small && self.fixed.pole.is_none()) {
            let Some(poles) = self.moved_pole(found.poles(), 0, true, factor) else { continue };
            let mut other = Self { best: found.clone(), work_left: RESTART_WORK, ..self.clone() };
            other.best.set_poles(poles);
            other.descend()?;

            if other.score < self.score - LEAST_GAIN {
                *self = other;
            }
        }
        Ok(())
    }

    fn descend(&mut self) -> Result<()> {
        self.beaten.clear();
        self.tune_ridges()?;
        for _ in 0..MOST_ROUNDS {
            let before = self.best.clone();
            self.tune_sizes()?;
            self.tune_pole()?;
            self.tune_delay()?;
            self.tune_offset()?;
            self.tune_ridges()?;
            if self.best == before {
                break;
            }
        }
        Ok(())
    }

    /// Takes `design` if it is clearly better.
    fn consider(&mut self, design: Design) -> Result<bool> {
        let (width, rows) = (design.width(), self.sampling.fitted_rows());
        let most = if self.fixed.sizes.is_empty() {
            MOST_CHOSEN_COEFFICIENTS.min(rows / ROWS_PER_COEFFICIENT)
        } else {
            MOST_COEFFICIENTS
        };
        if width > most.max(self.best.width()) || !self.is_worth_trying(&design) {
            return Ok(false);
        }
        let normal = self.sums(&design)?;
        Ok(self.judge(design, &normal))
    }

    fn is_worth_trying(&self, design: &Design) -> bool {
        self.work_left > 0.0 && *design != self.best && !self.beaten.contains(design)
    }

    fn sums(&mut self, design: &Design) -> Result<Normal> {
        self.work_left -= (design.width() as f64).powi(2) * self.sampling.fitted_rows() as f64 / 2.0;
        self.sampling.normal_equations(design)
    }

    /// The held-out error, and the score that designs are compared by.
    fn assess(&self, design: &Design, normal: &Normal) -> (f64, f64) {
        let error = normal.held_out_error(design);
        // Among many trials, some loose fit predicts the few folds of a short record by luck.
        // The Bayesian evidence is steadier, though it trusts the prior, so there each has half a say.
        let misfit = if self.sampling.is_short() {
            error.ln().midpoint(normal.surprise(design, self.alike))
        } else {
            error.ln()
        };
        let misfit =
            if self.fixed.sizes.is_empty() && misfit < GOOD_ENOUGH.ln() { GOOD_ENOUGH.ln() } else { misfit };
        let filters = design.chain().size.pow(2) / 2;
        // Whoever asks for a higher order accepts a larger model.
        let cost = OPERATION_COST * (USUAL_ORDER as f64 / design.bases.len().max(USUAL_ORDER) as f64).powi(2);
        (error, misfit + cost * (design.width() + filters) as f64)
    }

    fn judge(&mut self, design: Design, normal: &Normal) -> bool {
        if !self.is_worth_trying(&design) {
            return false;
        }
        self.work_left -= self.sampling.folds() as f64 * (design.width() as f64).powi(3) / 3.0;
        let (error, score) = self.assess(&design, normal);
        let is_better = score < self.score - LEAST_GAIN;
        if is_better {
            (self.error, self.score) = (error, score);
            self.beaten.push(std::mem::replace(&mut self.best, design));
        } else {
            self.beaten.push(design);
        }
        crate::base::progress::report(format_args!(
            "choosing order {}: {} coefficients, held-out error {:.2}%",
            self.best.bases.len(),
            self.best.width(),
            100.0 * self.error
        ));
        is_better
    }

    fn changed(&self, change: impl FnOnce(&mut Design)) -> Design {
        let mut design = self.best.clone();
        change(&mut design);
        design
    }

    /// Returns the sums of the best design, which regularisation does not change.
    pub fn tune_ridges(&mut self) -> Result<Normal> {
        let normal = self.sums(&self.best.clone())?;
        (self.error, self.score) = self.assess(&self.best, &normal);
        let orders = self.best.ridges.len();
        for which in std::iter::once(0..orders).chain((0..orders).rev().map(|index| index..index + 1)) {
            for ridge in RIDGES {
                self.judge(self.changed(|design| design.ridges[which.clone()].fill(ridge)), &normal);
            }
            for factor in RIDGE_STRIDES {
                let scale = |design: &mut Design| {
                    design.ridges[which.clone()].iter_mut().for_each(|ridge| *ridge *= factor)
                };
                while self.judge(self.changed(scale), &normal) {}
            }
        }
        for (factor, ridge) in TAPER_MOVES {
            let taper = |design: &mut Design| {
                design.taper = (design.taper * factor).max(1.0);
                design.ridges.iter_mut().for_each(|value| *value *= ridge);
            };
            while self.judge(self.changed(taper), &normal) {}
        }
        Ok(normal)
    }

    fn tune_sizes(&mut self) -> Result<()> {
        let mut growing: Vec<usize> =
            (0..self.best.bases.len()).rev().filter(|_| self.fixed.sizes.is_empty()).collect();
        for &index in &growing {
            while self.resize(index, -1)? {}
        }
        // Orders take turns, since the error that one leaves hides what another could gain.
        while !growing.is_empty() {
            for index in std::mem::take(&mut growing) {
                let is_cheap = index < USUAL_ORDER;
                if self.resize(index, 1)?
                    || is_cheap && self.resize(index, 2)?
                    || index == 0 && self.resize(index, LINEAR_LEAP)?
                {
                    growing.push(index);
                }
            }
        }
        Ok(())
    }

    fn resize(&mut self, index: usize, steps: isize) -> Result<bool> {
        let basis = self.best.bases[index];
        let section = if basis.is_laguerre() { 1 } else { 2 };
        let step = if index == 0 {
            2 * (basis.size / LINEAR_SIZE_PER_PAIR).max(1)
        } else {
            section.max(basis.size / SIZE_PER_PAIR * 2)
        };
        let size = basis.size.saturating_add_signed(steps * step as isize).clamp(1, MOST_CHOSEN_SIZE);
        let size = Basis::holding(basis.poles, size).size;
        self.consider(self.changed(|design| {
            design.bases[index].size = size;
            // A short record cannot justify more functions for a higher order than for a lower one.
            if self.sampling.is_short() {
                design.bases[..index].iter_mut().for_each(|lower| lower.size = lower.size.max(size));
                design.bases[index..].iter_mut().for_each(|higher| higher.size = higher.size.min(size));
            }
        }))
    }

    fn tune_pole(&mut self) -> Result<()> {
        let strides: &[f64] = if self.best.width() < NARROW { &FINE_STRIDES } else { &STRIDES };
        let moves = (0..self.best.poles().len()).flat_map(|turn| [(turn, true), (turn, false)]);
        for &stride in strides.iter().filter(|_| self.fixed.pole.is_none()) {
            for (turn, moves_frequency) in moves.clone() {
                for factor in [stride, 1.0 / stride] {
                    let mut moved = false;
                    while let Some(poles) = self.moved_pole(self.best.poles(), turn, moves_frequency, factor)
                        && self.consider(self.changed(|design| design.set_poles(poles)))?
                    {
                        moved = true;
                    }
                    if moved {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn moved_pole(&self, mut poles: Poles, turn: usize, moves_frequency: bool, factor: f64) -> Option<Poles> {
        let pole = poles[turn];
        poles[turn] = match (moves_frequency, pole.im == 0.0) {
            // A resonance is as wide as its damping.
            (true, _) => pole * factor.powf(damping(pole)),
            (false, true) => return None,
            (false, false) => kautz_pole(pole.norm(), (damping(pole) * factor).min(Basis::MOST_DAMPING)),
        };
        let is_seen = -poles[turn].re > self.slowest_decay()
            && poles[turn].norm() < FASTEST * self.sampling.recording.scan.rate;
        Poles::new(&poles).filter(|_| is_seen)
    }

    /// A dead time that was found moves with the poles, which can stand in for a part of it.
    fn tune_delay(&mut self) -> Result<()> {
        for stride in DELAY_STRIDES {
            while let Some(delay @ 1..) = self.best.delay.checked_add_signed(stride)
                && self.best.delay > 0
                && delay <= self.sampling.settling.min(crate::base::limits::DELAY)
                && self.consider(self.changed(|design| design.delay = delay))?
            {}
        }
        Ok(())
    }

    /// The system is only known to rest within the range that was measured.
    fn tune_offset(&mut self) -> Result<()> {
        let input = self.sampling.recording.input;
        if input.mean.abs() >= NOTABLE_MEAN * input.rms() && input.range[0] <= 0.0 && input.range[1] >= 0.0 {
            self.consider(self.changed(|design| design.input_offset = input.mean - design.input_offset))?;
        }
        Ok(())
    }

    /// Moves on to other rows, where only the regularisation is tuned again.
    pub fn refit(&mut self, sampling: Sampling<'a>) -> Result<(Normal, f64)> {
        self.sampling = sampling;
        self.beaten.clear();
        self.work_left =
            REFIT_WORK + (self.best.width() as f64).powi(2) * sampling.fitted_rows() as f64 / 2.0;
        Ok((self.tune_ridges()?, self.error))
    }
}
