//! Writes a record in a random dialect, and reads it back.

use super::*;
use fastrand::Rng;

/// What the reader must find.
struct Written {
    bytes: Vec<u8>,
    text: String,
    column: Option<Column>,
    given_rate: Option<f64>,
    skip: usize,
    samples: Vec<f64>,
    /// In milliseconds.
    times: Vec<u64>,
    is_even: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Time {
    Number,
    Stamp,
    Calendar,
    InHeader,
    Given,
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// The fields of a time that starts two seconds before the leap day of 2024.
fn calendar(milliseconds: u64) -> [u64; 7] {
    let time = milliseconds + 86_398_000;
    [
        2024,
        2,
        28 + time / 86_400_000,
        time / 3_600_000 % 24,
        time / 60_000 % 60,
        time / 1000 % 60,
        time % 1000,
    ]
}

fn write(seed: u64) -> Written {
    let random = &mut Rng::with_seed(seed);
    let time =
        pick(random, &[Time::Number, Time::Number, Time::Stamp, Time::Calendar, Time::InHeader, Time::Given]);
    let has_times = !matches!(time, Time::InHeader | Time::Given);
    let (count, step) =
        (pick(random, &[12, 12, 20, 20, 40, 40, 40, 100, 100, 300]), pick(random, &[4, 5, 20, 125, 1000]));
    // A few are longer than the reader looks ahead.
    let count = if seed.is_multiple_of(50) { 4000 } else { count };
    let is_even = !has_times || random.u8(..4) > 0;
    // Uneven steps come from a simulator, which doubles and halves them.
    let times: Vec<u64> = (0..count)
        .map(|k| step * if is_even { k } else { k / 4 * 9 + [0, 1, 3, 7][k as usize % 4] })
        .collect();
    let samples: Vec<f64> = times.iter().map(|_| f64::from(random.i32(-999_999..999_999)) / 1e4).collect();

    let separator = pick(random, &[",", ", ", ";", "\t", " ", "   ", "|"]);
    let mark = if separator.starts_with(',') { "." } else { pick(random, &[".", ","]) };
    let (exponent, quote) = (pick(random, &["", "", "e", "E", "D"]), pick(random, &["", "", "\""]));
    let (name, per_millisecond) = pick(
        random,
        &[
            ("time", 1e-3),
            ("t", 1e-3),
            ("Time (s)", 1e-3),
            ("time_ms", 1.0),
            ("Zeit [ms]", 1.0),
            ("t (µs)", 1e3),
        ],
    );
    let (date_form, has_other_signal) = (random.u8(..3), random.bool());
    let row = |&milliseconds: &u64, &sample: &f64| {
        let [year, month, day, hour, minute, second, part] = calendar(milliseconds);
        let clock = format!("{hour:02}:{minute:02}:{second:02}{mark}{part:03}");
        let mut cells = match (time, date_form) {
            (Time::Number, _) => {
                vec![format!("{:.5}", milliseconds as f64 * per_millisecond).replace('.', mark)]
            }
            (Time::Stamp, 0) => vec![format!("{year}-{month:02}-{day}T{clock}Z")],
            (Time::Stamp, 1) => vec![format!("24/{month:02}/{day}_{clock}")],
            (Time::Stamp, _) => vec![clock],
            (Time::Calendar, 0) => vec![format!("{day}.{month:02}.{year}"), clock],
            (Time::Calendar, _) => calendar(milliseconds).map(|field| field.to_string()).to_vec(),
            _ => Vec::new(),
        };
        let spelt = |value: f64| match exponent {
            "" => format!("{value:.4}").replace('.', mark),
            letter => format!("{value:.6e}").replace('e', letter).replace('.', mark),
        };
        cells.extend(has_other_signal.then(|| spelt((milliseconds * milliseconds % 977) as f64)));
        cells.push(spelt(sample));
        Vec::from_iter(cells.iter().map(|cell| format!("{quote}{cell}{quote}"))).join(separator)
    };
    let mut rows: Vec<String> = times.iter().zip(&samples).map(|(time, sample)| row(time, sample)).collect();
    if has_times && random.u8(..4) == 0 {
        rows.reverse();
    }

    let mut names = match (time, date_form) {
        (Time::Number, _) => vec![name],
        (Time::Stamp, _) => vec!["timestamp"],
        (Time::Calendar, 0) => vec!["Date", "Time"],
        (Time::Calendar, _) => vec!["YYYY", "MM", "DD", "hh", "mm", "ss", "ms"],
        _ => Vec::new(),
    };
    names.extend(has_other_signal.then_some("other"));
    names.push(pick(random, &["load", "Load (N)"]));
    let skip = pick(random, &[0, 0, 0, 3]);
    let mut lines = vec!["7 1.5 2.5".to_string(); skip];
    lines.extend(
        pick(random, &[None, Some("Test rig: first trial\n"), Some("# saved by hand")]).map(String::from),
    );
    if time == Time::InHeader {
        let (seconds, hertz) = ((step as f64 / 1e3).to_string().replace('.', mark), 1000 / step);
        let forms = [
            format!("# dt = {seconds} s"),
            format!("Sample rate: {hertz} Hz"),
            format!("SAMPLING_INTERVAL_MS: {step}"),
        ];
        lines.push(forms[random.usize(..forms.len())].clone() + "\n");
    }
    // Only a header tells `12,5` from two whole numbers.
    let comment = if names.len() == 1 && mark == "," { "" } else { pick(random, &["", "", "# "]) };
    lines.push(comment.to_string() + &names.join(separator));
    lines.extend(pick(random, &[None, None, Some("----------"), Some("")]).map(String::from));
    let end = if separator.trim().is_empty() { "" } else { pick(random, &["", separator]) };
    lines.extend(rows.into_iter().map(|row| row + end));
    let text = (lines.join("\n") + pick(random, &["", "\n", "\n\n"]))
        .replace('\n', pick(random, &["\n", "\r\n", "\r"]));
    let bytes = match random.u8(..5) {
        0 => format!("\u{feff}{text}").into_bytes(),
        1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => text.chars().map(|c| c as u8).collect(),
        _ => text.clone().into_bytes(),
    };
    let columns = [Some(Column::Name("load".into())), Some(Column::Position(names.len())), None];
    let column = columns[random.usize(..if has_other_signal { 2 } else { 3 })].clone();
    let given_rate = (time == Time::Given || is_even && random.u8(..4) == 0).then_some(1e3 / step as f64);
    Written { bytes, text, column, given_rate, skip, samples, times, is_even }
}

#[test]
fn a_record_reads_back_from_any_dialect() {
    for seed in 0..2000 {
        let Written { bytes, text, column, given_rate, skip, samples, times, is_even } = write(seed);
        let request = Request { columns: column.as_slice(), rate: given_rate, skip, rows: None };
        let table = super::super::read_bytes(&mut &bytes[..], &request);
        let shown =
            format!("seed {seed}: {column:?}, {given_rate:?} Hz, in\n{:.400}", text.replace('\r', "\n"));
        let table = table.unwrap_or_else(|error| panic!("{error}\n{shown}"));
        assert!(
            table.columns[0] == samples && table.times.is_none() == is_even,
            "{}\n{shown}",
            table.scan.description
        );
        for (row, &milliseconds) in times.iter().enumerate() {
            let time = table.times.as_ref().map_or(row as f64 / table.scan.rate, |times| times[row]);
            assert!((time - milliseconds as f64 / 1e3).abs() < 1e-9, "row {row} is at {time}\n{shown}");
        }
    }
}
