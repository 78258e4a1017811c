//! A symmetric tensor that stores each distinct entry once.

/// `entries` holds c[p1, …, pN] for p1 ≤ … ≤ pN < `size`, in lexicographic order. Each is the
/// tensor's own entry, so a sum over all indices counts it [`Tensor::multiplicity`] times.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    pub order: usize,
    pub size: usize,
    pub entries: Vec<f64>,
}

impl Tensor {
    /// The number of distinct entries, or `usize::MAX` if that overflows.
    pub fn count(order: usize, size: usize) -> usize {
        (0..order)
            .try_fold(1, |count: usize, k| Some(count.checked_mul(size + k)? / (k + 1)))
            .unwrap_or(usize::MAX)
    }

    /// The sorted indices, in the order of `entries`.
    pub fn indices(order: usize, size: usize) -> impl Iterator<Item = Vec<usize>> {
        std::iter::successors((size > 0).then(|| vec![0; order]), move |index: &Vec<usize>| {
            let place = index.iter().rposition(|&p| p + 1 < size)?;
            let mut next = index.clone();
            next[place..].fill(index[place] + 1);
            Some(next)
        })
    }

    /// The number of different arrangements of a sorted index.
    pub fn multiplicity(index: &[usize]) -> f64 {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        let repeats: f64 = index.chunk_by(|p, q| p == q).map(|run| factorial(run.len())).product();
        (factorial(index.len()) / repeats).round()
    }

    pub fn from_fn(order: usize, size: usize, mut entry: impl FnMut(&[usize]) -> f64) -> Self {
        Self { order, size, entries: Self::indices(order, size).map(|index| entry(&index)).collect() }
    }

    /// Each sorted index with its entry.
    pub fn iter(&self) -> impl Iterator<Item = (Vec<usize>, f64)> {
        Self::indices(self.order, self.size).zip(self.entries.iter().copied())
    }

    /// Each sorted index with the coefficient of its product x[p1]⋯x[pN] in c·x^⊗N.
    pub fn monomials(&self) -> impl Iterator<Item = (Vec<usize>, f64)> {
        self.iter().map(|(index, entry)| {
            let coefficient = entry * Self::multiplicity(&index);
            (index, coefficient)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_are_sorted_and_counted() {
        let listed: Vec<_> = Tensor::indices(2, 3).collect();
        assert_eq!(listed, [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]]);
        assert_eq!((Tensor::count(3, 25), Tensor::indices(3, 25).count()), (2925, 2925));
        assert_eq!(Tensor::count(30, 1000), usize::MAX);
    }

    #[test]
    fn the_monomials_of_an_outer_power_sum_to_the_power() {
        let (v, x) = ([0.5, -2.0, 3.0], [1.5, 0.25, -1.0]);
        let product = |of: [f64; 3], index: &[usize]| index.iter().map(|&p| of[p]).product::<f64>();
        let tensor = Tensor::from_fn(4, 3, |index| product(v, index));
        let sum: f64 = tensor.monomials().map(|(index, c)| c * product(x, &index)).sum();
        assert!((sum - 2.75_f64.powi(4)).abs() < 1e-12);
    }
}
