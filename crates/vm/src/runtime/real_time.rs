//! Doing beforehand whatever a stream would otherwise do between an input and its output.
//!
//! That stretch covers the end of one iteration and the start of the next. Nothing in it checks a deadline or takes a
//! special path: it finds tables made, lists with room, pages in hand and the next collection far enough away. A stream
//! that needs more than was reserved gets it as any program does, and more is reserved from then on.

use super::memory::VALUE_BYTES;
use super::{Gc, Instance, Machine};
use crate::ir::charges::BYTES_PER_FUEL;
use crate::ir::{ClassId, Layout};

/// What is reserved for an input, on top of the program's own allocation.
const INPUT_BYTES: usize = 128 << 10;
const INPUT_ITEMS: usize = 4096;
/// The names of types and fields that one input may be the first to use.
const INPUT_NAMES: usize = 256;
/// The smallest container, which limits how many the heap can hold.
const LEAST_CONTAINER_BYTES: usize = 32;
const MOST_TEXT_BYTES: usize = 64 << 20;
/// What an iteration with no bound is taken to need, until it has been seen to need more.
const UNBOUNDED: Needs = Needs { fuel: 8192, stack_bytes: 16 << 10, recursion: 256, heap_bytes: 128 << 10 };
/// Room for the registers of the callees that compiled code inlines, on top of the stack's bound.
const SPARE_SLOTS: usize = 64;

/// The most that one iteration uses.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    fuel: usize,
    stack_bytes: usize,
    /// The frames beyond one for each function.
    recursion: usize,
    heap_bytes: usize,
}

impl Needs {
    /// From the bounds that there are.
    pub fn new(fuel: Option<u64>, stack_bytes: Option<u64>, heap_bytes: Option<u64>) -> Self {
        let or = |bound: Option<u64>, guess| bound.and_then(|bound| bound.try_into().ok()).unwrap_or(guess);
        Self {
            fuel: or(fuel, UNBOUNDED.fuel),
            stack_bytes: or(stack_bytes, UNBOUNDED.stack_bytes),
            recursion: if stack_bytes.is_some() { 0 } else { UNBOUNDED.recursion },
            heap_bytes: or(heap_bytes, UNBOUNDED.heap_bytes),
        }
    }

    /// The most of each. A bound that is over the memory cap is no guide.
    fn with(self, other: Self, cap: usize) -> Self {
        let fitting = |bytes, guess| if bytes <= cap { bytes } else { guess };
        Self {
            fuel: self.fuel.max(other.fuel),
            stack_bytes: self.stack_bytes.max(fitting(other.stack_bytes, UNBOUNDED.stack_bytes)),
            recursion: self.recursion.max(other.recursion),
            heap_bytes: self.heap_bytes.max(fitting(other.heap_bytes, UNBOUNDED.heap_bytes)),
        }
    }
}

#[derive(Default)]
pub(super) struct Readiness {
    /// The most of each among the modules that have been made ready.
    needs: Needs,
    /// The most functions that one of those has.
    functions: usize,
    /// The modules that are numbered below this have been looked at.
    known_instances: u64,
    /// The heap's total when the current stretch began, and the most that a stretch has added.
    stretch_start: u64,
    largest_stretch: usize,
    /// The slots and frames that the stack was given.
    stack: (usize, usize),
    /// Whether the reserves fit the needs, unless some have been used since.
    is_current: bool,
    /// Whether a module has been let go of, which holds far more memory than the heap counts for it.
    has_dropped_module: bool,
}

impl Machine {
    /// For each new module that has `needs`, notes them, and makes what its functions and classes would make at their
    /// first use. `waiting` is a module that is about to replace another.
    pub fn make_ready(&mut self, waiting: Option<Gc<Instance>>, needs: impl Fn(&Instance) -> Option<Needs>) {
        let known = std::mem::replace(&mut self.readiness.known_instances, self.instances_linked);
        let new = self.instances.iter().copied().chain(waiting).filter(|instance| instance.serial >= known);
        for (instance, needs) in new.filter_map(|instance| Some((instance, needs(&instance)?))).collect::<Vec<_>>() {
            self.readiness.needs = self.readiness.needs.with(needs, self.heap.cap);
            self.readiness.functions = self.readiness.functions.max(instance.codes().len());
            for code in instance.codes() {
                self.before_call(code);
                code.site(0);
            }
            let classes = (0..instance.module().classes.len() as u32).map(|id| instance.class(ClassId(id)));
            let mut fixed = classes.filter(|class| class.layout == Layout::Fixed);
            // With no room for them, the stream fails only if it comes to need one.
            let _ = self.without_stress(|machine| fixed.try_for_each(|class| class.first_shape(machine).map(drop)));
            self.lookups.table();
        }
        self.release_kept();
    }

