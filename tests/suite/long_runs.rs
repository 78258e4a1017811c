//! Nothing drifts, wraps or breaks, wherever and however generated code is asked for samples.

use crate::cascade::settled_sine_1;
use crate::{equation, sine_1, times};
use volpr_tests::{Language, OPTIMISED, assert_close, peak, reference, relative_error};

#[test]
fn a_fill_of_a_hundred_million_samples_does_not_drift() {
    let (settled, stride) = (settled_sine_1(256), 99_991);
    for language in Language::BOTH {
        let actual = sine_1().compile(language, &[OPTIMISED]).fill_sparsely(
            "y",
            0.0,
            1.0 / 128.0,
            100_000_000,
            stride,
        );
        let expected: Vec<f64> = (1..actual.len()).map(|i| settled[i * stride % 256]).collect();
        assert_close("y_fill", &actual[1..], &expected, 1e-9);
    }
}

#[test]
fn single_precision_ticks_hold_for_two_years_and_beyond() {
    let (settled, model) = (settled_sine_1(2000), sine_1().with("output.sample_rate = 1000"));
    let scale = peak(&reference("paper/sine-1").1["y"]);
    let rng = &mut fastrand::Rng::with_seed(5);
    let mut ticks: Vec<u64> = (17..=36).flat_map(|bits| [(1 << bits) - 1, 1 << bits]).collect();
    ticks.extend((0..4000).map(|_| rng.u64(100_000..1 << 36)));
    let early: Vec<u64> = (0..100_000).step_by(7).collect();
    let double = model.compile(Language::C, &[]);
    for language in Language::BOTH {
        let single = model.compile(language, &[OPTIMISED, "--precision", "f32"]);
        let check = |what: &str, actual: Vec<f64>, expected: Vec<f64>| {
            let error = relative_error(&actual, &expected, scale);
            assert!(error <= 5e-6, "{what} in {language:?}: {error:e}");
        };
        let truth = |tick: u64| settled[(tick % 2000) as usize];
        check("late ticks", single.at_ticks("y", &ticks), ticks.iter().copied().map(truth).collect());
        check("early ticks", single.at_ticks("y", &early), double.at_ticks("y", &early));
        check("early fill", single.fill_ticks("y", 0, 40_000), double.fill_ticks("y", 0, 40_000));
        for (first, count) in [((1 << 32) - 30, 64), (1 << 24, 1), (1 << 30, 777), (1 << 36, 40_000)] {
            let expected = (first..first + count).map(truth).collect();
            check("late fill", single.fill_ticks("y", first, count as usize), expected);
        }
        let last = [single.at_ticks("y", &[u64::MAX]), single.fill_ticks("y", u64::MAX - 9, 10)].concat();
        assert!(peak(&last) <= scale);
    }
}

#[test]
fn a_fill_of_any_length_start_and_step_equals_single_calls() {
    for name in ["paper/irregular-1", "hard/pulse", "hard/pole-on-pole", "hard/stiff", "paper/sine-1"] {
        let (model, expected) = reference(name);
        for language in Language::BOTH {
            let program = model.compile(language, &[OPTIMISED]);
            assert!(program.fill("y", 0.0, 0.1, 0).is_empty());
            let lengths = [1, 2, 7, 31, 32, 33, 64, 65, 255, 513, 2001].map(|count| (0.3, 0.01, count));
            let grids =
                [(-1.0, 0.03, 99), (5.0, -0.07, 99), (1.0, 0.0, 9), (0.0, 7.7, 300), (0.5, 1e-9, 999)];
            for (start, step, count) in lengths.into_iter().chain(grids).chain([(0.0, 0.004, 40_000)]) {
                let stride = count / 2000 * 2 + 1;
                let grid: Vec<f64> = times(step, count).iter().step_by(stride).map(|t| start + t).collect();
                let filled = program.fill_sparsely("y", start, step, count, stride);
                let error = relative_error(&filled, &program.at("y", &grid), peak(&expected["y"]));
                assert!(error <= 1e-10, "{name}, {language:?}, {count} from {start} by {step}: {error:e}");
            }
        }
    }
}

#[test]
fn a_signal_holds_before_zero_and_is_nan_only_for_nan() {
    let (model, _) = reference("hard/released");
    for language in Language::BOTH {
        for precision in ["f64", "f32"] {
            let program = model.compile(language, &[OPTIMISED, "--precision", precision]);
            let held = program.at("y", &[0.0, -1e-9, -5.0, f64::NEG_INFINITY]);
            assert_close("before 0", &held, &[0.05; 4], 1e-5);
            assert_close("before 0", &program.fill("y'", -9.0, 1.0, 9), &[-0.1; 9], 1e-5);
            assert_eq!(program.at("y", &[1e4, 1e30]), [0.0; 2]);
            assert_eq!(program.fill("y", 1e4, 1e28, 50), [0.0; 50]);
            assert!(program.at("y", &[f64::NAN])[0].is_nan());
            assert!(program.fill("y", f64::NAN, 0.1, 40).iter().all(|y| y.is_nan()));
        }
    }
}

#[test]
fn single_precision_copes_with_extreme_units_and_has_no_denormals() {
    for (size, rate) in [(1e-30, 1.0), (1e30, 1.0), (1.0, 1e12), (1e-12, 1e-12)] {
        // y = size * (1 + rate t) * exp(-rate t)
        let rest = format!("initial = {{ y = {size:e} }}\n[parameters]\nw = {rate:e}");
        let model = equation("y'' + 2*w*y' + w^2*y = 0", &rest);
        let grid = times(0.25 / rate, 800);
        let expected: Vec<f64> = grid.iter().map(|t| size * (1.0 + rate * t) * (-rate * t).exp()).collect();
        for language in Language::BOTH {
            let program = model.compile(language, &[OPTIMISED, "--precision", "f32"]);
            for actual in [program.at("y", &grid), program.fill("y", 0.0, grid[1], grid.len())] {
                assert_close(&format!("{size:e} at {rate:e} in {language:?}"), &actual, &expected, 1e-5);
                assert!(size < 1e-20 || actual.iter().all(|&y| !(y as f32).is_subnormal()));
            }
        }
    }
}

#[test]
fn two_hundred_pulses_add_up() {
    let pulses: Vec<String> = (0..200).map(|k| format!("step(t - {k}) - step(t - {k}.25)")).collect();
    let model = equation("y' + y = f", &format!("[excitation]\nf = \"{}\"", pulses.join(" + ")));
    let grid = times(0.0625, 3400);
    let rise = |t: f64| 1.0 - (-t.max(0.0)).exp();
    let sum = |t: &f64| (0..200).map(|k| rise(t - f64::from(k)) - rise(t - f64::from(k) - 0.25)).sum();
    let expected: Vec<f64> = grid.iter().map(sum).collect();
    for language in Language::BOTH {
        let program = model.compile(language, &[OPTIMISED]);
        assert_close("y", &program.at("y", &grid), &expected, 1e-10);
        assert_close("y_fill", &program.fill("y", 0.0, grid[1], grid.len()), &expected, 1e-10);
    }
}
