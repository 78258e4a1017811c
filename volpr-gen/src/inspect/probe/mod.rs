//! A system's frequency response functions and kernels as plain data, for commands and reports.
//!
//! Everything here is about one input and one signal, with the other inputs at zero or at their biases. It
//! depends on the excitation only through the equilibrium.

mod cascade;
mod frequency;
mod time;

pub use time::{Grid, reconstruct};

use crate::base::error::{Error, Result};
use crate::maths::algebra::Complex;
use crate::maths::{Basis, Packing, Tensor};
use crate::prepare::series::Atom;
use crate::prepare::{Series, variables_of};
use crate::read::kernel_file::{Kernel, KernelModel};
use crate::read::model::{Model, Signal, System};
use crate::solve::laguerre::{self, Inputs};

/// Rates are compared at two thirds of this degree, or of the cap. In a larger basis all would capture
/// nearly everything.
const TRIAL_DEGREE: usize = 24;
/// The central rate is kept unless another captures this many times as much.
const CENTRAL_PREFERENCE: f64 = 1.01;
/// Each pole that is tried costs a projection.
const MOST_TRIED_POLES: usize = 16;
/// A low degree to start from. Its last fifth holds two functions, so the tail is not small by chance.
const FIRST_DEGREE: usize = 8;
/// The share of a kernel that may be left out, which no plot would show.
const MOST_TAIL: f64 = 1e-4;

/// The path from one input to one signal.
pub struct Probe<'a> {
    model: &'a Model,
    pub signal: Signal,
    subject: Subject<'a>,
    pub warnings: Vec<String>,
}

enum Subject<'a> {
    Equation(Box<Equation>),
    Kernels(&'a KernelModel),
}

struct Equation {
    series: Series,
    input: usize,
    /// Pairs of an input and the one that is its derivative.
    derivatives: Vec<(usize, usize)>,
    /// The run-time variables at the parameters' usual values.
    variables: Vec<f64>,
}

fn find_input(model: &Model, name: Option<&str>) -> Result<usize> {
    let names = || model.inputs.iter().map(|input| input.name.as_str());
    match name {
        _ if matches!(model.system, System::Kernels(..)) && name.is_none_or(|name| name == "f") => Ok(0),
        Some(name) => names()
            .position(|known| known == name)
            .ok_or_else(|| Error::new(format!("the model has no input `{name}`")).suggest(name, names())),
        None if model.inputs.is_empty() => Err(model
            .system
            .span()
            .error("this system has no input, so it has no frequency response and no kernels")
            .help("add an input such as `f` to the equation, and define it under [excitation]")),
        None => Ok(0),
    }
}

impl<'a> Probe<'a> {
    /// Without a name, takes the model's first input or signal.
    pub fn new(model: &'a Model, input: Option<&str>, signal: Option<&str>) -> Result<Self> {
        let (input, span) = (find_input(model, input)?, model.system.span());
        let signal = signal.map_or(Ok(model.signals[0].clone()), |name| {
            let names = model.system.slot_names();
            let (stem, primes) = crate::read::expr::canonical_name(name);
            let slot = names.iter().position(|known| *known == stem.clone() + &"'".repeat(primes));
            slot.map(|slot| Signal { name: names[slot].clone(), slot, span }).ok_or_else(|| {
                Error::new(format!("the system has no signal `{name}`"))
                    .suggest(name, names.iter().map(String::as_str))
            })
        })?;
        if let System::Kernels(kernels, _) = &model.system {
            return Ok(Self { model, signal, subject: Subject::Kernels(kernels), warnings: Vec::new() });
        }
        let variables = variables_of(model)?;
        let (series, mut warnings) = (Series::new(model, &variables)?, Vec::new());
        if model.rest().is_none() && series.expansion.loads.iter().any(|load| load.contains_key(&Atom::Unit))
        {
            warnings.push("the equation has a constant load, which is left out: the result is about zero, and not about the equilibrium. For that, add `equilibrium = true` under [system]".into());
        }
        if series.linear.clean_poles().iter().any(|pole| pole.re > 0.0) {
            warnings.push("the linear part is unstable, so no response settles to these values".into());
        }
        let equation = Equation {
            series,
            input,
            derivatives: model.derivatives.clone(),
            variables: variables.values(&model.usual_values()),
        };
        Ok(Self { model, signal, subject: Subject::Equation(Box::new(equation)), warnings })
    }

    pub fn input_name(&self) -> &str {
        match &self.subject {
            Subject::Equation(equation) => &self.model.inputs[equation.input].name,
            Subject::Kernels(_) => "f",
        }
    }

    /// Those of the linear part, or of the bases of a kernel file.
    pub fn poles(&self) -> Vec<Complex> {
        match &self.subject {
            Subject::Equation(equation) => equation.series.linear.clean_poles(),
            Subject::Kernels(file) => file.poles(),
        }
    }

    /// The time before the kernels begin.
    pub fn delay(&self) -> f64 {
        if let Subject::Kernels(file) = &self.subject { file.delay } else { 0.0 }
    }

    fn fastest_pole(&self) -> f64 {
        self.poles().iter().map(|pole| pole.norm()).fold(0.0, f64::max)
    }

