//! A task's registers and frames.
//!
//! Frames overlap: a callee's registers start at its caller's arguments. Growing either array moves it, so a pointer
//! into one is good only until the next call.

use super::{Marker, VALUE_BYTES};
use crate::ir::{Operand, Register, Window, sizes};
use crate::runtime::code::Operation;
use crate::runtime::{Code, Machine, Stop, Value};
use std::ptr::{self, NonNull};

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Frame {
    pub code: NonNull<Code>,
    /// In the newest frame, what runs next; in the others, the call in progress.
    pub operation: *const Operation,
    pub base: *mut Value,
}

const _: () = assert!(size_of::<Frame>() <= sizes::FRAME);

/// A function that is running, in a frame or in compiled code, at some instruction.
#[derive(Clone, Copy)]
pub(crate) struct Activation {
    code: NonNull<Code>,
    base: *mut Value,
    pub position: usize,
}

impl Activation {
    /// # Safety
    /// The running stack must have room for the code's frame at `base`, and not move while this is in use.
    #[inline(always)]
    pub unsafe fn new(code: &Code, base: *mut Value, position: usize) -> Self {
        Self { code: code.into(), base, position }
    }

    #[inline(always)]
    pub fn code<'a>(self) -> &'a Code {
        // SAFETY: a running function's instance is reachable.
        unsafe { self.code.as_ref() }
    }

    #[inline(always)]
    pub fn base(self) -> *mut Value {
        self.base
    }

    #[inline(always)]
    pub fn get(self, register: usize) -> Value {
        assert!(register < self.code().slots as usize);
        // SAFETY: the register is inside the frame; valid slots.
        unsafe { self.base.add(register).read() }
    }

    #[inline(always)]
    pub fn put(self, register: usize, value: Value) {
        assert!(register < self.code().slots as usize);
        // SAFETY: the register is inside the frame.
        unsafe { self.base.add(register).write(value) };
    }

    #[inline(always)]
    pub fn set(self, output: Register, value: impl Into<Value>) {
        self.put(output.index(), value.into());
    }

    #[inline(always)]
    pub fn read(self, operand: Operand) -> Value {
        match operand {
            Operand::Register(register) => self.get(register.index()),
            Operand::Constant(constant) => self.code().instance.constant(constant),
        }
    }

    /// The registers must not be written while the slice is in use.
    #[inline(always)]
    pub fn window<'a>(self, window: Window) -> &'a [Value] {
        assert!(window.range().end <= self.code().slots as usize);
        // SAFETY: the window is inside the frame; valid slots.
        unsafe { &*ptr::slice_from_raw_parts(self.base.add(window.first as usize), window.count as usize) }
    }
}

/// The tiers' call paths use the three public fields directly, and call [`Stack::push`] when they meet a limit.
pub(crate) struct Stack {
    /// Just past the newest frame.
    pub next_frame: *mut Frame,
    pub frame_limit: *mut Frame,
    /// Just past the highest slot that any frame has covered. It doubles as the measure of the stack's use.
    pub slot_limit: *mut Value,
    /// Its length stays 0: the frames live in its spare capacity, up to `next_frame`.
    frames: Vec<Frame>,
    /// Initialised as far as `slot_limit`, though its length stays 0 too.
    slots: Vec<Value>,
}

impl Default for Stack {
    fn default() -> Self {
        let (mut frames, mut slots) = (Vec::new(), Vec::new());
        let (next_frame, slot_limit) = (frames.as_mut_ptr(), slots.as_mut_ptr());
        Self { next_frame, frame_limit: next_frame, slot_limit, frames, slots }
    }
}

/// Replaces a vector by a larger one, with a copy of the first `used` elements of its spare capacity.
#[expect(clippy::ptr_arg, reason = "a slice would not cover the spare capacity")]
fn enlarged<T: Copy>(old: &Vec<T>, used: usize, capacity: usize) -> Result<Vec<T>, Stop> {
    let mut new = Vec::new();
    new.try_reserve_exact(capacity).map_err(|_| Stop::OutOfMemory)?;
    // SAFETY: both have room for `used` elements.
    unsafe { ptr::copy_nonoverlapping(old.as_ptr(), new.as_mut_ptr(), used) };
    Ok(new)
}

impl Stack {
    #[inline(always)]
    pub fn first_frame(&self) -> *const Frame {
        self.frames.as_ptr()
    }

    #[inline(always)]
    pub fn depth(&self) -> usize {
        (self.next_frame as usize - self.frames.as_ptr() as usize) / size_of::<Frame>()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.next_frame.cast_const() == self.first_frame()
    }

    #[inline(always)]
    fn frames(&self) -> &[Frame] {
        // SAFETY: the frames below `next_frame` are initialised.
        unsafe { &*ptr::slice_from_raw_parts(self.frames.as_ptr(), self.depth()) }
    }

    /// The frames, oldest first.
    pub fn activations(&self) -> impl DoubleEndedIterator<Item = Activation> + ExactSizeIterator {
        self.frames().iter().map(Self::activation)
    }

    #[inline(always)]
    fn activation(frame: &Frame) -> Activation {
        let activation = Activation { code: frame.code, base: frame.base, position: 0 };
        Activation { position: activation.code().position_of(frame.operation), ..activation }
    }

    #[inline(always)]
    pub fn top(&self) -> Option<Activation> {
        // SAFETY: the frames below `next_frame` are initialised. A slice of them would take a division.
        (!self.is_empty()).then(|| Self::activation(unsafe { &*self.next_frame.sub(1) }))
    }

