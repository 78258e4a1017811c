mod dialects;
mod headers;
mod sound;
mod time;

use super::*;

fn read_bytes(mut bytes: &[u8], column: &str, rate: Option<f64>) -> Result<(Vec<f64>, Scan)> {
    let column = (!column.is_empty()).then(|| Column::Name(column.into()));
    let request = Request { columns: column.as_slice(), rate, ..Request::default() };
    let (mut columns, scan) = super::read_bytes(&mut bytes, &request)?.evened()?;
    Ok((columns.remove(0), scan))
}

#[track_caller]
fn assert_reads(text: &str, column: &str, rate: Option<f64>) {
    let (samples, scan) =
        read_bytes(text.as_bytes(), column, rate).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    assert_eq!((samples, scan.rate), (vec![0.5, -1.25, 3.0], 50.0), "{text:?}");
}

/// Like [`assert_reads`], and without a warning.
#[track_caller]
fn assert_reads_quietly(text: &str, column: &str, rate: Option<f64>) {
    assert_reads(text, column, rate);
    assert_eq!(warnings(text, column, rate), "", "{text:?}");
}

#[track_caller]
fn read_text(text: &str, column: &str, rate: Option<f64>) -> (Vec<f64>, Scan) {
    read_bytes(text.as_bytes(), column, rate).unwrap_or_else(|error| panic!("{text:.300}: {error}"))
}

#[track_caller]
fn warnings(text: &str, column: &str, rate: Option<f64>) -> String {
    read_text(text, column, rate).1.warnings.join("\n")
}

/// A slow tone in four decimals.
fn tone(count: usize) -> Vec<f64> {
    (0..count).map(|k| (1e4 * (0.19 * k as f64).cos()).round() / 1e4).collect()
}

#[track_caller]
fn assert_refuses(text: &str, column: &str, rate: Option<f64>, cause: &str) {
    let message = read_bytes(text.as_bytes(), column, rate).map(|_| ()).expect_err(text).message();
    assert!(message.contains(cause), "{text:?}: {message}");
}

fn timed(times: impl Iterator<Item = String>) -> String {
    times.fold("time,a\n".into(), |text, time| text + &time + ",1\n")
}

#[test]
fn tables_with_time_are_read_in_every_dialect() {
    for text in [
        "time,a\n0,0.5\n0.02,-1.25\n0.04,3\n",
        "0,0.5\n0.02,-1.25\n0.04,3",
        "a,t\r0.5,0\r-1.25,0.02\r3,0.04\r",
        "sep=;\nZeit [ms];Weg;\r\n0;0,5;\r\n20;-1,25;\r\n\r\n40;3;\r\n;;\r\n",
        "Rig 4, run 2\nRate,50\n\nTime,a\nms,V\n0,0.5\n20,−1.25\n# note\n40,3\nEnd of data\n",
        "# time (s)  acc (g)\n 0.00  5.0D-01\n 0.02 -1.25\n 0.04  3\n",
        "t a\n0 0,5\n0,02 -1,25\n0,04 3\n",
        "\"t_us\",\"a, b\",note\n\"0\",\"0,5\",x\n\"20000\",\"-1,25\",\n\"40000\",\"3\",y z\n",
        "t\tunused\ta\n1\t\t0.5\n1.02\t\t-1.25\n1.04\t\t3\n",
        ",time,a\n0,0,0.5\n1,0.02,-1.25\n2,0.04,3\n",
        "when,a\n2024-02-29T23:59:59.98Z,0.5\n2024-03-01T00:00:00Z,-1.25\n2024-03-01T01:00:00.02+01:00,3\n",
        "Datum;Uhrzeit;a\n01.02.2024;23:59:59,98;0,5\n02.02.2024;00:00:00,00;-1,25\n02.02.2024;00:00:00,02;3\n",
        "timestamp a\n01/02/2024 10:00:00.00 0.5\n01/02/2024 10:00:00.02 -1.25\n01/02/2024 10:00:00.04 3\n",
        "timestamp,a\n1700000000000,0.5\n1700000000020,-1.25\n1700000000040,3\n",
        "PEER\nplace\nACCELERATION IN G\nNPTS=  3, DT= .0200 SEC\n .5E+00-.125E+01\n .3E+01 0.0\n",
        "PEER\nplace\nACCELERATION IN G\n 3 0.02 NPTS, DT\n .5 -1.25 3\n",
    ] {
        assert_reads(text, "", None);
    }
}

