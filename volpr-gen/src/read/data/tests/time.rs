//! Columns of time that are uneven, repeat, run backward or are dates.

use super::*;

/// A ramp of 3 units a second, sampled at these times.
fn ramp(times: &[f64], spell: impl Fn(f64) -> String) -> String {
    times
        .iter()
        .fold("time (s),a\n".into(), |text, &time| text + &format!("{},{}\n", spell(time), 3.0 * time))
}

fn exactly(time: f64) -> String {
    format!("{time:e}")
}

fn table(text: &str, request: &Request) -> Result<Table> {
    super::super::read_bytes(&mut text.as_bytes(), request)
}

fn sums(steps: impl Iterator<Item = f64>) -> Vec<f64> {
    steps.scan(0.0, |time, step| Some(std::mem::replace(time, *time + step))).collect()
}

fn jittering(share: f64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(19);
    sums((0..3000).map(|_| 0.01 * (1.0 + share * (2.0 * random.f64() - 1.0))))
}

#[test]
fn uneven_times_are_kept_or_resampled() {
    let late = (0..500)
        .map(|k| 0.01 * f64::from(k) + [0.025, 0.016, 0.007].get((k as usize + 97) % 100).unwrap_or(&0.0));
    for times in [
        jittering(0.006),
        jittering(0.3),
        jittering(0.95),
        late.collect(),
        // A simulator starts with tiny steps, or ends with long ones.
        sums((0..200).map(|k| 1e-9 * 2_f64.powi(k.min(12)))),
        sums((0..200).map(|k| 1e-6 * 2_f64.powi((k - 185).clamp(0, 4)))),
        sums([2e-6, 2e-6, 4e-6, 1e-6].into_iter().cycle().take(99)),
        vec![0.0, 0.1, 0.3, 1.0],
    ] {
        let text = ramp(&times, exactly);
        let kept = table(&text, &Request::default()).unwrap_or_else(|error| panic!("{text:.200}: {error}"));
        assert_eq!((kept.times.as_ref(), kept.scan.warnings), (Some(&times), vec![]));
        let mean = (times.len() - 1) as f64 / times[times.len() - 1];
        for (text, rate) in
            [(&text[..], None), (&text, Some(2.0 * mean)), (&text["time (s),a\n".len()..], None)]
        {
            if times.len() > 8 || text.starts_with('t') {
                let (samples, scan) = read_text(text, "", rate);
                assert!(scan.warnings.concat().contains("resampled") && scan.rate >= 0.999 * mean);
                assert!(
                    samples.iter().enumerate().all(|(k, y)| (y - 3.0 * k as f64 / scan.rate).abs() < 1e-12)
                );
            }
        }
    }
}

#[test]
fn a_gap_in_a_steady_record_is_refused_however_it_jitters() {
    for (share, lost) in [(0.0, 1), (0.006, 1), (0.05, 1), (0.3, 5)] {
        let mut times = jittering(share);
        times.drain(2500..2500 + lost);
        for rate in [None, Some(100.0)] {
            assert_refuses(&ramp(&times, exactly), "", rate, "line 2502: time has a gap");
        }
    }
    let every_fifth_lost = Vec::from_iter((0..100).filter(|k| k % 5 != 4).map(f64::from));
    assert_refuses(&ramp(&every_fifth_lost, |time| format!("{time:.2}")), "", None, "line 6: time has a gap");
    let mut paused = jittering(0.95);
    paused.drain(100..200);
    assert!(warnings(&ramp(&paused, exactly), "", None).contains("line 102: time may have a gap"));
}

#[test]
fn a_given_rate_makes_a_jittering_clock_even() {
    let times = jittering(0.2);
    let (samples, scan) = read_text(&ramp(&times, exactly), "", Some(100.0));
    assert_eq!((samples[7], scan.rate), (3.0 * times[7], 100.0));
    assert!(scan.warnings[0].contains("taken as even"));
}

#[test]
fn times_that_repeat_are_read_at_the_rate_that_the_refusal_asks_for() {
    let in_bursts = |time: f64| format!("{:.3}", (time / 0.033).floor() * 0.033);
    let unsteadily = |time: f64| {
        let burst = (time / 0.04).floor();
        format!("{:.3}", 0.04 * if burst % 17.0 == 5.0 { burst + 1.0 } else { burst })
    };
    type Spelling<'a> = &'a dyn Fn(f64) -> String;
    let cases: [(f64, i32, Spelling); 6] = [
        (40_000.0, 2000, &|time| format!("{:.2E}", time - 0.025)),
        (1000.0, 3000, &|time| format!("{time:.2}")),
        (1001.0, 3000, &|time| format!("{time:.3}")),
        (500.0, 8000, &|time| format!("{time:.3e}")),
        (100.0, 80, &in_bursts),
        (100.0, 3000, &unsteadily),
    ];
    for (rate, count, spell) in cases {
        let times = Vec::from_iter((0..count).map(|k| f64::from(k) / rate));
        let text = ramp(&times, spell);
        assert_refuses(&text, "", None, "--sample-rate");
        let (samples, scan) = read_text(&text, "", Some(rate));
        assert_eq!((samples, scan.rate), (times.iter().map(|time| 3.0 * time).collect(), rate));
    }
    let mut times = Vec::from_iter((0..900).map(|k| f64::from(k) / 100.0));
    let conflict = read_bytes(ramp(&times, in_bursts).as_bytes(), "", Some(120.0)).unwrap_err().message();
    let advised = conflict.split("give it as ").nth(1).expect(&conflict).split(' ').next().unwrap();
    assert!((read_text(&ramp(&times, in_bursts), "", advised.parse().ok()).1.rate - 100.0).abs() < 0.5);
    times.drain(400..450);
    assert_refuses(&ramp(&times, in_bursts), "", Some(100.0), "line 402: time has a gap");
}

