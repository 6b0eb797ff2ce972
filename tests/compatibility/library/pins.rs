//! Shorthands that compile only while an item keeps its released form.

use std::panic::{RefUnwindSafe, UnwindSafe};

/// All the auto traits, which a private field can take away unnoticed.
pub trait Plain: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Plain for T {}

pub fn plain(_: impl Plain) {}

/// `implements!(A, B: Bounds)`
macro_rules! implements {
    ($($owner:ty),+ : $($bounds:tt)+) => {
        const _: () = {
            fn check<T: $($bounds)+>() {}
            $(let _ = check::<$owner>;)+
        };
    };
}

/// The signatures of a type's functions, with the receiver as the first argument.
macro_rules! functions {
    ($owner:ty { $($name:ident($($argument:ty),*) -> $result:ty;)+ }) => {
        const _: () = {
            trait Pinned {
                fn check();
            }
            impl Pinned for $owner {
                fn check() {
                    $(let _: fn($($argument),*) -> $result = Self::$name;)+
                }
            }
        };
    };
}

/// Variants without fields, as values and as constants in a pattern.
macro_rules! variants {
    ($owner:ty: $($name:ident)+) => {$(
        const _: bool = {
            const VARIANT: $owner = <$owner>::$name;
            matches!(VARIANT, VARIANT)
        };
    )+};
}
