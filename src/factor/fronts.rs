//! The numeric factorisation: one dense front for each supernode, from the leaves to the root.
//!
//! A front consists of a panel of L and an update matrix for the rows below it. It is assembled
//! from its entries of A and its children's updates, in an order that the tree fixes. Each small
//! subtree is factored by one thread, and then all threads share each of the large fronts above
//! them.

use std::ops::Range;
use std::sync::{Mutex, PoisonError, RwLock};

use super::cancellation::{Cancellation, too_large};
use super::dense;
use super::pivots::Pivots;
use super::scalar::Scalar;
use super::subtrees::{Subtree, divide_for_factoring};
use super::symbolic::Symbolic;
use super::trapezoid::{Strip, Trapezoid};
use crate::error::Error;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::{Pack, one_pack_at_a_time};
use crate::kernel::simd::vectorized;
use crate::kernel::{memory, parallel, team};
use crate::sparse::{Permutation, Rows};

/// Less [work](Symbolic::work) than this is not worth waking threads for.
const SHARED_FROM: f64 = 2e6;
/// The work between two checks for cancellation: about a millisecond.
const POLL_EVERY: f64 = 1e6;

/// The panels of L for `a` in this `order`, with the diagonal of these `pivots`. `None` if they
/// refuse a pivot.
pub(super) fn factorize<T: Scalar>(
    a: &impl Rows,
    symbolic: &Symbolic,
    order: &Permutation,
    pivots: &Pivots,
) -> Result<Option<Vec<T>>, Error> {
    let threads = if symbolic.work < SHARED_FROM { 1 } else { team::threads() };
    let cancel = Cancellation::default();
    let values = if threads > 1 && memory::<T>(symbolic, threads).check().is_ok() {
        factorize_on(threads, a, symbolic, order, pivots, &cancel)
    } else {
        memory::<T>(symbolic, 1).check().map_err(too_large)?;
        team::alone(|| factorize_on(1, a, symbolic, order, pivots, &cancel))
    };
    cancel.into_result(values)
}

/// The memory for the factor, for the updates that wait for their parents, and for each thread's
/// own arrays.
fn memory<T>(symbolic: &Symbolic, threads: usize) -> MemoryEstimate {
    // The pool of used arrays holds about as much again as the updates. On three-dimensional
    // meshes, subtrees that run in parallel add half as much for each doubling of the threads
    // beyond two.
    let halves = 4 + (threads / 2).max(1).ilog2() as usize;
    let updates = MemoryEstimate::of(symbolic.peak_of_updates() / 2, size_of::<T>() * halves);
    let places = MemoryEstimate::of(symbolic.order.old_of_new.len(), 4 * threads);
    let uses_faer = symbolic.nodes.iter().any(|node| !dense::is_small(node.panel()));
    let packing =
        if uses_faer { dense::packing_buffers(threads) } else { MemoryEstimate::default() };
    MemoryEstimate::of(symbolic.entries, size_of::<T>()) + updates + places + packing
}

