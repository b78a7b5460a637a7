//! Keleusma 0.1: immutable values, block-structured control flow, and streams that yield to the host.

mod container;
mod family;
mod language;
mod library;
mod lower;
mod op;
mod prices;
mod program;
mod structure;
mod text;

use super::{ForeignSource, FrontEnd, Likeness, Opcode, Reading};
use crate::assembly::Listing;
use crate::ir::Refusal;
use crate::runtime;

const NAME: &str = "keleusma";

pub(super) struct Keleusma;

fn load(content: &[u8], lines: &[Vec<u32>], reading: Reading) -> Result<runtime::Program, Refusal> {
    let program = container::decode(content)?;
    structure::check(&program)?;
    let module = lower::lower(&program, lines, reading, content.len())?;
    Ok(runtime::Program { module, language: Box::new(language::Semantics) })
}

impl FrontEnd for Keleusma {
    fn name(&self) -> &'static str {
        NAME
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[".kel.bin"]
    }

    fn recognize(&self, content: &[u8]) -> Likeness {
        if container::recognises(content) { Likeness::Certain } else { Likeness::No }
    }

    fn foreign_source(&self) -> Option<ForeignSource> {
        Some(ForeignSource {
            language: "Keleusma",
            extension: "kel",
            advice: "compile it with Keleusma 0.1: `keleusma compile FILE.kel -o FILE.kel.bin`",
            resembles: resembles_source,
        })
    }

    fn load(&self, content: &[u8], reading: Reading) -> Result<runtime::Program, Refusal> {
        load(content, &[], reading)
    }

    fn load_assembled(&self, file: &[u8], text: &Listing, reading: Reading) -> Result<runtime::Program, Refusal> {
        load(file, &text.lines_under(&program::Block::ALL.map(program::Block::keyword)), reading)
    }

    fn tables(&self) -> Vec<(&'static str, &'static [Opcode])> {
        vec![("Instructions", op::TABLE)]
    }

    fn opcodes(&self, content: &[u8], _: Reading) -> Result<Vec<Vec<&'static Opcode>>, Refusal> {
        let chunks = container::decode(content)?.chunks;
        Ok(chunks.iter().map(|chunk| chunk.ops.iter().map(|op| op.row()).collect()).collect())
    }

    fn disassemble(&self, content: &[u8], _: Reading) -> Result<Listing, Refusal> {
        Ok(text::disassemble(&container::decode(content)?))
    }

    fn assemble(&self, listing: &Listing) -> Result<Vec<u8>, Refusal> {
        container::encode(&text::assemble(listing)?)
    }

    fn requires_bounds(&self) -> bool {
        true
    }
}

/// Looks for a declaration that no other language of Cairn's has: a stream, or a signature with Keleusma's types.
fn resembles_source(content: &[u8]) -> bool {
    String::from_utf8_lossy(content).lines().any(|line| {
        let is_typed = ["-> i64", "-> f64", "-> (", "-> ["].iter().any(|result| line.contains(result));
        line.starts_with("loop main(") || line.starts_with("yield main(") || line.starts_with("fn ") && is_typed
    })
}

/// The name and bytes of every file that the real compiler made for the tests.
#[cfg(test)]
fn corpus() -> Vec<(String, Vec<u8>)> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/corpus/keleusma");
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let compiled = paths.filter(|path| path.extension().is_some_and(|extension| extension == "bin"));
    let files: Vec<_> = compiled.map(|path| (path.display().to_string(), std::fs::read(path).unwrap())).collect();
    assert!(!files.is_empty());
    files
}
