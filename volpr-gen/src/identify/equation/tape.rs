//! A model's expressions as a list of operations, each on several sets of values at once.
//!
//! The sets are called lanes. They share the cost of interpreting the list, so one pass over a recording
//! gives the response and seven of its derivatives, or tries eight steps of a search.

use crate::base::error::Result;
use crate::read::expr::{Function, Id, Node, Operator};
use crate::read::model::{Drive, Equations, Model};
use std::array::from_fn;

pub const LANES: usize = 8;
pub type Lanes = [f64; LANES];

/// Operands are registers.
#[derive(Clone, Copy)]
enum Operation {
    Add(usize, usize),
    Subtract(usize, usize),
    Multiply(usize, usize),
    Divide(usize, usize),
    Cube(usize),
    Power(usize, usize),
    Call(Function, usize),
    /// The second where the first is zero or more, and else the third.
    Select(usize, usize, usize),
}

/// Operations, each with the register that takes its result.
#[derive(Clone)]
pub struct Code(Vec<(usize, Operation)>);

/// What a value depends on, from the least demanding to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Dependence {
    Parameters,
    State,
    /// The highest derivatives too, with coefficients that do not change.
    HighestLinearly,
    Highest,
}

/// The registers begin with the slots. The input follows, and then the open parameters.
#[derive(Clone)]
pub struct Tape {
    registers: Vec<Lanes>,
    set_up: Code,
    pub input: usize,
    pub equations: Code,
    pub residuals: Vec<usize>,
    pub readout: Code,
    pub signal: usize,
    /// The slots of the state, each with the register of its initial value if it has one.
    pub states: Vec<(usize, Option<usize>)>,
    /// Each unknown's slots, from itself to its highest derivative.
    pub unknowns: Vec<std::ops::RangeInclusive<usize>>,
    pub has_constant_mass: bool,
    pub signal_needs_highest: bool,
    pub has_jumps: bool,
}

impl Tape {
    /// `recorded` is the input that the recording stands for.
    pub fn new(model: &Model, system: &Equations, recorded: usize) -> Result<Self> {
        let (graph, input) = (&model.graph, system.slots());
        let mut registers = vec![[0.0; LANES]; input + 1 + model.open.len()];
        let mut places = vec![(0, Dependence::Parameters); graph.len()];
        let (mut operations, mut has_jumps) = (vec![None; graph.len()], false);
        let slot = model.signals[0].slot;
        let formula = slot.checked_sub(system.slots()).map(|index| system.defined[index].root);
        let initial = system.initial.iter().map(|given| given.1);
        let roots =
            system.residuals.iter().copied().chain(formula).chain(initial).chain(model.expression_roots());
        let needed = graph.reachable(roots);
        for &id in &needed {
            let mut fresh = |value: f64| {
                registers.push([value; LANES]);
                registers.len() - 1
            };
            let is_highest = |slot| system.unknowns.iter().any(|unknown| unknown.highest_slot() == slot);
            places[id] = match graph.node(id) {
                Node::Slot(slot) if is_highest(slot) => (slot, Dependence::HighestLinearly),
                Node::Slot(slot) => (slot, Dependence::State),
                Node::Input(index) if index == recorded => (input, Dependence::State),
                Node::Input(index) => match model.inputs[index].drive {
                    Drive::Expression(root) if !graph.uses(root).time => places[root],
                    _ => {
                        let error = model.inputs[index]
                            .span
                            .error("the recording stands for one input, so the others must be constant");
                        return Err(error.help("make this input a parameter, or remove it"));
                    }
                },
                Node::Time | Node::Impulse(_) => (fresh(0.0), Dependence::Parameters),
                Node::Open(index) => (input + 1 + index, Dependence::Parameters),
                Node::Constant(bits) => (fresh(f64::from_bits(bits)), Dependence::Parameters),
                Node::Call(function, a) => {
                    let (a, of) = places[a];
                    operations[id] = Some(Operation::Call(function, a));
                    (fresh(0.0), if function == Function::Negate { of } else { of.nonlinearly() })
                }
                Node::Binary(operator, a, b) => {
                    let (exponent, (a, left), (b, right)) = (graph.value(b), places[a], places[b]);
                    operations[id] = Some(match operator {
                        Operator::Add => Operation::Add(a, b),
                        Operator::Subtract => Operation::Subtract(a, b),
                        Operator::Multiply => Operation::Multiply(a, b),
                        Operator::Divide => Operation::Divide(a, b),
                        Operator::Power if exponent == Some(2.0) => Operation::Multiply(a, a),
                        Operator::Power if exponent == Some(3.0) => Operation::Cube(a),
                        Operator::Power => Operation::Power(a, b),
                    });
                    (fresh(0.0), Dependence::of(operator, left, right))
                }
                Node::Select { test, above, below, .. } => {
                    let [test, above, below] = [test, above, below].map(|id| places[id]);
                    operations[id] = Some(Operation::Select(test.0, above.0, below.0));
                    (fresh(0.0), test.1.max(above.1).max(below.1).nonlinearly())
                }
            };
            has_jumps |= graph.node(id).jumps() && places[id].1 > Dependence::Parameters;
        }
        let code = |ids: &[Id], varies: bool| {
            let kept = ids.iter().filter(|&&id| (places[id].1 > Dependence::Parameters) == varies);
            Code(kept.filter_map(|&id| Some((places[id].0, operations[id]?))).collect())
        };
        let given = |slot| system.initial.iter().find(|given| given.0 == slot).map(|given| places[given.1].0);
        Ok(Self {
            registers,
            set_up: code(&needed, false),
            input,
            equations: code(&graph.reachable(system.residuals.iter().copied()), true),
            residuals: system.residuals.iter().map(|&id| places[id].0).collect(),
            readout: code(&graph.reachable(formula), true),
            signal: formula.map_or(slot, |root| places[root].0),
            states: system.state_slots().into_iter().map(|slot| (slot, given(slot))).collect(),
            unknowns: system
                .unknowns
                .iter()
                .map(|unknown| unknown.first_slot..=unknown.highest_slot())
                .collect(),
            has_constant_mass: system.residuals.iter().all(|&id| places[id].1 < Dependence::Highest),
            signal_needs_highest: formula
                .map_or(!system.state_slots().contains(&slot), |root| places[root].1 > Dependence::State),
            has_jumps,
        })
    }

