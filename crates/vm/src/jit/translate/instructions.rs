//! Sends each instruction to its fast path, and holds those for globals, cells, closures and type tests.

use super::emit::Region;
use super::flow::{Answer, Walk};
use super::state::{Held, Known, Place};
use super::{Speculation, Translator};
use crate::ir::{GlobalId, Instruction, Kind, Kinds, Operand, Register, Role, Store, TypeId, Window};
use crate::jit::exit::Reason;
use crate::runtime::code::{Seen, Site};
use crate::runtime::memory::VALUE_BYTES;
use crate::runtime::{self, Closure, Code, Gc, GlobalCell, Shape};
use cranelift_codegen::ir::condcodes::IntCC;

/// The most values that are copied inline into something new.
const LONGEST_WINDOW: u32 = 32;

impl<'a> Translator<'a> {
    pub(super) fn site(&self) -> &'a Site {
        self.scope().code.site(self.scope().position)
    }

    /// What the current instruction has met.
    pub(super) fn seen(&self) -> Vec<Seen> {
        self.scope().code.seen(self.scope().position).collect()
    }

    pub(super) fn seen_shapes(&self) -> Vec<Gc<Shape>> {
        self.seen()
            .into_iter()
            .filter_map(|seen| if let Seen::Shape(shape) = seen { Some(shape) } else { None })
            .collect()
    }

    /// The kinds that an operand may be taken to have: its own if that is known, and else those that have been met.
    pub(super) fn likely_kinds(&self, value: Known, nth: usize) -> Kinds {
        value.held.kind().map_or(self.site().kinds.get()[nth], Kinds::only)
    }

    pub(super) fn read_window(&mut self, window: Window) -> Option<Vec<Known>> {
        if window.count > LONGEST_WINDOW {
            return self.decline();
        }
        Some(window.range().map(|register| self.read_slot(self.scope().offset + register)).collect())
    }

    pub(super) fn instruction(&mut self, walk: &mut Walk, instruction: Instruction) -> Option<()> {
        use Instruction::*;
        let instance = self.scope().code.instance;
        // These need no feedback.
        match instruction {
            Nothing {} => return Some(()),
            Move { output, source } => {
                let value = self.read(source);
                return self.write(output, value);
            }
            Jump { .. } => return self.jump_if(walk, Answer::Known(true)),
            Return { value } => {
                let value = self.read(value);
                self.return_value(walk, value);
                return None;
            }
            Throw { value } => return self.throw(walk, value),
            LoadCapture { output, closure, index } => return self.load_capture(output, closure, index),
            Trap { .. } | Halt { .. } | Yield { .. } | EndIteration {} | EndTask { .. } => {
                return self.leave(Reason::Planned);
            }
            Spawn { .. } | Fork { .. } | Await { .. } | Pass {} => return self.leave(Reason::Planned),
            CallNative { import, .. } if instance.module().imports[import.index()].role == Role::SwitchingCall => {
                return self.leave(Reason::Planned);
            }
            _ if self.site().has(Site::RAN) => {}
            _ if self.request.speculation == Speculation::Bold => return self.leave(Reason::Unexplored),
            _ => {
                self.tolerate();
                return self.fail();
            }
        }
        match instruction {
            Unary { output, operator, operand } => self.unary(output, operator, operand),
            Binary { output, operator, checks, left, right } => self.binary(output, operator, checks, left, right),
            Compare { output, comparison, left, right, expected } => {
                self.compare(comparison, left, right, |this, answer| this.write_answer(output, answer.is(expected)))
            }
            JumpCompare { comparison, left, right, expected, .. } => {
                self.compare(comparison, left, right, |this, answer| this.jump_if(walk, answer.is(expected)))
            }
            JumpIf { condition, expected, .. } => {
                let condition = self.read(condition);
                let truth = self.truth(condition, 0)?;
                self.jump_if(walk, truth.is(expected))
            }
            Is { output, operand, type_id } => {
                self.test_type(operand, type_id, |this, answer| this.write_answer(output, answer))
            }
            JumpIs { operand, type_id, expected, .. } => {
                self.test_type(operand, type_id, |this, answer| this.jump_if(walk, answer.is(expected)))
            }
            Check { operand, type_id } => self.test_type(operand, type_id, |this, answer| match answer {
                Answer::Known(true) => Some(()),
                Answer::Known(false) => this.fail(),
                Answer::Is(condition, sense) => {
                    this.guard(condition, sense);
                    Some(())
                }
            }),
            Cast { output, operand, type_id } => self.cast(output, operand, type_id),

            LoadGlobal { output, global, checked } => self.load_global(output, global, checked),
            StoreGlobal { global, value, mode } => self.store_global(global, value, mode),
            NewCell { output, value } => {
                let (value, address) = (self.read(value), self.allocate(VALUE_BYTES)?);
                let cell = Held::Typed(Kind::Cell, address);
                self.emit.store_value(Region::Item.at(address, 0), value.held, None);
                self.state.remember(Place::Cell(cell), value);
                self.write(output, cell)
            }
            LoadCell { output, cell } => {
                let cell = self.read_as(cell, Kind::Cell)?.held;
                let value = self.load_place(Place::Cell(cell), |this| Region::Item.at(this.emit.bits_of(cell), 0));
                self.write(output, value)
            }
            StoreCell { cell, value } => {
                let (cell, value) = (self.read_as(cell, Kind::Cell)?.held, self.read(value));
                let address = Region::Item.at(self.emit.bits_of(cell), 0);
                self.store_place(Place::Cell(cell), address, value);
                Some(())
            }
            NewClosure { output, function, captures } => self.new_closure(output, instance.code(function), captures),

            NewArray { output, items } => self.new_array(output, items),
            NewMap { output } => self.new_map(output),
            Append { array, value } => {
                let (array, value) = (self.read(array), self.read(value));
                self.append(array, value)
            }
            GetIndex { output, container, index } => self.get_index(output, container, index),
            SetIndex { container, index, value } => self.set_index(container, index, value),
            Length { output, operand } => {
                let (value, uncounted) = (self.read(operand), instance.rules().indexing.uncounted_lengths());
                self.length(value, 0, uncounted, |this, length| this.write(output, Held::Typed(Kind::Int, length)))
            }
            NewObject { output, class, fields } => self.new_object(output, class, fields),
            GetField { output, object, name, .. } => self.get_field(output, object, instance.name(name)),
            GetSlot { output, object, family, index } => self.get_slot(output, object, family, index as usize),
            SetField { object, name, value } => self.set_field(object, instance.name(name), value),
            FindMethod { output, class, name } => self.find_method(output, class, instance.name(name)),

            Call { output, callee, arguments } => self.call(output, callee, arguments),
            Invoke { output, name, arguments } => self.invoke(output, instance.name(name), arguments),
            CallNative { output, import, arguments } => self.call_native(output, instance.import(import), arguments),
            _ => self.decline(),
        }
    }

    pub(super) fn read_as(&mut self, operand: Operand, kind: Kind) -> Option<Known> {
        let value = self.read(operand);
        self.require_kind(value, kind)
    }

    pub(super) fn write_answer(&mut self, output: Register, answer: Answer) -> Option<()> {
        match answer {
            Answer::Known(answer) => self.write(output, Held::Constant(answer.into())),
            Answer::Is(condition, true) => self.write_bool(output, condition),
            Answer::Is(condition, false) => {
                let opposite = self.emit.compare(IntCC::Equal, condition, 0);
                self.write_bool(output, opposite)
            }
        }
    }

    fn test_type(
        &mut self,
        operand: Operand,
        type_id: TypeId,
        mut then: impl FnMut(&mut Self, Answer) -> Option<()>,
    ) -> Option<()> {
        let (value, instance) = (self.read(operand), self.scope().code.instance);
        let entry = &instance.module().types[type_id.index()];
        let (kinds, asked) = (self.likely_kinds(value, 0), entry.asks.without(entry.accepts));
        let objects = Kinds::only(Kind::Object);
        if kinds.intersection(asked).without(objects) != Kinds::NONE {
            return self.decline();
        }
        let cases = [kinds.without(asked), kinds.intersection(asked)];
        let cases: Vec<_> = cases.into_iter().filter(|kinds| !kinds.is_empty()).collect();
        self.cases(
            &cases,
            |this, &kinds| this.require_kinds(value, kinds),
            |this, &kinds, value| {
                let answer = match value.shape {
                    _ if kinds.is_within(entry.accepts) => Answer::Known(true),
                    _ if !kinds.overlaps(asked) && !kinds.overlaps(entry.accepts) => Answer::Known(false),
                    _ if !kinds.overlaps(asked) => {
                        let kind = this.emit.kind_of(value.held);
                        Answer::Is(this.is_of_kinds(kind, entry.accepts), true)
                    }
                    Some(shape) => Answer::Known(instance.shape_fits(shape, type_id)),
                    None if this.site().has(Site::MEGAMORPHIC) => {
                        let (answer, _) = this.look_up(value);
                        Answer::Is(this.emit.compare(IntCC::NotEqual, answer, 0), true)
                    }
                    None => return this.test_shapes(value, type_id, &mut then),
                };
                then(this, answer)
            },
        )
    }

    /// Tests an object against the shapes that have been met. Those that fit come first, since code that uses the
    /// object follows them.
    fn test_shapes(
        &mut self,
        object: Known,
        type_id: TypeId,
        then: &mut impl FnMut(&mut Self, Answer) -> Option<()>,
    ) -> Option<()> {
        let instance = self.scope().code.instance;
        let (fitting, others) = self.seen_shapes().into_iter().partition(|&shape| instance.shape_fits(shape, type_id));
        let cases: Vec<(Vec<_>, bool)> = [(fitting, true), (others, false)]
            .into_iter()
            .filter(|(shapes, _): &(Vec<_>, _)| !shapes.is_empty())
            .collect();
        self.cases(
            &cases,
            |this, (shapes, _)| this.require_shapes(object, shapes),
            |this, &(_, fits), _| then(this, Answer::Known(fits)),
        )
    }

    fn cast(&mut self, output: Register, operand: Operand, type_id: TypeId) -> Option<()> {
        let (value, instance) = (self.read(operand), self.scope().code.instance);
        let (entry, kinds) = (&instance.module().types[type_id.index()], self.likely_kinds(value, 0));
        let accepted = kinds.intersection(entry.accepts);
        let conversion = entry.conversion().filter(|&(kind, _)| kinds.without(accepted).contains(kind));
        let converted = conversion.map_or(Kinds::NONE, |(kind, _)| Kinds::only(kind));
        if accepted.union(converted) != kinds {
            self.tolerate();
        }
        let cases = [(accepted, None), (converted, conversion.map(|(_, operator)| operator))];
        let cases: Vec<_> = cases.into_iter().filter(|(kinds, _)| !kinds.is_empty()).collect();
        self.cases(
            &cases,
            |this, &(kinds, _)| this.require_kinds(value, kinds),
            |this, &(_, operator), value| match operator {
                Some(operator) => this.unary_on(output, operator, value),
                None => this.write(output, value),
            },
        )
    }

    fn global_address(&mut self, global: Gc<GlobalCell>) -> super::emit::Address {
        Region::Global.at(self.emit.address(global.value.as_ptr()), 0)
    }

    pub(super) fn global_value(&mut self, global: Gc<GlobalCell>) -> Known {
        self.load_place(Place::Global(global), |this| this.global_address(global))
    }

    fn load_global(&mut self, output: Register, id: GlobalId, checked: bool) -> Option<()> {
        let global = self.scope().code.instance.global(id);
        let now = global.value.get();
        if !global.varies() && now.kind() != Kind::Unset {
            if !self.assumed.contains(&global) {
                self.assumed.push(global);
            }
            let value = self.constant(now);
            return self.write(output, value);
        }
        let value = self.global_value(global);
        if checked {
            self.require_kinds(value, Kinds::all_but(Kind::Unset))?;
        }
        self.write(output, value)
    }

    fn store_global(&mut self, id: GlobalId, value: Operand, mode: Store) -> Option<()> {
        let (global, value) = (self.scope().code.instance.global(id), self.read(value));
        if !global.takes_plain_stores(mode) {
            return self.decline();
        }
        if mode == Store::Define {
            self.require_kinds(value, Kinds::all_but(Kind::Unset))?;
        }
        let address = self.global_address(global);
        self.store_place(Place::Global(global), address, value);
        Some(())
    }

    fn new_closure(&mut self, output: Register, code: &Code, captures: Window) -> Option<()> {
        let captures = self.read_window(captures)?;
        let address = self.allocate(Closure::capture_offset(captures.len()))?;
        let (closure, code_address) = (Held::Typed(Kind::Function, address), self.emit.address(code));
        self.emit.store(Region::Header.at(address, Closure::CODE_OFFSET), code_address);
        for (index, capture) in captures.into_iter().enumerate() {
            self.emit.store_value(Region::Item.at(address, Closure::capture_offset(index)), capture.held, None);
            self.state.remember(Place::Capture(closure, index as u32), capture);
        }
        self.write(output, closure)
    }

    fn load_capture(&mut self, output: Register, closure: Operand, index: u32) -> Option<()> {
        // The verifier has proved that this is the running function's own closure.
        let closure = self.read(closure).held;
        let value = match closure.constant().and_then(runtime::Value::as_function) {
            Some(closure) => self.constant(closure.captures()[index as usize]),
            None => {
                let address = self.emit.bits_of(closure);
                let place = Place::Capture(Held::Typed(Kind::Function, address), index);
                self.load_place(place, |_| Region::Item.at(address, Closure::capture_offset(index as usize)))
            }
        };
        self.write(output, value)
    }
}
