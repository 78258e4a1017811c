//! A model's equations, solved for their highest derivatives and split into a linear part and loads.

use super::junctions::Junction;
use super::relays::{Relay, relayed};
use crate::maths::circuit::{Circuit, Form, Id, pivots};
use crate::read::expr::Node;
use crate::read::model::{Drive, Equations, Model};
use nalgebra::DMatrix;

/// Newton's steps for an equation that is not linear in its highest derivatives. They start from zero.
const IMPLICIT_STEPS: usize = 8;
/// With more jumps, finding their shares costs more than it gains.
const MOST_RELAYS: usize = 8;

/// x' = `slopes`, in the variables of the states and of the live inputs.
pub struct Motion {
    pub circuit: Circuit,
    /// The states, and then the inputs.
    pub variables: Vec<Form>,
    pub slopes: Vec<Form>,
    pub signals: Vec<Form>,
    /// The slopes with shares in place of their jumps.
    switched: (Vec<Form>, Vec<Relay>),
    /// The variables at t = 0, with each input in the middle of its range.
    pub start: Vec<f64>,
    /// How many states each unknown has.
    pub depths: Vec<usize>,
}

/// The ways to tell the linear part from the loads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// The linear part has the terms that are linear as written.
    Plain,
    /// It also has the slope of each other term at the start. That serves a pendulum, but not what soon saturates.
    Tangents,
    Relays,
    Junctions,
}

/// x' = A x + B (inputs, loads, 1).
#[derive(Clone, PartialEq)]
pub struct Split {
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub loads: Vec<Form>,
    /// The loads also hold the variables of these. At most one kind is in use.
    pub relays: Vec<Relay>,
    pub junctions: Vec<Junction>,
}

impl Motion {
    /// `middles` has a typical value of each live input.
    pub fn new(model: &Model, system: &Equations, middles: &[f64]) -> Self {
        let mut circuit = Circuit::default();
        let mut slots = Vec::from_iter((0..system.slots()).map(|_| circuit.variable()));
        let live = Vec::from_iter(middles.iter().map(|_| circuit.variable()));
        let mut arguments = live.iter().cloned();
        let inputs = model.inputs.iter().map(|input| match input.drive {
            Drive::Expression(id) => model.graph.value(id).map(Form::from),
            _ => arguments.next(),
        });
        let inputs = Vec::from_iter(inputs.map(Option::unwrap_or_default));
        let leaf = |node| match node {
            Node::Slot(slot) => Some(slots[slot].clone()),
            Node::Input(input) => Some(inputs[input].clone()),
            _ => None,
        };
        let mut relays = Vec::new();
        let forms = model.graph.forms(&mut circuit, system.roots(), |_, node, _| leaf(node));
        let blended =
            model.graph.forms(&mut circuit, system.residuals.iter().copied(), |circuit, node, forms| {
                leaf(node).or_else(|| relayed(circuit, &mut relays, node, forms))
            });
        let [residuals, blended] = [&forms, &blended]
            .map(|forms| Vec::from_iter(system.residuals.iter().map(|&root| forms[root].clone())));
        slots.extend(system.defined.iter().map(|defined| forms[defined.root].clone()));

        let states = system.state_slots();
        let first = |slot: &usize| {
            let given = system.initial.iter().find(|given| given.0 == *slot);
            given.and_then(|given| model.graph.value(given.1)).unwrap_or(0.0)
        };
        let mut motion = Self {
            circuit,
            variables: states.iter().map(|&slot| slots[slot].clone()).chain(live).collect(),
            slopes: states.iter().map(|&slot| slots[slot + 1].clone()).collect(),
            signals: model.signals.iter().map(|signal| slots[signal.slot].clone()).collect(),
            switched: Default::default(),
            start: states.iter().map(first).chain(middles.iter().copied()).collect(),
            depths: system.unknowns.iter().map(|unknown| unknown.depth).collect(),
        };
        let highest = Vec::from_iter(system.unknowns.iter().map(|each| slots[each.highest_slot()].clone()));
        if (1..=MOST_RELAYS).contains(&relays.len()) {
            let solved = motion.solve(blended, &highest);
            for relay in &mut relays {
                relay.test =
                    motion.circuit.substitute(std::slice::from_ref(&relay.test), &highest, &solved).remove(0);
            }
            motion.switched = (motion.circuit.substitute(&motion.slopes, &highest, &solved), relays);
        }
        let solved = motion.solve(residuals, &highest);
        motion.slopes = motion.circuit.substitute(&motion.slopes, &highest, &solved);
        motion.signals = motion.circuit.substitute(&motion.signals, &highest, &solved);
        motion
    }

