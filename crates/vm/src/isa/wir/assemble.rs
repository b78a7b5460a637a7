//! Assembly text to a [`Workflow`].
//!
//! A run of instructions is one linear edge. It ends at a `lin`, or else just before the next edge or the next label
//! that an edge refers to. A label that only `brc` and `brn` refer to lies inside its edge.

use std::collections::{HashMap, HashSet};

use super::hints::{Hints, Owner};
use super::table::{self, Instruction, Link, Merge, OPCODES, Target};
use super::types::{Base, FUNCTION_NESTING, Plain, Signature, TYPE_NESTING, Type};
use super::workflow::{Body, Class, Edge, Function, Task, Variable, Workflow};
use crate::assembly::{Argument, Kind, Labels, Listing, Operand, Operands, Statement};
use crate::ir::Refusal;

const DIRECTIVES: [&str; 7] = ["workflow", "task", "class", "variable", "function", "extern", "main"];

pub(super) fn assemble(listing: &Listing) -> Result<Workflow, Refusal> {
    let prelude = Workflow::prelude();
    let symbols = Symbols::collect(&prelude, listing)?;
    let mut workflow = prelude.clone();
    let mut graph = None;
    for section in listing.statements.chunk_by(|_, next| next.kind != Kind::Directive) {
        let (head, code) = (&section[0], &section[1..]);
        let holds_code = head.is_directive("function") || head.is_directive("main");
        if let Some(stray) = section.iter().find(|statement| !holds_code && statement.kind != Kind::Directive) {
            return Err(stray.refuse("code must follow `.main` or `.function`"));
        }
        let mut operands = head.operands();
        match &*head.name {
            "workflow" => {
                workflow.id = operands.name("an id")?.to_owned();
                workflow.hints = Hints::assemble(Owner::Workflow, &mut operands)?;
            }
            "task" => workflow.tasks.push(symbols.task(&mut operands)?),
            "class" => workflow.classes.push(symbols.class(&mut operands)?),
            "variable" => {
                let name = declared_name(&mut operands)?;
                workflow
                    .variables
                    .push(Variable { name, declared: symbols.data_type(operands.required("a type")?, 0)? });
            }
            "function" | "extern" => {
                let (name, signature) = (declared_name(&mut operands)?, symbols.signature(&mut operands, 0)?);
                let body = holds_code.then(|| symbols.body(code)).transpose()?;
                workflow.functions.push(Function { name, signature, body });
            }
            "main" if graph.is_some() => return Err(head.refuse("there is a `.main` already")),
            "main" => graph = Some(symbols.body(code)?),
            _ => return Err(head.unknown(DIRECTIVES)),
        }
        operands.finish()?;
    }
    workflow.graph = graph.ok_or_else(|| Refusal::new("the text has no `.main`"))?;
    Ok(workflow)
}

/// A definition is called by its symbol, unless `name=` says otherwise.
fn declared_name(operands: &mut Operands) -> Result<String, Refusal> {
    let symbol = operands.name("a name")?;
    Ok(optional_name(operands, "name")?.unwrap_or_else(|| symbol.to_owned()))
}

fn optional_name(operands: &mut Operands, key: &'static str) -> Result<Option<String>, Refusal> {
    operands.option(key).map(|value| value.name().map(str::to_owned)).transpose()
}

/// The ids of one kind of definition.
struct Ids<'a> {
    what: &'static str,
    ids: HashMap<&'a str, u32>,
}

impl<'a> Ids<'a> {
    fn new(what: &'static str, names: impl IntoIterator<Item = &'a String>) -> Self {
        Self { what, ids: names.into_iter().map(String::as_str).zip(0..).collect() }
    }

    fn define(&mut self, statement: &'a Statement) -> Result<(), Refusal> {
        let symbol = statement.operands().name("a name")?;
        match self.ids.insert(symbol, self.ids.len() as u32) {
            Some(_) => Err(statement.refuse(format!("the {} {symbol:?} is defined already", self.what))),
            None => Ok(()),
        }
    }

