//! Seeded properties of the algebra, against plain evaluation of the terms.

use super::*;
use proptest::prelude::*;

const STRETCH: Stretch = Stretch { length: 8.0, last: true };

/// Decay, frequency, power, amplitude and phase. The coarse grid makes poles meet often.
type Spec = (f64, f64, usize, f64, f64);

fn specs() -> impl Strategy<Value = Vec<Spec>> {
    let grid = |steps: u8| (0..steps).prop_map(|n| 0.3 * f64::from(n));
    prop::collection::vec((grid(4), grid(8), 0..3usize, -2.0..2.0, 0.0..6.0), 1..5)
}

fn plain(specs: &[Spec], t: f64) -> f64 {
    specs
        .iter()
        .map(|&(decay, w, k, a, phase)| a * t.powi(k as i32) * (-decay * t).exp() * (w * t + phase).cos())
        .sum()
}

fn sum(specs: &[Spec]) -> Sum {
    let mut sum = Accumulator::default();
    for &(decay, frequency, power, amplitude, phase) in specs {
        let key = Key { pole: Complex::new(-decay, frequency), part: Part::Forced, monomial: Monomial::ONE };
        let top = Complex::from_polar(amplitude / STRETCH.rate(key.pole).powi(power as i32), phase);
        sum.add_real(key, std::iter::repeat_n(Complex::ZERO, power).chain([top]));
    }
    sum.finish()
}

fn at(sum: &Sum, t: f64) -> f64 {
    sum.at(STRETCH, t).value(&[])
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn a_product_evaluates_to_the_product(a in specs(), b in specs(), t in 0.0..8.0) {
        let product = Algebra::new(STRETCH).products(&[(&sum(&a), &sum(&b))]).unwrap();
        prop_assert!((at(&product, t) - plain(&a, t) * plain(&b, t)).abs() < 1e-10);
    }

    #[test]
    fn a_filtered_signal_satisfies_its_equation(load in specs(), near in 0..16i32, start in -1.0..1.0, t in 0.1..8.0) {
        // The filter's pole lies 10^-near from the first decay rate of the load.
        let pole = -load[0].0 - 10f64.powi(-near);
        let mut algebra = Algebra { nearness: 0.45, ..Algebra::new(STRETCH) };
        let z = algebra.lag(pole.into(), pole.into(), &sum(&load), &[(Monomial::ONE, Complex::new(start, 0.0))]);
        prop_assert!((at(&z, 0.0) - start).abs() < 1e-11);
        let slope = at(&z.derivative(STRETCH), t);
        prop_assert!((slope - pole * at(&z, t) - plain(&load, t)).abs() < 1e-10);
        prop_assert!((slope - (at(&z, t + 1e-5) - at(&z, t - 1e-5)) / 2e-5).abs() < 1e-6);
    }
}

#[test]
fn poles_that_differ_by_rounding_are_one() {
    let tones = sum(&[(0.0, 0.1, 0, 1.0, 0.0), (0.0, 0.2, 0, 1.0, 0.0), (0.0, 0.3, 0, 1.0, 0.0)]);
    // The square holds the frequencies 0, 0.1, ..., 0.6.
    assert_eq!(Algebra::new(STRETCH).products(&[(&tones, &tones)]).unwrap().0.len(), 7);
}
