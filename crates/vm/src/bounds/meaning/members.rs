//! Making objects, and reading and writing what they hold.

use super::sizes::CONTAINERS;
use crate::bounds::domain::*;
use crate::bounds::flow::{Event, Shadowed, Walk, World};
use crate::bounds::layout;
use crate::ir::{Binding, Family, Instruction, Kind, Kinds, Layout, Missing, NameId, TextUnit};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

const OBJECTS: Kinds = Kinds::only(Kind::Object);
const CLASSES: Kinds = Kinds::only(Kind::Class);
const FUNCTIONS: Kinds = Kinds::only(Kind::Function);

impl World<'_> {
    fn gather(
        &mut self,
        value: Possible,
        kinds: Kinds,
        mut each: impl FnMut(&mut Self, PlaceId) -> Possible,
    ) -> Possible {
        self.store.places(value, kinds).into_iter().fold(Possible::NOTHING, |all, place| {
            let own = if place == PlaceId::UNKNOWN { Possible::ANYTHING } else { each(self, place) };
            self.join(all, own)
        })
    }

    fn write_all(&mut self, target: Possible, kinds: Kinds, part: Part, value: Possible) {
        self.store.places(target, kinds).into_iter().for_each(|place| self.store.write(place, part, value));
    }

    pub(super) fn in_cell(&mut self, cell: Possible) -> Possible {
        self.gather(cell, Kinds::only(Kind::Cell), |world, place| world.store.read(place).items)
    }

    pub(super) fn capture(&mut self, closure: Possible, index: u32) -> Possible {
        self.gather(closure, FUNCTIONS, |world, place| world.store.read(place).field(NameId(index)))
    }

    /// The kinds that have fields.
    fn records(&self) -> Kinds {
        if self.module.rules.fields_on_maps { OBJECTS.union(Kinds::only(Kind::Map)) } else { OBJECTS }
    }

    /// What a field may hold, if it is there.
    pub(super) fn stored_under(&mut self, object: Possible, name: NameId) -> Possible {
        self.gather(object, self.records(), |world, place| world.field(place, name).0)
    }

    fn is_fixed(&self, place: PlaceId) -> bool {
        matches!(self.store.what(place), What::Object(class) if self.module.classes[class.index()].layout == Layout::Fixed)
    }

    /// What a field may hold, and whether it is sure to be there.
    pub(super) fn field(&mut self, place: PlaceId, name: NameId) -> (Possible, bool) {
        let contents = self.store.read(place);
        let (named, unnamed, received) = (contents.field(name), contents.items, self.received(place));
        let stored = self.join(named, unnamed);
        (self.join(stored, received), self.is_fixed(place) && !named.is_nothing())
    }

    /// What a class that the program makes has under a name, or has inherited.
    pub(super) fn method_of_class(&mut self, class: PlaceId, name: NameId) -> Possible {
        let (mut found, mut open, mut seen) = (Possible::NOTHING, vec![class], FxHashSet::default());
        while let Some(class) = open.pop() {
            if class == PlaceId::UNKNOWN {
                return Possible::ANYTHING;
            } else if seen.insert(class) {
                let contents = self.store.read(class);
                let (own, parents, site) = (contents.field(name), contents.keys, contents.site);
                found = self.join(found, own);
                if !site.is_some_and(|site| self.overrides.contains(&(site, name))) {
                    open.extend(self.store.places(parents, CLASSES));
                }
            }
        }
        found
    }

    pub(super) fn method(&mut self, object: PlaceId, name: NameId) -> Possible {
        let mut next = match self.store.what(object) {
            What::Instance(class) => return self.method_of_class(class, name),
            What::Object(class) => Some(class),
            _ => None,
        };
        while let Some(class) = next.map(|class| &self.module.classes[class.index()]) {
            self.store.sets.work += 1 + class.methods.len() as u64 / 16;
            if let Some(&(_, function)) = class.methods.iter().find(|(own, _)| *own == name) {
                return self.function(function);
            }
            next = class.parent;
        }
        Possible::NOTHING
    }

    fn slot(&mut self, place: PlaceId, family: Family, index: u32) -> Possible {
        let What::Object(class) = self.store.what(place) else {
            let object = self.store.value(place);
            return self.items_of(object);
        };
        let class = &self.module.classes[class.index()];
        match class.fields.get(index as usize) {
            _ if class.family != family => Possible::NOTHING,
            _ if class.layout != Layout::Fixed => self.store.everything(place),
            field => field.map_or(Possible::NOTHING, |&(name, _)| self.field(place, name).0),
        }
    }
}

