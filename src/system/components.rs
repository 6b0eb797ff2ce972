//! The connected components of a matrix's graph, and the weakest coupling that holds one together.

use super::couplings::{WEAK, strong_earlier_link};
use super::forest::Forest;
use super::survey::Survey;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::operator::ranks::{Coupling, Halo};

/// Finds the components by union–find, first along strong couplings and then along weak ones. Also
/// returns the strength of the weakest coupling that joined two trees, or 1 if none was weak. The
/// strength is |aᵢⱼ| / min(|aᵢᵢ|, |aⱼⱼ|).
///
/// One or two edges per row already join most of a graph into one tree, and the other edges of that
/// tree's rows need not be read (Sutton, Ben-Nun and Barak, 2018).
pub(super) fn connect(a: &CsrArrays, Survey { diagonal, couplings, .. }: &Survey) -> (Forest, f64) {
    /// The number of edges to other trees that are sampled at each root. With fewer, the trees of a
    /// mesh would not join up.
    const LINKS: usize = 4;
    /// With fewer than this many entries in an average row, as in a road map or a power grid, the roots'
    /// edges would leave most trees apart. Every row's edges are sampled then.
    const THIN: usize = 5;
    let n = a.height();
    let parent = |i| strong_earlier_link(a, i, diagonal[i]).unwrap_or(i as u32);
    let mut forest = Forest::flattened(parallel::tabulate(n, a.nnz(), parent));
    let pivot = |i: usize, j: usize| diagonal[i].abs().min(diagonal[j].abs());
    let is_thin = a.nnz() < THIN * n;
    let links = parallel::map(a.shares(), |rows| {
        let (parents, mut links) = (&forest.parents[..], Vec::new());
        for i in rows.filter(|&i| is_thin || parents[i] as usize == i) {
            let (root, most) = (parents[i], links.len() + LINKS);
            for (j, value) in a.row(i).map(|(j, value)| (j as usize, value.abs())) {
                // In a thin graph each edge is met from both ends, and one of them is enough.
                let joins = if is_thin { parents[j] < root } else { parents[j] != root };
                if joins && value >= WEAK * pivot(i, j) && value > 0.0 {
                    links.push([root, parents[j]]);
                    if links.len() == most {
                        break;
                    }
                }
            }
        }
        links
    });
    links.into_iter().flatten().for_each(|[i, j]| _ = forest.join(i as usize, j as usize));
    let (mut forest, mut weakest) = (Forest::flattened(forest.parents), 1.0_f64);
    // Joins row i to other trees along couplings of strength `least` or more. Returns whether it
    // skipped a weaker coupling to another tree.
    let mut link = |forest: &mut Forest, i: usize, least: f64| {
        let (root, mut passed_over) = (forest.root(i), false);
        for (j, value) in a.row(i).map(|(j, value)| (j as usize, value.abs())) {
            if forest.parents[j] as usize == root || value == 0.0 || forest.root(j) == root {
                continue;
            }
            let strength = value / pivot(i, j);
            if strength < least {
                passed_over = true;
            } else if forest.join(i, j)
                && strength < WEAK
                && !(couplings.is_weakly_coupled(i) && couplings.is_weakly_coupled(j))
            {
                weakest = weakest.min(strength);
            }
        }
        passed_over
    };
    let mut weakly_linked = Vec::new();
    for i in 0..n {
        if forest.trees == 1 {
            break;
        }
        // The forest is nearly flat, so equal parents settle most rows.
        let is_apart =
            forest.parents[i] != forest.parents[n / 2] && forest.root(i) != forest.root(n / 2);
        if is_apart && link(&mut forest, i, WEAK) {
            weakly_linked.push(i);
        }
    }
    for i in weakly_linked {
        link(&mut forest, i, 0.0);
    }
    (forest, weakest)
}

/// Joins the trees of all ranks' forests, and returns each row's component as an index in a halo of
/// the components. A component belongs to the first rank that has a row of it, and is a ghost on
/// the others. A tree that is merged into another leaves its index unused.
pub(super) fn across_ranks(
    forest: Forest,
    outside: &Coupling,
    Survey { diagonal, couplings, .. }: &Survey,
    weakest: &mut f64,
) -> (Vec<u32>, Halo) {
    let ((mut part_of, count), ranks) = (forest.labels(), outside.ranks());
    if !ranks.is_distributed() {
        return (part_of, Halo::alone(count));
    }
    let trees = outside.layout().spread(count);
    let mut labels: Vec<_> = trees.own().map(|tree| tree as u32).collect();
    let ghosts = outside.halo.fetch(|i| [diagonal[i], couplings.is_weakly_coupled(i).into()]);
    for least in [WEAK, 0.0] {
        // Each round propagates the smallest tree number in a component one rank further.
        let mut has_changed = true;
        while ranks.any(std::mem::take(&mut has_changed)) {
            let theirs = outside.halo.fetch(|i| labels[part_of[i] as usize]);
            for (i, ghost, value) in outside.entries().filter(|entry| entry.2 != 0.0) {
                let ([pivot, is_weakly_coupled], label) =
                    (ghosts[ghost], &mut labels[part_of[i] as usize]);
                let strength = value.abs() / diagonal[i].abs().min(pivot.abs());
                if theirs[ghost] < *label && strength >= least {
                    (*label, has_changed) = (theirs[ghost], true);
                    if strength < WEAK
                        && !(is_weakly_coupled > 0.0 && couplings.is_weakly_coupled(i))
                    {
                        *weakest = weakest.min(strength);
                    }
                }
            }
        }
    }
    *weakest = ranks.least(*weakest);
    let parts = Halo::new(trees, labels.iter().copied());
    let index_of = parts.numbering().1;
    part_of.iter_mut().for_each(|part| *part = index_of(labels[*part as usize]));
    drop(index_of);
    (part_of, parts)
}
