//! A sum of terms as data for the runtime: its layout, its price, and the calls that run it.

use super::cost::{self, Tally};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Complex};
use std::cell::OnceCell;
use std::f64::consts::TAU;

/// The operations of the runtime's fill: to begin a piece, to begin a mode in it, and for one sample of a
/// steady mode, of a decaying one, and of each further coefficient.
const FILL_PIECE: usize = 150;
const FILL_MODE: usize = 500;
const FILL_STEADY: usize = 2;
const FILL_DECAYING: usize = 4;
const FILL_COEFFICIENT: usize = 9;

/// The runtime's types of the same names, at full precision.
#[derive(Debug, Default)]
pub struct Table {
    pub pieces: Vec<Piece>,
    pub modes: Vec<Mode>,
    pub coefficients: Vec<Coefficient>,
    /// Where the state holds the coefficients, if they are set at run time.
    pub in_state: Option<usize>,
    pub gain: f64,
    /// Ticks in one unit of time.
    pub rate: f64,
    pub(in crate::plan) arrays: (OnceCell<double::Arrays>, OnceCell<single::Arrays>),
}

/// A table is the same only as itself, since it may hold NaN.
impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    pub start: f64,
    pub lead: f64,
    pub scale: f64,
    pub trend: [usize; 2],
    pub modes: [usize; 3],
    pub first_tick: u64,
    pub tick_lead: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    pub pole: Complex,
    pub until: f64,
    pub scale: f64,
    pub span: [usize; 2],
    pub laguerre: bool,
    /// A bound on its modulus, as a fraction of the signal's peak.
    pub size: f64,
}

/// The state of a response or a predictor, in both types that the runtime takes.
pub(super) struct State(Vec<f64>, Vec<f32>);

/// The first time and the step, or the first tick.
#[derive(Clone, Copy)]
pub(super) enum Arguments {
    Time(f64, f64),
    Tick(u64),
}

/// A frequency in radians as turns, in the two parts that f32 code adds up.
pub fn turns(frequency: f64) -> [f64; 2] {
    let high = f64::from((frequency / TAU) as f32);
    [high, f64::from((frequency / TAU - high) as f32)]
}

/// An angle in units of 2^-64 turns.
pub fn fixed_phase(angle: f64) -> u64 {
    volpr_runtime::double::phase(angle / TAU, 1.0)
}

impl State {
    pub fn new(length: usize) -> Self {
        Self(vec![f64::NAN; length], vec![f32::NAN; length])
    }

    pub fn get(&self, index: usize) -> f64 {
        self.0[index]
    }

    pub fn set(&mut self, index: usize, value: f64) {
        (self.0[index], self.1[index]) = (value, value as f32);
    }
}

impl Mode {
    pub fn step(&self, rate: f64) -> u64 {
        fixed_phase(self.pole.im / rate)
    }

    pub fn degree(&self) -> usize {
        (self.span[1] - self.span[0]) / 2 - 1
    }
}

impl Piece {
    pub fn trend_length(&self) -> usize {
        self.trend[1] - self.trend[0]
    }
}

impl Table {
    pub fn modes_of(&self, piece: &Piece) -> &[Mode] {
        &self.modes[piece.modes[0]..piece.modes[2]]
    }

    /// The coefficients, unless they are set at run time.
    pub fn constants(&self) -> Vec<f64> {
        self.coefficients.iter().filter(|_| self.in_state.is_none()).map(|c| c.value(&[])).collect()
    }

    pub(super) fn bytes(&self, precision: Precision, in_ticks: bool) -> usize {
        let (piece, mode) = match precision {
            Precision::F64 => double::SIZES,
            Precision::F32 => single::SIZES,
        };
        let (start, step) = if in_ticks { (size_of::<[u64; 2]>(), size_of::<u64>()) } else { (0, 0) };
        let constants = if self.in_state.is_none() { self.coefficients.len() } else { 0 };
        self.pieces.len() * (piece + start) + self.modes.len() * (mode + step) + constants * precision.bytes()
    }

    /// The first time, the step, and the piece of that time.
    fn grid(&self, arguments: Arguments) -> (f64, f64, usize) {
        let (t, dt) = match arguments {
            Arguments::Time(t, dt) => (t.max(0.0), dt),
            Arguments::Tick(tick) => (tick as f64 / self.rate, 1.0 / self.rate),
        };
        (t, dt, self.pieces.partition_point(|piece| piece.start <= t).saturating_sub(1))
    }

    pub(super) fn value(
        &self,
        precision: Precision,
        state: &State,
        moment: Arguments,
        tally: &mut Tally,
    ) -> f64 {
        let (t, _, index) = self.grid(moment);
        let piece = &self.pieces[index];
        let alive = self.modes_of(piece).iter().filter(|mode| t - piece.start < mode.until);
        let each = cost::PHASOR + cost::EXP + cost::phase(precision);
        tally.scalar += alive.map(|mode| each + FILL_COEFFICIENT * (1 + mode.degree())).sum::<usize>();
        // The search halves the pieces, and each coefficient of the trend takes a turn of a loop.
        tally.scalar += (3 + cost::TURN) * (1 + self.pieces.len().ilog2() as usize + piece.trend_length());
        match precision {
            Precision::F64 => double::value(self, &self.arrays.0, &state.0, moment),
            Precision::F32 => single::value(self, &self.arrays.1, &state.1, moment),
        }
    }

