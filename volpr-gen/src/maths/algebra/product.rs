//! Products of sums, in which poles add up. Nearly all of a solver's time goes here.
//!
//! Terms are grouped into families that differ only in frequency, and sorted by size. Families are
//! multiplied pair by pair, and each loop stops where the products fall below the resolution. Frequencies
//! that then differ only by rounding are merged.

use super::sum::{Polynomial, Term, add_to, too_large};
use super::{Accumulator, Algebra, Complex, Key, Monomial, Part, ROUNDING, Stretch, Sum};
use crate::base::error::Result;
use crate::base::limits;
use rustc_hash::FxHashMap;

/// Many products add up in one term, so a pair is skipped only this far below the resolution.
const PAIR_SHARE: f64 = 0.1;
/// What it costs to set up two families, in the units of `limits::WORK`.
const FAMILY_WORK: usize = 3;
/// This many products of coefficients cost about as much as finding the place of one term.
const PRODUCTS_PER_WORK: usize = 3;

/// What terms that differ only in frequency share: the bits of their decay, their part and their
/// monomial. The product of two such families lies in one family, which stays in the cache.
type Kind = (u64, Part, Monomial);

/// Terms of one kind with their bulks, the largest first.
type Family<'a> = Vec<(f64, &'a Term)>;

/// By the bits of a frequency, as it was added up: the size of its summands, and its polynomial.
type Tones = FxHashMap<u64, (f64, Polynomial)>;

fn families(sum: &Sum, stretch: Stretch) -> Vec<Family<'_>> {
    let kind =
        |term: &Term| -> Kind { ((term.key.pole.re + 0.0).to_bits(), term.key.part, term.key.monomial) };
    let mut terms: Family = sum.bulks(stretch).zip(&sum.0).collect();
    terms.sort_by(|a, b| kind(a.1).cmp(&kind(b.1)).then(b.0.total_cmp(&a.0)));
    let mut families: Vec<Family> = terms.chunk_by(|a, b| kind(a.1) == kind(b.1)).map(Vec::from).collect();
    families.sort_by(|a, b| b[0].0.total_cmp(&a[0].0));
    families
}

/// The same polynomial in a variable that is `ratio` times smaller.
fn rescaled(polynomial: &[Complex], ratio: f64) -> Polynomial {
    let mut factor = 1.0 / ratio;
    let scale = |c: &Complex| {
        factor *= ratio;
        c * factor
    };
    polynomial.iter().map(scale).collect()
}

impl Algebra {
    /// The sum of the products of pairs of real signals.
    pub fn products(&mut self, pairs: &[(&Sum, &Sum)]) -> Result<Sum> {
        let stretch = self.stretch;
        let pairs: Vec<_> = pairs.iter().map(|(a, b)| (families(a, stretch), families(b, stretch))).collect();
        let largest =
            pairs.iter().filter_map(|(a, b)| Some(a.first()?[0].0 * b.first()?[0].0)).fold(0.0, f64::max);
        let floor = if self.resolution > ROUNDING { PAIR_SHARE * self.resolution * largest } else { 0.0 };

        let (mut raw, mut count): (FxHashMap<Kind, Tones>, usize) = Default::default();
        for (lefts, rights) in &pairs {
            for left in lefts {
                for right in rights.iter().take_while(|right| left[0].0 * right[0].0 >= floor || floor == 0.0)
                {
                    let (a, b) = (left[0].1.key, right[0].1.key);
                    let decay = self
                        .poles
                        .snap((a.pole.re + b.pole.re).into(), (a.pole.re.abs() + b.pole.re.abs()).into());
                    let part = if a.part == b.part { a.part } else { Part::Cross };
                    let tones =
                        raw.entry((decay.re.to_bits(), part, a.monomial.times(b.monomial)?)).or_default();
                    count -= tones.len();
                    self.multiply([left, right], stretch.rate(decay), floor, tones)?;
                    count += tones.len();
                    if count > limits::TERMS {
                        return Err(too_large("terms in one order", limits::TERMS));
                    }
                }
            }
        }

        // Sorted, so that the result does not depend on the platform's hashes.
        let each = |(kind, tones): (Kind, Tones)| {
            tones.into_iter().map(move |(frequency, tone)| ((kind, frequency), tone))
        };
        let mut terms: Vec<_> = raw.into_iter().flat_map(each).collect();
        terms.sort_unstable_by_key(|term| term.0);
        let mut product = Accumulator::default();
        for (((decay, part, monomial), frequency), (scale, polynomial)) in terms {
            let frequency = self.poles.snap(Complex::I * f64::from_bits(frequency), Complex::I * scale).im;
            product.add_real(
                Key { pole: Complex::new(f64::from_bits(decay), frequency), part, monomial },
                polynomial,
            );
        }
        let mut product = product.finish();
        for term in product.0.iter_mut().filter(|term| term.polynomial.len() > 1) {
            let floor = self.resolution * stretch.bulk(term.key.pole, &term.polynomial);
            self.shorten(term, floor)?;
        }
        Ok(product)
    }

    /// Adds Re a · Re b = Re(a b + a conj b) / 2 for all pairs of terms whose bulk reaches `floor`.
    /// `rate` is that of the products' polynomials.
    fn multiply(&mut self, families: [&Family; 2], rate: f64, floor: f64, tones: &mut Tones) -> Result<()> {
        let in_rate = |&(bulk, term): &(f64, &Term)| {
            (bulk, term.key.pole.im, rescaled(&term.polynomial, self.stretch.rate(term.key.pole) / rate))
        };
        let [left, right] = families.map(|family| Vec::from_iter(family.iter().map(in_rate)));
        self.spend(FAMILY_WORK + left.len() + right.len())?;
        let mut product = Vec::new();
        for (bulk, first, a) in &left {
            let partners = &right[..right.partition_point(|other| other.0 * bulk >= floor || floor == 0.0)];
            self.spend(partners.iter().map(|other| 2 + a.len() * other.2.len() / PRODUCTS_PER_WORK).sum())?;
            for (_, second, b) in partners {
                let sides: &[f64] = if *second == 0.0 { &[1.0] } else { &[1.0, -1.0] };
                for &side in sides {
                    let share = |y: &Complex| Complex::new(y.re, side * y.im) / sides.len() as f64;
                    let frequency = first + side * second;
                    let target = &mut tones
                        .entry(frequency.to_bits())
                        .or_insert((first + second, Polynomial::new()))
                        .1;
                    if let ([x], [y]) = (&a[..], &b[..]) {
                        add_to(target, [x * share(y)]);
                        continue;
                    }
                    product.clear();
                    product.resize(a.len() + b.len() - 1, Complex::ZERO);
                    for (shift, y) in b.iter().map(share).enumerate() {
                        product[shift..].iter_mut().zip(a).for_each(|(sum, x)| *sum += x * y);
                    }
                    add_to(target, product.iter().copied());
                }
            }
            if tones.len() > limits::TERMS {
                break;
            }
        }
        Ok(())
    }
}
