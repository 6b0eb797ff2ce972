//! Pictures, as SVG text.

mod convergence;
mod figure;
mod profile;
mod sparsity;

use std::io;

use plotters::coord::Shift;
use plotters::prelude::*;

pub use convergence::convergence;
pub use profile::{Costs, profile};
pub use sparsity::sparsity;

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

const FONT: &str = "sans-serif";
const TITLE_HEIGHT: u32 = 40;

/// A white picture with a title, under which `draw` has `size` to fill.
fn picture(
    title: &str,
    size: (u32, u32),
    draw: impl FnOnce(&Canvas) -> Drawn,
) -> io::Result<String> {
    let mut svg = String::new();
    let drawn = (|| {
        let size = (size.0, size.1 + TITLE_HEIGHT);
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        page.fill(&WHITE)?;
        page.draw(&Text::new(title, (16, 14), (FONT, 21)))?;
        draw(&page.margin(TITLE_HEIGHT, 0, 0, 0))?;
        page.present()
    })();
    drawn.map_err(io::Error::other)?;
    Ok(svg)
}
