//! Works out what a call reaches, and puts the arguments where the callee expects them.

use crate::ir::{Instruction, Kind, Register, Role, Window};
use crate::runtime::code::{Seen, Site};
use crate::runtime::*;

/// How far a call has got.
pub(crate) enum Prepared {
    /// It needed no frame, and its output is written.
    Done,
    /// This function's arguments and closure are in place at the start of the call's window.
    Enter(Closure),
}

impl Machine {
    /// Runs a `Call`, an `Invoke` or a `CallNative` that has begun, up to the point where it needs a frame.
    pub fn prepare_call(&mut self, frame: Activation) -> Result<Prepared, Stop> {
        let code = frame.code();
        let (instance, site) = (code.instance, code.site(frame.position));
        match code.step(frame.position).instruction {
            Instruction::Call { output, callee, arguments } => {
                let callee = frame.read(callee);
                site.note_kinds(callee.kind(), Self::first_native_argument(frame, callee, arguments));
                match callee.view() {
                    View::Function(closure) => code.note_seen(frame.position, Seen::Code(closure.code().into())),
                    View::Class(class) => code.note_seen(frame.position, Seen::Class(class)),
                    View::Native(native) => code.note_seen(frame.position, Seen::Native(native)),
                    _ => {}
                }
                self.call_value(frame, output, callee, arguments)
            }
            Instruction::Invoke { output, name, arguments } => {
                self.invoke(frame, output, instance.name(name), arguments)
            }
            Instruction::CallNative { output, import, arguments } => {
                let arguments = frame.window(arguments);
                site.note_kinds(Kind::Native, arguments.first().map_or(Kind::Nil, |first| first.kind()));
                if instance.module().imports[import.index()].role != Role::Operation {
                    self.meter.check()?;
                }
                frame.set(output, self.call_native(instance.import(import), arguments)?);
                Ok(Prepared::Done)
            }
            other => unreachable!("{} is not a call", other.name()),
        }
    }

    /// What a shortcut would need to know.
    fn first_native_argument(frame: Activation, callee: Value, arguments: Window) -> Kind {
        let hidden = usize::from(frame.code().instance.rules().callee_is_argument);
        frame
            .window(arguments)
            .get(hidden)
            .filter(|_| callee.kind() == Kind::Native)
            .map_or(Kind::Nil, |first| first.kind())
    }

    fn invoke(&mut self, frame: Activation, output: Register, name: Name, arguments: Window) -> Result<Prepared, Stop> {
        let (code, first) = (frame.code(), arguments.first as usize);
        let (receiver, site) = (frame.get(first), code.site(frame.position));
        site.note_kinds(receiver.kind(), Kind::Nil);
        let object = receiver.as_object().ok_or_else(|| Fault::no_fields(Access::Invoke, receiver, name))?;
        let Some(callee) = object.field(name) else {
            let method = object.class().find_method(name);
            let method = method.ok_or_else(|| Fault::no_such_member(Access::Invoke, receiver, name))?;
            let prepared = self.place_closure(frame, method, arguments)?;
            code.note_seen(frame.position, Seen::Shape(object.shape()));
            return Ok(prepared);
        };
        site.note(Site::UNUSUAL);
        code.note_seen(frame.position, Seen::Shape(object.shape()));
        // A native can stop and start again, so the arguments must stay as they are for it.
        if let Some(native) = callee.as_native() {
            self.meter.check()?;
            frame.set(output, self.call_native(native, &frame.window(arguments)[1..])?);
            return Ok(Prepared::Done);
        }
        if code.instance.rules().callee_is_argument {
            frame.put(first, callee);
            return self.call_value(frame, output, callee, arguments);
        }
        self.keep(callee);
        (first + 1..arguments.range().end).for_each(|register| frame.put(register - 1, frame.get(register)));
        self.call_value(frame, output, callee, Window { count: arguments.count - 1, ..arguments })
    }

