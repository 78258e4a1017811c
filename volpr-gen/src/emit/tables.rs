//! Prints a channel's table as data, and the calls that hand it to the runtime.

use super::file::Function;
use super::syntax::{Lines, Syntax};
use crate::base::options::Language;
use crate::plan::{Mode, Piece, Plan, Table};

pub struct Tables<'a> {
    pub syntax: &'a Syntax,
    pub plan: &'a Plan,
    /// Of the channel.
    pub index: usize,
}

impl Tables<'_> {
    fn table(&self) -> &Table {
        &self.plan.channels[self.index].table
    }

    fn name(&self, kind: &str) -> String {
        format!("{kind}_{}", self.index)
    }

    /// A value of the runtime's type `kind`.
    fn record(&self, kind: &str, fields: &[(&str, String)]) -> String {
        let named = Vec::from_iter(fields.iter().map(|(name, value)| format!("{name}: {value}")));
        self.syntax.pick(
            format!("rt::{kind} {{ {} }}", named.join(", ")),
            self.syntax.list(fields.iter().map(|field| &field.1)),
        )
    }

    /// The arrays that these functions use. C compilers warn of others.
    pub fn data(&self, functions: &[Function]) -> Lines {
        let (syntax, table) = (self.syntax, self.table());
        let piece = |piece: &Piece| {
            let [start, lead, scale] = [piece.start, piece.lead, piece.scale].map(|x| syntax.number(x));
            let (trend, modes) = (syntax.list(piece.trend), syntax.list(piece.modes));
            self.record(
                "Piece",
                &[("start", start), ("lead", lead), ("scale", scale), ("trend", trend), ("modes", modes)],
            )
        };
        let mode = |mode: &Mode| {
            let [decay, until, scale] = [-mode.pole.re, mode.until, mode.scale].map(|x| syntax.number(x));
            let laguerre = syntax.pick(mode.laguerre.to_string(), u8::from(mode.laguerre).to_string());
            let (frequency, span) = (syntax.frequency(mode.pole.im), syntax.list(mode.span));
            let fields = [
                ("frequency", frequency),
                ("decay", decay),
                ("until", until),
                ("scale", scale),
                ("span", span),
                ("laguerre", laguerre),
            ];
            self.record("Mode", &fields)
        };
        let kind = |name: &str| syntax.runtime(&syntax.pick(name.into(), name.to_lowercase()));
        let mut arrays = vec![
            ("pieces", kind("Piece"), Vec::from_iter(table.pieces.iter().map(piece))),
            ("modes", kind("Mode"), table.modes.iter().map(mode).collect()),
        ];
        if self.plan.set_up.is_none() {
            let coefficients = self.plan.coefficients[table.coefficients.clone()].iter();
            arrays.push((
                "coefficients",
                syntax.real().into(),
                coefficients.map(|c| syntax.number(c.value(&[]))).collect(),
            ));
        }
        if let Some(rate) = self.plan.sample_rate.filter(|_| self.plan.channels[self.index].part.is_none()) {
            let start = |piece: &Piece| {
                let pair = format!("{}, {}", syntax.ticks(piece.first_tick), syntax.number(piece.tick_lead));
                syntax.pick(format!("({pair})"), format!("{{{pair}}}"))
            };
            arrays.push((
                "starts",
                syntax.pick(format!("(u64, {})", syntax.real()), kind("Start")),
                table.pieces.iter().map(start).collect(),
            ));
            arrays.push((
                "steps",
                syntax.pick("u64", "uint64_t").into(),
                table.modes.iter().map(|mode| syntax.ticks(mode.step(rate))).collect(),
            ));
        }
        arrays.retain(|array| {
            functions.iter().any(|function| function.mentions(&syntax.data(&self.name(array.0))))
        });
        arrays.iter().flat_map(|(name, kind, items)| syntax.array(&self.name(name), kind, items)).collect()
    }

    /// The array of this kind. C has no empty arrays.
    fn slice(&self, kind: &str, length: usize) -> String {
        match length {
            0 => self.syntax.pick("&[]", "NULL").into(),
            _ => format!("{}{}", self.syntax.pick("&", ""), self.syntax.data(&self.name(kind))),
        }
    }

    fn bind(&self, name: &str, kind: &str, fields: &[(&str, String)]) -> String {
        let value = self.record(kind, fields);
        self.syntax.pick(
            format!("let {name} = {value};"),
            format!("const {} {name} = {value};", self.syntax.runtime(name)),
        )
    }

    /// Calls a function of the runtime's table: the lines that prepare for it, and the call.
    pub fn call(&self, function: &str, in_ticks: bool, arguments: &str) -> (Lines, String) {
        let (syntax, table) = (self.syntax, self.table());
        let (first, end) = (table.coefficients.start, table.coefficients.end);
        let coefficients = match self.plan.set_up {
            None => self.slice("coefficients", end - first),
            Some(_) => syntax.pick(format!("&self.c[{first}..{end}]"), format!("response->c + {first}")),
        };
        let mut fields = vec![("pieces", self.slice("pieces", table.pieces.len()))];
        fields.extend(
            (syntax.language == Language::C).then(|| ("piece_count", table.pieces.len().to_string())),
        );
        fields.extend([
            ("modes", self.slice("modes", table.modes.len())),
            ("coefficients", coefficients),
            ("gain", syntax.number(table.gain)),
        ]);
        let mut lines = vec![self.bind("table", "Table", &fields)];
        if let Some(rate) = self.plan.sample_rate.filter(|_| in_ticks) {
            let (starts, steps) =
                (self.slice("starts", table.pieces.len()), self.slice("steps", table.modes.len()));
            lines.push(self.bind(
                "ticks",
                "Ticks",
                &[("period", syntax.number(1.0 / rate)), ("starts", starts), ("steps", steps)],
            ));
        }
        let arguments = format!("{}{arguments}", if in_ticks { "&ticks, " } else { "" });
        (
            lines,
            syntax.pick(
                format!("table.{function}({arguments})"),
                format!("{}table_{function}(&table, {arguments})", syntax.prefix),
            ),
        )
    }
}
