//! A predictor that steps the linear part of the equations exactly, and feeds all else back as loads on it.
//!
//! It needs no series, so it holds for large inputs and for equations with corners. A fast pole costs it
//! nothing, since the linear part is stepped by its exponential. What limits the step is how fast the loads
//! change, and the schemes differ in how they follow that. None has a loop that waits for convergence.

mod junctions;
mod kicks;
mod motion;
mod relays;
mod sheet;
mod stages;

use super::intake::Intake;
use crate::base::options::Precision;
use crate::base::text::counted;
use crate::maths::Moments;
use crate::maths::circuit::Form;
use crate::plan::program::{Body, Data, Program, Role, Rows};
use crate::read::model::{Equations, Model};
use motion::{Motion, Reading, Split};
use nalgebra::DMatrix;
use sheet::Sheet;

/// The most earlier loads that kicks remember. With more, their correction is seldom stable.
const LONGEST_MEMORY: usize = 3;
/// The implicit schemes that are offered, as stages and iterations.
const IMPLICIT: [(usize, usize); 6] = [(1, 1), (1, 3), (2, 1), (2, 2), (2, 4), (3, 3)];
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
    pub reading: Reading,
    pub substeps: u32,
    /// Whether each state has a second number for what its rounding loses.
    pub compensates: bool,
}

pub struct Feedback {
    motion: Motion,
    /// The plain one first.
    splits: Vec<(Reading, Split)>,
    intakes: Vec<Intake>,
    rate: f64,
}

impl Design {
    pub fn describe(self, is_linear: bool) -> String {
        let loads = match self.scheme {
            _ if is_linear => return "the exact linear step".into(),
            Scheme::Kicks { .. } => {
                return "the exact linear step, with the rest fed back once a sample".into();
            }
            Scheme::Heun => "2 explicit stages".into(),
            Scheme::RungeKutta => "4 explicit stages".into(),
            Scheme::Implicit { stages, iterations } => {
                format!(
                    "{} and {}",
                    counted(stages, "implicit stage"),
                    counted(iterations, "Newton iteration")
                )
            }
        };
        let substeps = counted(self.substeps as usize, "substep");
        format!("the exact linear step, with the rest fed back in {substeps} of {loads}")
    }
}

impl Feedback {
    /// `middles` has a typical value of each live input.
    pub fn new(model: &Model, system: &Equations, middles: &[f64], rate: f64) -> Self {
        let mut motion = Motion::new(model, system, middles);
        let readings = [Reading::Plain, Reading::Tangents, Reading::Relays, Reading::Junctions];
        let mut splits =
            Vec::from_iter(readings.into_iter().filter_map(|each| Some((each, motion.split(each)?))));
        splits.dedup_by(|later, earlier| later.1 == earlier.1);
        Self {
            motion,
            splits,
            intakes: model.live_inputs().map(|(_, live)| Intake::new(live, rate)).collect(),
            rate,
        }
    }

    pub fn is_linear(&self) -> bool {
        self.splits[0].1.loads.is_empty()
    }

    pub fn has_junctions(&self) -> bool {
        self.splits.iter().any(|split| split.0 == Reading::Junctions)
    }

    /// Every design of one substep that suits the equations.
    pub fn designs(&self) -> Vec<Design> {
        let kicks = |memory| [false, true].map(|corrects| Scheme::Kicks { memory, corrects });
        let implicit = IMPLICIT.map(|(stages, iterations)| Scheme::Implicit { stages, iterations });
        let schemes =
            (0..=LONGEST_MEMORY).flat_map(kicks).chain([Scheme::Heun, Scheme::RungeKutta]).chain(implicit);
        let suits = |scheme, (reading, split): &(Reading, Split)| match (scheme, *reading) {
            _ if self.is_linear() => [kicks(0)[0], Scheme::Heun].contains(&scheme),
            (Scheme::Implicit { stages, .. }, _) => {
                let wanted = if self.has_junctions() { Reading::Junctions } else { Reading::Plain };
                *reading == wanted && stages * split.loads.len() <= MOST_UNKNOWNS
            }
            (_, Reading::Junctions) | (Scheme::Kicks { .. }, Reading::Relays) => false,
            _ => true,
        };
        let designs = schemes.flat_map(|scheme| {
            let splits = self.splits.iter().filter(move |split| suits(scheme, split));
            splits.map(move |&(reading, _)| Design { scheme, reading, substeps: 1, compensates: false })
        });
        designs.collect()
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
        let split = &self.splits.iter().find(|split| split.0 == design.reading)?.1;
        split.a.iter().chain(&split.b).all(|entry| entry.is_finite()).then_some(())?;
        let mut stepper = Stepper {
            samples: body.arguments().into_iter().map(|argument| sheet.named(argument)).collect(),
            sheet,
            motion: &self.motion,
            split,
            intakes: &self.intakes,
            interval: self.rate.recip(),
            compensates: design.compensates,
            held: Vec::new(),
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
    /// The present values of the variables of the relays or of the junctions.
    held: Vec<Form>,
}

impl Stepper<'_> {
    /// Forms of the motion at these states and inputs.
    fn evaluate(&mut self, forms: &[Form], states: &[Form], inputs: &[Form]) -> Vec<Form> {
        let (relays, junctions) = (self.split.relays.iter(), self.split.junctions.iter());
        let own = relays.map(|relay| &relay.share).chain(junctions.map(|junction| &junction.point));
        let variables = Vec::from_iter(self.motion.variables.iter().chain(own).cloned());
        let values = self.sheet.circuit.substitute(forms, &variables, &[states, inputs, &self.held].concat());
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

    /// Corrects the `states` in the calls in which a smooth input has too few samples for its usual weights.
    /// They are those of the motion, multiplied by `to_states`.
    fn open(&mut self, body: &mut Body, states: &[Form], to_states: &DMatrix<f64>, earlier: &[Vec<Form>]) {
        let step = self.moments(self.interval, 0);
        let openings =
            Vec::from_iter(self.intakes.iter().enumerate().map(|(k, input)| input.opening(&step, k)));
        let Some(calls) = openings.iter().map(Vec::len).max().filter(|&calls| calls > 0) else { return };
        Sheet::in_early_calls(body, calls, |body, call| {
            let mut corrected = states.to_vec();
            for (input, opening) in openings.iter().enumerate().filter(|opening| !opening.1.is_empty()) {
                let table = opening.iter().flat_map(|weights| (to_states * weights).data.as_vec().clone());
                let weights = body.row(&Rows::of(Data::Reals(table.collect()), opening[0].len()), call);
                let history = [&self.samples[input]].into_iter().chain(&earlier[input]);
                for (column, sample) in weights.chunks(states.len()).zip(history) {
                    for (state, &weight) in corrected.iter_mut().zip(column) {
                        let weight = self.sheet.named(weight);
                        *state = &*state + &self.sheet.circuit.product(&weight, sample);
                    }
                }
            }
            self.sheet.assign(body, states, &corrected);
        });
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
