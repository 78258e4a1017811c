//! The functions of a response whose poles are open: a set-up that stores the rates and the residues, and sums of
//! those terms. Each frequency is also stored as its exact turn in one tick, so that ticks do not drift.

use super::channel::{begin_one, first_tick};
use super::formulas::Formulas;
use super::program::{Array, Body, Callee, Clock, Expr, Function, Program, Role, Type, Value, fixed_phase};
use super::{response, set_up};
use crate::base::error::{Error, Result};
use crate::maths::algebra::Part;
use crate::maths::circuit::Form;
use crate::prepare::Problem;
use crate::solve::symbolic::{Counts, Pair, Pole, Symbolic};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A turn is stored in three numbers of at most this many bits, which `f32` holds exactly.
const TURN_BITS: u32 = 22;
const TURN_SHIFTS: [u32; 3] = [0, TURN_BITS, 2 * TURN_BITS];

struct Planner<'a> {
    problem: &'a Problem,
    symbolic: &'a mut Symbolic,
    /// The polynomials are in the time times this, so that their coefficients are of one size.
    pace: f64,
    /// What the state holds after the turns, and where.
    stored: Vec<Form>,
    places: FxHashMap<Form, usize>,
    /// The frequencies that have a turn.
    turning: Vec<usize>,
}

/// All functions but the fills.
pub fn program(problem: &Problem, symbolic: &mut Symbolic) -> Result<Program> {
    let output = &problem.model.output;
    let frequencies = &symbolic.symbols.frequencies;
    let turning = (0..frequencies.len())
        .filter(|&k| output.sample_rate.is_some() && frequencies[k].value().is_none())
        .collect();
    let slowest = problem.poles.iter().map(|pole| -pole.re).fold(f64::INFINITY, f64::min);
    let pace = slowest.max(problem.horizon.recip()).log2().round().exp2();
    let mut planner =
        Planner { problem, symbolic, pace, stored: Vec::new(), places: FxHashMap::default(), turning };
    let mut program = Program::new(output.precision, output.sample_rate);
    for signal in 0..problem.model.signals.len() {
        let clocks = [Clock::Time].into_iter().chain(output.sample_rate.map(|_| Clock::Ticks));
        program
            .functions
            .extend(clocks.map(|clock| planner.one(Role::One(signal, clock), signal, clock, None)));
        if output.parts {
            program.functions.extend(
                Part::ALL.map(|part| planner.one(Role::Part(signal, part), signal, Clock::Time, Some(part))),
            );
            program.functions.push(response::parts(signal));
        }
    }
    program.state = TURN_SHIFTS.len() * planner.turning.len() + planner.stored.len();
    program.functions.insert(0, planner.set_up()?);
    Ok(program)
}

