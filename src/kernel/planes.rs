//! The order in which the stages of a wavefront visit their rows.
//!
//! The rows are a stack of planes, each a reach high, and a stage runs one plane behind the last.
//! Several planes of a large three-dimensional grid overflow the cache. But within its plane a row
//! has only near neighbours, so the stack is cut into strips, and all stages finish one strip
//! before the next. A strip leans back, so that it needs nothing from a later one:
//!
//! ```text
//! stage 2   ccaaaabbbbbbbbcccccccccc
//! stage 1   caaaaaabbbbbbbbccccccccc
//! stage 0   aaaaaaaabbbbbbbbcccccccc
//! ```

use std::ops::Range;

use super::partition::BLOCK;

/// The most sweeps in one trip. Each widens the rows that must stay in cache by a reach.
pub(crate) const MAX_STAGES: usize = 8;
/// Part of a block starts and ends on a multiple of this, or at the last row.
pub(crate) const ALIGNMENT: usize = 16;
/// A strip's rows in each plane. Narrower ones are too short as streams to gain anything.
const WIDTH: usize = 6144;

pub(super) struct Planes {
    height: usize,
    strips: usize,
    /// How far a strip leans at each stage.
    lean: usize,
}

impl Planes {
    /// A `spread` promises that each neighbour of a row lies that near to the row itself, or to
    /// one that is a whole `reach` away. Without one, rows are visited in whole blocks.
    pub(super) fn new(reach: usize, spread: Option<usize>) -> Self {
        // The last strip holds no more than half a plane, and must not lean into its own overhang.
        let fits = |&lean: &usize| 4 * MAX_STAGES * lean <= reach && 4 * lean <= WIDTH;
        match spread.map(|spread| spread + ALIGNMENT).filter(fits) {
            Some(lean) if reach >= 2 * WIDTH => {
                Self { height: reach, strips: reach.div_ceil(WIDTH), lean }
            }
            _ => Self { height: reach.max(1).next_multiple_of(BLOCK), strips: 1, lean: 0 },
        }
    }

    /// Calls `step(stage, rows)` on each stage's `span`, at most a block at a time, and always
    /// after the stage before on the neighbouring rows. Spans are whole blocks.
    ///
    /// The pieces of a block, and their order, do not depend on the spans.
    pub(super) fn march(
        &self,
        stages: Range<usize>,
        span: impl Fn(usize) -> Range<usize>,
        step: impl Fn(usize, Range<usize>),
    ) {
        let Self { height, strips, lean } = *self;
        let spans = stages.clone().map(&span);
        let lowest = spans.clone().map(|rows| rows.start).min().unwrap_or(0) / height;
        let highest = spans.map(|rows| rows.end).max().unwrap_or(0) / height;
        // Planes count from −1, because the last strip reaches into the next plane.
        let edge = |strip: usize, stage: usize, plane: usize| {
            let shift = stage * lean;
            let offset = match strip == strips {
                true => height + shift,
                false => (height * strip / strips).saturating_sub(shift).max(shift),
            };
            (plane * height + offset).saturating_sub(height) / ALIGNMENT * ALIGNMENT
        };
        for strip in 0..strips {
            for time in lowest..highest + 2 + stages.len() {
                for (stage, plane) in stages.clone().zip((0..=time).rev()) {
                    let rows = span(stage);
                    let mut start = rows.start.max(edge(strip, stage, plane));
                    let end = rows.end.min(edge(strip + 1, stage, plane));
                    while start < end {
                        let stop = end.min((start + 1).next_multiple_of(BLOCK));
                        step(stage, start..stop);
                        start = stop;
                    }
                }
            }
        }
    }
}
