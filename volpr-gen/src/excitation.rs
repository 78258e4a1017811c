//! Writes the inputs as sums of t^k e^(λt), piece by piece between their steps.

use crate::algebra::{Algebra, Coefficient, Complex, Monomial, Stretch, Sum, Variables};
use crate::error::{Error, Result, Span};
use crate::expr::{Function, Graph, Id, Node, Operator};
use crate::limits;
use crate::model::{Drive, Input, Model};
use crate::record::{Record, Segment, Shape};
use rustc_hash::FxHashMap;

/// When the inputs change their form, and the poles that they have.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// Where each piece starts; the first at 0.
    pub starts: Vec<f64>,
    /// The starts that the expressions alone make.
    steps: Vec<f64>,
    /// For each input that is a record, what stands for it.
    shapes: Vec<Option<Shape>>,
    /// The poles of every piece.
    pub poles: Vec<Complex>,
    /// The poles of the last piece, and the highest power of t beside each.
    pub lasting: Vec<(Complex, usize)>,
}

impl Timeline {
    /// Also checks that every input has the form of an excitation, and defines its open phases.
    pub fn survey(model: &Model, variables: &mut Variables) -> Result<Self> {
        let mut algebra = Algebra::new(Stretch { length: 1.0, last: true });
        let mut timeline = Self { starts: step_times(model, variables, &mut algebra)?, ..Self::default() };
        for piece in 0..timeline.starts.len() {
            let sums = expressions(model, variables, &mut algebra, &timeline.starts, piece)?;
            let terms = sums.iter().flat_map(|sum| &sum.0);
            timeline.lasting = terms.map(|term| (term.key.pole, term.polynomial.len() - 1)).collect();
            timeline.poles.extend(timeline.lasting.iter().map(|lasting| lasting.0));
        }
        timeline.steps = timeline.starts.clone();
        timeline.reshaped(model, |_| None)
    }

    /// With other shapes for the records, or their exact ones where `shape` gives none.
    pub fn reshaped(&self, model: &Model, shape: impl Fn(&Record) -> Option<Shape>) -> Result<Self> {
        let mut timeline = Self { starts: self.steps.clone(), shapes: Vec::new(), ..self.clone() };
        for input in &model.inputs {
            timeline.shapes.push(input.record().map(|record| {
                let shape = shape(record).unwrap_or_else(|| record.exact());
                timeline.starts.extend(record.starts(&shape));
                if let Shape::Tones(fit) = &shape {
                    timeline.poles.extend(fit.modes.iter().map(|mode| mode.pole));
                }
                shape
            }));
        }
        sort_times(&mut timeline.starts);
        if timeline.starts.len() > limits::PIECES + 1 {
            return Err(limits::exceeded("pieces in time", limits::PIECES));
        }
        Ok(timeline)
    }

    pub fn has_windows(&self) -> bool {
        self.shapes.iter().any(|shape| matches!(shape, Some(Shape::Windows(_))))
    }

    pub fn describe_shapes(&self) -> String {
        let describe = |shape: &Shape| match shape {
            Shape::Windows(1) => "one straight line for each sample".into(),
            Shape::Windows(every) => format!("one polynomial for every {every} samples"),
            Shape::Tones(fit) => format!("a Prony sum of rank {}", fit.rank),
        };
        self.shapes.iter().flatten().map(describe).collect::<Vec<_>>().join(" and ")
    }

    /// For each input that is a record, its formula on one piece.
    pub fn segments(&self, model: &Model, piece: usize) -> Vec<Option<Segment>> {
        let segment = |(input, shape): (&Input, &Option<Shape>)| {
            Some(input.record()?.segment(shape.as_ref()?, inside(&self.starts, piece)))
        };
        model.inputs.iter().zip(&self.shapes).map(segment).collect()
    }

    pub fn last_start(&self) -> f64 {
        self.starts[self.starts.len() - 1]
    }

    /// The frequencies of the tones that go on for ever, from the lowest up.
    pub fn tones(&self) -> Vec<f64> {
        let steady =
            self.lasting.iter().map(|lasting| lasting.0).filter(|pole| pole.re == 0.0 && pole.im > 0.0);
        let mut tones: Vec<f64> = steady.map(|pole| pole.im).collect();
        tones.sort_by(f64::total_cmp);
        tones.dedup();
        tones
    }

    /// The time in which the lowest tone turns once and the nearest two beat once; 0 without tones.
    pub fn beat(&self) -> f64 {
        let tones = self.tones();
        let gaps = tones.windows(2).map(|pair| pair[1] - pair[0]).chain(tones.first().copied());
        std::f64::consts::TAU / gaps.fold(f64::INFINITY, f64::min)
    }

    pub fn stretch(&self, piece: usize, horizon: f64) -> Stretch {
        Stretch::between(self.starts[piece], self.starts.get(piece + 1).copied(), horizon)
    }

