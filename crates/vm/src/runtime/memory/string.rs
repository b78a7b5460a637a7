//! Immutable byte strings, and the interned ones that serve as names.
//!
//! A short string holds its bytes. A long one made by joining is instead a prefix of a shared buffer with room to
//! spare, and appending to the buffer's longest prefix fills that room, so a loop of appends copies each byte a
//! constant number of times.

use super::{Marker, handle, pages};
use crate::ir::sizes::{self, BUFFERED_FROM};
use crate::runtime::{Machine, Stop};
use std::borrow::Borrow;
use std::cell::Cell;
use std::collections::HashSet;
use std::hash::{Hash, Hasher};
use std::sync::LazyLock;
use std::{ptr, slice};

const LITERAL: u8 = 1;
const BUFFERED: u8 = 2;
const KNOWN_ASCII: u8 = 4;
const KNOWN_NOT_ASCII: u8 = 8;
const JOINED: u8 = 16;

/// Keyed, because guests choose what is hashed.
pub(super) static HASHER: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);

/// Followed by the bytes, or by the address of a [`Buffer`].
#[repr(C, align(8))]
pub(crate) struct Header {
    length: u32,
    /// Zero until it is first needed.
    hash: Cell<u32>,
    flags: Cell<u8>,
}

/// Followed by `capacity` bytes, of which the first `filled` never change.
#[repr(C)]
struct Buffer {
    filled: usize,
    capacity: usize,
}

const _: () = assert!(size_of::<Header>() == sizes::HEADER && size_of::<Buffer>() == sizes::HEADER);

handle! {
    /// Handles are equal if they are the same object; compare `bytes` for content.
    Str(Header)
}

/// The layout, for compiled code.
#[cfg(feature = "jit")]
impl Str {
    pub const LENGTH_OFFSET: usize = std::mem::offset_of!(Header, length);
    pub const FLAGS_OFFSET: usize = std::mem::offset_of!(Header, flags);
    /// Where the bytes start, in a string or in its buffer. Unless the string is empty, 16 can be read there.
    pub const BYTES_OFFSET: usize = size_of::<Header>();
    /// The flag of a string that holds the address of a buffer in place of its bytes.
    pub const BUFFERED: u8 = BUFFERED;
    pub const KNOWN_ASCII: u8 = KNOWN_ASCII;
}

impl Str {
    /// The bytes must be written before the string is read.
    #[inline(always)]
    fn allocate(machine: &mut Machine, length: usize, tail_bytes: usize, flags: u8) -> Result<Self, Stop> {
        let length = u32::try_from(length).map_err(|_| Stop::OutOfMemory)?;
        let address = machine.allocate(size_of::<Header>() + tail_bytes)?;
        // SAFETY: fresh memory of the right size.
        unsafe {
            (address as *mut Header).write(Header { length, hash: Cell::new(0), flags: Cell::new(flags) });
            Ok(Self::from_address(address))
        }
    }

    /// A literal is a constant of the program, or text from the host. Some instruction sets tell the two apart.
    pub fn new(machine: &mut Machine, bytes: &[u8], literal: bool) -> Result<Self, Stop> {
        let string = Self::allocate(machine, bytes.len(), bytes.len(), if literal { LITERAL } else { 0 })?;
        // SAFETY: the tail has room for the bytes.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), string.tail(), bytes.len()) };
        Ok(machine.keep(string))
    }

    /// A new string, even if either part is empty. It charges no fuel, and is not kept for the rest of the instruction.
    #[inline]
    pub fn join(self, machine: &mut Machine, right: &[u8]) -> Result<Self, Stop> {
        let left = self.bytes();
        let length = left.len() + right.len();
        if self.joins_in_buffer(right) {
            return self.join_in_buffer(machine, right);
        }
        let string = Self::allocate(machine, length, length, JOINED)?;
        // SAFETY: the tail has room for both parts.
        unsafe {
            ptr::copy_nonoverlapping(left.as_ptr(), string.tail(), left.len());
            ptr::copy_nonoverlapping(right.as_ptr(), string.tail::<u8>().add(left.len()), right.len());
        }
        Ok(string)
    }

    /// Only a string that is being appended to again is worth room to spare.
    #[inline(always)]
    fn joins_in_buffer(self, right: &[u8]) -> bool {
        self.len() + right.len() >= BUFFERED_FROM && self.has(JOINED) && right.len() <= self.len()
    }

