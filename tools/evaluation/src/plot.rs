//! Pictures: both paths from above with the error over time, and errors within their 3-sigma bounds.

use std::ops::Range;

use nalgebra::{Isometry3, Vector2};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::comparison::Comparison;
use crate::consistency::Consistency;
use crate::error::Error;
use crate::trajectory::seconds_between;

/// Each of the two panels is a square with this side in pixels.
const PANEL: u32 = 520;
const TRUTH: RGBColor = RGBColor(150, 150, 150);
const ESTIMATE: RGBColor = RGBColor(0, 100, 200);
const GRID: RGBColor = RGBColor(232, 232, 232);
const FONT: (&str, u32) = ("sans-serif", 15);
/// An axis spans at least this much of its unit, even if nothing moves.
const MIN_SPAN: f64 = 1e-3;
/// Axes reach this much further than the data.
const HEADROOM: f64 = 1.1;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

impl Comparison {
    /// An SVG document.
    pub fn plot(&self) -> Result<String, Error> {
        document((2 * PANEL, PANEL), |page| {
            let (left, right) = page.split_horizontally(PANEL);
            self.draw_paths(&left)?;
            self.draw_error(&right)
        })
    }

    fn draw_paths(&self, area: &Area) -> Drawn {
        let from_above = |pose: &Isometry3<f64>| pose.translation.vector.xy();
        let (truth, estimate): (Vec<_>, Vec<_>) =
            self.pairs.iter().map(|p| (from_above(&p.truth), from_above(&p.estimate))).unzip();
        let [x, y] = square_around(&[&truth[..], &estimate[..]].concat());
        let mut chart = chart(area, ("x (m)", x), ("y (m)", y))?;
        for (name, path, style) in
            [("truth", truth, TRUTH.stroke_width(3)), ("estimate", estimate, ESTIMATE.into())]
        {
            chart
                .draw_series(LineSeries::new(path.iter().map(|point| (point.x, point.y)), style))?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperRight).label_font(FONT).draw()
    }

    fn draw_error(&self, area: &Area) -> Drawn {
        let start_ns = self.pairs[0].stamp_ns;
        let points =
            self.pairs.iter().map(|p| (seconds_between(start_ns, p.stamp_ns), p.error().norm()));
        let (end_s, worst_m) = points
            .clone()
            .fold((MIN_SPAN, MIN_SPAN), |(end, worst), (s, m)| (s.max(end), m.max(worst)));
        let label = format!("position error (m); ATE {:.4}", self.figures().ate_m);
        let mut chart = chart(area, ("time (s)", 0.0..end_s), (&label, 0.0..worst_m * HEADROOM))?;
        chart.draw_series(LineSeries::new(points, ESTIMATE)).map(drop)
    }
}

impl Consistency {
    /// An SVG document with a panel for each axis of the orientation and of the position.
    pub fn plot(&self) -> Result<String, Error> {
        document((3 * PANEL, 3 * PANEL / 2), |page| {
            let panels = page.split_evenly((2, 3));
            panels.iter().enumerate().try_for_each(|(axis, area)| self.draw_axis(area, axis))
        })
    }

    fn draw_axis(&self, area: &Area, axis: usize) -> Drawn {
        let (quantity, unit, gain) =
            if axis < 3 { ("rotation", "deg", 1f64.to_degrees()) } else { ("position", "mm", 1e3) };
        let start_ns = self.samples[0].stamp_ns;
        let points = self.samples.iter().map(|sample| {
            let time_s = seconds_between(start_ns, sample.stamp_ns);
            (time_s, gain * sample.error[axis], 3.0 * gain * sample.sigmas[axis])
        });
        let (end_s, reach) = points.clone().fold((MIN_SPAN, MIN_SPAN), |(end, reach), point| {
            (point.0.max(end), (point.1.abs().max(point.2) * HEADROOM).max(reach))
        });
        let label = format!("{quantity} {}: error and 3 sigma ({unit})", ["x", "y", "z"][axis % 3]);
        let mut chart = chart(area, ("time (s)", 0.0..end_s), (&label, -reach..reach))?;
        for sign in [-1.0, 1.0] {
            let bound = points.clone().map(|(time_s, _, bound)| (time_s, sign * bound));
            chart.draw_series(LineSeries::new(bound, TRUTH.stroke_width(2)))?;
        }
        let errors = points.map(|(time_s, error, _)| (time_s, error));
        chart.draw_series(LineSeries::new(errors, ESTIMATE)).map(drop)
    }
}

fn document(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<String, Error> {
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = page.fill(&WHITE).and_then(|()| draw(&page)).and_then(|()| page.present());
    drop(page);
    drawn.map(|()| svg).map_err(|error| Error::Plot(error.to_string()))
}

/// Equal ranges, so that the path keeps its shape.
fn square_around(points: &[Vector2<f64>]) -> [Range<f64>; 2] {
    let (min, max) = points.iter().fold((points[0], points[0]), |(a, b), p| (a.inf(p), b.sup(p)));
    // Far from the origin a tiny span would round to none.
    let span = (max - min).max().max(MIN_SPAN).max(max.amax() * 1e-9) * HEADROOM;
    [0, 1].map(|axis| (min[axis] + max[axis] - span) / 2.0..(min[axis] + max[axis] + span) / 2.0)
}

fn chart<'a, 'b>(
    area: &'a Area<'b>,
    (x_label, x): (&str, Range<f64>),
    (y_label, y): (&str, Range<f64>),
) -> Drawn<Chart<'a, 'b>> {
    let mut builder = ChartBuilder::on(area);
    builder.margin(14).x_label_area_size(64).y_label_area_size(64);
    let mut chart = builder.build_cartesian_2d(x, y)?;
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0).bold_line_style(GRID).label_style(FONT);
    mesh.x_desc(x_label).y_desc(y_label).draw()?;
    Ok(chart)
}