    /// The registers, with all that depends on the open parameters alone worked out.
    pub fn registers(&self, open: &[Lanes]) -> Vec<Lanes> {
        let mut registers = self.registers.clone();
        registers[self.input + 1..][..open.len()].copy_from_slice(open);
        self.set_up.run(&mut registers);
        registers
    }
}

impl Dependence {
    fn nonlinearly(self) -> Self {
        if self == Self::HighestLinearly { Self::Highest } else { self }
    }

    fn of(operator: Operator, left: Self, right: Self) -> Self {
        let most = left.max(right);
        match (operator, left, right) {
            (Operator::Add | Operator::Subtract, ..)
            | (Operator::Multiply, Self::Parameters, _)
            | (Operator::Multiply | Operator::Divide, _, Self::Parameters) => most,
            _ => most.nonlinearly(),
        }
    }
}

impl Code {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// A root of a negative number is zero, since a step may overshoot the bottom of a tank.
    pub fn run(&self, r: &mut [Lanes]) {
        for &(target, operation) in &self.0 {
            r[target] = match operation {
                Operation::Add(a, b) => zip(&r[a], &r[b], |a, b| a + b),
                Operation::Subtract(a, b) => zip(&r[a], &r[b], |a, b| a - b),
                Operation::Multiply(a, b) => zip(&r[a], &r[b], |a, b| a * b),
                Operation::Divide(a, b) => zip(&r[a], &r[b], |a, b| a / b),
                Operation::Cube(a) => zip(&r[a], &r[a], |a, _| a * a * a),
                Operation::Power(a, b) => {
                    zip(&r[a], &r[b], |a, b| if a < 0.0 && b.fract() != 0.0 { 0.0 } else { a.powf(b) })
                }
                Operation::Call(Function::Sqrt, a) => {
                    zip(&r[a], &r[a], |a, _| if a < 0.0 { 0.0 } else { a.sqrt() })
                }
                Operation::Call(function, a) => zip(&r[a], &r[a], |a, _| function.apply(a)),
                Operation::Select(test, a, b) => {
                    from_fn(|j| if r[test][j] >= 0.0 { r[a][j] } else { r[b][j] })
                }
            };
        }
    }

    /// Carries the small `changes` of some registers on to all, at the `values` that `run` left.
    pub fn differentiate(&self, values: &[Lanes], changes: &mut [Lanes]) {
        // An operand that does not change adds nothing, even where its slope has no value.
        let times = |slope: f64, change: f64| if change == 0.0 { 0.0 } else { slope * change };
        for &(target, operation) in &self.0 {
            let binary = |operator: Operator, a: usize, b: usize| -> Lanes {
                from_fn(|j| {
                    let (left, right) = operator.slopes(values[a][j], values[b][j], values[target][j]);
                    times(left, changes[a][j]) + times(right, changes[b][j])
                })
            };
            changes[target] = match operation {
                Operation::Add(a, b) => binary(Operator::Add, a, b),
                Operation::Subtract(a, b) => binary(Operator::Subtract, a, b),
                Operation::Multiply(a, b) => binary(Operator::Multiply, a, b),
                Operation::Divide(a, b) => binary(Operator::Divide, a, b),
                Operation::Power(a, b) => binary(Operator::Power, a, b),
                Operation::Cube(a) => zip(&values[a], &changes[a], |a, change| 3.0 * a * a * change),
                Operation::Select(test, a, b) => {
                    from_fn(|j| changes[if values[test][j] >= 0.0 { a } else { b }][j])
                }
                Operation::Call(function, a) => {
                    from_fn(|j| times(function.slope(values[a][j], values[target][j]), changes[a][j]))
                }
            };
        }
    }
}

#[inline(always)]
pub fn zip(a: &Lanes, b: &Lanes, combine: impl Fn(f64, f64) -> f64) -> Lanes {
    let mut result = [0.0; LANES];
    for j in 0..LANES {
        result[j] = combine(a[j], b[j]);
    }
    result
}
