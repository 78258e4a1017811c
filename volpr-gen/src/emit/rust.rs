//! How Rust spells a program. Every index is clamped, so that the compiler sees that none can panic.

use super::file::Lines;
use super::printer::{Binding, Fields, Item, Printer, Scope, Subject, Text, braced};
use crate::maths::algebra::Part;
use crate::plan::program::{Callee, Local, Operator, Rows, Shape, Statement, Table, Type, Value};
use crate::plan::{Clock, Role};
use std::rc::Rc;
use volpr_runtime::source;

pub struct Rust<'a>(pub Subject<'a>);

impl Rust<'_> {
    fn kind(&self, kind: Type) -> &'static str {
        match kind {
            Type::Real => self.real(),
            Type::Int => "i32",
            Type::Word => "u32",
            Type::Wide => "u64",
            Type::Size => "usize",
            Type::Flag => "bool",
        }
    }

    /// A call of one of the runtime's methods on a table.
    fn on_table(&self, table: &Rc<Table>, clock: Clock, methods: [&str; 2], arguments: &str) -> String {
        let [pieces, modes, constants, starts, steps] =
            self.0.arrays_of(self, table).map(|name| format!("&{}", name.unwrap_or("[]".into())));
        let coefficients = table
            .in_state
            .map_or(constants, |start| format!("&self.c[{start}..{}]", start + table.coefficients.len()));
        let fields = [
            ("pieces", pieces),
            ("modes", modes),
            ("coefficients", coefficients),
            ("gain", self.number(table.gain)),
        ];
        let ticks = [("period", self.number(1.0 / table.rate)), ("starts", starts), ("steps", steps)];
        match clock {
            Clock::Time => format!("{}.{}({arguments})", self.record("Table", &fields), methods[0]),
            Clock::Ticks => format!(
                "{}.{}(&{}, {arguments})",
                self.record("Table", &fields),
                methods[1],
                self.record("Ticks", &ticks)
            ),
        }
    }

    fn result(&self, role: Role, results: Vec<String>) -> String {
        let named = |names: Vec<String>| {
            Vec::from_iter(names.iter().zip(&results).map(|(name, value)| format!("{name}: {value}")))
                .join(", ")
        };
        match (role, &results[..]) {
            (Role::SetUp, _) => "return Ok(Self { c });".into(),
            (Role::Ahead(_), _) => format!("return Ok([{}]);", results.join(", ")),
            (Role::Reset, _) => "return Self { state };".into(),
            (Role::Parts(_), _) => {
                format!("return Parts {{ {} }};", named(Part::ALL.map(|part| part.name().into()).into()))
            }
            (_, []) => "return;".into(),
            (_, [only]) => format!("return {only};"),
            _ => format!(
                "return Signals {{ {} }};",
                named((0..results.len()).map(|index| self.0.names.field(index)).collect())
            ),
        }
    }
}

