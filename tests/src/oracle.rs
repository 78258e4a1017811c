//! An oracle for true responses that shares nothing with volpr: classic RK4 on small steps.

/// The displacement of y'' = `force(t, y, y')` at `count` times `step` apart, from `state` at 0.
/// Each is `substeps` steps after the one before.
pub fn integrate(
    force: impl Fn(f64, f64, f64) -> f64,
    mut state: [f64; 2],
    step: f64,
    count: usize,
    substeps: usize,
) -> Vec<f64> {
    let h = step / substeps as f64;
    let slope = |t: f64, [y, v]: [f64; 2]| [v, force(t, y, v)];
    let along = |x: [f64; 2], k: [f64; 2], h: f64| [x[0] + h * k[0], x[1] + h * k[1]];
    let mut values = vec![state[0]];
    for index in 0..(count - 1) * substeps {
        // The ends stay inside the step, so that a load may jump between two steps.
        let [start, middle, end] = [1e-7, 0.5, 1.0 - 1e-7].map(|fraction| (index as f64 + fraction) * h);
        let k1 = slope(start, state);
        let k2 = slope(middle, along(state, k1, h / 2.0));
        let k3 = slope(middle, along(state, k2, h / 2.0));
        let k4 = slope(end, along(state, k3, h));
        state = along(state, [0, 1].map(|j| k1[j] + 2.0 * (k2[j] + k3[j]) + k4[j]), h / 6.0);
        values.extend((index + 1).is_multiple_of(substeps).then_some(state[0]));
    }
    values
}

/// The force on the paper's oscillator under the load `f`.
pub fn duffing(f: f64, y: f64, v: f64) -> f64 {
    f - v - 10.0 * y - 20.0 * y * y - 20.0 * y * y * y
}

/// The straight lines through samples, and zero after them.
pub fn straight_lines(samples: &[f64], rate: f64, t: f64) -> f64 {
    let index = (t * rate) as usize;
    samples.get(index..index + 2).map_or(0.0, |ends| ends[0] + (t * rate).fract() * (ends[1] - ends[0]))
}
