//! Parallel triangular solves by level scheduling.
//!
//! Each task solves with one subtree of supernodes, on its own copy of the rows that it touches.
//! Tasks that do not depend on each other form a level set, and run in parallel. The subtrees depend
//! only on the factor, and the copies are summed in a fixed order, so the result is the same to the
//! last bit on any number of threads.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::substitution::{LocalCopy, Task};
use super::subtrees::{Subtree, divide};
use super::symbolic::{Supernode, Symbolic};
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::{Pack, Real};
use crate::kernel::{parallel, team};

/// About this many tasks keep a few threads evenly busy. Memory bandwidth limits the use of more.
const TASKS: f64 = 32.0;
/// A task with fewer entries of L takes less time than handing it to another thread.
const LEAST_ENTRIES: f64 = 100_000.0;

/// The matrix to solve with: A = PᵀLLᵀP, L or Lᵀ.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum System {
    A,
    L,
    Lt,
}

/// The tasks of each level set, from the leaves to the root.
pub(super) struct LevelSets(Vec<Vec<Task>>);

/// The rows that each task of the [`LevelSets`] works on.
#[derive(Default)]
pub(super) struct LocalCopies(Vec<Vec<Mutex<LocalCopy>>>);

impl LevelSets {
    pub(super) fn new(symbolic: &Symbolic) -> Result<Self, OutOfMemory> {
        MemoryEstimate::of(symbolic.nodes.len(), 16 + 2 * size_of::<Subtree>()).check()?;
        let ranges = supernodes_of_tasks(symbolic);
        check_total(ranges.iter().map(|nodes| Task::memory(symbolic, nodes.clone())))?;
        let tasks = parallel::map(ranges, |nodes| Task::new(symbolic, nodes));
        let ends: Vec<_> = tasks.iter().map(|task| task.columns.end).collect();
        let (mut sets, mut level_of) = (Vec::new(), vec![0; tasks.len()]);
        for (index, task) in tasks.into_iter().enumerate() {
            let level = level_of[index];
            for &row in &task.outer {
                let later = ends.partition_point(|&end| end <= row as usize);
                level_of[later] = level_of[later].max(level + 1);
            }
            sets.resize_with(sets.len().max(level + 1), Vec::new);
            sets[level].push(task);
        }
        Ok(Self(sets))
    }

    pub(super) fn local_copies(&self) -> Result<LocalCopies, OutOfMemory> {
        check_total(self.0.iter().flatten().map(Task::memory_of_copy))?;
        let copies = |set: &Vec<Task>| set.iter().map(|task| task.local_copy(1).into()).collect();
        Ok(LocalCopies(self.0.iter().map(copies).collect()))
    }

    /// Overwrites y, which is in L's order, with the solution of the `system`.
    pub(super) fn solve<T: Real, const W: usize>(
        &self,
        symbolic: &Symbolic,
        values: &[T],
        system: System,
        y: &mut [Pack<f64, W>],
        copies: &mut LocalCopies,
    ) {
        let sets = || self.0.iter().zip(&copies.0);
        for (tasks, copies) in sets() {
            team::run(tasks.len(), &|k| {
                let copy = &mut lock(&copies[k]);
                tasks[k].read_own_rows(y, copy);
                if system != System::Lt {
                    tasks[k].forward::<T, W>(symbolic, values, copy);
                }
            });
            if system != System::Lt {
                for (task, copy) in tasks.iter().zip(copies) {
                    task.add_to_outer_rows(&lock(copy), y);
                }
            }
        }
        for (tasks, copies) in sets().rev() {
            if system != System::L {
                team::run(tasks.len(), &|k| {
                    tasks[k].backward(symbolic, values, y, &mut lock(&copies[k]));
                });
            }
            tasks.iter().zip(copies).for_each(|(task, copy)| task.write_own_rows(&lock(copy), y));
        }
    }
}

fn check_total(estimates: impl Iterator<Item = MemoryEstimate>) -> Result<(), OutOfMemory> {
    estimates.fold(MemoryEstimate::default(), |sum, estimate| sum + estimate).check()
}

fn lock(copy: &Mutex<LocalCopy>) -> MutexGuard<'_, LocalCopy> {
    copy.lock().unwrap_or_else(PoisonError::into_inner)
}

fn supernodes_of_tasks(symbolic: &Symbolic) -> Vec<Range<usize>> {
    let limit = (symbolic.entries as f64 / TASKS).max(LEAST_ENTRIES);
    let mut subtrees = divide(symbolic, |node: &Supernode| node.panel().len() as f64, limit);
    // A long path with small side branches would give a task for each branch, so small neighbours
    // are merged.
    subtrees.dedup_by(|next, kept| {
        let is_small = kept.cost + next.cost < limit / 8.0;
        if is_small {
            (kept.nodes.end, kept.cost) = (next.nodes.end, kept.cost + next.cost);
        }
        is_small
    });
    subtrees.into_iter().map(|subtree| subtree.nodes).collect()
}
