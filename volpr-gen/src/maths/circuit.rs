//! Arithmetic as a graph that can be differentiated and substituted into before it becomes code.
//!
//! Every value is a [`Form`]: a constant plus multiples of atoms. Sums and constant factors therefore fold
//! into one coefficient for each atom, and the linear part of an equation can be read off. Equal atoms are
//! one atom, so nothing is computed twice.

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;
use std::hash::{Hash, Hasher};
use std::ops::{Add, Mul, Sub};

/// An atom's index. Operands come before the atoms that use them.
pub type Id = usize;

#[derive(Clone, Debug, Default)]
pub struct Form {
    pub constant: f64,
    /// Sorted by atom, and without zeros.
    pub terms: Vec<(Id, f64)>,
}

/// The functions that all others are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Elementary {
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Atan,
    Sinh,
    Tanh,
    Floor,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Variable(Id),
    Sum(Form),
    Product([Id; 2]),
    Quotient([Id; 2]),
    Call(Elementary, Id),
    /// The second where the first is zero or more, and else the third.
    Select([Id; 3]),
}

#[derive(Clone, Default)]
pub struct Circuit {
    atoms: Vec<Atom>,
    known: FxHashMap<Atom, Id>,
}

impl Form {
    fn of(atom: Id, factor: f64) -> Self {
        Self { constant: 0.0, terms: Vec::from_iter((factor != 0.0).then_some((atom, factor))) }
    }

    pub fn sum<'a>(terms: impl IntoIterator<Item = (f64, &'a Form)>) -> Self {
        let (mut constant, mut all) = (0.0, Vec::new());
        for (factor, form) in terms.into_iter().filter(|term| term.0 != 0.0) {
            constant += if form.constant == 0.0 { 0.0 } else { factor * form.constant };
            all.extend(form.terms.iter().map(|&(atom, own)| (atom, factor * own)));
        }
        all.sort_by_key(|term| term.0);
        let merged =
            all.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|term| term.1).sum()));
        Self { constant, terms: merged.filter(|term| term.1 != 0.0).collect() }
    }

    pub fn value(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// The atom of a form that has just one, such as a variable.
    pub fn atom(&self) -> Id {
        self.terms[0].0
    }

    pub fn factor_on(&self, atom: Id) -> f64 {
        self.terms.iter().find(|term| term.0 == atom).map_or(0.0, |term| term.1)
    }

    fn bits(&self) -> impl Iterator<Item = (Id, u64)> {
        let all = self.terms.iter().copied().chain([(Id::MAX, self.constant + 0.0)]);
        all.map(|(atom, factor)| (atom, factor.to_bits()))
    }
}

impl PartialEq for Form {
    fn eq(&self, other: &Self) -> bool {
        self.bits().eq(other.bits())
    }
}

impl Eq for Form {}

impl Hash for Form {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.bits().for_each(|term| term.hash(hasher));
    }
}

impl From<f64> for Form {
    fn from(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }
}

impl Add for &Form {
    type Output = Form;
    fn add(self, other: Self) -> Form {
        Form::sum([(1.0, self), (1.0, other)])
    }
}

impl Sub for &Form {
    type Output = Form;
    fn sub(self, other: Self) -> Form {
        Form::sum([(1.0, self), (-1.0, other)])
    }
}

impl Mul<f64> for &Form {
    type Output = Form;
    fn mul(self, factor: f64) -> Form {
        Form::sum([(factor, self)])
    }
}

impl Elementary {
    fn apply(self, x: f64) -> f64 {
        match self {
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.max(0.0).sqrt(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Tanh => x.tanh(),
            Self::Floor => x.floor(),
        }
    }
}

impl Atom {
    pub fn operands(&self) -> Vec<Id> {
        match self {
            Self::Variable(_) => Vec::new(),
            Self::Sum(form) => form.terms.iter().map(|term| term.0).collect(),
            Self::Product(pair) | Self::Quotient(pair) => pair.into(),
            Self::Call(_, only) => vec![*only],
            Self::Select(parts) => parts.into(),
        }
    }
}

impl Circuit {
    pub fn get(&self, id: Id) -> &Atom {
        &self.atoms[id]
    }

    fn intern(&mut self, atom: Atom) -> Id {
        *self.known.entry(atom).or_insert_with_key(|atom| {
            self.atoms.push(atom.clone());
            self.atoms.len() - 1
        })
    }

    pub fn variable(&mut self) -> Form {
        Form::of(self.intern(Atom::Variable(self.atoms.len())), 1.0)
    }

    fn whole(&mut self, form: &Form) -> Id {
        match form.terms[..] {
            [(only, 1.0)] if form.constant == 0.0 => only,
            _ => self.intern(Atom::Sum(form.clone())),
        }
    }

