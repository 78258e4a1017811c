//! Looks at all the steps of a column of time that is not even, and tells faults from the habits of a clock.
//!
//! A phone's clock jitters about one step, a serial port stamps several rows at once, and a simulator takes
//! whatever step it needs. Only in the first two does a long step mean that rows are lost, and then only if
//! the rows that follow do not make up for it, as they do when they were merely stamped late.

use super::clock::{Clock, EXCUSED_MARGIN, GAP, Tick};
use super::rate::GIVE_RATE;
use super::{at_line, skip_advice};
use crate::base::error::{Error, Result};
use crate::base::text::short;

/// The steps between these two quantiles show what a clock usually does.
const USUAL_QUANTILES: [f64; 2] = [0.1, 0.9];
/// A jittering clock keeps them within these ratios to the median.
const JITTER_RATIOS: [f64; 2] = [0.6, 1.5];
/// A regular clock keeps its steps within this share of the median...
const REGULAR: f64 = 0.05;
/// ...up to this quantile, above which may lie the gaps of a record that lost many rows.
const REGULAR_QUANTILE: f64 = 0.7;
/// Where one step in so many is zero, rows come in bursts, whatever the other steps are.
const STEPS_PER_REPEAT_IN_BURSTS: usize = 4;
/// A steady clock repeats by habit if one step in so many is zero...
const STEPS_PER_HABITUAL_REPEAT: usize = 50;
/// ...and at least so many are.
const LEAST_HABITUAL_REPEATS: usize = 3;
/// A step under this share of the mean lies inside a cluster of rows.
const CLUSTER_STEP: f64 = 0.1;
/// More long steps in a row than this are a change of pace, and no gaps.
const MOST_GAPS_IN_A_ROW: usize = 2;
/// Late rows catch up within twice the rows that the delay could hold, and so many more.
const CATCH_UP_ROWS: usize = 4;
/// Rounding averages out over this many rows, so that a lost one shows between two such stretches.
const AVERAGED_ROWS: usize = 32;
/// A shift of the grid by this share of a step is a lost row, and no drift.
const LOST_ROW_SHIFT: f64 = 0.7;
/// No simulator lengthens its step by more than this factor at once.
const PAUSE: f64 = 10.0;
/// A step this share below the rounding of its times is shorter in earnest.
const STEP_DUST: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub enum Pattern {
    /// One step, give or take jitter and faults.
    Steady,
    /// Times repeat, through rounding or because rows are stamped together.
    Bursts,
    Variable,
}

pub struct Steps<'a> {
    clock: &'a Clock,
    ticks: &'a [Tick],
    pub pattern: Pattern,
    /// The median of the steps that are not zero.
    usual: f64,
    /// The longest step that is nothing out of the ordinary.
    longest_usual: f64,
    is_regular: bool,
}

impl<'a> Steps<'a> {
    /// Refuses time that turns back.
    pub fn of(clock: &'a Clock) -> Result<Self> {
        let ticks = clock.ticks();
        if let Some(pair) = ticks.windows(2).find(|pair| pair[1].time < pair[0].time) {
            let way =
                if clock.runs_backward() { "forward, among rows that are newest first," } else { "backward" };
            let error = at_line(pair[1].line as usize, format!("time runs {way} in {}", clock.label()));
            let line = pair[1].line as usize;
            return Err(match pair[0].line == ticks[0].line {
                true => {
                    error.help(format!("sort the rows; if the table starts here, {}", skip_advice(line - 1)))
                }
                false => error.help("sort the rows, or keep one recording in a file"),
            });
        }
        let mut sizes: Vec<f64> =
            ticks.windows(2).map(|pair| pair[1].time - pair[0].time).filter(|&step| step > 0.0).collect();
        let (steps, repeats) = (ticks.len() - 1, ticks.len() - 1 - sizes.len());
        let mut quantile = |share: f64| match sizes.len() {
            0 => 0.0,
            count => *sizes.select_nth_unstable_by((share * (count - 1) as f64) as usize, f64::total_cmp).1,
        };
        let (usual, [low, high]) = (quantile(0.5), USUAL_QUANTILES.map(&mut quantile));
        let is_regular =
            low >= (1.0 - REGULAR) * usual && quantile(REGULAR_QUANTILE) <= (1.0 + REGULAR) * usual;
        let jitters = low >= JITTER_RATIOS[0] * usual && high <= JITTER_RATIOS[1] * usual;
        let is_steady = is_regular || jitters || clock.is_coarse() && high <= EXCUSED_MARGIN * 2.0 * usual;
        let is_habit = repeats >= (steps / STEPS_PER_HABITUAL_REPEAT).max(LEAST_HABITUAL_REPEATS);
        let mut steps_seen =
            Self { clock, ticks, pattern: Pattern::Variable, usual, longest_usual: high, is_regular };
        let is_rounded = steps_seen.repeats().all(|row| f64::from(ticks[row].rounding) >= usual);
        if repeats == steps
            || is_habit && (is_steady || is_rounded || repeats * STEPS_PER_REPEAT_IN_BURSTS >= steps)
        {
            steps_seen.pattern = Pattern::Bursts;
        } else if is_steady {
            steps_seen.pattern = Pattern::Steady;
            // What rounding adds to a step is allowed for where that step is judged.
            let [early, late] = USUAL_QUANTILES.map(|share| ticks[(share * steps as f64) as usize].rounding);
            let jittered = (high - f64::from(early.max(late))).max(usual);
            steps_seen.longest_usual = if jitters { jittered } else { usual };
        }
        Ok(steps_seen)
    }

