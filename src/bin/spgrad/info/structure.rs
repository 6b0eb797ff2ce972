//! What the entries of any matrix show.

use spgrad::Matrix;

/// The rounding that a row's sum may carry and still count as equal to its diagonal.
const BALANCE: f64 = 1e-12;

pub struct Structure {
    pub stored_zeros: usize,
    /// The fewest and the most nonzeros in a row.
    pub row_lengths: (usize, usize),
    pub empty_rows: usize,
    /// How far the nonzeros reach below the diagonal, and above it.
    pub bandwidths: (usize, usize),
    /// The least and the greatest entry, unless there is no diagonal.
    pub diagonal: Option<(f64, f64)>,
    /// Rows with |aᵢᵢ| ≥ Σⱼ≠ᵢ |aᵢⱼ|, and those of them with >.
    pub dominant_rows: usize,
    pub strictly_dominant_rows: usize,
}

impl Structure {
    pub fn of(a: &Matrix) -> Self {
        let mut found = Self {
            stored_zeros: 0,
            row_lengths: (a.cols(), 0),
            empty_rows: 0,
            bandwidths: (0, 0),
            diagonal: None,
            dominant_rows: 0,
            strictly_dominant_rows: 0,
        };
        for (i, row) in a.outer_iterator().enumerate() {
            let (mut length, mut pivot, mut others) = (0, 0.0_f64, 0.0);
            for (j, &value) in row.iter().filter(|entry| *entry.1 != 0.0) {
                length += 1;
                let (below, above) = found.bandwidths;
                found.bandwidths = (below.max(i.saturating_sub(j)), above.max(j.saturating_sub(i)));
                if i == j { pivot = value } else { others += value.abs() }
            }
            found.stored_zeros += row.nnz() - length;
            found.row_lengths = (found.row_lengths.0.min(length), found.row_lengths.1.max(length));
            found.empty_rows += usize::from(length == 0);
            if i < a.cols() {
                let (least, greatest) = found.diagonal.unwrap_or((pivot, pivot));
                found.diagonal = Some((least.min(pivot), greatest.max(pivot)));
            }
            found.dominant_rows += usize::from(pivot.abs() >= others * (1.0 - BALANCE));
            found.strictly_dominant_rows += usize::from(pivot.abs() > others * (1.0 + BALANCE));
        }
        found
    }
}

/// The row, the column and the two values of the entry furthest from its mirror image, if one is
/// further than rounding explains. The solver accepts more than that, so it cannot be asked.
pub fn worst_asymmetry(a: &Matrix) -> Option<(usize, usize, (f64, f64))> {
    const ROUNDING: f64 = 1e-11;
    let entry = |i: usize, j: usize| a.get(i, j).copied().unwrap_or(0.0);
    let roots: Vec<_> = (0..a.rows()).map(|i| entry(i, i).abs().sqrt()).collect();
    let mut worst = (ROUNDING, None);
    for (&value, (i, j)) in a {
        let (i, j) = (i as usize, j as usize);
        let mirrored = entry(j, i);
        let size = value.abs().max(mirrored.abs()).max(roots[i] * roots[j]);
        let gap = (value / size - mirrored / size).abs();
        if gap > worst.0 {
            worst = (gap, Some((i, j, (value, mirrored))));
        }
    }
    worst.1
}
