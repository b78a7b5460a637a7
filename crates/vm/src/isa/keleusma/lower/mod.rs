//! Lowers a module that has passed `structure::check` to the engine's IR.
//!
//! Unit is the engine's nil, and arrays and strings are its own. Every other composite is an object whose class has
//! one of the families in [`family`]. Data slots are the module's globals.

mod chunk;
mod resume;
mod tables;
#[cfg(test)]
mod tests;

use super::family;
use super::program::{Program, Widths};
use crate::ir::*;
use crate::isa::Reading;
use resume::Resumes;
use tables::Tables;

const RULES: Rules = Rules {
    joins: Kinds::only(Kind::String),
    orders_strings: true,
    equal_by_content: Kinds::only(Kind::Array),
    indexing: Indexing {
        string_length: Some(TextUnit::Characters),
        counted_family: Some(family::TUPLE),
        ..Indexing::ARRAYS_ONLY
    },
    host_families: Some(HostFamilies { tuple: family::TUPLE, structure: family::STRUCT, variant: family::VARIANT }),
    unset_stays_in_variables: true,
    ..Rules::STRICT
};

/// What the chunks share. Chunk `n` is function `n`, and data slot `n` is global `n`.
struct Shared<'a> {
    program: &'a Program,
    tables: Tables,
    resumes: Resumes,
    /// The imports of the natives that have been met so far.
    natives: Vec<Option<ImportId>>,
    strict_spec: bool,
    /// The bits of a word, if fewer than 64.
    narrow_word: Option<u8>,
}

/// `lines` has those of each chunk's ops, if they are known. `file_bytes` caps what the program may expand to.
pub(super) fn lower(
    program: &Program,
    lines: &[Vec<u32>],
    reading: Reading,
    file_bytes: usize,
) -> Result<Verified, Refusal> {
    let mut module = ModuleBuilder::new(RULES, reading.optimize);
    let initial = Initial::Constant(module.constant(Constant::Int(0)));
    for name in program.slots() {
        module.global(Global { name: name.clone(), scope: Scope::Module, initial, constant: false });
    }
    for chunk in &program.chunks {
        module.declare_function(&chunk.name, chunk.parameters.into(), 0);
    }
    let mut shared = Shared {
        program,
        resumes: Resumes::new(program, &mut module),
        tables: Tables::new(module, file_bytes),
        natives: vec![None; program.natives.len()],
        strict_spec: reading.strict_spec,
        narrow_word: (program.widths.word < Widths::FULL.word).then(|| 1 << program.widths.word),
    };
    for (index, chunk) in (0..).zip(&program.chunks) {
        let lines = lines.get(index as usize).map_or(&[][..], Vec::as_slice);
        chunk::lower(&mut shared, FunctionId(index), lines).map_err(|refusal| refusal.in_function(&chunk.name))?;
    }
    shared.tables.module.finish(program.entry.map(FunctionId))
}
