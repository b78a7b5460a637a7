//! The values that a variable may hold: their kinds, and for each kind what is known of it.

use super::{Count, Floats, Ints, PlaceId};
use crate::ir::{Kind, Kinds};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::rc::Rc;

/// The kinds whose values are described by the place where they were made.
const PLACED: Kinds = Kinds::HEAP.without(Kinds::only(Kind::String));

/// A set of places, by its number in [`Sets`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::bounds) struct SetId(u32);

/// Invariant: the part that describes a kind is empty exactly if the kind is absent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::bounds) struct Possible {
    pub kinds: Kinds,
    pub ints: Ints,
    pub floats: Floats,
    /// Whether it may be false, and whether true.
    pub bools: [bool; 2],
    /// The bytes of the longest string.
    pub text: Count,
    /// It may also list places of kinds that have been ruled out.
    pub places: SetId,
}

impl Possible {
    pub const NOTHING: Self = Self {
        kinds: Kinds::NONE,
        ints: Ints::NONE,
        floats: Floats::NONE,
        bools: [false; 2],
        text: Count::ZERO,
        places: Sets::EMPTY,
    };
    pub const ANYTHING: Self = Self {
        kinds: Kinds::ALL,
        ints: Ints::ANY,
        floats: Floats::ANY,
        bools: [true; 2],
        text: Count::UNKNOWN,
        places: Sets::UNKNOWN,
    };
    pub const NIL: Self = Self { kinds: Kinds::only(Kind::Nil), ..Self::NOTHING };
    pub const UNSET: Self = Self { kinds: Kinds::only(Kind::Unset), ..Self::NOTHING };

    pub fn ints(ints: Ints) -> Self {
        Self { kinds: Kinds::only(Kind::Int), ints, ..Self::NOTHING }.tidy()
    }

    pub fn floats(floats: Floats) -> Self {
        Self { kinds: Kinds::only(Kind::Float), floats, ..Self::NOTHING }.tidy()
    }

    pub fn bools(bools: [bool; 2]) -> Self {
        Self { kinds: Kinds::only(Kind::Bool), bools, ..Self::NOTHING }.tidy()
    }

    pub fn string(text: Count) -> Self {
        Self { kinds: Kinds::only(Kind::String), text, ..Self::NOTHING }
    }

    pub fn is_nothing(&self) -> bool {
        self.kinds.is_empty()
    }

    pub fn may_be(&self, kind: Kind) -> bool {
        self.kinds.contains(kind)
    }

    pub fn only(self, kinds: Kinds) -> Self {
        Self { kinds: self.kinds.intersection(kinds), ..self }.tidy()
    }

    pub fn except(self, kinds: Kinds) -> Self {
        self.only(Kinds::ALL.without(kinds))
    }

    /// Restores the invariant, after kinds have been removed or ranges narrowed.
    pub fn tidy(mut self) -> Self {
        if self.ints.is_empty() || !self.may_be(Kind::Int) {
            (self.kinds, self.ints) = (self.kinds.without(Kinds::only(Kind::Int)), Ints::NONE);
        }
        if self.floats.is_empty() || !self.may_be(Kind::Float) {
            (self.kinds, self.floats) = (self.kinds.without(Kinds::only(Kind::Float)), Floats::NONE);
        }
        if self.bools == [false; 2] || !self.may_be(Kind::Bool) {
            (self.kinds, self.bools) = (self.kinds.without(Kinds::only(Kind::Bool)), [false; 2]);
        }
        if !self.may_be(Kind::String) {
            self.text = Count::ZERO;
        }
        if !self.kinds.overlaps(PLACED) {
            self.places = Sets::EMPTY;
        }
        self
    }

    /// What is known of a value that fits both descriptions.
    pub fn meet(self, other: Self) -> Self {
        Self {
            kinds: self.kinds.intersection(other.kinds),
            ints: self.ints.meet(other.ints),
            floats: self.floats.meet(other.floats),
            bools: [0, 1].map(|truth| self.bools[truth] && other.bools[truth]),
            text: self.text.min(other.text),
            places: self.places,
        }
        .tidy()
    }

    /// Without the numbers, other than NaN, that lie outside a range.
    pub fn within(self, range: Ints) -> Self {
        let floats = Floats { whole: false, nan: true, ..range.to_floats() };
        Self { ints: self.ints.meet(range), floats: self.floats.meet(floats), ..self }.tidy()
    }

