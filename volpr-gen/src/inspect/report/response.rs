//! The figures over time: the response and its error, its orders and parts, and its records.

use super::Section;
use super::chart::{Chart, Style};
use crate::choose::Solution;
use crate::maths::algebra::Part;
use crate::plan::Machine;
use crate::prepare::Problem;

/// The signals whose response is drawn, the orders that are, and those whose parts are.
const SIGNALS: usize = 4;
const ORDERS: usize = 6;
const SPLIT_ORDERS: usize = 3;

/// Evenly spaced times over the horizon, at the usual values of any run-time parameters.
pub struct Samples {
    pub step: f64,
    pub count: usize,
    pub variables: Vec<f64>,
    /// The signal with the largest error, which the figures of detail are about.
    pub signal: usize,
}

impl Samples {
    pub fn new(Solution { problem, result, .. }: &Solution) -> Self {
        let count = (8 * problem.cases[0].truth.steps()).clamp(1800, 200_000);
        let variables = problem.variables.values(&problem.cases[0].values);
        Self {
            step: result.program.precision.round(problem.horizon / count as f64),
            count: count + 1,
            variables,
            signal: result.measured.signal,
        }
    }

    fn over_time(&self, values: impl IntoIterator<Item = f64>) -> impl Iterator<Item = (f64, f64)> {
        values.into_iter().enumerate().map(|(k, value)| (k as f64 * self.step, value))
    }

    /// What the generated code gives, and the truth.
    pub fn both(&self, Solution { problem, result, .. }: &Solution, signal: usize) -> [Vec<f64>; 2] {
        let code =
            Machine::new(&result.program, &problem.cases[0].values).fill(signal, 0.0, self.step, self.count);
        [code, (0..self.count).map(|k| problem.cases[0].truth.at(signal, k as f64 * self.step)).collect()]
    }
}

pub fn truth_label(problem: &Problem) -> &'static str {
    problem.model.system.truth().trim_start_matches("the ")
}

pub fn against_truth(solution: &Solution, samples: &Samples) -> Section {
    let (problem, model) = (&solution.problem, &solution.problem.model);
    let mut section = Section::new(
        "Response",
        "What the generated code returns, over what it was checked against, with the error beneath.",
    );
    if !model.open.is_empty() {
        let values = model.describe_values(&problem.cases[0].values);
        section.notes.push(format!(
            "The figures use {values}; choose other values with --set. The verdict covers the whole ranges."
        ));
    }
    let others = (0..model.signals.len()).filter(|&signal| signal != samples.signal);
    for signal in [samples.signal].into_iter().chain(others).take(SIGNALS) {
        let (name, [code, truth]) = (&model.signals[signal].name, samples.both(solution, signal));
        let peak = problem.cases[0].peak(signal).max(f64::MIN_POSITIVE);
        let errors: Vec<f64> = code.iter().zip(&truth).map(|(code, truth)| (code - truth) / peak).collect();
        let chart =
            Chart::new("t", name).with(truth_label(problem), Style::Backdrop, samples.over_time(truth));
        section.figures.push(
            chart
                .with("closed form", Style::Line, samples.over_time(code))
                .wide_figure(format!("The response {name}"), 300),
        );
        let chart = Chart::new("t", "error / peak").with(
            "closed form minus the truth",
            Style::Line,
            samples.over_time(errors),
        );
        section.figures.push(chart.wide_figure(format!("The error of {name}"), 190));
    }
    if model.signals.len() > SIGNALS {
        section
            .notes
            .push(format!("{SIGNALS} of {} signals are shown, the worst first.", model.signals.len()));
    }
    section
}

