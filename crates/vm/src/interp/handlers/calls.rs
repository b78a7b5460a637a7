//! Calls and returns.
//!
//! In every call, `first` is the output, `second` the start of the window, `small` the number of arguments, and `fuel`
//! the call's position. A callee in a register is in the low half of `pair`.

use super::{Cursor, Leave, halves};
use crate::ir::Kind;
use crate::runtime::code::Operation;
use crate::runtime::memory::{Frame, VALUE_BYTES};
use crate::runtime::{Activation, Closure, Code, Gc, Machine, Object, Value};

impl<'a, const LINK: u8> Cursor<'a, LINK> {
    /// Whether the stack has room for a callee's frame.
    #[inline(always)]
    fn has_room_for(&self, code: &Code) -> Option<()> {
        let (stack, end) = (&self.machine.stack, self.slot(self.this().second).wrapping_add(code.slots as usize));
        (end <= stack.slot_limit && stack.next_frame < stack.frame_limit).then_some(())
    }

    /// Starts a function that has run before, takes the window's arguments, and has room.
    #[inline(always)]
    fn enter(&mut self, code: &Code) -> Option<()> {
        let (this, base, frame) = (self.this(), self.slot(self.this().second), self.machine.stack.next_frame);
        // SAFETY: there is a newest frame, and room for another. The new one's operation is set when it leaves.
        unsafe {
            (*frame.sub(1)).operation = self.operation;
            ((*frame).code, (*frame).base) = (code.into(), base);
            self.machine.stack.next_frame = frame.add(1);
        }
        (self.operation, self.base) = (code.start.get(), base.cast());
        self.fuel -= i64::from(this.fuel);
        self.check_fuel(0)
    }

    /// As `enter`, for a function that may have captures.
    #[inline(always)]
    fn enter_closure(&mut self, closure: Closure, code: &Code) -> Option<()> {
        self.put(self.this().second + u32::from(self.this().small) * VALUE_BYTES as u32, closure.into());
        self.enter(code)
    }

    #[inline(always)]
    pub(super) fn callee(&self) -> Value {
        self.get(halves(&self.this().pair)[0])
    }

