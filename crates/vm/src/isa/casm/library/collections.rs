//! The `collections` and `text` capabilities. Each makes a new array or map, and leaves its arguments as they are.

use std::collections::HashMap;

use smallvec::SmallVec;

use super::arguments::{self, Entries, array};
use super::prices;
use super::records;
use crate::ir::price::Price;
use crate::ir::{Kind, Kinds};
use crate::runtime::{Array, Builtin, Machine, Shortcut, Stop, Str, Value, View, fuel_for_bytes};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::new("collections.len", 1, 1, |machine, given| Ok((machine.length(given[0])? as i64).into()))
        .costing(prices::LENGTH)
        .with_shortcut(Shortcut::Length { of: Kinds::of(&[Kind::Array, Kind::String]), as_float: false }),
    Builtin::new("collections.includes", 2, 2, |machine, given| {
        Ok(i64::from(includes(machine, array(given[0])?.iter(), given[1])?).into())
    })
    .costing(prices::INCLUDES),
    Builtin::new("collections.reverse", 1, 1, reverse).costing(Price::ITEMS),
    Builtin::new("collections.unique", 1, 1, unique).costing(prices::UNIQUE),
    Builtin::new("collections.flatten", 1, 1, flatten).costing(prices::FLATTEN),
    Builtin::new("collections.chunk", 2, 2, chunk).costing(prices::CHUNK),
    Builtin::new("collections.zip", 2, 2, |machine, given| {
        pairs(machine, array(given[0])?.iter().zip(array(given[1])?.iter()))
    })
    .costing(prices::PAIRS),
    Builtin::new("collections.keys", 1, 1, |machine, given| column(machine, given[0], |(key, _)| key))
        .costing(Price::KEYS),
    Builtin::new("collections.values", 1, 1, |machine, given| column(machine, given[0], |(_, value)| value))
        .costing(Price::ITEMS),
    Builtin::new("collections.entries", 1, 1, |machine, given| pairs(machine, Entries::of(given[0])?.iter()))
        .costing(prices::PAIRS),
    Builtin::new("collections.merge", 2, 2, |machine, given| Ok(records::merged(machine, given)?.into()))
        .costing(prices::MERGE),
    Builtin::new("text.sort", 1, 1, sort).costing(prices::SORT),
    Builtin::new("text.uniq", 1, 1, without_repeats).costing(prices::SORT),
];

/// An array of what `make` gives for each item, charged as it grows.
pub(super) fn collect<T>(
    machine: &mut Machine,
    items: impl Iterator<Item = T>,
    mut make: impl FnMut(&mut Machine, T) -> Result<Option<Value>, Stop>,
) -> Result<Value, Stop> {
    let array = Array::with_capacity(machine, 0)?;
    for item in items {
        machine.charge(1)?;
        if let Some(value) = make(machine, item)? {
            array.push(machine, value)?;
        }
    }
    Ok(array.into())
}

fn includes(machine: &mut Machine, items: impl Iterator<Item = Value>, wanted: Value) -> Result<bool, Stop> {
    for item in items {
        machine.charge(1)?;
        if machine.equal(item, wanted)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn reverse(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let items = array(given[0])?;
    Ok(machine.array_of(items.len(), |index| items.get(items.len() - 1 - index).unwrap_or(Value::NIL))?.into())
}

/// Equal values always share a group, so only the members of one need comparing.
#[derive(PartialEq, Eq, Hash)]
enum Group<'a> {
    Number(u64),
    Text(&'a [u8]),
    Other,
}

fn unique(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    const BYTES_PER_GROUP: usize = 160;
    let mut groups = HashMap::<Group, SmallVec<[Value; 1]>, ahash::RandomState>::default();
    collect(machine, array(given[0])?.iter(), |machine, item| {
        machine.charge_for_key(item)?;
        machine.require_room(groups.len() * BYTES_PER_GROUP)?;
        let group = match (item.view(), item.as_number()) {
            (View::String(string), _) => Group::Text(string.bytes()),
            // Adding zero makes the two zeros one.
            (_, Some(number)) => Group::Number((number + 0.0).to_bits()),
            _ => Group::Other,
        };
        let seen = groups.entry(group).or_default();
        if includes(machine, seen.iter().copied(), item)? {
            return Ok(None);
        }
        seen.push(item);
        Ok(Some(item))
    })
}

fn flatten(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let outer = array(given[0])?;
    machine.charge(outer.len() as u64)?;
    let length = outer.iter().map(|item| item.as_array().map_or(1, Array::len)).fold(0, usize::saturating_add);
    let mut items = outer.iter().flat_map(|item| {
        let inner = item.as_array();
        inner.into_iter().flat_map(Array::iter).chain(inner.is_none().then_some(item))
    });
    Ok(machine.array_of(length, |_| items.next().unwrap_or(Value::NIL))?.into())
}

fn chunk(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (items, size) = (array(given[0])?, arguments::offset(machine, given[1])?);
    if size == 0 {
        return Err(Stop::fault("collections.chunk: the size cannot be 0"));
    }
    collect(machine, (0..items.len()).step_by(size), |machine, start| {
        let item = |index| items.get(start + index).unwrap_or(Value::NIL);
        Ok(Some(machine.array_of(size.min(items.len() - start), item)?.into()))
    })
}

fn pairs(machine: &mut Machine, pairs: impl Iterator<Item = (Value, Value)>) -> Result<Value, Stop> {
    collect(machine, pairs, |machine, (first, second)| Ok(Some(machine.array(&[first, second])?.into())))
}

fn column(machine: &mut Machine, map: Value, part: fn((Value, Value)) -> Value) -> Result<Value, Stop> {
    let entries = Entries::of(map)?;
    Ok(machine.array_of(entries.count, |position| part(entries.at(position)))?.into())
}

fn sort(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let items = array(given[0])?;
    machine.require_room(items.len() * size_of::<Str>())?;
    let rounds = u64::from(items.len().max(2).ilog2());
    let texts = items.iter().map(|item| {
        let text = arguments::string(machine, item)?;
        machine.charge(rounds * (1 + fuel_for_bytes(text.len()))).map(|()| text)
    });
    let mut texts = texts.collect::<Result<Vec<_>, Stop>>()?;
    texts.sort_unstable_by_key(|text| text.bytes());
    Ok(machine.array_of(texts.len(), |index| texts[index].into())?.into())
}

fn without_repeats(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let mut previous = None;
    collect(machine, array(given[0])?.iter(), |machine, item| {
        let text = arguments::string(machine, item)?;
        machine.charge(fuel_for_bytes(text.len()))?;
        Ok(previous.replace(text).is_none_or(|previous| !previous.same_text(text)).then(|| text.into()))
    })
}
