//! Assembles a predictor from sums of products and from linear filters.

use super::Predictor;
use crate::base::options::Precision;
use crate::maths::Discrete;
use crate::plan::network::{Network, Source};

/// A factor times a value. Factors are carried along, so that they cost no operation of their own.
pub type Scaled = (f64, Source);
/// `None` is known to be zero.
pub type Signal = Option<Scaled>;

/// In `f32`, a pole that moves less than this in one step loses too many digits of its change.
const STALLING_STEP: f64 = 1e-3;

pub const ONE: Signal = Some((1.0, Source::One));

pub struct Builder {
    network: Network,
    arguments: usize,
    precision: Precision,
    /// Whether each state has a second number for what its rounding loses.
    compensates: bool,
    /// For each state, its first value and what it becomes. State 0 is 0 in the first call, then 1.
    states: Vec<(f64, Source)>,
}

impl Builder {
    /// `slowest` is the least modulus of a pole, times the step.
    pub fn new(arguments: usize, precision: Precision, slowest: f64) -> Self {
        // A state stalls where its change in a step falls below its last digit.
        let compensates = slowest < precision.pick(0.0, STALLING_STEP);
        Self {
            network: Network::default(),
            arguments,
            precision,
            compensates,
            states: vec![(0.0, Source::One)],
        }
    }

    /// The sum of the products of the pairs.
    pub fn products(&mut self, pairs: impl IntoIterator<Item = (Signal, Signal)>) -> Signal {
        let mut entries: Vec<(f64, Source, Source)> = Vec::new();
        for (a, b) in pairs.into_iter().filter_map(|(a, b)| a.zip(b)) {
            let (x, y) = if a.1 == Source::One { (b.1, a.1) } else { (a.1, b.1) };
            match entries.iter_mut().find(|entry| [(x, y), (y, x)].contains(&(entry.1, entry.2))) {
                Some(entry) => entry.0 += a.0 * b.0,
                None => entries.push((a.0 * b.0, x, y)),
            }
        }
        entries.retain(|entry| entry.0 != 0.0);
        match entries[..] {
            [] => None,
            [(factor, only, Source::One)] => Some((factor, only)),
            _ => Some((1.0, self.network.row(entries))),
        }
    }

    pub fn combination(&mut self, terms: impl IntoIterator<Item = (f64, Signal)>) -> Signal {
        self.products(terms.into_iter().map(|(factor, signal)| (signal, Some((factor, Source::One)))))
    }

    fn plain(&mut self, signal: Signal) -> Source {
        self.network.row(signal.map(|(factor, source)| (factor, source, Source::One)).into_iter().collect())
    }

    /// What a signal was in the last call.
    pub fn delayed(&mut self, signal: Signal) -> Signal {
        let next = self.plain(signal);
        self.states.push((0.0, next));
        Some((1.0, Source::Input(self.arguments + self.states.len() - 1)))
    }

    /// The last changes of a signal from call to call, the latest first. Before the first call there are none.
    pub fn rises(&mut self, signal: Signal, count: usize) -> Vec<Signal> {
        let (before, started) = (self.delayed(signal), Some((1.0, Source::Input(self.arguments))));
        let change = self.combination([(1.0, signal), (-1.0, before)]);
        let latest = self.products([(change, started)]);
        std::iter::successors(Some(latest), |&later| Some(self.delayed(later))).take(count).collect()
    }

