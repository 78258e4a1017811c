use super::*;

fn sampled(count: usize, step: f64, signal: impl FnMut(f64) -> f64) -> Vec<f64> {
    (0..count).map(|k| k as f64 * step).map(signal).collect()
}

/// The paper's irregular excitations: tones at 0, 1, … rad/s.
fn tones(highest: i32) -> impl Fn(f64) -> f64 {
    move |t| (0..=highest).map(f64::from).map(|n| 0.2 * (n * t + n * n + 0.5).cos()).sum()
}

#[test]
fn the_papers_tones_come_back_at_its_ranks_and_unasked() {
    for (highest, rank) in
        [(20, None), (20, Some(41)), (20, Some(42)), (20, Some(82)), (40, None), (40, Some(82))]
    {
        let mut fit = fit(&sampled(2001, 0.01, tones(highest)), 0.01, rank).unwrap();
        assert!(rank.is_some() || fit.rank == 2 * highest as usize + 1);
        // A rank that is too high adds modes that fit the rounding of the samples.
        fit.modes.retain(|mode| mode.residue.norm() > 1e-9);
        assert_eq!(fit.modes.len(), highest as usize + 1, "{rank:?}");
        for (n, mode) in (1..).map(f64::from).zip(&fit.modes[1..]) {
            assert!((mode.pole - Complex64::new(0.0, n)).norm() < 1e-10, "{mode:?}");
            assert!((mode.residue - Complex64::from_polar(0.2, n * n + 0.5)).norm() < 1e-9, "{mode:?}");
        }
        assert!(fit.residual_peak < 1e-10);
    }
}

#[test]
fn real_negative_and_growing_roots_are_found_at_any_scale() {
    for scale in [1.0, 1e-200, 1e200] {
        let samples = sampled(60, 1.0, |k| {
            scale * (2.0 * 0.9_f64.powf(k) - 3.0 * (-0.8_f64).powf(k) + 1.05_f64.powf(k))
        });
        let fit = fit(&samples, 0.5, None).unwrap();
        assert_eq!(fit.rank, 3);
        for (mode, (root, residue)) in fit.modes.iter().zip([(1.05, 1.0), (0.9, 2.0), (-0.8, -3.0)]) {
            assert!(
                ((mode.pole * 0.5).exp() - root).norm() < 1e-12
                    && (mode.residue / scale - residue).norm() < 1e-10
            );
        }
    }
}

#[test]
fn degenerate_records_are_fitted() {
    for count in [2, 3, 10, 501] {
        let zero = fit(&vec![0.0; count], 0.1, None).unwrap();
        assert_eq!((zero.rank, zero.residual_rms), (0, 0.0));
        let constant = fit(&vec![-4.0; count], 0.1, None).unwrap();
        assert!(constant.rank == 1 && (constant.at(0.05) + 4.0).abs() < 1e-12, "{constant:?}");
    }
    assert!(fit(&sampled(100, 1.0, |t| f64::from(t == 0.0)), 1.0, None).unwrap().residual_peak < 1e-12);
    assert!(fit(&sampled(100, 1.0, |t| t), 1.0, None).unwrap().residual_peak < 1e-6);
    assert!(
        fit(&sampled(256, 1.0, |t| f64::from(t % 16.0 == 0.0)), 1.0, None).unwrap().residual_peak < 1e-10
    );
    assert!(fit(&[1.0; 10], 1.0, Some(6)).unwrap_err().message().contains("at most 5"));
}

#[test]
fn noise_is_left_out_of_a_long_record() {
    for count in [300, 3000, 100_000] {
        let mut random = fastrand::Rng::with_seed(3);
        let signal = |t: f64| (-0.02 * t).exp() * (30.0 * t).sin() + 0.3 * (71.0 * t).cos();
        let fit = fit(&sampled(count, 0.01, |t| signal(t) + 0.1 * (random.f64() - 0.5)), 0.01, None).unwrap();
        assert_eq!(fit.rank, 4);
        assert!((fit.at(1.0) - signal(1.0)).abs() < 0.01);
    }
}
