//! What the fast forms do. This is the interpreter's `unsafe` code.
//!
//! It leans on the verifier, and on **chosen operands**: [`super::choose`] fills an operation's fields as each handler's
//! comment says, from a verified instruction and from objects that the function's feedback or module keeps alive.
//! Registers are given as byte offsets into the frame. Unless a comment says otherwise, `first` is the output and
//! `second` the first input, and a stored value is in `pair`: a register, or the address of a constant.

#![allow(unsafe_code)]

mod calls;
mod data;
mod numbers;
mod shortcuts;

pub(super) use numbers::{Source, outcomes};

use super::Moment;
use super::forms::{CONSTANT, Form};
use super::fuse::Link;
use crate::ir::Kinds;
use crate::runtime::code::Operation;
use crate::runtime::{Gc, Machine, Shape, Value};

/// Why the fast forms have stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Leave {
    /// The next instruction needs the general path.
    General,
    /// A fuel check has reached the floor.
    Poll,
    /// A native has stopped. See [`Machine::native_stop`].
    Stopped,
}

/// The state that is hot enough to live in machine registers.
///
/// `LINK` is the [`Link`] that says which operand of the next instruction is the latest output. Were it a field, the
/// optimiser could choose between that output's address and another at run time, which keeps all of this in memory.
#[repr(C)]
pub(super) struct Cursor<'a, const LINK: u8 = { Link::Then as u8 }> {
    machine: &'a mut Machine,
    operation: *const Operation,
    base: *mut u8,
    /// The meter's credit, less its floor.
    fuel: i64,
    leave: Leave,
    /// The latest output. It is read only within a fused form, so it takes no room between forms.
    latest: Value,
}

/// The halves of a 64-bit field.
#[inline(always)]
fn halves(pair: &u64) -> [u32; 2] {
    // SAFETY: any bits are two `u32`s. Reading them in place gives two loads rather than a load and a shift.
    unsafe { *std::ptr::from_ref(pair).cast::<[u32; 2]>() }
}

/// The inverse of [`halves`].
pub(super) fn joined(halves: [u32; 2]) -> u64 {
    // SAFETY: any bits are a `u64`.
    unsafe { std::mem::transmute::<[u32; 2], u64>(halves) }
}

#[inline(always)]
fn kinds(bits: impl Into<u64>) -> Kinds {
    Kinds::from_bits(bits.into() as u16)
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn new(machine: &'a mut Machine) -> Self {
        assert!(!machine.stack.is_empty());
        // SAFETY: the assertion.
        let frame = unsafe { *machine.stack.next_frame.sub(1) };
        let fuel = machine.meter.credit - machine.meter.floor;
        Self {
            machine,
            operation: frame.operation,
            base: frame.base.cast(),
            fuel,
            leave: Leave::General,
            latest: Value::NIL,
        }
    }

    #[inline(always)]
    pub fn leave(self) -> Leave {
        // SAFETY: the fast forms never return from the first frame.
        let (frame, meter) = (unsafe { &mut *self.machine.stack.next_frame.sub(1) }, &mut self.machine.meter);
        frame.operation = self.operation;
        // SAFETY: a frame keeps its code alive.
        let code = unsafe { frame.code.as_ref() };
        meter.credit = self.fuel + meter.floor;
        let site = code.site(code.position_of(self.operation));
        meter.position = if self.leave == Leave::Stopped { site.begun } else { site.reached }.into();
        self.leave
    }

    #[inline(always)]
    pub fn moment(&self) -> Moment<'_> {
        // SAFETY: there is a newest frame, which keeps its code alive.
        let code = unsafe { (*self.machine.stack.next_frame.sub(1)).code.as_ref() };
        let (position, meter) = (code.position_of(self.operation), &self.machine.meter);
        let remaining = self.fuel + meter.floor - i64::from(code.site(position).reached);
        let fuel = meter.used().wrapping_add_signed(meter.remaining() - remaining);
        Moment { machine: self.machine, code, position, fuel }
    }

    /// Where the run is, and its account of fuel.
    #[inline(always)]
    pub fn progress(&self) -> (*const Operation, i64) {
        (self.operation, self.fuel)
    }

    /// The progress after this instruction, if it falls through and charges nothing extra.
    #[inline(always)]
    pub fn straight_on(&self) -> (*const Operation, i64) {
        (self.operation.wrapping_add(1), self.fuel)
    }
}

