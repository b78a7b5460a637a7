//! A program as a listing.

use std::collections::HashSet;

use crate::assembly::{LabelNames, Listing, Operand};
use crate::ir::{Refusal, limits};
use crate::isa::Dialect;
use crate::isa::lox::NAME;
use crate::isa::lox::instruction::{Instruction, Layout};
use crate::isa::lox::program::{Capture, Constant, Function, Program, SlotNames, StringId};

pub(in crate::isa::lox) fn disassemble(program: &Program) -> Result<Listing, Refusal> {
    let mut writer = Writer { program, listing: Listing::new(NAME), handles: handles(program), spelled: 0 };
    if program.dialect == Dialect::Book {
        writer.listing.directive("dialect", [Operand::name("book")]);
    }
    for global in program.globals.iter().filter(|global| global.constant) {
        let name = writer.name(global.name);
        writer.listing.directive("const", [name]);
    }
    for (index, function) in program.functions.iter().enumerate() {
        writer.function(index, function)?;
    }
    Ok(writer.listing)
}

/// What `CLOSURE` calls each function: its name, with a number where that is taken.
fn handles(program: &Program) -> Vec<String> {
    let mut taken = HashSet::new();
    let names = program.functions.iter().map(|function| program.strings.text(function.name));
    let unique = |(index, mut handle): (usize, String)| {
        while !taken.insert(handle.clone()) {
            handle = format!("{handle}${index}");
        }
        handle
    };
    names.enumerate().map(unique).collect()
}

struct Writer<'a> {
    program: &'a Program,
    listing: Listing,
    handles: Vec<String>,
    /// The bytes of names and strings so far. A small file can use one long string very often.
    spelled: usize,
}

impl<'a> Writer<'a> {
    fn spell(&mut self, id: StringId) -> &'a [u8] {
        let bytes = self.program.strings.bytes(id);
        self.spelled += bytes.len();
        bytes
    }

    fn name(&mut self, id: StringId) -> Operand {
        Operand::name(self.spell(id))
    }

    fn function(&mut self, index: usize, function: &Function) -> Result<(), Refusal> {
        self.head(index, function);
        self.listing.begin_body(self.program.function_name(index));
        self.listing.indent();
        let labels = LabelNames::new(function.code.iter().filter(|code| code.op.is_jump()).map(|jump| jump.index()));
        let slot_names = SlotNames::of(function);
        // Until a `.line`, an assembler would give instructions the lines of the text.
        let mut line = None;
        for (position, &instruction) in function.code.iter().enumerate() {
            labels.place(position, &mut self.listing);
            if line.replace(instruction.line) != Some(instruction.line) {
                self.listing.directive("line", [instruction.line.into()]);
            }
            let operands = self.operands(function, instruction, &labels);
            let statement = self.listing.instruction(instruction.op.row().mnemonic, operands);
            let variable = match instruction.op.layout() {
                Layout::Slot => slot_names.find(instruction.index(), position),
                Layout::Upvalue => function.upvalue_names.get(instruction.index()).copied(),
                _ => None,
            };
            if let Some(name) = variable {
                statement.comment(self.program.strings.text(name));
            }
            if self.spelled > limits::FILE_BYTES {
                return Err(Refusal::new("the assembly text would be larger than a file may be"));
            }
        }
        self.listing.outdent();
        Ok(())
    }

    fn head(&mut self, index: usize, function: &Function) {
        self.listing.blank_line();
        if index == 0 {
            self.listing.directive("script", []);
            return;
        }
        let name = self.spell(function.name);
        let head = self.listing.directive("function", [Operand::name(&self.handles[index])]);
        if self.handles[index].as_bytes() != name {
            head.option("name", Operand::name(name));
        }
        for (key, count) in [("parameters", function.arity.into()), ("upvalues", function.upvalues)] {
            if count > 0 {
                head.option(key, count);
            }
        }
    }

    fn operands(&mut self, function: &Function, instruction: Instruction, labels: &LabelNames) -> Vec<Operand> {
        match instruction.op.layout() {
            Layout::Bare => vec![],
            Layout::ShortConstant | Layout::Constant => vec![self.constant(function.constants[instruction.index()])],
            Layout::Name => vec![self.name(function.name_in(instruction))],
            Layout::NameAndCount => vec![self.name(function.name_in(instruction)), instruction.count.into()],
            Layout::Global => vec![self.name(self.program.globals[instruction.index()].name)],
            Layout::Slot | Layout::Upvalue => vec![instruction.operand.into()],
            Layout::Forward | Layout::Backward => vec![labels.operand(instruction.index())],
            Layout::Count => vec![instruction.count.into()],
            Layout::Closure => {
                let (inner, captures) = function.closure_in(instruction);
                let captures = captures.iter().map(|&capture| match capture {
                    Capture::Slot(slot) => Operand::pair("local", slot),
                    Capture::Upvalue(index) => Operand::pair("upvalue", index),
                });
                std::iter::once(self.constant(Constant::Function(inner as u32))).chain(captures).collect()
            }
        }
    }

    fn constant(&mut self, constant: Constant) -> Operand {
        match constant {
            Constant::Nil => Operand::name("nil"),
            Constant::Bool(value) => value.into(),
            Constant::Integer(value) => value.into(),
            Constant::Real(bits) => f64::from_bits(bits).into(),
            Constant::String(id) => Operand::text(self.spell(id)),
            Constant::Function(index) => {
                let handle = &self.handles[index as usize];
                self.spelled += handle.len();
                Operand::name(handle)
            }
        }
    }
}
