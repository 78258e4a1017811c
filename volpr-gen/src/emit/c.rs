//! How C spells a program: C99 that also compiles as C++.

use super::file::Lines;
use super::printer::{Binding, Fields, Item, Printer, Scope, Subject, Text, braced};
use crate::base::options::Precision;
use crate::plan::program::{Callee, Local, Operator, Rows, Statement, Table, Type, Value, turns};
use crate::plan::{Clock, Role};
use std::rc::Rc;
use volpr_templates as templates;

pub struct C<'a>(pub Subject<'a>);

impl C<'_> {
    /// A private name, which lets two models meet in one program.
    fn private(&self, name: &str) -> String {
        format!("volpr_{}_{name}", self.0.names.model)
    }

    fn kind(&self, kind: Type) -> &'static str {
        match kind {
            Type::Real => self.real(),
            Type::Int => "int32_t",
            Type::Word => "uint32_t",
            Type::Wide => "uint64_t",
            Type::Size => "size_t",
            Type::Flag => "int",
        }
    }

    fn define(&self, scope: &Scope<Self>, local: Local, value: &str) -> String {
        format!(
            "{}{} {} = {value};",
            if local.mutable { "" } else { "const " },
            self.kind(local.kind),
            scope.local(local)
        )
    }

    /// The name of a table in a function, and of its ticks.
    fn table_names(&self, table: &Rc<Table>) -> [String; 2] {
        ["table", "ticks"].map(|name| format!("{name}{}", self.0.needs.table_index(table).unwrap_or(0)))
    }

    /// C++ has no compound literals, so a function first names the tables that it uses.
    fn declare(&self, table: &Rc<Table>, in_ticks: bool) -> Lines {
        let [pieces, modes, constants, starts, steps] =
            self.0.arrays_of(self, table).map(|name| name.unwrap_or("NULL".into()));
        let coefficients = table.in_state.map_or(constants, |start| format!("response->c + {start}"));
        let values = [
            vec![pieces, table.pieces.len().to_string(), modes, coefficients, self.number(table.gain)],
            vec![self.number(1.0 / table.rate), starts, steps],
        ];
        let declare =
            |((kind, name), values)| format!("const {} {name} = {};", self.private(kind), self.list(values));
        ["table", "ticks"]
            .into_iter()
            .zip(self.table_names(table))
            .zip(values)
            .take(1 + usize::from(in_ticks))
            .map(declare)
            .collect()
    }

    fn on_table(&self, table: &Rc<Table>, clock: Clock, functions: [&str; 2], arguments: &str) -> String {
        let [table, ticks] = self.table_names(table);
        match clock {
            Clock::Time => format!("{}(&{table}, {arguments})", self.private(functions[0])),
            Clock::Ticks => format!("{}(&{table}, &{ticks}, {arguments})", self.private(functions[1])),
        }
    }

    fn result(&self, scope: &Scope<Self>, results: Vec<String>) -> Lines {
        let whole = |kind: &str| {
            let name = scope.private("result");
            vec![
                format!("const {} {name} = {};", self.0.names.kind(kind), self.list(results.clone())),
                format!("return {name};"),
            ]
        };
        match (scope.function.role, &results[..]) {
            (Role::SetUp, _) => vec!["return 0;".into()],
            (Role::Ahead(_), _) => {
                let store = |(index, value)| format!("out[{index}] = {value};");
                results.iter().enumerate().map(store).chain(["return 0;".into()]).collect()
            }
            (Role::Parts(_), _) => whole("Parts"),
            (_, []) => vec!["return;".into()],
            (_, [only]) => vec![format!("return {only};")],
            _ => whole("Signals"),
        }
    }
}

