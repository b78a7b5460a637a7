//! CASM at run time: the text of its values, its conversions, and the answers to its type tests.

use std::borrow::Cow;

use indexmap::IndexMap;

use super::kinds::Hierarchy;
use super::library::{self, VALUE_RECORDS, arguments};
use super::program::Program;
use crate::ir::price::{Gives, Price, Size, Work};
use crate::ir::{Kind, Type, TypeId};
use crate::runtime::{Builtin, Class, Closure, Fault, Instance, Language, Machine, Parts, Stop, Text, Value, View};

/// What a type is there to find out, kept in its tag. A type without one stands for a kind of value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Question {
    /// Whether the variable that the type is named after has been stored to.
    IsSet = 1,
    /// Whether a record descends from the kind that the type is named after.
    IsOfKind,
    IsValueRecord,
    /// What float an argument of a `math` capability stands for.
    AsNumber,
}

pub(super) struct Casm {
    /// By the name of each class, those that it descends from, itself included, in the order of the table.
    lineages: IndexMap<Box<str>, Vec<usize>>,
}

impl Casm {
    pub fn new(program: &Program, hierarchy: Hierarchy) -> Self {
        let lineages = hierarchy.0.into_iter().map(|(name, mut kind)| {
            kind.order.sort_unstable();
            (program.names[name].into(), kind.order)
        });
        Self { lineages: lineages.collect() }
    }

    /// Kinds are matched by name, so that a record which one capsule exports is recognised by another.
    fn descends(class: &Class, ancestor: &str) -> bool {
        let Some((instance, id)) = class.definition else { return false };
        instance.language_as::<Self>().is_some_and(|Self { lineages }| {
            lineages
                .get_index_of(ancestor)
                .is_some_and(|ancestor| lineages[id.index()].binary_search(&ancestor).is_ok())
        })
    }
}

/// What `type_of` gives for anything but a record.
pub(super) fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Nil | Kind::Unset => "null",
        Kind::String => "str",
        Kind::Object => "map",
        Kind::Bound | Kind::Native => "function",
        Kind::Task => "handle",
        _ => kind.name(),
    }
}

/// The compiler calls a nested function `__lambda_3_name`, and one without a name `__lambda_3`.
fn written_name(name: &str) -> &str {
    let Some(numbered) = name.strip_prefix("__lambda_") else { return name };
    numbered.split_once('_').map_or("lambda", |(_, name)| name)
}

impl Language for Casm {
    fn spell(&self, value: Value, text: &mut Text) -> Option<Parts> {
        let function = |closure: Closure| written_name(&closure.code().function().name);
        match value.view() {
            View::Nil | View::Unset => text.push("null"),
            View::Bool(value) => write!(text, "{value}"),
            View::Int(value) => write!(text, "{value}"),
            View::Float(value) if value.fract() == 0.0 => write!(text, "{value:.1}"),
            View::Float(value) => write!(text, "{value}"),
            View::String(string) => text.push(string.bytes()),
            View::Array(_) => {
                text.push("[");
                return Some(Parts { separator: ", ", after_key: None, close: "]", cycle: None });
            }
            View::Map(_) | View::Object(_) => {
                text.push("{");
                return Some(Parts { separator: ", ", after_key: Some(": "), close: "}", cycle: None });
            }
            View::Function(closure) => write!(text, "<fn {}>", function(closure)),
            View::Bound(bound) => write!(text, "<fn {}>", function(bound.method())),
            View::Native(native) => write!(text, "<fn {}>", native.name),
            View::Class(class) => write!(text, "<class {}>", class.name.text()),
            View::Cell(_) => text.push("<cell>"),
            View::Task(task) => write!(text, "<handle {}>", task.number),
        }
        None
    }

    fn type_name(&self, value: Value) -> Cow<'static, str> {
        match value.as_object() {
            Some(object) => object.class().brief_name().into(),
            None => kind_name(value.kind()).into(),
        }
    }

    fn describe(&self, instance: &Instance, fault: &Fault) -> Option<String> {
        let module = instance.module();
        match fault {
            Fault::Mismatch { expected, .. } => {
                let variable = module.types.get(expected.index()).filter(|it| it.tag == Question::IsSet as u32)?;
                Some(format!("unset variable `{}`: it is read before anything is stored in it", variable.name))
            }
            Fault::UndefinedGlobal(id) => {
                Some(format!("nothing has been exported as `{}`", module.globals[id.index()].name))
            }
            Fault::UnknownNative(name) => Some(format!(
                "the program can reach the capability `{name}`, which neither Cairn nor the host provides"
            )),
            _ => None,
        }
    }

    fn builtin(&self, name: &str) -> Option<&'static Builtin> {
        library::find(name)
    }

    fn class_fits(&self, question: &Type, class: &Class) -> bool {
        if question.tag == Question::IsOfKind as u32 {
            return Self::descends(class, &question.name);
        }
        class.family == VALUE_RECORDS
    }

    fn cast_price(&self, target: &Type) -> Option<Price> {
        let parses = target.accepts.is_within(crate::ir::Kinds::NUMBERS);
        let parsed = Price::giving(Gives::Scalar(target.accepts)).after(&[Work::Scan(Size::Bytes(0))]);
        Some(if parses { parsed } else { Price::TO_TEXT })
    }

    fn cast(&self, machine: &mut Machine, value: Value, _: TypeId, target: &Type) -> Result<Value, Stop> {
        let truth = value.as_bool().unwrap_or(false);
        Ok(match target.accepts.single() {
            _ if target.tag == Question::AsNumber as u32 => arguments::number(machine, value)?.into(),
            Some(Kind::Int) => arguments::parsed(machine, value)?.unwrap_or(i64::from(truth)).into(),
            Some(Kind::Float) => arguments::parsed(machine, value)?.unwrap_or(f64::from(truth)).into(),
            _ => machine.stringify(value)?,
        })
    }
}
