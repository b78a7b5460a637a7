//! Memory that is taken from the system ahead of time, for the large objects that a stream will make.
//!
//! Objects are cut from the *span*, a stretch of one region in which nothing lives. Nothing records what is free: a
//! new span is looked for among the gaps between the objects that are left, and a region goes once it holds none.

use super::pages::Large;
use std::alloc::{self, Layout};
use std::ops::Range;
use std::ptr::NonNull;

/// What a region has beyond two spans, so that a span lasts a while.
const SLACK: usize = 64 << 10;
/// A region up to this size is written at once, so that the system has no pages left to supply.
const MOST_TOUCHED: usize = 1 << 20;

struct Region {
    start: NonNull<u8>,
    layout: Layout,
}

impl Region {
    fn new(bytes: usize) -> Option<Self> {
        let layout = Layout::from_size_align(bytes, Large::ALIGNMENT).ok()?;
        // SAFETY: the size includes the slack, so it is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) })?;
        if bytes <= MOST_TOUCHED {
            // SAFETY: just allocated.
            unsafe { super::pages::touch(start, bytes) };
        }
        Some(Self { start, layout })
    }

    fn addresses(&self) -> Range<usize> {
        let start = self.start.as_ptr() as usize;
        start..start + self.layout.size()
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: allocated with this layout in `new`.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) };
    }
}

#[derive(Default)]
pub(super) struct Regions {
    regions: Vec<Region>,
    span: Range<usize>,
}

/// The objects in a region, out of a list that is in order of address.
fn within<'a>(region: &Region, objects: &'a [Large]) -> &'a [Large] {
    let Range { start, end } = region.addresses();
    let [first, last] = [start, end].map(|address| objects.partition_point(|object| object.start() < address));
    &objects[first..last]
}

impl Regions {
    /// How many bytes of objects can be cut without the system.
    #[inline]
    pub fn room(&self) -> usize {
        self.span.len()
    }

    /// `bytes` must come from [`crate::ir::sizes::large`].
    pub fn cut(&mut self, bytes: usize) -> Option<Large> {
        let start = NonNull::new(self.span.start as *mut usize).filter(|_| bytes <= self.room())?;
        self.span.start += bytes;
        // SAFETY: nothing lives in the span, and its region stays for as long as the object is listed.
        Some(unsafe { Large::within_region(start, bytes) })
    }

    /// Finds a span of this size, given every large object that has not been freed. The regions never exceed `most`.
    pub fn reserve(&mut self, bytes: usize, objects: &mut [Large], most: usize) -> Option<()> {
        if self.room() >= bytes {
            return Some(());
        }
        objects.sort_unstable_by_key(Large::start);
        let gap = self.regions.iter().find_map(|region| {
            let (whole, objects) = (region.addresses(), within(region, objects));
            let starts = [whole.start].into_iter().chain(objects.iter().map(|it| it.start() + it.bytes()));
            let ends = objects.iter().map(Large::start).chain([whole.end]);
            starts.zip(ends).map(|(start, end)| start..end).find(|gap| gap.len() >= bytes)
        });
        self.span = match gap {
            Some(gap) => gap,
            None => {
                let size = (2 * bytes + SLACK).next_multiple_of(Large::ALIGNMENT);
                let held: usize = self.regions.iter().map(|region| region.layout.size()).sum();
                let region = (held + size <= most).then(|| Region::new(size))??;
                self.regions.push(region);
                self.regions.last()?.addresses()
            }
        };
        Some(())
    }

    /// Frees the regions that hold none of these objects, but for that of the span.
    pub fn release_unused(&mut self, objects: &mut [Large]) {
        if self.regions.len() > 1 {
            objects.sort_unstable_by_key(Large::start);
            let has_span = |region: &Region| region.addresses().contains(&self.span.start);
            self.regions.retain(|region| has_span(region) || !within(region, objects).is_empty());
        }
    }
}
