//! Calls, throws and new tasks.

use crate::bounds::domain::*;
use crate::bounds::flow::{Body, Event, Outcome, Wait, Walk, World, Written};
use crate::bounds::reason::Cause;
use crate::ir::flow::Edge;
use crate::ir::{FunctionId, Kind, Kinds, NameId, Operand, Register, Scope, Step, Window};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

const CALLABLE: Kinds = Kinds::of(&[Kind::Function, Kind::Bound, Kind::Native, Kind::Class]);

/// All that one call may reach.
struct Targets {
    /// Each function with its arguments, and then its closure.
    functions: IndexMap<FunctionId, Vec<Possible>, FxBuildHasher>,
    /// What the call gives where it needs no frame.
    direct: Possible,
}

impl<'m> Walk<'m> {
    fn reach_functions(
        &mut self,
        world: &mut World<'m>,
        targets: &mut Targets,
        callee: Possible,
        arguments: &[Possible],
    ) {
        for place in world.store.places(callee, Kinds::only(Kind::Function)) {
            let What::Function(id) = world.store.what(place) else {
                targets.direct = self.give_up(Cause::UnknownCallee);
                continue;
            };
            let function = &world.module.functions[id.index()];
            if function.parameters as usize == arguments.len() {
                let closure = function.closure_register().map(|_| world.store.value(place));
                let all = targets.functions.entry(id).or_default();
                all.resize(arguments.len() + usize::from(closure.is_some()), Possible::NOTHING);
                all.iter_mut()
                    .zip(arguments.iter().chain(&closure))
                    .for_each(|(all, &one)| *all = world.join(*all, one));
            }
        }
    }

    /// Mirrors what the runtime does with each kind of callee.
    fn reach(&mut self, world: &mut World<'m>, targets: &mut Targets, callee: Possible, arguments: &[Possible]) {
        let hidden = usize::from(world.module.rules.callee_is_argument);
        let visible = arguments.get(hidden..).unwrap_or_default();
        self.reach_functions(world, targets, callee, arguments);
        for place in world.store.places(callee, CALLABLE) {
            let (receiver, method) = match world.store.what(place) {
                What::Bound => (world.store.read(place).items, world.store.read(place).keys),
                What::Class => {
                    let object = self.new_object(world, What::Instance(place), &[]);
                    let initializer =
                        world.initializer.map_or(Possible::NOTHING, |name| world.method_of_class(place, name));
                    if visible.is_empty() {
                        targets.direct = world.join(targets.direct, object);
                    }
                    (object, initializer)
                }
                What::Native(native) => {
                    let result = self.call_native(world, native, visible);
                    targets.direct = world.join(targets.direct, result);
                    continue;
                }
                What::Unknown => {
                    targets.direct = self.give_up(Cause::UnknownCallee);
                    continue;
                }
                _ => continue,
            };
            self.reach_functions(world, targets, method, &[&[receiver], visible].concat());
        }
    }

    fn reach_member(&mut self, world: &mut World<'m>, targets: &mut Targets, name: NameId, arguments: &[Possible]) {
        let (mut arguments, mut fields) = (arguments.to_vec(), Possible::NOTHING);
        for place in world.store.places(arguments[0], Kinds::only(Kind::Object)) {
            let (field, is_sure) = world.field(place, name);
            fields = world.join(fields, field);
            if !is_sure {
                let method = world.method(place, name);
                arguments[0] = world.store.value(place);
                self.reach_functions(world, targets, method, &arguments);
            }
        }
        arguments[0] = fields;
        self.reach(world, targets, fields, &arguments[usize::from(!world.module.rules.callee_is_argument)..]);
        self.doubt_data(world, targets, fields);
    }

    /// The host can pass a function where data is expected, and nothing is known of that one.
    fn doubt_data(&mut self, world: &mut World<'m>, targets: &mut Targets, callee: Possible) {
        let places = world.store.places(callee, Kinds::only(Kind::Object));
        if places.iter().any(|&place| matches!(world.store.what(place), What::Data(_))) {
            targets.direct = self.give_up(Cause::UnknownCallee);
        }
    }

    fn enter_all(
        &mut self,
        world: &mut World<'m>,
        targets: &Targets,
        globals: &[Possible],
    ) -> Result<SmallVec<[ContextId; 2]>, Wait> {
        let enter = |(&function, arguments): (_, &Vec<_>)| {
            world.enter(self, Body::of(function), &[globals, arguments].concat())
        };
        let callees: SmallVec<_> = targets.functions.iter().map(enter).collect();
        world.contexts.require(&callees).map(|()| callees)
    }

