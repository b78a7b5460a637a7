//! The heap: for each place in the program that makes objects, all that any of them ever holds.
//!
//! Contents only grow. Whoever has read a place is analysed again when it changes.

use super::{Count, Possible, Sets};
use crate::ir::{ClassId, FunctionId, Kind, Kinds, NameId};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// In how many analyses of its function one step may enlarge one place, or its callees' arguments, before
/// limits are given up.
const PATIENCE: u8 = 8;

/// One analysis of a function, for some of its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::bounds) struct ContextId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::bounds) struct PlaceId(u32);

impl PlaceId {
    pub const UNKNOWN: Self = Self(0);
}

/// A step of a function.
pub(in crate::bounds) type Site = (FunctionId, u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::bounds) enum What {
    /// Anything at all.
    Unknown,
    /// Plain data from outside, of at most this size.
    Data(Count),
    Array,
    Map,
    /// An object of a class that is known at load.
    Object(ClassId),
    /// An object of a class that the program makes.
    Instance(PlaceId),
    /// Its fields are its methods, and its keys its parents.
    Class,
    /// Its fields are its captures.
    Function(FunctionId),
    /// Its item is the receiver, and its key the method.
    Bound,
    /// By its number among the natives that the analysis has looked up.
    Native(u32),
    Cell,
    /// Its item is its result.
    Task,
}

impl What {
    pub fn kinds(self) -> Kinds {
        Kinds::only(match self {
            Self::Unknown => return Kinds::ALL,
            Self::Data(_) => return Kinds::of(&[Kind::Array, Kind::Map, Kind::Object]),
            Self::Array => Kind::Array,
            Self::Map => Kind::Map,
            Self::Object(_) | Self::Instance(_) => Kind::Object,
            Self::Class => Kind::Class,
            Self::Function(_) => Kind::Function,
            Self::Bound => Kind::Bound,
            Self::Native(_) => Kind::Native,
            Self::Cell => Kind::Cell,
            Self::Task => Kind::Task,
        })
    }
}

#[derive(Clone, Copy)]
pub(in crate::bounds) enum Part {
    /// What is stored under no fixed name.
    Items,
    Keys,
    Field(NameId),
    /// How many items it is made with, as an int.
    Length,
}

pub(in crate::bounds) struct Contents {
    pub what: What,
    /// Absent for what exists before the run, or is made by many steps.
    pub site: Option<Site>,
    pub items: Possible,
    pub keys: Possible,
    pub fields: IndexMap<NameId, Possible, FxBuildHasher>,
    pub length: Count,
    /// Whether items are added after it is made.
    pub grows: bool,
    readers: SmallVec<[ContextId; 2]>,
}

impl Contents {
    pub fn field(&self, name: NameId) -> Possible {
        self.fields.get(&name).copied().unwrap_or(Possible::NOTHING)
    }
}

pub(in crate::bounds) struct Store {
    pub sets: Sets,
    places: Vec<Contents>,
    /// The step that is being analysed, and the number of that analysis among all.
    pub current: (ContextId, u32, u32),
    /// For a step that has enlarged something: the last analysis in which it did, and how many there were.
    growth: FxHashMap<(ContextId, u32, Option<PlaceId>), (u32, u8)>,
    /// Contexts that have read what has changed since.
    pub disturbed: IndexSet<ContextId, FxBuildHasher>,
}

impl Store {
    pub fn new() -> Self {
        let (places, growth, disturbed) = Default::default();
        let mut store = Self { sets: Sets::new(), places, current: (ContextId(0), 0, 0), growth, disturbed };
        store.add(What::Unknown, None);
        let unknown = &mut store.places[0];
        (unknown.items, unknown.keys, unknown.length) = (Possible::ANYTHING, Possible::ANYTHING, Count::UNKNOWN);
        store
    }

    pub fn add(&mut self, what: What, site: Option<Site>) -> PlaceId {
        let (items, keys) = (Possible::NOTHING, Possible::NOTHING);
        let (fields, length, grows, readers) = Default::default();
        self.places.push(Contents { what, site, items, keys, fields, length, grows, readers });
        self.sets.work += 4;
        PlaceId(self.places.len() as u32 - 1)
    }

    /// A value that was made at the place.
    pub fn value(&mut self, place: PlaceId) -> Possible {
        if place == PlaceId::UNKNOWN {
            return Possible::ANYTHING;
        }
        Possible { kinds: self.what(place).kinds(), places: self.sets.single(place), ..Possible::NOTHING }
    }

    pub fn what(&self, place: PlaceId) -> What {
        self.places[place.0 as usize].what
    }

    pub fn site(&self, place: PlaceId) -> Option<Site> {
        self.places[place.0 as usize].site
    }

    /// Where a value may have been made, if it is of one of these kinds.
    pub fn places(&mut self, value: Possible, kinds: Kinds) -> SmallVec<[PlaceId; 4]> {
        let kinds = kinds.intersection(value.kinds);
        let members = self.sets.members(value.only(kinds).places);
        members.iter().copied().filter(|&place| self.what(place).kinds().overlaps(kinds)).collect()
    }

    pub fn read(&mut self, place: PlaceId) -> &Contents {
        let (contents, (reader, ..)) = (&mut self.places[place.0 as usize], self.current);
        if contents.readers.last() != Some(&reader) {
            contents.readers.push(reader);
        }
        contents
    }

    /// All that the place holds, under any name or none.
    pub fn everything(&mut self, place: PlaceId) -> Possible {
        let items = self.read(place).items;
        let fields = &self.places[place.0 as usize].fields;
        self.sets.work += fields.len() as u64;
        fields.values().fold(items, |all, &field| self.sets.join(all, field))
    }

    /// `old` with `new` added, unless it covers that already. Without a place, it is a callee's argument.
    pub fn enlarged(&mut self, place: Option<PlaceId>, old: Possible, new: Possible) -> Option<Possible> {
        let joined = self.sets.join(old, new);
        if joined == old || old.is_nothing() {
            return (joined != old).then_some(joined);
        }
        let (context, position, analysis) = self.current;
        let (last, times) = self.growth.entry((context, position, place)).or_insert((analysis, 1));
        *times = times.saturating_add((std::mem::replace(last, analysis) != analysis).into());
        Some(if *times > PATIENCE { self.sets.widen_gently(old, joined, *times - PATIENCE - 1) } else { joined })
    }

    pub fn write(&mut self, place: PlaceId, part: Part, value: Possible) {
        let contents = &self.places[place.0 as usize];
        let old = match part {
            _ if place == PlaceId::UNKNOWN => return,
            Part::Items => contents.items,
            Part::Keys => contents.keys,
            Part::Field(name) => contents.field(name),
            Part::Length => Possible::ints(super::Ints::up_to(contents.length)),
        };
        let Some(new) = self.enlarged(Some(place), old, value) else { return };
        let contents = &mut self.places[place.0 as usize];
        match part {
            Part::Items => contents.items = new,
            Part::Keys => contents.keys = new,
            Part::Field(name) => _ = contents.fields.insert(name, new),
            Part::Length => contents.length = new.ints.most(),
        }
        self.disturbed.extend(contents.readers.drain(..));
    }

    pub fn note_growth(&mut self, place: PlaceId) {
        let contents = &mut self.places[place.0 as usize];
        if !std::mem::replace(&mut contents.grows, true) {
            self.disturbed.extend(contents.readers.drain(..));
        }
    }
}
