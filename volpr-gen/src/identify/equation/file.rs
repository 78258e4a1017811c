//! The model file of a fitted equation. A user's own file keeps its layout and its comments.

use super::samples::Samples;
use super::structure::{Structure, Units};
use super::tape::Tape;
use crate::base::error::{Error, Result};
use crate::base::options::Options;
use crate::base::text::{exact, rounded};
use crate::maths::spectrum;
use crate::read::expr::canonical_name;
use crate::read::model::{Model, System};
use crate::read::record::Between;
use std::path::Path;
use toml_edit::{DocumentMut, InlineTable, Item, Table, TableLike, Value};

/// Begins each comment that a fit writes, so that the next fit can replace it.
const MARK: &str = "# fit: ";
/// Far more than any fit determines, so that rounding does not move a sharp resonance.
const DIGITS: usize = 9;
/// The digits of an initial value, whose error dies away.
const START_DIGITS: usize = 7;

/// The text of a model with this structure, whose coefficients are all 1.
fn skeleton(structure: &Structure, units: &Units, initial: &[f64], rest: Option<f64>) -> String {
    let (names, quoted) = (structure.names(), |text: &String| format!("\"{text}\""));
    let equation = match &structure.equations(&names, units)[..] {
        [only] => quoted(only),
        all => format!("[\n{}]", all.iter().map(|one| format!("  {},\n", quoted(one))).collect::<String>()),
    };
    let pair = |(k, value): (usize, f64)| {
        let name = structure.derivative(k);
        format!("{} = {}", if k > 0 { quoted(&name) } else { name }, exact(rounded(value, START_DIGITS)))
    };
    // Without an initial value, the unknown would start at its equilibrium.
    let given =
        initial.iter().copied().enumerate().filter(|&(k, value)| value != 0.0 || k == 0 && rest.is_some());
    let mut initial = match Vec::from_iter(given.map(pair)).join(", ") {
        given if given.is_empty() => given,
        given => format!("initial = {{ {given} }}\n"),
    };
    initial.extend(rest.map(|rest| format!("equilibrium = {{ {} }}\n", pair((0, rest)))));
    let parameters: String =
        structure.written_order().iter().map(|&k| format!("{} = 1\n", names[k])).collect();
    format!(
        "[system]\nequation = {equation}\n{initial}\n[parameters]\n{parameters}\n\
         [excitation]\nf = {{ live = true }}\n\n[output]\nsignals = [\"y\"]\n"
    )
}

/// Its open parameters are the coefficients of the terms, and its state starts at the centre of the output.
pub fn tape(structure: &Structure, units: &Units) -> Result<Tape> {
    let centre = if structure.is_plain() { units.output_centre } else { 0.0 };
    let options = Options { free: structure.names(), ..Options::default() };
    let model = Model::from_text(&skeleton(structure, units, &[centre], None), Path::new(""), &options)?;
    let System::Equations(system) = &model.system else { unreachable!("the text holds an equation") };
    Tape::new(&model, system, 0)
}

pub struct File(DocumentMut);

impl File {
    /// `rest` is the equilibrium that its series is taken about, if that is not zero.
    pub fn of_structure(
        structure: &Structure,
        units: &Units,
        initial: &[f64],
        rest: Option<f64>,
    ) -> Result<Self> {
        Self::parse(&skeleton(structure, units, initial, rest))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let kept = text.lines().filter(|line| !line.starts_with(MARK)).flat_map(|line| [line, "\n"]);
        let document = kept.collect::<String>().trim_start().parse();
        document.map(Self).map_err(|error| Error::new(format!("cannot rewrite the model: {error}")))
    }

    fn section(&mut self, name: &str) -> &mut dyn TableLike {
        let section = self.0.entry(name).or_insert(Item::Table(Table::new()));
        section.as_table_like_mut().expect("the model was read, so its sections are tables")
    }

