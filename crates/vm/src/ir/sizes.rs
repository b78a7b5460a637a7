//! The sizes that decide how much memory a program is counted as using.
//!
//! The runtime allocates by these, and the bounds add them up, so the two cannot drift apart. Where a size is that of
//! a Rust type, the runtime asserts beside the type that it fits.

pub(crate) const VALUE: usize = 16;
pub(crate) const FRAME: usize = 24;
/// What comes before a string's bytes, an object's fields or a closure's captures.
pub(crate) const HEADER: usize = 16;
pub(crate) const ARRAY_HEADER: usize = 32;
/// An empty map.
pub(crate) const MAP: usize = 16;
pub(crate) const BOUND_METHOD: usize = 32;
/// A class with no members.
pub(crate) const CLASS: usize = 384;
/// A shape that shares its list of names.
pub(crate) const SHAPE: usize = 256;
/// One entry of a hash table, or of a list with an index, outside the heap's pages.
pub(crate) const TABLE_ENTRY: usize = 40;

/// The most items that an array holds in its own cell.
pub(crate) const MOST_INLINE_ITEMS: usize = 14;
/// The most fields that an object without a fixed layout keeps in its own cell.
pub(crate) const MOST_INLINE_FIELDS: usize = 15;
/// The fields that such an object has room for if its class's methods set none.
pub(crate) const DEFAULT_INLINE_FIELDS: usize = 3;
/// The least length at which a joined string gets a buffer, which has room for as much again.
pub(crate) const BUFFERED_FROM: usize = 200;

/// The size classes of the heap's pages.
pub(crate) const CELLS: [usize; 27] = [
    16, 32, 48, 64, 80, 96, 112, 128, 144, 160, 176, 192, 208, 224, 240, 256, 320, 384, 448, 512, 640, 768, 896, 1072,
    1344, 1616, 2016,
];
/// Every allocation is a multiple of this.
pub(crate) const GRANULE: usize = 16;

/// The size class for an object, and the size of its cells.
#[inline(always)]
pub(crate) fn class_for(bytes: usize) -> Option<(usize, usize)> {
    if bytes <= 256 {
        let class = bytes.saturating_sub(1) / GRANULE;
        return Some((class, class * GRANULE + GRANULE));
    }
    CELLS.iter().copied().enumerate().skip(256 / GRANULE).find(|&(_, cell)| cell >= bytes)
}

/// What an object that is too large for a cell is counted as, with the word that holds its size.
pub(crate) fn large(bytes: usize) -> usize {
    bytes.saturating_add(size_of::<usize>() + GRANULE - 1) & !(GRANULE - 1)
}

/// What an allocation is counted as. It never falls as the size rises.
pub(crate) fn rounded(bytes: usize) -> usize {
    class_for(bytes).map_or_else(|| large(bytes), |(_, cell)| cell)
}

/// The capacity of an array that is made for this many items in one cell, if it is. One that starts empty has room for
/// two, since it is about to be appended to.
#[inline(always)]
pub(crate) fn inline_items(length: usize) -> Option<usize> {
    (length <= MOST_INLINE_ITEMS).then_some(if length == 0 { 2 } else { length })
}

/// What an array that is made for this many items adds to the heap.
pub(crate) fn array(length: usize) -> usize {
    match inline_items(length) {
        Some(capacity) => ARRAY_HEADER + capacity * VALUE,
        None => rounded(length.saturating_mul(VALUE)).saturating_add(ARRAY_HEADER),
    }
}

/// The slots of a frame: its registers, and the room that a call from it needs.
pub(crate) const fn frame_slots(registers: u32) -> u32 {
    registers + 2
}

/// The least capacity that a stack's slots, or its frames, grow to from this one.
pub(crate) const fn grown_stack(capacity: usize) -> usize {
    capacity.saturating_add(capacity / 2 + 4)
}
