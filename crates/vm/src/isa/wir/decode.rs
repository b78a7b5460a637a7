//! JSON to a [`Workflow`], for today's layout and for that of v3.0.0.
//!
//! In v3.0.0 each function has a symbol table of its own, whose ids overlap those of its siblings. Those tables are
//! appended to the top one here, and ids renumbered, so nothing later knows which layout the file had.

use super::encode::LINE_KEY;
use super::hints::{Hints, Owner};
use super::json::{Document, Node, Object};
use super::table::{Instruction, Link, Merge, Operands, Target};
use super::types::{Base, FUNCTION_NESTING, Plain, Signature, TYPE_NESTING, Type};
use super::workflow::{Body, Class, Edge, Function, MAIN, Task, Variable, Workflow};
use crate::ir::Refusal;
use crate::isa::Likeness;

pub(super) fn recognize(text: &str) -> Likeness {
    #[derive(serde::Deserialize)]
    struct Keys {
        table: Option<serde::de::IgnoredAny>,
        graph: Option<serde::de::IgnoredAny>,
    }
    if !text.trim_start().starts_with('{') {
        return Likeness::No;
    }
    let is_wir = match serde_json::from_str::<Keys>(text) {
        Ok(keys) => keys.table.is_some() || keys.graph.is_some(),
        // A damaged file is still best explained by the front end that it was meant for.
        Err(_) => text.contains("\"table\"") && text.contains("\"funcs\""),
    };
    if is_wir { Likeness::Certain } else { Likeness::Possible }
}

pub(super) fn decode(content: &[u8]) -> Result<Workflow, Refusal> {
    let text = str::from_utf8(content)
        .map_err(|error| Refusal::new("the file is not UTF-8").at_offset(error.valid_up_to()))?;
    let document = Document::parse(text)?;
    let root = document.root().object()?;
    let id = root.optional("id", Node::string)?.unwrap_or_default();
    let mut workflow = Workflow { id, hints: Hints::decode(Owner::Workflow, &root), ..Workflow::default() };

    let table = root.get("table")?.object()?;
    let top = append_table(&mut workflow, &table, None)?;
    let mut scopes = Vec::new();
    let has_own_tables = table.get("funcs")?.is_object();
    for function in List::read(&table, "funcs")?.entries {
        let own_table = if has_own_tables { function.object()?.optional("t", Node::object)? } else { None };
        let own = own_table.map(|table| append_table(&mut workflow, &table, Some(top))).transpose()?;
        scopes.push(Scope { top, own });
    }

    workflow.graph = body(root.get("graph")?, Scope { top, own: None }, "graph".to_owned())
        .map_err(|refusal| refusal.in_function(MAIN))?;
    for (key, edges) in root.get("funcs")?.object()?.iter() {
        let index = key.parse().ok().and_then(|id| top.functions.find(id));
        let index =
            index.ok_or_else(|| edges.refuse(format!("the table has no function with the id {key:?}")))? as usize;
        let function = &mut workflow.functions[index];
        let body = body(edges, scopes[index], format!("funcs.{key}"));
        if function.body.replace(body.map_err(|refusal| refusal.in_function(&function.name))?).is_some() {
            return Err(edges.refuse(format!("function {} has two bodies", function.name)));
        }
    }
    Ok(workflow)
}

/// One of a table's four lists, with the id of its first entry.
struct List<'a> {
    entries: Vec<Node<'a>>,
    first_id: u64,
}

impl<'a> List<'a> {
    fn read(table: &Object<'a>, key: &str) -> Result<Self, Refusal> {
        let node = table.get(key)?;
        if !node.is_object() {
            return Ok(Self { entries: node.array()?, first_id: 0 });
        }
        let list = node.object()?;
        Ok(Self { entries: list.get("d")?.array()?, first_id: list.get("o")?.scalar("an offset")? })
    }

    fn placed_at(&self, start: usize) -> Span {
        Span { first_id: self.first_id, start: start as u32, length: self.entries.len() as u32 }
    }
}

/// Where the entries of one list went in the flat table.
#[derive(Clone, Copy)]
struct Span {
    first_id: u64,
    start: u32,
    length: u32,
}

impl Span {
    fn find(self, id: u64) -> Option<u32> {
        id.checked_sub(self.first_id).filter(|&index| index < self.length.into()).map(|index| self.start + index as u32)
    }
}

#[derive(Clone, Copy)]
struct Spans {
    functions: Span,
    tasks: Span,
    classes: Span,
    variables: Span,
}

/// The tables that a body can see.
#[derive(Clone, Copy)]
struct Scope {
    top: Spans,
    own: Option<Spans>,
}

