//! The fuel for work on text, beyond an instruction's own cost. Work on elements costs one for each.
//!
//! The runtime charges by these, and the bounds add them up. Text in pieces never costs more than it does whole.

pub(crate) const BYTES_PER_FUEL: usize = 16;
/// Shorter text is free to compare, so names and keys stay on the fast paths.
const CHARGED_COMPARISON: usize = 256;

/// For reading or writing this much text.
#[inline(always)]
pub(crate) const fn fuel_for_bytes(bytes: usize) -> u64 {
    (bytes / BYTES_PER_FUEL) as u64
}

/// For comparing this much text, or finding it as a key.
#[inline(always)]
pub(crate) const fn fuel_for_comparing(bytes: usize) -> u64 {
    if bytes < CHARGED_COMPARISON { 0 } else { fuel_for_bytes(bytes) }
}
