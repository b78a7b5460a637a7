//! The most bytes that the runtime counts for each thing it makes, given upper bounds on its sizes.

use super::domain::Count;
use crate::ir::price::FREE_NAME_BYTES;
use crate::ir::sizes;

pub(super) const VALUE: u64 = sizes::VALUE as u64;
pub(super) const CELL: u64 = VALUE;
pub(super) const BOUND_METHOD: u64 = sizes::BOUND_METHOD as u64;
pub(super) const MAP: u64 = sizes::MAP as u64;
pub(super) const CLASS: u64 = sizes::CLASS as u64;
pub(super) const SHAPE: u64 = sizes::SHAPE as u64;
pub(super) const ENTRY: u64 = sizes::TABLE_ENTRY as u64;
pub(super) const MOST_INLINE_FIELDS: u64 = sizes::MOST_INLINE_FIELDS as u64;
/// One item's share of all the buffers that an array or an object goes through as it doubles.
pub(super) const GROWN_ITEM: u64 = 80;
/// The same for an entry of a map.
pub(super) const GROWN_ENTRY: u64 = 208;
/// A task, and the first task's own record, without their stacks and globals.
pub(super) const TASK: u64 = 768;

const HEADER: u64 = sizes::HEADER as u64;

pub(super) fn slots(registers: u32) -> u64 {
    sizes::frame_slots(registers).into()
}

/// Applies a rule of `sizes` that never falls as its argument rises. Those rules saturate, so a count that is close to
/// doing so is unknown.
fn by_rule(rule: fn(usize) -> usize, count: Count) -> Count {
    let result = usize::try_from(count.0).ok().map(rule).filter(|&result| result < usize::MAX - sizes::GRANULE);
    result.map_or(Count::UNKNOWN, Count::of)
}

fn rounded(bytes: Count) -> Count {
    by_rule(sizes::rounded, bytes)
}

pub(super) fn string(length: Count) -> Count {
    if length < Count::of(sizes::BUFFERED_FROM) {
        rounded(length + HEADER)
    } else {
        rounded(Count(HEADER + 8)) + rounded(length * 2 + HEADER)
    }
}

/// An empty array takes more than one of a single item.
pub(super) fn array(length: Count) -> Count {
    by_rule(sizes::array, length).max(Count::of(sizes::array(0)))
}

/// An object or a closure.
pub(super) fn record(fields: Count) -> Count {
    rounded(fields * VALUE + HEADER)
}

/// Adding a field to an object that has at most this many: its room, and a shape that may be new.
pub(super) fn added_field(fields: Count) -> Count {
    fields * ENTRY + SHAPE + GROWN_ITEM
}

/// Plain data of some size. Each part of it may be an object whose class, shape and names are new.
pub(super) fn data(size: Count, has_fixed_layouts: bool) -> Count {
    let name = string(Count(FREE_NAME_BYTES));
    let room = if has_fixed_layouts {
        Count(HEADER + 2 * VALUE)
    } else {
        record(Count(MOST_INLINE_FIELDS)) + added_field(size)
    };
    (size + 1) * (name * 2 + CLASS + SHAPE + ENTRY + room)
}

/// A stack that has grown, by halves, to hold this many slots and frames.
pub(super) fn stack(slots: Count, frames: Count) -> Count {
    let capacity = |needed| by_rule(sizes::grown_stack, needed);
    capacity(slots) * VALUE + capacity(frames) * Count::of(sizes::FRAME)
}

/// The record of a fault that ends a task: a message that quotes a few values and names, and a trace.
pub(super) fn failure(frames: Count, longest_name: Count) -> Count {
    frames.min(Count(300)) * (longest_name + 64) + longest_name * 4 + 2048
}
