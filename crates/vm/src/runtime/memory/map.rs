//! Hash maps that keep their entries in the order of insertion.
//!
//! One buffer holds the entries and, for a map of some size, a table of their positions with linear probing. Strings
//! are keys by content, and any other value by its kind and bits, except that the two float zeros are one key.

use super::string::HASHER;
use super::{Heap, Marker, handle};
use crate::ir::{Kind, sizes};
use crate::runtime::{Machine, Stop, Value};
use std::cell::Cell;
use std::mem::offset_of;
use std::{ptr, slice};

/// The largest capacity at which a map is searched entry by entry.
const MOST_WITHOUT_TABLE: usize = 8;
const VACANT: u32 = u32::MAX;

/// A key, laid out as a value is, with its hash in the room that a value leaves. So a search visits only the key that
/// it is looking for.
#[derive(Clone, Copy)]
#[repr(C)]
struct Key {
    kind: Kind,
    hash: u32,
    bits: u64,
}

const _: () = assert!(offset_of!(Key, bits) == Value::BITS_OFFSET);

impl Key {
    #[inline(always)]
    fn of(value: Value) -> Self {
        let bits = if value.as_float() == Some(0.0) { 0 } else { value.bits() };
        let hash = match value.as_string() {
            Some(string) => string.content_hash(),
            None => HASHER.hash_one(bits) as u32,
        };
        Self { kind: value.kind(), hash, bits }
    }

    #[inline(always)]
    fn value(self) -> Value {
        // SAFETY: the parts came from one value.
        unsafe { Value::from_parts(self.kind, self.bits) }
    }

