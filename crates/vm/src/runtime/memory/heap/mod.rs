//! Allocation by size class, and the accounts behind the memory cap.
//!
//! Allocating is bumping a cursor through a run of free cells, which is short enough for both tiers to do inline.
//! A run is counted as used when it is handed out, and is never longer than what is left before the next collection.
//!
//! The cap limits what is in use. The footprint, which adds the free cells of pages, is held to one and a half caps,
//! and to two with the buffers that a built-in fills on its way to a value.

mod reserve;

use super::managed::Managed;
use super::pages::{self, Chunk, Large, PAGE_BYTES, PAGE_ROOM, Page, PageList};
use super::regions::Regions;
use super::spares::Spares;
use super::{Marker, Trace};
use crate::ir::sizes::{self, CELLS as CELL_BYTES};
use reserve::Reserve;
use std::ptr::NonNull;

const CLASSES: usize = CELL_BYTES.len();
/// The least that is allocated between two collections.
const LEAST_GROWTH: usize = 512 << 10;
/// What the footprint may be beyond one and a half times the cap, so that a small cap still allows a page of each class.
const FRAGMENTATION_ALLOWANCE: usize = 4 << 20;

/// Free cells of one size, from `cursor` up to `end`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Run {
    pub cursor: usize,
    pub end: usize,
}

#[derive(Clone, Copy, Default)]
struct SizeClass {
    /// The page that the run is in.
    current: Option<Page>,
    /// Pages that had survivors at the last collection, and have not been searched for runs since.
    unswept: PageList,
}

pub(crate) struct Heap {
    pub runs: [Run; CLASSES],
    classes: [SizeClass; CLASSES],
    empty: PageList,
    chunks: Vec<Chunk>,
    large: Vec<Large>,
    spares: Spares,
    regions: Regions,
    reserve: Reserve,
    pub(super) managed: Vec<NonNull<Managed<dyn Trace>>>,
    /// What survived the last collection, plus what has been handed out since.
    used: usize,
    /// The value of `used` at which to collect.
    threshold: usize,
    /// What has been taken from the system for pages and large objects.
    committed: usize,
    /// The part of `used` that is in neither: stacks, tasks, classes and the like.
    outside: usize,
    /// What has gone back to the system's allocator since that was last trimmed.
    released: usize,
    handed_out: u64,
    peak: usize,
    pub cap: usize,
    pub collections: u64,
    /// Whether to collect before every allocation.
    pub stress: bool,
}

impl Heap {
    pub fn new(cap: usize, stress: bool) -> Self {
        // No sum of sizes that have passed the cap can then overflow.
        let cap = cap.min(usize::MAX / 8);
        Self {
            runs: [Run::default(); CLASSES],
            classes: [SizeClass::default(); CLASSES],
            empty: PageList::default(),
            chunks: Vec::new(),
            large: Vec::new(),
            spares: Spares::default(),
            regions: Regions::default(),
            reserve: Reserve::default(),
            managed: Vec::new(),
            used: 0,
            threshold: if stress { 0 } else { LEAST_GROWTH.min(cap) },
            committed: 0,
            outside: 0,
            released: 0,
            handed_out: 0,
            peak: 0,
            cap,
            collections: 0,
            stress,
        }
    }

    /// The size class for an object, and the size of its cells.
    #[inline(always)]
    pub fn class_for(bytes: usize) -> Option<(usize, usize)> {
        sizes::class_for(bytes)
    }

    /// Memory from the current run, if that has room.
    #[inline(always)]
    pub fn bump(&mut self, bytes: usize) -> Option<usize> {
        let (class, cell) = Self::class_for(bytes)?;
        let run = &mut self.runs[class];
        let address = run.cursor;
        (address != run.end).then(|| {
            run.cursor += cell;
            address
        })
    }

    pub fn collection_is_due(&self, bytes: usize) -> bool {
        self.used.saturating_add(bytes) > self.threshold
    }

    /// What is left under the cap, with no credit for garbage.
    pub fn room(&self) -> usize {
        self.cap.saturating_sub(self.used)
    }

    fn footprint(&self) -> usize {
        self.committed + self.outside
    }

    fn can_grow_by(&self, bytes: usize) -> bool {
        self.footprint().saturating_add(bytes) <= self.cap + self.cap / 2 + FRAGMENTATION_ALLOWANCE
    }

    /// What a built-in's own buffers may take, with no credit for garbage.
    pub fn scratch_room(&self) -> usize {
        (2 * self.cap + FRAGMENTATION_ALLOWANCE).saturating_sub(self.footprint())
    }

    /// The largest value that can be made from a buffer of its own size, with no credit for garbage.
    pub fn buffer_room(&self) -> usize {
        self.room().min(self.scratch_room() / 2)
    }

    /// Counts memory that is allocated by other means.
    pub fn count_outside(&mut self, bytes: usize) -> Option<()> {
        self.can_grow_by(bytes).then(|| {
            self.outside += bytes;
            self.count(bytes);
        })
    }

    fn count(&mut self, bytes: usize) {
        self.used += bytes;
        self.handed_out += bytes as u64;
    }

