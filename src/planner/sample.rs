//! What a sample of a matrix's rows says about its spectrum and about the format that will store it.

use crate::quantity::Quantity::{self, Coupling, Excess, Grounded, Irregular, Positive, Varying};
use crate::sparse::Rows;
use crate::system::scaled_matrix::ScaledMatrix;

/// The rows in the sample. A prime, so that it keeps out of step with a grid.
const SAMPLES: usize = 251;
/// No block has more unknowns.
const LARGEST_BLOCK: usize = 6;
/// A smaller share cannot be told from zero by this many rows.
const LEAST_SHARE: f64 = 0.01;
/// An excess this small damps nothing on any graph that fits in memory.
const LEAST_EXCESS: f64 = 1e-8;
/// Entries that were saved with six digits leave an excess of up to this.
const ROUNDING: f64 = 1e-5;

pub(super) fn measure(matrix: ScaledMatrix) -> [(Quantity, f64); 6] {
    let (a, block, equilibration) = (matrix.entries, matrix.structure.block, matrix.equilibration);
    let scale = |i: usize| equilibration.scale(equilibration.place(i));
    let (nodes, longest) = (a.height() / block, a.longest_sparse());
    let (mut sums, mut excesses, mut count) = ([0.0; 4], [[0.0; LARGEST_BLOCK]; 2], 0.0);
    let sample = (0..nodes).step_by((block * nodes / SAMPLES) | 1);
    for i in sample.flat_map(|node| node * block..(node + 1) * block) {
        if a.length(i) > longest {
            continue;
        }
        let [mut squares, mut magnitudes, mut positive, mut excess] = [0.0; 4];
        for (j, value) in a.row(i).map(|(j, value)| (j as usize, equilibration.factor * value)) {
            let coupling = if j == i { 0.0 } else { scale(i) * value * scale(j) };
            squares += coupling * coupling;
            magnitudes += coupling.abs();
            positive += coupling.max(0.0);
            // A translation moves the same unknown of every node. A hub acts as the ground does.
            if (block == 1 || j % block == i % block) && a.length(j) <= longest {
                excess += scale(i) * value * scale(i);
            }
        }
        let next = (i + block).min(a.height() - 1);
        let shifted = a.columns(i).iter().map(|&j| j as usize + block);
        let is_regular = shifted.eq(a.columns(next).iter().map(|&j| j as usize));
        let is_constant = is_regular && a.values[a.span(i)] == a.values[a.span(next)];
        let positive = positive / f64::max(magnitudes, f64::MIN_POSITIVE);
        let terms = [squares, positive, f64::from(!is_regular), f64::from(!is_constant)];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        excesses[0][i % block] += excess.abs().min(1.0);
        excesses[1][i % block] += f64::from(excess.abs() > ROUNDING);
        count += 1.0;
    }
    let count = f64::max(count, 1.0);
    let [squares, positive, irregular, varying] = sums.map(|sum| (sum / count).max(LEAST_SHARE));
    let [excess, grounded] = excesses
        .map(|sums| sums[..block].iter().copied().fold(count, f64::min) * block as f64 / count);
    [
        (Coupling, squares),
        (Positive, positive),
        (Excess, excess.max(LEAST_EXCESS)),
        (Grounded, grounded.max(LEAST_SHARE / 10.0)),
        (Irregular, irregular),
        (Varying, varying),
    ]
}
