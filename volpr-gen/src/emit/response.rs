//! The public functions and types of a response.

use super::file::{self, Code, Field, Function, Items, Struct};
use super::names::{Names, inert};
use super::set_up;
use super::straight::{self, Argument};
use super::syntax::{Lines, Syntax};
use super::tables::Tables;
use crate::base::error::Result;
use crate::base::text::exact;
use crate::choose::Solution;
use crate::maths::algebra::Part;
use crate::plan::Plan;
use crate::read::model::Model;
use crate::verify::Summary;

struct Printer<'a> {
    syntax: &'a Syntax,
    names: &'a Names,
    model: &'a Model,
    plan: &'a Plan,
    facts: Lines,
    items: Items,
}

/// With a `header` name, C is a source file and that header.
pub fn response(solution: &Solution, names: &Names, summary: &Summary, header: Option<&str>) -> Result<Code> {
    let (model, plan) = (&solution.problem.model, &solution.result.plan);
    let syntax = &Syntax::new(model.output.language, model.output.precision, &names.model);
    let items = Items { uses_runtime: true, ..Items::default() };
    let mut printer =
        Printer { syntax, names, model, plan, facts: file::facts(syntax, model, summary), items };
    if let Some(network) = &plan.set_up {
        let (function, data) = set_up::print(syntax, names, &solution.problem, network);
        printer.items.functions.push(function);
        printer.items.data = data;
        printer.run_time_types();
    }
    for index in 0..plan.channels.len() {
        let (tables, first) = (Tables { syntax, plan, index }, printer.items.functions.len());
        printer.channel(&tables);
        printer.items.data.extend(tables.data(&printer.items.functions[first..]));
    }
    if model.output.parts {
        printer.parts();
    }
    file::lay_out(syntax, model, names, summary, &printer.items, header)
}

