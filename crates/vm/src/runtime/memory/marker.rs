//! Finds what is reachable, with a work list, so that the depth of the data never reaches the native stack.

use super::{AnyGc, Gc, Trace, pages};
use crate::runtime::{Value, View};

/// How many objects are on their way from memory while another is traced.
const QUEUED: usize = 32;

#[derive(Default)]
pub(crate) struct Marker {
    /// Marked objects whose contents are still to be marked.
    values: Vec<Value>,
    managed: Vec<AnyGc>,
    pub live_bytes: usize,
}

impl Marker {
    /// Marks a cell or a large object, and says whether that is news.
    ///
    /// # Safety
    /// The address must be one that the heap handed out, and be reachable.
    #[inline(always)]
    pub(super) unsafe fn memory(&mut self, address: usize) -> bool {
        // SAFETY: the caller's promise.
        unsafe { pages::mark(address) }.map(|bytes| self.live_bytes += bytes).is_some()
    }

    #[inline(always)]
    pub fn value(&mut self, value: Value) {
        if !value.kind().is_on_heap() {
            return;
        }
        match value.view() {
            View::Native(native) => self.managed(native),
            View::Class(class) => self.managed(class),
            View::Task(task) => self.managed(task),
            View::String(string) => string.mark(self),
            _ => {
                // SAFETY: the value is reachable, and every other kind lives in a cell or a large object.
                if unsafe { self.memory(value.bits() as usize) } {
                    self.values.push(value);
                }
            }
        }
    }

    #[inline(always)]
    pub fn managed<T: Trace + 'static>(&mut self, object: Gc<T>) {
        if !object.is_marked() {
            self.any(object.erased());
        }
    }

    #[inline(never)]
    pub fn any(&mut self, object: AnyGc) {
        // SAFETY: reachable.
        let managed = unsafe { object.0.as_ref() };
        if !managed.marked.replace(true) {
            self.live_bytes += managed.bytes();
            self.managed.push(object);
        }
    }

    /// Marks everything that the marked objects lead to.
    pub fn finish(&mut self) {
        loop {
            self.trace_values();
            let Some(object) = self.managed.pop() else { return };
            // SAFETY: reachable.
            unsafe { object.0.as_ref() }.value.trace(self);
        }
    }

    /// In a large heap each object is a cache miss, so it waits in a short queue while it is fetched.
    fn trace_values(&mut self) {
        let (mut queue, mut entered, mut taken) = ([Value::NIL; QUEUED], 0, 0);
        loop {
            // Along a linked list there is nothing else to do in the meantime.
            let value = if entered == taken && self.values.len() <= 1 {
                let Some(only) = self.values.pop() else { return };
                only
            } else {
                while entered - taken < QUEUED
                    && let Some(value) = self.values.pop()
                {
                    prefetch(value.bits() as usize);
                    queue[entered % QUEUED] = value;
                    entered += 1;
                }
                taken += 1;
                queue[(taken - 1) % QUEUED]
            };
            self.trace(value);
        }
    }

    #[inline(always)]
    fn trace(&mut self, value: Value) {
        match value.view() {
            View::Object(object) => object.trace(self),
            View::Array(array) => array.trace(self),
            View::Map(map) => map.trace(self),
            View::Function(closure) => closure.trace(self),
            View::Cell(cell) => self.value(cell.get()),
            View::Bound(bound) => {
                self.value(bound.receiver());
                self.value(bound.method().into());
            }
            _ => {}
        }
    }
}

/// Asks for the first two cache lines of an object. Stable Rust can say so only for x86-64.
#[inline(always)]
fn prefetch(#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))] address: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in [address, address + 64] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 has the instruction, and it accepts any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line as *const i8) };
    }
}
