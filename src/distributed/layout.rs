//! Which rank holds which rows.

use std::ops::Range;

use super::cores::cores_per_rank;
use super::group::Group;
use crate::error::Error;
use crate::operator::communicator::Communicator;
use crate::operator::wrapper;

/// Where each rank's rows start, and then the dimension.
pub(super) struct Cuts(Vec<usize>);

impl Cuts {
    /// From the number of rows on each rank.
    pub fn of_heights(group: &Group, own: usize) -> Self {
        let mut cuts = vec![0];
        group.all(own).into_iter().for_each(|height| cuts.push(cuts[cuts.len() - 1] + height));
        Self(cuts)
    }

    /// Gives each rank about as many nonzeros. `count(width, bins)` adds this rank's knowledge of
    /// them to the bins, each of which stands for `width` rows.
    pub fn balanced(group: &Group, dim: usize, count: impl FnOnce(usize, &mut [u64])) -> Self {
        // No cut may part the 2, 3, 4 or 6 unknowns of a node.
        let node = [12, 6, 4, 3, 2].into_iter().find(|&size| dim.is_multiple_of(size)).unwrap_or(1);
        let width = dim.div_ceil((256 * group.size).max(1 << 16)).max(1).next_multiple_of(node);
        let mut bins = vec![0; dim.div_ceil(width)];
        count(width, &mut bins);
        let bins = group.totals(&bins);
        let cuts = even_cuts(&bins, group.size).map(|bin| dim.min(bin * width));
        Self(cuts.chain([dim]).collect())
    }

    pub fn dim(&self) -> usize {
        self.0[self.0.len() - 1]
    }

    pub fn rows(&self, rank: usize) -> Range<usize> {
        self.0[rank]..self.0[rank + 1]
    }

    pub fn owner(&self, row: usize) -> usize {
        self.0.partition_point(|&cut| cut <= row) - 1
    }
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

/// The ranks of one operator.
pub(super) struct Layout {
    pub group: Group,
    pub cuts: Cuts,
    cores: usize,
}

impl Layout {
    pub fn new(group: Group, cuts: Cuts) -> Self {
        if group.size > 1 {
            wrapper::expect();
        }
        Self { cores: cores_per_rank(&group.communicator), group, cuts }
    }

    pub fn rows(&self) -> Range<usize> {
        self.cuts.rows(self.group.rank)
    }

    pub fn ranks(&self) -> &dyn Communicator {
        self
    }
}

impl Communicator for Layout {
    fn sum(&self, values: &mut [f64]) {
        self.group.sum(values);
    }

    fn max(&self, values: &mut [f64]) {
        self.group.max(values);
    }

    fn first_text(&self, own: Option<String>) -> Option<String> {
        self.group.first_text(own)
    }

    fn first_error(&self, mut own: Option<Error>) -> Option<Error> {
        let first = self.first_row();
        match &mut own {
            Some(Error::NotFinite { row, .. }) => *row += first,
            Some(Error::NotSymmetric { row, column, .. }) => {
                (*row, *column) = (*row + first, *column + first);
            }
            _ => {}
        }
        self.group.first_error(own)
    }

    fn count(&self) -> usize {
        self.group.size
    }

    fn first_row(&self) -> usize {
        self.rows().start
    }

    fn cores(&self) -> Option<usize> {
        Some(self.cores)
    }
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