impl Planner<'_> {
    fn value(&mut self, form: &Form) -> Value {
        let place = |this: &mut Self| {
            *this.places.entry(form.clone()).or_insert_with(|| {
                this.stored.push(form.clone());
                TURN_SHIFTS.len() * this.turning.len() + this.stored.len() - 1
            })
        };
        form.value().map_or_else(|| Value::State(place(self)), Value::Real)
    }

    fn set_up(&self) -> Result<Rc<Function>> {
        let (output, Symbolic { symbols, parameters, .. }) = (&self.problem.model.output, &*self.symbolic);
        let (mut body, mut formulas) =
            (set_up::begin(Role::SetUp, self.problem).0, Formulas::new(output.precision));
        for ((variable, unit), argument) in parameters.iter().zip(body.arguments()) {
            formulas.locals.insert(variable.atom(), body.bind(argument * unit.recip()));
        }
        let terms = || self.turning.iter().flat_map(|&k| &symbols.frequencies[k].terms);
        let forms = Vec::from_iter(
            self.stored.iter().cloned().chain(terms().map(|term| symbols.circuit.form(term.0))),
        );
        let mut values = formulas.compute(&symbols.circuit, &mut body, &forms);
        let (mut atoms, rate) =
            (values.split_off(self.stored.len()).into_iter(), output.sample_rate.unwrap_or(1.0));
        let mut state = Vec::new();
        for frequency in self.turning.iter().map(|&k| &symbols.frequencies[k]) {
            let shares = frequency
                .terms
                .iter()
                .zip(&mut atoms)
                .map(|(term, atom)| Expr::call(Callee::Phase(term.1 / rate), atom));
            let turn = body.bind(
                shares.fold(Expr::from(Value::wide(fixed_phase(frequency.constant / rate))), |sum, share| {
                    sum + share
                }),
            );
            let part = |shift| {
                ((turn >> Value::word(shift)).to(Type::Word) & Value::word((1 << TURN_BITS) - 1))
                    .to(Type::Real)
            };
            state.extend(TURN_SHIFTS.map(part));
        }
        for (index, value) in state.into_iter().chain(values.into_iter().map(Expr::from)).enumerate() {
            body.store(Array::State, Value::size(index), value);
        }
        body.leave();
        match formulas.overflows {
            true => Err(Error::new(format!(
                "the set-up holds a number beyond the range of {}",
                output.precision.name()
            ))
            .help("choose other units, or precision = \"f64\"")),
            false => Ok(body.finish()),
        }
    }

    fn one(&mut self, role: Role, signal: usize, clock: Clock, part: Option<Part>) -> Rc<Function> {
        let (mut body, now) = begin_one(role, clock);
        let rate = self.problem.model.output.sample_rate.unwrap_or(1.0);
        for (piece, start) in self.symbolic.starts.clone().into_iter().enumerate().rev() {
            let (first, lead) = match clock {
                Clock::Time => (Value::Real(start), 0.0),
                Clock::Ticks => (
                    Value::wide(first_tick(start, rate).max(f64::from(piece > 0)) as u64),
                    first_tick(start, rate) / rate - start,
                ),
            };
            let mut give = |body: &mut Body| {
                let elapsed = body.bind(now - first);
                let tau = match clock {
                    Clock::Time => elapsed,
                    Clock::Ticks => body.bind(Expr::call(Callee::Count, elapsed) * rate.recip() + lead),
                };
                let terms = self.terms(piece, signal, part);
                Moment {
                    planner: self,
                    body,
                    clock,
                    elapsed,
                    lead,
                    tau,
                    phasors: BTreeMap::new(),
                    sizes: BTreeMap::new(),
                }
                .give(&terms);
            };
            if piece == 0 { give(&mut body) } else { body.when(now.at_least(first), give) }
        }
        body.finish()
    }

    /// All orders together, by the upper pole of each conjugate pair.
    fn terms(&self, piece: usize, signal: usize, part: Option<Part>) -> BTreeMap<Pole, Vec<Pair>> {
        let mut merged = BTreeMap::<Pole, Vec<Pair>>::new();
        let all = self.symbolic.sums[piece].iter().flat_map(|order| &order[signal]);
        for (&(pole, _), own) in
            all.filter(|((pole, own), _)| pole.is_upper() && part.is_none_or(|part| part == *own))
        {
            let (powers, count) =
                (merged.entry(pole).or_default(), if pole == pole.conjugate() { 1.0 } else { 2.0 });
            powers.resize(powers.len().max(own.powers.len()), Pair::default());
            for ((sum, power), k) in powers.iter_mut().zip(&own.powers).zip(0..) {
                *sum = &*sum + &(power * (count / self.pace.powi(k)));
            }
        }
        merged
    }
}

/// The terms of one piece at one time.
struct Moment<'a, 'b> {
    planner: &'a mut Planner<'b>,
    body: &'a mut Body,
    clock: Clock,
    /// The time or the ticks since the piece began, the time before its first tick, and the time in the piece.
    elapsed: Value,
    lead: f64,
    tau: Value,
    phasors: BTreeMap<Counts, [Value; 2]>,
    sizes: BTreeMap<Counts, Value>,
}

fn total(counts: &Counts) -> i16 {
    counts.iter().map(|count| count.abs()).sum()
}

impl Moment<'_, '_> {
    fn give(&mut self, terms: &BTreeMap<Pole, Vec<Pair>>) {
        let mut decays = Vec::from_iter(terms.keys().map(|pole| pole.re));
        decays.dedup();
        decays.sort_by_key(total);
        let (x, mut sum) = (self.body.bind(self.tau * self.planner.pace), Value::Real(0.0));
        let first_passing = decays.iter().position(|decay| total(decay) > 0);
        for (index, &decay) in decays.iter().enumerate() {
            if Some(index) == first_passing {
                self.give_once_over(&decays[index..], sum);
            }
            let mut products = Vec::new();
            for (pole, powers) in terms.iter().filter(|term| term.0.re == decay) {
                let [cos, sin] = self.phasor(pole.im);
                let [re, im] =
                    [|power: &Pair| power.re.clone(), |power: &Pair| power.im.clone()].map(|part| {
                        let powers =
                            Vec::from_iter(powers.iter().map(|power| self.planner.value(&part(power))));
                        self.body.polynomial(&powers, x)
                    });
                products.extend([re * cos, -(im * sin)]);
            }
            let (group, size) = (self.body.sum(products), self.size(decay));
            sum = self.body.bind(sum + group * size);
        }
        self.body.give(sum);
    }

