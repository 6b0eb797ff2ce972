//! Coarsening by smoothed aggregation (Vaněk, Mandel and Brezina, 1996).
//!
//! Strongly coupled nodes are grouped into aggregates, and each aggregate gets one coarse unknown
//! for each *mode*, that is, each vector of the near-null space. This tentative interpolation is
//! smoothed once to give P, and the coarse matrix is PᵀAP. If smoothing would cause too much
//! fill-in, as on a graph without geometry, P is left unsmoothed on that level and all coarser
//! ones.

use std::array::from_fn;
use std::fmt;

use super::abort::{Abort, check_interrupt};
use super::aggregate::{Aggregates, NONE};
use super::level::{Level, Traits, with_ghosts};
use super::prolongator::ScalarLevel;
use super::tentative::Tentative;
use super::transfer::Transfer;
use super::{across_ranks, aggregate, block_prolongator, galerkin};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::parallel;
use crate::operator::communicator::Communicator;
use crate::operator::ranks::Halo;
use crate::sparse::nodal::{Block, Nodal, from_scalars};

/// The factor on the coarse correction of unsmoothed aggregation. A piecewise constant has more
/// energy than the smooth error that it approximates, so the correction is too small (Braess,
/// 1995).
const UNSMOOTHED_OVER_CORRECTION: f64 = 1.7;
/// The same factor for a graph without geometry. It is smaller because the low-energy modes of such
/// a graph are nearly piecewise constant.
const GRAPH_OVER_CORRECTION: f64 = 1.2;
/// If unsmoothed aggregation keeps more than this fraction of the matrix's entries, the graph is
/// taken to have no geometry, unlike a mesh.
const MAX_ENTRY_RATIO: f64 = 0.65;
/// A coarse unknown whose diagonal entry in PᵀAP is below this represents a null vector of A, and
/// is dropped.
const NULL_ENERGY: f64 = 1e-13;
/// A coarse level that keeps a larger fraction of the unknowns costs more than it saves.
const MAX_UNKNOWN_RATIO: f64 = 0.8;
/// Working on this many rows takes a rank about as long as a level's messages do, so smaller levels
/// are gathered on fewer ranks. A level that is small enough to solve exactly is then on one rank.
const MIN_ROWS_PER_RANK: usize = 2000;

#[derive(Clone, Copy)]
pub(super) enum Prolongation {
    /// Smoothed, except on the finest level of a diffusion problem. Leaving that level unsmoothed
    /// takes about 50% more cycles, but more than halves the set-up, which is most of the time.
    Auto,
    Smoothed,
    Unsmoothed,
}

/// Why there is no coarser level.
#[derive(Clone, Copy)]
pub(super) enum StalledCoarsening {
    DoesNotCoarsen,
    FillsIn,
}

impl fmt::Display for StalledCoarsening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::DoesNotCoarsen => "the matrix does not coarsen further",
            Self::FillsIn => "the next level would fill in",
        })
    }
}

pub(super) struct Aggregation {
    /// The user's strength threshold, as a fraction of a row's strongest coupling.
    pub strength: Option<f64>,
    pub prolongation: Prolongation,
}

impl Aggregation {
    pub(super) fn aggregate<const B: usize, const K: usize>(
        &self,
        Level { a, nodes, modes, traits }: &Level<B, K>,
    ) -> Result<Aggregates, OutOfMemory> {
        aggregate::find((a, nodes), modes, self.strength, *traits)
    }

    /// Whether a smoothed prolongator is tried on such a level.
    pub(super) fn smooths(&self, traits: Traits) -> bool {
        match self.prolongation {
            Prolongation::Auto => !traits.fine_diffusion && !traits.smoothing_fills_in,
            Prolongation::Smoothed => !traits.smoothing_fills_in,
            Prolongation::Unsmoothed => false,
        }
    }

