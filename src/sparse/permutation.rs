//! A renumbering of the unknowns, with its inverse.

use crate::kernel::memory;

#[derive(Clone, Debug)]
pub(crate) struct Permutation {
    pub old_of_new: Vec<u32>,
    pub new_of_old: Vec<u32>,
}

impl Permutation {
    pub(crate) fn new(old_of_new: Vec<u32>) -> Self {
        let mut new_of_old = memory::zeroed(old_of_new.len());
        for (new, &old) in old_of_new.iter().enumerate() {
            new_of_old[old as usize] = new as u32;
        }
        Self { old_of_new, new_of_old }
    }
}
