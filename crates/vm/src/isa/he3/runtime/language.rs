//! He³'s value text, type tests and wording of errors.

use std::borrow::Cow;

use super::{Demands, Hierarchy, INSTANCE, Test, TypeId, Wrapper, library};
use crate::ir::Type;
use crate::ir::price::Spelling;
use crate::runtime::{
    Access, Array, Builtin, Class, EntryResult, Fault, Instance, Language, Machine, Parts, Stop, Text, Value, View,
};

pub(super) struct Semantics {
    pub hierarchy: Hierarchy,
    /// The test behind each of the module's types.
    pub tests: Vec<Test>,
    pub demands: Demands,
}

impl Semantics {
    fn element_name(&self, array: Array) -> &str {
        match array.element_type().and_then(|id| self.tests.get(id.index())) {
            Some(&Test::Storable(id)) => self.hierarchy.name(id),
            _ => self.hierarchy.name(TypeId::OBJECT),
        }
    }

    fn describe_failed_check(&self, test: Test, expected: &str, found: Value) -> String {
        let name = self.type_name(found);
        match test {
            Test::Boxed(_) if found.is_nil() => format!("null reference: null cannot be unboxed as {expected}"),
            Test::Implementing(_) if found.is_nil() => {
                format!("null reference: a method of {expected} is called on null")
            }
            Test::Kind(crate::ir::Kind::Task, _) if found.is_nil() => {
                "null reference: null cannot be awaited".to_owned()
            }
            Test::Boxed(_) => format!("bad cast: {name} cannot be unboxed as {expected}"),
            Test::Castable(_) => format!("bad cast: {name} is not an instance of {expected}"),
            Test::Implementing(_) => format!("method not found: {name} does not have every method of {expected}"),
            _ => format!("type mismatch: expected {expected}, found {name}"),
        }
    }
}

impl Language for Semantics {
    fn spell(&self, value: Value, text: &mut Text) -> Option<Parts> {
        match value.view() {
            View::Nil | View::Unset => text.push("null"),
            View::Bool(value) => write!(text, "{value}"),
            View::Int(value) => write!(text, "{value}"),
            // The shortest digits that read back the same, with an exponent below 1e-4 and from 1e16.
            View::Float(value) => write!(text, "{value:?}"),
            View::String(string) => text.push(string.bytes()),
            View::Array(array) => write!(text, "<{}[{}]>", self.element_name(array), array.len()),
            View::Object(object) if object.class().family == INSTANCE => {
                [b"<", object.class().name.bytes(), b">"].into_iter().for_each(|piece| text.push(piece));
            }
            View::Object(wrapper) => {
                text.push(wrapper.class().name.bytes());
                if wrapper.class().family != Wrapper::None.family() {
                    text.push("(");
                    return Some(Parts { separator: ", ", after_key: None, close: ")", cycle: None });
                }
            }
            _ => write!(text, "<{}>", value.kind().name()),
        }
        None
    }

    fn type_name(&self, value: Value) -> Cow<'static, str> {
        let brief = |name: &str| name.chars().take(100).collect::<String>();
        let own = self.hierarchy.type_of(value).map_or("null", |id| self.hierarchy.name(id));
        Cow::Owned(match value.view() {
            View::Array(array) => format!("{}[]", brief(self.element_name(array))),
            View::Object(object) if object.class().family == Wrapper::Box.family() => {
                format!("a box of {}", brief(own))
            }
            View::Object(object) => object.class().brief_name(),
            View::Task(_) => "a task".to_owned(),
            _ => own.to_owned(),
        })
    }

    fn describe(&self, instance: &Instance, fault: &Fault) -> Option<String> {
        let name = |value| self.type_name(value);
        Some(match *fault {
            Fault::Operand { operator, operand } => {
                format!("type mismatch: `{}` cannot take {}", operator.symbol(), name(operand))
            }
            Fault::Operands { operator, left, right } => {
                format!("type mismatch: `{}` cannot take {} and {}", operator.symbol(), name(left), name(right))
            }
            Fault::Incomparable { left, right } => {
                format!("type mismatch: {} cannot be compared with {}", name(left), name(right))
            }
            Fault::NotACondition(found) => format!("type mismatch: expected Boolean, found {}", name(found)),
            Fault::Expected { what, found } => format!("type mismatch: expected {what}, found {}", name(found)),
            Fault::Mismatch { expected, found } => {
                let test = *self.tests.get(expected.index())?;
                self.describe_failed_check(test, &instance.module().types[expected.index()].name, found)
            }
            Fault::NoFields { access, receiver, name: member }
            | Fault::NoSuchMember { access, receiver, name: member } => {
                let (cause, what) = match access {
                    Access::Invoke => ("method not found", "method"),
                    Access::Get | Access::Set => ("type mismatch", "field"),
                };
                let cause = if receiver.is_nil() { "null reference" } else { cause };
                format!("{cause}: {} has no {what} {}", name(receiver), instance.brief_text(member))
            }
            Fault::NotIndexable { container, .. } | Fault::NoLength(container) => {
                let cause = if container.is_nil() { "null reference" } else { "type mismatch" };
                format!("{cause}: expected an array, found {}", name(container))
            }
            Fault::BadIndex { index, .. } => format!("type mismatch: an index must be Int64, not {}", name(index)),
            Fault::OutOfRange { index, length } => {
                format!("index out of bounds: {index}, where the length is {length}")
            }
            Fault::Denied { ref what, ref grant } if grant.is_empty() => format!("permission denied: {what}"),
            _ => return None,
        })
    }

    fn spelling(&self) -> Spelling {
        let (extra, opens) = (self.hierarchy.longest_name() as u64, crate::ir::Kinds::only(crate::ir::Kind::Object));
        Spelling { float: 24, extra, opens, closed_family: Some(INSTANCE) }
    }

    fn builtin(&self, name: &str) -> Option<&'static Builtin> {
        library::ALL.into_iter().find(|builtin| builtin.name == name)
    }

    fn class_fits(&self, entry: &Type, class: &Class) -> bool {
        match self.tests[entry.tag as usize] {
            Test::Kind(..) => false,
            Test::Made => class.family == INSTANCE,
            Test::Wrapper(wrapper) => class.family == wrapper.family(),
            Test::NoneOrNull => class.family == Wrapper::None.family(),
            Test::Instance(id) | Test::Castable(id) | Test::Storable(id) | Test::Boxed(id) | Test::Implementing(id) => {
                self.hierarchy.is_instance(class, id)
            }
        }
    }

    fn admit(&self, machine: &mut Machine, _instance: &Instance) -> Result<(), Stop> {
        self.demands.check(machine)
    }

    fn result(&self) -> EntryResult {
        EntryResult::Status
    }
}
