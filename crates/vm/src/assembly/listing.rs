//! A whole assembly file, and the methods with which a disassembler builds one.

use super::{Operand, Operands, suggest};
use crate::ir::Refusal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// `name:`, which has no operands.
    Label,
    /// `.name operands`
    Directive,
    /// `name operands`
    Instruction,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub kind: Kind,
    /// The label, directive or mnemonic, without its colon or dot.
    pub name: String,
    /// The line on which it starts, counted from 1; 0 if it was not parsed from text.
    pub line: u32,
    pub(super) operands: Vec<Operand>,
    pub(super) layout: Layout,
}

/// What is printed around a statement.
#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub depth: u32,
    pub blank_line_above: bool,
    /// An instruction that goes without saying, and comes just before this statement.
    pub implied_above: Option<&'static str>,
    pub comment: Option<Box<str>>,
}

impl Statement {
    pub fn is_directive(&self, name: &str) -> bool {
        self.kind == Kind::Directive && self.name == name
    }

    /// A reader of the operands. Call [`Operands::finish`] when done, or use [`Statement::read`].
    pub fn operands(&self) -> Operands<'_> {
        Operands::new(self, &self.operands)
    }

    /// Reads the operands with `read`, and refuses any that it leaves.
    pub fn read<'a, T>(&'a self, read: impl FnOnce(&mut Operands<'a>) -> Result<T, Refusal>) -> Result<T, Refusal> {
        self.operands().read(read)
    }

    /// A refusal that points at this statement.
    pub fn refuse(&self, message: impl Into<String>) -> Refusal {
        let refusal = Refusal::new(message);
        if self.line == 0 { refusal } else { refusal.on_line(self.line) }
    }

    /// Refuses this mnemonic or directive as unknown, and suggests the nearest of `known` (written without dots).
    pub fn unknown<'a>(&self, known: impl IntoIterator<Item = &'a str>) -> Refusal {
        let (what, dot) = match self.kind {
            Kind::Label => ("label", ""),
            Kind::Directive => ("directive", "."),
            Kind::Instruction => ("mnemonic", ""),
        };
        self.refuse(suggest::unknown(what, dot, &self.name, known))
    }

    /// Refuses a function, class or other `what` that this statement names, and suggests the nearest of `known`.
    pub fn unknown_name<'a>(&self, what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Refusal {
        self.refuse(suggest::unknown(what, "", name, known))
    }

    /// Adds one more operand.
    pub fn operand(&mut self, operand: impl Into<Operand>) -> &mut Self {
        self.operands.push(operand.into());
        self
    }

    /// Adds `key=value`.
    pub fn option(&mut self, key: &str, value: impl Into<Operand>) -> &mut Self {
        self.operand(Operand::pair(key, value))
    }

    /// Sets the comment at the end of the line.
    pub fn comment(&mut self, text: impl Into<Box<str>>) -> &mut Self {
        self.layout.comment = Some(text.into());
        self
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Listing {
    /// The name of the instruction set, as the first line gives it.
    pub instruction_set: String,
    /// The line that names it, or 0 if it was not parsed from text.
    pub header_line: u32,
    pub statements: Vec<Statement>,
    /// Each function's name as errors give it, with the index of its first statement. Only a disassembler fills it.
    bodies: Vec<(String, usize)>,
    /// The layout of the statement to be added next.
    next: Layout,
}

impl Listing {
    pub fn new(instruction_set: &str) -> Self {
        Self {
            instruction_set: instruction_set.to_owned(),
            header_line: 0,
            statements: Vec::new(),
            bodies: Vec::new(),
            next: Layout::default(),
        }
    }

    /// Adds `.name operands`; `name` comes without its dot.
    pub fn directive(&mut self, name: &str, operands: impl IntoIterator<Item = Operand>) -> &mut Statement {
        self.push(Kind::Directive, name, operands.into_iter().collect())
    }

    pub fn instruction(&mut self, mnemonic: &str, operands: impl IntoIterator<Item = Operand>) -> &mut Statement {
        self.push(Kind::Instruction, mnemonic, operands.into_iter().collect())
    }

    /// Adds `name:`, which is printed half a level to the left of the instructions around it.
    pub fn label(&mut self, name: &str) -> &mut Statement {
        self.push(Kind::Label, name, Vec::new())
    }

    /// Says that the instructions which follow are those of the function that errors call `name`.
    pub fn begin_body(&mut self, name: impl Into<String>) {
        self.bodies.push((name.into(), self.statements.len()));
    }

    /// Counts an instruction that is not printed. One that is must follow.
    pub fn imply(&mut self, mnemonic: &'static str) {
        self.next.implied_above = Some(mnemonic);
    }

    /// Each function's name, with the text of its instructions.
    pub fn bodies(&self) -> impl Iterator<Item = (&str, Vec<String>)> {
        let ends = self.bodies.iter().skip(1).map(|&(_, start)| start).chain([self.statements.len()]);
        self.bodies.iter().zip(ends).map(|((name, start), end)| {
            let (mut texts, mut labels) = (Vec::new(), String::new());
            for statement in &self.statements[*start..end] {
                texts.extend(statement.layout.implied_above.map(str::to_owned));
                match statement.kind {
                    Kind::Label => labels += &format!("{statement} "),
                    Kind::Instruction => {
                        let comment = statement.layout.comment.as_ref().map(|text| format!("  ; {text}"));
                        texts.push(format!(
                            "{}{statement}{}",
                            std::mem::take(&mut labels),
                            comment.unwrap_or_default()
                        ));
                    }
                    Kind::Directive => {}
                }
            }
            (name.as_str(), texts)
        })
    }

    /// The lines of the instructions that follow each directive with one of these names.
    pub fn lines_under(&self, heads: &[&str]) -> Vec<Vec<u32>> {
        let sections = self.statements.split(|statement| heads.iter().any(|head| statement.is_directive(head)));
        let lines = |section: &[Statement]| {
            section.iter().filter(|statement| statement.kind == Kind::Instruction).map(|it| it.line).collect()
        };
        sections.skip(1).map(lines).collect()
    }

    /// Puts a blank line above the next statement.
    pub fn blank_line(&mut self) {
        self.next.blank_line_above = true;
    }

    pub fn indent(&mut self) {
        self.next.depth = self.next.depth.saturating_add(1);
    }

    pub fn outdent(&mut self) {
        self.next.depth = self.next.depth.saturating_sub(1);
    }

    pub(super) fn push(&mut self, kind: Kind, name: &str, operands: Vec<Operand>) -> &mut Statement {
        let fresh = Layout { depth: self.next.depth, ..Layout::default() };
        let layout = std::mem::replace(&mut self.next, fresh);
        let index = self.statements.len();
        self.statements.push(Statement { kind, name: name.to_owned(), line: 0, operands, layout });
        &mut self.statements[index]
    }
}