    /// An atom's value as a form. A constant that had to be an operand is a constant again.
    pub fn form(&self, id: Id) -> Form {
        match &self.atoms[id] {
            Atom::Sum(form) if form.terms.is_empty() => form.clone(),
            _ => Form::of(id, 1.0),
        }
    }

    /// The same value, computed once and in this order, rather than merged into the sums that use it.
    pub fn share(&mut self, form: &Form) -> Form {
        match form.terms.len() + usize::from(form.constant != 0.0) {
            0 | 1 => form.clone(),
            _ => Form::of(self.whole(form), 1.0),
        }
    }

    pub fn share_all(&mut self, forms: &[Form]) -> Vec<Form> {
        forms.iter().map(|form| self.share(form)).collect()
    }

    /// As a factor and an atom, whose first term then needs no product.
    fn factored(&mut self, form: &Form) -> (f64, Id) {
        let Some(&(_, factor)) = form.terms.first() else { return (form.constant, self.whole(&1.0.into())) };
        let terms = form.terms.iter().map(|&(atom, own)| (atom, own / factor)).collect();
        (factor, self.whole(&Form { constant: form.constant / factor, terms }))
    }

    pub fn product(&mut self, a: &Form, b: &Form) -> Form {
        match (a.value(), b.value()) {
            (Some(a), _) => b * a,
            (_, Some(b)) => a * b,
            _ => {
                let ((p, a), (q, b)) = (self.factored(a), self.factored(b));
                Form::of(self.intern(Atom::Product([a.min(b), a.max(b)])), p * q)
            }
        }
    }

    pub fn quotient(&mut self, a: &Form, b: &Form) -> Form {
        if let Some(b) = b.value() {
            return a * b.recip();
        }
        let ((p, a), (q, b)) = (self.factored(a), self.factored(b));
        Form::of(self.intern(Atom::Quotient([a, b])), p / q)
    }

    pub fn call(&mut self, function: Elementary, a: &Form) -> Form {
        if let Some(a) = a.value() {
            return function.apply(a).into();
        }
        let a = self.whole(a);
        Form::of(self.intern(Atom::Call(function, a)), 1.0)
    }

    /// `above` where `test` is zero or more, and else `below`. The other need have no value.
    pub fn select(&mut self, test: &Form, above: &Form, below: &Form) -> Form {
        match test.value() {
            Some(test) => if test >= 0.0 { above } else { below }.clone(),
            None if above == below => above.clone(),
            None => {
                let parts = [test, above, below].map(|part| self.whole(part));
                Form::of(self.intern(Atom::Select(parts)), 1.0)
            }
        }
    }

    /// The atoms that these forms depend on, operands first.
    pub fn reachable(&self, forms: &[Form]) -> Vec<Id> {
        let mut pending = std::collections::BTreeSet::from_iter(
            forms.iter().flat_map(|form| &form.terms).map(|term| term.0),
        );
        let mut found = Vec::new();
        while let Some(id) = pending.pop_last() {
            pending.extend(self.atoms[id].operands());
            found.push(id);
        }
        found.reverse();
        found
    }

    /// The forms with other values in place of these variables.
    pub fn substitute(&mut self, forms: &[Form], variables: &[Form], values: &[Form]) -> Vec<Form> {
        let mut new = FxHashMap::from_iter(variables.iter().map(Form::atom).zip(values.iter().cloned()));
        for id in self.reachable(forms) {
            let value = match self.atoms[id].clone() {
                Atom::Variable(_) => new.get(&id).cloned().unwrap_or(Form::of(id, 1.0)),
                Atom::Sum(form) => self.share(&mapped(&form, form.constant, &new)),
                Atom::Product([a, b]) => self.product(&new[&a], &new[&b]),
                Atom::Quotient([a, b]) => self.quotient(&new[&a], &new[&b]),
                Atom::Call(function, a) => self.call(function, &new[&a]),
                Atom::Select([test, above, below]) => self.select(&new[&test], &new[&above], &new[&below]),
            };
            new.insert(id, value);
        }
        forms.iter().map(|form| mapped(form, form.constant, &new)).collect()
    }

    /// The value of each form, where the variables have these values.
    pub fn values(&self, forms: &[Form], variables: &[Form], values: &[f64]) -> Vec<f64> {
        let mut known = FxHashMap::from_iter(variables.iter().map(Form::atom).zip(values.iter().copied()));
        let sum = |form: &Form, known: &FxHashMap<Id, f64>| {
            form.terms.iter().fold(form.constant, |sum, (atom, factor)| sum + factor * known[atom])
        };
        for id in self.reachable(forms) {
            let value = match &self.atoms[id] {
                Atom::Variable(_) => continue,
                Atom::Sum(form) => sum(form, &known),
                Atom::Product([a, b]) => known[a] * known[b],
                Atom::Quotient([a, b]) => known[a] / known[b],
                Atom::Call(function, a) => function.apply(known[a]),
                Atom::Select([test, above, below]) => known[if known[test] >= 0.0 { above } else { below }],
            };
            known.insert(id, value);
        }
        forms.iter().map(|form| sum(form, &known)).collect()
    }

