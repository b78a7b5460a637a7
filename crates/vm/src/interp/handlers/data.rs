//! Globals, cells, closures, arrays, maps and fields.

use super::{Cursor, halves, kinds};
use crate::ir::{Kind, Kinds};
use crate::runtime::memory::Heap;
use crate::runtime::{
    Array, Bound, Closure, Code, Gc, GlobalCell, Machine, Map, Object, Str, Value, ValueCell, View, quick,
};
use std::cell::Cell;

/// A float as a position, if it is whole. A negative one becomes a position that no array has.
#[inline(always)]
fn whole(index: f64) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE2. Unlike `as`, this does not saturate, which the comparison below makes needless.
    let position = unsafe { std::arch::x86_64::_mm_cvttsd_si64(std::arch::x86_64::_mm_set_sd(index)) };
    #[cfg(not(target_arch = "x86_64"))]
    let position = index as i64;
    if position as f64 != index {
        std::hint::cold_path();
        return None;
    }
    Some(position as usize)
}

/// What the rules allow of maps and strings, as far as the site has met them: the kinds of a map's keys, and those
/// of a string's index. [`Kind::Nil`] in the second set says that a string is indexed by bytes.
type Allowed = [u32; 2];

#[inline(never)]
fn get_other(machine: &Machine, [keys, indices]: Allowed, container: Value, index: Value) -> Option<Value> {
    match container.view() {
        View::Map(map) => map.get(quick::free_key(kinds(keys), index)?),
        View::String(string) if kinds(indices).intersection(Kinds::NUMBERS).contains(index.kind()) => {
            let position = index.as_int().map(|int| int as usize).or_else(|| whole(index.as_float()?))?;
            Some(machine.quick_character(string, position, kinds(indices).contains(Kind::Nil))?.into())
        }
        _ => None,
    }
}

/// The key's position, where `heap` lets a new key be added.
#[inline(never)]
pub(super) fn find_in_map(heap: Option<&mut Heap>, map: Map, key: Value) -> Option<usize> {
    match heap {
        Some(heap) => map.find_or_add(heap, key),
        None => map.position(key),
    }
}

