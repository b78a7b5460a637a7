//! One piece of compiled code, with what it depends on.

use super::exit::{Exit, Reason, Tally};
use crate::runtime::code::CodeRef;
use crate::runtime::memory::{AnyGc, Marker};
use crate::runtime::{Gc, GlobalCell, Value};
use std::cell::Cell;
use std::rc::Rc;

pub(super) struct Unit {
    pub code: CodeRef,
    /// The instruction at which it is entered.
    pub position: usize,
    pub facts: UnitFacts,
    pub machine_code: memmap2::Mmap,
    /// The globals whose values it has built in.
    pub assumed: Vec<Gc<GlobalCell>>,
    pub status: Cell<Status>,
    /// How often the interpreter has entered it lately, and what that has gained, in fuel.
    pub recent: Cell<(u32, i64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    InUse,
    /// It is entered no more, but may still be running.
    Discarded,
    /// It never runs again, so what it refers to may have been freed.
    Dead,
}

/// What translation found out.
pub(super) struct UnitFacts {
    /// The code holds their addresses.
    pub exits: Vec<Rc<Exit>>,
    /// The slots that its frame and the inlined ones cover.
    pub slots: usize,
    /// How deep its inlined calls go.
    pub inlined_depth: usize,
    /// Cranelift's instructions, as a measure of what compiling it costs.
    pub size: usize,
    pub tally: Rc<Tally>,
    pub inlined: Vec<CodeRef>,
    /// The objects whose addresses it has built in.
    pub values: Vec<Value>,
    pub managed: Vec<AnyGc>,
}

impl Unit {
    pub fn address(&self) -> usize {
        self.machine_code.as_ptr() as usize
    }

    pub fn is_in_use(&self) -> bool {
        self.status.get() == Status::InUse
    }

    /// Leaves out those that only pass on the leaving of a callee.
    pub fn taken_exits(&self) -> impl Iterator<Item = &Rc<Exit>> {
        self.facts.exits.iter().filter(|exit| exit.count.get() > 0 && exit.reason != Reason::Caller)
    }

    /// Works out where its exits are reported, for as long as it is in use.
    pub fn assign_blame(&self) {
        self.taken_exits().filter(|_| self.is_in_use()).for_each(|exit| _ = exit.assign_blame());
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.facts.values.iter().for_each(|&value| marker.value(value));
        self.facts.managed.iter().for_each(|&object| marker.any(object));
    }
}
