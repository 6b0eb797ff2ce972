//! One pass over a matrix that checks its values and its symmetry, and collects the diagonal.

use std::ops::Range;

use crate::error::Error;
use crate::kernel::ragged::Ragged;
use crate::kernel::{memory, parallel};
use crate::operator::{Csr, LinearOperator};

/// aᵢⱼ and aⱼᵢ may differ by this much, relative to the larger of them and √(aᵢᵢaⱼⱼ).
pub(crate) const SYMMETRY_TOLERANCE: f64 = 1e-11;

pub(crate) struct Survey {
    pub diagonal: Vec<f64>,
    /// A row with a zero on the diagonal and a nonzero beside it, which no semidefinite matrix has.
    pub hollow_row: Option<usize>,
    /// Equal for matrices with the same pattern, and almost surely different otherwise.
    pub pattern: u64,
}

#[derive(Default)]
struct Findings {
    not_finite: Option<usize>,
    hollow_row: Option<usize>,
    /// The hashes of the upper triangle's entries less those of their mirror images.
    imbalance: u64,
    pattern: u64,
}

impl Survey {
    pub(crate) fn new(a: &Csr) -> Result<Self, Error> {
        let mut diagonal = memory::zeroed(a.dim());
        let shares = a.rows.shares();
        let pieces = parallel::split(&mut diagonal, shares.iter().map(Range::len));
        let found = parallel::map(shares.into_iter().zip(pieces), |(rows, d)| scan(a, rows, d));
        if let Some(row) = found.iter().find_map(|found| found.not_finite) {
            return Err(Error::NotFinite { what: "the matrix", row });
        }
        let total = |part: fn(&Findings) -> u64| found.iter().map(part).fold(0, u64::wrapping_add);
        // Exact symmetry shows in the hashes, without a look at any mirror image.
        if total(|found| found.imbalance) != 0
            && let Some((row, column)) = worst_asymmetry(a, &diagonal)
        {
            let (value, mirrored) = (a.get(row, column), a.get(column, row));
            let (row, column) = if a.transposed { (column, row) } else { (row, column) };
            return Err(Error::NotSymmetric { row, column, value, mirrored });
        }
        let hollow_row = found.iter().find_map(|found| found.hollow_row);
        Ok(Self { diagonal, hollow_row, pattern: total(|found| found.pattern) })
    }
}

#[inline(always)]
fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(b ^ 0xbf58_476d_1ce4_e5b9);
    (product >> 64) as u64 ^ product as u64
}

fn scan(a: &Csr, rows: Range<usize>, diagonal: &mut [f64]) -> Findings {
    let mut found = Findings::default();
    for (i, diagonal) in rows.zip(diagonal) {
        let (row, mut largest, mut columns, mut on_diagonal) = (i as u32, 0, 0_u64, 0);
        for (j, value) in a.rows.row(i) {
            let place = u64::from(j.min(row)) << 32 | u64::from(j.max(row));
            let side = u64::from(j > row).wrapping_sub(u64::from(j < row));
            let hash = mix(place, value.to_bits()).wrapping_mul(side);
            found.imbalance = found.imbalance.wrapping_add(hash);
            on_diagonal |= value.to_bits() & u64::from(j == row).wrapping_neg();
            largest = value.abs().to_bits().max(largest);
            columns = columns.rotate_left(17).wrapping_add(u64::from(j) + 1);
        }
        *diagonal = f64::from_bits(on_diagonal);
        found.pattern = found.pattern.wrapping_add(mix(i as u64, columns));
        if !f64::from_bits(largest).is_finite() {
            found.not_finite.get_or_insert(i);
        } else if *diagonal == 0.0 && largest != 0 {
            found.hollow_row.get_or_insert(i);
        }
    }
    found
}

/// How far an entry is from its mirror image, given the diagonal entries of their two rows.
pub(crate) fn asymmetry([value, mirrored]: [f64; 2], pivots: [f64; 2]) -> f64 {
    let size = value.abs().max(mirrored.abs()).max(pivots[0].abs().sqrt() * pivots[1].abs().sqrt());
    (value / size - mirrored / size).abs()
}

/// The entry furthest from its mirror image, if any is further than rounding explains.
fn worst_asymmetry(a: &Csr, diagonal: &[f64]) -> Option<(usize, usize)> {
    let worse = |x: (f64, _), y: (f64, _)| if y.0 > x.0 { y } else { x };
    let tolerated = (SYMMETRY_TOLERANCE, None);
    let worst = parallel::map(a.rows.shares(), |rows| {
        let gaps = rows.flat_map(|i| {
            a.rows.row(i).map(move |(j, value)| {
                let (j, mirrored) = (j as usize, a.get(j as usize, i));
                (asymmetry([value, mirrored], [diagonal[i], diagonal[j]]), Some((i, j)))
            })
        });
        gaps.fold(tolerated, worse)
    });
    worst.into_iter().fold(tolerated, worse).1
}

/// How much a sample of rows looks like a diffusion problem.
pub(crate) struct Signs {
    /// Couplings of the diagonal's sign make up under a tenth of all.
    pub mostly_negative: bool,
    /// Most rows also sum to zero, so nothing damps a smooth error.
    pub laplacian: bool,
}

impl Signs {
    pub(crate) fn of(a: &Ragged) -> Self {
        let (mut positive, mut balanced, mut rows) = (0.0, 0, 0);
        for i in (0..a.height()).step_by((a.height() / 101) | 1) {
            let diagonal =
                a.row(i).find(|entry| entry.0 as usize == i).map_or(0.0, |entry| entry.1);
            let couplings =
                a.row(i).filter(|entry| entry.0 as usize != i).map(|entry| entry.1 / diagonal);
            let (sum, size) =
                couplings.fold((0.0, 0.0), |(sum, size), c| (sum + c, size + c.abs()));
            if size > 0.0 {
                positive += (size + sum) / (2.0 * size);
                balanced += usize::from((1.0 + sum).abs() < 1e-5);
                rows += 1;
            }
        }
        let mostly_negative = positive < 0.1 * rows as f64;
        Self { mostly_negative, laplacian: mostly_negative && 2 * balanced > rows }
    }
}
