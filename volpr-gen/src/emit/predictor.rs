//! The type and the two functions of a live predictor.

use super::file::{self, Code, Field, Function, Items, Struct};
use super::names::{Names, claim, escaped, identifier, inert};
use super::network::{self, Printed};
use super::syntax::{Lines, Syntax, braced};
use crate::base::error::Result;
use crate::base::options::Language;
use crate::base::text::exact;
use crate::choose::live::{Live, Predictor, Verified};
use crate::read::model::Model;
use std::collections::BTreeMap;

struct Printer<'a> {
    syntax: &'a Syntax,
    names: &'a Names,
    predictor: &'a Predictor,
    /// The names of the predictor's type and of the type that holds several signals.
    types: [String; 2],
}

/// With a `header` name, C is a source file and that header.
pub fn predictor(live: &Live, names: &Names, verified: &Verified, header: Option<&str>) -> Result<Code> {
    let (model, Verified { predictor, summary }) = (&live.model, verified);
    let syntax = &Syntax::new(model.output.language, model.output.precision, &names.model);
    let types =
        ["Predictor", "Signals"].map(|name| syntax.pick(name.into(), names.item(&name.to_lowercase())));
    let printer = Printer { syntax, names, predictor, types };
    let arguments = printer.arguments(model).map_err(|error| error.within(&model.source))?;

    let inputs: Vec<String> =
        model.live_inputs().map(|(input, _)| format!("`{}`", inert(&input.name))).collect();
    let result = if let [only] = &model.signals[..] {
        format!("`{}`", inert(&only.name))
    } else {
        "the signals".into()
    };
    let doc = format!(
        "Call k, from 0, takes {} at time `k / {}` and returns {result} at that time.",
        inputs.join(", "),
        exact(live.rate)
    );
    let (step, mut data) =
        printer.step(&arguments, [vec![doc], file::facts(syntax, model, summary)].concat());
    if syntax.language == Language::Rust {
        data.extend(braced(
            "impl Default for Predictor".into(),
            vec!["fn default() -> Self { Self::new() }".into()],
        ));
    }
    let structs = printer.structs(model);
    let items = Items {
        exports: structs.iter().map(|each| each.name.clone()).collect(),
        structs,
        data,
        functions: vec![printer.reset(), step],
        owner: Some("Predictor".into()),
        ..Items::default()
    };
    file::lay_out(syntax, model, names, summary, &items, header)
}

impl Printer<'_> {
    /// The inputs' own names, clear of those that the function uses.
    fn arguments(&self, model: &Model) -> Result<Vec<String>> {
        let (mut taken, mut arguments) = (BTreeMap::new(), Vec::new());
        for (input, _) in model.live_inputs() {
            let name = escaped(identifier(&input.name), self.syntax.language);
            let is_used = ["predictor", "k", "place", "size_t", "uint32_t", "None", "Some", "Ok", "Err"]
                .contains(&&*name)
                || self.types.contains(&name);
            let name = if is_used { name + "_" } else { name };
            claim(&mut taken, name.clone(), &input.name, input.span)?;
            arguments.push(name);
        }
        Ok(arguments)
    }

    fn structs(&self, model: &Model) -> Vec<Struct> {
        let state =
            Field { name: "state".into(), length: Some(self.predictor.initial.len()), doc: String::new() };
        let doc = "What the predictor remembers between samples.".into();
        let mut structs = vec![Struct { name: self.types[0].clone(), doc, fields: vec![state] }];
        if model.signals.len() > 1 {
            let fields = (model.signals.iter().enumerate()).map(|(index, signal)| Field {
                name: self.names.field(index),
                length: None,
                doc: format!("`{}`", inert(&signal.name)),
            });
            structs.push(Struct {
                name: self.types[1].clone(),
                doc: "The signals at one sample.".into(),
                fields: fields.collect(),
            });
        }
        structs
    }

    fn state(&self, index: usize) -> String {
        format!("{}state[{index}]", self.syntax.pick("self.", "predictor->"))
    }

    fn reset(&self) -> Function {
        let values = self.predictor.initial.iter().map(|&value| self.syntax.number(value));
        if self.syntax.language == Language::Rust {
            let body = vec![format!("Self {{ state: {} }}", self.syntax.list(values))];
            return Function::new("new() -> Self".into(), vec!["A predictor at t = 0.".into()], body, &[])
                .constant();
        }
        let signature = format!("void {}({} *predictor)", self.names.item("reset"), self.types[0]);
        let body = values.enumerate().map(|(index, value)| format!("{} = {value};", self.state(index)));
        Function::new(
            signature,
            vec!["Puts the predictor at t = 0. Call it before the first step.".into()],
            body.collect(),
            &[],
        )
    }

    /// The function, and the tables that it needs.
    fn step(&self, arguments: &[String], doc: Lines) -> (Function, Lines) {
        let (syntax, real, count) = (self.syntax, self.syntax.real(), self.predictor.signals());
        let states = (0..self.predictor.initial.len()).map(|index| self.state(index));
        let inputs: Vec<String> = arguments.iter().cloned().chain(states).collect();
        let Printed { data, mut lines, outputs } =
            network::print(syntax, &self.predictor.network, "volpr_v", &inputs);
        let (signals, next) = outputs.split_at(count);
        let fields =
            signals.iter().enumerate().map(|(index, value)| format!("{}: {value}", self.names.field(index)));
        lines.push(match signals {
            [only] => syntax.bind("volpr_result", only),
            _ => syntax.pick(
                format!("let volpr_result = Signals {{ {} }};", fields.collect::<Vec<_>>().join(", ")),
                format!("const {} volpr_result = {};", self.types[1], syntax.list(signals)),
            ),
        });
        lines.extend(
            next.iter().enumerate().map(|(index, value)| format!("{} = {value};", self.state(index))),
        );
        lines.push(syntax.result("volpr_result"));
        if syntax.language == Language::C {
            let unused = arguments.iter().filter(|name| !lines.iter().any(|line| file::has_word(line, name)));
            lines = unused.map(|name| format!("(void){name};")).chain(lines.iter().cloned()).collect();
        }

        let typed =
            arguments.iter().map(|name| syntax.pick(format!("{name}: {real}"), format!("{real} {name}")));
        let (typed, result) =
            (typed.collect::<Vec<_>>().join(", "), if count == 1 { real } else { &self.types[1] });
        let signature = syntax.pick(
            format!("step(&mut self, {typed}) -> {result}"),
            format!("{result} {}({} *predictor, {typed})", self.names.item("step"), self.types[0]),
        );
        (Function::new(signature, doc, lines, &[]), data)
    }
}
