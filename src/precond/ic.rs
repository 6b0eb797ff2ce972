//! Incomplete Cholesky without fill: A + σI ≈ LDLᵀ, where L has the pattern of A.
//!
//! If a pivot is not positive, σ grows and the factorisation starts again (Manteuffel, 1980).
//! The rows are cut into parts, and those that touch an earlier part move to the end. The parts
//! are then independent, and are factored and solved in parallel.

use std::ops::Range;

use super::preconditioner::Preconditioner;
use super::recipe::{Built, Entry, Forecast, Outlook, Recipe, scaled_copy};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::kernel::partition::Partition;
use crate::kernel::room::{Need, Shortage};
use crate::kernel::vector::combine;
use crate::parameter::{Kind, parameter};
use crate::sparse::Permutation;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;

pub(super) const ENTRY: Entry = Entry {
    parameters: &[parameter("shift", "unset", Kind::Between(0.0, 100.0))],
    recipe: |settings| Box::new(Ic { least_shift: settings.number("shift").unwrap_or(0.0) }),
};

/// L is kept in single precision, where a smaller pivot is noise.
const SMALLEST_PIVOT: f64 = 1e-7;
/// Small enough to cost few iterations. Each further shift is three times the last.
const FIRST_SHIFT: f64 = 1e-3;
/// The last of these is larger than any row is long, which makes the diagonal dominant.
const ATTEMPTS: usize = 30;
/// A row this many times longer than the one being factored is searched rather than walked, or a
/// dense row would be walked once for each of its entries.
const SEARCH_FROM: usize = 16;
/// The work of the set-up for each entry of A, rounded from timings of meshes and structures.
const SET_UP: f64 = 80.0;
/// IC takes about this many times fewer steps than Jacobi.
const GAIN: f64 = 3.0;

struct Ic {
    least_shift: f64,
}

/// Two triangular solves, in which each row waits for the one before.
fn application(structure: &Structure) -> f64 {
    2.0 * structure.entries as f64 + 20.0 * structure.rows as f64
}

impl Recipe for Ic {
    /// On the tuned kernels it seldom beats Jacobi, unless each iteration also costs messages.
    fn forecast(&mut self, matrix: ScaledMatrix, outlook: Outlook) -> Option<Forecast> {
        let steps = outlook.jacobi_steps.filter(|_| outlook.is_block)? / GAIN;
        let (set_up, application) =
            (SET_UP * matrix.structure.entries as f64, application(matrix.structure));
        let work = set_up + steps * (outlook.iteration + application);
        Some(Forecast { work, application, risk: 1.0 })
    }

    fn memory(&self, matrix: ScaledMatrix) -> Need {
        let &Structure { rows, entries, .. } = matrix.structure;
        // The triangle, and the permutation with its search.
        scaled_copy(matrix) + CsrArrays::<f64>::need(rows, entries / 2) + Need::of(rows, 24)
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        let factor = Factor::new(&matrix.to_arrays(), self.least_shift);
        let Some((factor, shift)) = factor.map_err(Error::no_room_for("ic"))? else {
            return Ok(Built::refuted(None));
        };
        let note = (shift > self.least_shift).then(|| {
            format!("ic broke down, so its diagonal was shifted by {shift:.1e} of itself")
        });
        Ok(Built { note, ..Built::new(factor, application(matrix.structure)) })
    }
}

struct Factor {
    order: Permutation,
    /// The independent parts. The rows after them couple them.
    parts: Partition,
    partition: Partition,
    /// L below its unit diagonal.
    lower: CsrArrays<'static, f32>,
    inverse_pivots: Vec<f64>,
    work: Vec<f64>,
}

impl Factor {
    /// The factor and σ, for a unit diagonal. `None` if no shift helps, as when entries overflow.
    fn new(a: &CsrArrays, least_shift: f64) -> Result<Option<(Self, f64)>, Shortage> {
        let n = a.height();
        let (order, parts) = dissect(a);
        let lower = CsrArrays::try_build(n, [a.nnz() / 2, a.nnz()], || {
            |i, row: &mut Vec<_>| {
                let renumber = |(j, value)| (order.new_of_old[j as usize], value);
                let entries = a.row(order.old_of_new[i] as usize).map(renumber);
                row.extend(entries.filter(|&(j, value)| (j as usize) < i && value != 0.0));
                row.sort_unstable_by_key(|entry| entry.0);
            }
        })?;
        // L's values in both precisions, the pivots and a work vector.
        (Need::of(lower.nnz(), 12) + Need::of(n, 16)).check()?;
        let shifts =
            std::iter::successors(Some(least_shift), |shift| Some(FIRST_SHIFT.max(3.0 * shift)));
        let attempt = |shift| Some((shift, factorize(&lower, &parts, shift)?));
        let Some((shift, (values, inverse_pivots))) = shifts.take(ATTEMPTS).find_map(attempt)
        else {
            return Ok(None);
        };
        let values = values.into_iter().map(|value| value as f32).collect();
        let factor = Self {
            order,
            parts: Partition::of_parts(&parts),
            partition: Partition::uniform(n, 0),
            lower: CsrArrays { offsets: lower.offsets, columns: lower.columns, values },
            inverse_pivots,
            work: vec![0.0; n],
        };
        Ok(Some((factor, shift)))
    }
}

