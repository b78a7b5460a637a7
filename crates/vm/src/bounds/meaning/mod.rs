//! What each instruction does to what is known, and what it charges and allocates beyond its own cost.
//!
//! This mirrors `runtime::operations`. An instruction that must fault gives nothing, which ends the path.

mod calls;
mod conditions;
mod members;
mod natives;
mod operators;
mod shadows;
mod sizes;

use super::domain::*;
use super::flow::{Body, Event, Shadowed, Stored, Test, Wait, Walk, World};
use super::layout;
use crate::ir::flow::Edge;
use crate::ir::liveness::Liveness;
use crate::ir::{self, GlobalId, Instruction, Kind, Kinds, Operand, Scope, Step};
use sizes::Measure;

impl<'m> Walk<'m> {
    /// Says whether control can go on to the next step. Before it waits, it has changed nothing but its costs.
    pub(super) fn step(&mut self, world: &mut World<'m>, step: &Step) -> Result<bool, Wait> {
        use Instruction::*;
        Ok(match step.instruction {
            Nothing {} | EndIteration {} => true,
            Move { output, source } => {
                let fact = self.read(world, source);
                self.put(output.index(), fact)
            }
            Unary { output, operator, operand } => self.unary(world, output, operator, operand),
            Binary { output, operator, left, right, checks } => {
                self.binary(world, output, (operator, checks), left, right)
            }
            Compare { output, comparison, left, right, expected } => {
                let test = Test { comparison, left: self.read(world, left), right: self.read(world, right), expected };
                self.compare(world, output, test)
            }
            Is { output, operand, type_id } => {
                let sides = conditions::by_type(world.module, self.value(world, operand), type_id);
                self.set(output, Possible::bools(sides.map(|side| !side.is_nothing())))
            }
            Check { operand, type_id } => {
                let fact = self.read(world, operand);
                self.learn(&fact, conditions::by_type(world.module, fact.value, type_id)[1])
            }
            Cast { output, operand, type_id } => self.cast(world, output, operand, type_id),

            Jump { .. } => {
                self.departures.push((Edge::Taken, self.frame.clone()));
                false
            }
            JumpIf { condition, expected, .. } => self.jump_if(world, condition, expected),
            JumpCompare { comparison, left, right, expected, .. } => {
                let test = Test { comparison, left: self.read(world, left), right: self.read(world, right), expected };
                self.jump_compare(world, test)
            }
            JumpIs { operand, type_id, expected, .. } => {
                let fact = self.read(world, operand);
                let sides = conditions::by_type(world.module, fact.value, type_id);
                self.branch(expected, |walk, truth| walk.learn(&fact, sides[usize::from(truth)]))
            }

            LoadGlobal { output, global, checked } => {
                let fact = match self.variable_of(world, global) {
                    Some(variable) => self.get(variable),
                    None => Fact::new(world.ever(global), Symbol::Anonymous),
                };
                let value = if checked { fact.value.except(Kinds::only(Kind::Unset)) } else { fact.value };
                self.put(output.index(), Fact { value, ..fact })
            }
            StoreGlobal { global, value, mode } => self.store_global(world, global, value, mode),

            Call { output, callee, arguments } => self.call(world, step, output, Ok(callee), arguments)?,
            Invoke { output, name, arguments } => self.call(world, step, output, Err(name), arguments)?,
            CallNative { output, import, arguments } => {
                let ir::Import { name, role } = &world.module.imports[import.index()];
                let native = world.native(name, *role);
                self.begin_native(world, native, arguments);
                let arguments = self.window(world, arguments);
                let result = self.call_native(world, native, &arguments);
                if *role == ir::Role::SwitchingCall {
                    self.let_others_run(world);
                }
                self.set(output, result)
            }
            Return { value } => {
                let value = self.value(world, value);
                self.returned = self.outcome(world, &self.frame, value, &self.returned);
                false
            }
            Throw { value } => {
                let value = self.value(world, value);
                self.throw(world, step, self.frame.clone(), value);
                false
            }
            Trap { .. } | Halt { .. } => false,

            Yield { output, value } => {
                let value = self.value(world, value);
                world.text_of(value);
                let input = self.receive(world);
                self.set(output, input)
            }
            BeginIteration {} => {
                self.note_retained(world);
                true
            }
            Spawn { output, callee, arguments } => self.spawn(world, output, callee, arguments)?,
            Fork { output, target } => {
                let body = Body { function: self.site().0, start: self.nesting.graph.block_of[target.index()] };
                let mut arguments = self.globals_for_task(world, false);
                arguments.extend(self.window(world, ir::Window { first: 0, count: self.function.registers }));
                let child = world.enter(self, body, &arguments);
                world.contexts.require(&[child])?;
                self.charge(Count(step.cost.taken.into()));
                self.start_task(world, output, [child].into_iter().collect())
            }
            Await { output, task } => {
                let task = self.value(world, task);
                let result =
                    if task.may_be(Kind::Task) { world.store.read(world.tasks).items } else { Possible::NOTHING };
                self.let_others_run(world);
                self.set(output, world.join(result, task.except(Kinds::only(Kind::Task))))
            }
            Pass {} => {
                self.let_others_run(world);
                true
            }
            EndTask { value } => {
                let value = self.value(world, value);
                world.store.write(world.tasks, Part::Items, value);
                false
            }
            other => self.use_heap(world, other),
        })
    }

