//! A priority queue of small integers that tells scores apart only to about two percent.

pub(super) const NONE: u32 = u32::MAX;
/// The bits of a score's mantissa that count.
const PRECISION: u32 = 5;
const COUNT: usize = 64 << PRECISION;

/// A circular list for each bucket. The heads' links come after those of the items.
pub(super) struct Buckets {
    /// The previous and the next.
    links: Vec<[u32; 2]>,
    /// No earlier head has any items.
    lowest: usize,
}

impl Buckets {
    pub(super) fn new(items: usize) -> Self {
        Self {
            links: (0..(items + COUNT) as u32).map(|own| [own; 2]).collect(),
            lowest: items + COUNT,
        }
    }

    /// The score is not negative.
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

    /// The newest of those with the lowest score.
    pub(super) fn pop(&mut self) -> Option<u32> {
        while self.links.get(self.lowest)?[1] as usize == self.lowest {
            self.lowest += 1;
        }
        let item = self.links[self.lowest][1];
        self.remove(item);
        Some(item)
    }
}
