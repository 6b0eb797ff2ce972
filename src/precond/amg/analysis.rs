//! The first part of the set-up: the finest level and its aggregates.
//!
//! The set-up is compiled separately for each number B of unknowns per node and K of modes. The
//! functions here choose those, and hide them behind [`Analysis`].

use super::abort::{Abort, agreed, check_interrupt};
use super::across_ranks::{finest, finest_scalars};
use super::aggregate::Aggregates;
use super::counts;
use super::hierarchy::{Hierarchy, Options};
use super::level::{Detached, Level};
use super::rotations;
use crate::operator::ranks::Halo;
use crate::quantity::Quantities;
use crate::sparse::nodal::Nodal;
use crate::system::near_null_space::Modes;
use crate::system::scaled_matrix::ScaledMatrix;

type Finish = Box<dyn FnOnce(&Options, ScaledMatrix) -> Result<Hierarchy, Abort> + Send>;

/// It depends on the values of the matrix, so it serves for one hierarchy only.
pub(super) struct Analysis {
    pub counts: Quantities,
    finish: Finish,
}

impl Analysis {
    pub(super) fn new(
        options: &Options,
        matrix: ScaledMatrix,
        modes: Modes,
    ) -> Result<Self, Abort> {
        check_interrupt(matrix.ranks())?;
        match matrix.structure.block {
            2 => Self::with_nodes(options, matrix, finest::<2>(matrix)?, modes),
            3 => Self::with_nodes(options, matrix, finest::<3>(matrix)?, modes),
            4 => Self::with_nodes(options, matrix, finest::<4>(matrix)?, modes),
            6 => Self::with_nodes(options, matrix, finest::<6>(matrix)?, modes),
            _ => Self::with_nodes(options, matrix, finest_scalars(matrix)?, modes),
        }
    }

    /// To limit the size of the code, the modes are padded with zero vectors to a count of B, 3 or 6.
    fn with_nodes<const B: usize>(
        options: &Options,
        matrix @ ScaledMatrix { structure, .. }: ScaledMatrix,
        a: (Nodal<B>, Halo),
        modes: Modes,
    ) -> Result<Self, Abort> {
        let seeks_rotations = modes.count() == B && rotations::are_sought(matrix);
        if const { B == 2 } && seeks_rotations {
            Self::of_body::<B, 3>(options, Level::finest(a, structure, modes))
        } else if const { B == 3 } && seeks_rotations {
            Self::of_body::<B, 6>(options, Level::finest(a, structure, modes))
        } else if modes.count() <= B {
            Self::of_level(options, Level::<B, B>::finest(a, structure, modes))
        } else if const { B < 3 } && modes.count() <= 3 {
            Self::of_level(options, Level::<B, 3>::finest(a, structure, modes))
        } else {
            Self::of_level(options, Level::<B, 6>::finest(a, structure, modes))
        }
    }

    fn of_level<const B: usize, const K: usize>(
        options: &Options,
        level: Level<B, K>,
    ) -> Result<Self, Abort> {
        let (aggregates, counts) = aggregated::<B, K, K>(options, &level)?;
        let level = Detached::new(level);
        let finish: Finish = Box::new(move |options, matrix| {
            options.build_levels(level.attach(matrix), aggregates, matrix.stored)
        });
        Ok(Self { counts, finish })
    }

    /// For a level that has only translations, and will have K modes if its rotations are found.
    /// The aggregates do not depend on their values, so the search waits for the build.
    fn of_body<const B: usize, const K: usize>(
        options: &Options,
        mut level: Level<B, B>,
    ) -> Result<Self, Abort> {
        level.traits.has_rotations = true;
        let (aggregates, counts) = aggregated::<B, K, B>(options, &level)?;
        let level = Detached::new(level);
        let finish: Finish = Box::new(move |options, matrix| {
            let mut level = level.attach(matrix);
            if let Some(modes) = rotations::rigid_body_modes::<B, K>(options, &level)? {
                return options.build_levels(level.with_modes(modes), aggregates, matrix.stored);
            }
            level.traits.has_rotations = false;
            let aggregates = options.coarsening.aggregate(&level)?;
            options.build_levels(level, aggregates, matrix.stored)
        });
        Ok(Self { counts, finish })
    }

    /// Builds the hierarchy of the `matrix` that was analysed.
    pub(super) fn finish(
        self,
        options: &Options,
        matrix: ScaledMatrix,
    ) -> Result<Hierarchy, Abort> {
        // One rank builds the coarsest levels alone, so the others must learn if it had to stop.
        agreed((self.finish)(options, matrix), matrix.ranks())
    }
}

/// The aggregates of a level with M modes, and their counts for K modes.
fn aggregated<const B: usize, const K: usize, const M: usize>(
    Options { coarsening, .. }: &Options,
    level: &Level<B, M>,
) -> Result<(Aggregates, Quantities), Abort> {
    let aggregates = coarsening.aggregate(level)?;
    let counts = counts::of::<B, K>(&level.a, &aggregates, coarsening.smooths(level.traits));
    Ok((aggregates, counts))
}
