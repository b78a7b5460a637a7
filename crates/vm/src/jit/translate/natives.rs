//! Calls of built-ins and host functions: inline where a built-in has a shortcut, and otherwise through a helper.

use super::Translator;
use super::emit::Emitter;
use super::state::{Held, Known, Slot};
use crate::ir::{Kind, Register, Window};
use crate::jit::exit::NativeCall;
use crate::jit::helpers;
use crate::runtime::{self, Gc, Native, Shortcut};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

impl Translator<'_> {
    fn call_any_native(&mut self, output: Register, native: Gc<Native>, arguments: Window) -> Option<()> {
        self.guard_fuel();
        self.call_general(Some(NativeCall { native, arguments, output, begun: self.site().begun }));
        self.state.forget_heap();
        self.state.put(self.scope().offset + output.index(), Slot::InFrame { kind: None, shape: None });
        Some(())
    }

    pub(super) fn call_native(&mut self, output: Register, native: Gc<Native>, window: Window) -> Option<()> {
        let Some(shortcut) = native.shortcut().filter(|shortcut| shortcut.takes_count(window.count)) else {
            return self.call_any_native(output, native, window);
        };
        let arguments = self.read_window(window)?;
        let kinds = self.likely_kinds(arguments[0], 1);
        let rounds = matches!(shortcut, Shortcut::Floor | Shortcut::Ceiling | Shortcut::Truncate { as_float: true });
        if kinds.is_empty() || !kinds.is_within(shortcut.takes_kinds()) || rounds && !self.emit.backend.rounds_floats()
        {
            return self.call_any_native(output, native, window);
        }
        self.guard_fuel();
        let result = match shortcut {
            Shortcut::Length { of, as_float } => {
                return self.length(arguments[0], 1, of, |this, length| {
                    let length = this.length_as(length, as_float);
                    this.write(output, length)
                });
            }
            Shortcut::Append => {
                self.append(arguments[0], arguments[1]).map(|()| Held::Constant(runtime::Value::NIL))?
            }
            Shortcut::Pop => self.pop(arguments[0])?,
            Shortcut::Has => {
                let (_, offset) = self.search_arguments(&arguments)?;
                let is_present = self.emit.compare(IntCC::NotEqual, offset, helpers::ABSENT);
                return self.write_bool(output, is_present);
            }
            Shortcut::Get => return self.get_or_default(output, &arguments),
            Shortcut::Character => {
                let string = self.require(arguments[0], Kind::String)?;
                self.tolerate();
                let position = self.require(arguments[1], Kind::Int)?;
                self.character(string, position, false)
            }
            Shortcut::Truncate { as_float } => self.truncate(arguments[0], as_float)?,
            Shortcut::SquareRoot => self.on_float(arguments[0], |emit, float| emit.ins().sqrt(float))?,
            Shortcut::Floor => self.on_float(arguments[0], |emit, float| emit.ins().floor(float))?,
            Shortcut::Ceiling => self.on_float(arguments[0], |emit, float| emit.ins().ceil(float))?,
            Shortcut::Absolute => self.on_float(arguments[0], |emit, float| emit.ins().fabs(float))?,
        };
        self.write(output, result)
    }

    fn on_float(&mut self, value: Known, apply: impl FnOnce(&mut Emitter<'_>, Value) -> Value) -> Option<Held> {
        let float = self.require(value, Kind::Float)?;
        Some(Held::Typed(Kind::Float, apply(&mut self.emit, float)))
    }

    fn truncate(&mut self, value: Known, as_float: bool) -> Option<Held> {
        let float = self.require(value, Kind::Float)?;
        let (size, limit) = (self.emit.ins().fabs(float), self.emit.ins().f64const(Shortcut::TOO_LARGE_TO_TRUNCATE));
        let fits = self.emit.ins().fcmp(FloatCC::LessThan, size, limit);
        self.guard(fits, true);
        if !as_float {
            return Some(Held::Typed(Kind::Int, self.emit.ins().fcvt_to_sint_sat(I64, float)));
        }
        // An int has no negative zero, and adding zero is what removes one.
        let (whole, zero) = (self.emit.ins().trunc(float), self.emit.ins().f64const(0.0));
        Some(Held::Typed(Kind::Float, self.emit.ins().fadd(whole, zero)))
    }

    /// The map that is the first argument, and the offset in it of the second, or [`helpers::ABSENT`].
    fn search_arguments(&mut self, arguments: &[Known]) -> Option<(Value, Value)> {
        let map = self.require(arguments[0], Kind::Map)?;
        let keys = self.scope().code.instance.rules().indexing.map_keys;
        let offset = self.search_map(map, arguments[1].held, keys, false);
        self.tolerate();
        self.guard_that(IntCC::NotEqual, offset, helpers::UNSEARCHED);
        Some((map, offset))
    }

    fn get_or_default(&mut self, output: Register, arguments: &[Known]) -> Option<()> {
        let (map, offset) = self.search_arguments(arguments)?;
        let default = arguments.get(2).copied().unwrap_or(Held::Constant(runtime::Value::NIL).into());
        self.cases(
            &[None, Some(default)],
            |this, default| {
                if default.is_none() {
                    this.guard_that(IntCC::NotEqual, offset, helpers::ABSENT);
                }
                Some(())
            },
            |this, default, ()| {
                let value = default.unwrap_or_else(|| {
                    let address = this.entry_value(map, offset);
                    this.emit.load_value(address, None).into()
                });
                this.write(output, value)
            },
        )
    }
}
