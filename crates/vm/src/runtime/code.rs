//! A function as one machine runs it: its instructions' fast forms, what they have seen, and its compiled code.
//!
//! Everything here is indexed by the position of the instruction in the module's function.

#![allow(unsafe_code)]

use super::memory::{Marker, VALUE_BYTES};
use super::{Class, Gc, Instance, Native, Shape};
use crate::ir::{Function, FunctionId, Instruction, Kind, Kinds, Step, sizes};
use std::cell::{Cell, OnceCell};
use std::ptr::NonNull;

/// The interpreter's form of one instruction. The runtime knows one opcode; the rest are the interpreter's business.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub(crate) struct Operation {
    pub opcode: u16,
    pub small: u16,
    /// For a call, always the offset of its output, which a return needs whatever the opcode is.
    pub first: u32,
    pub second: u32,
    /// For a call, always its [`Site::begun`].
    pub fuel: i32,
    /// An address, or two halves.
    pub pair: u64,
    pub wide: u64,
}

impl Operation {
    /// Take the general path.
    pub const GENERAL: u16 = 0;
}

/// What a call or a field access has met.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Seen {
    Shape(Gc<Shape>),
    /// A store that added a field, and so gave its object this shape.
    Grown(Gc<Shape>),
    Code(CodeRef),
    Class(Gc<Class>),
    Native(Gc<Native>),
}

/// The most that one site remembers.
pub(crate) const MOST_SEEN: usize = 8;

/// One instruction's place in the fuel account, and its feedback. Feedback only ever grows.
///
/// Fuel is counted along the function as if it were one straight line, so that falling through costs nothing at run
/// time: only a jump, a call or a return has to correct the account.
pub(crate) struct Site {
    /// The cost of everything before this instruction.
    pub reached: u32,
    /// That, and what beginning this one costs.
    pub begun: u32,
    /// The kinds of its first two operands. Both are empty until it has run, and for instructions that have none.
    pub kinds: Cell<[Kinds; 2]>,
    flags: Cell<u8>,
    /// For a field of a map, the position at which it was last found.
    pub guess: Cell<u16>,
    /// For a call, how many of the interpreter's samples fell inside it.
    #[cfg_attr(not(feature = "jit"), expect(dead_code, reason = "only the compiler reads it"))]
    pub heat: Cell<u16>,
    /// Its entries in the table of what has been seen.
    seen: std::ops::Range<u32>,
}

impl Site {
    pub const RAN: u8 = 1;
    /// The feedback has grown since the interpreter last chose a fast form.
    pub const CHANGED: u8 = 2;
    /// It has met more shapes or callees than it remembers.
    pub const MEGAMORPHIC: u8 = 4;
    /// It has met a case for which its kinds and shapes alone would suggest a fast path that does not apply.
    pub const UNUSUAL: u8 = 8;
    /// Compiled code has left here too often to speculate again.
    #[cfg(feature = "jit")]
    pub const UNRELIABLE: u8 = 16;
    /// Compiled code may be entered here.
    pub const ENTRY: u8 = 32;
    /// The compiler has made this an entry once, and does not need to hear that it is hot.
    #[cfg(feature = "jit")]
    pub const TRIED: u8 = 128;

    #[inline(always)]
    pub fn has(&self, flags: u8) -> bool {
        self.flags.get() & flags != 0
    }

    #[inline(always)]
    pub fn note(&self, flag: u8) {
        if !self.has(flag) {
            self.flags.update(|flags| flags | flag | Self::CHANGED);
        }
    }

    #[inline(always)]
    pub fn forget(&self, flag: u8) {
        self.flags.update(|flags| flags & !flag);
    }

    #[inline(always)]
    pub fn note_kinds(&self, first: Kind, second: Kind) {
        let [firsts, seconds] = self.kinds.get();
        if !firsts.contains(first) || !seconds.contains(second) {
            self.kinds.set([firsts.union(Kinds::only(first)), seconds.union(Kinds::only(second))]);
            self.note(Self::CHANGED);
        }
    }
}

/// What is made at a function's first call.
struct Tables {
    operations: Box<[Cell<Operation>]>,
    sites: Box<[Site]>,
    seen: Box<[Cell<Option<Seen>>]>,
}

#[repr(C)]
pub(crate) struct Code {
    /// The first operation, or null before the first call.
    pub start: Cell<*const Operation>,
    /// The address at which compiled code calls this function. It belongs to the compiler.
    pub entry: Cell<usize>,
    /// How often the interpreter has been sampled in it, or a few calls below it.
    pub heat: Cell<u32>,
    /// Grows with the heat, and as the compiler sees fit. The function is compiled when this is high enough.
    pub urgency: Cell<i32>,
    pub parameters: u32,
    pub captures: u32,
    /// The size of a frame: the registers, and room for a callee's inserted receiver and its closure.
    pub slots: u32,
    pub id: FunctionId,
    pub instance: Gc<Instance>,
    function: NonNull<Function>,
    tables: OnceCell<Tables>,
}

/// A reference to code that something keeps alive by tracing its instance.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct CodeRef(NonNull<Code>);

impl CodeRef {
    pub fn get<'a>(self) -> &'a Code {
        // SAFETY: reachable.
        unsafe { self.0.as_ref() }
    }
}

impl From<&Code> for CodeRef {
    fn from(code: &Code) -> Self {
        Self(code.into())
    }
}

