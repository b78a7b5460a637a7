//! A [`Workflow`] to JSON in today's layout.

use serde_json::{Map, Value, json};

use super::hints::{Hints, Owner};
use super::table::{Link, Operand};
use super::types::{Base, Signature, Type};
use super::workflow::{Body, Edge, Variable, Workflow};

pub(super) const LINE_KEY: &str = "line";

pub(super) fn encode(workflow: &Workflow) -> Vec<u8> {
    let functions = workflow.functions.iter().map(|function| definition(&function.name, &function.signature));
    let tasks = workflow.tasks.iter().map(|task| {
        let definition = definition(&task.action, &task.signature);
        json!({"kind": "cmp", "p": task.package, "v": task.version, "d": definition, "a": task.argument_names, "r": task.requirements})
    });
    let classes = workflow.classes.iter().map(|class| {
        json!({"n": class.name, "i": class.package, "v": class.version, "p": variables(&class.fields), "m": class.methods})
    });
    let bodies = workflow.functions.iter().enumerate();
    let bodies = bodies.filter_map(|(id, function)| Some((id.to_string(), body(function.body.as_ref()?))));
    let mut document = json!({
        "id": workflow.id,
        "table": {
            "funcs": Value::from_iter(functions),
            "tasks": Value::from_iter(tasks),
            "classes": Value::from_iter(classes),
            "vars": variables(&workflow.variables),
            "results": {},
        },
        "graph": body(&workflow.graph),
        "funcs": Map::from_iter(bodies),
    });
    Hints::encode(workflow.hints.as_deref(), Owner::Workflow).into_iter().for_each(|(key, hint)| document[key] = hint);
    format!("{document}\n").into_bytes()
}

fn definition(name: &str, signature: &Signature) -> Value {
    json!({"n": name, "a": data_types(&signature.parameters), "r": data_type(&signature.result)})
}

fn variables(variables: &[Variable]) -> Value {
    variables.iter().map(|variable| json!({"n": variable.name, "t": data_type(&variable.declared)})).collect()
}

fn data_types(types: &[Type]) -> Value {
    types.iter().map(data_type).collect()
}

fn data_type(declared: &Type) -> Value {
    let base = match &declared.base {
        Base::Plain(plain) => tagged(plain.kind(), []),
        Base::Class(name) => tagged("clss", [("n", Value::from(&**name))]),
        Base::Function(signature) => {
            tagged("func", [("a", data_types(&signature.parameters)), ("t", data_type(&signature.result))])
        }
    };
    (0..declared.levels).fold(base, |element, _| tagged("arr", [("t", element)]))
}

fn tagged(kind: &str, members: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    [("kind", kind.into())].into_iter().chain(members).collect()
}

fn body(body: &Body) -> Value {
    body.edges.iter().map(edge).collect()
}

fn edge(edge: &Edge) -> Value {
    let mut members: Vec<_> = edge.link.operands().into_iter().map(member).collect();
    match &edge.link {
        Link::Linear { .. } => {
            let instructions = edge.instructions.iter();
            let instructions = instructions.map(|(each, line)| {
                tagged(each.kind(), each.operands().into_iter().map(member).chain([(LINE_KEY, json!(line))]))
            });
            members.insert(0, ("i", instructions.collect()));
        }
        // The original VM has no null for a loop's body, but never follows the hint.
        Link::Loop { body: None, .. } => members.push(("b", json!(u32::MAX))),
        link => members.extend(Owner::of(link).into_iter().flat_map(|it| Hints::encode(edge.hints.as_deref(), it))),
    }
    members.push((LINE_KEY, json!(edge.line)));
    tagged(edge.link.kind(), members)
}

fn member((key, operand): (&'static str, Operand)) -> (&'static str, Value) {
    let value = match operand {
        Operand::Boolean(value) => json!(value),
        Operand::Integer(value) | Operand::Offset(value) => json!(value),
        Operand::Real(value) => json!(value),
        Operand::Text(text) => json!(text),
        Operand::DataType(declared) => data_type(declared),
        Operand::Count(number)
        | Operand::Class(number)
        | Operand::Variable(number)
        | Operand::Function(number)
        | Operand::Task(number) => json!(number),
        Operand::Target(target) => json!(target),
        Operand::Exit(target) | Operand::Hint(target) => json!(target),
        Operand::Targets(targets) => json!(targets),
        Operand::Merge(strategy) => json!(strategy.name()),
        Operand::Result(name) => json!(name),
    };
    (key, value)
}
