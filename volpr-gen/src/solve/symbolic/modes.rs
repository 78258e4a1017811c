//! The linear part as first-order filters, with formulas for its poles and for the ways in and out.
//!
//! A fixed system has its Schur form, made diagonal where its poles are apart. For an open one the poles are
//! the roots of the characteristic polynomial, and the residues of the resolvent give the rest.

use super::pair::Pair;
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::algebra::Complex;
use crate::maths::circuit::{Circuit, Form, pivots};
use crate::prepare::Linear;
use crate::read::model::Equations;
use nalgebra::DMatrix;

/// The most states of an open system. The characteristic polynomial of more loses too many digits.
const MOST_STATES: usize = 6;
/// The rounds of Weierstrass's method, from the poles at the usual values. It converges quadratically.
const ROUNDS: usize = 9;
/// Poles are apart if they differ by this share of their moduli.
const APART: f64 = 0.01;

type Matrix<T> = Vec<Vec<T>>;

/// z' = `poles` z + `coupling` z + `drive` loads, where the states are the real part of `to_states` z.
#[derive(Default)]
pub struct Modes {
    pub poles: Vec<Pair>,
    /// Each filter is driven by later ones only.
    pub coupling: Matrix<Pair>,
    pub drive: Matrix<Pair>,
    pub from_states: Matrix<Pair>,
    /// By mode and state.
    pub to_states: Matrix<Pair>,
}

/// Without a part that is only the rounding of the other, and would cost the set-up its products.
fn tidy(entry: Complex) -> Pair {
    const ROUNDINGS: f64 = 16.0;
    let kept = |part: f64| if part.abs() <= ROUNDINGS * f64::EPSILON * entry.norm() { 0.0 } else { part };
    Complex::new(kept(entry.re), kept(entry.im)).into()
}

impl Modes {
    pub fn fixed(linear: &Linear) -> Self {
        let (poles, triangle, n) = (linear.clean_poles(), &linear.triangle, linear.poles.len());
        let are_apart = (0..n).all(|i| {
            (0..i).all(|j| (poles[i] - poles[j]).norm() > APART * poles[i].norm().max(poles[j].norm()))
        });
        let mut vectors = DMatrix::<Complex>::identity(n, n);
        for (k, i) in (0..n).flat_map(|k| (0..k).rev().map(move |i| (k, i))).filter(|_| are_apart) {
            let above: Complex = (i + 1..=k).map(|j| triangle[(i, j)] * vectors[(j, k)]).sum();
            vectors[(i, k)] = above / (poles[k] - poles[i]);
        }
        let from_states = vectors.solve_upper_triangular(&linear.to_modal).expect("its diagonal is all ones");
        let to_states = &linear.from_modal * vectors;
        let mut modes = Self::default();
        // Of a conjugate pair, one stands for both.
        for k in (0..n).filter(|&k| !are_apart || poles[k].im >= 0.0) {
            let count = if are_apart && poles[k].im > 0.0 { 2.0 } else { 1.0 };
            // The first state then takes a mode as it is, which spares it a complex product.
            let turn = Some(to_states[(0, k)])
                .filter(|first| are_apart && first.norm() > 0.0)
                .map_or(Complex::ONE, |first| first / first.norm());
            let row = from_states.row(k) * turn;
            modes.poles.push(poles[k].into());
            modes.coupling.push(
                (0..n)
                    .filter(|_| !are_apart)
                    .map(|j| if j > k { triangle[(k, j)].into() } else { Pair::default() })
                    .collect(),
            );
            modes.drive.push((&row * linear.b.map(Complex::from)).iter().copied().map(tidy).collect());
            modes.from_states.push(row.iter().copied().map(tidy).collect());
            modes
                .to_states
                .push(to_states.column(k).iter().map(|entry| tidy(entry / turn * count)).collect());
        }
        modes
    }

