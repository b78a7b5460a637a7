//! Equality by content, without recursion, in time that is linear in the distinct pairs of containers compared.
//!
//! There is no shortcut for a container compared with itself, because NaN inside it makes the answer false.

use crate::ir::{Equality, Kind, Rules};
use crate::runtime::*;

/// How many pairs of containers are compared before they are remembered, which ends cycles and shared structure.
const UNREMEMBERED: usize = 256;
/// A pair that is open or remembered, with the slack of the collection that holds it.
const BYTES_PER_PAIR: usize = 64;

enum Verdict {
    Settled(bool),
    /// They are equal if these items, paired up by [`pair`], are.
    Items(usize),
}

/// The fields of a map, or of an object that is compared as one.
fn entries(value: Value) -> Option<usize> {
    match value.view() {
        View::Map(map) => Some(map.len()),
        View::Object(object) if object.class().equality == Equality::Fields => Some(object.len()),
        _ => None,
    }
}

fn items_if(same_size: bool, count: usize) -> Verdict {
    if same_size { Verdict::Items(count) } else { Verdict::Settled(false) }
}

impl Machine {
    /// Equality under the running module's rules. It charges for each item and for the length of strings.
    pub fn equal(&mut self, left: Value, right: Value) -> Result<bool, Stop> {
        self.equal_under(self.instance().rules(), left, right)
    }

    pub(super) fn equal_under(&mut self, rules: &Rules, left: Value, right: Value) -> Result<bool, Stop> {
        let (mut open, mut remembered) = (self.scratch.open_pairs.lend(), self.scratch.seen_pairs.lend());
        let mut opened = 0;
        let mut next = (left, right);
        loop {
            let (left, right) = next;
            match self.compare_shallowly(rules, left, right)? {
                Verdict::Settled(false) => return Ok(false),
                Verdict::Settled(true) => {}
                Verdict::Items(count) => {
                    opened += 1;
                    if opened <= UNREMEMBERED || remembered.insert((left.bits(), right.bits())) {
                        self.charge(count as u64)?;
                        open.push((left, right, 0..count));
                    }
                    if (open.len() + remembered.len()) * BYTES_PER_PAIR > self.heap.scratch_room() + (4 << 20) {
                        return Err(Stop::OutOfMemory);
                    }
                }
            }
            next = loop {
                let Some((left, right, items)) = open.last_mut() else { return Ok(true) };
                let (left, right, item) = (*left, *right, items.next());
                if items.start == items.end {
                    open.pop();
                }
                if let Some(item) = item {
                    match self.pair(left, right, item)? {
                        Some(pair) => break pair,
                        None => return Ok(false),
                    }
                }
            };
        }
    }

    fn compare_shallowly(&mut self, rules: &Rules, left: Value, right: Value) -> Result<Verdict, Stop> {
        let by_content = |kind| rules.equal_by_content.contains(kind);
        let nominal = |object: Object| object.class().equality == Equality::NameAndFields;
        let settled = match (left.view(), right.view()) {
            (View::Float(left), View::Float(right)) => left == right,
            (View::Int(int), View::Float(float)) | (View::Float(float), View::Int(int)) => {
                rules.mixed_equality && int as f64 == float
            }
            (View::String(left), View::String(right)) => {
                self.charge(if left.len() == right.len() { fuel_for_comparing(left.len()) } else { 0 })?;
                left.same_text(right)
            }
            (View::Array(left), View::Array(right)) if by_content(Kind::Array) => {
                return Ok(items_if(left.len() == right.len(), left.len()));
            }
            (View::Map(_), View::Map(_)) if !by_content(Kind::Map) => left.is(right),
            (View::Object(left), View::Object(right)) if nominal(left) && nominal(right) => {
                let (one, other) = (left.class(), right.class());
                let alike = one.family == other.family && one.name == other.name && left.len() == right.len();
                return Ok(items_if(alike, left.len()));
            }
            (View::Function(left), View::Function(right)) if by_content(Kind::Function) => {
                return Ok(items_if(std::ptr::eq(left.code(), right.code()), left.captures().len()));
            }
            (View::Bound(_), View::Bound(_)) if by_content(Kind::Bound) => return Ok(Verdict::Items(2)),
            _ => match entries(left).zip(entries(right)) {
                Some((count, other)) => return Ok(items_if(count == other, count)),
                None => left.is(right) || left.is_nil() && right.is_nil(),
            },
        };
        Ok(Verdict::Settled(settled))
    }

    /// An item of the left container with its counterpart, if it has one.
    fn pair(&mut self, left: Value, right: Value, item: usize) -> Result<Option<(Value, Value)>, Stop> {
        let entry = match (left.view(), right.view()) {
            (View::Array(left), View::Array(right)) => return Ok(left.get(item).zip(right.get(item))),
            (View::Function(left), View::Function(right)) => {
                return Ok(Some((left.captures()[item], right.captures()[item])));
            }
            (View::Bound(left), View::Bound(right)) if item == 0 => {
                return Ok(Some((left.receiver(), right.receiver())));
            }
            (View::Bound(left), View::Bound(right)) => return Ok(Some((left.method().into(), right.method().into()))),
            (View::Object(left), View::Object(right)) if left.class().equality == Equality::NameAndFields => {
                let same_name = left.shape().name_of(item) == right.shape().name_of(item);
                return Ok(left.slot(item).zip(right.slot(item)).filter(|_| same_name));
            }
            (View::Map(map), _) => map.entry(item),
            (View::Object(object), _) => {
                object.shape().name_of(item).map(|name| name.string().into()).zip(object.slot(item))
            }
            _ => None,
        };
        let Some((key, value)) = entry else { return Ok(None) };
        self.charge_for_key(key)?;
        let counterpart = match right.view() {
            View::Map(map) => map.get(key),
            View::Object(object) => key.as_string().and_then(|key| object.field(self.find_name(key.bytes())?)),
            _ => None,
        };
        Ok(counterpart.map(|counterpart| (value, counterpart)))
    }
}