    fn call_value(
        &mut self,
        frame: Activation,
        output: Register,
        callee: Value,
        arguments: Window,
    ) -> Result<Prepared, Stop> {
        let instance = frame.code().instance;
        let hidden = usize::from(instance.rules().callee_is_argument);
        let (receiver, method) = match callee.view() {
            View::Function(closure) => return self.place_closure(frame, closure, arguments),
            View::Bound(bound) => (bound.receiver(), bound.method()),
            View::Native(native) => {
                self.meter.check()?;
                frame.set(output, self.call_native(native, &frame.window(arguments)[hidden..])?);
                return Ok(Prepared::Done);
            }
            View::Class(class) => {
                let object = self.object_of(class, &[])?.into();
                match self.initializer(&instance, class) {
                    Some(initializer) => (object, initializer),
                    None if arguments.count as usize == hidden => {
                        frame.set(output, object);
                        return Ok(Prepared::Done);
                    }
                    None => {
                        return Err(
                            Fault::Arity { callee, expected: 0, found: arguments.count as usize - hidden }.into()
                        );
                    }
                }
            }
            _ => return Err(Fault::NotCallable(callee).into()),
        };
        let mut arguments = arguments;
        if hidden == 0 {
            arguments.range().rev().for_each(|register| frame.put(register + 1, frame.get(register)));
            arguments.count += 1;
        }
        frame.put(arguments.first as usize, receiver);
        self.place_closure(frame, method, arguments)
    }

    /// What a call of the class from this module runs on the new object.
    pub fn initializer(&self, instance: &Instance, class: Gc<Class>) -> Option<Closure> {
        class.observed.set(true);
        class.find_method(self.find_name(instance.rules().initializer?)?)
    }

    #[inline]
    fn place_closure(&mut self, frame: Activation, closure: Closure, arguments: Window) -> Result<Prepared, Stop> {
        let callee = closure.code();
        if callee.parameters != arguments.count {
            let hidden = usize::from(frame.code().instance.rules().callee_is_argument);
            let [expected, found] =
                [callee.parameters, arguments.count].map(|count| (count as usize).saturating_sub(hidden));
            return Err(Fault::Arity { callee: closure.into(), expected, found }.into());
        }
        // Even without captures, this keeps the callee's module alive until it has a frame.
        frame.put(arguments.range().end, closure.into());
        Ok(Prepared::Enter(closure))
    }

    /// The whole of a call that is known to reach this native, whose fuel check has been made. It records no feedback.
    #[inline(always)]
    pub fn call_known_native(
        &mut self,
        frame: Activation,
        begun: u32,
        native: Gc<Native>,
        arguments: &[Value],
    ) -> Result<Value, Stop> {
        (self.meter.position, self.meter.surcharge, self.running) = (begun.into(), 0, Some(frame));
        let result = self.call_native(native, arguments);
        self.end(&result);
        result
    }

    #[inline(always)]
    pub fn call_native(&mut self, native: Gc<Native>, arguments: &[Value]) -> Result<Value, Stop> {
        match &native.body {
            NativeBody::Builtin(builtin) => {
                let found = arguments.len();
                if !(builtin.least_arguments..=builtin.most_arguments).contains(&found) {
                    return Err(wrong_count(native, builtin, found));
                }
                let result = (builtin.run)(self, arguments);
                if self.enforced_size.is_some() && builtin.price.is_some_and(|price| price.gives_input) {
                    return self.check_input(result?);
                }
                result
            }
            NativeBody::Host(function) => {
                self.keep(native);
                function(self, arguments)
            }
            NativeBody::Missing => Err(unknown(native)),
        }
    }
}

#[cold]
fn wrong_count(native: Gc<Native>, builtin: &Builtin, found: usize) -> Stop {
    let expected = found.clamp(builtin.least_arguments, builtin.most_arguments);
    Fault::Arity { callee: native.into(), expected, found }.into()
}

#[cold]
fn unknown(native: Gc<Native>) -> Stop {
    Fault::UnknownNative(native.name.clone()).into()
}
