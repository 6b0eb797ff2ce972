//! SIMD and threading primitives.
//!
//! Every result here has the same bits at any SIMD level and on any number of threads: sums run
//! in an order that the data fixes, and no kernel uses fused multiply-add.

#![allow(unsafe_code)]

pub(crate) mod memory;
pub(crate) mod pack;
pub(crate) mod parallel;
pub(crate) mod partition;
pub(crate) mod ragged;
pub(crate) mod simd;
pub(crate) mod team;
pub(crate) mod tridiagonal;
pub(crate) mod vector;
pub(crate) mod wavefront;

pub(crate) static KNOBS: [std::sync::atomic::AtomicUsize; 8] =
    [const { std::sync::atomic::AtomicUsize::new(0) }; 8];
pub(crate) fn knob(i: usize) -> usize {
    KNOBS[i].load(std::sync::atomic::Ordering::Relaxed)
}
pub(crate) fn load_knobs() {
    for (i, d) in [1, 128, 32, 24, 0, 0, 0, 0].into_iter().enumerate() {
        KNOBS[i].store(
            std::env::var(format!("k{i}")).map_or(d, |v| v.parse().unwrap()),
            std::sync::atomic::Ordering::Relaxed,
        )
    }
}
