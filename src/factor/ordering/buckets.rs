//! A bucket priority queue of vertices. Scores within about two percent of each other share a
//! bucket.

pub(super) const NONE: u32 = u32::MAX;
/// This many leading bits of a score's mantissa select its bucket, together with its exponent.
const PRECISION: u32 = 5;
const COUNT: usize = 64 << PRECISION;

/// A circular doubly linked list for each bucket. The links of the lists' heads are stored after
/// those of the items.
pub(super) struct Buckets {
    /// The previous and the next element of each item and each head.
    links: Vec<[u32; 2]>,
    /// All buckets before the one with this head are empty.
    lowest: usize,
}

impl Buckets {
    pub(super) fn new(items: usize) -> Self {
        Self {
            links: (0..(items + COUNT) as u32).map(|own| [own; 2]).collect(),
            lowest: items + COUNT,
        }
    }

    /// The `score` must not be negative.
    #[inline]
    pub(super) fn insert(&mut self, item: u32, score: f32) {
        let bucket = ((score + 1.0).to_bits() - 1.0_f32.to_bits()) >> (23 - PRECISION);
        let head = self.links.len() - COUNT + (bucket as usize).min(COUNT - 1);
        let next = std::mem::replace(&mut self.links[head][1], item);
        self.links[item as usize] = [head as u32, next];
        self.links[next as usize][0] = item;
        self.lowest = self.lowest.min(head);
    }

    #[inline]
    pub(super) fn remove(&mut self, item: u32) {
        let [previous, next] = self.links[item as usize];
        self.links[previous as usize][1] = next;
        self.links[next as usize][0] = previous;
    }

    /// Removes an item such that later removals of it do nothing.
    pub(super) fn withdraw(&mut self, item: u32) {
        self.remove(item);
        self.links[item as usize] = [item; 2];
    }

    /// Removes and returns the item that was inserted last into the lowest bucket.
    pub(super) fn pop(&mut self) -> Option<u32> {
        while self.links.get(self.lowest)?[1] as usize == self.lowest {
            self.lowest += 1;
        }
        let item = self.links[self.lowest][1];
        self.remove(item);
        Some(item)
    }
}
