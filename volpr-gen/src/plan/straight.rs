//! Straight-line code for one value of a signal.
//!
//! Modes are grouped by decay rate, longest-lived first, and the code returns at the first group
//! that has died. Only base poles cost a sine, cosine or exponential: the rest are products.

use super::program::{Block, Clock, Operand, Product, Program, Ringing, Statement, Tone};
use super::table::{Mode, Piece, Table, fixed_phase};
use crate::base::options::Precision;
use crate::maths::algebra::Coefficient;

/// The products that one file may hold in straight lines. Past that, compile time grows faster than the code.
pub const LINES: usize = 7000;
/// Beyond this many pieces, a search in the table is as fast and smaller.
const PIECES: usize = 4;
/// The most tones whose recurrences fit the registers of a microcontroller.
const TONES: usize = 8;
/// The highest harmonic that is written as a polynomial in the fundamental.
const HARMONICS: usize = 16;

impl Program {
    /// Straight lines for everything if they fit, or else for the settled response alone.
    pub fn new(
        table: &Table,
        coefficients: &[Coefficient],
        clock: Clock,
        precision: Precision,
        lines_left: &mut usize,
    ) -> Option<Self> {
        if table.pieces.len() > PIECES {
            return None;
        }
        let builder = |piece| Builder::new(table, piece, coefficients, clock, precision);
        [true, false].into_iter().find_map(|transient| {
            let blocks: Vec<Block> = table
                .pieces
                .iter()
                .map(|piece| builder(piece).block(transient, *lines_left))
                .collect::<Option<_>>()?;
            *lines_left = lines_left.checked_sub(
                blocks.iter().flat_map(|block| &block.statements).map(Statement::products).sum(),
            )?;
            let ringing = if let ([piece], true) = (&table.pieces[..], transient) {
                builder(piece).ringing()
            } else {
                None
            };
            Some(Self { blocks, ringing })
        })
    }
}

fn plus(factors: &[Operand]) -> Product {
    Product { negative: false, factors: factors.to_vec() }
}

fn signed(sign: f64, factors: &[Operand]) -> Product {
    Product { negative: sign < 0.0, ..plus(factors) }
}

/// A phasor that has been computed, and how many roundings its error amounts to.
#[derive(Clone, Copy)]
struct Phasor {
    frequency: f64,
    cos: Operand,
    sin: Operand,
    roundings: f64,
}

struct Builder<'a> {
    table: &'a Table,
    piece: &'a Piece,
    coefficients: &'a [Coefficient],
    clock: Clock,
    precision: Precision,
    statements: Vec<Statement>,
    values: usize,
    tau: Option<Operand>,
    /// Sorted by frequency.
    phasors: Vec<Phasor>,
    bases: Vec<Phasor>,
    exponentials: Vec<(f64, Operand)>,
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

fn same(a: f64, b: f64, scale: f64) -> bool {
    (a - b).abs() <= 16.0 * f64::EPSILON * scale.abs()
}

impl<'a> Builder<'a> {
    fn new(
        table: &'a Table,
        piece: &'a Piece,
        coefficients: &'a [Coefficient],
        clock: Clock,
        precision: Precision,
    ) -> Self {
        let (statements, phasors, bases, exponentials) = Default::default();
        Self {
            table,
            piece,
            coefficients,
            clock,
            precision,
            statements,
            values: 0,
            tau: None,
            phasors,
            bases,
            exponentials,
        }
    }

    /// The modes by decay rate, each group with the time at which it ends; the longest-lived first.
    fn groups(&self) -> Vec<(f64, Vec<&'a Mode>)> {
        let mut modes: Vec<&Mode> = self.table.modes_of(self.piece).iter().collect();
        modes.sort_by(|a, b| b.pole.re.total_cmp(&a.pole.re).then(b.size.total_cmp(&a.size)));
        let life = |group: &[&Mode]| group.iter().map(|mode| mode.until).fold(0.0, f64::max);
        let mut groups: Vec<_> = modes
            .chunk_by(|a, b| a.pole.re == b.pole.re)
            .map(|group| (life(group), group.to_vec()))
            .collect();
        groups.sort_by(|a, b| b.0.total_cmp(&a.0));
        groups
    }