impl Scope {
    fn resolve(&self, node: Node, what: &str, list: fn(Spans) -> Span) -> Result<u32, Refusal> {
        let id: u64 = node.scalar("an id")?;
        let span = self.own.map(list).filter(|own| id >= own.first_id).unwrap_or(list(self.top));
        span.find(id)
            .ok_or_else(|| node.refuse(format!("unknown definition: the table has no {what} with the id {id}")))
    }
}

fn append_table(workflow: &mut Workflow, table: &Object, top: Option<Spans>) -> Result<Spans, Refusal> {
    let (functions, tasks) = (List::read(table, "funcs")?, List::read(table, "tasks")?);
    let (classes, variables) = (List::read(table, "classes")?, List::read(table, "vars")?);
    let spans = Spans {
        functions: functions.placed_at(workflow.functions.len()),
        tasks: tasks.placed_at(workflow.tasks.len()),
        classes: classes.placed_at(workflow.classes.len()),
        variables: variables.placed_at(workflow.variables.len()),
    };
    let scope = Scope { top: top.unwrap_or(spans), own: Some(spans) };
    for node in functions.entries {
        let (name, signature) = definition(node)?;
        workflow.functions.push(Function { name, signature, body: None });
    }
    for node in tasks.entries {
        workflow.tasks.push(task(node)?);
    }
    for node in classes.entries {
        workflow.classes.push(class(node, &scope)?);
    }
    for node in variables.entries {
        workflow.variables.push(variable(node)?);
    }
    Ok(spans)
}

fn definition(node: Node) -> Result<(String, Signature), Refusal> {
    let object = node.object()?;
    Ok((object.get("n")?.string()?, signature(&object, "r", 0)?))
}

fn task(node: Node) -> Result<Task, Refusal> {
    let object = node.object()?;
    match &*object.get("kind")?.string()? {
        "cmp" => {}
        "trf" => return Err(node.refuse("transfer tasks (\"trf\") are not supported")),
        kind => return Err(node.refuse(format!("unknown kind of task {kind:?}"))),
    }
    let (action, signature) = definition(object.get("d")?)?;
    let argument_names = object.get("a")?.each(Node::string)?;
    if argument_names.len() != signature.parameters.len() {
        let (names, types) = (argument_names.len(), signature.parameters.len());
        return Err(node.refuse(format!("task {action} has {names} argument names but {types} argument types")));
    }
    Ok(Task {
        package: object.get("p")?.string()?,
        version: object.get("v")?.string()?,
        action,
        signature,
        argument_names,
        requirements: object.optional("r", |list| list.each(Node::string))?.unwrap_or_default(),
    })
}

fn class(node: Node, scope: &Scope) -> Result<Class, Refusal> {
    let object = node.object()?;
    let mut class = Class {
        name: object.get("n")?.string()?,
        package: object.optional("i", Node::string)?,
        version: object.optional("v", Node::string)?,
        fields: object.get("p")?.each(variable)?,
        methods: object.get("m")?.each(|id| scope.resolve(id, "function", |spans| spans.functions))?,
    };
    class.sort_fields().map_err(|message| node.refuse(message))?;
    Ok(class)
}

fn variable(node: Node) -> Result<Variable, Refusal> {
    let object = node.object()?;
    Ok(Variable { name: object.get("n")?.string()?, declared: data_type(object.get("t")?, 0)? })
}

fn signature(object: &Object, result_key: &str, depth: u32) -> Result<Signature, Refusal> {
    let mut parameters = Vec::new();
    for node in object.get("a")?.array()? {
        parameters.push(data_type(node, depth)?);
    }
    Ok(Signature { parameters, result: data_type(object.get(result_key)?, depth)? })
}

fn data_type(node: Node, depth: u32) -> Result<Type, Refusal> {
    if depth > TYPE_NESTING {
        return Err(node.refuse("a type nests too deeply"));
    }
    let plain =
        |kind: &str| Plain::named(kind).map(Type::from).ok_or_else(|| node.refuse(format!("unknown type {kind:?}")));
    if !node.is_object() {
        // The specification's example of a cast gives the bare kind.
        return plain(&node.scalar::<String>("a type")?);
    }
    let object = node.object()?;
    match &*object.get("kind")?.string()? {
        "arr" => data_type(object.get("t")?, depth + 1).map(Type::array),
        "clss" => Ok(Base::Class(object.get("n")?.string()?.into()).into()),
        "func" => Ok(Base::Function(Box::new(signature(&object, "t", depth + FUNCTION_NESTING)?)).into()),
        kind => plain(kind),
    }
}

