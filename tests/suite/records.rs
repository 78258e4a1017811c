//! Recorded excitations in models.

use crate::{equation, paper_load, times};
use std::fmt::Write;
use volpr_tests::oracle::{integrate, straight_lines};
use volpr_tests::{Language, Model, assert_close, cases, data, peak, reference};

fn table(samples: &[f64], rate: f64) -> String {
    samples.iter().enumerate().fold("time (s),f\n".into(), |mut text, (k, sample)| {
        writeln!(text, "{},{sample:e}", k as f64 / rate).unwrap();
        text
    })
}

fn noise(count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(6);
    (0..count).map(|_| f64::from(random.i16(..)) / 32768.0).collect()
}

/// A linear system, whose series is its true response, so that all error is the record's.
fn driven_by(samples: &[f64], rate: f64, rest: &str) -> Model {
    equation("y'' + 0.8*y' + 30*y = f", &format!("[excitation]\nf.record = 'f.csv'\n{rest}"))
        .with_file("f.csv", table(samples, rate))
}

fn response_to(load: impl Fn(f64) -> f64, count: usize) -> Vec<f64> {
    integrate(|t, y, v| load(t) - 0.8 * v - 30.0 * y, [0.0; 2], 0.05, count, 100)
}

fn broadband((rate, shape): (f64, &str)) {
    let samples = noise(4 * rate as usize + 1);
    let model = driven_by(&samples, rate, "");
    assert!(model.command("check", &[]).success().contains(shape));
    let truth = response_to(|t| straight_lines(&samples, rate, t), 301);
    for language in Language::BOTH {
        let program = model.compile(language, &["--precision", "f32"]);
        assert_close("y", &program.at("y", &times(0.05, 301)), &truth, 1e-4);
        assert_close("y_fill", &program.fill("y", 0.0, 0.05, 301), &truth, 1e-4);
    }
    assert_close(
        "tolerance",
        &model.eval(15.0, 0.05, &["--tolerance", "1e-7", "--order", "1"])["y"],
        &truth,
        1e-7,
    );
}

cases! { broadband;
    slow_noise_is_solved_sample_by_sample: (20.0, "one piece for each sample"),
    fast_noise_is_solved_in_windows: (1000.0, "one polynomial for every"),
}

#[test]
fn a_record_of_tones_is_a_prony_sum_that_ends_with_the_record() {
    let samples =
        Vec::from_iter(times(0.01, 601).iter().map(|t| (4.0 * t).cos() + (0.1 * t).exp() * (7.3 * t).sin()));
    let model = driven_by(&samples, 100.0, "");
    assert!(model.command("check", &[]).success().contains("a Prony sum of rank 4"));
    assert_close(
        "y",
        &model.eval(30.0, 0.05, &[])["y"],
        &response_to(|t| straight_lines(&samples, 100.0, t), 601),
        1e-4,
    );
}

#[test]
fn records_at_two_rates_mix_with_an_expression() {
    let (slow, fast) = (noise(61), noise(401));
    let inputs = "[excitation]\na = { record = 'a.csv', scale = -2 }\nb = { record = 'b.txt', sample_rate = 200 }\nc = 'step(t - 0.5)*sin(3*t)'";
    let bare: String = fast.iter().map(|sample| format!("{sample}\n")).collect();
    let model = equation("y'' + 0.8*y' + 30*y = a + b + c", inputs)
        .with_file("a.csv", table(&slow, 20.0))
        .with_file("b.txt", bare);
    let load = |t: f64| {
        straight_lines(&fast, 200.0, t) - 2.0 * straight_lines(&slow, 20.0, t)
            + if t > 0.5 { (3.0 * t).sin() } else { 0.0 }
    };
    assert_close("y", &model.eval(10.0, 0.05, &[])["y"], &response_to(load, 201), 1e-4);
}

