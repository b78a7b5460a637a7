//! Chooses what a function follows from step to step although it lives outside its frame.
//!
//! The heap knows only all that a cell, a field or a global ever holds, which cannot show that one counts. So a function
//! with a loop keeps a *shadow* of each that it stores to: one more variable, which holds what that one does now.
//! `meaning::shadows` keeps them true.

use crate::bounds::domain::PlaceId;
use crate::ir::{Function, GlobalId, Instruction, Module, NameId, Operand};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::rc::Rc;

/// Each names one thing for as long as a call lasts, or until its step runs again.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::bounds) enum Shadowed {
    Global(GlobalId),
    /// The cell that is the function's nth capture.
    Capture(u32),
    /// The latest cell that the step at this position has made.
    OwnCell(u32),
    /// A field of what a parameter was given.
    Field(u32, NameId),
}

/// What a store changes, as far as another function's shadows are concerned.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::bounds) enum Stored {
    Global(GlobalId),
    Cell(PlaceId),
    Field(NameId),
}

pub(in crate::bounds) type ShadowList = IndexSet<Shadowed, FxBuildHasher>;

#[derive(Default)]
pub(in crate::bounds) struct Shadows {
    by_function: Vec<Rc<ShadowList>>,
    /// The globals and the names of fields that some function shadows.
    wanted: FxHashSet<Stored>,
    marked: IndexSet<Stored, FxBuildHasher>,
    /// The marks of all the fields.
    pub any_field: u64,
}

pub(in crate::bounds) fn has_loop(function: &Function) -> bool {
    function.steps.iter().zip(0..).any(|(step, position)| {
        let target = step.instruction.target().or(function.handler_of(step).map(|handler| handler.target));
        target.is_some_and(|target| target.0 <= position)
    })
}

fn list(function: &Function, needs_shadow: impl Fn(GlobalId) -> bool) -> ShadowList {
    let stores_cells = function.steps.iter().any(|step| matches!(step.instruction, Instruction::StoreCell { .. }));
    let shadowed = function.steps.iter().zip(0..).filter_map(|(step, position)| match step.instruction {
        Instruction::StoreGlobal { global, .. } if needs_shadow(global) => Some(Shadowed::Global(global)),
        Instruction::LoadCapture { index, .. } if stores_cells => Some(Shadowed::Capture(index)),
        Instruction::NewCell { .. } if stores_cells => Some(Shadowed::OwnCell(position)),
        Instruction::SetField { object: Operand::Register(object), name, .. } if object.0 < function.parameters => {
            Some(Shadowed::Field(object.0, name))
        }
        _ => None,
    });
    shadowed.collect()
}

impl Shadows {
    pub fn of(module: &Module, needs_shadow: impl Fn(GlobalId) -> bool) -> Self {
        let (mut shadows, none) = (Self::default(), Rc::<ShadowList>::default());
        for function in &module.functions {
            let own = if has_loop(function) { Rc::new(list(function, &needs_shadow)) } else { none.clone() };
            for &shadowed in own.iter() {
                match shadowed {
                    Shadowed::Global(global) => _ = shadows.wanted.insert(Stored::Global(global)),
                    Shadowed::Field(_, name) => {
                        shadows.wanted.insert(Stored::Field(name));
                        shadows.any_field |= shadows.mark(Stored::Field(name));
                    }
                    Shadowed::Capture(_) | Shadowed::OwnCell(_) => {}
                }
            }
            shadows.by_function.push(own);
        }
        shadows
    }

    pub fn of_function(&self, function: crate::ir::FunctionId) -> Rc<ShadowList> {
        self.by_function.get(function.index()).cloned().unwrap_or_default()
    }

    /// The bit by which a callee says that it has stored to this, or none if no caller can care. Past the first 64
    /// the bits are shared, which only makes a caller forget more than it need.
    pub fn mark(&mut self, stored: Stored) -> u64 {
        if !matches!(stored, Stored::Cell(_)) && !self.wanted.contains(&stored) {
            return 0;
        }
        1 << (self.marked.insert_full(stored).0 % 64)
    }
}