    /// The state of a filter at the present sample, under `loads` that run in straight lines.
    ///
    /// What is kept between calls is the next state without the share of the next load.
    pub fn filter(&mut self, step: &Discrete, initial: &[f64], loads: &[Signal]) -> Vec<Signal> {
        if loads.iter().all(Option::is_none) && initial.iter().all(|&value| value == 0.0) {
            return vec![None; initial.len()];
        }
        let (first, arguments) = (self.states.len(), self.arguments);
        let kept = |state: usize| Some((1.0, Source::Input(arguments + state)));
        // The first call takes no step, so its load has no share.
        let gated: Vec<Signal> = loads.iter().map(|&load| self.products([(load, kept(0))])).collect();
        let now = |row: usize| {
            let shares = step.current.row(row).iter().copied().zip(gated.iter().copied()).collect::<Vec<_>>();
            self.combination(shares.into_iter().chain([(1.0, kept(first + row))]))
        };
        let now: Vec<Signal> = (0..initial.len()).map(now).collect();
        let mut losses = Vec::new();
        for (row, &start) in initial.iter().enumerate() {
            let (change, previous) = (step.change.row(row), step.previous.row(row));
            let terms = change.iter().zip(&now).chain(previous.iter().zip(loads));
            // The small changes are summed first, which rounds the state only once.
            let rise = self.combination(terms.map(|(&factor, &signal)| (factor, signal)));
            let next = if self.compensates {
                let (old, lost) = (kept(first + row), kept(first + initial.len() + row));
                let shares: Vec<_> =
                    step.current.row(row).iter().copied().zip(gated.iter().copied()).collect();
                let due = self.combination(shares.into_iter().chain([(1.0, rise), (1.0, lost)]));
                let next = self.combination([(1.0, old), (1.0, due)]);
                let made = self.combination([(1.0, next), (-1.0, old)]);
                let lost = self.combination([(1.0, due), (-1.0, made)]);
                losses.push((0.0, self.plain(lost)));
                next
            } else {
                self.combination([(1.0, now[row]), (1.0, rise)])
            };
            let next = self.plain(next);
            self.states.push((start, next));
        }
        self.states.extend(losses);
        now
    }

    /// Keeps only the states and rows that the signals depend on.
    pub fn finish(mut self, signals: &[Signal]) -> Predictor {
        let signals: Vec<Source> = signals.iter().map(|&signal| self.plain(signal)).collect();
        let Self { mut network, arguments, precision, states, .. } = self;
        let least = precision.pick(f64::MIN_POSITIVE, f32::MIN_POSITIVE.into());
        network
            .rows
            .iter_mut()
            .for_each(|row| row.retain(|entry| entry.0.is_nan() || entry.0.abs() >= least));
        network.inputs = arguments + states.len();

        let mut needed = vec![false; 1 + network.inputs + network.rows.len()];
        // C has no empty arrays, so the first state always stays.
        let mut pending: Vec<Source> =
            (0..=arguments).map(Source::Input).chain(signals.iter().copied()).collect();
        while let Some(source) = pending.pop() {
            match source {
                _ if std::mem::replace(&mut needed[network.position(source)], true) => {}
                Source::Row(row) => {
                    pending.extend(network.rows[row].iter().flat_map(|entry| [entry.1, entry.2]))
                }
                Source::Input(input) if input >= arguments => pending.push(states[input - arguments].1),
                _ => {}
            }
        }
        let (inputs, rows) = needed[1..].split_at(network.inputs);
        let [input_places, row_places] = [inputs, rows].map(places_among_kept);
        let moved = |source| match source {
            Source::One => Source::One,
            Source::Input(input) => Source::Input(input_places[input]),
            Source::Row(row) => Source::Row(row_places[row]),
        };
        let (initial, next): (Vec<f64>, Vec<Source>) = kept(&states, &inputs[arguments..]).copied().unzip();
        let rows = kept(&network.rows, rows)
            .map(|row| row.iter().map(|&(factor, a, b)| (factor, moved(a), moved(b))).collect());
        let outputs = signals.into_iter().chain(next).map(moved).collect();
        let network = Network { inputs: arguments + initial.len(), rows: rows.collect(), outputs };
        Predictor { network, initial }
    }
}

fn kept<'a, T>(items: &'a [T], needed: &'a [bool]) -> impl Iterator<Item = &'a T> {
    items.iter().zip(needed).filter_map(|(item, &needed)| needed.then_some(item))
}

fn places_among_kept(needed: &[bool]) -> Vec<usize> {
    needed
        .iter()
        .scan(0, |count, &needed| Some(std::mem::replace(count, *count + usize::from(needed))))
        .collect()
}