    /// What `join` gives, if that needs no new run and no new buffer.
    #[inline(always)]
    pub fn try_join(self, heap: &mut super::Heap, right: Self) -> Option<Self> {
        let (left, right) = (self.bytes(), right.bytes());
        let length = left.len() + right.len();
        if self.joins_in_buffer(right) {
            return self.try_extend(heap, right);
        }
        let address = heap.bump(size_of::<Header>() + length)?;
        // SAFETY: fresh memory with room for both parts.
        unsafe {
            (address as *mut Header).write(Header {
                length: length as u32,
                hash: Cell::new(0),
                flags: Cell::new(JOINED),
            });
            let string = Self::from_address(address);
            copy_short(left, string.tail());
            copy_short(right, string.tail::<u8>().add(left.len()));
            Some(string)
        }
    }

    /// Its buffer, if that ends with this string and has room for one of this length.
    #[inline(always)]
    fn extensible_buffer(self, length: usize) -> Option<*mut Buffer> {
        // SAFETY: a buffer is reachable through its strings.
        self.buffer().filter(|&buffer| unsafe { (*buffer).filled == self.len() && (*buffer).capacity >= length })
    }

    /// Makes this fresh string the whole of a buffer, once that has been given more bytes.
    ///
    /// # Safety
    /// The string's tail must have room for an address, and the buffer for the bytes, which must bring it to the
    /// string's length.
    #[inline(always)]
    unsafe fn extend(self, buffer: *mut Buffer, bytes: &[u8]) -> Self {
        // SAFETY: the caller's promise. Bytes past `filled` belong to no string yet.
        unsafe {
            copy_short(bytes, buffer.add(1).cast::<u8>().add((*buffer).filled));
            (*buffer).filled = self.len();
            self.tail::<*mut Buffer>().write(buffer);
        }
        self.header().flags.set(JOINED | BUFFERED);
        self
    }

    #[inline(never)]
    fn try_extend(self, heap: &mut super::Heap, right: &[u8]) -> Option<Self> {
        let length = u32::try_from(self.len() + right.len()).ok()?;
        let buffer = self.extensible_buffer(length as usize)?;
        let address = heap.bump(size_of::<Header>() + size_of::<usize>())?;
        // SAFETY: fresh memory of the right size, and a buffer that has room.
        unsafe {
            (address as *mut Header).write(Header { length, hash: Cell::new(0), flags: Cell::new(JOINED) });
            Some(Self::from_address(address).extend(buffer, right))
        }
    }

    #[inline(never)]
    fn join_in_buffer(self, machine: &mut Machine, right: &[u8]) -> Result<Self, Stop> {
        let length = self.len() + right.len();
        // Until it has its buffer, this is a whole string as far as the collector can tell.
        let string = Self::allocate(machine, length, size_of::<usize>(), JOINED)?;
        let buffer = match self.extensible_buffer(length) {
            Some(buffer) => buffer,
            None => {
                machine.keep(string);
                let capacity = length + length.min(machine.heap.room() / 4);
                let buffer = machine.allocate(size_of::<Buffer>() + capacity)? as *mut Buffer;
                // SAFETY: fresh memory of the right size.
                unsafe {
                    buffer.write(Buffer { filled: self.len(), capacity });
                    ptr::copy_nonoverlapping(self.bytes().as_ptr(), buffer.add(1).cast(), self.len());
                }
                buffer
            }
        };
        // SAFETY: either buffer holds this string's bytes, and has room.
        Ok(unsafe { string.extend(buffer, right) })
    }

    #[inline(always)]
    fn has(self, flag: u8) -> bool {
        self.header().flags.get() & flag != 0
    }