    /// The step that leads to `row`.
    fn step(&self, row: usize) -> f64 {
        self.ticks[row].time - self.ticks[row - 1].time
    }

    fn rows(&self) -> std::ops::Range<usize> {
        1..self.ticks.len()
    }

    fn repeats(&self) -> impl Iterator<Item = usize> {
        self.rows().filter(|&row| self.step(row) == 0.0)
    }

    fn line(&self, row: usize) -> usize {
        self.ticks[row].line as usize
    }

    pub fn usual(&self) -> f64 {
        self.usual
    }

    pub fn mean(&self) -> f64 {
        self.ticks[self.ticks.len() - 1].time / self.rows().len() as f64
    }

    /// Rounding or bursts leave each end of the record open by a step of the clock.
    pub fn doubt_of_mean(&self) -> f64 {
        let span = self.ticks[self.ticks.len() - 1].time;
        match self.pattern {
            Pattern::Bursts if span == 0.0 => f64::INFINITY,
            Pattern::Bursts => 2.0 * self.longest_usual / span,
            _ => 0.0,
        }
    }

    pub fn first_repeat_line(&self) -> usize {
        self.line(self.repeats().next().unwrap_or(0))
    }

    pub fn first_uneven_line(&self) -> usize {
        self.line(self.clock.first_uneven_row().unwrap_or(0))
    }

    /// A computer that stamps rows as they arrive gives those of one burst nearly the same time.
    pub fn come_in_clusters(&self) -> bool {
        let close = self.rows().filter(|&row| self.step(row) < CLUSTER_STEP * self.mean()).count();
        close * STEPS_PER_REPEAT_IN_BURSTS >= self.rows().len()
    }

    /// Whether every time is on the even grid between the first and the last, but for their digits.
    pub fn are_only_rounded(&self) -> bool {
        let ends = self.ticks[0].rounding.max(self.ticks[self.ticks.len() - 1].rounding);
        let is_near = |(row, tick): (usize, &Tick)| {
            (tick.time - row as f64 * self.mean()).abs()
                <= EXCUSED_MARGIN * f64::from(tick.rounding + ends) / 2.0
        };
        self.pattern == Pattern::Bursts && self.ticks.iter().enumerate().all(is_near)
    }

    /// Refuses a doubled row and lost ones. `known_step` is from a rate that agrees with the times.
    pub fn refuse_faults(&self, known_step: Option<f64>, rate_is_given: bool) -> Result<()> {
        if self.pattern == Pattern::Variable {
            return Ok(());
        }
        let true_step = known_step.unwrap_or_else(|| {
            let ordinary = |row| if self.is_long(row) { self.usual } else { self.step(row) };
            self.rows().map(ordinary).sum::<f64>() / self.rows().len() as f64
        });
        let doubled = self.doubled_row(known_step).map(|row| (row, self.standstill(row, rate_is_given)));
        let gap = self.gap(true_step).map(|row| {
            let sizes = format!("a step of {} where {} is usual", short(self.step(row)), short(self.usual));
            (row, self.lost_rows(row, &format!("time has a gap, {sizes},")))
        });
        let hidden = self.hidden_gap(true_step).filter(|_| gap.is_none() && !rate_is_given);
        let hidden = hidden.map(|row| (row, self.lost_rows(row, "time has a gap, here or shortly before,")));
        [doubled, gap, hidden]
            .into_iter()
            .flatten()
            .min_by_key(|fault| fault.0)
            .map_or(Ok(()), |fault| Err(fault.1))
    }

