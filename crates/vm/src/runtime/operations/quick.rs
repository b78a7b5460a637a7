//! Common cases that cannot collect, fault or cost extra fuel, so that either tier can try them without leaving its
//! fast path. Each gives `None` where only the general path will do.

use crate::ir::{self, Equality, Kind, Kinds};
use crate::runtime::*;

/// The kinds whose values, under a module's rules and with its classes, equal nothing but themselves or Unset.
pub(crate) fn identity_kinds(module: &ir::Module) -> Kinds {
    let rules = &module.rules;
    if rules.comparable.is_some() {
        return Kinds::NONE;
    }
    let by_value = Kinds::of(&[Kind::Int, Kind::Float, Kind::String, Kind::Unset]).union(rules.equal_by_content);
    let has_content = module.classes.iter().any(|class| class.equality != Equality::Identity);
    let composite = if has_content || rules.host_families.is_some() { &[Kind::Object, Kind::Map][..] } else { &[] };
    Kinds::ALL.without(by_value).without(Kinds::of(composite))
}

/// `identity` is [`Instance::identity_kinds`].
#[inline(always)]
pub(crate) fn equal(identity: Kinds, left: Value, right: Value) -> Option<bool> {
    if left.kind() != right.kind() {
        let either = Kinds::only(left.kind()).union(Kinds::only(right.kind()));
        return (either.overlaps(identity) && !either.contains(Kind::Unset)).then_some(false);
    }
    match (left.as_string(), right.as_string(), left.as_float(), right.as_float()) {
        _ if identity.contains(left.kind()) || left.kind() == Kind::Int => Some(left.bits() == right.bits()),
        (Some(left), Some(right), ..) if !identity.is_empty() => equal_strings(left, right),
        (.., Some(left), Some(right)) => Some(left == right),
        _ => None,
    }
}

#[inline(always)]
pub(crate) fn equal_strings(left: Str, right: Str) -> Option<bool> {
    if left.len() != right.len() {
        return Some(false);
    }
    (fuel_for_comparing(left.len()) == 0).then(|| left.same_text(right))
}

/// The key, if it is of one of the allowed kinds and costs no fuel to find.
#[inline(always)]
pub(crate) fn free_key(allowed: Kinds, key: Value) -> Option<Value> {
    let is_free = key.as_string().is_none_or(|key| fuel_for_comparing(key.len()) == 0);
    (allowed.contains(key.kind()) && is_free).then_some(key)
}

impl Machine {
    /// One byte of a string as a string, where bytes and characters are the same or `any_bytes` says not to care.
    #[inline(always)]
    pub fn quick_character(&self, string: Str, position: usize, any_bytes: bool) -> Option<Str> {
        let byte = *string.bytes().get(position).filter(|_| any_bytes || string.is_ascii())?;
        self.one_byte_strings[usize::from(byte)]
    }
}
