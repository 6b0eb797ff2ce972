//! A rank's *ghosts*: its copies of what other ranks hold, and the messages that keep them true.
//!
//! Local indices run over the rank's own items first, and then over its ghosts.

use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::layout::Layout;
use super::network::Neighbour;
use crate::kernel::csr_arrays::CsrArrays;

pub(crate) struct Halo {
    pub layout: Layout,
    /// Their numbers, ascending.
    ghosts: Vec<u32>,
    /// The own items that are others' ghosts, neighbour by neighbour.
    sent: Vec<u32>,
    neighbours: Vec<Neighbour>,
    /// For the values of those, so that only the first message of a size allocates.
    buffer: Mutex<Vec<u64>>,
}

impl Halo {
    pub(crate) fn alone(len: usize) -> Self {
        Self::new(Layout::alone(len), [])
    }

    /// With a ghost for each of the `wanted` numbers that another rank holds.
    pub(crate) fn new(layout: Layout, wanted: impl IntoIterator<Item = u32>) -> Self {
        let (own, mut ghosts) = (layout.own(), Vec::new());
        if layout.ranks().is_distributed() {
            ghosts.extend(wanted.into_iter().filter(|&number| !own.contains(&(number as usize))));
        }
        ghosts.sort_unstable();
        ghosts.dedup();
        ghosts.shrink_to_fit();
        let held_by = |rank| {
            let place = |number| ghosts.partition_point(|&ghost| (ghost as usize) < number);
            &ghosts[place(layout.held_by(rank).start)..place(layout.held_by(rank).end)]
        };
        let asked = layout.network.deal(held_by);
        let neighbour =
            |rank: usize| Neighbour { rank, counts: [asked[rank].len(), held_by(rank).len()] };
        let neighbours =
            (0..asked.len()).map(neighbour).filter(|peer| peer.counts != [0, 0]).collect();
        let sent = asked.into_iter().flatten().map(|number| number - own.start as u32).collect();
        Self { layout, ghosts, sent, neighbours, buffer: Mutex::default() }
    }

    /// For own items that have moved to `place`. The ghosts keep their order and their numbers.
    pub(crate) fn reordered(&self, place: impl Fn(usize) -> usize) -> Self {
        Self {
            layout: self.layout.clone(),
            ghosts: self.ghosts.clone(),
            sent: self.sent.iter().map(|&i| place(i as usize) as u32).collect(),
            neighbours: self.neighbours.clone(),
            buffer: Mutex::default(),
        }
    }

    pub(crate) fn ghosts(&self) -> &[u32] {
        &self.ghosts
    }

    /// How many items are this rank's own.
    pub(crate) fn own(&self) -> usize {
        self.layout.own().len()
    }

    /// How many local indices there are.
    pub(crate) fn len(&self) -> usize {
        self.own() + self.ghosts.len()
    }

    pub(crate) fn has_neighbours(&self) -> bool {
        !self.neighbours.is_empty()
    }

    /// The number of the item at a local index, and the way back.
    pub(crate) fn numbering(&self) -> (impl Fn(u32) -> u32 + Sync, impl Fn(u32) -> u32 + Sync) {
        let (first, own) = (self.layout.own().start as u32, self.own() as u32);
        let number_at =
            move |i: u32| if i < own { first + i } else { self.ghosts[(i - own) as usize] };
        let index_of = move |number: u32| match number.wrapping_sub(first) {
            i if i < own => i,
            _ => own + self.ghosts.partition_point(|&ghost| ghost < number) as u32,
        };
        (number_at, index_of)
    }

    /// Sets each of the `ghosts` to `value(i)` of its owner, and calls `meanwhile` while they travel.
    pub(crate) fn fetch_into<T: Pod>(
        &self,
        value: impl Fn(usize) -> T,
        ghosts: &mut [T],
        meanwhile: &mut dyn FnMut(),
    ) {
        self.with_buffer(|outgoing: &mut [T]| {
            outgoing.iter_mut().zip(&self.sent).for_each(|(slot, &i)| *slot = value(i as usize));
            let bytes = |counts: [usize; 2]| counts.map(|count| count * size_of::<T>());
            let messages = (cast_slice(outgoing), cast_slice_mut(ghosts));
            self.layout.network.exchange(&self.neighbours, &bytes, messages, meanwhile);
        });
    }

