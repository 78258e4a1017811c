//! A predictor that steps the linear part of the equations exactly, and feeds all else back as loads on it.
//!
//! It needs no series, so it holds for large inputs and for equations with corners. A fast pole costs it
//! nothing, since the linear part is stepped by its exponential. What limits the step is how fast the loads
//! change, and the schemes differ in how they follow that. Each does the same work in every call.

mod circuit;
mod elementary;
mod kicks;
mod motion;
mod sheet;
mod stages;

use super::intake::Intake;
use crate::base::options::Precision;
use crate::maths::Moments;
use crate::plan::program::{Body, Program, Role};
use crate::read::model::{Equations, Model};
use circuit::Form;
use motion::{Motion, Split};
use nalgebra::DMatrix;
use sheet::Sheet;

/// The most earlier loads that kicks remember. With more, their correction is seldom stable.
const LONGEST_MEMORY: usize = 3;
/// The implicit schemes that are offered, as stages and iterations.
const IMPLICIT: [(usize, usize); 5] = [(1, 1), (2, 1), (2, 2), (2, 4), (3, 3)];
/// The most unknowns of Newton's method. Its code grows with their cube.
const MOST_UNKNOWNS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// One evaluation for each sample, helped by so many earlier ones. With `corrects`, the signals gain from it too.
    Kicks {
        memory: usize,
        corrects: bool,
    },
    Heun,
    RungeKutta,
    /// Radau collocation, for loads that are stiff themselves.
    Implicit {
        stages: usize,
        iterations: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Design {
    pub scheme: Scheme,
    /// Whether the linear part has the slopes of the nonlinear terms at the start.
    pub tangents: bool,
    pub substeps: u32,
    /// Whether each state has a second number for what its rounding loses.
    pub compensates: bool,
}

pub struct Feedback {
    motion: Motion,
    /// Without tangents and with them.
    splits: [Split; 2],
    intakes: Vec<Intake>,
    rate: f64,
}

impl Design {
    pub fn describe(self, is_linear: bool) -> String {
        let loads = match self.scheme {
            _ if is_linear => return "the exact linear step".into(),
            Scheme::Kicks { .. } => return "the exact linear step, with the rest fed back once".into(),
            Scheme::Heun => "2 explicit stages".into(),
            Scheme::RungeKutta => "4 explicit stages".into(),
            Scheme::Implicit { stages, iterations } => {
                format!("{stages} implicit stage(s) and {iterations} Newton iteration(s)")
            }
        };
        format!("the exact linear step, with the rest fed back in {} substep(s) of {loads}", self.substeps)
    }
}

impl Feedback {
    /// `middles` has a typical value of each live input.
    pub fn new(model: &Model, system: &Equations, middles: &[f64], rate: f64) -> Self {
        let mut motion = Motion::new(model, system, middles);
        let splits = [false, true].map(|tangents| motion.split(tangents));
        Self {
            motion,
            splits,
            intakes: model.live_inputs().map(|(_, live)| Intake::new(live, rate)).collect(),
            rate,
        }
    }

    pub fn is_linear(&self) -> bool {
        self.splits[0].loads.is_empty()
    }

    /// Every design of one substep that suits the equations.
    pub fn designs(&self) -> Vec<Design> {
        let loads = self.splits[0].loads.len();
        let mut schemes = vec![Scheme::Kicks { memory: 0, corrects: false }, Scheme::Heun];
        if loads > 0 {
            let kicks = |memory| [false, true].map(|corrects| Scheme::Kicks { memory, corrects });
            schemes.extend((0..=LONGEST_MEMORY).flat_map(kicks).skip(1).chain([Scheme::RungeKutta]));
            let affordable = IMPLICIT.into_iter().filter(|(stages, _)| stages * loads <= MOST_UNKNOWNS);
            schemes.extend(affordable.map(|(stages, iterations)| Scheme::Implicit { stages, iterations }));
        }
        // Newton's method takes its own tangents.
        let differs = |scheme| self.splits[0] != self.splits[1] && !matches!(scheme, Scheme::Implicit { .. });
        let designs = schemes.into_iter().flat_map(|scheme| {
            [false, true].map(|tangents| Design { scheme, tangents, substeps: 1, compensates: false })
        });
        designs.filter(|design| !design.tangents || differs(design.scheme)).collect()
    }

    /// The same with about 40% more substeps, if they can make a difference.
    pub fn refined(&self, design: Design) -> Option<Design> {
        let substeps = design.substeps + (1 << design.substeps.ilog2().saturating_sub(1));
        let gains = !self.is_linear() && !matches!(design.scheme, Scheme::Kicks { .. });
        gains.then_some(Design { substeps, ..design })
    }

    /// `None` if the design does not suit the poles, or its numbers do not fit the precision.
    pub fn program(&self, design: Design, precision: Precision) -> Option<Program> {
        let mut body = Body::new(Role::Step, self.intakes.len());
        let mut sheet = Sheet::new(self.motion.circuit.clone(), precision);
        let split = &self.splits[usize::from(design.tangents)];
        split.a.iter().chain(&split.b).all(|entry| entry.is_finite()).then_some(())?;
        let mut stepper = Stepper {
            samples: body.arguments().into_iter().map(|argument| sheet.named(argument)).collect(),
            sheet,
            motion: &self.motion,
            split,
            intakes: &self.intakes,
            interval: self.rate.recip(),
            compensates: design.compensates,
        };
        let signals = match design.scheme {
            Scheme::Kicks { memory, corrects } => stepper.kicks(&mut body, memory, corrects)?,
            scheme => stepper.stages(&mut body, scheme, design.substeps),
        };
        stepper.sheet.finish(body, signals, self.rate)
    }
}

/// One design, while its step is written.
struct Stepper<'a> {
    sheet: Sheet,
    motion: &'a Motion,
    split: &'a Split,
    intakes: &'a [Intake],
    /// The newest sample of each input.
    samples: Vec<Form>,
    interval: f64,
    compensates: bool,
}