impl<const LINK: u8> Cursor<'_, LINK> {
    /// The global in `wide`.
    #[inline(always)]
    fn global(&self) -> Gc<GlobalCell> {
        // SAFETY: chosen operands.
        unsafe { Gc::from_address(self.this().wide as usize) }
    }

    #[inline(always)]
    pub fn load_global(&mut self) -> Option<()> {
        // SAFETY: a global holds a valid value.
        let value = unsafe { Value::load(self.global().value.as_ptr()) };
        if value.kind() == Kind::Unset { None } else { self.give(value) }
    }

    #[inline(always)]
    pub fn store_global<const SOURCE: bool>(&mut self) -> Option<()> {
        let value = self.stored::<SOURCE>();
        if value.kind() == Kind::Unset {
            return None;
        }
        // SAFETY: the global is alive.
        unsafe { value.store(self.global().value.as_ptr()) };
        self.next()
    }

    #[inline(always)]
    pub fn new_cell<const SOURCE: bool>(&mut self) -> Option<()> {
        let value = self.stored::<SOURCE>();
        let cell = ValueCell::try_new(&mut self.machine.heap, value)?;
        self.give(cell)
    }

    #[inline(always)]
    pub fn load_cell(&mut self) -> Option<()> {
        self.give(self.input().as_cell()?.get())
    }

    #[inline(always)]
    pub fn store_cell<const SOURCE: bool>(&mut self) -> Option<()> {
        self.input().as_cell()?.set(self.stored::<SOURCE>());
        self.next()
    }

    /// For the forms that make something from a window, `second` is its start and `small` its length, which is short.
    #[inline(always)]
    fn items(&self) -> &'static [Value] {
        // SAFETY: the slice is used up before the output is written.
        unsafe { &*std::ptr::from_ref(self.window(self.this().second, usize::from(self.this().small as u8 & 15))) }
    }

    /// `wide` is the code.
    #[inline(always)]
    pub fn new_closure(&mut self) -> Option<()> {
        let captures = self.items();
        let address = self.machine.heap.bump(Closure::capture_offset(captures.len()))?;
        // SAFETY: fresh memory of the right size; verified: the window holds the function's captures.
        self.give(unsafe { Closure::initialize(address, &*(self.this().wide as *const Code), captures) })
    }

    /// `wide` is the capture's offset.
    #[inline(always)]
    pub fn load_capture(&mut self) -> Option<()> {
        // SAFETY: verified: the input is the function's own closure, which has this capture.
        self.give(unsafe { Value::load((self.input().bits() + self.this().wide) as *const Value) })
    }

    #[inline(always)]
    pub fn new_array(&mut self) -> Option<()> {
        let items = self.items();
        let array = Array::try_new(&mut self.machine.heap, items)?;
        self.give(array)
    }

    #[inline(always)]
    pub fn new_map(&mut self) -> Option<()> {
        let map = Map::try_new(&mut self.machine.heap)?;
        self.give(map)
    }

    #[inline(always)]
    pub fn append<const SOURCE: bool>(&mut self) -> Option<()> {
        let (array, value) = (self.input().as_array()?, self.stored::<SOURCE>());
        if array.accepts().contains(value.kind()) && array.try_push(value) { self.next() } else { None }
    }

    /// An index is a register in `wide`, or a position there.
    #[inline(always)]
    pub fn int_index(&self) -> Option<usize> {
        Some(self.right().as_int()? as usize)
    }

    #[inline(always)]
    pub fn float_index(&self) -> Option<usize> {
        whole(self.right().as_float()?)
    }

    #[inline(always)]
    pub fn constant_index(&self) -> Option<usize> {
        Some(self.this().wide as usize)
    }

    #[inline(always)]
    pub fn get_item(&mut self, index: Option<usize>) -> Option<()> {
        self.give(self.input().as_array()?.get(index?)?)
    }

    #[inline(always)]
    pub fn set_item<const SOURCE: bool>(&mut self, index: Option<usize>) -> Option<()> {
        let (array, value) = (self.input().as_array()?, self.stored::<SOURCE>());
        if array.accepts().contains(value.kind()) && array.set(index?, value) { self.next() } else { None }
    }

    /// `pair` is what is [`Allowed`].
    #[inline(always)]
    pub fn get_other(&mut self) -> Option<()> {
        let (container, index) = self.operands();
        self.give(get_other(self.machine, halves(&self.this().pair), container, index)?)
    }

    /// `first` holds the kinds of the keys, and `fuel` is 1 if the stored value is a constant.
    #[inline(always)]
    pub fn set_other(&mut self) -> Option<()> {
        let (container, key) = self.operands();
        let value = if self.this().fuel == 1 { self.stored::<true>() } else { self.stored::<false>() };
        let (map, key) = (container.as_map()?, quick::free_key(kinds(self.this().first), key)?);
        map.set_at(find_in_map(Some(&mut self.machine.heap), map, key)?, value);
        self.next()
    }

    /// A length that takes no counting. `small` holds the kinds that have one here.
    #[inline(always)]
    pub fn length(&mut self) -> Option<()> {
        let value = Some(self.input()).filter(|value| kinds(self.this().small).contains(value.kind()))?;
        let length =
            value.as_array().map(Array::len).or(value.as_string().map(Str::len)).or(value.as_map().map(Map::len));
        self.give(length? as i64)
    }

    #[inline(always)]
    pub fn new_object(&mut self) -> Option<()> {
        let (shape, fields) = (self.shape(), self.items());
        let object = Object::try_new(&mut self.machine.heap, shape, fields)?;
        self.give(object)
    }

    /// The inline slot, at the offset in `small`, of an input that has the shape.
    #[inline(always)]
    fn field_if(&self, shape: usize) -> Option<(Object, *mut Value)> {
        let object = self.input().as_object().filter(|object| object.shape().address() == shape)?;
        Some((object, (object.address() + usize::from(self.this().small)) as *mut Value))
    }

    #[inline(always)]
    pub fn get_field(&mut self) -> Option<()> {
        let (_, field) = self.field_if(self.this().wide as usize)?;
        // SAFETY: chosen operands: objects of this shape have the field there.
        self.give(unsafe { Value::load(field) })
    }

    #[inline(always)]
    pub fn set_field<const SOURCE: bool>(&mut self) -> Option<()> {
        let (_, field) = self.field_if(self.this().wide as usize)?;
        // SAFETY: chosen operands: objects of this shape have the field there.
        unsafe { self.stored::<SOURCE>().store(field) };
        self.next()
    }

    /// The shape is the one that the object will have.
    #[inline(always)]
    pub fn add_field<const SOURCE: bool>(&mut self) -> Option<()> {
        let (object, field) = self.field_if(self.shape().parent.map_or(0, Gc::address))?;
        // SAFETY: chosen operands: the new field is the last of that shape, and is in an inline slot.
        unsafe {
            self.stored::<SOURCE>().store(field);
            object.assume_shape(self.shape());
        }
        self.next()
    }

    /// The field that the site has cached for the input's shape, with the shape that a store leaves.
    #[inline(always)]
    fn looked_up_field(&self) -> Option<(Object, *mut Value, usize)> {
        let object = self.input().as_object()?;
        let lookup = self.machine.lookups.find(self.operation as usize, object.shape().address())?;
        Some((object, object.located(lookup.answer), lookup.more))
    }

    #[inline(always)]
    pub fn get_field_of_any(&mut self) -> Option<()> {
        let (_, field, _) = self.looked_up_field()?;
        // SAFETY: the entry was made for this shape.
        self.give(unsafe { Value::load(field) })
    }

    #[inline(always)]
    pub fn set_field_of_any<const SOURCE: bool>(&mut self) -> Option<()> {
        let (object, field, shape) = self.looked_up_field()?;
        // SAFETY: the entry was made for this shape, and adds a field only where there is room for it already.
        unsafe {
            self.stored::<SOURCE>().store(field);
            object.assume_shape(Gc::from_address(shape));
        }
        self.next()
    }

    /// The position in the input map of the name in `wide`. `fuel` remembers where it was last time.
    #[inline(always)]
    fn map_field(&mut self, adds: bool) -> Option<(Map, usize)> {
        // SAFETY: chosen operands.
        let (map, key) = (self.input().as_map()?, unsafe { Str::from_address(self.this().wide as usize) }.into());
        let guess = self.this().fuel as usize;
        if map.entry(guess).is_some_and(|(found, _)| found.is(key)) {
            return Some((map, guess));
        }
        let position = find_in_map(adds.then_some(&mut self.machine.heap), map, key)?;
        // SAFETY: operations live in cells, and no reference to this one is held.
        unsafe { (*(&raw const (*self.operation).fuel).cast::<Cell<i32>>()).set(position as i32) };
        Some((map, position))
    }

    #[inline(always)]
    pub fn get_field_of_map(&mut self) -> Option<()> {
        let (map, position) = self.map_field(false)?;
        self.give(map.entry(position)?.1)
    }

    #[inline(always)]
    pub fn set_field_of_map<const SOURCE: bool>(&mut self) -> Option<()> {
        let (map, position) = self.map_field(true)?;
        map.set_at(position, self.stored::<SOURCE>());
        self.next()
    }

    /// `pair` is the method that objects of the shape have.
    #[inline(always)]
    pub fn bind_method(&mut self) -> Option<()> {
        let receiver = self.input().as_object().filter(|receiver| receiver.shape() == self.shape())?;
        // SAFETY: chosen operands.
        let method = unsafe { Closure::from_address(self.this().pair as usize) };
        let bound = Bound::try_new(&mut self.machine.heap, receiver.into(), method)?;
        self.give(bound)
    }

    /// `wide` is the class, and `pair` its method.
    #[inline(always)]
    pub fn find_method(&mut self) -> Option<()> {
        self.input().as_class().filter(|class| class.address() == self.this().wide as usize)?;
        // SAFETY: chosen operands.
        self.give(unsafe { Closure::from_address(self.this().pair as usize) })
    }
}
