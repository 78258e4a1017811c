//! The Volterra series with its poles as symbols, for run-time parameters that move them.
//!
//! The cascade of orders is the usual one. But a pole is a count of each open rate, so that equal poles are
//! known to be equal offline, and a coefficient is a formula in a circuit. That circuit is the set-up: the
//! recurrence for the residues, in straight lines.

mod inputs;
mod lag;
mod lifted;
mod modes;
mod pair;
mod sums;

pub use pair::Pair;
pub use sums::{Counts, Pole, Sum, Symbols};

use super::form::{self, Family, Piece, Term};
use crate::base::error::Result;
use crate::integrate::inside;
use crate::maths::algebra::{Coefficient, Complex, Monomial};
use crate::maths::bisect;
use crate::maths::circuit::{Circuit, Form};
use crate::prepare::series::Ring;
use crate::prepare::{Moving, Problem, Series};
use crate::read::expr::Node;
use inputs::Inputs;
use lag::Lags;
use modes::Modes;
use sums::polynomial;

/// The points inside the ranges at which gaps are looked at, besides the problem's cases.
const POINTS: usize = 300;
/// A gap is also tried at these multiples of its window: where the series is longest, and where most cancels.
const TRIED_GAPS: [f64; 4] = [0.0, 0.98, 1.02, -1.02];

pub struct Symbolic {
    pub symbols: Symbols,
    /// The variable of each run-time parameter, and what the parameter is divided by to give it.
    pub parameters: Vec<(Form, f64)>,
    pub starts: Vec<f64>,
    /// By piece, order and signal. Order 0 is the rest.
    pub sums: Vec<Vec<Vec<Sum>>>,
    lags: Lags,
    points: Vec<Vec<f64>>,
}

struct Chain<'a> {
    symbols: &'a mut Symbols,
    lags: &'a mut Lags,
    modes: &'a Modes,
    states: &'a [usize],
    /// What the variables of the power series stand for.
    formulas: &'a [Form],
    /// By order and state, unless each order is to start on its forced motion.
    start: Option<Vec<Vec<Form>>>,
    /// By order and slot.
    orders: Vec<Vec<Sum>>,
}

fn formula(circuit: &mut Circuit, coefficient: &Coefficient, formulas: &[Form]) -> Form {
    let product = |&(monomial, factor): &(Monomial, f64)| {
        monomial.factors().fold(Form::from(factor), |all, index| circuit.product(&all, &formulas[index]))
    };
    let terms = Vec::from_iter(coefficient.terms().iter().map(product));
    Form::sum(terms.iter().map(|term| (1.0, term)))
}

fn values(circuit: &Circuit, parameters: &[(Form, f64)], forms: &[Form], point: &[f64]) -> Vec<f64> {
    let scaled =
        parameters.iter().zip(point).map(|((variable, unit), value)| (variable.clone(), value / unit));
    let (variables, values): (Vec<_>, Vec<_>) = scaled.unzip();
    circuit.values(forms, &variables, &values)
}