impl Printer for Rust<'_> {
    fn subject(&self) -> &Subject<'_> {
        &self.0
    }

    fn real(&self) -> &'static str {
        if self.0.program.scales.is_some() { "i32" } else { self.0.program.precision.name() }
    }

    fn signature(&self, role: Role) -> String {
        let (real, names) = (self.real(), self.0.names);
        let (arguments, result) = match role {
            Role::One(_, Clock::Time) | Role::Part(..) => (format!("t: {real}"), format!(" -> {real}")),
            Role::One(_, Clock::Ticks) => ("tick: u64".into(), format!(" -> {real}")),
            Role::Fill(_, Clock::Time) => {
                (format!("t0: {real}, dt: {real}, out: &mut [{real}]"), String::new())
            }
            Role::Fill(_, Clock::Ticks) => (format!("first: u64, out: &mut [{real}]"), String::new()),
            Role::Parts(_) => (format!("t: {real}"), " -> Parts".into()),
            Role::SetUp => return "new(parameters: Parameters) -> Result<Self, OutOfRange>".into(),
            Role::Ahead(_) => (
                "parameters: Parameters".into(),
                format!(" -> Result<[{real}; {}], OutOfRange>", self.0.model.output.ahead.len()),
            ),
            Role::Reset => return "new() -> Self".into(),
            Role::Step => {
                let inputs =
                    Vec::from_iter(names.inputs.iter().map(|name| format!("{name}: {real}"))).join(", ");
                return format!(
                    "step(&mut self, {inputs}) -> {}",
                    if self.0.model.signals.len() == 1 { real } else { "Signals" }
                );
            }
        };
        format!("{}({}{arguments}){result}", self.0.name(role), self.0.owner().map_or("", |_| "&self, "))
    }

    fn documented(&self, role: Role, first_line: String) -> Lines {
        match role {
            Role::SetUp | Role::Ahead(_) => {
                vec![first_line + " It is an error if one is NaN or out of its range."]
            }
            Role::Reset => vec![first_line],
            _ => {
                [&[first_line, String::new(), "```text".into()], &self.0.facts[..], &["```".into()]].concat()
            }
        }
    }

    fn runtime_source(&self) -> Option<String> {
        let kernels = self.0.program.precision.pick(source::DOUBLE, source::SINGLE);
        self.0
            .model
            .output
            .standalone
            .then(|| [kernels, source::TABLE, source::GROUP, source::FILL].join("\n"))
    }

    fn number(&self, value: f64) -> String {
        match self.0.program.precision.round(value) {
            rounded if rounded.is_nan() => format!("{}::NAN", self.real()),
            rounded if rounded.is_infinite() => {
                format!("{}{}::INFINITY", if value < 0.0 { "-" } else { "" }, self.real())
            }
            _ => self.0.program.precision.digits(value),
        }
    }

    /// The compiler is slow to infer the types of thousands of numbers, so each has its suffix.
    fn literal(&self, value: Value) -> String {
        match value {
            Value::Real(number) if !self.0.program.precision.round(number).is_finite() => self.number(number),
            Value::Real(number) => format!("{}_{}", self.number(number), self.real()),
            Value::Whole(Type::Flag, flag) => (flag != 0).to_string(),
            Value::Whole(Type::Int, number) => format!("({}_i32)", number as i32),
            Value::Whole(kind, number) => format!("{number}_{}", self.kind(kind)),
            Value::Local(_) | Value::State(_) => unreachable!("the scope names these"),
        }
    }

    fn list(&self, items: Vec<String>) -> String {
        format!("[{}]", items.join(", "))
    }

    fn record(&self, kind: &str, fields: Fields) -> String {
        format!(
            "rt::{kind} {{ {} }}",
            Vec::from_iter(fields.iter().map(|(name, value)| format!("{name}: {value}"))).join(", ")
        )
    }

    fn start(&self, tick: u64, lead: f64) -> String {
        format!("({tick}, {})", self.number(lead))
    }

    fn constant_name(&self, name: &str) -> String {
        format!("VOLPR_{}", name.to_uppercase())
    }

    fn array(&self, name: &str, item: Item, count: usize) -> [String; 2] {
        let item = match item {
            Item::Real => self.real().into(),
            Item::Whole(bits) => format!("u{bits}"),
            Item::Signed(bits) => format!("i{bits}"),
            Item::Runtime(kind) => format!("rt::{kind}"),
            Item::Start => format!("(u64, {})", self.real()),
        };
        [format!("static {name}: [{item}; {count}] = ["), "];".into()]
    }

    fn appendix(&self) -> Lines {
        let default = || {
            braced("impl Default for Predictor".into(), vec!["fn default() -> Self { Self::new() }".into()])
        };
        self.0.program.function(Role::Reset).map_or(Vec::new(), |_| default())
    }

    fn parameter(&self, name: &str) -> String {
        format!("parameters.{name}")
    }

    fn state(&self, role: Role) -> String {
        format!("{}{}", if let Role::SetUp | Role::Reset = role { "" } else { "self." }, self.0.state_field())
    }

    fn element(&self, array: &str, length: usize, index: Text, is_constant: bool) -> String {
        match is_constant {
            true => format!("{array}[{}]", index.0),
            false => format!("{array}[{}.min({})]", index.at_least(Binding::Tight), length - 1),
        }
    }

    fn whole(&self, operator: Operator, kind: Type, [a, b]: [Text; 2]) -> Text {
        let method = match operator {
            Operator::Add => "wrapping_add",
            Operator::Subtract => "wrapping_sub",
            Operator::Multiply => "wrapping_mul",
            _ => return Text::infix(operator, [a, b], kind),
        };
        Text::tight(format!("{}.{method}({})", a.at_least(Binding::Tight), b.0))
    }

    fn convert(&self, kind: Type, operand: Text) -> Text {
        Text(format!("{} as {}", operand.at_least(Binding::Prefix), self.kind(kind)), Binding::Loose)
    }

    fn select(&self, [condition, then, otherwise]: [Text; 3]) -> Text {
        Text(format!("if {} {{ {} }} else {{ {} }}", condition.0, then.0, otherwise.0), Binding::Loose)
    }

    fn call(&self, callee: &Callee, argument: Text) -> Text {
        Text::tight(match callee {
            Callee::Exp => format!("rt::exp({})", argument.0),
            Callee::Log => format!("rt::log({})", argument.0),
            Callee::Sqrt => format!("rt::sqrt({})", argument.0),
            Callee::Phase(frequency) => format!("rt::phase({}, {})", self.frequency(*frequency), argument.0),
            Callee::Count => format!("rt::real({})", argument.0),
            Callee::IsFinite => format!("{}.is_finite()", argument.at_least(Binding::Tight)),
            Callee::Table(table, clock) => self.on_table(table, *clock, ["at", "at_tick"], &argument.0),
            Callee::Own(role) => {
                format!("{}{}({})", self.0.owner().map_or("", |_| "self."), self.0.name(*role), argument.0)
            }
        })
    }

    fn prologue(&self, scope: &Scope<Self>) -> Lines {
        let zero =
            if self.0.program.scales.is_some() { "0_i32".into() } else { format!("0.0_{}", self.real()) };
        let zeros = |name: &str, length: usize| format!("let mut {name} = [{}; {length}];", zero);
        let of_role = match scope.function.role {
            Role::Fill(..) => Some("let n = out.len();".into()),
            Role::SetUp | Role::Reset => Some(zeros(self.0.state_field(), self.0.state_length())),
            _ => None,
        };
        let scratch =
            (scope.function.scratch > 0).then(|| zeros(&scope.private("scratch"), scope.function.scratch));
        of_role.into_iter().chain(scratch).collect()
    }

    fn opening(&self, keyword: &str, condition: &str) -> String {
        format!("{keyword} {condition}")
    }

    fn statement(&self, scope: &Scope<Self>, statement: &Statement) -> Lines {
        let pattern = |locals: &[Option<Local>]| {
            Vec::from_iter(locals.iter().map(|local| local.map_or("_".into(), |local| scope.local(local))))
                .join(", ")
        };
        vec![match statement {
            Statement::Let(local, value) => {
                format!(
                    "let {}{} = {};",
                    if local.mutable { "mut " } else { "" },
                    scope.local(*local),
                    scope.expr(value).0
                )
            }
            Statement::Phasor(locals, phase) => {
                format!("let ({}) = rt::phasor({});", pattern(locals), scope.expr(phase).0)
            }
            Statement::Row(locals, Rows { array, start, count, width }, index) => {
                let index = self.convert(Type::Size, scope.expr(index));
                let rows = format!(
                    "{}[{start}..{}].as_chunks::<{width}>().0",
                    scope.array(array).0,
                    start + count * width
                );
                let widened = match array.element() {
                    Type::Real => String::new(),
                    kind => format!(".map({}::from)", self.kind(kind)),
                };
                format!("let [{}] = {}{widened};", pattern(locals), self.element(&rows, *count, index, false))
            }
            Statement::Write { from, count, index, shape, body, value } => {
                let mut lines =
                    [scope.block(body), vec![format!("*sample = {};", scope.expr(value).0)]].concat();
                lines.extend((*shape == Shape::Rolled).then(|| {
                    "::core::hint::black_box(()); // Keeps the loop rolled, to spare flash.".into()
                }));
                let run = format!(
                    "out.get_mut({}..).and_then(|rest| rest.get_mut(..{}))",
                    scope.value(*from),
                    scope.value(*count)
                );
                let each = braced(
                    format!("for ({}, sample) in run.iter_mut().enumerate()", scope.local(*index)),
                    lines,
                );
                return braced(format!("if let Some(run) = {run}"), each);
            }
            Statement::Fill(table, clock, from, arguments) => {
                let out = match scope.value(*from) {
                    _ if *from == Value::size(0) => "out".into(),
                    from => format!("out.get_mut({from}..).unwrap_or_default()"),
                };
                self.on_table(
                    table,
                    *clock,
                    ["fill", "fill_ticks"],
                    &format!("{}, {out}", scope.exprs(arguments).join(", ")),
                ) + ";"
            }
            Statement::Return(results) => self.result(scope.function.role, scope.exprs(results)),
            Statement::Refuse(index) => {
                format!("return Err(OutOfRange(\"{}\"));", self.0.names.parameters[*index])
            }
            Statement::Set(..) | Statement::Store(..) | Statement::If(..) | Statement::While(..) => {
                unreachable!("the scope prints these")
            }
        }]
    }
}
