//! Runs a plan with the runtime and the arithmetic that the generated code will use.

use super::program::{Block, Ringing};
use super::table::turns;
use super::{Channel, Operand, Plan, Statement};
use crate::base::options::Precision;

/// A recurrence over ticks is seeded again after this many.
pub const RINGING_BLOCK: usize = 64;

/// The generated functions of one channel. Times are first rounded to the plan's precision.
pub trait Evaluator {
    fn at(&self, t: f64) -> f64;
    fn fill(&self, t0: f64, dt: f64, count: usize) -> Vec<f64>;
    fn at_tick(&self, tick: u64) -> f64;
    fn fill_ticks(&self, first: u64, count: usize) -> Vec<f64>;
}

impl Plan {
    /// The coefficients for these values of the run-time variables.
    pub fn coefficient_values(&self, variables: &[f64]) -> Vec<f64> {
        match &self.set_up {
            Some(network) => network.evaluate(variables, self.precision),
            None => self.coefficients.iter().map(|coefficient| coefficient.value(&[])).collect(),
        }
    }

    pub fn evaluator<'a>(&self, channel: &'a Channel, coefficients: &[f64]) -> Box<dyn Evaluator + 'a> {
        match self.precision {
            Precision::F64 => Box::new(double::Code::new(self, channel, coefficients)),
            Precision::F32 => Box::new(single::Code::new(self, channel, coefficients)),
        }
    }
}

