//! The systems that are raced. Each is driven by `f`, and its signal is `y`.

pub struct System {
    pub name: &'static str,
    /// As a model gives them.
    pub equations: &'static [&'static str],
    /// From the states, of which `y` and `y'` come first, and the drive to the states' rates.
    pub slopes: fn(&[f64], f64) -> Vec<f64>,
    /// The same as source code, in both Rust and C.
    pub source: &'static [&'static str],
}

macro_rules! system {
    ($name:literal, $equations:expr, |$x:ident, $f:ident| [$($slope:expr),+ $(,)?]) => {
        System {
            name: $name,
            equations: &$equations,
            slopes: |$x, $f| vec![$($slope),+],
            source: &[$(stringify!($slope)),+],
        }
    };
}

pub const SYSTEMS: [System; 3] = [
    system!("The paper's oscillator", ["y'' + y' + 10*y + 20*y^2 + 20*y^3 = f"], |x, f| [
        x[1],
        f - x[1] - x[0] * (10.0 + x[0] * (20.0 + 20.0 * x[0])),
    ]),
    system!(
        "The same behind an amplifier with a time constant of 0.5 ms",
        ["y'' + y' + 10*y + 20*y^2 + 20*y^3 = u", "u' = 2000*(f - u)"],
        |x, f| [x[1], x[2] - x[1] - x[0] * (10.0 + x[0] * (20.0 + 20.0 * x[0])), 2000.0 * (f - x[2])]
    ),
    system!(
        "A chain of five masses on cubic springs",
        [
            "y'' + y' + 80*y - 40*a + 200*y^3 = f",
            "a'' + a' + 80*a - 40*(y + b) + 200*a^3 = 0",
            "b'' + b' + 80*b - 40*(a + c) + 200*b^3 = 0",
            "c'' + c' + 80*c - 40*(b + d) + 200*c^3 = 0",
            "d'' + d' + 80*d - 40*c + 200*d^3 = 0",
        ],
        |x, f| [
            x[1],
            f - x[1] + 40.0 * x[2] - x[0] * (80.0 + 200.0 * x[0] * x[0]),
            x[3],
            40.0 * (x[0] + x[4]) - x[3] - x[2] * (80.0 + 200.0 * x[2] * x[2]),
            x[5],
            40.0 * (x[2] + x[6]) - x[5] - x[4] * (80.0 + 200.0 * x[4] * x[4]),
            x[7],
            40.0 * (x[4] + x[8]) - x[7] - x[6] * (80.0 + 200.0 * x[6] * x[6]),
            x[9],
            40.0 * x[6] - x[9] - x[8] * (80.0 + 200.0 * x[8] * x[8]),
        ]
    ),
];
