//! Turns the forms of a circuit into statements.

mod elementary;

use super::program::{Body, Expr, Value};
use crate::base::options::Precision;
use crate::maths::circuit::{Atom, Circuit, Form, Id};
use rustc_hash::FxHashMap;

/// The most operations that are nested in one expression. Compilers recurse as deep.
const DEEPEST: usize = 24;

pub struct Formulas {
    pub precision: Precision,
    /// What each variable of the circuit is in the program.
    pub locals: FxHashMap<Id, Value>,
    /// A coefficient is too large for the precision.
    pub overflows: bool,
}

impl Formulas {
    pub fn new(precision: Precision) -> Self {
        Self { precision, locals: FxHashMap::default(), overflows: false }
    }

    /// What is used once is written where it is used, so that a choice computes only the branch that it takes.
    pub fn compute(&mut self, circuit: &Circuit, body: &mut Body, forms: &[Form]) -> Vec<Value> {
        let atoms = circuit.reachable(forms);
        let mut uses = FxHashMap::<Id, usize>::default();
        let in_forms = forms.iter().flat_map(|form| &form.terms).map(|term| term.0);
        for id in atoms.iter().flat_map(|&id| circuit.get(id).operands()).chain(in_forms) {
            *uses.entry(id).or_default() += 1;
        }
        let mut exprs = FxHashMap::<Id, (Expr, usize)>::default();
        for id in atoms {
            let (atom, of) = (circuit.get(id).clone(), |id: Id| exprs[&id].0.clone());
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
}
