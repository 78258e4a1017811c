//! The terms of one piece at one moment, in straight lines that share their sines and exponentials.

use super::phasors::{Phasor, Phasors, same};
use super::program::{Body, Callee, Clock, Expr, Mode, Piece, Table, Value, fixed_phase};
use crate::base::options::Precision;

/// The highest harmonic that is written as a polynomial in the fundamental.
const HARMONICS: usize = 16;
/// How fast the coefficients of Chebyshev's polynomials grow with their degree: 1 + √2, rounded up.
const CHEBYSHEV_GROWTH: f64 = 2.5;
/// The exponentials that are kept for products. The first are the slowest, of which the others are sums.
const KEPT_EXPONENTIALS: usize = 64;
/// Longer sums are halved, which lets their additions overlap.
const SHORT_SUM: usize = 8;

pub struct Terms<'a> {
    pub body: &'a mut Body,
    table: &'a Table,
    piece: &'a Piece,
    clock: Clock,
    /// The time or the ticks since the piece began, and the same as a time.
    pub elapsed: Value,
    tau: Option<Value>,
    phasors: Phasors,
    exponentials: Vec<(f64, Value)>,
}

/// Modes of one decay rate, the largest first, and the time in the piece at which the last of them ends.
pub struct Group<'a> {
    pub until: f64,
    pub modes: Vec<&'a Mode>,
}

/// The groups of a piece, the longest-lived first.
pub fn groups<'a>(table: &'a Table, piece: &Piece) -> Vec<Group<'a>> {
    let mut modes: Vec<&Mode> = table.modes_of(piece).iter().collect();
    modes.sort_by(|a, b| b.pole.re.total_cmp(&a.pole.re).then(b.size.total_cmp(&a.size)));
    let group = |modes: &[&'a Mode]| Group {
        until: modes.iter().map(|mode| mode.until).fold(0.0, f64::max),
        modes: modes.to_vec(),
    };
    let mut groups: Vec<Group> = modes.chunk_by(|a, b| a.pole.re == b.pole.re).map(group).collect();
    groups.sort_by(|a, b| b.until.total_cmp(&a.until));
    groups
}

/// The coefficients of a Chebyshev polynomial: of the first kind for a slope of 1, the second for 2.
fn chebyshev(degree: usize, slope: f64) -> [f64; HARMONICS + 1] {
    let (mut this, mut next) = ([0.0; HARMONICS + 1], [0.0; HARMONICS + 1]);
    (this[0], next[1]) = (1.0, slope);
    for _ in 0..degree {
        (this, next) =
            (next, std::array::from_fn(|n| n.checked_sub(1).map_or(0.0, |n| 2.0 * next[n]) - this[n]));
    }
    this
}

impl<'a> Terms<'a> {
    /// `now` is a time or a tick in the piece.
    pub fn new(
        body: &'a mut Body,
        table: &'a Table,
        piece: &'a Piece,
        clock: Clock,
        now: Value,
        precision: Precision,
    ) -> Self {
        let elapsed = body.bind(match clock {
            Clock::Time => (now - piece.start) + piece.lead,
            Clock::Ticks => now - Value::wide(piece.first_tick),
        });
        let (phasors, exponentials) = (Phasors::new(precision), Vec::new());
        Self { body, table, piece, clock, elapsed, tau: None, phasors, exponentials }
    }

    fn tau(&mut self) -> Value {
        let tau = self.tau.unwrap_or_else(|| match self.clock {
            Clock::Time => self.elapsed,
            Clock::Ticks => self.body.bind(
                Expr::call(Callee::Count, self.elapsed) * (1.0 / self.table.rate) + self.piece.tick_lead,
            ),
        });
        *self.tau.insert(tau)
    }

    pub fn coefficient(&self, index: usize) -> Value {
        match (self.table.coefficients[index].fixed(), self.table.in_state) {
            (None, Some(start)) => Value::State(start + index),
            (fixed, _) => Value::Real(fixed.unwrap_or(f64::NAN)),
        }
    }

    fn polynomial(&mut self, indices: impl Iterator<Item = usize>, scale: f64) -> Value {
        let coefficients: Vec<Value> = indices.map(|index| self.coefficient(index)).collect();
        let x = if coefficients.len() > 1 { self.tau() * scale } else { 0.0.into() };
        let x = self.body.bind(x);
        self.body.polynomial(&coefficients, x)
    }