    /// The values of `unknowns` at which the residuals vanish.
    fn solve(&mut self, residuals: Vec<Form>, unknowns: &[Form]) -> Vec<Form> {
        let columns = Vec::from_iter(unknowns.iter().map(|each| self.circuit.derivative(&residuals, each)));
        let used = self.circuit.reachable(&columns.concat());
        let is_linear = unknowns.iter().all(|unknown| !used.contains(&unknown.atom()));
        let mut values = vec![Form::default(); unknowns.len()];
        let at_zero = self.circuit.substitute(&columns.concat(), unknowns, &values);
        let order = pivots(DMatrix::from_vec(unknowns.len(), unknowns.len(), self.at_start(&at_zero)));
        for _ in 0..if is_linear { 1 } else { IMPLICIT_STEPS } {
            let row = |&row: &usize| {
                let forms =
                    Vec::from_iter(columns.iter().chain([&residuals]).map(|column| column[row].clone()));
                self.circuit.substitute(&forms, unknowns, &values)
            };
            let rows = order.iter().map(row).collect();
            values = values.iter().zip(self.circuit.solve(rows)).map(|(old, step)| old - &step).collect();
        }
        values
    }

    pub(super) fn at_start(&mut self, forms: &[Form]) -> Vec<f64> {
        let start = Vec::from_iter(self.start.iter().map(|&value| Form::from(value)));
        self.circuit.substitute(forms, &self.variables, &start).iter().map(|form| form.constant).collect()
    }

    /// The atoms that these add up, other than the states and the inputs.
    pub(super) fn terms(&self, slopes: &[Form]) -> Vec<Id> {
        let mut atoms = Vec::from_iter(slopes.iter().flat_map(|slope| &slope.terms).map(|term| term.0));
        atoms.retain(|&atom| self.variables.iter().all(|variable| variable.atom() != atom));
        atoms.sort_unstable();
        atoms.dedup();
        atoms
    }

    /// `None` if the equations have nothing for this reading.
    pub fn split(&mut self, reading: Reading) -> Option<Split> {
        let (mut slopes, mut relays, mut junctions) = (self.slopes.clone(), Vec::new(), Vec::new());
        match reading {
            Reading::Plain | Reading::Tangents => {}
            Reading::Relays => {
                (slopes, relays) = Some(self.switched.clone()).filter(|own| !own.1.is_empty())?
            }
            Reading::Junctions => {
                (slopes, junctions) = Some(self.with_junctions()).filter(|own| !own.1.is_empty())?
            }
        }
        let (n, variables, atoms) = (slopes.len(), self.variables.clone(), self.terms(&slopes));
        let tangents = reading == Reading::Tangents;
        let by_row = |slopes: &[Form], atoms: &[Id]| {
            DMatrix::from_fn(n, atoms.len(), |row, column| slopes[row].factor_on(atoms[column]))
        };
        let mut linear = by_row(&slopes, &Vec::from_iter(variables.iter().map(Form::atom)));
        let mut shares = by_row(&slopes, &atoms);
        let mut loads = Vec::from_iter(atoms.iter().map(|&atom| self.circuit.form(atom)));
        for (column, state) in variables.iter().enumerate().take(if tangents { n } else { 0 }) {
            let slopes = self.circuit.derivative(&loads, state);
            for (load, slope) in self.at_start(&slopes).into_iter().enumerate().filter(|s| s.1.is_finite()) {
                loads[load] = &loads[load] - &(state * slope);
                linear.column_mut(column).axpy(slope, &shares.column(load), 1.0);
            }
        }
        // Whichever are fewer are the loads: the terms, or the equations that have any.
        let rows = Vec::from_iter((0..n).filter_map(|row| {
            shares.row(row).iter().find(|&&share| share != 0.0).map(|&leading| (row, leading))
        }));
        if rows.len() < loads.len() {
            let load = |&(row, leading): &(usize, f64)| {
                Form::sum(shares.row(row).iter().map(|share| share / leading).zip(&loads))
            };
            loads = rows.iter().map(load).collect();
            shares =
                DMatrix::from_fn(n, rows.len(), |row, load| f64::from(rows[load].0 == row) * rows[load].1);
        }
        let inputs = variables.len() - n;
        let b =
            DMatrix::from_fn(n, inputs + loads.len() + 1, |row, column| match column.checked_sub(inputs) {
                None => linear[(row, n + column)],
                Some(load) if load < loads.len() => shares[(row, load)],
                Some(_) => slopes[row].constant,
            });
        Some(Split { a: linear.columns(0, n).into_owned(), b, loads, relays, junctions })
    }
}
