//! Cuts the rows into runs with about as many nonzeros.

use std::sync::Arc;

use crate::operator::ranks::{Layout, Network};

/// `count(width, bins)` adds this rank's knowledge of the nonzeros to the bins, each of which
/// stands for `width` rows.
pub(super) fn balanced(
    network: Arc<dyn Network>,
    dim: usize,
    count: impl FnOnce(usize, &mut [u64]),
) -> Layout {
    // No cut may part the 2, 3, 4 or 6 unknowns of a node.
    let node = [12, 6, 4, 3, 2].into_iter().find(|&size| dim.is_multiple_of(size)).unwrap_or(1);
    let width = dim.div_ceil((256 * network.count()).max(1 << 16)).max(1).next_multiple_of(node);
    let mut bins = vec![0; dim.div_ceil(width)];
    count(width, &mut bins);
    let bins = network.totals(&bins);
    let cuts = even_cuts(&bins, network.count()).map(|bin| dim.min(bin * width));
    Layout::new(network, cuts.chain([dim]).collect())
}

/// The first bin of each part. A bin goes to the part that holds its middle, but the first part
/// always has the first bin.
fn even_cuts(bins: &[u64], parts: usize) -> impl Iterator<Item = usize> {
    let total: u64 = bins.iter().sum();
    let (mut bin, mut before) = (0, 0);
    (0..parts).map(move |part| {
        let goal = total as f64 * part as f64 / parts as f64;
        while let Some(&next) = bins.get(bin)
            && (before as f64 + next as f64 / 2.0 < goal || part > 0 && bin == 0)
        {
            (bin, before) = (bin + 1, before + next);
        }
        bin
    })
}

#[cfg(test)]
mod tests {
    use super::even_cuts;

    #[test]
    fn cuts_follow_the_nonzeros() {
        let cuts = |bins: &[u64], parts| even_cuts(bins, parts).collect::<Vec<_>>();
        assert_eq!(cuts(&[1; 9], 3), [0, 3, 6]);
        assert_eq!(cuts(&[6, 1, 1, 1, 1, 1, 1], 2), [0, 1]);
        assert_eq!(cuts(&[1], 3), [0, 1, 1]);
        assert_eq!(cuts(&[], 2), [0, 0]);
    }
}
