//! A guest's value as text for a person, short and free of control codes.

use crate::api::Error;
use crate::api::place::printable_name;
use crate::ir::Kind;
use crate::runtime::{Instance, Value, View};

/// The most fields that are shown of one object.
const MOST_FIELDS: usize = 64;

/// A named value. Its texts are free of control codes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name, or the path by which it was found.
    pub name: String,
    /// Its type, in the guest's language. It is empty if it has no value yet.
    pub type_name: String,
    /// The start of its text, as the guest would print it. A string is in quotes, and a float is exact and never looks like an int.
    pub text: String,
    /// An object's first fields, without fields of their own.
    pub fields: Vec<Variable>,
}

/// A captured variable lives in a cell, which is none of the reader's business.
fn through_cell(value: Value) -> Value {
    value.as_cell().map_or(value, |cell| cell.get())
}

impl Variable {
    pub(super) fn new(instance: &Instance, name: &str, value: Value) -> Self {
        let value = through_cell(value);
        let fields = value.as_object().into_iter().flat_map(|object| object.fields()).take(MOST_FIELDS);
        let fields = fields.map(|(name, value)| Self::alone(instance, &name.text(), value)).collect();
        Self { fields, ..Self::alone(instance, name, value) }
    }

    fn alone(instance: &Instance, name: &str, value: Value) -> Self {
        let has_ints = !instance.rules().host_integers_are_floats;
        let text = match (value.kind(), value.view()) {
            (Kind::Unset, _) => "<no value>".to_owned(),
            (Kind::String, _) => format!("{:?}", instance.brief_text(value)),
            (_, View::Float(exact)) if has_ints => format!("{exact:?}"),
            (_, View::Float(exact)) => format!("{exact:?}").trim_end_matches(".0").to_owned(),
            _ => printable_name(&instance.brief_text(value)),
        };
        let has_type = value.kind() != Kind::Unset;
        let type_name = if has_type { printable_name(&instance.language().type_name(value)) } else { String::new() };
        Self { name: printable_name(name), type_name, text, fields: Vec::new() }
    }

    /// Follows the fields and indices that a path has from `start` on.
    pub(super) fn follow(instance: &Instance, root: Value, path: &str, mut start: usize) -> Result<Self, Error> {
        let mut value = root;
        while let Some(rest) = path.get(start..).filter(|rest| !rest.is_empty()) {
            let part = match (rest.strip_prefix('['), rest.strip_prefix('.')) {
                (Some(inside), _) => inside.split_once(']').map(|(key, _)| (key.trim_matches('"'), key.len() + 2)),
                (_, Some(after)) => after.split(['.', '[']).next().map(|key| (key, key.len() + 1)),
                _ => None,
            };
            let (key, length) = part.ok_or_else(|| Error::usage(format!("`{rest}` is no `.field` or `[index]`")))?;
            value = item(instance, through_cell(value), key)
                .ok_or_else(|| Error::usage(format!("`{}` has no `{key}`", &path[..start])))?;
            start += length;
        }
        Ok(Self::new(instance, path, value))
    }
}

fn item(instance: &Instance, container: Value, key: &str) -> Option<Value> {
    match container.view() {
        View::Array(array) => array.get(key.parse().ok()?),
        View::Object(object) => object.fields().find(|(name, _)| name.text() == key).map(|(_, value)| value),
        View::Map(map) => {
            let mut entries = (0..).map_while(|position| map.entry(position));
            entries.find(|&(other, _)| instance.brief_text(other) == key).map(|(_, value)| value)
        }
        _ => None,
    }
}