fn factorize_on<T: Scalar>(
    threads: usize,
    a: &impl Rows,
    symbolic: &Symbolic,
    order: &Permutation,
    pivots: &Pivots,
    cancel: &Cancellation,
) -> Option<Vec<T>> {
    let mut values = memory::zeroed(symbolic.entries);
    let new_worker = || Worker {
        a,
        symbolic,
        order,
        pivots,
        cancel,
        place_of: memory::zeroed(a.height()),
        updates: Vec::new(),
        pool: ArrayPool::default(),
    };
    if threads == 1 {
        return new_worker().eliminate(0..symbolic.nodes.len(), &mut values).map(|()| values);
    }
    let subtrees = divide_for_factoring(symbolic, threads);
    let lengths = subtrees.iter().map(|subtree| {
        symbolic.nodes[subtree.nodes.clone()].iter().map(|node| node.values().len()).sum()
    });
    let panels = parallel::split(&mut values, lengths);
    let job = |(subtree, panels)| Job { subtree, panels, updates: Vec::new() };
    let mut jobs: Vec<_> = subtrees.into_iter().zip(panels).map(job).collect();

    let mut queue: Vec<_> = jobs.iter_mut().filter(|job| job.subtree.independent).collect();
    queue.sort_by(|a, b| a.subtree.cost.total_cmp(&b.subtree.cost));
    let queue = Mutex::new(queue);
    let largest = || queue.lock().unwrap_or_else(PoisonError::into_inner).pop();
    team::expect_long_tasks();
    let (caller, busy) = (std::thread::current().id(), RwLock::new(()));
    let workers = parallel::map(0..threads, |_| {
        let (mut worker, at_work) = (new_worker(), busy.read());
        while let Some(Job { subtree, panels, updates }) = largest() {
            worker.eliminate(subtree.nodes.clone(), panels)?;
            updates.append(&mut worker.updates);
        }
        drop(at_work);
        // Only the calling thread can see an interrupt, so it keeps polling while the others
        // finish.
        while std::thread::current().id() == caller && busy.try_write().is_err() {
            cancel.poll()?;
            std::thread::yield_now();
        }
        Some(worker)
    });

    let mut workers = workers.into_iter().collect::<Option<Vec<_>>>()?;
    let mut worker = workers.pop()?;
    workers
        .into_iter()
        .flat_map(|other| other.pool.0)
        .for_each(|array| worker.pool.put_back(array));
    for Job { subtree, panels, mut updates } in jobs {
        match subtree.independent {
            true => worker.updates.append(&mut updates),
            false => worker.eliminate(subtree.nodes.clone(), panels)?,
        }
    }
    Some(values)
}

struct Job<'a, T> {
    subtree: Subtree,
    panels: &'a mut [T],
    /// The updates that the roots of an independent subtree leave for their parents.
    updates: Vec<Update<T>>,
}

/// A supernode's update matrix, the Schur complement that is added to its parent's front.
struct Update<T> {
    node: usize,
    values: Vec<T>,
}

/// Arrays of earlier updates, shortest first. They are used again because fresh memory costs page
/// faults.
#[derive(Default)]
struct ArrayPool<T>(Vec<Vec<T>>);

impl<T: Scalar> ArrayPool<T> {
    /// Every front searches the pool, and its arrays stay allocated, so it holds only a few.
    const KEPT: usize = 12;

    /// An array of at least `len` values, with arbitrary contents.
    fn take(&mut self, len: usize) -> Result<Vec<T>, OutOfMemory> {
        let fits = |array: &Vec<T>| (len..=4 * len + 4096).contains(&array.len());
        if let Some(fitting) = self.0.iter().position(fits) {
            return Ok(self.0.remove(fitting));
        }
        let ample = len + len / 8;
        if MemoryEstimate::of(ample, size_of::<T>()).check().is_err() {
            self.0.clear();
            MemoryEstimate::of(ample, size_of::<T>()).check()?;
        }
        Ok(memory::zeroed(ample))
    }

    fn put_back(&mut self, array: Vec<T>) {
        if self.0.len() == Self::KEPT {
            self.0.remove(Self::KEPT / 2);
        }
        self.0.insert(self.0.partition_point(|other| other.len() < array.len()), array);
    }
}

struct Worker<'a, A, T> {
    a: &'a A,
    symbolic: &'a Symbolic,
    order: &'a Permutation,
    pivots: &'a Pivots<'a>,
    cancel: &'a Cancellation,
    /// Each row's position in the current front, or 0 for a row outside it.
    place_of: Vec<u32>,
    /// The stack of updates that no parent has assembled yet. Those of the next front's children
    /// are on top.
    updates: Vec<Update<T>>,
    pool: ArrayPool<T>,
}

