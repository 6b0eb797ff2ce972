//! Runs a kernel with the widest instructions that this processor has.
//!
//! A kernel is written once, on [`Pack`](super::pack::Pack)s, and compiled once for each level.

use std::sync::atomic::{AtomicU8, Ordering};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) enum Level {
    /// The target's baseline: SSE2 on x86-64, NEON on aarch64.
    Portable = 1,
    Avx2,
    Avx512,
}

/// The level in use, never above what the processor has; 0 until the first kernel runs.
static LEVEL: AtomicU8 = AtomicU8::new(0);

fn supported() -> Level {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        let wide = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq");
        return if wide { Level::Avx512 } else { Level::Avx2 };
    }
    Level::Portable
}

/// Uses at most `level` from now on. Results do not change, only speed.
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) fn limit_to(level: Level) -> u8 {
    let level = (level as u8).min(supported() as u8);
    LEVEL.store(level, Ordering::Relaxed);
    level
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn dispatch<R>(widest: Level, kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512vl,avx512bw,avx512dq")]
        fn avx512<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        #[target_feature(enable = "avx2")]
        fn avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        let level = match LEVEL.load(Ordering::Relaxed) {
            0 => limit_to(Level::Avx512),
            level => level,
        };
        if widest == Level::Avx512 && level == Level::Avx512 as u8 {
            // SAFETY: `limit_to` stores only a level that the processor supports.
            return unsafe { avx512(kernel) };
        }
        if level >= Level::Avx2 as u8 {
            // SAFETY: as above.
            return unsafe { avx2(kernel) };
        }
    }
    kernel()
}

/// Evaluates an expression at the best SIMD level. What it calls must be `#[inline(always)]`.
///
/// `without gathers:` stops at AVX2. Given AVX-512, the compiler turns indexed loads into gather
/// instructions, which are several times slower than plain loads on common processors.
macro_rules! vectorized {
    (without gathers: $kernel:expr) => {
        vectorized!(up to Avx2: $kernel)
    };
    (up to $level:ident: $kernel:expr) => {
        $crate::kernel::simd::dispatch(
            $crate::kernel::simd::Level::$level,
            #[inline(always)]
            move || $kernel,
        )
    };
    ($kernel:expr) => {
        vectorized!(up to Avx512: $kernel)
    };
}
pub(crate) use vectorized;
