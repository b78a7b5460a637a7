//! What a front end supplies at run time: value text, error wording, its types and its library.
//!
//! The engine itself converts between the host's values and the guest's, guided by the module's rules; that includes
//! the JSON lines that feed a stream.

use super::{Class, Fault, Instance, Machine, Parts, Stop, Text, Trace, Value};
use crate::ir::price::{Price, Spelling};
use crate::ir::{Family, FunctionId, Kind, Kinds, Type, TypeId};
use std::any::Any;
use std::borrow::Cow;

/// One for each loaded module, so it can hold that module's own tables. A built-in finds it again through
/// [`Machine::instance`] and [`Instance::language_as`].
pub(crate) trait Language: Any + Send + Sync {
    /// Writes a value's text. For an array, a map or an object, it may instead write only what comes before the
    /// contents and return how to go on: the engine then walks the contents, without recursion and within the limits.
    fn spell(&self, value: Value, text: &mut Text) -> Option<Parts>;

    /// As `spell`, for an item inside a container.
    fn spell_item(&self, _container: Value, item: Value, text: &mut Text) -> Option<Parts> {
        self.spell(item, text)
    }

    /// How messages name a value's type.
    fn type_name(&self, value: Value) -> Cow<'static, str> {
        match value.as_object() {
            Some(object) => object.class().brief_name().into(),
            None => value.kind().name().into(),
        }
    }

    /// How a message asks for an object of a family that the language uses `GetSlot` on.
    fn family_name(&self, _family: Family) -> &'static str {
        "an object"
    }

    /// A fault in the language's own words, where they differ from the engine's.
    /// [`Instance::brief_text`] quotes a value, and [`Instance::module`] has the names of globals and types.
    fn describe(&self, _instance: &Instance, _fault: &Fault) -> Option<String> {
        None
    }

    /// The name of a variable that a function captures, for a debugger.
    fn capture_name(&self, _function: FunctionId, _index: usize) -> Option<&str> {
        None
    }

    /// What the language calls one of the engine's tasks.
    fn task_word(&self) -> &'static str {
        "task"
    }

    /// The whole report of a fault, if the language prescribes its form for output that is not a terminal.
    fn report(&self, _message: &str, _trace: &Trace) -> Option<String> {
        None
    }

    /// The library function behind an import, or behind a global that starts as the native of its name.
    fn builtin(&self, name: &str) -> Option<&'static Builtin>;

    /// Whether the objects of a class fit a type that asks about objects. The answer must never change.
    fn class_fits(&self, _type: &Type, _class: &Class) -> bool {
        false
    }

    /// Whether a value of any other kind that the type asks about fits it. This is not charged, so it must be quick.
    fn value_fits(&self, _type: &Type, _value: Value) -> bool {
        false
    }

    /// Converts a value that the type neither accepts nor converts by itself. The result must fit the type.
    fn cast(&self, _machine: &mut Machine, value: Value, type_id: TypeId, _type: &Type) -> Result<Value, Stop> {
        Err(Fault::Mismatch { expected: type_id, found: value }.into())
    }

    /// The most that [`Language::cast`] takes to convert its value, which is the price's one argument.
    fn cast_price(&self, _type: &Type) -> Option<Price> {
        Some(Price::NEVER)
    }

    /// How long [`Language::spell`] can make a value's text.
    fn spelling(&self) -> Spelling {
        Spelling::PLAIN
    }

    /// Runs when the module joins a machine, before any of its code: the place to refuse it for a missing grant.
    fn admit(&self, _machine: &mut Machine, _instance: &Instance) -> Result<(), Stop> {
        Ok(())
    }

    /// Runs before the host calls a function, for a language whose lowering has assumed something of the arguments.
    fn admit_call(&self, _instance: &Instance, _function: FunctionId, _arguments: &[Value]) -> Result<(), Stop> {
        Ok(())
    }

    /// What the entry's result means to a command line.
    fn result(&self) -> EntryResult {
        EntryResult::Ignored
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EntryResult {
    Ignored,
    /// Its text is the last line of the output.
    Printed,
    /// Unless it is nil, its text is reported apart from the output.
    Reported,
    /// It gives the exit status, as the operand of `Halt` does.
    Status,
}

pub(crate) type BuiltinFunction = fn(&mut Machine, &[Value]) -> Result<Value, Stop>;

/// A function of a front end's library.
///
/// It charges for work that depends on size with [`Machine::charge`], and does so before it has any effect, because
/// a stop there makes the call start again. See [`super::guest`] for what else it can do.
pub(crate) struct Builtin {
    pub name: &'static str,
    /// The engine checks the number of arguments, so `run` can index them.
    pub least_arguments: usize,
    pub most_arguments: usize,
    pub run: BuiltinFunction,
    pub shortcut: Option<Shortcut>,
    /// The grant without which a module that imports this is kept out of a machine, such as `fs.read`.
    pub needs: Option<&'static str>,
    /// Without it, a program that can call this has no bound.
    pub price: Option<Price>,
}

impl Builtin {
    /// The `most_arguments` of a function that takes any number.
    pub const ANY: usize = usize::MAX;

    pub const fn new(name: &'static str, least_arguments: usize, most_arguments: usize, run: BuiltinFunction) -> Self {
        Self { name, least_arguments, most_arguments, run, shortcut: None, needs: None, price: None }
    }

    pub const fn costing(self, price: Price) -> Self {
        Self { price: Some(price), ..self }
    }

    pub const fn with_shortcut(self, shortcut: Shortcut) -> Self {
        Self { shortcut: Some(shortcut), ..self }
    }

    #[cfg(feature = "system")]
    pub const fn needing(self, grant: &'static str) -> Self {
        Self { needs: Some(grant), ..self }
    }
}

/// A promise about a built-in's common case, which lets the tiers handle that case inline. In it, the built-in must
/// give exactly this result and charge nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shortcut {
    /// Given one string, array or map of these kinds, its bytes or items: a float if `as_float`, else an int.
    Length {
        of: Kinds,
        as_float: bool,
    },
    /// Given an array and a value, appends the value and gives nil.
    Append,
    /// Given one array that is not empty, takes out its last item.
    Pop,
    /// Given a map and a key that the rules allow and that costs nothing to find, whether the map has it.
    Has,
    /// Given the same, the key's value, or else a third argument, or else nil.
    Get,
    /// Given an ASCII string and an int that is a position in it, the character there.
    Character,
    /// Given one float within the range of ints, its whole part: a float if `as_float`, else an int.
    Truncate {
        as_float: bool,
    },
    /// Given one float, the function of the same name.
    SquareRoot,
    Absolute,
    Floor,
    Ceiling,
}

impl Shortcut {
    /// The least float that is beyond the range of ints.
    pub const TOO_LARGE_TO_TRUNCATE: f64 = -(i64::MIN as f64);

    pub fn takes_count(self, arguments: u32) -> bool {
        match self {
            Self::Append | Self::Has | Self::Character => arguments == 2,
            Self::Get => arguments == 2 || arguments == 3,
            _ => arguments == 1,
        }
    }

    /// The kinds that its first argument may have.
    pub fn takes_kinds(self) -> Kinds {
        Kinds::only(match self {
            Self::Length { of, .. } => return of,
            Self::Append | Self::Pop => Kind::Array,
            Self::Has | Self::Get => Kind::Map,
            Self::Character => Kind::String,
            Self::Truncate { .. } | Self::SquareRoot | Self::Absolute | Self::Floor | Self::Ceiling => Kind::Float,
        })
    }
}
