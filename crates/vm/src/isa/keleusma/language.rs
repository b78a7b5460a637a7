//! Keleusma at run time: how its values are written, how its types are tested, and how its faults are worded.

use std::borrow::Cow;

use super::{family, library};
use crate::ir::{Family, Type};
use crate::runtime::{Builtin, Class, EntryResult, Fault, Instance, Language, Object, Parts, Text, Value, View};

/// The tag of the type that every struct fits. Any other type's tag is a family, and its name a class's.
pub(super) const ANY_STRUCT: u32 = u32::MAX;

pub(super) struct Semantics;

impl Language for Semantics {
    fn spell(&self, value: Value, text: &mut Text) -> Option<Parts> {
        match value.view() {
            View::Nil | View::Unset => text.push("()"),
            View::Bool(value) => write!(text, "{value}"),
            View::Int(value) => write!(text, "{value}"),
            View::Float(value) => write!(text, "{value}"),
            View::String(string) => text.push(string.bytes()),
            View::Array(_) => return open(text, "[", "]"),
            View::Object(object) => return spell_object(object, text),
            View::Native(native) => text.push(&native.name),
            // Only a host can pass these in.
            View::Map(_) => return open(text, "{ ", " }").map(with_names),
            _ => write!(text, "<{}>", value.kind().name()),
        }
        None
    }

    fn type_name(&self, value: Value) -> Cow<'static, str> {
        let Some(class) = value.as_object().map(Object::class) else {
            return if value.is_nil() { "unit" } else { value.kind().name() }.into();
        };
        match class.family {
            family::TUPLE => "tuple".into(),
            family::FUNCTION => "function".into(),
            family::STRUCT => format!("struct {}", class.brief_name()).into(),
            family::VARIANT => format!("enum {}", class.brief_name()).into(),
            _ => class.brief_name().into(),
        }
    }

    fn describe(&self, instance: &Instance, fault: &Fault) -> Option<String> {
        let is_struct = |value: Value| value.as_object().is_some_and(|it| it.class().family == family::STRUCT);
        Some(match *fault {
            Fault::OutOfRange { index, length } => {
                format!("index out of bounds: {index}, where the length is {length}")
            }
            Fault::NoFields { receiver, name, .. } | Fault::NoSuchMember { receiver, name, .. }
                if !is_struct(receiver) =>
            {
                let (found, name) = (self.type_name(receiver), instance.brief_text(name));
                format!("type error: {found} is not a struct, so it has no field `{name}`")
            }
            Fault::Arity { callee, expected, found } if callee.as_native().is_some() => {
                let name = instance.brief_text(callee);
                format!("native error: `{name}` is given {found} arguments, but takes {expected}")
            }
            _ => return None,
        })
    }

    fn family_name(&self, family: Family) -> &'static str {
        if family == family::TUPLE { "a tuple" } else { "an enum" }
    }

    fn builtin(&self, name: &str) -> Option<&'static Builtin> {
        library::find(name)
    }

    fn class_fits(&self, wanted: &Type, class: &Class) -> bool {
        match wanted.tag {
            ANY_STRUCT => class.family == family::STRUCT,
            tag => tag == u32::from(class.family.0) && wanted.name.as_bytes() == class.name.bytes(),
        }
    }

    fn result(&self) -> EntryResult {
        EntryResult::Printed
    }
}

fn spell_object(object: Object, text: &mut Text) -> Option<Parts> {
    let (class, count) = (object.class(), object.len());
    match class.family {
        family::FUNCTION if count == 0 => write!(text, "<fn:{}>", class.name.text()),
        family::FUNCTION => write!(text, "<closure:{}/{count}>", class.name.text()),
        _ => text.push(class.name.bytes()),
    }
    match class.family {
        family::FUNCTION | family::NONE => None,
        family::VARIANT if count == 0 => None,
        family::VARIANT | family::TUPLE => open(text, "(", ")"),
        _ => open(text, " { ", " }").map(with_names),
    }
}

fn open(text: &mut Text, opening: &str, close: &'static str) -> Option<Parts> {
    text.push(opening);
    Some(Parts { separator: ", ", after_key: None, close, cycle: None })
}

fn with_names(parts: Parts) -> Parts {
    Parts { after_key: Some(": "), ..parts }
}
