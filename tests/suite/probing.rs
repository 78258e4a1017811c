//! `frf` and `kernels` on equations, against the paper's formulas and against convolutions in time.

use crate::{equation, sine_1};
use num_complex::Complex64 as Complex;
use volpr_tests::{Csv, Model, assert_close, peak, reference, relative_error, root};

pub fn table(model: &Model, command: &str, flags: &str) -> Csv {
    Csv::parse(&model.command(command, &Vec::from_iter(flags.split(' '))).success())
}

/// The paper's H₁ to H₃, with the factor 2k₂/3 in the last.
fn response(w: &[f64]) -> Complex {
    let linear = |w: f64| Complex::new(10.0 - w * w, w).inv();
    let load = match *w {
        [a, b] => -20.0 * linear(a) * linear(b),
        [a, b, c] => {
            let pairs = [[a, b, c], [b, c, a], [c, a, b]].map(|w| linear(w[0]) * response(&w[1..]));
            -40.0 / 3.0 * pairs.iter().sum::<Complex>() - 20.0 * linear(a) * linear(b) * linear(c)
        }
        _ => Complex::ONE,
    };
    load * linear(w.iter().sum())
}

#[test]
fn the_cuts_of_the_frequency_responses_are_the_papers() {
    for (flags, rows, last) in [
        ("--order 1 --to 10 --step 0.1", 101, &[10.0][..]),
        ("--order 2 --to 6 --step 0.5", 169, &[6.0, 6.0]),
        ("--order 2 --to 6 --step 0.5 --cut difference", 169, &[6.0, -6.0]),
        ("--order 2 --to 6 --step 0.5 --diagonal", 13, &[6.0, 6.0]),
        ("--order 3 --to 6", 1001, &[6.0, 6.0, 6.0]),
        ("--order 3 --to 6 --cut difference", 1001, &[6.0, 6.0, -6.0]),
        ("--at -1,2.5,0.3", 1, &[-1.0, 2.5, 0.3]),
    ] {
        let cut = table(&sine_1(), "frf", flags);
        let point = |row: usize| Vec::from_iter((1..=last.len()).map(|k| cut[&format!("w{k}")][row]));
        assert_eq!((cut["re"].len(), &point(rows - 1)[..]), (rows, last), "{flags}");
        for row in 0..rows {
            let polar = Complex::from_polar(cut["modulus"][row], cut["phase"][row]);
            for value in [Complex::new(cut["re"][row], cut["im"][row]), polar] {
                assert!((value / response(&point(row)) - 1.0).norm() < 1e-12, "{flags}: row {row}");
            }
        }
    }
}

/// The static response to y + y² = f is the generating function of the Catalan numbers.
#[test]
fn a_high_order_at_rest_is_the_static_series() {
    let model = equation("y' + y + y^2 = f", "[excitation]\nf = 0");
    assert_close("H9", &table(&model, "frf", "--order 9 --to 0")["re"], &[1430.0], 1e-13);
}

#[test]
fn the_input_and_the_signal_can_be_chosen() {
    let model = equation("y'' + y' + 10*y = f + 3*g", "[excitation]\nf = 0\ng = 0");
    let (found, expected) = (table(&model, "frf", "--at 2 --input g --signal y''"), -12.0 * response(&[2.0]));
    assert_close("H1", &[found["re"][0], found["im"][0]], &[expected.re, expected.im], 1e-13);
    model.command("frf", &["--input", "h"]).refusal(&["no input `h`"]);
    model.command("kernels", &["--signal", "y''"]).refusal(&["impulses"]);
    assert_eq!(model.command("frf", &["--order", "2", "--at", "1"]).status, 2);
}

#[test]
fn an_undamped_pole_is_no_number() {
    let model = reference("hard/free-mass").0;
    model.command("frf", &["--at", "0"]).refusal(&["undamped pole"]);
    model.command("kernels", &[]).refusal(&["does not decay"]);
    let run = model.command("frf", &["--to", "1", "--step", "0.5"]);
    assert!(run.stderr.starts_with("warning: 1 row"), "{}", run.stderr);
    assert_eq!(Csv::parse(&run.success())["w1"], [0.5, 1.0]);
}

#[test]
fn the_coefficients_are_the_references() {
    for order in 1..=3 {
        let expected = Csv::open(root(&format!("tests/reference/laguerre/coefficients-{order}.csv")));
        let actual =
            table(&reference("laguerre/sine-1").0, "kernels", &format!("--order {order} --coefficients"));
        assert_eq!(actual.headers, expected.headers);
        expected
            .headers
            .iter()
            .for_each(|header| assert_close(header, &actual[header], &expected[header], 1e-11));
    }
}

fn impulse_response(t: f64) -> f64 {
    (-0.5 * t).exp() * (9.75f64.sqrt() * t).sin() / 9.75f64.sqrt()
}

/// By Simpson's rule.
fn second_kernel(first: f64, second: f64) -> f64 {
    let step = first.min(second) / 400.0;
    let integrand = |k: usize| [0.0, first, second].map(|t| impulse_response((t - k as f64 * step).abs()));
    let weighted = |k: usize| integrand(k).iter().product::<f64>() * [2.0, 4.0][k % 2];
    -20.0 * step / 3.0 * (1..400).map(weighted).sum::<f64>()
}

#[test]
fn both_columns_are_the_kernels_in_time() {
    let line = table(&sine_1(), "kernels", "--order 1");
    let exact = Vec::from_iter(line["t1"].iter().map(|&t| impulse_response(t)));
    // The cutoff rounds the corner at t = 0.
    assert_close("h1 by FFT", &line["h"], &exact, 3e-3);
    assert_close("h1 rebuilt", &line["laguerre"], &exact, 1e-4);

    let plane = table(&sine_1(), "kernels", "--order 2 --to 6 --step 0.4");
    let exact = Vec::from_iter(plane["t1"].iter().zip(&plane["t2"]).map(|(&a, &b)| second_kernel(a, b)));
    assert_close("h2 by FFT", &plane["h"], &exact, 1e-4);
    assert_close("h2 rebuilt", &plane["laguerre"], &exact, 1e-3);
}

#[test]
fn the_third_kernel_on_the_papers_grid_differs_from_its_reconstruction_by_the_truncation() {
    let cut = |basis: &str, flags: &str| {
        let model = sine_1().with(&format!("solver.laguerre = {{ {basis} }}"));
        table(&model, "kernels", &format!("--order 3 --spacing 0.1 --cutoff 102.4 {flags}"))
    };
    for flags in ["--step 0.05", "--at 1,2,0.5"] {
        let (coarse, fine) = (cut("rate = 2, degree = 24", flags), cut("rate = 3.16, degree = 130", flags));
        let gap = |other: &[f64]| relative_error(&coarse["laguerre"], other, peak(&coarse["h"]));
        let (from_fft, truncation) = (gap(&coarse["h"]), gap(&fine["laguerre"]));
        assert!((from_fft / truncation - 1.0).abs() < 0.1, "{from_fft:e}, where {truncation:e} is cut off");
        assert_close("the fine basis", &fine["laguerre"], &fine["h"], 2e-3);
    }
}