    fn ticks(&self, time: f64) -> u64 {
        if let Clock::Ticks(rate) = self.clock { (time * rate).ceil() as u64 } else { 0 }
    }

    fn block(mut self, transient: bool, lines: usize) -> Option<Block> {
        let wanted =
            self.table.modes_of(self.piece).iter().filter(|mode| transient || mode.until.is_infinite());
        if wanted.clone().any(|mode| mode.laguerre)
            || wanted.map(|mode| 4 + 4 * mode.degree()).sum::<usize>() > lines
        {
            return None;
        }
        let mut sum = self.polynomial(self.piece.trend[0]..self.piece.trend[1], self.piece.scale);
        for (until, group) in self.groups() {
            if until.is_finite() {
                let result = self.finish(sum);
                self.statements.push(Statement::Leave { time: until, ticks: self.ticks(until), result });
                if !transient {
                    return Some(Block { statements: self.statements, result: None });
                }
            }
            let harmonics = self.harmonics(&group);
            let products =
                harmonics.unwrap_or_else(|| group.iter().flat_map(|mode| self.mode(mode)).collect());
            let mut factors = vec![self.sum(products)];
            factors.extend((group[0].pole.re != 0.0).then(|| self.exponential(group[0].pole.re)));
            sum = self.sum(vec![plus(&[sum]), plus(&factors)]);
        }
        let result = Some(self.finish(sum));
        Some(Block { statements: self.statements, result })
    }

    /// For f32 in ticks, which is firmware, if a few plain tones are all that lasts.
    fn ringing(mut self) -> Option<Ringing> {
        let Clock::Ticks(rate) = self.clock else { return None };
        let (lasting, passing): (Vec<_>, Vec<_>) =
            self.groups().into_iter().partition(|group| group.0.is_infinite());
        let modes: Vec<&Mode> = lasting.into_iter().flat_map(|group| group.1).collect();
        let plain = self.piece.trend[1] - self.piece.trend[0] <= 1
            && modes.iter().all(|mode| mode.pole.re == 0.0 && mode.degree() == 0);
        if !(plain && self.precision == Precision::F32 && modes.len() <= TONES && self.table.gain == 1.0) {
            return None;
        }
        let offset = self.polynomial(self.piece.trend[0]..self.piece.trend[1], 0.0);
        let mut tones = Vec::new();
        for mode in modes {
            let (Phasor { cos, sin, .. }, angle) = (self.phasor(mode), mode.pole.im / rate);
            let [re, im] = [0, 1].map(|part| self.coefficient(mode.span[0] + part));
            let value = self.sum(vec![plus(&[re, cos]), signed(-1.0, &[im, sin])]);
            let quadrature = self.sum(vec![plus(&[re, sin]), plus(&[im, cos])]);
            let alternates = angle.cos() < 0.0;
            let half_pull = if alternates {
                2.0 * (0.5 * angle).cos().powi(2)
            } else {
                -2.0 * (0.5 * angle).sin().powi(2)
            };
            let across = if alternates { angle.sin() } else { -angle.sin() };
            let change = self.sum(vec![
                plus(&[Operand::Literal(half_pull.abs()), value]),
                plus(&[Operand::Literal(across), quadrature]),
            ]);
            tones.push(Tone { value, change, pull: 2.0 * half_pull, alternates });
        }
        Some(Ringing {
            from: passing.first().map_or(0, |group| self.ticks(group.0)),
            seed: self.statements,
            offset,
            tones,
        })
    }

    fn push(&mut self, statement: Statement) -> Operand {
        self.statements.push(statement);
        self.values += 1;
        Operand::Value(self.values - 1)
    }

