//! A [`Workflow`] as assembly text.
//!
//! Definitions are referred to by symbol. Names repeat in a table, so a later `x` becomes `x@2`. The built-in
//! functions and classes, and a `lin` that the assembler would put in by itself, are left out.

use std::collections::{HashMap, HashSet};

use super::catalog::excerpt;
use super::table::{self, Instruction, Link, OPCODES, Target};
use super::types::{Base, Plain, Type};
use super::workflow::{Body, Edge, MAIN, Variable, Workflow};
use crate::assembly::{LabelNames, Listing, Operand, Statement};

pub(super) fn disassemble(workflow: &Workflow) -> Listing {
    let prelude = Workflow::prelude();
    let writer = Writer {
        functions: Symbols::new(&workflow.functions, &prelude.functions, |function| &function.name),
        classes: Symbols::new(&workflow.classes, &prelude.classes, |class| &class.name),
        variables: Symbols::new(&workflow.variables, &[], |variable| &variable.name),
        tasks: Symbols::new(&workflow.tasks, &[], |task| &task.action),
        class_names: workflow.classes.iter().chain(&prelude.classes).map(|class| &*class.name).collect(),
    };
    let mut listing = Listing::new("wir");
    if !workflow.id.is_empty() || workflow.hints.is_some() {
        let hints = workflow.hints.iter().flat_map(|hints| hints.options());
        listing.directive("workflow", [Operand::text(&workflow.id)].into_iter().chain(hints));
    }
    listing.blank_line();
    writer.table(workflow, &mut listing);
    for (id, function) in writer.functions.declared(&workflow.functions) {
        listing.blank_line();
        let directive = if function.body.is_some() { "function" } else { "extern" };
        (writer.functions.declare(directive, id, &function.name, &mut listing))
            .operand(writer.types(&function.signature.parameters))
            .operand(writer.data_type(&function.signature.result));
        listing.begin_body(&function.name);
        if let Some(body) = &function.body {
            writer.body(body, &mut listing);
        }
    }
    listing.blank_line();
    listing.directive("main", []);
    listing.begin_body(MAIN);
    writer.body(&workflow.graph, &mut listing);
    listing
}

/// A distinct symbol for each definition of one kind.
struct Symbols {
    symbols: Vec<String>,
    /// The definitions that every assembled file has already.
    implied: Vec<usize>,
}

impl Symbols {
    fn new<T: PartialEq>(definitions: &[T], prelude: &[T], name: fn(&T) -> &String) -> Self {
        let implied: Vec<usize> =
            prelude.iter().filter_map(|one| definitions.iter().position(|other| other == one)).collect();
        let mut taken: HashSet<String> = prelude.iter().map(name).cloned().collect();
        let mut uses = HashMap::new();
        let mut symbols = Vec::new();
        for (id, name) in definitions.iter().map(name).enumerate() {
            // A symbol is repeated at every use, so a huge name would make the text quadratic.
            let name = excerpt(name);
            let mut symbol = name.clone();
            while !implied.contains(&id) && !taken.insert(symbol.clone()) {
                let count = uses.entry(name.clone()).or_insert(1_usize);
                *count += 1;
                symbol = format!("{name}@{count}");
            }
            symbols.push(symbol);
        }
        Self { symbols, implied }
    }

    fn declared<'a, T>(&self, definitions: &'a [T]) -> impl Iterator<Item = (usize, &'a T)> {
        definitions.iter().enumerate().filter(|(id, _)| !self.implied.contains(id))
    }

    fn declare<'a>(&self, directive: &str, id: usize, name: &str, listing: &'a mut Listing) -> &'a mut Statement {
        let statement = listing.directive(directive, [self.operand(id as u32)]);
        if self.symbols[id] == name { statement } else { statement.option("name", Operand::name(name)) }
    }

    fn operand(&self, id: u32) -> Operand {
        Operand::name(&self.symbols[id as usize])
    }
}

struct Writer<'a> {
    functions: Symbols,
    classes: Symbols,
    variables: Symbols,
    tasks: Symbols,
    class_names: HashSet<&'a str>,
}

/// The labels of one body. A position counts instructions and edges together.
struct Layout {
    starts: Vec<usize>,
    labels: LabelNames,
    targeted: HashSet<Target>,
}

impl Layout {
    fn new(body: &Body) -> Self {
        let starts = body.edge_starts();
        let mut targeted = HashSet::new();
        let mut positions = Vec::new();
        for (index, edge) in body.edges.iter().enumerate() {
            for (key, operand) in edge.link.operands() {
                match operand {
                    table::Operand::Target(&target) if goes_on(key, target, index) => {}
                    table::Operand::Target(target) => targeted.extend([target]),
                    table::Operand::Exit(target) | table::Operand::Hint(target) => targeted.extend(target),
                    table::Operand::Targets(targets) => targeted.extend(targets),
                    _ => {}
                }
            }
            for (at, (instruction, _)) in edge.instructions.iter().enumerate() {
                if let Instruction::Branch { label } | Instruction::BranchNot { label } = instruction {
                    positions.extend(edge.branch_target(at, *label).map(|target| starts[index] + target));
                }
            }
        }
        positions.extend(targeted.iter().filter_map(|&target| starts.get(usize::try_from(target).ok()?)));
        Self { starts, labels: LabelNames::new(positions), targeted }
    }

    fn label(&self, target: Target) -> Option<Operand> {
        Some(self.labels.operand(*self.starts.get(usize::try_from(target).ok()?)?))
    }