impl Code {
    pub(super) fn new(instance: Gc<Instance>, id: FunctionId) -> Self {
        let function = &instance.module().functions[id.index()];
        Self {
            start: Cell::new(std::ptr::null()),
            entry: Cell::new(0),
            heat: Cell::new(0),
            urgency: Cell::new(0),
            parameters: function.parameters,
            captures: function.captures,
            slots: sizes::frame_slots(function.registers),
            id,
            instance,
            function: function.into(),
            tables: OnceCell::new(),
        }
    }

    #[inline(always)]
    pub fn function(&self) -> &Function {
        // SAFETY: the instance that owns this code also holds the module.
        unsafe { self.function.as_ref() }
    }

    #[inline(always)]
    pub fn step(&self, position: usize) -> &Step {
        &self.function().steps[position]
    }

    #[inline(always)]
    fn tables(&self) -> &Tables {
        self.tables.get().unwrap_or_else(|| self.make_tables())
    }

    #[cold]
    fn make_tables(&self) -> &Tables {
        use Instruction::*;
        let (mut reached, mut seen) = (0, 0);
        let site = |step: &Step| {
            let begun = reached + step.cost.begin;
            let (own_reached, first_seen) = (reached, seen);
            reached = begun + step.cost.next;
            let tests_type = matches!(step.instruction, Is { .. } | JumpIs { .. } | Check { .. });
            let has_field = matches!(step.instruction, GetField { .. } | SetField { .. } | GetSlot { .. });
            let calls = matches!(step.instruction, Call { .. } | Invoke { .. } | FindMethod { .. });
            let makes_object = matches!(step.instruction, NewObject { .. });
            seen += if tests_type || has_field || calls || makes_object { MOST_SEEN as u32 } else { 0 };
            Site {
                reached: own_reached,
                begun,
                kinds: Cell::default(),
                flags: Cell::new(0),
                guess: Cell::new(0),
                heat: Cell::new(0),
                seen: first_seen..seen,
            }
        };
        let sites: Box<[Site]> = self.function().steps.iter().map(site).collect();
        let operations = vec![Cell::default(); sites.len()].into();
        let seen = vec![Cell::new(None); seen as usize].into();
        let tables = self.tables.get_or_init(|| Tables { operations, sites, seen });
        (0..tables.sites.len()).for_each(|position| self.reset_operation(position));
        self.start.set(tables.operations.as_ptr().cast());
        tables
    }

    pub fn has_run(&self) -> bool {
        self.tables.get().is_some()
    }

    #[inline(always)]
    pub fn site(&self, position: usize) -> &Site {
        &self.tables().sites[position]
    }

    #[inline(always)]
    pub fn operation(&self, position: usize) -> *const Operation {
        let operations = &self.tables().operations;
        assert!(position < operations.len());
        operations.as_ptr().wrapping_add(position).cast()
    }

    #[inline(always)]
    pub fn position_of(&self, operation: *const Operation) -> usize {
        (operation as usize - self.start.get() as usize) / size_of::<Operation>()
    }

    pub fn operation_cell(&self, position: usize) -> &Cell<Operation> {
        &self.tables().operations[position]
    }

    /// Puts an instruction back on the general path, until the interpreter chooses a fast form again.
    pub fn reset_operation(&self, position: usize) {
        let site = self.site(position);
        site.note(Site::CHANGED);
        let output = self.step(position).instruction.output().map_or(0, |output| output.index() * VALUE_BYTES);
        let opcode = Operation::GENERAL;
        let operation = Operation { opcode, first: output as u32, fuel: site.begun as i32, ..Operation::default() };
        self.operation_cell(position).set(operation);
    }

    /// Resets every instruction. One cannot be reset alone, since a neighbour's fast form may cover it.
    pub fn reset_operations(&self) {
        if self.has_run() {
            (0..self.function().steps.len()).for_each(|position| self.reset_operation(position));
        }
    }

    /// Empty but for an instruction that tests a type, makes an object, has a field or calls.
    fn seen_cells(&self, position: usize) -> &[Cell<Option<Seen>>] {
        let seen = &self.site(position).seen;
        &self.tables().seen[seen.start as usize..seen.end as usize]
    }

    /// What the instruction has met, in order.
    pub fn seen(&self, position: usize) -> impl Iterator<Item = Seen> {
        self.seen_cells(position).iter().map_while(Cell::get)
    }

    #[inline]
    pub fn note_seen(&self, position: usize, seen: Seen) {
        let site = self.site(position);
        if site.has(Site::MEGAMORPHIC) {
            return;
        }
        match self.seen_cells(position).iter().find(|cell| cell.get().is_none_or(|known| known == seen)) {
            Some(cell) if cell.replace(Some(seen)).is_none() => site.note(Site::CHANGED),
            Some(_) => {}
            None => site.note(Site::MEGAMORPHIC),
        }
    }

    /// Lets go of what the instructions have met. No fast form or compiled code may be left that refers to it.
    pub(super) fn forget_seen(&self) {
        self.tables.get().iter().flat_map(|tables| &tables.seen).for_each(|seen| seen.set(None));
    }

    /// Whatever a fast form or compiled code refers to is either seen here or belongs to the instance.
    pub(super) fn trace(&self, marker: &mut Marker) {
        for seen in self.tables.get().iter().flat_map(|tables| &tables.seen).filter_map(Cell::get) {
            match seen {
                Seen::Shape(shape) | Seen::Grown(shape) => marker.managed(shape),
                Seen::Code(code) => marker.managed(code.get().instance),
                Seen::Class(class) => marker.managed(class),
                Seen::Native(native) => marker.managed(native),
            }
        }
    }
}
