//! The functions of a fit over the run-time ranges: `ahead`, or a set-up that makes polynomial pieces.

use super::channel::first_tick;
use super::network::{Network, Source};
use super::program::{Array, Body, Clock, Expr, Program, Role, Rows, Statement, Value};
use super::set_up;
use super::ways::{Head, Pieces, Tail, Way};
use crate::maths::algebra::Coefficient;
use crate::maths::piecewise::Zone;
use crate::prepare::{Problem, Variable};
use crate::solve::ranges::{Feature, Fitted, Grid};

/// A feature is used in the user's own units, which spares a product, if its highest power then stays
/// within this factor of 1.
const UNSCALED_RANGE: f64 = 1e9;
/// The pieces end this many roundings past the horizon, so that a time which was meant to be that has a value.
const END_ROUNDINGS: f64 = 16.0;

/// Begins a function of the run-time parameters. Gives the features, and the factor that each still lacks.
fn begin(role: Role, problem: &Problem, fitted: &Fitted) -> (Body, Vec<Value>, Vec<f64>) {
    let (mut body, variables) = set_up::begin(role, problem);
    let terms = fitted.polynomials.iter().flatten().flat_map(Coefficient::terms);
    let degree = terms.map(|term| term.0.factors().count()).max().unwrap_or(0);
    let parameters = body.arguments();
    let feature = |&Feature { product, centre, reach }: &Feature| {
        let scale = |index: usize| match problem.variables.list[index] {
            Variable::Parameter(factor) => factor,
            Variable::Cos(_) | Variable::Sin => 1.0,
        };
        let scale: f64 = product.factors().map(scale).product();
        let is_unscaled = (scale / reach).log2().abs() * degree as f64 <= UNSCALED_RANGE.log2();
        let factor =
            |index: usize| *parameters.get(index).filter(|_| is_unscaled).unwrap_or(&variables[index]);
        let product = product.factors().fold(1.0.into(), |all: Expr, index| all * factor(index));
        match is_unscaled {
            true => (body.bind(product - centre / scale), scale / reach),
            false => (body.bind((product - centre) * reach.recip()), 1.0),
        }
    };
    let (features, lacking) = fitted.features.iter().map(feature).unzip();
    (body, features, lacking)
}

/// The polynomial for features that lack these factors.
fn rescaled(polynomial: &Coefficient, lacking: &[f64]) -> Coefficient {
    let mut scaled = Coefficient::default();
    polynomial.terms().iter().for_each(|&(term, factor)| scaled.add_term(term, factor * term.value(lacking)));
    scaled
}

/// The readings are those of each signal in turn, at each of its times.
pub fn ahead(problem: &Problem, fitted: &Fitted) -> Program {
    let output = &problem.model.output;
    let mut program = Program::new(output.precision, output.sample_rate);
    for (signal, readings) in fitted.polynomials.chunks(output.ahead.len()).enumerate() {
        let (mut body, features, lacking) = begin(Role::Ahead(signal), problem, fitted);
        let mut network = Network { inputs: features.len(), ..Network::default() };
        network.outputs = readings.iter().map(|own| network.nested(&rescaled(&own[0], &lacking))).collect();
        let results = network.evaluate(&mut body, &features);
        body.push(Statement::Return(results));
        let terms: usize = readings.iter().map(|own| own[0].terms().len()).sum();
        program.functions.push(body.finish_as(format!("{terms} terms of a polynomial")));
    }
    program
}

/// The readings are those of each grid in turn.
pub fn response(problem: &Problem, fitted: &Fitted, grids: &[Grid]) -> Program {
    let output = &problem.model.output;
    let mut program = Program::new(output.precision, output.sample_rate);
    let (body, features, lacking) = begin(Role::SetUp, problem, fitted);
    let (mut network, mut readings) =
        (Network { inputs: features.len(), ..Network::default() }, fitted.polynomials.iter());
    for grid in grids {
        let zones = vec![Zone { start: 0.0, width: grid.width, first: 0 }];
        let is_raw = output.sample_rate.is_some() && Pieces::can_be_raw(&zones, grid.degree);
        let (start, reach) = (network.outputs.len(), if is_raw { grid.width } else { 1.0 });
        for (piece, reading) in (0..grid.count).zip(&mut readings) {
            let present = reading.iter().zip(grid.as_powers(piece)).filter(|(own, _)| !own.is_zero());
            let series = Vec::from_iter(
                present.map(|(own, powers)| (network.nested(&rescaled(own, &lacking)), powers)),
            );
            for power in 0..=grid.degree {
                let share = |(source, powers): &(Source, Vec<f64>)| {
                    Some((powers.get(power)? / reach.powi(power as i32), *source, Source::One))
                };
                let row = network.row(series.iter().filter_map(share).collect());
                network.outputs.push(row);
            }
        }
        let rows = Rows { array: Array::State, start, count: grid.count, width: grid.degree + 1 };
        let pieces = Pieces { rows, degree: grid.degree, zones, unit: grid.unit, is_raw };
        let horizon = problem.horizon * (1.0 + END_ROUNDINGS * output.precision.epsilon());
        let ends = [(Clock::Time, output.precision.round(horizon))].into_iter();
        let ticks = |rate| (Clock::Ticks, first_tick(horizon, rate).min(grid.width * grid.count as f64));
        for (clock, end) in ends.chain(output.sample_rate.map(ticks)) {
            let head = Head { pieces: pieces.clone(), carriers: Vec::new(), end, error: 0.0 };
            let way =
                Way { head: Some(&head), tail: &Tail::Nothing, precision: output.precision, rate: grid.unit };
            let roles = [Role::One(grid.signal, clock), Role::Fill(grid.signal, clock)];
            program.functions.extend(roles.into_iter().filter_map(|role| way.function(role)));
        }
    }
    program.state = network.outputs.len();
    program.functions.insert(0, set_up::finish(body, &network, &features));
    program
}
