//! The quotient graph of a partly eliminated matrix, with the variables ranked by their fill.
//!
//! Eliminating a variable joins its neighbours into a clique, which is kept as one list, an
//! element. A *hub* has so many neighbours that updating its list for each would take quadratic
//! time. It keeps no list and is never a pivot, but it counts in the degrees of the others.
//!
//! Variables whose lists have equal hashes are taken to be indistinguishable. A collision can only
//! add fill, since every order is valid.

use std::hint::select_unpredictable;
use std::iter::successors;

use super::buckets::{Buckets, NONE};
use super::graph::{Count, Graph, scramble};
use crate::kernel::memory::{self, prefetch};
use crate::kernel::memory_check::{self, MemoryEstimate, OutOfMemory};

/// Lists that outgrow 32-bit indices mean a factor with at least that many entries.
const OVERFLOW: OutOfMemory = OutOfMemory(8 << 32);

/// A variable, or the element that it became.
#[derive(Clone, Copy)]
struct Node {
    /// The start of the node's list. A variable lists its elements, and then its neighbours that
    /// are in none of them. An element lists its hubs, and then its other variables.
    start: u32,
    len: u32,
    /// The length of the list's first part, or [`NONE`] for a hub.
    elements: u32,
    /// For a variable, an upper bound on the weight of its neighbours. For an element, the weight
    /// of its variables.
    degree: i32,
    /// For an element, the weight of its variables outside the clique of the pivot `counted_for`.
    outside: i32,
    counted_for: u32,
    /// The next and the last of the variables that are eliminated with this one.
    next: u32,
    last: u32,
}

impl Node {
    /// The sum of the degrees of the unknowns that a variable of this `weight` stands for.
    fn degrees(&self, weight: i32) -> i64 {
        i64::from(weight) * i64::from(self.degree)
    }
}

/// A variable of the pivot's clique, with a summary of its neighbours outside that clique.
#[derive(Clone, Copy)]
struct Member {
    variable: u32,
    weight: i32,
    degree: i32,
    /// Twice the number of pairs of the variable's neighbours that older elements have already
    /// joined.
    joined: f32,
    hash: u64,
}

pub(super) struct QuotientGraph<'a> {
    nodes: Vec<Node>,
    lists: Vec<u32>,
    /// The number of unknowns that each variable stands for. It is zero once the variable is
    /// eliminated or merged, and while it is in the pivot's clique.
    weights: Vec<i32>,
    /// The total weight of the variables that are not yet eliminated.
    remaining: i32,
    /// The sum of the degrees of those variables' unknowns.
    degrees: i64,
    /// The variables from this one on are never pivots.
    halo: u32,
    candidates: Buckets,
    clique: Vec<Member>,
    by_hash: Vec<u32>,
    /// The weights that the variables began with, if any of them is a hub.
    hub_weights: Option<&'a [i32]>,
    /// The hubs of the pivot's clique, which are not among its members.
    clique_hubs: Vec<u32>,
    /// The entries of the variables' lists that have been walked, which measures the time so far.
    pub steps: usize,
}

impl<'a> QuotientGraph<'a> {
    pub(super) fn new(
        Graph { edges: adjacent, weights }: &'a Graph,
        halo: u32,
        hubs: &[u32],
    ) -> Result<Self, OutOfMemory> {
        let (n, entries) = (weights.len(), adjacent.nnz());
        u32::try_from(entries).or(Err(OVERFLOW))?;
        // Each vertex has a node, a weight, links in a bucket and a position in the order. The
        // lists get spare capacity for the elements.
        let nodes = MemoryEstimate::of(n, size_of::<Node>() + 16);
        (nodes + MemoryEstimate::of(entries, 4) + MemoryEstimate::untouched(entries, 6)).check()?;
        let mut lists = memory::with_capacity(entries * 5 / 2);
        lists.extend_from_slice(&adjacent.columns);
        let mut candidates = Buckets::new(n);
        let node = |v: usize| {
            let degree = adjacent.columns(v).iter().map(|&other| weights[other as usize]).sum();
            if v < halo as usize {
                candidates.insert(v as u32, score(0, degree, 0.0, weights[v]));
            }
            let (start, len) = (adjacent.span(v).start as u32, adjacent.span(v).len() as u32);
            Node {
                start,
                len,
                elements: 0,
                degree,
                outside: 0,
                counted_for: NONE,
                next: NONE,
                last: v as u32,
            }
        };
        let mut nodes = memory::with_capacity(n);
        nodes.extend((0..n).map(node));
        for &hub in hubs {
            let node: &mut Node = &mut nodes[hub as usize];
            (node.elements, node.degree) = (NONE, 0);
            candidates.withdraw(hub);
        }
        Ok(Self {
            degrees: nodes.iter().zip(weights).map(|(node, &weight)| node.degrees(weight)).sum(),
            nodes,
            lists,
            weights: weights.clone(),
            remaining: weights.iter().sum(),
            halo,
            candidates,
            clique: Vec::new(),
            by_hash: Vec::new(),
            hub_weights: (!hubs.is_empty()).then_some(weights),
            clique_hubs: Vec::new(),
            steps: 0,
        })
    }

