//! The functions of a fit over the run-time ranges: `ahead`, or a set-up that makes polynomial pieces.

use super::channel::first_tick;
use super::network::{Network, Source};
use super::program::{Array, Body, Clock, Data, Expr, Function, Program, Role, Rows, Statement, Type, Value};
use super::set_up;
use super::ways::{Head, Pieces, Tail, Way};
use crate::maths::algebra::{Coefficient, Monomial};
use crate::maths::piecewise::Zone;
use crate::maths::sparse::Factors;
use crate::prepare::{Problem, Variable};
use crate::solve::ranges::{Feature, Fitted, Grid, Kind};
use std::collections::BTreeMap;
use std::rc::Rc;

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
        let is_unscaled = fitted.factors == Factors::Powers
            && (scale / reach).log2().abs() * degree as f64 <= UNSCALED_RANGE.log2();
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

/// The readings are those of each grid in turn. A signal's tail follows its head.
pub fn response(problem: &Problem, fitted: &Fitted, grids: &[Grid]) -> Program {
    let output = &problem.model.output;
    let mut program = Program::new(output.precision, output.sample_rate);
    let place = |grid: &Grid| {
        let zones = vec![Zone { start: 0.0, width: grid.width, first: 0 }];
        let is_raw = output.sample_rate.is_some()
            && grid.kind == Kind::Head
            && Pieces::can_be_raw(&zones, grid.degree);
        let rows =
            Rows { array: Array::State, start: program.state, count: grid.count, width: grid.degree + 1 };
        program.state += grid.numbers();
        (*grid, Pieces { rows, degree: grid.degree, zones, unit: grid.unit, is_raw })
    };
    let placed = Vec::from_iter(grids.iter().map(place));
    program.functions.push(match fitted.factors {
        Factors::Powers => written_out(problem, fitted, &placed),
        Factors::Chebyshev => from_tables(problem, fitted, &placed),
    });
    for own in placed.chunk_by(|a, b| a.0.signal == b.0.signal) {
        let tail = match own[own.len() - 1] {
            (Grid { kind: Kind::Head, .. }, _) => Tail::Nothing,
            (Grid { kind: Kind::Tail { frequency: 0.0, .. }, .. }, ref pieces) => {
                Tail::Constant(Value::State(pieces.rows.start))
            }
            (Grid { kind: Kind::Tail { frequency, .. }, .. }, ref pieces) => {
                Tail::Phase(pieces.clone(), frequency)
            }
        };
        let (grid, pieces) = &own[0];
        // With a tail, the head stops short of its own end. Without, it takes in the horizon.
        let slack = if own.len() > 1 { -END_ROUNDINGS } else { END_ROUNDINGS };
        let time = grid.end / grid.unit * (1.0 + slack * output.precision.epsilon());
        let ticks = |rate| (Clock::Ticks, first_tick(time, rate).min(grid.width * grid.count as f64));
        for (clock, end) in
            [(Clock::Time, output.precision.round(time))].into_iter().chain(output.sample_rate.map(ticks))
        {
            let head = (grid.kind == Kind::Head).then(|| Head {
                pieces: pieces.clone(),
                carriers: Vec::new(),
                end,
                error: 0.0,
            });
            let way = Way {
                head: head.as_ref(),
                tail: &tail,
                precision: output.precision,
                rate: output.sample_rate.unwrap_or(1.0),
            };
            let roles = [Role::One(grid.signal, clock), Role::Fill(grid.signal, clock)];
            program.functions.extend(roles.into_iter().filter_map(|role| way.function(role)));
        }
    }
    program
}

/// For each power of a piece's variable, the factor on each Chebyshev coefficient.
fn conversion((grid, pieces): &(Grid, Pieces), piece: usize) -> Vec<Vec<f64>> {
    let (reach, powers) = (if pieces.is_raw { grid.width } else { 1.0 }, grid.as_powers(piece));
    let row = |k: usize| {
        powers.iter().map(|own| own.get(k).map_or(0.0, |factor| factor / reach.powi(k as i32))).collect()
    };
    (0..=grid.degree).map(row).collect()
}

