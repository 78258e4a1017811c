//! What stands above the rows: steps, units, counts, and the headers of whole formats.

use super::*;

const VALUES: &str = "0.5\n-1.25\n3\n";
const MILLISECONDS: &str = "0.0 0.5\n20.0 -1.25\n40.0 3\n";

fn wrapped(cells: impl IntoIterator<Item = String>, width: usize) -> String {
    Vec::from_iter(cells).chunks(width).map(|line| line.join(" ") + "\n").collect()
}

fn lines(samples: &[f64], width: usize) -> String {
    wrapped(samples.iter().map(|sample| format!("{sample:.4}")), width)
}

#[test]
fn a_step_or_a_rate_in_the_header_is_taken() {
    for header in [
        "EVENT_NAME: TEST\nSAMPLING_INTERVAL_S: 0.020000\nNDATA: 3\nUSER5: ",
        "# dt = 0.02",
        "% npts=3 dt=2.0E-02",
        "Sample interval (ms): 20",
        "Sampling period in ms = 20",
        "Abtastintervall: 0,02 s",
        "Sample Rate,50,50",
        "SampleRateHz\t50",
        "# Accelerometer sampled at 0.05 kHz",
        "Sampling Frequency : 50 Sa/s",
        "Sample rate: 20 ms",
        "fs=50",
        "TIMESERIES XX_STA__BHZ, 3 samples, 50 sps, 2003-05-29T02:13:22.043400",
        "CH1V,t0 =-5e-3, tInc = 2e-2",
        "Y Increment: 7\nX Increment: 20000us",
    ] {
        assert_reads_quietly(&format!("{header}\n{VALUES}"), "", None);
    }
    let rigol = "X,CH1,Start,Increment,\nSequence,Volt,-4.0e-04,2.000000e-02,\n0,5.0e-01,\n1,-1.25,\n2,3,\n";
    assert_reads_quietly(rigol, "", None);
    assert_reads_quietly(rigol, "CH1", None);
    assert_reads_quietly(
        "CH1,CH2,Start,Increment,\nVolt,Volt,-4e-4,2e-2\n1,0.5,\n7,-1.25,\n2,3,\n",
        "CH2",
        None,
    );
    let yokogawa = "BlockSize,3\nVUnit,V\nHResolution,2.0E-02\nHUnit,s\n,0.5\n,-1.25\n,3\n";
    assert_reads_quietly(yokogawa, "", None);
    // The step shows what a bare column counts in.
    assert_reads_quietly(&format!("# fs = 50 Hz\n{MILLISECONDS}"), "", None);
    assert_reads_quietly("# fs = 50 Hz\n1 0.5\n2 -1.25\n3 3\n", "", None);
}

#[test]
fn a_header_that_could_mislead_gives_no_rate_or_a_warning() {
    for header in [
        "fs = 44,100 Hz",
        "Sample rate: 10 000 Hz",
        "dt = 1/256",
        "dt: 2024-01-01",
        "dt = 5 ticks",
        "Sample interval (ticks): 5",
        "Frame rate: 30 Hz",
        "Baud rate 9600",
        "width = 3",
        "DTS: 4",
    ] {
        assert_refuses(&format!("{header}\n{VALUES}"), "", None, "sample rate is missing");
    }
    assert!(warnings(&format!("dt: 20\n{VALUES}"), "", None).contains("has no unit"));
    assert!(warnings(&format!("fs = 200\ndt = 0.02\n{VALUES}"), "", None).contains("but another follows"));
    assert!(
        warnings(&format!("NDATA: 5\ndt: 0.02\n{VALUES}"), "", None).contains("promises 5 samples, and 3")
    );
    // The given rate and a column of time both count for more.
    assert_reads(&format!("dt = 0.5\n{VALUES}"), "", Some(50.0));
    assert_reads("Sample Rate,1e9\n\ntime (ms),a\n0,0.5\n20,-1.25\n40,3\n", "", None);
}

#[test]
fn the_unit_of_time_is_found_wherever_it_stands() {
    for header in [
        "# time [ms] tip displacement [mm]",
        "# Columns: time (ms), displacement of the tip",
        "# t/ms and then the load in N",
        "Run 7 of 9, with time in milliseconds throughout",
        "Time unit: ms\ntime acc",
        "X Units,ms\n",
        "time_ms,acc",
        "time_ms;acc",
        "timems acc",
        "time_ms_since_boot acc",
        "\"Время, мс\" acc",
        "Time(ms) since start  acc",
        "Time (ms)   Acc (g)\n-------------------",
        "Time Acc\nms g\n---- ----",
    ] {
        assert_reads_quietly(&format!("{header}\n{MILLISECONDS}"), "", None);
    }
    assert_reads_quietly(&format!("time_ms,acc\n{}", MILLISECONDS.replace(' ', "\t")), "acc", None);
    let seconds = "0 0.5\n0.02 -1.25\n0.04 3\n";
    for header in [
        "X Y",
        "# Rise time (ms): 5",
        "# start time: 10 ms",
        "Horizontal Units,us\ntime a",
        "# t d in the second run",
    ] {
        assert_reads_quietly(&format!("{header}\n{seconds}"), "", None);
    }
    for header in ["time_jiffies acc", "\"Aika, msek\" acc", "# time [jiffies] tip displacement in mm"] {
        assert!(
            warnings(&format!("{header}\n{seconds}"), "", None).contains("no unit of time is understood"),
            "{header}"
        );
    }
}