macro_rules! evaluator {
    ($module:ident, $frequency:expr) => {
        // One text serves both precisions, so some of its casts change nothing in f64.
        #[allow(clippy::unnecessary_cast)]
        mod $module {
            use super::*;
            use rt::Real;
            use volpr_runtime::$module as rt;

            const FREQUENCY: fn(f64) -> rt::Frequency = $frequency;

            pub struct Code<'a> {
                channel: &'a Channel,
                pieces: Vec<rt::Piece>,
                modes: Vec<rt::Mode>,
                /// The table's own.
                coefficients: Vec<Real>,
                period: Real,
                starts: Vec<(u64, Real)>,
                steps: Vec<u64>,
            }

            /// The time in a piece, and the ticks in it if they are the clock.
            type Moment = (Real, Option<u64>);

            impl<'a> Code<'a> {
                pub fn new(plan: &Plan, channel: &'a Channel, coefficients: &[f64]) -> Self {
                    let (table, rate) = (&channel.table, plan.sample_rate.unwrap_or(1.0));
                    let piece = |piece: &crate::plan::Piece| rt::Piece {
                        start: piece.start as Real,
                        lead: piece.lead as Real,
                        scale: piece.scale as Real,
                        trend: piece.trend.map(|n| n as u32),
                        modes: piece.modes.map(|n| n as u32),
                    };
                    let mode = |mode: &crate::plan::Mode| rt::Mode {
                        frequency: FREQUENCY(mode.pole.im),
                        decay: -mode.pole.re as Real,
                        until: mode.until as Real,
                        scale: mode.scale as Real,
                        span: mode.span.map(|n| n as u32),
                        laguerre: mode.laguerre,
                    };
                    Self {
                        channel,
                        pieces: table.pieces.iter().map(piece).collect(),
                        modes: table.modes.iter().map(mode).collect(),
                        coefficients: coefficients[table.coefficients.clone()]
                            .iter()
                            .map(|&c| c as Real)
                            .collect(),
                        period: (1.0 / rate) as Real,
                        starts: table
                            .pieces
                            .iter()
                            .map(|piece| (piece.first_tick, piece.tick_lead as Real))
                            .collect(),
                        steps: table.modes.iter().map(|mode| mode.step(rate)).collect(),
                    }
                }

                fn table(&self) -> rt::Table<'_> {
                    let gain = self.channel.table.gain as Real;
                    rt::Table {
                        pieces: &self.pieces,
                        modes: &self.modes,
                        coefficients: &self.coefficients,
                        gain,
                    }
                }

                fn ticks(&self) -> rt::Ticks<'_> {
                    rt::Ticks { period: self.period, starts: &self.starts, steps: &self.steps }
                }

                fn read(&self, values: &[Real], operand: Operand) -> Real {
                    match operand {
                        Operand::Value(index) => values[index],
                        Operand::Literal(value) => value as Real,
                        Operand::Coefficient(index) => {
                            self.coefficients[index - self.channel.table.coefficients.start]
                        }
                    }
                }

                /// The statements' values, or the result if one of them leaves.
                fn run(&self, statements: &[Statement], (tau, ticks): Moment) -> Result<Vec<Real>, Real> {
                    let mut values = Vec::with_capacity(statements.len() + 8);
                    for statement in statements {
                        match *statement {
                            Statement::Tau => values.push(tau),
                            Statement::Phasor { frequency, step, offset } => {
                                let phase = ticks.map_or_else(
                                    || rt::phase(FREQUENCY(frequency), tau),
                                    |n| step.wrapping_mul(n).wrapping_add(offset),
                                );
                                values.extend(<[Real; 2]>::from(rt::phasor(phase)));
                            }
                            Statement::Exp { rate, .. } => values.push(rt::exp(rate as Real * tau)),
                            Statement::Sum(ref products) => {
                                let mut sum = 0.0;
                                for product in products {
                                    let size: Real = product
                                        .factors
                                        .iter()
                                        .map(|&factor| self.read(&values, factor))
                                        .product();
                                    sum += if product.negative { -size } else { size };
                                }
                                values.push(sum);
                            }
                            Statement::Leave { time, ticks: last, result } => {
                                if ticks.map_or(tau >= time as Real, |n| n >= last) {
                                    return Err(self.read(&values, result));
                                }
                            }
                        }
                    }
                    Ok(values)
                }

                fn block(&self, block: &Block, moment: Moment) -> Option<Real> {
                    self.run(&block.statements, moment)
                        .map_or_else(Some, |values| Some(self.read(&values, block.result?)))
                }

                fn ring(&self, ringing: &Ringing, first: u64, out: &mut [Real]) {
                    let values = self.run(&ringing.seed, (0.0, Some(first))).unwrap_or_default();
                    out.fill(self.read(&values, ringing.offset));
                    for tone in &ringing.tones {
                        let (mut x, mut change) =
                            (self.read(&values, tone.value), self.read(&values, tone.change));
                        let sign = if tone.alternates { -1.0 } else { 1.0 };
                        for value in out.iter_mut() {
                            *value += x;
                            change = sign * change + tone.pull as Real * x;
                            x = sign * x + change;
                        }
                    }
                }
            }

            impl Evaluator for Code<'_> {
                fn at(&self, t: f64) -> f64 {
                    let t = if t < 0.0 { 0.0 } else { t as Real };
                    let index = self.pieces.partition_point(|piece| piece.start <= t).saturating_sub(1);
                    let tau = (t - self.pieces[index].start) + self.pieces[index].lead;
                    let straight = self
                        .channel
                        .at_time
                        .as_ref()
                        .and_then(|program| self.block(&program.blocks[index], (tau, None)));
                    straight.unwrap_or_else(|| self.table().at(t)) as f64
                }

                fn fill(&self, t0: f64, dt: f64, count: usize) -> Vec<f64> {
                    let mut out = vec![0.0; count];
                    self.table().fill(t0 as Real, dt as Real, &mut out);
                    out.into_iter().map(|value| value as f64).collect()
                }

                fn at_tick(&self, tick: u64) -> f64 {
                    let index = self.starts.partition_point(|start| start.0 <= tick).saturating_sub(1);
                    let n = tick - self.starts[index].0;
                    let moment = (rt::real(n) * self.period + self.starts[index].1, Some(n));
                    let straight = self
                        .channel
                        .at_tick
                        .as_ref()
                        .and_then(|program| self.block(&program.blocks[index], moment));
                    straight.unwrap_or_else(|| self.table().at_tick(&self.ticks(), tick)) as f64
                }

                fn fill_ticks(&self, first: u64, count: usize) -> Vec<f64> {
                    let mut out = vec![0.0; count];
                    match self.channel.at_tick.as_ref().and_then(|program| program.ringing.as_ref()) {
                        None => self.table().fill_ticks(&self.ticks(), first, &mut out),
                        Some(ringing) => {
                            for (block, start) in
                                out.chunks_mut(RINGING_BLOCK).zip((first..).step_by(RINGING_BLOCK))
                            {
                                if start >= ringing.from {
                                    self.ring(ringing, start, block);
                                } else {
                                    block
                                        .iter_mut()
                                        .zip(start..)
                                        .for_each(|(value, tick)| *value = self.at_tick(tick) as Real);
                                }
                            }
                        }
                    }
                    out.into_iter().map(|value| value as f64).collect()
                }
            }
        }
    };
}

evaluator!(double, |frequency| frequency / std::f64::consts::TAU);
evaluator!(single, |frequency| turns(frequency).map(|part| part as f32));