/// Instructions and edges are numbered together, each edge after the instructions that it holds.
fn body(node: Node, scope: Scope, path: String) -> Result<Body, Refusal> {
    let mut position = 0;
    let edges =
        node.each(|node| edge(node, scope, &mut position).map_err(|refusal| refusal.at_instruction(position)))?;
    Ok(Body { path: Some(path), edges })
}

fn edge(node: Node, scope: Scope, position: &mut u32) -> Result<Edge, Refusal> {
    let mut fields = Fields { object: node.object()?, scope };
    let kind = fields.text("kind")?;
    let mut instructions = Vec::new();
    if kind == "lin" {
        for node in fields.object.get("i")?.array()? {
            let mut fields = Fields { object: node.object()?, scope };
            let kind = fields.text("kind")?;
            let instruction = Instruction::read(&kind, &mut fields)?;
            instructions.push((
                instruction.ok_or_else(|| node.refuse(format!("unknown instruction {kind:?}")))?,
                fields.line(),
            ));
            *position += 1;
        }
    }
    let link = Link::read(&kind, &mut fields)?.ok_or_else(|| node.refuse(format!("unknown kind of edge {kind:?}")))?;
    *position += 1;
    let hints = Owner::of(&link).and_then(|owner| Hints::decode(owner, &fields.object));
    Ok(Edge { instructions, link, hints, line: fields.line() })
}

/// The members of an instruction or an edge, as its operands.
struct Fields<'a> {
    object: Object<'a>,
    scope: Scope,
}

impl Fields<'_> {
    /// The assembler notes the line of its own text, under a key that the original VM ignores. It is 0 for none.
    fn line(&self) -> u32 {
        let noted = self.object.iter().find(|(key, _)| *key == LINE_KEY).and_then(|(_, line)| line.scalar_if_valid());
        noted.unwrap_or_else(|| self.object.node.telling_line())
    }
}

fn target(node: Node) -> Result<Target, Refusal> {
    node.scalar("the index of an edge")
}

impl Operands for Fields<'_> {
    fn boolean(&mut self, key: &'static str) -> Result<bool, Refusal> {
        self.object.get(key)?.scalar("true or false")
    }

    fn integer(&mut self, key: &'static str) -> Result<i64, Refusal> {
        self.object.get(key)?.scalar("an integer of 64 bits")
    }

    fn real(&mut self, key: &'static str) -> Result<f64, Refusal> {
        self.object.get(key)?.scalar("a finite number")
    }

    fn text(&mut self, key: &'static str) -> Result<String, Refusal> {
        self.object.get(key)?.string()
    }

    fn count(&mut self, key: &'static str) -> Result<u32, Refusal> {
        self.object.get(key)?.scalar("a count below 2^32")
    }

    fn data_type(&mut self, key: &'static str) -> Result<Type, Refusal> {
        data_type(self.object.get(key)?, 0)
    }

    fn offset(&mut self, key: &'static str) -> Result<i64, Refusal> {
        self.integer(key)
    }

    fn class(&mut self, key: &'static str) -> Result<u32, Refusal> {
        self.scope.resolve(self.object.get(key)?, "class", |spans| spans.classes)
    }

    fn variable(&mut self, key: &'static str) -> Result<u32, Refusal> {
        self.scope.resolve(self.object.get(key)?, "variable", |spans| spans.variables)
    }

    fn function(&mut self, key: &'static str) -> Result<u32, Refusal> {
        self.scope.resolve(self.object.get(key)?, "function", |spans| spans.functions)
    }

    fn task(&mut self, key: &'static str) -> Result<u32, Refusal> {
        self.scope.resolve(self.object.get(key)?, "task", |spans| spans.tasks)
    }

    fn target(&mut self, key: &'static str) -> Result<Target, Refusal> {
        target(self.object.get(key)?)
    }

    fn exit(&mut self, key: &'static str) -> Result<Option<Target>, Refusal> {
        self.object.optional(key, target)
    }

    fn hint(&mut self, key: &'static str) -> Result<Option<Target>, Refusal> {
        self.exit(key)
    }

    fn targets(&mut self, key: &'static str) -> Result<Vec<Target>, Refusal> {
        self.object.get(key)?.each(target)
    }

    fn merge(&mut self, key: &'static str) -> Result<Merge, Refusal> {
        let node = self.object.get(key)?;
        Merge::named(&node.string()?).map_err(|refusal| node.locate(refusal))
    }

    fn result(&mut self, key: &'static str) -> Result<Option<String>, Refusal> {
        self.object.optional(key, Node::string)
    }
}
