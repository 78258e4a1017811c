//! What a caller may choose over the head of the model file.

/// The language of the generated code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Language {
    /// Rust, for `no_std` crates too.
    Rust,
    /// C99 that also compiles as C++.
    C,
}

/// The arithmetic of the generated code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Arithmetic {
    /// Double precision.
    F64,
    /// Single precision throughout.
    F32,
    /// Integers only, for cores with no floating point.
    Fixed,
}

/// The real numbers that a program is planned in. One for integers is planned in `f64`, and then lowered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    F64,
    F32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Method {
    /// The exact Volterra series of the equation.
    Direct,
    /// The series with its kernels expanded in Laguerre functions.
    Laguerre,
    /// A fit to the integrated equation, for where the series diverges.
    Fitted,
    /// For a live input: the exact linear step, with the other terms fed back.
    Feedback,
}

impl Method {
    pub const NAMED: [(&str, Method); 4] = [
        ("direct", Self::Direct),
        ("laguerre", Self::Laguerre),
        ("fitted", Self::Fitted),
        ("feedback", Self::Feedback),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

impl Precision {
    pub(crate) fn name(self) -> &'static str {
        self.pick("f64", "f32")
    }

    pub(crate) fn pick<T>(self, double: T, single: T) -> T {
        match self {
            Self::F64 => double,
            Self::F32 => single,
        }
    }

    pub(crate) fn bytes(self) -> usize {
        self.pick(size_of::<f64>(), size_of::<f32>())
    }

    /// The shortest digits that read back as the nearest value that generated code can hold.
    pub(crate) fn digits(self, value: f64) -> String {
        self.pick(format!("{:?}", value + 0.0), format!("{:?}", value as f32 + 0.0))
    }

    /// The gap between 1 and the next number.
    pub(crate) fn epsilon(self) -> f64 {
        self.pick(f64::EPSILON, f32::EPSILON.into())
    }

    /// Coefficients below this are dropped, since their products would be denormal.
    pub(crate) fn negligible(self) -> f64 {
        self.pick(1e-280, 1e-30)
    }

    /// The nearest value that generated code can hold.
    #[inline(always)]
    pub(crate) fn round(self, value: f64) -> f64 {
        match self {
            Self::F64 => value,
            Self::F32 => f64::from(value as f32),
        }
    }
}

/// Choices that override the model file. The default overrides nothing.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) name: Option<String>,
    pub(crate) language: Option<Language>,
    pub(crate) precision: Option<Arithmetic>,
    pub(crate) standalone: bool,
    pub(crate) order: Option<usize>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) method: Option<Method>,
    /// Parameters and the expressions that replace them.
    pub(crate) set: Vec<(String, String)>,
    /// Parameters that stay open, so that `identify` can fit them.
    pub(crate) free: Vec<String>,
    /// The caller will split the response into orders or parts, which only a series has.
    pub(crate) needs_series: bool,
    pub(crate) needs_parts: bool,
}

impl Options {
    /// Generates this language, like `--lang`.
    #[must_use]
    pub fn language(self, language: Language) -> Self {
        Self { language: Some(language), ..self }
    }

    /// Generates this precision, like `--precision`.
    #[must_use]
    pub fn precision(self, precision: Arithmetic) -> Self {
        Self { precision: Some(precision), ..self }
    }

    /// Embeds the runtime in Rust code, which then needs no crate, like `--standalone`.
    #[must_use]
    pub fn standalone(self, standalone: bool) -> Self {
        Self { standalone, ..self }
    }

    /// Gives the model another name, and with it the generated module or symbols, like `--name`.
    #[must_use]
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Takes the series to this order, like `--order`.
    #[must_use]
    pub fn order(self, order: usize) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Allows at most this error, as a fraction of the peak, like `--tolerance`.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Gives a parameter a number or an expression, or fixes a run-time parameter, like `--set`.
    #[must_use]
    pub fn set(mut self, parameter: impl Into<String>, value: impl std::fmt::Display) -> Self {
        self.set.push((parameter.into(), value.to_string()));
        self
    }
}
