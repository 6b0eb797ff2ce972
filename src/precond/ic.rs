//! Incomplete Cholesky without fill: A + σI ≈ LDLᵀ, where L has the pattern of A.
//!
//! If a pivot is not positive, σ grows and the factorisation starts again (Manteuffel, 1980). The
//! rows are eliminated in the order of a [`Schedule`], which differs little from the given order.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::preconditioner::Preconditioner;
use super::recipe::{Built, Entry, Recipe, scaled_copy};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::multivector::{self, WIDTH};
use crate::kernel::pack::Pack;
use crate::kernel::vector::combine;
use crate::parameter::{Kind, parameter};
use crate::sparse::Triangle;
use crate::sparse::schedule::{Access, Direction, Schedule, Turn};
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;

pub(super) const ENTRY: Entry = Entry {
    parameters: &[parameter("shift", "unset", Kind::Between(0.0, 100.0))],
    recipe: |settings| Box::new(Ic { least_shift: settings.number("shift") }),
};

/// L is kept in single precision, where a smaller pivot is noise.
const SMALLEST_PIVOT: f64 = 1e-7;
/// The shift after a first breakdown, small enough to cost few iterations. Each further shift is
/// three times the last.
const FIRST_SHIFT: f64 = 1e-3;
/// The default shift if the off-diagonal entries have both signs. Small pivots can then make the
/// factor worse than no preconditioner. This shift cures that on face and edge elements, and costs
/// at most a few percent elsewhere.
const STABILISING_SHIFT: f64 = 0.03;
/// The number of shifts to try. The last exceeds the length of any row, so it makes the matrix
/// diagonally dominant.
const ATTEMPTS: usize = 30;
/// To form an entry of L, two rows are intersected. If the earlier row is this many times longer
/// than the one being factored, it is searched by bisection and not scanned. Otherwise a dense row
/// would be scanned once for each of its entries.
const SEARCH_FROM: usize = 16;

struct Ic {
    least_shift: Option<f64>,
}

impl Recipe for Ic {
    fn memory(&self, matrix: ScaledMatrix) -> MemoryEstimate {
        let &Structure { rows, entries, .. } = matrix.structure;
        // The lower triangle, and each row's stage and colour.
        scaled_copy(matrix)
            + CsrArrays::<f64>::memory(rows, entries / 2)
            + MemoryEstimate::of(rows, 4)
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        // A small factor keeps the given order, and may then be exact.
        let is_stable = matrix.structure.signs.diffusive || chunks(matrix.structure.entries) == 1;
        let least_shift =
            self.least_shift.unwrap_or(if is_stable { 0.0 } else { STABILISING_SHIFT });
        let factor = Factor::new(&matrix.to_arrays(), least_shift);
        let Some((factor, shift)) = factor.map_err(Error::out_of_memory_for("ic"))? else {
            return Ok(Built::refuted(None));
        };
        let note = (shift > least_shift).then(|| {
            format!("ic broke down, so its diagonal was shifted by {shift:.1e} of itself")
        });
        let application = factor.lower.work() + factor.upper.work();
        Ok(Built { note, ..Built::new(factor, application) })
    }
}

/// The number of chunks to factor in parallel. Each boundary between chunks changes the order of
/// elimination and weakens the factor a little, so there are few.
fn chunks(entries: usize) -> usize {
    /// Entries that are worth a chunk.
    const GRAIN: usize = 40_000;
    const MOST: usize = 16;
    1 << (entries / GRAIN).clamp(1, MOST).ilog2()
}

struct Factor {
    /// I − L, and its transpose.
    lower: Triangle,
    upper: Triangle,
    inverse_pivots: Vec<f64>,
}

impl Factor {
    /// The factor and σ, for a unit diagonal. `None` if no shift helps, as when entries overflow.
    fn new(a: &CsrArrays, least_shift: f64) -> Result<Option<(Self, f64)>, OutOfMemory> {
        let (n, schedule) = (a.height(), Schedule::new(a, chunks(a.nnz()), Access::Reads));
        let turns = schedule.turns(a);
        let lower = CsrArrays::try_build(n, [a.nnz() / 2, a.nnz()], || {
            |i, row: &mut Vec<_>| {
                row.extend(
                    a.row(i).filter(|&(j, value)| turns[j as usize] < turns[i] && value != 0.0),
                );
                row.sort_unstable_by_key(|&(j, _)| (turns[j as usize], j));
            }
        })?;
        // L's values in pieces and as a whole, its transpose, and the pivots.
        (MemoryEstimate::of(lower.nnz(), 28) + MemoryEstimate::of(n, 24)).check()?;
        let elimination = Elimination { lower: &lower, schedule: &schedule, turns: &turns };
        let shifts =
            std::iter::successors(Some(least_shift), |shift| Some(FIRST_SHIFT.max(3.0 * shift)));
        let attempt = |shift| Some((shift, elimination.factorize(shift)?));
        let Some((shift, pieces)) = shifts.take(ATTEMPTS).find_map(attempt) else {
            return Ok(None);
        };
        let (values, pivots): (Vec<_>, Vec<_>) =
            pieces.into_iter().map(|piece| (piece.values, piece.inverse_pivots)).unzip();
        let lower = CsrArrays { values: values.concat().into(), ..lower };
        let factor = Self {
            upper: Triangle::new(&lower.transpose(n), (&schedule, &turns), Direction::Backward)?,
            lower: Triangle::new(&lower, (&schedule, &turns), Direction::Forward)?,
            inverse_pivots: pivots.concat(),
        };
        Ok(Some((factor, shift)))
    }

