//! Dates and times of day.

use super::number;

const DAY: f64 = 86_400.0;
/// Two digits below this are a year from 2000 on, as in POSIX.
const CENTURY_PIVOT: i64 = 69;

#[derive(Clone, Copy)]
pub struct Stamp {
    /// The number of the day if the date has its day first, its month first, and its year first.
    days: [Option<i64>; 3],
    /// Whole seconds into that day, in UTC if a zone is given.
    seconds: f64,
    fraction: f64,
    pub last_place: i32,
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        let (date, clock) = match cell.split_once(['T', ' ', '_']) {
            Some((date, clock)) if !date.contains(':') => (date.trim_end_matches(','), clock.trim()),
            _ if cell.contains(':') => ("", cell),
            _ if cell.is_empty() => return None,
            _ => (cell, "0:0:0"),
        };
        let days = if date.is_empty() { [None; 3] } else { days(date)? };
        let (clock, suffix) =
            clock.split_at(clock.find(|c| !"0123456789:.,".contains(c)).unwrap_or(clock.len()));
        // Some phones write 12:30:05:250.
        let milliseconds =
            clock.rsplit_once(':').filter(|parts| parts.1.len() == 3 && clock.matches(':').count() == 3);
        let (clock, decimals) = clock.split_once(['.', ',']).or(milliseconds).unwrap_or((clock, ""));
        let fraction = number::parse(&format!("0.{decimals}"))?;
        let fields: Vec<u32> = clock.split(':').map(|field| field.parse().ok()).collect::<Option<_>>()?;
        let [mut hours, minutes, seconds] = match fields[..] {
            [hours, minutes, seconds] => [hours, minutes, seconds],
            [minutes, seconds] if !decimals.is_empty() => [0, minutes, seconds],
            // Without a date, 12:30 could as well be minutes and seconds.
            [hours, minutes] if !date.is_empty() => [hours, minutes, 0],
            _ => return None,
        };
        let mut zone_minutes = 0;
        match suffix.trim().to_uppercase().as_str() {
            "" | "Z" | "UTC" | "GMT" => {}
            "AM" => hours %= 12,
            "PM" => hours = hours % 12 + 12,
            zone => {
                let offset = zone.replace(':', "").parse::<i16>().ok().map(i32::from)?;
                zone_minutes = if zone.len() <= 3 { offset * 60 } else { offset / 100 * 60 + offset % 100 };
            }
        }
        let minutes = f64::from(hours) * 60.0 + f64::from(minutes) - f64::from(zone_minutes);
        let seconds = minutes * 60.0 + f64::from(seconds);
        Some(Self { days, seconds, fraction: fraction.value, last_place: fraction.last_place })
    }

    pub fn has_date(&self) -> bool {
        self.days.iter().any(Option::is_some)
    }

    /// The seconds since `earlier`, as whole ones and a fraction. Of the readings of a date such as
    /// 01/02/24, or of none, the one that brings the stamps nearest counts.
    pub fn since(&self, earlier: &Self) -> (f64, f64) {
        let seconds = self.seconds - earlier.seconds;
        let readings = self.days.iter().zip(earlier.days).filter_map(|(&now, then)| Some(now? - then?));
        let days = readings.min_by_key(|days| days.abs()).unwrap_or(-(seconds / DAY).round() as i64);
        (days as f64 * DAY + seconds, self.fraction - earlier.fraction)
    }
}

fn days(date: &str) -> Option<[Option<i64>; 3]> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let field = |text: &str| {
        let month = (1..).zip(MONTHS).find(|(_, name)| name.eq_ignore_ascii_case(text));
        month.map(|month| month.0).or(text.parse::<u16>().ok().map(i64::from))
    };
    let fields: Vec<i64> = date.split(['-', '/', '.']).map(field).collect::<Option<_>>()?;
    let days = match fields[..] {
        [year @ (1000..), month, day] => [day_number(year, month, day); 3],
        // ISO 8601's day of the year, as in 2024-203.
        [year @ (1000..), day @ 1..=366] if date.len() == "2024-203".len() && date.contains('-') => {
            [day_number(year, 1, 1).map(|first| first + day - 1); 3]
        }
        [first, second, third] => [
            day_number(third, second, first),
            day_number(third, first, second),
            day_number(first, second, third),
        ],
        _ => return None,
    };
    days.iter().any(Option::is_some).then_some(days)
}

pub fn full_year(year: i64) -> i64 {
    match year {
        ..CENTURY_PIVOT => year + 2000,
        CENTURY_PIVOT..100 => year + 1900,
        _ => year,
    }
}

fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    let year = full_year(year);
    // Years start in March, which puts the leap day last.
    let (year, months) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let number = 365 * year + year / 4 - year / 100 + year / 400 + (153 * months + 2) / 5 + day;
    ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(number)
}