/// Each order, and the parts.
pub fn series(solution: &Solution, samples: &Samples) -> Vec<Section> {
    let (problem, result) = (&solution.problem, &solution.result);
    let Some(highest) = result.order else { return Vec::new() };
    let name = &problem.model.signals[samples.signal].name;
    let size = |piece: &crate::solve::form::Piece| {
        piece.terms.iter().map(|term| 4 + term.coefficients.len()).sum::<usize>()
    };
    let work = result.form.signals[samples.signal].iter().map(size).max().unwrap_or(0);
    let stride = (samples.count * work / 200_000_000 + 1).min(samples.count / 300);
    // By time, order and part. Order 0 is a constant offset.
    let split = |k: usize| {
        let (t, mut values) = (k as f64 * samples.step, vec![[0.0; 3]; highest + 1]);
        result.form.visit(samples.signal, t, &samples.variables, |term, value| {
            values[term.order][term.part as usize] += value
        });
        (t, values)
    };
    let rows: Vec<(f64, Vec<[f64; 3]>)> = (0..samples.count).step_by(stride).map(split).collect();
    let curve = |order: Option<usize>, part: Option<Part>| -> Vec<(f64, f64)> {
        let share = |parts: &[f64; 3]| part.map_or(parts.iter().sum(), |part| parts[part as usize]);
        rows.iter()
            .map(|(t, values)| {
                (*t, order.map_or(values.iter().map(share).sum(), |order| share(&values[order])))
            })
            .collect()
    };
    let is_present = |curve: &[(f64, f64)]| curve.iter().any(|point| point.1 != 0.0);

    let mut orders = Section::new(
        "Orders",
        "Order n grows as the n-th power of the load. A series that converges has orders that shrink.",
    );
    let present: Vec<usize> = (1..=highest).filter(|&order| is_present(&curve(Some(order), None))).collect();
    for &order in present.iter().take(ORDERS) {
        let chart = Chart::new("t", &format!("{name}.{order}")).with(
            &format!("order {order}"),
            Style::Line,
            curve(Some(order), None),
        );
        orders.figures.push(chart.figure(format!("Order {order} of {name}")));
    }
    let zero =
        Vec::from_iter((1..=highest).filter(|order| !present.contains(order)).map(|order| order.to_string()));
    orders.notes.extend((!zero.is_empty()).then(|| format!("These orders are zero: {}.", zero.join(", "))));
    orders.notes.extend((present.len() > ORDERS).then(|| format!("The lowest {ORDERS} orders are shown.")));
    if let Some(numerical) = &solution.orders {
        let by_order = |values: &[f64]| {
            Vec::from_iter((1..).map(f64::from).zip(values.iter().copied()).filter(|point| point.1 > 1e-16))
        };
        let chart = Chart::new("order", "fraction of the peak").counting().logarithmic();
        let chart =
            chart.with("error of the series up to that order", Style::Line, by_order(&numerical.errors));
        let chart = chart.with("peak of that order", Style::Dots, by_order(&numerical.sizes));
        orders.figures.push(
            chart
                .with("this result", Style::Stems, [(highest as f64, result.measured.error)])
                .figure("Error against order"),
        );
    }

    let mut parts = Section::new(
        "Parts",
        "Natural terms come from the system's poles, forced terms from the excitation's, and cross terms from both.",
    );
    if result.form.parts_blurred {
        parts.notes.push(
            "Some poles are too close to tell apart, so the split into parts has no usable value here."
                .into(),
        );
        return vec![orders, parts];
    }
    for order in [None]
        .into_iter()
        .chain(present.iter().take(SPLIT_ORDERS).filter(|_| present.len() > 1).copied().map(Some))
    {
        let label = order.map_or(name.clone(), |order| format!("{name}.{order}"));
        let mut chart = Chart::new("t", &label).with("total", Style::Backdrop, curve(order, None));
        for part in Part::ALL {
            chart = chart.with(
                part.name(),
                Style::Line,
                Some(curve(order, Some(part))).filter(|curve| is_present(curve)).unwrap_or_default(),
            );
        }
        parts.figures.push(chart.figure(
            order.map_or(format!("The parts of {name}"), |order| format!("The parts of order {order}")),
        ));
    }
    vec![orders, parts]
}

pub fn records(problem: &Problem) -> Section {
    let text = "Each record beside what the solver took it for. That is judged by the response, so it may leave out what the system filters away.";
    let (mut section, timeline) = (Section::new("Records", text), &problem.timeline);
    for (index, input) in problem.model.inputs.iter().enumerate() {
        let Some(record) = input.record() else { continue };
        let samples = || record.samples.iter().enumerate().map(|(k, &sample)| (record.time(k), sample));
        let taken = |(t, _): (f64, f64)| {
            let piece = timeline.starts.partition_point(|&start| start <= t).saturating_sub(1);
            (
                t,
                timeline.schedule().segments(&problem.model, piece)[index]
                    .as_ref()
                    .map_or(0.0, |segment| segment.at(t)),
            )
        };
        let chart = Chart::new("t", &input.name).with("record", Style::Backdrop, samples());
        section.figures.push(
            chart
                .with("decomposition", Style::Line, samples().map(taken))
                .wide_figure(format!("The input {}", input.name), 260),
        );
    }
    section
}