impl Symbolic {
    /// `series` is the problem's, at the usual values of what moves a pole.
    pub fn new(problem: &Problem, moving: &Moving, series: &Series, order: usize) -> Result<Self> {
        let (model, precision) = (&moving.model, problem.model.output.precision);
        let mut system = model.equations().expect("only equations have open poles").clone();
        system.rest = series.equations.rest.clone();
        let lifted = lifted::lift(model, &system)?;
        let mut circuit = Circuit::default();
        // A power of two leaves the digits of a frequency as they are.
        let unit = |[low, high]: [f64; 2]| low.abs().max(high.abs()).log2().round().exp2();
        let parameters = Vec::from_iter(model.open.iter().map(|open| (circuit.variable(), unit(open.range))));
        let time = circuit.variable();
        let roots = lifted
            .formulas
            .iter()
            .copied()
            .chain(model.expression_roots())
            .chain(system.initial.iter().map(|given| given.1));
        let forms = lifted.graph.forms(&mut circuit, roots, |_, node, _| match node {
            Node::Open(index) => Some(&parameters[index].0 * parameters[index].1),
            Node::Time | Node::Slot(_) | Node::Input(_) => Some(time.clone()),
            _ => None,
        });
        let formulas = Vec::from_iter(lifted.formulas.iter().map(|&id| circuit.share(&forms[id])));
        let modes = if lifted.linear.iter().flatten().all(|factor| factor.fixed().is_some()) {
            Modes::fixed(&series.linear)
        } else {
            let row = |row: &Vec<Coefficient>| {
                row.iter().map(|factor| formula(&mut circuit, factor, &formulas)).collect()
            };
            let factors = lifted.linear.iter().map(row).collect();
            let usual = |circuit: &Circuit, forms: &[Form]| {
                values(circuit, &parameters, forms, &model.usual_values())
            };
            Modes::open(&mut circuit, (&system, &factors), &series.linear, usual)?
        };
        // Beyond its window a gap costs digits as its square or more, and within it the powers that are left out do.
        let (window, spare_powers) = precision.pick((3e-3, 2), (0.03, 1));
        let has_parts = model.solver.needs_parts;
        let symbols =
            Symbols { circuit, decays: Vec::new(), frequencies: Vec::new(), spare_powers, has_parts };
        let lags = Lags {
            samples: Vec::new(),
            window,
            least_rate: problem.horizon.recip(),
            gaps: Default::default(),
        };
        let (starts, points) = (problem.exact.starts.clone(), points(problem));
        let mut this = Self { symbols, parameters, starts, sums: Vec::new(), lags, points };
        modes.poles.iter().try_for_each(|pole| this.symbols.pole(pole).map(drop))?;

        let states = system.state_slots();
        let distance = |&slot: &usize| {
            let rest = Form::from(system.rest.as_ref().map_or(0.0, |rest| rest.slots[slot]));
            let unless_given = if model.asks_for_rest() { rest.clone() } else { Form::default() };
            &system
                .initial
                .iter()
                .find(|given| given.0 == slot)
                .map_or(unless_given, |given| forms[given.1].clone())
                - &rest
        };
        let mut start = vec![vec![Form::default(); states.len()]; order];
        start[0] = states.iter().map(distance).collect();
        let mut start = system.settled.is_none().then_some(start);
        for (piece, &from) in problem.exact.starts.iter().enumerate() {
            let (symbols, inside) = (&mut this.symbols, inside(&this.starts, piece));
            let inputs = Inputs { model, symbols, forms: &forms, time: &time, start: from, inside }.all()?;
            this.lags.samples = this.points.iter().map(|point| this.rates(point)).collect();
            let (symbols, lags) = (&mut this.symbols, &mut this.lags);
            let mut chain = Chain {
                symbols,
                lags,
                modes: &modes,
                states: &states,
                formulas: &formulas,
                start,
                orders: Vec::new(),
            };
            lifted.expansion.cascade(&mut chain, order, &inputs, &polynomial(&[1.0.into()]))?;
            let orders = chain.orders;
            start = this.starts.get(piece + 1).map(|to| {
                let end = |slots: &Vec<Sum>| {
                    states.iter().map(|&slot| this.symbols.at(&slots[slot], to - from)).collect()
                };
                orders.iter().map(end).collect()
            });
            let rest =
                problem.model.signals_at_rest().into_iter().map(|rest| polynomial(&[rest.into()])).collect();
            let signals =
                |slots: &Vec<Sum>| model.signals.iter().map(|signal| slots[signal.slot].clone()).collect();
            this.sums.push([rest].into_iter().chain(orders.iter().map(signals)).collect());
        }
        Ok(this)
    }

    pub fn values(&self, forms: &[Form], point: &[f64]) -> Vec<f64> {
        values(&self.symbols.circuit, &self.parameters, forms, point)
    }

    /// The decay rates and the frequencies.
    fn rates(&self, point: &[f64]) -> [Vec<f64>; 2] {
        [&self.symbols.decays, &self.symbols.frequencies].map(|forms| self.values(forms, point))
    }

    /// The closed form for these values of the run-time parameters.
    pub fn form(&self, point: &[f64]) -> form::Form {
        let all = self.sums.iter().flatten().flatten().flat_map(Sum::values).flat_map(|own| &own.powers);
        let forms = Vec::from_iter(all.flat_map(|power| [power.re.clone(), power.im.clone()]));
        let (numbers, rates) = (self.values(&forms, point), self.rates(point));
        let mut numbers = numbers.chunks(2).map(|pair| Complex::new(pair[0], pair[1]));
        let mut signals =
            vec![
                Vec::from_iter(self.starts.iter().map(|&start| Piece { start, terms: Vec::new() }));
                self.sums[0][0].len()
            ];
        for (piece, orders) in self.sums.iter().enumerate() {
            for (order, signal, sum) in orders
                .iter()
                .enumerate()
                .flat_map(|(n, own)| own.iter().enumerate().map(move |(k, sum)| (n, k, sum)))
            {
                for (&(key, part), own) in sum {
                    let (pole, mut coefficients) =
                        (lag::value(key, &rates), Vec::from_iter(numbers.by_ref().take(own.powers.len())));
                    coefficients.truncate(
                        coefficients.iter().rposition(|c| *c != Complex::ZERO).map_or(0, |last| last + 1),
                    );
                    coefficients.iter_mut().filter(|_| pole.im > 0.0).for_each(|c| *c *= 2.0);
                    let term = Term {
                        pole,
                        basis: Family::Powers { scale: 1.0 },
                        coefficients,
                        monomial: Monomial::ONE,
                        order,
                        part,
                    };
                    signals[signal][piece]
                        .terms
                        .extend((pole.im >= 0.0 && !term.coefficients.is_empty()).then_some(term));
                }
            }
        }
        form::Form { signals, ..form::Form::default() }
    }

