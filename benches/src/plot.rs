//! Convergence plots.

use std::error::Error;
use std::path::Path;

use plotters::prelude::*;

/// A named line through `(x, y)` points.
pub type Curve = (String, Vec<(f64, f64)>);

/// Draws curves as an SVG file, with a logarithmic x axis. Points at x ≤ 0 or not finite are left out.
pub fn plot(
    path: &Path,
    title: &str,
    [x_label, y_label]: [&str; 2],
    curves: &[Curve],
) -> Result<(), Box<dyn Error>> {
    let drawable = |curve: &Curve| -> Vec<(f64, f64)> {
        curve
            .1
            .iter()
            .copied()
            .filter(|&(x, y)| x > 0.0 && y.is_finite())
            .collect()
    };
    let span = |part: fn((f64, f64)) -> f64| {
        let values = || curves.iter().flat_map(drawable).map(part);
        values().fold(f64::INFINITY, f64::min)..values().fold(f64::NEG_INFINITY, f64::max)
    };
    let canvas = SVGBackend::new(path, (720, 440)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption(title, ("sans-serif", 18))
        .margin(12)
        .x_label_area_size(40)
        .y_label_area_size(56)
        .build_cartesian_2d(span(|point| point.0).log_scale(), span(|point| point.1))?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_desc(x_label)
        .y_desc(y_label)
        .draw()?;
    for (index, curve) in curves.iter().enumerate() {
        let style = Palette99::pick(index).stroke_width(2);
        let series = chart.draw_series(LineSeries::new(drawable(curve), style))?;
        series
            .label(&curve.0)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerLeft)
        .background_style(WHITE)
        .border_style(BLACK)
        .draw()?;
    Ok(canvas.present()?)
}
