//! Values that no instruction made: a task's result, and the arguments of a host's call.
//!
//! The lowering has dropped checks on the strength of what can flow where, so these are checked through and through.

use super::Wir;
use super::typing::sort_of;
use crate::ir::FunctionId;
use crate::isa::wir::analysis::{Fact, Few, sort};
use crate::isa::wir::catalog::{Leaf, Pattern, excerpt};
use crate::isa::wir::types::Plain;
use crate::runtime::{Array, Instance, Machine, Stop, Value, View};
use rustc_hash::FxHashSet;

/// How deep such a value may nest.
const NESTING: usize = 64;

impl Wir {
    /// A host has no instances or datasets of its own, so it gives a map for the one and a name for the other.
    pub(super) fn receive(
        &self,
        machine: &mut Machine,
        value: Value,
        declared: Pattern,
        depth: usize,
    ) -> Result<Value, Stop> {
        machine.charge(1)?;
        let mismatch = || self.mismatch("from a task", declared, value);
        let is_open = declared.levels == 0 && declared.leaf.fitting() & sort::ARRAY != 0;
        match (value.view(), declared.leaf) {
            _ if depth > NESTING => Err(Stop::fault("a task's result nests too deeply")),
            (View::Array(array), _) if is_open || declared.levels > 0 => {
                let received = Array::with_capacity(machine, array.len())?;
                for item in array.iter() {
                    let item = self.receive(machine, item, declared.element().unwrap_or(Pattern::ANY), depth + 1)?;
                    received.push(machine, item)?;
                }
                self.odd_element(machine, received, Pattern::ANY)?.map_or(Ok(received.into()), |_| Err(mismatch()))
            }
            _ if declared.levels > 0 => Err(mismatch()),
            (View::Int(int), Leaf::Plain(Plain::Real)) => Ok((int as f64).into()),
            (View::String(_), Leaf::Plain(Plain::Data)) => self.new_data(machine, value),
            (View::Map(map), Leaf::Class(name)) => {
                let class = self.class_named(name).ok_or_else(mismatch)?;
                let mut fields = Vec::new();
                for &(name, declared) in &self.catalog.classes[class.index()].fields {
                    let name = self.catalog.text(name);
                    let missing =
                        || Stop::fault(format!("type error: a task's result lacks the field `{}`", excerpt(name)));
                    let field = map.get(machine.string(name)?).ok_or_else(missing)?;
                    fields.push(self.receive(machine, field, declared, depth + 1)?);
                }
                Ok(machine.object(class, &fields)?.into())
            }
            _ if sort_of(value) & !sort::CALLABLE != 0 && self.fits(value, declared) => Ok(value),
            _ => Err(mismatch()),
        }
    }

    pub(super) fn check_host_arguments(
        &self,
        instance: &Instance,
        function: FunctionId,
        arguments: &[Value],
    ) -> Result<(), Stop> {
        let facts = self.arguments.get(function.index()).map_or(&[][..], Vec::as_slice);
        let is_odd = |(&value, &fact)| !is_among(value, fact, 0, &mut FxHashSet::default());
        let Some(position) = arguments.iter().zip(facts).position(is_odd) else { return Ok(()) };
        let (name, found) =
            (excerpt(&instance.module().functions[function.index()].name), self.describe_type_of(arguments[position]));
        Err(Stop::fault(format!(
            "type error: {name} was not loaded for {found} as argument {}, which the workflow never passes",
            position + 1
        )))
    }
}

/// `met` has each inner array that was met, with its depth: one that a guest made may be shared exponentially often.
fn is_among(value: Value, fact: Fact, depth: usize, met: &mut FxHashSet<(u64, usize)>) -> bool {
    sort_of(value) & fact.sorts() & !sort::CALLABLE != 0
        && match (value.view(), fact.class) {
            (View::Array(_), _) if depth > 0 && !met.insert((value.bits(), depth)) => true,
            (View::Array(array), _) => {
                let fits = |item| {
                    array.get(0).map(sort_of) == Some(sort_of(item)) && is_among(item, fact.elements(), depth + 1, met)
                };
                depth < NESTING && array.iter().all(fits)
            }
            (View::Object(object), Few::One(class)) if sort_of(value) == sort::INSTANCE => {
                object.class().id().is_some_and(|id| id.0 == class)
            }
            _ => true,
        }
}
