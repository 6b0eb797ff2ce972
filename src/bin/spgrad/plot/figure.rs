//! Two panels of curves side by side, with one legend.

use std::io;
use std::ops::Range;

use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::{Canvas, Drawn, FONT, picture};

pub(super) type Curve = Vec<(f64, f64)>;

pub(super) struct Axis {
    pub title: &'static str,
    pub range: Range<f64>,
    /// The most ticks.
    pub ticks: usize,
    pub label: fn(&f64) -> String,
}

pub(super) struct Panel {
    pub x: Axis,
    /// One for each line of the legend, within the axes.
    pub curves: Vec<Curve>,
}

const PANEL: (u32, u32) = (440, 380);
const LEGEND_ROW: u32 = 22;

/// Okabe and Ito's palette for colour-blind readers, with a wine red for its faint yellow.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 0, 0),
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(136, 34, 85),
];

/// The lengths of a dash and of a gap, after the solid line.
const DASHES: [(u32, u32); 3] = [(12, 4), (3, 3), (7, 7)];

pub(super) fn draw(
    title: &str,
    y: &Axis,
    panels: [Panel; 2],
    heading: &str,
    legend: &[String],
) -> io::Result<String> {
    let longest = legend.iter().map(|label| label.chars().count()).fold(heading.len(), usize::max);
    let width = 2 * PANEL.0 + 70 + 7 * longest as u32;
    let height = PANEL.1.max(LEGEND_ROW * (legend.len() as u32 + 2));
    picture(title, (width, height), |page| {
        let (plots, margin) = page.split_horizontally(2 * PANEL.0);
        for (area, panel) in plots.split_evenly((1, 2)).iter().zip(&panels) {
            draw_panel(area, panel, y)?;
        }
        margin.draw(&Text::new(heading, (56, 12), (FONT, 15, FontStyle::Bold).into_font()))?;
        legend.iter().enumerate().try_for_each(|(index, label)| {
            let level = 18 + (LEGEND_ROW as usize * (index + 1)) as i32;
            draw_line(&margin, index, vec![(4, level), (48, level)])?;
            margin.draw(&Text::new(label.as_str(), (56, level - 5), (FONT, 15)))
        })
    })
}

fn draw_panel(area: &Canvas, Panel { x, curves }: &Panel, y: &Axis) -> Drawn {
    let mut chart = ChartBuilder::on(area)
        .margin(10)
        .margin_right(22)
        .x_label_area_size(42)
        .y_label_area_size(58)
        .build_cartesian_2d(x.range.clone(), y.range.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(225, 225, 225))
        .label_style((FONT, 15))
        .x_desc(x.title)
        .x_labels(x.ticks)
        .x_label_formatter(&x.label)
        .y_desc(y.title)
        .y_labels(y.ticks)
        .y_label_formatter(&y.label)
        .draw()?;
    let corner = area.get_base_pixel();
    // Backwards, so that the baseline lies on top.
    curves.iter().enumerate().rev().try_for_each(|(index, curve)| {
        let pixels = curve.iter().map(|point| chart.backend_coord(point));
        let mut pixels: Vec<_> = pixels.map(|(x, y)| (x - corner.0, y - corner.1)).collect();
        pixels.dedup();
        draw_line(area, index, pixels)
    })
}

/// No two of the first 32 lines share both colour and dashes.
fn draw_line(area: &Canvas, index: usize, pixels: Vec<(i32, i32)>) -> Drawn {
    let style = COLOURS[index % COLOURS.len()].stroke_width(2);
    let pattern = (index + index / COLOURS.len()) % (DASHES.len() + 1);
    match (pattern.checked_sub(1).map(|dashed| DASHES[dashed]), &pixels[..]) {
        (_, &[only]) => area.draw(&Circle::new(only, 3, style.filled())),
        (Some((dash, gap)), _) => area.draw(&DashedPathElement::new(pixels, dash, gap, style)),
        (None, _) => area.draw(&PathElement::new(pixels, style)),
    }
}
