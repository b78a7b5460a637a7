//! The layouts of guest data, and the allocator and collector beneath them. The runtime's `unsafe` code is here.
//!
//! The collector is a precise, non-moving mark and sweep. Every `unsafe` block leans on one of these guarantees:
//!
//! - **Reachable.** A handle is used only while the collector can reach its object (see [`super::value`]).
//! - **Whole.** An object is fully initialised before the next allocation, which is the earliest that it is traced.
//! - **Valid slots.** Every slot of a register stack holds a valid value at every collection. The slots in use are
//!   marked and the rest are cleared, so no stale address survives.
//! - **Verified.** A register, constant or target that a verified instruction names is in range.
//! - **One thread.** A machine and all its objects are used by one thread at a time.

#![allow(unsafe_code)]

mod array;
mod heap;
mod managed;
mod map;
mod marker;
mod object;
mod pages;
mod regions;
mod spares;
mod stack;
mod string;

pub(crate) use array::Array;
pub(crate) use heap::Heap;
#[cfg(feature = "jit")]
pub(crate) use heap::Run;
pub(crate) use managed::{AnyGc, Gc, Spare, Trace};
pub(crate) use map::Map;
pub(crate) use marker::Marker;
pub(crate) use object::{Bound, Closure, Object, ValueCell};
pub(crate) use stack::{Activation, Frame, Stack};
pub(crate) use string::{Name, Names, Str};

use super::Value;

pub(crate) const VALUE_BYTES: usize = size_of::<Value>();
const _: () = assert!(VALUE_BYTES == crate::ir::sizes::VALUE);

/// Declares a copyable handle to an object that starts with `$header`.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident($header:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        #[repr(transparent)]
        pub(crate) struct $name(std::ptr::NonNull<$header>);

        impl $name {
            /// # Safety
            /// The address must be that of such an object.
            #[inline(always)]
            pub unsafe fn from_address(address: usize) -> Self {
                // SAFETY: no object is at address 0.
                Self(unsafe { std::ptr::NonNull::new_unchecked(address as *mut $header) })
            }

            #[inline(always)]
            pub fn address(self) -> usize {
                self.0.as_ptr() as usize
            }

            #[inline(always)]
            fn header(&self) -> &$header {
                // SAFETY: reachable and whole. Headers change only through cells.
                unsafe { self.0.as_ref() }
            }

            /// Where whatever follows the header starts.
            #[allow(dead_code, reason = "some objects are only a header")]
            #[inline(always)]
            fn tail<T>(self) -> *mut T {
                self.0.as_ptr().wrapping_add(1).cast()
            }
        }
    };
}
use handle;