#[test]
fn a_doubled_row_is_refused_without_advice_that_would_not_help() {
    let mut times = Vec::from_iter((0..100).map(|k| f64::from(k) / 100.0));
    times.insert(50, times[49]);
    for (digits, rate) in [(2, Some(100.0)), (5, Some(100.0)), (2, None), (5, None)] {
        let message = read_bytes(ramp(&times, |time| format!("{time:.digits$}")).as_bytes(), "", rate)
            .unwrap_err()
            .message();
        assert!(
            message.contains("line 52: time stands still") && !message.contains("--sample-rate"),
            "{message}"
        );
    }
}

#[test]
fn a_serial_monitor_stamps_each_line() {
    let log = |row: &dyn Fn(i32) -> String| {
        String::from_iter((0..60).map(|k| format!("14:02:01.{:03} -> {}\n", k / 3 * 30, row(k * k % 17))))
    };
    let expected = Vec::from_iter((0..60).map(|k| f64::from(k * k % 17)));
    assert_eq!(read_text(&log(&|value| format!("{value}")), "", Some(100.0)).0, expected);
    assert_eq!(read_text(&log(&|value| format!("400,{value}")), "3", Some(100.0)).0, expected);
}

#[test]
fn rows_that_run_newest_first_are_turned_round() {
    for text in [
        "time,a\n0.04,3\n0.02,-1.25\n0,0.5\n",
        "0.04,3\n0.02,-1.25\n0,0.5\n",
        "when,a\n00:00:00.02,3\n00:00:00.00,-1.25\n23:59:59.98,0.5\n",
        "#YY MM DD hh mm ss a\n2024 03 01 00 00 0.02 3\n2024 03 01 00 00 0.00 -1.25\n2024 02 29 23 59 59.98 0.5\n",
    ] {
        assert_reads(text, "", None);
        assert_reads(text, "", Some(50.0));
    }
    assert!(warnings("0.04,3\n0.02,-1.25\n0,0.5\n", "2", Some(50.0)).contains("newest first"));
    let uneven = table("t,a\n1.0,1\n0.3,2\n0.1,3\n0.0,4\n", &Request::default()).unwrap();
    assert_eq!(uneven.columns[0], [4.0, 3.0, 2.0, 1.0]);
    assert!(uneven.times.unwrap().iter().zip([0.0, 0.1, 0.3, 1.0]).all(|(a, b)| (a - b).abs() < 1e-15));
    assert_refuses("t,a\n6,1\n5,1\n4,1\n1,1\n0,1\n", "", None, "line 5: time has a gap");
}

#[test]
fn dates_are_read_in_one_column_or_in_several() {
    for (header, stamps, step) in [
        ("Date Time", ["24/07/31 23:30:00", "24/08/01 00:00:00", "24/08/01 00:30:00"], 1800.0),
        ("Date", ["99-12-31", "00-01-01", "00-01-02"], 86_400.0),
        ("Date,Time", ["28.02.2023,12:00", "01.03.2023,06:00", "02.03.2023,00:00"], 64_800.0),
        ("Date,Time,", ["2024-01-05,11:59:59,AM", "2024-01-05,12:00:00,PM", "2024-01-05,12:00:01,PM"], 1.0),
        ("YYYY,MM,DD,hh,mm", ["2023,12,31,23,50", "2024,1,1,0,0", "2024,1,1,0,10"], 600.0),
        ("day,month,year", ["28,2,24", "29,2,24", "1,3,24"], 86_400.0),
        ("YEAR,DOY,HR", ["2024,366,23", "2025,1,0", "2025,1,1"], 3600.0),
        ("hour,min,sec,ms", ["9,59,59,980", "10,0,0,0", "10,0,0,20"], 0.02),
        ("time", ["09:59:59:980", "10:00:00:000", "10:00:00:020"], 0.02),
        ("", ["2024,7,21,23", "2024,7,22,0", "2024,7,22,1"], 3600.0),
    ] {
        let rows = String::from_iter(
            stamps.iter().zip([0.5, -1.25, 3.0]).map(|(stamp, y)| format!("{stamp},{y}\n")),
        );
        let text = if header.is_empty() { rows } else { format!("{header},level\n{rows}") };
        let (samples, scan) = read_text(&text, "", None);
        assert_eq!(
            (samples, scan.rate, scan.warnings),
            (vec![0.5, -1.25, 3.0], 1.0 / step, vec![]),
            "{text}"
        );
    }
    let lost_day = "Date,Time,a\n2024-01-05,10:00:00,1\n2024-01-05,10:00:01,1\n2024-01-05,10:00:02,1\n2024-01-06,10:00:03,1\n";
    assert_refuses(lost_day, "", None, "line 5: time has a gap");
}

#[test]
fn rows_that_are_not_wanted_may_hold_anything() {
    let text = "t,a\n0,1\nlost,lost\n0.5,\n1.00,0.5\n1.02,-1.25\n1.04,3\n7,x,9,9\n7.02,1\n";
    let rows = |rows| {
        table(text, &Request { rows: Some(rows), columns: &[Column::Position(2)], ..Request::default() })
    };
    let Table { columns, scan, .. } = rows(3..6).unwrap();
    assert_eq!((&columns[0][..], scan.rate), (&[0.5, -1.25, 3.0][..], 50.0));
    assert!(scan.description.starts_with("rows 3:6 of 8 rows"), "{}", scan.description);
    assert!(rows(2..6).unwrap_err().message().contains("line 4: column 2 `a` is empty"));
}
