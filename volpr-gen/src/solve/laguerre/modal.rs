//! One order on one piece of time, by poles and residues.
//!
//! The states are a forced part F plus a natural part N, and the order is a polynomial P of them:
//! P(F + N) = Σ_k (F·∇)^k P(N) / k!. The last term is the forced response, in plain exponentials.
//! The first is the natural response and those between are the cross response, in Laguerre functions.
//! In a basis of several poles N is mostly taken as exponentials too, and is then expanded along with F.

use super::carrier::Carriers;
use super::transient::{Absorbed, Label, Transient};
use super::{Bank, Horner, Order, Shares, add_share, modes, quadrature};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Precision;
use crate::maths::Packing;
use crate::maths::algebra::{Algebra, Complex, Monomial, Part, Sum, pole_key};
use crate::solve::form::{Family, Term};
use rustc_hash::FxHashMap;

/// The number of quadrature nodes that are evaluated at once.
const LANES: usize = 4;
/// A Laguerre series ends at this share of its largest coefficient, which rounding hides.
const FINEST_F64: f64 = 1e-16;
/// The same in `f32`, with room for a long tail to add up.
const FINEST_F32: f64 = 1e-9;
/// This many links of a derivative cost about as much as one product of terms, the unit of `limits::WORK`.
const LINKS_PER_WORK: usize = 32;
/// The same for the multiplications of the quadrature, which run in lanes.
const PRODUCTS_PER_WORK: usize = 128;
/// Waves are trimmed before they are stored, so on the way they may hold more than a result may.
const MOST_VALUES: usize = 4 * limits::COEFFICIENTS;

/// Re(`monomial`·e^(`pole` τ)·(ρτ)^`power`·`values`), where ρ is the piece's rate for the pole zero.
struct Wave {
    pole: Complex,
    monomial: Monomial,
    power: usize,
    /// Of its factors that are exponentials, if it has any.
    part: Option<Part>,
    values: Vec<Complex>,
}

/// A sum of waves, with equal ones added up and every pole in the upper half-plane.
#[derive(Default)]
struct Waves {
    list: Vec<Wave>,
    index: FxHashMap<([u64; 2], Monomial, usize, Option<Part>), usize>,
}

impl Waves {
    /// Adds `factor` times `values`, from position `first` of a wave of `length` values.
    fn add(
        &mut self,
        key: (Complex, Monomial, usize, Option<Part>),
        factor: f64,
        [first, length]: [usize; 2],
        values: &[Complex],
    ) {
        let (pole, monomial, power, part) = (Complex::new(key.0.re, key.0.im.abs()), key.1, key.2, key.3);
        let side = if key.0.im == 0.0 { 0.0 } else { key.0.im.signum() };
        let bits = pole_key(pole);
        let at = *self.index.entry((bits, monomial, power, part)).or_insert_with(|| {
            self.list.push(Wave { pole, monomial, power, part, values: Vec::new() });
            self.list.len() - 1
        });
        let sums = &mut self.list[at].values;
        sums.resize(sums.len().max(length), Complex::ZERO);
        for (sum, z) in sums[first..].iter_mut().zip(values) {
            *sum += Complex::new(z.re, side * z.im) * factor;
        }
    }
}

fn add_poles(algebra: &mut Algebra, p: Complex, q: Complex) -> Complex {
    algebra.poles.snap(p + q, Complex::new(p.re.abs() + q.re.abs(), p.im.abs() + q.im.abs()))
}

/// What one order needs on every piece.
pub struct Modal<'a> {
    pub order: &'a Order,
    pub bank: Bank,
    packing: Packing,
    carriers: Option<Carriers>,
    /// By how much the modes of several poles outweigh their sum.
    gain_of_modes: Option<f64>,
    /// The sum of the moduli of the coefficients, by the number of sections that their states have passed.
    weights: Vec<f64>,
    precision: Precision,
}

pub struct Solved {
    /// By signal.
    pub terms: Vec<Vec<Term>>,
    pub end: Shares,
}

/// How a piece keeps its terms from cancelling.
#[derive(Clone, Debug, PartialEq)]
pub struct Remedies {
    /// For each term of the inputs, whether it is itself expanded in Laguerre functions.
    absorbed: Vec<bool>,
    on_carriers: bool,
    as_modes: bool,
}