    fn doubled_row(&self, known_step: Option<f64>) -> Option<usize> {
        let is_rounding = |row: usize| {
            known_step.is_some_and(|step| step < (1.0 - STEP_DUST) * f64::from(self.ticks[row].rounding))
        };
        // A row that was stamped early is followed by a long step.
        let is_early =
            |row: usize| known_step.is_some() && row + 1 < self.ticks.len() && self.is_long(row + 1);
        let is_strict = self.pattern == Pattern::Steady && self.is_regular;
        self.repeats().find(|&row| is_strict && !is_rounding(row) && !is_early(row))
    }

    fn standstill(&self, row: usize, rate_is_given: bool) -> Error {
        let error = at_line(self.line(row), format!("time stands still in {}", self.clock.label()));
        let may_be_rounding = EXCUSED_MARGIN * f64::from(self.ticks[row].rounding) >= self.usual;
        if may_be_rounding && self.repeats().nth(1).is_some() && !rate_is_given {
            error.help(format!(
                "remove the repeated row; if time has too few digits for the sample rate, {GIVE_RATE}"
            ))
        } else {
            error.help("remove the repeated row, or correct its time")
        }
    }

    fn lost_rows(&self, row: usize, what: &str) -> Error {
        at_line(self.line(row), format!("{what} in {}", self.clock.label()))
            .help("fill in the missing rows, or keep the part on one side of the gap")
    }

    fn is_long(&self, row: usize) -> bool {
        let rounding = f64::from(self.ticks[row].rounding.min(self.ticks[row - 1].rounding));
        let is_coarse = self.clock.is_coarse() || rounding > EXCUSED_MARGIN * self.clock.finest_rounding();
        let excused = if is_coarse { EXCUSED_MARGIN * (self.usual + rounding) } else { 0.0 };
        self.step(row) > (GAP * self.longest_usual).max(excused)
    }

    fn gap(&self, true_step: f64) -> Option<usize> {
        let is_made_up = |row: usize| {
            let (from, step) = (self.ticks[row - 1].time, self.step(row));
            let within = ((2.0 * step / true_step) as usize).saturating_add(CATCH_UP_ROWS);
            let mut later = (1..).zip(&self.ticks[row..]).take(within);
            later.any(|(rows, tick)| {
                tick.time - from - f64::from(rows) * true_step < (step - self.usual) / 2.0
            })
        };
        let is_alone = |row: usize| {
            let near = row.saturating_sub(MOST_GAPS_IN_A_ROW).max(1)
                ..(row + MOST_GAPS_IN_A_ROW + 1).min(self.ticks.len());
            let run =
                |rows: &mut dyn Iterator<Item = usize>| rows.take_while(|&row| self.is_long(row)).count();
            run(&mut (near.start..row).rev()) + run(&mut (row..near.end)) <= MOST_GAPS_IN_A_ROW
        };
        self.rows().find(|&row| self.is_long(row) && is_alone(row) && !is_made_up(row))
    }

    /// Coarse rounding hides a lost row until the times have left their grid, a few rows on.
    fn hidden_gap(&self, true_step: f64) -> Option<usize> {
        let row = self
            .clock
            .first_uneven_row()
            .filter(|_| self.clock.is_coarse() && self.pattern == Pattern::Steady)?;
        let lag = |rows: std::ops::Range<usize>| {
            rows.clone().map(|row| self.ticks[row].time - row as f64 * true_step).sum::<f64>()
                / rows.len() as f64
        };
        let before =
            row.saturating_sub(AVERAGED_ROWS + AVERAGED_ROWS / 2)..row.checked_sub(AVERAGED_ROWS / 2)? + 1;
        let after = row..(row + AVERAGED_ROWS).min(self.ticks.len());
        (lag(after) - lag(before) > LOST_ROW_SHIFT * true_step).then_some(row)
    }

    /// Where steps vary, a gap cannot be told from a long step for sure.
    pub fn warning_of_a_pause(&self) -> Option<String> {
        let row = self.rows().max_by(|&a, &b| self.step(a).total_cmp(&self.step(b)))?;
        let before = if row > 1 { self.step(row - 1) } else { 0.0 };
        (self.step(row) > PAUSE * self.longest_usual.max(before)).then(|| {
            format!(
                "line {}: time may have a gap in {}, a step of {} where {} is usual; a straight line bridges it",
                self.line(row),
                self.clock.label(),
                short(self.step(row)),
                short(self.usual)
            )
        })
    }
}