impl Printer<'_> {
    fn define(&mut self, name: &str, doc: &str, fields: Vec<Field>) {
        self.items.exports.push(name.into());
        self.items.structs.push(Struct { name: self.type_name(name), doc: doc.into(), fields });
    }

    fn type_name(&self, name: &str) -> String {
        self.syntax.pick(name.into(), self.names.item(&name.to_lowercase()))
    }

    fn run_time_types(&mut self) {
        let fields = self.model.open.iter().zip(&self.names.parameters).map(|(parameter, name)| {
            let [low, high] = parameter.range.map(exact);
            Field { name: name.clone(), length: None, doc: format!("From {low} to {high}.") }
        });
        self.define("Parameters", "The values that are chosen at run time.", fields.collect());
        // C has no empty arrays.
        let length = Some(self.plan.coefficients.len().max(self.syntax.pick(0, 1)));
        self.define(
            "Response",
            "The response for one choice of the parameters.",
            vec![Field { name: "c".into(), length, doc: String::new() }],
        );
        self.items.exports.push("OutOfRange".into());
        self.items.owner = Some("Response".into());
    }

    /// Adds a function that takes the response first, if there is one. `arguments` are Rust's and C's.
    fn function(
        &mut self,
        name: String,
        doc: Option<String>,
        arguments: [&str; 2],
        result: Option<&str>,
        body: Lines,
    ) {
        let syntax = self.syntax;
        let receiver =
            syntax.pick("&self, ".into(), format!("const {} *response, ", self.names.item("response")));
        let receiver = if self.plan.set_up.is_some() { receiver } else { String::new() };
        let arguments = receiver + &syntax.pick(arguments[0], arguments[1]).replace("Real", syntax.real());
        let signature = syntax.pick(
            format!("{name}({arguments}){}", result.map_or(String::new(), |result| format!(" -> {result}"))),
            format!("{} {name}({arguments})", result.unwrap_or("void")),
        );
        if doc.is_some() && self.plan.set_up.is_none() {
            self.items.exports.push(name);
        }
        let doc = doc.map_or(Vec::new(), |doc| [vec![doc], self.facts.clone()].concat());
        self.items.functions.push(Function::new(signature, doc, body, &["response", "tick"]));
    }

    fn call(&self, function: &str, argument: &str) -> String {
        match self.plan.set_up {
            None => format!("{function}({argument})"),
            Some(_) => self
                .syntax
                .pick(format!("self.{function}({argument})"), format!("{function}(response, {argument})")),
        }
    }

    fn channel(&mut self, tables: &Tables) {
        let (syntax, names, channel) = (self.syntax, self.names, &self.plan.channels[tables.index]);
        let (index, real) = (tables.index, Some(syntax.real()));
        let (signal, function) = (inert(&self.model.signals[channel.signal].name), |suffix| {
            names.function(channel.signal, suffix)
        });
        let from_table = |name, in_ticks, arguments: [&str; 2]| {
            let (lines, call) = tables.call(name, in_ticks, syntax.pick(arguments[0], arguments[1]));
            [lines, vec![call + ";"]].concat()
        };
        let value = straight::value(tables, channel.at_time.as_ref(), Argument::Time);
        if channel.part.is_some() {
            return self.function(
                syntax.private(&format!("part_{index}")),
                None,
                ["t: Real", "Real t"],
                real,
                value,
            );
        }
        let doc = format!("`{signal}` at time `t`. Before 0 it holds its value at 0.");
        self.function(function(""), Some(doc), ["t: Real", "Real t"], real, value);
        let doc =
            format!("Sets `out[i]` to `{signal}` at time `t0 + i * dt`, much faster than single calls.");
        let arguments = ["t0: Real, dt: Real, out: &mut [Real]", "Real t0, Real dt, Real *out, size_t n"];
        self.function(
            function("_fill"),
            Some(doc),
            arguments,
            None,
            from_table("fill", false, ["t0, dt, out", "t0, dt, out, n"]),
        );

        let Some(rate) = self.plan.sample_rate else { return };
        let value = straight::value(tables, channel.at_tick.as_ref(), Argument::Tick(1.0 / rate));
        let doc = format!("`{signal}` at time `tick / {}`, with a phase that never drifts.", exact(rate));
        self.function(function("_at_tick"), Some(doc), ["tick: u64", "uint64_t tick"], real, value);
        let body = match channel.at_tick.as_ref().and_then(|program| program.ringing.as_ref()) {
            Some(ringing) => {
                straight::ringing(tables, ringing, 1.0 / rate, |tick| self.call(&function("_at_tick"), tick))
            }
            None => from_table("fill_ticks", true, ["first, out", "first, out, n"]),
        };
        let doc = format!("Sets `out[i]` to `{signal}` at tick `first + i`.");
        self.function(
            function("_fill_ticks"),
            Some(doc),
            ["first: u64, out: &mut [Real]", "uint64_t first, Real *out, size_t n"],
            None,
            body,
        );
    }

    fn parts(&mut self) {
        let sources =
            ["the system's poles alone", "sums of both kinds of pole", "the excitation's poles alone"];
        let field = |(part, source): (Part, &str)| Field {
            name: part.name().into(),
            length: None,
            doc: format!("The terms of {source}."),
        };
        self.define(
            "Parts",
            "Three shares that add up to a signal.",
            Part::ALL.into_iter().zip(sources).map(field).collect(),
        );
        let (syntax, kind) = (self.syntax, self.type_name("Parts"));
        for (index, signal) in self.model.signals.iter().enumerate() {
            let channels =
                self.plan.channels.iter().enumerate().filter(|(_, channel)| channel.signal == index);
            let values = channels.filter_map(|(number, channel)| {
                let (part, call) =
                    (channel.part?, self.call(&syntax.private(&format!("part_{number}")), "t"));
                Some(syntax.pick(format!("{}: {call}", part.name()), call))
            });
            let values = Vec::from_iter(values).join(", ");
            let body = syntax.pick(
                vec![format!("Parts {{ {values} }}")],
                vec![format!("const {kind} parts = {{{values}}};"), "return parts;".into()],
            );
            let doc = format!("The parts of `{}` at time `t`.", inert(&signal.name));
            self.function(
                self.names.function(index, "_parts"),
                Some(doc),
                ["t: Real", "Real t"],
                Some(&kind),
                body,
            );
        }
    }
}
