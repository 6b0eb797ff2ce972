//! Where a matrix has its nonzeros, on a grid of bounded size.

use std::io;

use plotters::prelude::*;
use spgrad::Matrix;

use super::{FONT, picture};
use crate::text;

/// The most cells along a side. It bounds the file's size, whatever the matrix's.
const CELLS: usize = 128;
const SIDE: usize = 640;
const MARGIN: i32 = 16;
/// From the emptiest occupied cells to the fullest, each for a quarter of the logarithmic range.
const SHADES: [RGBColor; 4] =
    [RGBColor(158, 202, 225), RGBColor(86, 160, 206), RGBColor(33, 113, 181), RGBColor(8, 48, 107)];

pub fn sparsity(title: &str, a: &Matrix) -> io::Result<String> {
    let block = a.rows().max(a.cols()).div_ceil(CELLS).max(1);
    let [down, across] = [a.rows(), a.cols()].map(|side| side.div_ceil(block).max(1));
    let mut counts = vec![0_usize; down * across];
    for (i, row) in a.outer_iterator().enumerate() {
        let cells = &mut counts[i / block * across..];
        row.iter().filter(|entry| *entry.1 != 0.0).for_each(|(j, _)| cells[j / block] += 1);
    }
    let fullest = counts.iter().copied().max().unwrap_or(0);
    let shade = |count: usize| {
        let depth = if count == fullest { 1.0 } else { (count as f64).log(fullest as f64) };
        (count > 0).then_some(((depth * SHADES.len() as f64) as usize).min(SHADES.len() - 1))
    };
    let caption = match block {
        1 => "Each square is a nonzero.".to_owned(),
        _ => {
            format!("Each square covers {0} × {0} positions; darker is fuller.", text::count(block))
        }
    };

    let cell = SIDE / down.max(across);
    let corner = |j: usize, i: usize| (MARGIN + (j * cell) as i32, (i * cell) as i32 + 1);
    let size = (SIDE as u32 + 2 * MARGIN as u32, (down * cell) as u32 + 40);
    picture(title, size, |page| {
        for (i, row) in counts.chunks(across).enumerate() {
            let mut j = 0;
            for run in row.chunk_by(|&a, &b| shade(a) == shade(b)) {
                if let Some(shade) = shade(run[0]) {
                    let corners = [corner(j, i), corner(j + run.len(), i + 1)];
                    page.draw(&Rectangle::new(corners, SHADES[shade].filled()))?;
                }
                j += run.len();
            }
        }
        page.draw(&Rectangle::new([corner(0, 0), corner(across, down)], BLACK))?;
        page.draw(&Text::new(caption, (MARGIN, corner(0, down).1 + 14), (FONT, 15)))
    })
}
