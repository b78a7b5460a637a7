//! Lox: the language of *Crafting Interpreters*, and the variant of it whose bytecode cpp-lox defines.
//!
//! Source text, `.loxc` files and assembly text all become one [`Program`], which is then lowered.

mod compiler;
mod container;
mod dialect;
mod instruction;
mod language;
mod library;
mod lower;
mod number;
mod program;
mod scanner;
#[cfg(test)]
mod tests;
mod text;

use self::compiler::{CompileError, Mode};
use self::program::Program;
use super::{FrontEnd, Likeness, Opcode, Reading, encoding};
use crate::assembly::Listing;
use crate::ir::Refusal;
use crate::runtime;

const NAME: &str = "lox";

pub(super) struct Lox;

fn compile(source: &[u8], reading: Reading) -> Result<Program, CompileError> {
    let source = &*encoding::line_feeds(source);
    let dialect = reading.dialect.unwrap_or_else(|| dialect::detect(source));
    compiler::compile(source, dialect, if reading.interactive { Mode::Prompt } else { Mode::File })
}

fn read(content: &[u8], reading: Reading) -> Result<Program, Refusal> {
    if container::resembles(content) {
        container::decode(content)
    } else {
        compile(content, reading).map_err(|error| error.refusal)
    }
}

/// A function that no closure is made of is not lowered.
fn capture_names(program: &Program) -> Vec<Vec<String>> {
    let made = program.functions.iter().zip(program.closure_sites()).filter(|&(_, sites)| sites > 0);
    made.map(|(function, _)| function.upvalue_names.iter().map(|&name| program.strings.text(name)).collect()).collect()
}

impl FrontEnd for Lox {
    fn name(&self) -> &'static str {
        NAME
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[".lox", ".loxc"]
    }

    fn recognize(&self, content: &[u8]) -> Likeness {
        if content.starts_with(container::MAGIC) {
            Likeness::Certain
        } else if content.contains(&0) {
            Likeness::No
        } else {
            Likeness::Possible
        }
    }

    fn load(&self, content: &[u8], reading: Reading) -> Result<runtime::Program, Refusal> {
        let program = read(content, reading)?;
        let capture_names = if reading.optimize { Vec::new() } else { capture_names(&program) };
        let language = Box::new(language::LoxLanguage { dialect: program.dialect, capture_names });
        Ok(runtime::Program { module: lower::lower(&program, reading.optimize)?, language })
    }

    fn tables(&self) -> Vec<(&'static str, &'static [Opcode])> {
        vec![("Instructions", instruction::TABLE)]
    }

    fn opcodes(&self, content: &[u8], reading: Reading) -> Result<Vec<Vec<&'static Opcode>>, Refusal> {
        let program = read(content, reading)?;
        let sites = program.closure_sites();
        let made = program.functions.iter().zip(sites).filter(|&(_, sites)| sites > 0);
        Ok(made.map(|(function, _)| function.code.iter().map(|instruction| instruction.op.row()).collect()).collect())
    }

    fn disassemble(&self, content: &[u8], reading: Reading) -> Result<Listing, Refusal> {
        text::disassemble(&read(content, reading)?)
    }

    fn assemble(&self, listing: &Listing) -> Result<Vec<u8>, Refusal> {
        container::encode(&text::assemble(listing, |_| Ok(()))?)
    }

    fn load_assembled(&self, file: &[u8], text: &Listing, reading: Reading) -> Result<runtime::Program, Refusal> {
        // The file may have the lines of some source, so a refusal is looked for again in the text.
        self.load(file, reading).map_err(|refusal| text::assemble(text, lower::check_stack).err().unwrap_or(refusal))
    }

    fn is_source(&self, content: &[u8]) -> bool {
        !container::resembles(content)
    }

    fn is_incomplete(&self, content: &[u8], reading: Reading) -> bool {
        compile(content, reading).is_err_and(|error| error.incomplete)
    }
}
