//! Growable arrays. A short one starts with its items in its own cell, and moves them out when it outgrows that.

use super::{Heap, Marker, VALUE_BYTES, handle};
use crate::ir::{Kinds, TypeId, sizes};
use crate::runtime::{Machine, Stop, Value};
use std::cell::Cell;
#[cfg(feature = "jit")]
use std::mem::offset_of;
use std::ptr;

const UNTYPED: u32 = u32::MAX;

#[repr(C)]
pub(crate) struct Header {
    length: Cell<usize>,
    items: Cell<*mut Value>,
    capacity: Cell<usize>,
    /// The element type in the table of the module that made the array.
    element: Cell<u32>,
    /// The kinds that may be stored without asking.
    accepts: Cell<Kinds>,
    moved_out: Cell<bool>,
}

const _: () = assert!(size_of::<Header>() <= sizes::ARRAY_HEADER);

handle! {
    /// Handles are equal if they are the same object.
    Array(Header)
}

/// The layout, for compiled code.
#[cfg(feature = "jit")]
impl Array {
    pub const LENGTH_OFFSET: usize = offset_of!(Header, length);
    pub const ITEMS_OFFSET: usize = offset_of!(Header, items);
    pub const CAPACITY_OFFSET: usize = offset_of!(Header, capacity);
    pub const ACCEPTS_OFFSET: usize = offset_of!(Header, accepts);
    /// The header's last eight bytes in a new array, with their offset.
    pub const FRESH_TAIL: (usize, u64) =
        (offset_of!(Header, element), UNTYPED as u64 | (Kinds::ALL.bits() as u64) << 32);
}

impl Array {
    pub const HEADER_BYTES: usize = size_of::<Header>();

    /// The capacity of an array that is made for this many items in one cell, if it is.
    #[inline(always)]
    pub fn inline_capacity(length: usize) -> Option<usize> {
        sizes::inline_items(length)
    }

    /// # Safety
    /// The address must be fresh memory with room for the header and `capacity` items.
    #[inline(always)]
    unsafe fn initialize(address: usize, capacity: usize) -> Self {
        let header = Header {
            length: Cell::new(0),
            items: Cell::new((address + Self::HEADER_BYTES) as *mut Value),
            capacity: Cell::new(capacity),
            element: Cell::new(UNTYPED),
            accepts: Cell::new(Kinds::ALL),
            moved_out: Cell::new(false),
        };
        // SAFETY: the caller's promise.
        unsafe {
            (address as *mut Header).write(header);
            Self::from_address(address)
        }
    }

    /// A short array, if that needs no new run.
    #[inline(always)]
    pub fn try_new(heap: &mut Heap, items: &[Value]) -> Option<Self> {
        let capacity = Self::inline_capacity(items.len())?;
        // SAFETY: fresh memory of the right size.
        let array = unsafe { Self::initialize(heap.bump(Self::HEADER_BYTES + capacity * VALUE_BYTES)?, capacity) };
        items.iter().all(|&item| array.try_push(item)).then_some(array)
    }

    /// An empty array with room for at least this many items.
    pub fn with_capacity(machine: &mut Machine, capacity: usize) -> Result<Self, Stop> {
        let inline = Self::inline_capacity(capacity).unwrap_or(0);
        let address = machine.allocate(Self::HEADER_BYTES + inline * VALUE_BYTES)?;
        // SAFETY: fresh memory of the right size.
        let array = machine.keep(unsafe { Self::initialize(address, inline) });
        if capacity > inline {
            array.move_out(machine, capacity)?;
        }
        Ok(array)
    }

    fn move_out(self, machine: &mut Machine, capacity: usize) -> Result<(), Stop> {
        let items = machine.allocate(capacity.saturating_mul(VALUE_BYTES))? as *mut Value;
        let header = self.header();
        // SAFETY: the new buffer is at least as long as the array.
        unsafe { ptr::copy_nonoverlapping(header.items.get(), items, self.len()) };
        header.items.set(items);
        header.capacity.set(capacity);
        header.moved_out.set(true);
        Ok(())
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.header().length.get()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Value> {
        // SAFETY: the first `length` items are initialised.
        (index < self.len()).then(|| unsafe { self.header().items.get().add(index).read() })
    }

    /// Replaces an item, whatever the element type, and says whether the index was in range.
    /// The old item is not kept, so do not allocate between reading it and storing it elsewhere.
    #[inline(always)]
    pub fn set(self, index: usize, value: Value) -> bool {
        // SAFETY: the index is in range.
        (index < self.len()).then(|| unsafe { self.header().items.get().add(index).write(value) }).is_some()
    }

    /// The items, as far as they still exist when each is reached.
    pub fn iter(self) -> impl Iterator<Item = Value> {
        (0..self.len()).map_while(move |index| self.get(index))
    }

    /// Appends if there is room already.
    #[inline(always)]
    pub fn try_push(self, value: Value) -> bool {
        let (header, length) = (self.header(), self.len());
        let has_room = length < header.capacity.get();
        if has_room {
            // SAFETY: the position is below the capacity.
            unsafe { header.items.get().add(length).write(value) };
            header.length.set(length + 1);
        }
        has_room
    }

    /// Appends, whatever the element type.
    #[inline]
    pub fn push(self, machine: &mut Machine, value: Value) -> Result<(), Stop> {
        if !self.try_push(value) {
            // Close to the cap, doubling would fail where a smaller step fits.
            let length = self.len();
            let growth = length.min(machine.heap.cap / VALUE_BYTES / 8).max(4);
            self.move_out(machine, length + growth)?;
            self.try_push(value);
        }
        Ok(())
    }

    /// Takes out an item and closes the gap, in time proportional to the items after it.
    pub fn remove(self, machine: &mut Machine, index: usize) -> Option<Value> {
        let removed = self.get(index)?;
        let (items, length) = (self.header().items.get(), self.len() - 1);
        // SAFETY: both ranges are within the old length.
        unsafe { ptr::copy(items.add(index + 1), items.add(index), length - index) };
        self.header().length.set(length);
        Some(machine.keep(removed))
    }

    pub fn pop(self, machine: &mut Machine) -> Option<Value> {
        Some(machine.keep(self.pop_unkept()?))
    }

    /// The item must be stored somewhere before the next allocation.
    #[inline(always)]
    pub fn pop_unkept(self) -> Option<Value> {
        let last = self.get(self.len().wrapping_sub(1))?;
        self.header().length.update(|length| length - 1);
        Some(last)
    }

    pub fn clear(self) {
        self.header().length.set(0);
    }

    pub fn element_type(self) -> Option<TypeId> {
        Some(TypeId(self.header().element.get())).filter(|element| element.0 != UNTYPED)
    }

    #[inline(always)]
    pub fn accepts(self) -> Kinds {
        self.header().accepts.get()
    }

    pub fn set_element_type(self, element: TypeId, accepts: Kinds) {
        self.header().element.set(element.0);
        self.header().accepts.set(accepts);
    }

    pub(super) fn trace(self, marker: &mut Marker) {
        if self.header().moved_out.get() {
            // SAFETY: the buffer came from the heap, and is reachable through this array.
            unsafe { marker.memory(self.header().items.get() as usize) };
        }
        // SAFETY: the first `length` items are initialised, and marking changes none.
        let items = unsafe { std::slice::from_raw_parts(self.header().items.get(), self.len()) };
        items.iter().for_each(|&item| marker.value(item));
    }
}