    fn sum(&mut self, mut products: Vec<Product>) -> Operand {
        products.retain(|product| !product.factors.contains(&Operand::Literal(0.0)));
        match &products[..] {
            [] => Operand::Literal(0.0),
            [Product { negative: false, factors }] if factors.len() == 1 => factors[0],
            // Halving a long sum keeps expressions shallow, and lets its additions overlap.
            _ if products.len() > 8 => {
                let second = products.split_off(products.len() / 2);
                let halves = [self.sum(products), self.sum(second)];
                self.sum(halves.map(|half| plus(&[half])).into())
            }
            _ => self.push(Statement::Sum(products)),
        }
    }

    fn finish(&mut self, sum: Operand) -> Operand {
        if self.table.gain == 1.0 {
            sum
        } else {
            self.sum(vec![plus(&[sum, Operand::Literal(self.table.gain)])])
        }
    }

    fn tau(&mut self) -> Operand {
        let tau = self.tau.unwrap_or_else(|| self.push(Statement::Tau));
        *self.tau.insert(tau)
    }

    fn coefficient(&self, index: usize) -> Operand {
        let index = self.table.coefficients.start + index;
        self.coefficients[index].fixed().map_or(Operand::Coefficient(index), Operand::Literal)
    }

    fn polynomial(&mut self, indices: impl DoubleEndedIterator<Item = usize>, scale: f64) -> Operand {
        let (mut sum, mut variable) = (Operand::Literal(0.0), None);
        for index in indices.rev() {
            let mut products = vec![plus(&[self.coefficient(index)])];
            if sum != Operand::Literal(0.0) {
                let tau = self.tau();
                let x =
                    *variable.get_or_insert_with(|| self.sum(vec![plus(&[tau, Operand::Literal(scale)])]));
                products.push(plus(&[sum, x]));
            }
            sum = self.sum(products);
        }
        sum
    }

    /// A mode without its decay.
    fn mode(&mut self, mode: &Mode) -> Vec<Product> {
        let [re, im] =
            [0, 1].map(|part| self.polynomial((mode.span[0] + part..mode.span[1]).step_by(2), mode.scale));
        if mode.pole.im == 0.0 {
            return vec![plus(&[re])];
        }
        let Phasor { cos, sin, .. } = self.phasor(mode);
        vec![plus(&[re, cos]), signed(-1.0, &[im, sin])]
    }

    /// Harmonics of the group's first mode as P(cos) + sin · Q(cos), at a third of the products. They
    /// must shrink faster than the coefficients of Chebyshev's polynomials grow, or digits cancel.
    fn harmonics(&mut self, group: &[&Mode]) -> Option<Vec<Product>> {
        let (mut polynomials, mut growth) = ([[0.0; HARMONICS + 1]; 2], 0.0);
        for mode in group {
            let k = (mode.pole.im / group[0].pole.im).round();
            let is_harmonic = same(k * group[0].pole.im, mode.pole.im, mode.pole.im);
            if !(is_harmonic && (1.0..=HARMONICS as f64).contains(&k) && mode.degree() == 0) {
                return None;
            }
            growth += mode.size * 2.5f64.powf(k - 1.0);
            // cos(k x) is T(k) of cos x, and sin(k x) is sin x times U(k - 1).
            for (part, (slope, sign)) in [(1.0, 1.0), (2.0, -1.0)].into_iter().enumerate() {
                let Operand::Literal(c) = self.coefficient(mode.span[0] + part) else { return None };
                let powers = chebyshev(k as usize - part, slope);
                polynomials[part].iter_mut().zip(powers).for_each(|(sum, power)| *sum += sign * c * power);
            }
        }
        if group.len() < 2 || growth > 2.0 * group[0].size {
            return None;
        }
        let Phasor { cos, sin, .. } = self.phasor(group[0]);
        let [even, odd] = polynomials.map(|powers| {
            let step = |sum, &c| self.sum(vec![plus(&[Operand::Literal(c)]), plus(&[sum, cos])]);
            powers.iter().rev().fold(Operand::Literal(0.0), step)
        });
        Some(vec![plus(&[even]), plus(&[odd, sin])])
    }