    fn find(&self, argument: Argument) -> Result<u32, Refusal> {
        let symbol = argument.name()?;
        let unknown = || argument.statement.unknown_name(self.what, symbol, self.ids.keys().copied());
        self.ids.get(symbol).copied().ok_or_else(unknown)
    }
}

struct Symbols<'a> {
    functions: Ids<'a>,
    classes: Ids<'a>,
    variables: Ids<'a>,
    tasks: Ids<'a>,
}

impl<'a> Symbols<'a> {
    fn collect(prelude: &'a Workflow, listing: &'a Listing) -> Result<Self, Refusal> {
        let mut symbols = Self {
            functions: Ids::new("function", prelude.functions.iter().map(|function| &function.name)),
            classes: Ids::new("class", prelude.classes.iter().map(|class| &class.name)),
            variables: Ids::new("variable", []),
            tasks: Ids::new("task", []),
        };
        for statement in listing.statements.iter().filter(|statement| statement.kind == Kind::Directive) {
            match &*statement.name {
                "function" | "extern" => symbols.functions.define(statement)?,
                "class" => symbols.classes.define(statement)?,
                "variable" => symbols.variables.define(statement)?,
                "task" => symbols.tasks.define(statement)?,
                _ => {}
            }
        }
        Ok(symbols)
    }

    fn task(&self, operands: &mut Operands) -> Result<Task, Refusal> {
        let action = declared_name(operands)?;
        let inputs = self.fields(operands.required("a list of inputs")?)?;
        let (argument_names, parameters) = inputs.into_iter().map(|input| (input.name, input.declared)).unzip();
        let requirements = operands.option("requires").map(|list| list.items(|item| item.name().map(str::to_owned)));
        Ok(Task {
            signature: Signature { parameters, result: self.data_type(operands.required("a result type")?, 0)? },
            package: operands.required_option("package")?.name()?.to_owned(),
            version: operands.required_option("version")?.name()?.to_owned(),
            requirements: requirements.transpose()?.unwrap_or_default(),
            action,
            argument_names,
        })
    }

    fn class(&self, operands: &mut Operands) -> Result<Class, Refusal> {
        let methods = operands.option("methods").map(|list| list.items(|item| self.functions.find(item)));
        let mut class = Class {
            name: declared_name(operands)?,
            fields: self.fields(operands.required("a list of fields")?)?,
            methods: methods.transpose()?.unwrap_or_default(),
            package: optional_name(operands, "package")?,
            version: optional_name(operands, "version")?,
        };
        class.sort_fields().map_err(|message| operands.statement().refuse(message))?;
        Ok(class)
    }

    fn fields(&self, list: Argument) -> Result<Vec<Variable>, Refusal> {
        let field = |(name, declared): (&str, _)| {
            Ok(Variable { name: name.to_owned(), declared: self.data_type(declared, 0)? })
        };
        list.list()?.read(|items| items.pairs().map(field).collect())
    }

    fn signature(&self, operands: &mut Operands, depth: u32) -> Result<Signature, Refusal> {
        let mut items = operands.required("a list of parameter types")?.list()?;
        let mut parameters = Vec::new();
        while let Some(item) = items.optional("a type") {
            parameters.push(self.data_type(item, depth)?);
        }
        items.finish()?;
        Ok(Signature { parameters, result: self.data_type(operands.required("a result type")?, depth)? })
    }

    fn data_type(&self, argument: Argument, depth: u32) -> Result<Type, Refusal> {
        if depth > TYPE_NESTING {
            return Err(argument.statement.refuse("a type nests too deeply"));
        }
        let Operand::List(all) = argument.operand else { return self.named_type(argument) };
        let mut items = argument.list()?;
        let declared = match all.len() > 1 && items.flag("func") {
            true => Base::Function(Box::new(self.signature(&mut items, depth + FUNCTION_NESTING)?)).into(),
            false => self.data_type(items.required("an element type")?, depth + 1)?.array(),
        };
        items.finish().map(|()| declared)
    }

