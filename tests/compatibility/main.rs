//! Frozen users of release 0.1.0. If one fails, mend the crate: additions never break them.

#[cfg(feature = "cli")]
mod command;
mod library;