    /// The key that defines a name, however it is spelled.
    fn key(&self, section: &str, name: &str) -> String {
        let keys = self.0.get(section).and_then(Item::as_table_like).into_iter().flat_map(TableLike::iter);
        keys.map(|entry| entry.0).find(|key| canonical_name(key).0 == name).unwrap_or(name).into()
    }

    /// Whether the model says what an input does between samples.
    pub fn states_rule(&self, input: &str) -> bool {
        let entry = self.0.get("excitation").and_then(|inputs| inputs.get(self.key("excitation", input)));
        entry.is_some_and(|entry| entry.get("between").is_some())
    }

    /// Gives a parameter its value, and a `remark` after any comment that it has.
    pub fn set_parameter(&mut self, name: &str, value: f64, remark: Option<&str>) {
        let (key, takes_comments) =
            (self.key("parameters", name), self.0.get("parameters").is_none_or(Item::is_table));
        let item = self.section("parameters").entry(&key).or_insert(Item::None);
        let (mut decor, mut value) =
            (item.as_value().map(Value::decor).cloned().unwrap_or_default(), number(value, DIGITS));
        if let Some(remark) = remark.filter(|_| takes_comments) {
            let comment =
                decor.suffix().and_then(|suffix| suffix.as_str()?.split(MARK).next()).unwrap_or_default();
            decor.set_suffix(format!("{}  {MARK}{remark}", comment.trim_end()));
        }
        *value.decor_mut() = decor;
        *item = Item::Value(value);
    }

    /// Makes an input live, like the one recorded. A `peak` or a `band` that it has is kept.
    pub fn make_live(&mut self, input: &str, between: Between, samples: Samples) {
        let key = self.key("excitation", input);
        let item = self.section("excitation").entry(&key).or_insert(Item::None);
        let was_live = item.get("live").is_some();
        if !was_live {
            *item = Item::Value(InlineTable::from_iter([("live", true)]).into());
        }
        let table = item.as_table_like_mut().expect("a live input is a table");
        table.entry("between").or_insert(Item::Value(Between::NAMED[between as usize].0.into()));
        table.entry("peak").or_insert(Item::Value(Value::from_iter(outer_range(samples.input))));
        let band = rounded(spectrum::band(samples.input, samples.rate)[1], 3).min(samples.rate / 2.0);
        table.entry("band").or_insert(Item::Value(number(band, f64::DIGITS as usize)));
        item.as_inline_table_mut().into_iter().for_each(InlineTable::fmt);
        self.section("output").insert("sample_rate", Item::Value(number(samples.rate, f64::DIGITS as usize)));

        // What only a closed form can do.
        self.0.remove("runtime");
        let of_closed_forms = [
            ("output", "parts"),
            ("output", "ahead"),
            ("solver", "order"),
            ("solver", "method"),
            ("solver", "laguerre"),
            ("solver", "horizon"),
            ("solver", "tolerance"),
        ];
        for (section, key) in of_closed_forms.into_iter().filter(|_| !was_live) {
            self.0.get_mut(section).and_then(Item::as_table_like_mut).and_then(|table| table.remove(key));
        }
        if self.section("system").get("initial").is_some_and(Item::is_str) {
            self.section("system").remove("initial");
        }
    }

    /// The text, under a comment for each of these lines.
    pub fn text(&self, heading: impl IntoIterator<Item = String>) -> String {
        let comments =
            heading.into_iter().map(|line| format!("{MARK}{}\n", line.replace(char::is_control, " ")));
        format!("{}\n{}", comments.collect::<String>(), self.0)
    }
}

/// Written as people would, with an exponent where that is shorter.
fn number(value: f64, digits: usize) -> Value {
    exact(rounded(value, digits)).parse().unwrap_or(value.into())
}

/// The least and the greatest value, rounded outward to about a hundredth of their distance.
fn outer_range(values: &[f64]) -> [Value; 2] {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let unit = 10f64.powf((high - low).log10().floor() - 2.0);
    [(low / unit).floor(), (high / unit).ceil()].map(|units| number(units * unit, f64::DIGITS as usize))
}
