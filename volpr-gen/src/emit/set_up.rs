//! Prints the function that turns run-time parameters into a response.

use super::file::Function;
use super::names::Names;
use super::network;
use super::syntax::{Lines, Syntax, indented};
use crate::base::options::Language;
use crate::maths::algebra::{Coefficient, Monomial};
use crate::plan::{Network, Operand, Product};
use crate::prepare::{Problem, Variable};

/// The function, and the data that it needs.
pub fn print(syntax: &Syntax, names: &Names, problem: &Problem, network: &Network) -> (Function, Lines) {
    let field = |index: usize| format!("parameters{}{}", syntax.pick(".", "->"), names.parameters[index]);
    let mut body = Vec::new();
    for (index, parameter) in problem.model.open.iter().enumerate() {
        let ([low, high], value) = (parameter.range.map(|end| syntax.literal(end)), field(index));
        let error =
            syntax.pick(format!("Err(OutOfRange(\"{}\"))", names.parameters[index]), (index + 1).to_string());
        body.push(syntax.return_if(&format!("!({value} >= {low} && {value} <= {high})"), &error));
    }
    let (mut inputs, mut definitions): (Vec<String>, Lines) = Default::default();
    for (index, variable) in problem.variables.list.iter().enumerate() {
        let name = format!("x{index}");
        match variable {
            Variable::Parameter(factor) => {
                definitions
                    .push(syntax.bind(&name, &format!("{} * {}", field(index), syntax.literal(*factor))));
                inputs.push(name);
            }
            Variable::Cos(angle) => {
                let angle = syntax.sum(&products(angle), |value| {
                    if let Operand::Value(k) = value { inputs[k].clone() } else { String::new() }
                });
                let phase = syntax.phase(&format!("{name}_radian"), 1.0, &angle, &mut definitions);
                let (line, parts) = syntax.bind_phasor(&name, &phase);
                definitions.push(line);
                inputs.extend(parts);
            }
            Variable::Sin => {}
        }
    }
    let printed = network::print(syntax, network, "v", &inputs);
    body.extend([definitions, printed.lines].concat());
    let signature = if syntax.language == Language::Rust {
        body.push("Ok(Self { c: [".into());
        body.extend(indented(printed.outputs.chunks(12).map(|row| row.join(", ") + ",").collect()));
        body.push("] })".into());
        "new(parameters: Parameters) -> Result<Self, OutOfRange>".into()
    } else {
        body.extend(
            printed
                .outputs
                .iter()
                .enumerate()
                .map(|(index, value)| format!("response->c[{index}] = {value};")),
        );
        // A parameter may have too little effect to appear.
        let variables =
            problem.variables.list.iter().enumerate().filter(|variable| *variable.1 != Variable::Sin);
        body.extend([
            Vec::from_iter(variables.map(|(index, _)| format!("(void)x{index};"))).join(" "),
            "return 0;".into(),
        ]);
        let [init, response, parameters] = ["init", "response", "parameters"].map(|name| names.item(name));
        format!("int {init}({response} *response, const {parameters} *parameters)")
    };
    let doc = syntax.pick(
        "The response for these values, or an error if one is NaN or out of its range.",
        "Returns 0, or else the position from 1 of a value that is NaN or out of its range, and leaves the response untouched.",
    );
    (Function::new(signature, vec![doc.into()], body, &["response"]), printed.data)
}

fn products(polynomial: &Coefficient) -> Vec<Product> {
    let product = |&(mut monomial, factor): &(Monomial, f64)| {
        let mut factors = vec![Operand::Literal(factor)];
        while let Some((variable, rest)) = monomial.factorings().next() {
            factors.push(Operand::Value(variable));
            monomial = rest;
        }
        Product { negative: false, factors }
    };
    polynomial.terms().iter().map(product).collect()
}