    /// Each ghost's `value(i)`, from its owner.
    pub(crate) fn fetch<T: Pod>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        let mut ghosts = bytemuck::zeroed_vec(self.ghosts.len());
        self.fetch_into(value, &mut ghosts, &mut || ());
        ghosts
    }

    /// Appends the ghosts' values to the own ones.
    pub(crate) fn extend<T: Pod>(&self, values: &mut Vec<T>) {
        let ghosts = self.fetch(|i| values[i]);
        values.reserve_exact(ghosts.len());
        values.extend(ghosts);
    }

    /// Brings the ghosts at the end of `values` up to date.
    pub(crate) fn fill<T: Pod>(&self, values: &mut [T]) {
        let (own, ghosts) = values.split_at_mut(values.len() - self.ghosts.len());
        self.fetch_into(|i| own[i], ghosts, &mut || ());
    }

    /// Sends a value for each ghost to its owner, which calls `take(i, value)` in a fixed order.
    pub(crate) fn send_back<T: Pod>(&self, ghosts: &[T], mut take: impl FnMut(usize, T)) {
        self.with_buffer(|incoming: &mut [T]| {
            let bytes = |[sent, ghosts]: [usize; 2]| [ghosts, sent].map(|n| n * size_of::<T>());
            let messages = (cast_slice(ghosts), cast_slice_mut(incoming));
            self.layout.network.exchange(&self.neighbours, &bytes, messages, &mut || ());
            self.sent.iter().zip(incoming).for_each(|(&i, value)| take(i as usize, *value));
        });
    }

    /// Adds the ghosts at the end of `values` to their owners' values.
    pub(crate) fn merge<T: Pod>(&self, values: &mut [T], add: impl Fn(T, T) -> T) {
        let (own, ghosts) = values.split_at_mut(values.len() - self.ghosts.len());
        self.send_back(ghosts, |i, value| own[i] = add(own[i], value));
    }

    /// Gives every rank that has an item the sum of all their values for it.
    pub(crate) fn combine<T: Pod>(&self, values: &mut [T], add: impl Fn(T, T) -> T) {
        self.merge(values, add);
        self.fill(values);
    }

    /// Each ghost's `row(i)`, from its owner.
    pub(crate) fn fetch_rows<V: Pod, Row: Iterator<Item = (u32, V)>>(
        &self,
        row: impl Fn(usize) -> Row,
    ) -> CsrArrays<'static, V> {
        let (network, mut sent) = (&self.layout.network, self.sent.iter());
        let mut offsets = [vec![0], self.fetch(|i| row(i).count())].concat();
        (1..offsets.len()).for_each(|k| offsets[k] += offsets[k - 1]);
        let mut lists = vec![(Vec::new(), Vec::new()); network.count()];
        for peer in &self.neighbours {
            let rows = sent.by_ref().take(peer.counts[0]);
            rows.for_each(|&i| lists[peer.rank].extend(row(i as usize)));
        }
        let (columns, values) =
            (network.deal(|rank| &lists[rank].0), network.deal(|rank| &lists[rank].1));
        drop(lists);
        let (columns, values) = (columns.concat().into(), values.concat().into());
        CsrArrays { offsets: offsets.into(), columns, values }
    }

    fn with_buffer<T: Pod>(&self, work: impl FnOnce(&mut [T])) {
        let mut words = self.buffer.lock().unwrap_or_else(PoisonError::into_inner);
        let bytes = self.sent.len() * size_of::<T>();
        let len = words.len().max(bytes.div_ceil(size_of::<u64>()));
        words.resize(len, 0);
        work(cast_slice_mut(&mut cast_slice_mut::<u64, u8>(&mut words)[..bytes]));
    }
}
