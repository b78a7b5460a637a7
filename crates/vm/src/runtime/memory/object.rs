//! Objects with shapes, closures, cells and bound methods.

use super::{Gc, Heap, Marker, VALUE_BYTES, handle};
use crate::ir::sizes;
use crate::runtime::{Class, Code, Machine, Name, Shape, Stop, Value};
use std::cell::Cell;
#[cfg(feature = "jit")]
use std::mem::offset_of;
use std::ptr::{self, NonNull};

/// Followed by the shape's number of inline slots. Later fields are in the overflow buffer.
#[repr(C)]
pub(crate) struct ObjectHeader {
    shape: Cell<Gc<Shape>>,
    /// Meaningful only if the shape has more fields than inline slots.
    overflow: Cell<*mut Value>,
}

handle! {
    /// Handles are equal if they are the same object.
    Object(ObjectHeader)
}

const _: () = assert!(size_of::<ObjectHeader>() <= sizes::HEADER && size_of::<ClosureHeader>() <= sizes::HEADER);
const _: () = assert!(Bound::BYTES <= sizes::BOUND_METHOD);

/// The room in an overflow buffer that holds this many fields.
fn overflow_capacity(fields: usize) -> usize {
    if fields == 0 { 0 } else { fields.next_power_of_two().max(4) }
}

/// The layout, for compiled code.
#[cfg(feature = "jit")]
impl Object {
    pub const SHAPE_OFFSET: usize = offset_of!(ObjectHeader, shape);
    pub const OVERFLOW_OFFSET: usize = offset_of!(ObjectHeader, overflow);
}

impl Object {
    pub const IN_OVERFLOW: usize = 1;

    /// The offset of an inline slot, which is also the size of an object with this many.
    #[inline(always)]
    pub const fn slot_offset(slot: usize) -> usize {
        size_of::<ObjectHeader>() + slot * VALUE_BYTES
    }

