//! Every public item of the library. Most of this passes by compiling, and is never run.
//!
//! A generic function is called with `impl Trait` arguments that have exactly the released bounds,
//! so a tighter bound fails. Nothing is imported by `*`, where a new name could clash.

#![allow(dead_code, deprecated)]

#[macro_use]
mod pins;

mod drop_ins;
mod idioms;
mod io;
mod minimize;
#[cfg(feature = "mpi")]
mod mpi;
mod names;
mod operators;
mod reports;
mod solver;
