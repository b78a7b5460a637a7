//! The He³ front end.
//!
//! He³ has two unrelated instruction sets: the one in its specification, and the one that its compiler emits.

mod code;
mod container;
mod emitted;
mod file;
mod runtime;
mod specified;
#[cfg(test)]
mod tests;
mod text;

use self::file::File;
use super::{ForeignSource, FrontEnd, Likeness, Opcode, Reading};
use crate::assembly::Listing;
use crate::ir::Refusal;
use crate::runtime::Program;

pub(super) struct He3;

impl FrontEnd for He3 {
    fn name(&self) -> &'static str {
        file::NAME
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[".helium3", ".bx"]
    }

    fn recognize(&self, content: &[u8]) -> Likeness {
        if file::has_magic(content) { Likeness::Certain } else { Likeness::No }
    }

    fn foreign_source(&self) -> Option<ForeignSource> {
        let advice = "compile it to a `.helium3` or `.bx` file with the He³ compiler, `he3`";
        Some(ForeignSource { language: "He³", extension: "he3", advice, resembles: resembles_source })
    }

    fn numbered_capabilities(&self) -> &'static [&'static str] {
        runtime::security::CAPABILITIES
    }

    fn load(&self, content: &[u8], reading: Reading) -> Result<Program, Refusal> {
        File::decode(content)?.lower(reading.optimize)
    }

    fn load_assembled(&self, file: &[u8], text: &Listing, reading: Reading) -> Result<Program, Refusal> {
        match File::decode(file)? {
            File::Emitted(module) => emitted::lower(&module, &text.lines_under(&["method"]).concat(), reading.optimize),
            specified => specified.lower(reading.optimize),
        }
    }

    fn tables(&self) -> Vec<(&'static str, &'static [Opcode])> {
        vec![("Specified instructions", specified::OPCODES), ("Emitted instructions", emitted::OPCODES)]
    }

    fn opcodes(&self, content: &[u8], _reading: Reading) -> Result<Vec<Vec<&'static Opcode>>, Refusal> {
        let file = File::decode(content)?;
        let mut functions = file.opcodes();
        functions.resize(file.lower(false)?.module.functions.len(), Vec::new());
        Ok(functions)
    }

    fn disassemble(&self, content: &[u8], _reading: Reading) -> Result<Listing, Refusal> {
        File::decode(content)?.disassemble()
    }

    fn assemble(&self, listing: &Listing) -> Result<Vec<u8>, Refusal> {
        Ok(File::assemble(listing)?.encode())
    }
}

/// Source declares its domain, or has a `main` in He³'s style.
fn resembles_source(content: &[u8]) -> bool {
    content.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).any(|line| {
        let declares_domain = line.starts_with(b"domain ") && line.ends_with(b";");
        declares_domain || line.starts_with(b"function main():") || line.starts_with(b"procedure main(")
    })
}
