//! Grows one set of monomials for all targets, always by the one that takes most from their squared error.

use super::{Group, Limits, largest};
use crate::maths::algebra::Monomial;
use nalgebra::{DMatrix, DVector};
use rustc_hash::{FxHashMap, FxHashSet};

/// The candidates that are weighed in one round: at least, and for each monomial in the set.
const POOL: [usize; 2] = [400, 3];
/// With this many times more multiples than the pool has room for, this share of the room goes to those that a
/// rough screening finds, against so many of the targets.
const CROWDED: usize = 2;
const SCREENED_SHARE: f64 = 0.7;
const SCREENED_TARGETS: usize = 3;
/// A round adds this many monomials, or this share of the set.
const FEWEST_ADDED: usize = 4;
const SHARE_ADDED: f64 = 0.25;
/// The candidates that a round follows for each one that it adds.
const FOLLOWED: usize = 4;
/// Each further degree scales a monomial's gain by this. Near the ends of the ranges a high power looks like a low
/// one, and would else be taken in its place by chance.
const FAVOUR: f64 = 0.3;
/// A monomial that takes less than this share from the squared error only fits noise, or a jump.
const LEAST_GAIN: f64 = 1e-4;

pub struct Growth<'a> {
    variables: &'a DMatrix<f64>,
    groups: &'a [Group],
    limits: Limits,
    pub monomials: Vec<Monomial>,
    /// Its first columns are orthonormal, and span as many of the monomials.
    pub span: DMatrix<f64>,
    /// What the set leaves of all the targets, side by side.
    residuals: DMatrix<f64>,
    /// The best of the candidates that were weighed and not taken, and all that were ever weighed.
    pool: Vec<Monomial>,
    seen: FxHashSet<Monomial>,
}

fn favour(monomial: Monomial) -> f64 {
    FAVOUR.powi(monomial.factors().count() as i32)
}

impl<'a> Growth<'a> {
    pub fn new(variables: &'a DMatrix<f64>, groups: &'a [Group], limits: Limits) -> Self {
        let targets = Vec::from_iter(groups.iter().flat_map(|group| group.targets.column_iter()));
        Self {
            variables,
            groups,
            limits,
            monomials: Vec::new(),
            span: DMatrix::zeros(variables.nrows(), 0),
            residuals: DMatrix::from_columns(&targets),
            pool: Vec::new(),
            seen: FxHashSet::default(),
        }
    }

    /// The value of each monomial at each sample.
    pub fn columns(&self, monomials: &[Monomial]) -> DMatrix<f64> {
        let mut powers = FxHashMap::<(usize, usize), DVector<f64>>::default();
        let mut columns = DMatrix::from_element(self.variables.nrows(), monomials.len(), 1.0);
        for (mut column, monomial) in columns.column_iter_mut().zip(monomials) {
            for (index, power) in monomial.powers() {
                let of_power = || self.variables.column(index).map(|x| self.limits.factors.power(x, power));
                column.component_mul_assign(powers.entry((index, power)).or_insert_with(of_power));
            }
        }
        columns
    }

    /// The largest, with least squares on the whole set.
    pub fn error(&self) -> f64 {
        let mut first = 0;
        let of_group = |group: &Group| {
            let count = group.targets.ncols();
            first += count;
            largest(&group.errors(&(&group.targets - self.residuals.columns(first - count, count))))
        };
        self.groups.iter().map(of_group).fold(0.0, f64::max)
    }

    /// Fills the pool with multiples of what was taken: by one variable, and by two for the sake of odd functions.
    fn recruit(&mut self, size: usize) {
        let singles = Vec::from_iter((0..self.variables.ncols()).map(Monomial::variable));
        let pairs =
            singles.iter().enumerate().flat_map(|(k, a)| singles[k..].iter().flat_map(|b| a.times(*b)));
        let factors = Vec::from_iter([Monomial::ONE].into_iter().chain(singles.iter().copied()).chain(pairs));
        let parents = Vec::from_iter([Monomial::ONE].into_iter().chain(self.monomials.iter().copied()));
        let multiples =
            || parents.iter().flat_map(|parent| factors.iter().flat_map(move |factor| parent.times(*factor)));
        let room = size.saturating_sub(self.pool.len());
        if multiples().filter(|monomial| !self.seen.contains(monomial)).nth(CROWDED * room).is_some() {
            let mut known = FxHashSet::from_iter(self.pool.iter().chain(&parents).copied());
            let promising = self.screened(&parents, &factors).into_iter().filter(|each| known.insert(*each));
            self.pool.extend(promising.take((SCREENED_SHARE * room as f64) as usize));
            self.seen.extend(&self.pool);
        }
        let room = size.saturating_sub(self.pool.len());
        self.pool.extend(multiples().filter(|monomial| self.seen.insert(*monomial)).take(room));
    }

