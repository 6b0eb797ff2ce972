//! The connected parts of a matrix's graph: which of them float, and how weakly they hold together.

use std::collections::HashSet;

use super::couplings::{RowSum, WEAK, strong_earlier_link};
use super::forest::Forest;
use super::survey::{DATA_PRECISION, Survey};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;

/// A row's sum may be this share of its diagonal entry through assembly in double precision alone.
pub(super) const ASSEMBLY: f64 = 64.0 * f64::EPSILON;
/// The same in single precision.
const SINGLE: f64 = 2.0 * f32::EPSILON as f64;

#[derive(Clone, Debug)]
pub(crate) struct Parts {
    /// The ascending rows of each part on which A annihilates a constant. An empty row is one.
    pub floating: Vec<Vec<u32>>,
    /// How many times smaller an eigenvalue can be than the mesh alone would make it. A stiff
    /// region, a weak link or a weak tie to the ground each make a mode that b hardly excites.
    pub contrast: f64,
}

impl Parts {
    pub(super) fn of(a: &CsrArrays, survey: &Survey) -> Self {
        /// Rows that stand for the rest. A prime, so that they keep out of step with a grid.
        const SAMPLES: usize = 499;
        let (Survey { diagonal, couplings, stiffest, .. }, n) = (survey, a.height());
        let (range, row) =
            ((stiffest / couplings.softest).max(1.0), |i| RowSum::of(a, i, diagonal[i]));
        let sampled = (0..n).step_by((n / SAMPLES) | 1);
        let sample = || sampled.clone().map(row);
        let is_grounded = sample().any(|row| row.excess.abs() >= WEAK && row.couplings > WEAK);
        let sound = |contrast| Self { floating: Vec::new(), contrast };
        // By Gershgorin's theorem, a dominant diagonal leaves no slow mode.
        if range * WEAK > 1.0 && (0..n).all(|i| diagonal[i] != 0.0 && row(i).couplings < 1.0 - WEAK)
        {
            return sound(1.0);
        }
        // In rescaled unknowns a row's sum means nothing, and then many are negative.
        let all_are_grounded = couplings.loose_seeds == 0 && sample().all(|row| row.excess > -WEAK);
        if all_are_grounded || couplings.seeds <= 1 && is_grounded {
            return sound(range);
        }
        let (forest, weakest_link) = connect(a, survey);
        if forest.trees == 1 && is_grounded {
            return sound(range / weakest_link);
        }
        let (part_of, count) = forest.labels();
        let mut balances = vec![Balance::default(); count];
        let excess = parallel::tabulate(n, a.nnz(), |i| row(i).excess);
        part_of.iter().zip(excess).for_each(|(&part, row)| balances[part as usize].add(row));

        // A definite Laplacian has no row with a negative sum, so those show the data's noise.
        let nearly_balanced = balances.iter().filter(|part| part.worst <= DATA_PRECISION);
        let noise = nearly_balanced.fold(0.0, |noise, part| part.deficit.max(noise));
        let rounded_alike = is_uniform_single_precision(a, diagonal, sampled.clone());
        let (mut floating, mut places, mut weakest_ground) = (Vec::new(), vec![None; count], 1.0);
        for (part, place) in balances.iter().zip(&mut places) {
            if part.floats(noise) || part.worst <= SINGLE && rounded_alike {
                *place = Some(floating.len());
                floating.push(Vec::new());
            } else {
                weakest_ground = f64::min(weakest_ground, part.worst);
            }
        }
        for (i, &part) in (0..).zip(&part_of) {
            places[part as usize].into_iter().for_each(|place| floating[place].push(i));
        }
        let unless_strong = |tie: f64| if tie < WEAK { tie } else { 1.0 };
        Self { floating, contrast: range / weakest_link / unless_strong(weakest_ground) }
    }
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
#[derive(Clone, Copy, Default)]
struct Balance {
    worst: f64,
    /// The size of the most negative.
    deficit: f64,
    total: f64,
    squares: f64,
}

impl Balance {
    fn add(&mut self, excess: f64) {
        (self.worst, self.deficit) = (self.worst.max(excess.abs()), self.deficit.max(-excess));
        self.total += excess;
        self.squares += excess.powi(2);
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

/// Joins the rows along strong couplings and then along weak ones, and gives the weakest it needed.
///
/// A link or two for each row join most of a graph, and the rows of that tree need no further look
/// (Sutton, Ben-Nun and Barak, 2018).
fn connect(a: &CsrArrays, Survey { diagonal, couplings, .. }: &Survey) -> (Forest, f64) {
    let n = a.height();
    let parent = |i| strong_earlier_link(a, i, diagonal[i]).unwrap_or(i as u32);
    let parents = parallel::tabulate(n, a.nnz(), parent);
    let roots: Vec<_> = (0..n).filter(|&i| parents[i] as usize == i).collect();
    let (mut forest, mut weakest) = (Forest { parents, trees: roots.len() }, 1.0_f64);
    // Returns whether the row has a weaker coupling to another tree.
    let mut link = |forest: &mut Forest, i: usize, least: f64| {
        let (root, mut passed_over) = (forest.root(i), false);
        for (j, value) in a.row(i).map(|(j, value)| (j as usize, value.abs())) {
            if forest.parents[j] as usize == root || value == 0.0 || forest.root(j) == root {
                continue;
            }
            let strength = value / diagonal[i].abs().min(diagonal[j].abs());
            if strength < least {
                passed_over = true;
            } else if forest.join(i, j)
                && strength < WEAK
                && !(couplings.is_detached(i) && couplings.is_detached(j))
            {
                weakest = weakest.min(strength);
            }
        }
        passed_over
    };
    for i in roots {
        link(&mut forest, i, WEAK);
    }
    let mut weakly_linked = Vec::new();
    for i in 0..n {
        if forest.trees > 1 && forest.root(i) != forest.root(n / 2) && link(&mut forest, i, WEAK) {
            weakly_linked.push(i);
        }
    }
    for i in weakly_linked {
        link(&mut forest, i, 0.0);
    }
    (forest, weakest)
}