impl<'m> Walk<'m> {
    pub(super) fn new_array(&mut self, world: &mut World<'m>, level: u8, length: Count, items: Possible) -> Possible {
        let place = world.made(self, level, What::Array);
        world.store.write(place, Part::Length, Possible::ints(Ints::up_to(length)));
        world.store.write(place, Part::Items, items);
        let share = if world.store.read(place).grows { layout::GROWN_ITEM } else { 0 };
        self.allocate(layout::array(length) + length * share);
        world.store.value(place)
    }

    pub(super) fn new_plain(&mut self, world: &mut World<'m>, what: What, bytes: u64) -> PlaceId {
        self.allocate(bytes);
        world.made(self, 0, what)
    }

    /// An object without a fixed layout pays here for all the fields that it may be given by name.
    pub(super) fn new_object(&mut self, world: &mut World<'m>, what: What, fields: &[Possible]) -> Possible {
        let place = world.made(self, 0, what);
        let definition =
            if let What::Object(class) = what { Some((class, &world.module.classes[class.index()])) } else { None };
        let declared = Count::of(definition.map_or(0, |(_, class)| class.fields.len()));
        if let Some((class, _)) = definition.filter(|(_, class)| class.layout == Layout::Fixed) {
            world.fill_object(place, class, fields);
            world.shaped.insert(class);
            self.allocate(layout::record(declared));
        } else {
            let named = Count::of(world.store.read(place).fields.len());
            let most = world.length(place);
            self.allocate(
                layout::record(Count(layout::MOST_INLINE_FIELDS))
                    + 2 * layout::SHAPE
                    + named * layout::added_field(most),
            );
        }
        world.store.value(place)
    }

    fn bind(&mut self, world: &mut World<'m>, receiver: Possible, method: Possible) -> Possible {
        let place = world.made(self, 0, What::Bound);
        world.store.write(place, Part::Items, receiver);
        world.store.write(place, Part::Keys, method.only(FUNCTIONS));
        world.store.value(place)
    }

    pub(super) fn push(&mut self, world: &mut World<'m>, array: Possible, item: Possible) {
        let mut bytes = Count::ZERO;
        for place in world.store.places(array, Kinds::only(Kind::Array)) {
            world.store.write(place, Part::Items, item);
            bytes = bytes.max(self.grow(world, place));
        }
        self.allocate(bytes);
    }

    pub(super) fn replace(world: &mut World<'m>, array: Possible, item: Possible) {
        world.write_all(array, Kinds::only(Kind::Array), Part::Items, item);
    }

    /// Stores in a map or an object, under a key that is computed.
    pub(super) fn insert(&mut self, world: &mut World<'m>, container: Possible, key: Possible, value: Possible) {
        let mut bytes = Count::ZERO;
        for place in world.store.places(container, Kinds::of(&[Kind::Map, Kind::Object])) {
            world.store.write(place, Part::Keys, key);
            world.store.write(place, Part::Items, value);
            let mut own = if world.is_fixed(place) { Count::ZERO } else { self.grow(world, place) };
            if world.store.what(place) != What::Map {
                own += layout::string(key.text) + layout::added_field(world.length(place)) + layout::SHAPE;
            }
            bytes = bytes.max(own);
        }
        if container.kinds.overlaps(world.records()) {
            self.forget_fields(world);
        }
        self.allocate(bytes);
    }

    fn get_index(&mut self, world: &mut World<'m>, container: Possible, index: Possible) -> Possible {
        let indexing = world.module.rules.indexing;
        let mut found = world.items_of(container);
        if container.may_be(Kind::String)
            && let Some(unit) = indexing.strings
        {
            // Bytes that are not UTF-8 can make one character as long as the whole string.
            let length = if unit == TextUnit::Bytes { Count(1) } else { container.text };
            self.spend(length.fuel_for_bytes(), layout::string(length));
            found = world.join(found, Possible::string(length));
        }
        self.charge_for_key(world, container, index);
        found
    }