    pub(super) fn next_pivot(&mut self) -> Option<u32> {
        self.candidates.pop()
    }

    /// The vertices that were eliminated with a pivot, itself first.
    pub(super) fn members(&self, pivot: u32) -> impl Iterator<Item = u32> {
        successors(Some(pivot), |&v| Some(self.nodes[v as usize].next).filter(|&next| next != NONE))
    }

    /// A lower estimate of the rest of the factor, which assumes no more fill and columns of equal
    /// length. On a network, it reveals the dense trailing block while the elements are still
    /// small.
    pub(super) fn least_remaining(&self) -> Count {
        let entries = self.degrees as f64 / 2.0;
        Count { entries, operations: entries * entries / f64::from(self.remaining) }
    }

    /// Turns the pivot into an element. Returns the weight that was eliminated, and the element's.
    pub(super) fn eliminate(&mut self, pivot: u32) -> Result<[i32; 2], OutOfMemory> {
        let before = self.remaining;
        let weight = std::mem::take(&mut self.weights[pivot as usize]);
        self.remaining -= weight;
        self.degrees -= self.nodes[pivot as usize].degrees(weight);
        self.gather(pivot);
        self.count_hubs_outside(pivot);
        self.count_outside(pivot);
        self.prune(pivot);
        self.merge_indistinguishable(pivot);

        let mut size = self.clique.iter().map(|member| member.weight).sum();
        for hub in self.clique_hubs.iter().map(|&hub| hub as usize) {
            self.weights[hub] = self.hub_weights.map_or(0, |weights| weights[hub]);
            size += self.weights[hub];
        }
        let hubs = self.clique_hubs.len() as u32;
        let (start, len) = (self.lists.len() as u32, hubs + self.clique.len() as u32);
        start.checked_add(len).ok_or(OVERFLOW)?;
        memory_check::reserve(&mut self.lists, len as usize)?;
        let element = &mut self.nodes[pivot as usize];
        (element.start, element.len, element.elements, element.degree) = (start, len, hubs, size);
        self.lists.append(&mut self.clique_hubs);
        self.lists.extend(self.clique.iter().map(|member| member.variable));
        for &Member { variable, weight, degree, joined, .. } in &self.clique {
            let node = &mut self.nodes[variable as usize];
            let outside = degree.min(node.degree).min(self.remaining - size);
            node.degree = outside + size - weight;
            self.degrees += node.degrees(weight);
            self.weights[variable as usize] = weight;
            if variable < self.halo {
                self.candidates.insert(variable, score(size - weight, outside, joined, weight));
            }
        }
        Ok([before - self.remaining, size])
    }

    /// Collects the pivot's neighbours into the clique. The pivot's elements lie within that
    /// clique, so they are absorbed.
    fn gather(&mut self, pivot: u32) {
        let Self { nodes, lists, weights, candidates, clique, degrees, .. } = self;
        clique.clear();
        let mut take = |variables: &[u32]| {
            for &variable in variables {
                let weight = std::mem::take(&mut weights[variable as usize]);
                if weight > 0 {
                    candidates.remove(variable);
                    *degrees -= nodes[variable as usize].degrees(weight);
                    prefetch(lists, nodes[variable as usize].start as usize);
                    clique.push(Member { variable, weight, degree: 0, joined: 0.0, hash: 0 });
                }
            }
        };
        let list = |node: &Node| &lists[node.start as usize..][..node.len as usize];
        let (elements, variables) =
            list(&nodes[pivot as usize]).split_at(nodes[pivot as usize].elements as usize);
        for &element in elements {
            take(list(&nodes[element as usize]));
        }
        take(variables);
        elements.iter().for_each(|&element| nodes[element as usize].degree = 0);
    }

    /// Takes the hubs out of the clique, and begins the count of [`Self::count_outside`] with them.
    /// They have no lists, so each element looks for its own.
    fn count_hubs_outside(&mut self, pivot: u32) {
        let Self { nodes, lists, weights, clique, clique_hubs, steps, .. } = self;
        let Some(hub_weights) = self.hub_weights else { return };
        let hubs = clique.extract_if(.., |member| nodes[member.variable as usize].elements == NONE);
        clique_hubs.extend(hubs.map(|hub| hub.variable));
        for member in clique.iter().filter(|_| !clique_hubs.is_empty()) {
            let Node { start, elements, .. } = nodes[member.variable as usize];
            for &element in &lists[start as usize..][..elements as usize] {
                let element = &mut nodes[element as usize];
                if element.counted_for != pivot && element.degree > 0 {
                    let hubs = &lists[element.start as usize..][..element.elements as usize];
                    let inside = |&hub: &u32| hub_weights[hub as usize] - weights[hub as usize];
                    element.outside = element.degree - hubs.iter().map(inside).sum::<i32>();
                    element.counted_for = pivot;
                    *steps += hubs.len() / 4;
                }
            }
        }
    }

