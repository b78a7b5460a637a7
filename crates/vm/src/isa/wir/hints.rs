//! What a file tells Brane's planner and policy checker, as JSON and as options of assembly text.
//!
//! None of it affects a run, so a hint that is malformed in JSON is passed over. What a planner adds is not kept.

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::json::{Node, Object};
use super::table::Link;
use crate::assembly::{Argument, Operand, Operands};
use crate::ir::Refusal;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Dataset {
    Data(String),
    IntermediateResult(String),
}

/// What has hints.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    Workflow,
    Call,
    Return,
    Task,
}

impl Owner {
    pub fn of(link: &Link) -> Option<Self> {
        match link {
            Link::Call { .. } => Some(Self::Call),
            Link::Return => Some(Self::Return),
            Link::Node { .. } => Some(Self::Task),
            _ => None,
        }
    }
}

/// Each owner has only some of these.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Hints {
    user: Option<String>,
    tags: Vec<String>,
    /// The only sites at which a task may run, if it is restricted.
    sites: Option<Vec<String>>,
    reads: IndexSet<Dataset>,
    returns: IndexSet<Dataset>,
}

impl Hints {
    fn unless_empty(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| Box::new(self))
    }

    pub fn decode(owner: Owner, object: &Object) -> Option<Box<Self>> {
        fn member<'a, T: Deserialize<'a> + Default>(object: &Object<'a>, key: &str) -> T {
            object.optional(key, Ok).ok().flatten().and_then(Node::scalar_if_valid).unwrap_or_default()
        }
        let inner = |key| object.optional(key, Node::object).ok().flatten();
        let datasets = |key| member::<Vec<Dataset>>(object, key).into_iter().collect();
        let mut hints = Self::default();
        match owner {
            Owner::Workflow => (hints.user, hints.tags) = (member(object, "user"), member(object, "metadata")),
            Owner::Call => (hints.reads, hints.returns) = (datasets("i"), datasets("r")),
            Owner::Return => hints.returns = datasets("r"),
            Owner::Task => {
                (hints.tags, hints.sites) = (member(object, "m"), inner("l").and_then(|it| member(&it, "restricted")));
                // Each key is JSON inside a string.
                let keys =
                    |inputs: Object| inputs.iter().filter_map(|(key, _)| serde_json::from_str(key).ok()).collect();
                hints.reads = inner("i").map(keys).unwrap_or_default();
            }
        }
        hints.unless_empty()
    }

    /// Gives every member that the original VM requires, also where there is no hint.
    pub fn encode(hints: Option<&Self>, owner: Owner) -> Vec<(&'static str, Value)> {
        let Self { user, tags, sites, reads, returns } = hints.cloned().unwrap_or_default();
        let list = |datasets: IndexSet<Dataset>| json!(Vec::from_iter(datasets));
        match owner {
            Owner::Workflow => vec![("metadata", json!(tags)), ("user", json!(user))],
            Owner::Call => vec![("i", list(reads)), ("r", list(returns))],
            Owner::Return => vec![("r", list(returns))],
            Owner::Task => {
                let sites = sites.map_or(json!("all"), |sites| json!({ "restricted": sites }));
                let reads = reads.iter().map(|dataset| (json!(dataset).to_string(), Value::Null)).collect();
                vec![("l", sites), ("s", Value::Null), ("i", reads), ("m", json!(tags))]
            }
        }
    }

    pub fn assemble(owner: Owner, operands: &mut Operands) -> Result<Option<Box<Self>>, Refusal> {
        let mut option = |key, owners: &[Owner]| owners.contains(&owner).then(|| operands.option(key)).flatten();
        let name = |argument: Argument| argument.name().map(str::to_owned);
        let names = |list: Argument| list.items(name);
        let dataset = |(key, value): (&str, Argument)| match key {
            "data" => name(value).map(Dataset::Data),
            "result" => name(value).map(Dataset::IntermediateResult),
            _ => Err(value.statement.unknown_name("option", key, ["data", "result"])),
        };
        let datasets = |list: Option<Argument>| match list {
            Some(list) => list.list()?.read(|items| items.pairs().map(dataset).collect()),
            None => Ok(IndexSet::new()),
        };
        let hints = Self {
            user: option("user", &[Owner::Workflow]).map(name).transpose()?,
            tags: option("tags", &[Owner::Workflow, Owner::Task]).map(names).transpose()?.unwrap_or_default(),
            sites: option("sites", &[Owner::Task]).map(names).transpose()?,
            reads: datasets(option("reads", &[Owner::Call, Owner::Task]))?,
            returns: datasets(option("returns", &[Owner::Call, Owner::Return]))?,
        };
        Ok(hints.unless_empty())
    }

    pub fn options(&self) -> impl Iterator<Item = Operand> {
        let names = |names: &Vec<String>| Operand::list(names.iter().map(Operand::name));
        let dataset = |dataset: &Dataset| match dataset {
            Dataset::Data(name) => Operand::pair("data", Operand::name(name)),
            Dataset::IntermediateResult(name) => Operand::pair("result", Operand::name(name)),
        };
        let datasets = |all: &IndexSet<Dataset>| (!all.is_empty()).then(|| Operand::list(all.iter().map(dataset)));
        let options = [
            ("user", self.user.as_ref().map(Operand::name)),
            ("sites", self.sites.as_ref().map(names)),
            ("tags", (!self.tags.is_empty()).then(|| names(&self.tags))),
            ("reads", datasets(&self.reads)),
            ("returns", datasets(&self.returns)),
        ];
        options.into_iter().filter_map(|(key, value)| Some(Operand::pair(key, value?)))
    }
}
