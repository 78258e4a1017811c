//! The words in which headers speak of time and its units.

const TIME_WORDS: &str = "t time times timestamp timestamps datetime date stamp elapsed epoch unix \
    zeit zeitstempel temps tiempo tempo tijd tid czas čas aika время 时间 時間 時刻 시간";
const QUALIFIERS: &str =
    "in rel relative abs absolute test run total utc local since start sample x axis value";
const COUNTERS: &str = "index idx i k n no nr number row sample samples sequence count";
const TIME_UNITS: [(&str, f64); 8] = [
    ("s sec secs second seconds sek sekunden secondes segundos с сек 秒 초", 1.0),
    (
        "ms msec msecs millis millisec millisecs millisecond milliseconds millisekunden мс мсек 毫秒 ミリ秒",
        1e-3,
    ),
    ("us µs μs usec µsec μsec usecs micros microsec microsecond microseconds мкс 微秒", 1e-6),
    ("ns nsec nanos nanosecond nanoseconds нс 纳秒", 1e-9),
    ("ps", 1e-12),
    ("min mins minute minutes minuten мин 分 分钟", 60.0),
    ("h hr hrs hour hours stunden ч час 小时", 3600.0),
    ("d day days tage сут", 86_400.0),
];
/// Beside `time`, these may as well be the names of other columns.
const AMBIGUOUS_UNITS: &str = "s h d с ч ps min minute hour day second hr";
const OTHER_UNITS: &str = "v mv volt volts a ma g n kn m mm cm pa hpa kpa bar hz rad deg degc degt \
    m/s m/s2 m/s^2 m/s² - yr mo dy mn";

pub fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// Lower-case words, split at capitals and before a unit too: `timeMs` and `timems` are `time` and `ms`.
pub fn words(label: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, next) in label.chars().zip(label.chars().skip(1).chain([' '])) {
        spaced.push(c);
        if c.is_lowercase()
            && next.is_uppercase()
            && spaced.chars().rev().take(2).all(char::is_alphabetic)
            && spaced.len() > 2
        {
            spaced.push(' ');
        }
    }
    let lower = spaced.to_lowercase();
    let words = lower.split(|c: char| !c.is_alphanumeric()).flat_map(|word| {
        let unit = ["timestamp", "time"].iter().find_map(|time| word.strip_prefix(time));
        let unit = unit.filter(|unit| is_clear_unit(unit)).unwrap_or("");
        [&word[..word.len() - unit.len()], unit]
    });
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

/// The length of a unit of time, which may stand in brackets.
pub fn seconds_in(unit: &str) -> Option<f64> {
    let unit = unit.trim_matches(|c: char| !c.is_alphanumeric()).to_lowercase();
    TIME_UNITS.iter().find(|(names, _)| is_among(names, &unit)).map(|unit| unit.1)
}

/// A unit of time that could be nothing else.
pub fn is_clear_unit(word: &str) -> bool {
    seconds_in(word).is_some() && !is_among(AMBIGUOUS_UNITS, &word.to_lowercase())
}

pub fn is_time_word(word: &str) -> bool {
    is_among(TIME_WORDS, word)
}

/// A word that says which time is meant, and nothing of its unit.
pub fn is_qualifier(word: &str) -> bool {
    is_among(QUALIFIERS, word)
}

pub fn names_time(label: &str) -> bool {
    let words = words(label);
    words.iter().any(|word| is_time_word(word) && (word != "t" || words[0] == "t")) || words == ["x", "axis"]
}

/// Also true of no name at all.
pub fn names_counter(label: &str) -> bool {
    words(label).iter().all(|word| is_among(COUNTERS, word))
}

pub fn is_unit_row(cells: &[String]) -> bool {
    let is_unit = |cell: &&String| {
        cell.starts_with(['(', '['])
            || seconds_in(cell).is_some()
            || is_among(OTHER_UNITS, &cell.to_lowercase())
    };
    // In `time,a` the `a` is no ampere.
    !cells.iter().any(|cell| names_time(cell))
        && 2 * cells.iter().filter(is_unit).count() >= cells.iter().filter(|cell| !cell.is_empty()).count()
}
