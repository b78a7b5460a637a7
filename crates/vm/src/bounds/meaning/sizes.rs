//! How large a value can be: its length, and all that printing it, comparing it or keeping it involves.

use crate::bounds::domain::*;
use crate::bounds::flow::{Event, Walk, World};
use crate::bounds::layout;
use crate::ir::price::FREE_NAME_BYTES;
use crate::ir::{Equality, Kind, Kinds};
use rustc_hash::FxHashMap;

pub(super) const CONTAINERS: Kinds = Kinds::of(&[Kind::Array, Kind::Map, Kind::Object]);
/// The most text for a bool or nil, for what goes with one item of a container, and for what goes around a name.
const WORD: u64 = 9;
const PUNCTUATION: u64 = 8;
const AROUND_NAME: u64 = 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Measure {
    /// The bytes are those of its text.
    Text,
    /// The bytes are those of the strings that equality reads.
    Equality,
    /// The bytes are those that it keeps alive, counting shared parts again.
    Memory,
}

#[derive(Clone, Copy, Default)]
pub(in crate::bounds) struct Extent {
    pub items: Count,
    pub bytes: Count,
    pub depth: Count,
}

impl Extent {
    const UNKNOWN: Self = Self { items: Count::UNKNOWN, bytes: Count::UNKNOWN, depth: Count::UNKNOWN };

    pub fn fuel(self) -> Count {
        self.items + self.bytes.fuel_for_bytes()
    }

    fn most(self, other: Self) -> Self {
        Self {
            items: self.items.max(other.items),
            bytes: self.bytes.max(other.bytes),
            depth: self.depth.max(other.depth),
        }
    }
}

/// What something made at a place amounts to by itself, and how many of which values it holds.
type Breakdown = (Extent, Vec<(Count, Possible)>);

/// Only a float that is huge or close to zero takes hundreds of digits to write in full.
fn longest_float(floats: Floats) -> u64 {
    /// A sign, a point, the zeros that follow it and 17 digits.
    const ORDINARY: u64 = 26;
    let is_clear_of_zero = floats.whole || floats.low >= 1e-5 || floats.high <= -1e-5;
    if is_clear_of_zero && floats.magnitude() < Floats::EXACT { ORDINARY } else { u64::MAX }
}