impl Stepper<'_> {
    /// Forms of the motion at these states and inputs.
    fn evaluate(&mut self, forms: &[Form], states: &[Form], inputs: &[Form]) -> Vec<Form> {
        let values = self.sheet.circuit.substitute(forms, &self.motion.variables, &[states, inputs].concat());
        self.sheet.circuit.share_all(&values)
    }

    fn moments(&self, length: f64, load_degree: usize) -> Moments {
        let degrees =
            self.intakes.iter().map(Intake::degree).chain(self.split.loads.iter().map(|_| load_degree));
        Moments::new(&self.split.a, &self.split.b, length, &Vec::from_iter(degrees.chain([0])))
    }

    /// For each input, room for all but `fewer` of the samples that it takes.
    fn earlier_samples(&mut self, body: &mut Body, fewer: usize) -> Vec<Vec<Form>> {
        self.intakes.iter().map(|intake| self.sheet.kept(body, vec![0.0; intake.samples() - fewer])).collect()
    }

    /// The first values of those: an input is taken to have stood at its first sample.
    fn repeated(&self, earlier: &[Vec<Form>]) -> Vec<Form> {
        earlier
            .iter()
            .zip(&self.samples)
            .flat_map(|(places, sample)| vec![sample.clone(); places.len()])
            .collect()
    }

    /// What rounding has lost of each state, if that is kept.
    fn losses(&mut self, body: &mut Body) -> Vec<Form> {
        self.sheet.kept(body, vec![0.0; if self.compensates { self.motion.slopes.len() } else { 0 }])
    }

    /// The next states, and then the next losses. Each rise is summed first, which rounds a state only once.
    fn advanced(&mut self, states: &[Form], losses: &[Form], rises: &[Form]) -> Vec<Form> {
        let (circuit, mut next, mut lost) = (&mut self.sheet.circuit, Vec::new(), Vec::new());
        for (row, (state, rise)) in states.iter().zip(rises).enumerate() {
            let due = circuit.share(&losses.get(row).map_or(rise.clone(), |loss| rise + loss));
            next.push(circuit.share(&(state + &due)));
            let made = circuit.share(&(&next[row] - state));
            lost.extend(losses.get(row).map(|_| &due - &made));
        }
        [next, lost].concat()
    }
}

/// `base + matrix · forms`
fn applied(base: &[Form], matrix: &DMatrix<f64>, forms: &[Form]) -> Vec<Form> {
    let row = |(row, base)| Form::sum(matrix.row(row).iter().copied().zip(forms).chain([(1.0, base)]));
    base.iter().enumerate().map(row).collect()
}

/// In each column, the polynomial that is 1 at that node and 0 at the others.
fn basis(nodes: &[f64]) -> DMatrix<f64> {
    let powers = DMatrix::from_fn(nodes.len(), nodes.len(), |node, power| nodes[node].powi(power as i32));
    if nodes.is_empty() { powers } else { powers.try_inverse().expect("the nodes differ") }
}