/// As many parts as leave at most a tenth of the rows between them.
fn dissect(a: &CsrArrays) -> (Permutation, Vec<Range<usize>>) {
    let n = a.height();
    let lowest = parallel::tabulate(n, a.nnz(), |i| {
        a.columns(i).iter().fold(i, |low, &j| low.min(j as usize))
    });
    let between = |part: &Range<usize>| part.clone().filter(|&i| lowest[i] < part.start).count();
    let counts = [32, 16, 8, 4, 2].into_iter().filter(|count| count * 20_000 <= a.nnz());
    let mut cuts = counts.map(|count| parallel::even_ranges(n, count));
    let cuts = cuts.find(|cuts| cuts.iter().map(between).sum::<usize>() <= n / 10);
    let (mut order, mut last, mut parts) = (Vec::with_capacity(n), Vec::new(), Vec::new());
    for cut in cuts.unwrap_or_else(|| parallel::even_ranges(n, 1)) {
        let start = order.len();
        for i in cut.clone() {
            if lowest[i] < cut.start { &mut last } else { &mut order }.push(i as u32);
        }
        parts.push(start..order.len());
    }
    order.extend(last);
    (Permutation::new(order), parts)
}

/// The values of L and D⁻¹, or `None` on breakdown.
fn factorize(
    lower: &CsrArrays,
    parts: &[Range<usize>],
    shift: f64,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let (mut values, mut inverses) = (lower.values.to_vec(), vec![0.0; lower.height()]);
    let entries = parts.iter().map(|part| lower.offsets[part.end] - lower.offsets[part.start]);
    let pieces = parallel::split(&mut values, entries).into_iter();
    let pieces = pieces.zip(parallel::split(&mut inverses, parts.iter().map(Range::len)));
    let done = parallel::map(parts.iter().zip(pieces), |(part, (values, inverses))| {
        eliminate(lower, part.start, part.clone(), shift, values, inverses)
    });
    done.into_iter().collect::<Option<()>>()?;
    let last = parts.last()?.end..lower.height();
    eliminate(lower, 0, last, shift, &mut values, &mut inverses)?;
    Some((values, inverses))
}

/// Factors `rows`, which need no row before `first`. Both arrays start at that row.
fn eliminate(
    lower: &CsrArrays,
    first: usize,
    rows: Range<usize>,
    shift: f64,
    values: &mut [f64],
    inverse_pivots: &mut [f64],
) -> Option<()> {
    let span = |i: usize| {
        lower.offsets[i] - lower.offsets[first]..lower.offsets[i + 1] - lower.offsets[first]
    };
    // Row i of LD, spread out.
    let mut scaled = vec![0.0; inverse_pivots.len()];
    for i in rows {
        let mut pivot = 1.0 + shift;
        for (k, &j) in span(i).zip(lower.columns(i)) {
            let j = j as usize;
            let (own, columns, earlier) = (lower.columns(i), lower.columns(j), &values[span(j)]);
            let less = |entry: f64, (&m, l): (&u32, &f64)| entry - scaled[m as usize - first] * l;
            // Both sums have the same nonzero terms, in the same order.
            let entry = if columns.len() > SEARCH_FROM * own.len() {
                let shared = |m| Some((m, &earlier[columns.binary_search(m).ok()?]));
                own.iter().filter_map(shared).fold(values[k], less)
            } else {
                columns.iter().zip(earlier).fold(values[k], less)
            };
            scaled[j - first] = entry;
            values[k] = entry * inverse_pivots[j - first];
            pivot -= entry * values[k];
        }
        lower.columns(i).iter().for_each(|&j| scaled[j as usize - first] = 0.0);
        inverse_pivots[i - first] = (pivot > SMALLEST_PIVOT).then(|| pivot.recip())?;
    }
    Some(())
}

impl Preconditioner for Factor {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let Self { order, parts, lower, inverse_pivots, .. } = self;
        // `y` starts at row `first`.
        let forward = |rows: Range<usize>, first: usize, y: &mut [f64]| {
            for i in rows {
                let less =
                    |sum: f64, (j, l): (u32, f32)| sum - f64::from(l) * y[j as usize - first];
                y[i - first] = lower.row(i).fold(r[order.old_of_new[i] as usize], less);
            }
        };
        let backward = |rows: Range<usize>, first: usize, y: &mut [f64]| {
            for i in rows.rev() {
                let solved = y[i - first];
                lower.row(i).for_each(|(j, l)| y[j as usize - first] -= f64::from(l) * solved);
            }
        };
        let (y, last) = (&mut self.work[..], parts.len()..r.len());
        parts.update_chunks(&mut y[..last.start], |rows, y| forward(rows.clone(), rows.start, y));
        forward(last.clone(), 0, y);
        self.partition
            .update(&mut *y, |rows, y| combine(y, &inverse_pivots[rows], |y, inverse| y * inverse));
        backward(last.clone(), 0, y);
        parts.update_chunks(&mut y[..last.start], |rows, y| backward(rows.clone(), rows.start, y));
        self.partition.update(z, |rows, z| {
            z.iter_mut().zip(&order.new_of_old[rows]).for_each(|(z, &i)| *z = y[i as usize]);
        });
    }
}
