//! Which rank holds which rows, nodes or aggregates. Each holds a run of consecutive numbers.

use std::ops::Range;
use std::sync::Arc;

use super::network::Network;
use crate::error::Error;
use crate::operator::communicator::{Alone, Communicator};

#[derive(Clone)]
pub(crate) struct Layout {
    pub network: Arc<dyn Network>,
    /// Where each rank's run starts, and then the total.
    cuts: Vec<usize>,
    /// The user's numbers for this rank's rows, if those have been partitioned.
    origins: Option<Arc<[u32]>>,
}

impl Layout {
    pub(crate) fn new(network: Arc<dyn Network>, cuts: Vec<usize>) -> Self {
        Self { network, cuts, origins: None }
    }

    pub(crate) fn alone(len: usize) -> Self {
        Self::new(Arc::new(Alone), vec![0, len])
    }

    /// From the length of each rank's run.
    pub(crate) fn of_lengths(network: Arc<dyn Network>, own: usize) -> Self {
        let mut lengths = vec![0; network.count() + 1];
        lengths[network.rank() + 1] = own as u64;
        let mut cuts: Vec<_> = network.totals(&lengths).iter().map(|&len| len as usize).collect();
        (1..cuts.len()).for_each(|rank| cuts[rank] += cuts[rank - 1]);
        Self::new(network, cuts)
    }

    /// Another set on the same ranks, of which this one holds `own`.
    pub(crate) fn spread(&self, own: usize) -> Self {
        Self::of_lengths(Arc::clone(&self.network), own)
    }

    pub(crate) fn with_origins(self, origins: Arc<[u32]>) -> Self {
        Self { origins: Some(origins), ..self }
    }

    /// The same numbers on so few ranks that those hold at least `least` each, on average.
    pub(crate) fn gathered(&self, least: usize) -> Self {
        let ranks = self.count();
        // Each group goes to its first rank. Powers of two make the groups of later calls nest.
        let group = ranks.div_ceil((self.total() / least).max(1)).next_power_of_two();
        let cuts = (0..=ranks).map(|rank| self.cuts[rank.next_multiple_of(group).min(ranks)]);
        Self::new(Arc::clone(&self.network), cuts.collect())
    }

    pub(crate) fn is_on_one_rank(&self) -> bool {
        self.cuts.windows(2).any(|run| run[1] - run[0] == self.total())
    }

    pub(crate) fn total(&self) -> usize {
        self.cuts[self.cuts.len() - 1]
    }

    pub(crate) fn held_by(&self, rank: usize) -> Range<usize> {
        self.cuts[rank]..self.cuts[rank + 1]
    }

    pub(crate) fn own(&self) -> Range<usize> {
        self.held_by(self.network.rank())
    }

    pub(crate) fn owner(&self, number: u32) -> usize {
        self.cuts.partition_point(|&cut| cut <= number as usize) - 1
    }

    pub(crate) fn ranks(&self) -> &dyn Communicator {
        self
    }
}

impl Communicator for Layout {
    fn sum(&self, values: &mut [f64]) {
        self.network.sum(values);
    }

    fn max(&self, values: &mut [f64]) {
        self.network.max(values);
    }

    fn first_text(&self, own: Option<String>) -> Option<String> {
        self.network.first_text(own)
    }

    fn first_error(&self, mut own: Option<Error>) -> Option<Error> {
        match &mut own {
            Some(Error::NotFinite { row, .. }) => *row = self.number_of(*row),
            Some(Error::NotSymmetric { row, column, .. }) => {
                (*row, *column) = (self.number_of(*row), self.number_of(*column));
            }
            _ => {}
        }
        self.network.first_error(own)
    }

    fn count(&self) -> usize {
        self.network.count()
    }

    fn number_of(&self, row: usize) -> usize {
        let origin = self.origins.as_ref().and_then(|origins| origins.get(row));
        origin.map_or(self.own().start + row, |&origin| origin as usize)
    }

    fn threads(&self, asked: usize) -> usize {
        self.network.threads(asked)
    }
}
