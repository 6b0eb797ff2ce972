//! Which connected parts of a matrix's graph float, and how weakly they hold together.

use std::collections::HashSet;
use std::sync::Arc;

use super::components;
use super::couplings::{RowSum, WEAK};
use super::survey::{DATA_PRECISION, Survey};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::operator::ranks::{Coupling, Halo};

/// A row's sum may be this share of its diagonal entry through assembly in double precision alone.
pub(super) const ASSEMBLY: f64 = 64.0 * f64::EPSILON;
/// The same in single precision.
const SINGLE: f64 = 2.0 * f32::EPSILON as f64;

pub(crate) struct Parts {
    /// The ascending rows of each part on which A annihilates a constant. An empty row is one.
    pub floating: Vec<Vec<u32>>,
    /// Over those. One that starts on an earlier rank is a ghost.
    pub shared: Arc<Halo>,
    /// How many times smaller an eigenvalue can be than the mesh alone would make it. A stiff
    /// region, a weak link or a weak tie to the ground each make a mode that b hardly excites.
    pub contrast: f64,
}

impl Parts {
    pub(super) fn of((a, outside): (&CsrArrays, &Coupling), survey: &Survey) -> Self {
        /// Rows that stand for the rest. A prime, so that they keep out of step with a grid.
        const SAMPLES: usize = 499;
        let (Survey { diagonal, couplings, stiffest, .. }, n) = (survey, a.height());
        let (range, ranks) = ((stiffest / couplings.softest).max(1.0), outside.ranks());
        let row = |i| RowSum::of((a, outside), i, diagonal[i]);
        let sampled = (0..n).step_by((n / SAMPLES) | 1);
        let sample = || sampled.clone().map(row);
        let is_grounded =
            ranks.any(sample().any(|row| row.excess.abs() >= WEAK && row.couplings > WEAK));
        let sound =
            |contrast| Self { floating: Vec::new(), shared: Halo::alone(0).into(), contrast };
        // By Gershgorin's theorem, a dominant diagonal leaves no slow mode.
        let is_dominant = |i: usize| diagonal[i] != 0.0 && row(i).couplings < 1.0 - WEAK;
        if range * WEAK > 1.0 && ranks.all((0..n).all(is_dominant)) {
            return sound(1.0);
        }
        // In rescaled unknowns a row's sum means nothing, and then many are negative.
        let all_are_grounded =
            couplings.loose_seeds == 0 && ranks.all(sample().all(|row| row.excess > -WEAK));
        if all_are_grounded || couplings.seeds <= 1 && is_grounded {
            return sound(range);
        }
        let (forest, mut weakest_link) = components::connect(a, survey);
        if forest.trees == 1 && is_grounded && !ranks.is_distributed() {
            return sound(range / weakest_link);
        }
        let (part_of, parts) = components::across_ranks(forest, outside, survey, &mut weakest_link);
        let excess = parallel::tabulate(n, a.nnz(), |i| row(i).excess);
        let balances = Balance::of_parts(&part_of, &parts, &excess);

        // A definite Laplacian has no row with a negative sum, so those show the data's noise.
        let nearly_balanced = balances.iter().filter(|part| part.worst <= DATA_PRECISION);
        let [noise] =
            ranks.maxima([nearly_balanced.fold(0.0, |most, part| part.deficit.max(most))]);
        let rounded_alike = ranks.all(n == 0 || is_uniform_single_precision(a, diagonal, sampled));
        let floats = |part: &Balance| part.floats(noise) || part.worst <= SINGLE && rounded_alike;
        let grounded = balances.iter().filter(|part| !floats(part));
        let weakest_ground = ranks.least(grounded.fold(1.0, |least, part| part.worst.min(least)));
        let (floating, shared) =
            members(&part_of, &parts, |part| balances[part].rows > 0.0 && floats(&balances[part]));
        let unless_strong = |tie: f64| if tie < WEAK { tie } else { 1.0 };
        let contrast = range / weakest_link / unless_strong(weakest_ground);
        Self { floating, shared: shared.into(), contrast }
    }
}