    fn charge_for_key(&mut self, world: &World<'m>, container: Possible, key: Possible) {
        let indexing = world.module.rules.indexing;
        if container.may_be(Kind::Map) && !indexing.map_keys.is_empty()
            || container.may_be(Kind::Object) && indexing.objects
        {
            self.charge(key.text.fuel_for_comparing());
        }
    }

    fn get_field(&mut self, world: &mut World<'m>, object: Possible, name: NameId, missing: Missing) -> Possible {
        let kinds = world.records();
        let (mut may_be_missing, mut binds) = (!object.kinds.is_within(OBJECTS), false);
        let found = world.gather(object, kinds, |world, place| {
            let (field, is_sure) = world.field(place, name);
            may_be_missing |= !is_sure;
            let binding = match world.store.what(place) {
                _ if is_sure => Binding::Hidden,
                What::Object(class) => world.module.classes[class.index()].binding,
                _ => Binding::Bound,
            };
            let mut method = if binding == Binding::Hidden { Possible::NOTHING } else { world.method(place, name) };
            if binding == Binding::Bound && !method.is_nothing() {
                let receiver = world.store.value(place);
                (method, binds) = (self.bind(world, receiver, method), true);
            }
            world.join(field, method)
        });
        self.allocate(if binds { layout::BOUND_METHOD } else { 0 });
        if may_be_missing && missing != Missing::Fault { world.join(found, Possible::NIL) } else { found }
    }

    fn set_field(&mut self, world: &mut World<'m>, object: Possible, name: NameId, value: Possible) {
        let kinds = world.records();
        let mut bytes = Count::ZERO;
        for place in world.store.places(object, kinds) {
            if world.is_fixed(place) && world.store.read(place).field(name).is_nothing() {
                continue;
            }
            world.store.write(place, Part::Field(name), value);
            let is_paid_for = world.store.site(place).is_some() && !world.has_streams;
            bytes = bytes.max(match world.store.what(place) {
                What::Map if is_paid_for => Count(layout::GROWN_ENTRY),
                _ if is_paid_for || world.is_fixed(place) => Count::ZERO,
                _ => (world.length(place) + 1) * (layout::GROWN_ENTRY + layout::ENTRY) + 2 * layout::SHAPE,
            });
        }
        self.allocate(bytes);
    }

    fn inherit(&mut self, world: &mut World<'m>, class: Possible, parent: Possible) {
        world.write_all(class, CLASSES, Part::Keys, parent.only(CLASSES));
        let methods = world.defined_methods;
        self.spend(methods, methods * layout::ENTRY);
    }

