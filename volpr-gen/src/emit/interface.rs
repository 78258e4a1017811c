//! The public types and functions of a generated file, with their documentation.

use super::file::{Field, Function, Items, Scale, Struct};
use super::names::inert;
use super::printer::{Printer, Scope, Subject};
use crate::base::text::exact;
use crate::maths::algebra::Part;
use crate::plan::{Clock, Role, program};

pub fn items(printer: &impl Printer) -> Items {
    let subject @ Subject { model, program, needs, .. } = printer.subject();
    let function = |function: &std::rc::Rc<program::Function>| {
        let scope = Scope { printer, function };
        let doc =
            doc(subject, function.role).map_or(Vec::new(), |doc| printer.documented(function.role, doc));
        Function {
            signature: printer.signature(function.role),
            doc,
            body: scope.body(),
            constant: function.role == Role::Reset,
        }
    };
    let (structs, refuses) = (structs(subject), !model.open.is_empty());
    let mut exports: Vec<String> = structs.iter().map(|each| each.name.clone()).collect();
    exports.extend(refuses.then(|| "OutOfRange".into()));
    if subject.owner().is_none() {
        exports.extend(program.public().map(|role| subject.name(role)));
    }
    let scales = scales(subject);
    exports.extend(scales.iter().map(|scale| scale.name.clone()));
    Items {
        scales,
        exports,
        structs,
        data: printer.data(),
        functions: program.functions.iter().map(function).collect(),
        owner: subject.owner().map(Into::into),
        real: printer.real(),
        refuses,
        uses_runtime: needs.runtime,
        runtime: printer.runtime_source().filter(|_| needs.runtime),
    }
}

fn scales(Subject { model, names, program, .. }: &Subject) -> Vec<Scale> {
    let values = program.scales.iter().flat_map(|scales| scales.signals.iter().chain(&scales.arguments));
    let scale = |((name, owner, _), value): ((String, &str, _), &f64)| Scale {
        name,
        doc: format!("`{}` is its integer times this.", inert(owner)),
        value: format!("{value:?}"),
    };
    names.scales(model).zip(values).map(scale).collect()
}

fn doc(Subject { model, program, .. }: &Subject, role: Role) -> Option<String> {
    let quoted = |name: &str| format!("`{}`", inert(name));
    let (signal, rate) =
        (|index: usize| quoted(&model.signals[index].name), exact(program.rate.unwrap_or(1.0)));
    Some(match role {
        Role::One(index, Clock::Time) => {
            format!("{} at time `t`. Before 0 it holds its value at 0.", signal(index))
        }
        Role::One(index, Clock::Ticks) => {
            format!("{} at time `tick / {rate}`, with a phase that never drifts.", signal(index))
        }
        Role::Fill(index, Clock::Time) => format!(
            "Sets `out[i]` to {} at time `t0 + i * dt`, much faster than single calls.",
            signal(index)
        ),
        Role::Fill(index, Clock::Ticks) => format!("Sets `out[i]` to {} at tick `first + i`.", signal(index)),
        Role::Parts(index) => format!("The parts of {} at time `t`.", signal(index)),
        Role::Ahead(index) => {
            let times = Vec::from_iter(model.output.ahead.iter().map(|&time| exact(time)));
            format!("{} at t = {} for these values.", signal(index), times.join(", "))
        }
        Role::Part(..) => return None,
        Role::SetUp => "Makes the response for these values.".into(),
        Role::Reset => "Makes a predictor at t = 0, ready for its first step.".into(),
        Role::Step => {
            let inputs = Vec::from_iter(model.live_inputs().map(|(input, _)| quoted(&input.name))).join(", ");
            let result = if model.signals.len() == 1 { signal(0) } else { "the signals".into() };
            let inputs = if model.live_inputs().count() > 1 { inputs + ", in this order," } else { inputs };
            format!("Call k, from 0, takes {inputs} at time `k / {rate}` and returns {result} at that time.")
        }
    })
}

fn structs(subject @ Subject { model, names, program, .. }: &Subject) -> Vec<Struct> {
    let field = |name: String, doc: String| Field { name, length: None, doc };
    let parameters = model.open.iter().zip(&names.parameters).map(|(open, name)| {
        field(name.clone(), format!("From {} to {}.", exact(open.range[0]), exact(open.range[1])))
    });
    let sources = ["the system's poles alone", "sums of both kinds of pole", "the excitation's poles alone"];
    let parts = Part::ALL
        .iter()
        .zip(sources)
        .map(|(part, source)| field(part.name().into(), format!("The terms of {source}.")));
    let signals = model
        .signals
        .iter()
        .enumerate()
        .map(|(index, signal)| field(names.field(index), format!("`{}`", inert(&signal.name))));
    let state = || {
        vec![Field {
            name: subject.state_field().into(),
            length: Some(subject.state_length()),
            doc: String::new(),
        }]
    };
    let has = |role| program.function(role).is_some();
    let all = [
        (
            !model.open.is_empty(),
            "Parameters",
            "The values that are chosen at run time.",
            parameters.collect(),
        ),
        (has(Role::SetUp), "Response", "The response for one choice of the parameters.", state()),
        (has(Role::Parts(0)), "Parts", "Three shares that add up to a signal.", parts.collect()),
        (has(Role::Step), "Predictor", "What the predictor remembers between samples.", state()),
        (
            has(Role::Step) && model.signals.len() > 1,
            "Signals",
            "The signals at one sample.",
            signals.collect(),
        ),
    ];
    all.into_iter()
        .filter(|each| each.0)
        .map(|(_, name, doc, fields)| Struct { name: names.kind(name), doc: doc.into(), fields })
        .collect()
}
