//! The variables of a step: those that last for one call, and those that outlast it.

use crate::base::options::Precision;
use crate::maths::circuit::{Circuit, Form};
use crate::plan::formulas::Formulas;
use crate::plan::program::{Array, Body, Expr, Program, Role, Statement, Type, Value};

pub struct Sheet {
    pub circuit: Circuit,
    formulas: Formulas,
    /// For each number of the state, its first value and its variable. The first counts the earliest calls.
    state: Vec<(f64, Option<Value>)>,
}

impl Sheet {
    pub fn new(circuit: Circuit, precision: Precision) -> Self {
        Self { circuit, formulas: Formulas::new(precision), state: vec![(0.0, None)] }
    }

    /// The variable that stands for a value of the program.
    pub fn named(&mut self, value: Value) -> Form {
        let variable = self.circuit.variable();
        self.formulas.locals.insert(variable.atom(), value);
        variable
    }

    /// Variables that keep their values from one call to the next.
    pub fn kept(&mut self, body: &mut Body, first: impl IntoIterator<Item = f64>) -> Vec<Form> {
        let keep = |first: f64| {
            let local = body.variable(Value::State(self.state.len()));
            self.state.push((first, Some(local)));
            self.named(local)
        };
        first.into_iter().map(keep).collect()
    }

    /// Variables that last for this call.
    pub fn working(&mut self, body: &mut Body, first: &[Form]) -> Vec<Form> {
        self.compute(body, first).into_iter().map(|value| self.named(body.variable(value))).collect()
    }

    /// Computes all the values, and only then sets the variables.
    pub fn assign(&mut self, body: &mut Body, variables: &[Form], values: &[Form]) {
        for (variable, value) in variables.iter().zip(self.compute(body, values)) {
            body.set(self.formulas.locals[&variable.atom()], value);
        }
    }

    pub fn is_past_first_call(&self) -> Expr {
        Value::Real(0.0).less(Value::State(0))
    }

    /// In so many `calls` after the first. `build` gets the number of the call among those.
    pub fn in_early_calls(body: &mut Body, calls: usize, build: impl FnOnce(&mut Body, Value)) {
        let made = Value::State(0);
        body.when(Value::Real(0.0).less(made) & made.at_most(calls as f64), |body| {
            let call = body.bind((made - 1.0).to(Type::Word));
            build(body, call);
            body.store(Array::State, Value::size(0), made + 1.0);
        });
    }

    /// After this, the call no longer counts as the first.
    pub fn in_first_call(&mut self, body: &mut Body, variables: &[Form], values: &[Form]) {
        body.when(Value::State(0).at_most(0.0), |body| {
            self.assign(body, variables, values);
            body.store(Array::State, Value::size(0), 1.0);
        });
    }

    pub fn compute(&mut self, body: &mut Body, forms: &[Form]) -> Vec<Value> {
        self.formulas.compute(&self.circuit, body, forms)
    }

    /// `None` if a number overflows.
    pub fn finish(self, mut step: Body, signals: Vec<Value>, rate: f64) -> Option<Program> {
        let mut reset = Body::new(Role::Reset, 0);
        for (index, &(first, local)) in self.state.iter().enumerate() {
            reset.store(Array::State, Value::size(index), first);
            local.into_iter().for_each(|local| step.store(Array::State, Value::size(index), local));
        }
        reset.leave();
        step.push(Statement::Return(signals.into_iter().map(Expr::from).collect()));
        let fits = !self.formulas.overflows
            && self.state.iter().all(|kept| self.formulas.precision.round(kept.0).is_finite());
        fits.then(|| Program {
            state: self.state.len(),
            functions: vec![reset.finish(), step.finish()],
            ..Program::new(self.formulas.precision, Some(rate))
        })
    }
}
