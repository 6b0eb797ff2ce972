//! The exchange of boundary values between neighbouring ranks.

use mpi::traits::{Communicator, Destination, Source};
use mpi::{Rank, request};

use super::group::Group;
use super::layout::Layout;

/// A rank that this one trades values with, and how many go each way.
struct Neighbour {
    rank: Rank,
    sent: usize,
    received: usize,
}

pub(super) struct Neighbours(Vec<Neighbour>);

impl Neighbours {
    /// Asks the owners for the `ghosts`, which ascend. Returns the own rows that others ask for.
    pub fn meet(layout: &Layout, ghosts: &[u32]) -> (Self, Vec<u32>) {
        let held_by = |rank| {
            let rows = layout.cuts.rows(rank);
            let place = |row| ghosts.partition_point(|&ghost| (ghost as usize) < row);
            &ghosts[place(rows.start)..place(rows.end)]
        };
        let asked = layout.group.deal(held_by);
        let neighbours = asked.iter().enumerate().map(|(rank, asked)| Neighbour {
            rank: rank as Rank,
            sent: asked.len(),
            received: held_by(rank).len(),
        });
        let neighbours = neighbours.filter(|peer| peer.sent + peer.received > 0).collect();
        let first = layout.rows().start as u32;
        (Self(neighbours), asked.into_iter().flatten().map(|row| row - first).collect())
    }

    pub fn exchange(
        &self,
        group: &Group,
        outgoing: &[f64],
        ghosts: &mut [f64],
        meanwhile: &mut dyn FnMut(),
    ) {
        post(group, &self.0, outgoing, ghosts, meanwhile);
    }
}

/// Starts the first neighbour's messages, then the others', and waits on the way back. The stack
/// holds the requests, so nothing is allocated.
fn post(
    group: &Group,
    neighbours: &[Neighbour],
    outgoing: &[f64],
    ghosts: &mut [f64],
    meanwhile: &mut dyn FnMut(),
) {
    let Some((neighbour, others)) = neighbours.split_first() else { return meanwhile() };
    let peer = group.communicator.process_at_rank(neighbour.rank);
    let (sent, outgoing) = outgoing.split_at(neighbour.sent);
    let (received, ghosts) = ghosts.split_at_mut(neighbour.received);
    request::scope(|scope| {
        let requests =
            [peer.immediate_receive_into(scope, received), peer.immediate_send(scope, sent)];
        post(group, others, outgoing, ghosts, meanwhile);
        requests.into_iter().for_each(|request| request.wait_without_status());
    });
}