    #[inline]
    pub fn has_new_modules(&self) -> bool {
        self.readiness.known_instances != self.instances_linked
    }

    pub fn note_dropped_module(&mut self) {
        self.readiness.has_dropped_module = true;
    }

    pub(super) fn collect_dropped_modules(&mut self) {
        if std::mem::take(&mut self.readiness.has_dropped_module) {
            self.compiler.as_ref().inspect(|compiler| compiler.release());
            self.collect();
        }
    }

    /// Whether [`Machine::get_ready`] has nothing to do.
    #[inline]
    pub fn is_ready(&self) -> bool {
        let (slots, frames) = self.readiness.stack;
        self.readiness.is_current
            && self.heap.has_reserve()
            && self.stack.has_room(slots, frames)
            && self.has_spare_classes()
            && self.names.room() >= INPUT_NAMES
            && !self.has_new_modules()
            && !self.readiness.has_dropped_module
            && !self.compiler.as_ref().is_some_and(|compiler| compiler.is_behind())
    }

    /// Compiles, collects and reserves, so that the next stretch need not. What does not fit is not reserved, which
    /// costs the stream its promise and nothing else.
    #[cold]
    pub fn get_ready(&mut self) {
        self.collect_dropped_modules();
        let Readiness { needs, functions, largest_stretch, .. } = self.readiness;
        let slots = needs.stack_bytes / VALUE_BYTES + SPARE_SLOTS;
        let frames = (functions + needs.recursion).min(self.limits.depth).max(1);
        let fits = self.stack.growth_bytes(slots, frames) <= self.heap.room() / 4;
        let has_grown = fits && self.grow_stack(slots, frames).is_ok();
        self.readiness.stack = if has_grown { (slots, frames) } else { (0, 0) };
        if let Some(compiler) = self.compiler.clone() {
            compiler.catch_up(self);
        }

        let bytes = (2 * needs.heap_bytes + INPUT_BYTES.min(self.heap.cap / 8)).max(largest_stretch.saturating_mul(2));
        if self.heap.ask_reserve(bytes) {
            self.collect();
        }
        self.heap.take_reserve();

        let containers = (self.heap.threshold() / LEAST_CONTAINER_BYTES).min(needs.fuel.saturating_add(INPUT_ITEMS));
        let text_bytes = needs.fuel.saturating_mul(BYTES_PER_FUEL).saturating_add(INPUT_BYTES);
        self.scratch.stock(containers, text_bytes.min(MOST_TEXT_BYTES).min(self.heap.cap / 2));
        self.make_spare_classes();
        self.names.reserve(2 * INPUT_NAMES);
        self.release_kept();
        self.host_items.clear();
        self.host_names.clear();
        // An item may be a composite, which keeps its name and each of its fields' names as well.
        self.kept.reserve(4 * INPUT_ITEMS);
        self.kept_managed.reserve(INPUT_ITEMS);
        self.host_items.reserve(2 * INPUT_ITEMS);
        self.host_names.reserve(INPUT_ITEMS);
        self.readiness.is_current = true;
    }

    /// Starts a stretch from an input to an output.
    #[inline]
    pub fn enter_real_time(&mut self) {
        self.in_real_time = true;
        self.readiness.stretch_start = self.heap.total_bytes();
    }

    #[inline]
    pub fn leave_real_time(&mut self) {
        self.in_real_time = false;
        let bytes = (self.heap.total_bytes() - self.readiness.stretch_start) as usize;
        if bytes > self.readiness.largest_stretch {
            (self.readiness.largest_stretch, self.readiness.is_current) = (bytes, false);
        }
    }
}
