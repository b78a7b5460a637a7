//! Memory from the system: pages of equal cells, and large objects.
//!
//! A page records which of its cells were marked, and nothing else: the allocator takes the runs between marked cells,
//! so dead objects are never visited. Cells are aligned to 16 bytes and large objects are not, which tells them apart.

use crate::ir::sizes::GRANULE;
use std::alloc::{self, Layout};
use std::ptr::{self, NonNull};

pub(super) const PAGE_BYTES: usize = 16 << 10;
const FIRST_CELL: usize = size_of::<PageHeader>();
/// What a page has room for.
pub(super) const PAGE_ROOM: usize = PAGE_BYTES - FIRST_CELL;
const MOST_PAGES_IN_CHUNK: usize = 64;

#[repr(C, align(64))]
struct PageHeader {
    cell_bytes: usize,
    next: Option<Page>,
    marks: [u64; PAGE_BYTES / GRANULE / 64],
}

/// Writes to each of the system's pages, so that none is supplied later.
///
/// # Safety
/// The memory must be allocated, and hold nothing.
pub(super) unsafe fn touch(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller's promise.
    (0..bytes).step_by(4096).for_each(|offset| unsafe { start.add(offset).write_volatile(0) });
}

#[derive(Clone, Copy)]
pub(super) struct Page(NonNull<PageHeader>);

impl Page {
    #[expect(clippy::mut_from_ref, reason = "each use is one brief access")]
    #[inline(always)]
    fn header(&self) -> &mut PageHeader {
        // SAFETY: a page lives as long as its chunk, which outlives every list of pages. One thread.
        unsafe { &mut *self.0.as_ptr() }
    }

    pub fn cell_bytes(self) -> usize {
        self.header().cell_bytes
    }

    pub fn assign(self, cell_bytes: usize) {
        self.header().cell_bytes = cell_bytes;
    }

    pub fn start(self) -> usize {
        self.0.as_ptr() as usize + FIRST_CELL
    }

    pub fn is_empty(self) -> bool {
        self.header().marks.iter().all(|&word| word == 0)
    }

    pub fn marked_cells(self) -> usize {
        self.header().marks.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn clear_marks(self) {
        self.header().marks.fill(0);
    }

    /// The first run of unmarked cells at or after the address of a cell.
    pub fn free_run(self, mut start: usize) -> Option<(usize, usize)> {
        let (page, cell) = (self.0.as_ptr() as usize, self.cell_bytes());
        let end = self.start() + PAGE_ROOM / cell * cell;
        let marks = &self.header().marks;
        while start < end {
            let granule = (start - page) / GRANULE;
            let here = marks[granule / 64] >> (granule % 64);
            if here & 1 != 0 {
                start += cell;
                continue;
            }
            let later = || (granule / 64 + 1..marks.len()).find(|&word| marks[word] != 0);
            let marked = match here {
                0 => later().map(|word| word * 64 + marks[word].trailing_zeros() as usize),
                _ => Some(granule + here.trailing_zeros() as usize),
            };
            return Some((start, marked.map_or(end, |granule| page + granule * GRANULE)));
        }
        None
    }
}

/// A stack of pages, linked through their headers so that it never allocates.
#[derive(Clone, Copy, Default)]
pub(super) struct PageList {
    first: Option<Page>,
    pub length: usize,
}

impl PageList {
    pub fn push(&mut self, page: Page) {
        page.header().next = self.first.replace(page);
        self.length += 1;
    }

    pub fn pop(&mut self) -> Option<Page> {
        let page = self.first?;
        self.first = page.header().next;
        self.length -= 1;
        Some(page)
    }
}

/// Pages that were requested together, and are returned together.
pub(super) struct Chunk {
    start: NonNull<u8>,
    layout: Layout,
    /// How many pages have a header. The others have not been touched, so they take no physical memory.
    opened: usize,
}

impl Chunk {
    /// Each chunk doubles the heap, up to a point.
    pub fn bytes_after(committed: usize) -> usize {
        (committed / PAGE_BYTES).clamp(4, MOST_PAGES_IN_CHUNK) * PAGE_BYTES
    }

    pub fn new(bytes: usize) -> Option<Self> {
        let layout = Layout::from_size_align(bytes, PAGE_BYTES).ok()?;
        // SAFETY: callers ask for at least `bytes_after`, which is never zero.
        Some(Self { start: NonNull::new(unsafe { alloc::alloc(layout) })?, layout, opened: 0 })
    }

    pub fn bytes(&self) -> usize {
        self.layout.size()
    }

    fn page(&self, index: usize) -> Page {
        // SAFETY: callers pass the index of a page inside the chunk.
        Page(unsafe { self.start.add(index * PAGE_BYTES) }.cast())
    }