fn written_out(problem: &Problem, fitted: &Fitted, placed: &[(Grid, Pieces)]) -> Rc<Function> {
    let (body, features, lacking) = begin(Role::SetUp, problem, fitted);
    let mut network = Network { inputs: features.len(), ..Network::default() };
    let pieces = placed.iter().flat_map(|own| (0..own.0.count).map(move |piece| conversion(own, piece)));
    for (rows, reading) in pieces.zip(&fitted.polynomials) {
        let series = Vec::from_iter(
            reading.iter().map(|own| (!own.is_zero()).then(|| network.nested(&rescaled(own, &lacking)))),
        );
        for factors in rows {
            let entries = factors
                .into_iter()
                .zip(&series)
                .filter_map(|(factor, source)| Some((factor, (*source)?, Source::One)));
            let row = network.row(entries.filter(|entry| entry.0 != 0.0).collect());
            network.outputs.push(row);
        }
    }
    set_up::finish(body, &network, &features)
}

/// Puts each product of Chebyshev polynomials in the scratch array, sums those by a table, and converts in place.
fn from_tables(problem: &Problem, fitted: &Fitted, placed: &[(Grid, Pieces)]) -> Rc<Function> {
    let (mut body, features, _) = begin(Role::SetUp, problem, fitted);
    let polynomials = || fitted.polynomials.iter().flatten();
    let mut places = BTreeMap::<Monomial, u32>::from_iter(
        polynomials().flat_map(Coefficient::terms).map(|term| (term.0, 0)),
    );
    let mut ladders = Vec::from_iter(features.iter().map(|&x| vec![Value::Real(1.0), x]));
    for (monomial, place) in &mut places {
        let mut product = Expr::from(1.0);
        for (index, power) in monomial.powers() {
            let ladder = &mut ladders[index];
            for k in ladder.len()..=power {
                ladder.push(body.bind((ladder[1] + ladder[1]) * ladder[k - 1] - ladder[k - 2]));
            }
            product = product * ladder[power];
        }
        *place = body.scratch(1) as u32;
        body.store(Array::Scratch, Value::size(*place as usize), product);
    }
    // C has no empty arrays.
    let terms =
        || polynomials().flat_map(Coefficient::terms).map(|term| (places[&term.0], term.1)).chain([(0, 0.0)]);
    let sources = Rows::of(Data::Wholes(terms().map(|term| term.0).collect()), 1);
    let factors = Rows::of(Data::Reals(terms().map(|term| term.1).collect()), 1);
    let lengths = Rows::of(Data::Wholes(polynomials().map(|own| own.terms().len() as u32).collect()), 1);
    body.scratch(usize::from(places.is_empty()));
    let (entry, one) = (body.variable(Value::size(0)), Value::size(1));
    body.count(lengths.count, |body, number| {
        let length = body.row(&lengths, number)[0];
        let (stop, sum) = (body.bind(entry + length.to(Type::Size)), body.variable(0.0));
        body.repeat_while(entry.less(stop), |body| {
            let [factor, source] = [&factors, &sources].map(|rows| body.row(rows, entry)[0]);
            body.set(sum, sum + factor * Expr::load(Array::Scratch, source.to(Type::Size)));
            body.set(entry, entry + one);
        });
        body.store(Array::State, number, sum);
    });
    for own @ (grid, Pieces { rows, .. }) in placed {
        let convert = |body: &mut Body, like: usize, piece: Value| {
            let series = body.row(rows, piece);
            for (factors, k) in conversion(own, like).into_iter().zip(rows.start..) {
                let power = body
                    .sum(factors.into_iter().zip(&series).rev().map(|(factor, &c)| Value::Real(factor) * c));
                body.store(Array::State, Value::size(k) + piece * Value::size(rows.width), power);
            }
        };
        let whole = grid.count - usize::from(grid.used(grid.count - 1) < 1.0);
        body.count(whole, |body, piece| convert(body, 0, piece));
        (whole..grid.count).for_each(|last| convert(&mut body, last, Value::size(last)));
    }
    body.leave();
    body.finish()
}