impl World<'_> {
    pub(super) fn length_of(&mut self, value: Possible) -> Count {
        self.store.places(value, CONTAINERS).into_iter().map(|place| self.length(place)).fold(value.text, Count::max)
    }

    /// The part of what a place holds that came with it from outside.
    pub(super) fn received(&mut self, place: PlaceId) -> Possible {
        if let What::Data(size) = self.store.what(place) { self.data(size) } else { Possible::NOTHING }
    }

    pub(super) fn items_of(&mut self, container: Possible) -> Possible {
        self.store.places(container, CONTAINERS).into_iter().fold(Possible::NOTHING, |all, place| {
            let (stored, received) = (self.store.everything(place), self.received(place));
            let own = self.join(stored, received);
            self.join(all, own)
        })
    }

    pub(super) fn keys_of(&mut self, container: Possible) -> Possible {
        let name = Possible::string(self.longest_name.max(Count(FREE_NAME_BYTES)));
        self.store.places(container, CONTAINERS).into_iter().fold(name, |all, place| {
            let (stored, received) = (self.store.read(place).keys, self.received(place));
            let own = self.join(stored, received.except(CONTAINERS));
            self.join(all, own)
        })
    }

    /// The extent of a value that is turned into text, for which the memory limit must leave room.
    pub(in crate::bounds) fn text_of(&mut self, value: Possible) -> Extent {
        let extent = self.measure(value, Measure::Text);
        self.longest_text = self.longest_text.max(extent.bytes);
        extent
    }

    pub(in crate::bounds) fn data_bytes(&self, size: Count) -> Count {
        layout::data(size, self.module.rules.host_families.is_some())
    }

    fn leaf_bytes(&self, value: Possible, measure: Measure, is_inside: bool) -> Count {
        let spelling = self.spelling;
        let bytes_of = |kind| match (measure, kind) {
            (Measure::Equality, _) => value.text,
            (Measure::Memory, Kind::String) => layout::string(value.text),
            (Measure::Memory, _) => Count::ZERO,
            (_, Kind::String) if is_inside => value.text + 2,
            (_, Kind::String) => value.text,
            (_, Kind::Int) => {
                Count(value.ints.low.abs().max(value.ints.high.abs()).checked_ilog10().unwrap_or(0).min(18) as u64 + 2)
            }
            (_, Kind::Float) => Count(spelling.float.min(longest_float(value.floats))),
            (_, Kind::Nil | Kind::Unset | Kind::Bool) => Count(WORD),
            (_, Kind::Array | Kind::Map) if spelling.opens.contains(kind) => Count::ZERO,
            _ => self.longest_name * 2 + AROUND_NAME,
        };
        value.kinds.iter().map(bytes_of).max().unwrap_or_default()
    }

    fn data_extent(&self, size: Count, measure: Measure) -> Extent {
        let (spelling, name) = (self.spelling, FREE_NAME_BYTES.max(self.spelling.extra));
        let bytes = match measure {
            Measure::Text => (size + 1) * (spelling.float.max(name + AROUND_NAME) + name + PUNCTUATION),
            Measure::Equality if self.compares_keys => size * (FREE_NAME_BYTES + 1),
            Measure::Equality => size,
            Measure::Memory => self.data_bytes(size),
        };
        Extent { items: size, bytes, depth: size + 1 }
    }

    fn break_down(&mut self, place: PlaceId, measure: Measure) -> Breakdown {
        let (module, what) = (self.module, self.store.what(place));
        let is_opened = match (measure, what) {
            (_, What::Unknown) => return (Extent::UNKNOWN, Vec::new()),
            (Measure::Memory, _) | (_, What::Data(_)) => true,
            (Measure::Text, What::Object(class))
                if self.spelling.closed_family == Some(module.classes[class.index()].family) =>
            {
                false
            }
            (Measure::Text, _) => self.spelling.opens.overlaps(what.kinds()),
            (Measure::Equality, What::Object(class)) => module.classes[class.index()].equality != Equality::Identity,
            (Measure::Equality, What::Map) => self.compares_keys,
            (Measure::Equality, _) => module.rules.equal_by_content.overlaps(what.kinds()),
        };
        if !is_opened {
            return Breakdown::default();
        }
        let length = self.length(place).max(Count(if what == What::Bound { 2 } else { 0 }));
        let (data, compares_keys) = (
            if let What::Data(size) = what { Some(self.data_extent(size, measure)) } else { None },
            self.compares_keys,
        );
        let contents = self.store.read(place);
        if let Some(extent) = data {
            let is_untouched = contents.items.is_nothing() && contents.fields.is_empty();
            return (if is_untouched { extent } else { Extent::UNKNOWN }, Vec::new());
        }
        let unnamed = length.max(Count(1));
        let mut parts = vec![(unnamed, contents.items), (unnamed, contents.keys)];
        // Several fields of a fixed layout may share a name.
        let shared = match what {
            What::Object(_) => contents.length.0.saturating_sub(contents.fields.len() as u64),
            _ => 0,
        };
        parts.extend(contents.fields.values().map(|&field| (Count(1 + shared), field)));
        let names = contents.fields.keys().filter_map(|name| module.names.get(name.index()));
        let names = names.map(|name| Count::of(name.len())).sum::<Count>() * (1 + shared);
        let bytes = match (measure, what) {
            (Measure::Text, What::Array | What::Map) => length * PUNCTUATION + names * 6 + PUNCTUATION,
            (Measure::Text, What::Object(class)) => {
                let class_name = Count::of(module.names[module.classes[class.index()].name.index()].len());
                length * PUNCTUATION + names + class_name + AROUND_NAME
            }
            (Measure::Text, _) => length * PUNCTUATION + names + self.longest_name + AROUND_NAME,
            (Measure::Equality, _) if compares_keys => names,
            (Measure::Equality, _) => Count::ZERO,
            (Measure::Memory, _) => length * layout::GROWN_ENTRY + layout::CLASS + layout::SHAPE,
        };
        self.store.sets.work += parts.len() as u64;
        (Extent { items: length, bytes, depth: Count(1) }, parts)
    }

    /// A value that may contain itself has no known extent.
    pub(super) fn measure(&mut self, value: Possible, measure: Measure) -> Extent {
        let mut known: FxHashMap<PlaceId, Extent> = FxHashMap::default();
        let mut open: Vec<(PlaceId, Option<Breakdown>)> =
            self.store.places(value, Kinds::ALL).into_iter().map(|place| (place, None)).collect();
        while let Some((place, breakdown)) = open.pop() {
            if self.is_exhausted() {
                return Extent::UNKNOWN;
            } else if let Some((mut extent, parts)) = breakdown {
                for (count, part) in parts {
                    let part = self.extent_from(&known, part, measure, true);
                    extent.items += count * part.items;
                    extent.bytes += count * part.bytes;
                    extent.depth = extent.depth.max(part.depth + 1);
                }
                known.insert(place, extent);
            } else if let std::collections::hash_map::Entry::Vacant(entry) = known.entry(place) {
                entry.insert(Extent::UNKNOWN);
                let breakdown = self.break_down(place, measure);
                let inner: Vec<_> =
                    breakdown.1.iter().flat_map(|&(_, part)| self.store.places(part, Kinds::ALL)).collect();
                open.push((place, Some(breakdown)));
                open.extend(inner.into_iter().map(|place| (place, None)));
            }
        }
        self.extent_from(&known, value, measure, false)
    }

    fn extent_from(
        &mut self,
        known: &FxHashMap<PlaceId, Extent>,
        value: Possible,
        measure: Measure,
        is_inside: bool,
    ) -> Extent {
        let leaf = Extent { bytes: self.leaf_bytes(value, measure, is_inside), ..Extent::default() };
        self.store.places(value, Kinds::ALL).iter().map(|place| known[place]).fold(leaf, Extent::most)
    }
}

impl<'m> Walk<'m> {
    /// The length of a string that the step makes from its operands, before the limit on all strings is applied.
    ///
    /// Where that is unknown, it records how much the step can add to one string that exists. `length` is built of
    /// sums, products and maxima, so if it rises by no more than a string does from nothing to the longest that there
    /// can be, the same holds between.
    pub(super) fn string_length(
        &mut self,
        world: &mut World<'m>,
        operands: &[Possible],
        length: impl Fn(&mut World<'m>, &[Possible]) -> Count,
    ) -> Count {
        const LONGEST: Count = Count(1 << 32);
        let most = length(world, operands);
        world.store.sets.strings.note(most);
        if most == Count::UNKNOWN {
            let [added, largest] = [Count::ZERO, LONGEST].map(|text| {
                let assume = |&one: &Possible| if one.text == Count::UNKNOWN { Possible { text, ..one } } else { one };
                length(world, &operands.iter().map(assume).collect::<Vec<_>>())
            });
            self.events.push(Event::Lengthen(if largest <= added + LONGEST { added } else { Count::UNKNOWN }));
        }
        most
    }
}