#[test]
fn a_count_and_a_step_are_no_samples() {
    for count in [40, 5000] {
        let samples = tone(count);
        let timed =
            wrapped((1..).zip(&samples).map(|(k, y)| format!("{:.2} {y:.4}", 0.02 * f64::from(k))), 1);
        for text in [
            format!("{count}\n0.02\n{}", lines(&samples, 1)),
            format!("A title\n0.02\n{count}\n{}", lines(&samples, 1)),
            format!("{count}, 0.02\n{}", lines(&samples, 1)),
            format!("{count} points\n20 ms\n{}", lines(&samples, 1)),
            format!("{count}.0\n2e-2\n{}", lines(&samples, 1)),
            format!("{count} 0.02\n{}", lines(&samples, 7)),
            format!("dt: 0.02\nNumber of points: {count}\n{}", lines(&samples, 2)),
            format!(" {count}  0.02\n{timed}"),
            format!("{count}\n{timed}"),
        ] {
            let (found, scan) = read_text(&text, "", None);
            assert_eq!((&found, scan.rate, scan.warnings), (&samples, 50.0, vec![]), "{text:.40}");
        }
        assert_eq!(read_text(&format!("{count}\n{}", lines(&samples, 1)), "", Some(1.0)).0, samples);
    }
    // Where the count does not hold, the numbers stay samples.
    let text = format!("80\n0.02\n{}", lines(&tone(40), 1));
    assert_eq!(read_text(&text, "", Some(50.0)).0.len(), 42);
    assert!(warnings(&text, "", Some(50.0)).contains("--skip 2"));
    assert_eq!(read_text("5\n6\n4\n7\n5\n6\n", "", Some(1.0)).0.len(), 6);
}

#[test]
fn knet_is_read_with_its_scale() {
    let counts = Vec::from_iter(tone(100).iter().map(|sample| (sample * 1e4).round()));
    let text = "Origin Time       2001/01/01 00:00:00\nLat.              35.0\nSampling Freq(Hz) 50Hz\n\
        Duration Time(s)  2\nDir.              N-S\nScale Factor      3920(gal)/6182761\nMax. Acc. (gal)   6.3\nMemo.\n"
        .to_string()
        + &wrapped(counts.iter().map(|count| format!("{count:8}")), 8);
    let (samples, scan) = read_text(&text, "", None);
    assert_eq!((samples.len(), scan.rate, scan.warnings), (100, 50.0, vec![]));
    assert!(
        samples.iter().zip(counts).all(|(gal, count)| (gal - count * 3920.0 / 6_182_761.0).abs() < 1e-13)
    );
    assert_refuses(&text, "2", None, "no column 2");
    assert_refuses(&text.replace("(gal)/", "/"), "", None, "line 6: `3920/6182761` is not a scale");
    assert!(warnings(&text.replace("(s)  2", "(s)  3"), "", None).contains("cut short"));
}

#[test]
fn a_wrapped_signal_is_told_from_channels() {
    for width in [2, 5, 8] {
        let text = lines(&tone(120), width);
        assert_eq!(read_text(&text, "", Some(50.0)).0, tone(120));
        assert!(warnings(&text, "", Some(50.0)).contains("read as one signal"));
        assert!(warnings(&text, "2", Some(50.0)).contains("only continues"));
    }
    let aliased = Vec::from_iter((0..160).map(|k| (std::f64::consts::TAU * 0.12 * f64::from(k)).cos()));
    assert!(warnings(&lines(&aliased, 8), "1", Some(50.0)).contains("only continues"));
    let glued = lines(&tone(120), 8).replace(" -", "-");
    assert_eq!(read_text(&glued, "", Some(50.0)).0, tone(120));
    let alike =
        wrapped(tone(60).iter().flat_map(|y| [1.0, 1.01, 0.99].map(|gain| format!("{:.4}", gain * y))), 3);
    assert_eq!(warnings(&alike, "2", Some(50.0)), "");
    assert_refuses(&alike, "", Some(50.0), "several columns");
}

fn labview(step: &str, offsets: &[f64], promised: usize, rows: usize) -> String {
    let segment = |offset| {
        format!(
            "\t\nChannels\t1\t\nSamples\t{promised}\t\nDate\t2020/01/01\t\nTime\t10:00:00\t\nX0\t{offset:.16E}\t\n\
             Delta_X\t{step}\t\n***End_of_Header***\t\t\nX_Value\tV\tComment\n{}",
            "\t0.5\n".repeat(rows)
        )
    };
    offsets
        .iter()
        .fold("LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n".into(), |text, offset| {
            text + &segment(offset)
        })
}

