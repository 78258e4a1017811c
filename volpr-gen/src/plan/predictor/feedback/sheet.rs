//! Turns the forms of a circuit into the statements of a step, and keeps the numbers that outlast the step.

use super::circuit::{Atom, Circuit, Form, Id};
use super::elementary;
use crate::base::options::Precision;
use crate::plan::program::{Array, Body, Expr, Program, Role, Statement, Type, Value};
use rustc_hash::FxHashMap;

/// The most operations that are nested in one expression. Compilers recurse as deep.
const DEEPEST: usize = 24;

pub struct Sheet {
    pub circuit: Circuit,
    precision: Precision,
    /// What each variable of the circuit is in the program.
    locals: FxHashMap<Id, Value>,
    /// For each number of the state, its first value and its variable. The first counts the earliest calls.
    state: Vec<(f64, Option<Value>)>,
    /// A coefficient is too large for the precision.
    overflows: bool,
}

impl Sheet {
    pub fn new(circuit: Circuit, precision: Precision) -> Self {
        Self { circuit, precision, locals: FxHashMap::default(), state: vec![(0.0, None)], overflows: false }
    }

    /// The variable that stands for a value of the program.
    pub fn named(&mut self, value: Value) -> Form {
        let variable = self.circuit.variable();
        self.locals.insert(variable.atom(), value);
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
            body.set(self.locals[&variable.atom()], value);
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

    /// What is used once is written where it is used, so that a choice computes only the branch that it takes.
    pub fn compute(&mut self, body: &mut Body, forms: &[Form]) -> Vec<Value> {
        let atoms = self.circuit.reachable(forms);
        let mut uses = FxHashMap::<Id, usize>::default();
        let in_forms = forms.iter().flat_map(|form| &form.terms).map(|term| term.0);
        for id in atoms.iter().flat_map(|&id| self.circuit.get(id).operands()).chain(in_forms) {
            *uses.entry(id).or_default() += 1;
        }
        let mut exprs = FxHashMap::<Id, (Expr, usize)>::default();
        for id in atoms {
            let (atom, of) = (self.circuit.get(id).clone(), |id: Id| exprs[&id].0.clone());
            let operands = atom.operands();
            let depth = operands.len() + operands.iter().map(|id| exprs[id].1).max().unwrap_or(0);
            let expr = match atom {
                Atom::Variable(_) => self.locals[&id].into(),
                Atom::Sum(form) => self.sum(body, &form, of),
                Atom::Product([a, b]) => of(a) * of(b),
                Atom::Quotient([a, b]) => of(a) / of(b),
                Atom::Call(function, a) => elementary::call(body, self.precision, function, of(a)),
                Atom::Select([test, above, below]) => Expr::select(of(test).less(0.0), of(below), of(above)),
            };
            let is_inline = operands.is_empty() || (uses[&id] == 1 && depth < DEEPEST);
            exprs.insert(id, if is_inline { (expr, depth) } else { (body.bind(expr).into(), 0) });
        }
        let value = |form| {
            let sum = self.sum(body, form, |id| exprs[&id].0.clone());
            body.bind(sum)
        };
        forms.iter().map(value).collect()
    }

    /// Terms without a factor come first, so that each product can fuse with its addition.
    fn sum(&mut self, body: &mut Body, form: &Form, of: impl Fn(Id) -> Expr) -> Expr {
        let precision = self.precision;
        let factors = form.terms.iter().map(|term| term.1).chain([form.constant]);
        self.overflows |= factors.into_iter().any(|factor| !precision.round(factor).is_finite());
        let least = precision.pick(f64::MIN_POSITIVE, f32::MIN_POSITIVE.into());
        let mut terms = Vec::from_iter(form.terms.iter().filter(|term| term.1.abs() >= least));
        terms.sort_by_key(|term| term.1 != 1.0);
        let products = terms.iter().map(|&&(atom, factor)| Value::Real(factor) * of(atom));
        match terms.len() < DEEPEST {
            true => products.fold(form.constant.into(), |sum, product| sum + product),
            false => body.sum(products.chain([form.constant.into()])).into(),
        }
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
        let fits = !self.overflows && self.state.iter().all(|kept| self.precision.round(kept.0).is_finite());
        fits.then(|| Program {
            state: self.state.len(),
            functions: vec![reset.finish(), step.finish()],
            ..Program::new(self.precision, Some(rate))
        })
    }
}
