//! A pair of labelled axes in SVG, which charts and heat maps are drawn into.

use crate::base::text::short;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

/// Plotters draws on whole pixels, so drawings are made this many times larger than they are shown.
pub const ZOOM: u32 = 3;

pub type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Ticks {
    Plain,
    Whole,
    /// The values are logarithms to base 10.
    Decades,
}

#[derive(Clone)]
pub struct Axis {
    label: String,
    ticks: Ticks,
    /// What values are divided by, so that their labels are short.
    pub unit: f64,
    pub range: [f64; 2],
}

impl Axis {
    /// An axis that holds these values, with `margin` of their span on each side.
    pub fn new(label: &str, ticks: Ticks, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let (low, high) =
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
        let size = low.abs().max(high.abs());
        let is_plain = ticks != Ticks::Plain || !size.is_normal() || (0.01..1e4).contains(&size);
        let power = if is_plain { 0 } else { 3 * (size.log10() / 3.0).floor() as i32 };
        let unit = 10f64.powi(power.max(-300));
        let (low, high) = if low <= high { (low / unit, high / unit) } else { (0.0, 0.0) };
        let least = if ticks == Ticks::Plain { 1e-3 * size / unit } else { 2.0 };
        let pad = if high - low > least {
            margin * (high - low)
        } else if least.is_normal() {
            0.5 * least
        } else {
            1.0
        };
        let label = if is_plain { label.into() } else { format!("{label}  (\u{d7} 1e{power})") };
        Self { label, ticks, unit, range: [low - pad, high + pad] }
    }

    fn tick(&self, value: f64) -> String {
        let is_whole = (value - value.round()).abs() < 1e-6;
        match self.ticks {
            Ticks::Plain if value.abs() < 1e-9 * (self.range[1] - self.range[0]) => "0".into(),
            Ticks::Plain => short(value),
            Ticks::Whole if is_whole => format!("{}", value.round() + 0.0),
            Ticks::Decades if is_whole => format!("1e{}", value.round() + 0.0),
            _ => String::new(),
        }
    }
}

/// Draws the axes at `size`, with `spare` room on the right. `draw` fills them, and may return more SVG.
pub fn svg(
    [x, y]: [&Axis; 2],
    size: [u32; 2],
    spare: u32,
    draw: impl FnOnce(&mut Plot) -> Option<String>,
) -> String {
    let (mut text, [width, height]) = (String::new(), size.map(|length| length * ZOOM));
    let more = {
        let area = SVGBackend::with_string(&mut text, (width, height)).into_drawing_area();
        let font = |size: u32| ("sans-serif", size * ZOOM).into_font().color(&RGBColor(60, 66, 76));
        let mut builder = ChartBuilder::on(&area);
        builder
            .margin_top(10 * ZOOM)
            .margin_right((18 + spare) * ZOOM)
            .x_label_area_size(44 * ZOOM)
            .y_label_area_size(70 * ZOOM);
        builder.build_cartesian_2d(x.range[0]..x.range[1], y.range[0]..y.range[1]).ok().and_then(
            |mut plot| {
                let (x_tick, y_tick) = (|value: &f64| x.tick(*value), |value: &f64| y.tick(*value));
                let mut mesh = plot.configure_mesh();
                mesh.max_light_lines(0).bold_line_style(RGBColor(230, 233, 238).stroke_width(ZOOM));
                mesh.axis_style(RGBColor(130, 136, 146).stroke_width(ZOOM)).set_all_tick_mark_size(4 * ZOOM);
                mesh.x_labels((size[0] - spare) as usize / 64)
                    .y_labels(size[1] as usize / 36)
                    .x_label_formatter(&x_tick)
                    .y_label_formatter(&y_tick);
                mesh.x_desc(&x.label)
                    .y_desc(&y.label)
                    .label_style(font(16))
                    .axis_desc_style(font(17))
                    .draw()
                    .ok()?;
                draw(&mut plot)
            },
        )
    };
    // Without a fixed size the drawing takes the width that the page gives it.
    let body =
        text.split_once('>').and_then(|(_, rest)| rest.rsplit_once("</svg>")).map_or("", |(body, _)| body);
    format!("<svg viewBox=\"0 0 {width} {height}\" role=\"img\">{body}{}</svg>", more.unwrap_or_default())
}