/// The rows of each of the `parts` that is `chosen`, and the halo over those alone.
fn members(part_of: &[u32], parts: &Halo, chosen: impl Fn(usize) -> bool) -> (Vec<Vec<u32>>, Halo) {
    let (mut lists, mut places) = (Vec::new(), vec![u32::MAX; parts.len()]);
    for part in (0..parts.len()).filter(|&part| chosen(part)) {
        places[part] = lists.len() as u32;
        lists.push(Vec::new());
    }
    for (i, &part) in (0..).zip(part_of) {
        lists.get_mut(places[part as usize] as usize).into_iter().for_each(|list| list.push(i));
    }
    let layout = parts.layout.spread((0..parts.own()).filter(|&part| chosen(part)).count());
    let first = layout.own().start as u32;
    let numbers = parts.fetch(|part| places[part].saturating_add(first));
    (lists, Halo::new(layout, numbers.into_iter().filter(|&number| number != u32::MAX)))
}

/// Whether these `rows` were rounded to single precision, and repeat themselves as on a uniform grid.
/// Their sums may then all err upward, which would otherwise pass for a shift.
fn is_uniform_single_precision(
    a: &CsrArrays,
    diagonal: &[f64],
    rows: impl Iterator<Item = usize> + Clone,
) -> bool {
    /// Kinds of row that a few materials and their boundaries make.
    const FEW: usize = 64;
    let entries =
        || rows.clone().flat_map(|i| a.row(i).map(move |(j, value)| (j as usize != i, value)));
    // A whole number or a short fraction is most likely exact.
    let was_rounded = |value: f64| value.fract() != 0.0 && (value as f32).to_bits() & 0xf != 0;
    entries().all(|(_, value)| f64::from(value as f32) == value)
        && entries().any(|(is_coupling, value)| is_coupling && was_rounded(value))
        && rows.clone().map(|i| diagonal[i].to_bits()).collect::<HashSet<_>>().len() <= FEW
}

/// The sums of a part's rows, each over its diagonal entry.
#[derive(Clone, Copy)]
struct Balance {
    worst: f64,
    /// The size of the most negative.
    deficit: f64,
    total: f64,
    squares: f64,
    rows: f64,
}

impl Balance {
    fn of_parts(part_of: &[u32], parts: &Halo, excess: &[f64]) -> Vec<Self> {
        let add = |one: [f64; 5], other: [f64; 5]| {
            std::array::from_fn(|k| if k < 2 { one[k].max(other[k]) } else { one[k] + other[k] })
        };
        let mut sums = vec![[0.0; 5]; parts.len()];
        for (&part, &excess) in part_of.iter().zip(excess) {
            let sum = &mut sums[part as usize];
            *sum = add(*sum, [excess.abs(), -excess, excess, excess.powi(2), 1.0]);
        }
        parts.combine(&mut sums, add);
        let named = |[worst, deficit, total, squares, rows]: [f64; 5]| Self {
            worst,
            deficit,
            total,
            squares,
            rows,
        };
        sums.into_iter().map(named).collect()
    }

    /// Whether the sums are zero but for rounding, of which others show this much `noise`.
    fn floats(&self, noise: f64) -> bool {
        /// Rounding upward is seldom more than this many times the most that went downward.
        const SPREAD: f64 = 8.0;
        /// Standard deviations from zero at which the total is a shift, and not chance.
        const SIGNIFICANT: f64 = 4.0;
        // Equal rows round alike, so a downward shift within single precision is rounding too.
        let shifted = self.total.abs() > SIGNIFICANT * self.squares.sqrt()
            && (self.total > 0.0 || self.worst > SINGLE);
        self.worst <= ASSEMBLY || self.worst <= SPREAD * noise && !shifted
    }
}