    fn exponential(&mut self, rate: f64) -> Operand {
        let known = &self.exponentials;
        let mut pairs = known.iter().flat_map(|a| known.iter().map(move |b| (*a, *b)));
        let value = match pairs.find(|(a, b)| a.0 * b.0 > 0.0 && same(a.0 + b.0, rate, rate)) {
            Some((a, b)) => self.sum(vec![plus(&[a.1, b.1])]),
            None => {
                let tau = self.tau();
                self.push(Statement::Exp { rate, tau })
            }
        };
        // The first few are the slowest, of which the others are sums.
        if self.exponentials.len() < 64 {
            self.exponentials.push((rate, value));
        }
        value
    }

    fn known(&self, frequency: f64, scale: f64) -> Option<Phasor> {
        let at = self.phasors.partition_point(|known| known.frequency < frequency.abs());
        let neighbours = self.phasors.iter().skip(at.saturating_sub(1)).take(2);
        neighbours.copied().find(|known| same(known.frequency, frequency.abs(), scale))
    }

    fn remember(&mut self, phasor: Phasor) -> Phasor {
        self.phasors.insert(self.phasors.partition_point(|known| known.frequency < phasor.frequency), phasor);
        phasor
    }

    /// The phasor at the sum of two frequencies, or at the modulus of their difference.
    fn combine(&mut self, a: Phasor, sign: f64, b: Phasor) -> Phasor {
        let (a, b) = if a.frequency >= b.frequency { (a, b) } else { (b, a) };
        let cos = self.sum(vec![plus(&[a.cos, b.cos]), signed(-sign, &[a.sin, b.sin])]);
        let sin = self.sum(vec![plus(&[a.sin, b.cos]), signed(sign, &[a.cos, b.sin])]);
        self.remember(Phasor {
            frequency: a.frequency + sign * b.frequency,
            cos,
            sin,
            roundings: a.roundings + b.roundings + 0.5,
        })
    }

    /// The known phasor that gives `target` with one at `frequency`, and whether to add or subtract.
    fn partner(&self, target: f64, frequency: f64) -> Option<(f64, Phasor)> {
        let scale = target.max(frequency);
        let near =
            self.known(target - frequency, scale).map(|partner| ((target - frequency).signum(), partner));
        near.or(self.known(target + frequency, scale).map(|partner| (-1.0, partner)))
    }

    fn phasor(&mut self, mode: &Mode) -> Phasor {
        let frequency = mode.pole.im;
        let most_roundings = self.precision.pick(200.0, 4.0) / mode.size.min(1.0);
        let accurate = |roundings: f64| roundings <= most_roundings;
        if let Some(known) = self.known(frequency, frequency) {
            return known;
        }
        let pairs = self
            .phasors
            .iter()
            .filter_map(|&a| self.partner(frequency, a.frequency).map(|(sign, b)| (a, sign, b)));
        let roundings = |&(a, _, b): &(Phasor, f64, Phasor)| a.roundings + b.roundings;
        if let Some((a, sign, b)) = pairs
            .min_by(|x, y| roundings(x).total_cmp(&roundings(y)))
            .filter(|pair| accurate(roundings(pair)))
        {
            return self.combine(a, sign, b);
        }
        // Two products through a frequency that no mode has are still cheaper than a new base.
        let bases: Vec<Phasor> = self.bases.iter().copied().take(8).collect();
        for (a, b, sign) in
            bases.iter().flat_map(|&a| bases.iter().flat_map(move |&b| [(a, b, 1.0), (a, b, -1.0)]))
        {
            let between = a.frequency + sign * b.frequency;
            if let Some((last_sign, c)) =
                self.partner(frequency, between).filter(|(_, c)| between > 0.0 && accurate(c.roundings + 2.5))
            {
                let between = self.combine(a, sign, b);
                return self.combine(between, last_sign, c);
            }
        }
        let (step, offset) = match self.clock {
            Clock::Ticks(rate) => (mode.step(rate), fixed_phase(frequency * self.piece.tick_lead)),
            Clock::Time => (0, 0),
        };
        let cos = self.push(Statement::Phasor { frequency, step, offset });
        self.values += 1;
        let base = Phasor { frequency, cos, sin: Operand::Value(self.values - 1), roundings: 1.0 };
        self.bases.push(base);
        self.remember(base)
    }
}
