//! Schemes that cross an interval in substeps and remember no earlier load, so that corners and jumps do no
//! lasting harm. Within a substep the loads are a polynomial, to which the linear part responds exactly.

use super::{Scheme, Stepper, applied, basis};
use crate::maths::Moments;
use crate::maths::circuit::Form;
use crate::plan::program::{Body, Value};
use nalgebra::DMatrix;

/// The nodes of the Radau IIA methods of one, two and three stages.
const RADAU: [&[f64]; 3] =
    [&[1.0], &[1.0 / 3.0, 1.0], &[0.155_051_025_721_682_2, 0.644_948_974_278_317_8, 1.0]];
/// The highest degree of the loads in any scheme.
const LOAD_DEGREE: usize = 2;

/// A fraction of a substep.
pub struct Stage {
    fraction: f64,
    moments: Moments,
    pub inputs: Vec<Form>,
    /// The rise of the state up to here, without the loads.
    free: Vec<Form>,
}

/// The state at the start of a substep, and each input as a polynomial in its fraction.
pub struct Outset<'a> {
    pub states: &'a [Form],
    inputs: &'a [Vec<Form>],
    length: f64,
}

impl Stepper<'_> {
    pub(super) fn stages(&mut self, body: &mut Body, scheme: Scheme, substeps: u32) -> Vec<Value> {
        let n = self.motion.slopes.len();
        let states = self.sheet.kept(body, self.motion.start[..n].iter().copied());
        let (losses, earlier, samples) =
            (self.losses(body), self.earlier_samples(body, 1), self.samples.clone());
        let (step, kept) = (self.moments(self.interval, 0), [states.clone(), losses.clone()].concat());
        let (mut correction, mut inputs, mut shifted) = (vec![Form::default(); n], Vec::new(), Vec::new());
        for (index, intake) in self.intakes.iter().enumerate() {
            let history = [&samples[index..=index], &earlier[index][..]].concat();
            correction = applied(&correction, &intake.correction(&step, index), &history);
            let scaled =
                intake.last.map_with_location(|power, _, x| x / f64::from(substeps).powi(power as i32));
            inputs.push(applied(&vec![Form::default(); scaled.nrows()], &scaled, &history));
            shifted.extend_from_slice(&history[..earlier[index].len()]);
        }
        let length = self.interval / f64::from(substeps);
        let knees = self.split.junctions.iter().map(|junction| junction.knee(length));
        self.held = self.sheet.kept(body, self.split.relays.iter().map(|relay| relay.at_zero).chain(knees));
        let changing = [kept.clone(), self.held.clone()].concat();
        body.when(self.sheet.is_past_first_call(), |body| {
            if correction.iter().any(|form| form.value().is_none()) {
                let corrected = self.advanced(&states, &losses, &correction);
                self.sheet.assign(body, &kept, &corrected);
            }
            if substeps == 1 {
                let rises = self.rises(scheme, &Outset { states: &states, inputs: &inputs, length });
                let next = [self.advanced(&states, &losses, &rises), self.held.clone()].concat();
                self.sheet.assign(body, &changing, &next);
            } else {
                let inputs = Vec::from_iter(inputs.iter().map(|input| self.sheet.working(body, input)));
                let rises = self.rises(scheme, &Outset { states: &states, inputs: &inputs, length });
                let mut next = [self.advanced(&states, &losses, &rises), self.held.clone()].concat();
                next.extend(inputs.iter().flat_map(|input| self.moved_on(input)));
                let done = body.variable(Value::word(0));
                body.repeat_while(done.less(Value::word(substeps)), |body| {
                    self.sheet.assign(body, &[changing, inputs.concat()].concat(), &next);
                    body.set(done, done + Value::word(1));
                });
            }
            self.open(body, &states, &DMatrix::identity(n, n), &earlier);
            self.sheet.assign(body, &earlier.concat(), &shifted);
        });
        self.sheet.in_first_call(body, &earlier.concat(), &self.repeated(&earlier));
        let signals = self.evaluate(&self.motion.signals, &states, &samples);
        self.sheet.compute(body, &signals)
    }

    /// The same polynomial about the start of the next substep.
    fn moved_on(&mut self, polynomial: &[Form]) -> Vec<Form> {
        let mut c = polynomial.to_vec();
        for pass in 1..c.len() {
            (pass..c.len()).rev().for_each(|k| c[k - 1] = self.sheet.circuit.share(&(&c[k - 1] + &c[k])));
        }
        c
    }

    fn stage(&mut self, outset: &Outset, fraction: f64) -> Stage {
        let moments = self.moments(fraction * outset.length, LOAD_DEGREE);
        let mut free = applied(&vec![Form::default(); outset.states.len()], &moments.change, outset.states);
        free = applied(&free, &moments.responses[moments.responses.len() - 1], &[1.0.into()]);
        let mut inputs = Vec::new();
        for (polynomial, responses) in outset.inputs.iter().zip(&moments.responses) {
            let terms = Vec::from_iter(polynomial.iter().zip(0..).map(|(c, power)| c * fraction.powi(power)));
            free = applied(&free, responses, &terms);
            inputs.push(self.sheet.circuit.share(&Form::sum(terms.iter().map(|term| (1.0, term)))));
        }
        Stage { fraction, moments, inputs, free: self.sheet.circuit.share_all(&free) }
    }

    /// For each node, what its loads add to the state at a stage, if the loads are the polynomial through all.
    fn weights(&self, stage: &Stage, nodes: &[f64]) -> Vec<DMatrix<f64>> {
        let basis = basis(&Vec::from_iter(nodes.iter().map(|node| node / stage.fraction)));
        let responses = &stage.moments.responses[self.samples.len()..];
        let of_node = |node: usize| {
            DMatrix::from_fn(stage.free.len(), self.split.loads.len(), |row, load| {
                (0..nodes.len()).map(|power| responses[load][(row, power)] * basis[(power, node)]).sum()
            })
        };
        (0..nodes.len()).map(of_node).collect()
    }

    /// The rise of the state up to a stage, under the loads that pass through these at their nodes.
    pub(super) fn rise(&self, stage: &Stage, nodes: &[f64], loads: &[&[Form]]) -> Vec<Form> {
        let shares = self.weights(stage, nodes).into_iter().zip(loads);
        shares.fold(stage.free.clone(), |rise, (weights, loads)| applied(&rise, &weights, loads))
    }

    pub(super) fn states_after(&mut self, outset: &Outset, rises: &[Form]) -> Vec<Form> {
        outset
            .states
            .iter()
            .zip(rises)
            .map(|(state, rise)| self.sheet.circuit.share(&(state + rise)))
            .collect()
    }

    fn loads_at(&mut self, outset: &Outset, stage: &Stage, nodes: &[f64], loads: &[&[Form]]) -> Vec<Form> {
        let states = self.states_after(outset, &self.rise(stage, nodes, loads));
        self.evaluate(&self.split.loads, &states, &stage.inputs)
    }

    /// The rise of the state over a substep.
    fn rises(&mut self, scheme: Scheme, outset: &Outset) -> Vec<Form> {
        let inputs = Vec::from_iter(outset.inputs.iter().map(|input| self.sheet.circuit.share(&input[0])));
        if let Scheme::Implicit { stages, iterations } = scheme {
            return self.collocate(outset, inputs, RADAU[stages - 1], iterations);
        }
        let end = self.stage(outset, 1.0);
        self.switch(outset, &inputs, &end);
        let first = self.evaluate(&self.split.loads, outset.states, &inputs);
        if scheme == Scheme::Heun {
            let last = self.loads_at(outset, &end, &[0.0], &[&first]);
            return self.rise(&end, &[0.0, 1.0], &[&first, &last]);
        }
        // Krogstad's method, which without a linear part is the classical one of Runge and Kutta.
        let middle = self.stage(outset, 0.5);
        let second = self.loads_at(outset, &middle, &[0.0], &[&first]);
        let third = self.loads_at(outset, &middle, &[0.0, 0.25], &[&first, &second]);
        let last = self.loads_at(outset, &end, &[0.0, 0.5], &[&first, &third]);
        let mean = second.iter().zip(&third).map(|(a, b)| &self.sheet.circuit.share(&(a + b)) * 0.5);
        let mean = Vec::from_iter(mean);
        self.rise(&end, &[0.0, 0.5, 1.0], &[&first, &mean, &last])
    }

    /// Solves for the loads at the nodes by Newton's method. Its first tangent is taken at the outset, where
    /// a stiff load is in balance.
    fn collocate(
        &mut self,
        outset: &Outset,
        inputs: Vec<Form>,
        nodes: &[f64],
        iterations: usize,
    ) -> Vec<Form> {
        let (loads, variables, n) = (&self.split.loads, &self.motion.variables, outset.states.len());
        let stages = Vec::from_iter(nodes.iter().map(|&node| self.stage(outset, node)));
        let slopes =
            Vec::from_iter(variables.iter().flat_map(|each| self.sheet.circuit.derivative(loads, each)));
        let junctions = &self.split.junctions;
        let arguments = Vec::from_iter(junctions.iter().map(|junction| junction.argument.clone()));
        // For each stage, the rise, the inputs and the junctions' arguments at which the tangent is taken.
        let mut points = vec![(vec![Form::default(); n], inputs, self.held.clone()); nodes.len()];
        for _ in 0..iterations {
            let mut rows = Vec::new();
            for (stage, (rises, inputs, held)) in stages.iter().zip(&points) {
                self.held.clone_from(held);
                let states = self.states_after(outset, rises);
                let (values, slopes) =
                    (self.evaluate(loads, &states, inputs), self.evaluate(&slopes, &states, inputs));
                let gaps = stage.free.iter().chain(&stage.inputs).zip(rises.iter().chain(inputs));
                let gaps = Vec::from_iter(gaps.map(|(to, from)| to - from));
                let weights = self.weights(stage, nodes);
                for (load, value) in values.iter().enumerate() {
                    let slopes = Vec::from_iter(slopes.iter().skip(load).step_by(loads.len()));
                    let columns = weights.iter().flat_map(|weights| weights.column_iter());
                    let mut row = Vec::from_iter(columns.map(|column| {
                        Form::sum(column.iter().map(|weight| -weight).zip(slopes.iter().copied()))
                    }));
                    row[rows.len()].constant += 1.0;
                    let shares =
                        slopes.iter().zip(&gaps).map(|(slope, gap)| self.sheet.circuit.product(slope, gap));
                    row.push(shares.fold(value.clone(), |sum, share| &sum + &share));
                    rows.push(row);
                }
            }
            let solved = self.sheet.circuit.solve(rows);
            let solved = self.sheet.circuit.share_all(&solved);
            let by_node = Vec::from_iter(solved.chunks(loads.len()));
            for (stage, point) in stages.iter().zip(&mut points) {
                let rises = self.rise(stage, nodes, &by_node);
                let rises = self.sheet.circuit.share_all(&rises);
                let states = self.states_after(outset, &rises);
                let reached = self.evaluate(&arguments, &states, &stage.inputs);
                let limited = |k: usize| {
                    junctions[k].limited(&mut self.sheet.circuit, outset.length, &point.2[k], &reached[k])
                };
                *point = (rises, stage.inputs.clone(), (0..junctions.len()).map(limited).collect());
            }
        }
        let (rises, _, held) = points.swap_remove(nodes.len() - 1);
        self.held = held;
        rises
    }
}