    /// Points in the ranges at which two poles meet, and then those at which a pole passes another at its nearest.
    pub fn critical_points(&self) -> impl Iterator<Item = Vec<f64>> {
        let mut gaps = Vec::from_iter(self.lags.gaps.iter().map(|&(gap, pole, can_close)| {
            (!can_close, if can_close { gap } else { Pole { re: Counts::default(), ..gap } }, pole)
        }));
        gaps.sort();
        gaps.dedup_by_key(|gap| (gap.0, gap.1));
        gaps.into_iter().flat_map(move |(stays_open, gap, pole)| {
            let tried = &TRIED_GAPS[..if stays_open { 1 } else { TRIED_GAPS.len() }];
            tried.iter().filter_map(move |&windows| {
                let excess = |rates: &[Vec<f64>; 2]| {
                    let Complex { re, im } = lag::value(gap, rates);
                    (if gap.im == Counts::default() { re } else { im })
                        - windows * self.lags.window_at(pole, rates)
                };
                let side = |is_above: bool| {
                    self.lags.samples.iter().position(|rates| (excess(rates) > 0.0) == is_above)
                };
                let [from, to] = [&self.points[side(false)?], &self.points[side(true)?]];
                let between = |share: f64| {
                    Vec::from_iter(
                        from.iter().zip(to).map(|(a, b)| (a + share * (b - a)).clamp(a.min(*b), a.max(*b))),
                    )
                };
                Some(between(bisect(0.0, 1.0, |share| excess(&self.rates(&between(share))) <= 0.0)))
            })
        })
    }
}

fn points(problem: &Problem) -> Vec<Vec<f64>> {
    let mut random = fastrand::Rng::with_seed(18);
    let mut draw = |[low, high]: [f64; 2]| low + (high - low) * f64::from(random.u16(..)) / 65536.0;
    let inside = (0..POINTS).map(|_| problem.model.open.iter().map(|open| draw(open.range)).collect());
    problem.cases.iter().map(|case| case.values.clone()).chain(inside).collect()
}

impl Ring for Chain<'_> {
    type Value = Sum;

    fn combine(&mut self, _: usize, terms: &[(&Coefficient, &Sum)]) -> Result<Sum> {
        let factor =
            |term: &(&Coefficient, _)| Pair::from(formula(&mut self.symbols.circuit, term.0, self.formulas));
        let factors = Vec::from_iter(terms.iter().map(factor));
        let sum = self.symbols.mix(factors.iter().zip(terms.iter().map(|term| term.1)));
        Ok(self.symbols.symmetric(sum))
    }

    fn convolve(&mut self, _: usize, pairs: &[(&Sum, &Sum)]) -> Result<Sum> {
        self.symbols.products(pairs)
    }

    fn respond(&mut self, order: usize, loads: Vec<Sum>) -> Result<Vec<Sum>> {
        let Modes { poles, coupling, drive, from_states, to_states } = self.modes;
        let mut filters = vec![Sum::new(); poles.len()];
        for k in (0..poles.len()).rev() {
            let load = self.symbols.mix(drive[k].iter().zip(&loads).chain(coupling[k].iter().zip(&filters)));
            let start = self.start.as_ref().map(|start| {
                let share = |(factor, state): (&Pair, &Form)| {
                    factor.times(&state.clone().into(), &mut self.symbols.circuit)
                };
                from_states[k]
                    .iter()
                    .zip(&start[order - 1])
                    .map(share)
                    .fold(Pair::default(), |sum, share| &sum + &share)
            });
            let pole = self.symbols.pole(&poles[k])?;
            filters[k] = self.lags.solve(self.symbols, pole, &load, start);
            self.symbols.check_size()?;
        }
        let mut slots = Vec::new();
        for (state, &slot) in self.states.iter().enumerate() {
            let sum = self.symbols.mix(to_states.iter().map(|mode| &mode[state]).zip(&filters));
            let value = self.symbols.real_part(&sum);
            let highest =
                (self.states.get(state + 1) != Some(&(slot + 1))).then(|| self.symbols.derivative(&value));
            slots.extend([value].into_iter().chain(highest));
        }
        Ok(slots)
    }

    fn keep(&mut self, _: usize, slots: Vec<Sum>) -> Result<()> {
        self.orders.push(slots);
        Ok(())
    }
}
