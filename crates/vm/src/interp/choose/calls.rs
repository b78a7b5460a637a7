//! The forms of calls.

use super::{Choice, offset, register};
use crate::interp::forms::Form;
use crate::interp::handlers::joined;
use crate::ir::{ImportId, Kind, Kinds, Operand, Register, Role, Window};
use crate::runtime::code::{Seen, Site};
use crate::runtime::{Code, Gc, Name, Native, Object, Shortcut};

impl Choice<'_> {
    fn arguments(&mut self, arguments: Window) -> Option<()> {
        self.operation.second = offset(Register(arguments.first));
        self.operation.small = arguments.count.try_into().ok()?;
        Some(())
    }

    /// The address of a function that a fast form may enter with these arguments.
    fn enterable(&self, code: &Code, arguments: Window) -> Option<usize> {
        let fits = code.parameters == arguments.count;
        if fits && !code.has_run() {
            // The call stopped before it had a frame; choose again next time.
            self.site.note(Site::CHANGED);
        }
        (fits && code.has_run()).then_some(std::ptr::from_ref(code) as usize)
    }

    pub(super) fn call(&mut self, callee: Operand, arguments: Window) -> Option<Form> {
        self.arguments(arguments)?;
        let hidden = u32::from(self.rules.callee_is_argument);
        let callee_register = register(callee);
        self.operation.pair = joined([callee_register.unwrap_or(0), 0]);
        match self.only_seen().filter(|_| !self.kinds[0].contains(Kind::Bound)) {
            Some(Seen::Code(code)) => {
                self.wide(self.enterable(code.get(), arguments)?);
                Some(if callee_register.is_some() { Form::CallKnown } else { Form::CallConstant })
            }
            Some(Seen::Class(class)) if hidden == 1 && callee_register == Some(self.operation.second) => {
                self.operation.pair = match self.machine.initializer(self.instance, class) {
                    Some(initializer) => {
                        self.enterable(initializer.code(), arguments).map(|_| initializer.address() as u64)?
                    }
                    None => (arguments.count == 1).then_some(0)?,
                };
                self.wide(class.address());
                Some(Form::CallClass)
            }
            Some(Seen::Native(native)) => {
                let own = Window { first: arguments.first + hidden, count: arguments.count - hidden };
                self.native(native, callee_register, own)
            }
            _ => {
                self.wide((hidden == 1 && self.kinds[0].contains(Kind::Bound)).into());
                callee_register
                    .filter(|_| self.kinds[0].overlaps(Kinds::of(&[Kind::Function, Kind::Bound])))
                    .map(|_| Form::CallAny)
            }
        }
    }

    pub(super) fn call_import(&mut self, import: ImportId, arguments: Window) -> Option<Form> {
        let switches = self.instance.module().imports[import.index()].role == Role::SwitchingCall;
        if switches { None } else { self.native(self.instance.import(import), None, arguments) }
    }

    fn native(&mut self, native: Gc<Native>, callee: Option<u32>, arguments: Window) -> Option<Form> {
        self.wide(callee.map_or(0, |_| native.address()));
        if let Some(form) =
            native.shortcut().and_then(|shortcut| self.shortcut(shortcut, callee.unwrap_or(0), arguments))
        {
            return Some(form);
        }
        // An observer must see the stop of a native on the general path.
        self.arguments(arguments).filter(|()| !self.machine.is_observed)?;
        self.wide(native.address()).operation.pair = joined([callee.unwrap_or(0), callee.is_some().into()]);
        Some(Form::CallNative)
    }

    fn shortcut(&mut self, shortcut: Shortcut, callee: u32, arguments: Window) -> Option<Form> {
        self.arguments(arguments).filter(|()| shortcut.takes_count(arguments.count))?;
        let kind = self.kinds[1].single().filter(|&kind| shortcut.takes_kinds().contains(kind))?;
        let keys = self.rules.indexing.map_keys.bits().into();
        let (form, small, own) = match shortcut {
            Shortcut::Length { as_float, .. } => (Form::CallLength, kind as u16, as_float.into()),
            Shortcut::Has => (Form::CallHas, 0, keys),
            Shortcut::Get => (Form::CallGet, self.operation.small, keys),
            Shortcut::Character => (Form::CallCharacter, 0, 0),
            Shortcut::Truncate { as_float } => (Form::CallTruncate, 0, as_float.into()),
            Shortcut::Append => (Form::CallAppend, 0, 0),
            Shortcut::Pop => (Form::CallPop, 0, 0),
            Shortcut::SquareRoot => (Form::CallOnFloat, 0, 0),
            Shortcut::Floor => (Form::CallOnFloat, 1, 0),
            Shortcut::Ceiling => (Form::CallOnFloat, 2, 0),
            Shortcut::Absolute => (Form::CallOnFloat, 3, 0),
        };
        (self.operation.small, self.operation.pair) = (small, joined([callee, own]));
        Some(form)
    }

    pub(super) fn invoke(&mut self, name: Name, arguments: Window) -> Option<Form> {
        self.arguments(arguments)?;
        let Some(Seen::Shape(shape)) = self.only_seen() else { return Some(Form::InvokeAny) };
        if let Some(slot) = shape.find(name).filter(|_| self.rules.callee_is_argument) {
            self.wide(shape.address()).operation.pair = Object::location(shape, slot) as u64;
            return Some(Form::InvokeField);
        }
        let method = shape.method(name, arguments.count)?;
        self.enterable(method.code(), arguments)?;
        self.operation.pair = method.address() as u64;
        self.wide(shape.address());
        Some(Form::Invoke)
    }
}
