//! Recovers the rotations of an elastic body from its stiffness matrix alone.
//!
//! If X holds the coordinates of the nodes, each rotation is WX for a skew matrix W that acts on
//! every node alike. The rotations have no energy, so X is a null vector of M = Σ WᵀAW, summed over
//! a basis of the skew matrices. Block by block, Mᵢⱼ = tr(Aᵢⱼ) I − Aᵢⱼᵀ.
//!
//! The traces form a scalar Laplacian L, to which M is comparable on every field but a dilation.
//! So CG on MX = 0, preconditioned by a cycle for L on each axis, leaves of a random X a field that
//! is locally a dilation. That is a set of coordinates whose unit varies slowly over the body, which
//! is all that an aggregate needs.

use std::array::from_fn;
use std::ops::Range;

use super::abort::{Abort, agreed};
use super::cycle::Cycle;
use super::hierarchy::Options;
use super::level::{Level, Traits};
use super::slow_modes::relaxed;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::parallel;
use crate::kernel::vector::wide_dot;
use crate::sparse::BlockRows;
use crate::sparse::nodal::Block;
use crate::system::near_null_space::NearNullSpace;
use crate::system::scaled_matrix::ScaledMatrix;

/// The steps of CG in each round. The first round shows whether the matrix has rotations at all.
const STEPS: usize = 12;
/// A step costs about a quarter of a cycle on A, and further rounds save fewer cycles than that.
const ROUNDS: usize = 2;
/// X is taken for coordinates if XᵀMX / XᵀLX is below this after every round. The quotient is near
/// B − 1 for other fields.
const MAX_ENERGY: f64 = 0.35;

/// Whether the matrix may be that of an elastic body whose rotations the user has not given.
pub(super) fn are_sought(matrix: ScaledMatrix) -> bool {
    matches!(matrix.structure.block, 2 | 3)
        && matrix.structure.signs.balanced
        && matches!(matrix.near_null_space, NearNullSpace::Constants)
}

/// The B translations of the `level` and then its rotations, K modes in all, at this rank's own
/// nodes. `None` if the matrix does not behave like that of an elastic body.
pub(super) fn rigid_body_modes<const B: usize, const K: usize>(
    options: &Options,
    level: &Level<B, B>,
) -> Result<Option<Vec<[f64; K]>>, Abort> {
    let (n, nodes) = (level.a.height(), &level.nodes);
    let ranks = nodes.layout.ranks();
    ranks.agree_on_memory(MemoryEstimate::of(nodes.len(), 8 * (B + 1)).check())?;
    let scaling = NodalScaling::new(level);
    let Some(x) = coordinates(options, level, &scaling)? else { return Ok(None) };
    ranks.agree_on_memory(MemoryEstimate::of(nodes.len(), 8 * B * K).check())?;
    Ok(Some(parallel::tabulate(B * n, K * B * n, |row| {
        let (i, r) = (row / B, row % B);
        from_fn(|mode| {
            // A rotation in the plane of axes u and v moves u by −v and v by u.
            let (u, v) = (mode % B, (mode + 1) % B);
            let moved = f32::from(r == v) * x[B * i + u] - f32::from(r == u) * x[B * i + v];
            if mode < B { level.modes[row][mode] } else { scaling.factors[i][r] * f64::from(moved) }
        })
    })))
}

/// The equilibration scales each unknown alone, which does not commute with a rotation. This
/// replaces it by one scale for each node, under which L has a unit diagonal.
struct NodalScaling<const B: usize> {
    /// A unit displacement of each node in the new variables, which is the mode of L.
    weights: Vec<[f64; 1]>,
    /// What each row and column of the level's matrix is multiplied by.
    factors: Vec<[f64; B]>,
}

impl<const B: usize> NodalScaling<B> {
    fn new(Level { nodes, modes, .. }: &Level<B, B>) -> Self {
        let (n, sizes) = (nodes.len(), |i: usize| -> [f64; B] { from_fn(|r| modes[B * i + r][r]) });
        let weights =
            parallel::tabulate(n, B * n, |i| [sizes(i).into_iter().fold(0.0, f64::hypot)]);
        let factors = parallel::tabulate(n, B * n, |i| {
            sizes(i).map(|size| if size == 0.0 { 0.0 } else { size / weights[i][0] })
        });
        Self { weights, factors }
    }

    #[inline(always)]
    fn scaled(&self, i: usize, j: usize, block: &Block<B, B>) -> Block<B, B> {
        from_fn(|r| from_fn(|c| block[r][c] * (self.factors[i][r] * self.factors[j][c])))
    }
}

