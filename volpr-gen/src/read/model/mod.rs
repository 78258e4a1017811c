//! A model with every name resolved: what the solvers and the verification start from.

mod definitions;
mod equations;
mod file;
mod identified;
mod impulses;
mod inputs;
mod scope;
mod settings;
mod start;
mod timed;
mod values;

pub use impulses::Impulse;
pub use settings::{Output, PerOrder, Solver};
pub use start::{Guess, Rest, Stability};

use crate::base::error::{Result, Source, Span};
use crate::base::text::short;
use crate::read::expr::{Graph, Id};
use crate::read::kernel_file::{KernelModel, Measured};
use crate::read::record::{Between, Record};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    pub source: Arc<Source>,
    /// The files that it was read from.
    pub files: Vec<PathBuf>,
    /// The model in the user's words: pairs of a label and a line.
    pub statement: Vec<(&'static str, String)>,
    pub graph: Graph,
    pub system: System,
    pub inputs: Vec<Input>,
    /// What the inputs hold besides their drives.
    pub impulses: Vec<Impulse>,
    /// Pairs of an input and the later one that is its derivative.
    pub derivatives: Vec<(usize, usize)>,
    pub open: Vec<OpenParameter>,
    pub signals: Vec<Signal>,
    pub solver: Solver,
    pub output: Output,
    /// Lines for the summary, on what was read.
    pub notes: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug)]
pub enum System {
    Equations(Equations),
    /// A kernel file, and the place that names it. Its only signal is `y`, and its only input is `f`.
    Kernels(KernelModel, Span),
}

impl System {
    pub fn span(&self) -> Span {
        match self {
            Self::Equations(equations) => equations.span,
            Self::Kernels(_, span) => *span,
        }
    }

    /// What may be asked for as a signal, by slot.
    pub fn slot_names(&self) -> Vec<String> {
        match self {
            Self::Equations(equations) => {
                let defined = equations.defined.iter().map(|defined| defined.name.clone());
                (0..equations.slots()).map(|slot| equations.slot_name(slot)).chain(defined).collect()
            }
            Self::Kernels(..) => vec!["y".into()],
        }
    }

    /// The highest order that its series can be taken to.
    pub fn highest_order(&self) -> usize {
        match self {
            Self::Equations(_) => crate::base::limits::ORDER,
            Self::Kernels(file, _) => file.kernels.len(),
        }
    }

    /// Refuses an order that a kernel file does not have.
    pub fn check_order(&self, order: usize) -> Result<()> {
        let own = self.highest_order();
        if order <= own {
            return Ok(());
        }
        let error =
            self.span().error(format!("the kernel file is of order {own}, so it has no order {order}"));
        Err(error.help(format!("leave `order` out, or run `volpr-gen identify` with `--order {order}`")))
    }

    /// What the true response is computed from.
    pub fn truth(&self) -> &'static str {
        match self {
            Self::Equations(_) => "the integrated equation",
            Self::Kernels(..) => "the kernels, run numerically",
        }
    }

    /// What is known of the recording that the system was identified from.
    pub fn measured(&self) -> Option<&Measured> {
        match self {
            Self::Equations(_) => None,
            Self::Kernels(file, _) => file.measured.as_ref(),
        }
    }
}

/// Each unknown owns a run of slots: itself, then its derivatives up to the highest.
#[derive(Clone, Debug)]
pub struct Unknown {
    pub name: String,
    pub first_slot: usize,
    /// The order of its highest derivative.
    pub depth: usize,
}

impl Unknown {
    pub fn highest_slot(&self) -> usize {
        self.first_slot + self.depth
    }
}

#[derive(Clone, Debug, Default)]
pub struct Equations {
    pub unknowns: Vec<Unknown>,
    /// Each equation's left side minus its right, in which time appears only through inputs.
    pub residuals: Vec<Id>,
    /// Slots and their values at t = 0.
    pub initial: Vec<(usize, Id)>,
    /// Where `initial = "settled"` stands, if it does.
    pub settled: Option<Span>,
    pub equilibrium: Option<Guess>,
    /// What the series is taken about, once that has been found. Otherwise it is taken about zero.
    pub rest: Option<Rest>,
    /// The signals that are given by a formula. Their slots follow those of the unknowns.
    pub defined: Vec<Defined>,
    /// All the defined names, signals or not.
    pub definable: Vec<String>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Defined {
    pub name: String,
    pub root: Id,
    /// Its slot minus its formula.
    residual: Id,
}

impl Equations {
    /// The residuals, and the formulas of the defined signals.
    pub fn roots(&self) -> impl Iterator<Item = Id> {
        self.residuals.iter().copied().chain(self.defined.iter().map(|defined| defined.root))
    }

