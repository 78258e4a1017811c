//! One self-contained page that shows whether to trust a result.

mod axes;
mod chart;
mod fit;
mod heat;
mod kernels;
mod response;
mod spectrum;
mod verdict;

use crate::choose::Solution;
use crate::verify::Summary;
pub use fit::of_fit;
use serde::Serialize;

#[derive(Serialize)]
struct Section {
    title: String,
    text: String,
    figures: Vec<Figure>,
    /// Why something that might be expected is not shown.
    notes: Vec<String>,
}

#[derive(Serialize)]
struct Figure {
    title: String,
    svg: String,
    /// A drawing for the whole width of a wide page.
    wide: Option<String>,
    legend: Vec<chart::Key>,
}

impl Section {
    fn new(title: &str, text: &str) -> Self {
        Self { title: title.into(), text: text.into(), figures: Vec::new(), notes: Vec::new() }
    }
}

pub fn page(solution: &Solution, summary: &Summary) -> String {
    let model = &solution.problem.model;
    let samples = response::Samples::new(solution);
    let mut sections = vec![response::against_truth(solution, &samples)];
    sections.extend(response::series(solution, &samples));
    sections.push(spectrum::section(solution, &samples));
    sections.push(response::records(&solution.problem));
    sections.extend(kernels::sections(solution));
    sections.retain(|section| !(section.figures.is_empty() && section.notes.is_empty()));

    Page {
        name: &model.name,
        verdict: verdict::of(summary, model),
        warnings: &summary.warnings,
        model: &model.statement,
        result: &summary.lines,
        sections,
    }
    .html()
}

#[derive(Serialize)]
struct Page<'a> {
    name: &'a str,
    verdict: verdict::Verdict,
    warnings: &'a [String],
    model: &'a [(&'static str, String)],
    result: &'a [(&'static str, String)],
    sections: Vec<Section>,
}

impl Page<'_> {
    fn html(&self) -> String {
        let mut context = tera::Context::from_serialize(self).expect("a page is a table of text");
        context.insert("version", env!("CARGO_PKG_VERSION"));
        // The template's name turns escaping on, so a user's text stays text.
        let mut tera = tera::Tera::new();
        tera.add_raw_template("report.html", volpr_templates::REPORT).expect("the template is valid");
        tera.render("report.html", &context).expect("the template fits the page")
    }
}