impl Printer for C<'_> {
    fn subject(&self) -> &Subject<'_> {
        &self.0
    }

    fn real(&self) -> &'static str {
        if self.0.program.scales.is_some() {
            "int32_t"
        } else {
            self.0.program.precision.pick("double", "float")
        }
    }

    fn signature(&self, role: Role) -> String {
        let (real, names) = (self.real(), self.0.names);
        let [response, parameters, predictor] =
            ["Response", "Parameters", "Predictor"].map(|name| names.kind(name));
        let (result, arguments) = match role {
            Role::One(_, Clock::Time) | Role::Part(..) => (real.into(), format!("{real} t")),
            Role::One(_, Clock::Ticks) => (real.into(), "uint64_t tick".into()),
            Role::Fill(_, Clock::Time) => {
                ("void".into(), format!("{real} t0, {real} dt, {real} *out, size_t n"))
            }
            Role::Fill(_, Clock::Ticks) => ("void".into(), format!("uint64_t first, {real} *out, size_t n")),
            Role::Parts(_) => (names.kind("Parts"), format!("{real} t")),
            Role::SetUp => {
                return format!(
                    "int {}({response} *response, const {parameters} *parameters)",
                    names.item("init")
                );
            }
            Role::Ahead(_) => ("int".into(), format!("const {parameters} *parameters, {real} *out")),
            Role::Reset => return format!("void {}({predictor} *predictor)", names.item("reset")),
            Role::Step => {
                let inputs =
                    Vec::from_iter(names.inputs.iter().map(|name| format!("{real} {name}"))).join(", ");
                let result =
                    if self.0.model.signals.len() == 1 { real.into() } else { names.kind("Signals") };
                return format!("{result} {}({predictor} *predictor, {inputs})", names.item("step"));
            }
        };
        let receiver = self.0.owner().map_or(String::new(), |_| format!("const {response} *response, "));
        format!("{result} {}({receiver}{arguments})", self.0.name(role))
    }

    fn documented(&self, role: Role, first_line: String) -> Lines {
        let refusal = "Returns 0, or else the position from 1 of a value that is NaN or out of its range, and then writes nothing.";
        [first_line]
            .into_iter()
            .chain(matches!(role, Role::SetUp | Role::Ahead(_)).then(|| refusal.into()))
            .collect()
    }

    fn runtime_source(&self) -> Option<String> {
        let [double, single, table, group, fill] = templates::C_RUNTIME;
        let files = [self.0.program.precision.pick(double, single), table, group, fill];
        Some(
            files[..if self.0.needs.table_fill { 4 } else { 2 }]
                .join("\n")
                .replace("volpr_", &self.private("")),
        )
    }

    fn number(&self, value: f64) -> String {
        let precision = self.0.program.precision;
        match precision.round(value) {
            rounded if rounded.is_nan() => format!("({}){}", self.real(), self.private("NAN")),
            rounded if rounded.is_infinite() => {
                format!("{}({}){}", if value < 0.0 { "-" } else { "" }, self.real(), self.private("INFINITY"))
            }
            _ => precision.digits(value) + precision.pick("", "f"),
        }
    }

    fn literal(&self, value: Value) -> String {
        match value {
            Value::Real(number) => self.number(number),
            Value::Whole(Type::Flag, flag) => flag.to_string(),
            Value::Whole(Type::Size, number) => format!("{number}u"),
            Value::Whole(Type::Int, number) => match number as i32 {
                i32::MIN => "INT32_MIN".into(),
                number @ ..0 => format!("(-INT32_C({}))", -number),
                number => format!("INT32_C({number})"),
            },
            Value::Whole(Type::Word, number) => format!("UINT32_C({number})"),
            Value::Whole(_, number) => format!("UINT64_C({number})"),
            Value::Local(_) | Value::State(_) => unreachable!("the scope names these"),
        }
    }

    fn list(&self, items: Vec<String>) -> String {
        format!("{{{}}}", items.join(", "))
    }

    fn record(&self, _: &str, fields: Fields) -> String {
        self.list(fields.iter().map(|field| field.1.clone()).collect())
    }

    fn start(&self, tick: u64, lead: f64) -> String {
        self.list(vec![self.literal(Value::wide(tick)), self.number(lead)])
    }

    fn constant_name(&self, name: &str) -> String {
        self.private(name)
    }

    fn array(&self, name: &str, item: Item, count: usize) -> [String; 2] {
        let item = match item {
            Item::Real => self.real().into(),
            Item::Whole(bits) => format!("uint{bits}_t"),
            Item::Signed(bits) => format!("int{bits}_t"),
            Item::Runtime(kind) => self.private(&kind.to_lowercase()),
            Item::Start => self.private("start"),
        };
        let [flash, section] = ["flash", "section"].map(|name| self.private(name));
        [format!("static const {flash} {item} {name}[{count}] {section} = {{"), "};".into()]
    }

    fn appendix(&self) -> Lines {
        Vec::new()
    }

    fn parameter(&self, name: &str) -> String {
        format!("parameters->{name}")
    }

    fn state(&self, role: Role) -> String {
        format!(
            "{}->{}",
            if let Role::Step | Role::Reset = role { "predictor" } else { "response" },
            self.0.state_field()
        )
    }

    fn element(&self, array: &str, _: usize, index: Text, _: bool) -> String {
        format!("{array}[{}]", index.0)
    }

    fn whole(&self, operator: Operator, kind: Type, operands: [Text; 2]) -> Text {
        Text::infix(operator, operands, kind)
    }

    fn convert(&self, kind: Type, operand: Text) -> Text {
        Text(format!("({}){}", self.kind(kind), operand.at_least(Binding::Prefix)), Binding::Prefix)
    }

    fn select(&self, [condition, then, otherwise]: [Text; 3]) -> Text {
        Text(
            format!(
                "{} ? {} : {}",
                condition.0,
                then.at_least(Binding::Sum),
                otherwise.at_least(Binding::Sum)
            ),
            Binding::Loose,
        )
    }

    fn call(&self, callee: &Callee, Text(argument, _): Text) -> Text {
        Text::tight(match callee {
            Callee::Exp => format!("{}({argument})", self.private("exp")),
            Callee::Log => format!("{}({argument})", self.private("log")),
            Callee::Sqrt => format!("{}({argument})", self.private("sqrt")),
            Callee::Phase(frequency) => match self.0.program.precision {
                Precision::F64 => {
                    format!("{}({}, {argument})", self.private("phase"), self.frequency(*frequency))
                }
                Precision::F32 => {
                    let [high, low] = turns(*frequency).map(|part| self.number(part));
                    format!("{}({high}, {low}, {argument})", self.private("phase_of"))
                }
            },
            Callee::Count => format!("{}({argument})", self.private("to_real")),
            Callee::IsFinite => format!("{}({argument})", self.private("is_finite")),
            Callee::Table(table, clock) => {
                self.on_table(table, *clock, ["table_at", "table_at_tick"], &argument)
            }
            Callee::Own(role) => {
                format!("{}({}{argument})", self.0.name(*role), self.0.owner().map_or("", |_| "response, "))
            }
        })
    }

    fn prologue(&self, scope: &Scope<Self>) -> Lines {
        let (function, needed) = (scope.function, scope.function.needed());
        let unused = function
            .arguments
            .iter()
            .filter(|argument| !needed[argument.index])
            .map(|&argument| scope.local(argument));
        let receiver = (self.0.program.function(Role::SetUp).is_some() && !function.needs().state)
            .then(|| "response".into());
        let mut lines: Lines = unused.chain(receiver).map(|name| format!("(void){name};")).collect();
        lines.extend(
            (function.scratch > 0).then(|| {
                format!("{} {}[{}] = {{0}};", self.real(), scope.private("scratch"), function.scratch)
            }),
        );
        lines.extend(
            function.needs().tables.iter().flat_map(|(table, in_ticks)| self.declare(table, *in_ticks)),
        );
        lines
    }

    fn opening(&self, keyword: &str, condition: &str) -> String {
        format!("{keyword} ({condition})")
    }

    fn statement(&self, scope: &Scope<Self>, statement: &Statement) -> Lines {
        let unpacked = |locals: &[Option<Local>], part: &dyn Fn(usize) -> String| {
            Vec::from_iter(
                locals
                    .iter()
                    .enumerate()
                    .filter_map(|(k, local)| Some(self.define(scope, (*local)?, &part(k)))),
            )
        };
        let holder = |locals: &[Option<Local>]| {
            Vec::from_iter(locals.iter().flatten().take(1).map(|&local| scope.local(local) + "_")).concat()
        };
        vec![match statement {
            Statement::Let(local, value) => self.define(scope, *local, &scope.expr(value).0),
            Statement::Phasor(locals, phase) => {
                let (name, [kind, phasor]) =
                    (holder(locals), ["complex", "phasor"].map(|name| self.private(name)));
                let parts = unpacked(locals, &|k| format!("{name}.{}", ["re", "im"][k]));
                return [vec![format!("const {kind} {name} = {phasor}({});", scope.expr(phase).0)], parts]
                    .concat();
            }
            Statement::Row(locals, Rows { array, start, width, .. }, index) => {
                let (name, first) = (
                    holder(locals),
                    Value::size(*start) + Value::size(*width) * index.clone().to(Type::Size),
                );
                let parts = unpacked(locals, &|k| format!("{}[{name} + {k}]", scope.array(array).0));
                return [vec![format!("const size_t {name} = {};", scope.expr(&first).0)], parts].concat();
            }
            Statement::Write { from, count, index, body, value, .. } => {
                let (name, place) = (scope.local(*index), *from + Value::Local(*index));
                let lines = [
                    scope.block(body),
                    vec![format!("out[{}] = {};", scope.expr(&place).0, scope.expr(value).0)],
                ]
                .concat();
                return braced(
                    format!("for (size_t {name} = 0; {name} < {}; {name}++)", scope.value(*count)),
                    lines,
                );
            }
            Statement::Fill(table, clock, from, arguments) => {
                let rest = match scope.value(*from) {
                    _ if *from == Value::size(0) => "out, n".into(),
                    from => format!("out + {0}, n - {0}", from),
                };
                self.on_table(
                    table,
                    *clock,
                    ["table_fill", "table_fill_ticks"],
                    &format!("{}, {rest}", scope.exprs(arguments).join(", ")),
                ) + ";"
            }
            Statement::Return(results) => return self.result(scope, scope.exprs(results)),
            Statement::Refuse(index) => format!("return {};", index + 1),
            Statement::Set(..) | Statement::Store(..) | Statement::If(..) | Statement::While(..) => {
                unreachable!("the scope prints these")
            }
        }]
    }
}
