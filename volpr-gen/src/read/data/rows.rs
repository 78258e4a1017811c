//! Turns the cells of each row into samples and a time.

use super::clock::Clock;
use super::columns::Heading;
use super::number::Numbers;
use super::split::Separator;
use super::time_column::TimeColumn;
use super::{Found, Outlet, Request, at_line};
use crate::base::error::{Error, Result};

/// Takes the chosen values from each row, and watches its time.
pub struct Rows {
    signals: Vec<(usize, Numbers)>,
    /// Where only some rows are wanted, all of them give the rate more exactly, unless they have a fault.
    clock_of_all: Option<Clock>,
    values: Vec<f64>,
    found: Found,
}

impl Rows {
    pub fn new(
        headings: &[Heading],
        chosen: &[usize],
        time: Option<TimeColumn>,
        request: &Request,
        outlet: &Outlet,
    ) -> Self {
        let clock =
            |keeps_ticks| time.clone().map(|time| Clock::new(time, request.rate.is_some(), keeps_ticks));
        let columns = chosen.iter().map(|&column| headings[column].label()).collect();
        Self {
            signals: chosen.iter().map(|&column| (column, Numbers::default())).collect(),
            clock_of_all: request.rows.as_ref().and_then(|_| clock(false)),
            values: Vec::new(),
            found: Found { columns, clock: clock(outlet.is_kept), ..Found::default() },
        }
    }

    pub fn read(&mut self, line: usize, cells: &[&str], outlet: &mut Outlet) -> Result<()> {
        self.found.first_line.get_or_insert(line);
        self.clock_of_all.take_if(|clock| clock.tick(line, cells).is_err() || !clock.is_even());
        if !outlet.wants_next() {
            outlet.pass_over();
            return Ok(());
        }
        if let Some(clock) = &mut self.found.clock {
            clock.tick(line, cells)?;
        }
        self.values.clear();
        for ((column, numbers), label) in self.signals.iter_mut().zip(&self.found.columns) {
            let number = numbers.read(cells.get(*column).unwrap_or(&""));
            self.values.push(number.map_err(|cause| at_line(line, format!("{label} {cause}")))?.value);
        }
        outlet.take(&self.values)
    }

    pub fn finish(self, separator: Separator, mut warnings: Vec<String>) -> Result<Found> {
        let has_commas = self.found.clock.as_ref().is_some_and(Clock::has_decimal_commas)
            || self.signals.iter().any(|signal| signal.1.has_decimal_commas());
        for ((_, numbers), label) in self.signals.iter().zip(&self.found.columns) {
            if has_commas && numbers.points_are_doubtful() {
                let error = Error::new(format!(
                    "the points in {label} may mark thousands, since the table has decimal commas"
                ));
                return Err(error.help("save the numbers without marks of thousands"));
            }
            if numbers.commas_are_doubtful() && separator != Separator(';') {
                warnings.push(format!(
                    "the commas in {label} are taken as decimal marks, not as marks of thousands"
                ));
            }
        }
        Ok(Found { clock: self.clock_of_all.or(self.found.clock), warnings, ..self.found })
    }
}
