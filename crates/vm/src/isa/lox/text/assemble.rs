//! A listing as a program that a `.loxc` file can hold. Every refusal names its line.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};

use crate::assembly::{Argument, Kind, Labels, Listing, Operand, Operands, Statement};
use crate::ir::Refusal;
use crate::isa::Dialect;
use crate::isa::lox::container::jump_distance;
use crate::isa::lox::instruction::{Instruction, Layout, Op, TABLE};
use crate::isa::lox::program::{
    Capture, ClosureSite, Constant, Function, Global, Program, StringId, Strings, TABLE_ENTRIES,
};

const DIRECTIVES: [&str; 5] = ["dialect", "const", "script", "function", "line"];

/// The statements of one function.
struct Section<'a> {
    head: &'a Statement,
    body: Vec<&'a Statement>,
}

impl Section<'_> {
    /// Puts a refusal on the line of the instruction that it names.
    fn locate(&self, refusal: Refusal) -> Refusal {
        let mut instructions = self.body.iter().copied().filter(|statement| statement.kind == Kind::Instruction);
        let culprit = refusal.place.instruction.and_then(|index| instructions.nth(index as usize));
        culprit.unwrap_or(self.head).refuse(refusal.message)
    }
}

#[derive(Default)]
struct Assembler<'a> {
    ops: HashMap<&'static str, Op>,
    strings: Strings,
    globals: IndexMap<StringId, bool>,
    functions: Vec<Function>,
    handles: HashMap<&'a str, usize>,
    /// The pool of the function being assembled.
    constants: IndexSet<Constant>,
}

/// Each function must also pass `check`.
pub(in crate::isa::lox) fn assemble(
    listing: &Listing,
    check: fn(&Function) -> Result<(), Refusal>,
) -> Result<Program, Refusal> {
    let ops = TABLE.iter().filter_map(|row| Some((row.mnemonic, Op::from_code(row.code?)?))).collect();
    let mut assembler = Assembler { ops, ..Assembler::default() };
    let mut dialect = Dialect::Variant;
    let mut sections: Vec<Section<'_>> = Vec::new();
    for statement in &listing.statements {
        match (statement.kind, statement.name.as_str()) {
            (Kind::Directive, "dialect") => {
                let choices = [("book", Dialect::Book), ("variant", Dialect::Variant)];
                dialect = statement.read(|operands| operands.required("a dialect")?.choice(&choices))?;
            }
            (Kind::Directive, "const") => {
                let global = statement.read(|operands| assembler.global(operands.required("a global")?))?;
                assembler.globals[global] = true;
            }
            (Kind::Directive, "script" | "function") => sections.push(Section { head: statement, body: Vec::new() }),
            (Kind::Directive, name) if name != "line" => return Err(statement.unknown(DIRECTIVES)),
            _ => match sections.last_mut() {
                Some(section) => section.body.push(statement),
                None => return Err(statement.refuse("code must follow `.script` or `.function`")),
            },
        }
    }

    sections.sort_by_key(|section| !section.head.is_directive("script"));
    if !sections.first().is_some_and(|section| section.head.is_directive("script")) {
        let line = listing.statements.last().map_or(1, |statement| statement.line);
        return Err(Refusal::new("there is no `.script`").on_line(line));
    }
    sections.iter().try_for_each(|section| assembler.declare(section.head))?;
    for (index, section) in sections.iter().enumerate() {
        assembler.define(index, section)?;
        let function = &assembler.functions[index];
        check_jumps(function).and_then(|()| check(function)).map_err(|refusal| section.locate(refusal))?;
    }
    let Assembler { strings, globals, functions, .. } = assembler;
    let globals = globals.into_iter().map(|(name, constant)| Global { name, constant }).collect();
    Ok(Program { dialect, functions, globals, strings })
}

impl<'a> Assembler<'a> {
    fn declare(&mut self, head: &'a Statement) -> Result<(), Refusal> {
        let index = self.functions.len();
        let function = head.read(|operands| match head.name.as_str() {
            _ if index == TABLE_ENTRIES => Err(head.refuse(format!("a file holds at most {TABLE_ENTRIES} functions"))),
            "script" if index == 0 => Ok(Function::default()),
            "script" => Err(head.refuse("`.script` appears twice")),
            _ => {
                let handle = operands.name("a name")?;
                if self.handles.insert(handle, index).is_some() {
                    return Err(head.refuse("another function has this name; give this one another, and `name=`"));
                }
                let name = operands.option("name").map_or(Ok(handle.as_bytes()), Argument::bytes)?;
                let (arity, upvalues) = (operands.integer_or("parameters", 0)?, operands.integer_or("upvalues", 0)?);
                Ok(Function { name: self.strings.intern(name), arity, upvalues, ..Function::default() })
            }
        })?;
        self.functions.push(function);
        Ok(())
    }

