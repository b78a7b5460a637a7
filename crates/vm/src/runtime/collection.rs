//! When to collect, and where the roots are.

use super::memory::{AnyGc, Heap};
use super::{Activation, Machine, Stop, Value};
use crate::ir::liveness::Liveness;
use crate::ir::sizes;
use rustc_hash::FxHashMap;

/// After this many collections in a row that free almost nothing, the run is out of memory rather than crawling on.
const MOST_TIGHT_COLLECTIONS: u32 = 8;

/// How many steps a thorough collection analyses before it leaves the remaining frames as they are. No fuel pays for
/// that work, and a guest can put any number of different instructions of a long function on its stack.
const MOST_ANALYSED_STEPS: usize = 1 << 20;

impl Machine {
    /// Keeps a value alive until the running instruction ends.
    #[inline(always)]
    pub fn keep<T: Into<Value> + Copy>(&mut self, value: T) -> T {
        self.kept.push(value.into());
        value
    }

    pub fn keep_managed(&mut self, object: AnyGc) {
        self.kept_managed.push(object);
    }

    /// Ends an instruction, or a piece of the host's work, for the purposes of [`Machine::keep`].
    #[inline(always)]
    pub fn release_kept(&mut self) {
        self.kept.clear();
        self.kept_managed.clear();
    }

    /// The address of uninitialised memory, which must be whole before the next allocation.
    #[inline(always)]
    pub(super) fn allocate(&mut self, bytes: usize) -> Result<usize, Stop> {
        self.heap.bump(bytes).map_or_else(|| self.allocate_slowly(bytes), Ok)
    }

    #[cold]
    fn allocate_slowly(&mut self, bytes: usize) -> Result<usize, Stop> {
        if Heap::class_for(bytes).is_some() {
            self.refill(bytes)?;
            return self.heap.bump(bytes).ok_or(Stop::OutOfMemory);
        }
        self.with_room(sizes::large(bytes), |heap| heap.allocate_large(bytes))
    }

    /// Makes sure that the next small allocation of this size needs no more than a bump.
    pub fn refill(&mut self, bytes: usize) -> Result<(), Stop> {
        let (class, cell) = Heap::class_for(bytes).ok_or(Stop::OutOfMemory)?;
        let run = self.heap.runs[class];
        if run.cursor == run.end { self.with_room(cell, |heap| heap.refill(class)) } else { Ok(()) }
    }

    /// Counts memory outside the collector's pages against the cap. Its owner reports it again at each collection.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Stop> {
        self.with_room(bytes, |heap| heap.count_outside(bytes))
    }

    fn with_room<T>(&mut self, bytes: usize, mut take: impl FnMut(&mut Heap) -> Option<T>) -> Result<T, Stop> {
        if bytes > self.heap.room() || self.heap.collection_is_due(bytes) {
            self.make_room(bytes)?;
        }
        if let Some(taken) = take(&mut self.heap) {
            return Ok(taken);
        }
        // Under the cap, but the system's memory is held by pages that may since have emptied.
        self.collect_thoroughly();
        take(&mut self.heap).ok_or(Stop::OutOfMemory)
    }

    /// Collects, and fails unless this much then fits under the cap.
    pub(super) fn make_room(&mut self, bytes: usize) -> Result<(), Stop> {
        if bytes > self.heap.cap {
            return Err(Stop::OutOfMemory);
        }
        let comfortable = bytes + self.heap.cap / 32;
        self.collect();
        if self.heap.room() < comfortable {
            self.collect_thoroughly();
        }
        let is_tight = self.heap.room() < comfortable && !self.heap.stress;
        self.tight_collections = if is_tight { self.tight_collections + 1 } else { 0 };
        if self.heap.room() < bytes || self.tight_collections > MOST_TIGHT_COLLECTIONS {
            return Err(Stop::OutOfMemory);
        }
        Ok(())
    }

    pub(super) fn without_stress<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let stress = std::mem::take(&mut self.heap.stress);
        let result = work(self);
        self.heap.stress = stress;
        if stress {
            self.collect();
        }
        result
    }

    pub fn collect(&mut self) {
        let mut marker = std::mem::take(&mut self.marker);
        marker.live_bytes = self.stack.owned_bytes();
        self.heap.begin_collection();

        self.stack.trace(&mut marker, self.end_of_running());
        self.running.inspect(|running| marker.managed(running.code().instance));
        self.scheduler.trace(&mut marker);
        self.outer_runs.iter().for_each(|run| run.trace(&mut marker));
        self.instances.iter().for_each(|&instance| marker.managed(instance));
        for (name, &global) in &self.shared_globals {
            marker.managed(global);
            marker.live_bytes += name.len() + sizes::TABLE_ENTRY;
        }
        for &(global, initial) in &self.task_globals {
            marker.managed(global);
            marker.value(initial);
        }
        self.host_classes.iter().for_each(|&class| marker.managed(class));
        self.kept.iter().chain(&self.pinned).for_each(|&value| marker.value(value));
        self.pins.trace(&mut marker);
        self.kept_managed.iter().for_each(|&object| marker.any(object));
        self.one_byte_strings.iter().flatten().for_each(|&string| marker.value(string.into()));
        self.compiler.as_ref().inspect(|compiler| compiler.trace(&mut marker));
        marker.finish();

        self.names.forget_dead();
        if self.heap.end_collection(&marker) {
            self.lookups.clear();
        }
        self.marker = marker;
        if self.meter.deadline.is_some() || self.heap.collections.is_multiple_of(16) {
            self.meter.poll_soon();
        }
    }

    /// The slot after the frame of the instruction that is on the general path.
    pub(super) fn end_of_running(&self) -> Option<usize> {
        self.running.map(|running| self.stack.index_of(running.base()) + running.code().slots as usize)
    }

    /// An ordinary collection keeps whatever any register of a frame holds. Before giving up, clear the registers
    /// that will never be read again, so that a leftover operand cannot be what exhausts the memory.
    fn collect_thoroughly(&mut self) {
        let (mut analyses, mut analysed) = (FxHashMap::default(), 0);
        let mut clear = |frame: Activation, end: usize| {
            let function = frame.code().function();
            let key = (std::ptr::from_ref(function), frame.position);
            let live = analyses.entry(key).or_insert_with(|| {
                self.meter.check_time().ok().filter(|()| analysed < MOST_ANALYSED_STEPS)?;
                analysed += function.steps.len() * (1 + function.registers as usize / 1024);
                Some(Liveness::of(function).ok()?.before(function, frame.position))
            });
            let dead = (0..end).filter(|&register| live.as_ref().is_some_and(|live| !live.contains(register)));
            dead.for_each(|register| frame.put(register, Value::NIL));
        };
        if let Some(running) = self.running {
            for caller in self.stack.activations().filter(|frame| frame.base() < running.base()) {
                clear(caller, caller.code().step(caller.position).instruction.overwrites_from().unwrap_or(0));
            }
            // A call may have rearranged its arguments already.
            let overwritten = running.code().step(running.position).instruction.overwrites_from();
            clear(running, overwritten.unwrap_or(running.code().slots as usize));
        }
        self.collect();
    }
}
