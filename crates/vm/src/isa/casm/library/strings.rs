//! The `str` and `system` capabilities. Offsets and lengths count bytes, except in `str.char_at`.
//!
//! Programs scan text by calling these in a loop, so none reads more of a string than its result needs.

use memchr::memmem;

use super::arguments::{self, string, text};
use super::collections::collect;
use super::io::joined;
use super::prices;
use crate::ir::{Kind, Kinds};
use crate::runtime::{Builtin, Machine, Shortcut, Stop, Value, fuel_for_bytes};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::new("str.concat", 0, Builtin::ANY, concat).costing(prices::CONCAT),
    Builtin::new("str.len", 1, 1, |machine, given| Ok((string(machine, given[0])?.len() as i64).into()))
        .costing(prices::TEXT_LENGTH)
        .with_shortcut(Shortcut::Length { of: Kinds::only(Kind::String), as_float: false }),
    Builtin::new("str.contains", 2, 2, |machine, given| Ok(find(machine, given)?.is_some().into()))
        .costing(prices::SEARCH),
    Builtin::new("str.index_of", 2, 2, |machine, given| Ok(find(machine, given)?.map_or(-1, |at| at as i64).into()))
        .costing(prices::SEARCH),
    Builtin::new("str.starts_with", 2, 2, |machine, given| has_end(machine, given, <[u8]>::starts_with))
        .costing(prices::SEARCH),
    Builtin::new("str.ends_with", 2, 2, |machine, given| has_end(machine, given, <[u8]>::ends_with))
        .costing(prices::SEARCH),
    Builtin::new("str.split", 2, 2, split).costing(prices::SPLIT),
    Builtin::new("str.join", 2, 2, join).costing(prices::JOIN),
    Builtin::new("str.replace", 3, 3, replace).costing(prices::REPLACE),
    Builtin::new("str.trim", 1, 1, |machine, given| trim(machine, given[0], str::trim)).costing(prices::PART),
    Builtin::new("str.trim_start", 1, 1, |machine, given| trim(machine, given[0], str::trim_start))
        .costing(prices::PART),
    Builtin::new("str.trim_end", 1, 1, |machine, given| trim(machine, given[0], str::trim_end)).costing(prices::PART),
    Builtin::new("str.to_upper", 1, 1, |machine, given| recase(machine, given[0], str::to_uppercase))
        .costing(prices::RECASE),
    Builtin::new("str.to_lower", 1, 1, |machine, given| recase(machine, given[0], str::to_lowercase))
        .costing(prices::RECASE),
    Builtin::new("str.substring", 3, 3, substring).costing(prices::PART),
    Builtin::new("str.char_at", 2, 2, char_at).costing(prices::PART).with_shortcut(Shortcut::Character),
    Builtin::new("str.pad_left", 3, 3, |machine, given| pad(machine, given, Side::Left)).costing(prices::PAD),
    Builtin::new("str.pad_right", 3, 3, |machine, given| pad(machine, given, Side::Right)).costing(prices::PAD),
    Builtin::new("str.repeat", 2, 2, repeat).costing(prices::REPEAT),
    Builtin::new("str.format", 2, 2, format).costing(prices::ASSEMBLE),
    Builtin::new("system.path_normalize", 1, 1, normalize_path).costing(prices::ASSEMBLE),
    Builtin::new("system.format_info", 2, 2, format_info).costing(prices::ASSEMBLE),
];

/// A string of at most `length` bytes, which are paid for before `fill` writes them.
pub(super) fn built(machine: &mut Machine, length: usize, fill: impl FnOnce(&mut Vec<u8>)) -> Result<Value, Stop> {
    machine.require_room(length)?;
    machine.charge(fuel_for_bytes(length))?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length).map_err(|_| Stop::OutOfMemory)?;
    fill(&mut bytes);
    machine.string(bytes)
}

fn assembled(machine: &mut Machine, pieces: &[&[u8]]) -> Result<Value, Stop> {
    let length = pieces.iter().map(|piece| piece.len()).sum();
    built(machine, length, |bytes| pieces.iter().for_each(|piece| bytes.extend_from_slice(piece)))
}

fn concat(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let text = joined(machine, given)?;
    machine.string(text.bytes()?)
}

fn find(machine: &mut Machine, given: &[Value]) -> Result<Option<usize>, Stop> {
    let (whole, part) = (string(machine, given[0])?, string(machine, given[1])?);
    let found = if part.len() > whole.len() { None } else { memmem::find(whole.bytes(), part.bytes()) };
    machine.charge(fuel_for_bytes(found.map_or(whole.len(), |at| at + part.len())))?;
    Ok(found)
}

fn has_end(machine: &mut Machine, given: &[Value], test: fn(&[u8], &[u8]) -> bool) -> Result<Value, Stop> {
    let (whole, part) = (string(machine, given[0])?, string(machine, given[1])?);
    machine.charge(fuel_for_bytes(part.len()))?;
    Ok(i64::from(test(whole.bytes(), part.bytes())).into())
}

fn split(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (whole, separator) = (text(machine, given[0])?, text(machine, given[1])?);
    // Splitting at nothing also gives an empty piece at each end.
    let pieces = whole.split(&*separator).filter(|piece| !separator.is_empty() || !piece.is_empty());
    collect(machine, pieces, |machine, piece| machine.string(piece).map(Some))
}

