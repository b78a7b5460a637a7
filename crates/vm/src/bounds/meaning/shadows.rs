//! Keeps a function's shadows true (see `flow::shadows`).
//!
//! A store that is known to reach the very thing that is shadowed replaces the shadow. Any other store that might
//! reach it, here or in a callee, a task or the host, sets the shadow back to all that the heap says it ever holds.

use crate::bounds::domain::*;
use crate::bounds::flow::{Shadowed, Stored, Walk, World};
use crate::ir::{Kind, Kinds, NameId};

const CELLS: Kinds = Kinds::only(Kind::Cell);

impl<'m> Walk<'m> {
    fn shadow_variable(&self, world: &World<'m>, nth: usize) -> usize {
        self.followed(world.followed.len() + nth)
    }

    /// The variable that shadows something, if one does.
    pub(super) fn shadow_of(&self, world: &World<'m>, shadowed: Shadowed) -> Option<usize> {
        self.shadows.get_index_of(&shadowed).map(|nth| self.shadow_variable(world, nth))
    }

    pub(super) fn shadow_of_cell(&self, world: &World<'m>, cell: &Fact) -> Option<usize> {
        match cell.identity {
            Symbol::Capture(index) => self.shadow_of(world, Shadowed::Capture(index)),
            Symbol::Step(position, variable) if variable < self.function.registers => {
                self.shadow_of(world, Shadowed::OwnCell(position))
            }
            _ => None,
        }
    }

    pub(super) fn shadow_of_field(&self, world: &World<'m>, object: &Fact, name: NameId) -> Option<usize> {
        let Symbol::Entry(parameter) = object.identity else { return None };
        self.shadow_of(world, Shadowed::Field(parameter, name))
    }

    /// The cells or objects that a shadow may stand for a part of, with nothing that a test has shown about them.
    fn holder(&self, world: &mut World<'m>, shadowed: Shadowed) -> Possible {
        let argument = |world: &World<'m>, register: u32| {
            let arguments = &world.contexts[self.context].arguments;
            arguments.get(world.followed.len() + register as usize).copied().unwrap_or(Possible::ANYTHING)
        };
        match shadowed {
            Shadowed::Global(global) => world.store.value(world.globals[global.index()]),
            Shadowed::Capture(index) => world.capture(argument(world, self.function.parameters), index),
            Shadowed::OwnCell(position) => {
                let place = world.made_at(self.context, (self.site().0, position), 0, What::Cell);
                world.store.value(place)
            }
            Shadowed::Field(parameter, _) => argument(world, parameter),
        }
    }

    fn ever_in(&self, world: &mut World<'m>, shadowed: Shadowed) -> Possible {
        let holder = self.holder(world, shadowed);
        match shadowed {
            Shadowed::Field(_, name) => world.stored_under(holder, name),
            _ => world.in_cell(holder),
        }
    }

    fn marks_of_cells(world: &mut World<'m>, cells: Possible) -> u64 {
        let mark = |world: &mut World<'m>, place| match place {
            PlaceId::UNKNOWN => u64::MAX,
            _ => world.shadows.mark(Stored::Cell(place)),
        };
        world.store.places(cells, CELLS).into_iter().fold(0, |all, place| all | mark(world, place))
    }

    /// Gives each shadow its first value, and finds its marks.
    pub(in crate::bounds) fn begin_shadows(&mut self, world: &mut World<'m>) {
        for (nth, &shadowed) in self.shadows.clone().iter().enumerate() {
            world.store.sets.work += 1;
            let marks = match shadowed {
                Shadowed::Global(global) => world.shadows.mark(Stored::Global(global)),
                Shadowed::Field(_, name) => world.shadows.mark(Stored::Field(name)),
                Shadowed::Capture(_) | Shadowed::OwnCell(_) => {
                    let cells = self.holder(world, shadowed);
                    Self::marks_of_cells(world, cells)
                }
            };
            self.shadow_marks.push(marks);
            if !matches!(shadowed, Shadowed::OwnCell(_)) {
                let (variable, value) = (self.shadow_variable(world, nth), self.ever_in(world, shadowed));
                self.frame.set(variable, Fact::new(value, Symbol::Entry(variable as u32)));
            }
        }
    }

    /// Tells the callers of a store with these marks, and sets back each shadow that has one and that it `may_reach`.
    fn forget_where(
        &mut self,
        world: &mut World<'m>,
        marks: u64,
        mut may_reach: impl FnMut(&Self, &mut World<'m>, Shadowed) -> bool,
    ) {
        self.written.marks |= marks;
        let count = if marks == 0 { 0 } else { self.shadows.len() };
        world.store.sets.work += count as u64 / 32;
        for nth in 0..count {
            if self.shadow_marks[nth] & marks != 0 && may_reach(self, world, self.shadows[nth]) {
                let (variable, value) = (self.shadow_variable(world, nth), self.ever_in(world, self.shadows[nth]));
                self.frame.set(variable, self.fresh(variable, value));
            }
        }
    }

    /// After stores of which only the marks are known.
    pub(super) fn forget(&mut self, world: &mut World<'m>, marks: u64) {
        self.forget_where(world, marks, |_, _, _| true);
    }

    /// After a store under a key that is computed.
    pub(super) fn forget_fields(&mut self, world: &mut World<'m>) {
        self.forget_where(world, world.shadows.any_field, |_, _, shadowed| matches!(shadowed, Shadowed::Field(..)));
    }

    /// The heap must have been told first.
    pub(super) fn note_cell_store(&mut self, world: &mut World<'m>, cell: &Fact, value: Fact) {
        let (marks, places) = (Self::marks_of_cells(world, cell.value), world.store.places(cell.value, CELLS));
        let own = self.shadow_of_cell(world, cell);
        self.forget_where(world, marks, |walk, world, shadowed| {
            let is_cell = matches!(shadowed, Shadowed::Capture(_) | Shadowed::OwnCell(_));
            if !is_cell || walk.shadow_of(world, shadowed) == own {
                return false;
            }
            let cells = walk.holder(world, shadowed);
            let is_shared = |place: &PlaceId| *place == PlaceId::UNKNOWN || places.binary_search(place).is_ok();
            places.first() == Some(&PlaceId::UNKNOWN) || world.store.places(cells, CELLS).iter().any(is_shared)
        });
        own.inspect(|&variable| _ = self.put(variable, value));
    }

    /// The heap must have been told first.
    pub(super) fn note_field_store(&mut self, world: &mut World<'m>, object: &Fact, name: NameId, value: Fact) {
        let (marks, own) = (world.shadows.mark(Stored::Field(name)), self.shadow_of_field(world, object, name));
        self.forget_where(world, marks, |walk, world, shadowed| {
            matches!(shadowed, Shadowed::Field(_, other) if other == name) && walk.shadow_of(world, shadowed) != own
        });
        own.inspect(|&variable| _ = self.put(variable, value));
    }
}
