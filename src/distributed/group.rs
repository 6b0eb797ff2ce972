//! The ranks of an operator, on an MPI communicator of our own.

#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::sync::Arc;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{
    Communicator as MpiCommunicator, CommunicatorCollectives, Destination, Root, Source,
};
use mpi::{Rank, request};

use super::cores::{allows_threads, cores_per_rank};
use super::wire;
use crate::error::Error;
use crate::operator::communicator::{Communicator, MAX_REDUCED};
use crate::operator::ranks::{Neighbour, Network};
use crate::operator::wrapper;

/// MPI counts in 32 bits, so longer lists travel in parts.
const MESSAGE_BYTES: usize = 1 << 30;

pub(super) struct Group {
    /// A duplicate, so that no message of ours can meet one of the caller's.
    pub communicator: ManuallyDrop<SimpleCommunicator>,
    pub rank: usize,
    pub size: usize,
    cores: usize,
}

// SAFETY: the handle is only a number to other threads. Whatever holds a group beside a public
// operator is tied to that operator, which cannot leave its thread, and no parallel loop sends.
unsafe impl Send for Group {}
// SAFETY: as above.
unsafe impl Sync for Group {}

impl Drop for Group {
    /// A solver may outlive its matrix and MPI itself, after which nothing may be freed.
    fn drop(&mut self) {
        if !mpi::environment::is_finalized() {
            // SAFETY: nothing uses the field after this.
            unsafe { ManuallyDrop::drop(&mut self.communicator) };
        }
    }
}

impl Group {
    pub fn new(communicator: &impl MpiCommunicator) -> Arc<Self> {
        let communicator = communicator.duplicate();
        let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
        if size > 1 {
            wrapper::expect();
        }
        let cores = cores_per_rank(&communicator);
        Arc::new(Self { communicator: ManuallyDrop::new(communicator), rank, size, cores })
    }

    pub fn ranks(&self) -> &dyn Communicator {
        self
    }

    pub fn network(&self) -> &(dyn Network + 'static) {
        self
    }

    /// Every rank's item.
    pub fn all<T: Pod>(&self, own: T) -> Vec<T> {
        let mut all = vec![own; self.size];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut all);
        self.communicator.all_gather_into(bytemuck::bytes_of(&own), bytes);
        all
    }

    /// What rank 0 has for this rank. Only there is `list` called.
    pub fn scatter<'a, T: Pod>(&self, list: impl Fn(usize) -> &'a [T]) -> Vec<T> {
        self.network().deal(|rank| if self.rank == 0 { list(rank) } else { &[] }).swap_remove(0)
    }

    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        for values in values.chunks_mut(MAX_REDUCED).filter(|_| self.size > 1) {
            let own = &mut [0.0; MAX_REDUCED][..values.len()];
            own.copy_from_slice(values);
            self.communicator.all_reduce_into(&*own, values, operation);
        }
    }
}

impl Communicator for Group {
    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        // MPI's maximum with a NaN depends on the order, which differs from rank to rank.
        values.iter_mut().filter(|value| value.is_nan()).for_each(|nan| *nan = f64::INFINITY);
        self.reduce(values, SystemOperation::max());
    }

    fn first_text(&self, own: Option<String>) -> Option<String> {
        let bid = if own.is_some() { self.rank } else { self.size };
        let first = self.ranks().least(bid as f64) as usize;
        let speaker =
            (first < self.size).then(|| self.communicator.process_at_rank(first as Rank))?;
        let mut bytes = own.unwrap_or_default().into_bytes();
        let mut length = bytes.len();
        speaker.broadcast_into(&mut length);
        bytes.resize(length, 0);
        speaker.broadcast_into(&mut bytes[..]);
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn first_error(&self, own: Option<Error>) -> Option<Error> {
        self.first_text(own.as_ref().map(wire::encode)).as_deref().map(wire::decode)
    }

    fn count(&self) -> usize {
        self.size
    }

    fn threads(&self, asked: usize) -> usize {
        if asked == 0 || !allows_threads() { self.cores } else { asked }
    }
}

impl Network for Group {
    fn rank(&self) -> usize {
        self.rank
    }

    fn totals(&self, own: &[u64]) -> Vec<u64> {
        let mut totals = vec![0; own.len()];
        self.communicator.all_reduce_into(own, &mut totals[..], SystemOperation::sum());
        totals
    }

    fn trade_counts(&self, counts: &[usize]) -> Vec<usize> {
        let mut given = vec![0; self.size];
        self.communicator.all_to_all_into(counts, &mut given[..]);
        given
    }

    fn trade(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        request::scope(|scope| {
            let (mut receives, mut sends) = (Vec::new(), Vec::new());
            for (rank, (outgoing, incoming)) in (0..).zip(outgoing.iter().zip(incoming)) {
                let peer = self.communicator.process_at_rank(rank);
                for part in incoming.chunks_mut(MESSAGE_BYTES) {
                    receives.push(peer.immediate_receive_into(scope, part));
                }
                for part in outgoing.chunks(MESSAGE_BYTES) {
                    sends.push(peer.immediate_send(scope, part));
                }
            }
            receives.into_iter().chain(sends).for_each(|request| request.wait_without_status());
        });
    }

    /// Starts the first neighbour's messages, then the others', and waits on the way back. The
    /// stack holds the requests.
    fn exchange(
        &self,
        neighbours: &[Neighbour],
        bytes: &dyn Fn([usize; 2]) -> [usize; 2],
        (outgoing, incoming): (&[u8], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let Some((neighbour, others)) = neighbours.split_first() else { return meanwhile() };
        let peer = self.communicator.process_at_rank(neighbour.rank as Rank);
        let [sent, received] = bytes(neighbour.counts);
        let (sent, outgoing) = outgoing.split_at(sent);
        let (received, incoming) = incoming.split_at_mut(received);
        request::scope(|scope| {
            let requests =
                [peer.immediate_receive_into(scope, received), peer.immediate_send(scope, sent)];
            self.exchange(others, bytes, (outgoing, incoming), meanwhile);
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}