    /// An index that no edge has stays a number.
    fn operand(&self, target: Target) -> Operand {
        self.label(target).unwrap_or(Operand::Integer(target.cast_signed()))
    }
}

/// Whether a target is merely the edge below, which goes without saying.
fn goes_on(key: &str, target: Target, edge: usize) -> bool {
    key == "n" && target == edge as Target + 1
}

impl Writer<'_> {
    fn table(&self, workflow: &Workflow, listing: &mut Listing) {
        for (id, task) in self.tasks.declared(&workflow.tasks) {
            let inputs = task.argument_names.iter().zip(&task.signature.parameters);
            let statement = (self.tasks.declare("task", id, &task.action, listing))
                .operand(Operand::list(inputs.map(|(name, declared)| Operand::pair(name, self.data_type(declared)))))
                .operand(self.data_type(&task.signature.result))
                .option("package", Operand::name(&task.package))
                .option("version", Operand::text(&task.version));
            if !task.requirements.is_empty() {
                statement.option("requires", Operand::list(task.requirements.iter().map(Operand::name)));
            }
        }
        for (id, class) in self.classes.declared(&workflow.classes) {
            let field = |field: &Variable| Operand::pair(&field.name, self.data_type(&field.declared));
            let statement = self.classes.declare("class", id, &class.name, listing);
            statement.operand(Operand::list(class.fields.iter().map(field)));
            if !class.methods.is_empty() {
                statement.option("methods", Operand::list(class.methods.iter().map(|&id| self.functions.operand(id))));
            }
            for (key, value) in [("package", &class.package), ("version", &class.version)] {
                if let Some(value) = value {
                    statement.option(key, Operand::name(value));
                }
            }
        }
        for (id, variable) in self.variables.declared(&workflow.variables) {
            self.variables.declare("variable", id, &variable.name, listing).operand(self.data_type(&variable.declared));
        }
    }

    fn types(&self, types: &[Type]) -> Operand {
        Operand::list(types.iter().map(|declared| self.data_type(declared)))
    }

    fn data_type(&self, declared: &Type) -> Operand {
        let base = match &declared.base {
            Base::Plain(plain) => Operand::name(plain.kind()),
            Base::Class(name) if Plain::named(name).is_none() && self.class_names.contains(&**name) => {
                Operand::name(&**name)
            }
            Base::Class(name) => Operand::text(&**name),
            Base::Function(signature) => Operand::list([
                Operand::name("func"),
                self.types(&signature.parameters),
                self.data_type(&signature.result),
            ]),
        };
        (0..declared.levels).fold(base, |element, _| Operand::list([element]))
    }

    fn body(&self, body: &Body, listing: &mut Listing) {
        let layout = Layout::new(body);
        listing.indent();
        for (index, edge) in body.edges.iter().enumerate() {
            let start = layout.starts[index];
            for (at, (instruction, _)) in edge.instructions.iter().enumerate() {
                layout.labels.place(start + at, listing);
                let operands = instruction.operands().into_iter().filter_map(|(key, operand)| match operand {
                    table::Operand::Offset(&offset) => Some(
                        edge.branch_target(at, offset)
                            .map_or(offset.into(), |target| layout.labels.operand(start + target)),
                    ),
                    _ => self.operand(key, operand, &layout),
                });
                listing.instruction(OPCODES[instruction.row()].mnemonic, operands);
            }

            let ends_here = |below: &Edge| {
                below.instructions.is_empty() && !matches!(below.link, Link::Linear { .. })
                    || layout.targeted.contains(&(index as Target + 1))
            };
            let implied = matches!(edge.link, Link::Linear { next } if goes_on("n", next, index))
                && !edge.instructions.is_empty()
                && body.edges.get(index + 1).is_some_and(ends_here);
            if implied {
                listing.imply(OPCODES[edge.link.row()].mnemonic);
            } else {
                layout.labels.place(start + edge.instructions.len(), listing);
                let operands = edge.link.operands().into_iter().filter_map(|(key, operand)| match operand {
                    table::Operand::Target(&target) if goes_on(key, target, index) => None,
                    _ => self.operand(key, operand, &layout),
                });
                let hints = edge.hints.iter().flat_map(|hints| hints.options());
                listing.instruction(OPCODES[edge.link.row()].mnemonic, operands.chain(hints));
            }
        }
        listing.outdent();
    }

    fn operand(&self, key: &str, operand: table::Operand, layout: &Layout) -> Option<Operand> {
        use table::Operand::*;
        Some(match operand {
            Boolean(&value) => value.into(),
            Integer(&value) | Offset(&value) => value.into(),
            Real(&value) => value.into(),
            Count(&count) => count.into(),
            Text(name) if key == "f" => Operand::name(name),
            Text(text) => Operand::text(text),
            DataType(declared) => self.data_type(declared),
            Class(&id) => self.classes.operand(id),
            Variable(&id) => self.variables.operand(id),
            Function(&id) => self.functions.operand(id),
            Task(&id) => self.tasks.operand(id),
            Target(&target) => layout.operand(target),
            Exit(&target) => layout.operand(target?),
            Hint(&target) => Operand::pair(key, layout.label(target?)?),
            Targets(targets) => Operand::list(targets.iter().map(|&target| layout.operand(target))),
            Merge(strategy) => Operand::name(strategy.name()),
            Result(name) => Operand::pair("result", Operand::name(name.as_ref()?)),
        })
    }
}
