//! Classes, and the shapes that say where an object keeps each field.
//!
//! Objects that gained the same fields in the same order share a shape, so one comparison of addresses proves an
//! object's layout and, since a shape belongs to one class, its methods.

use super::memory::{Marker, Spare, Trace};
use super::{Closure, Gc, Instance, Machine, Name, Stop, Value};
use crate::ir::sizes::{self, DEFAULT_INLINE_FIELDS, MOST_INLINE_FIELDS, TABLE_ENTRY};
use crate::ir::{Binding, ClassId, Equality, Family, Instruction, Layout, NameId, Operand, Register};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// How many objects outgrow their cells before their class makes new ones larger.
const OUTGROWN_BEFORE_RESIZING: u32 = 8;

pub(crate) struct Class {
    pub name: Name,
    pub family: Family,
    pub layout: Layout,
    pub equality: Equality,
    pub binding: Binding,
    /// Where it was declared, unless it was made at run time.
    pub definition: Option<(Gc<Instance>, ClassId)>,
    pub(super) parent: Option<Gc<Class>>,
    pub(super) declared: Rc<RefCell<FieldNames>>,
    pub(super) methods: RefCell<FxHashMap<Name, Closure>>,
    /// Whether a cache may rely on its methods.
    pub(super) observed: Cell<bool>,
    /// The shape of a new object. It is made with the first one, when the methods are known.
    first_shape: Cell<Option<Gc<Shape>>>,
    /// The fields that its parent's methods set, which an overriding method may still call. They size new objects.
    pub(super) inherited: RefCell<FxHashSet<NameId>>,
    /// The most fields that an object has outgrown its cell with.
    expected_fields: Cell<usize>,
    outgrown: Cell<u32>,
}

impl Class {
    /// An open class with identity and no members.
    pub(super) fn named(name: Name) -> Self {
        Self::declaring(name, Rc::default())
    }

    pub(super) fn declaring(name: Name, declared: Rc<RefCell<FieldNames>>) -> Self {
        Self {
            name,
            family: Family::default(),
            layout: Layout::Open,
            equality: Equality::Identity,
            binding: Binding::Bound,
            definition: None,
            parent: None,
            declared,
            methods: RefCell::default(),
            observed: Cell::new(false),
            first_shape: Cell::new(None),
            inherited: RefCell::default(),
            expected_fields: Cell::new(0),
            outgrown: Cell::new(0),
        }
    }

    /// The start of its name, for a message.
    pub fn brief_name(&self) -> String {
        const CHARACTERS: usize = 100;
        let name = self.name.bytes();
        String::from_utf8_lossy(&name[..name.len().min(4 * CHARACTERS)]).chars().take(CHARACTERS).collect()
    }

    /// Its position in the table of the module that declared it.
    pub fn id(&self) -> Option<ClassId> {
        self.definition.map(|(_, id)| id)
    }

    pub fn find_method(&self, name: Name) -> Option<Closure> {
        self.observed.set(true);
        let own = |class: &Class| class.methods.borrow().get(&name).copied();
        own(self).or_else(|| std::iter::successors(self.parent, |class| class.parent).find_map(|class| own(&class)))
    }

    pub(super) fn declares(&self, name: Name) -> bool {
        self.declared.borrow().find(name).is_some()
    }

    /// The shape of a new object, if there has been one.
    #[inline(always)]
    pub fn known_first_shape(&self) -> Option<Gc<Shape>> {
        self.first_shape.get()
    }

    /// The fields that the methods set on their receiver.
    pub(super) fn fields_set_by_methods(&self) -> FxHashSet<NameId> {
        let mut names = self.inherited.borrow().clone();
        for method in self.methods.borrow().values().take(64) {
            for step in method.code().function().steps.iter().take(256) {
                if let Instruction::SetField { object: Operand::Register(Register(0)), name, .. } = step.instruction
                    && names.len() < MOST_INLINE_FIELDS
                {
                    names.insert(name);
                }
            }
        }
        names
    }
}

impl Gc<Class> {
    pub(crate) fn first_shape(self, machine: &mut Machine) -> Result<Gc<Shape>, Stop> {
        self.first_shape.get().map_or_else(|| self.make_first_shape(machine, Spare::default()), Ok)
    }

    pub(super) fn make_first_shape(self, machine: &mut Machine, spare: Spare<Shape>) -> Result<Gc<Shape>, Stop> {
        let declared = self.declared.borrow().names.len();
        let (names, length, inline) = match self.layout {
            Layout::Fixed => (self.declared.clone(), declared, declared),
            Layout::Sealed | Layout::Open => {
                let expected = declared.max(self.expected_fields.get()).max(self.fields_set_by_methods().len());
                (Rc::default(), 0, if expected == 0 { DEFAULT_INLINE_FIELDS } else { expected.min(MOST_INLINE_FIELDS) })
            }
        };
        let children = RefCell::default();
        let shape = Shape { length, inline, class: self, parent: None, names, copied_names: false, children };
        let shape = Gc::new_in(machine, spare, shape)?;
        self.first_shape.set(Some(shape));
        Ok(shape)
    }

    /// Learns from an object that needs a field beyond its cell.
    pub(super) fn note_outgrown(self, machine: &mut Machine, shape: Gc<Shape>) -> Result<(), Stop> {
        self.expected_fields.update(|expected| expected.max(shape.len()));
        let is_current = self.first_shape.get().is_some_and(|first| first.inline == shape.inline);
        if is_current && shape.inline < MOST_INLINE_FIELDS && shape.len() == shape.inline + 1 {
            self.outgrown.update(|count| count + 1);
            if self.outgrown.get() == OUTGROWN_BEFORE_RESIZING {
                self.outgrown.set(0);
                let old = self.first_shape.take();
                old.inspect(|old| machine.keep_managed(old.erased()));
                self.first_shape(machine).inspect_err(|_| self.first_shape.set(old))?;
            }
        }
        Ok(())
    }
}

