//! The front end for CASM, the instruction set of the Crush language.
//!
//! Both containers and the assembly text decode to one [`program::Program`], which `lower` turns into IR.

mod analysis;
mod container;
mod kinds;
mod language;
mod library;
mod lower;
mod program;
#[cfg(feature = "system")]
mod system;
mod table;
#[cfg(test)]
mod tests;
mod text;

use memchr::memmem;

use super::{ForeignSource, FrontEnd, Likeness, Opcode};
use crate::assembly::Listing;
use crate::ir::Refusal;
use crate::runtime;
use container::binary::MAGIC;
use kinds::Hierarchy;

const NAME: &str = "casm";

pub(super) struct Casm;

fn load(program: &program::Program, reading: super::Reading) -> Result<runtime::Program, Refusal> {
    let hierarchy = Hierarchy::of(program)?;
    let module = lower::lower(program, &hierarchy, reading.optimize)?.module;
    Ok(runtime::Program { module, language: Box::new(language::Casm::new(program, hierarchy)) })
}

impl FrontEnd for Casm {
    fn name(&self) -> &'static str {
        NAME
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[".casm", ".casm.json", ".sno", ".cvm1", ".cvm", ".casmb", ".cvms"]
    }

    fn recognize(&self, content: &[u8]) -> Likeness {
        let has = |key: &str| memmem::find(content, key.as_bytes()).is_some();
        match content.trim_ascii_start().first() {
            _ if content.starts_with(MAGIC) => Likeness::Certain,
            // WIR has a `graph`. Only a file with both words needs parsing to tell which one is a key.
            Some(b'{') if has("\"functions\"") && (!has("\"graph\"") || container::json::has_functions(content)) => {
                Likeness::Certain
            }
            Some(b'{') => Likeness::Possible,
            _ => Likeness::No,
        }
    }

    fn foreign_source(&self) -> Option<ForeignSource> {
        Some(ForeignSource {
            language: "Crush",
            extension: "crush",
            advice: "compile it to `.casm` or `.cvm1` with the Crush compiler, `crushc`",
            resembles: |text| {
                let lines = || text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
                let is_bare = |line: &[u8]| !line.ends_with(b";");
                memmem::find(text, b"io.print(").is_some()
                    || lines().any(|line| line.starts_with(b"print(") && is_bare(line))
            },
        })
    }

    fn load(&self, content: &[u8], reading: super::Reading) -> Result<runtime::Program, Refusal> {
        load(&container::decode(content)?, reading)
    }

    fn load_assembled(
        &self,
        file: &[u8],
        text: &Listing,
        reading: super::Reading,
    ) -> Result<runtime::Program, Refusal> {
        // Whatever would refuse the file is found first here, where positions are lines of the text.
        let written = text::assemble(text)?;
        lower::lower(&written, &Hierarchy::of(&written)?, false)?;
        // The binary form keeps no lines.
        let mut program = container::decode(file)?;
        for (&name, function) in &mut program.functions {
            let as_written = written.names.find(&program.names[name]).and_then(|name| written.functions.get(&name));
            for (statement, as_written) in function.body.iter_mut().zip(as_written.map_or(&[][..], |it| &it.body)) {
                statement.source_line = as_written.source_line;
            }
        }
        load(&program, reading)
    }

    fn tables(&self) -> Vec<(&'static str, &'static [Opcode])> {
        vec![("CASM", table::OPCODES)]
    }

    fn opcodes(&self, content: &[u8], _: super::Reading) -> Result<Vec<Vec<&'static Opcode>>, Refusal> {
        let program = container::decode(content)?;
        let lowered = lower::lower(&program, &Hierarchy::of(&program)?, false)?;
        let mut rows = vec![Vec::new(); lowered.module.functions.len()];
        for (index, function) in program.functions.values().enumerate() {
            for (id, _) in lowered.functions.bodies(index) {
                rows[id.index()] = function.body.iter().map(|statement| statement.instruction.op().row()).collect();
            }
        }
        Ok(rows)
    }

    fn disassemble(&self, content: &[u8], _: super::Reading) -> Result<Listing, Refusal> {
        Ok(text::disassemble(&container::decode(content)?))
    }

    fn assemble(&self, listing: &Listing) -> Result<Vec<u8>, Refusal> {
        container::encode(&text::assemble(listing)?)
    }
}