    #[inline(always)]
    fn buffer(self) -> Option<*mut Buffer> {
        // SAFETY: the flag says what the tail holds.
        self.has(BUFFERED).then(|| unsafe { self.tail::<*mut Buffer>().read() })
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.header().length as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The bytes stay where they are, and as they are, for as long as the string is reachable.
    #[inline(always)]
    pub fn bytes<'a>(self) -> &'a [u8] {
        let start = self.buffer().map_or(self.tail(), |buffer| buffer.wrapping_add(1).cast::<u8>());
        // SAFETY: reachable and whole.
        unsafe { slice::from_raw_parts(start, self.len()) }
    }

    /// The text, with anything that is not UTF-8 replaced. It takes time in proportion to the length.
    pub fn text<'a>(self) -> std::borrow::Cow<'a, str> {
        String::from_utf8_lossy(self.bytes())
    }

    pub fn is_literal(self) -> bool {
        self.has(LITERAL)
    }

    /// The answer is remembered.
    #[inline]
    pub fn is_ascii(self) -> bool {
        if !self.has(KNOWN_ASCII | KNOWN_NOT_ASCII) {
            let known = if self.bytes().is_ascii() { KNOWN_ASCII } else { KNOWN_NOT_ASCII };
            self.header().flags.update(|flags| flags | known);
        }
        self.has(KNOWN_ASCII)
    }

    #[inline(always)]
    pub fn same_text(self, other: Self) -> bool {
        let (one, another) = (self.bytes(), other.bytes());
        /// Whether texts of from one to two pieces have the same first and last piece.
        #[inline(always)]
        fn same_ends<const PIECE: usize>(one: &[u8], another: &[u8]) -> bool {
            one.first_chunk::<PIECE>() == another.first_chunk() && one.last_chunk::<PIECE>() == another.last_chunk()
        }
        // Short texts are compared without a call.
        match one.len() {
            length if length != another.len() => false,
            0..2 => same_ends::<1>(one, another),
            2..4 => same_ends::<2>(one, another),
            4..8 => same_ends::<4>(one, another),
            8..=16 => same_ends::<8>(one, another),
            17..=32 => same_ends::<16>(one, another),
            _ => self == other || one == another,
        }
    }

    /// Zero if it has not been needed yet.
    #[inline(always)]
    pub(super) fn known_hash(self) -> u32 {
        self.header().hash.get()
    }

    #[inline]
    pub(super) fn content_hash(self) -> u32 {
        let hash = &self.header().hash;
        if hash.get() == 0 {
            std::hint::cold_path();
            hash.set((HASHER.hash_one(self.bytes()) as u32).max(1));
        }
        hash.get()
    }

    #[inline]
    pub(super) fn mark(self, marker: &mut Marker) {
        // SAFETY: the string is reachable, and so is its buffer.
        unsafe {
            if marker.memory(self.address())
                && let Some(buffer) = self.buffer()
            {
                marker.memory(buffer as usize);
            }
        }
    }
}

/// Copies without a call for the lengths that are most common.
///
/// # Safety
/// The destination must have room for the bytes.
#[inline(always)]
unsafe fn copy_short(bytes: &[u8], destination: *mut u8) {
    let (source, length) = (bytes.as_ptr(), bytes.len());
    // SAFETY: each piece lies within the first `length` bytes.
    let piece = |start: usize, size: usize| unsafe {
        ptr::copy_nonoverlapping(source.add(start), destination.add(start), size)
    };
    match length {
        0 => {}
        1..4 => [0, length / 2, length - 1].into_iter().for_each(|start| piece(start, 1)),
        4..8 => [0, length - 4].into_iter().for_each(|start| piece(start, 4)),
        8..=16 => [0, length - 8].into_iter().for_each(|start| piece(start, 8)),
        17..=32 => [0, length - 16].into_iter().for_each(|start| piece(start, 16)),
        _ => piece(0, length),
    }
}

/// An interned string: two names with the same text are the same object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Name(Str);

impl Name {
    pub fn string(self) -> Str {
        self.0
    }

    pub fn bytes<'a>(self) -> &'a [u8] {
        self.0.bytes()
    }

    pub fn text<'a>(self) -> std::borrow::Cow<'a, str> {
        self.0.text()
    }
}

/// Every name that is alive. The table does not keep them so.
#[derive(Default)]
pub(crate) struct Names(HashSet<ByText, ahash::RandomState>);

impl Names {
    pub fn find(&self, text: &[u8]) -> Option<Name> {
        self.0.get(text).map(|entry| Name(entry.0))
    }

    pub fn intern(machine: &mut Machine, text: &[u8]) -> Result<Name, Stop> {
        if let Some(name) = machine.names.find(text) {
            return Ok(Name(machine.keep(name.0)));
        }
        let string = Str::new(machine, text, true)?;
        machine.names.0.insert(ByText(string));
        Ok(Name(string))
    }

    /// How many more there can be before the table grows.
    #[inline]
    pub fn room(&self) -> usize {
        self.0.capacity() - self.0.len()
    }

    pub fn reserve(&mut self, count: usize) {
        self.0.reserve(count);
    }

    /// Runs between marking and sweeping.
    pub fn forget_dead(&mut self) {
        // SAFETY: nothing has been freed yet in this collection.
        self.0.retain(|entry| unsafe { pages::is_marked(entry.0.address()) });
    }
}

struct ByText(Str);

impl Borrow<[u8]> for ByText {
    fn borrow(&self) -> &[u8] {
        self.0.bytes()
    }
}

impl Hash for ByText {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.bytes().hash(state);
    }
}

impl PartialEq for ByText {
    fn eq(&self, other: &Self) -> bool {
        self.0.same_text(other.0)
    }
}

impl Eq for ByText {}