    fn kernel_of(&self, file: &'a KernelModel, order: usize) -> Result<&'a Kernel> {
        self.model.system.check_order(order).map(|()| &file.kernels[order - 1])
    }

    /// Refuses a kernel that is no decaying function of time.
    fn check(&self, equation: &Equation, order: usize) -> Result<()> {
        if let Some(&(input, derivative)) = equation.derivatives.iter().find(|pair| pair.0 == equation.input)
        {
            let (name, span) = (&self.model.inputs[input].name, self.model.inputs[derivative].span);
            let error = span
                .error(format!("the derivative of `{name}` acts too, so its kernels may contain impulses"));
            return Err(error.help("use `frf`, or write the equation in the motion relative to that input"));
        }
        let acts: Vec<bool> = (0..self.model.inputs.len()).map(|input| input == equation.input).collect();
        laguerre::check_decay(&equation.series)?;
        laguerre::check_impulses(&equation.series, std::slice::from_ref(&self.signal), &acts, order)
    }

    /// The kernel of one order in its basis: a kernel file's own, the model's, or else one that leaves
    /// out about 1e-4 of the kernel, unless the degree reaches its cap first.
    pub fn kernel(&self, order: usize) -> Result<Kernel> {
        let equation = match &self.subject {
            Subject::Kernels(file) => return self.kernel_of(file, order).cloned(),
            Subject::Equation(equation) => equation,
        };
        self.check(equation, order)?;
        let (solver, series) = (&self.model.solver, &equation.series);
        let inputs = Inputs::only(&series.expansion, equation.input);
        let expand = |rate: f64, degree: usize| {
            let (signals, basis) = (std::slice::from_ref(&self.signal), Basis::laguerre(rate, degree));
            let found = laguerre::project(&series.equations, &series.linear, &inputs, signals, order, basis);
            found.map(|found| found.kernel(0, &equation.variables))
        };
        let cap = laguerre::degree_cap(order, 1);
        let mut rate =
            solver.rate.as_ref().map_or(Ok(laguerre::central_rate(&self.poles())), |rate| rate.of(order))?;
        if solver.rate.is_none() {
            // A pole far from the others may hardly count. The best rate captures most of the kernel.
            let captured =
                |rate: f64| expand(rate, cap.min(TRIAL_DEGREE) * 2 / 3).map(|kernel| norm(&kernel, 0));
            let mut most = CENTRAL_PREFERENCE * captured(rate)?;
            for pole in self.poles().iter().filter(|pole| pole.im >= 0.0).take(MOST_TRIED_POLES) {
                let other = laguerre::central_rate(&[*pole]);
                let captured = captured(other)?;
                if captured > most {
                    (rate, most) = (other, captured);
                }
            }
        }
        if let Some(degree) = &solver.degree {
            return expand(rate, degree.of(order)?);
        }
        let mut kernel = expand(rate, cap.min(FIRST_DEGREE))?;
        while kernel.basis.size <= cap && tail(&kernel) > MOST_TAIL {
            kernel = expand(rate, cap.min(kernel.basis.size * 3 / 2))?;
        }
        Ok(kernel)
    }
}

/// The RMS size of the part of a kernel that has a basis function from `first` on.
fn norm(kernel: &Kernel, first: usize) -> f64 {
    let part = kernel.tensor.iter().filter(|(index, _)| index[index.len() - 1] >= first);
    part.fold(0.0, |norm, (index, entry)| (entry * Tensor::multiplicity(&index).sqrt()).hypot(norm))
}

/// The share of a kernel that lies in the last fifth of its basis, as a measure of what is cut off.
pub fn tail(kernel: &Kernel) -> f64 {
    norm(kernel, 4 * kernel.basis.size / 5) / norm(kernel, 0).max(f64::MIN_POSITIVE)
}

/// The distinct items, and how often each occurs.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> (Vec<T>, Vec<usize>) {
    let (mut seen, mut counts) = (Vec::new(), Vec::new());
    for item in items {
        match seen.iter().position(|known| *known == item) {
            Some(at) => counts[at] += 1,
            None => {
                seen.push(item);
                counts.push(1);
            }
        }
    }
    (seen, counts)
}

/// A kernel's tensor as a function of one vector for each argument.
struct Multilinear {
    packing: Packing,
    /// The last point, and the polynomial that is left after none, one, … of its arguments.
    point: Vec<f64>,
    rests: Vec<Vec<Complex>>,
}

impl Multilinear {
    fn new(kernel: &Kernel) -> Self {
        let polynomial = kernel.tensor.monomials().map(|monomial| monomial.1.into()).collect();
        let packing = Packing::new(kernel.basis.size, kernel.tensor.order);
        Self { packing, point: Vec::new(), rests: vec![polynomial] }
    }

    /// Only the arguments from the first that differs from the last point's cost anything.
    fn at(&mut self, point: &[f64], mut vector: impl FnMut(f64) -> Vec<Complex>) -> Complex {
        let shared = self.point.iter().zip(point).take_while(|(old, new)| old == new).count();
        self.rests.truncate(shared + 1);
        for (index, &argument) in point.iter().enumerate().skip(shared) {
            let degree = point.len() - index;
            let direction: Vec<Complex> = vector(argument).iter().map(|z| z / degree as f64).collect();
            self.rests.push(self.packing.derivative(degree, &self.rests[index], &direction));
        }
        self.point = point.into();
        self.rests[point.len()][0]
    }
}

/// The next of 1, 2 and 5 times a power of ten.
fn round_up(value: f64) -> f64 {
    let power = value.log10().floor() as i32;
    let round = [1, 2, 5, 10].map(|digit| format!("{digit}e{power}").parse().unwrap_or(value));
    round.into_iter().find(|&round| round >= value).unwrap_or(value)
}
