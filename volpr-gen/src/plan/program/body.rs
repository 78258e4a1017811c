//! Builds a function statement by statement.

use super::{Array, Clock, Expr, Function, Local, Role, Rows, Shape, Statement, Type, Value};
use std::rc::Rc;

/// The most terms that one expression adds up. Compilers recurse as deep as it is long.
const LONGEST_SUM: usize = 24;

pub struct Body {
    function: Function,
}

impl Body {
    /// `count` is the number of run-time parameters or live inputs, for the roles that take them.
    pub fn new(role: Role, count: usize) -> Self {
        let kinds = match role {
            Role::One(_, Clock::Time) | Role::Parts(_) | Role::Part(..) => vec![Type::Real],
            Role::One(_, Clock::Ticks) => vec![Type::Wide],
            Role::Fill(_, Clock::Time) => vec![Type::Real, Type::Real, Type::Size],
            Role::Fill(_, Clock::Ticks) => vec![Type::Wide, Type::Size],
            Role::SetUp | Role::Ahead(_) | Role::Step => vec![Type::Real; count],
            Role::Reset => Vec::new(),
        };
        let function =
            Function { role, arguments: Vec::new(), locals: 0, scratch: 0, body: Vec::new(), way: None };
        let mut body = Self { function };
        body.function.arguments = kinds.into_iter().map(|kind| body.local(kind, false)).collect();
        body
    }

    pub fn arguments(&self) -> Vec<Value> {
        self.function.arguments.iter().copied().map(Value::Local).collect()
    }

    /// The function, without what no result depends on.
    pub fn finish(mut self) -> Rc<Function> {
        self.function.prune();
        Rc::new(self.function)
    }

    pub fn finish_as(mut self, way: String) -> Rc<Function> {
        self.function.way = Some(way);
        self.finish()
    }

    fn local(&mut self, kind: Type, mutable: bool) -> Local {
        self.function.locals += 1;
        Local { index: self.function.locals - 1, kind, mutable }
    }

    pub fn push(&mut self, statement: Statement) {
        self.function.body.push(statement);
    }

    fn define(&mut self, expr: Expr, mutable: bool) -> Value {
        let local = self.local(expr.kind(), mutable);
        self.push(Statement::Let(local, expr));
        Value::Local(local)
    }

    /// The value that an expression has now.
    pub fn bind(&mut self, expr: impl Into<Expr>) -> Value {
        match expr.into() {
            Expr::Value(value) if !matches!(value, Value::Local(Local { mutable: true, .. })) => value,
            expr => self.define(expr, false),
        }
    }

    /// The value that an element of the state has now, whatever is stored there later.
    pub fn remember(&mut self, index: usize) -> Value {
        self.define(Value::State(index).into(), false)
    }

    /// A local that `set` may change.
    pub fn variable(&mut self, first: impl Into<Expr>) -> Value {
        self.define(first.into(), true)
    }

    pub fn set(&mut self, variable: Value, expr: impl Into<Expr>) {
        let Value::Local(local @ Local { mutable: true, .. }) = variable else {
            unreachable!("only a variable is set")
        };
        self.push(Statement::Set(local, expr.into()));
    }

    /// The terms, added from left to right.
    pub fn sum(&mut self, terms: impl IntoIterator<Item = Expr>) -> Value {
        let mut total = Expr::from(0.0);
        for (term, count) in terms.into_iter().zip(1..) {
            total = total + term;
            if count % LONGEST_SUM == 0 {
                total = self.bind(total).into();
            }
        }
        self.bind(total)
    }

    /// The polynomial with these coefficients, from the constant up, by Horner's rule.
    pub fn polynomial(&mut self, coefficients: &[Value], x: Value) -> Value {
        coefficients.iter().rfold(Value::Real(0.0), |sum, &c| self.bind(c + sum * x))
    }

    /// The cosine and sine of a phase in units of 2^-64 turns.
    pub fn phasor(&mut self, phase: Expr) -> [Value; 2] {
        let locals = [(); 2].map(|()| self.local(Type::Real, false));
        self.push(Statement::Phasor(locals.map(Some), phase));
        locals.map(Value::Local)
    }

    pub fn row(&mut self, rows: &Rows, index: impl Into<Expr>) -> Vec<Value> {
        let locals: Vec<Local> = (0..rows.width).map(|_| self.local(rows.array.element(), false)).collect();
        self.push(Statement::Row(locals.iter().copied().map(Some).collect(), rows.clone(), index.into()));
        locals.into_iter().map(Value::Local).collect()
    }

    /// Makes room for this many more numbers in the scratch array, and gives the index of the first.
    pub fn scratch(&mut self, length: usize) -> usize {
        self.function.scratch += length;
        self.function.scratch - length
    }

    pub fn store(&mut self, array: Array, index: impl Into<Expr>, value: impl Into<Expr>) {
        self.push(Statement::Store(array, index.into(), value.into()));
    }

    pub fn give(&mut self, result: impl Into<Expr>) {
        self.push(Statement::Return(vec![result.into()]));
    }

    /// Returns from a function that has no result.
    pub fn leave(&mut self) {
        self.push(Statement::Return(Vec::new()));
    }

    fn nested<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> (Vec<Statement>, T) {
        let outer = std::mem::take(&mut self.function.body);
        let result = build(self);
        (std::mem::replace(&mut self.function.body, outer), result)
    }

    pub fn when(&mut self, condition: Expr, build: impl FnOnce(&mut Self)) {
        let (body, ()) = self.nested(build);
        self.push(Statement::If(condition, body));
    }

    pub fn repeat_while(&mut self, condition: Expr, build: impl FnOnce(&mut Self)) {
        let (body, ()) = self.nested(build);
        self.push(Statement::While(condition, body));
    }

    /// Repeats a body for each index below `count`.
    pub fn count(&mut self, count: usize, build: impl FnOnce(&mut Self, Value)) {
        if count > 0 {
            let index = self.variable(Value::size(0));
            self.repeat_while(index.less(Value::size(count)), |body| {
                build(body, index);
                body.set(index, index + Value::size(1));
            });
        }
    }

    /// Sets `count` samples of the output from index `from` on. `build` gets a sample's number among them.
    pub fn write(
        &mut self,
        from: Value,
        count: Value,
        shape: Shape,
        build: impl FnOnce(&mut Self, Value) -> Expr,
    ) {
        let index = self.local(Type::Size, false);
        let (body, value) = self.nested(|body| build(body, Value::Local(index)));
        self.push(Statement::Write { from, count, index, shape, body, value });
    }

    pub fn least(&mut self, a: impl Into<Expr>, b: impl Into<Expr>) -> Value {
        let (a, b) = (self.bind(a), self.bind(b));
        self.bind(Expr::select(a.less(b), a, b))
    }
}
