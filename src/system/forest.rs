//! A union–find forest. The root of each tree is its smallest member.

pub(super) struct Forest {
    pub parents: Vec<u32>,
    pub trees: usize,
}

impl Forest {
    /// Builds a forest from `parents` with `parents[i] <= i`, and points each member at its root.
    pub(super) fn flattened(mut parents: Vec<u32>) -> Self {
        let mut trees = 0;
        for i in 0..parents.len() {
            parents[i] = parents[parents[i] as usize];
            trees += usize::from(parents[i] as usize == i);
        }
        Self { parents, trees }
    }

    pub(super) fn root(&mut self, mut i: usize) -> usize {
        while self.parents[i] as usize != i {
            self.parents[i] = self.parents[self.parents[i] as usize];
            i = self.parents[i] as usize;
        }
        i
    }

    /// Merges the trees of `i` and `j`. Returns whether they were different trees.
    pub(super) fn join(&mut self, i: usize, j: usize) -> bool {
        let (i, j) = (self.root(i), self.root(j));
        self.parents[i.max(j)] = i.min(j) as u32;
        self.trees -= usize::from(i != j);
        i != j
    }

    /// The number of each member's tree, and how many there are.
    pub(super) fn labels(self) -> (Vec<u32>, usize) {
        let (mut labels, mut next) = (self.parents, 0);
        if self.trees == 1 {
            labels.fill(0);
            return (labels, 1);
        }
        for i in 0..labels.len() {
            let parent = labels[i] as usize;
            labels[i] = if parent == i { next } else { labels[parent] };
            next += u32::from(parent == i);
        }
        (labels, self.trees)
    }
}
