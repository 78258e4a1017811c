//! What a language must be able to spell, and the walk over a function that both languages share.

use super::file::Lines;
use super::names::Names;
use crate::base::options::Precision;
use crate::plan::program::{
    Array, Callee, Data, Expr, Function, Local, Needs, Operator, Statement, Table, Type, Value, turns,
};
use crate::plan::{Clock, Program, Role};
use crate::read::model::Model;
use std::rc::Rc;

/// The columns that the items of an array fill.
const ARRAY_WIDTH: usize = 104;

/// What is printed.
pub struct Subject<'a> {
    pub model: &'a Model,
    pub names: &'a Names,
    pub program: &'a Program,
    pub needs: Needs,
    /// The equation and the measured error.
    pub facts: Lines,
}

/// An expression, and how tightly it binds.
#[derive(Clone)]
pub struct Text(pub String, pub Binding);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Binding {
    /// In brackets wherever it is an operand, since the languages differ here.
    Loose,
    Sum,
    Product,
    Prefix,
    Tight,
}

/// The fields of one of the runtime's types, by name.
pub type Fields<'a> = &'a [(&'a str, String)];

pub trait Printer: Sized {
    fn subject(&self) -> &Subject<'_>;
    fn real(&self) -> &'static str;
    fn signature(&self, role: Role) -> String;
    fn documented(&self, role: Role, first_line: String) -> Lines;
    /// If the file is to carry it.
    fn runtime_source(&self) -> Option<String>;

    /// A number where its type is known.
    fn number(&self, value: f64) -> String;
    fn literal(&self, value: Value) -> String;
    fn list(&self, items: Vec<String>) -> String;
    /// A value of one of the runtime's types, which is named as in Rust.
    fn record(&self, kind: &str, fields: Fields) -> String;
    /// A piece's first tick, and its time in the piece.
    fn start(&self, tick: u64, lead: f64) -> String;
    fn constant_name(&self, name: &str) -> String;
    /// The lines before and after the items of a constant array.
    fn array(&self, name: &str, item: Item, count: usize) -> [String; 2];
    /// What follows the arrays.
    fn appendix(&self) -> Lines;

    fn parameter(&self, name: &str) -> String;
    fn state(&self, role: Role) -> String;
    fn element(&self, array: &str, length: usize, index: Text, is_constant: bool) -> String;
    fn whole(&self, operator: Operator, kind: Type, operands: [Text; 2]) -> Text;
    fn convert(&self, kind: Type, operand: Text) -> Text;
    fn select(&self, parts: [Text; 3]) -> Text;
    fn call(&self, callee: &Callee, argument: Text) -> Text;
    fn prologue(&self, scope: &Scope<Self>) -> Lines;
    /// Any but a branch, a loop or an assignment.
    fn statement(&self, scope: &Scope<Self>, statement: &Statement) -> Lines;
    /// The head of a branch or a loop.
    fn opening(&self, keyword: &str, condition: &str) -> String;

    fn frequency(&self, frequency: f64) -> String {
        match self.subject().program.precision {
            Precision::F64 => self.number(frequency / std::f64::consts::TAU),
            Precision::F32 => self.list(turns(frequency).map(|part| self.number(part)).into()),
        }
    }

    /// Every constant array.
    fn data(&self) -> Lines {
        let Subject { needs, program, .. } = self.subject();
        let mut arrays = Vec::new();
        for (index, data) in needs.data.iter().enumerate() {
            arrays.push(match &**data {
                Data::Reals(values) => {
                    (format!("data_{index}"), Item::Real, values.iter().map(|&x| self.number(x)).collect())
                }
                Data::Ints(values) => (
                    format!("data_{index}"),
                    Item::Signed(8 * data.width(program.precision)),
                    values.iter().map(i32::to_string).collect(),
                ),
                Data::Wholes(values) => (
                    format!("data_{index}"),
                    Item::Whole(8 * data.width(program.precision)),
                    values.iter().map(u32::to_string).collect(),
                ),
            });
        }
        for (index, (table, in_ticks)) in needs.tables.iter().enumerate() {
            let of_table = table_arrays(self, table).into_iter().take(if *in_ticks { 5 } else { 3 });
            arrays.extend(of_table.map(|(name, item, items)| (format!("{name}_{index}"), item, items)));
        }
        // C has no empty arrays.
        arrays.retain(|array: &(String, Item, Vec<String>)| !array.2.is_empty());
        let print = |(name, item, items): &(String, Item, Vec<String>)| {
            let per_line = (ARRAY_WIDTH / items.iter().map(|item| item.len() + 2).max().unwrap_or(1)).max(1);
            let [head, tail] = self.array(&self.constant_name(name), *item, items.len());
            [
                vec![head],
                items.chunks(per_line).map(|row| format!("    {},", row.join(", "))).collect(),
                vec![tail],
            ]
            .concat()
        };
        arrays.iter().flat_map(print).chain(self.appendix()).collect()
    }
}

/// The type of an array's items.
#[derive(Clone, Copy)]
pub enum Item {
    Real,
    /// Of this many bits.
    Whole(usize),
    Signed(usize),
    Runtime(&'static str),
    Start,
}

/// Those for ticks come last.
fn table_arrays(printer: &impl Printer, table: &Table) -> [(&'static str, Item, Vec<String>); 5] {
    let (number, counts) = (
        |x| printer.number(x),
        |counts: &[usize]| printer.list(counts.iter().map(usize::to_string).collect()),
    );
    let pieces = table.pieces.iter().map(|piece| {
        let [start, lead, scale] = [piece.start, piece.lead, piece.scale].map(number);
        let (trend, modes) = (counts(&piece.trend), counts(&piece.modes));
        printer.record(
            "Piece",
            &[("start", start), ("lead", lead), ("scale", scale), ("trend", trend), ("modes", modes)],
        )
    });
    let modes = table.modes.iter().map(|mode| {
        let [decay, until, scale] = [-mode.pole.re, mode.until, mode.scale].map(number);
        let (frequency, span) = (printer.frequency(mode.pole.im), counts(&mode.span));
        let laguerre = printer.literal(Value::Whole(Type::Flag, mode.laguerre.into()));
        let fields = [
            ("frequency", frequency),
            ("decay", decay),
            ("until", until),
            ("scale", scale),
            ("span", span),
            ("laguerre", laguerre),
        ];
        printer.record("Mode", &fields)
    });
    [
        ("pieces", Item::Runtime("Piece"), pieces.collect()),
        ("modes", Item::Runtime("Mode"), modes.collect()),
        ("coefficients", Item::Real, table.constants().into_iter().map(number).collect()),
        (
            "starts",
            Item::Start,
            table.pieces.iter().map(|piece| printer.start(piece.first_tick, piece.tick_lead)).collect(),
        ),
        (
            "steps",
            Item::Whole(64),
            table.modes.iter().map(|mode| printer.literal(Value::wide(mode.step(table.rate)))).collect(),
        ),
    ]
}

impl Subject<'_> {
    /// The type that holds the state, as Rust names it.
    pub fn owner(&self) -> Option<&'static str> {
        let owners = [(Role::SetUp, "Response"), (Role::Step, "Predictor")];
        owners.into_iter().find_map(|(role, owner)| self.program.function(role).map(|_| owner))
    }

    pub fn state_field(&self) -> &'static str {
        if self.program.function(Role::Step).is_some() { "state" } else { "c" }
    }

    /// C has no empty arrays.
    pub fn state_length(&self) -> usize {
        self.program.state.max(1)
    }

    /// Of a function of a signal.
    pub fn name(&self, role: Role) -> String {
        match (role, role.of_signal()) {
            (_, Some((signal, suffix))) => self.names.function(signal, suffix),
            (Role::Part(signal, part), _) => format!("volpr_{}_{}_{signal}", self.names.model, part.name()),
            _ => unreachable!("each language names the others in its own way"),
        }
    }

    /// The names of a table's arrays, or `None` for an empty one: pieces, modes, coefficients, starts and steps.
    pub fn arrays_of(&self, printer: &impl Printer, table: &Rc<Table>) -> [Option<String>; 5] {
        let index = self.needs.table_index(table).expect("every table is among the needs");
        let (pieces, modes, constants) = (table.pieces.len(), table.modes.len(), table.constants().len());
        [
            ("pieces", pieces),
            ("modes", modes),
            ("coefficients", constants),
            ("starts", pieces),
            ("steps", modes),
        ]
        .map(|(name, length)| (length > 0).then(|| printer.constant_name(&format!("{name}_{index}"))))
    }
}

impl Text {
    pub fn tight(text: String) -> Self {
        Self(text, Binding::Tight)
    }

    /// As an operand that must bind at least this tightly.
    pub fn at_least(self, binding: Binding) -> String {
        if self.1 < binding { format!("({})", self.0) } else { self.0 }
    }

    pub fn infix(operator: Operator, [a, b]: [Text; 2], kind: Type) -> Self {
        let (symbol, binding, operands) = match operator {
            Operator::Add => ("+", Binding::Sum, [Binding::Sum, Binding::Product]),
            Operator::Subtract => ("-", Binding::Sum, [Binding::Sum, Binding::Product]),
            Operator::Multiply => ("*", Binding::Product, [Binding::Product, Binding::Prefix]),
            Operator::Divide => ("/", Binding::Product, [Binding::Product, Binding::Prefix]),
            Operator::ShiftLeft => ("<<", Binding::Loose, [Binding::Prefix; 2]),
            Operator::ShiftRight => (">>", Binding::Loose, [Binding::Prefix; 2]),
            Operator::And => {
                (if kind == Type::Flag { "&&" } else { "&" }, Binding::Loose, [Binding::Prefix; 2])
            }
            Operator::Less => ("<", Binding::Loose, [Binding::Sum; 2]),
            Operator::AtMost => ("<=", Binding::Loose, [Binding::Sum; 2]),
            Operator::AtLeast => (">=", Binding::Loose, [Binding::Sum; 2]),
        };
        Self(format!("{} {symbol} {}", a.at_least(operands[0]), b.at_least(operands[1])), binding)
    }
}

/// `head { lines }`
pub fn braced(head: String, lines: Lines) -> Lines {
    let inner = lines.into_iter().map(|line| format!("    {line}"));
    [format!("{head} {{").trim_start().into()].into_iter().chain(inner).chain(["}".into()]).collect()
}

/// One function, while it is printed.
pub struct Scope<'a, P> {
    pub printer: &'a P,
    pub function: &'a Function,
}

