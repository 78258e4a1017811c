//! Reads `[solver]` and `[output]`, under the caller's overrides.

use super::scope::Scope;
use crate::base::error::{Error, Result, Span};
use crate::base::limits;
use crate::base::options::{Arithmetic, Language, Method, Options, Precision};
use crate::read::document::{Table, Value};

/// Integers need a tolerance to choose their widths by. This is about what 16 bits give.
const INTEGER_TOLERANCE: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Solver {
    pub order: Option<usize>,
    pub horizon: Option<f64>,
    pub tolerance: Option<f64>,
    pub method: Option<Method>,
    /// From `laguerre`: the paper's a and R.
    pub rate: Option<PerOrder<f64>>,
    pub degree: Option<PerOrder<usize>>,
    /// Orders or parts will be shown.
    pub needs_series: bool,
    pub needs_parts: bool,
    pub span: Span,
}

/// One value for all orders, or a list with one for each.
#[derive(Clone, Debug)]
pub struct PerOrder<T> {
    values: Vec<T>,
    pub span: Span,
}

impl<T: Copy> PerOrder<T> {
    fn read<'a>(value: Value<'a>, read: impl FnMut(Value<'a>) -> Result<T>) -> Result<Self> {
        Ok(Self { values: value.each(read)?, span: value.span() })
    }

    /// The number of orders, if each has its own value.
    pub fn orders(&self) -> Option<usize> {
        Some(self.values.len()).filter(|&count| count > 1)
    }

    pub fn of(&self, order: usize) -> Result<T> {
        let count = self.values.len();
        self.values.get(if count == 1 { 0 } else { order - 1 }).copied().ok_or_else(|| {
            let error = self.span.error(format!("this lists {count} orders, so order {order} has no basis"));
            error.help("list one value for each order, or give one number for all")
        })
    }
}

#[derive(Clone, Debug)]
pub struct Output {
    pub language: Language,
    pub precision: Precision,
    /// Whether the code is to be in integers, and the place that would say so.
    pub is_fixed: bool,
    pub span: Span,
    pub standalone: bool,
    pub sample_rate: Option<f64>,
    pub parts: bool,
    /// The bytes that one function may take with its tables.
    pub flash: Option<usize>,
    /// If there are any, the code gives the response at these times and nothing else.
    pub ahead: Vec<f64>,
}

impl Solver {
    /// A form is fitted only if the model says so, or sets a tolerance and leaves the way to it open.
    pub fn rules_out_fitting(&self) -> bool {
        let is_open = self.tolerance.is_some() && self.order.is_none() && !self.needs_series;
        self.method.map_or(!is_open, |method| !matches!(method, Method::Fitted | Method::Feedback))
    }

    pub(super) fn read(root: &Table, scope: &mut Scope, options: &Options, output: &Output) -> Result<Self> {
        let table = root.section("solver", &["order", "horizon", "tolerance", "method", "laguerre"])?;
        let basis = table.section("laguerre", &["rate", "degree"])?;
        let solver = Self {
            order: options.order.or(table.read("order", |value| value.whole(1, limits::ORDER))?),
            horizon: table.read("horizon", |value| scope.positive(value))?,
            tolerance: options
                .tolerance
                .or(table.read("tolerance", |value| scope.positive(value))?)
                .or(output.is_fixed.then_some(INTEGER_TOLERANCE)),
            method: options
                .method
                .or(table.read("method", |value| value.choice(&Method::NAMED))?)
                .or(table.get("laguerre").map(|_| Method::Laguerre)),
            rate: basis.read("rate", |list| PerOrder::read(list, |value| scope.positive(value)))?,
            degree: basis
                .read("degree", |list| PerOrder::read(list, |value| value.whole(0, limits::DEGREE)))?,
            needs_series: options.needs_series || output.parts,
            needs_parts: options.needs_parts || output.parts,
            span: table.span,
        };
        if let (Some(rates), Some(degrees)) = (&solver.rate, &solver.degree)
            && rates.orders().zip(degrees.orders()).is_some_and(|(a, b)| a != b)
        {
            return Err(degrees
                .span
                .error("the lists of rates and degrees differ in length")
                .help("give one of each for every order"));
        }
        if let Some(order) = solver.order.filter(|order| !(1..=limits::ORDER).contains(order)) {
            return Err(Error::new(format!(
                "--order {order}: the order goes from 1 to the limit of {}",
                limits::ORDER
            )));
        }
        if let Some(tolerance) = solver.tolerance.filter(|&tolerance| !(tolerance > 0.0 && tolerance < 1.0)) {
            let place = table.get("tolerance").filter(|_| options.tolerance.is_none()).map(Value::span);
            let message = format!("a tolerance is a fraction of the peak between 0 and 1, not {tolerance}");
            return Err(place.unwrap_or_default().error(message));
        }
        Ok(solver)
    }

    /// Refuses what cannot go with `ahead`, which stands at `span`, and sets what that implies.
    pub(super) fn look_ahead(&mut self, output: &Output, has_ranges: bool, span: Span) -> Result<()> {
        let last = output.ahead.iter().copied().fold(0.0, f64::max);
        let faults = [
            (last == 0.0, "`ahead` lists no time", "give a time, or a list of times"),
            (
                !has_ranges,
                "`ahead` gives the response from run-time parameters, and this model has none",
                "give the range of an initial value or an amplitude under [runtime]",
            ),
            (output.parts, "`ahead` is fitted, and has no parts", "leave `parts` out"),
            (
                self.horizon.is_some_and(|end| end < last),
                "a time under `ahead` lies past the horizon",
                "leave `horizon` out",
            ),
        ];
        if let Some((_, message, help)) = faults.into_iter().find(|fault| fault.0) {
            return Err(span.error(message).help(help));
        }
        self.horizon.get_or_insert(last);
        if !self.needs_series {
            (self.method, self.order) = (Some(Method::Fitted), None);
        }
        Ok(())
    }
}

impl Output {
    pub fn arithmetic(&self) -> &'static str {
        if self.is_fixed { "fixed" } else { self.precision.name() }
    }

    pub(super) const KEYS: [&str; 7] =
        ["language", "precision", "signals", "sample_rate", "parts", "flash", "ahead"];

    pub(super) fn read(table: &Table, scope: &mut Scope, options: &Options) -> Result<Self> {
        let language =
            table.read("language", |value| value.choice(&[("rust", Language::Rust), ("c", Language::C)]))?;
        let named = [("f64", Arithmetic::F64), ("f32", Arithmetic::F32), ("fixed", Arithmetic::Fixed)];
        let (precision, is_fixed) =
            match options.precision.or(table.read("precision", |value| value.choice(&named))?) {
                Some(Arithmetic::F64) | None => (Precision::F64, false),
                Some(Arithmetic::F32) => (Precision::F32, false),
                Some(Arithmetic::Fixed) => (Precision::F64, true),
            };
        Ok(Self {
            language: options.language.or(language).unwrap_or(Language::Rust),
            precision,
            is_fixed,
            span: table.get("precision").map_or(table.span, Value::span),
            standalone: options.standalone,
            sample_rate: table.read("sample_rate", |value| scope.positive(value))?,
            parts: table.read("parts", Value::boolean)?.unwrap_or(false),
            flash: table.read("flash", |value| value.whole(1, i32::MAX as usize))?,
            ahead: table.read("ahead", |list| list.each(|time| scope.positive(time)))?.unwrap_or_default(),
        })
    }
}