    fn solve<const W: usize>(&self, r: &[Pack<f64, W>], z: &mut [Pack<f64, W>]) {
        let inverses = &self.inverse_pivots;
        self.lower.solve(z, |rows, z| z.copy_from_slice(&r[rows]));
        self.upper
            .solve(z, |rows, z| combine(z, &inverses[rows], |z, inverse| z * Pack::splat(inverse)));
    }
}

impl Preconditioner for Factor {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve::<1>(multivector::rows(r), multivector::rows_mut(z));
    }

    fn apply_to_multivector(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve::<WIDTH>(multivector::rows(r), multivector::rows_mut(z));
    }
}

/// One chunk's rows of I − L and of D⁻¹.
struct ChunkFactor {
    values: Vec<f64>,
    inverse_pivots: Vec<f64>,
}

struct Elimination<'a> {
    /// For each row, its entries in the columns that are eliminated before it, sorted by their
    /// [`Turn`] (the stage and colour in the schedule).
    lower: &'a CsrArrays<'a>,
    schedule: &'a Schedule,
    turns: &'a [Turn],
}

impl Elimination<'_> {
    /// `None` on breakdown.
    fn factorize(&self, shift: f64) -> Option<Vec<ChunkFactor>> {
        let done: Vec<_> = (0..self.schedule.chunks()).map(|_| OnceLock::new()).collect();
        // A pool of zeroed work vectors. Each has the dimension of the matrix, so the chunks reuse
        // them. A breakdown leaves nonzeros in the vector, which is then not returned to the pool.
        let zeros = Mutex::new(Vec::new());
        let zeros = || zeros.lock().unwrap_or_else(PoisonError::into_inner);
        self.schedule.run(Direction::Forward, |chunk| {
            let spare = zeros().pop();
            let mut scaled = spare.unwrap_or_else(|| vec![0.0; self.lower.height()]);
            if let Some(piece) = self.eliminate(chunk, shift, &done, &mut scaled) {
                _ = done[chunk].set(piece);
                zeros().push(scaled);
            }
        });
        done.into_iter().map(OnceLock::into_inner).collect()
    }

    /// Factors the rows of one chunk, or returns `None` on breakdown. The current row of LD is
    /// scattered into `scaled`, which is zero on entry and after a successful return.
    fn eliminate(
        &self,
        chunk: usize,
        shift: f64,
        done: &[OnceLock<ChunkFactor>],
        scaled: &mut [f64],
    ) -> Option<ChunkFactor> {
        let (&Self { lower, schedule, turns }, rows) = (self, self.schedule.nodes(chunk));
        let entries = lower.offsets[rows.start]..lower.offsets[rows.end];
        let span = |i: usize, first: usize| {
            lower.offsets[i] - lower.offsets[first]..lower.offsets[i + 1] - lower.offsets[first]
        };
        let mut own = ChunkFactor {
            values: lower.values[entries].to_vec(),
            inverse_pivots: vec![0.0; rows.len()],
        };
        let mut order: Vec<_> = rows.clone().map(|i| (turns[i], i as u32)).collect();
        order.sort_unstable();
        for i in order.into_iter().map(|(_, i)| i as usize) {
            let mut pivot = 1.0 + shift;
            for (k, j) in span(i, rows.start).zip(lower.columns(i).iter().map(|&j| j as usize)) {
                let piece =
                    if rows.contains(&j) { &own } else { done[schedule.chunk_of(j)].get()? };
                let first = schedule.nodes(schedule.chunk_of(j)).start;
                let (columns, earlier) = (lower.columns(j), &piece.values[span(j, first)]);
                let subtract =
                    |entry: f64, (&m, minus_l): (&u32, &f64)| entry + scaled[m as usize] * minus_l;
                // Both sums have the same nonzero terms, in the same order.
                let entry = if columns.len() > SEARCH_FROM * lower.columns(i).len() {
                    let place = |m: &u32| (turns[*m as usize], *m);
                    let shared = |m| {
                        Some((m, &earlier[columns.binary_search_by_key(&place(m), place).ok()?]))
                    };
                    lower.columns(i).iter().filter_map(shared).fold(own.values[k], subtract)
                } else {
                    columns.iter().zip(earlier).fold(own.values[k], subtract)
                };
                let l = entry * piece.inverse_pivots[j - first];
                (scaled[j], own.values[k]) = (entry, -l);
                pivot -= entry * l;
            }
            lower.columns(i).iter().for_each(|&j| scaled[j as usize] = 0.0);
            own.inverse_pivots[i - rows.start] = (pivot > SMALLEST_PIVOT).then(|| pivot.recip())?;
        }
        Some(own)
    }
}
