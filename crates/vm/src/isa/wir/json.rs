//! A JSON document that is parsed one level at a time, so that every value knows its path and line.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::ir::Refusal;

pub(super) struct Document<'a> {
    text: &'a str,
    root: &'a RawValue,
    line_ends: Vec<u32>,
}

/// A value whose syntax has been checked, and whose parts have not been read yet.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    document: &'a Document<'a>,
    raw: &'a RawValue,
}

pub(super) struct Object<'a> {
    pub node: Node<'a>,
    members: Vec<(Key<'a>, &'a RawValue)>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Refusal> {
        let root = serde_json::from_str(text).map_err(|error| {
            let message = format!("the file is not valid JSON: {}, in column {}", cause(&error), error.column());
            Refusal::new(message).on_line(error.line() as u32)
        })?;
        Ok(Self { text, root, line_ends: text.match_indices('\n').map(|(offset, _)| offset as u32).collect() })
    }

    pub fn root(&'a self) -> Node<'a> {
        Node { document: self, raw: self.root }
    }
}

/// An error's message, less the position that `serde_json` appends to it.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).to_owned()
}

impl<'a> Node<'a> {
    fn offset(self) -> usize {
        self.raw.get().as_ptr().addr() - self.document.text.as_ptr().addr()
    }

    pub fn line(self) -> u32 {
        self.document.line_ends.partition_point(|&end| (end as usize) < self.offset()) as u32 + 1
    }

    /// As `line`, but 0 in a document that is all on one line, as the compiler's are.
    pub fn telling_line(self) -> u32 {
        let Document { text, line_ends, .. } = self.document;
        if line_ends.first().is_some_and(|&end| end as usize + 1 < text.len()) { self.line() } else { 0 }
    }

    /// Found by walking down from the root, so that only a refusal pays for it.
    fn path(self) -> String {
        let holds_self = |node: &Node| (node.offset()..node.offset() + node.raw.get().len()).contains(&self.offset());
        let (mut path, mut node) = (String::new(), self.document.root());
        while node.offset() != self.offset() {
            let step = match node.members() {
                Ok(object) => {
                    object.iter().find(|(_, child)| holds_self(child)).map(|(key, child)| (format!(".{key}"), child))
                }
                Err(_) => (node.children().unwrap_or_default().into_iter().enumerate())
                    .find(|(_, child)| holds_self(child))
                    .map(|(index, child)| (format!("[{index}]"), child)),
            };
            let Some((segment, child)) = step else { break };
            path += &segment;
            node = child;
        }
        path.trim_start_matches('.').to_owned()
    }

    pub fn locate(self, refusal: Refusal) -> Refusal {
        match self.path() {
            path if path.is_empty() => refusal.on_line(self.line()),
            path => refusal.at_path(path).on_line(self.line()),
        }
    }

    pub fn refuse(self, message: impl Into<String>) -> Refusal {
        self.locate(Refusal::new(message))
    }

    fn mismatch(self, expected: &str) -> Refusal {
        let text = self.raw.get();
        let found = match text.as_bytes().first() {
            Some(b'{') => "an object",
            Some(b'[') => "an array",
            Some(b'"') if text.len() > 40 => "a string",
            _ => text.get(..40).unwrap_or(text),
        };
        self.refuse(format!("expected {expected}, found {found}"))
    }

    pub fn is_object(self) -> bool {
        self.raw.get().starts_with('{')
    }

    /// Reads a value that has no parts.
    pub fn scalar<T: Deserialize<'a>>(self, expected: &str) -> Result<T, Refusal> {
        self.scalar_if_valid().ok_or_else(|| self.mismatch(expected))
    }

    pub fn scalar_if_valid<T: Deserialize<'a>>(self) -> Option<T> {
        serde_json::from_str(self.raw.get()).ok()
    }

    pub fn string(self) -> Result<String, Refusal> {
        self.scalar("a string")
    }

    fn children(self) -> serde_json::Result<Vec<Self>> {
        let children: Vec<&RawValue> = serde_json::from_str(self.raw.get())?;
        Ok(children.into_iter().map(|raw| Self { raw, ..self }).collect())
    }

    pub fn array(self) -> Result<Vec<Self>, Refusal> {
        self.children().map_err(|_| self.mismatch("an array"))
    }

    pub fn each<T>(self, read: impl FnMut(Self) -> Result<T, Refusal>) -> Result<Vec<T>, Refusal> {
        self.array()?.into_iter().map(read).collect()
    }

    fn members(self) -> serde_json::Result<Object<'a>> {
        serde_json::from_str(self.raw.get()).map(|Members(members)| Object { node: self, members })
    }

    pub fn object(self) -> Result<Object<'a>, Refusal> {
        self.members().map_err(|_| self.mismatch("an object"))
    }
}

impl<'a> Object<'a> {
    pub fn iter(&self) -> impl Iterator<Item = (&str, Node<'a>)> {
        self.members.iter().map(|(key, raw)| (&*key.0, Node { raw, ..self.node }))
    }

    fn find(&self, key: &str) -> Result<Option<Node<'a>>, Refusal> {
        let mut matches = self.iter().filter(|(name, _)| *name == key).map(|(_, node)| node);
        match (matches.next(), matches.next()) {
            (_, Some(second)) => Err(second.refuse(format!("the key {key:?} occurs twice"))),
            (first, None) => Ok(first),
        }
    }

    pub fn get(&self, key: &str) -> Result<Node<'a>, Refusal> {
        self.find(key)?.ok_or_else(|| self.node.refuse(format!("the key {key:?} is missing")))
    }

    /// Reads a member that may be absent or null.
    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Node<'a>) -> Result<T, Refusal>,
    ) -> Result<Option<T>, Refusal> {
        self.find(key)?.filter(|node| node.raw.get() != "null").map(read).transpose()
    }
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's members in their order, repeated keys included.
struct Members<'a>(Vec<(Key<'a>, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: serde::Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