impl Remedies {
    pub fn blur_parts(&self) -> bool {
        self.absorbed.contains(&true)
    }
}

impl<'a> Modal<'a> {
    pub fn new(order: &'a Order, banks: usize, precision: Precision) -> Self {
        let (basis, packing) = (order.basis, Packing::new(banks * order.basis.size, order.order));
        let (bank, depths) = (Bank::new(basis), basis.depths());
        let mut weights = vec![0.0; order.order * basis.size + 1];
        for links in packing.links(order.order).chunk_by(|a, b| a.entry == b.entry) {
            let passed = |state: u16| depths[usize::from(state) % basis.size] + 1;
            let sections: usize = links.iter().map(|link| passed(link.state) * usize::from(link.power)).sum();
            let shares = order.signals.iter().flat_map(Shares::values);
            weights[sections] += shares.map(|share| share[links[0].entry as usize].abs()).sum::<f64>();
        }
        // The last states must stay within bounds even where they have no weight.
        weights[order.order * basis.sections().count()] += f64::EPSILON * weights.iter().sum::<f64>();
        Self {
            order,
            gain_of_modes: modes::gain(&bank),
            bank,
            packing,
            carriers: Carriers::new(basis),
            weights,
            precision,
        }
    }

    /// What keeps the terms from outweighing their sum by more than about `allowed`, through their poles
    /// and through the split into carriers or modes.
    pub fn remedies(&self, drives: &[Sum], [allowed, on_split]: [f64; 2]) -> Remedies {
        let order = self.order.order as i32;
        let mut on_carriers =
            self.carriers.as_ref().is_some_and(|carriers| carriers.gain.powi(order) <= on_split);
        let mut absorbed = Vec::new();
        for term in drives.iter().flat_map(|drive| &drive.0) {
            let cancels = |gain: f64, allowed: f64| {
                let amplified = self.weights.iter().rfold(0.0, |sum, weight| sum * gain + weight)
                    * gain.powi((term.polynomial.len() as i32 - 1) * order);
                let is_large =
                    amplified > allowed * self.weights.iter().sum::<f64>() || !amplified.is_finite();
                term.key.pole.re < 0.0 && is_large
            };
            let [upper, lower] = self.bank.gains(term.key.pole);
            absorbed.push(cancels(upper * lower, allowed));
            // A pole that is near both p and its conjugate belongs to neither carrier.
            on_carriers &= !cancels(lower, on_split);
        }
        let as_modes =
            self.gain_of_modes.is_some_and(|gain| gain.powi(order) <= on_split) && !absorbed.contains(&true);
        Remedies { absorbed, on_carriers, as_modes }
    }

    /// `drives` holds the input of each bank, and `start` the states at the start of the piece.
    pub fn solve(
        &self,
        algebra: &mut Algebra,
        drives: &[Sum],
        start: &Shares,
        remedies: &Remedies,
    ) -> Result<Solved> {
        let (stretch, states) = (algebra.stretch, self.packing.states);
        let (unit, carriers) =
            (stretch.rate(Complex::ZERO), self.carriers.as_ref().filter(|_| remedies.on_carriers));
        let inputs =
            drives.iter().enumerate().flat_map(|(bank, sum)| sum.0.iter().map(move |term| (bank, term)));
        let (mut forced, mut absorbed, mut free) = (Waves::default(), Vec::new(), start.clone());
        for ((bank, term), &is_near) in inputs.zip(&remedies.absorbed) {
            let (pole, monomial, polynomial) = (term.key.pole, term.key.monomial, &term.polynomial[..]);
            let (rate, mut residues) = (stretch.rate(pole), vec![Complex::ZERO; states]);
            absorbed.extend(is_near.then_some(Absorbed { bank, monomial, pole, rate, polynomial }));
            for (power, c) in polynomial.iter().enumerate().rev().filter(|_| !is_near || carriers.is_some()) {
                residues.iter_mut().for_each(|x| *x *= -unit * (power + 1) as f64);
                self.bank.drive(&mut residues, bank, c * (rate / unit).powi(power as i32));
                match carriers.filter(|_| is_near) {
                    Some(carriers) => carriers.solve_lower(pole, &mut residues),
                    None => self.bank.solve(pole, &mut residues),
                }
                forced.add((pole, monomial, power, Some(Part::Forced)), 1.0, [0, states], &residues);
            }
            add_share(&mut free, monomial, -1.0, &Vec::from_iter(residues.iter().map(|x| x.re)));
        }
        if remedies.as_modes {
            for (monomial, start) in std::mem::take(&mut free) {
                for modes::Mode { pole, power, states: values } in modes::modes(&self.bank, &start) {
                    let key = (pole, monomial, power, Some(Part::Natural));
                    forced.add(key, unit.powi(-(power as i32)), [0, states], &values);
                }
            }
        }
        let resolution = self.precision.pick(FINEST_F64, FINEST_F32);
        let natural = Transient::new(&self.bank, carriers, &free, &absorbed, resolution)?;
        let times = |a: Label, b: Label| Ok((a.0.times(b.0)?, a.1 + b.1));
        let horner = Horner::new(self.order.order, (Monomial::ONE, 0), &natural.labels, times)?;
        let mut piece = Expansion { modal: self, algebra, forced: &forced.list, natural: &natural, horner };
        let terms = self.order.signals.iter().map(|shares| piece.terms(shares)).collect::<Result<_>>()?;
        let end = if stretch.last { Shares::new() } else { piece.end() };
        Ok(Solved { terms, end })
    }
}

