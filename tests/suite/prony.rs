//! The `prony` command, and through it the reader of measured data.

use crate::live::{noise, record};
use volpr_tests::{Csv, Model, Run, assert_close, data, volpr};

fn prony(content: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let folder = Model::new("").with_file("data.txt", content);
    volpr(folder.folder(), &[&["prony", "data.txt"], flags].concat())
}

fn ring_down() -> Vec<f64> {
    let signal = |t: f64| 2.0 * (-0.5 * t).exp() * (std::f64::consts::TAU * 3.0 * t + 0.25).cos() + 0.75;
    crate::times(0.01, 500).into_iter().map(signal).collect()
}

#[test]
fn modes_are_listed_with_their_units_from_any_dialect() {
    let plain = record(&ring_down(), 100.0);
    let german =
        format!("\u{feff}Versuch 7\r\n{}", plain.replace(',', ";").replace('.', ",").replace('\n', ";\r\n"));
    let utf16: Vec<u8> = german.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let bare: String = ring_down().iter().map(|value| format!("{value}\n")).collect();
    for run in [
        prony(plain, &[]),
        prony(utf16, &["--column", "f"]),
        prony(bare, &["--sample-rate", "100", "--rank", "3"]),
    ] {
        assert!(
            ["500 rows", "100 Hz", "residual"].iter().all(|fact| run.stderr.contains(fact)),
            "{}",
            run.stderr
        );
        let table = Csv::parse(&run.success());
        assert_close("frequency", &table["frequency (Hz)"], &[0.0, 3.0], 1e-10);
        assert_close("decay", &table["decay (1/s)"], &[0.0, 0.5], 1e-10);
        assert_close("amplitude", &table["amplitude (unit of the record)"], &[0.75, 2.0], 1e-10);
        assert_close("phase", &table["phase (rad)"], &[0.0, 0.25], 1e-10);
    }
}

#[test]
fn silence_has_no_modes_and_noise_gets_a_warning() {
    assert_eq!(prony(record(&[0.0; 50], 10.0), &[]).success().lines().count(), 1);
    assert!(
        prony(record(&noise(500, 1.0), 10.0), &["--rank", "8"]).stderr.contains("warning: the modes leave")
    );
}

#[test]
fn nothing_is_guessed() {
    prony("t,a\n0,1\n1,2\n2,1\n5,2\n6,1\n", &[]).refusal(&["line 5", "gap"]);
    prony("t,a\n0,1\n1,NaN\n2,1\n", &[]).refusal(&["line 3", "NaN"]);
    prony("t,a,b\n0,1,2\n1,2,3\n", &[]).refusal(&["`a`", "`b`"]);
    prony("0.5\n0.25\n0.75\n", &[]).refusal(&["--sample-rate"]);
    prony(record(&[1.0; 10], 10.0), &["--rank", "6"]).refusal(&["at most 5"]);
}

#[test]
#[ignore = "needs the public data"]
fn a_broadband_record_is_not_passed_off_as_a_few_tones() {
    let run = prony(std::fs::read(data("el-centro.csv")).unwrap(), &["--rank", "82"]);
    assert!(
        run.status == 0 && run.stderr.contains("1560 rows") && run.stderr.contains("broadband"),
        "{}",
        run.stderr
    );
}