impl<P: Printer> Scope<'_, P> {
    pub fn body(&self) -> Lines {
        [self.printer.prologue(self), self.block(&self.function.body)].concat()
    }

    pub fn block(&self, statements: &[Statement]) -> Lines {
        let nested = |keyword, condition: &Expr, body: &[Statement]| {
            let (head, lines) = (self.printer.opening(keyword, &self.expr(condition).0), self.block(body));
            if let [only] = &lines[..] { vec![format!("{head} {{ {only} }}")] } else { braced(head, lines) }
        };
        let print = |statement: &Statement| match statement {
            Statement::If(condition, body) => nested("if", condition, body),
            Statement::While(condition, body) => nested("while", condition, body),
            Statement::Set(local, value) => vec![format!("{} = {};", self.local(*local), self.expr(value).0)],
            Statement::Store(array, index, value) => {
                vec![format!("{} = {};", self.element(array, index), self.expr(value).0)]
            }
            _ => self.printer.statement(self, statement),
        };
        statements.iter().flat_map(print).collect()
    }

    /// A predictor's arguments have the user's names, so its own are kept apart from those.
    pub fn private(&self, name: &str) -> String {
        if self.function.role == Role::Step { format!("volpr_{name}") } else { name.into() }
    }

    pub fn local(&self, Local { index, .. }: Local) -> String {
        let names = self.printer.subject().names;
        match self.function.role {
            _ if index >= self.function.arguments.len() => self.private(&format!("v{index}")),
            Role::One(_, Clock::Ticks) => "tick".into(),
            Role::One(_, Clock::Time) | Role::Parts(_) | Role::Part(..) => "t".into(),
            Role::Fill(_, Clock::Time) => ["t0", "dt", "n"][index].into(),
            Role::Fill(_, Clock::Ticks) => ["first", "n"][index].into(),
            Role::SetUp | Role::Ahead(_) | Role::Reset => self.printer.parameter(&names.parameters[index]),
            Role::Step => names.inputs[index].clone(),
        }
    }

    /// Its name and its length.
    pub fn array(&self, array: &Array) -> (String, usize) {
        let subject = self.printer.subject();
        match array {
            Array::State => (self.printer.state(self.function.role), subject.state_length()),
            Array::Scratch => (self.private("scratch"), self.function.scratch),
            Array::Constant(data) => {
                let index = subject.needs.data_index(data).expect("all data is among the needs");
                (self.printer.constant_name(&format!("data_{index}")), data.len())
            }
        }
    }

    fn element(&self, array: &Array, index: &Expr) -> String {
        let (name, length) = self.array(array);
        match index {
            Expr::Value(Value::Whole(_, index)) => {
                self.printer.element(&name, length, Text::tight(index.to_string()), true)
            }
            _ => self.printer.element(&name, length, self.expr(index), false),
        }
    }

    pub fn value(&self, value: Value) -> String {
        self.expr(&value.into()).0
    }

    pub fn expr(&self, expr: &Expr) -> Text {
        let printer = self.printer;
        match expr {
            Expr::Value(Value::Local(local)) => Text::tight(self.local(*local)),
            Expr::Value(Value::State(index)) => {
                Text::tight(self.element(&Array::State, &Value::size(*index).into()))
            }
            Expr::Value(value @ Value::Real(_)) => Text(printer.literal(*value), Binding::Prefix),
            Expr::Value(value) => Text::tight(printer.literal(*value)),
            Expr::Load(array, index) => Text::tight(self.element(array, index)),
            Expr::Negate(operand) => {
                let sign = if operand.kind() == Type::Flag { '!' } else { '-' };
                Text(format!("{sign}{}", self.expr(operand).at_least(Binding::Tight)), Binding::Prefix)
            }
            Expr::Binary(operator, kind, pair) => {
                match (kind, pair.each_ref().map(|operand| self.expr(operand))) {
                    (Type::Real | Type::Flag, operands) => Text::infix(*operator, operands, *kind),
                    (_, operands) => printer.whole(*operator, *kind, operands),
                }
            }
            Expr::Convert(kind, operand) => printer.convert(*kind, self.expr(operand)),
            Expr::Select(parts) => printer.select(parts.each_ref().map(|part| self.expr(part))),
            Expr::Call(callee, arguments) => printer.call(callee, self.expr(&arguments[0])),
        }
    }

    pub fn exprs(&self, exprs: &[Expr]) -> Vec<String> {
        exprs.iter().map(|expr| self.expr(expr).0).collect()
    }
}