    /// Finds the weight outside the clique for each element that touches the clique.
    fn count_outside(&mut self, pivot: u32) {
        let (nodes, lists) = (&mut self.nodes[..], &self.lists[..]);
        for member in &self.clique {
            let Node { start, elements, .. } = nodes[member.variable as usize];
            for &element in &lists[start as usize..][..elements as usize] {
                let element = &mut nodes[element as usize];
                let so_far = select_unpredictable(
                    element.counted_for == pivot,
                    element.outside,
                    element.degree,
                );
                (element.outside, element.counted_for) = (so_far - member.weight, pivot);
            }
        }
    }

    /// Removes from each member's list whatever the new element covers, and adds that element. What
    /// remains gives the member's external degree and its hash.
    fn prune(&mut self, pivot: u32) {
        let (nodes, lists, weights) = (&mut self.nodes[..], &mut self.lists[..], &self.weights[..]);
        for member in &mut self.clique {
            let Node { start, len, elements, .. } = nodes[member.variable as usize];
            let list = &mut lists[start as usize..][..len as usize];
            self.steps += list.len();
            let (mut kept, mut degree, mut joined, mut hash) = (0, 0_i64, 0_i64, 0_u64);
            let mut keep = |list: &mut [u32], place: usize, weight: i32| {
                list[kept] = list[place];
                kept += usize::from(weight > 0);
                degree += i64::from(weight);
                hash =
                    hash.wrapping_add(select_unpredictable(weight > 0, scramble(list[place]), 0));
                kept
            };
            let mut first_variable = 0;
            for place in 0..elements as usize {
                let Node { outside, degree: size, .. } = nodes[list[place] as usize];
                let outside = outside.max(0);
                joined = joined.saturating_add(
                    i64::from(outside)
                        * (2 * i64::from(size - member.weight) - i64::from(outside) - 1),
                );
                first_variable = keep(list, place, outside);
            }
            for place in elements as usize..list.len() {
                keep(list, place, weights[list[place] as usize]);
            }
            // If the pattern is symmetric, the entry that led to the pivot has just been removed,
            // which leaves space for the new element.
            let node = &mut nodes[member.variable as usize];
            (node.elements, node.len) = (first_variable as u32, kept as u32);
            if kept < list.len() {
                list[kept] = list[first_variable];
                list[first_variable] = pivot;
                (node.elements, node.len) = (node.elements + 1, node.len + 1);
            }
            // A variable of the halo may merge only with another of the halo.
            let hash = hash << 1 | u64::from(member.variable >= self.halo);
            (member.degree, member.joined, member.hash) =
                (degree.min(i32::MAX.into()) as i32, joined as f32, hash);
        }
    }

    /// Merges indistinguishable variables, which are members with the same list. A member with no
    /// neighbours outside the clique is eliminated together with the pivot (mass elimination).
    fn merge_indistinguishable(&mut self, pivot: u32) {
        let Self { nodes, clique, by_hash, .. } = self;
        let mut append = |principal: u32, merged: u32| {
            let last = nodes[merged as usize].last;
            let before = std::mem::replace(&mut nodes[principal as usize].last, last);
            nodes[before as usize].next = merged;
        };
        let slots = (4 * clique.len()).next_power_of_two();
        by_hash.clear();
        by_hash.resize(slots, NONE);
        let mut kept = 0;
        for place in 0..clique.len() {
            let member = clique[place];
            if member.degree == 0 && member.variable < self.halo {
                append(pivot, member.variable);
                self.remaining -= member.weight;
                continue;
            }
            let mut slot = (member.hash >> 32) as usize & (slots - 1);
            while clique.get(by_hash[slot] as usize).is_some_and(|other| other.hash != member.hash)
            {
                slot = (slot + 1) & (slots - 1);
            }
            if let Some(same) = clique.get_mut(by_hash[slot] as usize) {
                append(same.variable, member.variable);
                same.weight += member.weight;
            } else {
                (by_hash[slot], clique[kept]) = (kept as u32, member);
                kept += 1;
            }
        }
        clique.truncate(kept);
    }
}

/// The fill that eliminating a variable should cause, given the weights of its neighbours inside
/// the newest element and outside it.
///
/// Older elements overlap, so only half of their pairs count as joined. The fill is divided by the
/// square root of the variable's weight, because dividing by the weight itself favours large
/// variables too much on meshes.
fn score(inside: i32, outside: i32, joined: f32, weight: i32) -> f32 {
    let (inside, outside) = (inside as f32, outside as f32);
    (outside * (outside - 1.0 + 2.0 * inside) - 0.5 * joined).max(0.0) / (weight as f32).sqrt()
}
