//! Objects and their fields.

use super::Translator;
use super::emit::{Address, Region};
use super::state::{Held, Known, Place};
use crate::ir::{ClassId, Family, Kind, Kinds, Operand, Register, Window};
use crate::runtime::code::{Seen, Site};
use crate::runtime::lookups::{Lookup, Lookups};
use crate::runtime::{Bound, Closure, Gc, Name, Object, Shape};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

/// One way in which a site reaches a field.
enum Access {
    /// These shapes all keep it at this [`Object::location`].
    At(Vec<Gc<Shape>>, usize),
    /// A store adds it, and so gives the object this shape.
    Grow(Gc<Shape>),
    /// Objects of this shape have a method of the name, which a load binds.
    Bind(Gc<Shape>, Closure),
    /// The site has met too many shapes to list.
    LookUp,
    InMap,
}

/// Lists the items that have each key, in the order in which the keys first come.
pub(super) fn grouped<Key: PartialEq, Item>(items: impl IntoIterator<Item = (Key, Item)>) -> Vec<(Key, Vec<Item>)> {
    let mut groups: Vec<(Key, Vec<Item>)> = Vec::new();
    for (key, item) in items {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, group)) => group.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

impl Translator<'_> {
    /// A new object with all the fields of a class's first shape.
    pub(super) fn make_object(&mut self, shape: Gc<Shape>, fields: &[Known]) -> Option<Known> {
        if let Some(object) = self.make_virtual(shape, fields) {
            return Some(object);
        }
        let address = self.allocate(Object::slot_offset(shape.inline_slots()))?;
        let object = Held::Typed(Kind::Object, address);
        self.store_shape(address, shape);
        for (slot, &field) in fields.iter().enumerate() {
            self.emit.store_value(Region::Field.at(address, Object::slot_offset(slot)), field.held, None);
            self.state.remember(Place::Field(object, Object::slot_offset(slot)), field);
        }
        Some(Known { held: object, shape: Some(shape) })
    }

    fn store_shape(&mut self, object: Value, shape: Gc<Shape>) {
        self.facts.managed.push(shape.erased());
        let shape = self.emit.int(shape.address() as i64);
        self.emit.store(Region::Header.at(object, Object::SHAPE_OFFSET), shape);
    }

    pub(super) fn new_object(&mut self, output: Register, class: ClassId, fields: Window) -> Option<()> {
        let instance = self.scope().code.instance;
        let Some(shape) = instance.class(class).known_first_shape() else { return self.decline() };
        let fields = if fields.count as usize == shape.len() {
            self.read_window(fields)?
        } else {
            let declared = instance.module().classes[class.index()].fields.iter();
            declared.map(|&(_, initial)| self.constant(instance.constant(initial))).collect()
        };
        let object = self.make_object(shape, &fields)?;
        self.write(output, object)
    }

    /// The site's cached answer for an object's shape, and the word that goes with it. See [`Lookup`].
    pub(super) fn look_up(&mut self, object: Known) -> (Value, Value) {
        self.tolerate();
        let site = self.scope().code.operation(self.scope().position) as usize;
        let (table, shape) = (self.machine.lookups.table().as_ptr(), self.shape_of(object));
        let salted = self.emit.ins().bxor_imm_u(shape, (Lookups::salt(site) & Lookups::OFFSET_MASK) as i64);
        let offset = self.emit.ins().band_imm_u(salted, Lookups::OFFSET_MASK as i64);
        let (found, second) = (self.emit.block(), self.emit.block());
        let entry = self.emit.parameter(found, I64);
        let neighbour = self.emit.ins().bxor_imm_u(offset, size_of::<Lookup>() as i64);
        for (offset, otherwise) in [(offset, second), (neighbour, self.miss())] {
            let candidate = self.emit.add(offset, table as i64);
            let site = self.emit.int(site as i64);
            for (field, wanted) in [(offset_of!(Lookup, shape), shape), (offset_of!(Lookup, site), site)] {
                let actual = self.emit.load(I64, Region::Engine.at(candidate, field));
                let is_same = self.emit.ins().icmp(IntCC::Equal, actual, wanted);
                self.emit.go_on_if(is_same, true, otherwise);
            }
            self.emit.jump(found, &[candidate]);
            self.emit.switch_to(if otherwise == second { second } else { found });
        }
        let [answer, more] =
            [offset_of!(Lookup, answer), offset_of!(Lookup, more)].map(|field| Region::Engine.at(entry, field));
        (self.emit.load(I64, answer), self.emit.load(I64, more))
    }

    pub(super) fn field_address(&mut self, object: Held, location: usize) -> Address {
        let address = self.emit.bits_of(object);
        if location & Object::IN_OVERFLOW == 0 {
            return Region::Field.at(address, location);
        }
        Region::Field.at(
            self.emit.load(I64, Region::Header.at(address, Object::OVERFLOW_OFFSET)),
            location - Object::IN_OVERFLOW,
        )
    }

    /// The address for a location that is known only at run time, with the shape that a store there leaves.
    fn looked_up_field(&mut self, object: Known) -> (Address, Value) {
        let (location, shape) = self.look_up(object);
        let address = self.emit.bits_of(object.held);
        let overflow = self.emit.load(I64, Region::Header.at(address, Object::OVERFLOW_OFFSET));
        let overflow = self.emit.add(overflow, -(Object::IN_OVERFLOW as i64));
        let is_outside = self.emit.ins().band_imm_u(location, Object::IN_OVERFLOW as i64);
        let start = self.emit.ins().select(is_outside, overflow, address);
        (Region::Field.at(self.emit.ins().iadd(start, location), 0), shape)
    }

    /// The ways in which the site reaches its field. `slot` finds it in a shape, and `otherwise` serves a shape without it.
    fn accesses(
        &mut self,
        object: Known,
        slot: impl Fn(Gc<Shape>) -> Option<usize>,
        otherwise: impl Fn(Gc<Shape>) -> Option<Access>,
    ) -> Vec<Access> {
        let kinds = self.likely_kinds(object, 0);
        let on_maps = kinds.contains(Kind::Map) && self.scope().code.instance.rules().fields_on_maps;
        let before = |seen| match seen {
            Seen::Shape(shape) => Some(shape),
            Seen::Grown(shape) => shape.parent,
            _ => None,
        };
        let shapes: Vec<_> =
            object.shape.map_or_else(|| self.seen().into_iter().filter_map(before).collect(), |shape| vec![shape]);
        let located = shapes.iter().filter_map(|&shape| Some((Object::location(shape, slot(shape)?), shape)));
        let mut accesses: Vec<_> =
            grouped(located).into_iter().map(|(location, shapes)| Access::At(shapes, location)).collect();
        let others: Vec<_> =
            shapes.iter().filter(|&&shape| slot(shape).is_none()).map(|&shape| otherwise(shape)).collect();
        let is_incomplete = others.iter().any(Option::is_none);
        accesses.extend(others.into_iter().flatten());
        if object.shape.is_none() && self.site().has(Site::MEGAMORPHIC) {
            accesses = vec![Access::LookUp];
        }
        if is_incomplete || self.site().has(Site::UNUSUAL) || !kinds.is_within(Kinds::of(&[Kind::Object, Kind::Map])) {
            self.tolerate();
        }
        accesses.extend(on_maps.then_some(Access::InMap));
        accesses
    }

    fn select_access(&mut self, object: Known, access: &Access) -> Option<Known> {
        match access {
            Access::At(shapes, _) => self.require_shapes(object, shapes),
            Access::Grow(grown) => self.require_shapes(object, grown.parent.as_slice()),
            Access::Bind(shape, _) => self.require_shapes(object, &[*shape]),
            Access::LookUp => self.require_kind(object, Kind::Object),
            Access::InMap => self.require_kind(object, Kind::Map),
        }
    }

    fn get_member(&mut self, output: Register, object: Known, accesses: &[Access], name: Option<Name>) -> Option<()> {
        self.cases(
            accesses,
            |this, access| this.select_access(object, access),
            |this, access, object| {
                let address = match (access, name) {
                    (&Access::At(_, location), _) => {
                        let value = this.virtual_field(object.held, location).unwrap_or_else(|| {
                            let place = Place::Field(object.held, location);
                            this.load_place(place, |this| this.field_address(object.held, location))
                        });
                        return this.write(output, value);
                    }
                    (&Access::Bind(_, method), _) => {
                        let (bound, method) = (this.allocate(Bound::BYTES)?, this.constant(method.into()));
                        let method = this.emit.bits_of(method.held);
                        this.emit.store_value(Region::Item.at(bound, Bound::RECEIVER_OFFSET), object.held, None);
                        this.emit.store(Region::Header.at(bound, Bound::METHOD_OFFSET), method);
                        return this.write(output, Held::Typed(Kind::Bound, bound));
                    }
                    (Access::LookUp, _) => this.looked_up_field(object).0,
                    (Access::InMap, Some(name)) => {
                        let map = this.emit.bits_of(object.held);
                        this.map_field(map, name, false)
                    }
                    _ => return this.decline(),
                };
                let value = this.emit.load_value(address, None);
                this.write(output, value)
            },
        )
    }

    pub(super) fn get_field(&mut self, output: Register, object: Operand, name: Name) -> Option<()> {
        let object = self.read(object);
        let accesses = self.accesses(
            object,
            |shape| shape.find(name),
            |shape| Some(Access::Bind(shape, shape.bound_method(name)?)),
        );
        self.get_member(output, object, &accesses, Some(name))
    }

    pub(super) fn get_slot(&mut self, output: Register, object: Operand, family: Family, slot: usize) -> Option<()> {
        let object = self.read(object);
        let accesses = self.accesses(
            object,
            |shape| (shape.class.family == family && slot < shape.len()).then_some(slot),
            |_| None,
        );
        self.get_member(output, object, &accesses, None)
    }

    /// If the store adds the field, `grown` is the shape that it leaves.
    fn store_field(&mut self, object: Held, location: usize, value: Known, grown: Option<Gc<Shape>>) {
        if self.store_virtual_field(object, location, value, grown).is_none() {
            let field = self.field_address(object, location);
            self.store_place(Place::Field(object, location), field, value);
            if let Some(grown) = grown {
                let address = self.emit.bits_of(object);
                self.store_shape(address, grown);
                // Any value that had the old shape may be this same object.
                self.state.forget_shapes(|shape| grown.parent == Some(shape));
            }
        }
        if grown.is_some() {
            self.state.learn(object, Known { held: object, shape: grown });
        }
    }

    pub(super) fn set_field(&mut self, object: Operand, name: Name, value: Operand) -> Option<()> {
        let (object, stored) = (self.read(object), self.read(value));
        let grown =
            |shape: Gc<Shape>| shape.known_child(name).filter(|&grown| Object::has_room_for(grown)).map(Access::Grow);
        let accesses = self.accesses(object, |shape| shape.find(name), grown);
        self.cases(
            &accesses,
            |this, access| this.select_access(object, access),
            |this, access, object| {
                let address = this.emit.bits_of(object.held);
                match *access {
                    Access::At(_, location) => this.store_field(object.held, location, stored, None),
                    Access::Grow(grown) => {
                        this.store_field(object.held, Object::location(grown, grown.len() - 1), stored, Some(grown));
                    }
                    Access::LookUp => {
                        let (field, shape) = this.looked_up_field(object);
                        this.emit.store_value(field, stored.held, None);
                        this.emit.store(Region::Header.at(address, Object::SHAPE_OFFSET), shape);
                        this.state.forget_heap();
                    }
                    Access::Bind(..) => return this.decline(),
                    Access::InMap => {
                        let field = this.map_field(address, name, true);
                        this.emit.store_value(field, stored.held, None);
                    }
                }
                Some(())
            },
        )
    }

    /// Guards that a value is exactly another.
    pub(super) fn require_identity(&mut self, value: Known, wanted: crate::runtime::Value) -> Option<Known> {
        if let Some(constant) = value.held.constant() {
            return if constant.is(wanted) { Some(value) } else { self.fail() };
        }
        let typed = self.require_kind(value, wanted.kind())?;
        let bits = self.emit.bits_of(typed.held);
        self.guard_that(IntCC::Equal, bits, wanted.bits() as i64);
        let known = self.constant(wanted);
        self.state.learn(typed.held, known);
        Some(known)
    }

    pub(super) fn find_method(&mut self, output: Register, class: Operand, name: Name) -> Option<()> {
        let class = self.read(class);
        let seen =
            self.seen().into_iter().filter_map(|seen| if let Seen::Class(class) = seen { Some(class) } else { None });
        let classes = class
            .held
            .constant()
            .and_then(|class| class.as_class())
            .map_or_else(|| seen.collect(), |class| vec![class]);
        let cases: Vec<_> = classes.into_iter().filter_map(|class| Some((class, class.find_method(name)?))).collect();
        if self.site().has(Site::MEGAMORPHIC) {
            self.tolerate();
        }
        self.cases(
            &cases,
            |this, &(seen, _)| this.require_identity(class, seen.into()),
            |this, &(_, method), _| {
                let method = this.constant(method.into());
                this.write(output, method)
            },
        )
    }
}