    /// A quoted name is always a class, and need not be one that the table has.
    fn named_type(&self, argument: Argument) -> Result<Type, Refusal> {
        let name = argument.name()?;
        let is_word = matches!(argument.operand, Operand::Word(_));
        match Plain::named(name) {
            Some(plain) if is_word => Ok(plain.into()),
            None if is_word && !self.classes.ids.contains_key(name) => {
                let known = Plain::KINDS.iter().chain(self.classes.ids.keys()).copied();
                Err(argument.statement.unknown_name("type", name, known))
            }
            _ => Ok(Base::Class(name.into()).into()),
        }
    }

    fn body(&self, code: &[Statement]) -> Result<Body, Refusal> {
        let edge_labels = edge_labels(code);
        let mut drafts: Vec<Draft> = Vec::new();
        let mut open = Draft::default();
        let mut edges = Labels::default();
        for statement in code {
            let ends_run = match statement.kind {
                Kind::Label => edge_labels.contains(&*statement.name),
                _ => statement.name != "lin" && Link::kind_of(&statement.name).is_some(),
            };
            if ends_run && !open.instructions.is_empty() {
                drafts.push(std::mem::take(&mut open));
            }
            if statement.kind == Kind::Label {
                edges.define(statement, drafts.len())?;
                open.labels.insert(&statement.name, open.instructions.len());
            } else if let Some(kind) = Link::kind_of(&statement.name) {
                drafts.push(Draft { link: Some((kind, statement)), ..std::mem::take(&mut open) });
            } else {
                open.instructions.push(statement);
            }
        }
        if let Some(last) = open.instructions.last() {
            return Err(last.refuse("the code runs off its end; finish it with `ret` or `stp`"));
        }
        let edges = drafts.iter().enumerate().map(|(index, draft)| self.edge(draft, index, &edges));
        Ok(Body { path: None, edges: edges.collect::<Result<_, _>>()? })
    }

    fn edge(&self, draft: &Draft, index: usize, edges: &Labels) -> Result<Edge, Refusal> {
        let below = index as Target + 1;
        let mut edge = Edge { instructions: Vec::new(), link: Link::Linear { next: below }, hints: None, line: 0 };
        let reader =
            |statement, at| Reader { symbols: self, operands: Statement::operands(statement), edges, draft, at, below };
        let unknown = |statement: &Statement| statement.unknown(OPCODES.iter().map(|row| row.mnemonic));
        for (at, &statement) in draft.instructions.iter().enumerate() {
            let mut reader = reader(statement, at);
            let instruction = Instruction::read(&statement.name, &mut reader)?.ok_or_else(|| unknown(statement))?;
            reader.operands.finish()?;
            edge.instructions.push((instruction, statement.line));
            edge.line = statement.line;
        }
        if let Some((kind, statement)) = draft.link {
            let mut reader = reader(statement, 0);
            edge.link = Link::read(kind, &mut reader)?.ok_or_else(|| unknown(statement))?;
            if let Some(owner) = Owner::of(&edge.link) {
                edge.hints = Hints::assemble(owner, &mut reader.operands)?;
            }
            reader.operands.finish()?;
            edge.line = statement.line;
        }
        Ok(edge)
    }
}

/// The labels that edges refer to.
fn edge_labels(code: &[Statement]) -> HashSet<&str> {
    let mut labels = HashSet::new();
    for statement in code.iter().filter(|statement| statement.kind == Kind::Instruction) {
        let Some(kind) = Link::kind_of(&statement.name) else { continue };
        let mut operands = statement.operands();
        // These two begin with a word that is not a label, and nor is any of their options.
        if matches!(kind, "nod" | "join") {
            operands.optional("a name");
        } else {
            labels.extend(operands.pairs().filter_map(|(_, hint)| hint.name().ok()));
        }
        while let Some(argument) = operands.optional("a label") {
            labels.extend(
                argument.name().map(|name| vec![name]).or_else(|_| argument.items(Argument::name)).unwrap_or_default(),
            );
        }
    }
    labels
}

