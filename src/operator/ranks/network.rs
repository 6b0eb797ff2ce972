//! Messages from rank to rank. Every call is made by all the ranks.

use std::panic::RefUnwindSafe;

use bytemuck::Pod;

use crate::operator::communicator::{Alone, Communicator};

/// A rank that this one trades values with.
#[derive(Clone, Copy)]
pub(crate) struct Neighbour {
    pub rank: usize,
    /// How many values it takes from here, and how many it gives.
    pub counts: [usize; 2],
}

/// The provided methods are those of a single process.
pub(crate) trait Network: Communicator + Send + Sync + RefUnwindSafe {
    fn rank(&self) -> usize {
        0
    }

    /// The sums over the ranks, place by place, modulo 2⁶⁴.
    fn totals(&self, own: &[u64]) -> Vec<u64> {
        own.to_vec()
    }

    /// Gives a count to each rank, and returns what each has given.
    fn trade_counts(&self, counts: &[usize]) -> Vec<usize> {
        counts.to_vec()
    }

    /// Sends one slice to each rank, and fills one from each.
    fn trade(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        incoming[0].copy_from_slice(outgoing[0]);
    }

    /// The same among neighbours, without allocating. `bytes` turns a neighbour's counts into the
    /// lengths of its part of the two `messages`. It calls `meanwhile` once while they travel.
    fn exchange(
        &self,
        _neighbours: &[Neighbour],
        _bytes: &dyn Fn([usize; 2]) -> [usize; 2],
        _messages: (&[u8], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) {
        meanwhile();
    }
}

impl Network for Alone {}

impl dyn Network {
    /// Sends `list(rank)` to each rank, and returns what each rank has sent here.
    pub(crate) fn deal<'a, T: Pod>(&self, list: impl Fn(usize) -> &'a [T]) -> Vec<Vec<T>> {
        let counts: Vec<_> = (0..self.count()).map(|rank| list(rank).len()).collect();
        let mut received: Vec<_> =
            self.trade_counts(&counts).into_iter().map(bytemuck::zeroed_vec::<T>).collect();
        let outgoing: Vec<_> =
            (0..self.count()).map(|rank| bytemuck::cast_slice(list(rank))).collect();
        let mut incoming: Vec<_> =
            received.iter_mut().map(|list| bytemuck::cast_slice_mut(list)).collect();
        self.trade(&outgoing, &mut incoming);
        received
    }

    /// Sends each item to the rank named with it. They arrive in order, rank by rank.
    pub(crate) fn route<T: Pod>(&self, items: impl Iterator<Item = (usize, T)>) -> Vec<T> {
        let mut lists = vec![Vec::new(); self.count()];
        items.for_each(|(rank, item)| lists[rank].push(item));
        self.deal(|rank| &lists[rank]).concat()
    }
}
