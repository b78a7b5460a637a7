//! A module's types: their names, and which is an instance of which.
//!
//! Types are numbered so that each one's descendants follow it. A test for a class is then a test of a range, and one
//! for an interface a search for each of its methods, however large the class and deep the hierarchy.

use std::collections::HashMap;
use std::ops::Range;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::INSTANCE;
use crate::ir::{ClassId, Kind, NameId, Refusal, limits};
use crate::runtime::{Class, Value};

/// How many methods an interface may have, inherited ones included. No fuel pays for testing each.
const INTERFACE_METHODS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::isa::he3) struct TypeId(pub u32);

impl TypeId {
    /// As a parent it stands for `OBJECT`, and as a return type for `VOID`.
    pub const UNSET: Self = Self(0);
    pub const OBJECT: Self = Self(1);
    pub const STRING: Self = Self(2);
    pub const INT64: Self = Self(3);
    pub const FLOAT64: Self = Self(4);
    pub const BOOLEAN: Self = Self(5);
    pub const VOID: Self = Self(6);

    /// The types that every module has without declaring them.
    pub const RESERVED: [(Self, &str); 6] = [
        (Self::OBJECT, "Object"),
        (Self::STRING, "String"),
        (Self::INT64, "Int64"),
        (Self::FLOAT64, "Float64"),
        (Self::BOOLEAN, "Boolean"),
        (Self::VOID, "Void"),
    ];

    /// The kind of its bare values, for a type whose values can be boxed.
    pub fn primitive(self) -> Option<Kind> {
        match self {
            Self::INT64 => Some(Kind::Int),
            Self::FLOAT64 => Some(Kind::Float),
            Self::BOOLEAN => Some(Kind::Bool),
            _ => None,
        }
    }

    pub fn reserved_name(self) -> Option<&'static str> {
        Self::RESERVED.iter().find(|(id, _)| *id == self).map(|&(_, name)| name)
    }
}

pub(in crate::isa::he3) struct TypeEntry {
    pub name: String,
    pub parent: Option<TypeId>,
    pub is_interface: bool,
    /// Its own instance methods. Each pair of name and signature has one id.
    pub methods: Vec<NameId>,
}

struct Declared {
    entry: TypeEntry,
    /// Its parent's position.
    parent: Option<usize>,
    ancestors: usize,
    /// How many methods it and its ancestors declare.
    methods: usize,
    /// Its own number, then its descendants'.
    numbers: Range<usize>,
}

#[derive(Default)]
pub(in crate::isa::he3) struct Hierarchy {
    /// Parents come before their children.
    declared: IndexMap<TypeId, Declared>,
    /// The type of each class's objects. Those of any other class are plain `Object`s.
    pub classes: FxHashMap<ClassId, TypeId>,
    /// For each method, the numbers of the types that have it, in order.
    owners: FxHashMap<NameId, Vec<Range<usize>>>,
}

impl Hierarchy {
    /// Its parent must have been declared.
    pub fn declare(&mut self, id: TypeId, entry: TypeEntry) -> Result<(), Refusal> {
        let parent = entry.parent.and_then(|parent| self.declared.get_index_of(&parent));
        let above = parent.map(|parent| &self.declared[parent]);
        let ancestors = above.map_or(0, |above| above.ancestors + 1);
        let methods = above.map_or(0, |above| above.methods) + entry.methods.len();
        let refuse =
            |most, what| Err(Refusal::new(format!("type {:.100}: it has more than {most} {what}", entry.name)));
        if ancestors > limits::ANCESTORS {
            return refuse(limits::ANCESTORS, "ancestors, which nests too deeply");
        }
        if entry.is_interface && methods > INTERFACE_METHODS {
            return refuse(INTERFACE_METHODS, "methods, which is too many for an interface");
        }
        self.declared.insert(id, Declared { entry, parent, ancestors, methods, numbers: 0..0 });
        Ok(())
    }

    /// Numbers the types, once all are declared.
    pub fn finish(&mut self) {
        let mut sizes = vec![1; self.declared.len()];
        for (position, declared) in self.declared.values().enumerate().rev() {
            declared.parent.inspect(|&parent| sizes[parent] += sizes[position]);
        }
        // The next number among the children of each type, or among the types without a parent.
        let mut next = HashMap::new();
        for (position, declared) in self.declared.values_mut().enumerate() {
            let number = next.entry(declared.parent).or_insert(0);
            declared.numbers = *number..*number + sizes[position];
            *number = declared.numbers.end;
            next.insert(Some(position), declared.numbers.start + 1);
            for &method in &declared.entry.methods {
                self.owners.entry(method).or_default().push(declared.numbers.clone());
            }
        }
        for owners in self.owners.values_mut() {
            owners.sort_unstable_by_key(|numbers| numbers.start);
            owners.dedup_by(|overriding, ancestor| overriding.start < ancestor.end);
        }
    }

    pub fn name(&self, id: TypeId) -> &str {
        self.declared.get(&id).map(|declared| declared.entry.name.as_str()).or(id.reserved_name()).unwrap_or_default()
    }

    /// The bytes of the longest name that the module gives a type.
    pub fn longest_name(&self) -> usize {
        self.declared.values().map(|declared| declared.entry.name.len()).max().unwrap_or(0)
    }

    /// Null has none. An array or a task is just an `Object`.
    pub fn type_of(&self, value: Value) -> Option<TypeId> {
        Some(match value.kind() {
            Kind::Nil | Kind::Unset => return None,
            Kind::Int => TypeId::INT64,
            Kind::Float => TypeId::FLOAT64,
            Kind::Bool => TypeId::BOOLEAN,
            Kind::String => TypeId::STRING,
            _ => value.as_object().map_or(TypeId::OBJECT, |object| self.type_of_class(&object.class())),
        })
    }

    pub fn type_of_class(&self, class: &Class) -> TypeId {
        class.id().and_then(|id| self.classes.get(&id)).copied().unwrap_or(TypeId::OBJECT)
    }

    /// A class has an interface if it has all the interface's methods: no table says so.
    pub fn is_instance(&self, class: &Class, wanted: TypeId) -> bool {
        let own = self.type_of_class(class);
        let Some((own, wanted)) = self.declared.get(&own).zip(self.declared.get(&wanted)) else { return own == wanted };
        let number = own.numbers.start;
        let has = |method| {
            let owners: &[Range<usize>] = &self.owners[method];
            owners
                .get(owners.partition_point(|numbers| numbers.end <= number))
                .is_some_and(|first| first.start <= number)
        };
        let lineage = std::iter::successors(Some(wanted), |declared| Some(&self.declared[declared.parent?]));
        let mut methods = lineage.flat_map(|declared| &declared.entry.methods);
        wanted.numbers.contains(&number) || class.family == INSTANCE && wanted.entry.is_interface && methods.all(has)
    }
}
