//! Each kernel keeps the error that its documentation states, against the standard library.

use std::f64::consts::TAU;
use volpr_runtime::{double, single};

/// Phases spread over the circle, and those on both sides of each quarter turn.
fn phases() -> impl Iterator<Item = u64> {
    let edges = (0..4u64).flat_map(|quarter| [quarter << 62, (quarter << 62).wrapping_sub(1 << 11)]);
    (0..2_000_000u64).map(|i| i.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11 << 11).chain(edges)
}

/// Reduces to an eighth of a turn first, so that the reference is good to about one rounding.
fn exact_phasor(phase: u64) -> (f64, f64) {
    let quarter = phase.wrapping_add(1 << 61) >> 62;
    let (sin, cos) = (phase.wrapping_sub(quarter << 62) as i64 as f64 / 2f64.powi(64) * TAU).sin_cos();
    [(cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos)][quarter as usize]
}

fn worst_phasor(phasor: impl Fn(u64) -> (f64, f64)) -> f64 {
    let gap = |a: (f64, f64), b: (f64, f64)| (a.0 - b.0).abs().max((a.1 - b.1).abs());
    phases().map(|phase| gap(phasor(phase), exact_phasor(phase))).fold(0.0, f64::max)
}

#[test]
fn phasors() {
    let worst = worst_phasor(double::phasor);
    assert!(worst <= 6e-16, "{worst:e}");
    let worst = worst_phasor(|phase| (single::phasor(phase).0.into(), single::phasor(phase).1.into()));
    assert!(worst <= 3e-7, "{worst:e}");
}

#[test]
fn exponentials() {
    for i in -1_000_000..=1_000_000 {
        let x = f64::from(i) * 708e-6;
        assert!((double::exp(x) / x.exp() - 1.0).abs() <= 3e-16, "{x}");
        let x = i as f32 * 87e-6;
        assert!((f64::from(single::exp(x)) / f64::from(x).exp() - 1.0).abs() <= 1.5e-7, "{x}");
    }
}

#[test]
fn exponentials_saturate_without_denormals() {
    assert!(single::exp(-87.0).is_normal() && double::exp(-708.0).is_normal());
    assert_eq!([single::exp(-88.0), single::exp(f32::MIN), single::exp(1e30)], [0.0, 0.0, f32::INFINITY]);
    assert_eq!([double::exp(-709.0), double::exp(f64::MIN), double::exp(1e300)], [0.0, 0.0, f64::INFINITY]);
    assert!(single::exp(f32::NAN).is_nan() && double::exp(f64::NAN).is_nan());
}

#[test]
fn single_precision_phase_is_exact_at_any_time() {
    // A product of two f32 values is exact in f64.
    for t in [0.0, 1e-3, 0.7, 3600.25, 1.6e7, 3e12, -5.3f32] {
        let turns = (f64::from(1.234_567_9f32) * f64::from(t)).rem_euclid(1.0);
        let phase = single::phase([1.234_567_9, 0.0], t) as f64 / 2f64.powi(64);
        assert!((phase - turns).abs() < 1e-15, "{t}");
    }
}

#[test]
fn logarithms_and_roots() {
    let is_near = |value: f64, exact: f64, bound: f64| (value - exact).abs() <= bound * exact.abs();
    for (i, reach) in (-200_000..=200_000).flat_map(|i| [(i, 1.0), (i, 1e-2)]) {
        let x = (f64::from(i) * 3.54e-3 * reach).exp();
        assert!(is_near(double::log(x), x.ln(), 7e-16) && is_near(double::sqrt(x), x.sqrt(), 2.3e-16), "{x}");
        let x = (f64::from(i) * 4.36e-4 * reach).exp() as f32;
        assert!(is_near(single::log(x).into(), f64::from(x).ln(), 4e-7), "{x}");
        assert!(is_near(single::sqrt(x).into(), f64::from(x).sqrt(), 1.2e-7), "{x}");
    }
    assert_eq!([single::log(0.0), single::sqrt(0.0), single::sqrt(-1.0)], [f32::NEG_INFINITY, 0.0, 0.0]);
    assert_eq!([double::log(0.0), double::sqrt(0.0), double::sqrt(-1.0)], [f64::NEG_INFINITY, 0.0, 0.0]);
    assert!(single::log(-1.0).is_nan() && single::sqrt(f32::NAN).is_nan());
    assert!(double::log(-1.0).is_nan() && double::sqrt(f64::NAN).is_nan());
}