    /// Analyses an instruction that works on the heap and stays within its frame.
    pub(super) fn use_heap(&mut self, world: &mut World<'m>, instruction: Instruction) -> bool {
        use Instruction::*;
        let (mut operands, mut facts) = (SmallVec::<[Possible; 4]>::new(), SmallVec::<[Fact; 3]>::new());
        { instruction }.visit(|_, part| match part {
            crate::ir::Part::Input(operand) => {
                facts.push(self.read(world, *operand));
                operands.extend(facts.last().map(|fact| fact.value));
            }
            crate::ir::Part::Window(window) => operands.extend(self.window(world, *window)),
            _ => {}
        });
        self.subject = facts.first().map_or(Symbol::Anonymous, |fact| fact.identity);
        if matches!(instruction, NewArray { .. } | NewTypedArray { .. } | NewMap { .. }) {
            self.events.push(Event::Make(self.position));
        }
        let indexing = world.module.rules.indexing;
        let result = match (instruction, &operands[..]) {
            (NewCell { .. }, &[value]) => {
                let place = self.new_plain(world, What::Cell, layout::CELL);
                world.store.write(place, Part::Items, value);
                self.shadow_of(world, Shadowed::OwnCell(self.position)).inspect(|&own| _ = self.put(own, facts[0]));
                world.store.value(place)
            }
            (LoadCell { output, .. }, &[cell]) => match self.shadow_of_cell(world, &facts[0]) {
                Some(shadow) => return self.copy(shadow, output.index()),
                None => world.in_cell(cell),
            },
            (NewClosure { function, .. }, captures) => {
                let place =
                    self.new_plain(world, What::Function(function), layout::record(Count::of(captures.len())).0);
                (0..)
                    .zip(captures)
                    .for_each(|(index, &value)| world.store.write(place, Part::Field(NameId(index)), value));
                world.store.value(place)
            }
            (LoadCapture { output, index, .. }, &[closure]) => {
                return self.put(output.index(), Fact::new(world.capture(closure, index), Symbol::Capture(index)));
            }
            (NewArray { .. }, items) => {
                let all = items.iter().fold(Possible::NOTHING, |all, &item| world.join(all, item));
                self.new_array(world, 0, Count::of(items.len()), all)
            }
            (NewTypedArray { .. }, &[length, fill]) => {
                self.charge(length.ints.most());
                self.new_array(world, 0, length.ints.most(), fill)
            }
            (NewMap { .. }, _) => {
                let place = self.new_plain(world, What::Map, layout::MAP);
                world.store.value(place)
            }
            (GetIndex { .. }, &[container, index]) => self.get_index(world, container, index),
            (Length { .. }, &[value]) => {
                let is_counted = indexing.string_length == Some(TextUnit::Characters);
                self.charge(if is_counted { value.text.fuel_for_bytes() } else { Count::ZERO });
                Possible::ints(Ints::up_to(world.length_of(value)))
            }
            (NewObject { class, .. }, fields) => self.new_object(world, What::Object(class), fields),
            (GetField { output, name, missing, .. }, &[object]) => {
                let found = self.get_field(world, object, name, missing);
                match self.shadow_of_field(world, &facts[0], name) {
                    // Neither a method nor the nil of a missing field is a number.
                    Some(shadow) if found.kinds.is_within(Kinds::NUMBERS) => return self.copy(shadow, output.index()),
                    _ => found,
                }
            }
            (GetSlot { family, index, .. }, &[object]) => {
                world.gather(object, OBJECTS, |world, place| world.slot(place, family, index))
            }
            (NewClass { .. }, _) => {
                let place = self.new_plain(world, What::Class, layout::CLASS);
                world.store.value(place)
            }
            (FindMethod { name, .. }, &[class]) => {
                world.gather(class, CLASSES, |world, place| world.method_of_class(place, name))
            }
            (Bind { .. }, &[receiver, method]) => {
                self.allocate(layout::BOUND_METHOD);
                self.bind(world, receiver, method)
            }
            _ => return self.change_heap(world, instruction, &operands, &facts),
        };
        instruction.output().is_some_and(|output| self.set(output, result))
    }

    fn change_heap(
        &mut self,
        world: &mut World<'m>,
        instruction: Instruction,
        operands: &[Possible],
        facts: &[Fact],
    ) -> bool {
        use Instruction::*;
        match (instruction, operands) {
            (StoreCell { .. }, &[cell, value]) => {
                world.write_all(cell, Kinds::only(Kind::Cell), Part::Items, value);
                self.note_cell_store(world, &facts[0], facts[1]);
            }
            (Append { .. }, &[array, value]) => self.push(world, array, value),
            (SetIndex { .. }, &[container, index, value]) => {
                let indexing = world.module.rules.indexing;
                self.charge_for_key(world, container, index);
                Self::replace(world, container, value);
                self.insert(
                    world,
                    container.only(if indexing.objects { CONTAINERS } else { Kinds::only(Kind::Map) }),
                    index,
                    value,
                );
            }
            (SetField { name, .. }, &[object, value]) => {
                self.set_field(world, object, name, value);
                self.note_field_store(world, &facts[0], name, facts[1]);
            }
            (Inherit { .. }, &[class, parent]) => self.inherit(world, class, parent),
            (DefineMethod { name, .. }, &[class, method]) => {
                self.allocate(layout::ENTRY);
                world.write_all(class, CLASSES, Part::Field(name), method.only(FUNCTIONS));
            }
            _ => unreachable!("{} is analysed elsewhere", instruction.name()),
        }
        true
    }
}
