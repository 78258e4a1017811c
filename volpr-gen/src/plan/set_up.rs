//! From run-time parameters to numbers: the check of their ranges, and the variables that polynomials are in.

use super::network::Network;
use super::program::{Array, Body, Callee, Expr, Function, Role, Statement, Type, Value};
use crate::base::options::Precision;
use crate::maths::algebra::{Coefficient, Monomial};
use crate::prepare::{Problem, Variable};
use std::f64::consts::TAU;
use std::rc::Rc;

/// An angle below this loses little in a plain `f32` product, and its turns fit an `i32` with this many
/// bits after the point.
const SMALL_ANGLE: f64 = 1.25 * TAU;
const SMALL_ANGLE_BITS: u32 = 30;

/// Begins a function of the run-time parameters, and gives the problem's variables.
pub fn begin(role: Role, problem: &Problem) -> (Body, Vec<Value>) {
    let mut body = Body::new(role, problem.model.open.len());
    let parameters = body.arguments();
    for (index, (open, value)) in problem.model.open.iter().zip(&parameters).enumerate() {
        let is_inside = value.at_least(open.range[0]) & value.at_most(open.range[1]);
        body.when(!is_inside, |body| body.push(Statement::Refuse(index)));
    }
    let mut variables = Vec::new();
    for (index, variable) in problem.variables.list.iter().enumerate() {
        match variable {
            Variable::Parameter(factor) => variables.push(body.bind(parameters[index] * *factor)),
            Variable::Cos(angle) => {
                let phase = phase(angle, problem, &parameters, &variables);
                variables.extend(body.phasor(phase));
            }
            Variable::Sin => {}
        }
    }
    (body, variables)
}

/// An angle as a phase. A parameter enters as it was given, since its exact product with a frequency keeps
/// the digits that an angle of many turns would lose.
fn phase(angle: &Coefficient, problem: &Problem, parameters: &[Value], variables: &[Value]) -> Expr {
    let (list, precision) = (&problem.variables.list, problem.model.output.precision);
    let share = |&(monomial, factor): &(Monomial, f64)| {
        let factors: Vec<usize> = monomial.factors().collect();
        match (&factors[..], factors.first().map(|&first| &list[first])) {
            (&[only], Some(Variable::Parameter(scale)))
                if precision == Precision::F32 && factor.abs() < SMALL_ANGLE =>
            {
                let units = parameters[only] * (factor * scale / TAU * f64::from(1 << SMALL_ANGLE_BITS));
                units.to(Type::Int).to(Type::Wide) << Value::word(u64::BITS - SMALL_ANGLE_BITS)
            }
            (&[only], Some(Variable::Parameter(scale))) => {
                Expr::call(Callee::Phase(factor * scale), parameters[only])
            }
            _ => Expr::call(
                Callee::Phase(factor),
                factors.iter().fold(Expr::from(1.0), |product, &k| product * variables[k]),
            ),
        }
    };
    angle.terms().iter().map(share).fold(Value::wide(0).into(), |sum: Expr, share| sum + share)
}

/// The set-up that stores these polynomials of the variables as the state.
pub fn function(problem: &Problem, coefficients: &[Coefficient]) -> Rc<Function> {
    let (body, variables) = begin(Role::SetUp, problem);
    let network = Network::of_polynomials(coefficients, variables.len(), problem.model.output.precision);
    finish(body, &network, &variables)
}

/// Ends a set-up by storing the outputs of a network as the state.
pub fn finish(mut body: Body, network: &Network, inputs: &[Value]) -> Rc<Function> {
    for (index, value) in network.evaluate(&mut body, inputs).into_iter().enumerate() {
        body.store(Array::State, Value::size(index), value);
    }
    body.leave();
    body.finish()
}
