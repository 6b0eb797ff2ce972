//! Rows that are spread over ranks, and the messages between those.
//!
//! One process is a single rank without neighbours, so the code above is written once for both.

#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

mod coupling;
mod halo;
mod layout;
mod network;

pub(crate) use coupling::Coupling;
pub(crate) use halo::Halo;
pub(crate) use layout::Layout;
#[cfg(feature = "mpi")]
pub(crate) use network::{Neighbour, Network};
