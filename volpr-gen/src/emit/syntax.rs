//! How each language spells numbers, variables, branches and calls of the runtime.

use crate::base::options::{Language, Precision};
use crate::plan::{Operand, Product, turns};
use std::f64::consts::TAU;

#[derive(Clone, Debug)]
pub struct Syntax {
    pub language: Language,
    pub precision: Precision,
    /// What the private names of a C file begin with, so that two models can meet in one program.
    pub prefix: String,
}

pub type Lines = Vec<String>;

pub fn indented(lines: Lines) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("    {line}"))
}

/// `head { lines }`
pub fn braced(head: String, lines: Lines) -> Lines {
    [head + " {"].into_iter().chain(indented(lines)).chain(["}".into()]).collect()
}

impl Syntax {
    pub fn new(language: Language, precision: Precision, model: &str) -> Self {
        Self { language, precision, prefix: format!("volpr_{model}_") }
    }

    pub fn pick<T>(&self, rust: T, c: T) -> T {
        if self.language == Language::Rust { rust } else { c }
    }

    pub fn real(&self) -> &'static str {
        self.pick(self.precision.name(), self.precision.pick("double", "float"))
    }

    /// A number where its type is known.
    pub fn number(&self, value: f64) -> String {
        if !value.is_finite() {
            let name = if value.is_nan() { "NAN" } else { "INFINITY" };
            return self.pick(format!("{}::{name}", self.real()), format!("({}){name}", self.real()));
        }
        let digits = self.precision.pick(format!("{:?}", value + 0.0), format!("{:?}", value as f32 + 0.0));
        digits + self.pick("", self.precision.pick("", "f"))
    }

    /// A number in arithmetic. The Rust compiler is slow to infer the types of thousands.
    pub fn literal(&self, value: f64) -> String {
        self.number(value)
            + if value.is_finite() { self.pick(self.precision.pick("_f64", "_f32"), "") } else { "" }
    }

    pub fn ticks(&self, count: u64) -> String {
        self.pick(format!("{count}_u64"), format!("UINT64_C({count})"))
    }

    /// A frequency in radians, as the runtime's type in an initialiser.
    pub fn frequency(&self, frequency: f64) -> String {
        self.precision
            .pick(self.number(frequency / TAU), self.list(turns(frequency).map(|part| self.number(part))))
    }

    pub fn list(&self, items: impl IntoIterator<Item = impl ToString>) -> String {
        let items = Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(", ");
        self.pick(format!("[{items}]"), format!("{{{items}}}"))
    }

    /// A private function.
    pub fn private(&self, name: &str) -> String {
        format!("{}{name}", self.pick("volpr_", &self.prefix))
    }

    /// A private table.
    pub fn data(&self, name: &str) -> String {
        self.pick(self.private(name).to_uppercase(), self.private(name))
    }

    pub fn runtime(&self, name: &str) -> String {
        format!("{}{name}", self.pick("rt::", &self.prefix))
    }

    /// A constant array with several items to a line. `kind` is the type of an item.
    pub fn array(&self, name: &str, kind: &str, items: &[String]) -> Lines {
        let (name, count) = (self.data(name), items.len());
        let per_line = (104 / items.iter().map(|item| item.len() + 2).max().unwrap_or(1)).max(1);
        let head = self.pick(
            format!("static {name}: [{kind}; {count}] = ["),
            format!("static const {kind} {name}[{count}] = {{"),
        );
        let rows = items.chunks(per_line).map(|row| format!("    {},", row.join(", ")));
        [head].into_iter().chain(rows).chain([self.pick("];", "};").into()]).collect()
    }

    pub fn bind(&self, name: &str, value: &str) -> String {
        self.pick(format!("let {name} = {value};"), format!("const {} {name} = {value};", self.real()))
    }

    pub fn variable(&self, name: &str, value: &str) -> String {
        self.pick(format!("let mut {name} = {value};"), format!("{} {name} = {value};", self.real()))
    }

    /// Binds the phasor of a phase, and gives the expressions for its cosine and sine.
    pub fn bind_phasor(&self, name: &str, phase: &str) -> (String, [String; 2]) {
        let call = format!("{}({phase})", self.runtime("phasor"));
        let line = self.pick(
            format!("let {name} = {call};"),
            format!("const {} {name} = {call};", self.runtime("complex")),
        );
        (line, self.pick(["0", "1"], ["re", "im"]).map(|field| format!("{name}.{field}")))
    }

    /// The phase of `frequency · time`. C needs a line that names the frequency first.
    pub fn phase(&self, name: &str, frequency: f64, time: &str, lines: &mut Lines) -> String {
        let mut argument = self.frequency(frequency);
        if self.language == Language::C && self.precision == Precision::F32 {
            lines.push(format!("const {} {name} = {argument};", self.runtime("frequency")));
            argument = name.into();
        }
        format!("{}({argument}, {time})", self.runtime("phase"))
    }

    pub fn branch(&self, condition: &str) -> String {
        self.pick(format!("if {condition}"), format!("if ({condition})"))
    }

    pub fn return_if(&self, condition: &str, value: &str) -> String {
        format!("{} {{ return {value}; }}", self.branch(condition))
    }

    /// The last line of a function.
    pub fn result(&self, value: &str) -> String {
        self.pick(value.into(), format!("return {value};"))
    }

    /// A sum of products, evaluated from left to right. `name` spells what is no literal.
    pub fn sum(&self, products: &[Product], name: impl Fn(Operand) -> String) -> String {
        let mut text = String::new();
        for product in products {
            let flips = product
                .factors
                .iter()
                .filter(|factor| matches!(factor, Operand::Literal(x) if *x < 0.0))
                .count();
            text += match (text.is_empty(), product.negative != (flips % 2 == 1)) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let factor = |&factor: &Operand| {
                if let Operand::Literal(x) = factor { self.literal(x.abs()) } else { name(factor) }
            };
            text += &Vec::from_iter(product.factors.iter().map(factor)).join(" * ");
        }
        if text.is_empty() { self.literal(0.0) } else { text }
    }
}
