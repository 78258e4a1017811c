//! Programs as data, with no printer and no compiler.

use super::fixed::{self, Bounds, Width};
use super::program::{Body, Statement, Value};
use super::{Machine, Program, Role};
use crate::base::options::Precision;

const ROLE: Role = Role::Ahead(0);
const CUBIC: [f64; 4] = [0.3, -2.0, 0.0, 0.07];

fn program(precision: Precision, build: impl FnOnce(&mut Body, Value) -> Value) -> Program {
    let mut body = Body::new(ROLE, 1);
    let argument = body.arguments()[0];
    let result = build(&mut body, argument);
    body.give(result);
    Program { functions: vec![body.finish()], ..Program::new(precision, None) }
}

fn cubic(precision: Precision) -> Program {
    program(precision, |body, x| body.polynomial(&CUBIC.map(Value::Real), x))
}

#[test]
fn what_no_result_needs_is_removed() {
    let program = program(Precision::F64, |body, x| {
        let unused = body.bind(x * x);
        body.bind(unused + 1.0);
        body.phasor(Value::wide(1).into());
        body.bind(x + 2.0)
    });
    assert!(matches!(program.functions[0].body[..], [Statement::Let(..), Statement::Return(_)]));
}

#[test]
fn a_program_runs_in_its_own_precision() {
    let at = |precision| {
        let program = program(precision, |body, x| {
            let sum = body.bind(x + 1.0);
            body.bind(sum - 1.0)
        });
        Machine::new(&program, &[]).results(ROLE, &[2f64.powi(-30)])
    };
    assert_eq!([at(Precision::F64), at(Precision::F32)], [[2f64.powi(-30)], [0.0]]);
}

#[test]
fn integers_keep_the_digits_of_their_width_up_to_the_ends_of_the_range() {
    let (reach, peak) = (5.0, 4.5);
    let bounds = Bounds { arguments: vec![reach], signals: vec![peak], ..Bounds::default() };
    for (width, allowed) in [(Width::Narrow, 1e-3), (Width::Medium, 1e-3), (Width::Wide, 1e-6)] {
        let integers = fixed::program(&cubic(Precision::F64), &bounds, width).unwrap();
        let mut machine = Machine::new(&integers, &[]);
        for x in (-500..=500).map(|k| reach * f64::from(k) / 500.0) {
            let expected = 0.3 - 2.0 * x + 0.07 * x.powi(3);
            assert!((machine.results(ROLE, &[x])[0] - expected).abs() <= allowed * peak, "{width:?} at {x}");
        }
    }
}

#[test]
fn a_division_by_a_signal_has_no_form_in_integers() {
    let inverse = program(Precision::F64, |body, x| body.bind(Value::Real(1.0) / x));
    let bounds = Bounds { arguments: vec![1.0], signals: vec![1.0], ..Bounds::default() };
    assert!(fixed::program(&inverse, &bounds, Width::Wide).is_err_and(|what| what.contains("division")));
}