    pub(super) fn fill(
        &self,
        precision: Precision,
        state: &State,
        grid: Arguments,
        out: &mut [f64],
        tally: &mut Tally,
    ) {
        let (from, dt, first) = self.grid(grid);
        let to = from + out.len() as f64 * dt;
        for (index, piece) in
            self.pieces.iter().enumerate().skip(first).take_while(|piece| piece.1.start < to)
        {
            let end = self.pieces.get(index + 1).map_or(to, |next| next.start.min(to));
            let samples =
                |life: f64| ((end.min(piece.start + life) - from.max(piece.start)) / dt).ceil() as usize;
            tally.scalar += FILL_PIECE;
            tally.vector += 2 * piece.trend_length() * samples(f64::INFINITY);
            for mode in self.modes_of(piece).iter().filter(|mode| samples(mode.until) > 0) {
                let each = if mode.pole.re == 0.0 { FILL_STEADY } else { FILL_DECAYING };
                tally.vector += FILL_MODE + (each + FILL_COEFFICIENT * mode.degree()) * samples(mode.until);
            }
        }
        match precision {
            Precision::F64 => double::fill(self, &self.arrays.0, &state.0, grid, out),
            Precision::F32 => single::fill(self, &self.arrays.1, &state.1, grid, out),
        }
    }
}

macro_rules! binding {
    ($module:ident, $frequency:expr) => {
        // One text serves both precisions, so some of its casts change nothing in f64.
        #[allow(clippy::unnecessary_cast)]
        pub(in crate::plan) mod $module {
            use super::*;
            use rt::Real;
            use std::cell::OnceCell;
            use volpr_runtime::$module as rt;

            /// Of a piece and of a mode.
            pub(super) const SIZES: (usize, usize) = (size_of::<rt::Piece>(), size_of::<rt::Mode>());
            const FREQUENCY: fn(f64) -> rt::Frequency = $frequency;

            /// A table as the generated code holds it.
            #[derive(Debug)]
            pub struct Arrays {
                pieces: Vec<rt::Piece>,
                modes: Vec<rt::Mode>,
                constants: Vec<Real>,
                starts: Vec<(u64, Real)>,
                steps: Vec<u64>,
            }

            fn arrays(table: &Table) -> Arrays {
                let piece = |piece: &Piece| rt::Piece {
                    start: piece.start as Real,
                    lead: piece.lead as Real,
                    scale: piece.scale as Real,
                    trend: piece.trend.map(|n| n as u32),
                    modes: piece.modes.map(|n| n as u32),
                };
                let mode = |mode: &Mode| rt::Mode {
                    frequency: FREQUENCY(mode.pole.im),
                    decay: -mode.pole.re as Real,
                    until: mode.until as Real,
                    scale: mode.scale as Real,
                    span: mode.span.map(|n| n as u32),
                    laguerre: mode.laguerre,
                };
                Arrays {
                    pieces: table.pieces.iter().map(piece).collect(),
                    modes: table.modes.iter().map(mode).collect(),
                    constants: table.constants().into_iter().map(|c| c as Real).collect(),
                    starts: table
                        .pieces
                        .iter()
                        .map(|piece| (piece.first_tick, piece.tick_lead as Real))
                        .collect(),
                    steps: table.modes.iter().map(|mode| mode.step(table.rate)).collect(),
                }
            }

            fn view<'a>(
                table: &Table,
                cell: &'a OnceCell<Arrays>,
                state: &'a [Real],
            ) -> (rt::Table<'a>, rt::Ticks<'a>) {
                let Arrays { pieces, modes, constants, starts, steps } = cell.get_or_init(|| arrays(table));
                let coefficients = table.in_state.map_or(&constants[..], |start| &state[start..]);
                (
                    rt::Table { pieces, modes, coefficients, gain: table.gain as Real },
                    rt::Ticks { period: (1.0 / table.rate) as Real, starts, steps },
                )
            }

            pub(super) fn value(
                table: &Table,
                cell: &OnceCell<Arrays>,
                state: &[Real],
                moment: Arguments,
            ) -> f64 {
                let (table, ticks) = view(table, cell, state);
                match moment {
                    Arguments::Time(t, _) => table.at(t as Real) as f64,
                    Arguments::Tick(tick) => table.at_tick(&ticks, tick) as f64,
                }
            }

            pub(super) fn fill(
                table: &Table,
                cell: &OnceCell<Arrays>,
                state: &[Real],
                grid: Arguments,
                out: &mut [f64],
            ) {
                let ((table, ticks), mut values) = (view(table, cell, state), vec![0.0; out.len()]);
                match grid {
                    Arguments::Time(t0, dt) => table.fill(t0 as Real, dt as Real, &mut values),
                    Arguments::Tick(first) => table.fill_ticks(&ticks, first, &mut values),
                }
                out.iter_mut().zip(values).for_each(|(sample, value)| *sample = value as f64);
            }
        }
    };
}

binding!(double, |frequency| frequency / TAU);
binding!(single, |frequency| turns(frequency).map(|part| part as f32));
