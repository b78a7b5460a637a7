//! Exits, and the two things for which compiled code saves its values and comes back: the general path and allocation.

use super::Translator;
use super::emit::{Address, Emitter};
use super::state::{Held, Slot, State};
use super::virtuals::Virtual;
use crate::jit::backend::LEFT;
use crate::jit::exit::{Exit, Fill, NativeCall, Reason, Recipe};
use crate::jit::helpers;
use crate::runtime::memory::{Heap, Run, VALUE_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// The slots whose frames do not have their values.
fn unsaved(state: &State) -> impl Iterator<Item = (usize, Held)> {
    state.slots.iter().enumerate().filter_map(|(index, slot)| match *slot {
        Slot::Held { known, is_saved: false } => Some((index, known.held)),
        _ => None,
    })
}

/// What an exit adds to the part of a value that its code stores.
fn fill(virtuals: &[&Virtual], held: Held) -> Fill {
    match (virtuals.iter().position(|object| object.is(held)), held) {
        (Some(nth), _) => Fill::Object(nth),
        (_, Held::Constant(value)) => Fill::Value(value),
        (_, Held::Typed(kind, _)) => Fill::Kind(kind),
        (_, Held::Any { .. }) => Fill::Stored,
    }
}

impl Translator<'_> {
    /// The record of the current frames, with what a state does not keep in them.
    pub(super) fn exit_record(&mut self, state: &State, reason: Reason, native: Option<NativeCall>) -> Rc<Exit> {
        let virtuals = state.live_virtuals();
        let fills = unsaved(state).map(|(index, held)| (index, fill(&virtuals, held)));
        let fills = fills.filter(|(_, fill)| !matches!(fill, Fill::Stored)).collect();
        let recipe = |object: &&Virtual| Recipe {
            shape: object.shape,
            fields: object.fields.iter().map(|field| fill(&virtuals, field.known.held)).collect(),
        };
        let (frames, objects) = (self.frames(), virtuals.iter().map(recipe).collect());
        let innermost = frames[frames.len() - 1];
        let exit = Rc::new(Exit {
            reason,
            native,
            innermost,
            unit: self.facts.tally.clone(),
            frames,
            fills,
            objects,
            spent: state.spent,
            guarded: RefCell::default(),
            blamed: Cell::new((innermost.code, innermost.position)),
            count: Cell::new(0),
            general_steps: Cell::new(0),
        });
        self.copied_slots += exit.fills.len();
        self.facts.exits.push(exit.clone());
        exit
    }

    /// A block that leaves with a state, at the current instruction.
    pub(super) fn exit_block(&mut self, state: &State, reason: Reason) -> Block {
        let exit = self.exit_record(state, reason, None);
        self.exit_block_for(state, &exit)
    }

    /// The state may differ from the one that the record was made from only in the value of its fuel.
    pub(super) fn exit_block_for(&mut self, state: &State, exit: &Exit) -> Block {
        let (block, epilogue, frame) = (self.emit.cold_block(), self.epilogue(), self.slot_address(0));
        self.emit.aside(block, |emit| {
            let virtuals = state.live_virtuals();
            let store = |emit: &mut Emitter<'_>, address: Address, held| match fill(&virtuals, held) {
                Fill::Kind(_) => emit.store_payload(address, held),
                Fill::Stored => emit.store_value(address, held, None),
                Fill::Value(_) | Fill::Object(_) => {}
            };
            unsaved(state).for_each(|(index, held)| store(emit, frame.plus(index * VALUE_BYTES), held));
            if !virtuals.is_empty() {
                let fields = emit.engine(emit.link.virtual_fields.as_ptr());
                for (nth, field) in virtuals.iter().flat_map(|object| &object.fields).enumerate() {
                    store(emit, fields.plus(nth * VALUE_BYTES), field.known.held);
                }
            }
            let exit = emit.address(exit);
            emit.jump(epilogue, &[exit, state.fuel]);
        });
        block
    }

    fn epilogue(&mut self) -> Block {
        if let Some(epilogue) = self.epilogue {
            return epilogue;
        }
        let (block, base) = (self.emit.cold_block(), self.base);
        self.emit.aside(block, |emit| {
            let (exit, fuel) = (emit.parameter(block, I64), emit.parameter(block, I64));
            let link = emit.link_address();
            let remaining = emit.call_helper(helpers::record_exit as *const (), &[link, exit, base, fuel]);
            let left = emit.ins().iconst(I32, i64::from(LEFT));
            emit.ins().return_(&[left, remaining, remaining]);
        });
        *self.epilogue.insert(block)
    }

    /// Ends the path by leaving before the current instruction.
    pub(super) fn leave<T>(&mut self, reason: Reason) -> Option<T> {
        let exit = self.exit_block(&self.attempt.before.clone(), reason);
        self.emit.jump(exit, &[]);
        None
    }

    /// Runs the current instruction, which has begun, on the general path. It gives what [`helpers::general`] does.
    pub(super) fn call_general(&mut self, native: Option<NativeCall>) -> Value {
        let scope = self.scope();
        let (instruction, site) = (scope.code.step(scope.position).instruction, scope.code.site(scope.position));
        instruction.each_read(|register| self.save(scope.offset + register));
        // If a handler needs the output's old value, an exit must not fill that in over the new one.
        instruction.output().inspect(|output| self.save(scope.offset + output.index()));
        self.save_all();
        let credit_field = self.emit.engine(&raw const self.machine.meter.credit);
        let credit = self.emit.add(self.state.fuel, i64::from(site.begun) - self.state.spent);
        self.emit.store(credit_field, credit);

        self.state.spent = site.begun.into();
        let exit = self.exit_record(&self.state.clone(), Reason::General, native);
        exit.add_guarded(scope.code, scope.position);
        let arguments = [self.emit.link_address(), self.emit.address(&*exit), self.base];
        let helper = if native.is_some() { helpers::native as *const () } else { helpers::general as *const () };
        let outcome = self.emit.call_helper(helper, &arguments);
        let credit_field = self.emit.engine(&raw const self.machine.meter.credit);
        self.state.fuel = self.emit.load(I64, credit_field);
        let leave = self.exit_block_for(&self.state.clone(), &exit);
        let must_leave = self.emit.compare(IntCC::Equal, outcome, helpers::MUST_LEAVE as i64);
        self.emit.go_on_if(must_leave, false, leave);
        outcome
    }

    /// Memory for an object, which must be whole before anything else can collect.
    pub(super) fn allocate(&mut self, bytes: usize) -> Option<Value> {
        let Some((class, cell)) = Heap::class_for(bytes) else { return self.decline() };
        let run = self.emit.engine(&raw const self.machine.heap.runs[class]);
        let (cursor_field, end_field) = (run, run.plus(std::mem::offset_of!(Run, end)));
        let (cursor, end) = (self.emit.load(I64, cursor_field), self.emit.load(I64, end_field));
        let is_exhausted = self.emit.ins().icmp(IntCC::Equal, cursor, end);
        let (slow, next) = (self.emit.cold_block(), self.emit.block());
        let address = self.emit.parameter(next, I64);
        self.emit.ins().brif(is_exhausted, slow, &[], next, &[cursor.into()]);

        // The slow path may collect, so it saves the references; the numbers stay where they are.
        self.emit.switch_to(slow);
        let (state, mut before) = (self.state.clone(), self.attempt.before.clone());
        for index in 0..state.slots.len() {
            if let Slot::Held { known, .. } = state.slots[index]
                && !state.needs_no_root(known.held)
            {
                self.save(index);
                before.put(index, Slot::InFrame { kind: None, shape: None });
            }
        }
        self.state = state;
        let exit = self.exit_record(&before, Reason::Planned, None);
        let leave = self.exit_block_for(&before, &exit);
        let arguments = [self.emit.address(&*exit), self.base, self.emit.int(cell as i64)];
        let succeeded = self.emit.call_preserving(helpers::refill as *const (), arguments);
        self.emit.go_on_if(succeeded, true, leave);
        let refilled = self.emit.load(I64, cursor_field);
        self.emit.jump(next, &[refilled]);

        self.emit.switch_to(next);
        let advanced = self.emit.add(address, cell as i64);
        self.emit.store(cursor_field, advanced);
        Some(address)
    }
}