    /// Each input on one piece, in the time since that piece began.
    pub fn inputs(
        &self,
        model: &Model,
        variables: &Variables,
        algebra: &mut Algebra,
        piece: usize,
    ) -> Result<Vec<Sum>> {
        let mut written =
            expressions(model, &mut variables.clone(), algebra, &self.starts, piece)?.into_iter();
        let sum = |(input, segment): (&Input, Option<Segment>)| match input.drive {
            Drive::Expression(_) => written.next(),
            _ => segment.map(|segment| segment.sum(algebra, self.starts[piece])),
        };
        Ok(model
            .inputs
            .iter()
            .zip(self.segments(model, piece))
            .map(sum)
            .map(Option::unwrap_or_default)
            .collect())
    }
}

/// A time well inside a piece, at which no step is in doubt.
pub fn inside(starts: &[f64], piece: usize) -> f64 {
    starts.get(piece + 1).map_or(2.0 * starts[piece] + 1.0, |&end| starts[piece].midpoint(end))
}

pub fn expression_roots(model: &Model) -> impl Iterator<Item = Id> {
    model
        .inputs
        .iter()
        .filter_map(|input| if let Drive::Expression(id) = input.drive { Some(id) } else { None })
}

fn sort_times(times: &mut Vec<f64>) {
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= 16.0 * f64::EPSILON * *later);
}

fn step_times(model: &Model, variables: &mut Variables, algebra: &mut Algebra) -> Result<Vec<f64>> {
    let (graph, nodes) = (&model.graph, model.graph.reachable(expression_roots(model)));
    let argument = |id: &Id| {
        if let Node::Call(Function::Step, argument) = graph.node(*id) { Some(argument) } else { None }
    };
    let arguments: Vec<Id> = nodes.iter().filter_map(argument).collect();
    let mut writer = Writer { graph, variables, algebra, start: 0.0, inside: None };
    let sums = writer.all(&graph.reachable(arguments.iter().copied()))?;
    let mut starts = vec![0.0];
    for id in arguments {
        let (offset, slope) = writer.line(&sums[&id], graph.span(id))?;
        let time = -writer.variables.number(&offset, "sets the time of a step", graph.span(id))? / slope;
        starts.extend((time > 0.0 && time.is_finite()).then_some(time));
    }
    sort_times(&mut starts);
    if starts.len() * nodes.len() > limits::EXCITATION_WORK {
        return Err(limits::exceeded(
            "for the number of steps times the length of the excitation",
            limits::EXCITATION_WORK,
        ));
    }
    Ok(starts)
}

fn expressions(
    model: &Model,
    variables: &mut Variables,
    algebra: &mut Algebra,
    starts: &[f64],
    piece: usize,
) -> Result<Vec<Sum>> {
    let graph = &model.graph;
    let mut writer =
        Writer { graph, variables, algebra, start: starts[piece], inside: Some(inside(starts, piece)) };
    let sums = writer.all(&graph.reachable(expression_roots(model)))?;
    let checked = |id: Id| match &sums[&id] {
        sum if sum.is_finite() => Ok(sum.clone()),
        _ => Err(graph.span(id).error("this excitation overflows")),
    };
    expression_roots(model).map(checked).collect()
}

fn not_an_excitation(what: &str) -> Error {
    Error::new(format!("{what}, so this is no sum of terms t^k e^(at)")).help(
        "an excitation is made of powers of `t`, of `exp`, `sin` and `cos` with arguments linear in `t`, \
         and of `step(t - a)`; give any other shape as a record",
    )
}

struct Writer<'a> {
    graph: &'a Graph,
    variables: &'a mut Variables,
    algebra: &'a mut Algebra,
    start: f64,
    /// `None` while the times of the steps are being found.
    inside: Option<f64>,
}

fn constant(value: &Coefficient) -> Sum {
    Sum::wave(Complex::ZERO, Complex::ONE, value)
}

fn mix(a: &Sum, first: f64, b: &Sum, second: f64) -> Result<Sum> {
    Sum::combination([(&first.into(), a), (&second.into(), b)])
}

