//! Algebraic multigrid by smoothed aggregation (Vaněk, Mandel and Brezina, 1996).
//!
//! Each level groups strongly coupled nodes into aggregates, gives each aggregate one coarse
//! unknown for each near-null-space vector, smooths that interpolation P once, and passes PᵀAP
//! down. Set-up is in double precision, and the cycle in single.
//!
//! On a diffusion problem the first interpolation is left unsmoothed. That costs half as many
//! cycles again, but more than halves the set-up, which is most of the time.

mod aggregate;
mod cycle;
mod dense;
mod galerkin;
pub(crate) mod modes;
mod prolongator;
mod smoother;

use crate::kernel::parallel;
use crate::kernel::ragged::Ragged;
use crate::sparse::survey::Signs;
use crate::sparse::{MainDiagonal, Sliced, store};
pub(crate) use cycle::Amg;
use cycle::{Level, Transfer};
use dense::Dense;
use modes::Modes;
use prolongator::{Interpolation, Restriction, Tentative};

/// A piecewise constant has too much energy, so its correction falls short (Braess, 1995).
const UNSMOOTHED_BOOST: f32 = 1.6;
const DENSE_BELOW: usize = 160;
/// A coarse unknown with less energy than this spans a null vector, and is dropped.
const NULL_ENERGY: f64 = 1e-13;

/// Why the hierarchy ends where it does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bottom {
    Solved,
    DoesNotCoarsen,
    FillsIn,
}

impl Amg {
    /// `a` has a unit diagonal, and `block` unknowns to a node.
    pub(crate) fn new(a: Ragged, block: usize, modes: Modes) -> Self {
        match modes.count() {
            1 => build::<1>(a, block, modes.into_rows()),
            2 => build::<2>(a, block, modes.into_rows()),
            3 => build::<3>(a, block, modes.into_rows()),
            4 => build::<4>(a, block, modes.into_rows()),
            5 => build::<5>(a, block, modes.into_rows()),
            _ => build::<6>(a, block, modes.into_rows()),
        }
    }
}

fn build<const K: usize>(mut a: Ragged, mut block: usize, mut modes: Vec<[f64; K]>) -> Amg {
    let mut levels = Vec::new();
    let mut smooth = !(K == 1 && block == 1 && Signs::of(&a).mostly_negative);
    let bottom = loop {
        let stored = store::<f32>(&a, MainDiagonal::Unit, block);
        let radius = smoother::spectral_radius(&a, &modes, &*stored);
        let mut level = Level::new(stored, radius);
        let coarser = if a.height() < DENSE_BELOW {
            level.dense = Some(Dense::new(&a));
            Err(Bottom::Solved)
        } else {
            coarsen(a, block, modes, smooth.then_some(radius))
        };
        match coarser {
            Ok((transfer, coarse, coarse_modes)) => {
                level.transfer = Some(transfer);
                levels.push(level);
                (a, block, modes, smooth) = (coarse, K, coarse_modes, true);
            }
            Err(bottom) => {
                levels.push(level);
                break bottom;
            }
        }
    };
    Amg::assemble(levels, bottom)
}

/// The next level. The interpolation is smoothed if A's spectral `radius` is given.
fn coarsen<const K: usize>(
    a: Ragged,
    block: usize,
    modes: Vec<[f64; K]>,
    radius: Option<f64>,
) -> Result<(Transfer, Ragged<'static>, Vec<[f64; K]>), Bottom> {
    let aggregates = aggregate::find(&a, block, &modes);
    let count = aggregates.count;
    if count == 0 || 5 * count * K > 4 * a.height() {
        return Err(Bottom::DoesNotCoarsen);
    }
    let (tentative, mut coarse_modes) = Tentative::new(aggregates, block, &modes);
    let p = match radius {
        Some(radius) => prolongator::smoothed(&a, block, tentative, &modes, radius),
        None => tentative.unsmoothed(),
    };
    drop(modes);
    let r = p.transpose(count);
    let coarse = galerkin::product(&r, &a, &p).ok_or(Bottom::FillsIn)?;
    drop(a);
    let scale = parallel::tabulate(coarse.height(), coarse.nnz(), |i| {
        let diagonal =
            coarse.row(i).find(|entry| entry.0 as usize == i).map_or(0.0, |entry| entry.1);
        if diagonal > NULL_ENERGY { diagonal.sqrt().recip() } else { 0.0 }
    });
    for (modes, &scale) in coarse_modes.iter_mut().zip(&scale) {
        *modes = modes.map(|mode| if scale > 0.0 { mode / scale } else { 0.0 });
    }
    let transfer = Transfer {
        up: Sliced::new(&Interpolation { p, scale: &scale }, MainDiagonal::Stored),
        down: Sliced::new(&Restriction { r, scale: &scale }, MainDiagonal::Stored),
        boost: if radius.is_some() { 1.0 } else { UNSMOOTHED_BOOST },
    };
    Ok((transfer, coarse.map_values(|i, j, value| value * (scale[i] * scale[j])), coarse_modes))
}