    /// With each defined signal as one more unknown, which has no derivative.
    pub fn with_defined_as_unknowns(&self) -> Self {
        let mut whole = Self { defined: Vec::new(), ..self.clone() };
        for defined in &self.defined {
            whole.unknowns.push(Unknown { name: defined.name.clone(), first_slot: whole.slots(), depth: 0 });
            whole.residuals.push(defined.residual);
        }
        whole
    }

    pub fn slots(&self) -> usize {
        self.unknowns.last().map_or(0, |unknown| unknown.highest_slot() + 1)
    }

    /// The slots that make up the state: all but the highest derivatives.
    pub fn state_slots(&self) -> Vec<usize> {
        self.unknowns.iter().flat_map(|unknown| unknown.first_slot..unknown.highest_slot()).collect()
    }

    pub fn slot_name(&self, slot: usize) -> String {
        let owner = self.unknowns.iter().rfind(|unknown| unknown.first_slot <= slot);
        owner.map_or(String::new(), |unknown| unknown.name.clone() + &"'".repeat(slot - unknown.first_slot))
    }
}

/// A named input, or a load that was written into an equation.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub drive: Drive,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Drive {
    Expression(Id),
    Record(Arc<Record>),
    Live(Live),
}

/// An input whose samples arrive at run time.
#[derive(Clone, Debug, Default)]
pub struct Live {
    /// Its least and its greatest value, from `peak`.
    pub range: Option<[f64; 2]>,
    /// Its highest frequency, in hertz.
    pub band: Option<f64>,
    pub between: Between,
    /// Where its samples come from while it is verified.
    pub test: Option<Arc<Record>>,
}

#[derive(Clone, Debug)]
pub struct OpenParameter {
    pub name: String,
    pub range: [f64; 2],
    /// Its value under `[parameters]`, or else the middle of the range.
    pub usual: f64,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Signal {
    pub name: String,
    pub slot: usize,
    pub span: Span,
}

impl Signal {
    /// What stands for its primes in the name of a function: `_dot`, `_ddot` and so on.
    pub fn dots(&self) -> String {
        match self.name.matches('\'').count() {
            0 => String::new(),
            primes => format!("_{}ot", "d".repeat(primes)),
        }
    }
}

impl Live {
    /// Its highest frequency at this sample rate.
    pub fn band(&self, rate: f64) -> f64 {
        /// Ten samples in a cycle are the usual rule for control and measurement.
        const USUAL_SHARE: f64 = 0.1;
        self.band.unwrap_or(USUAL_SHARE * rate)
    }
}

impl Input {
    pub fn record(&self) -> Option<&Record> {
        match &self.drive {
            Drive::Record(record) => Some(record),
            Drive::Live(live) => live.test.as_deref(),
            Drive::Expression(_) => None,
        }
    }
}

/// A path in a model, which may have been typed on Windows.
fn resolve(folder: &Path, path: &str) -> PathBuf {
    Some(folder.join(path))
        .filter(|path| path.exists())
        .unwrap_or_else(|| folder.join(path.replace('\\', "/")))
}

impl Model {
    /// The inputs that are expressions, and the parts of their impulses.
    pub fn timed_roots(&self) -> impl Iterator<Item = Id> {
        let of_impulses =
            self.impulses.iter().flat_map(|impulse| impulse.weight.into_iter().chain([impulse.source]));
        self.expression_roots().chain(of_impulses)
    }

    /// The nodes of the inputs that are expressions.
    pub fn expression_roots(&self) -> impl Iterator<Item = Id> {
        self.inputs
            .iter()
            .filter_map(|input| if let Drive::Expression(id) = input.drive { Some(id) } else { None })
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.inputs.iter().filter_map(Input::record)
    }

    /// What to change where no order of the series will do.
    pub fn way_past_the_series(&self) -> &'static str {
        match (self.open.is_empty(), self.solver.needs_series) {
            (false, false) => "narrow the run-time ranges, or add `method = \"fitted\"` under [solver]",
            (_, true) => {
                "reduce the load, or do without orders and parts and add `method = \"fitted\"` under [solver]"
            }
            (true, false) => "add the line `method = \"fitted\"` under [solver]",
        }
    }

    /// In the order of the file, which is that of a predictor's arguments.
    pub fn live_inputs(&self) -> impl Iterator<Item = (&Input, &Live)> {
        self.inputs
            .iter()
            .filter_map(|input| if let Drive::Live(live) = &input.drive { Some((input, live)) } else { None })
    }

    pub fn is_live(&self) -> bool {
        self.live_inputs().next().is_some()
    }

    pub fn usual_values(&self) -> Vec<f64> {
        self.open.iter().map(|parameter| parameter.usual).collect()
    }

    /// Values of the run-time parameters as `amp = 1, phase = 0`.
    pub fn describe_values(&self, values: &[f64]) -> String {
        let pairs = self
            .open
            .iter()
            .zip(values)
            .map(|(parameter, &value)| format!("{} = {}", parameter.name, short(value)));
        pairs.collect::<Vec<_>>().join(", ")
    }
}