impl Writer<'_> {
    fn all(&mut self, nodes: &[Id]) -> Result<FxHashMap<Id, Sum>> {
        let mut sums = FxHashMap::default();
        for &id in nodes {
            let (node, span) = (self.graph.node(id), self.graph.span(id));
            let operands: Vec<&Sum> = node.operands().map(|id| &sums[&id]).collect();
            // Long sums are copied at every `+`, and this also bounds their memory.
            self.algebra.spend(4 * operands.iter().map(|sum| sum.0.len()).sum::<usize>())?;
            let sum = match self.variables.fixed(id) {
                Some(value) => constant(value),
                None => self.node(node, &operands, span).map_err(|error| error.at(span))?,
            };
            sums.insert(id, sum);
        }
        Ok(sums)
    }

    fn node(&mut self, node: Node, operands: &[&Sum], span: Span) -> Result<Sum> {
        match (node, operands) {
            (Node::Time, _) => Ok(Sum::polynomial(self.algebra.stretch, 1.0, &[self.start, 1.0])),
            (Node::Call(Function::Negate, _), &[a]) => Sum::combination([(&(-1.0).into(), a)]),
            (Node::Call(function, _), [a]) => self.function(function, a, span),
            (Node::Binary(Operator::Add, ..), [a, b]) => mix(a, 1.0, b, 1.0),
            (Node::Binary(Operator::Subtract, ..), [a, b]) => mix(a, 1.0, b, -1.0),
            (Node::Binary(Operator::Multiply, ..), &[a, b]) => self.algebra.products(&[(a, b)]),
            (Node::Binary(Operator::Divide, ..), &[a, b]) => {
                let reciprocal = self.power(b, -1.0, span)?;
                self.algebra.products(&[(a, &reciprocal)])
            }
            (Node::Binary(Operator::Power, base, exponent), &[a, b]) => {
                match (self.graph.value(base), self.graph.value(exponent)) {
                    (_, Some(exponent)) => self.power(a, exponent, span),
                    (Some(base), _) if base > 0.0 => {
                        self.function(Function::Exp, &Sum::combination([(&base.ln().into(), b)])?, span)
                    }
                    _ => Err(not_an_excitation("the exponent is not a constant")),
                }
            }
            _ => unreachable!("an excitation holds no signal"),
        }
    }

    fn power(&mut self, base: &Sum, exponent: f64, span: Span) -> Result<Sum> {
        if exponent.fract() == 0.0 && (0.0..=limits::POWER as f64).contains(&exponent) {
            return (0..exponent as usize)
                .try_fold(constant(&1.0.into()), |power, _| self.algebra.products(&[(&power, base)]));
        }
        match &base.0[..] {
            [term] if term.key.monomial != Monomial::ONE => {
                Err(self.variables.refusal(term.key.monomial, "is in a denominator", span))
            }
            [term] if term.key.pole.im == 0.0 && term.polynomial.len() == 1 => Ok(Sum::wave(
                term.key.pole * exponent,
                Complex::ONE,
                &term.polynomial[0].re.powf(exponent).into(),
            )),
            _ if exponent < 0.0 => Err(not_an_excitation("a function of `t` is in a denominator")),
            _ => Err(not_an_excitation(&format!("the exponent is no whole number up to {}", limits::POWER))),
        }
    }

    /// The value at the start of the piece and the slope of an argument that is linear in t.
    fn line(&self, argument: &Sum, span: Span) -> Result<(Coefficient, f64)> {
        let (mut offset, mut slope) = (Coefficient::default(), Coefficient::default());
        for term in &argument.0 {
            if term.key.pole != Complex::ZERO || term.polynomial.len() > 2 {
                return Err(not_an_excitation("the argument is not linear in `t`").at(span));
            }
            offset.add_term(term.key.monomial, term.polynomial[0].re);
            slope.add_term(term.key.monomial, term.polynomial.get(1).map_or(0.0, |c| c.re));
        }
        let slope = self.variables.number(
            &slope,
            "sets a frequency or a decay rate, so it would move a pole",
            span,
        )?;
        Ok((offset, slope * self.algebra.stretch.rate(Complex::ZERO)))
    }

    fn function(&mut self, function: Function, argument: &Sum, span: Span) -> Result<Sum> {
        use Function::{Cos, Cosh, Exp, Sin, Sinh, Step};
        if !matches!(function, Sin | Cos | Exp | Sinh | Cosh | Step) {
            return Err(not_an_excitation(&format!("`{}` is applied to a function of `t`", function.name())));
        }
        let (offset, slope) = self.line(argument, span)?;
        let mut wave = |pole: Complex, factor: Complex, size: &Coefficient| {
            Sum::wave(self.algebra.poles.snap(pole, pole), factor, size)
        };
        if let Sin | Cos = function {
            let (cos, sin) = self.variables.phasor(&offset)?;
            let (pole, turn) = (Complex::I * slope, if function == Sin { -Complex::I } else { Complex::ONE });
            return mix(&wave(pole, turn, &cos), 1.0, &wave(pole, turn * Complex::I, &sin), 1.0);
        }
        let offset = self.variables.number(&offset, &format!("is inside `{}`", function.name()), span)?;
        let mut exponential =
            |sign: f64| wave((sign * slope).into(), Complex::ONE, &(sign * offset).exp().into());
        match (function, self.inside) {
            (Exp, _) => Ok(exponential(1.0)),
            (Sinh, _) => mix(&exponential(1.0), 0.5, &exponential(-1.0), -0.5),
            (Cosh, _) => mix(&exponential(1.0), 0.5, &exponential(-1.0), 0.5),
            (_, Some(inside)) => Ok(constant(&Step.apply(offset + slope * (inside - self.start)).into())),
            (_, None) => Err(not_an_excitation("one `step` is inside another")),
        }
    }
}