    /// # Safety
    /// The address must be fresh memory with room for the shape's inline slots, which must hold all of `fields`.
    #[inline(always)]
    unsafe fn initialize(address: usize, shape: Gc<Shape>, fields: &[Value]) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            (address as *mut ObjectHeader).write(ObjectHeader { shape: shape.into(), overflow: Cell::default() });
            let object = Self::from_address(address);
            fields
                .iter()
                .enumerate()
                .for_each(|(slot, field)| Value::load(field).store(object.tail::<Value>().add(slot)));
            object
        }
    }

    /// An object with all of a shape's fields, if they fit its cell and that needs no new run.
    #[inline(always)]
    pub fn try_new(heap: &mut Heap, shape: Gc<Shape>, fields: &[Value]) -> Option<Self> {
        if fields.len() != shape.len() || fields.len() > shape.inline_slots() {
            return None;
        }
        // SAFETY: fresh memory of the right size, and the test above.
        Some(unsafe { Self::initialize(heap.bump(Self::slot_offset(shape.inline_slots()))?, shape, fields) })
    }

    /// As `try_new`, starting a new run if need be. It never collects, so it can pass the cap by its own size.
    #[cfg(feature = "jit")]
    pub fn new_without_collecting(heap: &mut Heap, shape: Gc<Shape>, fields: &[Value]) -> Option<Self> {
        Self::try_new(heap, shape, fields).or_else(|| {
            heap.refill(Heap::class_for(Self::slot_offset(shape.inline_slots()))?.0)?;
            Self::try_new(heap, shape, fields)
        })
    }

    /// As `try_new`, collecting if need be.
    pub(in crate::runtime) fn new(machine: &mut Machine, shape: Gc<Shape>, fields: &[Value]) -> Result<Self, Stop> {
        assert!(fields.len() == shape.len() && fields.len() <= shape.inline_slots());
        let address = machine.allocate(Self::slot_offset(shape.inline_slots()))?;
        // SAFETY: fresh memory of the right size, and the assertion.
        Ok(machine.keep(unsafe { Self::initialize(address, shape, fields) }))
    }

    #[inline(always)]
    pub fn shape(self) -> Gc<Shape> {
        self.header().shape.get()
    }

    #[inline]
    pub fn class(self) -> Gc<Class> {
        self.shape().class
    }

    /// The number of fields.
    #[inline]
    pub fn len(self) -> usize {
        self.shape().len()
    }

    #[inline(always)]
    fn slot_address(self, slot: usize) -> *mut Value {
        match slot.checked_sub(self.shape().inline_slots()) {
            None => self.tail::<Value>().wrapping_add(slot),
            Some(beyond) => self.header().overflow.get().wrapping_add(beyond),
        }
    }

    /// Where objects of a shape keep a field, as an offset: into the object or, with [`Object::IN_OVERFLOW`] added,
    /// into its overflow buffer.
    pub fn location(shape: Gc<Shape>, slot: usize) -> usize {
        slot.checked_sub(shape.inline_slots())
            .map_or(Self::slot_offset(slot), |beyond| beyond * VALUE_BYTES + Self::IN_OVERFLOW)
    }

    /// The field at a [`Object::location`], unless that is in the overflow buffer.
    #[cfg(feature = "jit")]
    pub fn inline_slot_at(location: usize) -> Option<usize> {
        (location & Self::IN_OVERFLOW == 0).then(|| (location - Self::slot_offset(0)) / VALUE_BYTES)
    }

    /// The address for a [`Object::location`].
    #[inline(always)]
    pub fn located(self, location: usize) -> *mut Value {
        if location & Self::IN_OVERFLOW == 0 {
            return (self.address() + location) as *mut Value;
        }
        std::hint::cold_path();
        self.header().overflow.get().wrapping_byte_add(location - Self::IN_OVERFLOW)
    }

    /// Whether an object with the shape's parent has room already for the field that the shape adds.
    pub fn has_room_for(grown: Gc<Shape>) -> bool {
        (grown.len() - 1).checked_sub(grown.inline_slots()).is_none_or(|beyond| beyond < overflow_capacity(beyond))
    }

    /// # Safety
    /// The shape must be the object's own, or a child of it whose new field has been written.
    #[inline(always)]
    pub unsafe fn assume_shape(self, shape: Gc<Shape>) {
        self.header().shape.set(shape);
    }

    /// A field by its position.
    #[inline]
    pub fn slot(self, slot: usize) -> Option<Value> {
        // SAFETY: every field of the shape is initialised.
        (slot < self.len()).then(|| unsafe { self.slot_address(slot).read() })
    }

    /// Replaces a field, and says whether there is one at this position.
    #[inline]
    pub fn set_slot(self, slot: usize, value: Value) -> bool {
        // SAFETY: every field of the shape has a slot.
        (slot < self.len()).then(|| unsafe { self.slot_address(slot).write(value) }).is_some()
    }

    #[inline]
    pub fn field(self, name: Name) -> Option<Value> {
        self.slot(self.shape().find(name)?)
    }

    /// The names and values of the fields, in order.
    pub fn fields(self) -> impl Iterator<Item = (Name, Value)> {
        (0..self.len()).map_while(move |slot| Some((self.shape().name_of(slot)?, self.slot(slot)?)))
    }

    /// Adds a field. `grown` must be a child of the object's shape.
    pub(in crate::runtime) fn grow(self, machine: &mut Machine, grown: Gc<Shape>, value: Value) -> Result<(), Stop> {
        assert!(grown.parent == Some(self.shape()));
        let slot = self.len();
        if let Some(beyond) = slot.checked_sub(grown.inline_slots())
            && beyond == overflow_capacity(beyond)
        {
            let overflow = machine.allocate(overflow_capacity(beyond + 1) * VALUE_BYTES)? as *mut Value;
            // SAFETY: the old buffer holds `beyond` fields, and the new one has room for more.
            (0..beyond).for_each(|at| unsafe { overflow.add(at).write(self.header().overflow.get().add(at).read()) });
            self.header().overflow.set(overflow);
        }
        self.header().shape.set(grown);
        self.set_slot(slot, value);
        Ok(())
    }

    /// Drops the last fields. `smaller` must be the object's shape or an ancestor of it.
    pub(in crate::runtime) fn shrink(self, smaller: Gc<Shape>) {
        assert!(smaller.len() <= self.len() && smaller.inline_slots() == self.shape().inline_slots());
        self.header().shape.set(smaller);
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) {
        let shape = self.shape();
        marker.managed(shape);
        let inline = shape.len().min(shape.inline_slots());
        // SAFETY: every field of the shape is initialised, and the overflow buffer exists if any lies there.
        unsafe {
            for slot in (0..inline).rev() {
                marker.value(self.tail::<Value>().add(slot).read());
            }
            if shape.len() > inline {
                let overflow = self.header().overflow.get();
                marker.memory(overflow as usize);
                (0..shape.len() - inline).for_each(|slot| marker.value(overflow.add(slot).read()));
            }
        }
    }
}

/// Followed by the function's captures.
#[repr(C)]
pub(crate) struct ClosureHeader {
    code: NonNull<Code>,
}

