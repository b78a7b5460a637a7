//! A decoded WIR file: one flat symbol table, and a graph of edges for the workflow and each function.
//!
//! Whoever makes a `Workflow` has checked that every id in it names an entry of the table. Edge targets are not
//! checked until something reaches them.

use super::hints::Hints;
use super::table::{Instruction, Link};
use super::types::{Plain, Signature, Type};

/// The name under which errors and tools show the main graph.
pub(super) const MAIN: &str = "main";

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Workflow {
    pub id: String,
    pub hints: Option<Box<Hints>>,
    pub functions: Vec<Function>,
    pub tasks: Vec<Task>,
    pub classes: Vec<Class>,
    pub variables: Vec<Variable>,
    pub graph: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Function {
    pub name: String,
    /// A method's parameters begin with its receiver.
    pub signature: Signature,
    pub body: Option<Body>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Task {
    pub package: String,
    pub version: String,
    pub action: String,
    pub signature: Signature,
    /// One for each parameter.
    pub argument_names: Vec<String>,
    pub requirements: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Class {
    pub name: String,
    pub package: Option<String>,
    pub version: Option<String>,
    /// With distinct names, in the order in which `ins` finds them on the stack.
    pub fields: Vec<Variable>,
    pub methods: Vec<u32>,
}

/// A variable or a field.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Variable {
    pub name: String,
    pub declared: Type,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Body {
    /// Where the edges lie in the JSON document, if there is one.
    pub path: Option<String>,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Edge {
    /// Each with its line. Only a linear edge has any.
    pub instructions: Vec<(Instruction, u32)>,
    pub link: Link,
    pub hints: Option<Box<Hints>>,
    pub line: u32,
}

/// A function that the VM provides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Builtin {
    Print,
    PrintLine,
    Length,
    CommitResult,
}

impl Builtin {
    pub const ALL: [Self; 4] = [Self::Print, Self::PrintLine, Self::Length, Self::CommitResult];

    pub fn name(self) -> &'static str {
        match self {
            Self::Print => "print",
            Self::PrintLine => "println",
            Self::Length => "len",
            Self::CommitResult => "commit_result",
        }
    }

    pub fn signature(self) -> Signature {
        let (parameters, result) = match self {
            Self::Print | Self::PrintLine => (vec![Plain::Str.into()], Plain::Void),
            Self::Length => (vec![Type::from(Plain::Any).array()], Plain::Int),
            Self::CommitResult => (vec![Plain::Str.into(), Plain::Result.into()], Plain::Data),
        };
        Signature { parameters, result: result.into() }
    }
}

impl Workflow {
    /// The definitions with which the compiler begins every table.
    pub fn prelude() -> Self {
        let function =
            |builtin: Builtin| Function { name: builtin.name().to_owned(), signature: builtin.signature(), body: None };
        let class = |(name, field): (&str, &str)| Class {
            name: name.to_owned(),
            package: None,
            version: None,
            fields: vec![Variable { name: field.to_owned(), declared: Plain::Str.into() }],
            methods: Vec::new(),
        };
        Self {
            functions: Builtin::ALL.map(function).into(),
            classes: [(Class::DATA, "name"), (Class::RESULT, "path")].map(class).into(),
            ..Self::default()
        }
    }
}

impl Body {
    /// The position of each edge, where instructions and edges count alike and an edge follows its instructions.
    pub fn edge_starts(&self) -> Vec<usize> {
        let advance =
            |next: &mut usize, edge: &Edge| Some(std::mem::replace(next, *next + edge.instructions.len() + 1));
        self.edges.iter().scan(0, advance).collect()
    }
}

impl Edge {
    /// The instruction to which the one at `index` branches, unless that is outside the edge.
    pub fn branch_target(&self, index: usize, offset: i64) -> Option<usize> {
        index.checked_add_signed(offset.try_into().ok()?).filter(|&target| target < self.instructions.len())
    }
}

impl Function {
    /// A function of the program's own may share a built-in's name, so only one without a body counts.
    pub fn builtin(&self) -> Option<Builtin> {
        let named = Builtin::ALL.into_iter().find(|builtin| self.body.is_none() && builtin.name() == self.name)?;
        (named.signature() == self.signature).then_some(named)
    }

    pub fn returns_value(&self) -> bool {
        !self.signature.result.is(Plain::Void)
    }
}

impl Class {
    pub const DATA: &str = "Data";
    pub const RESULT: &str = "IntermediateResult";

    /// Puts the fields in the order of the stack. Fails with the name of a field that occurs twice.
    pub fn sort_fields(&mut self) -> Result<(), String> {
        self.fields.sort_by_cached_key(|field| field.name.to_lowercase());
        let mut seen = std::collections::HashSet::new();
        match self.fields.iter().find(|field| !seen.insert(&field.name)) {
            Some(field) => Err(format!("class {} has two fields named {:?}", self.name, field.name)),
            None => Ok(()),
        }
    }
}

/// How the names of Cairn's own folders begin, among the datasets.
pub(super) const RESERVED_PREFIX: &str = ".cairn-";

/// The name of a dataset or a result must be that of one folder, on every system.
pub(super) fn check_folder_name(name: &str) -> Result<(), String> {
    let is_special = |character: char| {
        matches!(character, '/' | '\\') || character.is_control() || cfg!(windows) && character == ':'
    };
    let is_reserved =
        name.get(..RESERVED_PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(RESERVED_PREFIX));
    if matches!(name, "" | "." | "..") || name.len() > 255 || name.contains(is_special) || is_reserved {
        return Err(format!(
            "{:?} cannot name a dataset or a result: it must be one path component",
            super::catalog::excerpt(name)
        ));
    }
    Ok(())
}