/// The expansion of P(F + N) on one piece.
struct Expansion<'a> {
    modal: &'a Modal<'a>,
    algebra: &'a mut Algebra,
    forced: &'a [Wave],
    natural: &'a Transient,
    horner: Horner<Label>,
}

impl Expansion<'_> {
    fn terms(&mut self, polynomial: &Shares) -> Result<Vec<Term>> {
        let order = self.modal.order.order;
        let constant = |(&monomial, share): (&Monomial, &Vec<f64>)| Wave {
            pole: Complex::ZERO,
            monomial,
            power: 0,
            part: None,
            values: share.iter().map(Complex::from).collect(),
        };
        let (mut waves, mut terms): (Vec<Wave>, _) = (polynomial.iter().map(constant).collect(), Vec::new());
        for degree in (1..=order).rev() {
            let (scale, part) = (
                2.0 * degree as f64 * self.natural.rate,
                if degree == order { Part::Natural } else { Part::Cross },
            );
            for Wave { pole, monomial, values, .. } in self.at_natural(degree, &waves)? {
                terms.push(Term {
                    pole,
                    basis: Family::Laguerre { scale },
                    coefficients: values,
                    monomial,
                    order,
                    part,
                });
            }
            waves = self.along_forced(degree, &waves)?;
        }
        let mut polynomials = Waves::default();
        for Wave { pole, monomial, power, part, values } in waves {
            polynomials.add((pole, monomial, 0, part), 1.0, [power, power + 1], &values);
        }
        let basis = Family::Powers { scale: self.algebra.stretch.rate(Complex::ZERO) };
        for Wave { pole, monomial, part, values, .. } in polynomials.list {
            let part = part.unwrap_or(Part::Forced);
            terms.push(Term { pole, basis, coefficients: values, monomial, order, part });
        }
        Ok(terms)
    }

    /// The next term of the expansion, from polynomials of this degree.
    fn along_forced(&mut self, degree: usize, waves: &[Wave]) -> Result<Vec<Wave>> {
        let (packing, mut next) = (&self.modal.packing, Waves::default());
        let (count, k) = (packing.count(degree - 1), self.modal.order.order + 1 - degree);
        for forced in self.forced {
            // Re a · Re b = Re(a b + a conj b) / 2.
            let mirrored: Vec<Complex> = forced.values.iter().map(Complex::conj).collect();
            let sides = [(forced.pole, &forced.values), (forced.pole.conj(), &mirrored)];
            for wave in waves {
                let part = if wave.part.is_none_or(|part| Some(part) == forced.part) {
                    forced.part
                } else {
                    Some(Part::Cross)
                };
                let sides = &sides[..if forced.pole.im == 0.0 || wave.pole.im == 0.0 { 1 } else { 2 }];
                self.algebra.spend(sides.len() * (1 + packing.links(degree).len() / LINKS_PER_WORK))?;
                for (pole, direction) in sides {
                    let pole = add_poles(self.algebra, wave.pole, *pole);
                    let key = (pole, wave.monomial.times(forced.monomial)?, wave.power + forced.power, part);
                    let derivative = packing.derivative(degree, &wave.values, direction);
                    next.add(key, 1.0 / (k * sides.len()) as f64, [0, count], &derivative);
                }
                check_size(next.list.len(), count)?;
            }
        }
        Ok(next.list)
    }

    /// Evaluates polynomials of this degree at the natural part. The results hold Laguerre coefficients.
    fn at_natural(&mut self, degree: usize, waves: &[Wave]) -> Result<Vec<Wave>> {
        let (natural, unit) = (self.natural, self.algebra.stretch.rate(Complex::ZERO));
        let Some(power) = waves.iter().map(|wave| wave.power).max().filter(|_| !natural.labels.is_empty())
        else {
            return Ok(Vec::new());
        };
        let (nodes, decay) =
            (quadrature::nodes(natural.nodes_for(degree, power)?), degree as f64 * natural.rate);
        let times: Vec<f64> = nodes.iter().map(|x| x / (2.0 * decay)).collect();
        let envelopes: Vec<_> = times.chunks(LANES).map(|times| natural.envelopes::<LANES>(times)).collect();
        let mut sampled = Waves::default();
        for wave in waves {
            self.algebra.spend(
                nodes.len() * (nodes.len() + wave.values.len() * natural.labels.len()) / PRODUCTS_PER_WORK,
            )?;
            let mut values = vec![vec![Complex::ZERO; nodes.len()]; self.horner.labels(degree).len()];
            for &factor in &[Complex::ONE, Complex::I][..if wave.pole.im == 0.0 { 1 } else { 2 }] {
                let half: Vec<f64> = wave.values.iter().map(|c| (c * factor.conj()).re).collect();
                for (block, states) in envelopes.iter().enumerate() {
                    for (values, lanes) in values.iter_mut().zip(self.horner.evaluate(degree, &half, states))
                    {
                        values[block * LANES..].iter_mut().zip(lanes).for_each(|(sum, z)| *sum += factor * z);
                    }
                }
            }
            for (values, &(monomial, harmonic)) in values.iter_mut().zip(self.horner.labels(degree)) {
                values.iter_mut().zip(&times).for_each(|(z, tau)| *z *= (unit * tau).powi(wave.power as i32));
                let pole = Complex::new(-decay, f64::from(harmonic) * natural.carrier);
                let key = (add_poles(self.algebra, wave.pole, pole), wave.monomial.times(monomial)?, 0, None);
                sampled.add(key, 1.0, [0, nodes.len()], values);
            }
            check_size(sampled.list.len(), nodes.len())?;
        }
        let values: Vec<_> = sampled.list.iter_mut().map(|wave| std::mem::take(&mut wave.values)).collect();
        let projected = sampled.list.into_iter().zip(quadrature::project(&nodes, &values));
        Ok(projected.map(|(wave, values)| Wave { values, ..wave }).collect())
    }

    /// The states at the end of the piece.
    fn end(&self) -> Shares {
        let (stretch, mut end) = (self.algebra.stretch, Shares::new());
        let tau = stretch.length;
        for wave in self.forced {
            let factor =
                (wave.pole * tau).exp() * (stretch.rate(Complex::ZERO) * tau).powi(wave.power as i32);
            add_share(
                &mut end,
                wave.monomial,
                1.0,
                &Vec::from_iter(wave.values.iter().map(|x| (x * factor).re)),
            );
        }
        for (&(monomial, side), states) in self.natural.labels.iter().zip(self.natural.envelopes::<1>(&[tau]))
        {
            let turn = Complex::cis(f64::from(side) * self.natural.carrier * tau);
            add_share(&mut end, monomial, 1.0, &Vec::from_iter(states.iter().map(|[x]| (x * turn).re)));
        }
        end
    }
}

fn check_size(waves: usize, length: usize) -> Result<()> {
    if waves > limits::TERMS || waves * length > MOST_VALUES {
        return Err(limits::exceeded("coefficients", limits::COEFFICIENTS)
            .help("lower the order or `laguerre.degree`"));
    }
    Ok(())
}