handle! {
    /// Handles are equal if they are the same object.
    Closure(ClosureHeader)
}

/// The layout, for compiled code.
#[cfg(feature = "jit")]
impl Closure {
    pub const CODE_OFFSET: usize = offset_of!(ClosureHeader, code);
}

impl Closure {
    /// The offset of a capture, which is also the size of a closure with this many.
    #[inline(always)]
    pub const fn capture_offset(index: usize) -> usize {
        size_of::<ClosureHeader>() + index * VALUE_BYTES
    }

    /// # Safety
    /// The address must be fresh memory with room for the captures, which must be as many as the code has.
    #[inline(always)]
    pub unsafe fn initialize(address: usize, code: &Code, captures: &[Value]) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            (address as *mut ClosureHeader).write(ClosureHeader { code: code.into() });
            let closure = Self::from_address(address);
            captures
                .iter()
                .enumerate()
                .for_each(|(index, value)| Value::load(value).store(closure.tail::<Value>().add(index)));
            closure
        }
    }

    pub fn new(machine: &mut Machine, code: &Code, captures: &[Value]) -> Result<Self, Stop> {
        assert_eq!(captures.len(), code.captures as usize);
        let address = machine.allocate(Self::capture_offset(captures.len()))?;
        // SAFETY: fresh memory of the right size, and the assertion.
        Ok(machine.keep(unsafe { Self::initialize(address, code, captures) }))
    }

    /// The code lives as long as its instance, which the closure keeps alive.
    #[inline(always)]
    pub fn code<'a>(self) -> &'a Code {
        // SAFETY: reachable.
        unsafe { self.header().code.as_ref() }
    }

    #[inline(always)]
    pub fn captures<'a>(self) -> &'a [Value] {
        // SAFETY: reachable and whole. Captures never change.
        unsafe { &*ptr::slice_from_raw_parts(self.tail(), self.code().captures as usize) }
    }

    pub(super) fn trace(self, marker: &mut Marker) {
        marker.managed(self.code().instance);
        self.captures().iter().for_each(|&capture| marker.value(capture));
    }
}

handle! {
    /// A variable that closures share.
    ValueCell(Cell<Value>)
}

impl ValueCell {
    /// A cell, if that needs no new run.
    #[inline(always)]
    pub fn try_new(heap: &mut Heap, value: Value) -> Option<Self> {
        let address = heap.bump(VALUE_BYTES)?;
        // SAFETY: fresh memory of the right size.
        unsafe {
            (address as *mut Value).write(value);
            Some(Self::from_address(address))
        }
    }

    pub fn new(machine: &mut Machine, value: Value) -> Result<Self, Stop> {
        machine.refill(VALUE_BYTES)?;
        let cell = Self::try_new(&mut machine.heap, value).ok_or(Stop::OutOfMemory)?;
        Ok(machine.keep(cell))
    }

    #[inline(always)]
    pub fn get(self) -> Value {
        self.header().get()
    }

    #[inline(always)]
    pub fn set(self, value: Value) {
        self.header().set(value);
    }
}

#[repr(C)]
pub(crate) struct BoundHeader {
    receiver: Value,
    method: Closure,
}

handle! {
    /// Handles are equal if they are the same object.
    Bound(BoundHeader)
}

/// The layout, for compiled code.
#[cfg(feature = "jit")]
impl Bound {
    pub const RECEIVER_OFFSET: usize = offset_of!(BoundHeader, receiver);
    pub const METHOD_OFFSET: usize = offset_of!(BoundHeader, method);
}

impl Bound {
    pub const BYTES: usize = size_of::<BoundHeader>();

    /// A bound method, if that needs no new run.
    #[inline(always)]
    pub fn try_new(heap: &mut Heap, receiver: Value, method: Closure) -> Option<Self> {
        let address = heap.bump(Self::BYTES)?;
        // SAFETY: fresh memory of the right size.
        unsafe {
            (address as *mut BoundHeader).write(BoundHeader { receiver, method });
            Some(Self::from_address(address))
        }
    }

    pub fn new(machine: &mut Machine, receiver: Value, method: Closure) -> Result<Self, Stop> {
        machine.refill(Self::BYTES)?;
        let bound = Self::try_new(&mut machine.heap, receiver, method).ok_or(Stop::OutOfMemory)?;
        Ok(machine.keep(bound))
    }

    #[inline(always)]
    pub fn receiver(self) -> Value {
        self.header().receiver
    }

    #[inline(always)]
    pub fn method(self) -> Closure {
        self.header().method
    }
}