    /// `callee` is a value, or else the name of a member of the first argument.
    pub(super) fn call(
        &mut self,
        world: &mut World<'m>,
        step: &Step,
        output: Register,
        callee: Result<Operand, NameId>,
        window: Window,
    ) -> Result<bool, Wait> {
        let arguments = self.window(world, window);
        let mut targets = Targets { functions: IndexMap::default(), direct: Possible::NOTHING };
        match callee {
            Ok(callee) => {
                let callee = self.value(world, callee);
                if let [place] = world.store.places(callee, Kinds::ALL)[..]
                    && let What::Native(native) = world.store.what(place)
                {
                    let hidden = u32::from(world.module.rules.callee_is_argument);
                    self.begin_native(
                        world,
                        native,
                        Window { first: window.first + hidden, count: window.count - hidden },
                    );
                }
                self.reach(world, &mut targets, callee, &arguments);
                self.doubt_data(world, &mut targets, callee);
            }
            Err(name) => self.reach_member(world, &mut targets, name, &arguments),
        }
        let globals = self.outcome(world, &self.frame, Possible::NOTHING, &[]);
        let callees = self.enter_all(world, &targets, &globals[1..])?;

        let (mut returned, mut thrown, mut written) = (Outcome::new(), Outcome::new(), Written::default());
        if !targets.direct.is_nothing() {
            returned = [&[targets.direct], &globals[1..]].concat();
        }
        if targets.direct == Possible::ANYTHING {
            thrown.clone_from(&returned);
        }
        for &callee in &callees {
            let context = &world.contexts[callee];
            written = written.and(context.written);
            for (all, own) in [(&mut returned, &context.returned), (&mut thrown, &context.thrown)] {
                all.resize(all.len().max(own.len()), Possible::NOTHING);
                all.iter_mut().zip(own).for_each(|(all, &own)| *all = world.store.sets.join(*all, own));
            }
        }
        if !callees.is_empty() {
            self.events.push(Event::Call { callees, base: Some(window.first), position: self.position });
        }
        if let Some(&value) = thrown.first() {
            let before = self.frame.clone();
            self.take_stores(world, &thrown, written);
            let frame = std::mem::replace(&mut self.frame, before);
            self.throw(world, step, frame, value);
        }
        self.take_stores(world, &returned, written);
        Ok(returned.first().is_some_and(|&result| self.set(output, result)))
    }

    fn take_stores(&mut self, world: &mut World<'m>, outcome: &[Possible], written: Written) {
        self.forget(world, written.marks);
        for (nth, &value) in outcome.iter().skip(1).enumerate().filter(|(nth, _)| written.followed >> nth & 1 != 0) {
            self.overwrite_followed(nth, value);
        }
    }

    /// Leaving with this value and the frame's globals, together with the earlier ways of leaving.
    pub(super) fn outcome(
        &self,
        world: &mut World<'m>,
        frame: &Frame,
        value: Possible,
        earlier: &[Possible],
    ) -> Outcome {
        let globals = (0..world.followed.len()).map(|nth| frame.get(self.followed(nth)).value);
        let mut outcome: Outcome = [value].into_iter().chain(globals).collect();
        outcome.iter_mut().zip(earlier).for_each(|(own, &earlier)| *own = world.join(*own, earlier));
        outcome
    }

    pub(super) fn throw(&mut self, world: &mut World<'m>, step: &Step, mut frame: Frame, value: Possible) {
        match self.function.handler_of(step) {
            Some(handler) => {
                frame.set(handler.register.index(), self.fresh(handler.register.index(), value));
                self.departures.push((Edge::Thrown, frame));
            }
            None => self.thrown = self.outcome(world, &frame, value, &self.thrown),
        }
    }

    /// A task starts at some later time, with its own globals either `afresh` or copied.
    pub(super) fn globals_for_task(&mut self, world: &mut World<'m>, afresh: bool) -> Vec<Possible> {
        let mut globals = Vec::new();
        for (nth, global) in world.followed.clone().into_iter().enumerate() {
            globals.push(match world.module.globals[global.index()].scope {
                Scope::Task if afresh => world.initial(global),
                Scope::Task => self.frame.get(self.followed(nth)).value,
                _ => world.ever(global),
            });
        }
        globals
    }

    pub(super) fn spawn(
        &mut self,
        world: &mut World<'m>,
        output: Register,
        callee: Operand,
        window: Window,
    ) -> Result<bool, Wait> {
        let (callee, arguments) = (self.value(world, callee), self.window(world, window));
        let mut targets = Targets { functions: IndexMap::default(), direct: Possible::NOTHING };
        self.reach(world, &mut targets, callee.only(Kinds::of(&[Kind::Function, Kind::Bound])), &arguments);
        let globals = self.globals_for_task(world, true);
        let callees = self.enter_all(world, &targets, &globals)?;
        world.store.write(world.tasks, Part::Items, targets.direct);
        Ok(self.start_task(world, output, callees))
    }

    pub(super) fn start_task(
        &mut self,
        world: &mut World<'m>,
        output: Register,
        callees: SmallVec<[ContextId; 2]>,
    ) -> bool {
        for &callee in &callees {
            let result = world.contexts[callee].returned.first().copied();
            world.store.write(world.tasks, Part::Items, result.unwrap_or(Possible::NOTHING));
        }
        self.events.push(Event::Call { callees, base: None, position: self.position });
        let task = world.store.value(world.tasks);
        self.set(output, task)
    }
}