#[test]
fn tables_without_time_take_the_given_rate() {
    for text in ["0.5\n-1.25\n3\n", "Weg\n0,5\n-1,25\n3,0\n", "index,a\n0,0.5\n1,-1.25\n2,3\n"] {
        assert_reads(text, "", Some(50.0));
        assert_refuses(text, "", None, "sample rate is missing");
    }
    assert_reads("\"u\",\"y\",\"Ts\",\n1,0.5,4,\n7,-1.25,,\n2,3,,\n", "y", Some(50.0));
}

#[test]
fn a_damaged_first_sample_does_not_pass_for_a_header_unremarked() {
    for first in ["about 1.5", "１．５"] {
        let scan = read_bytes(format!("acc (g)\n{first}\n0.5\n1.5\n").as_bytes(), "", Some(1.0)).unwrap().1;
        assert!(scan.warnings.concat().contains("taken as a header"), "{first}");
    }
    assert_refuses("t,a\n０,1\n1,2\n2,3\n", "", None, "line 2");
}

#[test]
fn columns_are_chosen_by_header_or_position() {
    let scope = "x-axis,1,2\nsecond,Volt,Volt\n-2E-02,9,+500E-03\n+0.0E+00,9,-1.25\n2E-02,9,3\n";
    assert_reads(scope, "3", None);
    assert_reads(scope, "2", None);
    assert!(
        read_bytes(scope.as_bytes(), "2", None).unwrap().1.warnings[0]
            .contains("both a header and a position")
    );
    assert_refuses(scope, "", None, "column 2 `1`, column 3 `2`");
    assert_refuses(scope, "4", None, "no column 4");
    assert_refuses("t,a,a\n0,1,2\n1,1,2\n", "a", None, "several columns are headed `a`");
    assert_reads("t,b,Acc (g) \n0,1,0.5\n0.02,1,-1.25\n0.04,1,3\n", "acc", None);
}

#[test]
fn encodings_are_recognised() {
    let text = "t (µs)\ta\r\n0\t0.5\r\n20000\t-1.25\r\n40000\t3\r\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        (mark.to_string() + text).encode_utf16().flat_map(bytes).collect()
    };
    let latin = text.chars().map(|c| c as u8).collect();
    let marked = format!("\u{feff}{text}").into_bytes();
    for bytes in [utf16("\u{feff}", u16::to_le_bytes), utf16("", u16::to_be_bytes), latin, marked] {
        let (samples, scan) = read_bytes(&bytes, "a", None).unwrap();
        assert_eq!((samples, scan.rate), (vec![0.5, -1.25, 3.0], 50.0));
    }
}

#[test]
fn faults_are_named_with_their_line() {
    let good = ["0,1", "0.01,2", "0.02,3", "0.03,4", "0.04,5", "0.05,6", "0.06,7"];
    for (row, bad, cause) in [
        (0, "NaN,1", "line 2: column 1"),
        (0, "about 0,1", "line 2: column 1"),
        (0, "0,", "line 2: column 2 `a` is empty"),
        (0, "#N/A,1", "line 2: column 1"),
        (1, "", "line 4: time has a gap"),
        (3, "", "line 6: time has a gap"),
        (3, "0.03,nan", "line 5: column 2"),
        (3, "0.03,1e999", "line 5: column 2"),
        (3, "0.01,4", "line 5: time runs backward"),
        (3, "0.02,4", "line 5: time stands still"),
        (3, "0.03,4,5", "line 5: this row has 3 cells"),
        (3, "time,a", "line 5: `time,a` stands among"),
    ] {
        let mut rows = good;
        rows[row] = bad;
        assert_refuses(&format!("time,a\n{}\n", rows.join("\n")), "", None, cause);
    }
    assert_refuses("time (s),a\n0,1\n1,1\n", "", Some(2.0), "given as 2 Hz, but is 1 Hz");
    assert_refuses("t,a\n0,00,1,5\n0,02,2,5\n", "", None, "decimal commas");
    assert_refuses("t;a\n0;1.5\n1;1,234\n", "", None, "another decimal mark");
    assert_refuses("t,a\n", "", None, "no rows of numbers");
    assert_refuses("PK\u{3}\u{4}\0 and so on", "", None, "ZIP archive");
    assert_refuses("P\nQ\nA\nNPTS= 4, DT= .02 SEC\n 1 2 3\n", "", None, "ends after 3 samples");
}

