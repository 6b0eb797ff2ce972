//! Combines a coarsening and a smoother into the levels of a cycle.

use super::coarsening::{Aggregation, Grid, Impasse};
use super::coarsest::Dense;
use super::cycle::{Cycle, Level};
use super::smoother::{self, Chebyshev};
use crate::kernel::room::{Need, Shortage};
use crate::sparse::{MainDiagonal, store};
use crate::system::scaled_matrix::ScaledMatrix;

pub(super) struct Parts {
    pub coarsening: Aggregation,
    pub smoother_degree: usize,
    /// 1 for a V-cycle, 2 for a W-cycle.
    pub coarse_visits: usize,
    /// A level with fewer rows is solved exactly.
    pub coarsest: usize,
}

impl Parts {
    /// The cycle, and why it ends above a level that can be solved exactly, if it does.
    pub(super) fn build(&self, matrix: ScaledMatrix) -> Result<(Cycle, Option<Impasse>), Shortage> {
        let modes = matrix.modes();
        match modes.count() {
            1 => self.descend::<1>(Grid::finest(matrix, modes)),
            2 => self.descend::<2>(Grid::finest(matrix, modes)),
            3 => self.descend::<3>(Grid::finest(matrix, modes)),
            4 => self.descend::<4>(Grid::finest(matrix, modes)),
            5 => self.descend::<5>(Grid::finest(matrix, modes)),
            _ => self.descend::<6>(Grid::finest(matrix, modes)),
        }
    }

    fn descend<const K: usize>(
        &self,
        mut grid: Grid<K>,
    ) -> Result<(Cycle, Option<Impasse>), Shortage> {
        let mut levels = Vec::new();
        let impasse = loop {
            let a = store::<f32>(&grid.a, MainDiagonal::Unit, grid.block)?;
            let rows = grid.a.height();
            // Three vectors in single precision, first for the radius and then for the level.
            Need::of(rows, 12).check()?;
            let radius = smoother::spectral_radius(&grid.a, &grid.modes, &*a);
            let level = Level::new(a, Chebyshev::new(self.smoother_degree, radius));
            if rows < self.coarsest {
                Need::of(rows, 8 * rows).check()?;
                levels.push(level.solved_by(Dense::new(&grid.a)));
                break None;
            }
            match self.coarsening.coarsen(grid, radius)? {
                Ok((transfer, coarser)) => {
                    levels.push(level.corrected_through(transfer));
                    grid = coarser;
                }
                Err(impasse) => {
                    levels.push(level);
                    break Some(impasse);
                }
            }
        };
        Ok((Cycle::new(levels, self.coarse_visits), impasse))
    }
}