    /// Moves the newest frame to another of its instructions.
    #[inline(always)]
    pub fn go_to(&mut self, position: usize) {
        if let Some(top) = self.top() {
            // SAFETY: there is a newest frame.
            unsafe { (*self.next_frame.sub(1)).operation = top.code().operation(position) };
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) {
        self.next_frame = self.next_frame.wrapping_sub(usize::from(!self.is_empty()));
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.next_frame = self.frames.as_mut_ptr();
    }

    /// The index of a slot, which stays the same when the stack moves.
    #[inline(always)]
    pub fn index_of(&self, slot: *const Value) -> usize {
        (slot as usize - self.slots.as_ptr() as usize) / VALUE_BYTES
    }

    /// The most bytes of registers that have been in use.
    pub fn used_bytes(&self) -> usize {
        self.index_of(self.slot_limit) * VALUE_BYTES
    }

    #[cfg(feature = "jit")]
    pub fn frame_capacity(&self) -> usize {
        self.frames.capacity()
    }

    pub fn owned_bytes(&self) -> usize {
        self.slots.capacity() * VALUE_BYTES + self.frames.capacity() * size_of::<Frame>()
    }

    /// Raises `slot_limit` to this many slots, if that needs no more memory.
    #[inline]
    pub fn cover(&mut self, slots: usize) -> bool {
        let covered = self.index_of(self.slot_limit);
        if slots > covered && slots <= self.slots.capacity() {
            self.slots.spare_capacity_mut()[covered..slots].fill(std::mem::MaybeUninit::new(Value::NIL));
            self.slot_limit = self.slots.as_mut_ptr().wrapping_add(slots);
        }
        slots <= self.slots.capacity()
    }

    /// The capacities that holding this many slots and frames calls for.
    fn capacities_for(&self, slots: usize, frames: usize) -> (usize, usize) {
        let grown = |has: usize, needs: usize| if needs > has { needs.max(sizes::grown_stack(has)) } else { has };
        (grown(self.slots.capacity(), slots), grown(self.frames.capacity(), frames))
    }

    /// What [`Stack::grow`] would add.
    pub fn growth_bytes(&self, slots: usize, frames: usize) -> usize {
        let (slots, frames) = self.capacities_for(slots, frames);
        slots * VALUE_BYTES + frames * size_of::<Frame>() - self.owned_bytes()
    }

    /// Makes room, without counting it against the cap.
    pub fn grow(&mut self, slots: usize, frames: usize, depth_limit: usize) -> Result<(), Stop> {
        let (slots, frames) = self.capacities_for(slots, frames);
        let depth = self.depth();
        if frames > self.frames.capacity() {
            self.frames = enlarged(&self.frames, depth, frames)?;
            self.next_frame = self.frames.as_mut_ptr().wrapping_add(depth);
        }
        self.frame_limit = self.frames.as_mut_ptr().wrapping_add(self.frames.capacity().min(depth_limit));
        if slots > self.slots.capacity() {
            let covered = self.index_of(self.slot_limit);
            let mut new = enlarged(&self.slots, covered, slots)?;
            for index in 0..depth {
                // SAFETY: the frames below `next_frame` are initialised.
                let frame = unsafe { &mut *self.frames.as_mut_ptr().add(index) };
                frame.base = new.as_mut_ptr().wrapping_add(self.index_of(frame.base));
            }
            self.slot_limit = new.as_mut_ptr().wrapping_add(covered);
            self.slots = new;
        }
        Ok(())
    }

    #[inline]
    pub fn has_room(&self, slots: usize, frames: usize) -> bool {
        slots <= self.slots.capacity() && frames <= self.frames.capacity()
    }

    /// Adds a frame whose registers start at a slot. There must be room for it.
    #[inline(always)]
    pub fn push(&mut self, code: &Code, base: usize, position: usize) -> Activation {
        assert!(self.cover(base + code.slots as usize) && self.depth() < self.frames.capacity());
        let base = self.slots.as_mut_ptr().wrapping_add(base);
        // SAFETY: the assertion.
        unsafe { self.next_frame.write(Frame { code: code.into(), operation: code.operation(position), base }) };
        self.next_frame = self.next_frame.wrapping_add(1);
        Activation { code: code.into(), base, position }
    }

    /// Marks the slots below the end of the newest frame, or of `running` if compiled code is ahead of the frames,
    /// and clears those above.
    pub fn trace(&self, marker: &mut Marker, running: Option<usize>) {
        self.activations().for_each(|frame| marker.managed(frame.code().instance));
        let end_of_top = self.top().map(|top| self.index_of(top.base) + top.code().slots as usize);
        let covered = self.index_of(self.slot_limit);
        let in_use = running.or(end_of_top).unwrap_or(0).min(covered);
        let first = self.slot_limit.wrapping_sub(covered);
        // SAFETY: the covered slots are initialised.
        unsafe {
            (0..in_use).for_each(|slot| marker.value(first.add(slot).read()));
            (in_use..covered).for_each(|slot| first.add(slot).write(Value::NIL));
        }
    }
}

impl Machine {
    /// Makes room on the running stack, and counts it against the cap. It may collect, and may move the stack.
    #[inline]
    pub fn grow_stack(&mut self, slots: usize, frames: usize) -> Result<(), Stop> {
        if !self.stack.has_room(slots, frames) {
            self.reserve(self.stack.growth_bytes(slots, frames))?;
            self.stack.grow(slots, frames, self.limits.depth)?;
            self.running = None;
        }
        Ok(())
    }
}