impl<'a, const LINK: u8> Cursor<'a, LINK> {
    #[inline(always)]
    fn this(&self) -> &'a Operation {
        // SAFETY: verified code neither jumps nor runs out of its function. Only the general path rewrites operations.
        unsafe { &*self.operation }
    }

    #[inline(always)]
    pub fn form(&self) -> Form {
        // SAFETY: an opcode is either 0, which is `General`, or was made from a form.
        unsafe { std::mem::transmute::<u16, Form>(self.this().opcode) }
    }

    #[inline(always)]
    fn slot(&self, offset: u32) -> *mut Value {
        // SAFETY: chosen operands: the offset is inside the frame.
        unsafe { self.base.add(offset as usize).cast() }
    }

    #[inline(always)]
    fn get(&self, offset: u32) -> Value {
        // SAFETY: every slot of a frame holds a valid value.
        unsafe { Value::load(self.slot(offset)) }
    }

    #[inline(always)]
    fn put(&mut self, offset: u32, value: Value) {
        // SAFETY: chosen operands: the slot is inside the frame.
        unsafe { value.store(self.slot(offset)) };
    }

    /// `count` registers from `offset` on.
    #[inline(always)]
    fn window(&self, offset: u32, count: usize) -> &'a [Value] {
        // SAFETY: chosen operands: the window is inside the frame, and is not written while the slice is in use.
        unsafe { std::slice::from_raw_parts(self.slot(offset), count) }
    }

    #[inline(always)]
    fn input(&self) -> Value {
        if LINK == Link::Feeds as u8 { self.latest } else { self.get(self.this().second) }
    }

    /// The register in `wide`.
    #[inline(always)]
    fn right(&self) -> Value {
        if LINK == Link::FeedsRight as u8 { self.latest } else { self.get(self.this().wide as u32) }
    }

    /// The same cursor, for an instruction that is linked in another way to the last.
    #[inline(always)]
    pub fn linked<const NEXT: u8>(&mut self) -> &mut Cursor<'a, NEXT> {
        // SAFETY: the layout is C's, and no field depends on the link.
        unsafe { &mut *std::ptr::from_mut(self).cast() }
    }

    #[inline(always)]
    fn stored<const SOURCE: bool>(&self) -> Value {
        if LINK == Link::FeedsStored as u8 {
            return self.latest;
        }
        let pair = self.this().pair;
        // SAFETY: chosen operands: the module's instance holds the constant.
        if SOURCE == CONSTANT { unsafe { Value::load(pair as *const Value) } } else { self.get(pair as u32) }
    }

    /// The shape in `wide`.
    #[inline(always)]
    fn shape(&self) -> Gc<Shape> {
        // SAFETY: chosen operands.
        unsafe { Gc::from_address(self.this().wide as usize) }
    }

    #[inline(always)]
    pub fn decline(&mut self) -> Option<()> {
        None
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<()> {
        // SAFETY: verified: an instruction that goes on is not the last.
        self.operation = unsafe { self.operation.add(1) };
        Some(())
    }

    /// Writes the output and goes on.
    #[inline(always)]
    fn give(&mut self, value: impl Into<Value>) -> Option<()> {
        self.latest = value.into();
        self.put(self.this().first, self.latest);
        self.next()
    }

    #[inline(always)]
    pub fn copy(&mut self) -> Option<()> {
        self.give(self.input())
    }

    #[inline(always)]
    pub fn copy_constant(&mut self) -> Option<()> {
        self.give(self.stored::<CONSTANT>())
    }

    /// For every jump, `pair` holds the distance in bytes and the correction to the fuel.
    #[inline(always)]
    pub fn jump_forward(&mut self) -> Option<()> {
        let [distance, fuel] = halves(&self.this().pair);
        self.fuel -= i64::from(fuel as i32);
        // SAFETY: verified: the target is in the function.
        self.operation = unsafe { self.operation.byte_offset(distance as i32 as isize) };
        Some(())
    }

    /// `fuel` holds the target's position if the jump is a fuel check, and otherwise a number too low to matter.
    #[inline(always)]
    pub fn jump(&mut self) -> Option<()> {
        let least = self.this().fuel;
        self.jump_forward();
        self.check_fuel(least)
    }

    #[inline(always)]
    fn check_fuel(&mut self, position: i32) -> Option<()> {
        if self.fuel < i64::from(position) {
            std::hint::cold_path();
            self.leave = Leave::Poll;
            return None;
        }
        Some(())
    }

    #[inline(always)]
    fn jump_if(&mut self, condition: bool) -> Option<()> {
        if condition { self.jump() } else { self.next() }
    }

    /// For a test that can go either way, `small` is 1 if it expects true.
    #[inline(always)]
    fn expects(&self) -> bool {
        self.this().small & 1 != 0
    }

    /// The truth of the input. `wide` holds the kinds for which that is whether the bits are other than 0.
    #[inline(always)]
    fn truth_of_input(&self) -> Option<bool> {
        let value = self.input();
        kinds(self.this().wide).contains(value.kind()).then(|| value.bits() != 0)
    }

    #[inline(always)]
    pub fn truth(&mut self) -> Option<()> {
        self.give(self.truth_of_input()? == self.expects())
    }

    #[inline(always)]
    pub fn if_truth(&mut self) -> Option<()> {
        self.jump_if(self.truth_of_input()? == self.expects())
    }

    #[inline(always)]
    pub fn if_nil(&mut self) -> Option<()> {
        self.jump_if(self.input().is_nil() == self.expects())
    }

    /// `small` holds the kinds that pass.
    #[inline(always)]
    pub fn check_kind(&mut self) -> Option<()> {
        if kinds(self.this().small).contains(self.input().kind()) { self.next() } else { None }
    }

    #[inline(always)]
    pub fn cast_kind(&mut self) -> Option<()> {
        let value = self.input();
        if kinds(self.this().small).contains(value.kind()) { self.give(value) } else { None }
    }

    /// Whether the input fits a type. `wide` holds the kinds known to fit and known not to; objects are looked up.
    #[inline(always)]
    fn fits(&self) -> Option<bool> {
        let (value, [fitting, others]) = (self.input(), halves(&self.this().wide));
        if kinds(fitting | others).contains(value.kind()) {
            return Some(kinds(fitting).contains(value.kind()));
        }
        Some(self.machine.lookups.find(self.operation as usize, value.as_object()?.shape().address())?.answer != 0)
    }

    #[inline(always)]
    pub fn check_shape(&mut self) -> Option<()> {
        if self.fits()? { self.next() } else { None }
    }

    #[inline(always)]
    pub fn is(&mut self) -> Option<()> {
        self.give(self.fits()?)
    }

    #[inline(always)]
    pub fn if_is(&mut self) -> Option<()> {
        self.jump_if(self.fits()? == self.expects())
    }
}