    fn commit(&mut self, bytes: usize) -> Option<()> {
        self.can_grow_by(bytes).then(|| self.committed += bytes)
    }

    pub fn allocate_large(&mut self, bytes: usize) -> Option<usize> {
        let bytes = sizes::large(bytes);
        self.commit(bytes)?;
        let at_hand = self.regions.cut(bytes).or_else(|| self.spares.take(bytes));
        let Some(large) = at_hand.or_else(|| Large::new(bytes)) else {
            self.committed -= bytes;
            return None;
        };
        self.count(bytes);
        self.large.push(large);
        self.large.last().map(Large::object)
    }

    fn new_page(&mut self) -> Option<Page> {
        if let Some(page) = self.chunks.last_mut().and_then(Chunk::open_page) {
            return Some(page);
        }
        let chunk = Chunk::new(Chunk::bytes_after(self.committed))?;
        self.commit(chunk.bytes())?;
        self.chunks.push(chunk);
        self.chunks.last_mut()?.open_page()
    }

    /// Gives an exhausted class a new run of at least one cell.
    pub fn refill(&mut self, class: usize) -> Option<()> {
        let cell = CELL_BYTES[class];
        let mut found = self.classes[class].current.and_then(|page| page.free_run(self.runs[class].end));
        while found.is_none() {
            let reused = self.classes[class].unswept.pop();
            let page = reused.or_else(|| self.empty.pop()).or_else(|| self.new_page())?;
            page.assign(cell);
            self.classes[class].current = Some(page);
            found = page.free_run(page.start());
            self.runs[class] = Run { cursor: page.start() + PAGE_ROOM, end: page.start() + PAGE_ROOM };
        }
        let (cursor, end) = found?;
        // A quarter leaves room for other classes' runs, which matters under a small cap. The reserve is spent only a
        // cell at a time, so that none of it lies idle in a run.
        let allowed = (self.threshold.saturating_sub(self.used + self.reserve.held) / 4 / cell).max(1) * cell;
        let bytes = (end - cursor).min(allowed);
        self.runs[class] = Run { cursor, end: cursor + bytes };
        self.count(bytes);
        Some(())
    }

    fn unused_in_runs(&self) -> usize {
        self.runs.iter().map(|run| run.end - run.cursor).sum()
    }

    /// All that has ever been allocated.
    pub fn total_bytes(&self) -> u64 {
        self.handed_out - self.unused_in_runs() as u64
    }

    /// The bytes in use at which the next collection starts.
    pub fn threshold(&self) -> usize {
        self.threshold
    }

    pub fn peak_bytes(&self) -> usize {
        self.peak.max(self.used - self.unused_in_runs())
    }

    pub fn begin_collection(&mut self) {
        (self.handed_out, self.peak) = (self.total_bytes(), self.peak_bytes());
        self.runs.fill(Run::default());
        self.classes.fill(SizeClass::default());
        self.empty = PageList::default();
        self.chunks.iter().flat_map(Chunk::pages).for_each(Page::clear_marks);
        self.large.iter().for_each(Large::clear_mark);
    }

    /// Frees what the marker did not reach. Returns whether that included a managed object.
    pub fn end_collection(&mut self, marker: &Marker) -> bool {
        self.collections += 1;
        self.used = marker.live_bytes;
        let growth = self.used.max(LEAST_GROWTH) + self.reserve.wanted;
        self.threshold = if self.stress { 0 } else { (self.used + growth).min(self.cap) };

        let footprint_before = self.footprint();
        let freed_managed = self.sweep_managed();
        // SAFETY: a large object is freed only here, after this test.
        let dead = self.large.extract_if(.., |large| !unsafe { pages::is_marked(large.object()) });
        dead.filter(Large::is_owned).for_each(|block| self.spares.offer(block, self.cap));
        self.regions.release_unused(&mut self.large);
        // Empty chunks are kept for the coming cycle, but never so many that a large object could find no room.
        let mut spare = growth.min(self.cap / 2) + 64 * PAGE_BYTES;
        self.chunks.retain(|chunk| {
            !chunk.pages().all(Page::is_empty) || spare.checked_sub(chunk.bytes()).map(|left| spare = left).is_some()
        });
        self.committed = self.chunks.iter().map(Chunk::bytes).chain(self.large.iter().map(Large::bytes)).sum();
        let mut inside: usize = self.large.iter().map(Large::bytes).sum();
        for page in self.chunks.iter().rev().flat_map(|chunk| chunk.pages().rev()) {
            match Self::class_for(page.cell_bytes()) {
                Some((class, cell)) if !page.is_empty() => {
                    inside += cell * page.marked_cells();
                    self.classes[class].unswept.push(page);
                }
                _ => self.empty.push(page),
            }
        }
        self.outside = self.used.saturating_sub(inside);
        self.released += footprint_before.saturating_sub(self.footprint());
        if self.released > self.cap / 4 + FRAGMENTATION_ALLOWANCE {
            self.released = 0;
            pages::trim_system_heap();
        }
        freed_managed
    }
}
