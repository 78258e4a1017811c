//! A system as a user's model file: in odd units, and with some settings or none.

use super::kinds::{System, decades};
use super::truth::Truth;
use fastrand::Rng;
use std::fmt::Write;
use std::ops::Range;

pub struct Written {
    pub text: String,
    pub tolerance: Option<f64>,
    system: System,
    is_single: bool,
    /// The system's unit of time, in the file's.
    time: f64,
    /// The same for each state.
    units: Vec<f64>,
}

impl Written {
    pub fn new(system: System, rng: &mut Rng) -> Self {
        let (is_odd, is_single) = (rng.u8(..3) > 0, rng.u8(..3) == 0);
        let mut unit = |reach: f64| if is_odd { decades(rng, -reach, reach) } else { 1.0 };
        let time = unit(6.0);
        let mut units: Vec<f64> = Vec::new();
        for (name, _) in &system.states {
            // A derivative follows its unknown in the list.
            units.push(if name.ends_with('\'') { units[units.len() - 1] / time } else { unit(9.0) });
        }
        let tolerance = (rng.u8(..4) > 0).then(|| decades(rng, if is_single { -4.0 } else { -6.0 }, -2.0));
        let has_horizon = rng.bool();
        let mut written = Self { text: String::new(), tolerance, system, is_single, time, units };
        written.text = written.file(has_horizon).unwrap();
        written
    }

    fn file(&self, has_horizon: bool) -> Result<String, std::fmt::Error> {
        let (system, mut text) = (&self.system, String::new());
        let equations = Vec::from_iter(system.equations.iter().map(|equation| self.in_units(equation)));
        writeln!(text, "system.equation = {equations:?}")?;
        for ((name, initial), unit) in
            system.states.iter().zip(&self.units).filter(|(state, _)| state.1 != 0.0)
        {
            writeln!(text, "system.initial.{name:?} = {:e}", initial * unit)?;
        }
        if let Some(input) = &system.input {
            writeln!(text, "excitation.u = {:?}", self.in_units(input))?;
        }
        if has_horizon {
            writeln!(text, "solver.horizon = {:e}", self.span())?;
        }
        match self.tolerance {
            Some(tolerance) => writeln!(text, "solver.tolerance = {tolerance:e}")?,
            None if !system.has_series => writeln!(text, "solver.method = \"fitted\"")?,
            None => {}
        }
        if self.is_single {
            writeln!(text, "output.precision = \"f32\"")?;
        }
        writeln!(text, "output.signals = {:?}", Vec::from_iter(self.signals().map(|(_, name)| name)))?;
        Ok(text)
    }

    /// Divides the time, and each unknown and derivative, by its unit.
    fn in_units(&self, expression: &str) -> String {
        let ends_word = |c: char| !c.is_alphanumeric() && c != '\'';
        let convert = |piece: &str| {
            let word = piece.trim_end_matches(ends_word);
            let unknown = word.trim_end_matches('\'');
            let unit = match self.system.states.iter().position(|(name, _)| *name == unknown) {
                Some(state) => self.units[state] / self.time.powi((word.len() - unknown.len()) as i32),
                None if word == "t" => self.time,
                None => 1.0,
            };
            if unit == 1.0 { piece.into() } else { format!("({word}/{unit:e}){}", &piece[word.len()..]) }
        };
        expression.split_inclusive(ends_word).map(convert).collect()
    }

    /// The unknowns that are asked for, each with its place among the states.
    pub fn signals(&self) -> impl Iterator<Item = (usize, &'static str)> {
        let names = self.system.states.iter().map(|(name, _)| *name).enumerate();
        names.filter(|&(_, name)| !name.ends_with('\'') && Some(name) != self.system.hidden)
    }

    pub fn span(&self) -> f64 {
        self.system.span * self.time
    }

    pub fn event(&self) -> Option<Range<f64>> {
        self.system.event.as_ref().map(|event| event.start * self.time..event.end * self.time)
    }

    /// The true states at the times that the generated code receives for `times`.
    pub fn truth(&self, times: &[f64]) -> Result<Truth, String> {
        let received = times.iter().map(|&t| if self.is_single { f64::from(t as f32) } else { t });
        Ok(Truth::new(&self.system, &Vec::from_iter(received.map(|t| t / self.time)))?.scaled(&self.units))
    }
}