#[test]
fn rounded_time_gives_the_rate_and_still_shows_a_gap() {
    let spellings: [fn(f64) -> String; 4] = [
        |t| format!("{t:.3}"),
        |t| format!("{t:.4}"),
        |t| format!("{t:.4e}"),
        |t| f64::from(t as f32).to_string(),
    ];
    for rate in [610.35, 800.0, 256.0, 300.0] {
        for spell in spellings {
            let times = |lost| (0..5000).filter(move |&k| k != lost).map(|k| spell(f64::from(k) / rate));
            let found = read_bytes(timed(times(-1)).as_bytes(), "", None).unwrap().1.rate;
            assert!((found / rate - 1.0).abs() < 1e-5, "{found} for {rate}");
            assert_refuses(&timed(times(3000)), "", None, "line 30");
        }
    }
}

#[test]
fn labview_segments_are_joined_if_they_follow_one_another() {
    let start = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n";
    let header = |time: &str| {
        format!(
            "Channels\t1\t\nSamples\t2\t\nDate\t2020/01/01\t\nTime\t10:00:{time}\t\nX_Dimension\tTime\t\n\
             X0\t0,0E+0\t\nDelta_X\t0,02\t\n***End_of_Header***\t\t\nX_Value\tForce\tComment\n"
        )
    };
    let first = format!("{start}{}", header("00"));
    assert_reads(&format!("{first}\t0,5\n\t-1,25\n\t3\n"), "", None);
    assert_reads(&format!("{first}0\t0,5\tnote\n0,02\t-1,25\n0,04\t3\n"), "Force", None);
    assert_reads(&format!("{first}\t0,5\n\t-1,25\n\t\n{}\t3\n", header("00,04")), "", None);
    assert_refuses(
        &format!("{first}\t0,5\n\t-1,25\n\t\n{}\t3\n", header("07")),
        "",
        None,
        "line 26: time has a gap",
    );
}

proptest::proptest! {
    #![proptest_config(crate::seeded(2000))]
    #[test]
    fn no_text_panics(text in "(LabVIEW Measurement\nX_Value\t)?(NPTS DT 2 1\n)?([-0-9]{1,3}|[,;\t \n\n\r.:\"#eé]|time|X_Value|e99){0,40}") {
        if let Ok((samples, scan)) = read_bytes(text.as_bytes(), "", None) {
            assert!(samples.len() > 1 && scan.rate > 0.0 && scan.rate.is_finite());
        }
    }
}

/// The counts and values are those that a text editor shows.
#[test]
#[ignore = "needs the measurements in the folder that VOLPR_DATA names"]
fn published_files_are_read() {
    let folder = std::path::PathBuf::from(std::env::var_os("VOLPR_DATA").expect("VOLPR_DATA is not set"));
    for (file, column, given, rows, rate, second) in [
        ("silverbox.csv", "V2", Some(610.35), 131_072, 610.35, 0.012971),
        ("cascaded-tanks.csv", "yVal", Some(0.25), 1024, 0.25, 4.9722),
        ("el-centro.csv", "", None, 1560, 50.0, 0.0063),
        ("northridge-sylmar.AT2", "", None, 1000, 50.0, 0.9438566e-3),
        ("oscilloscope.csv", "1", None, 2000, 1e9, -402.01005e-6),
        ("labview-short.lvm", "Response (Trigger)", None, 10, 25_600.0, 1.208403),
    ] {
        let column = (!column.is_empty()).then(|| Column::Name(column.into()));
        let request = Request { columns: column.as_slice(), rate: given, ..Request::default() };
        let Table { columns, scan, .. } = read(&folder.join(file), &request).unwrap();
        assert_eq!((columns[0].len(), scan.rate, columns[0][1]), (rows, rate, second), "{file}");
        assert!(scan.warnings.iter().all(|warning| warning.contains("both a header")), "{:?}", scan.warnings);
    }
}

#[test]
fn what_could_be_misread_is_read_rightly_or_refused() {
    assert_reads("time,a\n# ms,N\n0.0,0.5\n20.0,-1.25\n40.0,3\n", "", None);
    assert_reads("title\nNPTS= 3, DT= 20 MSEC\n0.5 -1.25 3\n", "", None);
    assert_refuses("time;a\n0,00;2.866\n0,01;61\n0,02;1.439\n", "", None, "thousands");
    assert_refuses(
        "t,a,b\n0,1e-3,1\n1,2e-3,1\n2,1e-3,1\n3,1e-3,1\n4,1.23",
        "a",
        None,
        "line 6: the last row is cut short",
    );
    for (step, origin, warning) in [(10.0, 0.0, "no unit"), (1.0 / 86_400.0, 45_321.5, "spreadsheet's dates")]
    {
        let text = timed((0..50).map(|k| format!("{:.11}", origin + f64::from(k) * step)));
        assert!(read_bytes(text.as_bytes(), "", None).unwrap().1.warnings[0].contains(warning));
    }
}
