//! A date and a time of day that are spread over several columns.

use super::columns::Heading;
use super::number;
use super::stamp::{Stamp, full_year};
use super::vocabulary::{is_among, words};

#[derive(Clone, Copy, PartialEq)]
enum Field {
    /// A whole date, as in 2024-07-21.
    Date,
    Year,
    Month,
    Day,
    DayOfYear,
    /// A whole time of day, as in 10:30.
    Clock,
    /// AM or PM.
    Meridiem,
    Hour,
    Minute,
    Second,
    Millisecond,
}

use Field::*;

/// `mm` stands twice: it is the month, unless that or the hour came before.
const NAMES: [(Field, &str); 8] = [
    (Year, "year yyyy yy yr jahr"),
    (Month, "month mm mo mon monat"),
    (Day, "day dd dy tag"),
    (DayOfYear, "doy dayofyear jday julianday"),
    (Hour, "hour hours hh hr stunde"),
    (Minute, "minute minutes min mm mn mi"),
    (Second, "second seconds sec ss sekunde"),
    (Millisecond, "millisecond milliseconds msec ms"),
];
/// Columns without headers are a date if they hold these fields in this order, each within its range.
const UNNAMED: [(Field, f64, f64); 6] = [
    (Year, 1800.0, 2200.0),
    (Month, 1.0, 12.0),
    (Day, 1.0, 31.0),
    (Hour, 0.0, 24.0),
    (Minute, 0.0, 59.0),
    (Second, 0.0, 60.0),
];
/// The year, the month and the day.
const DATE_FIELDS: usize = 3;

#[derive(Clone)]
pub struct Calendar(Vec<(Field, usize)>);

impl Calendar {
    /// Among the columns that are not `chosen` as signals.
    pub fn find(headings: &[Heading], chosen: &[usize]) -> Option<Self> {
        let is_sound = |calendar: &Self| {
            let stamps = calendar.sample(headings);
            calendar.0.len() > 1
                && calendar.0.len() < headings.len()
                && !chosen.iter().any(|&column| calendar.takes(column))
                && 2 * stamps.iter().filter(|stamp| Stamp::parse(stamp).is_some()).count() > stamps.len()
        };
        Self::named(headings).filter(is_sound).or_else(|| Self::unnamed(headings).filter(is_sound))
    }

    fn named(headings: &[Heading]) -> Option<Self> {
        let mut calendar = Self(Vec::new());
        for (column, heading) in headings.iter().enumerate() {
            let labels = Vec::from_iter(
                [&heading.name].into_iter().chain(&heading.aliases).map(|label| words(label).concat()),
            );
            let is_named = |&&(field, names): &&(Field, &str)| {
                calendar.column(field).is_none()
                    && (field != Month || calendar.column(Hour).is_none())
                    && labels.iter().any(|label| is_among(names, label))
            };
            let field = heading.sample.first().and_then(|cell| field_of(cell));
            let field = field.or(NAMES.iter().find(is_named).map(|named| named.0));
            calendar
                .0
                .extend(field.filter(|&field| calendar.column(field).is_none()).map(|field| (field, column)));
        }
        // A field counts only below the next larger one: without an hour, `min` is a minimum.
        let run = |fields: &[Field]| {
            Vec::from_iter(fields.iter().map_while(|&field| Some((field, calendar.column(field)?))))
        };
        let dates: [&[Field]; 3] = [&[Date], &[Year, Month, Day], &[Year, DayOfYear]];
        let date = dates
            .into_iter()
            .find_map(|fields| Some(run(fields)).filter(|found| found.len() == fields.len()));
        let clock = Some(run(&[Clock, Meridiem])).filter(|clock| !clock.is_empty());
        let mut clock = clock.unwrap_or_else(|| run(&[Hour, Minute, Second, Millisecond]));
        // Beside a date, `ms` or `seconds` may also count from the start of the recording.
        let is_within = |&(field, column): &(Field, usize)| {
            let end = if field == Millisecond { 1000.0 } else { 61.0 };
            !matches!(field, Hour | Minute | Second | Millisecond)
                || numbers(&headings[column]).flatten().all(|value| value < end)
        };
        clock.truncate(clock.iter().take_while(|field| is_within(field)).count());
        (date.is_some() || clock.len() > 1).then(|| Self([date.unwrap_or_default(), clock].concat()))
    }

