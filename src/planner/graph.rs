//! The shape of a matrix's graph, from the lengths of its rows and from how a few balls grow.
//!
//! The depth of a breadth-first search bounds Jacobi's steps on a Laplacian from below. Its widest
//! level is a separator, whose size governs the flops of a factorisation (George and Liu, 1978). A
//! whole search costs as much as ten iterations, so both are extrapolated from its beginning.

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::quantity::Quantity::{self, Core, Depth, Dimension, Unevenness, Width};
use crate::sparse::Rows;

/// The median of this many balls is taken, since one may start in a corner or a small component.
const BALLS: usize = 3;
/// A ball stops when it has read this share of the entries, so that all cost about two iterations. It
/// reads one entry of each block, and so sees much more of a solid, whose shape matters most.
const SHARE: usize = 24;
/// A smaller ball says little, and a larger one no more than this does.
const SIZES: [usize; 2] = [300, 20_000];
/// The growth of a network is exponential. It is treated as that of a space of this dimension.
const HIGHEST_DIMENSION: f64 = 8.0;

/// The matrix has `block` unknowns at each node.
pub(super) fn measure(a: &CsrArrays, block: usize) -> [(Quantity, f64); 5] {
    /// Its multiples keep out of step with any grid.
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    /// A path or a tree has at most this many entries in most of its rows.
    const PATH: usize = 3;
    let (nodes, [rows, entries]) = (a.height() / block, [a.height(), a.nnz()].map(at_least_one));
    let centres = (1..=BALLS).map(|k| ((k as f64 * GOLDEN_RATIO).fract() * nodes as f64) as usize);
    let balls = Vec::from_iter(centres.map(|centre| extrapolate(&levels(a, block, centre), nodes)));
    let [depth, width, dimension] = [0, 1, 2].map(|k| {
        let mut values: [f64; BALLS] = std::array::from_fn(|ball| balls[ball][k]);
        values.sort_by(f64::total_cmp);
        values[BALLS / 2]
    });
    let core = parallel::sum(a.height(), |i| usize::from(a.length(i) > PATH * block));
    let squares = parallel::sum(a.height(), |i| a.length(i).pow(2));
    [
        (Depth, depth),
        (Width, width * block as f64),
        (Dimension, dimension),
        (Core, at_least_one(core) / rows),
        (Unevenness, (at_least_one(squares) * rows / entries.powi(2)).max(1.0)),
    ]
}

fn at_least_one(count: usize) -> f64 {
    count.max(1) as f64
}

/// The sizes of the first levels around the `centre`. They end with 0 if its component does. A dense
/// row would put all nodes within two levels, so it is left out.
fn levels(a: &CsrArrays, block: usize, centre: usize) -> Vec<usize> {
    let (nodes, longest) = (a.height() / block, a.longest_sparse());
    if nodes == 0 {
        return vec![1, 0];
    }
    let enough = (nodes * block * block / SHARE).clamp(SIZES[0], SIZES[1]);
    let (mut seen, mut ball, mut sizes) = (vec![false; nodes], vec![centre as u32], vec![1]);
    seen[centre] = true;
    while let Some(&last @ 1..) = sizes.last()
        && ball.len() < enough
    {
        let end = ball.len();
        for place in end - last..end {
            let columns = a.columns(ball[place] as usize * block);
            let sparse = if columns.len() <= longest { columns } else { &[] };
            let neighbours = sparse.iter().step_by(block).map(|&j| j / block as u32);
            ball.extend(neighbours.filter(|&j| !std::mem::replace(&mut seen[j as usize], true)));
        }
        sizes.push(ball.len() - end);
    }
    sizes
}

/// The depth, the widest level and the dimension d of a graph whose balls go on growing as rᵈ.
fn extrapolate(levels: &[usize], nodes: usize) -> [f64; 3] {
    let [last, widest] =
        [levels.last(), levels.iter().max()].map(|size| *size.unwrap_or(&0) as f64);
    let (radius, volume) = (levels.len() as f64, levels.iter().sum::<usize>() as f64);
    let dimension = (last * (radius - 0.5) / volume).clamp(1.0, HIGHEST_DIMENSION);
    let growth = if last > 0.0 { nodes as f64 / volume } else { 1.0 };
    let longer = growth.powf(dimension.recip());
    [radius * longer, widest * growth / longer, dimension]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operator::LinearOperator;

    #[test]
    fn the_dimension_depth_and_separator_of_a_grid_are_found_to_a_small_factor() {
        for shape in [&[40_000][..], &[200, 200], &[35, 35, 35]] {
            let a = crate::gallery::poisson(shape).unwrap();
            let [depth, width, dimension, ..] = measure(&a.entries().unwrap().unwrap().rows, 1);
            let (side, d) = (shape[0] as f64, shape.len() as f64);
            let is_near = |(_, found): (_, f64), truth: f64| (0.4..2.5).contains(&(found / truth));
            assert!((dimension.1 - d).abs() < 0.6, "{dimension:?} for {shape:?}");
            assert!(is_near(depth, side * d / 2.0), "{depth:?} for {shape:?}");
            assert!(is_near(width, 2.0 * side.powf(d - 1.0)), "{width:?} for {shape:?}");
        }
    }
}
