//! How the packed coefficients of homogeneous polynomials of one degree relate to the degree below.

use crate::maths::Tensor;
use crate::maths::algebra::Complex;

/// The product of states at `entry` is state `state` times the product at `rest`, one degree lower.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub entry: u32,
    pub rest: u32,
    pub state: u16,
    /// The power of that state in the product at `entry`.
    pub power: u16,
}

pub struct Packing {
    pub states: usize,
    /// By degree, in the order of their entries.
    links: Vec<Vec<Link>>,
}

impl Packing {
    pub fn new(states: usize, degree: usize) -> Self {
        Self { states, links: (0..=degree).map(|degree| links(states, degree)).collect() }
    }

    pub fn count(&self, degree: usize) -> usize {
        Tensor::count(degree, self.states)
    }

    pub fn links(&self, degree: usize) -> &[Link] {
        &self.links[degree]
    }

    /// The derivative of a polynomial along `direction`.
    pub fn derivative(&self, degree: usize, polynomial: &[Complex], direction: &[Complex]) -> Vec<Complex> {
        let mut derivative = vec![Complex::ZERO; self.count(degree - 1)];
        for link in self.links(degree) {
            derivative[link.rest as usize] +=
                polynomial[link.entry as usize] * direction[usize::from(link.state)] * f64::from(link.power);
        }
        derivative
    }

    /// For each state and each product of `degree` states, the entry of their product.
    pub fn raised(&self, degree: usize) -> Vec<Vec<u32>> {
        let mut raised = vec![vec![0; self.count(degree)]; self.states];
        for link in self.links(degree + 1) {
            raised[usize::from(link.state)][link.rest as usize] = link.entry;
        }
        raised
    }
}

fn links(states: usize, degree: usize) -> Vec<Link> {
    // A sorted index is followed by those that first exceed it at some place.
    let beyond: Vec<Vec<usize>> = (1..degree)
        .rev()
        .map(|places| (0..states).map(|state| Tensor::count(places, states - 1 - state)).collect())
        .collect();
    let last = Tensor::count(degree.saturating_sub(1), states) - 1;
    let (mut links, mut index) = (Vec::new(), vec![0; degree]);
    for entry in 0.. {
        let mut place = 0;
        for run in index.chunk_by(|p, q| p == q) {
            let others = index[..place].iter().chain(&index[place + 1..]);
            let rest = last - others.zip(&beyond).map(|(&state, beyond)| beyond[state]).sum::<usize>();
            links.push(Link { entry, rest: rest as u32, state: run[0] as u16, power: run.len() as u16 });
            place += run.len();
        }
        let Some(place) = index.iter().rposition(|&state| state + 1 < states) else {
            break;
        };
        let next = index[place] + 1;
        index[place..].fill(next);
    }
    links
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_link_takes_one_state_out_of_its_product() {
        let packing = Packing::new(5, 4);
        for degree in 1..=4 {
            let [lower, upper] =
                [degree - 1, degree].map(|degree| Vec::from_iter(Tensor::indices(degree, 5)));
            assert_eq!(packing.links(degree).len(), 5 * lower.len());
            for link in packing.links(degree) {
                let mut index = [&lower[link.rest as usize][..], &[link.state.into()]].concat();
                index.sort_unstable();
                assert_eq!(index, upper[link.entry as usize]);
                assert_eq!(
                    index.iter().filter(|&&p| p == usize::from(link.state)).count(),
                    usize::from(link.power)
                );
            }
        }
    }
}
