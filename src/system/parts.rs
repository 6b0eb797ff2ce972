//! Finds the *floating parts* of a matrix, and estimates the contrast of its coefficients.
//!
//! A floating part is a connected component whose rows sum to zero, as under pure Neumann
//! conditions, so that a constant on it is a null vector. Any other component is *grounded*.

use std::collections::HashSet;
use std::sync::Arc;

use super::couplings::{ASSEMBLY_ROUNDING, RowSum, WEAK};
use super::dominance::Dominance;
use super::survey::{DATA_PRECISION, Survey};
use super::{components, rounding};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::operator::ranks::{Coupling, Halo};

/// The relative row sum that rounding to single precision can leave.
const SINGLE_ROUNDING: f64 = 2.0 * f32::EPSILON as f64;

pub(crate) struct Parts {
    /// The rows of each floating part, in ascending order. An empty row is a floating part by
    /// itself.
    pub floating: Vec<Vec<u32>>,
    /// The halo over the floating parts. A part that starts on an earlier rank is a ghost.
    pub shared: Arc<Halo>,
    /// How many times smaller an eigenvalue can be than on the same mesh with uniform coefficients.
    /// A stiff region, a weak coupling between regions or weak grounding each give a mode with a
    /// small eigenvalue, which b hardly excites.
    pub contrast: f64,
    pub dominance: Dominance,
    /// The rows of this rank's floating parts sum to zero but for rounding in double precision.
    pub(super) is_balanced: bool,
}

impl Parts {
    pub(super) fn of((a, outside): (&CsrArrays, &Coupling), survey: &Survey) -> Self {
        /// About this many rows are sampled. It is prime, so that the sample is unlikely to share a
        /// period with a grid.
        const SAMPLES: usize = 499;
        let (Survey { diagonal, couplings, max_coupling, .. }, n) = (survey, a.height());
        let (range, ranks) = ((max_coupling / couplings.min_diagonal).max(1.0), outside.ranks());
        let row = |i| RowSum::of((a, outside), i, diagonal[i]);
        let sampled = (0..n).step_by((n / SAMPLES) | 1);
        let sample = || sampled.clone().map(row);
        let is_grounded =
            ranks.any(sample().any(|row| row.excess.abs() >= WEAK && row.couplings > WEAK));
        let dominance = Dominance::of((a, outside), survey, sampled.clone());
        let none_floating = |contrast| Self {
            floating: Vec::new(),
            shared: Halo::alone(0).into(),
            contrast,
            dominance,
            is_balanced: true,
        };
        if dominance.relative > WEAK {
            return none_floating(1.0);
        }
        // If the user has rescaled the unknowns, a positive row sum does not show that a row is
        // grounded. Many sums are then negative, so the sample must have none of those.
        let all_are_grounded =
            couplings.ungrounded_roots == 0 && ranks.all(sample().all(|row| row.excess > -WEAK));
        if all_are_grounded || couplings.roots <= 1 && is_grounded {
            return none_floating(range);
        }
        let rounded_alike =
            || ranks.all(n == 0 || is_uniform_single_precision(a, diagonal, sampled.clone()));
        let unless_strong = |tie: f64| if tie < WEAK { tie } else { 1.0 };
        // Every row is grounded, and so well that no weak link could matter much.
        if dominance.typical > DATA_PRECISION
            && dominance.relative > ASSEMBLY_ROUNDING
            && !rounded_alike()
        {
            let [ground] = ranks.maxima([sample().fold(0.0, |most, row| row.excess.max(most))]);
            return none_floating(range / unless_strong(ground));
        }
        let (forest, mut weakest_link) = components::connect(a, survey);
        if forest.trees == 1 && is_grounded && !ranks.is_distributed() {
            return none_floating(range / weakest_link);
        }
        let (part_of, parts) = components::across_ranks(forest, outside, survey, &mut weakest_link);
        let excess = parallel::tabulate(n, a.nnz(), |i| row(i).excess);
        let statistics = RowSumStatistics::of_parts(&part_of, &parts, &excess);

        // An exact Laplacian has no negative row sum, so the negative sums measure the rounding
        // noise in the data.
        let nearly_balanced = statistics.iter().filter(|part| part.largest <= DATA_PRECISION);
        let [noise] =
            ranks.maxima([nearly_balanced.fold(0.0, |most, part| part.deficit.max(most))]);
        let rounded_alike = rounded_alike();
        let floats = |part: &RowSumStatistics| {
            part.floats(noise) || part.largest <= SINGLE_ROUNDING && rounded_alike
        };
        let grounded = statistics.iter().filter(|part| !floats(part));
        let weakest_ground = ranks.least(grounded.fold(1.0, |least, part| part.largest.min(least)));
        let (floating, shared) = members(&part_of, &parts, |part| {
            statistics[part].rows > 0.0 && floats(&statistics[part])
        });
        let contrast = range / weakest_link / unless_strong(weakest_ground);
        let is_balanced =
            statistics.iter().all(|part| part.largest <= ASSEMBLY_ROUNDING || !floats(part));
        Self { floating, shared: shared.into(), contrast, dominance, is_balanced }
    }
}