    /// Its numbers, as floats.
    pub fn numbers(&self) -> Floats {
        self.floats.join(self.ints.to_floats())
    }
}

/// What is known of all strings at once, for those that grow where no one variable shows how.
#[derive(Default)]
pub(in crate::bounds) struct Strings {
    /// The longest that has been made or met with a known length.
    pub longest_known: Count,
    pub has_lost_length: bool,
    /// What an earlier analysis proved that no string which the run makes exceeds.
    pub limit: Option<Count>,
}

impl Strings {
    pub fn note(&mut self, length: Count) {
        self.longest_known = self.longest_known.max(length.known().map_or(Count::ZERO, Count));
    }

    pub fn limit(&self) -> Count {
        self.limit.unwrap_or(Count::UNKNOWN)
    }
}

/// Every set of places that has been needed, so that a description is small and can be copied.
pub(in crate::bounds) struct Sets {
    sorted: IndexSet<Rc<[PlaceId]>, FxBuildHasher>,
    unions: FxHashMap<(SetId, SetId), SetId>,
    /// The steps that the whole analysis has taken.
    pub work: u64,
    pub strings: Strings,
}

impl Sets {
    const EMPTY: SetId = SetId(0);
    const UNKNOWN: SetId = SetId(1);

    pub fn new() -> Self {
        let sorted = [Rc::from([]), Rc::from([PlaceId::UNKNOWN])].into_iter().collect();
        Self { sorted, unions: FxHashMap::default(), work: 0, strings: Strings::default() }
    }

    pub fn single(&mut self, place: PlaceId) -> SetId {
        SetId(self.sorted.insert_full(Rc::from([place])).0 as u32)
    }

    pub fn members(&mut self, set: SetId) -> Rc<[PlaceId]> {
        let members = self.sorted[set.0 as usize].clone();
        self.work += members.len() as u64;
        members
    }

    fn union(&mut self, one: SetId, other: SetId) -> SetId {
        if one == other || one == Self::EMPTY || other == Self::EMPTY {
            return SetId(one.0.max(other.0));
        }
        if let Some(&known) = self.unions.get(&(one, other)) {
            return known;
        }
        let mut members = [&self.sorted[one.0 as usize][..], &self.sorted[other.0 as usize][..]].concat();
        self.work += members.len() as u64 / 4;
        members.sort();
        members.dedup();
        let union = SetId(self.sorted.insert_full(members.into()).0 as u32);
        self.unions.insert((one, other), union);
        union
    }

    /// Gives up each limit of `old` that `grown`, which covers it, has passed. That can happen only a few times.
    pub fn widen(&mut self, old: Possible, grown: Possible) -> Possible {
        let is_longer = old.may_be(Kind::String) && grown.text > old.text;
        self.strings.has_lost_length |= is_longer;
        let text = if is_longer { grown.text.max(self.strings.limit()) } else { grown.text };
        Possible { ints: old.ints.widen(grown.ints), floats: old.floats.widen(grown.floats), text, ..grown }
    }

    /// As `widen`, but the first few times a range of numbers is only rounded outward, each time further. That is enough
    /// for one that grows because a series of calls passes larger and larger constants.
    pub fn widen_gently(&mut self, old: Possible, grown: Possible, times_before: u8) -> Possible {
        const HEADROOM: [f64; 5] = [1.0, 1.0, 2.0, 16.0, 1024.0];
        let (widened, numbers) = (self.widen(old, grown), grown.numbers());
        let Some(headroom) = HEADROOM.get(usize::from(times_before)) else { return widened };
        let outward = |end: f64| match end {
            ..=0.0 => Some(0),
            _ if end < Floats::EXACT => Some(((end.ceil() as u64).next_power_of_two() as f64 * headroom) as i128),
            _ => None,
        };
        let low = outward(-numbers.low).map_or(Ints::ANY.low, |low| -low);
        widened.within(Ints::between(low, outward(numbers.high).unwrap_or(Ints::ANY.high)))
    }

    pub fn join(&mut self, one: Possible, other: Possible) -> Possible {
        self.strings.note(one.text);
        self.strings.note(other.text);
        Possible {
            kinds: one.kinds.union(other.kinds),
            ints: one.ints.join(other.ints),
            floats: one.floats.join(other.floats),
            bools: [0, 1].map(|truth| one.bools[truth] || other.bools[truth]),
            text: one.text.max(other.text),
            places: self.union(one.places, other.places),
        }
    }
}