#[inline(always)]
fn trace<const B: usize>(block: Block<B, B>) -> f64 {
    (0..B).map(|r| block[r][r]).sum()
}

/// X in the variables of the `scaling`, or `None` if no field has little energy in M.
fn coordinates<const B: usize>(
    options: &Options,
    level @ Level { a, nodes, .. }: &Level<B, B>,
    scaling: &NodalScaling<B>,
) -> Result<Option<Vec<f32>>, Abort> {
    let (n, ranks) = (a.height(), nodes.layout.ranks());
    let m = ranks.agree_on_memory(BlockRows::<B, B>::new(a.view(), |i, j, block| {
        let block = scaling.scaled(i, j, block);
        from_fn(|r| from_fn(|c| (f64::from(r == c) * trace(block) - block[r][c]) as f32))
    }))?;
    let mut cycle = laplacian_cycle(options, level, scaling)?;
    // Six vectors in single precision, and two copies of one axis.
    ranks.agree_on_memory(MemoryEstimate::of(nodes.len(), 24 * B + 8).check())?;
    let mut with_ghosts = vec![[0.0; B]; nodes.len()];
    let mut product = |x: &[f32], y: &mut [f32]| {
        with_ghosts[..n].copy_from_slice(x.as_chunks().0);
        nodes.fill(&mut with_ghosts);
        m.multiply(with_ghosts.as_flattened(), y, false);
    };

    // Stiff and soft regions start with displacements of similar size in the user's units.
    let (weight, mut random) = (|row: usize| scaling.weights[row / B][0], ranks.random());
    let [heaviest] = ranks.maxima([(0..B * n).map(weight).fold(0.0, f64::max)]);
    let mut x: Vec<_> =
        (0..B * n).map(|row| ((random.f64() - 0.5) * weight(row) / heaviest) as f32).collect();
    let mut image = vec![0.0; B * n];
    for _ in 0..ROUNDS {
        let mut precondition =
            |r: &[f32], z: &mut [f32]| on_each_axis::<B>(r, z, |axis| cycle.apply_in_place(axis));
        x = relaxed(x, STEPS, &mut product, &mut precondition, ranks)?;
        product(&x, &mut image);
        let in_m = wide_dot(&x, &image);
        on_each_axis::<B>(&x, &mut image, |axis| {
            let given = axis.to_vec();
            cycle.matrix().apply(&given, axis);
        });
        let [in_m, in_l] = ranks.sums([in_m, wide_dot(&x, &image)]);
        let is_dilation = in_m.abs() < MAX_ENERGY * in_l && in_l.is_finite();
        if !is_dilation {
            return Ok(None);
        }
    }
    Ok(Some(x))
}

/// A multigrid cycle for L.
fn laplacian_cycle<const B: usize>(
    options: &Options,
    Level { a, nodes, .. }: &Level<B, B>,
    scaling: &NodalScaling<B>,
) -> Result<Cycle, Abort> {
    let (n, ranks) = (a.height(), nodes.layout.ranks());
    let traces = |rows: Range<usize>, columns: &mut [u32], values: &mut [Block<1, 1>]| {
        columns.copy_from_slice(&a.columns[a.offsets[rows.start]..a.offsets[rows.end]]);
        let mut values = values.iter_mut();
        for i in rows {
            for ((j, block), value) in a.row_by_reference(i).zip(&mut values) {
                *value = [[trace(scaling.scaled(i, j as usize, block))]];
            }
        }
    };
    let copies = MemoryEstimate::of(nodes.len(), 16) + MemoryEstimate::of(a.nnz(), 12);
    ranks.agree_on_memory(copies.check())?;
    let level = Level {
        a: ranks.agree_on_memory(CsrArrays::with_lengths(n, |i| a.span(i).len(), traces))?,
        nodes: nodes.reordered(|i| i),
        modes: scaling.weights.clone(),
        traits: Traits::of_finest(ranks.total(a.nnz()), true, false),
    };
    let aggregates = options.coarsening.aggregate(&level)?;
    Ok(agreed(options.build_levels(level, aggregates, None), ranks)?.cycle)
}

/// Sets y to x with a scalar operator applied to each of its B interleaved components.
fn on_each_axis<const B: usize>(x: &[f32], y: &mut [f32], mut apply: impl FnMut(&mut [f32])) {
    let (x, y) = (x.as_chunks::<B>().0, y.as_chunks_mut::<B>().0);
    let mut axis = vec![0.0; x.len()];
    for c in 0..B {
        axis.iter_mut().zip(x).for_each(|(value, x)| *value = x[c]);
        apply(&mut axis);
        y.iter_mut().zip(&axis).for_each(|(y, value)| y[c] = *value);
    }
}