fn join(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (items, separator) = (arguments::array(given[0])?, string(machine, given[1])?);
    let mut text = machine.text();
    for (index, item) in items.iter().enumerate() {
        machine.charge(1 + fuel_for_bytes(separator.len()))?;
        if index > 0 {
            text.push(separator.bytes());
        }
        machine.write_text(item, &mut text)?;
    }
    machine.string(text.bytes()?)
}

fn replace(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (whole, old, new) = (text(machine, given[0])?, text(machine, given[1])?, string(machine, given[2])?);
    let matches = whole.matches(&*old).count();
    machine.charge(matches as u64)?;
    let length = matches.saturating_mul(new.len()).saturating_add(whole.len() - matches * old.len());
    built(machine, length, |bytes| {
        for (index, piece) in whole.split(&*old).enumerate() {
            bytes.extend_from_slice(if index > 0 { new.bytes() } else { &[] });
            bytes.extend_from_slice(piece.as_bytes());
        }
    })
}

fn trim(machine: &mut Machine, value: Value, trim: fn(&str) -> &str) -> Result<Value, Stop> {
    let whole = text(machine, value)?;
    machine.string(trim(&whole))
}

fn recase(machine: &mut Machine, value: Value, recase: fn(&str) -> String) -> Result<Value, Stop> {
    /// The most that a change of case multiplies a character's bytes by.
    const GROWTH: usize = 3;
    let whole = text(machine, value)?;
    machine.require_room(whole.len().saturating_mul(if whole.is_ascii() { 1 } else { GROWTH }))?;
    machine.string(recase(&whole))
}

fn substring(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let bytes = string(machine, given[0])?.bytes();
    let to = arguments::offset(machine, given[2])?.min(bytes.len());
    let from = arguments::offset(machine, given[1])?.min(to);
    if let Some(offset) = [from, to].into_iter().find(|&at| bytes.get(at).is_some_and(|byte| byte & 0xC0 == 0x80)) {
        return Err(Stop::fault(format!("str.substring: the byte offset {offset} is inside a character")));
    }
    machine.charge(fuel_for_bytes(to - from))?;
    machine.string(&bytes[from..to])
}

fn char_at(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (whole, index) = (string(machine, given[0])?, arguments::offset(machine, given[1])?);
    if whole.is_ascii() {
        return machine.string(whole.bytes().get(index).map_or(&[][..], std::slice::from_ref));
    }
    machine.charge(fuel_for_bytes(index.min(whole.len())))?;
    let character = whole.bytes().chunk_by(|_, next| next & 0xC0 == 0x80).nth(index);
    machine.string(character.unwrap_or_default())
}

#[derive(PartialEq)]
enum Side {
    Left,
    Right,
}

fn pad(machine: &mut Machine, given: &[Value], side: Side) -> Result<Value, Stop> {
    let whole = string(machine, given[0])?.bytes();
    let width = usize::try_from(arguments::integer(machine, given[1])?).unwrap_or(0);
    let filler = text(machine, given[2])?.chars().next().unwrap_or(' ').to_string();
    let count = width.saturating_sub(whole.len());
    built(machine, count.saturating_mul(filler.len()).saturating_add(whole.len()), |bytes| {
        let (before, after) = if side == Side::Left { (&[][..], whole) } else { (whole, &[][..]) };
        bytes.extend_from_slice(before);
        extend_repeating(bytes, filler.as_bytes(), count);
        bytes.extend_from_slice(after);
    })
}

/// Copies by doubling, so that a short piece costs no more for each byte than a long one.
fn extend_repeating(bytes: &mut Vec<u8>, piece: &[u8], count: usize) {
    let (start, end) = (bytes.len(), bytes.len() + piece.len() * count);
    bytes.extend_from_slice(if count > 0 { piece } else { &[] });
    while bytes.len() < end {
        bytes.extend_from_within(start..start + (bytes.len() - start).min(end - bytes.len()));
    }
}

fn repeat(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (piece, count) = (string(machine, given[0])?.bytes(), arguments::integer(machine, given[1])?);
    let count = usize::try_from(count).map_err(|_| Stop::fault(format!("str.repeat: {count} is not a count")))?;
    built(machine, piece.len().saturating_mul(count), |bytes| extend_repeating(bytes, piece, count))
}

fn format(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let template = text(machine, given[0])?;
    let Some((before, after)) = template.split_once("{}") else { return machine.string(&*template) };
    let value = string(machine, given[1])?;
    assembled(machine, &[before.as_bytes(), value.bytes(), after.as_bytes()])
}

fn normalize_path(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let path = text(machine, given[0])?;
    built(machine, path.len() + 1, |bytes| {
        for segment in path.split('/') {
            match segment {
                "" | "." => {}
                ".." => bytes.truncate(memchr::memrchr(b'/', bytes).unwrap_or(0)),
                _ => bytes.extend(b"/".iter().chain(segment.as_bytes())),
            }
        }
        if bytes.is_empty() {
            bytes.push(b'/');
        }
    })
}

fn format_info(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let (name, version) = (string(machine, given[0])?, string(machine, given[1])?);
    assembled(machine, &[b"Node: ", name.bytes(), b" (v", version.bytes(), b")"])
}
