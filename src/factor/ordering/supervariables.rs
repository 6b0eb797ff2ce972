//! Supervariables: rows with the same pattern, such as the unknowns of a mesh node, are ordered as
//! one vertex.

use std::iter::successors;

use super::buckets::NONE;
use super::graph::{Edge, Graph, scramble};
use super::nodes;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::{memory, parallel};
use crate::sparse::Rows;

/// With up to this many entries in a row, too few rows are alike to repay looking for them.
const FEW_TWINS: usize = 5;

pub(super) struct Supervariables {
    /// The consecutive rows that make a node. The other fields count in nodes.
    node_size: u32,
    /// The first node of each supervariable, its principal variable.
    principals: Vec<u32>,
    /// For each node, another node of its supervariable, or [`NONE`] at the end of that list.
    next_nodes: Vec<u32>,
    /// Nodes with so many neighbours that they would hide the shape of the graph. They belong to no
    /// supervariable, and are eliminated last.
    dense: Vec<u32>,
}

impl Supervariables {
    /// The supervariables of a matrix, and their graph.
    pub(super) fn of(a: &CsrArrays) -> Result<(Self, Graph), OutOfMemory> {
        // 10√n is the threshold for dense rows of Amestoy, Davis and Duff. In a small matrix it is
        // the lower of the two.
        let longest = (10 * a.height().isqrt().max(2)).min(a.longest_sparse());
        match nodes::unknowns_per_node(a) {
            1 => Self::of_nodes(a, 1, longest),
            size => Self::of_nodes(&nodes::pattern(a, size)?, size as u32, longest / size),
        }
    }

    fn of_nodes<E: Edge>(
        a: &CsrArrays<E>,
        node_size: u32,
        longest: usize,
    ) -> Result<(Self, Graph), OutOfMemory> {
        let (n, dense) = (a.height(), dense_nodes(a, longest));
        MemoryEstimate::of(n, 24).check()?;
        let mut vertex_of = if a.nnz() > FEW_TWINS * n { earlier_twins(a) } else { vec![NONE; n] };
        let (mut principals, mut weights) = (memory::with_capacity(n), memory::with_capacity(n));
        let (mut next_nodes, mut later_dense, mut entries) = (vec![NONE; n], &dense[..], 0);
        for i in 0..n {
            vertex_of[i] = match vertex_of.get(vertex_of[i] as usize) {
                _ if later_dense.first() == Some(&(i as u32)) => {
                    later_dense = &later_dense[1..];
                    NONE
                }
                Some(&v) if v != NONE => {
                    let principal = principals[v as usize] as usize;
                    next_nodes[i] = std::mem::replace(&mut next_nodes[principal], i as u32);
                    weights[v as usize] += node_size as i32;
                    v
                }
                _ => {
                    principals.push(i as u32);
                    weights.push(node_size as i32);
                    entries += a.span(i).len();
                    principals.len() as u32 - 1
                }
            };
        }
        CsrArrays::<()>::memory(principals.len(), entries).check()?;
        let edges = CsrArrays::try_build(principals.len(), [entries; 2], || {
            |v: usize, row: &mut Vec<(u32, ())>| {
                let (own, is_identity) = (principals[v], principals.len() == n);
                for &j in a.columns(own as usize).iter().filter(|&&j| j != own) {
                    let u = if is_identity { j } else { vertex_of[j as usize] };
                    if is_identity || principals.get(u as usize) == Some(&j) {
                        row.push((u, ()));
                    }
                }
            }
        })?;
        Ok((Self { node_size, principals, next_nodes, dense }, Graph { edges, weights }))
    }

    /// Appends the rows of these supervariables.
    pub(super) fn expand(&self, vertices: impl IntoIterator<Item = u32>, rows: &mut Vec<u32>) {
        let next = |&node: &u32| Some(self.next_nodes[node as usize]).filter(|&next| next != NONE);
        for v in vertices {
            successors(Some(self.principals[v as usize]), next)
                .for_each(|node| self.push(node, rows));
        }
    }

    /// Appends the rows that belong to no supervariable.
    pub(super) fn append_dense(&self, rows: &mut Vec<u32>) {
        self.dense.iter().for_each(|&node| self.push(node, rows));
    }

    fn push(&self, node: u32, rows: &mut Vec<u32>) {
        (0..self.node_size).for_each(|k| rows.push(node * self.node_size + k));
    }
}

/// The nodes to leave out of the graph: those with over `longest` neighbours, or else none.
///
/// An ordering that cannot see them may fill their rows of L completely. So they stay in the graph
/// if they are many and those rows are far from full.
fn dense_nodes<E: Edge>(a: &CsrArrays<E>, longest: usize) -> Vec<u32> {
    /// This many full rows add about as many entries as the factor of a plane mesh has.
    const FEW: usize = 32;
    let dense = parallel::filter(a.height(), |i| a.span(i).len() > longest);
    let entries: usize = dense.iter().map(|&i| a.span(i).len()).sum();
    let is_harmless = dense.len() <= FEW + 2 * entries / a.height().max(1);
    dense.into_iter().filter(|_| is_harmless).map(|i| i as u32).collect()
}

/// For each row, an earlier one with the same pattern, or [`NONE`]. With their diagonals, such rows
/// are neighbours.
///
/// Rows with equal hashes are taken to have equal patterns. A collision can only add fill, since
/// every order is valid.
fn earlier_twins<E: Edge>(a: &CsrArrays<E>) -> Vec<u32> {
    let hashes = parallel::tabulate(a.height(), a.nnz(), |i| {
        let others = a.columns(i).iter().map(|&j| if j as usize == i { 0 } else { scramble(j) });
        others.fold(scramble(i as u32), u64::wrapping_add)
    });
    parallel::tabulate(a.height(), a.nnz(), |i| {
        if i > 0 && hashes[i - 1] == hashes[i] {
            return i as u32 - 1;
        }
        let is_twin = |&j: &u32| (hashes[j as usize] == hashes[i]) & ((j as usize) < i);
        a.columns(i).iter().copied().find(is_twin).unwrap_or(NONE)
    })
}
