//! An oracle: the Volterra orders of coupled oscillators, by RK4 on truncated power series.

use std::array::from_fn;
use volpr_tests::Model;

pub const ORDER: usize = 3;

/// The coefficients of orders 1 to `ORDER`.
type Series = [f64; ORDER];

/// `size * t^power * exp(-decay * t) * cos(rate * t + phase)`, from the time `start` on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Load {
    pub size: f64,
    pub power: i32,
    pub decay: f64,
    pub rate: f64,
    pub phase: f64,
    pub start: f64,
}

/// `x'' + sum of terms = sum of loads`.
#[derive(Clone, Debug, Default)]
pub struct Oscillator {
    /// A coefficient and the states that it multiplies: 2i is `xi`, and 2i + 1 is `xi'`.
    pub terms: Vec<(f64, Vec<usize>)>,
    pub loads: Vec<Load>,
    pub initial: [f64; 2],
}

/// The model file, with `time` and `length` new units to one old unit.
pub fn model(system: &[Oscillator], horizon: f64, time: f64, length: f64) -> Model {
    let unit = |state: usize| length / time.powi(state as i32 % 2);
    let name = |state: usize| format!("x{}{}", state / 2, "'".repeat(state % 2));
    let force = length / (time * time);
    let (mut equations, mut initial, mut inputs) = (Vec::new(), Vec::new(), String::new());
    for (i, oscillator) in system.iter().enumerate() {
        let mut equation = format!("x{i}''");
        for (coefficient, states) in &oscillator.terms {
            equation += &format!(" + ({:e})", states.iter().fold(coefficient * force, |c, &s| c / unit(s)));
            equation.extend(states.iter().map(|&state| format!("*{}", name(state))));
        }
        equations.push(format!("{equation} = f{i}"));
        for (state, value) in (2 * i..).zip(oscillator.initial) {
            initial.push(format!("\"{}\" = {:e}", name(state), value * unit(state)));
        }
        let loads = oscillator.loads.iter().map(|&Load { size, power, decay, rate, phase, start }| {
            let (size, start, t) = (size * force, start * time, format!("(t/{time:e})"));
            format!(
                " + {size:e}*{t}^{power}*exp(-{decay:e}*{t})*cos({rate:e}*{t} + {phase})*step(t - {start:e})"
            )
        });
        inputs += &format!("f{i} = \"0{}\"\n", loads.collect::<String>());
    }
    let (initial, horizon) = (initial.join(", "), horizon * time);
    Model::new(format!(
        "[system]\nequation = {equations:?}\ninitial = {{ {initial} }}\n[excitation]\n{inputs}\
         [solver]\norder = {ORDER}\nhorizon = {horizon:e}\n"
    ))
}

fn product(a: Series, b: Series) -> Series {
    from_fn(|n| (0..n).map(|k| a[k] * b[n - 1 - k]).sum())
}

/// Loads are on or off for a whole step, as they are at its `middle`.
fn slope(system: &[Oscillator], t: f64, middle: f64, state: &[Series]) -> Vec<Series> {
    let mut slope = Vec::new();
    for (i, oscillator) in system.iter().enumerate() {
        let mut force = [0.0; ORDER];
        for load in oscillator.loads.iter().filter(|load| middle > load.start) {
            let envelope = load.size * t.powi(load.power) * (-load.decay * t).exp();
            force[0] += envelope * (load.rate * t + load.phase).cos();
        }
        for (coefficient, states) in &oscillator.terms {
            let term = states.iter().map(|&s| state[s]).reduce(product).unwrap();
            force = from_fn(|n| force[n] - coefficient * term[n]);
        }
        slope.extend([state[2 * i + 1], force]);
    }
    slope
}

/// Each state's orders at `count` times that are `step` apart. Loads must start on those times.
pub fn integrate(system: &[Oscillator], step: f64, count: usize) -> Vec<Vec<Series>> {
    let substeps = (step * 4000.0).ceil() as usize;
    let h = step / substeps as f64;
    let first_order = |value| from_fn(|n| if n == 0 { value } else { 0.0 });
    let mut state: Vec<Series> = system.iter().flat_map(|one| one.initial.map(first_order)).collect();
    let moved = |state: &[Series], by: f64, slope: &[Series]| -> Vec<Series> {
        state.iter().zip(slope).map(|(x, v)| from_fn(|n| x[n] + by * v[n])).collect()
    };
    let mut rows = Vec::new();
    for i in 0..count * substeps {
        if i % substeps == 0 {
            rows.push(state.clone());
        }
        let (t, middle) = (i as f64 * h, (i as f64 + 0.5) * h);
        let k1 = slope(system, t, middle, &state);
        let k2 = slope(system, middle, middle, &moved(&state, h / 2.0, &k1));
        let k3 = slope(system, middle, middle, &moved(&state, h / 2.0, &k2));
        let k4 = slope(system, t + h, middle, &moved(&state, h, &k3));
        for (weight, k) in [(1.0, k1), (2.0, k2), (2.0, k3), (1.0, k4)] {
            state = moved(&state, weight * h / 6.0, &k);
        }
    }
    rows
}

/// The order-3 response of the paper's first sine over one span of 2 s, long after it has settled.
pub fn settled_sine_1(samples: usize) -> Vec<f64> {
    use std::f64::consts::PI;
    let oscillator = Oscillator {
        terms: vec![(1.0, vec![1]), (10.0, vec![0]), (20.0, vec![0; 2]), (20.0, vec![0; 3])],
        loads: vec![Load { size: 1.0, rate: 3.0 * PI, phase: -PI / 2.0, ..Load::default() }],
        initial: [0.0; 2],
    };
    let rows = integrate(&[oscillator], 2.0 / samples as f64, 36 * samples);
    rows[35 * samples..].iter().map(|row| row[0].iter().sum()).collect()
}