    #[inline(always)]
    fn is(self, other: Self) -> bool {
        if self.hash != other.hash || self.kind != other.kind {
            return false;
        }
        match (self.value().as_string(), other.value().as_string()) {
            (Some(one), Some(other)) => one == other || one.same_text(other),
            _ => self.bits == other.bits,
        }
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Entry {
    key: Key,
    value: Value,
}

/// A place in the table. Keeping the hash spares probes from visiting the entries.
#[derive(Clone, Copy)]
#[repr(C)]
struct Place {
    position: u32,
    hash: u32,
}

#[repr(C)]
pub(crate) struct Header {
    length: Cell<u32>,
    /// Zero or a power of two.
    capacity: Cell<u32>,
    entries: Cell<*mut Entry>,
}

const _: () = assert!(size_of::<Header>() <= sizes::MAP);

handle! {
    /// Handles are equal if they are the same object.
    Map(Header)
}

/// The layout, for compiled code.
#[cfg(feature = "jit")]
impl Map {
    pub const LENGTH_OFFSET: usize = offset_of!(Header, length);
    pub const CAPACITY_OFFSET: usize = offset_of!(Header, capacity);
    pub const ENTRIES_OFFSET: usize = offset_of!(Header, entries);
    pub const ENTRY_BYTES: usize = size_of::<Entry>();
    pub const ENTRY_VALUE_OFFSET: usize = offset_of!(Entry, value);
}

impl Map {
    /// An empty map is this long: a length and a capacity of 0, and an aligned address that is never followed.
    pub const BYTES: usize = size_of::<Header>();

    pub fn new(machine: &mut Machine) -> Result<Self, Stop> {
        machine.refill(Self::BYTES)?;
        let map = Self::try_new(&mut machine.heap).ok_or(Stop::OutOfMemory)?;
        Ok(machine.keep(map))
    }

    /// An empty map, if that needs no new run.
    #[inline(always)]
    pub fn try_new(heap: &mut Heap) -> Option<Self> {
        let address = heap.bump(Self::BYTES)?;
        let header = Header { length: Cell::new(0), capacity: Cell::new(0), entries: Cell::new(ptr::dangling_mut()) };
        // SAFETY: fresh memory of the right size.
        unsafe {
            (address as *mut Header).write(header);
            Some(Self::from_address(address))
        }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.header().length.get() as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    fn capacity(self) -> usize {
        self.header().capacity.get() as usize
    }

    #[inline(always)]
    fn entries<'a>(self) -> &'a [Cell<Entry>] {
        // SAFETY: the first `length` entries are initialised. A buffer that is replaced stays until a collection.
        unsafe { slice::from_raw_parts(self.header().entries.get().cast(), self.len()) }
    }

    /// Empty for a small map.
    #[inline(always)]
    fn table<'a>(self) -> &'a [Cell<Place>] {
        let places = if self.capacity() > MOST_WITHOUT_TABLE { 2 * self.capacity() } else { 0 };
        // SAFETY: `grow` put this many places after the entries, and initialised them.
        unsafe { slice::from_raw_parts(self.header().entries.get().add(self.capacity()).cast(), places) }
    }

    /// The first place, from the hash's own on, that is vacant or passes the test. Half of all places are vacant.
    #[inline(always)]
    fn probe(self, hash: u32, test: impl Fn(Place) -> bool) -> usize {
        let table = self.table();
        let mut index = hash as usize & (table.len() - 1);
        while table[index].get().position != VACANT && !test(table[index].get()) {
            index = (index + 1) & (table.len() - 1);
        }
        index
    }

    /// The key's position in the order of insertion. Like [`Self::find`], it does without closures.
    #[inline(always)]
    pub fn position(self, key: Value) -> Option<usize> {
        match self.guess(key) {
            None => self.search(key),
            found => found,
        }
    }

    /// Most searches for a string end at its hash's own place, with the very same string.
    #[inline(always)]
    fn guess(self, key: Value) -> Option<usize> {
        let (hash, table) = (key.as_string()?.known_hash(), self.table());
        let position = table.get(hash as usize & table.len().wrapping_sub(1))?.get().position as usize;
        self.entries().get(position)?.get().key.value().is(key).then_some(position)
    }

    #[inline(never)]
    fn search(self, key: Value) -> Option<usize> {
        self.find(Key::of(key))
    }

    /// It has no closures, since the optimiser leaves those as calls.
    #[inline(always)]
    fn find(self, key: Key) -> Option<usize> {
        let (entries, table) = (self.entries(), self.table());
        if table.is_empty() {
            for (position, entry) in entries.iter().enumerate() {
                if entry.get().key.is(key) {
                    return Some(position);
                }
            }
            return None;
        }
        let mut index = key.hash as usize;
        loop {
            let place = table[index & (table.len() - 1)].get();
            // A vacant place has a position beyond any entry.
            let entry = entries.get(place.position as usize)?;
            if place.hash == key.hash && entry.get().key.is(key) {
                return Some(place.position as usize);
            }
            index += 1;
        }
    }

    #[inline]
    pub fn entry(self, position: usize) -> Option<(Value, Value)> {
        self.entries().get(position).map(|entry| (entry.get().key.value(), entry.get().value))
    }

    /// Replaces the value at a position that exists.
    #[inline]
    pub fn set_at(self, position: usize, value: Value) {
        self.entries()[position].update(|entry| Entry { value, ..entry });
    }

    #[inline]
    pub fn get(self, key: Value) -> Option<Value> {
        Some(self.entry(self.position(key)?)?.1)
    }

    /// The keys and values in order, as far as they still exist when each is reached.
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        (0..self.len()).map_while(move |position| self.entry(position))
    }

    /// A key that is there already keeps its place.
    pub fn insert(self, machine: &mut Machine, key: Value, value: Value) -> Result<(), Stop> {
        while self.find_or_add(&mut machine.heap, key).map(|position| self.set_at(position, value)).is_none() {
            let bytes = self.grown_bytes().ok_or(Stop::OutOfMemory)?;
            self.grow(machine.allocate(bytes)?);
        }
        Ok(())
    }

    /// The key's position. A new key is added, with nil as its value, unless that needs a new run or a large buffer.
    #[inline(always)]
    pub fn find_or_add(self, heap: &mut Heap, key: Value) -> Option<usize> {
        match self.guess(key) {
            None => self.search_or_add(heap, key),
            found => found,
        }
    }

    #[inline(never)]
    fn search_or_add(self, heap: &mut Heap, key: Value) -> Option<usize> {
        let (key, position) = (Key::of(key), self.len());
        if let Some(position) = self.find(key) {
            return Some(position);
        }
        if position == self.capacity() {
            self.grow(heap.bump(self.grown_bytes()?)?);
        }
        // SAFETY: the position is below the capacity.
        unsafe { self.header().entries.get().add(position).write(Entry { key, value: Value::NIL }) };
        self.header().length.set(position as u32 + 1);
        if !self.table().is_empty() {
            self.place(Place { position: position as u32, hash: key.hash });
        }
        Some(position)
    }

    fn place(self, place: Place) {
        self.table()[self.probe(place.hash, |_| false)].set(place);
    }

    /// The capacity and the number of places after growing.
    fn grown(self) -> Option<(u32, usize)> {
        let capacity = self.header().capacity.get().max(2).checked_mul(2)?;
        Some((capacity, if capacity as usize > MOST_WITHOUT_TABLE { 2 * capacity as usize } else { 0 }))
    }

    fn grown_bytes(self) -> Option<usize> {
        self.grown().map(|(capacity, places)| capacity as usize * size_of::<Entry>() + places * size_of::<Place>())
    }

    /// Moves into fresh memory of `grown_bytes`.
    fn grow(self, address: usize) {
        let Some((capacity, places)) = self.grown() else { return };
        let (old, entries) = (self.entries(), address as *mut Entry);
        // SAFETY: the new buffer has room for `capacity` entries and then the places; all ones is a vacant place.
        unsafe {
            old.iter().enumerate().for_each(|(position, entry)| entries.add(position).write(entry.get()));
            entries.add(capacity as usize).cast::<Place>().write_bytes(u8::MAX, places);
        }
        self.header().entries.set(entries);
        self.header().capacity.set(capacity);
        if places > 0 {
            (0..).zip(old).for_each(|(position, entry)| self.place(Place { position, hash: entry.get().key.hash }));
        }
    }

    /// Takes a key out, in constant time: the last entry moves into its place in the order.
    pub fn remove(self, machine: &mut Machine, key: Value) -> Option<Value> {
        let (position, last) = (self.position(key)?, self.len() - 1);
        let (entries, table) = (self.entries(), self.table());
        let removed = entries[position].get().value;
        if !table.is_empty() {
            let place_of = |at: usize| self.probe(entries[at].get().key.hash, |place| place.position as usize == at);
            let (gap, moved) = (place_of(position), place_of(last));
            table[moved].update(|place| Place { position: position as u32, ..place });
            close_gap(table, gap);
        }
        entries[position].set(entries[last].get());
        self.header().length.set(last as u32);
        Some(machine.keep(removed))
    }

    pub fn clear(self) {
        self.header().length.set(0);
        self.header().capacity.set(0);
    }

    pub(super) fn trace(self, marker: &mut Marker) {
        if self.capacity() > 0 {
            // SAFETY: the buffer came from the heap, and is reachable through this map.
            unsafe { marker.memory(self.header().entries.get() as usize) };
        }
        for entry in self.entries() {
            marker.value(entry.get().key.value());
            marker.value(entry.get().value);
        }
    }
}

/// Vacates a place, and moves back each later one whose probe would otherwise stop short.
fn close_gap(table: &[Cell<Place>], mut gap: usize) {
    let mask = table.len() - 1;
    let mut index = (gap + 1) & mask;
    while table[index].get().position != VACANT {
        let distance = |from: usize| index.wrapping_sub(from) & mask;
        if distance(table[index].get().hash as usize) >= distance(gap) {
            table[gap].set(table[index].get());
            gap = index;
        }
        index = (index + 1) & mask;
    }
    table[gap].set(Place { position: VACANT, hash: 0 });
}
