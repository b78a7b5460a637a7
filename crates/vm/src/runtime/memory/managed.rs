//! Ordinary Rust values that the collector owns: classes, shapes, tasks, globals and linked modules.

use super::{Heap, Marker};
use crate::runtime::{Machine, Stop};
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::ptr::NonNull;

pub(crate) trait Trace {
    /// Marks everything that this keeps alive.
    fn trace(&self, marker: &mut Marker);

    /// The memory that this owns outside itself, which counts toward the cap.
    fn owned_bytes(&self) -> usize {
        0
    }

    /// Drops weak references to objects that were not marked. It runs before anything is freed.
    fn forget_dead(&self) {}
}

#[repr(C)]
pub(super) struct Managed<T: ?Sized> {
    pub marked: Cell<bool>,
    pub value: T,
}

/// The system allocator's header, and the entry in the heap's list.
const OVERHEAD: usize = 32;

impl Managed<dyn Trace> {
    pub fn bytes(&self) -> usize {
        size_of_val(self) + self.value.owned_bytes() + OVERHEAD
    }
}

/// A reference to a managed value. Two are equal if they refer to the same one.
#[repr(transparent)]
pub(crate) struct Gc<T>(NonNull<Managed<T>>);

/// A reference to a managed value of any type.
#[derive(Clone, Copy)]
pub(crate) struct AnyGc(pub(super) NonNull<Managed<dyn Trace>>);

#[cfg(feature = "jit")]
impl AnyGc {
    pub fn address(self) -> usize {
        self.0.addr().get()
    }
}

/// The memory for a managed value that is still to be made.
pub(crate) struct Spare<T>(Box<MaybeUninit<Managed<T>>>);

impl<T> Default for Spare<T> {
    fn default() -> Self {
        Self(Box::new_uninit())
    }
}

impl<T: Trace + 'static> Gc<T> {
    /// The collection that this may cause comes first, so whatever `value` refers to must be reachable without it.
    pub fn new(machine: &mut Machine, value: T) -> Result<Self, Stop> {
        Self::new_in(machine, Spare::default(), value)
    }

    pub fn new_in(machine: &mut Machine, spare: Spare<T>, value: T) -> Result<Self, Stop> {
        let managed = Box::write(spare.0, Managed { marked: Cell::new(false), value });
        machine.reserve((&*managed as &Managed<dyn Trace>).bytes())?;
        let this = Self(NonNull::from(Box::leak(managed)));
        machine.heap.managed.push(this.0);
        machine.keep_managed(this.erased());
        Ok(this)
    }

    #[inline]
    pub fn erased(self) -> AnyGc {
        AnyGc(self.0)
    }
}

impl<T> Gc<T> {
    /// What such a value is counted as, apart from the memory that it owns.
    pub const BYTES: usize = size_of::<Managed<T>>() + OVERHEAD;

    /// # Safety
    /// The address must have come from [`Gc::address`] for this type.
    #[inline(always)]
    pub unsafe fn from_address(address: usize) -> Self {
        // SAFETY: no object is at address 0.
        Self(unsafe { NonNull::new_unchecked(address as *mut Managed<T>) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    /// Meaningful only between marking and sweeping.
    #[inline(always)]
    pub fn is_marked(self) -> bool {
        // SAFETY: nothing has been freed yet in this collection.
        unsafe { self.0.as_ref() }.marked.get()
    }
}

impl<T> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: reachable. Managed values change only through cells.
        unsafe { &self.0.as_ref().value }
    }
}

impl<T> Clone for Gc<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<T> {}

impl<T> PartialEq for Gc<T> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Gc<T> {}

impl Heap {
    /// Makes room to list this many more managed values.
    pub fn expect_managed(&mut self, count: usize) {
        self.managed.reserve(count);
    }

    /// Frees the unmarked managed values, unmarks the others, and says whether any was freed.
    pub(super) fn sweep_managed(&mut self) -> bool {
        let before = self.managed.len();
        // SAFETY: the list holds exactly the values that have not been freed.
        let all = self.managed.iter().map(|managed| unsafe { managed.as_ref() });
        all.filter(|managed| managed.marked.get()).for_each(|managed| managed.value.forget_dead());
        self.managed.retain(|&managed| {
            // SAFETY: each came from a box, and leaves the list as it is freed. No destructor follows a `Gc`.
            unsafe {
                let alive = managed.as_ref().marked.replace(false);
                if !alive {
                    drop(Box::from_raw(managed.as_ptr()));
                }
                alive
            }
        });
        self.managed.len() < before
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        // Outside a collection, nothing is marked.
        self.sweep_managed();
    }
}