#[test]
fn the_last_sample_belongs_to_the_record() {
    let model = driven_by(&[0.0, 0.0, 3.0], 1e6, "[output]\nsignals = [\"y''\"]");
    let acceleration = model.compile(Language::Rust, &[]).at("y''", &[1.5e-6, 2e-6, 2.1e-6]);
    assert_close("y''", &acceleration, &[1.5, 3.0, 0.0], 1e-4);
}

fn at_the_papers_rank((name, rank): (&str, usize)) {
    let (model, expected) = reference(&format!("paper/{name}"));
    let samples = Vec::from_iter(times(0.01, 2001).into_iter().map(paper_load(&model)));
    let model = model
        .with(&format!("excitation.f = {{ record = 'f.csv', rank = {rank} }}"))
        .with_file("f.csv", table(&samples, 100.0));
    assert_close(name, &model.compile(Language::C, &[]).at("y", &expected["t"]), &expected["y"], 1e-6);
    assert!(model.check(&[])["terms"].as_u64().unwrap() < 1000);
}

cases! { at_the_papers_rank;
    irregular_1_at_rank_41: ("irregular-1", 41),
    irregular_2_at_rank_42: ("irregular-2", 42),
    irregular_3_at_rank_82: ("irregular-3", 82),
}

#[test]
fn a_rank_that_misses_the_record_is_warned_of() {
    let run = driven_by(&noise(500), 100.0, "f.rank = 10").generate(&[]);
    assert!(run.status == 0 && run.stderr.contains("warning: rank 10 leaves"), "{}", run.stderr);
}

#[test]
fn a_faulty_record_is_refused_with_its_line() {
    let model = driven_by(&[], 1.0, "").with_file("f.csv", "time (s),f\n0,1\n0.1,2\n0.2,NaN\n0.3,1\n");
    model.generate(&[]).refusal(&["f.csv", "line 4"]);
    model.with("excitation.f.record = 'gone.csv'").generate(&[]).refusal(&["cannot read", "gone.csv"]);
}

#[test]
#[ignore = "needs the public data"]
fn el_centro_matches_its_reference() {
    let (model, expected) = reference("records/el-centro");
    let model = model.with(&format!("excitation.f.record = {:?}", data("el-centro.csv")));
    for (language, precision) in
        Language::BOTH.into_iter().flat_map(|language| [(language, "f64"), (language, "f32")])
    {
        let program = model.compile(language, &["--precision", precision]);
        assert_close("y", &program.at("y", &expected["t"]), &expected["y"], 1e-4);
        assert_close("y_fill", &program.fill("y", 0.0, expected.step(), 401), &expected["y"], 1e-4);
    }
}

#[test]
#[ignore = "needs the public data"]
fn el_centro_gives_chopras_peaks() {
    let input = format!(
        "[excitation]\nf = {{ record = {:?}, scale = -386.1 }}\n[parameters]\nT = 1\nzeta = 0",
        data("el-centro.csv")
    );
    let model = equation("y'' + 4*pi*zeta/T*y' + (2*pi/T)^2*y = f", &input);
    for (period, zeta, inches) in
        [(0.5, 0.02, 2.67), (1.0, 0.02, 5.97), (2.0, 0.02, 7.47), (2.0, 0.0, 9.91), (2.0, 0.05, 5.37)]
    {
        let response =
            model.eval(31.18, 0.02, &["--set", &format!("T={period}"), "--set", &format!("zeta={zeta}")]);
        let found = peak(&response["y"]);
        assert!((found - inches).abs() <= 0.01, "{found} in at {period} s and {zeta}");
    }
}