    /// How many atoms it has.
    pub fn size(&self) -> usize {
        self.atoms.len()
    }

    /// The slope of each form along a variable, between its corners.
    pub fn derivative(&mut self, forms: &[Form], variable: &Form) -> Vec<Form> {
        let mut slopes = FxHashMap::<Id, Form>::default();
        for id in self.reachable(forms) {
            let (atom, own) = (self.atoms[id].clone(), self.form(id));
            let slope = match atom {
                Atom::Variable(_) => f64::from(id == variable.atom()).into(),
                _ if atom.operands().iter().all(|operand| slopes[operand].value() == Some(0.0)) => 0.0.into(),
                Atom::Sum(form) => mapped(&form, 0.0, &slopes),
                Atom::Product([a, b]) => {
                    &self.product(&slopes[&a], &self.form(b)) + &self.product(&self.form(a), &slopes[&b])
                }
                Atom::Quotient([a, b]) => {
                    let above = &slopes[&a] - &self.product(&own, &slopes[&b]);
                    self.quotient(&above, &self.form(b))
                }
                Atom::Call(function, a) => {
                    let outer = self.slope(function, &self.form(a), &own);
                    self.product(&outer, &slopes[&a])
                }
                Atom::Select([test, above, below]) => {
                    self.select(&self.form(test), &slopes[&above], &slopes[&below])
                }
            };
            slopes.insert(id, slope);
        }
        forms.iter().map(|form| mapped(form, 0.0, &slopes)).collect()
    }

    /// At `x`, where the function is `value`.
    fn slope(&mut self, function: Elementary, x: &Form, value: &Form) -> Form {
        let one = Form::from(1.0);
        match function {
            Elementary::Exp => value.clone(),
            Elementary::Log => self.quotient(&one, x),
            Elementary::Sqrt => {
                let slope = self.quotient(&0.5.into(), value);
                self.select(&(value * -1.0), &0.0.into(), &slope)
            }
            Elementary::Sin => self.call(Elementary::Cos, x),
            Elementary::Cos => &self.call(Elementary::Sin, x) * -1.0,
            Elementary::Atan => {
                let below = &one + &self.product(x, x);
                self.quotient(&one, &below)
            }
            Elementary::Sinh => {
                let square = &one + &self.product(value, value);
                self.call(Elementary::Sqrt, &square)
            }
            Elementary::Tanh => &one - &self.product(value, value),
            Elementary::Floor => 0.0.into(),
        }
    }

    /// Solves linear equations, each a row that ends in its right side. The pivots are taken from the
    /// diagonal, since code of a fixed cost cannot search for them.
    pub fn solve(&mut self, mut rows: Vec<Vec<Form>>) -> Vec<Form> {
        let n = rows.len();
        for k in 0..n {
            let (pivot, inverse) = (rows[k].clone(), self.quotient(&1.0.into(), &rows[k][k]));
            for column in k + 1..=n {
                rows[k][column] = match k + 1 == n {
                    true => self.quotient(&pivot[column], &pivot[k]),
                    false => self.product(&pivot[column], &inverse),
                };
            }
            for row in k + 1..n {
                for column in k + 1..=n {
                    rows[row][column] = &rows[row][column] - &self.product(&rows[row][k], &rows[k][column]);
                }
            }
        }
        for k in (0..n).rev() {
            for row in 0..k {
                rows[row][n] = &rows[row][n] - &self.product(&rows[row][k], &rows[k][n]);
            }
        }
        rows.into_iter().map(|mut row| row.swap_remove(n)).collect()
    }
}

/// The order of rows that elimination with partial pivoting takes, in units that give each row the size 1.
pub fn pivots(mut matrix: DMatrix<f64>) -> Vec<usize> {
    let mut order = nalgebra::DVector::from_iterator(matrix.nrows(), 0..matrix.nrows());
    matrix.row_iter_mut().for_each(|mut row| row /= row.amax());
    matrix.lu().p().permute_rows(&mut order);
    order.iter().copied().collect()
}

/// A form's terms with other values for their atoms, plus a constant.
fn mapped(form: &Form, constant: f64, values: &FxHashMap<Id, Form>) -> Form {
    let constant = Form::from(constant);
    Form::sum(form.terms.iter().map(|(atom, factor)| (*factor, &values[atom])).chain([(1.0, &constant)]))
}
