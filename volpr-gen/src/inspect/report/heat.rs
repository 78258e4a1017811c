//! A function of two arguments as a heat map.

use super::Figure;
use super::axes::{self, Axis, Ticks, ZOOM};
use crate::base::text::{exact, rounded};
use base64::Engine;
use std::fmt::Write;

/// From low to high: for moduli, and for values of either sign.
const RISING: [[u8; 3]; 5] = [[252, 252, 240], [170, 220, 190], [60, 170, 190], [35, 95, 165], [15, 25, 80]];
const SIGNED: [[u8; 3]; 5] =
    [[20, 70, 140], [120, 175, 215], [250, 250, 250], [240, 160, 120], [160, 30, 35]];

pub struct Heat<'a> {
    /// Of the two arguments, and of the value.
    pub labels: [&'a str; 3],
    pub ticks: Ticks,
    /// The evenly spaced values of either argument; at least one.
    pub axis: &'a [f64],
    /// The second argument runs fastest.
    pub values: &'a [f64],
}

fn colour(stops: &[[u8; 3]; 5], fraction: f64) -> [u8; 3] {
    let position = 4.0 * if fraction.is_nan() { 1.0 } else { fraction.clamp(0.0, 1.0) };
    let (low, share) = ((position as usize).min(3), position - position.floor().min(3.0));
    [0, 1, 2].map(|k| (f64::from(stops[low][k]) * (1.0 - share) + f64::from(stops[low + 1][k]) * share) as u8)
}

/// An SVG element that stretches pixels over a box, given as its left, top, width and height.
fn image(pixels: &[[u8; 3]], columns: usize, [x, y, width, height]: [i32; 4], class: &str) -> Option<String> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, columns as u32, (pixels.len() / columns) as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().ok()?.write_image_data(pixels.as_flattened()).ok()?;
    let data = base64::engine::general_purpose::STANDARD.encode(bytes);
    Some(format!(
        "<image class=\"{class}\" x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" href=\"data:image/png;base64,{data}\"/>"
    ))
}

impl Heat<'_> {
    pub fn figure(&self, title: impl Into<String>) -> Figure {
        let count = self.axis.len();
        let finite = || self.values.iter().copied().filter(|value| value.is_finite());
        let high = finite().fold(f64::MIN_POSITIVE, |high, value| value.abs().max(high));
        let (stops, low) = if finite().any(|value| value < 0.0) { (&SIGNED, -high) } else { (&RISING, 0.0) };
        let pixel = |k: usize| {
            colour(stops, (self.values[k % count * count + count - 1 - k / count] - low) / (high - low))
        };
        let half = 0.5 * self.axis.get(1).map_or(1.0, |second| second - self.axis[0]);
        let ends = [self.axis[0] - half, self.axis[count - 1] + half];
        let [x, y] = [0, 1].map(|k| Axis::new(self.labels[k], self.ticks, ends.into_iter(), 0.0));

        let svg = axes::svg([&x, &y], [480, 340], 92, |plot| {
            let (across, down) = plot.plotting_area().get_pixel_range();
            let (zoom, height) = (ZOOM as i32, down.end - down.start);
            let class = if self.ticks == Ticks::Whole { "cells" } else { "smooth" };
            let map = [across.start, down.start, across.end - across.start, height];
            let mut more = image(&Vec::from_iter((0..count * count).map(pixel)), count, map, class)?;
            let scale: Vec<[u8; 3]> = (0..=64).map(|k| colour(stops, 1.0 - f64::from(k) / 64.0)).collect();
            more += &image(&scale, 1, [across.end + 12 * zoom, down.start, 14 * zoom, height], "smooth")?;
            for (share, value) in [(0, high), (1, low.midpoint(high)), (2, low)] {
                let value = exact(rounded(value, 2));
                let (x, y) = (across.end + 31 * zoom, down.start + share * height / 2 + 4 * zoom);
                write!(more, "<text class=\"scale\" x=\"{x}\" y=\"{y}\">{value}</text>").ok()?;
            }
            let (x, y) = (across.end + 12 * zoom, down.end + 32 * zoom);
            write!(more, "<text class=\"scale\" x=\"{x}\" y=\"{y}\">{}</text>", self.labels[2]).ok()?;
            Some(more)
        });
        Figure { title: title.into(), svg, wide: None, legend: Vec::new() }
    }
}