    /// All the multiples, by how well they follow the largest residuals. Two matrix products tell that, but they
    /// underrate a multiple that lies nearly within the span.
    fn screened(&self, parents: &[Monomial], factors: &[Monomial]) -> Vec<Monomial> {
        let (left, right) = (self.columns(parents).transpose(), self.columns(factors));
        let mut residuals = Vec::from_iter(self.residuals.column_iter());
        residuals.sort_by(|a, b| b.norm_squared().total_cmp(&a.norm_squared()));
        let mut gains = DMatrix::zeros(parents.len(), factors.len());
        for residual in residuals.into_iter().take(SCREENED_TARGETS) {
            let weighted = right.map_with_location(|row, _, value| value * residual[row]);
            gains += (&left * weighted).map(|share| share * share);
        }
        gains.component_div_assign(&(left.map(|x| x * x) * right.map(|x| x * x)));
        let multiples =
            factors.iter().flat_map(|factor| parents.iter().map(move |parent| parent.times(*factor)));
        let mut ranked = Vec::from_iter(
            gains
                .iter()
                .zip(multiples)
                .filter_map(|(&gain, each)| each.ok().map(|each| (gain * favour(each), each))),
        );
        ranked.retain(|entry| entry.0.is_finite());
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().map(|entry| entry.1).collect()
    }

    /// One round. Returns whether it added anything.
    pub fn grow(&mut self, most: usize) -> bool {
        let (before, size) = (self.monomials.len(), POOL[0].max(POOL[1] * self.monomials.len()));
        let wanted = most.min(before + FEWEST_ADDED.max((SHARE_ADDED * before as f64) as usize));
        if wanted <= before {
            return false;
        }
        self.recruit(size);
        let mut columns = self.columns(&self.pool);
        let floors = Vec::from_iter(
            columns.column_iter().map(|c| c.norm_squared() * self.limits.independence.powi(2)),
        );
        columns -= &self.span * (self.span.transpose() * &columns);
        let mut norms = Vec::from_iter(columns.column_iter().map(|column| column.norm_squared()));
        let mut shares = self.residuals.transpose() * &columns;
        let favours = Vec::from_iter(self.pool.iter().copied().map(favour));
        let gains = |norms: &[f64], shares: &DMatrix<f64>| {
            let gain = |k: usize| {
                if norms[k] > floors[k] {
                    favours[k] * shares.column(k).norm_squared() / norms[k]
                } else {
                    0.0
                }
            };
            Vec::from_iter((0..norms.len()).map(gain))
        };
        // Only the most promising are kept up to date as the set grows.
        let mut ranked = Vec::from_iter(gains(&norms, &shares).into_iter().zip(0..));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked
            .split_off(ranked.len().min(POOL[0].max(FOLLOWED * (wanted - before))))
            .into_iter()
            .for_each(|(_, k)| norms[k] = 0.0);
        let followed = Vec::from_iter(ranked.iter().map(|entry| entry.1));
        while self.monomials.len() < wanted {
            let (gains, least) = (gains(&norms, &shares), LEAST_GAIN * self.residuals.norm_squared());
            let best = (0..gains.len())
                .filter(|&k| gains[k] > least * favours[k])
                .max_by(|&a, &b| gains[a].total_cmp(&gains[b]));
            let Some(best) = best else { break };
            let direction = self.add(self.pool[best], columns.column(best).into());
            let (mut along, taken) = (DVector::zeros(norms.len()), self.residuals.tr_mul(&direction));
            followed.iter().for_each(|&k| along[k] = columns.column(k).dot(&direction));
            self.residuals.ger(-1.0, &direction, &taken, 1.0);
            shares.ger(-1.0, &taken, &along, 1.0);
            norms.iter_mut().zip(&along).for_each(|(norm, along)| *norm -= along * along);
            norms[best] = 0.0;
        }
        let mut ranked = Vec::from_iter(gains(&norms, &shares).into_iter().zip(self.pool.iter().copied()));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.pool =
            ranked.into_iter().take(size / 3).filter(|entry| entry.0 > 0.0).map(|entry| entry.1).collect();
        self.monomials.len() > before
    }

    /// Gives what is new in the column, at unit length.
    fn add(&mut self, monomial: Monomial, mut column: DVector<f64>) -> DVector<f64> {
        // Twice, since once leaves a column that was nearly dependent far from orthogonal.
        for _ in 0..2 {
            column -= &self.span * self.span.tr_mul(&column);
            column.normalize_mut();
        }
        self.span.resize_horizontally_mut(self.monomials.len() + 1, 0.0);
        self.span.set_column(self.monomials.len(), &column);
        self.monomials.push(monomial);
        column
    }
}
