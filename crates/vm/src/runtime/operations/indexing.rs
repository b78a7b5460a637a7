//! Indexing and length, for every kind of container that the rules allow.

use super::expect;
use crate::ir::{Indexing, TextUnit, TypeId};
use crate::runtime::code::Site;
use crate::runtime::*;

/// The fast paths for arrays take only a position in range, and a value that the array accepts without asking.
pub(super) fn note_unusual(site: &Site, container: Value, index: Value, stored: Option<Value>) {
    if let Some(array) = container.as_array()
        && (index.as_number().is_some_and(|index| index < 0.0)
            || stored.is_some_and(|value| !array.accepts().contains(value.kind())))
    {
        site.note(Site::UNUSUAL);
    }
}

fn position(indexing: &Indexing, container: Value, index: Value, length: usize) -> Result<usize, Stop> {
    let written = match index.view() {
        View::Int(int) => int,
        View::Float(float) if indexing.whole_floats && float.fract() == 0.0 => float as i64,
        _ => return Err(Fault::BadIndex { container, index }.into()),
    };
    let from_start = if written < 0 && indexing.negative_from_end { written + length as i64 } else { written };
    let in_range = usize::try_from(from_start).ok().filter(|&position| position < length);
    in_range.ok_or_else(|| Fault::OutOfRange { index: written, length }.into())
}

/// Where each character starts.
fn character_starts(bytes: &[u8]) -> impl Iterator<Item = usize> {
    (0..bytes.len()).filter(|&at| at == 0 || bytes[at] & 0xC0 != 0x80)
}

impl Machine {
    /// Finding a string key reads its text.
    #[inline]
    pub fn charge_for_key(&mut self, key: Value) -> Result<(), Stop> {
        self.charge(key.as_string().map_or(0, |key| fuel_for_comparing(key.len())))
    }

    /// A string's length in some unit. Counting characters is charged, unless they are all ASCII.
    fn units(&mut self, string: Str, unit: TextUnit) -> Result<usize, Stop> {
        if unit == TextUnit::Bytes || string.is_ascii() {
            return Ok(string.len());
        }
        self.charge(fuel_for_bytes(string.len()))?;
        Ok(character_starts(string.bytes()).count())
    }

    /// What `GetIndex` gives, under the running module's rules.
    pub fn get_index(&mut self, container: Value, index: Value) -> Result<Value, Stop> {
        let instance = self.instance();
        let indexing = &instance.rules().indexing;
        let bad_index = || Stop::from(Fault::BadIndex { container, index });
        let found = match (container.view(), indexing.strings) {
            (View::Array(array), _) => array.get(position(indexing, container, index, array.len())?),
            (View::String(string), Some(unit)) => {
                let (length, bytes) = (self.units(string, unit)?, string.bytes());
                let position = position(indexing, container, index, length)?;
                if length == bytes.len() {
                    return self.one_byte_string(bytes[position]);
                }
                let mut starts = character_starts(bytes).skip(position);
                return self.string(&bytes[starts.next().unwrap_or(0)..starts.next().unwrap_or(bytes.len())]);
            }
            (View::Map(map), _) if indexing.map_keys.contains(index.kind()) => {
                self.charge_for_key(index)?;
                map.get(index)
            }
            (View::Map(_), _) if !indexing.map_keys.is_empty() => return Err(bad_index()),
            (View::Object(object), _) if indexing.objects => {
                self.charge_for_key(index)?;
                self.find_name(index.as_string().ok_or_else(bad_index)?.bytes()).and_then(|name| object.field(name))
            }
            _ => return Err(Fault::NotIndexable { access: Access::Get, container }.into()),
        };
        found.ok_or_else(|| Fault::MissingKey(index).into())
    }

    /// What `SetIndex` does, under the running module's rules.
    pub fn set_index(&mut self, container: Value, index: Value, value: Value) -> Result<(), Stop> {
        let instance = self.instance();
        let indexing = &instance.rules().indexing;
        let bad_index = || Stop::from(Fault::BadIndex { container, index });
        match container.view() {
            View::Array(array) => {
                let position = position(indexing, container, index, array.len())?;
                self.check_element(array, value)?;
                array.set(position, value);
                Ok(())
            }
            View::Map(map) if indexing.map_keys.contains(index.kind()) => {
                self.charge_for_key(index)?;
                map.insert(self, index, value)
            }
            View::Map(_) if !indexing.map_keys.is_empty() => Err(bad_index()),
            View::Object(object) if indexing.objects => {
                self.charge_for_key(index)?;
                let name = self.name(index.as_string().ok_or_else(bad_index)?.bytes())?;
                self.set_field(object, name, value)
            }
            _ => Err(Fault::NotIndexable { access: Access::Set, container }.into()),
        }
    }

    pub(super) fn check_element(&self, array: Array, found: Value) -> Result<(), Stop> {
        match array.element_type() {
            Some(expected) if !self.instance().fits(found, expected) => Err(Fault::Mismatch { expected, found }.into()),
            _ => Ok(()),
        }
    }

    /// What `Length` gives, under the running module's rules.
    pub fn length(&mut self, value: Value) -> Result<usize, Stop> {
        let indexing = self.instance().rules().indexing;
        match (value.view(), indexing.string_length) {
            (View::Array(array), _) => Ok(array.len()),
            (View::String(string), Some(unit)) => self.units(string, unit),
            (View::Map(map), _) if indexing.map_length => Ok(map.len()),
            (View::Object(object), _) if indexing.counted_family == Some(object.class().family) => Ok(object.len()),
            _ => Err(Fault::NoLength(value).into()),
        }
    }

    pub(super) fn typed_array(
        &mut self,
        instance: &Instance,
        length: Value,
        fill: Value,
        element: TypeId,
    ) -> Result<Array, Stop> {
        let length = expect("an int as the length", length, Value::as_int)?;
        let array = self.array_of(usize::try_from(length).map_err(|_| Fault::NegativeLength(length))?, |_| fill)?;
        array.set_element_type(element, instance.module().types[element.index()].accepts);
        Ok(array)
    }
}