#[test]
fn a_rounded_delta_x_is_not_taken_as_exact() {
    let rounded = labview("0.000195", &[0.0], 1024, 1024);
    assert!(warnings(&rounded, "", None).contains("between 5115 and 5141 Hz"));
    assert_eq!(
        (read_text(&rounded, "", Some(5120.0)).1.rate, warnings(&rounded, "", Some(5120.0))),
        (5120.0, "".into())
    );
    for (text, rate) in [
        (labview("0.000195", &[0.0, 0.2, 0.4], 1024, 1024), 5120.0),
        (labview("0.000039", &[1.0, 1.04], 1024, 1024), 25_600.0),
        (labview("0.000333", &[0.0], 10, 10), 3000.0),
        (labview("0.000200", &[0.0, 0.002], 10, 10), 5000.0),
        (labview("0.003000", &[0.0], 10, 10), 1.0 / 0.003),
    ] {
        let scan = read_text(&text, "", None).1;
        assert_eq!((scan.rate, scan.warnings), (rate, vec![]));
    }
    // Two lost samples are within the rounding of Delta_X, but the segments before have settled that.
    assert_refuses(&labview("0.000195", &[0.0, 0.2, 0.4004], 1024, 1024), "", None, "time has a gap");
    assert!(
        warnings(&labview("0.000200", &[0.0], 1024, 324), "", None)
            .contains("promises 1024 samples, and 324")
    );
}

/// Follows the advice of a refusal to skip lines.
#[track_caller]
fn assert_skip_helps(text: &str) {
    let message = read_bytes(text.as_bytes(), "", None).map(|_| ()).expect_err(text).message();
    let skip = message.split("--skip ").nth(1).expect(&message).split(',').next().unwrap().parse().unwrap();
    let table =
        super::super::read_bytes(&mut text.as_bytes(), &Request { skip, ..Request::default() }).unwrap();
    assert_eq!((&table.columns[0], table.scan.rate), (&tone(30), 50.0));
}

#[test]
fn no_preamble_is_a_dead_end() {
    let rows = wrapped((0..).zip(tone(30)).map(|(k, y)| format!("{:.2} {y}", 0.02 * f64::from(k))), 1);
    assert_skip_helps(&format!("1.5 2.5\n3.5 1.5\ntime acc\n{rows}"));
    assert_skip_helps(&format!("1.5 2.5 3.5 7\n1.5\n{rows}"));
    assert_skip_helps(&format!("29 0.02\n{rows}"));
    let text = format!("{}{rows}", "any\0thing 1 2 3\n".repeat(9000));
    let read = |skip| super::super::read_bytes(&mut text.as_bytes(), &Request { skip, ..Request::default() });
    assert!(read(9000).unwrap().scan.description.starts_with("30 rows from line 9001"));
    assert!(read(9030).unwrap_err().message().contains("the file has 9030"));
}

#[test]
fn an_empty_or_bracketed_cell_is_named() {
    assert_refuses("time (s),acc\n0.00,\n0.01,\n0.02,\n", "", None, "line 2: column 2 `acc` is empty");
    assert_refuses(
        "time (s),acc\n0.00,[1.5]\n0.01,[2.5]\n",
        "",
        None,
        "line 2: column 2 `acc` holds `[1.5]`",
    );
    assert_refuses("time,acc\n[0.00],1.5\n[0.01],2.5\n", "", None, "line 2: column 1 `time` holds `[0.00]`");
    assert_refuses("time,acc\n,1.5\n,2.5\n", "", None, "line 2: column 1 `time` is empty");
    assert_refuses("0.00,(1.5)\n0.01,(2.5)\n", "", None, "line 1: column 2 holds `(1.5)`");
    assert_refuses("[0.5]\n[1.5]\n[2.5]\n", "", None, "line 2 is `[1.5]`");
}

#[test]
fn formats_that_are_not_read_are_named_with_the_way_out() {
    let cases: [(&[u8], &str, &str); 8] = [
        (b"MATLAB 5.0 MAT-file, Platform: x\0\0", "MAT file", "writematrix"),
        (b"\0\0\0\0\x09\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0x\0", "MAT file", "writematrix"),
        (b"PK\x03\x04\x14\0[Content_Types].xml", "Excel", "CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", "Excel", "CSV"),
        (b"PK\x03\x04\0mimetypeapplication/vnd.oasis.opendocument.spreadsheet", "OpenDocument", "CSV"),
        (b"    -1\n    58\nResponse\n1.0 2.0\n", "UFF", "CSV"),
        (b"    -1\n    58b     1     2\nResponse\n\0\0", "UFF", "CSV"),
        (b"Corrected acceleration   (Format v01.20 with 13 text lines)\n1 2\n", "COSMOS", "AT2"),
    ];
    for (bytes, format, export) in cases {
        let message = read_bytes(bytes, "", Some(1.0)).unwrap_err().message();
        assert!(message.contains(format) && message.contains(export), "{message}");
    }
    assert_eq!(read_text("-1\n58\n3\n", "", Some(1.0)).0, [-1.0, 58.0, 3.0]);
}
