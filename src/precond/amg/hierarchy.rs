//! Combines a coarsening and a smoother into the levels of a cycle.

use std::ops::ControlFlow::{self, Break, Continue};

use super::abort::{Abort, check_interrupt};
use super::across_ranks;
use super::aggregate::Aggregates;
use super::chebyshev::Chebyshev;
use super::coarsening::{Aggregation, StalledCoarsening};
use super::coarsest::Dense;
use super::cycle::{Cycle, CycleLevel};
use super::gauss_seidel;
use super::level::Level;
use super::radius::spectral_radius;
use super::smoother::Smoother;
use super::sparsify::sparsified;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::sparse::nodal::Nodal;
use crate::sparse::{MainDiagonal, Stored, store};

pub(super) struct Options {
    pub coarsening: Aggregation,
    /// If this is set, every level is smoothed by a Chebyshev polynomial of this degree.
    pub smoother_degree: Option<usize>,
    /// 1 for a V-cycle, 2 for a W-cycle.
    pub coarse_visits: usize,
    /// A level with fewer rows is solved exactly.
    pub coarsest: usize,
}

pub(super) struct Hierarchy {
    pub cycle: Cycle,
    /// The reason, if coarsening stalled before a level was small enough to solve exactly.
    pub stalled: Option<StalledCoarsening>,
    /// The coarse unknowns of an aggregate.
    pub modes: usize,
}

/// The next coarser level, or else the end of the hierarchy and whether coarsening stalled there.
type NextLevel<const K: usize> = ControlFlow<Option<StalledCoarsening>, Level<'static, K, K>>;

impl Options {
    /// Builds all levels. `stored` is the finest matrix in a tuned format, if that exists already.
    pub(super) fn build_levels<const B: usize, const K: usize>(
        &self,
        finest: Level<B, K>,
        aggregates: Aggregates,
        stored: Option<&dyn Stored<f64>>,
    ) -> Result<Hierarchy, Abort> {
        let layout = finest.nodes.layout.clone();
        let (level, mut next) = self.build_level(finest, Some(aggregates), stored)?;
        let mut levels = vec![level];
        loop {
            match next {
                Continue(coarser) => {
                    let level;
                    (level, next) = self.build_level(coarser, None, None)?;
                    levels.push(level);
                }
                Break(stalled) => {
                    let cycle = Cycle::new(levels, self.coarse_visits, layout);
                    return Ok(Hierarchy { cycle, stalled, modes: K });
                }
            }
        }
    }

    /// Builds the smoother of a level, and either its dense factor or its transfer operators and
    /// the next coarser level.
    fn build_level<const B: usize, const K: usize>(
        &self,
        level: Level<B, K>,
        aggregates: Option<Aggregates>,
        stored: Option<&dyn Stored<f64>>,
    ) -> Result<(CycleLevel, NextLevel<K>), Abort> {
        let (rows, layout) = (B * level.a.height(), level.nodes.layout.clone());
        let ranks = layout.ranks();
        check_interrupt(ranks)?;
        // Three vectors in single precision, first for the spectral radius and then for the cycle.
        ranks.agree_on_memory(MemoryEstimate::of(rows, 12).check())?;
        let (smoother, radius) = self.smoother(&level, stored)?;
        if rows < self.coarsest && !ranks.is_distributed() {
            MemoryEstimate::of(rows, 8 * rows).check()?;
            return Ok((
                CycleLevel::new(smoother)
                    .with_dense_solver(Dense::new(&level.a, level.traits.has_rotations)),
                Break(None),
            ));
        }
        let radius = |a: &Nodal<B>, modes: &[[f64; K]]| {
            radius.unwrap_or_else(|| spectral_radius(a, modes, smoother.matrix(), ranks))
        };
        let aggregates = aggregates.map_or_else(|| self.coarsening.aggregate(&level), Ok)?;
        Ok(match self.coarsening.coarsen(level, aggregates, radius)? {
            Ok((transfer, coarser)) => {
                (CycleLevel::new(smoother).with_transfer(transfer), Continue(coarser))
            }
            Err(stalled) => (CycleLevel::new(smoother), Break(Some(stalled))),
        })
    }

    /// A level's smoother, and the spectral radius if that had to be found.
    fn smoother<const B: usize, const K: usize>(
        &self,
        Level { a, nodes, modes, .. }: &Level<B, K>,
        stored: Option<&dyn Stored<f64>>,
    ) -> Result<(Box<dyn Smoother>, Option<f64>), OutOfMemory> {
        let ranks = nodes.layout.ranks();
        // Chebyshev is used on a structured grid, whose products are far cheaper than a
        // Gauss–Seidel sweep, and across ranks, which would have to sweep one after another.
        let is_grid = stored.is_some_and(|stored| stored.footprint().format.is_grid());
        if self.smoother_degree.is_none()
            && !is_grid
            && !ranks.is_distributed()
            && let Some(sweeps) = gauss_seidel::new(a)?
        {
            return Ok((sweeps, None));
        }
        let narrowed = |stored: &dyn Stored<f64>| ranks.agree_on_memory(stored.narrowed());
        // A W-cycle iterates on a level's matrix, so it needs the true one.
        let may_sparsify = K == 1 && !is_grid && self.coarse_visits == 1 && !ranks.is_distributed();
        let scalars = a.scalars().filter(|_| may_sparsify);
        let sparser = scalars.map(|a| sparsified(&a, modes.as_flattened())).transpose()?.flatten();
        let stored = match sparser {
            Some(sparser) => store(&sparser, MainDiagonal::Stored, 1)?,
            None => stored.map_or_else(|| across_ranks::stored(a, nodes), narrowed)?,
        };
        let radius = spectral_radius(a, modes, &*stored, ranks);
        let degree = self.smoother_degree.unwrap_or(2);
        Ok((Box::new(Chebyshev::new(stored, degree, radius)), Some(radius)))
    }
}