/// Prony splits a repeated root into huge modes that cancel.
fn with_a_repeated_root((shape, rank): (fn(f64) -> f64, usize)) {
    let samples = Vec::from_iter(times(0.01, 1001).into_iter().map(shape));
    let truth = integrate(
        |t, y, v| (if t < 10.0 { shape(t) } else { 0.0 }) - v - 10.0 * y - 2.0 * y * y * y,
        [0.0; 2],
        0.05,
        301,
        100,
    );
    for rest in [String::new(), format!("f.rank = {rank}")] {
        let model =
            equation("y'' + y' + 10*y + 2*y^3 = f", &format!("[excitation]\nf.record = 'f.csv'\n{rest}"));
        let model = model.with_file("f.csv", table(&samples, 100.0));
        assert_close(&rest, &model.eval(15.0, 0.05, &["--precision", "f32"])["y"], &truth, 1e-4);
    }
}

cases! { with_a_repeated_root;
    a_ramp: (|t| 0.05 * t, 2),
    a_parabola: (|t| 0.005 * t * t, 3),
    a_critically_damped_pulse: (|t| 0.1 * t * (-0.2 * t).exp(), 2),
}

#[test]
fn predict_takes_the_scale_of_the_record_that_it_replaces() {
    let samples = noise(201);
    let rows = driven_by(&samples, 20.0, "f.scale = -9.81").command("predict", &["f.csv"]).success();
    let truth = response_to(|t| -9.81 * straight_lines(&samples, 20.0, t), 201);
    assert_close("y", &volpr_tests::Csv::parse(&rows)["y"], &truth, 1e-7);
}

/// The rows of a simulator: steps of many sizes, and a jump, which repeats its time.
fn uneven_rows(count: usize, mean_step: f64) -> Vec<(f64, f64)> {
    let mut time = 0.0;
    let rows = noise(count).into_iter().enumerate().map(|(row, share)| {
        time += if row == 0 || row == count / 2 { 0.0 } else { mean_step * (1.0 + 0.9 * share) };
        (time, (3.0 * time * time).sin() + if row < count / 2 { 0.0 } else { 0.5 })
    });
    rows.collect()
}

/// The response of `y' + 2*y = f` to straight lines through `rows`, which is known exactly on each.
fn lag_response(rows: &[(f64, f64)], time: f64) -> f64 {
    let lines = rows.windows(2).filter(|pair| pair[0].0 < pair[1].0.min(time));
    let share = |pair: &[(f64, f64)]| {
        let ((start, first), (end, last)) = (pair[0], pair[1]);
        let slope = (last - first) / (end - start);
        let integral =
            |t: f64| (2.0 * (t - time)).exp() * ((first + slope * (t - start)) / 2.0 - slope / 4.0);
        integral(end.min(time)) - integral(start)
    };
    lines.map(share).sum()
}

fn at_uneven_times((count, step, shape): (usize, f64, &str)) {
    let rows = uneven_rows(count, step);
    let text = String::from_iter(rows.iter().map(|(time, sample)| format!("{time:e},{sample:e}\n")));
    let model = equation("y' + 2*y = f", "[excitation]\nf = { record = 'f.csv', skip = 2 }")
        .with_file("f.csv", format!("1,2,3\n4,5\ntime (s),f\n{text}"));
    let summary = model.command("check", &[]).success();
    assert!(summary.contains("at uneven times") && summary.contains(shape), "{summary}");
    let truth = Vec::from_iter(times(0.05, 121).into_iter().map(|time| lag_response(&rows, time)));
    assert_close("y", &model.compile(Language::C, &[]).at("y", &times(0.05, 121)), &truth, 1e-4);
    assert_close(
        "tolerance",
        &model.eval(6.0, 0.05, &["--tolerance", "1e-8", "--order", "1"])["y"],
        &truth,
        1e-8,
    );
    let predicted = model.command("predict", &["f.csv", "--skip", "2"]);
    assert!(predicted.status == 0 && predicted.stderr.contains("resampled"), "{}", predicted.stderr);
}

cases! { at_uneven_times;
    few_uneven_rows_are_followed_exactly: (30, 0.1, "for each sample"),
    many_uneven_rows_are_solved_in_windows: (2000, 0.002, "one polynomial for every"),
}
