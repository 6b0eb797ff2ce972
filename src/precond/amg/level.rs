//! A level of the hierarchy during set-up.

use std::borrow::Cow;

use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::ranks::Halo;
use crate::sparse::nodal::Nodal;
use crate::system::near_null_space::Modes;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;

/// The coarse levels together may have this many times the entries of the finest. A mesh needs
/// under 2, and a random graph with widely varying weights up to 4.
const MAX_COARSE_ENTRIES: usize = 6;

/// A level during set-up: its matrix, with a unit diagonal and B unknowns per node, and its K
/// modes.
pub(super) struct Level<'a, const B: usize, const K: usize> {
    pub a: Nodal<'a, B>,
    pub nodes: Halo,
    /// The values of the modes at this rank's own nodes and then at its ghosts.
    pub modes: Vec<[f64; K]>,
    pub traits: Traits,
}

/// What the finer levels have shown, as far as it steers the coarsening of this one.
#[derive(Clone, Copy)]
pub(super) struct Traits {
    /// Whether this is the finest level of a scalar diffusion problem.
    pub fine_diffusion: bool,
    /// Whether smoothing the interpolation would cause too much fill-in on the next level.
    pub smoothing_fills_in: bool,
    /// Whether there are more modes than unknowns per node on the finest level, as when the modes
    /// include the rotations of a solid.
    pub has_rotations: bool,
    /// How many entries the coarser levels may still have in all, over all ranks.
    pub entries_left: usize,
    /// Whether the finest level looks like an equation of fourth order with a positive mode, and lies
    /// in one process.
    pub is_fourth_order: bool,
}

impl Traits {
    /// For a finest level with so many `entries` over all ranks.
    pub(super) fn of_finest(entries: usize, fine_diffusion: bool, has_rotations: bool) -> Self {
        let entries_left = MAX_COARSE_ENTRIES * entries;
        Self {
            fine_diffusion,
            smoothing_fills_in: false,
            has_rotations,
            entries_left,
            is_fourth_order: false,
        }
    }
}

impl<'a, const B: usize, const K: usize> Level<'a, B, K> {
    pub(super) fn finest(
        (a, nodes): (Nodal<'a, B>, Halo),
        structure: &Structure,
        modes: Modes,
    ) -> Self {
        let modes = with_ghosts::<B, K>(modes.into_rows(), &nodes);
        let fine_diffusion = K == 1 && structure.signs.diffusive;
        let traits =
            Traits::of_finest(nodes.layout.ranks().total(B * B * a.nnz()), fine_diffusion, K > B);
        let is_fourth_order = K == 1
            && structure.signs.balanced
            && !structure.signs.diffusive
            && !nodes.layout.ranks().is_distributed()
            && modes.iter().all(|mode| mode[0] >= 0.0);
        Self { a, nodes, modes, traits: Traits { is_fourth_order, ..traits } }
    }

    /// The same level with other modes, given at this rank's own nodes.
    pub(super) fn with_modes<const M: usize>(self, modes: Vec<[f64; M]>) -> Level<'a, B, M> {
        let Self { a, nodes, traits, .. } = self;
        Level { modes: with_ghosts::<B, M>(modes, &nodes), a, nodes, traits }
    }
}

/// A level that no longer borrows from the finest matrix, and so can be kept between two calls.
pub(super) struct Detached<const B: usize, const K: usize>(Level<'static, B, K>);

impl<const B: usize, const K: usize> Detached<B, K> {
    /// Leaves each borrowed array empty.
    pub(super) fn new(level: Level<B, K>) -> Self {
        fn owned<T: Clone>(array: Cow<[T]>) -> Cow<'static, [T]> {
            if let Cow::Owned(array) = array { array.into() } else { Cow::default() }
        }
        let Level { a: CsrArrays { offsets, columns, values }, nodes, modes, traits } = level;
        let a =
            CsrArrays { offsets: owned(offsets), columns: owned(columns), values: owned(values) };
        Self(Level { a, nodes, modes, traits })
    }

    /// Borrows the empty arrays from the `matrix` again.
    pub(super) fn attach(self, matrix: ScaledMatrix) -> Level<B, K> {
        let (mut level, source): (Level<B, K>, _) =
            (self.0, matrix.reordered.unwrap_or(matrix.entries));
        if level.a.offsets.is_empty() {
            (level.a.offsets, level.a.columns) =
                ((*source.offsets).into(), (*source.columns).into());
        }
        if level.a.values.len() < level.a.nnz() {
            level.a.values = bytemuck::cast_slice(&source.values).into();
        }
        level
    }
}

/// Appends the modes' values at the ghost nodes, B rows for each node.
pub(super) fn with_ghosts<const B: usize, const K: usize>(
    own: Vec<[f64; K]>,
    nodes: &Halo,
) -> Vec<[f64; K]> {
    let (ghosts, mut all) = (nodes.fetch(|i| own.as_chunks::<B>().0[i]), own);
    all.reserve_exact(B * ghosts.len());
    all.extend(ghosts.into_flattened());
    all
}