    fn value(&mut self, world: &World<'m>, operand: Operand) -> Possible {
        self.read(world, operand).value
    }

    /// The variable of the nth followed global.
    fn followed(&self, nth: usize) -> usize {
        self.function.registers as usize + nth
    }

    fn variable_of(&self, world: &World<'m>, global: GlobalId) -> Option<usize> {
        let followed = world.followed.binary_search(&global).ok().map(|nth| self.followed(nth));
        followed.or_else(|| self.shadow_of(world, Shadowed::Global(global)))
    }

    fn overwrite_followed(&mut self, nth: usize, value: Possible) {
        self.frame.set(self.followed(nth), self.fresh(self.followed(nth), value));
        self.written.followed |= 1 << nth;
    }

    fn store_global(&mut self, world: &mut World<'m>, global: GlobalId, value: Operand, mode: ir::Store) -> bool {
        let mut fact = self.read(world, value);
        if mode == ir::Store::Define && fact.value.may_be(Kind::Unset) {
            fact = Fact::new(world.join(fact.value, Possible::NIL), Symbol::Anonymous);
        }
        world.store.write(world.globals[global.index()], Part::Items, fact.value);
        match world.followed.binary_search(&global) {
            Ok(nth) => self.written.followed |= 1 << nth,
            Err(_) => self.written.marks |= world.shadows.mark(Stored::Global(global)),
        }
        if let Some(variable) = self.variable_of(world, global) {
            self.put(variable, fact);
        }
        true
    }

    /// Other tasks may store to the heap, and to any global that is not a task's own.
    fn let_others_run(&mut self, world: &mut World<'m>) {
        if !world.has_tasks {
            return;
        }
        self.forget(world, u64::MAX);
        for nth in 0..world.followed.len() {
            let global = world.followed[nth];
            if world.module.globals[global.index()].scope != Scope::Task {
                self.overwrite_followed(nth, world.ever(global));
            }
        }
    }

    /// The host has had control: it may have written any data slot, and it supplies a value.
    fn receive(&mut self, world: &mut World<'m>) -> Possible {
        let input = world.input();
        self.events.push(Event::Input);
        self.forget(world, u64::MAX);
        for nth in 0..world.followed.len() {
            if world.module.globals[world.followed[nth].index()].scope == Scope::Module {
                let own = self.frame.get(self.followed(nth)).value;
                self.overwrite_followed(nth, if world.settings.trusts_slots { input } else { world.join(input, own) });
            }
        }
        input
    }

    fn note_retained(&mut self, world: &mut World<'m>) {
        let mut retained = Count::ZERO;
        let live = Liveness::of(self.function).map(|liveness| liveness.before(self.function, self.position as usize));
        world.store.sets.work += self.function.steps.len() as u64;
        let registers =
            (0..self.followed(0)).filter(|&register| live.as_ref().map_or(true, |live| live.contains(register)));
        for variable in registers.chain(self.followed(0)..self.followed(world.followed.len())) {
            retained += world.measure(self.frame.get(variable).value, Measure::Memory).bytes;
        }
        for global in (0..world.globals.len() as u32).map(GlobalId) {
            if world.followed.binary_search(&global).is_err() {
                let value = world.ever(global);
                retained += world.measure(value, Measure::Memory).bytes;
            }
        }
        world.retained = world.retained.max(retained);
    }

    /// Counts an item that is added to something. Its share of the buffers only adds up over a whole run, and only
    /// if the items that were there from the start have paid theirs.
    fn grow(&mut self, world: &mut World<'m>, place: PlaceId) -> Count {
        world.store.note_growth(place);
        if let Some(site) = world.store.site(place) {
            let is_newest = site.0 == self.site().0 && matches!(self.subject, Symbol::Step(made, _) if made == site.1);
            self.events.push(Event::Grow { site, is_newest });
        }
        match world.store.what(place) {
            _ if world.has_streams => (world.length(place) + 1) * layout::GROWN_ENTRY,
            What::Unknown => Count::UNKNOWN,
            What::Data(size) => (size + 1) * layout::GROWN_ENTRY,
            What::Array if world.store.site(place).is_none() => {
                (world.store.read(place).length + 1) * layout::GROWN_ITEM
            }
            What::Array => Count(layout::GROWN_ITEM),
            _ => Count(layout::GROWN_ENTRY),
        }
    }
}
