//! Short arrays with lane-wise arithmetic, which the compiler keeps in SIMD registers.

use std::ops::{Add, AddAssign, Mul, Sub};

use bytemuck::{Pod, Zeroable};

/// `f64`, or `f32` inside a preconditioner and in mixed precision.
pub(crate) trait Real:
    Pod
    + Default
    + Send
    + Sync
    + PartialEq
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    const ZERO: Self;
    fn of(value: f64) -> Self;
    fn widen(self) -> f64;
}

macro_rules! real {
    ($($type:ty),*) => {$(
        impl Real for $type {
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }
        }
    )*};
}
real!(f32, f64);

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Pack<T, const N: usize>(pub [T; N]);

// SAFETY: it is an array of plain numbers.
unsafe impl<T: Pod, const N: usize> Zeroable for Pack<T, N> {}
// SAFETY: as above.
unsafe impl<T: Pod, const N: usize> Pod for Pack<T, N> {}

impl<T: Real, const N: usize> Pack<T, N> {
    pub(crate) const ZERO: Self = Self([T::ZERO; N]);

    #[inline(always)]
    pub(crate) fn splat(value: T) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl Fn(usize) -> T) -> Self {
        let mut pack = Self::ZERO;
        for index in 0..N {
            pack.0[index] = lane(index);
        }
        pack
    }

    /// `values[start..start + N]`, unchecked.
    ///
    /// # Safety
    /// That range must lie inside `values`.
    #[inline(always)]
    pub(crate) unsafe fn read(values: &[T], start: usize) -> Self {
        debug_assert!(start + N <= values.len());
        // SAFETY: the caller vouches for the range.
        Self(unsafe { values.as_ptr().add(start).cast::<[T; N]>().read() })
    }

    /// `values[start..start + N]`, with zeros where that lies outside `values`.
    #[inline(always)]
    pub(crate) fn padded(values: &[T], start: isize) -> Self {
        #[cold]
        fn straddling<T: Real, const N: usize>(values: &[T], start: isize) -> [T; N] {
            std::array::from_fn(|lane| {
                let index = (start + lane as isize) as usize;
                values.get(index).copied().unwrap_or_default()
            })
        }
        match values.get(start as usize..).and_then(<[T]>::first_chunk) {
            Some(inside) => Self(*inside),
            None if start <= -(N as isize) || start >= values.len() as isize => Self::ZERO,
            None => Self(straddling(values, start)),
        }
    }

    /// The sum of the lanes, pairwise. `N` is a power of two.
    #[inline(always)]
    pub(crate) fn total(self) -> T {
        // Passing through memory keeps the loop that made this pack in whole registers.
        let mut lanes = std::hint::black_box(self.0);
        let mut half = N / 2;
        while half > 0 {
            for lane in 0..half {
                let upper = lanes[lane + half];
                lanes[lane] += upper;
            }
            half /= 2;
        }
        lanes[0]
    }
}

/// Marks a loop whose body is one pack wide, so that the compiler does not also vectorise across
/// its iterations, which it would do with gathers.
#[inline(always)]
pub(crate) fn one_pack_at_a_time() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: no instruction is emitted.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

macro_rules! lanewise {
    ($($trait:ident::$method:ident),*) => {$(
        impl<T: Real, const N: usize> $trait for Pack<T, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..N {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}
lanewise!(Add::add, Sub::sub, Mul::mul);

impl<T: Real, const N: usize> AddAssign for Pack<T, N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