    /// Takes as many of the first columns as are needed to tell the rows apart.
    fn unnamed(headings: &[Heading]) -> Option<Self> {
        let fits = |(&(field, low, high), heading): (&(Field, f64, f64), &Heading)| {
            let is_field =
                |value: f64| (low..=high).contains(&value) && (field == Second || value.fract() == 0.0);
            numbers(heading).all(|value| value.is_some_and(is_field)).then_some((field, heading.position - 1))
        };
        let fields: Vec<(Field, usize)> = UNNAMED.iter().zip(headings).map_while(fits).collect();
        let calendars = (DATE_FIELDS..=fields.len()).map(|count| Self(fields[..count].to_vec()));
        calendars
            .into_iter()
            .find(|calendar| calendar.sample(headings).windows(2).all(|pair| pair[0] != pair[1]))
    }

    fn column(&self, field: Field) -> Option<usize> {
        self.0.iter().find(|entry| entry.0 == field).map(|entry| entry.1)
    }

    pub fn takes(&self, column: usize) -> bool {
        self.0.iter().any(|entry| entry.1 == column)
    }

    pub fn label(&self) -> String {
        let mut positions: Vec<usize> = self.0.iter().map(|entry| entry.1 + 1).collect();
        positions.sort_unstable();
        format!("the date of columns {}", Vec::from_iter(positions.iter().map(usize::to_string)).join(", "))
    }

    /// The stamps of the first rows.
    pub fn sample(&self, headings: &[Heading]) -> Vec<String> {
        (0..headings[0].sample.len()).map(|row| self.stamp(|column| &headings[column].sample[row])).collect()
    }

    /// One row's fields, written as one stamp.
    pub fn stamp<'a>(&self, cell: impl Fn(usize) -> &'a str) -> String {
        // A program that saves a matrix writes every field as a decimal number.
        let whole = |field| {
            let text = cell(self.column(field)?);
            Some(number::parse(text).map_or(text.into(), |number| number.value.to_string()))
        };
        let text = |field| self.column(field).map(&cell);
        let date = match (text(Date), whole(Year), whole(DayOfYear)) {
            (Some(date), ..) => date.into(),
            (_, Some(year), day_of_year) => {
                let year = if year.len() <= 2 {
                    year.parse().map_or(year.clone(), |year| full_year(year).to_string())
                } else {
                    year
                };
                match day_of_year {
                    Some(day) => format!("{year}-{day:0>3}"),
                    None => format!(
                        "{year}-{}-{}",
                        whole(Month).unwrap_or_default(),
                        whole(Day).unwrap_or_default()
                    ),
                }
            }
            _ => String::new(),
        };
        let clock = text(Clock)
            .map(|clock| format!("{clock} {}", text(Meridiem).unwrap_or("")))
            .unwrap_or_else(|| {
                let [hour, minute] = [Hour, Minute].map(|field| whole(field).unwrap_or("0".into()));
                // The seconds keep their digits, which show how finely they are rounded.
                let second = text(Second)
                    .filter(|text| !text.contains(['e', 'E']) && self.column(Millisecond).is_none());
                let second = second.map(String::from).or(whole(Second)).unwrap_or("0".into());
                let fraction = whole(Millisecond).map_or(String::new(), |count| format!(".{count:0>3}"));
                format!("{hour}:{minute}:{second}{fraction}")
            });
        format!("{date} {clock}").trim().into()
    }
}

fn numbers(heading: &Heading) -> impl Iterator<Item = Option<f64>> {
    heading.sample.iter().map(|cell| Some(number::parse(cell)?.value))
}

/// The field that a cell shows by its form.
fn field_of(cell: &str) -> Option<Field> {
    if ["AM", "PM"].iter().any(|half| cell.eq_ignore_ascii_case(half)) {
        Some(Meridiem)
    } else if cell.contains(':') {
        Stamp::parse(&format!("2000-01-01 {cell}")).map(|_| Clock)
    } else {
        Stamp::parse(cell).filter(Stamp::has_date).map(|_| Date)
    }
}