impl<A: Rows, T: Scalar> Worker<'_, A, T> {
    fn eliminate(&mut self, nodes: Range<usize>, mut panels: &mut [T]) -> Option<()> {
        let (below, mut places) = (&self.symbolic.below, Vec::new());
        let mut unpolled = 0.0;
        for s in nodes {
            let node = &self.symbolic.nodes[s];
            unpolled += node.work();
            if unpolled >= POLL_EVERY {
                self.cancel.poll()?;
                unpolled = 0.0;
            }
            let panel = panels.split_off_mut(..node.values().len())?;
            self.assemble_entries(s, panel);

            let first_child = self.updates.len() - node.children as usize;
            let children = &self.updates[first_child..];
            places.clear();
            for child in children {
                places.extend(below.columns(child.node).iter().map(|&i| self.place_of[i as usize]));
            }
            self.symbolic.rows(s).for_each(|i| self.place_of[i] = 0);
            let add_children = |strip: &mut Strip<T>| {
                let mut places = &places[..];
                for child in children {
                    let own;
                    (own, places) = places.split_at(below.span(child.node).len());
                    extend_add(&child.values, own, strip);
                }
            };
            let mut values =
                self.cancel.record(self.pool.take(node.update().len()).map_err(too_large))?;
            let mut strips: Vec<_> = node.panel().strips(0, panel).collect();
            let in_panel = strips.len();
            strips.extend(node.update().strips(node.panel().width, &mut values));
            let (panel, update) = strips.split_at_mut(in_panel);
            dense::eliminate(panel, update, add_children, self.pivots, self.cancel)?;

            self.updates.drain(first_child..).for_each(|child| self.pool.put_back(child.values));
            match node.update().width {
                0 => self.pool.put_back(values),
                _ => self.updates.push(Update { node: s, values }),
            }
        }
        Some(())
    }

    /// Numbers the rows of a front, and writes its entries of A into its panel.
    fn assemble_entries(&mut self, s: usize, panel: &mut [T]) {
        let (order, node, place_of) = (self.order, &self.symbolic.nodes[s], &mut self.place_of[..]);
        self.symbolic.rows(s).zip(0..).for_each(|(i, place)| place_of[i] = place);
        for (c, k) in node.columns().enumerate() {
            let column = &mut panel[node.panel().column(c)];
            // Entries that do not belong to this column are written to the diagonal, which is set
            // afterwards. They are the entries of earlier columns, and stored zeros whose
            // transposed entry is not stored.
            self.a.visit_in_order(
                &order.old_of_new,
                k,
                #[inline(always)]
                |j, value| {
                    let place = place_of[order.new_of_old[j] as usize] as usize;
                    column[place.saturating_sub(c)] =
                        T::of(self.a.scaled(order.old_of_new[k] as usize, j, value)).flushed();
                },
            );
            column[0] = T::of(self.pivots.diagonal(order.old_of_new[k] as usize));
        }
    }
}

/// The extend-add operation: adds to a strip its columns of a child's update, whose rows have these
/// `places` in the front.
fn extend_add<T: Scalar>(update: &[T], places: &[u32], strip: &mut Strip<T>) {
    let (shape, top) =
        (Trapezoid { height: places.len(), width: places.len() }, strip.columns.start);
    let [first, end] = [top, strip.columns.end]
        .map(|bound| places.partition_point(|&place| (place as usize) < bound));
    vectorized!(without gathers: for c in first..end {
        let target = &mut strip.values[(places[c] as usize - top) * strip.height..][..strip.height];
        let (column, places) = (&update[shape.column(c)], &places[c..]);
        let add = |target: &mut [T], places: &[u32], values: &[T]| {
            places.iter().zip(values).for_each(|(&place, &value)| target[place as usize - top] += value);
        };
        // Groups of eight rows are counted from the end. They are then the same in every column,
        // which makes the branch below predictable.
        let ((head, groups), (values, packs)) = (places.as_rchunks::<8>(), column.as_rchunks::<8>());
        add(target, head, values);
        for (places, values) in groups.iter().zip(packs) {
            one_pack_at_a_time();
            match target[places[0] as usize - top..].first_chunk_mut() {
                Some(run) if places[7] - places[0] == 7 => *run = (Pack(*run) + Pack(*values)).0,
                _ => add(target, places, values),
            }
        }
    });
}
