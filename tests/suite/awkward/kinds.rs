//! The kinds of awkward system, each written once for volpr and once for the independent integrator.
//!
//! Here time and states are of order 1. Every solution exists for all t, and none is chaotic.

use crate::properties::between;
use fastrand::Rng;
use std::f64::consts::TAU;
use std::ops::Range;

type Draw = fn(&mut Rng) -> System;

pub const KINDS: [(&str, Draw); 16] = [
    ("stiff: fast lag", fast_lag),
    ("stiff: relaxation", relaxation),
    ("biased: spring", biased_spring),
    ("biased: tank", tank),
    ("switching: comparator", comparator),
    ("switching: drag", drag),
    ("switching: contact", contact),
    ("exponential: rectifier", rectifier),
    ("exponential: charging", charging),
    ("multi-scale: ripple", ripple),
    ("multi-scale: two lags", two_lags),
    ("short event: smooth", smooth_event),
    ("short event: pulse", pulse),
    ("slow drift: battery", battery),
    ("slow drift: growth", growth),
    ("slow drift: cycle", predators),
];

/// The slopes of up to three states, from the time, a time at which to read the switches, and the states.
type Slope = Box<dyn Fn(f64, f64, &[f64]) -> [f64; 3]>;

pub struct System {
    pub equations: Vec<String>,
    /// The excitation `u`.
    pub input: Option<String>,
    /// Names and initial values.
    pub states: Vec<(&'static str, f64)>,
    pub slope: Slope,
    /// A time that shows the slowest motion.
    pub span: f64,
    /// Whether every term has a power series about zero.
    pub has_series: bool,
    /// An unknown that is no signal, so that its drift shows only through the others.
    pub hidden: Option<&'static str>,
    /// A span so short that it needs rows of its own.
    pub event: Option<Range<f64>>,
    /// Where a switch or a short event comes in every unit of time, in ascending order.
    phases: Vec<f64>,
}

impl System {
    fn new(
        equations: &[String],
        states: &[(&'static str, f64)],
        span: f64,
        slope: impl Fn(f64, f64, &[f64]) -> [f64; 3] + 'static,
    ) -> Self {
        let (equations, states, slope) = (equations.to_vec(), states.to_vec(), Box::new(slope));
        Self {
            equations,
            input: None,
            states,
            slope,
            span,
            has_series: true,
            hidden: None,
            event: None,
            phases: vec![],
        }
    }

    fn driven_by(self, input: impl Into<String>) -> Self {
        Self { input: Some(input.into()), ..self }
    }

    fn without_series(self) -> Self {
        Self { has_series: false, ..self }
    }

    /// The times that an integrator must not step over.
    pub fn restarts_before(&self, end: f64) -> Vec<f64> {
        let cycles = if self.phases.is_empty() { 0 } else { end.ceil() as u32 };
        let periodic = (0..cycles).flat_map(|n| self.phases.iter().map(move |phase| f64::from(n) + phase));
        let single = self.event.iter().flat_map(|e| [e.start, (e.start + e.end) / 2.0, e.end]);
        periodic.chain(single).filter(|&t| 0.0 < t && t < end).collect()
    }
}

/// A number of three digits, between two powers of ten.
pub fn decades(rng: &mut Rng, low: f64, high: f64) -> f64 {
    format!("{:.2e}", 10f64.powf(between(rng, low, high))).parse().unwrap()
}

fn fast_lag(rng: &mut Rng) -> System {
    let (lag, size, rate) = (decades(rng, -9.0, -3.0), decades(rng, -1.5, -0.3), decades(rng, -0.3, 0.5));
    let equations = [format!("{lag:e}*x' + x = y - y^2"), "y' + 0.5*y + 0.5*x = u".into()];
    let system = System::new(&equations, &[("x", size), ("y", 0.0)], 20.0, move |t, _, s| {
        [(s[1] - s[1] * s[1] - s[0]) / lag, size * (rate * t).sin() / 2.0 - 0.5 * (s[0] + s[1]), 0.0]
    });
    System { event: Some(0.0..20.0 * lag), ..system.driven_by(format!("{size}*sin({rate}*t)/2")) }
}

/// Van der Pol's oscillator, over about one cycle.
fn relaxation(rng: &mut Rng) -> System {
    let mu = decades(rng, 0.5, 3.0);
    let equation = format!("x'' - {mu}*(1 - x^2)*x' + x = 0");
    System::new(&[equation], &[("x", 2.0), ("x'", 0.0)], 2.0 * mu, move |_, _, s| {
        [s[1], mu * (1.0 - s[0] * s[0]) * s[1] - s[0], 0.0]
    })
}

fn biased_spring(rng: &mut Rng) -> System {
    let (damping, bias, size) = (decades(rng, -0.3, 0.3), decades(rng, -1.0, 1.5), decades(rng, -5.0, -1.0));
    let equation = format!("x'' + {damping}*x' + x + x^3 = {bias} + u");
    System::new(&[equation], &[("x", 0.0), ("x'", 0.0)], 30.0, move |t, _, s| {
        [s[1], bias + size * (2.0 * t).cos() - damping * s[1] - s[0] - s[0].powi(3), 0.0]
    })
    .driven_by(format!("{size}*cos(2*t)"))
}

/// It drains through an orifice, and may start empty, where the root has no slope.
fn tank(rng: &mut Rng) -> System {
    let (swing, level) = (decades(rng, -3.0, -0.3), if rng.bool() { decades(rng, -2.0, 1.0) } else { 0.0 });
    System::new(&["h' = u - sqrt(h)".into()], &[("h", level)], 30.0, move |t, _, s| {
        [1.0 + swing * t.sin() - s[0].max(0.0).sqrt(), 0.0, 0.0]
    })
    .driven_by(format!("1 + {swing}*sin(t)"))
    .without_series()
}

fn comparator(rng: &mut Rng) -> System {
    let (lag, level) = (decades(rng, -0.7, 0.3), 1.0 - decades(rng, -4.0, 0.0));
    let equation = format!("{lag}*v' + v = step(u - {level})");
    let system = System::new(&[equation], &[("v", 0.0)], 6.0, move |_, held, s| {
        [(f64::from((TAU * held).sin() > level) - s[0]) / lag, 0.0, 0.0]
    });
    let rise = level.asin() / TAU;
    System { phases: vec![rise, 0.5 - rise], ..system.driven_by("sin(2*pi*t)").without_series() }
}

fn drag(rng: &mut Rng) -> System {
    let (drag, rate) = (decades(rng, -1.0, 0.7), decades(rng, -0.3, 0.3));
    let equation = format!("x'' + x' + {drag}*x'*abs(x') + x = u");
    System::new(&[equation], &[("x", 0.0), ("x'", 0.0)], 20.0, move |t, _, s| {
        [s[1], (rate * t).sin() - s[1] - drag * s[1] * s[1].abs() - s[0], 0.0]
    })
    .driven_by(format!("sin({rate}*t)"))
    .without_series()
}

/// Hertz's law, whose stiffness has a cusp at zero.
fn contact(rng: &mut Rng) -> System {
    let (damping, stiffness) = (decades(rng, 0.0, 0.5), decades(rng, 0.0, 1.5));
    let equation = format!("x'' + {damping}*x' + {stiffness}*sign(x)*abs(x)^1.5 = u");
    System::new(&[equation], &[("x", 0.0), ("x'", 0.0)], 15.0, move |t, _, s| {
        [s[1], t.sin() - damping * s[1] - stiffness * s[0] * s[0].abs().sqrt(), 0.0]
    })
    .driven_by("sin(t)")
    .without_series()
}

/// A diode that charges a leaky capacitor from a source that peaks at 1.
fn diode(rng: &mut Rng, source: fn(f64) -> f64) -> System {
    let (lag, thermal, leak) = (decades(rng, -0.3, 0.5), decades(rng, -2.0, -1.3), decades(rng, -10.0, -6.0));
    let equation = format!("{lag}*v' + v = {leak:e}*(exp((u - v)/{thermal}) - 1)");
    System::new(&[equation], &[("v", 0.0)], 5.0, move |t, _, s| {
        [(leak * ((source(t) - s[0]) / thermal).exp_m1() - s[0]) / lag, 0.0, 0.0]
    })
}

fn rectifier(rng: &mut Rng) -> System {
    System { phases: vec![0.2, 0.25], ..diode(rng, |t| (TAU * t).sin()).driven_by("sin(2*pi*t)") }
}

fn charging(rng: &mut Rng) -> System {
    diode(rng, |t| -(-t).exp_m1()).driven_by("1 - exp(-t)")
}

/// A fast tone on a slow rise.
fn ripple(rng: &mut Rng) -> System {
    let (rate, size, square) = (decades(rng, 0.7, 1.7), decades(rng, -3.0, 0.5), decades(rng, -3.0, -0.7));
    System::new(&[format!("x' + x + {square}*x^2 = u")], &[("x", 0.0)], 8.0, move |t, _, s| {
        [1.0 + size * (rate * t).sin() - s[0] - square * s[0] * s[0], 0.0, 0.0]
    })
    .driven_by(format!("1 + {size}*sin({rate}*t)"))
}

/// The slow state sees only the small difference of two large terms.
fn two_lags(rng: &mut Rng) -> System {
    let (slow, offset, gain) = (decades(rng, 1.0, 6.0), decades(rng, 0.0, 4.0), decades(rng, -2.0, -0.5));
    let equations = [format!("x' + x = 1 - {gain}*x*y"), format!("{slow}*y' + y + {offset} = {offset} + x")];
    let system = System::new(&equations, &[("x", 0.0), ("y", 0.0)], 5.0 * slow, move |_, _, s| {
        [1.0 - gain * s[0] * s[1] - s[0], (s[0] - s[1]) / slow, 0.0]
    });
    System { event: Some(0.0..10.0), ..system }
}

/// A wheel meets a bump: a Gaussian, or two `tanh`, of the distance that it has rolled.
fn smooth_event(rng: &mut Rng) -> System {
    let (place, width, is_gaussian) = (decades(rng, 0.0, 1.0), decades(rng, -4.0, -1.3), rng.bool());
    let z = format!("(x - {place})/{width}");
    let bump =
        if is_gaussian { format!("exp(-({z})^2)") } else { format!("(tanh({z} + 1) - tanh({z} - 1))") };
    let equations = ["x' = 1".into(), format!("y'' + y' + 4*y = {bump}/{width}")];
    let system = System::new(&equations, &[("x", 0.0), ("y", 0.0), ("y'", 0.0)], 20.0, move |_, _, s| {
        let z = (s[0] - place) / width;
        let bump = if is_gaussian { (-z * z).exp() } else { (z + 1.0).tanh() - (z - 1.0).tanh() };
        [1.0, s[2], bump / width - s[2] - 4.0 * s[1]]
    });
    System { event: Some(place - 18.0 * width..place + 18.0 * width), ..system.without_series() }
}

fn pulse(rng: &mut Rng) -> System {
    let (start, width, area) = (decades(rng, -1.0, 1.0), decades(rng, -5.0, -1.0), decades(rng, -1.5, 0.0));
    let (end, height) = (start + width, area / width);
    let equation = "y'' + y' + 4*y + y^3 = u".into();
    let system = System::new(&[equation], &[("y", 0.0), ("y'", 0.0)], 20.0, move |_, held, s| {
        [s[1], height * f64::from((start..end).contains(&held)) - s[1] - 4.0 * s[0] - s[0].powi(3), 0.0]
    });
    let input = format!("{height}*(step(t - {start}) - step(t - {end}))");
    System { event: Some(start..end), ..system.driven_by(input) }
}

/// A fast transient ends long before the charge has moved.
fn battery(rng: &mut Rng) -> System {
    let (life, is_steady) = (decades(rng, 3.0, 9.0), rng.bool());
    let drain = if is_steady { "1" } else { "q*v" };
    let equations = ["v' + v = 1 + 0.3*q/(1 + abs(q))".into(), format!("{life:e}*q' = -{drain}")];
    let system = System::new(&equations, &[("v", 1.0), ("q", 1.0)], life, move |_, _, s| {
        [
            1.0 + 0.3 * s[1] / (1.0 + s[1].abs()) - s[0],
            -(if is_steady { 1.0 } else { s[0] * s[1] }) / life,
            0.0,
        ]
    });
    System { event: Some(0.0..10.0), hidden: Some("q"), ..system.without_series() }
}

/// A population that looks constant beside its fast observer, until it takes off.
fn growth(rng: &mut Rng) -> System {
    let (slow, seed) = (decades(rng, 1.0, 5.0), decades(rng, -5.0, -1.0));
    let equations = [format!("{slow}*n' = n*(1 - n)"), "y' + y = 1 + n".into()];
    System::new(&equations, &[("n", seed), ("y", 0.0)], 20.0 * slow, move |_, _, s| {
        [s[0] * (1.0 - s[0]) / slow, 1.0 + s[0] - s[1], 0.0]
    })
}

/// Lotka and Volterra's cycle, which is much longer than its poles at zero suggest.
fn predators(rng: &mut Rng) -> System {
    let (death, prey) = (decades(rng, -1.0, 0.3), decades(rng, 0.1, 0.6));
    let equations = ["x' = x*(1 - y)".into(), format!("y' = {death}*y*(x - 1)")];
    System::new(&equations, &[("x", prey), ("y", 1.0)], 15.0 / death.sqrt(), move |_, _, s| {
        [s[0] * (1.0 - s[1]), death * s[1] * (s[0] - 1.0), 0.0]
    })
}
