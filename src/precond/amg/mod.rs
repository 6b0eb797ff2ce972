//! Algebraic multigrid by smoothed aggregation (Vaněk, Mandel and Brezina, 1996).
//!
//! Each level groups strongly coupled nodes into aggregates, gives each aggregate one coarse
//! unknown for each near-null-space vector, smooths that interpolation P once, and passes PᵀAP
//! down. Set-up is in double precision, and the cycle in single.

mod aggregate;
mod cycle;
mod dense;
mod galerkin;
pub(crate) mod modes;
mod prolongator;
mod smoother;

use crate::kernel::parallel;
use crate::kernel::ragged::Ragged;
use crate::sparse::{MainDiagonal, Sliced, store};
pub(crate) use cycle::Amg;
use cycle::{Level, Transfer};
use dense::Dense;
use modes::Modes;
use prolongator::{Interpolation, Restriction};

pub(crate) fn tune(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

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
    let verbose = tune("V", 0.0) > 1.0;
    let mut t = std::time::Instant::now();
    let mut lap = |what: &str| {
        if verbose {
            eprint!("{what} {:.1}  ", t.elapsed().as_secs_f64() * 1e3);
        }
        t = std::time::Instant::now();
    };
    let bottom = loop {
        if verbose {
            eprintln!("\nn {} nnz {}", a.height(), a.nnz());
        }
        let stored = store::<f32>(&a, MainDiagonal::Unit, block);
        lap("store");
        let radius = smoother::spectral_radius(&a, &modes, &*stored);
        lap(&format!("radius {radius:.2}"));
        let mut level = Level::new(stored, radius, levels.len());
        let ending = if a.height() < DENSE_BELOW {
            level.dense = Some(Dense::new(&a));
            Err(Bottom::Solved)
        } else {
            coarsen(a, block, &modes, radius, levels.len(), &mut lap)
        };
        match ending {
            Ok((transfer, coarse, coarse_modes)) => {
                level.transfer = Some(transfer);
                levels.push(level);
                (a, block, modes) = (coarse, K, coarse_modes);
            }
            Err(bottom) => {
                levels.push(level);
                break bottom;
            }
        }
    };
    Amg::assemble(levels, bottom)
}

fn coarsen<const K: usize>(
    a: Ragged,
    block: usize,
    modes: &[[f64; K]],
    radius: f64,
    depth: usize,
    lap: &mut impl FnMut(&str),
) -> Result<(Transfer, Ragged<'static>, Vec<[f64; K]>), Bottom> {
    let aggregates = aggregate::find(&a, block, modes, depth);
    lap("agg");
    if aggregates.count == 0 || 5 * aggregates.count * K > 4 * a.height() {
        return Err(Bottom::DoesNotCoarsen);
    }
    let (p, mut coarse_modes) = prolongator::smoothed(&a, block, &aggregates, modes, radius, depth);
    lap(&format!("P({})", p.nnz()));
    let r = p.transpose(aggregates.count);
    lap("R");
    let coarse = galerkin::product(&r, &a, &p).ok_or(Bottom::FillsIn)?;
    lap("RAP");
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
    };
    lap("slice");
    Ok((transfer, coarse.map_values(|i, j, value| value * (scale[i] * scale[j])), coarse_modes))
}