/// The statements of one edge.
#[derive(Default)]
struct Draft<'a> {
    instructions: Vec<&'a Statement>,
    labels: HashMap<&'a str, usize>,
    /// The edge's kind and statement, unless it is an implied `lin`.
    link: Option<(&'static str, &'a Statement)>,
}

struct Reader<'a> {
    symbols: &'a Symbols<'a>,
    operands: Operands<'a>,
    edges: &'a Labels<'a>,
    draft: &'a Draft<'a>,
    at: usize,
    below: Target,
}

impl Reader<'_> {
    fn edge(&self, argument: Argument) -> Result<Target, Refusal> {
        match argument.operand {
            Operand::Integer(index) => Ok(index.cast_unsigned()),
            _ => Ok(argument.label(self.edges)? as Target),
        }
    }
}

impl table::Operands for Reader<'_> {
    fn boolean(&mut self, _: &'static str) -> Result<bool, Refusal> {
        self.operands.required("a value")?.boolean()
    }

    fn integer(&mut self, _: &'static str) -> Result<i64, Refusal> {
        self.operands.integer("a value")
    }

    fn real(&mut self, _: &'static str) -> Result<f64, Refusal> {
        let argument = self.operands.required("a value")?;
        Some(argument.float()?).filter(|value| value.is_finite()).ok_or_else(|| argument.expected("finite, as in JSON"))
    }

    fn text(&mut self, _: &'static str) -> Result<String, Refusal> {
        self.operands.name("a string").map(str::to_owned)
    }

    fn count(&mut self, _: &'static str) -> Result<u32, Refusal> {
        self.operands.integer("a length")
    }

    fn data_type(&mut self, _: &'static str) -> Result<Type, Refusal> {
        self.symbols.data_type(self.operands.required("a type")?, 0)
    }

    fn offset(&mut self, _: &'static str) -> Result<i64, Refusal> {
        let argument = self.operands.required("a label")?;
        if let Operand::Integer(offset) = argument.operand {
            return Ok(*offset);
        }
        argument.label(self.edges)?;
        let target = self.draft.labels.get(argument.name()?);
        let target =
            target.ok_or_else(|| argument.expected("at an instruction of the same edge; `brc.edge` goes further"))?;
        Ok(*target as i64 - self.at as i64)
    }

    fn class(&mut self, _: &'static str) -> Result<u32, Refusal> {
        self.symbols.classes.find(self.operands.required("a class")?)
    }

    fn variable(&mut self, _: &'static str) -> Result<u32, Refusal> {
        self.symbols.variables.find(self.operands.required("a variable")?)
    }

    fn function(&mut self, _: &'static str) -> Result<u32, Refusal> {
        self.symbols.functions.find(self.operands.required("a function")?)
    }

    fn task(&mut self, _: &'static str) -> Result<u32, Refusal> {
        self.symbols.tasks.find(self.operands.required("a task")?)
    }

    fn target(&mut self, key: &'static str) -> Result<Target, Refusal> {
        if key == "n" && self.operands.peek().is_none() {
            return Ok(self.below);
        }
        let argument = self.operands.required("a label")?;
        self.edge(argument)
    }

    fn exit(&mut self, _: &'static str) -> Result<Option<Target>, Refusal> {
        self.operands.optional("a label").map(|argument| self.edge(argument)).transpose()
    }

    fn hint(&mut self, key: &'static str) -> Result<Option<Target>, Refusal> {
        self.operands.option(key).map(|argument| self.edge(argument)).transpose()
    }

    fn targets(&mut self, _: &'static str) -> Result<Vec<Target>, Refusal> {
        self.operands.required("a list of labels")?.items(|argument| self.edge(argument))
    }

    fn merge(&mut self, _: &'static str) -> Result<Merge, Refusal> {
        let line = self.operands.statement().line;
        Merge::named(self.operands.name("a merge strategy")?).map_err(|refusal| refusal.on_line(line))
    }

    fn result(&mut self, _: &'static str) -> Result<Option<String>, Refusal> {
        optional_name(&mut self.operands, "result")
    }
}