    /// Builds the next coarser level and the transfer operators to it. `radius` computes the
    /// spectral radius of the given level's matrix.
    pub(super) fn coarsen<const B: usize, const K: usize>(
        &self,
        Level { a, nodes, modes, traits }: Level<B, K>,
        aggregates: Aggregates,
        radius: impl FnOnce(&Nodal<B>, &[[f64; K]]) -> f64,
    ) -> Result<Result<(Transfer, Level<'static, K, K>), StalledCoarsening>, Abort> {
        let (ranks, own) = (nodes.layout.ranks(), a.height());
        let count = aggregates.layout.total();
        if count == 0 || (count * K) as f64 > MAX_UNKNOWN_RATIO * (B * nodes.layout.total()) as f64
        {
            return Ok(Err(StalledCoarsening::DoesNotCoarsen));
        }
        let (labels, near) = gathered(aggregates, MIN_ROWS_PER_RANK / K);
        // The tentative interpolation T with its labels and offsets, and each aggregate's modes.
        ranks.agree_on_memory(
            (MemoryEstimate::of(own, 8 * B * K + 16) + MemoryEstimate::of(near.len(), 8 * K * K))
                .check(),
        )?;
        let (tentative, mut coarse_modes) = Tentative::<B, K>::new((labels, own), &near, &modes);
        let smooths = self.smooths(traits);
        let galerkin_with = |mut p: CsrArrays<'static, Block<B, K>>| {
            check_interrupt(ranks)?;
            let (ghost_rows, wide) = across_ranks::ghost_rows(&mut p, &nodes, &near);
            ranks.agree_on_memory(
                (MemoryEstimate::of(p.nnz(), 8 * B * K + 4) + MemoryEstimate::of(wide.len(), 16))
                    .check(),
            )?;
            let r = p.transpose(wide.len());
            p.append(&ghost_rows);
            let contribution = galerkin::product(&r, &a, &p, traits.entries_left, ranks)?;
            p.truncate(own);
            Ok::<_, Abort>(contribution.map(|contribution| ([p, r], wide, contribution)))
        };
        let smoothed_p = || {
            let Some(scalars) = a.scalars().filter(|_| K == 1) else {
                let factors = coarse_modes.as_chunks().0;
                return block_prolongator::smoothed(&a, &tentative, factors, radius(&a, &modes));
            };
            let (mode, coarse_mode) = (modes.as_flattened(), coarse_modes.as_flattened());
            let level = ScalarLevel { a: &scalars, mode, coarse_mode };
            let t = (&tentative.labels[..], tentative.values.as_flattened().as_flattened());
            let p = match traits.is_fourth_order {
                true => level.smoothed_twice(t),
                false => level.smoothed(t, radius(&a, &modes)),
            };
            p.map(from_scalars)
        };
        let smoothed =
            if smooths { galerkin_with(ranks.agree_on_memory(smoothed_p())?)? } else { None };
        drop(modes);
        let is_unsmoothed = smoothed.is_none();
        let product =
            if is_unsmoothed { galerkin_with(tentative.unsmoothed(own))? } else { smoothed };
        let Some((p_and_r, wide, contribution)) = product else {
            return Ok(Err(StalledCoarsening::FillsIn));
        };
        check_interrupt(ranks)?;
        let edges = ranks.total(a.nnz());
        drop(a);
        let (coarse, nodes) = across_ranks::sum_contributions(contribution, &wide)?;
        let lacks_geometry =
            is_unsmoothed && ranks.total(coarse.nnz()) as f64 > MAX_ENTRY_RATIO * edges as f64;
        let smoothing_fills_in =
            traits.smoothing_fills_in || lacks_geometry || smooths && is_unsmoothed;
        let over_correction = match (is_unsmoothed, lacks_geometry) {
            (false, _) => 1.0,
            (true, false) => UNSMOOTHED_OVER_CORRECTION,
            (true, true) => GRAPH_OVER_CORRECTION,
        };
        ranks.agree_on_memory(MemoryEstimate::of(nodes.len(), 8 * K).check())?;
        let mut scale = parallel::tabulate(coarse.height(), K * coarse.nnz(), |i| {
            let block = coarse.get(i, i).unwrap_or([[0.0; K]; K]);
            from_fn(|k| if block[k][k] > NULL_ENERGY { block[k][k].sqrt().recip() } else { 0.0 })
        });
        if traits.fine_diffusion
            && lacks_geometry
            && !has_slow_aggregates(scale.as_flattened(), ranks)
        {
            return Ok(Err(StalledCoarsening::FillsIn));
        }
        coarse_modes.truncate(K * coarse.height());
        for (modes, &scale) in coarse_modes.iter_mut().zip(scale.as_flattened()) {
            *modes = modes.map(|mode| if scale > 0.0 { mode / scale } else { 0.0 });
        }
        let modes = with_ghosts::<K, K>(coarse_modes, &nodes);
        let transfer =
            ranks.agree_on_memory(Transfer::new(p_and_r, &wide, &scale, over_correction))?;
        nodes.extend::<[f64; K]>(&mut scale);
        let a = coarse.map_values(|i, j, block| {
            from_fn(|r| from_fn(|c| block[r][c] * (scale[i][r] * scale[j][c])))
        });
        let traits = Traits {
            entries_left: traits.entries_left.saturating_sub(ranks.total(K * K * a.nnz())),
            fine_diffusion: false,
            smoothing_fills_in,
            ..traits
        };
        Ok(Ok((transfer, Level { a, nodes, modes, traits })))
    }
}

/// Gathers the aggregates on so few ranks that each gets at least `least` on average. Returns the
/// local index of each node's aggregate, and the halo of the aggregates that those indices refer
/// to.
fn gathered(Aggregates { layout, mut of_node }: Aggregates, least: usize) -> (Vec<u32>, Halo) {
    // Nodes in no aggregate still need a column for their zeros.
    let spare = (!of_node.is_empty() && of_node.iter().all(|&label| label == NONE)).then_some(0);
    let wanted = of_node.iter().copied().filter(|&label| label != NONE).chain(spare);
    let near = Halo::new(layout.gathered(least), wanted);
    if layout.ranks().is_distributed() {
        let index_of = near.numbering().1;
        of_node
            .iter_mut()
            .filter(|label| **label != NONE)
            .for_each(|label| *label = index_of(*label));
    }
    (of_node, near)
}

/// Whether many aggregates have so little energy that the smoother is slow on them. `scale` holds
/// 1/√energy for each. If few do and the graph has no geometry, a coarser level would cost as much
/// as this one and add little.
fn has_slow_aggregates(scale: &[f64], ranks: &dyn Communicator) -> bool {
    /// The smoother hardly damps a mode with less energy than this.
    const SLOW: f64 = 0.1;
    /// CG removes this many slow modes without the help of a coarse level.
    const FEW: usize = 20;
    ranks.total(scale.iter().filter(|&scale| scale * scale * SLOW > 1.0).count()) > FEW
}