    /// Returns what lasts, once the slowest of these rates has taken its terms below rounding.
    fn give_once_over(&mut self, decays: &[Counts], lasting: Value) {
        /// In time constants, with room for the powers of t.
        const OVER: (f64, f64) = (56.0, 28.0);
        let is_sum = |own: &Counts| {
            decays.iter().any(|other| {
                decays.contains(&std::array::from_fn(|k| own[k] - other[k])) && total(other) < total(own)
            })
        };
        let symbols = &mut self.planner.symbolic.symbols;
        let rates = Vec::from_iter(
            decays
                .iter()
                .filter(|own| !is_sum(own))
                .map(|&re| symbols.rate(Pole { re, ..Pole::default() }).re),
        );
        let slowest =
            rates.into_iter().reduce(|a, b| symbols.circuit.select(&(&a - &b), &a, &b)).unwrap_or_default();
        let (slowest, over) =
            (self.planner.value(&slowest), self.planner.problem.model.output.precision.pick(OVER.0, OVER.1));
        self.body.when((slowest * self.tau).less(-over), |body| body.give(lasting));
    }

    fn size(&mut self, decay: Counts) -> Value {
        let rest = |known: &Counts| self.sizes.get(&std::array::from_fn(|k| decay[k] - known[k]));
        let size = match self.sizes.iter().find_map(|(known, size)| Some(*size * *rest(known)?)) {
            _ if total(&decay) == 0 => return Value::Real(1.0),
            Some(product) => product,
            None => {
                let rate = self.planner.symbolic.symbols.rate(Pole { re: decay, ..Pole::default() }).re;
                Expr::call(Callee::Exp, self.planner.value(&rate) * self.tau)
            }
        };
        *self.sizes.entry(decay).or_insert(self.body.bind(size))
    }

    fn phasor(&mut self, counts: Counts) -> [Value; 2] {
        let Some(last) = counts.iter().rposition(|&count| count != 0) else {
            return [1.0, 0.0].map(Value::Real);
        };
        if let Some(&known) = self.phasors.get(&counts) {
            return known;
        }
        let (sign, mut base, mut rest) = (counts[last].signum(), Counts::default(), counts);
        (base[last], rest[last]) = (1, counts[last] - sign);
        let phasor = if base == counts {
            let phase = self.phase(last);
            self.body.phasor(phase)
        } else {
            let ([a, b], [c, d], sign) = (self.phasor(rest), self.phasor(base), Value::Real(sign.into()));
            [a * c - sign * b * d, b * c + sign * a * d].map(|part| self.body.bind(part))
        };
        *self.phasors.entry(counts).or_insert(phasor)
    }

    fn phase(&mut self, index: usize) -> Expr {
        let frequency = self.planner.symbolic.symbols.frequencies[index].clone();
        let rate = self.planner.problem.model.output.sample_rate.unwrap_or(1.0);
        match (self.clock, frequency.value()) {
            (Clock::Time, Some(fixed)) => Expr::call(Callee::Phase(fixed), self.elapsed),
            (Clock::Time, None) => {
                Expr::call(Callee::Phase(1.0), self.planner.value(&frequency) * self.elapsed)
            }
            (Clock::Ticks, Some(fixed)) => {
                Value::wide(fixed_phase(fixed / rate)) * self.elapsed
                    + Value::wide(fixed_phase(fixed * self.lead))
            }
            (Clock::Ticks, None) => {
                let first = TURN_SHIFTS.len() * self.planner.turning.partition_point(|&k| k < index);
                let part =
                    |(shift, place)| Value::State(place).to(Type::Word).to(Type::Wide) << Value::word(shift);
                let turn = TURN_SHIFTS
                    .into_iter()
                    .zip(first..)
                    .map(part)
                    .fold(Expr::from(Value::wide(0)), |sum, part| sum + part);
                let lead = (self.lead != 0.0)
                    .then(|| Expr::call(Callee::Phase(self.lead), self.planner.value(&frequency)));
                turn * self.elapsed + lead.unwrap_or(Value::wide(0).into())
            }
        }
    }
}