impl Trace for Class {
    fn trace(&self, marker: &mut Marker) {
        marker.value(self.name.string().into());
        self.definition.inspect(|&(instance, _)| marker.managed(instance));
        self.parent.inspect(|&parent| marker.managed(parent));
        self.first_shape.get().inspect(|&shape| marker.managed(shape));
        self.declared.borrow().names.iter().for_each(|name| marker.value(name.string().into()));
        for (name, &method) in self.methods.borrow().iter() {
            marker.value(name.string().into());
            marker.value(method.into());
        }
    }

    fn owned_bytes(&self) -> usize {
        self.methods.borrow().len() * TABLE_ENTRY + (self.declared.borrow().names.len() + 2) * TABLE_ENTRY
    }
}

const _: () = assert!(Gc::<Class>::BYTES + 2 * TABLE_ENTRY <= sizes::CLASS);
const _: () = assert!(Gc::<Shape>::BYTES + 3 * TABLE_ENTRY <= sizes::SHAPE);

/// Field names in order. A chain of shapes shares one list, and each shape uses a prefix of it.
#[derive(Default)]
pub(super) struct FieldNames {
    names: Vec<Name>,
    /// Left empty while a search of the list is as fast.
    index: FxHashMap<Name, usize>,
}

impl FieldNames {
    const INDEXED_FROM: usize = 12;

    pub fn with_capacity(fields: usize) -> Self {
        let indexed = if fields < Self::INDEXED_FROM { 0 } else { fields };
        Self { names: Vec::with_capacity(fields), index: FxHashMap::with_capacity_and_hasher(indexed, FxBuildHasher) }
    }

    pub fn in_order(&self) -> &[Name] {
        &self.names
    }

    pub fn push(&mut self, name: Name) {
        self.names.push(name);
        if self.names.len() >= Self::INDEXED_FROM {
            let first = if self.index.is_empty() { 0 } else { self.names.len() - 1 };
            for (slot, &name) in self.names.iter().enumerate().skip(first) {
                self.index.entry(name).or_insert(slot);
            }
        }
    }

    #[inline]
    fn find(&self, name: Name) -> Option<usize> {
        if self.index.is_empty() {
            self.names.iter().position(|&own| own == name)
        } else {
            self.index.get(&name).copied()
        }
    }
}

impl FromIterator<Name> for FieldNames {
    fn from_iter<I: IntoIterator<Item = Name>>(names: I) -> Self {
        let mut list = Self::default();
        names.into_iter().for_each(|name| list.push(name));
        list
    }
}

pub(crate) struct Shape {
    length: usize,
    inline: usize,
    pub class: Gc<Class>,
    /// The shape without the last field.
    pub parent: Option<Gc<Shape>>,
    names: Rc<RefCell<FieldNames>>,
    copied_names: bool,
    /// Weak, so that the shapes of objects that are gone do not pile up.
    children: RefCell<FxHashMap<Name, Gc<Shape>>>,
}

impl Shape {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn inline_slots(&self) -> usize {
        self.inline
    }

    #[inline]
    pub fn find(&self, name: Name) -> Option<usize> {
        self.names.borrow().find(name).filter(|&slot| slot < self.length)
    }

    pub fn name_of(&self, slot: usize) -> Option<Name> {
        (slot < self.length).then(|| self.names.borrow().names[slot])
    }

    /// The method that an `Invoke` with this many arguments enters, unless a field hides it.
    pub fn method(&self, name: Name, arguments: u32) -> Option<Closure> {
        self.class.find_method(name).filter(|method| self.find(name).is_none() && method.code().parameters == arguments)
    }

    /// The method that `GetField` binds, unless a field hides it.
    pub fn bound_method(&self, name: Name) -> Option<Closure> {
        self.class.find_method(name).filter(|_| self.class.binding == Binding::Bound && self.find(name).is_none())
    }

    /// The shape with one more field, if an object has had it.
    pub fn known_child(&self, name: Name) -> Option<Gc<Shape>> {
        self.children.borrow().get(&name).copied()
    }
}

impl Gc<Shape> {
    pub(super) fn child(self, machine: &mut Machine, name: Name) -> Result<Gc<Shape>, Stop> {
        if let Some(child) = self.known_child(name) {
            machine.keep_managed(child.erased());
            return Ok(child);
        }
        let copied_names = self.names.borrow().names.len() > self.length;
        let names = match copied_names {
            true => Rc::new(RefCell::new(self.names.borrow().names[..self.length].iter().copied().collect())),
            false => self.names.clone(),
        };
        names.borrow_mut().push(name);
        let (length, children) = (self.length + 1, RefCell::default());
        let child =
            Shape { length, inline: self.inline, class: self.class, parent: Some(self), names, copied_names, children };
        let child = Gc::new(machine, child)?;
        self.children.borrow_mut().insert(name, child);
        Ok(child)
    }
}

impl Trace for Shape {
    fn trace(&self, marker: &mut Marker) {
        marker.managed(self.class);
        if let Some(parent) = self.parent {
            marker.managed(parent);
            marker.value(self.name_of(self.length - 1).map_or(Value::NIL, |name| name.string().into()));
        }
    }

    fn owned_bytes(&self) -> usize {
        (3 + if self.copied_names { self.length } else { 0 }) * TABLE_ENTRY
    }

    fn forget_dead(&self) {
        self.children.borrow_mut().retain(|_, child| child.is_marked());
    }
}