    /// `factors` holds each equation's factor on each slot. `usual` evaluates forms at the usual values, at
    /// which the system is `linear`.
    pub fn open(
        circuit: &mut Circuit,
        (system, factors): (&Equations, &Matrix<Form>),
        linear: &Linear,
        usual: impl Fn(&Circuit, &[Form]) -> Vec<f64>,
    ) -> Result<Self> {
        let (states, count) = (system.state_slots(), system.unknowns.len());
        if states.len() > MOST_STATES {
            return Err(limits::exceeded(
                "states in a system with an open mass, damping or stiffness",
                MOST_STATES,
            ));
        }
        let mass =
            Vec::from_iter(factors.iter().map(|row| {
                Vec::from_iter(system.unknowns.iter().map(|each| row[each.highest_slot()].clone()))
            }));
        let order = pivots(DMatrix::from_row_slice(count, count, &usual(circuit, &mass.concat())));
        // The rates of the states, where the equations have these right sides.
        let mut rates = |right: &dyn Fn(usize) -> Form, from: Option<usize>| {
            let highest =
                circuit.solve(order.iter().map(|&row| [&mass[row][..], &[right(row)]].concat()).collect());
            let rate =
                |&slot: &usize| match system.unknowns.iter().position(|each| each.highest_slot() == slot + 1)
                {
                    Some(unknown) => circuit.share(&highest[unknown]),
                    None => f64::from(from == Some(slot + 1)).into(),
                };
            Vec::from_iter(states.iter().map(rate))
        };
        let columns =
            Vec::from_iter(states.iter().map(|&slot| rates(&|row| &factors[row][slot] * -1.0, Some(slot))));
        let loads =
            Vec::from_iter((0..count).map(|equation| rates(&|row| f64::from(row == equation).into(), None)));
        let (characteristic, adjugate) = resolvent(circuit, &columns);
        let upper = Vec::from_iter(linear.clean_poles().into_iter().filter(|pole| pole.im >= 0.0));
        let mut modes = Self { poles: roots(circuit, &characteristic, &upper), ..Self::default() };
        for (k, pole) in modes.poles.iter().enumerate() {
            let entry = |circuit: &mut Circuit, row: usize, column: usize| {
                at(circuit, &Vec::from_iter(adjugate.iter().map(|power| power[row][column].clone())), pole)
            };
            let size = |circuit: &mut Circuit, r| {
                let square = entry(circuit, r, r).squared_modulus(circuit);
                usual(circuit, &[square])[0]
            };
            let sizes = Vec::from_iter((0..states.len()).map(|r| size(circuit, r)));
            let largest = sizes.iter().copied().fold(0.0, f64::max);
            let r = sizes.iter().position(|&size| 4.0 * size >= largest).unwrap_or(0);
            let (slope, pivot) = (gaps(circuit, &modes.poles, k), entry(circuit, r, r));
            let row = Vec::from_iter(
                (0..states.len()).map(|j| entry(circuit, r, j).over(&slope, circuit).shared(circuit)),
            );
            let count = if pole.im.value() == Some(0.0) { 1.0 } else { 2.0 };
            let out = |j| {
                if j == r {
                    count.into()
                } else {
                    &entry(circuit, j, r).over(&pivot, circuit).shared(circuit) * count
                }
            };
            modes.to_states.push((0..states.len()).map(out).collect());
            let drive = |load: &Vec<Form>| {
                let shares =
                    row.iter().zip(load).map(|(entry, rate)| entry.times(&rate.clone().into(), circuit));
                shares.fold(Pair::default(), |sum, share| &sum + &share)
            };
            modes.drive.push(loads.iter().map(drive).collect());
            modes.from_states.push(row);
            modes.coupling.push(Vec::new());
        }
        Ok(modes)
    }
}

/// det(sI - A) and adj(sI - A), from the highest power of s down, by Faddeev and LeVerrier.
fn resolvent(circuit: &mut Circuit, columns: &Matrix<Form>) -> (Vec<Form>, Vec<Matrix<Form>>) {
    let n = columns.len();
    let (mut characteristic, mut adjugate, mut product) =
        (vec![Form::from(1.0)], Vec::new(), vec![vec![Form::default(); n]; n]);
    for k in 0..n {
        let mut next = product.clone();
        (0..n).for_each(|i| next[i][i] = &next[i][i] + &characteristic[k]);
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            let terms = Vec::from_iter((0..n).map(|m| circuit.product(&columns[m][i], &next[m][j])));
            product[i][j] = Form::sum(terms.iter().map(|term| (1.0, term)));
        }
        characteristic.push(Form::sum((0..n).map(|i| (-1.0 / (k + 1) as f64, &product[i][i]))));
        adjugate.push(next);
    }
    (characteristic, adjugate)
}

fn at(circuit: &mut Circuit, polynomial: &[Form], s: &Pair) -> Pair {
    polynomial
        .iter()
        .fold(Pair::default(), |sum, c| (&sum.times(s, circuit) + &c.clone().into()).shared(circuit))
}

/// The product of one root's distances from all others, conjugates included.
fn gaps(circuit: &mut Circuit, upper: &[Pair], k: usize) -> Pair {
    let others = upper.iter().enumerate().filter(|other| other.0 != k).map(|other| other.1.clone());
    let lower = upper.iter().filter(|root| root.im.value() != Some(0.0)).map(Pair::conjugate);
    others
        .chain(lower)
        .fold(1.0.into(), |all: Pair, other| all.times(&(&upper[k] - &other), circuit).shared(circuit))
}

/// Those of the upper half-plane, which at the usual values are `usual`.
fn roots(circuit: &mut Circuit, characteristic: &[Form], usual: &[Complex]) -> Vec<Pair> {
    use crate::maths::circuit::Elementary::Sqrt;
    let mut roots = Vec::from_iter(usual.iter().map(|&pole| Pair::from(pole)));
    match characteristic {
        [_, constant] => roots = vec![(constant * -1.0).into()],
        [_, linear, constant] => {
            let middle = circuit.share(&(linear * -0.5));
            let excess = &circuit.product(&middle, &middle) - constant;
            roots = if let [_] = usual {
                vec![Pair { im: circuit.call(Sqrt, &(&excess * -1.0)), re: middle }]
            } else {
                // The slow root is a quotient, since the difference would cancel.
                let spread = &circuit.call(Sqrt, &excess) * (usual[0].re + usual[1].re).signum();
                let fast = circuit.share(&(&middle + &spread));
                vec![circuit.quotient(constant, &fast).into(), fast.into()]
            };
        }
        _ => {
            for k in (0..ROUNDS).flat_map(|_| 0..usual.len()) {
                let slope = gaps(circuit, &roots, k);
                let next = &roots[k] - &at(circuit, characteristic, &roots[k]).over(&slope, circuit);
                roots[k] = if usual[k].im == 0.0 { next.re.into() } else { next }.shared(circuit);
            }
        }
    }
    roots
}
