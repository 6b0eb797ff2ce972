//! The collective operations that the rest is made of, on a communicator of our own.

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{
    Communicator as MpiCommunicator, CommunicatorCollectives, Destination, Root, Source,
};
use mpi::{Rank, request};

use super::wire;
use crate::error::Error;
use crate::operator::communicator::{Communicator, MAX_REDUCED};

/// MPI counts in 32 bits, so longer lists travel in parts.
const MESSAGE_BYTES: usize = 1 << 30;

pub(super) struct Group {
    /// A duplicate, so that no message of ours can meet one of the caller's.
    pub communicator: SimpleCommunicator,
    pub rank: usize,
    pub size: usize,
}

impl Group {
    pub fn new(communicator: &impl MpiCommunicator) -> Self {
        let communicator = communicator.duplicate();
        let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
        Self { communicator, rank, size }
    }

    pub fn ranks(&self) -> &dyn Communicator {
        self
    }

    /// Every rank's item.
    pub fn all<T: Pod>(&self, own: T) -> Vec<T> {
        let mut all = vec![own; self.size];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut all);
        self.communicator.all_gather_into(bytemuck::bytes_of(&own), bytes);
        all
    }

    /// The sums over the ranks, place by place.
    pub fn totals(&self, own: &[u64]) -> Vec<u64> {
        let mut totals = vec![0; own.len()];
        self.communicator.all_reduce_into(own, &mut totals[..], SystemOperation::sum());
        totals
    }

    /// Sends `list(rank)` to each rank, and returns what each rank has sent here.
    pub fn deal<'a, T: Pod>(&self, list: impl Fn(usize) -> &'a [T]) -> Vec<Vec<T>> {
        let lengths: Vec<_> = (0..self.size).map(|rank| list(rank).len()).collect();
        let mut expected = vec![0_usize; self.size];
        self.communicator.all_to_all_into(&lengths[..], &mut expected[..]);
        let mut received: Vec<_> = expected.into_iter().map(bytemuck::zeroed_vec::<T>).collect();
        request::scope(|scope| {
            let (mut receives, mut sends) = (Vec::new(), Vec::new());
            for (rank, incoming) in received.iter_mut().enumerate() {
                let peer = self.communicator.process_at_rank(rank as Rank);
                for part in bytemuck::cast_slice_mut::<T, u8>(incoming).chunks_mut(MESSAGE_BYTES) {
                    receives.push(peer.immediate_receive_into(scope, part));
                }
                for part in bytemuck::cast_slice::<T, u8>(list(rank)).chunks(MESSAGE_BYTES) {
                    sends.push(peer.immediate_send(scope, part));
                }
            }
            receives.into_iter().chain(sends).for_each(|request| request.wait_without_status());
        });
        received
    }

    /// What rank 0 has for this rank. Only there is `list` called.
    pub fn scatter<'a, T: Pod>(&self, list: impl Fn(usize) -> &'a [T]) -> Vec<T> {
        self.deal(|rank| if self.rank == 0 { list(rank) } else { &[] }).swap_remove(0)
    }

    /// The values must be few.
    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        if self.size > 1 {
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
        let first = -self.ranks().maxima([-(bid as f64)])[0] as usize;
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
}