    pub fn open_page(&mut self) -> Option<Page> {
        (self.opened < self.bytes() / PAGE_BYTES).then(|| {
            let page = self.page(self.opened);
            // SAFETY: the page is inside the chunk, and aligned.
            unsafe { page.0.write(PageHeader { cell_bytes: GRANULE, next: None, marks: [0; _] }) };
            self.opened += 1;
            page
        })
    }

    /// Opens a page, and has the system supply all of it now.
    pub fn open_touched_page(&mut self) -> Option<Page> {
        // SAFETY: the page is inside the chunk, and has not been opened.
        (self.unopened() > 0).then(|| unsafe { touch(self.page(self.opened).0.cast(), PAGE_BYTES) })?;
        self.open_page()
    }

    #[inline]
    pub fn unopened(&self) -> usize {
        self.layout.size() / PAGE_BYTES - self.opened
    }

    pub fn pages(&self) -> impl DoubleEndedIterator<Item = Page> {
        (0..self.opened).map(|index| self.page(index))
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: allocated with this layout in `new`.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) };
    }
}

/// An object too large for a cell. The word before it holds its size, with the mark in the lowest bit.
pub(super) struct Large {
    start: NonNull<usize>,
    /// Whether its memory is its own, rather than part of a region.
    is_owned: bool,
}

impl Large {
    pub const ALIGNMENT: usize = GRANULE;

    /// `bytes` must come from [`crate::ir::sizes::large`].
    pub fn new(bytes: usize) -> Option<Self> {
        let layout = Layout::from_size_align(bytes, GRANULE).ok()?;
        // SAFETY: such a size is never zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) })?.cast::<usize>();
        // SAFETY: just allocated.
        unsafe { start.write(bytes) };
        Some(Self { start, is_owned: true })
    }

    /// # Safety
    /// The memory must be aligned and unused, and last for as long as this is used.
    pub unsafe fn within_region(start: NonNull<usize>, bytes: usize) -> Self {
        // SAFETY: the caller's promise.
        unsafe { start.write(bytes) };
        Self { start, is_owned: false }
    }

    pub fn is_owned(&self) -> bool {
        self.is_owned
    }

    pub fn start(&self) -> usize {
        self.start.as_ptr() as usize
    }

    pub fn object(&self) -> usize {
        self.start() + size_of::<usize>()
    }

    pub fn bytes(&self) -> usize {
        // SAFETY: the memory lasts as long as this does.
        unsafe { self.start.read() & !1 }
    }

    pub fn clear_mark(&self) {
        // SAFETY: the memory lasts as long as this does.
        unsafe { self.start.write(self.bytes()) };
    }
}

impl Drop for Large {
    fn drop(&mut self) {
        if self.is_owned {
            let start = self.start.as_ptr().cast();
            // SAFETY: allocated with this layout in `new`.
            unsafe { alloc::dealloc(start, Layout::from_size_align_unchecked(self.bytes(), GRANULE)) };
        }
    }
}

/// Has the system's allocator give up the memory between its live blocks. The GNU one otherwise keeps it, and a guest
/// could pile up holes by asking for ever larger blocks.
pub(super) fn trim_system_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    {
        // SAFETY: this is the function's declaration in `malloc.h`, and any call of it is sound.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

/// The word that holds an object's mark, the mark's bit, and the object's size.
///
/// # Safety
/// The address must be that of a cell or a large object that has not been freed.
#[inline(always)]
unsafe fn locate(address: usize) -> (*mut u64, u64, usize) {
    // SAFETY: the caller's promise, and the layouts above.
    unsafe {
        if address.is_multiple_of(GRANULE) {
            let page = (address & !(PAGE_BYTES - 1)) as *mut PageHeader;
            let granule = address % PAGE_BYTES / GRANULE;
            (ptr::addr_of_mut!((*page).marks[granule / 64]), 1 << (granule % 64), (*page).cell_bytes)
        } else {
            let word = (address as *mut u64).sub(1);
            (word, 1, (*word & !1) as usize)
        }
    }
}

/// Marks an object, and gives its size unless it was marked already.
///
/// # Safety
/// As for [`locate`].
#[inline(always)]
pub(super) unsafe fn mark(address: usize) -> Option<usize> {
    // SAFETY: the caller's promise.
    unsafe {
        let (word, bit, bytes) = locate(address);
        (*word & bit == 0).then(|| {
            *word |= bit;
            bytes
        })
    }
}

/// # Safety
/// As for [`locate`].
pub(super) unsafe fn is_marked(address: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let (word, bit, _) = locate(address);
        *word & bit != 0
    }
}