    /// The code in `wide`.
    #[inline(always)]
    fn code(&self) -> &'a Code {
        // SAFETY: chosen operands.
        unsafe { &*(self.this().wide as *const Code) }
    }

    /// The closure in `pair`.
    #[inline(always)]
    fn method(&self) -> Closure {
        // SAFETY: chosen operands.
        unsafe { Closure::from_address(self.this().pair as usize) }
    }

    #[inline(always)]
    pub fn call_constant(&mut self) -> Option<()> {
        self.has_room_for(self.code())?;
        self.enter(self.code())
    }

    #[inline(always)]
    pub fn call_known(&mut self) -> Option<()> {
        let (closure, code) = (self.callee().as_function()?, self.code());
        self.has_room_for(code).filter(|()| std::ptr::eq(closure.code(), code))?;
        self.enter_closure(closure, code)
    }

    /// Any function or, if `wide` is 1, any bound method, whose receiver takes the callee's place.
    #[inline(always)]
    pub fn call_any(&mut self) -> Option<()> {
        self.call_value(self.callee(), self.this().wide == 1, false)
    }

    /// Calls the function in a field, whose location is in `pair`. It takes the receiver's place.
    #[inline(always)]
    pub fn invoke_field(&mut self) -> Option<()> {
        let receiver = self.input().as_object().filter(|receiver| receiver.shape() == self.shape())?;
        // SAFETY: chosen operands: objects of this shape have the field there.
        self.call_value(unsafe { Value::load(receiver.located(self.this().pair as usize)) }, true, true)
    }

    #[inline(always)]
    fn call_value(&mut self, callee: Value, may_be_bound: bool, becomes_first: bool) -> Option<()> {
        let bound = callee.as_bound().filter(|_| may_be_bound);
        let closure = bound.map(|bound| bound.method()).or(callee.as_function())?;
        let code = closure.code();
        let is_ready = code.parameters == u32::from(self.this().small) && !code.start.get().is_null();
        self.has_room_for(code).filter(|()| is_ready)?;
        if let Some(first) = bound.map(|bound| bound.receiver()).or(becomes_first.then_some(callee)) {
            self.put(self.this().second, first);
        }
        self.enter_closure(closure, code)
    }

    /// The class, which is the first argument, is in `wide`. Its initialiser is in `pair`, or that is 0.
    #[inline(always)]
    pub fn call_class(&mut self) -> Option<()> {
        let shape = self
            .input()
            .as_class()
            .filter(|class| class.address() == self.this().wide as usize)?
            .known_first_shape()?;
        if self.this().pair == 0 {
            let object = Object::try_new(&mut self.machine.heap, shape, &[])?;
            return self.give(object);
        }
        let initializer = self.method();
        self.has_room_for(initializer.code())?;
        let object = Object::try_new(&mut self.machine.heap, shape, &[])?;
        self.put(self.this().second, object.into());
        self.enter_closure(initializer, initializer.code())
    }

    #[inline(always)]
    pub fn invoke(&mut self) -> Option<()> {
        self.input().as_object().filter(|receiver| receiver.shape() == self.shape())?;
        let (method, code) = (self.method(), self.method().code());
        self.has_room_for(code)?;
        self.enter_closure(method, code)
    }

    #[inline(always)]
    pub fn invoke_any(&mut self) -> Option<()> {
        let shape = self.input().as_object()?.shape();
        let lookup = self.machine.lookups.find(self.operation as usize, shape.address())?;
        // SAFETY: an entry for a call holds a method that has run and takes these arguments, and its code.
        let (method, code) = unsafe { (Closure::from_address(lookup.answer), &*(lookup.more as *const Code)) };
        self.has_room_for(code)?;
        self.enter_closure(method, code)
    }

    /// Any native, which is in `wide`. The high half of `pair` is 1 if the callee is in a register.
    #[inline(always)]
    pub fn call_native(&mut self) -> Option<()> {
        #[inline(never)]
        fn call(machine: &mut Machine, operation: *const Operation) -> Option<Value> {
            // SAFETY: chosen operands, and there is a newest frame. A native moves neither the stack nor the frames.
            let (frame, native, arguments, begun) = unsafe {
                let (top, this) = (&mut *machine.stack.next_frame.sub(1), *operation);
                top.operation = operation;
                let frame = Activation::new(top.code.as_ref(), top.base, top.code.as_ref().position_of(operation));
                let arguments = std::slice::from_raw_parts(top.base.byte_add(this.second as usize), this.small.into());
                (frame, Gc::from_address(this.wide as usize), arguments, this.fuel as u32)
            };
            machine
                .call_known_native(frame, begun, native, arguments)
                .map_err(|stop| machine.native_stop = Some(stop))
                .ok()
        }
        let (this, [_, in_register]) = (self.this(), halves(&self.this().pair));
        let is_native = in_register == 0 || self.callee().kind() == Kind::Native && self.callee().bits() == this.wide;
        if !is_native || self.fuel < i64::from(this.fuel) {
            return None;
        }
        self.machine.meter.credit = self.fuel + self.machine.meter.floor;
        let result = call(self.machine, self.operation);
        self.fuel = self.machine.meter.credit - self.machine.meter.floor;
        if result.is_none() {
            self.leave = Leave::Stopped;
        }
        self.give(result?)
    }

    /// `fuel` is the return's position.
    #[inline(always)]
    pub fn return_value<const SOURCE: bool>(&mut self) -> Option<()> {
        let (value, position) = (self.stored::<SOURCE>(), self.this().fuel);
        let stack = &mut self.machine.stack;
        let own: *mut Frame = stack.next_frame.wrapping_sub(1);
        if own.cast_const() == stack.first_frame() {
            return None;
        }
        stack.next_frame = own;
        // SAFETY: this is not the first frame.
        let caller = unsafe { &*own.sub(1) };
        (self.operation, self.base) = (caller.operation, caller.base.cast());
        self.fuel += i64::from(self.this().fuel - position);
        self.give(value)
    }
}