/// The rows of each of the `parts` that is `chosen`, and the halo over those alone.
fn members(part_of: &[u32], parts: &Halo, chosen: impl Fn(usize) -> bool) -> (Vec<Vec<u32>>, Halo) {
    let (mut lists, mut places) = (Vec::new(), vec![u32::MAX; parts.len()]);
    for part in (0..parts.len()).filter(|&part| chosen(part)) {
        places[part] = lists.len() as u32;
        lists.push(Vec::new());
    }
    let mut rows = 0..0;
    for run in part_of.chunk_by(|one, next| one == next) {
        rows = rows.end..rows.end + run.len() as u32;
        if let Some(list) = lists.get_mut(places[run[0] as usize] as usize) {
            list.extend(rows.clone());
        }
    }
    let layout = parts.layout.spread((0..parts.own()).filter(|&part| chosen(part)).count());
    let first = layout.own().start as u32;
    let numbers = parts.fetch(|part| places[part].saturating_add(first));
    (lists, Halo::new(layout, numbers.into_iter().filter(|&number| number != u32::MAX)))
}

/// Whether these `rows` were rounded to single precision, and repeat as on a uniform grid. The
/// rounding errors of their sums may then all be positive, and would be mistaken for a shift of the
/// diagonal.
fn is_uniform_single_precision(
    a: &CsrArrays,
    diagonal: &[f64],
    rows: impl Iterator<Item = usize> + Clone,
) -> bool {
    /// A uniform grid with a few materials and their boundaries has at most this many distinct
    /// diagonal entries.
    const FEW: usize = 64;
    let entries =
        || rows.clone().flat_map(|i| a.row(i).map(move |(j, value)| (j as usize != i, value)));
    entries().all(|(_, value)| rounding::fits_single(value))
        && entries().any(|(is_coupling, value)| is_coupling && rounding::fills_single(value))
        && rows.clone().map(|i| diagonal[i].to_bits()).collect::<HashSet<_>>().len() <= FEW
}

/// Statistics of the row sums in one component, each sum divided by its row's diagonal entry.
#[derive(Clone, Copy)]
struct RowSumStatistics {
    /// The largest magnitude of a sum.
    largest: f64,
    /// The magnitude of the most negative sum.
    deficit: f64,
    total: f64,
    squares: f64,
    rows: f64,
}

impl RowSumStatistics {
    fn of_parts(part_of: &[u32], parts: &Halo, excess: &[f64]) -> Vec<Self> {
        let add = |one: [f64; 5], other: [f64; 5]| {
            std::array::from_fn(|k| match k {
                0 | 1 if other[k] > one[k] => other[k],
                0 | 1 => one[k],
                _ => one[k] + other[k],
            })
        };
        let (mut sums, mut excess) = (vec![[0.0; 5]; parts.len()], excess.iter());
        // A run of rows in one part keeps its sums in registers.
        for run in part_of.chunk_by(|one, next| one == next) {
            let terms = excess.by_ref().take(run.len()).map(|&e| [e.abs(), -e, e, e * e, 1.0]);
            sums[run[0] as usize] = terms.fold(sums[run[0] as usize], add);
        }
        parts.combine(&mut sums, add);
        let named = |[largest, deficit, total, squares, rows]: [f64; 5]| Self {
            largest,
            deficit,
            total,
            squares,
            rows,
        };
        sums.into_iter().map(named).collect()
    }

    /// Whether the sums are zero but for rounding. `noise` is the magnitude of the most negative
    /// sum in any component whose sums are all nearly zero.
    fn floats(&self, noise: f64) -> bool {
        /// A positive rounding error is seldom more than this many times the largest negative one.
        const SPREAD: f64 = 8.0;
        /// A total this many standard deviations from zero indicates a shift of the diagonal, and
        /// not random rounding.
        const SIGNIFICANT: f64 = 4.0;
        // Equal rows have equal rounding errors, so a negative shift within single precision also
        // counts as rounding.
        let shifted = self.total.abs() > SIGNIFICANT * self.squares.sqrt()
            && (self.total > 0.0 || self.largest > SINGLE_ROUNDING);
        self.largest <= ASSEMBLY_ROUNDING || self.largest <= SPREAD * noise && !shifted
    }
}