    pub fn trend(&mut self) -> Value {
        self.polynomial(self.piece.trend[0]..self.piece.trend[1], self.piece.scale)
    }

    /// The sum of a group's modes.
    pub fn group(&mut self, modes: &[&Mode]) -> Expr {
        let products =
            self.harmonics(modes).unwrap_or_else(|| modes.iter().flat_map(|mode| self.mode(mode)).collect());
        self.halved(products) * self.exponential(modes[0].pole.re)
    }

    fn halved(&mut self, mut products: Vec<Expr>) -> Value {
        if products.len() <= SHORT_SUM {
            return self.body.sum(products);
        }
        let second = products.split_off(products.len() / 2);
        let halves = [self.halved(products), self.halved(second)];
        self.body.bind(halves[0] + halves[1])
    }

    /// A mode without its decay.
    fn mode(&mut self, mode: &Mode) -> Vec<Expr> {
        let [re, im] =
            [0, 1].map(|part| self.polynomial((mode.span[0] + part..mode.span[1]).step_by(2), mode.scale));
        let [cos, sin] = self.phasor(mode);
        vec![re * cos, -(im * sin)]
    }

    /// Harmonics of the group's first mode as P(cos) + sin · Q(cos), at a third of the products. They
    /// must shrink faster than the coefficients of Chebyshev's polynomials grow, or digits cancel.
    fn harmonics(&mut self, group: &[&Mode]) -> Option<Vec<Expr>> {
        let (mut polynomials, mut growth) = ([[0.0; HARMONICS + 1]; 2], 0.0);
        for mode in group {
            let k = (mode.pole.im / group[0].pole.im).round();
            let is_harmonic = same(k * group[0].pole.im, mode.pole.im, mode.pole.im);
            if !(is_harmonic && (1.0..=HARMONICS as f64).contains(&k) && mode.degree() == 0) {
                return None;
            }
            growth += mode.size * CHEBYSHEV_GROWTH.powf(k - 1.0);
            // cos(k x) is T(k) of cos x, and sin(k x) is sin x times U(k - 1).
            for (part, (slope, sign)) in [(1.0, 1.0), (2.0, -1.0)].into_iter().enumerate() {
                let Value::Real(c) = self.coefficient(mode.span[0] + part) else { return None };
                let powers = chebyshev(k as usize - part, slope);
                polynomials[part].iter_mut().zip(powers).for_each(|(sum, power)| *sum += sign * c * power);
            }
        }
        if group.len() < 2 || growth > 2.0 * group[0].size {
            return None;
        }
        let [cos, sin] = self.phasor(group[0]);
        let [even, odd] = polynomials.map(|powers| self.body.polynomial(&powers.map(Value::Real), cos));
        Some(vec![even.into(), odd * sin])
    }

    pub fn exponential(&mut self, rate: f64) -> Value {
        let known = &self.exponentials;
        if let Some(found) = known.iter().chain([&(0.0, Value::Real(1.0))]).find(|known| known.0 == rate) {
            return found.1;
        }
        let mut pairs = known.iter().flat_map(|a| known.iter().map(move |b| (*a, *b)));
        let value = match pairs.find(|(a, b)| a.0 * b.0 > 0.0 && same(a.0 + b.0, rate, rate)) {
            Some((a, b)) => a.1 * b.1,
            None => Expr::call(Callee::Exp, Value::Real(rate) * self.tau()),
        };
        let value = self.body.bind(value);
        if self.exponentials.len() < KEPT_EXPONENTIALS {
            self.exponentials.push((rate, value));
        }
        value
    }

    /// The cosine and sine of a mode.
    pub fn phasor(&mut self, mode: &Mode) -> [Value; 2] {
        let frequency = mode.pole.im;
        if frequency == 0.0 {
            return [1.0, 0.0].map(Value::Real);
        }
        let phase = || match self.clock {
            Clock::Time => Expr::call(Callee::Phase(frequency), self.elapsed),
            Clock::Ticks => {
                let offset = fixed_phase(frequency * self.piece.tick_lead);
                Value::wide(mode.step(self.table.rate)) * self.elapsed + Value::wide(offset)
            }
        };
        let Phasor { cos, sin, .. } = self.phasors.get(self.body, frequency, mode.size, phase);
        [cos, sin]
    }
}
