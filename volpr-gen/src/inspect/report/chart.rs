//! Curves and points over one axis.

use super::Figure;
use super::axes::{self, Axis, Plot, Ticks, ZOOM};
use plotters::prelude::*;

/// Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
const GREY: RGBColor = RGBColor(190, 195, 203);
/// A curve keeps its lowest and highest point in each of this many stretches.
const STRETCHES: usize = 900;
const MOST_DOTS: usize = 1500;

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Style {
    Line,
    /// A broad grey line, for what the others are compared with.
    Backdrop,
    Dots,
    Stems,
}

/// An entry of a legend.
#[derive(serde::Serialize)]
pub struct Key {
    label: String,
    colour: String,
    style: Style,
}

struct Series {
    label: String,
    style: Style,
    colour: RGBColor,
    points: Vec<(f64, f64)>,
}

pub struct Chart {
    labels: [String; 2],
    ticks: [Ticks; 2],
    series: Vec<Series>,
}

fn thinned(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    let extremes = |stretch: &[(f64, f64)]| {
        let by_height = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        let mut both = Vec::from_iter(
            stretch.iter().min_by(by_height).into_iter().chain(stretch.iter().max_by(by_height)).copied(),
        );
        both.sort_by(|a, b| a.0.total_cmp(&b.0));
        both
    };
    if points.len() <= 2 * STRETCHES {
        return points;
    }
    let inner = points.chunks(points.len().div_ceil(STRETCHES)).flat_map(extremes);
    [points[0]].into_iter().chain(inner).chain([points[points.len() - 1]]).collect()
}

impl Chart {
    pub fn new(x: &str, y: &str) -> Self {
        Self { labels: [x.into(), y.into()], ticks: [Ticks::Plain; 2], series: Vec::new() }
    }

    pub fn counting(mut self) -> Self {
        self.ticks[0] = Ticks::Whole;
        self
    }

    /// Call it before any series is added.
    pub fn logarithmic(mut self) -> Self {
        self.ticks[1] = Ticks::Decades;
        self
    }

    pub fn with(mut self, label: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let height = |y: f64| if self.ticks[1] == Ticks::Decades { y.log10() } else { y };
        let points = points
            .into_iter()
            .map(|(x, y)| (x, height(y)))
            .filter(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300);
        let points = if matches!(style, Style::Dots | Style::Stems) {
            points.take(MOST_DOTS).collect()
        } else {
            thinned(points.collect())
        };
        let coloured = self.series.iter().filter(|series| series.style != Style::Backdrop).count();
        let colour = if style == Style::Backdrop { GREY } else { COLOURS[coloured % COLOURS.len()] };
        self.series.push(Series { label: label.into(), style, colour, points });
        self
    }

    pub fn figure(self, title: impl Into<String>) -> Figure {
        let key = |Series { label, style, colour: RGBColor(r, g, b), .. }: &Series| Key {
            label: label.clone(),
            colour: format!("#{r:02x}{g:02x}{b:02x}"),
            style: *style,
        };
        let legend = self.series.iter().filter(|series| !series.points.is_empty()).map(key).collect();
        Figure { title: title.into(), svg: self.svg([480, 280]), wide: None, legend }
    }

    /// A figure that takes a whole row, and this height where the page is wide.
    pub fn wide_figure(self, title: impl Into<String>, height: u32) -> Figure {
        Figure { wide: Some(self.svg([1040, height])), ..self.figure(title) }
    }

    fn svg(&self, size: [u32; 2]) -> String {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let has = |style: Style| self.series.iter().any(|series| series.style == style);
        let x_margin = if has(Style::Dots) || has(Style::Stems) { 0.04 } else { 0.0 };
        let x = Axis::new(&self.labels[0], self.ticks[0], points().map(|point| point.0), x_margin);
        let ground = (has(Style::Stems) && self.ticks[1] == Ticks::Plain).then_some(0.0);
        let y = Axis::new(&self.labels[1], self.ticks[1], points().map(|point| point.1).chain(ground), 0.06);
        axes::svg([&x, &y], size, 0, |plot| {
            for (index, series) in self.series.iter().enumerate() {
                let points = series.points.iter().map(|point| (point.0 / x.unit, point.1 / y.unit));
                // Earlier dots are larger, so that later ones in the same place do not hide them.
                let later =
                    self.series[index + 1..].iter().filter(|series| series.style == Style::Dots).count()
                        as u32;
                let radius = if series.points.len() > 100 { 2 * ZOOM } else { 3 * ZOOM } + later * ZOOM;
                draw(plot, series, points.collect(), radius, ground.unwrap_or(y.range[0]))?;
            }
            None
        })
    }
}

fn draw(
    plot: &mut Plot,
    &Series { style, colour, .. }: &Series,
    points: Vec<(f64, f64)>,
    radius: u32,
    ground: f64,
) -> Option<()> {
    if let Style::Line | Style::Backdrop = style {
        let width = if style == Style::Line { 4 * ZOOM / 3 } else { 4 * ZOOM };
        return plot.draw_series(LineSeries::new(points, colour.stroke_width(width))).ok().map(drop);
    }
    let stem = |&point: &(f64, f64)| PathElement::new([(point.0, ground), point], colour.stroke_width(ZOOM));
    plot.draw_series(points.iter().filter(|_| style == Style::Stems).map(stem)).ok()?;
    plot.draw_series(points.into_iter().map(|point| Circle::new(point, radius, colour.filled())))
        .ok()
        .map(drop)
}
