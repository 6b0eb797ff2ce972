//! A preconditioner that was built for the scaled and reordered form of another matrix.

use super::Preconditioner;
use crate::kernel::memory::Buffer;
use crate::kernel::partition::Partition;
use crate::sparse::frame::Frame;

pub(crate) struct Framed {
    /// The identity if absent, which makes the whole a Jacobi preconditioner.
    inner: Option<Box<dyn Preconditioner + Send>>,
    frame: Frame,
    partition: Partition,
    r: Buffer<f64>,
    z: Buffer<f64>,
}

impl Framed {
    pub(crate) fn new(
        inner: Option<Box<dyn Preconditioner + Send>>,
        frame: Frame,
        dim: usize,
    ) -> Self {
        let (r, z) = (Buffer::new(dim), Buffer::new(dim));
        Self { inner, frame, partition: Partition::uniform(dim, 1), r, z }
    }
}

impl Preconditioner for Framed {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let Self { frame, partition, .. } = self;
        // The inner preconditioner may work in single precision, so it needs numbers near 1.
        let unit = frame.enter(partition, r, 1.0, &mut self.r, |largest| largest);
        match &mut self.inner {
            Some(inner) => inner.apply(&self.r, &mut self.z),
            None => std::mem::swap(&mut self.r, &mut self.z),
        }
        partition.update(z, |rows, z| {
            z.fill(0.0);
            frame.leave(rows, (&*self.z).into(), [1.0, unit], z);
        });
    }
}
