//! The iterative methods and the scalar rules that steer them.

pub(crate) mod armijo;
pub(crate) mod conjugacy;