    fn define(&mut self, index: usize, section: &Section<'a>) -> Result<(), Refusal> {
        // One byte indexes these constants, so they go first in the pool.
        for statement in section.body.iter().filter(|statement| statement.name == Op::LoadConstant.row().mnemonic) {
            if statement.kind == Kind::Instruction && self.literal(&mut statement.operands())? > u8::MAX.into() {
                return Err(statement.refuse("`LOAD_CONSTANT` reaches 256 constants; use `LOAD_CONSTANT_LONG`"));
            }
        }
        let labels = Labels::of(section.body.iter().copied())?;
        let mut given_line = None;
        for statement in &section.body {
            match statement.kind {
                Kind::Label => {}
                Kind::Directive => given_line = Some(statement.read(|operands| operands.integer("a line"))?),
                Kind::Instruction => {
                    let instruction = statement.read(|operands| self.instruction(index, operands, &labels))?;
                    self.functions[index]
                        .code
                        .push(Instruction { line: given_line.unwrap_or(statement.line), ..instruction });
                }
            }
        }
        self.functions[index].constants = self.constants.drain(..).collect();
        Ok(())
    }

    fn instruction(
        &mut self,
        owner: usize,
        operands: &mut Operands<'a>,
        labels: &Labels<'_>,
    ) -> Result<Instruction, Refusal> {
        let statement = operands.statement();
        let op = *self.ops.get(&*statement.name).ok_or_else(|| statement.unknown(self.ops.keys().copied()))?;
        let layout = op.layout();
        let operand = match layout {
            Layout::Bare | Layout::Count => 0,
            Layout::ShortConstant | Layout::Constant => self.literal(operands)?,
            Layout::Name | Layout::NameAndCount => {
                let name = self.strings.intern(operands.required("a name")?.bytes()?);
                self.pool(Constant::String(name), statement)?
            }
            Layout::Global => self.global(operands.required("a global")?)?,
            Layout::Slot => operands.integer::<u16>("a slot")?.into(),
            Layout::Upvalue => self.upvalue(owner, operands.required("an upvalue")?)?.into(),
            Layout::Forward | Layout::Backward => operands.label(labels)?,
            Layout::Closure => self.closure(owner, operands)?,
        };
        let counted = matches!(layout, Layout::Count | Layout::NameAndCount);
        let count = if counted { operands.integer("a count")? } else { 0 };
        Ok(Instruction { op, count, operand: operand as u32, line: 0 })
    }

    fn pool(&mut self, constant: Constant, statement: &Statement) -> Result<usize, Refusal> {
        match self.constants.insert_full(constant).0 {
            TABLE_ENTRIES => Err(statement.refuse(format!("a function has at most {TABLE_ENTRIES} constants"))),
            index => Ok(index),
        }
    }

    fn literal(&mut self, operands: &mut Operands<'_>) -> Result<usize, Refusal> {
        let argument = operands.required("a literal")?;
        let constant = match argument.operand {
            Operand::Integer(value) => Constant::Integer(*value),
            Operand::Float(value) => Constant::Real(value.to_bits()),
            Operand::Text(bytes) => Constant::String(self.strings.intern(bytes)),
            Operand::Word(word) if word == "nil" => Constant::Nil,
            Operand::Word(word) if word == "true" || word == "false" => Constant::Bool(word == "true"),
            _ => return Err(argument.expected("a number, a string, `nil`, `true` or `false`")),
        };
        self.pool(constant, argument.statement)
    }

    fn global(&mut self, argument: Argument<'_>) -> Result<usize, Refusal> {
        let entry = self.globals.entry(self.strings.intern(argument.bytes()?));
        let index = entry.index();
        entry.or_default();
        if index == TABLE_ENTRIES {
            return Err(argument.statement.refuse(format!("a file holds at most {TABLE_ENTRIES} globals")));
        }
        Ok(index)
    }

    fn upvalue(&self, owner: usize, argument: Argument<'_>) -> Result<u16, Refusal> {
        let (index, upvalues) = (argument.integer()?, self.functions[owner].upvalues);
        if index < upvalues { Ok(index) } else { Err(argument.expected(&format!("below `upvalues={upvalues}`"))) }
    }

    fn closure(&mut self, owner: usize, operands: &mut Operands<'a>) -> Result<usize, Refusal> {
        let statement = operands.statement();
        let handle = operands.name("a function")?;
        let unknown = || statement.unknown_name("function", handle, self.handles.keys().copied());
        let inner = *self.handles.get(handle).ok_or_else(unknown)?;
        if inner <= owner {
            return Err(statement.refuse("a function must stand below every function that makes a closure of it"));
        }
        let captures = operands.pairs().map(|(key, argument)| match key {
            "local" => argument.integer().map(Capture::Slot),
            "upvalue" => self.upvalue(owner, argument).map(Capture::Upvalue),
            _ => Err(statement.unknown_name("option", key, ["local", "upvalue"])),
        });
        let captures: Vec<_> = captures.collect::<Result<_, _>>()?;
        let (given, needed) = (captures.len(), self.functions[inner].upvalues);
        if given != usize::from(needed) {
            return Err(statement.refuse(format!("the function has {needed} upvalues, but {given} are captured")));
        }
        let constant = self.pool(Constant::Function(inner as u32), statement)? as u16;
        let sites = &mut self.functions[owner].closures;
        sites.push(ClosureSite { constant, captures });
        Ok(sites.len() - 1)
    }
}

fn check_jumps(function: &Function) -> Result<(), Refusal> {
    let offsets = function.offsets();
    for (index, &jump) in function.code.iter().enumerate().filter(|(_, code)| code.op.is_jump()) {
        if jump.index() == function.code.len() {
            return Err(Refusal::new("no instruction follows the label").at_instruction(index as u32));
        }
        jump_distance(jump, index, &offsets).map_err(|refusal| refusal.at_instruction(index as u32))?;
    }
    Ok(())
}
