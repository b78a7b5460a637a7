//! Fields and methods.

use super::expect;
use crate::ir::sizes::TABLE_ENTRY;
use crate::ir::{Binding, Family, Layout, Missing};
use crate::runtime::code::{Seen, Site};
use crate::runtime::*;

/// Records where a map keeps a field, since the next map at this site is likely to have been built the same way.
fn note_position(frame: Activation, map: Map, name: Name) -> Option<usize> {
    let position = map.position(name.string().into())?;
    frame.code().site(frame.position).guess.set(position as u16);
    Some(position)
}

pub(super) fn get_slot(frame: Activation, found: Value, family: Family, index: usize) -> Result<Value, Stop> {
    let object = found.as_object().filter(|object| object.class().family == family);
    let expected = || Fault::Expected { what: frame.code().instance.language().family_name(family), found };
    let object = object.ok_or_else(expected)?;
    let value = object.slot(index).ok_or(Fault::OutOfRange { index: index as i64, length: object.len() })?;
    frame.code().note_seen(frame.position, Seen::Shape(object.shape()));
    Ok(value)
}

impl Machine {
    pub(super) fn get_member(
        &mut self,
        frame: Activation,
        receiver: Value,
        name: Name,
        missing: Missing,
    ) -> Result<Value, Stop> {
        let code = frame.code();
        let found = match receiver.view() {
            View::Object(object) => {
                code.note_seen(frame.position, Seen::Shape(object.shape()));
                if let Some(field) = object.field(name) {
                    return Ok(field);
                }
                code.site(frame.position).note(Site::UNUSUAL);
                let class = object.class();
                match (class.binding, class.find_method(name)) {
                    (Binding::Bound, Some(method)) => Some(Bound::new(self, receiver, method)?.into()),
                    (Binding::Unbound, Some(method)) => Some(method.into()),
                    _ => None,
                }
            }
            View::Map(map) if code.instance.rules().fields_on_maps => {
                note_position(frame, map, name).and_then(|position| Some(map.entry(position)?.1))
            }
            _ if missing == Missing::NilForAnything => None,
            _ => return Err(Fault::no_fields(Access::Get, receiver, name)),
        };
        match (found, missing) {
            (None, Missing::Fault) => Err(Fault::no_such_member(Access::Get, receiver, name)),
            _ => Ok(found.unwrap_or(Value::NIL)),
        }
    }

    pub(super) fn set_member(
        &mut self,
        frame: Activation,
        receiver: Value,
        name: Name,
        value: Value,
    ) -> Result<(), Stop> {
        match receiver.view() {
            View::Object(object) => {
                let before = object.shape();
                self.set_field(object, name, value)?;
                let after = object.shape();
                frame
                    .code()
                    .note_seen(frame.position, if before == after { Seen::Shape(after) } else { Seen::Grown(after) });
                Ok(())
            }
            View::Map(map) if frame.code().instance.rules().fields_on_maps => {
                note_position(frame, map, name);
                map.insert(self, name.string().into(), value)
            }
            _ => Err(Fault::no_fields(Access::Set, receiver, name)),
        }
    }

    /// Sets a field, adding it if the class allows that.
    pub fn set_field(&mut self, object: Object, name: Name, value: Value) -> Result<(), Stop> {
        let (shape, class) = (object.shape(), object.class());
        if let Some(slot) = shape.find(name) {
            object.set_slot(slot, value);
            return Ok(());
        }
        if class.layout == Layout::Fixed || class.layout == Layout::Sealed && !class.declares(name) {
            return Err(Fault::no_such_member(Access::Set, object.into(), name));
        }
        let grown = shape.child(self, name)?;
        object.grow(self, grown, value)?;
        if grown.len() > grown.inline_slots() { class.note_outgrown(self, grown) } else { Ok(()) }
    }

    /// Takes a field out of an object without a fixed layout, and says whether it was there.
    /// It charges for every field: those after it are set again, and the next to be added may copy the others' names.
    pub fn remove_field(&mut self, object: Object, name: Name) -> Result<bool, Stop> {
        let shape = object.shape();
        let Some(slot) = shape.find(name).filter(|_| object.class().layout != Layout::Fixed) else { return Ok(false) };
        self.charge(object.len() as u64)?;
        let later: Vec<_> = (slot + 1..object.len()).filter_map(|at| shape.name_of(at).zip(object.slot(at))).collect();
        self.keep_managed(shape.erased());
        later.iter().for_each(|&(_, value)| _ = self.keep(value));
        let mut ancestors = std::iter::successors(Some(shape), |shape| shape.parent);
        object.shrink(ancestors.find(|ancestor| ancestor.len() == slot).unwrap_or(shape));
        later.into_iter().try_for_each(|(name, value)| self.set_field(object, name, value))?;
        Ok(true)
    }

    /// Compilers finish a class before they use it, so a change after that may be slow.
    fn before_changing(&mut self, class: Gc<Class>, methods: usize) -> Result<(), Stop> {
        self.reserve(methods * TABLE_ENTRY)?;
        if class.observed.take() {
            self.discard_caches();
        }
        Ok(())
    }

    pub(super) fn inherit(&mut self, class: Value, parent: Value) -> Result<(), Stop> {
        let parent = parent.as_class().ok_or(Fault::NotAClass(parent))?;
        let class = expect("a class", class, Value::as_class)?;
        let count = parent.methods.borrow().len();
        self.charge(count as u64)?;
        self.before_changing(class, count)?;
        if class != parent {
            class.methods.borrow_mut().extend(parent.methods.borrow().iter());
            class.inherited.replace(parent.fields_set_by_methods());
        }
        Ok(())
    }

    pub(super) fn define_method(&mut self, class: Value, name: Name, method: Value) -> Result<(), Stop> {
        let class = expect("a class", class, Value::as_class)?;
        let method = expect("a function", method, Value::as_function)?;
        self.before_changing(class, 1)?;
        class.methods.borrow_mut().insert(name, method);
        Ok(())
    }
}
